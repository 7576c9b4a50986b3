//! The gradient of a likelihood, and the means of missing entries.

use super::density::{has_gaps, read_mixture, read_rows};
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{Model, Table};
use scalemix_core::fit::{self, Builtin, Distribution};
use scalemix_core::rows::Observations;

fn distribution<'r>(model: &Model<'r>, purpose: &'r str) -> Result<'r, Distribution> {
    if model.sigma.slices.is_some() {
        return Err(Failure::ScoreOfSlices {});
    }
    let (mixing, drifts) = (model.law.shared(purpose)?, [model.ncp.values, model.skew.values]);
    let made = model.sigma.factor().and_then(|factor| Distribution::new(mixing, &factor, drifts));
    made.map_err(model.sigma.blame())
}

/// The law, if it has parameters; and their names.
fn builtin(law: Value) -> scalemix_core::Result<(Builtin, Option<Value>)> {
    let parameters = law.part("parameters")?;
    let builtin = match (law.part("family")?.string()?.unwrap_or_default(), parameters.reals()?) {
        (b"t", &[df]) => Builtin::Student { df },
        (b"gig", &[lambda, chi, psi]) => Builtin::Gig { lambda, chi, psi },
        (b"lognormal", &[sdlog]) => Builtin::Lognormal { sdlog },
        (b"slash", &[shape]) => Builtin::Slash { shape },
        _ => return Ok((Builtin::Normal, None)),
    };
    Ok((builtin, parameters.attribute(Attribute::Names)))
}

/// The failure for the entry that is farthest from its location.
fn farthest<'r>(x: &Table<'r>, model: &Model<'r>) -> Result<'r, Failure<'r>> {
    let (n, centre, sd) = (x.rows.n(), model.location.centre, model.sigma.factor()?.sd());
    let distance = |&at: &usize| {
        let (row, column) = (at % n, at / n);
        ((x.rows.get(row, column) - centre.get(row, column)) / sd[column]).abs().max(0.0)
    };
    let at = (0..n * x.rows.p()).max_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
    Ok(Failure::TooFar { x: x.to_matrix()?, row: at % n + 1, column: at / n + 1 })
}

pub fn score_scalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, sigma) = read_rows(call)?;
    let has_missing = has_gaps(call, &x)?;
    let model = read_mixture(call, &x, sigma, None)?;
    let (distribution, (builtin, names)) =
        (distribution(&model, "score_scalemix()")?, builtin(call.value("mixing")?)?);
    let rows = Observations { rows: x.rows, centre: model.location.centre };
    let (by_row, out) = match model.location.is_per_row() {
        true => {
            call.arena.blank(x.rows.n(), Some(x.rows.p())).map(|(all, out)| (Some(all), out))?
        }
        false => (None, &mut [][..]),
    };
    let score = fit::score(&distribution, builtin, (&rows, has_missing), call.runner(), out)?;
    if score.ln_likelihood.is_nan() {
        return Err(farthest(&x, &model)?);
    }
    if score.extrapolated > 0 {
        call.warn(Failure::Extrapolated { rows: score.extrapolated })?;
    }
    if score.is_inexact {
        call.warn(Failure::Inexact {})?;
    }
    let labels = x.labels.or(model.location.labels).or(model.sigma.labels);
    let named = |values: &Vec<f64>, labels| call.make(values)?.with(Attribute::Names, labels);
    let location = match by_row {
        Some(matrix) => call.with_names(matrix, x.row_labels, labels)?,
        None => named(&score.location, labels)?,
    };
    Ok(call.list(&[
        ("loglik", &score.ln_likelihood),
        ("location", &location),
        ("sigma", &call.with_names(call.make(&&score.sigma)?, labels, labels)?),
        ("ncp", &named(&score.ncp, labels)?),
        ("skew", &named(&score.skew, labels)?),
        ("mixing", &named(&score.law, names)?),
    ])?)
}

pub fn conditional_means<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let x = call.given("x")?.numbers()?.as_columns()?;
    let model = read_mixture(call, &x, call.given("sigma")?, None)?;
    let (means, out) = call.arena.blank(x.rows.n(), Some(x.rows.p()))?;
    let rows = Observations { rows: x.rows, centre: model.location.centre };
    fit::conditional_means(&distribution(&model, "predict()")?, &rows, call.runner(), out)?;
    Ok(call.with_names(means, x.row_labels, x.labels)?)
}

pub fn row_logliks<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let x = call.given("x")?.numbers()?.as_columns()?;
    let model = read_mixture(call, &x, call.given("sigma")?, None)?;
    let (values, out) = call.arena.blank(x.rows.n(), None)?;
    let rows = Observations { rows: x.rows, centre: model.location.centre };
    fit::ln_densities(&distribution(&model, "loo()")?, &rows, call.runner(), out)?;
    Ok(values)
}
