//! Proposals that need no set-up, which most rows with a region of their own are content with.

use super::refusal::{Proposed, RegionRefusal};
use super::rounds::Proposer;
use crate::draw::mix;
use crate::mixing::{BoundedWeight, Mixing, Quantiles};
use crate::probability::{
    propose, Constraint, IndexedRegion, Limits, Proposals, Separation, Tilting, UniformFor,
};
use crate::runtime::{lanes, Centre, Runner, TILE};
use crate::Result;

/// `W` from its own law, and steps with no tilt.
pub struct Untilted<'a> {
    pub separation: Separation,
    p: usize,
    /// `None` if `W` is 1.
    quantiles: Option<Quantiles<'a>>,
}

impl<'a> Untilted<'a> {
    pub fn new(mixing: &'a Mixing, target: &IndexedRegion, runner: &Runner) -> Result<Self> {
        let quantiles = (!mixing.law().is_constant()).then(|| mixing.quantiles()).transpose()?;
        Ok(Self { separation: target.separation(0.0, runner)?, p: target.p, quantiles })
    }

    pub fn tile(&self) -> Proposals {
        let tilting =
            if self.quantiles.is_some() { Tilting::Untilted } else { Tilting::UntiltedNormal };
        Proposals::new(&self.separation, self.p, tilting)
    }

    /// As many as cost what an envelope would.
    pub fn attempts(&self) -> usize {
        TILE * if self.quantiles.is_some() { 16 } else { 4 }
    }

    fn draw_scales(&self, tile: &mut Proposals) {
        tile.ln_chances = [0.0; TILE];
        if let Some(quantiles) = self.quantiles {
            tile.ln_scales = tile.uniform(UniformFor::Scale as usize).map(|u| u / (1.0 - u));
            quantiles.of_odds(&mut tile.ln_scales);
        }
    }
}

impl Proposer for Untilted<'_> {
    fn propose(&self, _: &[usize; TILE], tile: &mut Proposals) -> Proposed {
        self.draw_scales(tile);
        propose(&self.separation, tile);
        Ok(())
    }
}

/// Starts each lane's chance at the `weight` that its row puts on its `W`.
pub fn weigh<'a>(tile: &mut Proposals, weight: impl Fn(usize) -> &'a BoundedWeight) -> Proposed {
    tile.ln_chances = lanes!(k < TILE => weight(k).ln_chance(tile.ln_scales[k]));
    tile.ln_chances
        .iter()
        .all(|&chance| chance <= 0.0)
        .then_some(())
        .ok_or(RegionRefusal::BoundFailed)
}

/// The same with each lane's limits taken from its row.
pub struct AcrossRows<'a> {
    pub untilted: &'a Untilted<'a>,
    pub limits: Limits<'a>,
    pub location: Centre<'a>,
    pub sd: &'a [f64],
    /// The weight that each row's fixed variables put on `W`, if it has any.
    pub weights: Option<&'a [BoundedWeight]>,
}

impl Proposer for AcrossRows<'_> {
    const TRIAL: usize = 12;

    fn propose(&self, rows: &[usize; TILE], tile: &mut Proposals) -> Proposed {
        for &Constraint { variable, .. } in self.untilted.separation.steps.iter().flatten() {
            let ([lower, upper], unit) = (&mut tile.limits[variable], 1.0 / self.sd[variable]);
            for (k, &row) in rows.iter().enumerate() {
                let (low, high) = self.limits.side(self.location, row, variable);
                (lower.0[k], upper.0[k]) = (low * unit, high * unit);
            }
        }
        self.untilted.draw_scales(tile);
        self.weights.map_or(Ok(()), |weights| weigh(tile, |k| &weights[rows[k]]))?;
        propose(&self.untilted.separation, tile);
        Ok(())
    }
}

/// The same for one variable, with each lane's standard deviation taken from its row too. The
/// `untilted` steps are those of a standard variable with no drift.
pub struct AcrossScales<'a> {
    pub untilted: &'a Untilted<'a>,
    pub limits: Limits<'a>,
    pub location: Centre<'a>,
    pub sd: &'a [f64],
    pub drifts: [f64; 2],
}

impl Proposer for AcrossScales<'_> {
    fn propose(&self, rows: &[usize; TILE], tile: &mut Proposals) -> Proposed {
        self.untilted.draw_scales(tile);
        let ([ncp, skew], [lower, upper]) = (self.drifts, &mut tile.limits[0]);
        for (k, &row) in rows.iter().enumerate() {
            let drift = match self.drifts {
                [0.0, 0.0] => 0.0,
                _ => mix(tile.ln_scales[k].exp(), 0.0, ncp, skew).clamp(-1e300, 1e300),
            };
            let (low, high) = match self.limits.are_equal(row, 0) {
                // Any draw will do, since each is held to its limits.
                true => (f64::NEG_INFINITY, f64::INFINITY),
                false => self.limits.side(self.location, row, 0),
            };
            let unit = 1.0 / self.sd[row];
            (lower.0[k], upper.0[k]) = ((low - drift) * unit, (high - drift) * unit);
        }
        propose(&self.untilted.separation, tile);
        Ok(())
    }
}
