//! Conditional distributions.

use super::law::conditioned;
use crate::call::{Arg, Call, Variable};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{check_names, Labels, LawArguments, Location, MixingArgument, Numbers, Table};
use scalemix_core::covariance::Factor;
use scalemix_core::density::squared_distances;
use scalemix_core::distribution::Conditional;
use scalemix_core::runtime::{Centre, Rows};
use scalemix_core::Error;

/// The known values, with a row for each case.
fn cases<'r>(values: Numbers<'r>, count: usize) -> Result<'r, Table<'r>> {
    let table = match values.shape {
        Some((rows, 1)) if rows == count && count > 1 => values.as_row()?,
        None if count == 1 && values.length > 1 => values.as_columns()?,
        _ => values.as_rows(None)?,
    };
    let found = table.rows.p();
    (found == count).then_some(table).ok_or(Failure::OtherValues { found, count })
}

fn pick<'r>(call: &Call<'r>, labels: Labels<'r>, variables: &[usize]) -> Result<'r, Labels<'r>> {
    let indices: Vec<i32> = variables.iter().map(|&variable| variable as i32 + 1).collect();
    Ok(labels.map(|labels| call.r("[", &[&labels, &indices])).transpose()?)
}

/// The arguments that make the distribution a mixture.
struct MixtureArguments<'r> {
    arg: Arg<'r>,
    law: MixingArgument<'r>,
    ncp: Location<'r>,
    skew: Location<'r>,
}

impl<'r> MixtureArguments<'r> {
    /// `None` without `mixing`.
    fn read(call: &Call<'r>, df: f64, p: usize) -> Result<'r, Option<Self>> {
        let law = call.optional("mixing")?.unless_null();
        let (ncp, skew) = (call.optional("ncp")?.drift(p)?, call.optional("skew")?.drift(p)?);
        let Some(law) = law else {
            let stray = [ncp, skew].into_iter().find(|drift| !drift.is_zero());
            return stray
                .map_or(Ok(None), |drift| Err(Failure::DriftWithoutMixing { name: drift.name }));
        };
        if df.is_finite() {
            return Err(Failure::DfWithMixing {});
        }
        let (arg, law) = (law, law.law()?);
        law.tabulated("mv_conditional()", false)?;
        Ok(Some(Self { arg, law, ncp, skew }))
    }

    /// The law of `W` given one case's values, and the others' `ncp` and `skew`.
    fn given(
        &self,
        conditional: &Conditional,
        values: &[f64],
        labels: Labels<'r>,
        blame: impl Fn(Error) -> Failure<'r>,
    ) -> Result<'r, [Value<'r>; 3]> {
        let weight = conditional.scale_weight(0, values).map_err(blame)?;
        let law = match self.arg.value {
            Some(law) if conditional.given.is_normal() || weight.count() == 0.0 => law,
            _ => conditioned(self.arg, weight)?,
        };
        let [ncp, skew] = conditional
            .drifts()
            .map(|drift| self.arg.call.make(&drift)?.with(Attribute::Names, labels));
        Ok([law, ncp?, skew?])
    }
}

pub fn mv_conditional<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let sigma = call.given("sigma")?.sigma()?;
    let df = call.arg("df")?.compatible_df(f64::MIN_POSITIVE)?;
    let mean = call.given("mean")?.numbers()?;
    let mean = mean.location(sigma.size(mean.shape.map(|shape| shape.0)))?;
    check_names(call, &[mean.named(), sigma.named()])?;
    let labels = mean.labels.or(sigma.labels).or(sigma.row_labels()?);
    let given =
        call.r("as_indices", &[&Variable("given"), &labels, &(sigma.p as i32)])?.integers()?;
    let given: Vec<usize> = given.iter().map(|&index| index as usize - 1).collect();
    let others: Vec<usize> = (0..sigma.p).filter(|variable| !given.contains(variable)).collect();
    let numbers = call.given("values")?.numbers()?;
    let (known, values) = (numbers.finite()?, cases(numbers, given.len())?);
    let (found, mut row_labels) = (values.rows.n(), values.row_labels);
    let n = if let Centre::PerRow { n, .. } = mean.centre { n } else { found };
    let repeated: Vec<f64>;
    let known = if found == n {
        known
    } else if found == 1 {
        row_labels = pick(call, row_labels, &vec![0; n])?;
        repeated = known.iter().flat_map(|&value| std::iter::repeat_n(value, n)).collect();
        &repeated
    } else {
        return Err(Failure::OtherCases { found, cases: n });
    };
    let other_labels = pick(call, labels, &others)?;
    check_names(call, &[("given", pick(call, labels, &given)?), ("values", values.labels)])?;
    if values.labels.is_some() && labels.is_some() {
        call.r("check_not_others", &[&values.labels, &other_labels])?;
    }
    let mixture = MixtureArguments::read(call, df, sigma.p)?;
    if let Some(MixtureArguments { ncp, skew, .. }) = &mixture {
        if n != 1 {
            let name = if found == 1 { "mean" } else { "values" };
            return Err(Failure::SeveralCases { name, cases: n });
        }
        let known = (if mean.labels.is_some() { "mean" } else { "sigma" }, labels);
        for drift in [ncp, skew] {
            check_names(call, &[known, drift.named()])?;
        }
    }

    let blame = |error| match error {
        Error::Contradiction { row, column } => {
            Failure::Contradiction { row: row + 1, index: given[column] + 1, labels }
        }
        other => sigma.blame()(other),
    };
    let mut model = LawArguments::central(MixingArgument::normal(), mean, sigma)?;
    if let Some(MixtureArguments { law, ncp, skew, .. }) = &mixture {
        (model.law, model.ncp, model.skew) = (law.clone(), *ncp, *skew);
    }
    let whole = model.distribution(Factor::from(sigma.dense_factor().map_err(blame)?))?;
    let conditional = whole.conditional(&given, &others, call.context)?;
    let rows = Rows::real(known, n, given.len())?;
    let (_, inflations) = call.arena.blank(n, None)?;
    let mixture =
        mixture.map(|own| own.given(&conditional, known, other_labels, blame)).transpose()?;
    if mixture.is_none() {
        squared_distances(&conditional.given, rows, call.context, inflations)?;
        conditional.inflations(rows, df, inflations).map_err(blame)?;
    }
    let is_one_case = mixture.is_some() || (!mean.is_per_row() && numbers.length == given.len());
    let (means, out) = call.arena.blank(
        n * if is_one_case { others.len() } else { 1 },
        (!is_one_case).then_some(others.len()),
    )?;
    conditional.locations(rows, call.context, out).map_err(blame)?;
    if is_one_case {
        means.with(Attribute::Names, other_labels)?;
    } else {
        call.with_names(means, row_labels, other_labels)?;
    }
    let scale = scales(call, &conditional, df.is_finite().then_some(inflations), other_labels)?;
    if let Some([law, ncp, skew]) = mixture {
        return Ok(call.list(&[
            ("mean", &means),
            ("sigma", &scale),
            ("mixing", &law),
            ("ncp", &ncp),
            ("skew", &skew),
        ])?);
    }
    Ok(call.list(&[
        ("mean", &means),
        ("sigma", &scale),
        ("df", &(df + conditional.rank() as f64)),
    ])?)
}

/// The scale matrix; for a t with other than one case, an array with a slice for each.
fn scales<'r>(
    call: &Call<'r>,
    conditional: &Conditional,
    inflations: Option<&[f64]>,
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    let (matrix, inflations) =
        (conditional.covariance(call.context)?, inflations.unwrap_or(&[1.0]));
    let (scale, out) = call.arena.blank(matrix.len() * inflations.len(), None)?;
    for (slice, inflation) in out.chunks_mut(matrix.len()).zip(inflations) {
        slice.iter_mut().zip(&matrix).for_each(|(to, entry)| *to = entry * inflation);
    }
    let extents = if inflations.len() == 1 { 2 } else { 3 };
    let dims = [matrix.nrows(), matrix.nrows(), inflations.len()].map(|extent| extent as i32);
    scale.with(Attribute::Dim, Some(call.arena.integers(&dims[..extents])?))?;
    let names = labels
        .map(|labels| call.arena.list(&[labels, labels, Value::null()][..extents]))
        .transpose()?;
    Ok(scale.with(Attribute::DimNames, names)?)
}
