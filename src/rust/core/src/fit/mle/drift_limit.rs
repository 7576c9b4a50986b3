//! The boundary at which sigma is singular along a drift.
//!
//! `W` alone then explains the spread in that direction, and the likelihood has a limit, which
//! is finite unless that law has a pole. It is approached by maximising over all else with the
//! drifts' dominance held at ever larger values, and with any cusp ever less smoothed. The gains
//! of these rounds fall geometrically toward a finite limit, which tells how much is left.

use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Stage, BOUNDARY_DISTANCE, DRIFT_GROWTH};
use crate::density::Precision;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{dominance, with_dominance, FitPoint};
use crate::Result;

/// A gain this small, in a round or still to come, leaves a fit near the limit.
pub const SETTLED: f64 = 0.4;

impl FitProblem<'_> {
    /// The maximum with the drifts' dominance `held`, and a cusp rounded off over a `distance`;
    /// `None` if there is no likelihood there, or it collapses.
    pub(crate) fn along_boundary(
        &self,
        search: &Search,
        from: &LocalMaximum,
        (held, distance): (f64, f64),
    ) -> Result<Option<LocalMaximum>> {
        /// A pass needs many nodes here, so the search is short, and rough for each row.
        const MOST_STEPS: usize = 30;
        const ROUGH: f64 = 2e-5;
        let Evaluation { point, member, .. } = &from.evaluation;
        let (mut steps, mut tolerance) = (MOST_STEPS, ROUGH * self.sample.rows() as f64);
        if self.stage == Stage::Final {
            (steps, tolerance) = (2 * steps, (0.1 * tolerance).min(0.01 / self.sample.gain(1.0)));
        }
        let mut along = Search {
            dominance: held,
            holds_dominance: true,
            precision: Precision::Medium,
            smoothing: f64::from(from.smoothing > 0.0) * (distance * member.scale()).powi(2),
            tolerance,
            ..search.clone()
        };
        // Far heavier tails lead on to a collapse, and very slowly.
        for (axis, at) in along.axes.iter_mut().zip(&point.law).filter(|both| both.0.is_tail) {
            axis.range[1] = axis.range[1].min(at.max(-1.0) + 1.0);
        }
        let Some(start) = along.retracted(point.clone())? else { return Ok(None) };
        match along.run(start, &mut steps)? {
            Some(end) if self.collapse(&end)?.is_none() => Ok(Some(end)),
            _ => Ok(None),
        }
    }

    /// The slope of a maximum along the boundary, in the log of the drifts' dominance.
    fn slope(&self, search: &Search, end: &LocalMaximum) -> Result<f64> {
        const WIDER: f64 = 0.9;
        let Evaluation { point, member, .. } = &end.evaluation;
        let search =
            Search { precision: Precision::Medium, smoothing: end.smoothing, ..search.clone() };
        let wanted = WIDER * dominance(point, &member.mixing);
        let wider =
            search.evaluate(with_dominance(point.clone(), &member.mixing, wanted), false)?;
        let loss = wider.map_or(0.0, |wider| end.ln_likelihood() - wider.sums.ln_likelihood);
        Ok(self.sample.gain(loss) / (1.0 - WIDER))
    }

    /// Goes on from the first maximum along the boundary, until the gains are small or do not fall.
    pub(crate) fn approach_limit(
        &self,
        search: &Search,
        mut end: LocalMaximum,
    ) -> Result<LocalMaximum> {
        const MOST_ROUNDS: usize = 3;
        /// A gain that falls by less than this is that of an unbounded likelihood.
        const FALLING: f64 = 0.75;
        let height = |end: &LocalMaximum| -> Result<f64> {
            Ok(self.sample.gain(self.exact(search, end.clone())?.sums.ln_likelihood))
        };
        let (mut round, mut left) = ((search.dominance, BOUNDARY_DISTANCE), f64::INFINITY);
        let (mut reached, mut last) = (height(&end)?, f64::INFINITY);
        for _ in 0..MOST_ROUNDS {
            round = (DRIFT_GROWTH * round.0, 0.1 * round.1);
            let Some(next) = self.along_boundary(search, &end, round)? else { break };
            let (gain, is_shrunken) =
                (height(&next)? - reached, search.has_shrunk(&next.evaluation));
            if gain > 0.0 {
                (end, reached) = (next, reached + gain);
            }
            left = match gain / last {
                _ if is_shrunken => f64::INFINITY,
                _ if gain < SETTLED => gain.max(0.0),
                ratio if ratio > 0.0 && ratio < FALLING => gain * ratio / (1.0 - ratio),
                _ => f64::INFINITY,
            };
            if left < SETTLED || gain > FALLING * last || is_shrunken {
                break;
            }
            last = gain;
        }
        Ok(LocalMaximum { stop: SearchEnd::DriftDominates(Some(left)), ..end })
    }

    /// A search's end, where one that runs into this boundary goes on along it: until it is near
    /// the supremum there, or has left the boundary again.
    pub(crate) fn end_of(
        &self,
        search: &Search,
        start: FitPoint,
        steps: &mut usize,
    ) -> Result<Option<LocalMaximum>> {
        const MOST_RETURNS: usize = 2;
        /// Without smoothing, a maximum with less slope than this is as good as the limit.
        const LEVEL: f64 = 0.05;
        let Some(mut end) = self.identified_maximum(search, start, steps)? else { return Ok(None) };
        for returns in 0.. {
            if !matches!(end.stop, SearchEnd::DriftDominates(_))
                || search.has_shrunk(&end.evaluation)
            {
                break;
            }
            let first = (search.dominance, BOUNDARY_DISTANCE);
            let Some(next) = self.along_boundary(search, &end, first)? else { break };
            let slope = self.slope(search, &next)?;
            let is_level =
                next.stop == SearchEnd::Converged && next.smoothing == 0.0 && slope < LEVEL;
            end = LocalMaximum { stop: SearchEnd::DriftDominates(Some(slope.max(0.0))), ..next };
            if slope < 0.0 && returns < MOST_RETURNS {
                let Evaluation { point, member, .. } = &end.evaluation;
                let inside = with_dominance(point.clone(), &member.mixing, 0.5 * search.dominance);
                end = self.local_maximum(search, inside, steps)?.unwrap_or(end);
            } else if self.stage == Stage::Final && !is_level {
                return self.approach_limit(search, end).map(Some);
            } else {
                break;
            }
        }
        Ok(Some(end))
    }
}
