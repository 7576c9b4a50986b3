//! The roots from which mvtnorm and MASS draw.
//!
//! A matrix that either package draws from without complaint gets that package's root, unless the
//! root is materially wrong. One that it refuses or warns of is read strictly.

use super::checked::{Covariance, Symmetry};
use super::dense::DenseFactor;
use super::reading::{Flawed, Square, SymmetryCheck, MVTNORM_TOLERANCE};
use super::roots::{root_error, RootKind, Spectrum};
use crate::linalg::{scaled_columns, times_transposed, Context, Svd};
use crate::{Error, Matrix, Result};

/// A root of a valid matrix that misses it by more, as a correlation, is replaced by a true one.
const MATERIAL_ERROR: f64 = 1e-4;
/// The same for a matrix that is itself only good to the three digits of a printed table.
const MATERIAL_MENDING: f64 = 0.05;
/// Noise off a singular matrix's subspace is dropped if draws move by less, in standard deviations.
const DROPPED_NOISE: f64 = 2e-7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CompatibleRoot {
    Mass,
    /// mvtnorm's three methods.
    Eigen,
    Svd,
    Chol,
}

impl CompatibleRoot {
    fn root(self) -> RootKind {
        match self {
            Self::Mass => RootKind::Eigen,
            Self::Eigen | Self::Svd => RootKind::Symmetric,
            Self::Chol => RootKind::Pivoted,
        }
    }

    fn symmetry(self, check: bool) -> SymmetryCheck {
        match self {
            Self::Mass => SymmetryCheck::Assumed(Symmetry::Lower),
            Self::Eigen | Self::Svd => SymmetryCheck::of_mvtnorm(Symmetry::Lower, check),
            Self::Chol => SymmetryCheck::of_mvtnorm(Symmetry::Upper, check),
        }
    }
}

/// The most negative eigenvalue that typing a correlation matrix to three digits explains.
fn typing_error(p: usize) -> f64 {
    0.01 + 0.005 * (p as f64).sqrt()
}

impl Square<'_> {
    /// A square root of the matrix. `tol` is MASS's, and our own extension of mvtnorm's.
    pub fn compatible_root(
        &self,
        kind: CompatibleRoot,
        check: bool,
        tol: f64,
        context: &Context,
    ) -> Result<Flawed<Matrix>> {
        let (symmetry, asymmetry) = self.triangle(kind.symmetry(check), context)?;
        if let Some(root) = self.root_if_valid(kind, symmetry, check, context)? {
            return Ok((root, asymmetry));
        }
        let own =
            |(sigma, factor): (Covariance, DenseFactor)| factor.root(kind.root(), &sigma, context);
        let Some(theirs) = self.their_root(kind, symmetry, check, tol, context)? else {
            return Ok((own(self.strictly(symmetry, tol, context)?)?, asymmetry));
        };
        let typed = typing_error(self.p);
        let reading = match self.strictly(symmetry, tol.max(1e-6), context) {
            Err(Error::Indefinite { smallest, .. }) if smallest >= -typed => {
                self.strictly(symmetry, 1.0, context)?
            }
            Err(flaw) if flaw.is_flaw() => return Ok((theirs, asymmetry.or(Some(flaw)))),
            outcome => outcome?,
        };
        let (sigma, factor) = &reading;
        // Their mending, in the matrix's own units, may fall on its smallest variances.
        let floor = 100.0 * sigma.distance_from(self.mirrored(symmetry).as_ref());
        let mut varying = theirs.clone();
        (0..self.p).filter(|&k| sigma.sd()[k] == 0.0).for_each(|k| varying.fill_row(k, 0.0));
        let is_sound = factor.slack > typed
            || root_error(&varying, sigma, floor, context)? <= MATERIAL_MENDING;
        Ok((if is_sound { theirs } else { own(reading)? }, asymmetry))
    }

    /// The root of a matrix that is positive semidefinite to rounding as it stands.
    fn root_if_valid(
        &self,
        kind: CompatibleRoot,
        symmetry: Symmetry,
        check: bool,
        context: &Context,
    ) -> Result<Option<Matrix>> {
        let root = self.covariance(symmetry, context).and_then(|sigma| {
            if sigma.was_mended() {
                return Ok(None);
            }
            if kind == CompatibleRoot::Chol {
                if let Some(root) = DenseFactor::definite_root(&sigma, context)? {
                    return Ok(Some(root));
                }
            }
            if kind == CompatibleRoot::Mass {
                return mass_root(&sigma, context).map(Some);
            }
            let factor = DenseFactor::new(&sigma, 0.0, context)?;
            let reads_both =
                kind == CompatibleRoot::Svd && check && self.values != sigma.matrix().as_slice();
            if reads_both && shows_asymmetry(self.values, &factor, &sigma) {
                if let Some(theirs) = self.their_root(kind, symmetry, check, 0.0, context)? {
                    if root_error(&theirs, &sigma, 0.0, context)? <= MATERIAL_ERROR {
                        return Ok(Some(theirs));
                    }
                }
            }
            factor.root(kind.root(), &sigma, context).map(Some)
        });
        root.or_else(|error| if error.is_flaw() { Ok(None) } else { Err(error) })
    }

    /// What mvtnorm or MASS computes from a matrix that is not valid, unless it would complain.
    fn their_root(
        &self,
        kind: CompatibleRoot,
        symmetry: Symmetry,
        check: bool,
        tol: f64,
        context: &Context,
    ) -> Result<Option<Matrix>> {
        let Some(matrix) = self.mirrored(symmetry).filter(|_| kind != CompatibleRoot::Chol) else {
            return Ok(None);
        };
        if kind == CompatibleRoot::Svd {
            let both = check.then(|| Matrix::from_column_slice(self.p, self.p, self.values));
            let root = |svd: Svd| {
                let left = scaled_columns(svd.left, svd.values.iter().map(|value| value.sqrt()));
                times_transposed(&svd.right_transposed.transpose(), &left, context.runner)
            };
            return context.lapack.svd(both.as_ref().unwrap_or(&matrix))?.map(root).transpose();
        }
        let Some(eigen) = context.lapack.eigen_as_r(&matrix)? else { return Ok(None) };
        let tol = if kind == CompatibleRoot::Mass { tol } else { tol.min(MVTNORM_TOLERANCE) };
        if eigen.values[self.p - 1] < -tol * eigen.values[0].abs() {
            return Ok(None);
        }
        let root = scaled_columns(
            eigen.vectors.clone(),
            eigen.values.iter().map(|value| value.max(0.0).sqrt()),
        );
        match kind {
            CompatibleRoot::Mass => Ok(Some(root)),
            _ => times_transposed(&root, &eigen.vectors, context.runner).map(Some),
        }
    }
}

/// Whether the root would show the rounding by which the triangles differ; an SVD reads both.
fn shows_asymmetry(given: &[f64], factor: &DenseFactor, sigma: &Covariance) -> bool {
    /// A pivot this far below the largest standard deviation magnifies the difference as much.
    const SMALL_PIVOT: f64 = 1e-2;
    /// Triangles that differ by less, as a correlation, differ only in their last bits.
    const LAST_BITS: f64 = 8.0 * f64::EPSILON;
    /// Those bear ten times the magnification, and still move a root by no more than rounding.
    const SMALL_PIVOT_FOR_LAST_BITS: f64 = 1e-3;
    let (sd, read) = (sigma.sd(), sigma.matrix().as_slice());
    let largest = Covariance::scale_range(sd).1;
    let has_pivot_below =
        |share: f64| (0..factor.rank()).any(|k| factor.lower[(k, k)] < share * largest);
    let is_close = |at: usize| {
        (given[at] - read[at]).abs() <= LAST_BITS * sd[at % sd.len()] * sd[at / sd.len()]
    };
    factor.is_singular()
        || has_pivot_below(SMALL_PIVOT_FOR_LAST_BITS)
        || (has_pivot_below(SMALL_PIVOT) && !(0..given.len()).all(is_close))
}

/// MASS's root of a valid matrix. Where eigenvalues tie, no other solver would give its axes.
fn mass_root(sigma: &Covariance, context: &Context) -> Result<Matrix> {
    /// Eigenvalues within this ratio are all far above the solver's noise, which shows the matrix
    /// to be definite and the root to be sound without a factor.
    const WELL_CONDITIONED: f64 = 1e-6;
    /// Smaller eigenvalues may have lost digits to underflow.
    const SMALLEST_SOUND: f64 = 1e-200;
    let p = sigma.dimension();
    let Some(eigen) = context.lapack.eigen_as_r(sigma.matrix())? else {
        return DenseFactor::new(sigma, 0.0, context)?.root(RootKind::Eigen, sigma, context);
    };
    let axes = Spectrum::from_eigen(&eigen, p, sigma).scaled;
    let least = SMALLEST_SOUND.max(WELL_CONDITIONED * eigen.values[0]);
    if eigen.values[p - 1] > least && axes.is_square() {
        return Ok(axes);
    }
    let (factor, mut root) =
        (DenseFactor::new(sigma, 0.0, context)?, axes.resize_horizontally(p, 0.0));
    if !sigma.has_like_scales() && root_error(&root, sigma, 0.0, context)? > MATERIAL_ERROR {
        let accurate = factor.aligned_spectrum(&eigen, sigma, context)?;
        return Ok(accurate.scaled.resize_horizontally(p, 0.0));
    }
    let mut noise = root.columns_mut(factor.rank(), p - factor.rank());
    if noise.row_iter().zip(sigma.sd()).all(|(row, sd)| row.norm() <= DROPPED_NOISE * sd) {
        noise.fill(0.0);
    }
    Ok(root)
}
