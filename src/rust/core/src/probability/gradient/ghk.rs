//! A probability as the mean of GHK over a shifted lattice, and that mean's own derivatives.
//!
//! The variables keep their order, and the points are fixed, so the mean is a smooth function of
//! the limits and the matrix. It is differentiated in reverse mode: back through the steps of
//! `genz/ghk.rs`, the tilt (`tilt.rs`), and Cholesky's factorisation (Murray 2016, Differentiation
//! of the Cholesky decomposition, arXiv:1602.07527). Under a random shift it is unbiased.
#![allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]

use super::block::{RectangleGradient, StandardBlock};
use super::tilt::StepAdjoints;
use crate::probability::genz::{saddle, simulate, Constraint, GhkInput, Points, Separation};
use crate::probability::region::Side;
use crate::runtime::{
    dispatch, exp_bounded, lanes, largest, sum, Runner, Simd, Strip, TileLanes, TILE,
};
use crate::special::normal::ln_density;
use crate::special::normal_interval::ln_mass;
use crate::special::{FastNormal, FAST_NORMAL, LN_2PI};
use crate::{Matrix, Result};

#[derive(Clone, Copy)]
pub struct Lattice {
    pub points: usize,
    pub is_tilted: bool,
    /// Whether eight digits of the normal's functions will do.
    pub is_fast: bool,
}

impl Lattice {
    /// Few variables come here only where their probability is small, and then need the tilt.
    pub(super) fn suited_to(self, block: &StandardBlock) -> Self {
        Self { is_tilted: self.is_tilted || !block.needs_lattice(), ..self }
    }
}

pub struct LatticeSum {
    pub ln_mass: f64,
    /// The relative change from the first half of the points to all of them.
    pub error: f64,
    /// Empty unless it was asked for.
    pub gradient: RectangleGradient<f64>,
}

/// What the reverse pass needs of one step.
#[derive(Clone, Copy)]
struct Step {
    /// Its limits less its tilt, their mass, and its uniforms.
    low: TileLanes,
    high: TileLanes,
    masses: TileLanes,
    uniforms: TileLanes,
}

#[derive(Default)]
pub struct GhkBuffers {
    shifts: Vec<u32>,
    steps: Vec<Step>,
    values: Vec<Strip>,
    adjoints: Vec<Strip>,
    /// For each step: the sums for its two limits and its tilt, and then for its weights.
    sums: Vec<Strip>,
    /// Those sums, and the two halves' masses, are over `exp(top)`.
    top: f64,
    halves: [f64; 2],
}

struct TileInput<'a> {
    steps: &'a mut [Step],
    tilt: &'a [f64],
    fast: Option<&'a FastNormal>,
}

impl GhkInput for TileInput<'_> {
    const IS_AVERAGED: bool = true;

    #[inline(always)]
    fn limits(&self, Constraint { side, .. }: &Constraint) -> [TileLanes; 2] {
        [[side.lower; TILE], [side.upper; TILE]]
    }

    #[inline(always)]
    fn tilt<S: Simd>(&self, step: usize, _: &TileLanes) -> TileLanes {
        [self.tilt[step]; TILE]
    }

    #[inline(always)]
    fn uniforms(&self, step: usize) -> TileLanes {
        self.steps[step].uniforms
    }

    #[inline(always)]
    fn fast_normal(&self) -> Option<&FastNormal> {
        self.fast
    }

    #[inline(always)]
    fn record_step(&mut self, step: usize, [low, high, masses]: [&TileLanes; 3]) {
        let own = &mut self.steps[step];
        (own.low, own.high, own.masses) = (*low, *high, *masses);
    }
}

/// Where a step's sums begin.
fn first_sum(step: usize) -> usize {
    step * (step + 5) / 2
}

/// A separation with a unit diagonal, and how it is summed.
struct Integrand<'a> {
    separation: &'a Separation,
    tilt: &'a [f64],
    lattice: Lattice,
    with_gradient: bool,
}

impl GhkBuffers {
    /// Room for the shifts of the coordinates that `count` variables use.
    pub fn shifts(&mut self, count: usize) -> &mut [u32] {
        self.shifts.resize(count - 1, 0);
        &mut self.shifts
    }

    pub fn sum(
        &mut self,
        block: &StandardBlock,
        mut limits: Vec<[f64; 2]>,
        (lattice, with_gradient): (Lattice, bool),
        runner: &Runner,
    ) -> Result<LatticeSum> {
        const TOLERANCE: f64 = 1e-10;
        let (count, root) = (block.count, &block.root);
        let unit = Matrix::from_fn(count, count, |i, j| root[(i, j)] / root[(i, i)]);
        (0..count).for_each(|k| limits[k] = limits[k].map(|limit| limit / root[(k, k)]));
        let step = |(variable, &[lower, upper]): (usize, &[f64; 2])| {
            let side = Side { lower, upper, ncp: 0.0, skew: 0.0 };
            let weights = (0..variable).map(|j| unit[(variable, j)]).collect();
            vec![Constraint { side, weights, pivot: 1.0, variable }]
        };
        let separation = &Separation { steps: limits.iter().enumerate().map(step).collect() };
        let found = lattice.is_tilted.then(|| saddle(separation, 0.0, 1.0, TOLERANCE, runner));
        let (found, none) = (found.transpose()?, vec![0.0; count]);
        let tilt = found.as_ref().map_or(&none, |found| &found.tilt);
        self.reset(count, with_gradient);
        let integrand = &Integrand { separation, tilt, lattice, with_gradient };
        for first in (0..lattice.points).step_by(TILE) {
            add_tile(self, integrand, first);
            runner.poll_after((TILE * count * (10 + count / 4)) as f64)?;
        }
        let total = self.halves[0] + self.halves[1];
        let mut gradient = RectangleGradient::default();
        if with_gradient {
            let mut adjoints = self.adjoints(count, total);
            if let Some(found) = &found {
                adjoints.through_tilt((&unit, &limits), &found.means, runner)?;
            }
            gradient = by_covariance(block, (&unit, &limits), adjoints);
        }
        let error =
            if lattice.points > 1 { (self.halves[0] - self.halves[1]) / total } else { 0.0 };
        let ln_mass = self.top + (total / lattice.points as f64).ln();
        Ok(LatticeSum { ln_mass, error: error.abs().min(1.0), gradient })
    }

    fn reset(&mut self, count: usize, with_gradient: bool) {
        let blank = [0.5; TILE];
        self.steps.resize(count, Step { low: blank, high: blank, masses: blank, uniforms: blank });
        self.values.resize(count, Strip::ZERO);
        self.adjoints.resize(count, Strip::ZERO);
        self.sums.clear();
        self.sums.resize(if with_gradient { first_sum(count) } else { 0 }, Strip::ZERO);
        (self.top, self.halves) = (f64::NEG_INFINITY, [0.0; 2]);
    }

    fn adjoints(&self, count: usize, total: f64) -> StepAdjoints {
        let mean = |step: usize, at: usize| match total > 0.0 {
            true => sum(&self.sums[first_sum(step) + at].0) / total,
            false => 0.0,
        };
        StepAdjoints {
            limits: (0..count).map(|k| [mean(k, 0), mean(k, 1)]).collect(),
            tilt: (0..count).map(|k| mean(k, 2)).collect(),
            weights: Matrix::from_fn(count, count, |i, j| if j < i { mean(i, 3 + j) } else { 0.0 }),
        }
    }
}

/// From the derivatives by a separation with a unit diagonal, those by the rectangle and its
/// matrix.
fn by_covariance(
    block: &StandardBlock,
    (unit, limits): (&Matrix, &[[f64; 2]]),
    StepAdjoints { limits: by_limits, weights: mut by_root, .. }: StepAdjoints,
) -> RectangleGradient<f64> {
    let (count, root) = (block.count, &block.root);
    for k in 0..count {
        let finite = (0..2).filter(|&end| limits[k][end].is_finite());
        let by_scale = finite.map(|end| by_limits[k][end] * limits[k][end]).sum::<f64>();
        by_root[(k, k)] = -by_scale - (0..k).map(|j| by_root[(k, j)] * unit[(k, j)]).sum::<f64>();
        (0..=k).for_each(|j| by_root[(k, j)] /= root[(k, k)]);
    }
    let mut middle = root.tr_mul(&by_root) * 0.5;
    middle.fill_upper_triangle_with_lower_triangle();
    let inverse = block.inverse_root();
    let [low, high] =
        [0, 1].map(|end| (0..count).map(|k| by_limits[k][end] / root[(k, k)]).collect());
    RectangleGradient { low, high, covariance: (inverse.tr_mul(&middle) * inverse).data.into() }
}

dispatch!(
    /// Adds a tile of points, from the `first` on.
    fn add_tile = kernel(own: &mut GhkBuffers, integrand: &Integrand, first: usize)
);

#[inline(always)]
fn kernel<S: Simd>(own: &mut GhkBuffers, integrand: &Integrand, first: usize) {
    let Integrand { separation, tilt, lattice, with_gradient } = *integrand;
    let points = Points::unshifted(first);
    for (dimension, (step, &shift)) in own.steps.iter_mut().zip(&own.shifts).enumerate() {
        step.uniforms = points.shifted(dimension, shift);
    }
    let mut ln_weights =
        lanes!(k < TILE => if first + k < lattice.points { 0.0 } else { f64::NEG_INFINITY });
    let fast = lattice.is_fast.then(|| &*FAST_NORMAL);
    let input = &mut TileInput { steps: &mut own.steps, tilt, fast };
    simulate::<S, _>(separation, input, None, &mut own.values, &mut ln_weights);
    let top = largest(&ln_weights);
    if top > own.top + 20.0 {
        let factor = (std::mem::replace(&mut own.top, top) - top).exp();
        own.halves = own.halves.map(|half| half * factor);
        own.sums.iter_mut().for_each(|sum| sum.0 = lanes!(k < TILE => sum.0[k] * factor));
    }
    let weights = lanes!(k < TILE => {
        let fall = ln_weights[k] - own.top;
        if fall > -200.0 { exp_bounded::<S>(fall) } else { 0.0 }
    });
    let (early, late) = weights.split_at((lattice.points / 2).saturating_sub(first).min(TILE));
    own.halves = [own.halves[0] + sum(early), own.halves[1] + sum(late)];
    if with_gradient {
        reverse::<S>(own, (separation, tilt), &weights);
    }
}

#[inline(always)]
fn reverse<S: Simd>(
    own: &mut GhkBuffers,
    (separation, tilt): (&Separation, &[f64]),
    weights: &TileLanes,
) {
    let GhkBuffers { steps, values, adjoints, sums, .. } = own;
    adjoints.fill(Strip::ZERO);
    for (step, Step { low, high, masses, uniforms: u }) in steps.iter().enumerate().rev() {
        let (constraint, tilt, later) = (&separation.steps[step][0], tilt[step], adjoints[step].0);
        // The draw from the tilt, which is the quantile of `u` between the limits.
        let y = lanes!(k < TILE => values[step].0[k] - tilt);
        let by_draw = lanes!(k < TILE => later[k] - weights[k] * tilt);
        let by_quantile = lanes!(k < TILE => by_draw[k] * exp_bounded::<S>(0.5 * y[k] * y[k]));
        let by_mass = lanes!(k < TILE => weights[k] * (-0.5 * LN_2PI).exp() / masses[k]);
        let mut by_low = lanes!(k < TILE => {
            exp_bounded::<S>(-0.5 * low[k] * low[k]) * ((1.0 - u[k]) * by_quantile[k] - by_mass[k])
        });
        let mut by_high = [0.0; TILE];
        if constraint.side.upper.is_finite() {
            by_high = lanes!(k < TILE => {
                exp_bounded::<S>(-0.5 * high[k] * high[k]) * (u[k] * by_quantile[k] + by_mass[k])
            });
        }
        if masses.contains(&0.0) {
            for k in (0..TILE).filter(|&k| masses[k] == 0.0) {
                let (ln_mass, at) = (ln_mass(low[k], high[k]), ln_density(y[k]));
                let slope = |limit: f64, share: f64, sign: f64| {
                    let ratio = |ln_other: f64| (ln_density(limit) - ln_other).min(200.0).exp();
                    let moved =
                        if by_draw[k] == 0.0 { 0.0 } else { share * by_draw[k] * ratio(at) };
                    if limit.is_finite() {
                        moved + sign * weights[k] * ratio(ln_mass)
                    } else {
                        0.0
                    }
                };
                (by_low[k], by_high[k]) =
                    (slope(low[k], 1.0 - u[k], -1.0), slope(high[k], u[k], 1.0));
            }
        }
        let by_offset = Strip(lanes!(k < TILE => -by_low[k] - by_high[k]));
        let by_tilt = lanes!(k < TILE => later[k] - weights[k] * (y[k] + tilt) + by_offset.0[k]);
        let (own, by_weights) = sums[first_sum(step)..first_sum(step + 1)].split_at_mut(3);
        for (to, from) in own.iter_mut().zip([&by_low, &by_high, &by_tilt]) {
            to.0 = lanes!(k < TILE => to.0[k] + from[k]);
        }
        for (j, (&weight, to)) in constraint.weights.iter().zip(by_weights).enumerate() {
            adjoints[j].add_scaled::<S>(weight, &by_offset);
            to.0 = lanes!(k < TILE => S::mul_add(by_offset.0[k], values[j].0[k], to.0[k]));
        }
    }
}
