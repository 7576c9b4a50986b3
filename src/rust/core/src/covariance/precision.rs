//! `sigma = Q^-1`, from the Cholesky factor of the precision `Q` in some order of its variables.
//!
//! With `P Q P' = L L'`, the root is `S = P' L^-T P`: a draw is one triangular solve, and whitening
//! one product (Rue 2001, JRSS B 63, 325-338). In reverse order, `S` is sigma's own Cholesky
//! factor.

use super::checked::{Covariance, Symmetry};
use super::dense::{inverse_iteration, rounding_level, DenseFactor};
use super::reading::Square;
use crate::linalg::{Context, Supernodal};
use crate::{Error, Result};

/// Writes the factor of a dense precision, with its variables in reverse order.
pub fn reversed_factor(
    precision: Square,
    tol: f64,
    lower: &mut [f64],
    context: &Context,
) -> Result<()> {
    let (Square { values, p }, runner) = (precision, context.runner);
    if !precision.reversed_cholesky(lower, runner)? {
        let checked = Covariance::new(values, p, Symmetry::Check, runner)?;
        let factor = DenseFactor::new(&checked.reversed(), tol, context)?;
        if factor.is_singular() {
            return Err(Error::Singular { rank: factor.rank() });
        }
        lower.copy_from_slice(factor.lower.as_slice());
    }
    check_range(&Supernodal::reversed(lower, p)?)
}

/// Fails if a variance given the earlier variables is beyond the range of doubles.
fn check_range(lower: &Supernodal) -> Result<()> {
    lower.diagonal().all(|pivot| pivot.powi(-2).is_normal()).then_some(()).ok_or(Error::OutOfRange)
}

/// Whether a factor that was found elsewhere is that of a definite matrix with this `diagonal`.
/// Rounding may leave a singular one, such as a graph's Laplacian, a small positive last pivot.
pub fn is_definite(lower: &Supernodal, diagonal: &[f64]) -> Result<bool> {
    if !lower.diagonal().all(|pivot| pivot > 0.0) {
        return Ok(false);
    }
    check_range(lower)?;
    let units = Vec::from_iter(diagonal.iter().map(|own| own.sqrt()));
    let noise = rounding_level(units.len());
    let smallest = inverse_iteration(&units, noise, |vector| {
        lower.solve(vector);
        lower.solve_transposed(vector);
    });
    Ok(smallest > noise)
}
