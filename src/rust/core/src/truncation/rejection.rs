//! Draws under a law that is known only by its own draws.
//!
//! Nothing can tilt such a `W`, so proposals are accepted at the rate of the region's probability.

use super::draws::{Correlated, Truncated};
use super::ghk::weigh;
use super::refusal::{
    is_hopeless, RegionFailure, RegionRefusal, RegionResult, PATIENCE_NANOSECONDS,
};
use crate::probability::{propose, Proposals, Tilting};
use crate::runtime::{Runner, TILE};
use crate::{ensure, Result};
use std::ops::Range;

/// The user's draws of `W`, a tile at a time.
pub struct UserScales<'a> {
    draw: &'a dyn Fn(usize) -> Result<Vec<f64>>,
    held: Vec<f64>,
    /// The tiles taken so far.
    taken: usize,
}

impl<'a> UserScales<'a> {
    /// A guess at the time of one draw, which keeps a slow function from putting off a refusal.
    const NANOSECONDS: f64 = 300.0;

    pub fn new(draw: &'a dyn Fn(usize) -> Result<Vec<f64>>) -> Self {
        Self { draw, held: Vec::new(), taken: 0 }
    }

    fn ln_scales(&mut self) -> Result<[f64; TILE]> {
        const MOST_TILES: usize = 512;
        if self.held.is_empty() {
            // Doubling keeps a small call small, and a large one to few calls of the function.
            let count = TILE * self.taken.clamp(1, MOST_TILES);
            self.held = (self.draw)(count)?;
            ensure(self.held.len() == count)?;
        }
        let rest = self.held.len() - TILE;
        let ln_scales = std::array::from_fn(|k| self.held[rest + k].ln());
        self.held.truncate(rest);
        self.taken += 1;
        Ok(ln_scales)
    }
}

impl Truncated<'_> {
    /// Fills these `rows` of `out`.
    pub fn by_rejection(
        &self,
        rows: Range<usize>,
        x: &Correlated,
        scales: &mut UserScales,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        ensure(out.len() == self.n * x.dimension())?;
        if rows.len() == self.n && self.limits.are_shared(x.location()) {
            return self.reject_in_region(rows, x, scales, runner, out);
        }
        rows.into_iter().try_for_each(|row| {
            self.reject_in_region(row..row + 1, x, scales, runner, out)
                .map_err(|stop| stop.in_row(row))
        })
    }

    /// Fills rows that have one region.
    fn reject_in_region(
        &self,
        mut rows: Range<usize>,
        x: &Correlated,
        scales: &mut UserScales,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        let steps = self.region(x, rows.start)?.separation(0.0, runner)?;
        let mut tile = Proposals::new(&steps, x.dimension(), Tilting::Untilted);
        let each = steps.nanoseconds() + UserScales::NANOSECONDS;
        let weight = self.weights.map(|weights| &weights.each[rows.start]);
        let (mut made, mut chances) = (0.0, 0.0);
        while !rows.is_empty() {
            let key = self.key.child(scales.taken);
            tile.seeds = std::array::from_fn(|k| key.child(k).0);
            (tile.ln_scales, tile.ln_chances) = (scales.ln_scales()?, [0.0; TILE]);
            weight.map_or(Ok(()), |weight| weigh(&mut tile, |_| weight))?;
            propose(&steps, &mut tile);
            for (lane, row) in (0..TILE).filter(|&lane| tile.is_accepted[lane]).zip(&mut rows) {
                let write = |k: usize, value| out[k * self.n + row] = value;
                self.keep(row, (&tile, lane), (x, 1.0), write);
            }
            made += TILE as f64;
            chances += tile.chances.iter().sum::<f64>();
            let rate = chances / made;
            let is_slow = each > rate * PATIENCE_NANOSECONDS / 4.0
                || is_hopeless(rate, rows.len() as f64 * each / rate);
            if !rows.is_empty() && made * each > PATIENCE_NANOSECONDS && is_slow {
                return Err(RegionFailure::from(RegionRefusal::FewUntilted(rate)));
            }
            runner.poll_after(TILE as f64 * each)?;
        }
        Ok(())
    }
}
