//! Lower triangular matrices.

use super::cholesky::solve_lower;
use super::matrix::{add_scaled, column};
use crate::runtime::{dispatch, Simd};
use crate::Matrix;

/// The solution of `lower x = right`.
pub fn solved(lower: &Matrix, mut right: Matrix) -> Matrix {
    for column in right.as_mut_slice().chunks_mut(lower.nrows().max(1)) {
        solve_lower(lower, column);
    }
    right
}

dispatch!(
    /// The product of two lower triangular matrices.
    pub fn lower_product = product_kernel(left: &Matrix, right: &Matrix) -> Matrix
);

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "the compiler vectorises these loops")]
fn product_kernel<S: Simd>(left: &Matrix, right: &Matrix) -> Matrix {
    let (p, mut product) = (left.nrows(), Matrix::zeros(left.nrows(), left.nrows()));
    for (j, out) in product.as_mut_slice().chunks_mut(p).enumerate() {
        for k in j..p {
            add_scaled(&mut out[k..], right[(k, j)], &column(left, k)[k..]);
        }
    }
    product
}

/// The log determinant of a triangular matrix.
pub fn ln_diagonal(lower: &Matrix) -> f64 {
    (0..lower.nrows()).map(|k| lower[(k, k)].ln()).sum()
}

pub fn inverse(lower: &Matrix) -> Matrix {
    solved(lower, Matrix::identity(lower.nrows(), lower.nrows()))
}
