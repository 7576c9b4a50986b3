//! Exact draws inside a rectangle, by accepting or rejecting tilted proposals.
//!
//! A proposal takes `W` from an [`Envelope`], and then each variable in turn from a normal on the
//! interval that the earlier ones leave it (Botev, 2017). Each has random numbers of its own, and a
//! row keeps its first accepted one, so that no row depends on the others or on the threads.

mod earliest;
mod rounds;
mod sifted;
mod tilted;
mod untilted;

use crate::error::intact;
use crate::memory::ensure_memory;
use crate::probability::envelope::proposal::{Steps, Target, Tile};
use crate::probability::envelope::{Cell, Envelope, Fit};
use crate::probability::{Distribution, Limits};
use crate::random::Key;
use crate::rows::{block_rows, blocks, Observations, TILE};
use crate::runner::Runner;
use crate::sample::mix;
use crate::Error;
use earliest::Earliest;
use rounds::settle;
pub use sifted::Supply;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tilted::{pilot, too_few, unless_void};

/// The work after which a region that has given next to nothing is refused.
const PATIENCE_NANOSECONDS: f64 = 4e8;

/// Whether a call accepts few proposals, and would take long for that.
fn is_hopeless(rate: f64, nanoseconds: f64) -> bool {
    const LOW_RATE: f64 = 1e-3;
    const LONG_CALL: f64 = 3e10;
    rate < LOW_RATE && nanoseconds > LONG_CALL
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Refusal {
    Empty,
    FewAccepted {
        rate: f64,
        is_singular: bool,
    },
    /// The region is too improbable for a law that cannot be tilted.
    FewSifted {
        rate: f64,
    },
    /// A likelihood ratio exceeded its bound, so the draws would be biased.
    BoundFailed,
}

/// Why there are no draws.
#[derive(Debug, Clone, PartialEq)]
pub enum Stop {
    Failed(Error),
    /// With the row, if each has its own region.
    Refused(Refusal, Option<usize>),
}

impl Stop {
    fn in_row(self, row: usize) -> Self {
        match self {
            Stop::Refused(refusal, _) => Stop::Refused(refusal, Some(row)),
            failed => failed,
        }
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Failed(error)
    }
}

impl From<Refusal> for Stop {
    fn from(refusal: Refusal) -> Self {
        Stop::Refused(refusal, None)
    }
}

type Result<T> = std::result::Result<T, Stop>;

/// A rectangle's faces belong to it.
impl Limits<'_> {
    /// Whether an entry of the row lies outside. A missing one does not.
    pub fn excludes(&self, x: &Observations, row: usize) -> bool {
        (0..x.rows.p()).any(|column| {
            let value = x.rows.get(row, column);
            value < self.lower.get(row, column) || value > self.upper.get(row, column)
        })
    }

    /// The first missing entry, as a row and a column, that has a finite limit.
    pub fn limited_gap(&self, x: &Observations) -> Option<(usize, usize)> {
        let entries = (0..x.rows.n()).flat_map(|row| (0..x.rows.p()).map(move |k| (row, k)));
        entries.filter(|&(row, k)| x.rows.get(row, k).is_nan()).find(|&(row, k)| {
            self.lower.get(row, k).is_finite() || self.upper.get(row, k).is_finite()
        })
    }
}

/// Draws of `location + W (ncp + S Z) + W^2 skew`, given that they lie within `limits`.
pub struct Truncated<'a> {
    pub n: usize,
    pub limits: Limits<'a>,
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
    pub key: Key,
    /// Counts the draws whose `W` lies in the extrapolated tail of a custom law.
    pub extrapolated: AtomicUsize,
}

impl Truncated<'_> {
    /// Fills `out`, an `n` by `p` column-major matrix.
    pub fn draw(
        &self,
        distribution: &Distribution,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        intact(out.len() == self.n * self.p() && distribution.dimension() == self.p())?;
        // One normal variable accepts its first proposal, however far out.
        let is_plain = self.p() == 1 && distribution.mixing().law().is_constant();
        if self.limits.are_shared() {
            if is_plain
                && self.region(distribution, 0).is_ok()
                && untilted::draw_rows(self, distribution, runner, out)?.is_empty()
            {
                return Ok(());
            }
            return self.draw_alike(distribution, runner, out);
        }
        let left = untilted::draw_rows(self, distribution, runner, out)?;
        self.draw_apart(&left, |_| distribution, false, runner, out)
    }

    /// Fills the rows of `out` from `first` on, each under a distribution of its own.
    pub fn draw_each(
        &self,
        first: usize,
        distributions: &[Distribution],
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        intact(out.len() == self.n * self.p() && first + distributions.len() <= self.n)?;
        let rows: Vec<usize> = (first..first + distributions.len()).collect();
        self.draw_apart(&rows, |row| &distributions[row - first], true, runner, out)
    }

    fn p(&self) -> usize {
        self.ncp.len()
    }

    fn region(&self, distribution: &Distribution, row: usize) -> Result<Target> {
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            (0..self.p()).map(|k| self.limits.side(row, k)).unzip();
        let (region, variables) =
            distribution.standardized(&lower, &upper, true).ok_or(Refusal::Empty)?;
        Ok(Target { region, variables, p: self.p() })
    }

    /// Hands each variable of an accepted proposal to `write`.
    #[inline(always)]
    fn keep(
        &self,
        row: usize,
        (tile, lane): (&Tile, usize),
        sd: &[f64],
        mut write: impl FnMut(usize, f64),
    ) {
        if tile.is_extrapolated[lane] {
            self.extrapolated.fetch_add(1, Relaxed);
        }
        let ln_scale = tile.ln_scales[lane];
        let w = if ln_scale == 0.0 { 1.0 } else { ln_scale.exp() };
        for (k, normals) in tile.normals.iter().enumerate() {
            let value = self.limits.location.get(row, k)
                + mix(w, sd[k] * normals.0[lane], self.ncp[k], self.skew[k]);
            // Rounding may carry a value just across a limit.
            write(k, value.max(self.limits.lower.get(row, k)).min(self.limits.upper.get(row, k)));
        }
    }

    /// All rows from one envelope.
    fn draw_alike(
        &self,
        distribution: &Distribution,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        const JOB: f64 = 2e5;
        let (target, mixing) = (self.region(distribution, 0)?, distribution.mixing());
        let envelope = unless_void(Envelope::new(
            &target,
            mixing,
            &Cell::of_law(mixing),
            Fit::Close,
            runner,
        )?)?;
        let (rate, each) = pilot(&envelope, self.key.child(0), runner)?;
        let nanoseconds = self.n as f64 * each / rate;
        if is_hopeless(rate, nanoseconds) {
            return Err(too_few(&envelope, rate).into());
        }
        let size = ((JOB * rate / each) as usize).max(if rate > 0.1 { 4 * TILE } else { 1 });
        let (key, earliest) = (self.key.child(1), Earliest::default());
        runner.run(
            nanoseconds,
            blocks(out, self.n, size.min(block_rows(self.p()))),
            || envelope.steps.tile(),
            |tile, mut block| {
                // Nothing in here polls.
                let _ = earliest.unless_behind(block.first, || {
                    let (first, most) = (block.first, (1e3 / rate) as usize);
                    let rows = first..first + block.rows();
                    let left = settle(&envelope, rows, key, most, tile, |row, proposal| {
                        let write = |k: usize, value| block.columns[k][row - first] = value;
                        self.keep(row, proposal, distribution.sd(), write);
                    })?;
                    left.is_empty().then_some(()).ok_or(too_few(&envelope, rate).into())
                });
            },
        )?;
        earliest.outcome()
    }

    /// Each row from an envelope of its own; with `is_fresh`, after some untilted proposals.
    fn draw_apart<'d>(
        &self,
        rows: &[usize],
        distribution: impl Fn(usize) -> &'d Distribution<'d> + Sync,
        is_fresh: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        const ROWS_PER_TASK: usize = 16;
        let Some(&first) = rows.first() else { return Ok(()) };
        let (p, cells) = (self.p(), Cell::of_law(distribution(first).mixing()));
        ensure_memory(rows.len() * p)?;
        let (mut drawn, earliest) = (vec![0.0; rows.len() * p], Earliest::default());
        let tasks = rows.chunks(ROWS_PER_TASK).zip(drawn.chunks_mut(ROWS_PER_TASK * p)).collect();
        runner.run_tasks(tasks, |(rows, drawn): (&[usize], &mut [f64]), runner| {
            earliest.unless_behind(rows[0], || {
                rows.iter().zip(drawn.chunks_mut(p)).try_for_each(|(&row, drawn)| {
                    runner.poll()?;
                    self.draw_one(row, distribution(row), &cells, is_fresh, runner, drawn)
                        .map_err(|stop| stop.in_row(row))
                })
            })
        })?;
        earliest.outcome()?;
        for (&row, drawn) in rows.iter().zip(drawn.chunks(p)) {
            drawn.iter().enumerate().for_each(|(k, &value)| out[k * self.n + row] = value);
        }
        Ok(())
    }

    fn draw_one(
        &self,
        row: usize,
        distribution: &Distribution,
        cells: &[Cell],
        is_fresh: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let (target, mixing) = (self.region(distribution, row)?, distribution.mixing());
        let mut keep = |row, proposal: (&Tile, usize)| {
            self.keep(row, proposal, distribution.sd(), |k, value| out[k] = value);
        };
        if is_fresh {
            let plain = untilted::Untilted::new(mixing, Steps::of_target(&target, runner)?)?;
            let (mut tile, most) = (plain.steps.tile(), plain.attempts());
            if settle(&plain, row..row + 1, self.key.child(2), most, &mut tile, &mut keep)?
                .is_empty()
            {
                return Ok(());
            }
        }
        let envelope = unless_void(Envelope::new(&target, mixing, cells, Fit::Rough, runner)?)?;
        let (mut tile, key) = (envelope.steps.tile(), self.key.child(3).child(row));
        for round in 0.. {
            if settle(&envelope, row..row + 1, key.child(round), TILE, &mut tile, &mut keep)?
                .is_empty()
            {
                break;
            }
            if tile.nanoseconds > PATIENCE_NANOSECONDS {
                return Err(too_few(&envelope, 1.0 / ((round + 1) * TILE) as f64).into());
            }
            runner.poll()?;
        }
        Ok(())
    }
}
