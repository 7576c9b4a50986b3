//! The likelihood of rows that are known only within limits.

use super::evaluate::{evaluate, Request};
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::read::{LawArguments, Table};
use scalemix_core::censored::{is_censored, CensoredTable};
use scalemix_core::density::Method;
use scalemix_core::distribution::Distribution;
use scalemix_core::runtime::Rows;
use scalemix_core::Error;
use std::sync::atomic::Ordering::Relaxed;

/// Warns if a log likelihood has this error.
pub fn warn_of_lattice<'r>(call: &Call<'r>, error: f64) -> Result<'r, ()> {
    /// A log likelihood that is off by less than this leads to the same conclusions.
    const MOST_ERROR: f64 = 0.1;
    if error > MOST_ERROR {
        call.warn(Failure::RoughLattice { error })?;
    }
    Ok(())
}

/// Warns of whatever a table's last pass was in doubt about.
pub fn warn_of_table<'r>(call: &Call<'r>, table: &CensoredTable) -> Result<'r, ()> {
    if let rows @ 1.. = table.notes.extrapolated.load(Relaxed) {
        call.warn(Failure::Extrapolated { rows })?;
    }
    if table.notes.inexact.load(Relaxed) {
        call.warn(Failure::Inexact {})?;
    }
    warn_of_lattice(call, table.error())
}

/// The law, with one matrix for all rows.
fn factored<'m, 'r>(model: &'m LawArguments<'r>) -> Result<'r, Distribution<'m>> {
    let factor = model.sigma.dense_factor();
    factor.and_then(|own| model.distribution(own.into())).map_err(model.sigma.blame())
}

/// Writes each row's density, or its likelihood if `x` has limits.
pub fn evaluate_table<'r>(
    model: &LawArguments<'r>,
    x: &Table<'r>,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    match x.limits {
        Some(limits) => evaluate_censored(model, limits, request, out),
        None => evaluate(model, x.rows, request, out),
    }
}

/// A row that has no censored entry gets just what a plain row would.
fn evaluate_censored<'r>(
    model: &LawArguments<'r>,
    limits: [Rows; 2],
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let (call, [lower, upper], width) = (&model.sigma.call, limits, request.width());
    let (n, p) = (lower.n(), lower.p());
    if model.sigma.slices.is_some() {
        return Err(Failure::CensoredSlices {});
    }
    let is_plain = |row: usize| !(0..p).any(|k| is_censored(lower.get(row, k), upper.get(row, k)));
    let (are_plain, (_, exact)) =
        (Vec::from_iter((0..n).map(is_plain)), call.arena.blank(n, Some(p))?);
    for (at, value) in exact.iter_mut().enumerate() {
        let own = lower.get(at % n, at / n);
        *value = if are_plain[at % n] && own == upper.get(at % n, at / n) { own } else { f64::NAN };
    }
    let normals = request.normals.map(|all| &all[..all.len() - n * (p - 1)]);
    let plain = Request { marginal: true, normals, ..request };
    evaluate(model, Rows::real(exact, n, p)?, plain, out)?;
    if !are_plain.contains(&false) {
        return Ok(());
    }
    let law = match factored(model) {
        // The pass above could not factor it either, so it wrote zeros and gave any warning.
        Err(Failure::Core(error, _)) if model.sigma.is_infeasible(&error) => return Ok(()),
        law => law,
    };
    let found = law.and_then(|law| {
        let blame = model.sigma.blame();
        let table = CensoredTable::new(&law, limits, |row| !are_plain[row], call.runner())
            .map_err(&blame)?;
        if request.method == Method::Exact && !table.is_closed() {
            return Err(Failure::CensoredExact {});
        }
        request
            .with_core(model, |core| table.evaluate(&core, &crate::r_api::key_for_estimate, out))
            .map_err(blame)?;
        warn_of_table(call, &table)
    });
    match found {
        Err(Failure::Core(error, _)) if request.quiet && is_impossible(model, &error) => {
            out.iter_mut().step_by(width).for_each(|value| *value = f64::NEG_INFINITY);
            Ok(())
        }
        Err(Failure::Core(Error::Singular { .. }, _)) => Err(Failure::CensoredSingular {}),
        other => other,
    }
}

/// Whether an error says that sigma is no positive definite matrix, as a sampler may propose.
fn is_impossible(model: &LawArguments, error: &Error) -> bool {
    matches!(error, Error::Singular { .. }) || model.sigma.is_infeasible(error)
}
