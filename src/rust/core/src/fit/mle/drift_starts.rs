//! Starts with a large drift.

use super::problem::FitProblem;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{narrowed, FitData, FitPoint};
use crate::linalg::{add_scaled, dot, inverse, is_zero, scale_by, times};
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
    let mut point = shifted(sample, point, -typical / spread, direction);
    add_scaled(&mut point.drifts[kind], spread.recip(), direction);
    narrowed(&point, direction, NARROWING)
}

/// A point with its location moved by a multiple of a whitened vector.
fn shifted(sample: &FitData, point: &FitPoint, multiple: f64, vector: &[f64]) -> FitPoint {
    let mut moved = point.clone();
    moved.shift(sample, multiple, &times(&inverse(&point.whitener), vector));
    moved
}

/// Points at which the location has taken over a share of a typical row's drift, or given some up.
/// A narrow peak is at the location, so each may lead to a maximum of its own.
pub fn traded_with_location(
    sample: &FitData,
    Evaluation { point, member, .. }: &Evaluation,
) -> Vec<FitPoint> {
    const SHARES: [f64; 4] = [-0.5, -0.2, 0.2, 0.5];
    let drift = point.typical_drift(member.scale());
    let traded = |share: f64| {
        let mut point = shifted(sample, point, share, &drift);
        point.drifts.iter_mut().for_each(|own| scale_by(own, 1.0 - share));
        point
    };
    SHARES.into_iter().filter(|_| !is_zero(&drift)).map(traded).collect()
}

impl FitProblem<'_> {
    /// The whitened directions of the few variables whose residuals are most skewed, each pointing
    /// along its longer tail.
    fn skewed_variables(&self, point: &FitPoint) -> Vec<Vec<f64>> {
        const MOST: usize = 3;
        let (sample, lower) = (self.sample, inverse(&point.whitener));
        let skewness = |k: usize| {
            let mut sums = [0.0; 4];
            for row in (0..sample.rows()).filter(|&row| !sample.value(row, k).is_nan()) {
                let residual = sample.residual(point, row, k);
                (0..4).for_each(|power| {
                    sums[power] += sample.weight(row) * residual.powi(power as i32)
                });
            }
            let [_, mean, square, cube] = sums.map(|sum| sum / sums[0]);
            let skewness = (cube - 3.0 * mean * square + 2.0 * mean.powi(3))
                / (square - mean * mean).powf(1.5);
            (skewness, lower.row(k).iter().map(|value| value * skewness.signum()).collect())
        };
        let mut all: Vec<(f64, Vec<f64>)> = (0..sample.variables()).map(skewness).collect();
        all.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        all.into_iter().take(MOST).map(|both| both.1).collect()
    }

    /// Starts on the way to a singular sigma, which a climb from no drift need not reach: along
    /// each drift's score at a symmetric fit, and along skewed variables.
    pub(crate) fn drifting_starts(&self, symmetric: &FitPoint) -> Result<Vec<FitPoint>> {
        let search = self.finest(&self.member_search(), &self.law_at(&symmetric.law)?);
        let Some(at) = search.evaluate(symmetric.clone(), false)? else { return Ok(Vec::new()) };
        let ((ln_scale, width), mut starts) = (at.member.mixing.centre_and_spread(), Vec::new());
        let is_single = self.sample.variables() == 1;
        let others =
            if is_single { vec![vec![1.0], vec![-1.0]] } else { self.skewed_variables(symmetric) };
        for (kind, score) in
            at.sums.drifts().into_iter().enumerate().filter(|own| self.form.drifts[own.0])
        {
            // Both in units of the typical W, which is the whitened rows' own spread.
            let typical = (kind as f64 * ln_scale).exp();
            let powers = [typical * ln_scale.exp(), typical * (kind + 1) as f64 * width.min(1.0)];
            for mut direction in others.iter().cloned().chain((!is_single).then_some(score)) {
                let length = dot(&direction, &direction).sqrt();
                if length.is_normal() && width > 0.0 {
                    scale_by(&mut direction, length.recip());
                    starts.push(with_drift(self.sample, symmetric, (kind, &direction), powers));
                }
            }
        }
        Ok(starts)
    }
}
