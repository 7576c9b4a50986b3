//! Draws and densities inside a rectangle.

use super::batches::{estimates, for_slices, read_matrix, slices_at_once};
use super::evaluate::{evaluate, Request};
use crate::failure::{Failure, Result};
use crate::r_api;
use crate::read::{LawArguments, Rectangles};
use scalemix_core::density::leave_logs;
use scalemix_core::probability::Limits;
use scalemix_core::runtime::{ensure_memory, Rows};
use scalemix_core::truncation::{
    FixedPattern, Normaliser, RegionFailure, RegionRefusal, ScaleSource, Truncated, UserScales,
};
use scalemix_core::Error;

pub(super) fn failure_of<'r>(stop: RegionFailure) -> Failure<'r> {
    let (refusal, row) = match stop {
        RegionFailure::Failed(error) => return error.into(),
        RegionFailure::Refused(refusal, row) => (refusal, row.map(|row| row + 1)),
    };
    match refusal {
        RegionRefusal::Empty => Failure::EmptyRegion { row },
        RegionRefusal::OutOfReach => Failure::OutOfReach {},
        RegionRefusal::FewAccepted(rate, is_singular) => {
            Failure::FewAccepted { row, rate, is_singular }
        }
        RegionRefusal::FewUntilted(rate) => Failure::FewSifted { row, rate },
        RegionRefusal::BoundFailed => Failure::BoundFailed { row },
        RegionRefusal::Contradiction(variable) => {
            Failure::FixedApart { row, variable: variable + 1 }
        }
        RegionRefusal::OnPole => Failure::NoLawGiven { row, cause: "pole" },
        RegionRefusal::ScaleRevealed => Failure::NoLawGiven { row, cause: "revealed" },
        RegionRefusal::ScaleOutOfRange => Failure::NoLawGiven { row, cause: "range" },
    }
}

/// Fills `out` with `n` draws.
pub fn draw_within<'r>(
    model: &LawArguments<'r>,
    n: usize,
    limits: Limits,
    out: &mut [f64],
) -> Result<'r, ()> {
    let (sigma, call) = (&model.sigma, model.sigma.call);
    let draw_scales = |count| model.law.draw(&call, count);
    let mut scales = model.law.mixing().is_none().then(|| UserScales::new(&draw_scales));
    let shared = sigma.slices.is_none().then(|| read_matrix(sigma, false)).transpose()?;
    let draws = Truncated::new(n, limits, r_api::key()?);
    if n == 0 {
        return Ok(());
    }
    // One variable's rows, fixed or not, go together whatever their variances.
    let variances = sigma.slices.filter(|_| sigma.p == 1 && scales.is_none());
    let patterns = match (variances, sigma.slices) {
        (Some(_), _) => Vec::new(),
        (None, slices) => {
            let varies = |row: usize, k: usize| match (&shared, slices) {
                (Some(shared), _) => shared.sd[k] > 0.0,
                (None, slices) => {
                    slices.is_some_and(|own| own.get(row).values[k * (own.p + 1)] > 0.0)
                }
            };
            limits.fixed_patterns([n, sigma.p], varies, call.runner())?
        }
    };
    if !patterns.is_empty() {
        draw_given(model, &draws, patterns, &mut scales, out)?;
    } else if let Some(shared) = &shared {
        let x = model.distribution(shared)?;
        match &mut scales {
            Some(scales) => draws.by_rejection(0..n, &x, scales, call.runner(), out),
            None => draws.draw(&x, call.runner(), out),
        }
        .map_err(failure_of)?;
    } else {
        let rows = match variances {
            Some(own) => {
                draws.draw_with_variances(&model.distribution(())?, own.values, call.runner(), out)
            }
            None => Ok((0..n).collect()),
        };
        draw_by_slices(model, &draws, &rows.map_err(failure_of)?, &mut scales, out)?;
    }
    match draws.extrapolated.into_inner() {
        0 => Ok(()),
        rows => Ok(call.warn(Failure::ExtrapolatedDraws { rows })?),
    }
}

/// Fills these `rows`, each under its own matrix.
fn draw_by_slices<'r>(
    model: &LawArguments<'r>,
    draws: &Truncated,
    rows: &[usize],
    scales: &mut Option<UserScales>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let runner = model.sigma.call.runner();
    for_slices(&model.sigma, rows, |rows, matrices| {
        let each = matrices.iter().map(|own| model.distribution(own));
        let each = each.collect::<scalemix_core::Result<Vec<_>>>()?;
        match scales {
            Some(scales) => rows.iter().zip(&each).try_for_each(|(&row, own)| {
                draws.by_rejection(row..row + 1, own, scales, runner, out)
            }),
            None => draws.draw_each(rows, &each, runner, out),
        }
        .map_err(failure_of)
    })
}

/// Fills all rows, of which some fix variables.
fn draw_given<'r>(
    model: &LawArguments<'r>,
    draws: &Truncated,
    mut patterns: Vec<FixedPattern>,
    scales: &mut Option<UserScales>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let (sigma, runner, x) = (&model.sigma, model.sigma.call.runner(), model.distribution(())?);
    let base = model.law.shared("rscalemix()").ok();
    let mut batch = patterns.len();
    // Rows with matrices of their own share nothing.
    if sigma.slices.is_some() {
        let apart = |FixedPattern { fixed, rows }| {
            rows.into_iter().map(move |row| FixedPattern { fixed: fixed.clone(), rows: vec![row] })
        };
        ensure_memory(draws.n * (sigma.p + 10))?;
        patterns = patterns.into_iter().flat_map(apart).collect();
        patterns.sort_by_key(|pattern| pattern.rows[0]);
        batch = slices_at_once(sigma.p);
    }
    for patterns in patterns.chunks(batch) {
        let factor = |pattern: &FixedPattern| {
            let own = sigma.of_row(pattern.rows[0]);
            runner.poll().and_then(|()| own.dense_factor()).map_err(own.blame())
        };
        let distinct = if sigma.slices.is_some() { patterns } else { &patterns[..1] };
        let factors = distinct.iter().map(factor).collect::<Result<Vec<_>>>()?;
        let law = |index: usize| x.with_sigma((&factors[index.min(factors.len() - 1)]).into());
        let source = match (&base, &mut *scales) {
            (_, Some(scales)) => ScaleSource::Drawn(scales),
            (base, None) => ScaleSource::Known(base.as_ref().ok_or(Error::internal())?),
        };
        draws.draw_given(patterns, law, source, runner, out).map_err(failure_of)?;
    }
    Ok(())
}

/// Writes each row's density under the model, given that it lies within `limits`.
pub fn evaluate_within<'r>(
    model: &LawArguments<'r>,
    rows: Rows,
    limits: Limits<'r>,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    model.law.tabulated("dscalemix(lower, upper)", false)?;
    if let Some((row, column)) = request.marginal.then(|| limits.limited_gap(rows)).flatten() {
        return Err(Failure::MissingWithinLimits { row: row + 1, column: column + 1 });
    }
    let is_shared = model.sigma.slices.is_none() && limits.are_shared(model.location.centre);
    let (n, Limits { lower, upper }) = (if is_shared { 1 } else { rows.n() }, limits);
    let masses = estimates(
        &Rectangles { n, lower, upper, labels: None, model: model.clone() },
        &Normaliser::ACCURACY,
    )?;
    let normaliser = Normaliser::new(limits, masses, is_shared).map_err(failure_of)?;
    evaluate(model, rows, Request { log: true, ..request }, out)?;
    normaliser.apply(rows, request.width(), out);
    if !request.log {
        leave_logs(out, request.width());
    }
    Ok(normaliser
        .excessive_error()
        .map_or(Ok(()), |error| model.sigma.call.warn(Failure::RoughMass { error }))?)
}
