//! Whitening by any of five roots.
//!
//! Every root is the Cholesky factor times a rotation, so its inverse is a triangular solve and
//! that rotation undone. No root is inverted, and units cost no accuracy.

use crate::covariance::{Affine, Covariance, DenseFactor, Factor, RootKind};
use crate::linalg::Context;
use crate::runtime::{Centre, Observations, Rows};
use crate::{ensure_valid, Error, Matrix, Result};

#[derive(Debug, Clone, Copy)]
pub struct Whitening {
    pub root: RootKind,
    /// Whether the root is that of the correlation matrix, times the standard deviations.
    pub of_correlation: bool,
}

/// The root that `whitening` inverts, with one column for each standardized variable.
pub fn standardizing_root(
    factor: &DenseFactor,
    sigma: &Covariance,
    whitening: Whitening,
    context: &Context,
) -> Result<Matrix> {
    let drops_axes = whitening.root == RootKind::Eigen && !whitening.of_correlation;
    if factor.is_singular() && (!drops_axes || factor.rank() == 0) {
        let index = factor.first_redundant(context)?;
        return Err(Error::Redundant { index, is_constant: factor.sd()[index] == 0.0 });
    }
    if whitening.root == RootKind::Cholesky {
        return Ok(factor.thin_root());
    }
    let units = if whitening.of_correlation { factor.sd() } else { vec![1.0; factor.dimension()] };
    let scaled = factor.in_units(&units);
    let correlation = || Covariance::of_lower(&sigma.correlation(), context);
    let correlation = whitening.of_correlation.then(correlation).transpose()?;
    let root = scaled.root(whitening.root, correlation.as_ref().unwrap_or(sigma), context)?;
    Ok(Matrix::from_fn(factor.dimension(), factor.rank(), |i, k| units[i] * root[(i, k)]))
}

/// Writes each row times the inverse of `root`, with a column for each dimension of the support.
pub fn standardize(
    factor: &DenseFactor,
    root: &Matrix,
    x: &Observations,
    context: &Context,
    out: &mut [f64],
) -> Result<()> {
    let (matrix, zeros) = (&factor.rotation_to(root, context)?, vec![0.0; factor.rank()]);
    let map = Affine { factor: Some(factor), matrix, centre: Centre::Shared(&zeros) };
    map.apply(x, context.runner, out)
}

/// Standardizes each row's observed entries in place, by the Cholesky factor that `margin` gives of
/// those among the `p` variables.
pub fn standardize_observed(
    (p, margin): (usize, impl Fn(&[usize]) -> Result<Factor<'static>>),
    context: &Context,
    rows: &mut [f64],
) -> Result<()> {
    let n = rows.len() / p;
    for group in Rows::real(rows, n, p)?.group_by_missing(context.runner)? {
        let seen: Vec<usize> = (0..p).filter(|k| !rows[k * n + group[0]].is_nan()).collect();
        if !seen.is_empty() {
            let factor = margin(&seen)?;
            ensure_valid(!factor.is_singular())?;
            for row in group {
                let z = factor.whiten(&Vec::from_iter(seen.iter().map(|k| rows[k * n + row])));
                seen.iter().zip(z).for_each(|(k, z)| rows[k * n + row] = z);
                context.runner.poll_after((p * p) as f64)?;
            }
        }
    }
    Ok(())
}
