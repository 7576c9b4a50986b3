//! Factors from something other than the covariance itself.

use super::checked::Covariance;
use super::dense::{rounding_level, DenseFactor};
use crate::linalg::{cholesky, column, outer_square, qr, times_transposed, Context};
use crate::runtime::{ensure_memory, norm};
use crate::{Error, Matrix, Result};

impl DenseFactor {
    /// The factor of `D R' R D`, for an upper triangular `R` whose entries carry rounding errors on
    /// the scale of 1, and a diagonal `D` of `units`.
    pub(super) fn of_triangle(triangle: Matrix, units: &[f64], context: &Context) -> Result<Self> {
        let noise = 4.0 * rounding_level(triangle.ncols());
        Self::of_noisy_triangle(triangle, units, noise, context)
    }

    /// The same with errors of this size. `R` may have fewer rows than columns.
    fn of_noisy_triangle(
        triangle: Matrix,
        units: &[f64],
        noise: f64,
        context: &Context,
    ) -> Result<Self> {
        let p = triangle.ncols();
        let mut pivoted = triangle.clone();
        let order = qr::triangularise(&mut pivoted, p, context.runner)?;
        let rank =
            (0..triangle.nrows().min(p)).take_while(|&k| pivoted[(k, k)].abs() > noise).count();
        if rank == p {
            let lower = Matrix::from_fn(p, p, |i, k| {
                units[i] * triangle[(k, i)] * triangle[(k, k)].signum()
            });
            return Ok(Self::from_cholesky(lower).marked_accurate());
        }
        let (mut loadings, mut sd) = (Matrix::zeros(rank, p), vec![0.0; p]);
        for (position, &variable) in order.iter().enumerate() {
            let kept = &column(&pivoted, position)[..rank];
            let length = norm(kept);
            if length > noise {
                sd[variable] = length * units[variable];
                (0..rank).for_each(|k| loadings[(k, variable)] = kept[k] / length);
            }
        }
        Ok(Self::from_loadings(loadings, &sd, rounding_level(p), context)?.marked_accurate())
    }

    /// The factor of `upper' upper`.
    pub fn from_upper(mut upper: Matrix, context: &Context) -> Result<Self> {
        let unit = |j: usize| norm(column(&upper, j)).max(1e-300).log2().floor().exp2();
        let units: Vec<f64> = (0..upper.ncols()).map(unit).collect();
        upper.column_iter_mut().zip(&units).for_each(|(mut column, &unit)| column /= unit);
        Self::of_triangle(upper, &units, context)
    }

    /// `A sigma A'` and its factor, from `A L`. A combination whose terms cancel to their rounding
    /// has no variance, so that a singular result is exactly singular.
    pub fn mapped(&self, map: &Matrix, context: &Context) -> Result<(Covariance, Self)> {
        let (m, sd, runner) = (map.nrows(), self.sd(), context.runner);
        ensure_memory(4 * m * m.max(sd.len()))?;
        let root = times_transposed(map, &self.thin_root().transpose(), runner)?;
        let size = |i: usize| sd.iter().enumerate().map(|(k, sd)| map[(i, k)].abs() * sd).sum();
        let units: Vec<f64> = (0..m).map(size).collect();
        let noise = 4.0 * rounding_level(m.max(sd.len())) + self.slack.sqrt();
        Self::of_combinations(&root, &units, noise, context)
    }

    /// `root root'` and its factor, where each row has errors of `noise` times its unit.
    pub(super) fn of_combinations(
        root: &Matrix,
        units: &[f64],
        noise: f64,
        context: &Context,
    ) -> Result<(Covariance, Self)> {
        let runner = context.runner;
        if !units.iter().all(|&unit| unit == 0.0 || (unit * unit).is_normal()) {
            return Err(Error::OutOfRange);
        }
        let entry = |k: usize, i: usize| if units[i] > 0.0 { root[(i, k)] / units[i] } else { 0.0 };
        let mut triangle = Matrix::from_fn(root.ncols(), root.nrows(), entry);
        qr::triangularise(&mut triangle, 0, runner)?;
        let triangle = triangle.rows(0, root.ncols().min(root.nrows())).into_owned();
        let factor = Self::of_noisy_triangle(triangle, units, noise, context)?;
        if factor.is_singular() {
            return Ok((factor.covariance(context)?, factor));
        }
        // This product keeps the exact zeros by which a probability splits into blocks.
        Ok((Covariance::of_lower(&outer_square(root, runner)?, context)?, factor))
    }

    /// The factor of `root root'`.
    pub fn of_root(root: &Matrix, context: &Context) -> Result<Self> {
        Self::new(
            &Covariance::of_lower(&outer_square(root, context.runner)?, context)?,
            1.0,
            context,
        )
    }

    /// The matrix of [`Self::whiten`].
    pub fn whitener(&self, context: &Context) -> Result<Matrix> {
        let rank = self.rank();
        let mut inverse = Matrix::zeros(rank, self.dimension());
        for (k, &variable) in self.order[..rank].iter().enumerate() {
            let unit = &mut inverse.as_mut_slice()[variable * rank..][..rank];
            unit[k] = 1.0;
            cholesky::solve_lower(&self.lower, unit);
            context.runner.poll()?;
        }
        Ok(inverse)
    }

    /// `L L'`, in the variables' own order.
    pub fn covariance(&self, context: &Context) -> Result<Covariance> {
        if self.sd().iter().any(|&sd| sd != 0.0 && !(sd * sd).is_normal()) {
            return Err(Error::OutOfRange);
        }
        Covariance::of_lower(&outer_square(&self.thin_root(), context.runner)?, context)
    }
}
