//! Factors that hold no dense matrix: from `sd`, `loadings` or `precision`.

use super::factor_object::{new_factor, Method};
use crate::call::{Arg, Call, ToR};
use crate::failure::{Failure, Result, Role, Subject};
use crate::r_api::{Attribute, Value};
use crate::read::structure::{
    supernodal, DIAGONAL, LOW_RANK, LOW_RANK_FIELDS, PRECISION, SPARSE, SPARSE_FIELDS,
};
use crate::read::{check_names, Labels, Location, Size};
use crate::seal::sealed_as;
use scalemix_core::covariance::{precision, LowRank, RootKind, Structure};
use scalemix_core::linalg::Supernodal;
use scalemix_core::Error;

fn blame<'r>(name: &'r str) -> impl Fn(Error) -> Failure<'r> {
    Subject { role: Role::Covariance, name, matrix: None }.blame()
}

/// The R object, with the `fields` of its `kind`; or a dense one, if the method's root is dense.
fn new_structured<'r>(
    call: &Call<'r>,
    structure: &Structure,
    (kind, fields): (&str, &[(&str, Value<'r>)]),
    method: Method,
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    let name = match method {
        Method::Root(RootKind::Symmetric) if kind == DIAGONAL => "symmetric",
        Method::Root(RootKind::Eigen | RootKind::Symmetric) => {
            let factor = structure.to_dense(call.context)?.marked_accurate();
            return new_factor(call, (None, factor), method, labels);
        }
        Method::Permuted => "permuted",
        _ => "chol",
    };
    let [rank, p] = [structure.rank(), structure.dimension()].map(|count| count as i32);
    let mut all: Vec<(&str, &dyn ToR)> =
        vec![("method", &name), ("rank", &rank), ("dimension", &p), ("structure", &kind)];
    all.extend(fields.iter().map(|(name, value)| (*name, value as &dyn ToR)));
    Ok(call.set(sealed_as(call, ("cov_factor", 2), &all)?, "labels", &labels)?)
}

/// `factors` are the names of the loadings' columns.
pub fn of_low_rank<'r>(
    call: &Call<'r>,
    own: LowRank,
    method: Method,
    [labels, factors]: [Labels<'r>; 2],
) -> Result<'r, Value<'r>> {
    let sd = call.make(&&*own.sd)?.with(Attribute::Names, labels)?;
    let mut fields = vec![(LOW_RANK_FIELDS[0], sd)];
    if own.factors() > 0 {
        let (loadings, out) = call.arena.blank(own.dimension(), Some(own.factors()))?;
        out.copy_from_slice(&own.loadings);
        let loadings = call.with_names(loadings, labels, factors)?;
        let values = [loadings, call.make(&&*own.pivots)?, call.make(&&*own.gains)?];
        fields.extend(LOW_RANK_FIELDS[1..].iter().copied().zip(values));
    }
    let kind = if own.factors() > 0 { LOW_RANK } else { DIAGONAL };
    new_structured(call, &Structure::LowRank(own), (kind, &fields), method, labels)
}

/// Fails unless each standard deviation's square is a double.
pub fn check_sd<'r>(sd: &Location<'r>) -> Result<'r, ()> {
    let found = sd.values.iter().find(|&&sd| sd != 0.0 && !(1e-150..=1e150).contains(&sd));
    found.map_or(Ok(()), |&value| Err(Failure::SdOutOfRange { value }))
}

pub fn of_loadings<'r>(loadings: Arg<'r>, sd: Arg<'r>, method: Method) -> Result<'r, Value<'r>> {
    let (call, numbers) = (&loadings.call, loadings.numbers()?);
    let (p, labels, factors) = match numbers.shape {
        Some((p, _)) => (p, numbers.row_labels()?, numbers.labels()?),
        None => (numbers.length, numbers.labels()?, None),
    };
    if p == 0 {
        return Err(Failure::Empty { name: loadings.name, value: numbers.value });
    }
    sd.if_given().ok_or(Failure::LoadingsAlone {})?;
    let (sd, size) = (sd.numbers()?, Size { p, n: None, sized_by: loadings.name });
    let sd = if p == 1 { sd.location(size)? } else { sd.recycled(size)? };
    check_sd(&sd)?;
    check_names(call, &[(loadings.name, labels), sd.named()])?;
    let own = LowRank::new(numbers.finite()?.into(), sd.values.into(), call.runner());
    of_low_rank(call, own.map_err(blame(loadings.name))?, method, [labels.or(sd.labels), factors])
}

fn of_dense_precision<'r>(arg: Arg<'r>, method: Method, tol: f64) -> Result<'r, Value<'r>> {
    let (call, given) = (&arg.call, arg.numbers()?.square()?);
    let (values, lower) = call.arena.blank(given.p, Some(given.p))?;
    precision::reversed_factor(given.square()?, tol, lower, call.context).map_err(given.blame())?;
    let structure = Structure::Precision(Supernodal::reversed(values.reals()?, given.p)?);
    new_structured(call, &structure, (PRECISION, &[("values", values)]), method, given.labels)
}

pub fn of_precision<'r>(arg: Arg<'r>, method: Method, tol: f64) -> Result<'r, Value<'r>> {
    let call = &arg.call;
    let classed = arg.value.filter(|value| value.has_class());
    let ordered = match method {
        Method::Auto => None,
        _ => Some(method == Method::Permuted),
    };
    let found = classed.map(|value| call.r("sparse_cholesky", &[&value, &ordered])).transpose()?;
    let Some(found) = found.and_then(Value::unless_null) else {
        return of_dense_precision(arg, method.unless_permuted()?, tol);
    };
    let lower = supernodal(found)?;
    if !precision::is_definite(&lower, found.part("diagonal")?.reals()?).map_err(blame(arg.name))? {
        return Err(Failure::SparseIndefinite {});
    }
    let is_permuted = call.holding("permuted", found.part("permuted")?).flag()?;
    let mut fields = Vec::new();
    for name in SPARSE_FIELDS {
        fields.push((name, found.part(name)?));
    }
    let method = if is_permuted { Method::Permuted } else { method };
    let labels = found.field("labels")?.and_then(Value::unless_null);
    new_structured(call, &Structure::Precision(lower), (SPARSE, &fields), method, labels)
}
