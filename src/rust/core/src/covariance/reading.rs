//! A user's matrix as a covariance and its factor: strictly, or as mvtnorm would read it.

use super::checked::{Covariance, Symmetry};
use super::dense::{rounding_level, smallest_eigenvalue, DenseFactor};
use super::rounding;
use crate::linalg::{cholesky, for_lower_triangle, times_transposed, Context};
use crate::runtime::{ensure_memory, gather, Runner};
use crate::{Error, Matrix, Result};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// The tolerance of mvtnorm's tests, the square root of the machine epsilon.
pub const MVTNORM_TOLERANCE: f64 = 1.490_116_119_384_765_6e-8;
/// Asymmetry, as a correlation, beyond what typing to three digits explains.
const MATERIAL_ASYMMETRY: f64 = 2e-3;

/// A square matrix, in columns.
#[derive(Clone, Copy)]
pub struct Square<'a> {
    pub values: &'a [f64],
    pub p: usize,
}

/// A result, and what was materially wrong with the matrix that it came from.
pub type Flawed<T> = (T, Option<Error>);

/// A checked matrix and its factor.
pub type Factored = (Covariance, DenseFactor);

/// The default `tol` of [`Square::strictly`].
pub const DEFAULT_TOL: f64 = 1e-6;

/// How a density's matrix is judged.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Strict,
    /// As mvtnorm judges it, with or without its `checkSymmetry`.
    Mvtnorm {
        check: bool,
    },
}

impl Square<'_> {
    pub fn factor(&self, reading: Reading, context: &Context) -> Result<Flawed<DenseFactor>> {
        match reading {
            Reading::Strict => Ok((self.strictly(Symmetry::Check, DEFAULT_TOL, context)?.1, None)),
            Reading::Mvtnorm { check } => self.as_dmvnorm_reads(check, context),
        }
    }

    /// The factor of some variables' own matrix.
    pub fn margin(
        &self,
        seen: &[usize],
        reading: Reading,
        context: &Context,
    ) -> Result<DenseFactor> {
        let block = gather(seen.len(), seen.len(), |i, j| self.values[seen[j] * self.p + seen[i]])?;
        Ok(Square { values: &block, p: seen.len() }.factor(reading, context)?.0)
    }

    /// The reading of the package's own functions. Eigenvalues of the correlation matrix down to
    /// `-tol` times the largest become zero.
    pub fn strictly(&self, symmetry: Symmetry, tol: f64, context: &Context) -> Result<Factored> {
        let factored = |sigma: Covariance| {
            DenseFactor::new(&sigma, tol, context).map(|factor| (sigma, factor))
        };
        match self.covariance(symmetry, context).and_then(factored) {
            Err(flaw) if flaw.is_flaw() => {
                let mirrored = self.mirrored(symmetry);
                let values = mirrored.as_ref().map_or(self.values, |matrix| matrix.as_slice());
                rounding::beneath(values, self.p, &flaw, tol, context)?.map_or(Err(flaw), factored)
            }
            outcome => outcome,
        }
    }

    /// Multiplies each column of a matrix by this one.
    pub fn multiply_columns(&self, columns: &mut [f64], runner: &Runner) -> Result<()> {
        let (p, count) = (self.p, columns.len() / self.p);
        ensure_memory(p * p + 2 * columns.len())?;
        let (own, given) = (
            Matrix::from_column_slice(p, p, self.values),
            Matrix::from_row_slice(count, p, columns),
        );
        columns.copy_from_slice(times_transposed(&own, &given, runner)?.as_slice());
        Ok(())
    }

    pub fn variance(&self, k: usize) -> f64 {
        self.values[k * (self.p + 1)]
    }

    pub fn has_infinite_variance(&self) -> bool {
        self.values.iter().step_by(self.p + 1).any(|&variance| variance == f64::INFINITY)
    }

    /// The missing value that a matrix which is not finite passes on to every density. There is
    /// none beside an infinite variance, which gives zero whatever NaN its product with a zero has
    /// left.
    pub fn missing_entry(&self) -> Option<f64> {
        let missing = self.values.iter().copied().find(|value| value.is_nan());
        missing.filter(|_| !self.has_infinite_variance())
    }

    /// The strict reading of these correlations, with these standard deviations.
    pub fn scaled(&self, sd: &[f64], tol: f64, context: &Context) -> Result<Factored> {
        let (p, entries) = (self.p, self.values.iter().enumerate());
        ensure_memory(p * p)?;
        let values: Vec<f64> =
            entries.map(|(at, entry)| entry * (sd[at % p] * sd[at / p])).collect();
        Square { values: &values, p }.strictly(Symmetry::Check, tol, context)
    }

    pub(super) fn covariance(&self, symmetry: Symmetry, context: &Context) -> Result<Covariance> {
        Covariance::new(self.values, self.p, symmetry, context.runner)
    }

    /// The matrix that one triangle stands for, with nothing checked or mended.
    pub(super) fn mirrored(&self, symmetry: Symmetry) -> Option<Matrix> {
        let pick = match symmetry {
            Symmetry::Check => return None,
            Symmetry::Lower => usize::min,
            Symmetry::Upper => usize::max,
        };
        Some(Matrix::from_fn(self.p, self.p, |i, j| {
            self.values[pick(i, j) * self.p + (i + j - pick(i, j))]
        }))
    }

    /// Whether mvtnorm would call the matrix symmetric. It compares mean differences, among the
    /// entries that differ, with their mean size, or with 1 if that size is tiny.
    fn is_symmetric_to_mvtnorm(&self) -> bool {
        let (p, values) = (self.p, self.values);
        let agree = |rows: std::ops::Range<usize>, tolerance: f64| {
            let (mut count, mut size, mut difference) = (0.0, 0.0, 0.0);
            for i in rows {
                for (j, &mirror) in values[i * p..][..p].iter().enumerate() {
                    let entry = values[j * p + i];
                    if entry != mirror {
                        (count, size) = (count + 1.0, size + entry.abs());
                        difference += (entry - mirror).abs();
                    }
                }
            }
            difference <= tolerance * if size > tolerance * count { size } else { count }
        };
        let mut outer_rows = [0, 1, p.max(2) - 2, p - 1].into_iter().filter(|&i| i < p);
        outer_rows.all(|i| agree(i..i + 1, 8.0 * MVTNORM_TOLERANCE))
            && agree(0..p, MVTNORM_TOLERANCE)
    }

    /// Whether each entry is so close to its mirror image that mvtnorm's test of their means must
    /// pass; and the widest gap between the two.
    fn gaps(&self, runner: &Runner) -> Result<(bool, f64)> {
        /// Columns whose mirror images share a cache line.
        const BAND: usize = 8;
        let (p, values) = (self.p, self.values);
        // The bits of numbers that are not negative are in the numbers' own order.
        let (are_close, most) = (AtomicBool::new(true), AtomicU64::new(0));
        runner.for_each(0.5 * values.len() as f64, (0..p).step_by(BAND), |start| {
            let (mut is_close, mut widest) = (true, [0.0; BAND]);
            for row in start + 1..p {
                let mirrors = &values[row * p..][start..row];
                for (k, (mirror, widest)) in mirrors.iter().zip(&mut widest).enumerate() {
                    let entry = values[(start + k) * p + row];
                    let gap = (entry - mirror).abs();
                    is_close &= gap <= 0.5 * MVTNORM_TOLERANCE * entry.abs();
                    *widest = if gap > *widest { gap } else { *widest };
                }
            }
            are_close.fetch_and(is_close, Relaxed);
            most.fetch_max(widest.into_iter().fold(0.0, f64::max).to_bits(), Relaxed);
        })?;
        let widest = f64::from_bits(most.into_inner());
        Ok((are_close.into_inner() && widest.is_finite(), widest))
    }

    /// The triangle that mvtnorm or MASS reads, unless it would refuse the matrix; and any
    /// asymmetry that deserves a warning.
    pub(super) fn triangle(
        &self,
        how: SymmetryCheck,
        context: &Context,
    ) -> Result<Flawed<Symmetry>> {
        let (triangle, is_tested) = match how {
            SymmetryCheck::Waived(triangle) => return Ok((triangle, None)),
            SymmetryCheck::Assumed(triangle) => (triangle, false),
            SymmetryCheck::Tested(triangle) => (triangle, true),
        };
        let (p, values) = (self.p, self.values);
        let (is_close, widest) = self.gaps(context.runner)?;
        // Only a waiver excuses a triangle that is not finite.
        let is_finite = || values.iter().all(|value| value.is_finite());
        if !is_close && (!is_finite() || (is_tested && !self.is_symmetric_to_mvtnorm())) {
            return Ok((Symmetry::Check, None));
        }
        let variance = |k: usize| values[k * (p + 1)].abs();
        if (0..p).all(|k| widest <= 0.5 * MATERIAL_ASYMMETRY * variance(k)) {
            return Ok((triangle, None));
        }
        let mut worst = None;
        for_lower_triangle(p, |row, column| {
            let gap = (values[column * p + row] - values[row * p + column]).abs();
            if gap > MATERIAL_ASYMMETRY * (variance(row).sqrt() * variance(column).sqrt()) {
                worst.get_or_insert(Error::Asymmetric { row, column });
            }
        });
        if worst.is_some() {
            // Beside a variance that is itself noise, any difference looks large.
            worst = match self.strictly(Symmetry::Check, DEFAULT_TOL, context) {
                Err(error) if error.is_flaw() => worst,
                outcome => outcome.map(|_| None)?,
            };
        }
        Ok((triangle, worst))
    }

    /// The factor behind mvtnorm's densities, which is Cholesky's wherever that means anything.
    fn as_dmvnorm_reads(&self, check: bool, context: &Context) -> Result<Flawed<DenseFactor>> {
        let (symmetry, flaw) =
            self.triangle(SymmetryCheck::of_mvtnorm(Symmetry::Upper, check), context)?;
        let read = self.strictly(symmetry, DEFAULT_TOL, context);
        if let Some(factor) = if check { self.truer_average(&read, context)? } else { None } {
            return Ok((factor, flaw));
        }
        let (sigma, factor) = read?;
        if !factor.is_singular() {
            return Ok((factor, flaw));
        }
        // An eigensolver's noise grows with the largest eigenvalue, but Cholesky's does not.
        let lower = cholesky::factor(sigma.matrix(), context.runner)?
            .filter(|lower| smallest_eigenvalue(lower, sigma.sd()) > rounding_level(self.p));
        Ok((lower.map_or(factor, DenseFactor::from_cholesky), flaw))
    }

    /// The factor of the mean of the two triangles, where their difference spoils that of one.
    fn truer_average(
        &self,
        one: &Result<Factored>,
        context: &Context,
    ) -> Result<Option<DenseFactor>> {
        /// Asymmetry that mvtnorm allows is lost beside pivots above this, as standard deviations.
        const SAFE_PIVOT: f64 = 1e-2;
        /// A change in the log density that matters.
        const MATERIAL: f64 = 0.1;
        let definite = one.as_ref().ok().filter(|(_, factor)| !factor.is_singular());
        let is_safe = |(sigma, factor): &(Covariance, DenseFactor)| {
            (0..self.p).all(|k| factor.lower[(k, k)] > SAFE_PIVOT * sigma.sd()[k])
                || self.values == sigma.matrix().as_slice()
        };
        let has_stopped = one.as_ref().is_err_and(|error| !error.is_flaw());
        if has_stopped || definite.is_some_and(is_safe) {
            return Ok(None);
        }
        let average = match self.strictly(Symmetry::Check, DEFAULT_TOL, context) {
            Ok((_, factor)) if !factor.is_singular() => factor,
            Err(error) if !error.is_flaw() => return Err(error),
            _ => return Ok(None),
        };
        let gap = definite.map_or(Ok(f64::INFINITY), |(_, factor)| {
            Ok(factor.half_ln_det(context)? - average.half_ln_det(context)?)
        })?;
        Ok((gap.abs() > MATERIAL).then_some(average))
    }

    /// The matrix behind mvtnorm's probabilities.
    pub fn as_pmvnorm_reads(
        &self,
        how: SymmetryCheck,
        context: &Context,
    ) -> Result<Flawed<Factored>> {
        match self.strictly(Symmetry::Check, DEFAULT_TOL, context) {
            Err(Error::Asymmetric { .. }) => {
                let (symmetry, flaw) = self.triangle(how, context)?;
                Ok((self.strictly(symmetry, DEFAULT_TOL, context)?, flaw))
            }
            outcome => Ok((outcome?, None)),
        }
    }
}

/// How mvtnorm or MASS treats the triangle that it does not read.
#[derive(Debug, Clone, Copy)]
pub enum SymmetryCheck {
    /// It must be close to the other, by mvtnorm's test.
    Tested(Symmetry),
    /// It is never looked at, though the user may not know that.
    Assumed(Symmetry),
    /// The user has said to ignore it.
    Waived(Symmetry),
}

impl SymmetryCheck {
    pub fn of_mvtnorm(triangle: Symmetry, check: bool) -> Self {
        (if check { Self::Tested } else { Self::Waived })(triangle)
    }
}
