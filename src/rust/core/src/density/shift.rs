//! The randomly shifted trapezoid rule.
//!
//! A smooth increasing map carries (0, 1) onto the line, and the nodes are `(k + U) / n` for one
//! uniform `U`. The estimate is positive, and unbiased for any map chosen without looking at `U`.
//!
//! With `g(u) = offset + linear u + square u^2 - tail ln(1 - u)`, the map is
//! `peak + right g(u) - left g(1 - u)`. Its polynomial part lays the nodes over the window, closer
//! on the steep side, and its logarithms reach the tails. A plain logit map wastes most nodes on a
//! flat or lopsided peak.

use super::integrand::{Integrand, Window};
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{exp_bounded, largest, ln_add, ln_normal, sum};

/// Nodes held at once, so that memory does not grow with their number.
const BATCH: usize = 64;

/// Window widths, and the coefficients of `g` that minimised the mean squared error at 32 nodes
/// over t, Laplace, GIG and lognormal integrands of about that width.
const WIDTHS: [f64; 3] = [4.0, 6.2, 9.5];
const COEFFICIENTS: [[f64; 4]; 3] =
    [[0.144, 0.139, 1.115, 0.201], [0.085, 0.568, 0.645, 0.082], [0.030, 0.582, 0.363, 0.069]];
/// The power of `nodes / 32` by which each map is stretched.
const STRETCH_POWERS: [f64; 3] = [0.5, 0.35, 0.25];

pub(super) struct Rule {
    nodes: usize,
    coefficients: [[f64; 4]; 3],
}

/// `centre + (linear + square u) u + left_tail ln u - right_tail ln(1 - u)`.
struct Map {
    centre: f64,
    linear: f64,
    square: f64,
    left_tail: f64,
    right_tail: f64,
}

pub(super) struct Buffers([[f64; BATCH]; 3]);

impl Buffers {
    pub fn new() -> Self {
        Self([[0.0; BATCH]; 3])
    }
}

impl Rule {
    pub fn new(nodes: usize) -> Self {
        let coefficients = std::array::from_fn(|k| {
            let stretch = (nodes as f64 / 32.0).powf(STRETCH_POWERS[k]);
            let [offset, linear, square, tail] =
                COEFFICIENTS[k].map(|coefficient| stretch * coefficient);
            // With few nodes, a tail heavier than the integrand's keeps the variance finite.
            [offset, linear, square, tail.max(0.3 / (nodes as f64).sqrt())]
        });
        Self { nodes, coefficients }
    }

    fn map(&self, window: &Window) -> Map {
        let Window { peak, left, right } = *window;
        let k = usize::from(left + right > WIDTHS[1]);
        let share = ((left + right - WIDTHS[k]) / (WIDTHS[k + 1] - WIDTHS[k])).clamp(0.0, 1.0);
        let [offset, linear, square, tail]: [f64; 4] = std::array::from_fn(|j| {
            (1.0 - share) * self.coefficients[k][j] + share * self.coefficients[k + 1][j]
        });
        Map {
            centre: peak + (right - left) * offset - left * (linear + square),
            linear: (right + left) * linear + 2.0 * left * square,
            square: (right - left) * square,
            left_tail: left * tail,
            right_tail: right * tail,
        }
    }

    /// The logarithm of an estimate of the integral, over `stretch` if that is given.
    pub fn estimate(
        &self,
        integrand: &Integrand,
        window: &Window,
        stretch: Option<[f64; 2]>,
        shift: f64,
        buffers: &mut Buffers,
    ) -> f64 {
        let map = self.map(window);
        let mut ln_total = f64::NEG_INFINITY;
        for first in (0..self.nodes).step_by(BATCH) {
            let count = BATCH.min(self.nodes - first);
            let [s, weights, terms] = buffers.0.each_mut().map(|buffer| &mut buffer[..count]);
            place_nodes(&map, first, self.nodes, shift, s, weights);
            let kept = stretch.map_or(0..count, |[low, high]| {
                s.partition_point(|&s| s < low)..s.partition_point(|&s| s < high)
            });
            let (s, weights, terms) =
                (&mut s[kept.clone()], &weights[kept.clone()], &mut terms[kept]);
            integrand.consume(s, terms);
            ln_total = ln_add(ln_total, ln_weighted_sum(terms, weights));
        }
        ln_total
    }
}

dispatch!(fn place_nodes = place_nodes_kernel(map: &Map, first: usize, nodes: usize, shift: f64, s: &mut [f64], weights: &mut [f64]));

#[inline(always)]
fn place_nodes_kernel<S: Simd>(
    map: &Map,
    first: usize,
    nodes: usize,
    shift: f64,
    s: &mut [f64],
    weights: &mut [f64],
) {
    let Map { centre, linear, square, left_tail, right_tail } = *map;
    let (step, first, last) = (1.0 / nodes as f64, first as f64, (nodes - 1) as f64);
    for (offset, (s, weight)) in s.iter_mut().zip(weights).enumerate() {
        let below = first + f64::from(offset as i32);
        let (u, v) = ((below + shift) * step, ((last - below) + (1.0 - shift)) * step);
        let tails = S::mul_add(left_tail, ln_normal::<S>(u), -right_tail * ln_normal::<S>(v));
        *s = S::mul_add(S::mul_add(square, u, linear), u, tails) + centre;
        *weight = step
            * (S::mul_add(2.0 * square, u, linear)
                + S::mul_add(left_tail, v, right_tail * u) / (u * v));
    }
}

dispatch!(fn ln_weighted_sum = ln_weighted_sum_kernel(ln_terms: &mut [f64], weights: &[f64]) -> f64);

#[inline(always)]
fn ln_weighted_sum_kernel<S: Simd>(ln_terms: &mut [f64], weights: &[f64]) -> f64 {
    let top = largest(ln_terms);
    if top.is_infinite() {
        return top;
    }
    for (term, weight) in ln_terms.iter_mut().zip(weights) {
        *term = weight * exp_bounded::<S>((*term - top).max(-600.0));
    }
    top + sum(ln_terms).ln()
}
