//! The derivatives of a probability of up to three variables, from its faces and edges.
//!
//! By a limit it is the density there, times the others' probability given that. By a covariance it
//! is half the second derivative by the two means (Plackett 1954, Biometrika 41, 351-360), which is
//! a sum of bivariate densities at the corners, times any third variable's probability.
//! `moments/tallis.rs` has the same terms for one rectangle, with a bound on their cancellation.

use super::block::{LaneRectangles, StandardBlock};
use crate::probability::normal::univariate::ln_masses;
use crate::probability::normal::{bivariate, Pairs};
use crate::runtime::{clamp, dispatch, exp_bounded, lanes, ln_normal, Lanes, Simd, LANES};
use crate::special::normal::scaled_tail;
use crate::special::LN_2PI;

/// `exp(x)`, held where a product with it stays finite. Only a lane of no weight gets that far.
#[inline(always)]
fn ratio<S: Simd>(x: f64) -> f64 {
    exp_bounded::<S>(clamp(x, -300.0, 200.0))
}

dispatch!(
    /// One variable's probability too.
    pub fn of_one = one_kernel(own: &mut LaneRectangles, is_bounded: bool)
);

#[inline(always)]
fn one_kernel<S: Simd>(own: &mut LaneRectangles, is_bounded: bool) {
    let (low, high, gradient) = (&own.low[0], &own.high[0], &mut own.gradient);
    if is_bounded {
        let [ln_mass, _] = ln_masses::<S>(low, high, &own.width);
        let first = lanes!(l => ratio::<S>(-0.5 * (low[l] * low[l] + LN_2PI) - ln_mass[l]));
        let last = lanes!(l => ratio::<S>(-0.5 * (high[l] * high[l] + LN_2PI) - ln_mass[l]));
        gradient.covariance[0] = lanes!(l => 0.5 * (low[l] * first[l] - high[l] * last[l]));
        (own.ln_mass, gradient.low[0], gradient.high[0]) = (ln_mass, lanes!(l => -first[l]), last);
        return;
    }
    // Beyond zero, the mass and the density are both kept without their factor `exp(-x^2 / 2)`.
    let factor = lanes!(l => ratio::<S>(-0.5 * low[l] * low[l]));
    let scaled = lanes!(l => scaled_tail::<S>(low[l].abs()));
    let mass = lanes!(l => if low[l] > 0.0 { scaled[l] } else { 1.0 - scaled[l] * factor[l] });
    own.ln_mass = lanes!(l => {
        ln_normal::<S>(mass[l]) - if low[l] > 0.0 { 0.5 * low[l] * low[l] } else { 0.0 }
    });
    let peak = (-0.5 * LN_2PI).exp();
    let density = lanes!(l => peak * if low[l] > 0.0 { 1.0 } else { factor[l] } / mass[l]);
    gradient.covariance[0] = lanes!(l => 0.5 * low[l] * density[l]);
    (gradient.low[0], gradient.high[0]) = (lanes!(l => -density[l]), [0.0; LANES]);
}

dispatch!(
    /// Of two or three variables, whose probabilities are known, in the first `count` lanes.
    pub fn of_few = few_kernel(own: &mut LaneRectangles, block: &StandardBlock, count: usize)
);

/// A variable's limits, given the value `x` of one with which it has the correlation `r`.
#[inline(always)]
fn given([low, high]: &[Lanes; 2], r: f64, x: &Lanes) -> [Lanes; 2] {
    let inverse = ((1.0 - r) * (1.0 + r)).sqrt().recip();
    [lanes!(l => (low[l] - r * x[l]) * inverse), lanes!(l => (high[l] - r * x[l]) * inverse)]
}

#[inline(always)]
fn ln_mass<S: Simd>([low, high]: &[Lanes; 2]) -> Lanes {
    ln_masses::<S>(low, high, &lanes!(l => high[l] - low[l]))[0]
}

#[inline(always)]
fn few_kernel<S: Simd>(own: &mut LaneRectangles, block: &StandardBlock, count: usize) {
    own.clear_gradient();
    let (size, r) = (block.count, &block.correlation);
    let LaneRectangles { low, high, ln_mass: ln_total, gradient, .. } = own;
    let left = |i: usize, k: usize| ((1.0 - r[(i, k)]) * (1.0 + r[(i, k)])).sqrt();
    let ends = |k: usize| 0..1 + usize::from(k < block.bounded);
    let sign = |end: usize| if end == 0 { 1.0 } else { -1.0 };
    for (k, end) in (0..size).flat_map(|k| ends(k).map(move |end| (k, end))) {
        let x = if end == 0 { &low[k] } else { &high[k] };
        let others = [(k + 1) % size, (k + size - 1) % size];
        let [i, j] = others;
        let limits =
            [given(&[low[i], high[i]], r[(i, k)], x), given(&[low[j], high[j]], r[(j, k)], x)];
        let partial = (r[(i, j)] - r[(i, k)] * r[(j, k)]) / (left(i, k) * left(j, k));
        let ln_face = lanes!(l => -0.5 * (x[l] * x[l] + LN_2PI) - ln_total[l]);
        let ln_rest = match size {
            2 => ln_mass::<S>(&limits[0]),
            _ => {
                let pairs = Pairs { limits, correlation: [partial; LANES] };
                bivariate::probabilities(&pairs, count).ln_inside
            }
        };
        let density = lanes!(l => sign(end) * ratio::<S>(ln_face[l] + ln_rest[l]));
        let by_limit = if end == 0 { &mut gradient.low[k] } else { &mut gradient.high[k] };
        *by_limit = lanes!(l => -density[l]);
        let diagonal = &mut gradient.covariance[k * (size + 1)];
        *diagonal = lanes!(l => diagonal[l] + 0.5 * x[l] * density[l]);
        for (place, &other) in others[..size - 1].iter().enumerate().filter(|own| *own.1 < k) {
            for other_end in ends(other) {
                let (y, constant) = (&limits[place][other_end], 0.5 * LN_2PI + left(other, k).ln());
                let ln_third = match size {
                    2 => [0.0; LANES],
                    _ => ln_mass::<S>(&given(&limits[1 - place], partial, y)),
                };
                let term = lanes!(l => {
                    let ln_corner = ln_face[l] - 0.5 * y[l] * y[l] - constant + ln_third[l];
                    0.5 * sign(end) * sign(other_end) * ratio::<S>(ln_corner)
                });
                let share = -r[(other, k)];
                for (i, j, by) in
                    [(k, other, 1.0), (other, k, 1.0), (k, k, share), (other, other, share)]
                {
                    let entry = &mut gradient.covariance[i * size + j];
                    *entry = lanes!(l => entry[l] + by * term[l]);
                }
            }
        }
    }
}
