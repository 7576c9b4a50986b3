//! `sigma = Q^-1`, from the Cholesky factor of the precision `Q` in some order of its variables.
//!
//! With `P Q P' = L L'`, the root is `S = P' L^-T P`: a draw is one triangular solve, and whitening
//! one product (Rue 2001, JRSS B 63, 325-338). In reverse order, `S` is sigma's own Cholesky factor.

use super::checked::Covariance;
use super::dense::{inverse_iteration, rounding_level, DenseFactor};
use crate::linalg::{multiply_each, Context, Supernodal};
use crate::{Error, Matrix, Result};

/// The factor of a dense precision, with its variables in reverse order.
pub fn reversed_factor(precision: Covariance, tol: f64, context: &Context) -> Result<Matrix> {
    let factor = DenseFactor::new(&precision.reversed(), tol, context)?;
    if factor.is_singular() {
        return Err(Error::Singular { rank: factor.rank() });
    }
    check_range(&Supernodal::reversed(factor.lower.as_slice(), factor.dimension())?)?;
    Ok(factor.lower)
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
    let smallest = inverse_iteration(units.len(), |vector| {
        multiply_each(vector, &units);
        lower.solve(vector);
        lower.solve_transposed(vector);
        multiply_each(vector, &units);
    });
    Ok(smallest > rounding_level(units.len()))
}
