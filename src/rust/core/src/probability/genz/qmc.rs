//! Randomised quasi-Monte Carlo: independent shifts of one lattice, doubled until accurate enough.

use super::integrand::GhkIntegrand;
use super::lattice::{Points, MOST_POINTS};
use super::summand::{Summand, TileBuffers};
use crate::mixing::{ExtrapolatedMass, Mixing};
use crate::probability::accuracy::{Accuracy, Budget};
use crate::probability::estimate::Estimate;
use crate::random::Key;
use crate::runtime::{lanes, ln_add, ln_sum_exp, norm, Runner, TILE};
use crate::special::{FastNormal, FAST_NORMAL};
use crate::Result;

pub const SHIFTS: usize = 12;
/// Standard errors in the reported error: 99.8% of a t with 11 degrees of freedom, which leaves
/// room for skewed estimates and for stopping when the error looks small.
pub const COVERAGE: f64 = 4.0;
/// By this depth of the log probability it has doubled: the shifts' estimates grow more skewed,
/// since a few points near the cube's faces make most of their error.
const DEEP: f64 = 14.0;
/// A part of the cube that holds this many points on average is seldom missed.
const UNSEEN_POINTS: f64 = 5.0;
/// The log of the error of a region in which no point is found.
pub const LN_THIN: f64 = -16.0;

/// One row of many starts with this share of a single probability's points.
const ROW_DIVISOR: usize = 16;
/// Its least points a shift, and the most that it takes unasked.
const ROW_POINTS: [usize; 2] = [128, 2048];
/// It stops between them once its error is within both of these, which keeps a log likelihood's
/// terms to three or four decimals.
const ROW_ABSOLUTE: f64 = 1e-6;
const ROW_RELATIVE: f64 = 4e-3;

/// The running sums of one integrand under each shift.
pub struct ShiftSums<'a> {
    summand: Summand<'a>,
    key: Key,
    /// The logarithm of the factor on the integral.
    pub ln_factor: f64,
    /// A power of two by which the points of a small term are divided.
    pub thinning: usize,
    points: usize,
    ln_sums: [f64; SHIFTS],
}

impl<'a> ShiftSums<'a> {
    pub fn new(summand: Summand<'a>, key: Key) -> Self {
        let ln_sums = [f64::NEG_INFINITY; SHIFTS];
        Self { summand, key, ln_factor: 0.0, thinning: 1, points: 0, ln_sums }
    }

    /// Goes on to this many points a shift: a power of two.
    fn extend(&mut self, points: usize, fast: Option<&FastNormal>, runner: &Runner) -> Result<()> {
        let (summand, key) = (&self.summand, self.key);
        let job = if summand.nanoseconds() > 2e4 { TILE } else { 8 * TILE };
        while self.points < points {
            let (start, count) = (self.points, (points - self.points).min(1 << 14));
            let jobs = count.div_ceil(job);
            let mut parts = vec![f64::NEG_INFINITY; SHIFTS * jobs];
            let nanoseconds = (SHIFTS * count) as f64 * summand.nanoseconds();
            let places = parts.iter_mut().enumerate();
            runner.run(nanoseconds, places, TileBuffers::default, |scratch, (index, part)| {
                let first = start + index % jobs * job;
                // Past the end of the lattice, it starts again under a new shift.
                let key = key.child(index / jobs).child(first / MOST_POINTS);
                for first in (first..(first + job).min(start + count)).step_by(TILE) {
                    let points = Points::new(first % MOST_POINTS, key);
                    *part = ln_add(*part, summand.ln_sum(fast, points, scratch));
                }
            })?;
            for (total, parts) in self.ln_sums.iter_mut().zip(parts.chunks_mut(jobs)) {
                *total = ln_add(*total, ln_sum_exp(parts));
            }
            self.points += count;
        }
        Ok(())
    }

    fn ln_means(&self) -> [f64; SHIFTS] {
        self.ln_sums.map(|sum| sum + self.ln_factor - (self.points as f64).ln())
    }
}

/// The mean of the shifts' estimates, with its error.
fn summarise(ln_means: [f64; SHIFTS]) -> Estimate {
    let ln_mean = ln_sum_exp(&mut ln_means.clone()) - (SHIFTS as f64).ln();
    if ln_mean == f64::NEG_INFINITY {
        return Estimate::of_inside(ln_mean, ln_mean);
    }
    let spread = norm(&ln_means.map(|mean| (mean - ln_mean).exp_m1()))
        / ((SHIFTS * (SHIFTS - 1)) as f64).sqrt();
    let coverage = COVERAGE * (1.0 + (-ln_mean / DEEP).clamp(0.0, 1.0).powi(2));
    let relative_error = coverage * spread + 1e-14 * (1.0 - ln_mean.min(0.0));
    Estimate::of_inside(ln_mean, ln_mean + relative_error.ln())
}

/// The integrands whose integrals add up to a probability.
pub struct Summands<'a> {
    pub sums: Vec<ShiftSums<'a>>,
    pub extrapolated: ExtrapolatedMass,
}

pub struct LatticeRule<'a> {
    pub mixing: &'a Mixing,
    pub accuracy: &'a Accuracy,
    pub budget: Budget,
    pub runner: &'a Runner<'a>,
}

impl<'a> LatticeRule<'a> {
    /// The fast functions, for one row of many that is not asked for many digits.
    pub(super) fn fast(&self) -> Option<&'static FastNormal> {
        const FINEST_ERROR: f64 = 1e-5;
        let is_loose = self.accuracy.absolute.max(self.accuracy.relative) >= FINEST_ERROR;
        (self.budget == Budget::PerRow && is_loose).then(|| &*FAST_NORMAL)
    }

    /// The relative error of a short run, whose points are then dropped; infinite if it finds
    /// nothing.
    pub fn trial(&self, integrand: GhkIntegrand<'a>, key: Key) -> Result<(f64, GhkIntegrand<'a>)> {
        let mut sums = ShiftSums::new(Summand::Separated(integrand.clone()), key);
        sums.extend(4 * TILE, self.fast(), self.runner)?;
        let estimate = summarise(sums.ln_means());
        let error = (estimate.ln_error - estimate.ln_inside).exp();
        Ok((if error.is_nan() { f64::INFINITY } else { error.min(f64::MAX) }, integrand))
    }

    /// Doubles the points until `is_enough` says that the error asked for is met, within `maxpts`,
    /// and that a small probability has its relative accuracy, within 32 times that. A large one
    /// that falls short is summed over its exits next, so it may take the `exits` points that
    /// costs.
    pub(super) fn refine(
        &self,
        Summands { sums: mut terms, extrapolated }: Summands,
        [first, exits]: [usize; 2],
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        // The folded lattice holds each point's mirror image, and such a pair counts once.
        let load: f64 = terms.iter().map(|term| 1.0 / term.thinning as f64).sum();
        let allowed =
            2.0 * self.accuracy.most_points / (SHIFTS as f64 * (load / 4.0).ceil().max(1.0));
        let single = first.min(1 << allowed.max(1.0).log2() as u32).max(TILE);
        let (mut points, ample) = match self.budget {
            Budget::Single | Budget::FirstRow => (single, single),
            Budget::PerRow => {
                let [least, most] = ROW_POINTS;
                ((first / ROW_DIVISOR).max(least).min(single), most.min(single))
            }
        };
        let is_fast = self.fast().is_some();
        let ln_bias = terms.iter().map(|term| term.summand.bias(is_fast)).fold(0.0, f64::max).ln();
        let bounds =
            terms.iter().filter_map(|term| Some(term.ln_factor + term.summand.ln_bound()?));
        let ln_bound = bounds.fold(f64::NEG_INFINITY, ln_add);
        loop {
            let mut ln_means = [f64::NEG_INFINITY; SHIFTS];
            for term in &mut terms {
                term.extend((points / term.thinning).max(TILE), self.fast(), self.runner)?;
                let own = term.ln_means();
                ln_means = lanes!(k < SHIFTS => ln_add(ln_means[k], own[k]));
            }
            let mut estimate = summarise(ln_means);
            // No spread among the shifts shows this error, and it need not shrink with more points.
            estimate.ln_error = estimate.ln_error.max(ln_bias + estimate.ln_inside);
            let ln_unseen = ln_bound + (UNSEEN_POINTS / (SHIFTS * points) as f64).ln();
            estimate.ln_error = estimate.ln_error.max(ln_unseen);
            let is_empty = estimate.ln_inside == f64::NEG_INFINITY;
            if is_empty && ln_bound.is_finite() && ln_unseen < LN_THIN {
                return Ok(estimate);
            }
            let (is_met, is_relative) = is_enough(&estimate);
            let ln_ample = ROW_ABSOLUTE.ln().min(ROW_RELATIVE.ln() + estimate.ln_inside);
            let is_ample = points >= ample || estimate.ln_error <= ln_ample;
            let exits = if estimate.ln_inside > estimate.ln_outside { exits } else { 0 };
            points *= 2;
            let is_spent = points as f64 > 32.0 * allowed && points > exits;
            if is_ample && (is_met || points as f64 > allowed) && (is_relative || is_spent) {
                let doubt =
                    if extrapolated.is_material() { estimate.ln_inside } else { f64::NEG_INFINITY };
                return Ok(Estimate { ln_error: estimate.ln_error.max(doubt), ..estimate });
            }
        }
    }
}
