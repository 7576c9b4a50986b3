//! Functions of small symmetric matrices.

use crate::Matrix;

/// The eigenvectors and eigenvalues; `None` if the matrix is not finite.
pub fn spectrum(matrix: &Matrix) -> Option<(Matrix, Vec<f64>)> {
    let finite = Some(matrix).filter(|matrix| matrix.norm_squared().is_finite())?;
    let found = finite.clone().try_symmetric_eigen(f64::EPSILON, 100 * matrix.nrows())?;
    Some((found.eigenvectors, found.eigenvalues.as_slice().to_vec()))
}

/// The symmetric matrix with these eigenvectors, and a function of these eigenvalues.
pub fn compose((vectors, values): &(Matrix, Vec<f64>), function: impl Fn(f64) -> f64) -> Matrix {
    let mut scaled = vectors.clone();
    scaled.column_iter_mut().zip(values).for_each(|(mut own, &value)| own *= function(value));
    scaled * vectors.transpose()
}
