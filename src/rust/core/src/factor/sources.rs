//! Factors from something other than the covariance itself.

use super::{
    cholesky, column, householder, rounding_level, times_transposed, Covariance, Factor, Symmetry,
    Workshop,
};
use crate::special::elementary::norm;
use crate::{Error, Matrix, Result};

impl Factor {
    /// The factor of `D R' R D`, for an upper triangular `R` whose entries carry rounding errors on
    /// the scale of 1, and a diagonal `D` of `units`.
    pub(super) fn from_triangle(triangle: Matrix, units: &[f64], shop: &Workshop) -> Result<Self> {
        let p = triangle.ncols();
        let noise = 4.0 * rounding_level(p);
        let mut pivoted = triangle.clone();
        let order = householder::triangularise(&mut pivoted, p, shop.runner)?;
        let rank = (0..p).take_while(|&k| pivoted[(k, k)].abs() > noise).count();
        if rank == p {
            let lower = Matrix::from_fn(p, p, |i, k| {
                units[i] * triangle[(k, i)] * triangle[(k, k)].signum()
            });
            return Ok(Self::from_cholesky(lower).sharpened());
        }
        let (mut loadings, mut sd) = (Matrix::zeros(rank, p), vec![0.0; p]);
        for (position, &variable) in order.iter().enumerate() {
            let kept = &column(&pivoted, position)[..rank];
            let length = norm(kept);
            if length > noise {
                sd[variable] = length * units[variable];
                kept.iter()
                    .enumerate()
                    .for_each(|(k, entry)| loadings[(k, variable)] = entry / length);
            }
        }
        Ok(Self::from_loadings(loadings, &sd, rounding_level(p), shop)?.sharpened())
    }

    /// The factor of `upper' upper`.
    pub fn from_upper(mut upper: Matrix, shop: &Workshop) -> Result<Self> {
        let units: Vec<f64> = (0..upper.ncols())
            .map(|j| norm(column(&upper, j)).max(1e-300).log2().floor().exp2())
            .collect();
        upper.column_iter_mut().zip(&units).for_each(|(mut column, &unit)| column /= unit);
        Self::from_triangle(upper, &units, shop)
    }

    /// The factor of `root root'`.
    pub fn of_root(root: &Matrix, shop: &Workshop) -> Result<Self> {
        let product = times_transposed(root, root, shop.runner)?;
        let sigma =
            Covariance::new(product.as_slice(), root.nrows(), Symmetry::Lower, shop.runner)?;
        Self::new(&sigma, 1.0, shop)
    }

    /// The factor of the inverse of `precision`, without forming that inverse.
    pub fn from_precision(precision: &Covariance, tol: f64, shop: &Workshop) -> Result<Self> {
        // With the variables reversed, the inverse transpose of the factor is lower triangular.
        let p = precision.dimension();
        let reversed: Vec<f64> = precision.matrix().iter().rev().copied().collect();
        let factor =
            Self::new(&Covariance::new(&reversed, p, Symmetry::Lower, shop.runner)?, tol, shop)?;
        if factor.is_singular() {
            return Err(Error::Singular { rank: factor.rank() });
        }
        let inverse = factor.whitener(shop)?;
        Ok(Self::from_cholesky(Matrix::from_fn(p, p, |i, k| inverse[(p - 1 - k, p - 1 - i)]))
            .sharpened())
    }

    /// The matrix of [`Self::whiten`].
    pub fn whitener(&self, shop: &Workshop) -> Result<Matrix> {
        let rank = self.rank();
        let mut inverse = Matrix::zeros(rank, self.dimension());
        for (k, &variable) in self.order[..rank].iter().enumerate() {
            let unit = &mut inverse.as_mut_slice()[variable * rank..][..rank];
            unit[k] = 1.0;
            cholesky::solve_lower(&self.lower, unit);
            shop.runner.poll()?;
        }
        Ok(inverse)
    }

    /// `L L'`, in the variables' own order.
    pub fn covariance(&self, shop: &Workshop) -> Result<Covariance> {
        if self.sd().iter().any(|&sd| sd != 0.0 && !(sd * sd).is_normal()) {
            return Err(Error::OutOfRange);
        }
        let root = self.thin_root();
        Covariance::new(
            times_transposed(&root, &root, shop.runner)?.as_slice(),
            self.dimension(),
            Symmetry::Lower,
            shop.runner,
        )
    }
}
