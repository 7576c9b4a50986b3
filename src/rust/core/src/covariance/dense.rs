//! A factor that is held as a dense triangle. Its entries are private to this layer.

use super::checked::Covariance;
use crate::linalg::{
    cholesky, column, inverse, multiply_each, qr, scale_by, transposed_triangle, Context, Eigen,
};
use crate::random::{open_unit, scatter};
use crate::runtime::norm;
use crate::{ensure_valid, Error, Matrix, Result};

/// A lower-trapezoidal `L` of full column rank with `L L' = sigma[order, order]`.
///
/// From a covariance of full rank, `order` is the identity and `L` the Cholesky factor.
#[derive(Debug, Clone)]
pub struct DenseFactor {
    pub(super) lower: Matrix,
    pub(super) order: Vec<usize>,
    /// The largest eigenvalue of the correlation matrix, in size, that counts as zero.
    pub(super) slack: f64,
    /// Whether `L` holds digits that `L L'` would lose, so that other roots must come from `L`.
    pub(super) is_accurate: bool,
}

/// Eigenvalues of a `p` by `p` matrix below this fraction of the largest are rounding noise.
pub fn rounding_level(p: usize) -> f64 {
    (8.0 + 2.0 * (p as f64).sqrt()) * f64::EPSILON
}

impl DenseFactor {
    /// Factors `sigma`. Eigenvalues of its correlation matrix down to `-tol` times the largest
    /// become zero.
    pub fn new(sigma: &Covariance, tol: f64, context: &Context) -> Result<Self> {
        if sigma.is_diagonal() {
            return Ok(Self::of_diagonal(sigma.sd()));
        }
        let is_definite = |lower: &Matrix| is_clearly_definite(lower.as_slice(), sigma.sd());
        match cholesky::factor(sigma.matrix(), context.runner)? {
            Some(lower) if is_definite(&lower) => Ok(Self::from_cholesky(lower)),
            cholesky => Self::by_eigenvalues(sigma, cholesky, tol, context),
        }
    }

    /// LAPACK's pivoted root, if it shows `sigma` to be clearly definite. That spares a second
    /// factorisation where only its root is wanted.
    pub(super) fn definite_root(sigma: &Covariance, context: &Context) -> Result<Option<Matrix>> {
        let found = context.lapack.pivoted_cholesky(sigma.matrix())?;
        let Some((upper, order)) = found.filter(|found| found.0.is_square()) else {
            return Ok(None);
        };
        let lower = transposed_triangle(upper);
        let sd: Vec<f64> = order.iter().map(|&variable| sigma.sd()[variable]).collect();
        Ok(is_clearly_definite(lower.as_slice(), &sd)
            .then(|| Self { lower, order, slack: 0.0, is_accurate: false }.into_thin_root()))
    }

    fn of_diagonal(sd: &[f64]) -> Self {
        let mut order: Vec<usize> = (0..sd.len()).collect();
        order.sort_by_key(|&variable| sd[variable] == 0.0);
        let mut lower = Matrix::zeros(sd.len(), sd.iter().filter(|&&sd| sd > 0.0).count());
        (0..lower.ncols()).for_each(|k| lower[(k, k)] = sd[order[k]]);
        let slack = if lower.is_square() { 0.0 } else { rounding_level(sd.len()) };
        Self { lower, order, slack, is_accurate: false }
    }

    pub(super) fn from_cholesky(lower: Matrix) -> Self {
        Self { order: (0..lower.nrows()).collect(), lower, slack: 0.0, is_accurate: false }
    }

    /// Has any other root come from `L`, and not from `L L'`.
    pub fn marked_accurate(self) -> Self {
        Self { is_accurate: true, ..self }
    }

    /// The factor after each variable is divided by its unit.
    pub fn in_units(&self, units: &[f64]) -> Self {
        let lower = Matrix::from_fn(self.dimension(), self.rank(), |i, k| {
            self.lower[(i, k)] / units[self.order[i]]
        });
        Self { lower, order: self.order.clone(), slack: self.slack, is_accurate: true }
    }

    /// Cholesky's pivots cannot tell singular from nearly so; the eigenvalues can.
    fn by_eigenvalues(
        sigma: &Covariance,
        cholesky: Option<Matrix>,
        tol: f64,
        context: &Context,
    ) -> Result<Self> {
        let p = sigma.dimension();
        let Eigen { values, vectors } = context.eigen(&sigma.correlation())?;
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
        Self::from_loadings(loadings, sigma.sd(), noise.max(-smallest), context)
    }

    /// The factor of the covariance whose correlation matrix is `loadings' loadings`, where
    /// `loadings` has full row rank.
    pub(super) fn from_loadings(
        mut loadings: Matrix,
        sd: &[f64],
        slack: f64,
        context: &Context,
    ) -> Result<Self> {
        let (rank, p) = loadings.shape();
        let pivoted = if rank < p { p } else { 0 };
        let order = qr::triangularise(&mut loadings, pivoted, context.runner)?;
        let lower = Matrix::from_fn(p, rank, |i, k| {
            sd[order[i]] * loadings[(k, i)] * loadings[(k, k)].signum()
        });
        Ok(Self { lower, order, slack, is_accurate: false })
    }

    /// Rebuilds a factor from what [`Self::to_parts`] gave.
    pub fn from_parts(lower: Matrix, order: Vec<usize>, slack: f64) -> Result<Self> {
        let (p, rank) = lower.shape();
        let mut sorted = order.clone();
        sorted.sort_unstable();
        let is_permutation = sorted.into_iter().eq(0..p);
        ensure_valid(
            p > 0 && rank <= p && is_permutation && (0..rank).all(|k| lower[(k, k)] > 0.0),
        )?;
        Ok(Self { lower, order, slack, is_accurate: false })
    }

    /// What a saved factor holds: `L`, the order of its variables, and its slack.
    pub fn to_parts(&self) -> (&Matrix, &[usize], f64) {
        (&self.lower, &self.order, self.slack)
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

    /// A dense root with a column for each dimension: `L` with its rows in the variables' own
    /// order.
    pub fn thin_root(&self) -> Matrix {
        self.clone().into_thin_root()
    }

    fn into_thin_root(mut self) -> Matrix {
        if !self.order.is_sorted() {
            let mut ordered = vec![0.0; self.dimension()];
            for column in self.lower.as_mut_slice().chunks_mut(ordered.len()) {
                self.order.iter().zip(&*column).for_each(|(&k, &entry)| ordered[k] = entry);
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
    pub fn half_ln_det(&self, context: &Context) -> Result<f64> {
        if self.is_singular() {
            let axes = self.accurate_spectrum(&self.sd(), context)?;
            return Ok(axes.sd.iter().map(|sd| sd.ln()).sum());
        }
        Ok((0..self.rank()).map(|k| self.lower[(k, k)].ln()).sum())
    }

    /// The lower triangular matrix that whitens. A singular factor has none.
    pub fn triangular_whitener(&self) -> Result<Matrix> {
        if self.is_singular() {
            return Err(Error::Singular { rank: self.rank() });
        }
        ensure_valid(self.order.is_sorted()).map(|()| inverse(&self.lower))
    }

    /// The standard normal coordinates of one vector, from the first `rank` variables in `order`.
    pub fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        let mut z: Vec<f64> =
            self.order[..self.rank()].iter().map(|&variable| vector[variable]).collect();
        cholesky::solve_lower(&self.lower, &mut z);
        z
    }
}

/// An estimate from above of the smallest eigenvalue of the correlation matrix.
pub fn smallest_eigenvalue(lower: &Matrix, sd: &[f64]) -> f64 {
    inverse_iteration(sd, f64::INFINITY, |vector| {
        cholesky::solve_factored(lower.as_slice(), vector)
    })
}

/// The same for any matrix, by whose inverse `solve` multiplies. One step is enough where it shows
/// that the eigenvalue is above a `threshold`.
pub fn inverse_iteration(sd: &[f64], threshold: f64, solve: impl Fn(&mut [f64])) -> f64 {
    // The start has about `1 / sqrt(p)` of its length along the eigenvector.
    let enough = 1e4 * (sd.len() as f64).sqrt() * threshold;
    let mut vector = Vec::from_iter((1..=sd.len() as u64).map(|k| open_unit(scatter(k)) - 0.5));
    let mut estimate = norm(&vector).recip();
    for _ in 0..2 {
        scale_by(&mut vector, estimate);
        multiply_each(&mut vector, sd);
        solve(&mut vector);
        multiply_each(&mut vector, sd);
        estimate = norm(&vector).recip();
        if estimate > enough {
            break;
        }
    }
    estimate
}

/// Whether the correlation matrix is so far from singular that no eigenvalue need be computed.
pub(super) fn is_clearly_definite(lower: &[f64], sd: &[f64]) -> bool {
    let clearly = 1e3 * sd.len() as f64 * rounding_level(sd.len());
    // No eigenvalue of a correlation matrix is below its determinant over e.
    let pivots = lower.iter().step_by(sd.len() + 1).zip(sd);
    pivots.map(|(pivot, sd)| (pivot / sd).powi(2)).product::<f64>() > clearly
        || inverse_iteration(sd, clearly, |vector| cholesky::solve_factored(lower, vector))
            > clearly
}
