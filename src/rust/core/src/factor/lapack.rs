//! The decompositions borrowed from the host's LAPACK: those whose signs and ties decide a peer's
//! draws, and large eigenproblems.

use crate::runner::Runner;
use crate::{Error, Matrix, Result};

/// Eigenvalues in decreasing order, with their vectors as columns.
pub struct Eigen {
    pub values: Vec<f64>,
    pub vectors: Matrix,
}

impl Eigen {
    /// Sorts pairs that come in increasing or in no order.
    pub fn sorted(values: &[f64], vectors: &Matrix) -> Self {
        let mut order: Vec<usize> = (0..values.len()).rev().collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let mut entries = Vec::with_capacity(vectors.len());
        order.iter().for_each(|&k| entries.extend_from_slice(super::column(vectors, k)));
        Self {
            values: order.iter().map(|&k| values[k]).collect(),
            vectors: Matrix::from_vec(vectors.nrows(), order.len(), entries),
        }
    }
}

/// A thin singular value decomposition.
pub struct Svd {
    pub left: Matrix,
    pub values: Vec<f64>,
    pub right_transposed: Matrix,
}

/// Each method gives `None` where the routine is missing or fails, and the caller does without.
pub trait Lapack {
    /// Exactly what R's `eigen()` returns for a symmetric matrix.
    fn eigen_as_r(&self, _symmetric: &Matrix) -> Result<Option<Eigen>> {
        Ok(None)
    }

    /// The quickest eigendecomposition of a large symmetric matrix.
    fn eigen(&self, _symmetric: &Matrix) -> Result<Option<Eigen>> {
        Ok(None)
    }

    /// Exactly what R's `svd()` finds for a matrix that is no wider than tall.
    fn svd(&self, _tall: &Matrix) -> Result<Option<Svd>> {
        Ok(None)
    }

    /// The rows of the upper factor that `dpstrf` completes, and its order of the columns.
    fn pivoted_cholesky(&self, _symmetric: &Matrix) -> Result<Option<(Matrix, Vec<usize>)>> {
        Ok(None)
    }
}

/// What a factorisation works with.
pub struct Workshop<'a> {
    pub runner: &'a Runner<'a>,
    pub lapack: &'a dyn Lapack,
}

impl Workshop<'_> {
    pub(crate) fn eigen(&self, symmetric: &Matrix) -> Result<Eigen> {
        const LARGEST_OF_OUR_OWN: usize = 32;
        let borrowed = (symmetric.nrows() > LARGEST_OF_OUR_OWN)
            .then(|| self.lapack.eigen(symmetric))
            .transpose()?;
        if let Some(eigen) = borrowed.flatten() {
            return Ok(eigen);
        }
        let (values, vectors) = super::symmetric_eigen(symmetric).ok_or(Error::NoConvergence)?;
        Ok(Eigen::sorted(&values, &vectors))
    }
}
