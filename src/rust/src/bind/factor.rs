//! Factors, from each source that `cov_factor()` takes.

use super::factor_object::{new_factor, DenseParts, Method};
use super::structured::{check_sd, of_loadings, of_low_rank, of_precision};
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result, Subject};
use crate::r_api::{Attribute, Kind, Value};
use crate::read::{check_names, to_matrix, Labels, Sigma, Size, Source, Table};
use scalemix_core::covariance::{
    Centred, DenseFactor, LowRank, RootKind, Square, Symmetry, DEFAULT_TOL, MOST_DENSE,
};
use scalemix_core::Matrix;

/// Blames a failure of the core on the argument that `sigma` came from.
fn about<'r, T>(sigma: &Sigma<'r>, outcome: Result<'r, T>) -> Result<'r, T> {
    outcome.map_err(|failure| match failure {
        Failure::Core(error, _) => sigma.blame()(error),
        other => other,
    })
}

/// The R matrices `sigma` and `lower`, if the first is flawless and clearly definite.
fn in_place<'r>(
    sigma: &Sigma<'r>,
    square: Square,
    labels: Labels<'r>,
) -> Result<'r, Option<[Value<'r>; 2]>> {
    /// With fewer variables, a copy costs less than asking R whether one is needed.
    const LEAST_SHARED: usize = 64;
    let (call, p) = (&sigma.call, sigma.p);
    let (lower, entries) = call.arena.blank(p, Some(p))?;
    let is_plain =
        || call.holding("sigma", call.r("is_plain_matrix", &[&sigma.matrix, &labels])?).flag();
    if p >= LEAST_SHARED && is_plain()? {
        if let Some(is_definite) = square.cholesky_as_given(entries, false, call.runner())? {
            return Ok(is_definite.then_some([sigma.matrix, lower]));
        }
    }
    let (copy, symmetric) = call.arena.blank(p, Some(p))?;
    let is_definite = square.cholesky(symmetric, entries, call.runner())?;
    Ok(is_definite.then_some([call.with_names(copy, labels, labels)?, lower]))
}

/// The factor of a matrix, or of a factor's matrix.
pub fn of_matrix<'r>(sigma: &Sigma<'r>, method: Method, tol: f64) -> Result<'r, Value<'r>> {
    let (call, p, labels) = (&sigma.call, sigma.p, sigma.labels.or(sigma.row_labels()?));
    let (square, kind) = (sigma.square().map_err(sigma.blame())?, RootKind::Cholesky);
    if [Method::Auto, Method::Root(kind)].contains(&method) {
        if let Some([sigma, lower]) = about(sigma, in_place(sigma, square, labels))? {
            let order = &Vec::from_iter(0..p);
            let parts = DenseParts { kind, rank: p, sigma, root: None, lower, order, slack: 0.0 };
            return parts.sealed(call, labels);
        }
    }
    let (matrix, factor) =
        square.strictly(Symmetry::Check, tol, call.context).map_err(sigma.blame())?;
    about(sigma, new_factor(call, (Some(matrix), factor), method, labels))
}

/// A factor as it is, and a matrix factored.
pub fn as_factor<'r>(sigma: &Sigma<'r>, method: Method) -> Result<'r, Value<'r>> {
    match sigma.source {
        Source::Factor(factor) | Source::Structured(factor) => Ok(factor),
        Source::Identity => {
            of_low_rank(&sigma.call, LowRank::identity(sigma.p), method, [sigma.labels, None])
        }
        Source::Matrix(_) => of_matrix(sigma, method, DEFAULT_TOL),
    }
}

/// The same, for a computation that needs the matrix's entries.
pub fn as_dense_factor<'r>(sigma: &Sigma<'r>) -> Result<'r, Sigma<'r>> {
    let method = Method::Root(RootKind::Cholesky);
    let factor = match sigma.source {
        Source::Structured(_) => made_dense(sigma, method)?,
        _ => as_factor(sigma, method)?,
    };
    Sigma::of_factor(&sigma.call, sigma.name, factor)
}

fn made_dense<'r>(sigma: &Sigma<'r>, method: Method) -> Result<'r, Value<'r>> {
    let (matrix, factor) = sigma.strictly(DEFAULT_TOL).map_err(sigma.blame())?;
    let both = (Some(matrix), factor.marked_accurate());
    about(sigma, new_factor(&sigma.call, both, method, sigma.labels))
}

fn of_upper<'r>(sigma: &Sigma<'r>, upper: Matrix, method: Method) -> Result<'r, Value<'r>> {
    let factor = DenseFactor::from_upper(upper, sigma.call.context).map_err(sigma.blame())?;
    about(sigma, new_factor(&sigma.call, (None, factor), method, sigma.labels))
}

fn of_sigma<'r>(sigma: Sigma<'r>, method: Method, tol: f64) -> Result<'r, Value<'r>> {
    if let Source::Structured(factor) = sigma.source {
        let own = Method::read(sigma.call.holding("method", factor.part("method")?))?;
        let is_kept = [Method::Auto, own].contains(&method);
        return if is_kept { Ok(factor) } else { made_dense(&sigma, method.unless_permuted()?) };
    }
    let method = method.unless_permuted()?;
    if let Source::Factor(factor) = sigma.source {
        let lower = to_matrix(factor.part("lower")?)?;
        if lower.is_square() {
            return of_upper(&sigma, lower.transpose(), method);
        }
    }
    of_matrix(&sigma, method, tol)
}

fn of_correlation<'r>(
    sd: Arg<'r>,
    corr: Arg<'r>,
    method: Method,
    tol: f64,
) -> Result<'r, Value<'r>> {
    let call = &sd.call;
    let sd = sd.as_if(sd.value.or(Some(call.make(&1.0)?))).numbers()?;
    let corr = match corr.if_given().map(|corr| corr.numbers()).transpose()? {
        Some(matrix) if matrix.length != 1 => matrix.square()?,
        one => {
            let p = sd.arg.variable_count(sd.implied_size()?)?;
            let number = |one: crate::read::Numbers<'r>| {
                corr.as_if(Some(call.make(&one.reals()?)?)).number(-1.0, 1.0)
            };
            Sigma::equicorrelated(call, "corr", p, one.map_or(Ok(0.0), number)?)?
        }
    };
    corr.check_correlation(1.0)?;
    let sd =
        if corr.p == 1 { sd.location(corr.size(None))? } else { sd.recycled(corr.size(None))? };
    check_sd(&sd)?;
    check_names(call, &[sd.named(), corr.named()])?;
    let (matrix, factor) =
        corr.square()?.scaled(sd.values, tol, call.context).map_err(corr.blame())?;
    about(&corr, new_factor(call, (Some(matrix), factor), method, sd.labels.or(corr.labels)))
}

fn of_sd<'r>(arg: Arg<'r>, method: Method, tol: f64) -> Result<'r, Value<'r>> {
    let numbers = arg.numbers()?;
    let sd = numbers.location(Size { p: numbers.implied_size()?, n: None, sized_by: "sd" })?;
    check_sd(&sd)?;
    // These roots put the variables in another order, which decides the draws of a seed.
    let is_reordered = method == Method::Root(RootKind::Eigen) || sd.values.contains(&0.0);
    if is_reordered && sd.values.len() <= MOST_DENSE {
        return of_correlation(arg.as_if(Some(numbers.value)), arg.as_if(None), method, tol);
    }
    of_low_rank(&arg.call, LowRank::diagonal(sd.values), method, [sd.labels, None])
}

fn of_chol<'r>(chol: Arg<'r>, method: Method) -> Result<'r, Value<'r>> {
    let (call, numbers) = (&chol.call, chol.numbers()?);
    let upper = numbers.square()?;
    let matrix = Matrix::from_column_slice(upper.p, upper.p, numbers.finite()?);
    if matrix != matrix.upper_triangle() {
        return Err(Failure::NotUpper { is_lower: matrix == matrix.lower_triangle() });
    }
    if call.get(numbers.value, "pivot")?.is_none() {
        return of_upper(&upper, matrix, method);
    }
    of_matrix(
        &chol.as_if(Some(call.r("unpivot", &[&numbers.value])?)).sigma()?,
        method,
        DEFAULT_TOL,
    )
}

/// The means and the factor of a sample.
pub fn of_data<'r>(x: &Table<'r>, method: Method) -> Result<'r, (Vec<f64>, Value<'r>)> {
    let call = &x.numbers.arg.call;
    x.width()?;
    let centred = Centred::new(x.rows, call.runner()).map_err(x.blame())?;
    let factor = centred.factor(call.context).map_err(x.blame())?;
    let object =
        new_factor(call, (None, factor), method, x.labels).map_err(|failure| match failure {
            Failure::Core(error, _) => x.blame()(error),
            other => other,
        })?;
    Ok((centred.mean, object))
}

pub fn cov_factor<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (method, tol) = (Method::read(call.given("method")?)?, call.arg("tol")?.number(0.0, 1.0)?);
    let (sigma, sd, corr) = (call.given("sigma")?, call.given("sd")?, call.given("corr")?);
    let (precision, chol, data) =
        (call.given("precision")?, call.given("chol")?, call.given("data")?);
    let loadings = call.given("loadings")?;
    call.refuse_dots()?;
    let has_own_sd = corr.value.or(loadings.value).is_none();
    let sources =
        [sigma, corr, loadings, precision, chol, data, sd.as_if(sd.value.filter(|_| has_own_sd))];
    let mut given = sources.into_iter().filter_map(Arg::if_given);
    let (Some(source), None) = (given.next(), given.next()) else {
        return Err(Failure::Sources {});
    };
    let made = match source.name {
        "sigma" => of_sigma(sigma.sigma()?, method, tol),
        "precision" => of_precision(precision, method, tol),
        "corr" => of_correlation(sd, corr, method.unless_permuted()?, tol),
        "loadings" => of_loadings(loadings, sd, method.unless_permuted()?),
        "sd" => of_sd(sd, method.unless_permuted()?, tol),
        "chol" => of_chol(chol, method.unless_permuted()?),
        _ => Ok(of_data(&data.numbers()?.as_data(None)?, method.unless_permuted()?)?.1),
    };
    made.map_err(|failure| match failure {
        Failure::Core(error, subject @ Subject { matrix: None, .. }) => {
            Failure::Core(error, Subject { name: source.name, ..subject })
        }
        other => other,
    })
}

pub fn cov_root<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let sigma = call.given("f")?.sigma()?;
    let Some(structure) = sigma.structure()? else {
        return Ok(as_factor(&sigma, Method::Auto)?.part("root")?);
    };
    let root = structure.root(call.runner()).map_err(sigma.blame())?;
    Ok(call.with_names(call.make(&&root)?, sigma.labels, None)?)
}

pub fn cov_times<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (sigma, b) = (call.given("f")?.sigma()?, call.given("b")?.numbers()?);
    // A time series is read as one column, though it is a vector.
    let is_vector = match b.arg.value {
        Some(given) => {
            matches!(given.kind(), Kind::Real | Kind::Integer) && given.dims()?.is_empty()
        }
        None => false,
    };
    let shape = b.shape.filter(|_| !is_vector);
    let (rows, columns) = shape.map_or((b.length, None), |shape| (shape.0, Some(shape.1)));
    if rows != sigma.p {
        return Err(Failure::NotOperand { value: b.value, p: sigma.p });
    }
    let (own, labels) =
        (if columns.is_some() { b.row_labels()? } else { b.labels()? }, sigma.labels);
    check_names(call, &[sigma.named(), ("b", own)])?;
    let (product, out) = call.arena.blank(rows, columns)?;
    out.copy_from_slice(b.finite()?);
    match sigma.structure()? {
        Some(structure) => structure.multiply_columns(out, call.runner()),
        None => sigma.checked_square().and_then(|own| own.multiply_columns(out, call.runner())),
    }
    .map_err(sigma.blame())?;
    Ok(match columns {
        Some(_) => call.with_names(product, labels.or(own), b.labels()?)?,
        None => product.with(Attribute::Names, labels.or(own))?,
    })
}
