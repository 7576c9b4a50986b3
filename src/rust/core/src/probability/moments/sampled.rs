//! The moments in a rectangle of any size, as weighted averages over a randomly shifted lattice.
//!
//! The points go through GHK under Botev's (2017) minimax tilt, so they lie inside the rectangle
//! and have bounded weights, however far out it is. The first coordinate gives `W`, from an
//! envelope of `p(w) P(rectangle | w) (1 + (w / w0)^order)`. So the weighted powers of `W` are
//! bounded too, and the spread among the shifts shows the whole error.

use super::scope::Scope;
use super::summary::Summary;
use crate::mixing::{ExtrapolatedMass, Mixing};
use crate::probability::genz::{
    simulate, Constraint, Emphasis, Envelope, GhkInput, IndexedRegion, Points, Proposals,
    ScaleCell, Tightness, MOST_POINTS, SHIFTS,
};
use crate::probability::region::Side;
use crate::random::Key;
use crate::runtime::{
    dispatch, ensure_memory, exp_all, exp_bounded, lanes, largest, simd_dot, sum, Runner, Simd,
    Strip, TileLanes, TILE,
};
use crate::special::{FastNormal, FAST_NORMAL};
use crate::Result;

/// Points whose moments are taken together, and of which any number of points is a multiple.
pub const BATCH: usize = 8 * TILE;

pub struct LatticeMoments<'a> {
    scope: Scope<'a>,
    envelope: Envelope<'a>,
    key: Key,
    fast: Option<&'static FastNormal>,
    /// The points so far, and their sums, under each shift.
    points: usize,
    sums: Vec<Summary>,
}

impl<'a> LatticeMoments<'a> {
    pub fn new(
        mixing: &'a Mixing,
        scope: Scope<'a>,
        key: Key,
        extrapolated: &mut ExtrapolatedMass,
        runner: &Runner,
    ) -> Result<Self> {
        /// The emphasis should about double the envelope's mass; up to this, in logs, will do.
        const MOST_GROWTH: f64 = 1.2;
        const MOST_TRIES: usize = 3;
        let (p, count) = (scope.region.len(), scope.count());
        ensure_memory(3 * SHIFTS * count * count)?;
        let target = IndexedRegion { region: scope.region.clone(), variables: (0..p).collect(), p };
        let build = |emphasis: Option<Emphasis>, tightness: Tightness| {
            let cells = ScaleCell::up_to(mixing, scope.ln_cut, emphasis);
            Envelope::new(&target, mixing, &cells, tightness, runner)
        };
        let mut envelope =
            build(None, if scope.order > 0 { Tightness::TIGHT } else { Tightness::FINE })?;
        if scope.order > 0 && envelope.ln_mass.is_finite() {
            let (ln_mass, order) = (envelope.ln_mass, scope.order as f64);
            let mut emphasis = Emphasis { ln_scale: envelope.median().ln(), order };
            for _ in 0..MOST_TRIES {
                envelope = build(Some(emphasis), Tightness::FINE)?;
                let growth = envelope.ln_mass - ln_mass;
                if growth <= MOST_GROWTH {
                    break;
                }
                emphasis.ln_scale += (growth + (-(-growth).exp()).ln_1p()) / order;
            }
        }
        envelope.note_extrapolated(extrapolated);
        let fast = (scope.is_loose && has_wide_intervals(&scope, &envelope)).then(|| &*FAST_NORMAL);
        let sums = vec![Summary::empty(count); SHIFTS];
        Ok(Self { scope, envelope, key, fast, points: 0, sums })
    }

    /// Goes on to this many points a shift.
    pub fn extend(&mut self, points: usize, runner: &Runner) -> Result<()> {
        let (Self { scope, envelope, key, .. }, from) = (&*self, self.points);
        if points <= from || !envelope.ln_mass.is_finite() {
            return Ok(());
        }
        let (count, steps, key) = (scope.count(), envelope.separation.steps.len(), *key);
        let each = envelope.separation.nanoseconds() + 0.1 * (count * count) as f64;
        let room = || Room {
            fast: self.fast,
            tile: envelope.tile(),
            steps: vec![Strip::ZERO; steps],
            weights: [0.0; BATCH],
            values: vec![0.0; count * BATCH],
            found: Summary::empty(count),
        };
        let mut sums = self.sums.clone();
        let work = |room: &mut Room, (shift, sum): (usize, &mut Summary), runner: &Runner| {
            for first in (from..points).step_by(BATCH) {
                // Past the end of the lattice, it starts again under a new shift.
                let key = key.child(shift).child(first / MOST_POINTS);
                summarise_batch(envelope, scope, (first % MOST_POINTS, key), room);
                sum.pool(&room.found);
                runner.poll()?;
            }
            Ok(())
        };
        let nanoseconds = each * (SHIFTS * (points - from)) as f64;
        runner.try_run(&|| Ok(()), nanoseconds, sums.iter_mut().enumerate(), room, work)?;
        (self.sums, self.points) = (sums, points);
        Ok(())
    }

    /// The estimate from one shift; or, with `None`, from all.
    pub fn summary(&self, shift: Option<usize>) -> Summary {
        let sums = shift.map_or(&self.sums[..], |shift| &self.sums[shift..=shift]);
        let mut total = Summary::empty(self.scope.count());
        sums.iter().for_each(|own| total.pool(own));
        total.ln_mass += self.envelope.ln_mass - ((sums.len() * self.points.max(1)) as f64).ln();
        total
    }
}

/// Whether nearly all points see intervals so wide that eight digits place a value within them.
fn has_wide_intervals(scope: &Scope, envelope: &Envelope) -> bool {
    const LEAST_WIDTH: f64 = 0.02;
    let is_wide = |side: &Side| side.upper - side.lower > LEAST_WIDTH * envelope.quantile(0.999);
    envelope.ln_mass.is_finite() && scope.region.sides.iter().all(is_wide)
}

/// One thread's room to work in.
struct Room {
    fast: Option<&'static FastNormal>,
    tile: Proposals,
    steps: Vec<Strip>,
    weights: [f64; BATCH],
    /// Each coordinate's values, one coordinate after another.
    values: Vec<f64>,
    found: Summary,
}

struct LatticeInput<'a> {
    fast: Option<&'a FastNormal>,
    tile: &'a mut Proposals,
    points: &'a Points,
    /// The coordinate of the first step.
    first: usize,
}

impl GhkInput for LatticeInput<'_> {
    const IS_AVERAGED: bool = true;
    const NEEDS_VALUES: bool = true;

    #[inline(always)]
    fn limits(&self, constraint: &Constraint) -> [TileLanes; 2] {
        self.tile.limits(constraint)
    }

    #[inline(always)]
    fn tilt<S: Simd>(&self, step: usize, _: &TileLanes) -> TileLanes {
        self.tile.tilts[step].0
    }

    #[inline(always)]
    fn uniforms(&self, step: usize) -> TileLanes {
        self.points.coordinate(self.first + step)
    }

    #[inline(always)]
    fn fast_normal(&self) -> Option<&FastNormal> {
        self.fast
    }

    #[inline(always)]
    fn record(&mut self, variable: usize, normals: Strip) {
        self.tile.normals[variable] = normals;
    }
}

dispatch!(
    /// Leaves in the room the weighted moments of a batch of points, from the `first` on.
    fn summarise_batch = kernel(envelope: &Envelope, scope: &Scope, first: (usize, Key), room: &mut Room)
);

#[inline(always)]
fn kernel<S: Simd>(
    envelope: &Envelope,
    scope: &Scope,
    (first, key): (usize, Key),
    room: &mut Room,
) {
    let Room { fast, tile, steps, weights, values, found } = room;
    let varies = !envelope.is_one_scale();
    for start in (0..BATCH).step_by(TILE) {
        let points = &Points::new(first + start, key);
        if varies || start == 0 {
            envelope.scales_at(&points.coordinate(0), tile);
        }
        let (ln_scales, mut ln_weights) = (tile.ln_scales, tile.ln_chances);
        let input = &mut LatticeInput { fast: *fast, tile, points, first: usize::from(varies) };
        simulate::<S, _>(&envelope.separation, input, Some(&ln_scales), steps, &mut ln_weights);
        weights[start..][..TILE].copy_from_slice(&ln_weights);
        let w = lanes!(k < TILE => exp_bounded::<S>(ln_scales[k]));
        for (index, column) in values.chunks_mut(BATCH).enumerate() {
            let own = match scope.region.sides.get(index) {
                Some(side) => {
                    lanes!(k < TILE => w[k] * (tile.normals[index].0[k] + side.ncp + w[k] * side.skew))
                }
                None if index == scope.region.len() => w,
                None => lanes!(k < TILE => w[k] * w[k]),
            };
            // A point of no weight may have no value either.
            let own = lanes!(k < TILE => if ln_weights[k] > f64::MIN { own[k] } else { 0.0 });
            column[start..][..TILE].copy_from_slice(&own);
        }
    }
    found.ln_mass = largest(weights);
    if found.ln_mass == f64::NEG_INFINITY {
        return;
    }
    weights.iter_mut().for_each(|weight| *weight = (*weight - found.ln_mass).max(f64::MIN));
    exp_all(weights);
    let total = sum(weights);
    found.ln_mass += total.ln();
    let roots = lanes!(k < BATCH => (weights[k] / total).sqrt());
    for (column, mean) in values.chunks_mut(BATCH).zip(&mut found.mean) {
        *mean = simd_dot::<S>(column, weights) / total;
        column.iter_mut().zip(&roots).for_each(|(value, root)| *value = (*value - *mean) * root);
    }
    let count = found.mean.len();
    for (j, column) in values.chunks(BATCH).enumerate() {
        for (i, other) in values.chunks(BATCH).enumerate().skip(j) {
            let entry = simd_dot::<S>(column, other);
            (found.cov[j * count + i], found.cov[i * count + j]) = (entry, entry);
        }
    }
}
