//! Quantiles.

use super::batches::{for_slices, read_matrix};
use super::probability::{central_sd, make_student, mvtnorm_rectangles, COMPLETED};
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result};
use crate::r_api::{student, Attribute, Kind, StudentFunction, Value};
use crate::read::{read_accuracy, LawArguments, LawSource, Rectangles};
use scalemix_core::probability::{Accuracy, Equicoordinate, RowQuantiles, Tail};

const TAILS: [(&str, Tail); 3] =
    [("lower.tail", Tail::Lower), ("upper.tail", Tail::Upper), ("both.tails", Tail::Both)];

fn quantiles<'r>(Rectangles { n, model, .. }: Rectangles<'r>, df: f64) -> Result<'r, Value<'r>> {
    let call = model.sigma.call;
    let probabilities = call.given("p")?.probabilities()?;
    let (tail, tolerance) =
        (call.optional("tail")?.choice(&TAILS)?.1, call.arg("ptol")?.number(0.0, f64::INFINITY)?);
    let trace = call.arg("trace")?.flag()?;
    if n != 1 {
        return Err(Failure::QuantileByRow {});
    }
    let accuracy = read_accuracy(&call, Some("quantile_algorithm"))?;
    let matrix = read_matrix(&model.sigma, true)?;
    let (distribution, location) = (model.distribution(&matrix)?, model.location.values);
    let mut solver = Equicoordinate::new(&distribution, tail, &accuracy, tolerance, call.runner())?;
    let by_r =
        central_sd(&model, &matrix).filter(|_| tail != Tail::Both || model.location.is_zero());
    let one_sided = |&p: &f64| if tail == Tail::Both { 1.0 - (1.0 - p) / 2.0 } else { p };
    let quantile = |p: &f64| {
        call.runner().poll()?;
        let Some(sd) = by_r else { return solver.quantile(*p) };
        Ok((
            location[0]
                + sd * student(StudentFunction::Quantile, one_sided(p), df, tail != Tail::Upper)?,
            0.0,
        ))
    };
    let (values, errors): (Vec<f64>, Vec<f64>) =
        probabilities.iter().map(quantile).collect::<scalemix_core::Result<_>>()?;
    if trace {
        call.r("trace_quantiles", &[&probabilities, &values, &errors])?;
    }
    if model.sigma.p == 1 {
        let levels: Vec<f64> = probabilities.iter().map(one_sided).collect();
        return Ok(call.list(&[("quantile", &values), ("f.quantile", &levels)])?);
    }
    let result = call.list(&[("quantile", &values), ("f.quantile", &vec![0.0; values.len()])])?;
    let error = errors.iter().copied().fold(0.0, f64::max);
    let message =
        if error <= tolerance { call.make(&COMPLETED)? } else { call.r("missed_ptol", &[&error])? };
    Ok(call.set(result, "message", &message)?)
}

pub fn qmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    call.force(&["p"])?;
    quantiles(mvtnorm_rectangles(call, "mean", false)?, f64::INFINITY)
}

pub fn qmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    /// With heavier tails, ordinary quantiles overflow.
    const LEAST_DF: f64 = 0.01;
    call.force(&["p", "sigma", "delta"])?;
    let arg = call.arg("df")?;
    let df = arg.compatible_df(f64::MIN_POSITIVE)?;
    if df < LEAST_DF {
        arg.number(LEAST_DF, f64::INFINITY)?;
    }
    let mut rectangles = mvtnorm_rectangles(call, "delta", false)?;
    make_student(call, &mut rectangles.model, df)?;
    quantiles(rectangles, df)
}

/// Probabilities, which may be missing, and a copy of them with their names and shape.
fn probabilities<'r>(arg: Arg<'r>) -> Result<'r, (&'r [f64], Value<'r>, &'r mut [f64])> {
    let refusal = || Failure::NotProbabilities { name: arg.name, value: arg.value };
    let numbers = arg.array().map_err(|failure| match failure {
        Failure::NotNumeric { .. } => refusal(),
        other => other,
    })?;
    let values = numbers.reals()?;
    // A bare NA is logical, but TRUE is no probability.
    let is_logical = arg.value.is_some_and(|value| value.kind() == Kind::Logical);
    if !values.iter().all(|p| p.is_nan() || (!is_logical && (0.0..=1.0).contains(p))) {
        return Err(refusal());
    }
    let (copy, out) = arg.call.arena.blank(values.len(), None)?;
    out.copy_from_slice(values);
    copy.with(Attribute::Dim, numbers.value.attribute(Attribute::Dim)?)?;
    if numbers.value.dims()?.is_empty() {
        copy.with(Attribute::Names, numbers.value.attribute(Attribute::Names)?)?;
    }
    Ok((
        values,
        copy.with(Attribute::DimNames, numbers.value.attribute(Attribute::DimNames)?)?,
        out,
    ))
}

/// Replaces each row's probability by its quantile, and returns the rows that miss their accuracy.
fn by_row<'r>(
    model: &LawArguments<'r>,
    (tail, accuracy): (Tail, &Accuracy),
    values: &mut [f64],
) -> Result<'r, Vec<(usize, f64)>> {
    let (sigma, runner) = (&model.sigma, model.sigma.call.runner());
    let rows = RowQuantiles { x: &model.distribution(())?, tail, accuracy };
    let variances = sigma.slices.map_or(sigma.square()?.values, |slices| slices.values);
    if let Some(missed) = rows.by_one_curve(variances, runner, values)? {
        return Ok(missed);
    }
    if sigma.slices.is_none() {
        return Ok(rows.each(0, &[read_matrix(sigma, false)?], runner, values)?);
    }
    let mut missed = Vec::new();
    for_slices(sigma, &Vec::from_iter(0..values.len()), |own, matrices| {
        missed.extend(rows.each(own[0], matrices, runner, &mut values[own[0]..][..own.len()])?);
        Ok(())
    })?;
    Ok(missed)
}

pub fn qscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (levels, mut result, mut out) = probabilities(call.given("p")?)?;
    let source = LawSource::read(call)?;
    source.law.tabulated("qscalemix()", false)?;
    let sigma = source.given("sigma")?;
    let Rectangles { n, model, labels, .. } =
        Rectangles::read(None, source.given("location")?, (sigma, true), None)?;
    let model = LawArguments { law: source.law.clone(), ..model }.with_drifts(&source, true)?;
    match *levels {
        _ if n == 1 || n == levels.len() => {}
        [level] => {
            (result, out) = call.arena.blank(n, None)?;
            out.fill(level);
        }
        _ => return Err(Failure::OtherLevels { count: levels.len(), rows: n }),
    }

    let (tail, accuracy) = (call.optional("tail")?.choice(&TAILS)?.1, read_accuracy(call, None)?);
    let (missed, is_sampled) = if n == 1 {
        let matrix = read_matrix(&model.sigma, false)?;
        let x = model.distribution(&matrix)?;
        let missed = x.quantiles(tail, &accuracy, call.runner(), out)?;
        let is_sampled = !missed.is_empty() && !x.is_deterministic();
        (missed, is_sampled)
    } else {
        if result.dims()?.is_empty() && result.attribute(Attribute::Names)?.is_none() {
            result.with(Attribute::Names, labels)?;
        }
        (by_row(&model, (tail, &accuracy), out)?, model.sigma.p > 3)
    };
    if let Some(&(worst, error)) = missed.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
        let (count, p) = (missed.len(), levels[worst.min(levels.len() - 1)]);
        call.warn(Failure::RoughQuantiles { count, p, error, is_sampled })?;
    }
    Ok(result)
}
