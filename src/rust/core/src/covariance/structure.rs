//! Covariances whose root is applied in time and memory that follow their structure.

use super::checked::Covariance;
use super::dense::{rounding_level, DenseFactor};
use super::low_rank::LowRank;
use super::reading::DEFAULT_TOL;
use crate::linalg::{column, mirror_lower, Context, Supernodal};
use crate::runtime::{dispatch, ensure_memory, ln_product, norm, Runner, Simd, Strip};
use crate::{Error, Matrix, Result};

/// The most variables of a dense matrix, which then takes 800 MB.
pub const MOST_DENSE: usize = 10_000;

/// Each has a square root `S`: Cholesky's, unless a precision's variables are in another order than
/// the reverse.
#[derive(Clone)]
pub enum Structure<'a> {
    LowRank(LowRank<'a>),
    /// As in `precision.rs`.
    Precision(Supernodal<'a>),
}

dispatch!(fn apply_to_one = one_kernel(own: &LowRank, whitens: bool, values: &mut [f64]));

#[inline(always)]
fn one_kernel<S: Simd>(own: &LowRank, whitens: bool, values: &mut [f64]) {
    match whitens {
        true => own.apply::<S, _, true>(values),
        false => own.apply::<S, _, false>(values),
    }
}

dispatch!(fn apply_to_tile = tile_kernel(own: &LowRank, whitens: bool, tile: &mut [Strip]));

#[inline(always)]
fn tile_kernel<S: Simd>(own: &LowRank, whitens: bool, tile: &mut [Strip]) {
    match whitens {
        true => own.apply::<S, _, true>(tile),
        false => own.apply::<S, _, false>(tile),
    }
}

impl Structure<'_> {
    pub fn borrowed(&self) -> Structure<'_> {
        match self {
            Self::LowRank(own) => Structure::LowRank(own.borrowed()),
            Self::Precision(own) => Structure::Precision(own.borrowed()),
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::LowRank(own) => own.dimension(),
            Self::Precision(own) => own.dimension(),
        }
    }

    pub fn rank(&self) -> usize {
        match self {
            Self::LowRank(own) => own.rank(),
            Self::Precision(own) => own.dimension(),
        }
    }

    pub(super) fn half_ln_det(&self) -> f64 {
        match self {
            Self::LowRank(own) => own.half_ln_det(),
            Self::Precision(own) => -ln_product(own.diagonal()),
        }
    }

    /// The rough cost of the root on one row alone, and on each row of a tile.
    pub(crate) fn nanoseconds(&self) -> [f64; 2] {
        let p = self.dimension() as f64;
        match self {
            Self::LowRank(own) => {
                [4.0 * p + 1.5 * own.gains.len() as f64, 0.7 * p + 0.1 * own.gains.len() as f64]
            }
            Self::Precision(own) => [0.4, 0.06].map(|each| p + each * own.entries() as f64),
        }
    }

    /// Multiplies by `S^-1`.
    pub(crate) fn whiten(&self, vector: &mut [f64]) {
        match self {
            Self::LowRank(own) => apply_to_one(own, true, vector),
            Self::Precision(own) => own.multiply_transposed(vector),
        }
    }

    /// Multiplies by `S`.
    pub(crate) fn unwhiten(&self, vector: &mut [f64]) {
        match self {
            Self::LowRank(own) => apply_to_one(own, false, vector),
            Self::Precision(own) => own.solve_transposed(vector),
        }
    }

    pub(super) fn whiten_tile(&self, tile: &mut [Strip]) {
        match self {
            Self::LowRank(own) => apply_to_tile(own, true, tile),
            Self::Precision(own) => own.multiply_tile(tile),
        }
    }

    pub(super) fn unwhiten_tile(&self, tile: &mut [Strip]) {
        match self {
            Self::LowRank(own) => apply_to_tile(own, false, tile),
            Self::Precision(own) => own.solve_tile(tile),
        }
    }

    /// Multiplies by sigma.
    pub(super) fn multiply(&self, vector: &mut [f64]) {
        match self {
            Self::LowRank(own) => own.multiply(vector),
            Self::Precision(own) => {
                own.solve(vector);
                own.solve_transposed(vector);
            }
        }
    }

    /// Applies `work` to each column of a matrix with a row for each variable.
    fn by_columns(
        &self,
        columns: &mut [f64],
        runner: &Runner,
        work: impl Fn(&mut [f64]) + Sync,
    ) -> Result<()> {
        let count = columns.len() / self.dimension();
        let nanoseconds = count as f64 * self.nanoseconds()[0];
        runner.for_each(nanoseconds, columns.chunks_mut(self.dimension()), work)
    }

    /// Multiplies each column of a matrix by sigma.
    pub fn multiply_columns(&self, columns: &mut [f64], runner: &Runner) -> Result<()> {
        self.by_columns(columns, runner, |own| self.multiply(own))
    }

    /// `A sigma A'` and its factor.
    pub(super) fn mapped(
        &self,
        map: &Matrix,
        context: &Context,
    ) -> Result<(Covariance, DenseFactor)> {
        let (m, p) = map.shape();
        ensure_memory(5 * m * m.max(p))?;
        let mut root = map.transpose();
        match self {
            Self::LowRank(own) => {
                let entries = (0..m).flat_map(|i| own.combination(column(&root, i)));
                root = Matrix::from_iterator(p + own.factors(), m, entries);
            }
            Self::Precision(own) => {
                self.by_columns(root.as_mut_slice(), context.runner, |values| own.solve(values))?
            }
        }
        // Sigma is definite, so no one combination cancels.
        let units = Vec::from_iter((0..m).map(|i| norm(column(&root, i))));
        DenseFactor::of_combinations(
            &root.transpose(),
            &units,
            4.0 * rounding_level(m.max(p)),
            context,
        )
    }

    /// Fails unless so many dense matrices can be held.
    fn check_dense(&self, count: usize) -> Result<usize> {
        match self.dimension() {
            p if p > MOST_DENSE => Err(Error::TooLargeForDense { p }),
            p => ensure_memory(count * p * p).map(|()| p),
        }
    }

    /// `S` as a dense matrix.
    pub fn root(&self, runner: &Runner) -> Result<Matrix> {
        let p = self.check_dense(2)?;
        let mut root = Matrix::identity(p, p);
        if let Self::Precision(own) = self {
            // By rows, whose zeros cost nothing.
            self.by_columns(root.as_mut_slice(), runner, |row| own.solve(row))?;
            return Ok(root.transpose());
        }
        self.by_columns(root.as_mut_slice(), runner, |own| self.unwhiten(own)).map(|()| root)
    }

    /// Sigma as a dense matrix, exactly symmetric.
    pub fn covariance(&self, runner: &Runner) -> Result<Matrix> {
        let p = self.check_dense(2)?;
        match self {
            Self::LowRank(own) => own.covariance(runner),
            Self::Precision(_) => self.block(&Vec::from_iter(0..p), runner),
        }
    }

    /// The same for some variables, of which any may be repeated.
    pub fn block(&self, variables: &[usize], runner: &Runner) -> Result<Matrix> {
        let (count, p) = (variables.len(), self.dimension());
        if count > MOST_DENSE {
            return Err(Error::TooLargeForDense { p: count });
        }
        ensure_memory(2 * count * count + runner.threads() * p)?;
        let mut block = Matrix::zeros(count, count);
        let jobs = block.as_mut_slice().chunks_mut(count).zip(variables);
        let nanoseconds = 2.0 * count as f64 * self.nanoseconds()[0];
        runner.run(
            nanoseconds,
            jobs,
            || vec![0.0; p],
            |vector, (out, &variable)| {
                vector.fill(0.0);
                vector[variable] = 1.0;
                self.multiply(vector);
                out.iter_mut().zip(variables).for_each(|(to, &other)| *to = vector[other]);
            },
        )?;
        mirror_lower(&mut block);
        block.iter().all(|entry| entry.is_finite()).then_some(block).ok_or(Error::OutOfRange)
    }

    /// The factor of the same matrix, for what needs its entries.
    pub fn to_dense(&self, context: &Context) -> Result<DenseFactor> {
        let is_cholesky = match self {
            Self::LowRank(own) => own.rank() == own.dimension(),
            Self::Precision(own) => own.is_reversed(),
        };
        if is_cholesky {
            return self.root(context.runner).map(DenseFactor::from_cholesky);
        }
        let sigma = Covariance::of_lower(&self.covariance(context.runner)?, context)?;
        DenseFactor::new(&sigma, DEFAULT_TOL, context)
    }
}
