//! Draws: standard normals, scaled by a root, mixed and shifted, one tile of rows at a time.

use crate::covariance::{Root, TileRoot};
use crate::distribution::Distribution;
use crate::linalg::FEW_ROWS;
use crate::mixing::Sampler;
use crate::random::{fill_normal, Key, Twister};
use crate::runtime::{
    arrays, arrays_mut, block_rows, blocks, dispatch, ensure_memory, exp_all, lanes, lock, Block,
    Runner, Simd, Strip, TILE,
};
use crate::{ensure, Result};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Mutex;

pub const NANOSECONDS_PER_NORMAL: f64 = 3.0;
/// Rows that share a native stream. Part of what a seed means: it must never change.
const STREAM_ROWS: usize = 32;

/// Where the standard normals come from.
pub enum Normals<'a> {
    /// R's stream, filling one row after another.
    Twister(&'a mut Twister),
    /// One native stream for each [`STREAM_ROWS`] rows.
    Native(Key),
    /// Already in the result, one in each entry.
    InPlace,
}

/// Where each row's `W` comes from.
#[derive(Clone, Copy)]
pub enum Scales<'a> {
    Drawn(Sampler<'a>, Key),
    Given(&'a [f64]),
}

/// Serial work on each drawn block, in order, on the caller's thread, while other threads draw on.
pub type Finish<'a> = &'a dyn Fn(&mut Block) -> Result<()>;

/// A request for `n` rows.
pub struct Draws<'a> {
    pub n: usize,
    pub x: &'a Distribution<'a, &'a Root<'a>>,
    /// `None` for a normal with no drift.
    pub scales: Option<Scales<'a>>,
}

/// One job's share of [`Normals`].
#[allow(clippy::large_enum_variant, reason = "one per thread; a box would allocate under the lock")]
enum JobNormals {
    Twister(Twister),
    Native(Key),
    InPlace,
}

struct DrawBuffers {
    normals: Vec<f64>,
    tile: Vec<Strip>,
    scales: Vec<f64>,
}

impl Draws<'_> {
    /// Fills `out`, an `n` by `p` column-major matrix.
    pub fn draw(&self, normals: Normals, runner: &Runner, out: &mut [f64]) -> Result<()> {
        self.draw_then(normals, None, runner, out)
    }

    pub fn draw_then(
        &self,
        normals: Normals,
        finish: Option<Finish>,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let p = self.x.dimension();
        ensure(self.x.sigma.dimension() == p && self.n.checked_mul(p) == Some(out.len()))?;
        ensure(!matches!(self.scales, Some(Scales::Given(scales)) if scales.len() != self.n))?;

        // Packing drops a root's zeros, which would turn infinite normals into NaN.
        let is_finite = || out.iter().all(|normal| normal.is_finite());
        if (1..=FEW_ROWS).contains(&self.n) && (!matches!(normals, Normals::InPlace) || is_finite())
        {
            ensure_memory(2 * out.len())?;
            draw_few(self, normals, out);
            if let Some(finish) = finish {
                finish(&mut Block { first: 0, columns: out.chunks_mut(self.n).collect() })?;
            }
            return runner.poll_after(self.n as f64 * self.x.sigma.unpacked_nanoseconds());
        }
        self.draw_by_tiles(normals, finish, runner, out)
    }

    fn draw_by_tiles(
        &self,
        mut normals: Normals,
        finish: Option<Finish>,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let p = self.x.dimension();
        let root = self.x.sigma.for_tiles()?;
        ensure_memory(runner.threads().min(self.n.div_ceil(TILE)) * (2 * TILE + 8) * p)?;
        let mixing_cost = if self.scales.is_some() { 15.0 } else { 0.0 };
        let nanoseconds =
            self.n as f64 * (root.nanoseconds() + NANOSECONDS_PER_NORMAL * p as f64 + mixing_cost);
        let size = block_rows(p);
        let jobs = blocks(out, self.n, size).map(|block| {
            let source = match &mut normals {
                Normals::Twister(twister) => {
                    let start = twister.clone();
                    twister.skip_normals(block.rows() * p);
                    JobNormals::Twister(start)
                }
                Normals::Native(key) => JobNormals::Native(*key),
                Normals::InPlace => JobNormals::InPlace,
            };
            (block, source)
        });
        let rows = size.min(self.n);
        let scratch = || DrawBuffers {
            // Both are padded for `transpose`, and the first for `aligned`.
            normals: vec![0.0; rows.next_multiple_of(4) * p + 4 + 8],
            tile: vec![Strip::ZERO; p.next_multiple_of(4)],
            scales: vec![1.0; if self.scales.is_some() { rows.next_multiple_of(TILE) } else { 0 }],
        };
        let (drawn, finished, is_wanted) =
            (Mutex::new(BTreeMap::new()), Cell::new(0), finish.is_some());
        let waiting = || lock(&drawn);
        let catch_up = || {
            let Some(finish) = finish else { return Ok(()) };
            let next = || waiting().remove(&finished.get());
            while let Some(mut block) = next() {
                finish(&mut block)?;
                finished.set(finished.get() + size);
                runner.poll()?;
            }
            Ok(())
        };
        runner.try_run(
            &catch_up,
            nanoseconds,
            jobs,
            scratch,
            |scratch, (mut block, mut source), _| {
                let normals = &mut aligned(&mut scratch.normals)[..block.rows() * p];
                match &mut source {
                    JobNormals::Twister(twister) => twister.fill_normal(normals),
                    JobNormals::Native(key) => {
                        for (index, own) in
                            (block.first / STREAM_ROWS..).zip(normals.chunks_mut(STREAM_ROWS * p))
                        {
                            fill_normal(&mut key.child(index).stream(), own);
                        }
                    }
                    JobNormals::InPlace => {}
                }
                if let Some(scales) = &self.scales {
                    scales.fill(block.first, &mut scratch.scales[..block.rows()]);
                }
                let in_place = matches!(source, JobNormals::InPlace);
                transform(self, &root, scratch, &mut block, in_place);
                is_wanted.then(|| waiting().insert(block.first, block));
                Ok(())
            },
        )?;
        catch_up()
    }
}

impl Scales<'_> {
    fn fill(&self, first: usize, out: &mut [f64]) {
        match self {
            Scales::Given(scales) => out.copy_from_slice(&scales[first..first + out.len()]),
            Scales::Drawn(sampler, key) => {
                for (index, out) in (first / STREAM_ROWS..).zip(out.chunks_mut(STREAM_ROWS)) {
                    sampler.draw(&mut key.child(index).stream(), out);
                }
                exp_all(out);
            }
        }
    }
}

dispatch!(fn draw_few = draw_few_kernel(draws: &Draws, normals: Normals, out: &mut [f64]));

#[inline(always)]
fn draw_few_kernel<S: Simd>(draws: &Draws, source: Normals, out: &mut [f64]) {
    const { assert!(FEW_ROWS <= STREAM_ROWS) };
    let (n, p) = (draws.n, draws.x.dimension());
    let mut buffer = vec![0.0; 2 * out.len()];
    let (normals, sums) = buffer.split_at_mut(out.len());
    match source {
        Normals::Twister(twister) => twister.fill_normal(normals),
        Normals::Native(key) => fill_normal(&mut key.child(0).stream(), normals),
        Normals::InPlace => {
            for (row, normals) in normals.chunks_mut(p).enumerate() {
                (0..p).for_each(|variable| normals[variable] = out[variable * n + row]);
            }
        }
    }
    draws.x.sigma.unwhiten_rows::<S>(normals, sums);
    let mut scales = [1.0; FEW_ROWS];
    if let Some(source) = &draws.scales {
        source.fill(0, &mut scales[..n]);
    }
    for (row, (sums, w)) in sums.chunks(p).zip(scales).enumerate() {
        for (variable, &sum) in sums.iter().enumerate() {
            let mixed = |_| mix(w, sum, draws.x.ncp[variable], draws.x.skew[variable]);
            out[variable * n + row] =
                draws.scales.map_or(sum, mixed) + draws.x.location().get(row, variable);
        }
    }
}

dispatch!(fn transform = transform_kernel(draws: &Draws, root: &TileRoot, scratch: &mut DrawBuffers, block: &mut Block, in_place: bool));

#[inline(always)]
fn transform_kernel<S: Simd>(
    draws: &Draws,
    root: &TileRoot,
    scratch: &mut DrawBuffers,
    block: &mut Block,
    in_place: bool,
) {
    let (p, rows) = (draws.x.dimension(), block.rows());
    for start in (0..rows).step_by(TILE) {
        let count = TILE.min(rows - start);
        if in_place {
            for (strip, column) in scratch.tile.iter_mut().zip(&block.columns) {
                strip.0[..count].copy_from_slice(&column[start..start + count]);
            }
        } else {
            let normals = &aligned(&mut scratch.normals)[start * p..];
            transpose::<S>(normals, count, p, &mut scratch.tile);
        }
        root.unwhiten::<S>(
            &mut scratch.tile,
            #[inline(always)]
            |variable, strip| {
                if draws.scales.is_some() {
                    let (ncp, skew) = (draws.x.ncp[variable], draws.x.skew[variable]);
                    let w = &scratch.scales[start..start + TILE];
                    strip.0 = lanes!(k < TILE => mix(w[k], strip.0[k], ncp, skew));
                }
                draws.x.location().add_to(block.first + start, variable, &mut strip.0);
                block.store(start, variable, strip);
            },
        );
    }
}

/// The buffer from its first cache line on, where no vector straddles two lines.
#[inline(always)]
fn aligned(buffer: &mut [f64]) -> &mut [f64] {
    let skipped = buffer.as_ptr().align_offset(64) % 8;
    &mut buffer[skipped..]
}

#[inline(always)]
pub fn mix(w: f64, normal: f64, ncp: f64, skew: f64) -> f64 {
    times_scale(w, normal + ncp + times_scale(w, skew))
}

/// `w * value`, with zero staying zero where `w` has overflowed.
#[inline(always)]
pub fn times_scale(w: f64, value: f64) -> f64 {
    (if value == 0.0 { 0.0 } else { w }) * value
}

/// Spreads `count` consecutive rows of length `p` over the strips of a tile, four by four. Whatever
/// it reads past their ends lands in lanes and strips that nothing uses.
#[inline(always)]
fn transpose<S: Simd>(values: &[f64], count: usize, p: usize, tile: &mut [Strip]) {
    if let (2, Some(pairs), [first, second, ..]) =
        (p, arrays::<2, _>(values).0.first_chunk::<TILE>(), &mut *tile)
    {
        (first.0, second.0) = (lanes!(k < TILE => pairs[k][0]), lanes!(k < TILE => pairs[k][1]));
        return;
    }
    for group in 0..count.min(TILE).div_ceil(4) {
        let row = |k: usize| arrays::<4, _>(&values[(4 * group + k) * p..][..tile.len()]).0;
        let (a, b, c, d) = (row(0), row(1), row(2), row(3));
        for (k, strips) in arrays_mut::<4, _>(tile).0.iter_mut().enumerate() {
            let columns = S::transpose([&a[k], &b[k], &c[k], &d[k]]);
            for (strip, column) in strips.iter_mut().zip(columns) {
                arrays_mut(&mut strip.0).0[group] = column;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::covariance::tests::normals;
    use crate::mixing::{Gig, Mixing};
    use crate::runtime::Centre;

    #[test]
    fn few_rows_are_drawn_as_tiles_draw_them() {
        let (runner, student) = (Runner::with_threads(1), Mixing::new(Gig::student(5.0).unwrap()));
        let twister =
            Twister::new(std::array::from_fn(|k| (k as u32).wrapping_mul(0x9e37_79b9)), 600)
                .unwrap();
        for (n, p) in [(1, 1), (1, 2), (3, 5), (2, 10), (FEW_ROWS, 37), (1, 100)] {
            let (dense, given, drift) = (normals(p, p, 1), normals(n, p, 2), normals(p, 1, 3));
            let (scales, drift) =
                (Scales::Drawn(student.sampler().unwrap(), Key(4)), drift.as_slice());

            let per_row = Centre::PerRow { values: given.as_slice(), n };
            for (root, centre, scales) in [
                (dense.clone(), Centre::Shared(drift), None),
                (dense.lower_triangle(), per_row, Some(scales)),
            ] {
                let root = Root::new(root).unwrap();
                let x = &Distribution::new(Some(&student), centre, &root, [drift; 2]).unwrap();
                let draws = Draws { n, x, scales };
                let negate = |block: &mut Block| {
                    block.columns[p - 1].iter_mut().for_each(|value| *value = -*value);
                    Ok(())
                };
                for source in 0..3 {
                    let [few, tiled] = [Draws::draw_then, Draws::draw_by_tiles].map(|draw| {
                        let (mut out, mut twister) = (given.clone(), twister.clone());
                        let normals = match source {
                            0 => Normals::Twister(&mut twister),
                            1 => Normals::Native(Key(5)),
                            _ => Normals::InPlace,
                        };
                        draw(&draws, normals, Some(&negate), &runner, out.as_mut_slice()).unwrap();
                        (out, twister.word_after(0))
                    });
                    assert_eq!(few, tiled, "{n} x {p}, source {source}");
                }
            }
        }
    }
}
