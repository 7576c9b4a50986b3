//! The separated integrand over the unit cube, a tile of points at a time.

use super::interval;
use super::lattice::Points;
use super::rough::Rough;
use super::separation::{Constraint, Separation};
use crate::density::Window;
use crate::mixing::{Law, Quantiles};
use crate::rows::{Strip, TILE};
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{clamp, exp_bounded, ln_normal, ln_sum_exp};
use crate::special::normal::{lower_quantile, tail};

type Lanes = [f64; TILE];

/// How the first coordinate becomes the scale `W`.
#[derive(Clone, Copy)]
pub(super) enum Scale<'a> {
    /// `W = 1`, which takes no coordinate.
    One,
    Quantiles(Quantiles<'a>),
    /// Importance sampling around the scales that the region favours.
    Aimed(&'a dyn Law, Window),
}

impl Scale<'_> {
    /// Each point's `ln W` and log weight.
    #[inline(always)]
    fn draw<S: Simd>(&self, u: &Lanes) -> (Lanes, Lanes) {
        let (mut values, mut ln_weights) = ([0.0; TILE], [0.0; TILE]);
        match self {
            Scale::One => {}
            Scale::Quantiles(quantiles) => {
                values = u.map(|u| u / (1.0 - u));
                quantiles.of_odds(&mut values);
            }
            Scale::Aimed(law, window) => {
                // Logistic tails somewhat heavier than the integrand's keep the weights bounded.
                let (left, right) = (0.19 * window.left, 0.19 * window.right);
                let mut slopes = [0.0; TILE];
                for ((value, slope), &u) in values.iter_mut().zip(&mut slopes).zip(u) {
                    *value = window.peak + left * ln_normal::<S>(2.0 * u)
                        - right * ln_normal::<S>(2.0 - 2.0 * u);
                    *slope = ln_normal::<S>(left / u + right / (1.0 - u));
                }
                law.ln_density(&values, &mut ln_weights);
                ln_weights.iter_mut().zip(slopes).for_each(|(weight, slope)| *weight += slope);
                law.to_ln_scale(&mut values);
            }
        }
        (values, ln_weights)
    }
}

#[derive(Clone)]
pub(super) struct Integrand<'a> {
    pub separation: Separation,
    pub scale: Scale<'a>,
    /// The mean of each step's proposal: a constant, plus a multiple of `1 / W`.
    pub tilt: Vec<[f64; 2]>,
    /// Added to it, where a skew or strong correlations make the best tilt no line in `1 / W`.
    pub bends: Option<Bends>,
}

/// Tilts at two or more evenly spaced values of `ln W`, to interpolate between.
#[derive(Clone)]
pub(super) struct Bends {
    pub first: f64,
    pub spacing: f64,
    pub tilts: Vec<Vec<f64>>,
}

impl Bends {
    /// The knot before each scale, and the share of the way to the next.
    fn places(&self, ln_scales: &Lanes) -> [(usize, f64); TILE] {
        let last = self.tilts.len() - 1;
        ln_scales.map(|ln_scale| {
            let place = clamp((ln_scale - self.first) / self.spacing, 0.0, last as f64);
            let knot = (place as usize).min(last - 1);
            (knot, place - knot as f64)
        })
    }

    fn add_to(&self, places: &[(usize, f64); TILE], step: usize, tilt: &mut Lanes) {
        for (tilt, &(knot, share)) in tilt.iter_mut().zip(places) {
            *tilt += (1.0 - share) * self.tilts[knot][step] + share * self.tilts[knot + 1][step];
        }
    }
}

impl Integrand<'_> {
    /// Rough cost of one point.
    pub fn nanoseconds(&self) -> f64 {
        let constraints = self.separation.steps.iter().flatten();
        20.0 + 7.0 * self.tilt.len() as f64
            + constraints
                .map(|constraint| 1.0 + 0.05 * constraint.weights.len() as f64)
                .sum::<f64>()
    }
}

dispatch!(
    /// The log of the integrand's sum over a tile of points. `values` has a strip for each step.
    pub(super) fn ln_sum = ln_sum_kernel(
        integrand: &Integrand,
        rough: Option<&Rough>,
        points: &Points,
        values: &mut [Strip],
    ) -> f64
);

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]
fn ln_sum_kernel<S: Simd>(
    integrand: &Integrand,
    rough: Option<&Rough>,
    points: &Points,
    values: &mut [Strip],
) -> f64 {
    /// Smaller masses take the slow path in logs, so that eight of them cannot underflow.
    const SMALLEST_MASS: f64 = 1e-36;
    // A mass that is a smaller share of the tail beside it has lost too many digits.
    let least_share = if rough.is_some() { 1e-4 } else { 1e-7 };
    let first = usize::from(!matches!(integrand.scale, Scale::One));
    let (ln_scales, mut ln_weights) = integrand.scale.draw::<S>(&points.coordinate(0));
    let mut scales = [[1.0; TILE]; 2];
    for k in 0..TILE * first {
        scales[0][k] = exp_bounded::<S>(ln_scales[k]);
        scales[1][k] = 1.0 / scales[0][k];
    }
    let bends = integrand.bends.as_ref().map(|bends| (bends, bends.places(&ln_scales)));
    let mut product = [1.0; TILE];
    let steps = &integrand.separation.steps;
    for (step, (constraints, &[constant, multiple])) in
        steps.iter().zip(&integrand.tilt).enumerate()
    {
        let mut tilt = [0.0; TILE];
        for k in 0..TILE {
            tilt[k] = clamp(S::mul_add(multiple, scales[1][k], constant), -1e100, 1e100);
        }
        if let Some((bends, places)) = &bends {
            bends.add_to(places, step, &mut tilt);
        }
        let (mut low, mut high) = ([f64::NEG_INFINITY; TILE], [f64::INFINITY; TILE]);
        for constraint in constraints {
            narrow::<S>(constraint, values, &scales, &tilt, &mut low, &mut high);
        }
        // A determined variable's limits may cross the step's own, which leaves nothing.
        for k in 0..TILE * usize::from(constraints.len() > 1) {
            high[k] = if high[k] < low[k] { low[k] } else { high[k] };
        }
        let below = tails::<S>(
            &low,
            rough,
            constraints.iter().any(|constraint| constraint.side.lower.is_finite()),
        );
        let above = tails::<S>(
            &high,
            rough,
            constraints.iter().any(|constraint| constraint.side.upper.is_finite()),
        );
        let u = points.coordinate(first + step);
        let (mut masses, mut shares, mut any_hard) = ([0.0; TILE], [0.0; TILE], false);
        for k in 0..TILE {
            let under = if low[k] > 0.0 { 1.0 - below[k] } else { below[k] };
            let over = if high[k] < 0.0 { 1.0 - above[k] } else { above[k] };
            let mass = if low[k] > 0.0 {
                below[k] - above[k]
            } else if high[k] < 0.0 {
                above[k] - below[k]
            } else {
                1.0 - below[k] - above[k]
            };
            let is_easy = mass > S::mul_add(least_share, below[k], SMALLEST_MASS);
            masses[k] = if is_easy { mass } else { 0.0 };
            any_hard |= !is_easy;
            product[k] *= if is_easy { mass } else { 1.0 };
            // The nearer tail's probability, negative for the upper one.
            let (lower_share, upper_share) =
                (S::mul_add(u[k], mass, under), S::mul_add(1.0 - u[k], mass, over));
            shares[k] = if lower_share < upper_share { lower_share } else { -upper_share };
        }
        let drawn = &mut values[step].0;
        if let (Some(rough), true) = (rough, step + 1 < steps.len()) {
            let quantiles = rough.lower_quantiles::<S>(&shares);
            for k in 0..TILE {
                drawn[k] = tilt[k] + if shares[k] > 0.0 { quantiles[k] } else { -quantiles[k] };
            }
        } else if step + 1 < steps.len() {
            for k in 0..TILE {
                let quantile = lower_quantile::<S>(shares[k].abs());
                drawn[k] = tilt[k] + if shares[k] > 0.0 { quantile } else { -quantile };
            }
        }
        for k in (0..TILE * usize::from(any_hard)).filter(|&k| masses[k] == 0.0) {
            let ln_mass = interval::ln_mass(low[k], high[k]);
            let is_possible = ln_mass > f64::NEG_INFINITY;
            ln_weights[k] += if is_possible { ln_mass } else { f64::NEG_INFINITY };
            drawn[k] = if is_possible {
                tilt[k] + interval::quantile(low[k], high[k], ln_mass, u[k])
            } else {
                0.0
            };
        }
        if constant != 0.0 || multiple != 0.0 || bends.is_some() {
            for k in 0..TILE {
                ln_weights[k] += tilt[k] * (0.5 * tilt[k] - drawn[k]);
            }
        }
        if step % 8 == 7 || step + 1 == steps.len() {
            for k in 0..TILE {
                ln_weights[k] += ln_normal::<S>(product[k]);
            }
            product = [1.0; TILE];
        }
    }
    ln_sum_exp(&mut ln_weights)
}

/// Tightens each lane's limits, measured from `tilt`, by one constraint.
#[inline(always)]
fn narrow<S: Simd>(
    constraint: &Constraint,
    values: &[Strip],
    scales: &[Lanes; 2],
    tilt: &Lanes,
    low: &mut Lanes,
    high: &mut Lanes,
) {
    let offsets = Strip::combination::<S>(&constraint.weights, values);
    let (side, inverse) = (constraint.side, 1.0 / constraint.pivot);
    for k in 0..TILE {
        let (from, to) = side.at(scales[0][k], scales[1][k]);
        let (from, to) = (
            S::mul_add(from - offsets.0[k], inverse, -tilt[k]),
            S::mul_add(to - offsets.0[k], inverse, -tilt[k]),
        );
        low[k] = if from > low[k] { from } else { low[k] };
        high[k] = if to < high[k] { to } else { high[k] };
    }
}

#[inline(always)]
fn tails<S: Simd>(limits: &Lanes, rough: Option<&Rough>, any_finite: bool) -> Lanes {
    if let (Some(rough), true) = (rough, any_finite) {
        return rough.tails::<S>(limits);
    }
    let mut beyond = [0.0; TILE];
    if any_finite {
        for (to, limit) in beyond.iter_mut().zip(limits) {
            // Past 30 the tail is nothing beside any mass that this path accepts.
            *to = tail::<S>(if limit.abs() < 30.0 { *limit } else { 30.0 });
        }
    }
    beyond
}
