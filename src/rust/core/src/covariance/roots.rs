//! Square matrices `S` with `S S' = sigma`.

use super::checked::Covariance;
use super::dense::DenseFactor;
use crate::linalg::{column, jacobi, polar, scaled_columns, times_transposed, Context, Eigen};
use crate::runtime::norm;
use crate::{ensure_valid, Matrix, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RootKind {
    /// Lower triangular; pivoted and cut at the rank if sigma is singular.
    Cholesky,
    /// LAPACK's pivoted Cholesky factor with the variables back in order.
    Pivoted,
    /// `V diag(sqrt(lambda))`, with the signs of R's `eigen()`.
    Eigen,
    /// `V diag(sqrt(lambda)) V'`.
    Symmetric,
}

/// The principal axes that have a positive variance, longest first.
pub struct Spectrum {
    /// Each axis, scaled by its standard deviation: `V diag(sqrt(lambda))`.
    pub scaled: Matrix,
    pub sd: Vec<f64>,
}

impl Spectrum {
    pub(super) fn from_eigen(eigen: &Eigen, rank: usize, sigma: &Covariance) -> Self {
        let positive = eigen.values[..rank].iter().take_while(|&&value| value > 0.0);
        let (sd, p): (Vec<f64>, _) =
            (positive.map(|value| value.sqrt()).collect(), sigma.dimension());
        let axes =
            Matrix::from_column_slice(p, sd.len(), &eigen.vectors.as_slice()[..p * sd.len()]);
        let mut scaled = scaled_columns(axes, sd.iter().copied());
        for constant in (0..p).filter(|&variable| sigma.sd()[variable] == 0.0) {
            scaled.fill_row(constant, 0.0);
        }
        Self { scaled, sd }
    }
}

/// The most by which `root root'` misses an entry of `sigma` beyond `floor`, as a correlation.
pub fn root_error(root: &Matrix, sigma: &Covariance, floor: f64, context: &Context) -> Result<f64> {
    let product = times_transposed(root, root, context.runner)?;
    let (sd, p) = (sigma.sd(), sigma.dimension());
    let mut worst: f64 = 0.0;
    for (i, j) in (0..p).flat_map(|j| (j..p).map(move |i| (i, j))) {
        let miss = (product[(i, j)] - sigma.matrix()[(i, j)]).abs() - floor;
        if miss.is_nan() {
            return Ok(f64::INFINITY);
        }
        worst = worst.max(miss / (sd[i] * sd[j]));
    }
    Ok(worst)
}

impl DenseFactor {
    pub fn root(&self, kind: RootKind, sigma: &Covariance, context: &Context) -> Result<Matrix> {
        let thin = match kind {
            RootKind::Cholesky => self.thin_root(),
            RootKind::Pivoted => self.pivoted_root(sigma, context)?,
            RootKind::Eigen => self.signed_spectrum(sigma, context)?.scaled,
            RootKind::Symmetric if sigma.is_diagonal() => {
                Matrix::from_diagonal(&sigma.sd().to_vec().into())
            }
            RootKind::Symmetric => self.symmetric_root(sigma, context)?,
        };
        let p = self.dimension();
        Ok(if thin.ncols() == p { thin } else { thin.resize_horizontally(p, 0.0) })
    }

    /// The rotation from this factor's standard normal coordinates to those of another `root`.
    pub fn rotation_to(&self, root: &Matrix, context: &Context) -> Result<Matrix> {
        ensure_valid(root.shape() == self.lower.shape())?;
        let mut rotation = Matrix::identity(self.rank(), self.rank());
        for k in 0..if *root == self.lower { 0 } else { self.rank() } {
            rotation.row_mut(k).copy_from_slice(&self.whiten(column(root, k)));
            context.runner.poll()?;
        }
        Ok(rotation)
    }

    fn symmetric_root(&self, sigma: &Covariance, context: &Context) -> Result<Matrix> {
        if !self.is_singular() && self.order.is_sorted() {
            if let Some(root) = polar::symmetric_root(&self.lower) {
                return Ok(root);
            }
        }
        let spectrum = self.spectrum(sigma, context)?;
        let axes = scaled_columns(spectrum.scaled.clone(), spectrum.sd.iter().map(|sd| sd.recip()));
        times_transposed(&spectrum.scaled, &axes, context.runner)
    }

    fn pivoted_root(&self, sigma: &Covariance, context: &Context) -> Result<Matrix> {
        let Some((upper, order)) = context.lapack.pivoted_cholesky(sigma.matrix())? else {
            return Ok(self.thin_root());
        };
        let rank = self.rank().min(upper.nrows());
        let mut root = Matrix::zeros(self.dimension(), rank);
        for (position, &variable) in order.iter().enumerate() {
            (0..rank.min(position + 1)).for_each(|k| root[(variable, k)] = upper[(k, position)]);
        }
        let sound = rank == self.dimension() || self.reproduces(&root, sigma, context)?;
        Ok(if sound { root } else { self.thin_root() })
    }

    /// The principal axes, with arbitrary signs.
    pub fn spectrum(&self, sigma: &Covariance, context: &Context) -> Result<Spectrum> {
        const LARGEST_FOR_JACOBI: usize = 8;
        if self.dimension() > LARGEST_FOR_JACOBI && !self.is_accurate {
            let spectrum =
                Spectrum::from_eigen(&context.eigen(sigma.matrix())?, self.rank(), sigma);
            if self.trusts(&spectrum, sigma, context)? {
                return Ok(spectrum);
            }
        }
        self.accurate_spectrum(sigma.sd(), context)
    }

    /// The principal axes, with the signs that R's `eigen()` gives them.
    pub fn signed_spectrum(&self, sigma: &Covariance, context: &Context) -> Result<Spectrum> {
        let Some(eigen) = context.lapack.eigen_as_r(sigma.matrix())? else {
            return self.spectrum(sigma, context);
        };
        let spectrum = Spectrum::from_eigen(&eigen, self.rank(), sigma);
        if self.trusts(&spectrum, sigma, context)? {
            return Ok(spectrum);
        }
        self.aligned_spectrum(&eigen, sigma, context)
    }

    /// The accurate axes, with the signs of a rougher solution.
    pub(super) fn aligned_spectrum(
        &self,
        rough: &Eigen,
        sigma: &Covariance,
        context: &Context,
    ) -> Result<Spectrum> {
        let mut spectrum = self.accurate_spectrum(sigma.sd(), context)?;
        for (mut axis, rough) in spectrum.scaled.column_iter_mut().zip(rough.vectors.column_iter())
        {
            axis *= if axis.dot(&rough) < 0.0 { -1.0 } else { 1.0 };
        }
        Ok(spectrum)
    }

    /// The principal axes from the factor itself: slower, but right at any scales.
    pub fn accurate_spectrum(&self, sd: &[f64], context: &Context) -> Result<Spectrum> {
        // Centring the scales on 1 keeps their squares in range.
        let (low, high) = Covariance::scale_range(sd);
        let unit = if high > 0.0 { (0.5 * (low.log2() + high.log2())).round().exp2() } else { 1.0 };
        let mut scaled = self.thin_root() / unit;
        if self.rank() > 32 && high < 1e100 * low {
            // Any rotation is harmless, and this one leaves Jacobi's method little to do.
            let transposed = scaled.transpose();
            let start =
                context.eigen(&times_transposed(&transposed, &transposed, context.runner)?)?;
            scaled = times_transposed(&scaled, &start.vectors.transpose(), context.runner)?;
        }
        jacobi::orthogonalise(&mut scaled, context.runner)?;
        scaled *= unit;
        let sd = (0..self.rank()).map(|axis| norm(column(&scaled, axis))).collect();
        Ok(Spectrum { scaled, sd })
    }

    /// An eigensolver's errors are relative to the largest variance, and can swamp the smallest.
    fn trusts(&self, spectrum: &Spectrum, sigma: &Covariance, context: &Context) -> Result<bool> {
        let is_whole =
            spectrum.sd.len() >= self.rank() && spectrum.sd.iter().all(|sd| sd.is_finite());
        if self.is_accurate || !is_whole {
            return Ok(false);
        }
        Ok(sigma.has_like_scales() || self.reproduces(&spectrum.scaled, sigma, context)?)
    }

    fn reproduces(&self, root: &Matrix, sigma: &Covariance, context: &Context) -> Result<bool> {
        Ok(root_error(root, sigma, 0.0, context)? <= 1e-12 + 4.0 * self.slack)
    }
}
