//! Columns, triangles and products of dense matrices.

use crate::runtime::{simd_dot, Portable, Runner, Simd};
use crate::{Matrix, Result};

pub fn column(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// Moves the upper triangle to the lower, and clears it.
pub fn transposed_triangle(mut matrix: Matrix) -> Matrix {
    let p = matrix.nrows();
    let entries = matrix.as_mut_slice();
    for_lower_triangle(p, |row, column| {
        entries[column * p + row] = std::mem::take(&mut entries[row * p + column])
    });
    matrix
}

/// Visits each entry below the diagonal, in bands that keep its mirror image in cache too.
#[inline(always)]
pub fn for_lower_triangle(p: usize, mut visit: impl FnMut(usize, usize)) {
    const BAND: usize = 16;
    for start in (0..p).step_by(BAND) {
        for row in start..p {
            (start..row.min(start + BAND)).for_each(|column| visit(row, column));
        }
    }
}

/// Two columns, `first < second`, to change together.
pub fn column_pair(matrix: &mut Matrix, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
    let rows = matrix.nrows();
    let (left, right) = matrix.as_mut_slice().split_at_mut(second * rows);
    (&mut left[first * rows..][..rows], &mut right[..rows])
}

/// Copies the lower triangle over the upper one.
pub fn mirror_lower(matrix: &mut Matrix) {
    let p = matrix.nrows();
    let entries = matrix.as_mut_slice();
    for_lower_triangle(p, |i, j| entries[i * p + j] = entries[j * p + i]);
}

/// `a b'`, in slabs that can be interrupted and shared among threads.
pub fn times_transposed(a: &Matrix, b: &Matrix, runner: &Runner) -> Result<Matrix> {
    const SLAB: usize = 128;
    let (rows, inner) = a.shape();
    let mut product = Matrix::zeros(rows, b.nrows());
    let slabs = product.as_mut_slice().chunks_mut((SLAB * rows).max(1)).enumerate();
    let nanoseconds = 0.06 * (rows * inner) as f64 * b.nrows() as f64;
    runner.for_each(nanoseconds, slabs, |(index, slab)| {
        let width = slab.len() / rows;
        let right = b.rows(index * SLAB, width).transpose();
        nalgebra::DMatrixViewMut::from_slice(slab, rows, width).gemm(1.0, a, &right, 0.0);
    })?;
    Ok(product)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    simd_dot::<Portable>(a, b)
}

#[inline(always)]
pub fn add_scaled(to: &mut [f64], weight: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += weight * from);
}

/// Takes a vector's components along orthonormal axes out of it.
pub fn project_out<'a>(axes: impl IntoIterator<Item = &'a [f64]>, vector: &mut [f64]) {
    axes.into_iter().for_each(|axis| add_scaled(vector, -dot(axis, vector), axis));
}

/// Adds `weight left right'`.
pub fn add_outer(to: &mut Matrix, weight: f64, left: &[f64], right: &[f64]) {
    let columns = to.as_mut_slice().chunks_mut(left.len()).zip(right);
    columns.for_each(|(own, value)| add_scaled(own, weight * value, left));
}

/// Adds the lower triangle of `weight left right'` to the top left corner of a matrix.
#[inline(always)]
pub(crate) fn add_lower_outer<S: Simd>(to: &mut Matrix, weight: f64, left: &[f64], right: &[f64]) {
    let (height, to) = (to.nrows(), to.as_mut_slice());
    for (k, &value) in right.iter().enumerate().filter(|(_, &value)| value != 0.0) {
        simd_add_scaled::<S>(&mut to[k * height + k..], weight * value, &left[k..]);
    }
}

pub fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.nrows()];
    for (k, &weight) in vector.iter().enumerate().filter(|(_, &weight)| weight != 0.0) {
        add_scaled(&mut product, weight, column(matrix, k));
    }
    product
}

pub fn is_zero(vector: &[f64]) -> bool {
    vector.iter().all(|&value| value == 0.0)
}

/// `root root'`, exactly symmetric.
pub fn outer_square(root: &Matrix, runner: &Runner) -> Result<Matrix> {
    let mut product = times_transposed(root, root, runner)?;
    product.fill_upper_triangle_with_lower_triangle();
    Ok(product)
}

/// The matrix with each column multiplied by its factor.
pub fn scaled_columns(mut matrix: Matrix, factors: impl IntoIterator<Item = f64>) -> Matrix {
    matrix.column_iter_mut().zip(factors).for_each(|(mut own, factor)| own *= factor);
    matrix
}

/// The same for each row.
pub fn scaled_rows(mut matrix: Matrix, factors: &[f64]) -> Matrix {
    matrix.as_mut_slice().chunks_mut(factors.len()).for_each(|own| multiply_each(own, factors));
    matrix
}

#[inline(always)]
pub fn scale_by(values: &mut [f64], factor: f64) {
    values.iter_mut().for_each(|value| *value *= factor);
}

#[inline(always)]
pub fn multiply_each(values: &mut [f64], factors: &[f64]) {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
}

/// Writes the products in pairs.
#[inline(always)]
pub fn write_products(out: &mut [f64], a: &[f64], b: &[f64]) {
    out.iter_mut().zip(a.iter().zip(b)).for_each(|(to, (a, b))| *to = a * b);
}

/// [`add_scaled`] within a kernel.
#[inline(always)]
pub(crate) fn simd_add_scaled<S: Simd>(to: &mut [f64], weight: f64, from: &[f64]) {
    for (to, &from) in to.iter_mut().zip(from) {
        *to = S::mul_add(weight, from, *to);
    }
}
