//! The GHK simulator (Geweke, Hajivassiliou and Keane), which is also Genz's (1992) integrand.
//!
//! Given `W`, step `k` draws `z_k` from a normal of mean `t_k`, the tilt, on the interval
//! `(a_k, b_k)` that the earlier steps leave it. The draw's importance weight is
//! `prod_k [Phi(b_k - t_k) - Phi(a_k - t_k)] exp(t_k^2 / 2 - t_k z_k)` (Botev, 2017). Its mean is
//! the rectangle's probability, and accepting in proportion to it gives draws from the truncated
//! law.
#![allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]

use super::ordering::{Constraint, Separation};
use crate::probability::region::Side;
use crate::runtime::{
    clamp, exp_bounded, lanes, larger, ln_normal, smaller, Simd, Strip, TileLanes, TILE,
};
use crate::special::normal::{lower_quantile, tail};
use crate::special::normal_interval::{self, is_narrow, ln_mass_of_width};
use crate::special::{FarTail, FastNormal};

/// Limits are taken at an `ln W` no larger than this, so that they stay finite.
pub const LN_SCALE_LIMIT: f64 = 690.0;
/// The relative error of a step's mass, at most.
pub const MASS_ERROR: f64 = 1e-7;

/// What [`simulate`] works from, in each lane.
pub(crate) trait GhkInput {
    /// Whether the draws are averaged, and none is rejected. They are then continuous in the
    /// uniforms, as a lattice rule needs, and a determined variable narrows its step's interval in
    /// place of vetoing the draw.
    const IS_AVERAGED: bool;
    /// Whether the variables are wanted, and not only the weights.
    const NEEDS_VALUES: bool = !Self::IS_AVERAGED;

    fn limits(&self, constraint: &Constraint) -> [TileLanes; 2];

    fn tilt<S: Simd>(&self, step: usize, inverse_scales: &TileLanes) -> TileLanes;

    fn uniforms(&self, step: usize) -> TileLanes;

    /// Functions of fewer digits, if they will do.
    fn fast_normal(&self) -> Option<&FastNormal> {
        None
    }

    /// Whether the first step's mass counts. It need not where it is the same for all draws.
    fn counts_first(&self) -> bool {
        true
    }

    /// Whether a lane is sure to be rejected if any of its masses is below [`LEAST_SHARE`].
    fn rejects_small(&self, _lane: usize) -> bool {
        false
    }

    /// Takes a step's limits less its tilt, and their masses, which are zero on the slow path.
    fn record_step(&mut self, _step: usize, _interval: [&TileLanes; 3]) {}

    /// Takes one variable's part of `S Z`.
    fn record(&mut self, _variable: usize, _normals: Strip) {}
}

/// An interval with less than this share of the tail beside it needs the slow path in logs.
pub const LEAST_SHARE: f64 = 1e-5;

/// `W` and its inverse, in each lane.
type ScaleLanes = [TileLanes; 2];

/// A step's interval in each lane, before the tilt. Its width is known better than its ends'
/// difference.
struct Intervals {
    low: TileLanes,
    high: TileLanes,
    width: TileLanes,
}

impl Intervals {
    /// `offsets` are the earlier steps' part of the constraint's variable.
    #[inline(always)]
    fn new(
        constraint: &Constraint,
        [lower, upper]: &[TileLanes; 2],
        offsets: &Strip,
        [w, inverse]: &ScaleLanes,
    ) -> Self {
        let unit = 1.0 / constraint.pivot;
        let shift = lanes!(k < TILE => drift(&constraint.side, w[k]) + offsets.0[k]);
        Self {
            low: lanes!(k < TILE => (lower[k] * inverse[k] - shift[k]) * unit),
            high: lanes!(k < TILE => (upper[k] * inverse[k] - shift[k]) * unit),
            width: lanes!(k < TILE => (upper[k] - lower[k]) * inverse[k] * unit),
        }
    }

    /// The other's ends may come in either order.
    #[inline(always)]
    fn intersect(&mut self, other: &Self) {
        for k in 0..TILE {
            self.low[k] = larger(smaller(other.low[k], other.high[k]), self.low[k]);
            self.high[k] =
                larger(smaller(larger(other.low[k], other.high[k]), self.high[k]), self.low[k]);
            self.width[k] = self.high[k] - self.low[k];
        }
    }
}

#[inline(always)]
fn drift(side: &Side, scale: f64) -> f64 {
    side.ncp + clamp(scale * side.skew, -1e300, 1e300)
}

/// Draws every step of a tile, into `values`, and adds to each lane's log weight. `ln_scales` is
/// `None` where `W` is 1. Returns the number of steps that took the slow path.
#[inline(always)]
pub(crate) fn simulate<S: Simd, I: GhkInput>(
    separation: &Separation,
    input: &mut I,
    ln_scales: Option<&TileLanes>,
    values: &mut [Strip],
    ln_weights: &mut TileLanes,
) -> usize {
    let (mut scales, mut product, mut slow_steps): (ScaleLanes, _, _) =
        ([[1.0; TILE]; 2], [1.0; TILE], 0);
    if let Some(ln_scales) = ln_scales {
        for k in 0..TILE {
            scales[0][k] = exp_bounded::<S>(clamp(ln_scales[k], -LN_SCALE_LIMIT, LN_SCALE_LIMIT));
            scales[1][k] = 1.0 / scales[0][k];
        }
    }
    for (step, constraints) in separation.steps.iter().enumerate() {
        let (own, is_last) = (&constraints[0], step + 1 == separation.steps.len());
        let offsets = Strip::combination::<S>(&own.weights, values);
        let mut interval = Intervals::new(own, &input.limits(own), &offsets, &scales);
        for other in constraints[1..].iter().filter(|_| I::IS_AVERAGED) {
            let offsets = Strip::combination::<S>(&other.weights, values);
            interval.intersect(&Intervals::new(other, &input.limits(other), &offsets, &scales));
        }
        let (mut tilt, u) = (input.tilt::<S>(step, &scales[1]), input.uniforms(step));
        let (low, width) = (lanes!(k < TILE => interval.low[k] - tilt[k]), &interval.width);
        let high = lanes!(k < TILE => interval.high[k] - tilt[k]);
        let high = lanes!(k < TILE => if width[k] < 1.0 { low[k] + width[k] } else { high[k] });
        let is_drawn = I::NEEDS_VALUES || !is_last;
        let (mut drawn, masses) = truncated_normals::<S, I>(input, [&low, &high], &u, is_drawn);
        input.record_step(step, [&low, &high, &masses]);
        let (counts, mut any_slow) = (step > 0 || input.counts_first(), false);
        for k in 0..TILE {
            any_slow |= masses[k] == 0.0;
            product[k] *= if counts && masses[k] > 0.0 { masses[k] } else { 1.0 };
        }
        for k in (0..TILE * usize::from(any_slow)).filter(|&k| masses[k] == 0.0) {
            let ends = [interval.low[k], interval.high[k]];
            let found = (!(counts && input.rejects_small(k)))
                .then(|| slow_step::<I>([[low[k], high[k]], ends], width[k], &mut tilt[k], u[k]));
            match found.flatten() {
                Some((value, ln_mass)) => {
                    ln_weights[k] += if counts { ln_mass } else { 0.0 };
                    (drawn[k], slow_steps) = (value, slow_steps + 1);
                }
                None => (ln_weights[k], drawn[k]) = (f64::NEG_INFINITY, 0.0),
            }
        }
        let mut normals = Strip::ZERO;
        for k in 0..TILE {
            ln_weights[k] -= tilt[k] * S::mul_add(0.5, tilt[k], drawn[k]);
            drawn[k] += tilt[k];
            normals.0[k] = S::mul_add(own.pivot, drawn[k], offsets.0[k]);
        }
        values[step] = Strip(drawn);
        input.record(own.variable, normals);
        for other in constraints[1..].iter().filter(|_| I::NEEDS_VALUES) {
            let mut normals = Strip::combination::<S>(&other.weights, values);
            normals.add_scaled::<S>(other.pivot, &values[step]);
            let ([lower, upper], [w, inverse]) = (input.limits(other), &scales);
            for k in 0..TILE * usize::from(!I::IS_AVERAGED) {
                let value = normals.0[k] + drift(&other.side, w[k]);
                let is_inside = (lower[k] * inverse[k] <= value) & (value <= upper[k] * inverse[k]);
                ln_weights[k] = if is_inside { ln_weights[k] } else { f64::NEG_INFINITY };
            }
            input.record(other.variable, normals);
        }
        if step % 8 == 7 || is_last {
            *ln_weights = lanes!(k < TILE => ln_weights[k] + ln_normal::<S>(product[k]));
            product = [1.0; TILE];
        }
    }
    slow_steps
}

/// One lane's draw and log mass, in logs; `None` if the interval is empty. The limits are measured
/// from the tilt, and then from zero. Far out the tilt's terms would cancel, so there it goes into
/// both results at once, and becomes zero.
fn slow_step<I: GhkInput>(
    limits: [[f64; 2]; 2],
    width: f64,
    tilt: &mut f64,
    u: f64,
) -> Option<(f64, f64)> {
    let [[low, high], ends] = limits;
    if let Some(far) = FarTail::new(low, high, width) {
        let (end, excess) = (far.nearer(ends), far.sign * far.excess_at(u));
        let ln_mass = far.ln_scaled_mass() - 0.5 * end * end - std::mem::take(tilt) * excess;
        return Some((end + excess, ln_mass));
    }
    let ln_mass = ln_mass_of_width(low, high, width);
    (ln_mass > f64::NEG_INFINITY).then_some(())?;
    let (value, middle) = (normal_interval::quantile(low, high, ln_mass, u), 0.5 * (low + high));
    // A narrow interval is drawn as uniform, so a mean needs the density's slope in its weights.
    let has_slope = I::IS_AVERAGED && I::NEEDS_VALUES && is_narrow(low, high - low);
    Some((value, if has_slope { ln_mass - middle * (value - middle) } else { ln_mass }))
}

/// Each interval's quantile of `u`, if it `is_drawn`, and its mass. A mass of zero marks it for the
/// slow path.
#[inline(always)]
fn truncated_normals<S: Simd, I: GhkInput>(
    input: &I,
    [low, high]: [&TileLanes; 2],
    u: &TileLanes,
    is_drawn: bool,
) -> (TileLanes, TileLanes) {
    /// Eight such masses cannot underflow.
    const SMALLEST_MASS: f64 = 1e-36;
    // An average tolerates masses with fewer digits, unless the tails themselves have few.
    let fast = input.fast_normal();
    let least_share = match (I::IS_AVERAGED, fast) {
        (true, Some(_)) => 1e-4,
        (true, None) => 1e-7,
        (false, _) => LEAST_SHARE,
    };
    // Mirrored so that the nearer end is the lower, a tail needs no second form.
    let (mut near, mut far, mut any_far) = ([0.0; TILE], [0.0; TILE], false);
    for k in 0..TILE {
        (near[k], far[k]) = if -low[k] > high[k] { (-high[k], -low[k]) } else { (low[k], high[k]) };
        any_far |= far[k] < f64::INFINITY;
    }
    let (edge, above) =
        (tails::<S>(&near, fast), if any_far { tails::<S>(&far, fast) } else { [0.0; TILE] });
    let (mut shares, mut masses) = ([0.0; TILE], [0.0; TILE]);
    for k in 0..TILE {
        let (under, over) =
            if near[k] > 0.0 { (1.0 - edge[k], edge[k]) } else { (edge[k], 1.0 - edge[k]) };
        let mass = over - above[k];
        let is_easy = (mass > S::mul_add(least_share, over, SMALLEST_MASS)) & (near[k] < far[k]);
        masses[k] = if is_easy { mass } else { 0.0 };
        let u = if I::IS_AVERAGED && -low[k] > high[k] { 1.0 - u[k] } else { u[k] };
        // The nearer tail's probability, negative for the upper one.
        let (lower, upper) = (S::mul_add(u, mass, under), S::mul_add(1.0 - u, mass, above[k]));
        shares[k] = if lower < upper { lower } else { -upper };
    }
    let points = match fast {
        _ if !is_drawn => [0.0; TILE],
        Some(fast) => fast.lower_quantiles::<S>(&shares),
        None => lanes!(k < TILE => lower_quantile::<S>(shares[k].abs())),
    };
    let is_mirrored = |k: usize| (shares[k] < 0.0) != (-low[k] > high[k]);
    (lanes!(k < TILE => if is_mirrored(k) { -points[k] } else { points[k] }), masses)
}

/// The probability beyond each `|limit|`. Past 30 it is nothing beside any mass of the quick path.
#[inline(always)]
fn tails<S: Simd>(limits: &TileLanes, fast: Option<&FastNormal>) -> TileLanes {
    match fast {
        Some(fast) => fast.tails::<S>(limits),
        None => lanes!(k < TILE => tail::<S>(smaller(limits[k].abs(), 30.0))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::probability::region::Region;
    use crate::runtime::{Portable, Runner};
    use crate::Matrix;

    /// Midpoints of an even grid on the unit square, under one tilt.
    struct Midpoints<const IS_AVERAGED: bool> {
        row: usize,
        tilt: f64,
    }

    impl<const AVERAGED: bool> GhkInput for Midpoints<AVERAGED> {
        const IS_AVERAGED: bool = AVERAGED;

        fn limits(&self, Constraint { side, .. }: &Constraint) -> [TileLanes; 2] {
            [[side.lower; TILE], [side.upper; TILE]]
        }

        fn tilt<S: Simd>(&self, step: usize, _: &TileLanes) -> TileLanes {
            [if step == 0 { self.tilt } else { 0.0 }; TILE]
        }

        fn uniforms(&self, step: usize) -> TileLanes {
            lanes!(k < TILE => match step {
0 => ((self.row * TILE + k) as f64 + 0.5) / (ROWS * TILE) as f64,
_ => 0.5, })
        }
    }

    const ROWS: usize = 256;

    fn mean_weight<const AVERAGED: bool>(r: f64, lower: f64, tilt: f64) -> f64 {
        let sides = vec![Side { lower, upper: f64::INFINITY, ncp: 0.0, skew: 0.0 }; 2];
        let correlation = Matrix::from_row_slice(2, 2, &[1.0, r, r, 1.0]);
        let region = Region { sides, correlation, rank: None };
        let separation = Separation::new(&region, 0.0, &Runner::with_threads(1)).unwrap();
        let tile = |row: usize| {
            let (mut values, mut ln_weights) = ([Strip::ZERO; 2], [0.0; TILE]);
            let input = &mut Midpoints::<AVERAGED> { row, tilt };
            simulate::<Portable, _>(&separation, input, None, &mut values, &mut ln_weights);
            assert!(values[0].0.iter().all(|&value| value >= lower));
            ln_weights.map(f64::exp).iter().sum::<f64>()
        };
        (0..ROWS).map(tile).sum::<f64>() / (ROWS * TILE) as f64
    }

    #[test]
    fn the_mean_weight_is_sheppards_orthant_probability_under_any_tilt() {
        for r in [-0.8, -0.3, 0.0, 0.5, 0.95f64] {
            let expected = 0.25 + r.asin() / std::f64::consts::TAU;
            for tilt in [0.0, 0.3, 1.0] {
                for found in [mean_weight::<true>(r, 0.0, tilt), mean_weight::<false>(r, 0.0, tilt)]
                {
                    assert!((found / expected - 1.0).abs() < 1e-4, "r = {r}, tilt {tilt}: {found}");
                }
            }
        }
    }

    #[test]
    fn masses_too_small_for_the_quick_path_keep_their_digits() {
        // The square of the normal's tail beyond 15.
        let expected = 3.670_966_199_312_7e-51f64.powi(2);
        assert!((mean_weight::<false>(0.0, 15.0, 0.0) / expected - 1.0).abs() < 1e-9);
    }
}
