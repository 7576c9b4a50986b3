//! The boundary at which sigma is singular along a drift.
//!
//! `W` alone then explains the spread in that direction, and the likelihood has a finite limit. It
//! is approached by maximising over all else with the drifts' dominance held at ever larger values.

use super::objective::{LocalMaximum, Search, SearchEnd};
use super::candidates::{highest, Candidates};
use super::problem::{FitProblem, Outcome, Solution, DRIFT_GROWTH};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{narrowed, with_dominance, FitData, FitPoint};
use crate::linalg::{add_scaled, dot, inverse, scale_by, times};
use crate::Result;

/// A symmetric fit, with most of its spread along a whitened direction given over to a drift.
/// `powers` is the typical value and the spread of what multiplies that drift.
fn with_drift(
    sample: &FitData,
    point: &FitPoint,
    (kind, direction): (usize, &[f64]),
    [typical, spread]: [f64; 2],
) -> FitPoint {
    const NARROWING: f64 = 3.0;
    let (mut point, mut shift) = (point.clone(), direction.to_vec());
    add_scaled(&mut point.drifts[kind], spread.recip(), direction);
    scale_by(&mut shift, -typical / spread);
    let shift = times(&inverse(&point.whitener), &shift);
    for (own, constant) in point.coefficients.as_mut_slice().chunks_mut(shift.len()).zip(&sample.constant) {
        add_scaled(own, *constant, &shift);
    }
    narrowed(&point, direction, NARROWING)
}

impl<'a> FitProblem<'a> {
    /// Starts on the way to this boundary: to either side along each drift's score at a symmetric
    /// fit. A climb from no drift need not reach them.
    pub(crate) fn drifting_starts(&self, symmetric: &FitPoint) -> Result<Vec<FitPoint>> {
        let search = self.finest(&self.member_search(), &self.law_at(&symmetric.law)?);
        let Some(at) = search.evaluate(symmetric.clone(), false)? else { return Ok(Vec::new()) };
        let ((ln_scale, width), mut starts) = (at.member.mixing.bulk(), Vec::new());
        for (kind, mut direction) in at.sums.drifts().into_iter().enumerate() {
            let (length, power) = (dot(&direction, &direction).sqrt(), kind as f64 + 1.0);
            if !self.form.drifts[kind] || !length.is_normal() || width == 0.0 {
                continue;
            }
            // Both in units of the typical W, which is the whitened rows' own spread.
            let typical = (kind as f64 * ln_scale).exp();
            let powers = [typical * ln_scale.exp(), typical * power * width.min(1.0)];
            for factor in [length.recip(), -1.0] {
                scale_by(&mut direction, factor);
                starts.push(with_drift(self.sample, symmetric, (kind, &direction), powers));
            }
        }
        Ok(starts)
    }

/// The maximum with the drifts' dominance `held`, and its slope in the log of
    /// that; `None` if there is no likelihood there.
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
        
        let (smoothing, tolerance) = (from.smoothing, ROUGH * self.sample.rows() as f64);
        let mut along = Search { dominance: held, holds_dominance: true, smoothing, tolerance, ..search.clone() };
        // Far heavier tails lead on to a collapse, and very slowly.
        for (axis, at) in along.axes.iter_mut().zip(&from.evaluation.point.law).filter(|both| both.0.is_tail) {
            axis.range[1] = axis.range[1].min(at.max(-1.0) + 1.0);
        }
        let Some(start) = along.retracted(from.evaluation.point.clone())? else { return Ok(None) };
        let Some(end) = along.run(start, &mut { MOST_STEPS })? else { return Ok(None) };
        let Evaluation { point, member, .. } = &end.evaluation;
        let wider = along.evaluate(with_dominance(point.clone(), &member.mixing, WIDER * held), false)?;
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
            let is_dominated = matches!(end.stop, SearchEnd::DriftDominates(_));
            let next = if is_dominated { self.along_boundary(search, &end, held)? } else { None };
            let Some((next, slope)) = next else { break };
            if self.collapse(&next)?.is_some() || (last.is_finite() && next.ln_likelihood() < end.ln_likelihood()) {
                break;
            }
            end = LocalMaximum { stop: SearchEnd::DriftDominates(slope.max(0.0)), ..next };
            let Evaluation { point, member, .. } = &end.evaluation;
            if slope < 0.0 && last.is_infinite() {
                let inside = with_dominance(point.clone(), &member.mixing, 0.5 * held);
                end = self.local_maximum(search, inside, steps)?.unwrap_or(end);
            } else if self.is_provisional || slope < SETTLED || slope > FALLING * last {
                break;
            } else {
                (held, last) = (DRIFT_GROWTH * held, slope);
            }
        }
        Ok(Some(end))
    }

    /// Takes the provisional ends on this boundary out, and goes on from the most promising one if
    /// it may win.
    pub(crate) fn pursue_drift_limit(&self, found: &mut Candidates) -> Result<()> {
        let promise = |end: &Solution| match end.outcome {
            Outcome::DriftDominates(slope) => Some(self.sample.gain(end.ln_likelihood()) + slope),
            _ => None,
        };
        let (limits, others): (Vec<_>, _) =
            std::mem::take(&mut found.ends).into_iter().partition(|end| promise(end).is_some());
        found.ends = others;
        let promised = limits.into_iter().filter_map(|end| Some((promise(&end)?, end)));
        let Some((height, best)) = promised.max_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(()) };
        let margin = 1.0 + height - self.sample.gain(best.ln_likelihood());
        let rival = highest(found.ends.iter().map(Solution::ln_likelihood));
        if height + margin > self.sample.gain(rival) {
            self.climb(best.evaluation.point.clone(), found)?;
            // It stands if the climb collapsed, since the likelihood does rise that way.
            if highest(found.ends.iter().map(Solution::ln_likelihood)) < best.ln_likelihood() {
                found.ends.push(best);
            }
        }
        Ok(())
    }
}
