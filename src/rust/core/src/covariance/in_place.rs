//! Cholesky factors that are written straight to the caller's storage, since copies of a large
//! matrix cost more than its factorisation.
//!
//! Each is false unless the matrix is flawless and clearly definite. The caller then reads it with
//! care, which gives the same numbers wherever these would.

use super::checked::{mirror, write_flawless, Symmetry, BAND};
use super::dense::is_clearly_definite;
use super::reading::Square;
use crate::linalg::cholesky::factor_in_place;
use crate::runtime::{ensure_memory, Runner};
use crate::Result;
use std::sync::atomic::{AtomicBool, Ordering};

fn is_factored(lower: &mut [f64], sd: &[f64], runner: &Runner) -> Result<bool> {
    ensure_memory(lower.len())?;
    Ok(factor_in_place(lower, sd.len(), runner)? && is_clearly_definite(lower, sd))
}

impl Square<'_> {
    /// Writes the lower triangle, with zeros above it, and the variables in their own order or in
    /// reverse. False unless the matrix is exactly symmetric.
    fn copy_if_symmetric(self, lower: &mut [f64], reverses: bool, runner: &Runner) -> Result<bool> {
        let (Self { values, p }, differs) = (self, AtomicBool::new(false));
        let bands = lower.chunks_mut(BAND * p).zip((0..).step_by(BAND));
        let bands = bands.take_while(|_| !differs.load(Ordering::Relaxed));
        runner.for_each(values.len() as f64, bands, |(band, place)| {
            let width = band.len() / p;
            let first = if reverses { p - place - width } else { place };
            mirror(values, p, if reverses { 0..first + width } else { first..p }, first, band);
            for (j, own) in (first..).zip(band.chunks_mut(p)) {
                let (kept, cleared) = if reverses { (0..j + 1, j + 1..p) } else { (j..p, 0..j) };
                own[cleared].fill(0.0);
                let pairs = own[kept.clone()].iter().zip(&values[j * p..][kept]);
                if pairs.fold(false, |any, (a, b)| any | (a != b)) {
                    differs.store(true, Ordering::Relaxed);
                }
            }
            if reverses {
                band.reverse();
            }
        })?;
        Ok(!differs.into_inner())
    }

    /// Writes the lower factor of a matrix that needs no change; `None` if it is not exactly
    /// symmetric.
    pub fn cholesky_as_given(
        self,
        lower: &mut [f64],
        reverses: bool,
        runner: &Runner,
    ) -> Result<Option<bool>> {
        let mut sd = Vec::from_iter(self.values.iter().step_by(self.p + 1).map(|own| own.sqrt()));
        if reverses {
            sd.reverse();
        }
        // Any other entry that is not finite leaves a pivot that is not positive.
        let is_usable = sd.iter().all(|own| own.is_normal())
            && self.copy_if_symmetric(lower, reverses, runner)?;
        is_usable.then(|| is_factored(lower, &sd, runner)).transpose()
    }

    /// Writes the matrix, made exactly symmetric, and its lower factor.
    pub fn cholesky(self, sigma: &mut [f64], lower: &mut [f64], runner: &Runner) -> Result<bool> {
        let p = self.p;
        let bands = sigma.chunks_mut(BAND * p).zip(lower.chunks_mut(BAND * p));
        let copy = |first: usize, from: &mut [f64], to: &mut [f64]| {
            for (j, (from, to)) in (first..).zip(from.chunks(p).zip(to.chunks_mut(p))) {
                to[..j].fill(0.0);
                to[j..].copy_from_slice(&from[j..]);
            }
        };
        let found = write_flawless((self.values, p), Symmetry::Check, bands, copy, runner)?;
        found.map_or(Ok(false), |(sd, _)| is_factored(lower, &sd, runner))
    }

    /// Writes the lower factor of the matrix with its variables in reverse order.
    pub(super) fn reversed_cholesky(self, lower: &mut [f64], runner: &Runner) -> Result<bool> {
        if let Some(is_definite) = self.cholesky_as_given(lower, true, runner)? {
            return Ok(is_definite);
        }
        let p = self.p;
        let bands = lower.rchunks_mut(BAND * p).map(|band| (band, ()));
        let reverse = |first: usize, band: &mut [f64], ()| {
            band.reverse();
            (first..).zip(band.rchunks_mut(p)).for_each(|(j, own)| own[..p - 1 - j].fill(0.0));
        };
        let found = write_flawless((self.values, p), Symmetry::Check, bands, reverse, runner)?;
        found.map_or(Ok(false), |(mut sd, _)| {
            sd.reverse();
            is_factored(lower, &sd, runner)
        })
    }
}
