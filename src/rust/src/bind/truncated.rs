//! Draws and densities inside a rectangle.

use super::batches::{distribution_of, estimates, read_matrix, sliced_of};
use super::evaluate::{evaluate, Request};
use crate::failure::{Failure, Result};
use crate::r_api;
use crate::read::{Law, Model, Rectangles};
use scalemix_core::density::leave_logs;
use scalemix_core::probability::{Accuracy, Distribution, Limits, Need};
use scalemix_core::random::Key;
use scalemix_core::rows::{Observations, Rows};
use scalemix_core::truncation::{Refusal, Stop, Supply, Truncated};

fn failure_of<'r>(stop: Stop) -> Failure<'r> {
    let (refusal, row) = match stop {
        Stop::Failed(error) => return error.into(),
        Stop::Refused(refusal, row) => (refusal, row.map(|row| row + 1)),
    };
    match refusal {
        Refusal::Empty => Failure::EmptyRegion { row },
        Refusal::FewAccepted { rate, is_singular } => {
            Failure::FewAccepted { row, rate, is_singular }
        }
        Refusal::FewSifted { rate } => Failure::FewSifted { row, rate },
        Refusal::BoundFailed => Failure::BoundFailed { row },
    }
}

/// Fills `out` with `n` draws.
pub fn draw_within<'r>(
    model: &Model<'r>,
    n: usize,
    limits: Limits,
    out: &mut [f64],
) -> Result<'r, ()> {
    /// Entries of the matrices that are held at once.
    const MOST_ENTRIES: usize = 1 << 18;
    let (sigma, call, runner) = (&model.sigma, model.sigma.call, model.sigma.call.runner());
    let draw_scales = |count| model.law.draw(&call, count);
    let mut supply = model.law.mixing().is_none().then(|| Supply::new(&draw_scales));
    // A law with only `draw` borrows its geometry from any other whose `W` varies.
    let law = if supply.is_some() { Law::laplace()? } else { model.law.clone() };
    let model = Model { law, ..model.clone() };
    let distribution = |row: usize| {
        let (matrix, factor) = read_matrix(&sigma.of_row(row), false)?;
        runner.poll()?;
        Ok(distribution_of(&model, &matrix, &factor)?)
    };
    let shared = sigma.slices.is_none().then(|| distribution(0)).transpose()?;
    let (ncp, skew) = (model.ncp.values, model.skew.values);
    let draws = Truncated { n, limits, ncp, skew, key: r_api::key()?, extrapolated: 0.into() };
    if let Some(shared) = shared {
        match &mut supply {
            Some(supply) => draws.sift(0..n, &shared, supply, runner, out),
            None => draws.draw(&shared, runner, out),
        }
        .map_err(failure_of)?;
    } else {
        let (sliced, batch) =
            (sliced_of(&model)?, (MOST_ENTRIES / (sigma.p * sigma.p + 32)).max(2));
        for first in (0..n).step_by(batch) {
            let each: Vec<Distribution> = (first..)
                .zip(sliced.of_rows(first..n.min(first + batch), runner)?)
                .map(|(row, found)| found.map_or_else(|| distribution(row), Ok))
                .collect::<Result<_>>()?;
            match &mut supply {
                Some(supply) => (first..)
                    .zip(&each)
                    .try_for_each(|(row, own)| draws.sift(row..row + 1, own, supply, runner, out)),
                None => draws.draw_each(first, &each, runner, out),
            }
            .map_err(failure_of)?;
        }
    }
    match draws.extrapolated.into_inner() {
        0 => Ok(()),
        rows => Ok(call.warn(Failure::ExtrapolatedDraws { rows })?),
    }
}

/// Writes each row's density under the model, given that it lies within `limits`.
pub fn evaluate_within<'r>(
    model: &Model<'r>,
    rows: Rows,
    limits: Limits<'r>,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    /// The relative error of a rectangle's probability that is aimed at, and that gets a warning.
    const AIM: f64 = 1e-4;
    const ROUGH: f64 = 2e-3;
    model.law.tabulated("dscalemix(lower, upper)", false)?;
    let x = Observations { rows, centre: model.location.centre };
    if let Some((row, column)) = request.marginal.then(|| limits.limited_gap(&x)).flatten() {
        return Err(Failure::MissingWithinLimits { row: row + 1, column: column + 1 });
    }
    let Limits { lower, upper, .. } = limits;
    let is_shared = model.sigma.slices.is_none() && limits.are_shared();
    let n = if is_shared { 1 } else { rows.n() };
    let accuracy = Accuracy {
        most_points: 1e5,
        absolute: 0.0,
        relative: AIM,
        need: Need::Inside,
        digits: 0.0,
        key: Key(0),
    };
    let masses =
        estimates(&Rectangles { n, lower, upper, labels: None, model: model.clone() }, &accuracy)?;
    if let Some(row) = masses.iter().position(|mass| mass.ln_inside == f64::NEG_INFINITY) {
        return Err(Failure::EmptyRegion { row: (!is_shared).then_some(row + 1) });
    }
    let mut worst: f64 = 0.0;
    for mass in &masses {
        worst = worst.max(mass.reported(true)?.1);
    }
    evaluate(model, rows, Request { log: true, ..request }, out)?;
    for (row, out) in
        out.chunks_mut(request.width()).enumerate().filter(|(_, out)| !out[0].is_nan())
    {
        if limits.excludes(&x, row) {
            out.fill(0.0);
            out[0] = f64::NEG_INFINITY;
        } else {
            out[0] -= masses[row.min(n - 1)].ln_inside;
        }
    }
    if !request.log {
        leave_logs(out, request.width());
    }
    if worst > ROUGH {
        model.sigma.call.warn(Failure::RoughMass { error: worst })?;
    }
    Ok(())
}
