//! Standardization and exact moments.

use super::factor::{as_dense_factor, of_data};
use super::factor_object::Method;
use crate::call::{Arg, Call, ToR};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{check_names, to_matrix, Labels, Sigma, Source};
use crate::seal::{fields_of, sealed};
use scalemix_core::covariance::{Affine, Centred, RootKind, DEFAULT_TOL};
use scalemix_core::runtime::{Centre, Observations};
use scalemix_core::transform::{
    match_moments, standardize, standardizing_root, TargetMoments, Whitening,
};
use scalemix_core::Error;

type NamedWhitening<'r> = (&'r str, Whitening);

const fn whitening(root: RootKind, of_correlation: bool) -> Whitening {
    Whitening { root, of_correlation }
}

const METHODS: [NamedWhitening; 5] = [
    ("chol", whitening(RootKind::Cholesky, false)),
    ("zca", whitening(RootKind::Symmetric, false)),
    ("pca", whitening(RootKind::Eigen, false)),
    ("zca-cor", whitening(RootKind::Symmetric, true)),
    ("pca-cor", whitening(RootKind::Eigen, true)),
];

/// The factor with the root that a method inverts.
///
/// The root is kept because the signs of eigenvectors differ between machines, and a saved result
/// must go on giving the same transform.
fn with_whitening<'r>(
    sigma: &Sigma<'r>,
    (method, whitening): NamedWhitening<'r>,
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    let (call, name, Source::Factor(object)) = (&sigma.call, sigma.name, sigma.source) else {
        return Err(Failure::internal("a matrix was not factored"));
    };
    if object.field("whitening")?.map(Value::string).transpose()?.flatten()
        == Some(method.as_bytes())
    {
        return Ok(object);
    }
    let (matrix, factor) = sigma.strictly(DEFAULT_TOL)?;
    let root =
        standardizing_root(&factor, &matrix, whitening, call.context).map_err(
            |error| match error {
                Error::Redundant { index, is_constant } => {
                    Failure::Redundant { name, index: index + 1, labels, is_constant, method }
                }
                other => sigma.blame()(other),
            },
        )?;
    let (kept, root) = (fields_of(object)?, &root);
    let kept = kept.iter().filter(|(name, _)| !name.starts_with("whitening"));
    let mut fields: Vec<(&str, &dyn ToR)> =
        kept.map(|(name, value)| (*name, value as &dyn ToR)).collect();
    fields.extend([("whitening", &method as &dyn ToR), ("whitening_root", &root)]);
    sealed(call, "cov_factor", &fields)
}

pub fn mv_standardize<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, given) = (call.given("x")?.numbers()?, call.arg("sigma")?.unless_null());
    let x = x.as_data(given.as_ref())?;
    x.width()?;
    let (n, method) = (x.rows.n(), call.given("method")?.choice(&METHODS)?);
    let (own_mean, sigma) = match given {
        Some(sigma) => (None, as_dense_factor(&sigma.sigma()?)?),
        None => {
            if method.0 != "pca" {
                x.check_more_rows()?;
            }
            let (mean, factor) = of_data(&x, Method::Root(RootKind::Cholesky))?;
            (Some(mean), Sigma::of_factor(call, "sigma", factor)?)
        }
    };
    x.check_columns(sigma.p)?;
    let mut mean = call.arg("mean")?;
    if mean.unless_null().is_none() {
        let means =
            || Centred::new(x.rows, call.runner()).map(|centred| centred.mean).map_err(x.blame());
        mean = mean.as_if(Some(call.make(&own_mean.map_or_else(means, Ok)?)?));
    }
    let mean = mean.numbers()?;
    let location = mean.location(sigma.size(Some(n)))?;
    check_names(call, &[("x", x.labels), location.named(), sigma.named()])?;
    let labels = x.labels.or(location.labels).or(sigma.labels);
    let object = with_whitening(
        &Sigma { name: if given.is_some() { "sigma" } else { "x" }, ..sigma },
        method,
        labels,
    )?;

    let factor = sigma.dense_factor()?;
    let root = to_matrix(object.part("whitening_root")?)?;
    let (z, out) = call.arena.blank(n, Some(factor.rank()))?;
    standardize(
        &factor,
        &root,
        &Observations { rows: x.rows, centre: location.centre },
        call.context,
        out,
    )?;
    let is_principal = method.1.root == RootKind::Eigen;
    let columns =
        if is_principal { Some(call.r("component_labels", &[&factor.rank()])?) } else { labels };
    call.with_names(z, x.row_labels, columns)?;
    let recorded = match location.centre {
        Centre::Shared(values) => call.make(&values)?.with(Attribute::Names, labels)?,
        Centre::PerRow { .. } => mean.as_columns()?.to_matrix()?,
    };
    for (attribute, value) in
        [("mean", recorded), ("sigma", object), ("method", call.make(&method.0)?)]
    {
        call.set(z, attribute, &value)?;
    }
    Ok(z.with(Attribute::Class, Some(call.make(&vec!["mv_standardized", "matrix", "array"])?))?)
}

pub fn mv_unstandardize<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let z = call.given("z")?.numbers()?;
    let record = z.arg.value.filter(|z| z.inherits("mv_standardized") == Ok(true));
    let or_recorded = |arg: Arg<'r>, is_given: bool| match record {
        Some(record) if !is_given => Ok::<_, Error>(arg.as_if(call.get(record, arg.name)?)),
        _ => Ok(arg),
    };
    let setting = |name| {
        let arg = call.arg(name)?;
        or_recorded(arg, arg.unless_null().is_some())?.unless_null().ok_or(Failure::NoTransform {})
    };
    let (mean, sigma, method) = (setting("mean")?, setting("sigma")?, call.given("method")?);
    let method = or_recorded(method, method.value.is_some())?.choice(&METHODS)?;
    let (z, sigma) = (z.as_data(Some(&sigma)), as_dense_factor(&sigma.sigma()?)?);
    let z = z?;
    let (columns, needed) =
        (z.rows.p(), if method.0 == "pca" { sigma.dense_factor()?.rank() } else { sigma.p });
    if columns != needed {
        return Err(Failure::OtherWidth { columns, needed });
    }
    let mean = mean.location(sigma.size(Some(z.rows.n())))?;
    check_names(call, &[mean.named(), sigma.named()])?;
    let labels = mean.labels.or(sigma.labels);
    let root = to_matrix(with_whitening(&sigma, method, labels)?.part("whitening_root")?)?;
    let (x, out) = call.arena.blank(z.rows.n(), Some(sigma.p))?;
    let zeros = vec![0.0; columns];
    let rows = Observations { rows: z.rows, centre: Centre::Shared(&zeros) };
    Affine { factor: None, matrix: &root, centre: mean.centre }.apply(&rows, call.runner(), out)?;
    Ok(call.with_names(x, z.row_labels, labels)?)
}

pub fn mv_match_moments<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let given = call.given("sigma")?;
    let sigma = given.sigma()?;
    let factor = sigma.dense_factor().map_err(sigma.blame())?;
    let x = call.given("x")?.numbers()?.as_data(Some(&given))?;
    x.check_columns(sigma.p)?;
    let mean = call.given("mean")?.numbers()?.location(sigma.size(None))?;
    let own_labels = sigma.labels.or(sigma.row_labels()?);
    check_names(call, &[("x", x.labels), mean.named(), ("sigma", own_labels)])?;
    let moments =
        TargetMoments { mean: mean.values, factor: &factor, root: None, principal: false };
    let (matched, out) = call.arena.blank(x.rows.n(), Some(sigma.p))?;
    match_moments(x.rows, &moments, call.context, out).map_err(x.blame())?;
    Ok(call.with_names(matched, x.row_labels, x.labels.or(mean.labels).or(own_labels))?)
}
