//! Large symmetric products and triangular solves, as matrix products on slabs of columns, which
//! threads share. Zeros at the top of a slab cost nothing.

use super::triangular::inverse;
use crate::runtime::Runner;
use crate::{Matrix, Result};
use nalgebra::DMatrixViewMut;

const SLAB: usize = 96;
const NANOSECONDS_PER_PRODUCT: f64 = 0.06;

/// The rows at the top that are zero in all of some columns.
fn leading_zeros(columns: &[f64], rows: usize) -> usize {
    let zeros = |own: &[f64]| own.iter().position(|&value| value != 0.0).unwrap_or(rows);
    columns.chunks(rows).map(zeros).min().unwrap_or(rows)
}

/// Adds `weight root root'` to the lower triangle of the square of `to` that begins at row and
/// column `first`. Entries just above the diagonal change too.
pub fn add_outer_square(
    to: &mut Matrix,
    first: usize,
    weight: f64,
    root: &Matrix,
    runner: &Runner,
) -> Result<()> {
    let (rows, (size, inner)) = (to.nrows(), root.shape());
    let slabs = to.as_mut_slice()[first * rows..][..size * rows].chunks_mut(SLAB * rows);
    let nanoseconds = NANOSECONDS_PER_PRODUCT * (size * inner) as f64 * 0.5 * size as f64;
    runner.for_each(nanoseconds, slabs.enumerate(), |(index, slab)| {
        let (start, width) = (index * SLAB, slab.len() / rows);
        let mut slab = DMatrixViewMut::from_slice(slab, rows, width);
        let right = root.rows(start, width).transpose();
        let mut own = slab.rows_mut(first + start, size - start);
        own.gemm(weight, &root.rows(start, size - start), &right, 1.0);
    })
}

/// `root' root`, exactly symmetric.
pub fn inner_square(root: &Matrix, runner: &Runner) -> Result<Matrix> {
    let (inner, size) = root.shape();
    let mut product = Matrix::from_vec(size, size, runner.zeros(size * size));
    let slabs =
        product.as_mut_slice().chunks_mut(SLAB * size).zip(root.as_slice().chunks(SLAB * inner));
    let nanoseconds = NANOSECONDS_PER_PRODUCT * (size * inner) as f64 * 0.5 * size as f64;
    runner.for_each(nanoseconds, slabs.enumerate(), |(index, (slab, own))| {
        let (start, width, top) = (index * SLAB, slab.len() / size, leading_zeros(own, inner));
        let left = root.view((top, start), (inner - top, width)).transpose();
        let part = left * root.view((top, start), (inner - top, size - start));
        let mut slab = DMatrixViewMut::from_slice(slab, size, width);
        slab.rows_mut(start, size - start).tr_copy_from(&part);
    })?;
    super::mirror_lower(&mut product);
    Ok(product)
}

/// Solves `lower x = right` in place.
pub fn solve_columns(lower: &Matrix, right: &mut Matrix, runner: &Runner) -> Result<()> {
    let size = lower.nrows();
    let blocks: Vec<(usize, Matrix)> = (0..size)
        .step_by(SLAB)
        .map(|start| {
            let count = SLAB.min(size - start);
            (start, inverse(&lower.view((start, start), (count, count)).into_owned()))
        })
        .collect();
    let nanoseconds = NANOSECONDS_PER_PRODUCT * right.len() as f64 * 0.5 * size as f64;
    runner.for_each(nanoseconds, right.as_mut_slice().chunks_mut(SLAB * size), |slab| {
        let (top, width) = (leading_zeros(slab, size), slab.len() / size);
        let mut slab = DMatrixViewMut::from_slice(slab, size, width);
        for (start, inverse) in &blocks[top / SLAB..] {
            let (end, count) = (start + inverse.nrows(), inverse.nrows());
            let solved = inverse * slab.rows(*start, count);
            slab.rows_mut(*start, count).copy_from(&solved);
            let below = lower.view((end, *start), (size - end, count));
            slab.rows_mut(end, size - end).gemm(-1.0, &below, &solved, 1.0);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::solved;

    #[test]
    fn slabs_give_what_whole_products_do() {
        let runner = &Runner::with_threads(2);
        let wave = |i: usize, j: usize| ((i * 31 + j * j * 7) as f64).sin();
        for size in [1, 5, SLAB, 2 * SLAB + 7] {
            let lower = Matrix::from_fn(size, size, |i, j| {
                f64::from(i >= j) * (0.05 * wave(i, j) + f64::from(i == j))
            });
            let right =
                Matrix::from_fn(size, size + 3, |i, j| f64::from(i + j + 2 > size) * wave(j, i));
            let mut found = right.clone();
            solve_columns(&lower, &mut found, runner).unwrap();
            assert!((&found - solved(&lower, right.clone())).amax() < 1e-11);
            assert!((inner_square(&right, runner).unwrap() - right.tr_mul(&right)).amax() < 1e-11);
            let mut sum = Matrix::zeros(size + 2, size + 2);
            add_outer_square(&mut sum, 1, -2.0, &right, runner).unwrap();
            let error = sum.view((1, 1), (size, size)) + 2.0 * &right * right.transpose();
            assert!(error.lower_triangle().amax() < 1e-11);
        }
    }
}
