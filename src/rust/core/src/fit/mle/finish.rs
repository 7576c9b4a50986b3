//! The exact searches, on all rows, from the rough candidates that may still win.
//!
//! A smaller model's rough maximum is enough as a start if it is smooth. One on a sharp peak, or on
//! the way to a singular sigma, may yet gain a good deal. If that could put it ahead, the smaller
//! model is finished just as its own fit would be, so that the larger one is never below that.

use super::candidates::{Candidates, CLEARLY_HIGHER, TIE};
use super::gather::Gatherer;
use super::nesting::Submodel;
use super::peak_hopping::MOST_ROWS;
use super::problem::{FitProblem, Outcome, Stage};
use crate::fit::likelihood::{CentreShape, Evaluation};
use crate::Result;

impl FitProblem<'_> {
    /// Climbs again, on all rows and to the full tolerance, from whatever came close.
    fn polished(&self, part: &FitProblem, rough: Candidates) -> Result<Candidates> {
        /// What a rough search may have left to gain, and what a subsample may hide for each row.
        const UNSEEN: f64 = 3.0;
        const UNSAMPLED: f64 = 0.3;
        let (is_whole, rows) = (std::ptr::eq(part.sample, self.sample), part.sample.rows() as f64);
        let margin = if is_whole { UNSEEN / self.sample.gain(1.0) } else { UNSAMPLED * rows };
        let (Candidates { mut ends, smaller, mut failures }, mut found) =
            (rough, Candidates::default());
        ends.sort_by(|a, b| b.ln_likelihood().total_cmp(&a.ln_likelihood()));
        // The highest end that has held, since a finer climb may yet collapse.
        let mut least = f64::NEG_INFINITY;
        for end in ends {
            let height = end.ln_likelihood();
            if is_whole && (end.is_limit() || height < least) {
                found.ends.push(end);
            } else if height >= least {
                let failed = found.failures.len();
                let finish = if is_whole { Self::resume } else { Self::climb };
                finish(self, end.evaluation.point.clone(), &mut found)?;
                if found.failures.len() == failed && !end.is_limit() {
                    least = least.max(height - margin);
                }
            }
        }
        if is_whole {
            failures.append(&mut found.failures);
            return Ok(Candidates { ends: found.ends, smaller, failures });
        }
        for failure in failures.into_iter().filter(|failure| failure.passed > least) {
            self.climb(failure.start, &mut found)?;
        }
        Ok(found)
    }

    /// Evaluates exactly the smaller models that are above all ends, since the rough integrals of
    /// censored rows alone could put them there.
    pub(crate) fn refine_smaller(&self, found: &mut Candidates) -> Result<()> {
        let top = found.highest_end();
        for fit in found.smaller.iter_mut().filter(|_| self.sample.censoring.is_some()) {
            if fit.merit(self.sample) > top {
                fit.evaluation = self.exact(&self.search(), fit.clone())?;
            }
        }
        Ok(())
    }

    /// How much a smaller model's rough point may gain that a climb from it would miss; `None` if
    /// nothing. `rows` are those that it was fitted to.
    fn hidden_gain(&self, at: &Evaluation, outcome: &Outcome, rows: usize) -> Option<f64> {
        /// The gain to a limit is about the slope toward it, and a fit need come only within 1.
        const STEEPENING: f64 = 1.5;
        const SLACK: f64 = 0.5;
        // A subsample's maximum loses about half of this on all rows.
        let sampling = (self.search().layout().size() * self.sample.rows()) as f64 / rows as f64;
        let unsampled = if rows < self.sample.rows() { 3.0 * sampling } else { 0.0 };
        let own = match outcome {
            Outcome::DriftDominates(slope) => {
                STEEPENING * slope.filter(|own| own.is_finite())? - SLACK
            }
            _ if self.has_narrow_peak(at) => self.gain_of_hopping(),
            _ if unsampled > 0.0
                && self.sample.centre_shape(&at.member.mixing) != CentreShape::Smooth =>
            {
                0.0
            }
            _ => return None,
        };
        Some(own + unsampled)
    }
}

pub struct Finisher<'a, 's> {
    whole: FitProblem<'a>,
    rough: Gatherer<'a, 's>,
    known: Vec<(Submodel, Candidates)>,
}

impl<'a, 's> Finisher<'a, 's> {
    pub fn new(whole: FitProblem<'a>, rough: Gatherer<'a, 's>) -> Self {
        Self { whole, rough, known: Vec::new() }
    }

    /// Whether a model, or one within it, may end above a height.
    fn may_exceed(&mut self, model: Submodel, height: f64) -> Result<bool> {
        let (problem, rough) = (self.whole.within(model), self.rough.candidates(model)?);
        let (sample, rows) = (problem.sample, self.rough.whole.sample.rows());
        let members = rough.smaller.iter().map(|fit| (&fit.evaluation, &Outcome::Converged));
        for (evaluation, outcome) in
            rough.ends.iter().map(|end| (&end.evaluation, &end.outcome)).chain(members)
        {
            let Some(gain) = problem.hidden_gain(evaluation, outcome, rows) else { continue };
            let search = problem.finest(&problem.member_search(), &evaluation.member);
            let there = search.evaluate(evaluation.point.clone(), false)?;
            if there.is_some_and(|at| gain > sample.gain(height - at.sums.ln_likelihood)) {
                return Ok(true);
            }
        }
        for inner in self.whole.submodels(model) {
            if self.may_exceed(inner, height)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Climbs from a smaller model's estimate if that is higher, and lets it stand as a candidate.
    fn adopt(&mut self, model: Submodel, inner: Submodel, found: &mut Candidates) -> Result<()> {
        let (problem, mut own) = (self.whole.within(model), self.finished(inner)?);
        if let Some(mut fit) = own.highest_sound(problem.sample) {
            fit.evaluation.point = inner.embedded(model, fit.evaluation.point);
            found.smaller.push(fit);
        }
        let Some(mut end) = own.best(problem.sample).map(|best| own.ends.swap_remove(best)) else {
            return Ok(());
        };
        end.evaluation.point = inner.embedded(model, end.evaluation.point);
        if end.ln_likelihood() > found.highest_end() + TIE {
            problem.resume(end.evaluation.point.clone(), found)?;
        }
        let excess = problem.sample.gain(end.ln_likelihood() - found.highest_end());
        if end.is_limit() && excess > CLEARLY_HIGHER && problem.has_scale(&end.evaluation.point) {
            end.limits = end.evaluation.point.law.iter().map(|at| at.is_infinite()).collect();
            found.ends.push(end);
        }
        Ok(())
    }

    pub fn finished(&mut self, model: Submodel) -> Result<Candidates> {
        if let Some(known) = self.known.iter().find(|known| known.0 == model) {
            return Ok(known.1.clone());
        }
        let (problem, starts) = (self.whole.within(model), self.rough.starts);
        let provisional = FitProblem { stage: Stage::Provisional, ..problem };
        let rough = self.rough.candidates(model)?;
        let mut found = provisional.polished(&self.rough.whole, rough)?;
        if starts.subsample.is_some() {
            provisional.add_normal(starts, &mut found)?;
        }
        provisional.try_leverage_rows(&mut found)?;
        problem.pursue_drift_limit(&mut found)?;
        problem.try_vertices(&mut found)?;
        problem.hop_members(&mut found)?;
        problem.hop_ends(&mut found)?;
        problem.drop_discounted(&mut found);
        // A posterior needs only the modes' places, and with many rows a rough fit hides little.
        let is_thorough = !problem.is_narrowed && problem.sample.count() <= MOST_ROWS;
        for inner in self.whole.submodels(model).into_iter().filter(|_| is_thorough) {
            let has_end = !found.ends.is_empty() && problem.contains(inner);
            if has_end && self.may_exceed(inner, found.highest_end())? {
                self.adopt(model, inner, &mut found)?;
            }
        }
        problem.refine_smaller(&mut found)?;
        // Without a collapse, nothing may be left above the ends.
        let smaller = found.smaller.iter().max_by(|a, b| a.by_merit(b, problem.sample));
        let above = smaller.filter(|fit| fit.merit(problem.sample) > found.highest_end() + TIE);
        if let Some(fit) = above.filter(|_| found.failures.is_empty()) {
            problem.resume(fit.evaluation.point.clone(), &mut found)?;
        }
        problem.yield_to_limits(&mut found)?;
        self.known.push((model, found.clone()));
        Ok(found)
    }
}
