//! Matrix products and triangular solves on tiles of rows, four output columns at a time.
//!
//! Packing drops the zeros of a matrix, so a triangular one costs half as much as a dense one, and
//! a diagonal or banded one O(p) a row.

use super::matrix::column;
use crate::runtime::{prefetch, Runner, Simd, Strip, TILE};
use crate::{Matrix, Result};
use std::ops::Range;

pub const WIDTH: usize = 4;
/// Terms by which fetching runs ahead: a large matrix's come from beyond the core's own caches.
const FETCH_AHEAD: usize = 64;

/// One input column's weight in each of a panel's outputs.
#[derive(Clone, Copy)]
pub struct PackedColumn {
    pub weights: [f64; WIDTH],
    pub input: usize,
}

pub type PanelSums = [Strip; WIDTH];

/// The columns that add to [`WIDTH`] outputs.
type Panel = Vec<PackedColumn>;

impl PackedColumn {
    #[inline(always)]
    pub fn nonzero(input: usize, weights: [f64; WIDTH]) -> Option<Self> {
        weights.iter().any(|&weight| weight != 0.0).then_some(Self { weights, input })
    }
}

/// A term's weights and input, as [`accumulate_with`] asks for them.
#[inline(always)]
fn fetching(terms: &[PackedColumn], index: usize, is_first: bool) -> ([f64; WIDTH], usize) {
    if let Some(later) = terms.get(index + FETCH_AHEAD).filter(|_| is_first) {
        prefetch(&later.weights);
    }
    (terms[index].weights, terms[index].input)
}

/// Adds to `sums` the terms' combinations of the strips in `inputs`.
#[inline(always)]
pub fn accumulate<S: Simd>(terms: &[PackedColumn], inputs: &[Strip], sums: &mut [Strip; WIDTH]) {
    accumulate_with::<S>(
        terms.len(),
        #[inline(always)]
        |index, is_first| fetching(terms, index, is_first),
        inputs,
        sums,
    );
}

/// The same for `count` terms that need not be packed. `term` is told if it is the first time that
/// this one is read.
#[inline(always)]
pub fn accumulate_with<S: Simd>(
    count: usize,
    term: impl Fn(usize, bool) -> ([f64; WIDTH], usize),
    inputs: &[Strip],
    sums: &mut [Strip; WIDTH],
) {
    // The running sums fill half the vector registers.
    if S::LANES == 8 {
        accumulate_in_registers::<S, 4, WIDTH>(count, term, inputs, sums);
    } else {
        accumulate_in_registers::<S, 2, WIDTH>(count, term, inputs, sums);
    }
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "indexed loops unroll into registers")]
fn accumulate_in_registers<S: Simd, const DEPTH: usize, const OUTPUTS: usize>(
    count: usize,
    term: impl Fn(usize, bool) -> ([f64; WIDTH], usize),
    inputs: &[Strip],
    sums: &mut [Strip; WIDTH],
) {
    for pass in 0..TILE / (DEPTH * S::LANES) {
        let first = pass * DEPTH * S::LANES;
        let mut held = [[S::splat(0.0); DEPTH]; OUTPUTS];
        for output in 0..OUTPUTS {
            for v in 0..DEPTH {
                held[output][v] = S::load(&sums[output].0[first + v * S::LANES..]);
            }
        }
        for index in 0..count {
            let (weights, input) = term(index, pass == 0);
            let strip = &inputs[input].0;
            let mut values = [S::splat(0.0); DEPTH];
            for v in 0..DEPTH {
                values[v] = S::load(&strip[first + v * S::LANES..]);
            }
            for output in 0..OUTPUTS {
                let weight = S::splat(weights[output]);
                for v in 0..DEPTH {
                    held[output][v] = S::vector_mul_add(weight, values[v], held[output][v]);
                }
            }
        }
        for output in 0..OUTPUTS {
            for v in 0..DEPTH {
                S::store(held[output][v], &mut sums[output].0[first + v * S::LANES..]);
            }
        }
    }
}

/// Packs the given rows of `matrix`, times `sign`, panel by panel; panel `k` takes the first
/// `inputs(k)` columns.
fn pack(matrix: &Matrix, rows: &[usize], sign: f64, inputs: impl Fn(usize) -> usize) -> Vec<Panel> {
    let count = rows.len().div_ceil(WIDTH);
    let mut panels: Vec<Panel> =
        (0..count).map(|panel| Vec::with_capacity(inputs(panel))).collect();
    /// Columns that are read together, each in the order in which it lies.
    const BAND: usize = 8;
    let (entries, height) = (matrix.as_slice(), matrix.nrows());
    for first in (0..matrix.ncols()).step_by(BAND) {
        for (panel, (terms, rows)) in panels.iter_mut().zip(rows.chunks(WIDTH)).enumerate() {
            let band = first..inputs(panel).min(first + BAND);
            if let Ok(&rows) = <&[usize; WIDTH]>::try_from(rows) {
                for input in band {
                    let weights = std::array::from_fn(|k| sign * entries[input * height + rows[k]]);
                    terms.extend(PackedColumn::nonzero(input, weights));
                }
                continue;
            }
            for input in band {
                let weight = |&row: &usize| sign * entries[input * height + row];
                let weights = std::array::from_fn(|k| rows.get(k).map_or(0.0, weight));
                terms.extend(PackedColumn::nonzero(input, weights));
            }
        }
    }
    panels
}

/// A matrix packed to multiply the rows of tiles.
pub struct Product {
    panels: Vec<Panel>,
    /// The row of the matrix behind each output, in panel order.
    outputs: Vec<usize>,
}

impl Product {
    pub fn new(matrix: &Matrix) -> Self {
        let (rows, inputs) = matrix.shape();
        let mut outputs: Vec<usize> = (0..rows).collect();
        let (mut lengths, mut unmeasured) = (vec![0; rows], outputs.clone());
        for input in (0..inputs).rev() {
            let entries = column(matrix, input);
            unmeasured.retain(|&row| {
                lengths[row] = if entries[row] != 0.0 { input + 1 } else { 0 };
                lengths[row] == 0
            });
        }
        // Rows of like length share a panel, so that a permuted triangle packs as a triangle.
        outputs.sort_by_key(|&row| lengths[row]);
        let longest: Vec<usize> =
            outputs.chunks(WIDTH).map(|rows| lengths[rows[rows.len() - 1]]).collect();
        Self { panels: pack(matrix, &outputs, 1.0, |panel| longest[panel]), outputs }
    }

    pub fn outputs(&self) -> usize {
        self.outputs.len()
    }

    pub fn panels(&self) -> usize {
        self.panels.len()
    }

    /// Rough cost of one row.
    pub fn nanoseconds(&self) -> f64 {
        nanoseconds(self.panels.iter().map(Vec::len).sum(), self.outputs())
    }

    /// One panel's outputs for a tile, with the rows of the matrix that they belong to.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, panel: usize, tile: &[Strip], sums: &mut PanelSums) -> &[usize] {
        let rows = &self.outputs[panel * WIDTH..self.outputs.len().min((panel + 1) * WIDTH)];
        if rows.len() > 2 {
            *sums = Self::SUMS;
            accumulate::<S>(&self.panels[panel], tile, sums);
        } else {
            (sums[0], sums[1]) = (Strip::ZERO, Strip::ZERO);
            let terms = &self.panels[panel];
            accumulate_in_registers::<S, 4, 2>(
                terms.len(),
                #[inline(always)]
                |index, is_first| fetching(terms, index, is_first),
                tile,
                sums,
            );
        }
        rows
    }

    /// Room for [`Self::apply`] to write in.
    pub const SUMS: [Strip; WIDTH] = [Strip::ZERO; WIDTH];
}

fn nanoseconds(terms: usize, p: usize) -> f64 {
    0.2 * terms as f64 + 0.7 * p as f64
}

/// Four steps of forward substitution.
pub struct Step {
    /// The factor's entries left of the diagonal block, negated.
    pub terms: Vec<PackedColumn>,
    /// The diagonal block by rows: negated below the diagonal, inverted on it.
    pub block: [[f64; WIDTH]; WIDTH],
}

impl Step {
    /// Solves for the panel's first `width` strips, given the solved ones before them.
    #[inline(always)]
    pub fn solve<S: Simd>(&self, solved: &[Strip], panel: &mut [Strip; WIDTH], width: usize) {
        if !self.terms.is_empty() {
            accumulate::<S>(&self.terms, solved, panel);
        }
        for k in 0..WIDTH {
            if k < width {
                substitute::<S>(&self.block[k], panel, k);
            }
        }
    }
}

/// Finishes strip `k` of a panel from one row of the diagonal block.
#[inline(always)]
pub fn substitute<S: Simd>(row: &[f64; WIDTH], panel: &mut [Strip; WIDTH], k: usize) {
    for v in 0..TILE / S::LANES {
        let at = v * S::LANES;
        let mut value = S::load(&panel[k].0[at..]);
        for earlier in 0..k {
            value =
                S::vector_mul_add(S::splat(row[earlier]), S::load(&panel[earlier].0[at..]), value);
        }
        S::store(S::vector_mul_add(value, S::splat(row[k]), S::splat(0.0)), &mut panel[k].0[at..]);
    }
}

/// A lower-trapezoidal matrix packed for forward substitution on the rows of tiles.
///
/// Strips past its rank end as what the others leave unexplained.
pub struct Solver {
    steps: Vec<Step>,
    dimension: usize,
}

impl Solver {
    pub fn new(lower: &Matrix) -> Self {
        Self { steps: Self::steps(lower, 0..lower.nrows()), dimension: lower.nrows() }
    }

    /// The same, packed on the runner's threads.
    pub fn on_threads(lower: &Matrix, runner: &Runner) -> Result<Self> {
        const ROWS: usize = 32 * WIDTH;
        let p = lower.nrows();
        let mut parts = Vec::from_iter((0..p).step_by(ROWS).map(|first| (first, Vec::new())));
        // The last rows are the longest.
        runner.for_each(lower.len() as f64, parts.iter_mut().rev(), |(first, steps)| {
            *steps = Self::steps(lower, *first..p.min(*first + ROWS));
        })?;
        Ok(Self { steps: parts.into_iter().flat_map(|part| part.1).collect(), dimension: p })
    }

    /// The steps of some rows, of which the first begins a panel.
    fn steps(lower: &Matrix, rows: Range<usize>) -> Vec<Step> {
        let ((p, rank), first) = (lower.shape(), rows.start);
        let entry = |i: usize, k: usize| match (i < p && k < rank, i == k) {
            (true, true) => 1.0 / lower[(i, k)],
            (true, false) => -lower[(i, k)],
            (false, on_diagonal) => f64::from(on_diagonal),
        };
        let panels =
            pack(lower, &Vec::from_iter(rows), -1.0, |panel| rank.min(first + panel * WIDTH));
        let steps = panels.into_iter().zip((first..).step_by(WIDTH)).map(|(terms, at)| Step {
            terms,
            block: std::array::from_fn(|i| std::array::from_fn(|k| entry(at + i, at + k))),
        });
        steps.collect()
    }

    /// Rough cost of one row.
    pub fn nanoseconds(&self) -> f64 {
        nanoseconds(self.steps.iter().map(|step| step.terms.len()).sum(), self.dimension)
    }

    /// A tile of the size that [`Self::solve`] needs.
    pub fn tile(&self) -> Vec<Strip> {
        vec![Strip::ZERO; WIDTH * self.steps.len()]
    }

    #[inline(always)]
    pub fn solve<S: Simd>(&self, tile: &mut [Strip]) {
        for (index, step) in self.steps.iter().enumerate() {
            let (solved, rest) = tile.split_at_mut(index * WIDTH);
            if let Some(panel) = rest.first_chunk_mut() {
                step.solve::<S>(solved, panel, self.dimension - index * WIDTH);
            }
        }
    }
}
