//! A tile of GHK draws as proposals, to accept or reject.

use super::ghk::{simulate, GhkInput, LEAST_SHARE};
use super::lattice::Points;
use super::ordering::{Constraint, Separation};
use crate::probability::region::Region;
use crate::random::{open_unit, scatter};
use crate::runtime::{dispatch, exp_bounded, lanes, Runner, Simd, Strip, TileLanes, TILE};
use crate::Result;

/// What each of a proposal's uniforms is for. The steps take those from the last on.
#[derive(Clone, Copy)]
pub enum UniformFor {
    Acceptance,
    ScaleCell,
    Scale,
    Steps,
}

/// A region, and which of the `p` variables its sides are. The others are constant.
pub struct IndexedRegion {
    pub region: Region,
    pub variables: Vec<usize>,
    pub p: usize,
}

impl IndexedRegion {
    /// As [`Separation::new`], with the variables numbered among all `p`.
    pub fn separation(&self, ln_scale: f64, runner: &Runner) -> Result<Separation> {
        let mut separation = Separation::new(&self.region, ln_scale, runner)?;
        let constraints = separation.steps.iter_mut().flatten();
        constraints.for_each(|own| own.variable = self.variables[own.variable]);
        Ok(separation)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Tilting {
    #[default]
    Tilted,
    /// The chance of acceptance is the product of the steps' masses.
    Untilted,
    /// If `W` is constant too, the first mass is the same for all proposals, and is left out.
    UntiltedNormal,
}

/// Proposals side by side, in standard deviations.
#[derive(Default)]
pub struct Proposals {
    pub seeds: [u64; TILE],
    /// A lattice's points, in place of the seeds' uniforms.
    pub points: Option<Points>,
    pub ln_scales: TileLanes,
    pub is_extrapolated: [bool; TILE],
    /// Each variable's lower and upper limits, and each step's tilt.
    pub limits: Vec<[Strip; 2]>,
    pub tilts: Vec<Strip>,
    /// The log chance of acceptance: the proposer writes the share of `W`, and the steps add
    /// theirs.
    pub ln_chances: TileLanes,
    pub chances: TileLanes,
    pub is_accepted: [bool; TILE],
    /// Each variable's part of `S Z`.
    pub normals: Vec<Strip>,
    /// Roughly the work done in this tile so far.
    pub nanoseconds: f64,
    values: Vec<Strip>,
    tilting: Tilting,
    acceptance: TileLanes,
}

impl Separation {
    /// Rough cost of one proposal.
    pub fn nanoseconds(&self) -> f64 {
        let constraints = self.steps.iter().flatten();
        80.0 + constraints.map(|own| 10.0 + 0.06 * own.weights.len() as f64).sum::<f64>()
    }
}

impl Proposals {
    /// For `p` variables, with the separation's own limits in all lanes.
    pub fn new(separation: &Separation, p: usize, tilting: Tilting) -> Self {
        let mut limits = vec![[Strip::ZERO; 2]; p];
        for Constraint { variable, side, .. } in separation.steps.iter().flatten() {
            limits[*variable] = [Strip([side.lower; TILE]), Strip([side.upper; TILE])];
        }
        let (values, normals) = (vec![Strip::ZERO; separation.steps.len()], vec![Strip::ZERO; p]);
        Self { limits, tilts: values.clone(), normals, values, tilting, ..Self::default() }
    }

    /// Each lane's uniform of this number: SplitMix64, which needs no state but the seed.
    #[inline(always)]
    pub fn uniform(&self, number: usize) -> TileLanes {
        if let Some(points) = &self.points {
            // An average accepts nothing, so the best coordinate goes to the cell.
            return points.coordinate(number.saturating_sub(UniformFor::ScaleCell as usize));
        }
        let stride = (number as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        lanes!(k < TILE => open_unit(scatter(self.seeds[k].wrapping_add(stride))))
    }
}

impl GhkInput for Proposals {
    const IS_AVERAGED: bool = false;

    #[inline(always)]
    fn limits(&self, constraint: &Constraint) -> [TileLanes; 2] {
        let [lower, upper] = &self.limits[constraint.variable];
        [lower.0, upper.0]
    }

    #[inline(always)]
    fn tilt<S: Simd>(&self, step: usize, _: &TileLanes) -> TileLanes {
        self.tilts[step].0
    }

    #[inline(always)]
    fn uniforms(&self, step: usize) -> TileLanes {
        self.uniform(UniformFor::Steps as usize + step)
    }

    fn counts_first(&self) -> bool {
        self.tilting != Tilting::UntiltedNormal
    }

    fn rejects_small(&self, lane: usize) -> bool {
        self.tilting != Tilting::Tilted && self.acceptance[lane] > LEAST_SHARE
    }

    #[inline(always)]
    fn record(&mut self, variable: usize, normals: Strip) {
        self.normals[variable] = normals;
    }
}

dispatch!(
    /// Draws every step of every lane, and accepts or rejects the lanes.
    pub fn propose = propose_kernel(separation: &Separation, tile: &mut Proposals)
);

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "the loop runs over the lanes of several arrays")]
fn propose_kernel<S: Simd>(separation: &Separation, tile: &mut Proposals) {
    const SLOW_STEP_NANOSECONDS: f64 = 250.0;
    tile.acceptance = tile.uniform(UniformFor::Acceptance as usize);
    let (mut values, mut ln_chances) = (std::mem::take(&mut tile.values), tile.ln_chances);
    let ln_scales = tile.counts_first().then_some(tile.ln_scales);
    let slow_steps =
        simulate::<S, _>(separation, tile, ln_scales.as_ref(), &mut values, &mut ln_chances);
    for k in 0..TILE {
        tile.chances[k] = exp_bounded::<S>(ln_chances[k]).max(0.0);
        tile.is_accepted[k] = tile.acceptance[k] < tile.chances[k];
    }
    (tile.values, tile.ln_chances) = (values, ln_chances);
    tile.nanoseconds += SLOW_STEP_NANOSECONDS * slow_steps as f64;
}
