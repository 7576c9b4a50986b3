//! Proposals that need no set-up, which most rows with a region of their own are content with.

use super::rounds::{settle, Proposer};
use super::{Refusal, Result, Truncated};
use crate::mixing::{Mixing, Quantiles};
use crate::probability::envelope::proposal::{walk, Link, Mode, Purpose, Steps, Target, Tile};
use crate::probability::Distribution;
use crate::rows::{block_rows, blocks, TILE};
use crate::runner::{Leftovers, Runner};

/// `W` from its own law, and steps with no tilt.
pub(super) struct Untilted<'a> {
    pub steps: Steps,
    /// `None` if `W` is 1.
    quantiles: Option<Quantiles<'a>>,
}

impl<'a> Untilted<'a> {
    pub fn new(mixing: &'a Mixing, steps: Steps) -> crate::Result<Self> {
        let quantiles = (!mixing.law().is_constant()).then(|| mixing.quantiles()).transpose()?;
        Ok(Self { steps, quantiles })
    }

    /// As many as cost what an envelope would.
    pub fn attempts(&self) -> usize {
        TILE * if self.quantiles.is_some() { 16 } else { 4 }
    }
}

impl Proposer for Untilted<'_> {
    fn propose(&self, _: &[usize; TILE], tile: &mut Tile) -> std::result::Result<(), Refusal> {
        tile.ln_chances = [0.0; TILE];
        let mode = self.quantiles.map_or(Mode::UntiltedNormal, |quantiles| {
            tile.ln_scales = tile.uniforms(Purpose::Scale as usize).map(|u| u / (1.0 - u));
            quantiles.of_odds(&mut tile.ln_scales);
            Mode::Untilted
        });
        walk(&self.steps, mode, tile);
        Ok(())
    }
}

/// The same with each lane's limits taken from its row.
struct AcrossRows<'a> {
    untilted: Untilted<'a>,
    draws: &'a Truncated<'a>,
    sd: &'a [f64],
}

impl Proposer for AcrossRows<'_> {
    const TRIAL: usize = 12;

    fn propose(&self, rows: &[usize; TILE], tile: &mut Tile) -> std::result::Result<(), Refusal> {
        for &Link { variable, .. } in self.untilted.steps.links.iter().flatten() {
            let ([lower, upper], unit) = (&mut tile.limits[variable], 1.0 / self.sd[variable]);
            for (k, &row) in rows.iter().enumerate() {
                let (low, high) = self.draws.limits.side(row, variable);
                (lower.0[k], upper.0[k]) = (low * unit, high * unit);
            }
        }
        self.untilted.propose(rows, tile)
    }
}

/// Draws the rows that accept an untilted proposal soon, and returns the others, in order.
pub(super) fn draw_rows(
    draws: &Truncated,
    distribution: &Distribution,
    runner: &Runner,
    out: &mut [f64],
) -> Result<Vec<usize>> {
    const MOST_ROWS_PER_JOB: usize = 16 * TILE;
    let (n, p, sd) = (draws.n, draws.p(), distribution.sd());
    // A constant has no standard deviation to measure its limits in.
    if sd.contains(&0.0) {
        return Ok((0..n).collect());
    }
    let (region, variables) = distribution
        .standardized(&vec![f64::NEG_INFINITY; p], &vec![f64::INFINITY; p], true)
        .ok_or(Refusal::Empty)?;
    let steps = Steps::of_target(&Target { region, variables, p }, runner)?;
    let across = AcrossRows { untilted: Untilted::new(distribution.mixing(), steps)?, draws, sd };
    let Untilted { steps, .. } = &across.untilted;
    let (key, most, left) = (draws.key.child(2), across.untilted.attempts(), Leftovers::default());
    let size = if p > 64 { TILE } else { block_rows(p).min(MOST_ROWS_PER_JOB) };
    runner.run(
        n as f64 * steps.nanoseconds() * p.min(most) as f64,
        blocks(out, n, size),
        || steps.tile(),
        |tile, mut block| {
            let (first, rows) = (block.first, block.first..block.first + block.rows());
            let own = settle(&across, rows.clone(), key, most, tile, |row, proposal| {
                draws.keep(row, proposal, sd, |k, value| block.columns[k][row - first] = value);
            });
            left.add(own.unwrap_or_else(|_| rows.collect()));
        },
    )?;
    Ok(left.in_order())
}
