//! Exact draws inside a rectangle, by accepting or rejecting tilted proposals.
//!
//! A proposal takes `W` from an [`Envelope`], and then each variable in turn from a normal on the
//! interval that the earlier ones leave it (Botev, 2017). Each has random numbers of its own, and a
//! row keeps its first accepted one, so that no row depends on the others or on the threads.

use super::earliest::FirstFailure;
use super::ghk::{AcrossRows, AcrossScales, Untilted};
use super::minimax::{pilot, too_few, unless_empty};
use super::refusal::{
    is_hopeless, RegionFailure, RegionRefusal, RegionResult, PATIENCE_NANOSECONDS,
};
use super::rounds::{first_accepted, Proposer};
use crate::covariance::Correlation;
use crate::distribution::Distribution;
use crate::draw::mix;
use crate::mixing::{scale_given, BoundedWeight, Mixing};
use crate::probability::{Envelope, IndexedRegion, Limits, Proposals, ScaleCell, Tightness};
use crate::random::Key;
use crate::runtime::{block_rows, blocks, ensure_memory, Block, Centre, Leftovers, Runner, TILE};
use crate::{ensure, Error};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::Arc;

/// A law with its matrix in the form that rectangles need.
pub type Correlated<'a> = Distribution<'a, &'a Correlation>;

/// A request for `n` draws, given that they lie within `limits`.
pub struct Truncated<'a> {
    pub n: usize,
    pub limits: Limits<'a>,
    pub key: Key,
    /// Counts the draws whose `W` lies in the extrapolated tail of a custom law.
    pub extrapolated: AtomicUsize,
    pub(super) weights: Option<ScaleWeights<'a>>,
}

/// The weight that each row's fixed variables put on `W`.
#[derive(Clone, Copy)]
pub(super) struct ScaleWeights<'a> {
    /// The law that they weigh, unless it is known only by its draws.
    pub base: Option<&'a Arc<Mixing>>,
    pub each: &'a [BoundedWeight],
}

impl<'a> Truncated<'a> {
    pub fn new(n: usize, limits: Limits<'a>, key: Key) -> Self {
        Self { n, limits, key, extrapolated: 0.into(), weights: None }
    }

    /// Fills `out`, an `n` by `p` column-major matrix.
    pub fn draw(&self, x: &Correlated, runner: &Runner, out: &mut [f64]) -> RegionResult<()> {
        ensure(out.len() == self.n * x.dimension())?;
        // One normal variable accepts its first proposal, however far out.
        let is_plain = x.dimension() == 1 && x.is_normal();
        if self.limits.are_shared(x.location()) {
            let is_plain = is_plain && self.region(x, 0).is_ok();
            if is_plain && self.draw_untilted(x, runner, out)?.is_empty() {
                return Ok(());
            }
            return self.draw_shared(x, runner, out);
        }
        let left = self.draw_untilted(x, runner, out)?;
        self.draw_separately(&left, |_| x, false, runner, out)
    }

    /// Fills these `rows` of `out`, each under a law of its own.
    pub fn draw_each(
        &self,
        rows: &[usize],
        laws: &[Correlated],
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        ensure(laws.iter().all(|own| out.len() == self.n * own.dimension()))?;
        ensure(rows.len() == laws.len() && rows.iter().all(|&row| row < self.n))?;
        self.draw_separately(rows, |index| &laws[index], true, runner, out)
    }

    /// For one variable with a variance in each row, draws at once the rows that
    /// [`Self::draw_each`] would settle without an envelope, to the same values. Returns the
    /// others, in order.
    pub fn draw_with_variances(
        &self,
        x: &Distribution<()>,
        variances: &[f64],
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<Vec<usize>> {
        ensure(x.dimension() == 1 && [variances.len(), out.len()] == [self.n; 2])?;
        ensure_memory(self.n)?;
        // A row whose variance is no plain one is left to be read by itself.
        let is_plain = |variance: f64| variance.is_normal() && variance > 0.0;
        let sd: Vec<f64> =
            variances.iter().map(|&own| if is_plain(own) { own.sqrt() } else { 1.0 }).collect();
        let unit = Correlation::of_one(1.0);
        let standard = Distribution::new(x.mixing, Centre::Shared(&[0.0]), &unit, [&[0.0]; 2])?;
        let (untilted, x) = (&untilted(&standard, runner)?, &x.with_sigma(&unit));
        let (limits, location, drifts) = (self.limits, x.location(), [x.ncp[0], x.skew[0]]);
        let across = AcrossScales { untilted, limits, location, sd: &sd, drifts };
        let mut left = self.draw_across((&across, untilted), x, |row| sd[row], runner, out)?;
        left.extend((0..self.n).filter(|&row| !is_plain(variances[row])));
        left.sort_unstable();
        left.dedup();
        Ok(left)
    }

    pub(super) fn region(&self, x: &Correlated, row: usize) -> RegionResult<IndexedRegion> {
        let sides = (0..x.dimension()).map(|k| self.limits.side(x.location(), row, k));
        let (lower, upper): (Vec<f64>, Vec<f64>) = sides.unzip();
        let (region, variables) =
            x.standardized(&lower, &upper, true).ok_or(RegionRefusal::Empty)?;
        Ok(IndexedRegion { region, variables, p: x.dimension() })
    }

    /// Hands each variable of an accepted proposal to `write`. The row's standard deviations are
    /// `stretch` times those of `x`.
    #[inline(always)]
    pub(super) fn keep(
        &self,
        row: usize,
        (tile, lane): (&Proposals, usize),
        (x, stretch): (&Correlated, f64),
        mut write: impl FnMut(usize, f64),
    ) {
        if tile.is_extrapolated[lane] {
            self.extrapolated.fetch_add(1, Relaxed);
        }
        let ln_scale = tile.ln_scales[lane];
        let w = if ln_scale == 0.0 { 1.0 } else { ln_scale.exp() };
        for (k, normals) in tile.normals.iter().enumerate() {
            let value = x.location().get(row, k)
                + mix(w, stretch * x.sigma.sd[k] * normals.0[lane], x.ncp[k], x.skew[k]);
            // Rounding may carry a value just across a limit.
            write(k, value.max(self.limits.lower.get(row, k)).min(self.limits.upper.get(row, k)));
        }
    }

    /// Draws the rows that accept an untilted proposal soon, and returns the others, in order.
    fn draw_untilted(
        &self,
        x: &Correlated,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<Vec<usize>> {
        let sd = &x.sigma.sd;
        // A constant has no standard deviation to measure its limits in.
        if sd.contains(&0.0) {
            return Ok((0..self.n).collect());
        }
        let (untilted, weights) = (&untilted(x, runner)?, self.weights.map(|own| own.each));
        let across =
            AcrossRows { untilted, limits: self.limits, location: x.location(), sd, weights };
        self.draw_across((&across, untilted), x, |_| 1.0, runner, out)
    }

    /// The same with any proposer that takes these steps across rows.
    fn draw_across(
        &self,
        (across, untilted): (&(impl Proposer + Sync), &Untilted),
        x: &Correlated,
        stretch: impl Fn(usize) -> f64 + Sync,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<Vec<usize>> {
        const MOST_ROWS_PER_JOB: usize = 16 * TILE;
        let (n, p) = (self.n, x.dimension());
        let (key, most, left) = (self.key.child(2), untilted.attempts(), Leftovers::default());
        let size = if p > 64 { TILE } else { block_rows(p).min(MOST_ROWS_PER_JOB) };
        let nanoseconds = n as f64 * untilted.separation.nanoseconds() * p.min(most) as f64;
        let work = |tile: &mut Proposals, mut block: Block| {
            let (first, rows) = (block.first, block.first..block.first + block.rows());
            let own = first_accepted(across, rows.clone(), key, most, tile, |row, proposal| {
                self.keep(row, proposal, (x, stretch(row)), |k, value| {
                    block.columns[k][row - first] = value
                });
            });
            left.add(own.unwrap_or_else(|_| rows.collect()));
        };
        runner.run(nanoseconds, blocks(out, n, size), || untilted.tile(), work)?;
        Ok(left.in_order())
    }

    /// All rows from one envelope.
    fn draw_shared(&self, x: &Correlated, runner: &Runner, out: &mut [f64]) -> RegionResult<()> {
        const JOB: f64 = 2e5;
        let (target, mixing) = (self.region(x, 0)?, x.known_mixing()?);
        let cells = ScaleCell::of_law(mixing);
        let envelope =
            unless_empty(Envelope::new(&target, mixing, &cells, Tightness::TIGHT, runner)?)?;
        let (rate, each) = pilot(&envelope, self.key.child(0), runner)?;
        let nanoseconds = self.n as f64 * each / rate;
        if is_hopeless(rate, nanoseconds) {
            return Err(too_few(&envelope, rate).into());
        }
        let size = ((JOB * rate / each) as usize).max(if rate > 0.1 { 4 * TILE } else { 1 });
        let (key, earliest) = (self.key.child(1), FirstFailure::default());
        let work = |tile: &mut Proposals, mut block: Block| {
            let (rows, most) = (block.first..block.first + block.rows(), (1e3 / rate) as usize);
            let first = block.first;
            // Nothing in here polls.
            let _ = earliest.unless_behind(first, || {
                let left = first_accepted(&envelope, rows, key, most, tile, |row, proposal| {
                    self.keep(row, proposal, (x, 1.0), |k, value| {
                        block.columns[k][row - first] = value
                    });
                })?;
                left.is_empty().then_some(()).ok_or(too_few(&envelope, rate).into())
            });
        };
        let jobs = blocks(out, self.n, size.min(block_rows(x.dimension())));
        runner.run(nanoseconds, jobs, || envelope.tile(), work)?;
        earliest.outcome()
    }

    /// Each row from an envelope of its own; with `is_fresh`, after some untilted proposals. `x`
    /// gives the law at a place among the rows.
    fn draw_separately<'d>(
        &self,
        rows: &[usize],
        x: impl Fn(usize) -> &'d Correlated<'d> + Sync,
        is_fresh: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        const ROWS_PER_TASK: usize = 16;
        if rows.is_empty() {
            return Ok(());
        }
        let (p, cells) = (x(0).dimension(), ScaleCell::of_law(x(0).known_mixing()?));
        ensure_memory(rows.len() * p)?;
        let (mut drawn, earliest) = (vec![0.0; rows.len() * p], FirstFailure::default());
        let tasks = drawn.chunks_mut(ROWS_PER_TASK * p).enumerate().collect();
        runner.run_tasks(tasks, |(task, drawn): (usize, &mut [f64]), runner| {
            earliest.unless_behind(task, || {
                (task * ROWS_PER_TASK..).zip(drawn.chunks_mut(p)).try_for_each(|(index, drawn)| {
                    runner.poll()?;
                    let (row, x) = (rows[index], x(index));
                    match self.weights {
                        Some(weights) => self.draw_weighted(row, x, weights, runner, drawn),
                        None => self.draw_one(row, x, &cells, is_fresh, runner, drawn),
                    }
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

    /// One row under its own law of `W`.
    fn draw_weighted(
        &self,
        row: usize,
        x: &Correlated,
        ScaleWeights { base, each }: ScaleWeights,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        let mixing = scale_given(base.ok_or(Error::internal())?, each[row].weight)
            .map_err(RegionFailure::of_conditioning)?;
        let mut own = x.with_sigma(x.sigma);
        own.mixing = Some(&mixing);
        self.draw_one(row, &own, &ScaleCell::of_law(&mixing), false, runner, out)
    }

    fn draw_one(
        &self,
        row: usize,
        x: &Correlated,
        cells: &[ScaleCell],
        is_fresh: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        let (target, mixing) = (self.region(x, row)?, x.known_mixing()?);
        let mut keep = |row, proposal: (&Proposals, usize)| {
            self.keep(row, proposal, (x, 1.0), |k, value| out[k] = value);
        };
        let rows = || row..row + 1;
        if is_fresh {
            let plain = Untilted::new(mixing, &target, runner)?;
            let (mut tile, most) = (plain.tile(), plain.attempts());
            if first_accepted(&plain, rows(), self.key.child(2), most, &mut tile, &mut keep)?
                .is_empty()
            {
                return Ok(());
            }
        }
        let envelope =
            unless_empty(Envelope::new(&target, mixing, cells, Tightness::LOOSE, runner)?)?;
        let (mut tile, key) = (envelope.tile(), self.key.child(3).child(row));
        for round in 0.. {
            let left =
                first_accepted(&envelope, rows(), key.child(round), TILE, &mut tile, &mut keep)?;
            if left.is_empty() {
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

/// The untilted steps of a law whose variables all vary, for any limits.
fn untilted<'a>(x: &Correlated<'a>, runner: &Runner) -> RegionResult<Untilted<'a>> {
    let p = x.dimension();
    let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY].map(|limit| vec![limit; p]);
    let (region, variables) = x.standardized(&lower, &upper, true).ok_or(RegionRefusal::Empty)?;
    Ok(Untilted::new(x.known_mixing()?, &IndexedRegion { region, variables, p }, runner)?)
}
