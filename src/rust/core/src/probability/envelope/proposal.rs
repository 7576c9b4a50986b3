//! A tile of proposals: each variable in turn, from a normal on the interval that is left for it.

use crate::probability::far_tail::FarTail;
use crate::probability::interval::{ln_mass, quantile};
use crate::probability::lattice::Points;
use crate::probability::region::{Region, Side};
use crate::probability::separation::{Constraint, Separation};
use crate::random::{open_unit, scatter};
use crate::rows::{Strip, TILE};
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{clamp, exp_bounded, ln_normal};
use crate::special::normal::{ln_density, lower_quantile, tail};
use crate::Result;

pub(crate) type Lanes = [f64; TILE];

/// Limits are taken at an `ln W` no larger than this, so that they stay finite.
pub(crate) const LN_SCALE_LIMIT: f64 = 690.0;
/// The relative error of a step's mass, at most.
pub(crate) const MASS_ERROR: f64 = 1e-7;

/// What each of a proposal's uniforms is for. The steps take those that follow.
#[derive(Clone, Copy)]
pub(crate) enum Purpose {
    Verdict,
    Cell,
    Scale,
    Steps,
}

/// A region, and which of the `p` variables its sides are. The others are constant.
pub(crate) struct Target {
    pub region: Region,
    pub variables: Vec<usize>,
    pub p: usize,
}

/// One variable as a sum of the steps' values, the last of which has the weight `pivot`.
pub(crate) struct Link {
    pub variable: usize,
    pub side: Side,
    pub weights: Vec<f64>,
    pub pivot: f64,
}

/// Each step's own variable, followed by those that it and the earlier steps determine.
pub(crate) struct Steps {
    pub links: Vec<Vec<Link>>,
    p: usize,
}

/// Proposals side by side, in standard deviations.
pub(crate) struct Tile {
    pub seeds: [u64; TILE],
    /// A lattice's points, in place of the seeds' uniforms.
    pub points: Option<Points>,
    pub ln_scales: Lanes,
    pub is_extrapolated: [bool; TILE],
    /// Each variable's lower and upper limits, and each step's tilt.
    pub limits: Vec<[Strip; 2]>,
    pub tilts: Vec<Strip>,
    /// The log chance of acceptance: the proposer writes the share of `W`, and the steps add theirs.
    pub ln_chances: Lanes,
    pub chances: Lanes,
    pub is_accepted: [bool; TILE],
    /// Each variable's part of `S Z`.
    pub normals: Vec<Strip>,
    /// Roughly the work done in this tile so far.
    pub nanoseconds: f64,
    values: Vec<Strip>,
}

impl Tile {
    /// Each lane's uniform of this number: SplitMix64, which needs no state but the seed.
    #[inline(always)]
    pub fn uniforms(&self, number: usize) -> Lanes {
        if let Some(points) = &self.points {
            // An average needs no verdict, so the best coordinate goes to the cell.
            return points.coordinate(number.saturating_sub(Purpose::Cell as usize));
        }
        let stride = (number as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut uniforms = [0.0; TILE];
        for (u, seed) in uniforms.iter_mut().zip(&self.seeds) {
            *u = open_unit(scatter(seed.wrapping_add(stride)));
        }
        uniforms
    }
}

/// How proposals are made and judged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Tilted,
    /// With no tilt, the chance of acceptance is the product of the steps' masses.
    Untilted,
    /// If `W` is constant too, the first mass is the same for all proposals, and is left out.
    UntiltedNormal,
}

impl Steps {
    pub fn new(separation: &Separation, target: &Target) -> Self {
        let link = |constraint: &Constraint| {
            let sign = if constraint.is_negated { -1.0 } else { 1.0 };
            Link {
                variable: target.variables[constraint.variable],
                side: target.region.sides[constraint.variable],
                weights: constraint.weights.iter().map(|weight| sign * weight).collect(),
                pivot: sign * constraint.pivot,
            }
        };
        let links = separation.steps.iter().map(|step| step.iter().map(link).collect()).collect();
        Self { links, p: target.p }
    }

    pub fn of_target(target: &Target, runner: &Runner) -> Result<Self> {
        Ok(Self::new(&Separation::new(&target.region, 0.0, runner)?, target))
    }

    pub fn has_determined(&self) -> bool {
        self.links.iter().any(|links| links.len() > 1)
    }

    /// Rough cost of one proposal.
    pub fn nanoseconds(&self) -> f64 {
        let each = self.links.iter().flatten().map(|link| 10.0 + 0.06 * link.weights.len() as f64);
        80.0 + each.sum::<f64>()
    }

    /// A tile whose lanes all have the links' own limits.
    pub fn tile(&self) -> Tile {
        let mut limits = vec![[Strip::ZERO; 2]; self.p];
        for Link { variable, side, .. } in self.links.iter().flatten() {
            limits[*variable] = [Strip([side.lower; TILE]), Strip([side.upper; TILE])];
        }
        Tile {
            seeds: [0; TILE],
            points: None,
            ln_scales: [0.0; TILE],
            is_extrapolated: [false; TILE],
            limits,
            tilts: vec![Strip::ZERO; self.links.len()],
            ln_chances: [0.0; TILE],
            chances: [0.0; TILE],
            is_accepted: [false; TILE],
            normals: vec![Strip::ZERO; self.p],
            nanoseconds: 0.0,
            values: vec![Strip::ZERO; self.links.len()],
        }
    }
}

/// The log mass of an interval whose `width` is known better than the difference of its ends.
pub(crate) fn ln_mass_of(low: f64, high: f64, width: f64) -> f64 {
    if width * (1.0 + low.abs()) < 1e-3 {
        let middle = low + 0.5 * width;
        return width.ln() + ln_density(middle) + (middle * width).powi(2) / 24.0;
    }
    ln_mass(low, if width < 1.0 { low + width } else { high })
}

dispatch!(
    /// Draws every step of every lane, and judges the lanes.
    pub(crate) fn walk = walk_kernel(steps: &Steps, mode: Mode, tile: &mut Tile)
);

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]
fn walk_kernel<S: Simd>(steps: &Steps, mode: Mode, tile: &mut Tile) {
    const SLOW_STEP_NANOSECONDS: f64 = 250.0;
    let (mut scales, mut inverses) = ([1.0; TILE], [1.0; TILE]);
    for k in 0..TILE * usize::from(mode != Mode::UntiltedNormal) {
        scales[k] = exp_bounded::<S>(clamp(tile.ln_scales[k], -LN_SCALE_LIMIT, LN_SCALE_LIMIT));
        inverses[k] = 1.0 / scales[k];
    }
    let verdicts = tile.uniforms(Purpose::Verdict as usize);
    let (mut product, mut ln_chances) = ([1.0; TILE], tile.ln_chances);
    for (step, links) in steps.links.iter().enumerate() {
        let (own, tilt) = (&links[0], tile.tilts[step].0);
        let offsets = Strip::combination::<S>(&own.weights, &tile.values).0;
        let ([lower, upper], stretch) = (&tile.limits[own.variable], 1.0 / own.pivot);
        let (mut low, mut high, mut widths) = ([0.0; TILE], [0.0; TILE], [0.0; TILE]);
        for k in 0..TILE {
            let shift = drift(&own.side, scales[k]) + offsets[k];
            widths[k] = (upper.0[k] - lower.0[k]) * inverses[k] * stretch;
            low[k] = (lower.0[k] * inverses[k] - shift) * stretch - tilt[k];
            let far_end = (upper.0[k] * inverses[k] - shift) * stretch - tilt[k];
            high[k] = if widths[k] < 1.0 { low[k] + widths[k] } else { far_end };
        }
        let u = tile.uniforms(Purpose::Steps as usize + step);
        let (mut drawn, masses) = draw_between::<S>(&low, &high, &u);
        let counts = step > 0 || mode != Mode::UntiltedNormal;
        let mut any_hard = false;
        for k in 0..TILE {
            any_hard |= masses[k] == 0.0;
            product[k] *= if counts && masses[k] > 0.0 { masses[k] } else { 1.0 };
        }
        // A far lane takes its tilt into account at once, since the terms would cancel.
        let mut tilt = tilt;
        for k in (0..TILE * usize::from(any_hard)).filter(|&k| masses[k] == 0.0) {
            let is_lost = mode != Mode::Tilted && counts && verdicts[k] > LEAST_SHARE;
            if let Some(far) = FarTail::new(low[k], high[k], widths[k]).filter(|_| !is_lost) {
                let limit = far.nearer([lower.0[k], upper.0[k]]);
                let end =
                    (limit * inverses[k] - drift(&own.side, scales[k]) - offsets[k]) * stretch;
                let excess = far.sign * far.excess_at(u[k]);
                let ln_ratio = far.ln_scaled_mass() - 0.5 * end * end - tilt[k] * excess;
                ln_chances[k] += if counts { ln_ratio } else { 0.0 };
                (drawn[k], tilt[k]) = (end + excess, 0.0);
                tile.nanoseconds += SLOW_STEP_NANOSECONDS;
                continue;
            }
            let ln_mass =
                if is_lost { f64::NEG_INFINITY } else { ln_mass_of(low[k], high[k], widths[k]) };
            if ln_mass > f64::NEG_INFINITY {
                ln_chances[k] += if counts { ln_mass } else { 0.0 };
                drawn[k] = quantile(low[k], high[k], ln_mass, u[k]);
                tile.nanoseconds += SLOW_STEP_NANOSECONDS;
            } else {
                (ln_chances[k], drawn[k]) = (f64::NEG_INFINITY, 0.0);
            }
        }
        let mut normals = [0.0; TILE];
        for k in 0..TILE {
            ln_chances[k] -= tilt[k] * S::mul_add(0.5, tilt[k], drawn[k]);
            drawn[k] += tilt[k];
            normals[k] = S::mul_add(own.pivot, drawn[k], offsets[k]);
        }
        (tile.values[step], tile.normals[own.variable]) = (Strip(drawn), Strip(normals));
        for link in &links[1..] {
            let mut normals = Strip::combination::<S>(&link.weights, &tile.values);
            normals.add_scaled::<S>(link.pivot, &tile.values[step]);
            let [lower, upper] = &tile.limits[link.variable];
            for k in 0..TILE {
                let value = normals.0[k] + drift(&link.side, scales[k]);
                let is_inside =
                    (lower.0[k] * inverses[k] <= value) & (value <= upper.0[k] * inverses[k]);
                ln_chances[k] = if is_inside { ln_chances[k] } else { f64::NEG_INFINITY };
            }
            tile.normals[link.variable] = normals;
        }
        if step % 8 == 7 || step + 1 == steps.links.len() {
            for k in 0..TILE {
                ln_chances[k] += ln_normal::<S>(product[k]);
            }
            product = [1.0; TILE];
        }
    }
    for k in 0..TILE {
        tile.chances[k] = exp_bounded::<S>(ln_chances[k]).max(0.0);
        tile.is_accepted[k] = verdicts[k] < tile.chances[k];
    }
    tile.ln_chances = ln_chances;
}

#[inline(always)]
fn drift(side: &Side, scale: f64) -> f64 {
    side.ncp + clamp(scale * side.skew, -1e300, 1e300)
}

/// An interval with less than this share of the tail beside it needs the slow path in logs.
const LEAST_SHARE: f64 = 1e-5;

/// Each interval's quantile of `u`, and its mass; a mass of zero marks it for the slow path.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]
fn draw_between<S: Simd>(low: &Lanes, high: &Lanes, u: &Lanes) -> (Lanes, Lanes) {
    /// Eight such masses cannot underflow.
    const SMALLEST_MASS: f64 = 1e-36;
    // Mirrored so that the nearer end is the lower, a tail needs no second form.
    let (mut near, mut far, mut any_far) = ([0.0; TILE], [0.0; TILE], false);
    for k in 0..TILE {
        (near[k], far[k]) = if -low[k] > high[k] { (-high[k], -low[k]) } else { (low[k], high[k]) };
        any_far |= far[k] < f64::INFINITY;
    }
    // Past 30 a tail is nothing beside any mass that this path takes.
    let beyond = |x: f64| if x.abs() < 30.0 { x } else { 30.0 };
    let mut above = [0.0; TILE];
    for k in 0..TILE * usize::from(any_far) {
        above[k] = if far[k].abs() < 30.0 { tail::<S>(beyond(far[k])) } else { 0.0 };
    }
    let (mut points, mut masses) = ([0.0; TILE], [0.0; TILE]);
    for k in 0..TILE {
        let edge = tail::<S>(beyond(near[k]));
        let (under, over) = if near[k] > 0.0 { (1.0 - edge, edge) } else { (edge, 1.0 - edge) };
        let mass = over - above[k];
        let is_easy = (mass > S::mul_add(LEAST_SHARE, over, SMALLEST_MASS)) & (near[k] < far[k]);
        masses[k] = if is_easy { mass } else { 0.0 };
        let shares = (S::mul_add(u[k], mass, under), S::mul_add(1.0 - u[k], mass, above[k]));
        points[k] = if shares.0 < shares.1 { shares.0 } else { -shares.1 };
    }
    for k in 0..TILE {
        let quantile = lower_quantile::<S>(points[k].abs());
        let is_flipped = (points[k] < 0.0) != (-low[k] > high[k]);
        points[k] = if is_flipped { -quantile } else { quantile };
    }
    (points, masses)
}
