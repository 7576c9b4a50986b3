//! Linear algebra that knows no statistics.

pub(crate) mod blocked;
pub mod cholesky;
mod cholesky_batched;
mod eigen;
pub(crate) mod jacobi;
mod lapack;
mod matrix;
mod packed;
pub(crate) mod polar;
pub(crate) mod qr;
mod supernodal;
mod triangular;
mod unpacked;

pub(crate) use cholesky_batched::BatchedCholesky;
#[cfg(test)]
pub(crate) use eigen::symmetric_eigen;
pub(crate) use eigen::{compose, spectrum};
pub use lapack::{Context, Eigen, Lapack, NoLapack, Svd};
pub(crate) use matrix::{
    add_lower_outer, add_outer, add_scaled, column, column_pair, dot, for_lower_triangle, is_zero,
    mirror_lower, multiply_each, outer_square, project_out, scale_by, scaled_columns, scaled_rows,
    simd_add_scaled, times, times_transposed, transposed_triangle, write_products,
};
pub(crate) use packed::{Product, Solver};
pub use supernodal::Supernodal;
pub(crate) use triangular::{inverse, ln_diagonal, lower_product, solved};
pub(crate) use unpacked::{multiply_rows, solve_rows, FEW_ROWS};
