//! Which candidates are followed to a singular sigma, and when that limit displaces a maximum.

use super::candidates::{drift_apart, highest, Candidates, CLEARLY_HIGHER};
use super::drift_limit::SETTLED;
use super::objective::LocalMaximum;
use super::problem::{
    FitProblem, Outcome, Solution, BOUNDARY_DISTANCE, DRIFT_GROWTH, PROVISIONAL_DOMINANCE,
};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::dominance;
use crate::Result;

impl FitProblem<'_> {
    /// Toward a pole the likelihood rises in any data, by as much as the search cares to follow. So
    /// a point on that way must gain this much to count against a maximum: 2, and 1 for each row
    /// that the location can pass through.
    fn gain_needed(&self) -> f64 {
        2.0 + self.sample.terms() as f64
    }

    /// Whether an end is on its way to a limit of no finite height, and too little above a maximum.
    fn is_discounted(&self, end: &Solution, maximum: f64) -> bool {
        let Outcome::DriftDominates(left) = end.outcome else { return false };
        self.sample.gain(end.ln_likelihood() - maximum) < self.gain_needed()
            && (!left.is_some_and(f64::is_finite)
                || self.has_pole_at_limit(&end.evaluation.member.mixing))
    }

    pub(crate) fn drop_discounted(&self, found: &mut Candidates) {
        let sound = found.ends.iter().filter(|end| end.outcome == Outcome::Converged);
        let sound = highest(sound.map(Solution::ln_likelihood));
        found.ends.retain(|end| !self.is_discounted(end, sound));
    }

    /// A maximum with large drifts may lie on a ridge that is level all the way to the boundary, or
    /// below a limit that is close by. This is then the limit.
    fn limit_beside(&self, maximum: &Solution) -> Result<Option<Solution>> {
        const LARGE: f64 = 0.02;
        let mut held = dominance(&maximum.evaluation.point, &maximum.evaluation.member.mixing);
        if held < LARGE {
            return Ok(None);
        }
        let (search, mut end) = self.reopened(maximum);
        let loss =
            |end: &LocalMaximum| self.sample.gain(maximum.ln_likelihood() - end.ln_likelihood());
        while held < search.dominance {
            held = (DRIFT_GROWTH * held).clamp(PROVISIONAL_DOMINANCE, search.dominance);
            match self.along_boundary(&search, &end, (held, 0.1 * BOUNDARY_DISTANCE))? {
                Some(next) if loss(&next) < SETTLED => end = next,
                _ => return Ok(None),
            }
        }
        if loss(&end) > 2.0 * CLEARLY_HIGHER {
            return Ok(None);
        }
        let end = self.approach_limit(&search, end)?;
        let limit = self.conclude(search, end, self.most_steps - maximum.steps)?;
        Ok((!self.is_discounted(&limit, maximum.ln_likelihood())).then_some(limit))
    }

    /// Lets the highest maxima give way to the limits beside them, until one stands.
    pub(crate) fn yield_to_limits(&self, found: &mut Candidates) -> Result<()> {
        while let Some(best) = found.best(self.sample).map(|best| &mut found.ends[best]) {
            if best.is_limit() {
                break;
            }
            match self.limit_beside(best)? {
                Some(limit) if limit.ln_likelihood() > best.ln_likelihood() => *best = limit,
                Some(limit) => best.outcome = limit.outcome,
                None => break,
            }
        }
        Ok(())
    }

    /// Climbs on from a provisional end. That may lead back to an interior maximum, beyond which
    /// the limit may still be higher.
    fn pursue(&self, end: &Solution, found: &mut Candidates) -> Result<()> {
        // A maximum halfway there keeps the climb to the ridge that it is on.
        let ((search, from), mut own) = (self.reopened(end), Candidates::default());
        let halfway = (search.dominance / DRIFT_GROWTH, BOUNDARY_DISTANCE);
        let halfway =
            self.along_boundary(&search, &from, halfway)?.filter(|at| at.by_height(&from).is_gt());
        self.resume(halfway.unwrap_or(from).evaluation.point, &mut own)?;
        if !own.ends.is_empty() && !own.ends.iter().any(Solution::is_limit) {
            own.ends.extend(self.limit_beside(end)?);
        }
        own.ends.into_iter().for_each(|end| found.add(self.sample, end));
        found.failures.extend(own.failures);
        Ok(())
    }

    /// Takes the provisional ends on this boundary out, and goes on from the most promising ones if
    /// they may win.
    pub(crate) fn pursue_drift_limit(&self, found: &mut Candidates) -> Result<()> {
        /// Twice as many, if each further one leads to another limit.
        const MOST_PURSUED: usize = 4;
        /// What is expected of an end whose slope is not known.
        const UNKNOWN: f64 = 2.0;
        let promise = |end: &Solution| match end.outcome {
            Outcome::DriftDominates(slope) => {
                Some(self.sample.gain(end.ln_likelihood()) + slope.unwrap_or(UNKNOWN))
            }
            _ => None,
        };
        let (limits, others): (Vec<_>, _) =
            std::mem::take(&mut found.ends).into_iter().partition(|end| promise(end).is_some());
        found.ends = others;
        let mut promised: Vec<_> =
            limits.into_iter().filter_map(|end| Some((promise(&end)?, end))).collect();
        promised.sort_by(|a, b| {
            b.0.total_cmp(&a.0).then(b.1.ln_likelihood().total_cmp(&a.1.ln_likelihood()))
        });
        let mut pursued: Vec<Evaluation> = Vec::new();
        for (height, mut end) in promised {
            let is_new = pursued.iter().all(|other| drift_apart(&end.evaluation, other));
            // One that has shrunk has nowhere to go.
            if height.is_finite() && pursued.len() < MOST_PURSUED * (1 + usize::from(is_new)) {
                let margin = 1.0 + height - self.sample.gain(end.ln_likelihood());
                if height + margin > self.sample.gain(found.highest_end()) {
                    self.pursue(&end, found)?;
                    // One that will not count must not keep others from being tried.
                    self.drop_discounted(found);
                    pursued.push(end.evaluation.clone());
                }
            }
            // It stands if the climb collapsed, since the likelihood does rise that way.
            let is_sound = found
                .best(self.sample)
                .is_some_and(|best| found.ends[best].outcome == Outcome::Converged);
            let least = if is_sound { self.gain_needed() } else { CLEARLY_HIGHER };
            if self.sample.gain(end.ln_likelihood() - found.highest_end()) > least {
                end.outcome = Outcome::DriftDominates(Some(f64::INFINITY));
                found.ends.push(end);
            }
        }
        Ok(())
    }
}
