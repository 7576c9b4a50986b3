//! A covariance as standard deviations and correlations, the form that rectangles need.

use super::checked::{Covariance, Symmetry};
use super::dense::DenseFactor;
use super::per_row::Slices;
use super::reading::DEFAULT_TOL;
use crate::linalg::{column, outer_square, Context};
use crate::runtime::{norm, Runner};
use crate::{ensure_valid, Matrix, Result};

pub struct Correlation {
    pub sd: Vec<f64>,
    /// With a unit diagonal, also for a variable that does not vary.
    pub matrix: Matrix,
    /// `None` if the matrix is positive definite.
    pub rank: Option<usize>,
}

impl Correlation {
    /// The entries come from `sigma` itself, so that its exact zeros and its structure are kept.
    pub fn new((sigma, factor): &(Covariance, DenseFactor), context: &Context) -> Result<Self> {
        ensure_valid(factor.dimension() == sigma.dimension())?;
        // Tolerably negative eigenvalues are gone from the factor.
        let mended = (factor.slack > 1e-12).then(|| factor.covariance(context)).transpose()?;
        let mut matrix = mended.as_ref().unwrap_or(sigma).correlation();
        matrix.fill_diagonal(1.0);
        let rank = factor.is_singular().then(|| factor.rank());
        Ok(Self { sd: sigma.sd().to_vec(), matrix, rank })
    }

    /// Of one variable that varies.
    pub fn of_one(sd: f64) -> Self {
        Self { sd: vec![sd], matrix: Matrix::identity(1, 1), rank: None }
    }

    /// Of `root root'`, where `root` has full column rank.
    pub fn of_root(root: &Matrix, runner: &Runner) -> Result<Self> {
        let (p, transposed) = (root.nrows(), root.transpose());
        let sd: Vec<f64> = (0..p).map(|k| norm(column(&transposed, k))).collect();
        let loading = |i: usize, k: usize| if sd[i] > 0.0 { root[(i, k)] / sd[i] } else { 0.0 };
        let mut matrix = outer_square(&Matrix::from_fn(p, root.ncols(), loading), runner)?;
        matrix.fill_diagonal(1.0);
        Ok(Self { sd, matrix, rank: Some(root.ncols()).filter(|&rank| rank < p) })
    }

    /// Of one row's matrix, on any thread. `None` if that is flawed, large, or needs the host's
    /// LAPACK: the caller reads it.
    pub fn of_row(slices: &Slices, row: usize) -> Option<Self> {
        /// Nothing interrupts the factoring here, which takes a few milliseconds at this size.
        const MOST_VARIABLES: usize = 300;
        (slices.p <= MOST_VARIABLES).then_some(())?;
        let alone = Runner::with_threads(1);
        let context = Context::on_any_thread(&alone);
        Self::new(&slices.get(row).strictly(Symmetry::Check, DEFAULT_TOL, &context).ok()?, &context)
            .ok()
    }

    /// As [`Self::of_row`] for these rows, shared among the threads.
    pub fn of_rows(slices: Slices, rows: &[usize], runner: &Runner) -> Result<Vec<Option<Self>>> {
        const JOB_NANOSECONDS: f64 = 1e5;
        let p = slices.p as f64;
        let each = 1e3 + p * p * (30.0 + 0.2 * p);
        let size = (JOB_NANOSECONDS / each).ceil() as usize;
        let mut found: Vec<_> = rows.iter().map(|_| None).collect();
        let jobs = rows.chunks(size).zip(found.chunks_mut(size));
        let work = |(rows, found): (&[usize], &mut [Option<Self>])| {
            rows.iter().zip(found).for_each(|(&row, found)| *found = Self::of_row(&slices, row));
        };
        runner.for_each(each * rows.len() as f64, jobs, work).map(|()| found)
    }
}
