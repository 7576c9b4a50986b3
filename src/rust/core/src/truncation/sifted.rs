//! Draws under a law that is known only by its own draws.
//!
//! Nothing can tilt such a `W`, so proposals are accepted at the rate of the region's probability.

use super::{is_hopeless, Refusal, Result, Stop, Truncated, PATIENCE_NANOSECONDS};
use crate::error::intact;
use crate::probability::envelope::proposal::{walk, Mode, Steps};
use crate::probability::Distribution;
use crate::rows::TILE;
use crate::runner::Runner;
use std::ops::Range;

/// The user's draws of `W`, a tile at a time.
pub struct Supply<'a> {
    draw: &'a dyn Fn(usize) -> crate::Result<Vec<f64>>,
    held: Vec<f64>,
    /// The tiles taken so far.
    taken: usize,
}

impl<'a> Supply<'a> {
    /// A guess at the time of one draw, which keeps a slow function from putting off a refusal.
    const NANOSECONDS: f64 = 300.0;

    pub fn new(draw: &'a dyn Fn(usize) -> crate::Result<Vec<f64>>) -> Self {
        Self { draw, held: Vec::new(), taken: 0 }
    }

    fn ln_scales(&mut self) -> crate::Result<[f64; TILE]> {
        const MOST_TILES: usize = 512;
        if self.held.is_empty() {
            // Doubling keeps a small call small, and a large one to few calls of the function.
            let count = TILE * self.taken.clamp(1, MOST_TILES);
            self.held = (self.draw)(count)?;
            intact(self.held.len() == count)?;
        }
        let rest = self.held.len() - TILE;
        let ln_scales = std::array::from_fn(|k| self.held[rest + k].ln());
        self.held.truncate(rest);
        self.taken += 1;
        Ok(ln_scales)
    }
}

impl Truncated<'_> {
    /// Fills these `rows` of `out`. Of the distribution's own law, it matters only that it varies.
    pub fn sift(
        &self,
        rows: Range<usize>,
        distribution: &Distribution,
        supply: &mut Supply,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        intact(out.len() == self.n * self.p() && distribution.dimension() == self.p())?;
        if rows.len() == self.n && self.limits.are_shared() {
            return self.sift_alike(rows, distribution, supply, runner, out);
        }
        rows.into_iter().try_for_each(|row| {
            self.sift_alike(row..row + 1, distribution, supply, runner, out)
                .map_err(|stop| stop.in_row(row))
        })
    }

    /// Fills rows that have one region.
    fn sift_alike(
        &self,
        mut rows: Range<usize>,
        distribution: &Distribution,
        supply: &mut Supply,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let steps = Steps::of_target(&self.region(distribution, rows.start)?, runner)?;
        let (mut tile, each) = (steps.tile(), steps.nanoseconds() + Supply::NANOSECONDS);
        let (mut made, mut chances) = (0.0, 0.0);
        while !rows.is_empty() {
            let key = self.key.child(supply.taken);
            tile.seeds = std::array::from_fn(|k| key.child(k).0);
            (tile.ln_scales, tile.ln_chances) = (supply.ln_scales()?, [0.0; TILE]);
            walk(&steps, Mode::Untilted, &mut tile);
            for (lane, row) in (0..TILE).filter(|&lane| tile.is_accepted[lane]).zip(&mut rows) {
                let write = |k: usize, value| out[k * self.n + row] = value;
                self.keep(row, (&tile, lane), distribution.sd(), write);
            }
            made += TILE as f64;
            chances += tile.chances.iter().sum::<f64>();
            let rate = chances / made;
            let is_slow = each > rate * PATIENCE_NANOSECONDS / 4.0
                || is_hopeless(rate, rows.len() as f64 * each / rate);
            if !rows.is_empty() && made * each > PATIENCE_NANOSECONDS && is_slow {
                return Err(Stop::from(Refusal::FewSifted { rate }));
            }
            runner.poll_after(TILE as f64 * each)?;
        }
        Ok(())
    }
}
