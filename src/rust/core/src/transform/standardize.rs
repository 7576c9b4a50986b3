//! Whitening by any of five roots.
//!
//! Every root is the Cholesky factor times a rotation, so its inverse is a triangular solve and
//! that rotation undone. No root is inverted, and units cost no accuracy.

use super::Affine;
use crate::error::intact;
use crate::factor::{column, Covariance, Factor, Root, Symmetry, Workshop};
use crate::rows::{Centre, Observations};
use crate::{Error, Matrix, Result};

#[derive(Debug, Clone, Copy)]
pub struct Whitening {
    pub root: Root,
    /// Whether the root is that of the correlation matrix, times the standard deviations.
    pub of_correlation: bool,
}

/// The root that `whitening` inverts, with one column for each standardized variable.
pub fn standardizing_root(
    factor: &Factor,
    sigma: &Covariance,
    whitening: Whitening,
    shop: &Workshop,
) -> Result<Matrix> {
    if factor.is_singular()
        && (whitening.root != Root::Eigen || whitening.of_correlation || factor.rank() == 0)
    {
        let index = factor.first_redundant(shop)?;
        return Err(Error::Redundant { index, is_constant: factor.sd()[index] == 0.0 });
    }
    if whitening.root == Root::Cholesky {
        return Ok(factor.thin_root());
    }
    let units = if whitening.of_correlation { factor.sd() } else { vec![1.0; factor.dimension()] };
    let scaled = factor.in_units(&units);
    let correlation = whitening
        .of_correlation
        .then(|| {
            Covariance::new(
                sigma.correlation().as_slice(),
                sigma.dimension(),
                Symmetry::Lower,
                shop.runner,
            )
        })
        .transpose()?;
    let root = scaled.root(whitening.root, correlation.as_ref().unwrap_or(sigma), shop)?;
    Ok(Matrix::from_fn(factor.dimension(), factor.rank(), |i, k| units[i] * root[(i, k)]))
}

pub struct Standardization<'a> {
    factor: &'a Factor,
    /// From the Cholesky factor's coordinates to the root's.
    rotation: Matrix,
}

impl<'a> Standardization<'a> {
    pub fn new(factor: &'a Factor, root: &Matrix, shop: &Workshop) -> Result<Self> {
        intact(root.shape() == factor.lower().shape())?;
        let mut rotation = Matrix::identity(factor.rank(), factor.rank());
        if root != factor.lower() {
            for k in 0..factor.rank() {
                rotation.row_mut(k).copy_from_slice(&factor.whiten(column(root, k)));
                shop.runner.poll()?;
            }
        }
        Ok(Self { factor, rotation })
    }

    /// Writes one column for each of the factor's dimensions of support.
    pub fn apply(&self, x: &Observations, shop: &Workshop, out: &mut [f64]) -> Result<()> {
        let zeros = vec![0.0; self.factor.rank()];
        let centre = Centre::Shared(&zeros);
        Affine { factor: Some(self.factor), matrix: &self.rotation, centre }.apply(
            x,
            shop.runner,
            out,
        )
    }
}
