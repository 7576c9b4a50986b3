//! Densities, likelihoods and distances.

use super::censored::evaluate_table;
use super::evaluate::Request;
use super::truncated;
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{LawArguments, LawSource, MixingArgument, Table};
use scalemix_core::covariance::Reading;
use scalemix_core::density::{log_likelihood, squared_distances, Method};
use scalemix_core::runtime::MISSING;

/// The smallest degrees of freedom whose half is positive.
const LEAST_DF: f64 = 1e-323;

fn mvtnorm_reading<'r>(call: &Call<'r>) -> Result<'r, Reading> {
    Ok(Reading::Mvtnorm { check: call.arg("checkSymmetry")?.flag()? })
}

/// Whether `na` asks for marginal densities, and any row needs one.
fn is_marginal<'r>(call: &Call<'r>, x: &Table) -> Result<'r, bool> {
    Ok(call.given("na")?.choice(&[("propagate", false), ("marginal", true)])?.1 && x.has_missing())
}

/// The densities with the names of the rows, and with `se` their standard errors.
fn densities<'r>(
    model: &LawArguments<'r>,
    x: &Table<'r>,
    request: Request<'r>,
    se: bool,
) -> Result<'r, Value<'r>> {
    let (call, n) = (model.sigma.call, x.rows.n());
    let request = Request { with_error: se && request.method.is_random(), ..request };
    let (mut result, out) = call.arena.blank(n * request.width(), None)?;
    match request.bounds {
        Some(_) if x.limits.is_some() => return Err(Failure::CensoredBounds {}),
        Some(bounds) => truncated::evaluate_within(model, x.rows, bounds, request, out)?,
        None => evaluate_table(model, x, request, out)?,
    }
    if !se {
        return Ok(result.with(Attribute::Names, x.row_labels)?);
    }
    let (errors, each) = call.arena.blank(n, None)?;
    if request.with_error {
        let values;
        (result, values) = call.arena.blank(n, None)?;
        for ((value, error), pair) in values.iter_mut().zip(each).zip(out.chunks(2)) {
            (*value, *error) = (pair[0], pair[1]);
        }
    } else {
        each.iter_mut()
            .zip(out)
            .for_each(|(error, value)| *error = if value.is_nan() { MISSING } else { 0.0 });
    }
    Ok(call.set(result.with(Attribute::Names, x.row_labels)?, "se", &errors)?)
}

pub fn dmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, mean, sigma) = (call.given("x")?, call.optional("mean")?, call.given("sigma")?);
    let x = x.numbers()?.as_rows(Some(&sigma))?;
    let (log, reading) = (call.arg("log")?.flag()?, mvtnorm_reading(call)?);
    let mut model = LawArguments::of_rows(MixingArgument::normal(), &x, [mean, sigma], reading)?;
    let allow_singular = call.arg("allow_singular")?.flag()?;
    // A spread's share in the density depends on the rank.
    model.sigma.multiples = model.sigma.multiples.filter(|_| !allow_singular);
    let marginal = is_marginal(call, &x)?;
    densities(
        &model,
        &x,
        Request { log, marginal, reading, allow_singular, ..Request::EXACT },
        false,
    )
}

pub fn dmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, df, delta) = (call.given("x")?, call.arg("df")?, call.optional("delta")?);
    let (x, sigma) = (x.numbers()?, call.given("sigma")?);
    let (x, df) = (x.as_rows(Some(&sigma))?, df.compatible_df(LEAST_DF)?);
    let log = call.arg("log")?.flag()?;
    let is_shifted = call.arg("type")?.choice(&[("shifted", true), ("Kshirsagar", false)])?.1;
    let reading = mvtnorm_reading(call)?;
    let mut model =
        LawArguments::of_rows(MixingArgument::student(df)?, &x, [delta, sigma], reading)?;
    let marginal = is_marginal(call, &x)?;
    if !is_shifted && df.is_finite() {
        if marginal || model.location.is_per_row() {
            model.location = delta.location_of(x.rows, model.sigma.size(None))?;
        }
        // One that is not finite gives every row the same result as a shift does.
        if model.location.values.iter().all(|value| value.is_finite()) {
            std::mem::swap(&mut model.location, &mut model.ncp);
        }
    }
    call.refuse_dots()?;
    densities(&model, &x, Request { log, marginal, reading, ..Request::EXACT }, false)
}

/// The rows and model of a mixture's density, and its law's R object. Without a `law` it is the
/// call's own, which has an `ncp`.
pub fn read_mixture<'r>(
    call: &Call<'r>,
    law: Option<MixingArgument<'r>>,
) -> Result<'r, (Table<'r>, LawArguments<'r>, Value<'r>)> {
    let ((x, limits), has_ncp) = (call.given("x")?.censored_numbers()?, law.is_none());
    let (sigma, location) = (call.given("sigma")?, call.given("location")?);
    let source = law.map_or_else(
        || LawSource::read_after(call, &[location, sigma]),
        |law| Ok(LawSource::with_law(call, law)),
    )?;
    let [location, sigma] = [location, sigma].map(|arg| source.in_place_of(arg));
    let x = x.as_rows(Some(&sigma))?.within(limits)?;
    let model = LawArguments::of_rows(source.law.clone(), &x, [location, sigma], Reading::Strict)?;
    Ok((x, model.with_drifts(&source, has_ncp)?, source.object))
}

pub const METHODS: &[(&str, Method)] = &[
    ("auto", Method::Auto),
    ("exact", Method::Exact),
    ("shift", Method::Shift),
    ("rrs", Method::RiemannSum),
    ("mc", Method::MonteCarlo),
    ("integrate", Method::Integrate),
];

/// The method's name, and the request that it and `nodes` make.
fn read_method<'r>(
    method: Arg<'r>,
    law: Option<&MixingArgument<'r>>,
) -> Result<'r, (&'r str, Request<'r>)> {
    let nodes = method.call.arg("nodes")?.unless_null();
    let (name, method) = method.choice(METHODS)?;
    law.filter(|_| method != Method::MonteCarlo)
        .map(|law| law.tabulated(name, true))
        .transpose()?;
    let nodes = nodes.map_or(Ok(if method == Method::Shift { 32.0 } else { 500.0 }), |nodes| {
        nodes.whole(1.0, 1e6)
    })?;
    Ok((name, Request { method, nodes: nodes as usize, ..Request::EXACT }))
}

pub fn dscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, model, _) = read_mixture(call, None)?;
    let (_, request) = read_method(call.given("method")?, Some(&model.law))?;
    let (marginal, se) = (is_marginal(call, &x)?, call.arg("se")?.flag()?);
    let (log, bounds) = (call.arg("log")?.flag()?, model.bounds(x.rows.n())?);
    densities(&model, &x, Request { log, marginal, bounds, ..request }, se)
}

pub fn dmvlaplace<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, model, _) = read_mixture(call, Some(MixingArgument::laplace()?))?;
    densities(&model, &x, Request { log: call.arg("log")?.flag()?, ..Request::EXACT }, false)
}

/// As [`is_marginal`], for a likelihood, which cannot pass a missing value on.
pub fn has_gaps<'r>(call: &Call<'r>, x: &Table) -> Result<'r, bool> {
    match (call.given("na")?.choice(&[("fail", false), ("marginal", true)])?.1, x.has_missing()) {
        (false, true) if x.limits.is_none() => Err(Failure::MissingRows {}),
        (_, has_missing) => Ok(has_missing),
    }
}

pub fn loglik_scalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, model, _) = read_mixture(call, None)?;
    let marginal = has_gaps(call, &x)?;
    let (method, mut request) = read_method(call.arg("method")?, Some(&model.law))?;
    if let Some(u) = call.arg("u")?.unless_null().filter(|_| request.method.is_random()) {
        model.law.tabulated("u", false)?;
        let normals = u.numbers()?.finite()?;
        let each = if request.method == Method::Shift { 1 } else { request.nodes };
        let needed = x.rows.n() * (each + x.limits.map_or(0, |_| x.rows.p() - 1));
        if normals.len() != needed {
            return Err(Failure::OtherNormals { length: normals.len(), method, needed });
        }
        request.normals = Some(normals);
    }
    Ok(call.make(&total(&model, &x, Request { marginal, ..request })?)?)
}

/// The log likelihood, which is `-Inf` under a matrix that is not positive definite.
pub fn total<'r>(model: &LawArguments<'r>, x: &Table<'r>, request: Request<'r>) -> Result<'r, f64> {
    let (_, out) = model.sigma.call.arena.blank(x.rows.n(), None)?;
    evaluate_table(model, x, Request { quiet: true, ..request }, out)?;
    Ok(log_likelihood(out))
}

pub fn mv_mahalanobis<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, sigma) = (call.given("x")?.numbers()?, call.given("sigma")?);
    let (x, mean) = (x.as_rows(Some(&sigma))?, call.given("mean")?);
    sigma.sigma().and(mean.numbers())?;
    let model =
        LawArguments::of_rows(MixingArgument::normal(), &x, [mean, sigma], Reading::Strict)?;
    let factor = model.sigma.factor().map_err(model.sigma.blame())?;
    let (distances, out) = call.arena.blank(x.rows.n(), None)?;
    squared_distances(&model.distribution(factor)?, x.rows, call.context, out)?;
    Ok(distances.with(Attribute::Names, x.row_labels)?)
}
