//! The model that both fitters share, its score, and its maximum.
//!
//! Everything is worked out in whitened coordinates, where the information is nearly the identity
//! whatever the data's units and correlations.

mod ascent;
mod block;
pub(crate) mod collapse;
mod cross;
mod estimate;
pub(crate) mod family;
mod information;
mod maximum;
pub(crate) mod metric;
mod named;
pub(crate) mod objective;
mod patterns;
pub(crate) mod point;
pub(crate) mod rival;
mod rough;
mod rowwise;
mod sample;
mod score;
mod search;
mod start;
pub(crate) mod sums;
mod verdict;

pub use collapse::Collapse;
pub use family::{Family, Fixed, LawMaker, UserFamily};
pub use information::covariance;
pub use maximum::{maximise, Fit, Outcome, Problem};
pub use named::{Builtin, Named};
pub use objective::Shape;
pub use point::{Guess, Parameters};
pub use rough::{rough_maximum, Rough};
pub use rowwise::{conditional_means, ln_densities, Distribution};
pub use sample::{Flaw, Sample};
pub use score::{score, Score};

use crate::Matrix;

/// Why there is no fit.
#[derive(Debug, Clone, PartialEq)]
pub enum Refusal {
    Core(crate::Error),
    Data(Flaw),
    Collapse(Collapse),
}

impl From<crate::Error> for Refusal {
    fn from(error: crate::Error) -> Self {
        Refusal::Core(error)
    }
}

impl From<Flaw> for Refusal {
    fn from(flaw: Flaw) -> Self {
        Refusal::Data(flaw)
    }
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    crate::special::elementary::dot::<crate::simd::Portable>(a, b)
}

pub(crate) fn add_scaled(to: &mut [f64], weight: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += weight * from);
}

/// The solution of `lower x = right`.
pub(crate) fn solved(lower: &Matrix, mut right: Matrix) -> Matrix {
    for column in right.as_mut_slice().chunks_mut(lower.nrows().max(1)) {
        crate::factor::solve_lower(lower, column);
    }
    right
}

/// The product of two lower triangular matrices.
pub(crate) fn lower_product(left: &Matrix, right: &Matrix) -> Matrix {
    use crate::factor::column;
    let (p, mut product) = (left.nrows(), Matrix::zeros(left.nrows(), left.nrows()));
    for (j, out) in product.as_mut_slice().chunks_mut(p).enumerate() {
        (j..p).for_each(|k| add_scaled(&mut out[k..], right[(k, j)], &column(left, k)[k..]));
    }
    product
}

/// The log determinant of a triangular matrix.
pub(crate) fn ln_diagonal(lower: &Matrix) -> f64 {
    (0..lower.nrows()).map(|k| lower[(k, k)].ln()).sum()
}

pub(crate) fn inverse(lower: &Matrix) -> Matrix {
    solved(lower, Matrix::identity(lower.nrows(), lower.nrows()))
}

pub(crate) fn times(matrix: &Matrix, vector: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; matrix.nrows()];
    for (k, &weight) in vector.iter().enumerate().filter(|(_, &weight)| weight != 0.0) {
        add_scaled(&mut product, weight, crate::factor::column(matrix, k));
    }
    product
}

fn is_zero(vector: &[f64]) -> bool {
    vector.iter().all(|&value| value == 0.0)
}
