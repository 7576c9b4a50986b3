//! Cholesky's factorisation on the tile kernels: each new tile of rows of `L` is a forward
//! substitution against the rows above it.

use super::column;
use super::panel::{accumulate, substitute, Step, Term, WIDTH};
use crate::random::{open_unit, scatter};
use crate::rows::{Strip, TILE};
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{dot, norm};
use crate::{Matrix, Result};

/// The lower factor of a symmetric matrix; `None` if a pivot is not positive.
pub(super) fn factor(matrix: &Matrix, runner: &Runner) -> Result<Option<Matrix>> {
    let p = matrix.nrows();
    let mut lower = Matrix::from_vec(p, p, vec![0.0; p * p]);
    let mut steps = Vec::with_capacity(p.div_ceil(WIDTH));
    let mut tile = vec![Strip::ZERO; p.next_multiple_of(WIDTH)];
    for first in (0..p).step_by(TILE) {
        let end = p.min(first + TILE);
        for (k, strip) in tile[..end].iter_mut().enumerate() {
            strip.0[..end - first].copy_from_slice(&column(matrix, k)[first..end]);
            strip.0[end - first..].fill(0.0);
        }
        if !factor_tile(&mut steps, &mut tile, end) {
            return Ok(None);
        }
        for (k, strip) in tile[..end].iter().enumerate() {
            let start = first.max(k);
            lower.as_mut_slice()[k * p..][start..end]
                .copy_from_slice(&strip.0[start - first..end - first]);
        }
        if end < p {
            runner.poll()?;
        }
    }
    Ok(Some(lower))
}

dispatch!(fn factor_tile = factor_tile_kernel(steps: &mut Vec<Step>, tile: &mut [Strip], end: usize) -> bool);

/// Turns the next rows of the matrix, up to row `end`, into rows of `L`, and extends `steps`.
#[inline(always)]
fn factor_tile_kernel<S: Simd>(steps: &mut Vec<Step>, tile: &mut [Strip], end: usize) -> bool {
    let first = steps.len() * WIDTH;
    for at in (0..end).step_by(WIDTH) {
        let (solved, rest) = tile.split_at_mut(at);
        let Some(panel) = rest.first_chunk_mut() else { return false };
        if at < first {
            steps[at / WIDTH].solve::<S>(solved, panel, WIDTH);
            continue;
        }
        let row = at - first;
        let term = |(input, strip): (usize, &Strip)| {
            Term::nonzero(input, std::array::from_fn(|k| -strip.0[row + k]))
        };
        let mut terms = Vec::with_capacity(at);
        terms.extend(solved.iter().enumerate().filter_map(term));
        accumulate::<S>(&terms, solved, panel);
        let mut block = [[0.0; WIDTH]; WIDTH];
        for k in 0..WIDTH.min(end - at) {
            let mut pivot = panel[k].0[row + k];
            for earlier in 0..k {
                block[k][earlier] = -panel[earlier].0[row + k];
                pivot = S::mul_add(block[k][earlier], -block[k][earlier], pivot);
            }
            if pivot.is_nan() || pivot <= 0.0 {
                return false;
            }
            block[k][k] = 1.0 / pivot.sqrt();
            substitute::<S>(&block[k], panel, k);
            panel[k].0[row + k] = pivot.sqrt();
        }
        steps.push(Step { terms, block });
    }
    true
}

dispatch!(
    /// Solves with the leading `vector.len()` rows and columns of `lower`, in place.
    pub(super) fn solve_lower = solve_lower_kernel(lower: &Matrix, vector: &mut [f64])
);

#[inline(always)]
fn solve_lower_kernel<S: Simd>(lower: &Matrix, vector: &mut [f64]) {
    for k in 0..vector.len() {
        let entries = column(lower, k);
        if vector[k] == 0.0 {
            continue;
        }
        vector[k] /= entries[k];
        let solved = vector[k];
        for (value, &entry) in vector[k + 1..].iter_mut().zip(&entries[k + 1..]) {
            *value = S::mul_add(-solved, entry, *value);
        }
    }
}

dispatch!(fn solve_transposed = solve_transposed_kernel(lower: &Matrix, vector: &mut [f64]));

#[inline(always)]
fn solve_transposed_kernel<S: Simd>(lower: &Matrix, vector: &mut [f64]) {
    for k in (0..vector.len()).rev() {
        let entries = column(lower, k);
        vector[k] = (vector[k] - dot::<S>(&vector[k + 1..], &entries[k + 1..])) / entries[k];
    }
}

/// Solves a positive definite system in place; false if it is not one.
pub(crate) fn solve_definite(matrix: &Matrix, vector: &mut [f64], runner: &Runner) -> Result<bool> {
    let Some(lower) = factor(matrix, runner)? else { return Ok(false) };
    solve_lower(&lower, vector);
    solve_transposed(&lower, vector);
    Ok(true)
}

/// An estimate from above of the smallest eigenvalue of the correlation matrix, by inverse
/// iteration.
pub(super) fn smallest_eigenvalue(lower: &Matrix, sd: &[f64]) -> f64 {
    let mut vector: Vec<f64> = (1..=sd.len() as u64).map(|k| open_unit(scatter(k)) - 0.5).collect();
    for _ in 0..2 {
        let length = norm(&vector);
        vector.iter_mut().zip(sd).for_each(|(value, sd)| *value *= sd / length);
        solve_lower(lower, &mut vector);
        solve_transposed(lower, &mut vector);
        vector.iter_mut().zip(sd).for_each(|(value, sd)| *value *= sd);
    }
    1.0 / norm(&vector)
}

/// Whether the correlation matrix is so far from singular that no eigenvalue need be computed.
pub(super) fn is_clearly_definite(lower: &Matrix, sd: &[f64]) -> bool {
    let clearly = 1e3 * sd.len() as f64 * super::rounding_level(sd.len());
    // No eigenvalue of a correlation matrix is below its determinant over e.
    let determinant: f64 =
        sd.iter().enumerate().map(|(k, sd)| (lower[(k, k)] / sd).powi(2)).product();
    determinant > clearly || smallest_eigenvalue(lower, sd) > clearly
}
