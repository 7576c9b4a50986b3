//! Draws: standard normals, scaled by a root, mixed and shifted, one tile of rows at a time.

use crate::error::intact;
use crate::factor::{multiply_rows, Product, FEW_ROWS};
use crate::memory::ensure_memory;
use crate::mixing::Sampler;
use crate::random::{fill_normal, Key, Twister};
use crate::rows::{block_rows, blocks, Block, Centre, Strip, TILE};
use crate::runner::Runner;
use crate::simd::{arrays, arrays_mut, dispatch, Simd};
use crate::special::elementary::exp_all;
use crate::{Matrix, Result};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

const NANOSECONDS_PER_NORMAL: f64 = 3.0;
const NANOSECONDS_PER_UNPACKED_ENTRY: f64 = 0.2;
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

/// The part of the model that `W` multiplies.
#[derive(Clone, Copy)]
pub struct Mixture<'a> {
    pub scales: Scales<'a>,
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
}

/// Serial work on each drawn block, in order, on the caller's thread, while other threads draw on.
pub type Finish<'a> = &'a dyn Fn(&mut Block) -> Result<()>;

pub struct Sample<'a> {
    pub n: usize,
    pub root: &'a Matrix,
    pub centre: Centre<'a>,
    pub mixture: Option<Mixture<'a>>,
}

/// One job's share of [`Normals`].
#[allow(clippy::large_enum_variant, reason = "one per thread; a box would allocate under the lock")]
enum Source {
    Twister(Twister),
    Native(Key),
    InPlace,
}

struct Scratch {
    normals: Vec<f64>,
    tile: Vec<Strip>,
    scales: Vec<f64>,
}

impl Sample<'_> {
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
        let p = self.root.nrows();
        intact(p > 0 && self.root.is_square() && self.n.checked_mul(p) == Some(out.len()))?;
        if let Some(mixture) = &self.mixture {
            let scales_fit =
                !matches!(mixture.scales, Scales::Given(scales) if scales.len() != self.n);
            intact(scales_fit && mixture.ncp.len() == p && mixture.skew.len() == p)?;
        }

        // Packing drops a root's zeros, which would turn infinite normals into NaN.
        let is_finite = || out.iter().all(|normal| normal.is_finite());
        if (1..=FEW_ROWS).contains(&self.n) && (!matches!(normals, Normals::InPlace) || is_finite())
        {
            draw_few(self, normals, out);
            if let Some(finish) = finish {
                finish(&mut Block { first: 0, columns: out.chunks_mut(self.n).collect() })?;
            }
            return runner.poll_after(NANOSECONDS_PER_UNPACKED_ENTRY * (out.len() * p) as f64);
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
        let p = self.root.nrows();
        ensure_memory(2 * p * p)?;
        let product = Product::new(self.root);
        let mixing_cost = if self.mixture.is_some() { 15.0 } else { 0.0 };
        let nanoseconds = self.n as f64
            * (product.nanoseconds() + NANOSECONDS_PER_NORMAL * p as f64 + mixing_cost);
        let size = block_rows(p);
        let jobs = blocks(out, self.n, size).map(|block| {
            let source = match &mut normals {
                Normals::Twister(twister) => {
                    let start = twister.clone();
                    twister.skip_normals(block.rows() * p);
                    Source::Twister(start)
                }
                Normals::Native(key) => Source::Native(*key),
                Normals::InPlace => Source::InPlace,
            };
            (block, source)
        });
        let rows = size.min(self.n);
        let scratch = || Scratch {
            // Both are padded for `transpose`, and the first for `aligned`.
            normals: vec![0.0; rows.next_multiple_of(4) * p + 4 + 8],
            tile: vec![Strip::ZERO; p.next_multiple_of(4)],
            scales: vec![1.0; if self.mixture.is_some() { rows.next_multiple_of(TILE) } else { 0 }],
        };
        let (drawn, finished, is_wanted) =
            (Mutex::new(BTreeMap::new()), Cell::new(0), finish.is_some());
        let waiting = || drawn.lock().unwrap_or_else(PoisonError::into_inner);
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
        runner.run_with(
            &catch_up,
            nanoseconds,
            jobs,
            scratch,
            |scratch, (mut block, mut source)| {
                let normals = &mut aligned(&mut scratch.normals)[..block.rows() * p];
                match &mut source {
                    Source::Twister(twister) => twister.fill_normal(normals),
                    Source::Native(key) => {
                        for (index, normals) in
                            (block.first / STREAM_ROWS..).zip(normals.chunks_mut(STREAM_ROWS * p))
                        {
                            fill_normal(&mut key.child(index).stream(), normals);
                        }
                    }
                    Source::InPlace => {}
                }
                if let Some(mixture) = &self.mixture {
                    mixture.scales.fill(block.first, &mut scratch.scales[..block.rows()]);
                }
                transform(self, &product, scratch, &mut block, matches!(source, Source::InPlace));
                if is_wanted {
                    waiting().insert(block.first, block);
                }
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

dispatch!(fn draw_few = draw_few_kernel(sample: &Sample, normals: Normals, out: &mut [f64]));

#[inline(always)]
fn draw_few_kernel<S: Simd>(sample: &Sample, source: Normals, out: &mut [f64]) {
    const { assert!(FEW_ROWS <= STREAM_ROWS) };
    let (n, p) = (sample.n, sample.root.nrows());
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
    multiply_rows::<S>(sample.root, normals, sums);
    let mut scales = [1.0; FEW_ROWS];
    if let Some(mixture) = &sample.mixture {
        mixture.scales.fill(0, &mut scales[..n]);
    }
    for (row, (sums, w)) in sums.chunks(p).zip(scales).enumerate() {
        for (variable, &sum) in sums.iter().enumerate() {
            let mixed =
                |mixture: Mixture| mix(w, sum, mixture.ncp[variable], mixture.skew[variable]);
            out[variable * n + row] =
                sample.mixture.map_or(sum, mixed) + sample.centre.get(row, variable);
        }
    }
}

dispatch!(fn transform = transform_kernel(sample: &Sample, product: &Product, scratch: &mut Scratch, block: &mut Block, in_place: bool));

#[inline(always)]
fn transform_kernel<S: Simd>(
    sample: &Sample,
    product: &Product,
    scratch: &mut Scratch,
    block: &mut Block,
    in_place: bool,
) {
    let (p, rows) = (product.inputs(), block.rows());
    let mut sums = Product::SUMS;
    for start in (0..rows).step_by(TILE) {
        let count = TILE.min(rows - start);
        if in_place {
            for (strip, column) in scratch.tile.iter_mut().zip(&block.columns) {
                strip.0[..count].copy_from_slice(&column[start..start + count]);
            }
        } else {
            transpose::<S>(
                &aligned(&mut scratch.normals)[start * p..],
                count,
                p,
                &mut scratch.tile,
            );
        }
        for panel in 0..product.panels() {
            let variables = product.apply::<S>(panel, &scratch.tile, &mut sums);
            for (&variable, strip) in variables.iter().zip(&mut sums) {
                if let Some(mixture) = &sample.mixture {
                    let (ncp, skew) = (mixture.ncp[variable], mixture.skew[variable]);
                    for (value, &w) in strip.0.iter_mut().zip(&scratch.scales[start..start + TILE])
                    {
                        *value = mix(w, *value, ncp, skew);
                    }
                }
                sample.centre.add_to(block.first + start, variable, &mut strip.0);
                block.store(start, variable, strip);
            }
        }
    }
}

/// The buffer from its first cache line on, where no vector straddles two lines.
#[inline(always)]
fn aligned(buffer: &mut [f64]) -> &mut [f64] {
    let skipped = buffer.as_ptr().align_offset(64) % 8;
    &mut buffer[skipped..]
}

#[inline(always)]
pub(crate) fn mix(w: f64, normal: f64, ncp: f64, skew: f64) -> f64 {
    scale(w, normal + ncp + scale(w, skew))
}

/// `w * value`, with zero staying zero where `w` has overflowed.
#[inline(always)]
fn scale(w: f64, value: f64) -> f64 {
    if value == 0.0 {
        0.0
    } else {
        w * value
    }
}

/// Spreads `count` consecutive rows of length `p` over the strips of a tile, four by four. Whatever
/// it reads past their ends lands in lanes and strips that nothing uses.
#[inline(always)]
fn transpose<S: Simd>(values: &[f64], count: usize, p: usize, tile: &mut [Strip]) {
    if let (2, Some(pairs), [first, second, ..]) =
        (p, arrays::<2, _>(values).0.first_chunk::<TILE>(), &mut *tile)
    {
        let mut strips = [Strip::ZERO; 2];
        for (k, &[a, b]) in pairs.iter().enumerate() {
            (strips[0].0[k], strips[1].0[k]) = (a, b);
        }
        [*first, *second] = strips;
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

/// Fills `out` with the next normals of R's stream, in order.
pub fn fill_from_twister(twister: &mut Twister, runner: &Runner, out: &mut [f64]) -> Result<()> {
    let nanoseconds = NANOSECONDS_PER_NORMAL * out.len() as f64;
    let jobs = out.chunks_mut(1 << 14).map(|chunk| {
        let start = twister.clone();
        twister.skip_normals(chunk.len());
        (start, chunk)
    });
    runner.run(nanoseconds, jobs, || (), |(), (mut start, chunk)| start.fill_normal(chunk))
}

/// Fills the `n` rows of `out` from a serial source, by rows or by columns.
pub fn fill_serially(
    mut fill: impl FnMut(&mut [f64]) -> Result<()>,
    by_row: bool,
    n: usize,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    if !by_row || n == 0 {
        return out
            .chunks_mut(1 << 14)
            .try_for_each(|chunk| fill(chunk).and_then(|()| runner.poll()));
    }
    let p = out.len() / n;
    let mut buffer = Vec::new();
    blocks(out, n, block_rows(p)).try_for_each(|mut block| {
        buffer.resize(block.rows() * p, 0.0);
        fill(&mut buffer)?;
        for (variable, column) in block.columns.iter_mut().enumerate() {
            column
                .iter_mut()
                .zip(buffer.iter().skip(variable).step_by(p))
                .for_each(|(to, &from)| *to = from);
        }
        runner.poll()
    })
}

dispatch!(
    /// Turns a block of normal rows into t rows around `centre`, using up their chi-squared variates.
    pub fn studentise = studentise_kernel(chisq: &mut [f64], df: f64, centre: &Centre, block: &mut Block)
);

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "compiled once per instruction set")]
fn studentise_kernel<S: Simd>(chisq: &mut [f64], df: f64, centre: &Centre, block: &mut Block) {
    for value in chisq.iter_mut() {
        *value = 1.0 / (*value / df).sqrt();
    }
    for (variable, column) in block.columns.iter_mut().enumerate() {
        for (value, &w) in column.iter_mut().zip(&*chisq) {
            *value = scale(w, *value);
        }
        centre.add_to(block.first, variable, column);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::factor::tests::normals;
    use crate::mixing::{Gig, Mixing};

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
            let mixed = Some(Mixture { scales, ncp: drift, skew: drift });
            let per_row = Centre::PerRow { values: given.as_slice(), n };
            for (root, centre, mixture) in
                [(&dense, Centre::Shared(drift), None), (&dense.lower_triangle(), per_row, mixed)]
            {
                let sample = Sample { n, root, centre, mixture };
                let negate = |block: &mut Block| {
                    block.columns[p - 1].iter_mut().for_each(|value| *value = -*value);
                    Ok(())
                };
                for source in 0..3 {
                    let [few, tiled] = [Sample::draw_then, Sample::draw_by_tiles].map(|draw| {
                        let (mut out, mut twister) = (given.clone(), twister.clone());
                        let normals = match source {
                            0 => Normals::Twister(&mut twister),
                            1 => Normals::Native(Key(5)),
                            _ => Normals::InPlace,
                        };
                        draw(&sample, normals, Some(&negate), &runner, out.as_mut_slice()).unwrap();
                        (out, twister.word_after(0))
                    });
                    assert_eq!(few, tiled, "{n} x {p}, source {source}");
                }
            }
        }
    }
}
