//! A distribution as one value: its making, its linear maps and its shortfall.

use crate::bind::{as_factor, mean_of, new_factor, Method};
use crate::call::{Arg, Call};
use crate::entry::routine;
use crate::failure::{Failure, Result, Role, Subject};
use crate::r_api::{Attribute, Value};
use crate::read::{check_names, to_matrix, Labels, LawArguments, Location, Sigma};
use crate::seal::sealed;
use extendr_api::{extendr, extendr_module, Doubles, List, Robj};
use scalemix_core::covariance::RootKind;
use scalemix_core::distribution::{Distribution, LinearImage};
use scalemix_core::Error;

/// The root that `rscalemix()` takes of a plain matrix, so that a distribution has its draws.
const ROOT: Method = Method::Root(RootKind::Cholesky);

/// The R object. A `location` with other than one row becomes a matrix.
fn new_dist<'r>(
    call: &Call<'r>,
    [mixing, factor]: [Value<'r>; 2],
    [location, ncp, skew]: [&[f64]; 3],
    [rows, labels]: [Labels<'r>; 2],
) -> Result<'r, Value<'r>> {
    let named = |values: &[f64]| call.make(&values)?.with(Attribute::Names, labels);
    let location = if location.len() == ncp.len() {
        named(location)?
    } else {
        let (matrix, out) = call.arena.blank(location.len() / ncp.len(), Some(ncp.len()))?;
        out.copy_from_slice(location);
        call.with_names(matrix, rows, labels)?
    };
    sealed(
        call,
        "mv_dist",
        &[
            ("mixing", &mixing),
            ("location", &location),
            ("sigma", &factor),
            ("ncp", &named(ncp)?),
            ("skew", &named(skew)?),
        ],
    )
}

/// A location of any number of rows, or one number for all variables; and the names of its rows.
fn any_location<'r>(arg: Arg<'r>, sigma: &Sigma<'r>) -> Result<'r, (Location<'r>, Labels<'r>)> {
    if arg.value.is_none() {
        return Ok((arg.location(sigma.size(None))?, None));
    }
    let numbers = arg.numbers()?;
    numbers.implied_size()?;
    let location = numbers.recycled(sigma.size(Some(arg.row_count()?)))?;
    Ok((location, if location.is_per_row() { numbers.as_columns()?.row_labels } else { None }))
}

/// @param mixing,location,sigma Lists from `as_given()`.
/// @param ncp,skew Any objects: the arguments' values.
/// @noRd
#[extendr]
fn make_dist(mixing: List, location: List, sigma: List, ncp: Robj, skew: Robj) -> Robj {
    routine(|call| {
        let (mixing, location) =
            (call.if_given("mixing", &mixing)?, call.if_given("location", &location)?);
        let (law, sigma) = (mixing.law()?, call.if_given("sigma", &sigma)?);
        let sigma = match sigma.value {
            Some(value) if sigma.has_slices()? => return Err(Failure::DistOfSlices { value }),
            Some(_) => sigma.sigma()?,
            None => Sigma::identity(call, location.implied_size()?)?,
        };
        let (location, rows) = any_location(location, &sigma)?;
        check_names(call, &[location.named(), sigma.named()])?;
        let model = LawArguments::central(law, location, sigma)?
            .with_these_drifts(Some(call.argument("ncp", &ncp)?), call.argument("skew", &skew)?)?;
        let labels = model.labels()?;
        let factor = as_factor(&Sigma { labels, ..sigma }, ROOT)?;
        let parts = [mixing.value.ok_or(Error::internal())?, factor];
        new_dist(
            call,
            parts,
            [location.values, model.ncp.values, model.skew.values],
            [rows, labels],
        )
    })
}

fn factored<'m, 'r>(model: &'m LawArguments<'r>) -> Result<'r, Distribution<'m>> {
    Ok(model.distribution(model.sigma.factor().map_err(model.sigma.blame())?)?)
}

/// Blames an overflow on the coefficients of a combination of the variables.
fn blame<'r>(name: &'r str) -> impl Fn(Error) -> Failure<'r> {
    Subject { role: Role::Covariance, name, matrix: None }.blame()
}

/// @param dist An `mv_dist`.
/// @param map Finite double matrix, with a column for each variable.
/// @param shift Finite double vector, with an entry for each row of `map`.
/// @noRd
#[extendr]
fn linear_image(dist: List, map: Robj, shift: Doubles) -> Robj {
    routine(|call| {
        let (source, map) = (call.argument("dist", &dist)?.dist()?, call.argument("A", &map)?);
        map.variable_count(map.row_count()?)?;
        let (model, map) = (source.arguments(true)?, map.numbers()?.value);
        let LinearImage { location, sigma: (matrix, factor), ncp, skew } = factored(&model)?
            .linear(&to_matrix(map)?, call.hold(&shift)?.reals()?, call.context)
            .map_err(blame("A"))?;
        let labels = map.dimnames(0)?;
        let rows = source.given("location")?.numbers()?.row_labels()?;
        let parts = [source.object, new_factor(call, (Some(matrix), factor), ROOT, labels)?];
        new_dist(call, parts, [location.as_slice(), &ncp, &skew], [rows, labels])
    })
}

/// @inheritParams linear_image
/// @param weights Finite double vector, with an entry for each variable.
/// @param levels Double vector, strictly between 0 and 1.
/// @param is_upper Logical.
/// @noRd
#[extendr]
fn tail_means(dist: List, weights: Doubles, levels: Doubles, is_upper: bool) -> Robj {
    routine(|call| {
        let model = call.argument("dist", &dist)?.dist()?.arguments(true)?;
        let mixing = model.law.tabulated("mv_shortfall()", false)?;
        let (weights, levels) = (call.hold(&weights)?.reals()?, call.hold(&levels)?.reals()?);
        let found = factored(&model)?
            .shortfalls(weights, levels, is_upper, call.context)
            .map_err(blame("weights"))?;
        let has_shortfall = found.shortfalls.iter().all(|value| value.is_finite());
        if let Some(order) = found.lacking {
            let (index, is_tabled) = (mixing.law().tail_index(), mixing.has_extrapolated_tail());
            call.warn(Failure::NoShortfall { order, index, is_tabled, has_shortfall })?;
        } else if !found.shares.iter().all(|share| share.is_finite()) {
            call.warn(Failure::HugeMoments {})?;
        }
        if let Some(&(worst, error)) = found.missed.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
            call.warn(Failure::RoughShortfall { p: levels[worst], error })?;
        }
        Ok(call.list(&[
            ("quantile", &found.quantiles),
            ("shortfall", &found.shortfalls),
            ("contribution", &&found.shares),
        ])?)
    })
}

/// @param dist An `mv_dist` with one location.
/// @noRd
#[extendr]
fn dist_mean(dist: List) -> Robj {
    routine(|call| mean_of(&call.argument("x", &dist)?.dist()?.arguments(false)?))
}

extendr_module! {
    mod dist;
    fn make_dist;
    fn linear_image;
    fn tail_means;
    fn dist_mean;
}
