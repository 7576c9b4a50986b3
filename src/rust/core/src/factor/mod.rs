//! A covariance matrix, its one factor type, and the roots that scale standard normals.

mod abreast;
mod cholesky;
mod covariance;
mod data;
mod householder;
mod jacobi;
mod lapack;
mod noise;
mod panel;
mod peer;
mod polar;
mod reading;
mod roots;
mod slices;
mod sources;
mod support;
mod symmetric;
#[cfg(test)]
pub(crate) mod tests;
mod unpacked;

pub(crate) use abreast::Abreast;
pub(crate) use cholesky::{factor as cholesky, solve_definite, solve_lower, solve_transposed};
pub use covariance::{Covariance, Symmetry};
pub use data::Centred;
pub use lapack::{Eigen, Lapack, Svd, Workshop};
pub(crate) use panel::{Product, Solver};
pub use peer::Peer;
pub use reading::{Flawed, PeerSymmetry, Square};
pub use roots::{Root, Spectrum};
pub use slices::Slices;
pub use support::Split;
pub(crate) use symmetric::symmetric_eigen;
pub(crate) use unpacked::{multiply_rows, solve_rows, FEW_ROWS};

use crate::error::intact;
use crate::special::elementary::norm;
use crate::{Error, Matrix, Result};

/// A lower-trapezoidal `L` of full column rank with `L L' = sigma[order, order]`.
///
/// From a covariance of full rank, `order` is the identity and `L` the Cholesky factor.
#[derive(Debug, Clone)]
pub struct Factor {
    lower: Matrix,
    order: Vec<usize>,
    /// The largest eigenvalue of the correlation matrix, in size, that counts as zero.
    slack: f64,
    /// Whether `L` holds digits that `L L'` would lose, so that other roots must come from `L`.
    sharp: bool,
}

/// Eigenvalues of a `p` by `p` matrix below this fraction of the largest are rounding noise.
fn rounding_level(p: usize) -> f64 {
    (8.0 + 2.0 * (p as f64).sqrt()) * f64::EPSILON
}

impl Factor {
    /// Factors `sigma`. Eigenvalues of its correlation matrix down to `-tol` times the largest
    /// become zero.
    pub fn new(sigma: &Covariance, tol: f64, shop: &Workshop) -> Result<Self> {
        if sigma.is_diagonal() {
            return Ok(Self::of_diagonal(sigma.sd()));
        }
        let cholesky = cholesky::factor(sigma.matrix(), shop.runner)?;
        match cholesky {
            Some(lower) if cholesky::is_clearly_definite(&lower, sigma.sd()) => {
                Ok(Self::from_cholesky(lower))
            }
            _ => Self::by_eigenvalues(sigma, cholesky, tol, shop),
        }
    }

    /// LAPACK's pivoted root, if it shows `sigma` to be clearly definite. That spares a second
    /// factorisation where only its root is wanted.
    fn definite_pivoted_root(sigma: &Covariance, shop: &Workshop) -> Result<Option<Matrix>> {
        let Some((upper, order)) =
            shop.lapack.pivoted_cholesky(sigma.matrix())?.filter(|(upper, _)| upper.is_square())
        else {
            return Ok(None);
        };
        let lower = transposed_triangle(upper);
        let sd: Vec<f64> = order.iter().map(|&variable| sigma.sd()[variable]).collect();
        Ok(cholesky::is_clearly_definite(&lower, &sd)
            .then(|| Self { lower, order, slack: 0.0, sharp: false }.into_thin_root()))
    }

    fn of_diagonal(sd: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..sd.len()).collect();
        order.sort_by_key(|&variable| sd[variable] == 0.0);
        let mut lower = Matrix::zeros(sd.len(), sd.iter().filter(|&&sd| sd > 0.0).count());
        (0..lower.ncols()).for_each(|k| lower[(k, k)] = sd[order[k]]);
        let slack = if lower.is_square() { 0.0 } else { rounding_level(sd.len()) };
        Self { lower, order, slack, sharp: false }
    }

    fn from_cholesky(lower: Matrix) -> Self {
        Self { order: (0..lower.nrows()).collect(), lower, slack: 0.0, sharp: false }
    }

    fn sharpened(self) -> Self {
        Self { sharp: true, ..self }
    }

    /// The factor after each variable is divided by its unit.
    pub fn in_units(&self, units: &[f64]) -> Self {
        let lower = Matrix::from_fn(self.dimension(), self.rank(), |i, k| {
            self.lower[(i, k)] / units[self.order[i]]
        });
        Self { lower, order: self.order.clone(), slack: self.slack, sharp: true }
    }

    /// Cholesky's pivots cannot tell singular from nearly so; the eigenvalues can.
    fn by_eigenvalues(
        sigma: &Covariance,
        cholesky: Option<Matrix>,
        tol: f64,
        shop: &Workshop,
    ) -> Result<Self> {
        let p = sigma.dimension();
        let Eigen { values, vectors } = shop.eigen(&sigma.correlation())?;
        let (largest, smallest) = (values[0], values[p - 1]);
        let noise = rounding_level(p) * largest;
        if smallest < -noise.max(tol * largest) {
            return Err(Error::Indefinite { smallest, largest });
        }
        let rank = values.iter().take_while(|&&value| value > noise).count();
        if let Some(lower) = cholesky.filter(|_| rank == p) {
            return Ok(Self::from_cholesky(lower));
        }
        let varies = |variable: usize| f64::from(sigma.sd()[variable] > 0.0);
        let loadings =
            Matrix::from_fn(rank, p, |k, j| varies(j) * vectors[(j, k)] * values[k].sqrt());
        Self::from_loadings(loadings, sigma.sd(), noise.max(-smallest), shop)
    }

    /// The factor of the covariance whose correlation matrix is `loadings' loadings`, where
    /// `loadings` has full row rank.
    fn from_loadings(
        mut loadings: Matrix,
        sd: &[f64],
        slack: f64,
        shop: &Workshop,
    ) -> Result<Self> {
        let (rank, p) = loadings.shape();
        let pivoted = if rank < p { p } else { 0 };
        let order = householder::triangularise(&mut loadings, pivoted, shop.runner)?;
        let lower = Matrix::from_fn(p, rank, |i, k| {
            sd[order[i]] * loadings[(k, i)] * loadings[(k, k)].signum()
        });
        Ok(Self { lower, order, slack, sharp: false })
    }

    /// Rebuilds a factor from what [`Self::lower`], [`Self::order`] and [`Self::slack`] gave.
    pub fn from_parts(lower: Matrix, order: Vec<usize>, slack: f64) -> Result<Self> {
        let (p, rank) = lower.shape();
        let is_identity = |order: &[usize]| order.iter().copied().eq(0..p);
        let is_permutation = is_identity(&order) || {
            let mut sorted = order.clone();
            sorted.sort_unstable();
            is_identity(&sorted)
        };
        intact(p > 0 && rank <= p && is_permutation && (0..rank).all(|k| lower[(k, k)] > 0.0))?;
        Ok(Self { lower, order, slack, sharp: false })
    }

    pub fn lower(&self) -> &Matrix {
        &self.lower
    }

    pub fn order(&self) -> &[usize] {
        &self.order
    }

    pub fn slack(&self) -> f64 {
        self.slack
    }

    pub fn dimension(&self) -> usize {
        self.lower.nrows()
    }

    pub fn rank(&self) -> usize {
        self.lower.ncols()
    }

    pub fn is_singular(&self) -> bool {
        self.rank() < self.dimension()
    }

    /// `L` with its rows in the variables' own order.
    pub fn thin_root(&self) -> Matrix {
        self.clone().into_thin_root()
    }

    fn into_thin_root(mut self) -> Matrix {
        if !self.order.is_sorted() {
            let mut ordered = vec![0.0; self.dimension()];
            for column in self.lower.as_mut_slice().chunks_mut(ordered.len()) {
                self.order
                    .iter()
                    .zip(&*column)
                    .for_each(|(&variable, &entry)| ordered[variable] = entry);
                column.copy_from_slice(&ordered);
            }
        }
        self.lower
    }

    /// The variables' standard deviations, in their own order.
    pub fn sd(&self) -> Vec<f64> {
        let transposed = self.thin_root().transpose();
        (0..self.dimension()).map(|variable| norm(column(&transposed, variable))).collect()
    }

    /// Half the logarithm of the product of the nonzero eigenvalues.
    pub fn half_ln_det(&self, shop: &Workshop) -> Result<f64> {
        if self.is_singular() {
            return Ok(self.accurate_spectrum(&self.sd(), shop)?.sd.iter().map(|sd| sd.ln()).sum());
        }
        Ok((0..self.rank()).map(|k| self.lower[(k, k)].ln()).sum())
    }

    /// The standard normal coordinates of one vector, from the first `rank` variables in `order`.
    pub fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        let mut z: Vec<f64> =
            self.order[..self.rank()].iter().map(|&variable| vector[variable]).collect();
        cholesky::solve_lower(&self.lower, &mut z);
        z
    }
}

pub(crate) fn column(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// Moves the upper triangle to the lower, and clears it.
fn transposed_triangle(mut matrix: Matrix) -> Matrix {
    let p = matrix.nrows();
    let entries = matrix.as_mut_slice();
    for_lower_triangle(p, |row, column| {
        entries[column * p + row] = std::mem::take(&mut entries[row * p + column])
    });
    matrix
}

/// Visits each entry below the diagonal, in bands that keep its mirror image in cache too.
#[inline(always)]
fn for_lower_triangle(p: usize, mut visit: impl FnMut(usize, usize)) {
    const BAND: usize = 16;
    for start in (0..p).step_by(BAND) {
        for row in start..p {
            (start..row.min(start + BAND)).for_each(|column| visit(row, column));
        }
    }
}

/// Two columns, `first < second`, to change together.
fn column_pair(matrix: &mut Matrix, first: usize, second: usize) -> (&mut [f64], &mut [f64]) {
    let rows = matrix.nrows();
    let (left, right) = matrix.as_mut_slice().split_at_mut(second * rows);
    (&mut left[first * rows..][..rows], &mut right[..rows])
}

/// `a b'`, in slabs that can be interrupted and shared among threads.
pub(crate) fn times_transposed(
    a: &Matrix,
    b: &Matrix,
    runner: &crate::runner::Runner,
) -> Result<Matrix> {
    const SLAB: usize = 128;
    let (rows, inner) = a.shape();
    let mut product = Matrix::zeros(rows, b.nrows());
    let slabs = product.as_mut_slice().chunks_mut((SLAB * rows).max(1)).enumerate();
    let nanoseconds = 0.06 * (rows * inner) as f64 * b.nrows() as f64;
    runner.run(
        nanoseconds,
        slabs,
        || (),
        |(), (index, slab)| {
            let width = slab.len() / rows;
            let right = b.rows(index * SLAB, width).transpose();
            nalgebra::DMatrixViewMut::from_slice(slab, rows, width).gemm(1.0, a, &right, 0.0);
        },
    )?;
    Ok(product)
}
