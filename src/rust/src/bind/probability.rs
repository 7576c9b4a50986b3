//! Probabilities.

use super::batches::{in_batches, Matrices};
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::{student, Attribute, StudentFunction, Value};
use crate::read::{self, read_accuracy, LawArguments, LawSource, MixingArgument, Rectangles};
use scalemix_core::covariance::Correlation;
use scalemix_core::probability::{report, Accuracy, Need, Report, ReportedAs, Status};
use scalemix_core::runtime::ensure_memory;

pub(super) const COMPLETED: &str = "Normal Completion";

/// The rectangles of one of mvtnorm's functions, or with `has_limits` false of its quantiles.
pub(super) fn mvtnorm_rectangles<'r>(
    call: &Call<'r>,
    location: &'r str,
    has_limits: bool,
) -> Result<'r, Rectangles<'r>> {
    let limits = if has_limits { Some([call.arg("lower")?, call.arg("upper")?]) } else { None };
    let location = if has_limits { call.given(location)? } else { call.optional(location)? };
    Rectangles::read(
        limits,
        location,
        (call.optional("sigma")?, has_limits),
        Some(call.arg("corr")?),
    )
}

/// Makes the model a t, whose `delta` is its location or its non-centrality as `type` says.
pub(super) fn make_student<'r>(
    call: &Call<'r>,
    model: &mut LawArguments<'r>,
    df: f64,
) -> Result<'r, ()> {
    model.law = MixingArgument::student(df)?;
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

/// The standard deviation of one variable that R's own t functions serve.
pub(super) fn central_sd(model: &LawArguments, matrix: &Correlation) -> Option<f64> {
    (model.sigma.p == 1 && model.ncp.is_zero()).then(|| matrix.sd[0]).filter(|&sd| sd > 0.0)
}

/// Each row's message. R's subsetting copies a string many times faster than it can be made.
fn messages<'r>(call: &Call<'r>, statuses: &[Status], df: Option<f64>) -> Result<'r, Value<'r>> {
    const WORDS: [&str; 4] = [
        COMPLETED,
        "Completion with error > abseps",
        "Completion with relative error > 1%",
        "Covariance matrix not positive semidefinite",
    ];
    let only = match df.filter(|_| !statuses.contains(&Status::Indefinite)) {
        Some(f64::INFINITY) => Some("univariate: using pnorm"),
        Some(_) => Some("univariate: using pt"),
        None => (statuses.first().filter(|&first| statuses.iter().all(|other| other == first)))
            .map(|&status| WORDS[status as usize]),
    };
    Ok(match only {
        Some(word) if statuses.len() == 1 => call.make(&word)?,
        Some(word) => call.r("rep_len", &[&word, &statuses.len()])?,
        None => {
            let places: Vec<i32> = statuses.iter().map(|&status| status as i32 + 1).collect();
            call.r(".subset", &[&WORDS.to_vec(), &places])?
        }
    })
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
    let matrices = Matrices::read(&model.sigma, df.is_some())?;
    // The logarithm of a probability near 1 is as exact as its complement.
    let accuracy =
        Accuracy { need: if log || complement { Need::Both } else { Need::Inside }, ..accuracy };
    ensure_memory(4 * n)?;
    let ((result, values), (errors, bounds)) =
        (call.arena.blank(n, None)?, call.arena.blank(n, None)?);
    let mut statuses = vec![Status::Met; n];
    let univariate = df.filter(|_| p == 1);
    let central = univariate.filter(|_| model.ncp.is_zero());
    // The standardized limit and tail of a row that R's own `pt()` serves.
    let by_r = |row: usize| {
        let sd = match &matrices {
            Matrices::Shared(matrix) => central_sd(model, matrix)?,
            _ => Some(model.sigma.slices?.values[row].sqrt()).filter(|sd| sd.is_normal())?,
        };
        match side(row, 0) {
            (lower, f64::INFINITY) => Some((lower / sd, complement)),
            (f64::NEG_INFINITY, upper) => Some((upper / sd, !complement)),
            _ => None,
        }
    };
    if central.is_none() || !(0..n).all(|row| by_r(row).is_some()) {
        let infeasible =
            in_batches(rectangles, &matrices, df.is_some(), &accuracy, |rows, estimates| {
                let (values, errors) = (&mut values[rows.clone()], &mut bounds[rows.clone()]);
                let out = Report { values, errors, statuses: &mut statuses[rows] };
                report(estimates, &accuracy, ReportedAs { log, complement }, out);
            })?;
        if let Some((rows, error)) = infeasible {
            call.warn_of_probability(model.sigma.of_row(rows[0]).blame()(error))?;
            for row in rows {
                values[row] = if log { f64::NEG_INFINITY } else { 0.0 };
                (bounds[row], statuses[row]) = (1.0, Status::Indefinite);
            }
        }
    }
    if let Some(df) = central {
        for (row, (limit, is_lower_tail)) in (0..n).filter_map(|row| Some((row, by_r(row)?))) {
            let value = student(StudentFunction::Probability { log }, limit, df, is_lower_tail)?;
            values[row] = value;
            bounds[row] = if value.is_finite() { R_ERROR * value.abs() } else { 0.0 };
            if row % ROWS_PER_POLL == ROWS_PER_POLL - 1 {
                call.runner().poll()?;
            }
        }
    }
    result.with(Attribute::Names, rectangles.labels)?;
    if keep {
        let messages = messages(&call, &statuses, univariate)?;
        call.set(call.set(result, "error", &errors)?, "msg", &messages)?;
    }
    Ok(result)
}

/// Calls of R's `pt()` that take about a millisecond.
const ROWS_PER_POLL: usize = 4096;
/// A bound on the relative error of R's `pt()`, which grows in the far tails.
const R_ERROR: f64 = 1e-12;

pub fn pmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let rectangles = mvtnorm_rectangles(call, "mean", true)?;
    probabilities(&rectangles, Some(f64::INFINITY), read_accuracy(call, Some("algorithm_in_dots"))?)
}

pub fn pmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let mut rectangles = mvtnorm_rectangles(call, "delta", true)?;
    let df = call.arg("df")?.compatible_df(f64::MIN_POSITIVE)?;
    let accuracy = read_accuracy(call, Some("algorithm_in_dots"))?;
    make_student(call, &mut rectangles.model, df)?;
    probabilities(&rectangles, Some(df), accuracy)
}

pub fn pscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let source = LawSource::read(call)?;
    source.law.tabulated("pscalemix()", false)?;
    let sigma = source.given("sigma")?;
    let limits = Some([call.given("lower")?, call.given("upper")?]);
    let rectangles = Rectangles::read(limits, source.given("location")?, (sigma, true), None)?;
    let model =
        LawArguments { law: source.law.clone(), ..rectangles.model }.with_drifts(&source, true)?;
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
