//! The gradient of a likelihood.

use super::censored::{evaluate_table, warn_of_table};
use super::density::{has_gaps, read_mixture};
use super::evaluate::Request;
use crate::call::{Call, ToR};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{LawArguments, Table};
use scalemix_core::censored::CensoredTable;
use scalemix_core::density::log_likelihood;
use scalemix_core::distribution::Distribution;
use scalemix_core::fit::{
    censored_score, score as core_score, score_by_row, CensoredScores, RowScores, Score,
    WhitenedLaw,
};
use scalemix_core::mixing::Builtin;
use scalemix_core::runtime::Rows;
use scalemix_core::Error;

/// The law, for a `purpose` that needs one matrix and more than draws of `W`.
pub fn distribution<'m, 'r>(
    model: &'m LawArguments<'r>,
    purpose: &'r str,
) -> Result<'r, Distribution<'m>> {
    if model.sigma.slices.is_some() {
        return Err(Failure::ScoreOfSlices {});
    }
    model.law.tabulated(purpose, false)?;
    model
        .sigma
        .dense_factor()
        .and_then(|factor| model.distribution(factor.into()))
        .map_err(model.sigma.blame())
}

/// The law, as the normal if it has no parameters; and their names.
fn builtin(law: Value) -> scalemix_core::Result<(Builtin, Option<Value>)> {
    let parameters = law.part("parameters")?;
    match Builtin::named(law.part("family")?.string()?.unwrap_or_default(), parameters.reals()?) {
        Some(builtin) => Ok((builtin, parameters.attribute(Attribute::Names)?)),
        None => Ok((Builtin::Normal, None)),
    }
}

/// Fails if an entry is so large that the data are at fault, and not the parameters.
fn check_range<'r>(x: &Table<'r>) -> Result<'r, ()> {
    const LARGEST: f64 = 1e90;
    let n = x.rows.n();
    match (0..n * x.rows.p()).find(|at| x.rows.get(at % n, at / n).abs() > LARGEST) {
        Some(at) => Err(Failure::TooFar { x: x.to_matrix()?, row: at % n + 1, column: at / n + 1 }),
        None => Ok(()),
    }
}

/// Some matrices, and their entries.
type LimitScores<'r> = (Vec<Value<'r>>, Vec<&'r mut [f64]>);

/// What `score_scalemix()` is asked, with no `law` if its sigma is impossible.
struct Arguments<'a, 'r> {
    call: &'a Call<'r>,
    x: &'a Table<'r>,
    model: &'a LawArguments<'r>,
    law: Option<&'a Distribution<'a>>,
    builtin: Builtin,
    /// The names of the law's parameters, and of the variables.
    names: Option<Value<'r>>,
    labels: Option<Value<'r>>,
    has_missing: bool,
    weights: Option<&'r [f64]>,
}

impl<'r> Arguments<'_, 'r> {
    fn rows(&self) -> (Rows<'r>, bool, Option<&'r [f64]>) {
        (self.x.rows, self.has_missing, self.weights)
    }

    /// Room for the derivatives by the lower and upper limits, if `x` has any.
    fn limit_scores(&self) -> Result<'r, LimitScores<'r>> {
        let blank = |_| self.call.arena.blank(self.x.rows.n(), Some(self.x.rows.p()));
        let both =
            self.x.limits.iter().flatten().map(blank).collect::<scalemix_core::Result<Vec<_>>>()?;
        Ok(both.into_iter().unzip())
    }

    /// The score, unless there is none. `location` and `by_row` are as in [`CensoredScores`].
    fn score(
        &self,
        limits: &mut [&mut [f64]],
        location: &mut [f64],
        mut by_row: Option<&mut RowScores>,
    ) -> Result<'r, Option<Score>> {
        let (runner, builtin) = (self.call.runner(), self.builtin);
        let found = match (self.law, self.x.limits, limits) {
            (None, ..) => return Ok(None),
            (Some(law), Some(rows), [lower, upper]) => {
                [&mut **lower, upper, location].into_iter().for_each(|part| part.fill(0.0));
                by_row.iter_mut().for_each(|own| own.clear());
                let counts = |row: usize| self.weights.is_none_or(|all| all[row] > 0.0);
                let table = CensoredTable::new(law, rows, counts, runner)?;
                let out = CensoredScores { limits: [lower, upper], location, by_row };
                let found = match censored_score(&table, (builtin, self.weights), runner, out) {
                    Err(Error::Singular { .. }) => return Ok(None),
                    found => found?,
                };
                warn_of_table(self.call, &table)?;
                return Ok(Some(found).filter(|score| score.ln_likelihood.is_finite()));
            }
            (Some(law), ..) => match by_row {
                Some(out) => {
                    score_by_row(&WhitenedLaw::new(law)?, builtin, self.rows(), runner, out)?
                }
                None => {
                    core_score(&WhitenedLaw::new(law)?, builtin, self.rows(), runner, location)?
                }
            },
        };
        Ok(Some(found).filter(|score| !score.ln_likelihood.is_nan()))
    }

    /// The list of results, with any derivatives by the limits at its end.
    fn result(&self, parts: [Value<'r>; 6], limits: &[Value<'r>]) -> Result<'r, Value<'r>> {
        const NAMES: [&str; 8] =
            ["loglik", "location", "sigma", "ncp", "skew", "mixing", "lower", "upper"];
        let mut parts = parts.to_vec();
        for &matrix in limits {
            parts.push(self.call.with_names(matrix, self.x.row_labels, self.labels)?);
        }
        let named = NAMES.into_iter().zip(&parts).map(|(name, part)| (name, part as &dyn ToR<'r>));
        Ok(self.call.list(&named.collect::<Vec<_>>())?)
    }

    /// Writes each row's weighted log density, where there is no gradient. An optimiser's trial
    /// point needs a value, by which to step back.
    fn values_alone(&self, out: &mut [f64]) -> Result<'r, f64> {
        check_range(self.x)?;
        let request = Request { marginal: self.has_missing, quiet: true, ..Request::EXACT };
        evaluate_table(self.model, self.x, request, out)?;
        for (value, &weight) in out.iter_mut().zip(self.weights.unwrap_or_default()) {
            *value = if weight > 0.0 { weight * *value } else { 0.0 };
        }
        let total = log_likelihood(out);
        if total > f64::NEG_INFINITY {
            self.call.warn(Failure::NoGradient {})?;
        }
        Ok(total)
    }

    fn warn_of(&self, score: &Score) -> Result<'r, ()> {
        if score.extrapolated > 0 {
            self.call.warn(Failure::Extrapolated { rows: score.extrapolated })?;
        }
        if score.is_inexact {
            self.call.warn(Failure::Inexact {})?;
        }
        Ok(())
    }
}

pub fn score_scalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (x, model, mixing) = read_mixture(call, None)?;
    let has_missing = has_gaps(call, &x)?;
    let weights = call.optional("weights")?.unless_null().and_then(|weights| weights.value);
    let weights =
        weights.map(|own| call.r("as_weights", &[&own, &x.rows.n()])?.reals()).transpose()?;
    let by_row = call.optional("by_row")?.if_given().map_or(Ok(false), |flag| flag.flag())?;
    call.refuse_dots()?;
    let given = match distribution(&model, "score_scalemix()") {
        Err(Failure::Core(error, _)) if model.sigma.is_infeasible(&error) => None,
        made => Some(made?).filter(|law| !law.sigma.is_singular()),
    };
    let law = given.as_ref();
    let (builtin, names) = builtin(mixing)?;
    let labels = x.labels.or(model.location.labels).or(model.sigma.labels);
    let (x, model) = (&x, &model);
    let asked = Arguments { call, x, model, law, builtin, names, labels, has_missing, weights };
    if by_row {
        each_row(&asked)
    } else {
        summed(&asked)
    }
}

fn each_row<'r>(asked: &Arguments<'_, 'r>) -> Result<'r, Value<'r>> {
    let &Arguments { call, x, names, labels, .. } = asked;
    let (n, p, count) = (x.rows.n(), x.rows.p(), names.map_or(Ok(0), Value::length)?);
    let blank = |columns| call.arena.blank(n, columns);
    let (values, sigma) = (blank(None)?, call.arena.blank(p * p, Some(n))?);
    let (location, ncp, skew, law) =
        (blank(Some(p))?, blank(Some(p))?, blank(Some(p))?, blank(Some(count))?);
    let mut out = RowScores {
        ln_likelihood: values.1,
        location: location.1,
        sigma: sigma.1,
        drifts: [ncp.1, skew.1],
        law: law.1,
    };
    let (limits, mut by_limits) = asked.limit_scores()?;
    match asked.score(&mut by_limits, &mut [], Some(&mut out))? {
        Some(score) => asked.warn_of(&score)?,
        None => {
            out.fill_derivatives(f64::NAN);
            by_limits.iter_mut().for_each(|own| own.fill(f64::NAN));
            asked.values_alone(out.ln_likelihood)?;
        }
    }
    let named = |matrix, columns| call.with_names(matrix, x.row_labels, columns);
    let mut slices = sigma
        .0
        .with(Attribute::Dim, Some(call.arena.integers(&[p, p, n].map(|size| size as i32))?))?;
    if labels.is_some() || x.row_labels.is_some() {
        let all = [labels, labels, x.row_labels].map(|own| own.unwrap_or(Value::null()));
        slices = slices.with(Attribute::DimNames, Some(call.arena.list(&all)?))?;
    }
    let parts = [
        values.0.with(Attribute::Names, x.row_labels)?,
        named(location.0, labels)?,
        slices,
        named(ncp.0, labels)?,
        named(skew.0, labels)?,
        named(law.0, names.filter(|_| count > 0))?,
    ];
    asked.result(parts, &limits)
}

fn summed<'r>(asked: &Arguments<'_, 'r>) -> Result<'r, Value<'r>> {
    let &Arguments { call, x, model, names, labels, .. } = asked;
    let (by_row, out) = match model.location.is_per_row() {
        true => {
            call.arena.blank(x.rows.n(), Some(x.rows.p())).map(|(all, out)| (Some(all), out))?
        }
        false => (None, &mut [][..]),
    };
    let (limits, mut by_limits) = asked.limit_scores()?;
    let score = match asked.score(&mut by_limits, out, None)? {
        Some(score) => score,
        None => {
            by_limits.iter_mut().for_each(|own| own.fill(f64::NAN));
            out.fill(f64::NAN);
            let value = asked.values_alone(call.arena.blank(x.rows.n(), None)?.1)?;
            Score::constant(value, f64::NAN, x.rows.p(), names.map_or(Ok(0), Value::length)?)
        }
    };
    asked.warn_of(&score)?;
    let named = |values: &Vec<f64>, labels| call.make(values)?.with(Attribute::Names, labels);
    let location = match by_row {
        Some(matrix) => call.with_names(matrix, x.row_labels, labels)?,
        None => named(&score.location, labels)?,
    };
    let parts = [
        call.make(&score.ln_likelihood)?,
        location,
        call.with_names(call.make(&&score.sigma)?, labels, labels)?,
        named(&score.ncp, labels)?,
        named(&score.skew, labels)?,
        named(&score.law, names)?,
    ];
    asked.result(parts, &limits)
}
