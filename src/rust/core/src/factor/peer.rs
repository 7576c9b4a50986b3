//! The roots from which mvtnorm and MASS draw.
//!
//! What a peer draws from without complaint gives the peer's root, unless that root is materially
//! wrong. What it refuses or warns of is read strictly.

use super::reading::{Flawed, PeerSymmetry, Square, PEER_TOLERANCE};
use super::roots::{root_error, Spectrum};
use super::{times_transposed, Covariance, Eigen, Factor, Root, Symmetry, Workshop};
use crate::{Error, Matrix, Result};

/// A root of a valid matrix that misses it by more, as a correlation, is replaced by a true one.
const MATERIAL_ERROR: f64 = 1e-4;
/// The same for a matrix that is itself only good to the three digits of a printed table.
const MATERIAL_MENDING: f64 = 0.05;
/// Noise off a singular matrix's subspace is dropped if draws move by less, in standard deviations.
const DROPPED_NOISE: f64 = 2e-7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    Mass,
    /// mvtnorm's three methods.
    Eigen,
    Svd,
    Chol,
}

impl Peer {
    fn root(self) -> Root {
        match self {
            Peer::Mass => Root::Eigen,
            Peer::Eigen | Peer::Svd => Root::Symmetric,
            Peer::Chol => Root::Pivoted,
        }
    }

    fn symmetry(self, check: bool) -> PeerSymmetry {
        match self {
            Peer::Mass => PeerSymmetry::Assumed(Symmetry::Lower),
            Peer::Eigen | Peer::Svd => PeerSymmetry::of_mvtnorm(Symmetry::Lower, check),
            Peer::Chol => PeerSymmetry::of_mvtnorm(Symmetry::Upper, check),
        }
    }
}

/// The most negative eigenvalue that typing a correlation matrix to three digits explains.
fn typing_error(p: usize) -> f64 {
    0.01 + 0.005 * (p as f64).sqrt()
}

/// The eigenvectors, each times `scale` of its eigenvalue.
fn scaled(eigen: &Eigen, scale: impl Fn(f64) -> f64) -> Matrix {
    let mut vectors = eigen.vectors.clone();
    for (mut vector, &value) in vectors.column_iter_mut().zip(&eigen.values) {
        vector *= scale(value);
    }
    vectors
}

impl Square<'_> {
    /// A square root of the matrix. `tol` is MASS's, and our own extension of mvtnorm's.
    pub fn peer_root(
        &self,
        peer: Peer,
        check: bool,
        tol: f64,
        shop: &Workshop,
    ) -> Result<Flawed<Matrix>> {
        let (symmetry, asymmetry) = self.triangle(peer.symmetry(check), shop)?;
        if let Some(root) = self.root_if_valid(peer, symmetry, check, shop)? {
            return Ok((root, asymmetry));
        }
        let own = |(sigma, factor): (Covariance, Factor)| factor.root(peer.root(), &sigma, shop);
        let Some(theirs) = self.their_root(peer, symmetry, check, tol, shop)? else {
            return Ok((own(self.strictly(symmetry, tol, shop)?)?, asymmetry));
        };
        let typed = typing_error(self.p);
        let reading = match self.strictly(symmetry, tol.max(1e-6), shop) {
            Err(Error::Indefinite { smallest, .. }) if smallest >= -typed => {
                self.strictly(symmetry, 1.0, shop)?
            }
            Err(flaw) if flaw.is_flaw() => return Ok((theirs, asymmetry.or(Some(flaw)))),
            outcome => outcome?,
        };
        let (sigma, factor) = &reading;
        // The peer's mending, in the matrix's own units, may fall on its smallest variances.
        let floor = 100.0 * sigma.distance_from(self.mirrored(symmetry).as_ref());
        let mut varying = theirs.clone();
        (0..self.p).filter(|&k| sigma.sd()[k] == 0.0).for_each(|k| varying.fill_row(k, 0.0));
        let is_sound =
            factor.slack() > typed || root_error(&varying, sigma, floor, shop)? <= MATERIAL_MENDING;
        Ok((if is_sound { theirs } else { own(reading)? }, asymmetry))
    }

    /// The root of a matrix that is positive semidefinite to rounding as it stands.
    fn root_if_valid(
        &self,
        peer: Peer,
        symmetry: Symmetry,
        check: bool,
        shop: &Workshop,
    ) -> Result<Option<Matrix>> {
        let root = self.covariance(symmetry, shop).and_then(|sigma| {
            if sigma.was_mended() {
                return Ok(None);
            }
            if peer == Peer::Chol {
                if let Some(root) = Factor::definite_pivoted_root(&sigma, shop)? {
                    return Ok(Some(root));
                }
            }
            if peer == Peer::Mass {
                return mass_root(&sigma, shop).map(Some);
            }
            let factor = Factor::new(&sigma, 0.0, shop)?;
            if peer == Peer::Svd
                && check
                && self.values != sigma.matrix().as_slice()
                && is_touchy(self.values, &factor, &sigma)
            {
                if let Some(theirs) = self.their_root(peer, symmetry, check, 0.0, shop)? {
                    if root_error(&theirs, &sigma, 0.0, shop)? <= MATERIAL_ERROR {
                        return Ok(Some(theirs));
                    }
                }
            }
            factor.root(peer.root(), &sigma, shop).map(Some)
        });
        root.or_else(|error| if error.is_flaw() { Ok(None) } else { Err(error) })
    }

    /// What the peer computes from a matrix that is not valid, unless it would complain.
    fn their_root(
        &self,
        peer: Peer,
        symmetry: Symmetry,
        check: bool,
        tol: f64,
        shop: &Workshop,
    ) -> Result<Option<Matrix>> {
        let Some(matrix) = self.mirrored(symmetry).filter(|_| peer != Peer::Chol) else {
            return Ok(None);
        };
        if peer == Peer::Svd {
            let both = check.then(|| Matrix::from_column_slice(self.p, self.p, self.values));
            let Some(mut svd) = shop.lapack.svd(both.as_ref().unwrap_or(&matrix))? else {
                return Ok(None);
            };
            for (mut vector, value) in svd.left.column_iter_mut().zip(&svd.values) {
                vector *= value.sqrt();
            }
            return times_transposed(&svd.right_transposed.transpose(), &svd.left, shop.runner)
                .map(Some);
        }
        let Some(eigen) = shop.lapack.eigen_as_r(&matrix)? else { return Ok(None) };
        let tol = if peer == Peer::Mass { tol } else { tol.min(PEER_TOLERANCE) };
        if eigen.values[self.p - 1] < -tol * eigen.values[0].abs() {
            return Ok(None);
        }
        let root = scaled(&eigen, |value| value.max(0.0).sqrt());
        match peer {
            Peer::Mass => Ok(Some(root)),
            _ => times_transposed(&root, &eigen.vectors, shop.runner).map(Some),
        }
    }
}

/// Whether the root would show the rounding by which the triangles differ; an SVD reads both.
fn is_touchy(given: &[f64], factor: &Factor, sigma: &Covariance) -> bool {
    /// A pivot this far below the largest standard deviation magnifies the difference as much.
    const SMALL_PIVOT: f64 = 1e-2;
    /// Triangles that differ by less, as a correlation, differ only in their last bits.
    const LAST_BITS: f64 = 8.0 * f64::EPSILON;
    /// Those bear ten times the magnification, and still move a root by no more than rounding.
    const SMALL_PIVOT_FOR_LAST_BITS: f64 = 1e-3;
    let (sd, read) = (sigma.sd(), sigma.matrix().as_slice());
    let largest = Covariance::scale_range(sd).1;
    let has_pivot_below =
        |share: f64| (0..factor.rank()).any(|k| factor.lower()[(k, k)] < share * largest);
    let differs_in_last_bits = || {
        given.chunks(sd.len()).zip(read.chunks(sd.len())).zip(sd).all(|((given, read), scale)| {
            given
                .iter()
                .zip(read)
                .zip(sd)
                .all(|((a, b), sd)| (a - b).abs() <= LAST_BITS * sd * scale)
        })
    };
    factor.is_singular()
        || has_pivot_below(SMALL_PIVOT_FOR_LAST_BITS)
        || (has_pivot_below(SMALL_PIVOT) && !differs_in_last_bits())
}

/// MASS's root of a valid matrix. Where eigenvalues tie, no other solver would give its axes.
fn mass_root(sigma: &Covariance, shop: &Workshop) -> Result<Matrix> {
    /// Eigenvalues within this ratio are all far above the solver's noise, which shows the matrix
    /// to be definite and the root to be sound without a factor.
    const WELL_CONDITIONED: f64 = 1e-6;
    /// Smaller eigenvalues may have lost digits to underflow.
    const SMALLEST_SOUND: f64 = 1e-200;
    let p = sigma.dimension();
    let Some(eigen) = shop.lapack.eigen_as_r(sigma.matrix())? else {
        return Factor::new(sigma, 0.0, shop)?.root(Root::Eigen, sigma, shop);
    };
    let axes = Spectrum::from_eigen(&eigen, p, sigma).scaled;
    if eigen.values[p - 1] > SMALLEST_SOUND.max(WELL_CONDITIONED * eigen.values[0])
        && axes.is_square()
    {
        return Ok(axes);
    }
    let (factor, mut root) = (Factor::new(sigma, 0.0, shop)?, axes.resize_horizontally(p, 0.0));
    if !sigma.has_like_scales() && root_error(&root, sigma, 0.0, shop)? > MATERIAL_ERROR {
        return Ok(factor
            .aligned_spectrum(&eigen, sigma, shop)?
            .scaled
            .resize_horizontally(p, 0.0));
    }
    let mut noise = root.columns_mut(factor.rank(), p - factor.rank());
    if noise.row_iter().zip(sigma.sd()).all(|(row, sd)| row.norm() <= DROPPED_NOISE * sd) {
        noise.fill(0.0);
    }
    Ok(root)
}
