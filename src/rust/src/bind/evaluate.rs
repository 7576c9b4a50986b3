//! The one path by which every density reaches the core.

use crate::failure::{Failure, Result};
use crate::r_api;
use crate::read::{FirstFlaw, LawArguments, Sigma, Source};
use scalemix_core::covariance::Reading;
use scalemix_core::density::{leave_logs, DensityRequest, Method, Notes, Randomness};
use scalemix_core::probability::Limits;
use scalemix_core::runtime::{Observations, Rows};
use scalemix_core::Error;
use std::sync::atomic::Ordering::Relaxed;

/// How to evaluate a density.
#[derive(Clone, Copy)]
pub struct Request<'r> {
    pub method: Method,
    pub nodes: usize,
    pub log: bool,
    /// Whether each value is followed by its standard error.
    pub with_error: bool,
    /// Whether rows have missing entries that are to be left out.
    pub marginal: bool,
    /// The user's random numbers.
    pub normals: Option<&'r [f64]>,
    pub reading: Reading,
    pub allow_singular: bool,
    /// Whether a matrix that is not positive definite gives zero everywhere, with no warning.
    pub quiet: bool,
    /// The limits of a truncated distribution.
    pub bounds: Option<Limits<'r>>,
}

impl<'r> Request<'r> {
    pub const EXACT: Self = Self {
        method: Method::Auto,
        nodes: 0,
        log: true,
        with_error: false,
        marginal: false,
        normals: None,
        reading: Reading::Strict,
        allow_singular: false,
        quiet: false,
        bounds: None,
    };

    pub fn width(&self) -> usize {
        1 + usize::from(self.with_error)
    }

    /// Calls `work` with the request as the core takes it. With a matrix for each row, that is in
    /// logs.
    pub fn with_core<T>(
        &self,
        model: &LawArguments<'r>,
        work: impl FnOnce(DensityRequest) -> T,
    ) -> T {
        let (call, &Self { method, nodes, with_error, marginal, .. }) = (&model.sigma.call, self);
        let draw_scales = |count| model.law.draw(call, count);
        let randomness = match self.normals {
            Some(normals) => Randomness::Normals(normals),
            None if method == Method::MonteCarlo && model.law.has_draw() => {
                Randomness::Scales(&draw_scales)
            }
            None => Randomness::Keys(&r_api::key_for_estimate),
        };
        work(DensityRequest {
            method,
            nodes,
            log: self.log || model.sigma.slices.is_some(),
            with_error,
            marginal,
            randomness,
            allow_singular: self.allow_singular,
            has_spike: !self.quiet,
            source: None,
            notes: &Notes::default(),
            context: call.context,
        })
    }
}

/// One evaluation, and what it has warned of.
struct DensityCall<'a, 'r> {
    model: &'a LawArguments<'r>,
    rows: Rows<'a>,
    request: Request<'r>,
    core: DensityRequest<'a>,
    has_warned: bool,
    first_flaw: FirstFlaw,
}

/// Writes each row's density under the model.
pub fn evaluate<'r>(
    model: &LawArguments<'r>,
    rows: Rows,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    request.with_core(model, |core| evaluate_plain(model, rows, request, core, out))
}

fn evaluate_plain<'r>(
    model: &LawArguments<'r>,
    rows: Rows,
    request: Request<'r>,
    core: DensityRequest,
    out: &mut [f64],
) -> Result<'r, ()> {
    let (sigma, DensityRequest { log, notes, .. }) = (model.scale(), core);
    let call = &sigma.call;
    let mut evaluation = DensityCall {
        model,
        rows,
        request,
        core,
        has_warned: false,
        first_flaw: FirstFlaw::default(),
    };
    match sigma.unlike_slices() {
        // The matrices that are not plainly definite are read one by one.
        Some(slices) => {
            for row in core.per_row(&model.distribution(slices)?, rows, out)? {
                evaluation.under(
                    &sigma.of_row(row),
                    Some(row),
                    &mut out[core.width() * row..][..core.width()],
                )?;
                call.runner().poll()?;
            }
        }
        None => evaluation.under(&sigma, None, out)?,
    }
    if log != request.log {
        leave_logs(out, request.width());
    }
    if let rows @ 1.. = notes.extrapolated.load(Relaxed) {
        call.warn(Failure::Extrapolated { rows })?;
    }
    if notes.inexact.load(Relaxed) {
        call.warn(Failure::Inexact {})?;
    }
    Ok(())
}

impl<'r> DensityCall<'_, 'r> {
    /// The densities of all rows, or of one, under this matrix.
    fn under(&mut self, sigma: &Sigma<'r>, row: Option<usize>, out: &mut [f64]) -> Result<'r, ()> {
        let (reading, rows) = (self.request.reading, self.rows);
        let (read, source) = match sigma.source {
            Source::Matrix(square) => (
                square.factor(reading, self.core.context).map(|(own, flaw)| (own.into(), flaw)),
                Some((square, reading)),
            ),
            _ => (sigma.factor().map(|factor| (factor, None)), None),
        };
        let (factor, flaw) = match read {
            Ok(read) => read,
            Err(error) => return self.without_factor(error, sigma, row, out),
        };
        self.first_flaw.warn(sigma, flaw)?;
        let (x, core) = (self.model.distribution(factor)?, DensityRequest { source, ..self.core });
        match (row, sigma.multiples) {
            (Some(row), _) => {
                core.of_subset(&x.of_rows(&[row]), (rows, &[row], &Vec::from_iter(0..sigma.p)), out)
            }
            (None, Some(multiples)) => core.of_multiples(&x, multiples, rows, out),
            (None, None) => core.evaluate(&x, rows, out),
        }
        .map_err(sigma.blame())?;
        core.notes
            .singular_rank
            .get()
            .map_or(Ok(()), |&rank| self.warn_once(sigma, Error::Singular { rank }))
    }

    fn warn_once(&mut self, sigma: &Sigma<'r>, error: Error) -> Result<'r, ()> {
        if !self.request.quiet && !std::mem::replace(&mut self.has_warned, true) {
            sigma.call.warn_of_density(sigma.blame()(error))?;
        }
        Ok(())
    }

    /// Zero where the matrix is not positive semidefinite or not finite; else the error.
    fn without_factor(
        &mut self,
        error: Error,
        sigma: &Sigma<'r>,
        row: Option<usize>,
        out: &mut [f64],
    ) -> Result<'r, ()> {
        let Source::Matrix(square) = sigma.source else { return Err(sigma.blame()(error)) };
        let x = Observations { rows: self.rows, centre: self.model.location.centre };
        self.core.limit(&x, row.unwrap_or(0), false, out);
        // mvtnorm passes a missing entry on, but knows nothing of a matrix for each row.
        let missing = square.missing_entry();
        let is_passed_on =
            self.request.reading != Reading::Strict && (sigma.row.is_none() || missing.is_none());
        if matches!(error, Error::NotFinite { .. }) && is_passed_on {
            missing.inspect(|&missing| out.fill(missing));
            return Ok(());
        }
        if !sigma.is_infeasible(&error) {
            return Err(sigma.blame()(error));
        }
        self.warn_once(sigma, error)
    }
}
