//! GHK's weight as a function on the unit cube, whose first coordinate gives `W` (Genz and Bretz,
//! 2002).

use super::ghk::{simulate, GhkInput};
use super::lattice::Points;
use super::ordering::{Constraint, Separation};
use crate::mixing::{Law, Quantiles, Window};
use crate::runtime::{clamp, dispatch, lanes, ln_normal, ln_sum_exp, Simd, Strip, TileLanes, TILE};
use crate::special::FastNormal;

/// How the first coordinate becomes the scale `W`.
#[derive(Clone, Copy)]
pub enum ScaleProposal<'a> {
    /// `W = 1`, which takes no coordinate.
    One,
    Quantiles(Quantiles<'a>),
    /// Importance sampling around the scales that the region favours.
    Importance(&'a dyn Law, Window),
}

impl ScaleProposal<'_> {
    /// Each point's `ln W` and log weight.
    #[inline(always)]
    fn draw<S: Simd>(&self, u: &TileLanes) -> (TileLanes, TileLanes) {
        let (mut values, mut ln_weights) = ([0.0; TILE], [0.0; TILE]);
        match self {
            ScaleProposal::One => {}
            ScaleProposal::Quantiles(quantiles) => {
                values = u.map(|u| u / (1.0 - u));
                quantiles.of_odds(&mut values);
            }
            ScaleProposal::Importance(law, window) => {
                // Logistic tails somewhat heavier than the integrand's keep the weights bounded.
                let (left, right) = (0.19 * window.left, 0.19 * window.right);
                let lower = lanes!(k < TILE => window.peak + left * ln_normal::<S>(2.0 * u[k]));
                values = lanes!(k < TILE => lower[k] - right * ln_normal::<S>(2.0 - 2.0 * u[k]));
                let slopes = lanes!(k < TILE => ln_normal::<S>(left / u[k] + right / (1.0 - u[k])));
                law.ln_density(&values, &mut ln_weights);
                ln_weights.iter_mut().zip(slopes).for_each(|(weight, slope)| *weight += slope);
                law.to_ln_scale(&mut values);
            }
        }
        (values, ln_weights)
    }
}

#[derive(Clone)]
pub struct GhkIntegrand<'a> {
    pub separation: Separation,
    pub scale: ScaleProposal<'a>,
    /// The mean of each step's proposal: a constant, plus a multiple of `1 / W`.
    pub tilt: Vec<[f64; 2]>,
    /// Added to it, where a skew or strong correlations make the best tilt no line in `1 / W`.
    pub tilt_table: Option<TiltTable>,
}

/// Tilts at two or more evenly spaced values of `ln W`, to interpolate between.
#[derive(Clone)]
pub struct TiltTable {
    pub first: f64,
    pub spacing: f64,
    pub tilts: Vec<Vec<f64>>,
}

impl TiltTable {
    /// The knot before each scale, and the share of the way to the next.
    fn places(&self, ln_scales: &TileLanes) -> [(usize, f64); TILE] {
        let last = self.tilts.len() - 1;
        ln_scales.map(|ln_scale| {
            let place = clamp((ln_scale - self.first) / self.spacing, 0.0, last as f64);
            let knot = (place as usize).min(last - 1);
            (knot, place - knot as f64)
        })
    }

    fn add_to(&self, places: &[(usize, f64); TILE], step: usize, tilt: &mut TileLanes) {
        for (tilt, &(knot, share)) in tilt.iter_mut().zip(places) {
            *tilt += (1.0 - share) * self.tilts[knot][step] + share * self.tilts[knot + 1][step];
        }
    }
}

impl GhkIntegrand<'_> {
    /// Rough cost of one point.
    pub fn nanoseconds(&self) -> f64 {
        let constraints = self.separation.steps.iter().flatten();
        let each = constraints.map(|constraint| 1.0 + 0.05 * constraint.weights.len() as f64);
        20.0 + 7.0 * self.tilt.len() as f64 + each.sum::<f64>()
    }
}

dispatch!(
    /// The log of the integrand's sum over a tile of points. `values` has a strip for each step.
    pub fn ln_sum = ln_sum_kernel(integrand: &GhkIntegrand, fast: Option<&FastNormal>, points: &Points, values: &mut [Strip]) -> f64
);

#[inline(always)]
fn ln_sum_kernel<S: Simd>(
    integrand: &GhkIntegrand,
    fast: Option<&FastNormal>,
    points: &Points,
    values: &mut [Strip],
) -> f64 {
    let first = usize::from(!matches!(integrand.scale, ScaleProposal::One));
    let (ln_scales, mut ln_weights) = integrand.scale.draw::<S>(&points.coordinate(0));
    let tilt_table = integrand.tilt_table.as_ref().map(|table| (table, table.places(&ln_scales)));
    let mut input = LatticeInput { integrand, fast, points, first, tilt_table };
    let ln_scales = (first > 0).then_some(&ln_scales);
    simulate::<S, _>(&integrand.separation, &mut input, ln_scales, values, &mut ln_weights);
    ln_sum_exp(&mut ln_weights)
}

struct LatticeInput<'a> {
    integrand: &'a GhkIntegrand<'a>,
    fast: Option<&'a FastNormal>,
    points: &'a Points,
    /// The coordinate of the first step.
    first: usize,
    tilt_table: Option<(&'a TiltTable, [(usize, f64); TILE])>,
}

impl GhkInput for LatticeInput<'_> {
    const IS_AVERAGED: bool = true;

    #[inline(always)]
    fn limits(&self, Constraint { side, .. }: &Constraint) -> [TileLanes; 2] {
        [[side.lower; TILE], [side.upper; TILE]]
    }

    #[inline(always)]
    fn tilt<S: Simd>(&self, step: usize, inverse_scales: &TileLanes) -> TileLanes {
        let ([constant, multiple], mut tilt) = (self.integrand.tilt[step], *inverse_scales);
        for value in &mut tilt {
            *value = clamp(S::mul_add(multiple, *value, constant), -1e100, 1e100);
        }
        if let Some((tilt_table, places)) = &self.tilt_table {
            tilt_table.add_to(places, step, &mut tilt);
        }
        tilt
    }

    #[inline(always)]
    fn uniforms(&self, step: usize) -> TileLanes {
        self.points.coordinate(self.first + step)
    }

    #[inline(always)]
    fn fast_normal(&self) -> Option<&FastNormal> {
        self.fast
    }
}
