//! Probabilities.

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::{student, Attribute, StudentFunction, Value};
use crate::read::{self, read_accuracy, Law, Model, Rectangles, Sigma, Source};
use scalemix_core::factor::{Covariance, Factor, PeerSymmetry, Symmetry};
use scalemix_core::memory::ensure_memory;
use scalemix_core::probability::{Accuracy, Distribution, Estimate, Need};
use scalemix_core::Error;

pub(super) const COMPLETED: &str = "Normal Completion";

/// The rectangles of one of mvtnorm's functions, or with `has_limits` false of its quantiles.
pub(super) fn peer_rectangles<'r>(
    call: &Call<'r>,
    location: &'r str,
    has_limits: bool,
) -> Result<'r, Rectangles<'r>> {
    let limits = if has_limits { Some([call.arg("lower")?, call.arg("upper")?]) } else { None };
    let location = if has_limits { call.given(location)? } else { call.optional(location)? };
    Rectangles::read(limits, location, call.optional("sigma")?, Some(call.arg("corr")?))
}

/// Makes the model a t, whose `delta` is its location or its non-centrality as `type` says.
pub(super) fn make_student<'r>(call: &Call<'r>, model: &mut Model<'r>, df: f64) -> Result<'r, ()> {
    model.law = Law::student(df)?;
    if call.optional("type")?.choice(&[("Kshirsagar", true), ("shifted", false)])?.1
        && df.is_finite()
    {
        if model.location.is_per_row() {
            return Err(Failure::NcpByRow {});
        }
        std::mem::swap(&mut model.location, &mut model.ncp);
    }
    Ok(())
}

/// `as_peer` reads a plain matrix as mvtnorm does.
pub(super) fn read_matrix<'r>(
    sigma: &Sigma<'r>,
    as_peer: bool,
) -> Result<'r, (Covariance, Factor)> {
    let (Source::Matrix(square), true) = (sigma.source, as_peer) else {
        return sigma.strictly(Sigma::TOL).map_err(sigma.blame());
    };
    let symmetry = if sigma.name == "corr" { PeerSymmetry::Assumed } else { PeerSymmetry::Tested };
    let read = square.for_peer_probability(symmetry(Symmetry::Lower), Sigma::TOL, sigma.call.shop);
    let (read, flaw) = read.map_err(sigma.blame())?;
    sigma.warn_of(flaw).map(|()| read)
}

pub(super) fn distribution_of<'m>(
    model: &'m Model,
    matrix: &Covariance,
    factor: &Factor,
) -> scalemix_core::Result<Distribution<'m>> {
    let mixing = model.law.mixing().ok_or(Error::Damaged)?;
    Distribution::new(
        mixing,
        matrix,
        factor,
        model.ncp.values,
        model.skew.values,
        model.sigma.call.shop,
    )
}

/// The standard deviation of one variable that R's own t functions serve.
pub(super) fn central_sd(model: &Model, matrix: &Covariance) -> Option<f64> {
    (model.sigma.p == 1 && model.ncp.is_zero()).then(|| matrix.sd()[0]).filter(|&sd| sd > 0.0)
}

/// Each rectangle's probability, by the strict reading of its matrix.
pub(super) fn estimates<'r>(
    rectangles: &Rectangles<'r>,
    accuracy: &Accuracy,
) -> Result<'r, Vec<Estimate>> {
    let (model, side) = (&rectangles.model, rectangles.side());
    let ((matrix, factor), p) = (read_matrix(&model.sigma, false)?, model.sigma.p);
    let mut estimates = vec![Err(Error::NoConvergence); rectangles.n];
    let limits = |row: usize| (0..p).map(|variable| side(row, variable)).unzip();
    let runner = model.sigma.call.runner();
    distribution_of(model, &matrix, &factor)?.probabilities(
        limits,
        accuracy,
        runner,
        &mut estimates,
    )?;
    Ok(estimates.into_iter().collect::<scalemix_core::Result<_>>()?)
}

/// `df` is given for the replacements, and infinite for the normal.
fn probabilities<'r>(
    rectangles: &Rectangles<'r>,
    df: Option<f64>,
    accuracy: Accuracy,
) -> Result<'r, Value<'r>> {
    let (n, model, side) = (rectangles.n, &rectangles.model, rectangles.side());
    let (call, p) = (model.sigma.call, model.sigma.p);
    let (log, complement) = (call.arg("log.p")?.flag()?, call.arg("complement")?.flag()?);
    let keep = df.is_none() || call.arg("keepAttr")?.flag()?;
    let (matrix, factor) = read_matrix(&model.sigma, df.is_some())?;
    let distribution = distribution_of(model, &matrix, &factor)?;
    // The logarithm of a probability near 1 is as exact as its complement.
    let accuracy =
        Accuracy { need: if log || complement { Need::Both } else { Need::Inside }, ..accuracy };
    ensure_memory(8 * n)?;
    let mut estimates = vec![Err(Error::NoConvergence); n];
    let limits = |row: usize| (0..p).map(|variable| side(row, variable)).unzip();
    let univariate = df.filter(|_| p == 1);
    let by_r = univariate.zip(central_sd(model, &matrix));
    let is_one_sided =
        |row: usize| side(row, 0).0 == f64::NEG_INFINITY || side(row, 0).1 == f64::INFINITY;
    if by_r.is_none() || !(0..n).all(is_one_sided) {
        distribution.probabilities(limits, &accuracy, call.runner(), &mut estimates)?;
    }
    let ((result, values), (errors, bounds)) =
        (call.arena.blank(n, None)?, call.arena.blank(n, None)?);
    let mut messages = Vec::with_capacity(n);
    for (row, estimate) in estimates.into_iter().enumerate() {
        let mut message = COMPLETED;
        (values[row], bounds[row]) = if let Some((df, sd)) = by_r.filter(|_| is_one_sided(row)) {
            let (lower, upper) = side(row, 0);
            let (limit, is_lower_tail) =
                if upper == f64::INFINITY { (lower, complement) } else { (upper, !complement) };
            let value =
                student(StudentFunction::Probability { log }, limit / sd, df, is_lower_tail)?;
            (value, if value.is_finite() { R_ERROR * value.abs() } else { 0.0 })
        } else {
            let estimate = estimate?;
            if !accuracy.is_met(&estimate) {
                message = "Completion with error > abseps";
            } else if !accuracy.is_relative(&estimate) {
                message = "Completion with relative error > 1%";
            }
            (if complement { estimate.flipped() } else { estimate }).reported(log)?
        };
        messages.push(match univariate {
            Some(f64::INFINITY) => "univariate: using pnorm",
            Some(_) => "univariate: using pt",
            None => message,
        });
    }
    result.with(Attribute::Names, rectangles.labels)?;
    if keep {
        call.set(call.set(result, "error", &errors)?, "msg", &messages)?;
    }
    Ok(result)
}

/// A bound on the relative error of R's `pt()`, which grows in the far tails.
const R_ERROR: f64 = 1e-12;

pub fn pmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let rectangles = peer_rectangles(call, "mean", true)?;
    probabilities(&rectangles, Some(f64::INFINITY), read_accuracy(call, Some("algorithm_in_dots"))?)
}

pub fn pmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let mut rectangles = peer_rectangles(call, "delta", true)?;
    let df = call.arg("df")?.peer_df(f64::MIN_POSITIVE)?;
    let accuracy = read_accuracy(call, Some("algorithm_in_dots"))?;
    make_student(call, &mut rectangles.model, df)?;
    probabilities(&rectangles, Some(df), accuracy)
}

pub fn pscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let law = call.given("mixing")?.law()?;
    law.tabulated("pscalemix()", false)?;
    let sigma = call.given("sigma")?;
    let limits = Some([call.given("lower")?, call.given("upper")?]);
    let rectangles = Rectangles::read(limits, call.given("location")?, sigma, None)?;
    let model = Model { law, ..rectangles.model }.with_drifts(call, true)?;
    probabilities(&Rectangles { model, ..rectangles }, None, read_accuracy(call, None)?)
}

fn classed<'r>(call: &Call<'r>, list: Value<'r>, class: &str) -> Result<'r, Value<'r>> {
    Ok(list.with(Attribute::Class, Some(call.arena.constant(&[class])?))?)
}

pub fn genz_bretz<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let [maxpts, abseps, releps] =
        read::genz_bretz([call.arg("maxpts")?, call.arg("abseps")?, call.arg("releps")?])?;
    classed(
        call,
        call.list(&[("maxpts", &maxpts), ("abseps", &abseps), ("releps", &releps)])?,
        "GenzBretz",
    )
}

pub fn miwa<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (steps, check) = (read::miwa_steps(call.arg("steps")?)?, call.arg("checkCorr")?.flag()?);
    let maxval = call.arg("maxval")?.number(0.0, f64::INFINITY)?;
    classed(
        call,
        call.list(&[("steps", &steps), ("checkCorr", &check), ("maxval", &maxval)])?,
        "Miwa",
    )
}

pub fn tvpack<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    classed(call, call.list(&[("eps", &read::tvpack_error(call.arg("abseps")?)?)])?, "TVPACK")
}
