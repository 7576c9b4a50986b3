//! Cholesky's factorisation on the tile kernels: each new tile of rows of `L` is a forward
//! substitution against the rows above it. A tile needs its predecessor only at its very end, so
//! threads take tiles in turn and seldom wait.

use super::matrix::{column, simd_add_scaled};
use super::packed::{accumulate, substitute, PackedColumn, Step, WIDTH};
use crate::runtime::{
    blocks, dispatch, prefetch, simd_dot, Block, Once, Runner, Simd, Strip, TILE,
};
use crate::{Matrix, Result};

/// Up to this dimension, packing tiles would cost more than the arithmetic.
const LARGEST_UNTILED: usize = 16;
const NANOSECONDS_PER_PRODUCT: f64 = 0.04;
/// Columns by which fetching runs ahead, since a tile's columns lie too far apart for the hardware.
const FETCH_AHEAD: usize = 8;

/// The steps that a tile of rows adds, once it is done; `None` if the factorisation has failed.
type FinishedTile = Once<Option<Vec<Step>>>;

/// Marks a tile as failed unless it was finished, so that not even a panic leaves others waiting.
struct FailureGuard<'a>(&'a FinishedTile);

impl Drop for FailureGuard<'_> {
    fn drop(&mut self) {
        self.0.get_or_init(|| None);
    }
}

/// The lower factor of a symmetric matrix; `None` if a pivot is not positive.
pub(crate) fn factor(matrix: &Matrix, runner: &Runner) -> Result<Option<Matrix>> {
    let p = matrix.nrows();
    let mut lower = runner.zeros(p * p);
    (0..p).for_each(|j| lower[j * p..][j..p].copy_from_slice(&column(matrix, j)[j..]));
    Ok(factor_in_place(&mut lower, p, runner)?.then(|| Matrix::from_vec(p, p, lower)))
}

/// The same from a lower triangle, with zeros above it; false if a pivot is not positive.
pub(crate) fn factor_in_place(lower: &mut [f64], p: usize, runner: &Runner) -> Result<bool> {
    if p <= LARGEST_UNTILED {
        return Ok(factor_by_columns(lower, p));
    }
    factor_by_tiles(lower, p, runner)
}

/// The same operations as on tiles, in the same order.
pub(crate) fn factor_untiled(matrix: &Matrix) -> Option<Matrix> {
    let mut lower = matrix.clone();
    factor_by_columns(lower.as_mut_slice(), matrix.nrows()).then_some(lower)
}

dispatch!(
    /// Factors a small matrix in place, from its lower triangle.
    pub(crate) fn factor_by_columns = columns_kernel(lower: &mut [f64], p: usize) -> bool
);

#[inline(always)]
fn columns_kernel<S: Simd>(lower: &mut [f64], p: usize) -> bool {
    for j in 0..p {
        let (done, rest) = lower.split_at_mut(j * p);
        let entries = &mut rest[..p];
        let mut reciprocal = 0.0;
        for i in j..p {
            let mut left = entries[i];
            for k in 0..j {
                left = S::mul_add(-done[k * p + j], done[k * p + i], left);
            }
            if i > j {
                entries[i] = S::mul_add(left, reciprocal, 0.0);
            } else if left > 0.0 {
                (entries[i], reciprocal) = (left.sqrt(), 1.0 / left.sqrt());
            } else {
                return false;
            }
        }
        entries[..j].fill(0.0);
    }
    true
}

pub(crate) fn factor_by_tiles(lower: &mut [f64], p: usize, runner: &Runner) -> Result<bool> {
    let outcomes: Vec<FinishedTile> = (0..p.div_ceil(TILE)).map(|_| Once::new()).collect();
    let has_failed = || outcomes.iter().any(|outcome| matches!(outcome.get(), Some(None)));
    let work = |tile: &mut Vec<Strip>, (mut block, guard): (Block, FailureGuard)| {
        let (first, end) = (block.first, block.first + block.rows());
        for (k, strip) in tile[..end].iter_mut().enumerate() {
            prefetch(block.columns[(k + FETCH_AHEAD).min(end - 1)]);
            strip.0[..end - first].copy_from_slice(block.columns[k]);
            strip.0[end - first..].fill(0.0);
        }
        let Some(steps) = factor_tile(&outcomes[..first / TILE], tile, end) else { return };
        guard.0.get_or_init(|| Some(steps));
        for (k, strip) in tile[..end].iter().enumerate() {
            prefetch(block.columns[(k + FETCH_AHEAD).min(end - 1)]);
            let start = k.saturating_sub(first);
            block.columns[k][start..].copy_from_slice(&strip.0[start..end - first]);
        }
    };
    let jobs = blocks(lower, p, TILE).zip(outcomes.iter().map(FailureGuard));
    let (jobs, nanoseconds) =
        (jobs.take_while(|_| !has_failed()), NANOSECONDS_PER_PRODUCT * (p as f64).powi(3) / 6.0);
    runner.run(nanoseconds, jobs, || vec![Strip::ZERO; p.next_multiple_of(WIDTH)], work)?;
    Ok(!has_failed())
}

/// Tiles are handed out in order, so an earlier one is done or in another thread's hands.
fn wait_for(outcome: &FinishedTile) -> Option<&[Step]> {
    loop {
        match outcome.get() {
            Some(steps) => return steps.as_deref(),
            None => std::thread::yield_now(),
        }
    }
}

dispatch!(fn factor_tile = tile_kernel(above: &[FinishedTile], tile: &mut [Strip], end: usize) -> Option<Vec<Step>>);

/// Turns the next rows of the matrix, up to row `end`, into rows of `L`, and returns their steps.
#[inline(always)]
fn tile_kernel<S: Simd>(
    above: &[FinishedTile],
    tile: &mut [Strip],
    end: usize,
) -> Option<Vec<Step>> {
    let mut first = 0;
    for outcome in above {
        for step in wait_for(outcome)? {
            let (solved, rest) = tile.split_at_mut(first);
            step.solve::<S>(solved, rest.first_chunk_mut()?, WIDTH);
            first += WIDTH;
        }
    }
    let mut steps = Vec::with_capacity(TILE / WIDTH);
    for at in (first..end).step_by(WIDTH) {
        let (solved, rest) = tile.split_at_mut(at);
        let panel = rest.first_chunk_mut()?;
        let row = at - first;
        let mut terms = Vec::with_capacity(at);
        for (input, strip) in solved.iter().enumerate() {
            let weights = strip.0[row..].first_chunk()?.map(|entry| -entry);
            if let Some(term) = PackedColumn::nonzero(input, weights) {
                terms.push(term);
            }
        }
        accumulate::<S>(&terms, solved, panel);
        let mut block = [[0.0; WIDTH]; WIDTH];
        for k in 0..WIDTH.min(end - at) {
            let mut pivot = panel[k].0[row + k];
            for earlier in 0..k {
                block[k][earlier] = -panel[earlier].0[row + k];
                pivot = S::mul_add(block[k][earlier], -block[k][earlier], pivot);
            }
            if pivot.is_nan() || pivot <= 0.0 {
                return None;
            }
            block[k][k] = 1.0 / pivot.sqrt();
            substitute::<S>(&block[k], panel, k);
            panel[k].0[row + k] = pivot.sqrt();
        }
        steps.push(Step { terms, block });
    }
    Some(steps)
}

/// Solves with the leading `vector.len()` rows and columns of `lower`, in place.
pub(crate) fn solve_lower(lower: &Matrix, vector: &mut [f64]) {
    forward(lower.as_slice(), lower.nrows(), vector);
}

pub(crate) fn solve_transposed(lower: &Matrix, vector: &mut [f64]) {
    backward(lower.as_slice(), lower.nrows(), vector);
}

/// Solves with `L L'`, from the entries of a square `L`.
pub(crate) fn solve_factored(lower: &[f64], vector: &mut [f64]) {
    forward(lower, vector.len(), vector);
    backward(lower, vector.len(), vector);
}

dispatch!(fn forward = forward_kernel(lower: &[f64], height: usize, vector: &mut [f64]));

#[inline(always)]
fn forward_kernel<S: Simd>(lower: &[f64], height: usize, vector: &mut [f64]) {
    for k in 0..vector.len() {
        let entries = &lower[k * height..][..height];
        if vector[k] == 0.0 {
            continue;
        }
        vector[k] /= entries[k];
        let solved = vector[k];
        simd_add_scaled::<S>(&mut vector[k + 1..], -solved, &entries[k + 1..]);
    }
}

dispatch!(fn backward = backward_kernel(lower: &[f64], height: usize, vector: &mut [f64]));

#[inline(always)]
fn backward_kernel<S: Simd>(lower: &[f64], height: usize, vector: &mut [f64]) {
    for k in (0..vector.len()).rev() {
        let entries = &lower[k * height..][..height];
        vector[k] = (vector[k] - simd_dot::<S>(&vector[k + 1..], &entries[k + 1..])) / entries[k];
    }
}

/// Solves a positive definite system in place; false if it is not one.
pub(crate) fn solve_definite(matrix: &Matrix, vector: &mut [f64], runner: &Runner) -> Result<bool> {
    let Some(lower) = factor(matrix, runner)? else { return Ok(false) };
    solve_factored(lower.as_slice(), vector);
    Ok(true)
}

/// The Cholesky factor, after the least inflation of the diagonal that allows one.
pub fn factor_with_ridge(matrix: &Matrix, runner: &Runner) -> Result<Option<Matrix>> {
    for ridge in [0.0, 1e-14, 1e-10, 1e-6, 1e-2, 1.0] {
        let mut inflated = matrix.clone();
        for k in 0..matrix.nrows() {
            inflated[(k, k)] = (1.0 + ridge) * matrix[(k, k)].abs().max(1e-280);
        }
        if let Some(lower) = factor(&inflated, runner)?.filter(|lower| lower.sum().is_finite()) {
            return Ok(Some(lower));
        }
    }
    Ok(None)
}

/// Adds `vector vector'` to the matrix of a Cholesky factor, by rotations, which lose no digits.
pub fn rank_one_update(lower: &mut Matrix, mut vector: Vec<f64>) {
    for k in 0..vector.len() {
        let length = lower[(k, k)].hypot(vector[k]);
        let (cos, sin) = (lower[(k, k)] / length, vector[k] / length);
        for (i, value) in vector.iter_mut().enumerate().skip(k) {
            let entry = lower[(i, k)];
            (lower[(i, k)], *value) = (cos * entry + sin * *value, cos * *value - sin * entry);
        }
    }
}

/// Vectors whose outer products add up to as much of the matrix as is positive definite: Cholesky's
/// method with pivoting, stopped early.
pub fn positive_part(mut matrix: Matrix) -> Vec<Vec<f64>> {
    let (diagonal, mut roots) = (matrix.diagonal(), Vec::new());
    loop {
        let share = |k: usize| matrix[(k, k)] / diagonal[k];
        let pivot = (0..diagonal.len()).max_by(|&a, &b| share(a).total_cmp(&share(b)));
        let Some(pivot) = pivot.filter(|&k| share(k) > 1e-9) else { return roots };
        let mut root = matrix.column(pivot) / matrix[(pivot, pivot)].sqrt();
        for (k, value) in root.iter_mut().enumerate() {
            let most = matrix[(k, k)].max(0.0).sqrt();
            *value = value.clamp(-most, most);
        }
        matrix.ger(-1.0, &root, &root, 1.0);
        roots.push(root.as_slice().to_vec());
    }
}
