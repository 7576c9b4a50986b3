//! Hands a call's rectangles to the core, under one matrix or one for each.

use crate::failure::{Failure, Result};
use crate::read::{FirstFlaw, Rectangles, Sigma, Source};
use scalemix_core::covariance::{Correlation, Flawed, Symmetry, SymmetryCheck, DEFAULT_TOL};
use scalemix_core::probability::{Accuracy, Estimate, RowMatrices, RowProbabilities};
use scalemix_core::runtime::ensure_memory;
use scalemix_core::Error;
use std::ops::Range;

/// `as_mvtnorm` reads a plain matrix as mvtnorm does.
pub(super) fn read_matrix<'r>(sigma: &Sigma<'r>, as_mvtnorm: bool) -> Result<'r, Correlation> {
    let (read, flaw) = read_flawed(sigma, as_mvtnorm).map_err(sigma.blame())?;
    sigma.warn_of(flaw).map(|()| read)
}

/// The matrix, and any flaw that deserves a warning.
fn read_flawed(sigma: &Sigma, as_mvtnorm: bool) -> scalemix_core::Result<Flawed<Correlation>> {
    let (Source::Matrix(square), true) = (sigma.source, as_mvtnorm) else {
        return Ok((Correlation::new(&sigma.strictly(DEFAULT_TOL)?, sigma.call.context)?, None));
    };
    let symmetry =
        if sigma.name == "corr" { SymmetryCheck::Assumed } else { SymmetryCheck::Tested };
    let (read, flaw) = square.as_pmvnorm_reads(symmetry(Symmetry::Lower), sigma.call.context)?;
    Ok((Correlation::new(&read, sigma.call.context)?, flaw))
}

/// How many matrices of `p` variables are held at once.
pub(super) fn slices_at_once(p: usize) -> usize {
    const MOST_ENTRIES: usize = 1 << 18;
    (MOST_ENTRIES / (p * p + 32)).max(2)
}

/// Hands `take` the matrices of some of these `rows` at a time, which each have one of their own.
pub(super) fn for_slices<'r>(
    sigma: &Sigma<'r>,
    rows: &[usize],
    mut take: impl FnMut(&[usize], &[Correlation]) -> Result<'r, ()>,
) -> Result<'r, ()> {
    let (slices, runner) = (sigma.slices.ok_or(Error::internal())?, sigma.call.runner());
    for rows in rows.chunks(slices_at_once(sigma.p)) {
        let or_read = |(&row, found): (&usize, Option<Correlation>)| {
            found.map_or_else(
                || {
                    runner
                        .poll()
                        .map_err(Failure::from)
                        .and_then(|()| read_matrix(&sigma.of_row(row), false))
                },
                Ok,
            )
        };
        let found = Correlation::of_rows(slices, rows, runner)?;
        take(rows, &rows.iter().zip(found).map(or_read).collect::<Result<Vec<_>>>()?)?;
    }
    Ok(())
}

/// The matrices of a call's rectangles.
pub(super) enum Matrices {
    Shared(Correlation),
    /// One for all rows, which an optimiser may well try.
    Infeasible(Error),
    Sliced,
}

impl Matrices {
    pub fn read<'r>(sigma: &Sigma<'r>, as_mvtnorm: bool) -> Result<'r, Self> {
        if sigma.slices.is_some() {
            return Ok(Self::Sliced);
        }
        match read_matrix(sigma, as_mvtnorm) {
            Err(Failure::Core(error, _)) if sigma.is_infeasible(&error) => {
                Ok(Self::Infeasible(error))
            }
            read => read.map(Self::Shared),
        }
    }
}

/// The rows whose matrix is infeasible, and what is wrong with the first of them.
type Infeasible = Option<(Vec<usize>, Error)>;

/// Hands `take` the estimates of some rows at a time, in order. A row whose matrix is infeasible
/// counts as certain there.
pub(super) fn in_batches<'r>(
    rectangles: &Rectangles<'r>,
    matrices: &Matrices,
    as_mvtnorm: bool,
    accuracy: &Accuracy,
    mut take: impl FnMut(Range<usize>, &[Estimate]),
) -> Result<'r, Infeasible> {
    /// Enough rows to repay starting the threads, and few enough to stay in cache.
    const BATCH: usize = 1 << 15;
    let (n, model) = (rectangles.n, &rectangles.model);
    let (sigma, runner) = (&model.sigma, model.sigma.call.runner());
    let certain = Estimate::CERTAIN;
    let x = &model.distribution(match matrices {
        Matrices::Shared(matrix) => RowMatrices::Shared(matrix),
        Matrices::Infeasible(error) => {
            (0..n).for_each(|row| take(row..row + 1, &[certain]));
            return Ok((n > 0).then(|| ((0..n).collect(), error.clone())));
        }
        Matrices::Sliced => RowMatrices::PerRow(sigma.slices.ok_or(Error::internal())?),
    })?;
    let many = RowProbabilities { x, limits: rectangles.limits(), count: n, accuracy };
    let (mut found, mut estimates) = (vec![None; n.min(BATCH)], Vec::with_capacity(n.min(BATCH)));
    let (mut first_flaw, mut infeasible) = (FirstFlaw::default(), Infeasible::None);
    for first in (0..n).step_by(BATCH) {
        let rows = first..n.min(first + BATCH);
        many.rows(first, &mut found[..rows.len()], runner)?;
        estimates.clear();
        for (row, found) in rows.clone().zip(&found) {
            let estimate = match *found {
                Some(estimate) => estimate,
                None => {
                    let own = sigma.of_row(row);
                    runner.poll()?;
                    match read_flawed(&own, as_mvtnorm) {
                        Ok((matrix, flaw)) => {
                            first_flaw.warn(&own, flaw)?;
                            many.row(row, &matrix, runner)?
                        }
                        Err(error) if own.is_infeasible(&error) => {
                            infeasible.get_or_insert((Vec::new(), error)).0.push(row);
                            certain
                        }
                        Err(error) => return Err(own.blame()(error)),
                    }
                }
            };
            if estimate.ln_inside.is_nan() || estimate.ln_error.is_nan() {
                return Err(Error::NoConvergence.into());
            }
            estimates.push(estimate);
        }
        take(rows, &estimates);
    }
    Ok(infeasible)
}

/// Each rectangle's probability, by the strict reading of its matrix; 1 if that is infeasible.
pub(super) fn estimates<'r>(
    rectangles: &Rectangles<'r>,
    accuracy: &Accuracy,
) -> Result<'r, Vec<Estimate>> {
    let matrices = Matrices::read(&rectangles.model.sigma, false)?;
    ensure_memory(3 * rectangles.n)?;
    let mut all = Vec::with_capacity(rectangles.n);
    in_batches(rectangles, &matrices, false, accuracy, |_, some| all.extend_from_slice(some))?;
    Ok(all)
}
