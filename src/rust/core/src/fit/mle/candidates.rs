//! What the climbs of a fit have found, and which of it is the estimate.

use super::objective::{LocalMaximum, SearchEnd};
use super::problem::{Outcome, Solution};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{FitData, FitPoint};
use crate::fit::refusal::Collapse;
use crate::linalg::{add_scaled, dot, ln_diagonal, times};
use std::cmp::Ordering;
use std::mem::discriminant;

/// Log likelihoods this close are a tie, which a limit of the family wins.
pub const TIE: f64 = 1e-6;
/// A point that is no sound maximum counts against one only if it is higher by this.
pub const CLEARLY_HIGHER: f64 = 0.005;
/// Coefficients that are this many standard errors apart, in the mean, are another solution.
const APART: f64 = 3.0;

/// Whether two points' coefficients are far apart, on the narrower of their scales.
pub fn are_apart(sample: &FitData, a: &FitPoint, b: &FitPoint) -> bool {
    let gap = &a.coefficients - &b.coefficients;
    let square = (&a.whitener * &gap).norm_squared().max((&b.whitener * &gap).norm_squared());
    square * sample.count() > APART * APART * gap.len() as f64
}

/// The same for the overall scale of sigma, in the normal's standard errors.
pub fn differ_in_scale(sample: &FitData, a: &FitPoint, b: &FitPoint) -> bool {
    let gap = ln_diagonal(&a.whitener) - ln_diagonal(&b.whitener);
    2.0 * gap * gap * sample.count() > APART * APART * sample.variables() as f64
}

/// Whether two points' drifts lead to different limits: they move the rows opposite ways, or
/// explain other combinations of the variables. Such points may fit about equally well.
pub fn drift_apart(a: &Evaluation, b: &Evaluation) -> bool {
    const LEAST_COSINE: f64 = 0.7;
    let [a, b] = [a, b].map(|Evaluation { point, member, .. }| {
        let mut rate = point.drifts[0].clone();
        add_scaled(&mut rate, 2.0 * member.scale(), &point.drifts[1]);
        times(&point.whitener.transpose(), &rate)
    });
    dot(&a, &b) < LEAST_COSINE * (dot(&a, &a) * dot(&b, &b)).sqrt()
}

impl LocalMaximum {
    /// The height with which a smaller model's fit counts against a maximum.
    ///
    /// Where the density's slope at the centre is infinite, the location passes through as many
    /// rows as there are terms, and their gain grows without bound toward the pole in any data. So
    /// each such row is charged 1, as AIC charges a parameter.
    pub fn merit(&self, sample: &FitData) -> f64 {
        let Evaluation { member, sums, .. } = &self.evaluation;
        let is_spike =
            member.mixing.law().origin_index() < sample.exact_variables() as f64 + 1.0 - 1e-9;
        match is_spike && self.evaluation.is_on_a_row() {
            true => self.charged(sample),
            false => sums.ln_likelihood,
        }
    }

    /// The log likelihood, less 1 for each term.
    pub fn charged(&self, sample: &FitData) -> f64 {
        self.ln_likelihood() - sample.terms() as f64 / sample.gain(1.0)
    }

    pub fn by_merit(&self, other: &Self, sample: &FitData) -> Ordering {
        self.merit(sample).total_cmp(&other.merit(sample))
    }
}

/// A climb that ended in a collapse.
#[derive(Clone)]
pub struct FailedClimb {
    pub collapse: Collapse,
    pub start: FitPoint,
    /// The highest sound fit of a fixed law on its way.
    pub passed: f64,
}

#[derive(Default, Clone)]
pub struct Candidates {
    /// The ends of the climbs that did not collapse.
    pub ends: Vec<Solution>,
    /// The sound fits of smaller models: fixed members of the family, and nested families.
    pub smaller: Vec<LocalMaximum>,
    pub failures: Vec<FailedClimb>,
}

/// The highest of some values.
pub fn highest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::NEG_INFINITY, f64::max)
}

impl Candidates {
    /// Adds an end, or keeps the higher of it and one that is much the same.
    pub fn add(&mut self, sample: &FitData, end: Solution) {
        /// Searches that do not converge stop at different places on their way.
        const NEAR: f64 = 0.1;
        /// Those that do may be rough, by this much for each row.
        const ROUGH: f64 = 5e-6;
        let is_converged = end.outcome == Outcome::Converged;
        let near = if is_converged { 1e-3 } else { NEAR } + ROUGH * sample.count();
        let same = self.ends.iter_mut().find(|known| {
            discriminant(&known.outcome) == discriminant(&end.outcome)
                && known.limits == end.limits
                && !drift_apart(&known.evaluation, &end.evaluation)
                && (!is_converged
                    || !are_apart(sample, &known.evaluation.point, &end.evaluation.point))
                && sample.gain(known.ln_likelihood() - end.ln_likelihood()).abs() < near
        });
        match same {
            Some(known) if end.ln_likelihood() > known.ln_likelihood() => *known = end,
            Some(_) => {}
            None => self.ends.push(end),
        }
    }

    /// The index of the highest end, of which the first wins a tie.
    pub fn best(&self, sample: &FitData) -> Option<usize> {
        let merit = |end: &Solution| {
            let held = end.limits.iter().filter(|&&is| is).count();
            let bonus = if end.outcome == Outcome::Converged { CLEARLY_HIGHER } else { 0.0 };
            sample.gain(end.ln_likelihood()) + bonus + 2.0 * TIE * held as f64
        };
        let later =
            |best: usize, next: usize| merit(&self.ends[next]) > merit(&self.ends[best]) + TIE;
        (0..self.ends.len()).reduce(|best, next| if later(best, next) { next } else { best })
    }

    pub fn highest_end(&self) -> f64 {
        highest(self.ends.iter().map(Solution::ln_likelihood))
    }

    /// The best of the ends that are true maxima, and of the smaller models.
    pub fn highest_sound(&self, sample: &FitData) -> Option<LocalMaximum> {
        let ends = self.ends.iter().filter(|end| end.outcome == Outcome::Converged).map(|end| {
            LocalMaximum {
                evaluation: end.evaluation.clone(),
                stop: SearchEnd::Converged,
                smoothing: 0.0,
            }
        });
        ends.chain(self.smaller.iter().cloned()).max_by(|a, b| a.by_merit(b, sample))
    }

    /// The collapse that passed the highest sound fits.
    pub fn highest_failure(&self) -> Option<&FailedClimb> {
        self.failures.iter().max_by(|a, b| a.passed.total_cmp(&b.passed))
    }

    /// The highest log likelihood of any point that is sound.
    pub fn height(&self, sample: &FitData) -> f64 {
        let smaller = self.smaller.iter().map(|fit| fit.merit(sample));
        let passed = self.failures.iter().map(|failure| failure.passed);
        highest(self.ends.iter().map(Solution::ln_likelihood).chain(smaller).chain(passed))
    }
}
