//! The boundary at which sigma is singular along a drift.
//!
//! `W` alone then explains the spread in that direction, and the likelihood has a finite limit. It
//! is approached by maximising over all else with the whitened drifts at a large, fixed length.

use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::FitProblem;
use crate::fit::model::{drift_length, narrowed, FitData, FitPoint};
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

impl FitProblem<'_> {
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

    /// Goes on from a search that ran into this boundary, until it is near the supremum there or
    /// has left the boundary again.
    pub(crate) fn toward_drift_limit(
        &self,
        search: &Search,
        mut end: LocalMaximum,
        steps: &mut usize,
    ) -> Result<LocalMaximum> {
        const MOST_ROUNDS: usize = 6;
        /// A round that gains less than this is the last.
        const SETTLED: f64 = 0.05;
        for _ in 0..MOST_ROUNDS {
            if end.stop != SearchEnd::DriftDominates {
                break;
            }
            let (point, before) = (end.evaluation.point.clone(), end.ln_likelihood());
            let free = Search { smoothing: end.smoothing, ..search.clone() };
            let tolerance = self.member_search().tolerance;
            let along = Search { drift_length: Some(drift_length(&point)), tolerance, ..free.clone() };
            let Some(held) = along.run(point, steps)? else { break };
            if self.collapse(&held)?.is_some() {
                return Ok(held);
            }
            let Some(freed) = free.run(held.evaluation.point.clone(), steps)? else { break };
            end = freed;
            if self.sample.gain(end.ln_likelihood() - before) < SETTLED {
                break;
            }
        }
        Ok(end)
    }
}
