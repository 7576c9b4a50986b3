//! The boundary at which sigma is singular along a drift.
//!
//! `W` alone then explains the spread in that direction, and the likelihood has a limit, which
//! is finite unless that law has a pole. It is approached by maximising over all else with the
//! drifts' dominance held at ever larger values.

use super::candidates::{highest, Candidates, CLEARLY_HIGHER};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution, Stage, DRIFT_GROWTH};
use crate::density::Precision;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{dominance, with_dominance, FitPoint};
use crate::Result;

impl<'a> FitProblem<'a> {
    /// Whether a maximum is no higher than the boundary beside it, so that only rounding has ended
    /// the search.
    pub(crate) fn is_level_with_limit(&self, search: &Search, end: &LocalMaximum) -> Result<bool> {
        const NEAR: f64 = 0.04;
        let Evaluation { point, member, .. } = &end.evaluation;
        if self.stage == Stage::Rough || dominance(point, &member.mixing) < NEAR {
            return Ok(false);
        }
        let along = Search {
            dominance: 1.0,
            holds_dominance: true,
            smoothing: end.smoothing,
            ..search.clone()
        };
        let there = along.retracted(point.clone())?.map(|point| along.evaluate(point, false));
        let loss =
            there.transpose()?.flatten().map(|at| end.ln_likelihood() - at.sums.ln_likelihood);
        Ok(loss.is_some_and(|loss| self.sample.gain(loss) < 2.0 * CLEARLY_HIGHER))
    }

    /// The maximum with the drifts' dominance `held`, and its slope in the log of that; `None` if
    /// there is no likelihood there.
    fn along_boundary(
        &self,
        search: &Search,
        from: &LocalMaximum,
        held: f64,
    ) -> Result<Option<(LocalMaximum, f64)>> {
        /// A pass needs many nodes here, so the search is short, and rough for each row.
        const MOST_STEPS: usize = 30;
        const ROUGH: f64 = 2e-5;
        const WIDER: f64 = 0.9;
        let (mut smoothing, mut tolerance) = (from.smoothing, ROUGH * self.sample.rows() as f64);
        if self.stage == Stage::Final {
            (smoothing, tolerance) =
                (0.01 * smoothing, tolerance.min(0.01 / self.sample.gain(1.0)));
        }
        let mut along = Search {
            dominance: held,
            holds_dominance: true,
            precision: Precision::Medium,
            smoothing,
            tolerance,
            ..search.clone()
        };
        // Far heavier tails lead on to a collapse, and very slowly.
        for (axis, at) in
            along.axes.iter_mut().zip(&from.evaluation.point.law).filter(|both| both.0.is_tail)
        {
            axis.range[1] = axis.range[1].min(at.max(-1.0) + 1.0);
        }
        let Some(start) = along.retracted(from.evaluation.point.clone())? else { return Ok(None) };
        let Some(end) = along.run(start, &mut { MOST_STEPS })? else { return Ok(None) };
        let Evaluation { point, member, .. } = &end.evaluation;
        let wider =
            along.evaluate(with_dominance(point.clone(), &member.mixing, WIDER * held), false)?;
        let loss = wider.map_or(0.0, |wider| end.ln_likelihood() - wider.sums.ln_likelihood);
        Ok(Some((end, self.sample.gain(loss) / (1.0 - WIDER))))
    }

    /// A search's end, where one that runs into this boundary goes on along it: until it is near
    /// the supremum there, or has left the boundary again.
    pub(crate) fn end_of(
        &self,
        search: &Search,
        start: FitPoint,
        steps: &mut usize,
    ) -> Result<Option<LocalMaximum>> {
        const MOST_ROUNDS: usize = 3;
        /// The gain that is left is at most about its slope.
        const SETTLED: f64 = 0.5;
        /// A slope that falls by less than this is that of an unbounded likelihood.
        const FALLING: f64 = 0.75;
        let Some(mut end) = self.identified_maximum(search, start, steps)? else { return Ok(None) };
        let (mut held, mut last) = (search.dominance, f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            let is_dominated = matches!(end.stop, SearchEnd::DriftDominates(_))
                && !search.has_shrunk(&end.evaluation);
            let next = if is_dominated { self.along_boundary(search, &end, held)? } else { None };
            let Some((next, slope)) = next else { break };
            if self.collapse(&next)?.is_some()
                || (last.is_finite() && next.ln_likelihood() < end.ln_likelihood())
            {
                break;
            }
            end = LocalMaximum { stop: SearchEnd::DriftDominates(slope.max(0.0)), ..next };
            let Evaluation { point, member, .. } = &end.evaluation;
            if slope < 0.0 && last.is_infinite() {
                let inside = with_dominance(point.clone(), &member.mixing, 0.5 * held);
                end = self.local_maximum(search, inside, steps)?.unwrap_or(end);
            } else if self.stage != Stage::Final || slope < SETTLED || slope > FALLING * last {
                break;
            } else {
                (held, last) = (DRIFT_GROWTH * held, slope);
            }
        }
        Ok(Some(end))
    }

    /// Takes the provisional ends on this boundary out, and goes on from the most promising ones if
    /// they may win.
    pub(crate) fn pursue_drift_limit(&self, found: &mut Candidates) -> Result<()> {
        const MOST_PURSUED: usize = 2;
        let promise = |end: &Solution| match end.outcome {
            Outcome::DriftDominates(slope) => Some(self.sample.gain(end.ln_likelihood()) + slope),
            _ => None,
        };
        let (limits, others): (Vec<_>, _) =
            std::mem::take(&mut found.ends).into_iter().partition(|end| promise(end).is_some());
        found.ends = others;
        let mut promised: Vec<_> =
            limits.into_iter().filter_map(|end| Some((promise(&end)?, end))).collect();
        promised.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (height, end) in promised.into_iter().take(MOST_PURSUED) {
            let margin = 1.0 + height - self.sample.gain(end.ln_likelihood());
            let best = |found: &Candidates| highest(found.ends.iter().map(Solution::ln_likelihood));
            if height + margin > self.sample.gain(best(found)) {
                self.climb(end.evaluation.point.clone(), found)?;
                // It stands if the climb collapsed, since the likelihood does rise that way.
                if best(found) < end.ln_likelihood() {
                    found.ends.push(end);
                }
            }
        }
        Ok(())
    }
}
