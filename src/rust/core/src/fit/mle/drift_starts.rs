//! Starts with a large drift.

use super::candidates::{Candidates, CLEARLY_HIGHER};
use super::problem::FitProblem;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{narrowed, FitData, FitPoint};
use crate::linalg::{add_scaled, dot, inverse, is_zero, scale_by, times};
use crate::mixing::Mixing;
use crate::Result;

/// A function `a W + b W^2` that varies by about 1, as `[a, b]`; and its typical value.
type DriftShape = ([f64; 2], f64);

/// Each estimated drift alone. Two also make a square that is least just below the typical `W`, or
/// just above it, which is far more skewed than `W` itself.
fn drift_shapes(mixing: &Mixing, estimated: [bool; 2]) -> Vec<DriftShape> {
    let (ln_scale, spread) = mixing.centre_and_spread();
    let (scale, spread) = (ln_scale.exp(), spread.min(1.0));
    // In units of the typical W, which is the whitened rows' own spread.
    let [ncp, skew] = [spread.recip(), 0.5 / (scale * spread)];
    let square = 0.4 / (scale * spread * spread);
    let [below, above] = [-spread, spread].map(|side| [-2.0 * scale * side.exp() * square, square]);
    let shapes = [[ncp, 0.0], [0.0, skew], below, above];
    let is_allowed =
        |shape: &[f64; 2]| spread > 0.0 && (0..2).all(|k| estimated[k] || shape[k] == 0.0);
    shapes.into_iter().filter(is_allowed).map(|[a, b]| ([a, b], scale * (a + scale * b))).collect()
}

/// A symmetric fit, with most of its spread along a whitened direction given over to the drifts.
fn with_drift(
    sample: &FitData,
    point: &FitPoint,
    direction: &[f64],
    (shape, typical): DriftShape,
) -> FitPoint {
    const NARROWING: f64 = 3.0;
    let mut point = shifted(sample, point, -typical, direction);
    (0..2).for_each(|k| add_scaled(&mut point.drifts[k], shape[k], direction));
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

/// The point whose mean at `W + step` is another's at `W`.
fn slid(sample: &FitData, point: &FitPoint, step: f64) -> FitPoint {
    let [ncp, skew] = &point.drifts;
    let mut moved = shifted(sample, &shifted(sample, point, -step, ncp), step * step, skew);
    add_scaled(&mut moved.drifts[0], -2.0 * step, skew);
    moved
}

impl FitProblem<'_> {
    /// Two large drifts make a parabola in `W`, and each place of its vertex may have a maximum of
    /// its own. Climbs from the places around the best one's, for as long as that gains.
    pub(crate) fn try_vertices(&self, found: &mut Candidates) -> Result<()> {
        /// In standard deviations of `W`.
        const STEPS: [f64; 4] = [-0.7, -0.25, 0.25, 0.7];
        const MOST_ROUNDS: usize = 4;
        for _ in (0..MOST_ROUNDS).filter(|_| self.form.drifts == [true; 2]) {
            let best = found.best(self.sample).map(|best| &found.ends[best]);
            let Some(best) = best.filter(|end| !end.is_limit() && end.is_near_limit()) else {
                break;
            };
            let (ln_scale, spread) = best.evaluation.member.mixing.centre_and_spread();
            let (unit, before) = (ln_scale.exp() * spread.min(1.0), found.highest_end());
            for start in STEPS.map(|step| slid(self.sample, &best.evaluation.point, step * unit)) {
                // Only the maxima count, as when a peak hops: which of these collapse is chance.
                let mut own = Candidates::default();
                self.resume(start, &mut own)?;
                own.ends.into_iter().for_each(|end| found.add(self.sample, end));
            }
            if self.sample.gain(found.highest_end() - before) < CLEARLY_HIGHER {
                break;
            }
        }
        Ok(())
    }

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
        let (is_single, mut starts) = (self.sample.variables() == 1, Vec::new());
        let others =
            if is_single { vec![vec![1.0], vec![-1.0]] } else { self.skewed_variables(symmetric) };
        for shape in drift_shapes(&at.member.mixing, self.form.drifts) {
            let [ncp, skew] = at.sums.drifts();
            let score = if shape.0[1] == 0.0 { ncp } else { skew };
            for mut direction in others.iter().cloned().chain((!is_single).then_some(score)) {
                let length = dot(&direction, &direction).sqrt();
                if length.is_normal() {
                    scale_by(&mut direction, length.recip());
                    starts.push(with_drift(self.sample, symmetric, &direction, shape));
                }
            }
        }
        Ok(starts)
    }
}
