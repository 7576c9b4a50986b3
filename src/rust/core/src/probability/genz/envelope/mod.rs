//! A law to propose `W` from: on each cell, a bound on its density times one on the normal part's
//! likelihood ratio. Tangents are added, and cells halved, where it has the most mass to lose.
//!
//! Truncated draws accept or reject its proposals. A probability averages their ratios, which are
//! bounded, so that no mass can hide from the estimate of its error.
//!
//! For a fixed `W` the bound is Botev's (2017); Botev and L'Ecuyer (2015, Winter Simulation
//! Conference, 380-391) treat the t. Bounding it over `W` by tangents, for any law, is our own; it
//! follows adaptive rejection sampling (Gilks and Wild 1992, Applied Statistics 41, 337-348).

mod cells;
mod small_pivot;
mod tangent;

pub(crate) use cells::{Emphasis, ScaleCell};

use super::ordering::Separation;
use super::proposals::{propose, IndexedRegion, Proposals, Tilting, UniformFor};
use crate::mixing::{ExtrapolatedMass, Law, Mixing};
use crate::runtime::{ensure_memory, lanes, ln_sum_exp, Runner, TileLanes, TILE};
use crate::Result;
use tangent::{scale_of, Tangent};

/// How much work the envelope is worth.
#[derive(Clone, Copy)]
pub(crate) struct Tightness {
    /// The share of proposals that its looseness may waste.
    waste: f64,
    /// The quantiles of its mass at which tangents are added.
    levels: &'static [f64],
}

impl Tightness {
    /// For many draws, and for one.
    pub const TIGHT: Self = Self { waste: 0.08, levels: &[0.5, 0.08, 0.92] };
    pub const LOOSE: Self = Self { waste: 0.6, levels: &[0.25, 0.75] };
    /// For an average of many digits, to which the steps between cells add noise.
    pub const FINE: Self = Self { waste: 0.02, levels: &[0.5, 0.15, 0.85, 0.02, 0.98] };
}

/// A cell under the tangent that is lowest there.
#[derive(Clone, Copy)]
struct BoundedCell {
    cell: ScaleCell,
    tangent: usize,
    heights: [f64; 2],
}

pub(crate) struct Envelope<'a> {
    pub separation: Separation,
    p: usize,
    smooth_parts: Vec<&'a dyn Law>,
    tangents: Vec<Tangent>,
    pieces: Vec<BoundedCell>,
    /// The share of the mass up to the end of each piece, and the logarithm of the whole.
    cumulative: Vec<f64>,
    pub ln_mass: f64,
}

impl<'a> Envelope<'a> {
    pub fn new(
        target: &IndexedRegion,
        mixing: &'a Mixing,
        cells: &[ScaleCell],
        tightness: Tightness,
        runner: &Runner,
    ) -> Result<Self> {
        ensure_memory(8 * target.p * target.p)?;
        let (region, bulk) = (&target.region, mixing.bulk().0);
        // A heavy tail reaches a far region by a `W` of about its distance.
        let distance =
            region.sides.iter().map(|side| side.lower.max(-side.upper)).fold(0.0, f64::max);
        let is_far = distance.ln() > bulk + 1.0 && !mixing.law().is_constant();
        let starts = [scale_of(bulk), scale_of(distance.ln())];
        let starts = &starts[..1 + usize::from(is_far)];
        let separation = target.separation(starts[starts.len() - 1].ln(), runner)?;
        let mut envelope = Self::in_order(separation, target.p, mixing, cells);
        envelope.tighten(starts, tightness, runner)?;
        if mixing.law().is_constant() || envelope.pieces.is_empty() {
            return Ok(envelope);
        }
        // The best order of the variables depends on where the mass of `W` turned out to be.
        let median = envelope.median();
        let other = target.separation(median.ln(), runner)?;
        let mut steps = other.steps.iter().zip(&envelope.separation.steps);
        if steps.any(|(a, b)| a[0].variable != b[0].variable) {
            let mut reordered = Self::in_order(other, target.p, mixing, cells);
            reordered.tighten(&[median], tightness, runner)?;
            envelope = if reordered.ln_mass < envelope.ln_mass { reordered } else { envelope };
        }
        Ok(envelope)
    }

    fn in_order(separation: Separation, p: usize, mixing: &'a Mixing, cells: &[ScaleCell]) -> Self {
        let (tangents, ln_mass) = (vec![Tangent::untilted(&separation)], 0.0);
        let (smooth_parts, pieces, cumulative) = (mixing.smooth_parts().collect(), vec![], vec![]);
        let mut envelope =
            Self { tangents, separation, p, smooth_parts, pieces, cumulative, ln_mass };
        envelope.pieces = cells.iter().map(|&cell| envelope.cover(cell)).collect();
        envelope
    }

    fn cover(&self, cell: ScaleCell) -> BoundedCell {
        let mut piece = BoundedCell { cell, tangent: 0, heights: [f64::INFINITY; 2] };
        self.tangents.iter().enumerate().for_each(|(index, tangent)| piece.offer(index, tangent));
        piece
    }

    /// Adds tangents at `starts`, and then among the mass, until new ones gain little.
    fn tighten(&mut self, starts: &[f64], tightness: Tightness, runner: &Runner) -> Result<()> {
        const MOST_ROUNDS: usize = 100;
        let (levels, mut tried) = (tightness.levels, starts.to_vec());
        for &scale in starts {
            self.add(Tangent::at(&self.separation, scale, runner)?);
        }
        for _ in 0..MOST_ROUNDS {
            let mut waste = 0.0;
            for &level in levels {
                self.refine(tightness);
                if !self.ln_mass.is_finite() {
                    return Ok(());
                }
                let index = self.piece_at(level);
                let BoundedCell { cell, tangent, .. } = self.pieces[index];
                if tried.contains(&cell.middle()) {
                    continue;
                }
                tried.push(cell.middle());
                let next = Tangent::at(&self.separation, cell.middle(), runner)?;
                let before = self.tangents[tangent].height(cell.middle());
                let gap = next.as_ref().map_or(0.0, |next| before - next.height(cell.middle()));
                waste -= (-gap.max(0.0)).exp_m1() / levels.len() as f64;
                self.add(next);
                // A steep tangent is of use to one half only.
                self.halve(index);
                runner.poll()?;
            }
            if waste < tightness.waste {
                break;
            }
        }
        self.refine(tightness);
        Ok(())
    }

    fn add(&mut self, tangent: Option<Tangent>) {
        let Some(tangent) = tangent else { return };
        self.pieces.iter_mut().for_each(|piece| piece.offer(self.tangents.len(), &tangent));
        self.tangents.push(tangent);
    }

    fn halve(&mut self, index: usize) -> bool {
        let Some(halves) = self.pieces[index].cell.halves(&self.smooth_parts) else { return false };
        let halves = halves.map(|cell| self.cover(cell));
        self.pieces.splice(index..=index, halves);
        true
    }

    /// Halves cells until the bounds vary little across those that hold the mass.
    fn refine(&mut self, tightness: Tightness) {
        const MOST_PASSES: usize = 200;
        for pass in 0.. {
            let mut shares: Vec<f64> = self.pieces.iter().map(BoundedCell::ln_mass).collect();
            self.ln_mass = ln_sum_exp(&mut shares);
            let (total, mut sum) = (shares.iter().sum::<f64>(), 0.0);
            self.cumulative.clear();
            for (share, piece) in shares.iter_mut().zip(&self.pieces) {
                sum += *share;
                self.cumulative.push(sum / total);
                *share *= piece.waste() / total;
            }
            let worst = shares.iter().copied().fold(0.0, f64::max);
            if shares.iter().sum::<f64>() < tightness.waste || worst == 0.0 || pass == MOST_PASSES {
                return;
            }
            let wasteful = (0..shares.len()).rev().filter(|&index| shares[index] >= 0.3 * worst);
            if wasteful.filter(|&index| self.halve(index)).count() == 0 {
                return;
            }
        }
    }

    fn piece_at(&self, level: f64) -> usize {
        self.cumulative.partition_point(|&below| below < level).min(self.pieces.len() - 1)
    }

    /// Roughly the median of the proposals' `W`. There must be some.
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    /// The same for any quantile.
    pub fn quantile(&self, level: f64) -> f64 {
        self.pieces[self.piece_at(level)].cell.middle()
    }

    /// Whether `W` takes one value.
    pub fn is_one_scale(&self) -> bool {
        matches!(self.pieces[..], [piece] if piece.cell.part.is_none())
    }

    /// Shows `seen` how much of the mass lies where the law is only extrapolated.
    pub fn note_extrapolated(&self, seen: &mut ExtrapolatedMass) {
        for piece in &self.pieces {
            let ScaleCell { part, ends, .. } = piece.cell;
            let known = part.map(|part| self.smooth_parts[part].known_range());
            let is_guessed = known.is_some_and(|(low, high)| ends[1] <= low || ends[0] >= high);
            // From below, since a wide cell's upper bound is far above its mass.
            let ln_mass = piece.cell.ln_size + piece.heights[0];
            seen.note(piece.ln_mass(), if is_guessed { ln_mass } else { f64::NEG_INFINITY });
        }
    }

    /// Draws each lane's `W`, a share `u` of the way through its piece. Starts its chance at the
    /// law's density there over the piece's bound, and sets its tilts.
    fn draw_scales(&self, pieces: &[&BoundedCell; TILE], u: TileLanes, tile: &mut Proposals) {
        let within = |[low, high]: [f64; 2], u: f64| (low + u * (high - low)).min(high);
        let points = lanes!(k < TILE => within(pieces[k].cell.ends, u[k]));
        (tile.ln_scales, tile.ln_chances) = (points, [0.0; TILE]);
        tile.is_extrapolated = [false; TILE];
        let mut is_done = pieces.map(|piece| piece.cell.part.is_none());
        while let Some(first) = is_done.iter().position(|&is_done| !is_done) {
            let part = pieces[first].cell.part;
            let law = self.smooth_parts[part.unwrap_or(0)];
            let (mut ln_scales, mut heights, known) = (points, [0.0; TILE], law.known_range());
            law.ln_density(&points, &mut heights);
            law.to_ln_scale(&mut ln_scales);
            for k in (first..TILE).filter(|&k| pieces[k].cell.part == part) {
                (tile.ln_scales[k], tile.ln_chances[k]) = (ln_scales[k], heights[k]);
                tile.is_extrapolated[k] = points[k] < known.0 || points[k] > known.1;
                is_done[k] = true;
            }
        }
        for (k, piece) in pieces.iter().enumerate() {
            tile.ln_chances[k] -= piece.heights[1];
            let tilt = &self.tangents[piece.tangent].tilt;
            tile.tilts.iter_mut().zip(tilt).for_each(|(strip, &tilt)| strip.0[k] = tilt);
        }
    }

    /// The same at these quantiles of the proposals' `W`, so that one coordinate gives it.
    pub fn scales_at(&self, levels: &TileLanes, tile: &mut Proposals) {
        let places = levels.map(|level| self.piece_at(level));
        let share = |k: usize| {
            let below = places[k].checked_sub(1).map_or(0.0, |before| self.cumulative[before]);
            (levels[k] - below) / (self.cumulative[places[k]] - below)
        };
        self.draw_scales(
            &places.map(|place| &self.pieces[place]),
            std::array::from_fn(share),
            tile,
        );
    }

    /// Room for [`Self::fill`].
    pub fn tile(&self) -> Proposals {
        Proposals::new(&self.separation, self.p, Tilting::Tilted)
    }

    /// Makes a proposal in each lane. Its ratio, over the whole mass, is the tile's chance.
    pub fn fill(&self, tile: &mut Proposals) {
        let pieces =
            tile.uniform(UniformFor::ScaleCell as usize).map(|u| &self.pieces[self.piece_at(u)]);
        self.draw_scales(&pieces, tile.uniform(UniformFor::Scale as usize), tile);
        propose(&self.separation, tile);
        tile.nanoseconds += TILE as f64 * self.separation.nanoseconds();
    }
}

impl BoundedCell {
    fn offer(&mut self, index: usize, tangent: &Tangent) {
        let heights = self.cell.range(tangent);
        if heights[1] < self.heights[1] {
            (self.tangent, self.heights) = (index, heights);
        }
    }

    fn ln_mass(&self) -> f64 {
        self.cell.ln_size + self.heights[1]
    }

    /// Roughly the share of its proposals that are lost because the bounds are level across it.
    fn waste(&self) -> f64 {
        match self.heights[1] - self.heights[0] {
            variation @ ..1e6 => variation / (2.0 + variation),
            _ => 1.0,
        }
    }
}
