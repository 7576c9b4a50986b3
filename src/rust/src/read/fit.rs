//! The model of both fitters, from the list that `R/model.R` makes.

use super::covariance::to_any_matrix;
use super::Table;
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::{Kind, Value};
use extendr_api::{Function, List};
use scalemix_core::covariance::MOST_DENSE;
use scalemix_core::fit::{
    Collapse, DataFlaw, Entry, Family, FitData, FitRefusal, Fixed, InitialGuess, Members,
    ModelForm, NamedFamily, Parameters, Responses, UserFamily,
};
use scalemix_core::mixing::Mixing;
use scalemix_core::runtime::Rows;
use scalemix_core::{ensure_valid, Error};
use std::sync::Arc;

pub struct FitModel<'r> {
    call: Call<'r>,
    list: Value<'r>,
    /// The R function from a user's family's parameters to its law.
    law_at: Value<'r>,
    x: Table<'r>,
    drifts: [bool; 2],
    pub factors: Option<usize>,
}

impl<'r> FitModel<'r> {
    pub fn new(call: &Call<'r>, model: &List, law_at: &Function) -> Result<'r, Self> {
        Self::holding(call, call.hold(model)?, law_at)
    }

    pub fn holding(call: &Call<'r>, list: Value<'r>, law_at: &Function) -> Result<'r, Self> {
        let law_at = call.hold(law_at)?;
        let x = call.holding("x", call.r("less_offset", &[&list])?).numbers()?.as_columns()?;
        let factors = list.field("factors")?.and_then(Value::unless_null);
        let factors = factors.map(|own| call.holding("factors", own).count()).transpose()?;
        if factors.is_none() && x.width().is_err() {
            return Err(Failure::TooWideToFit { p: x.rows.p(), most: MOST_DENSE });
        }
        let flag = |name| call.holding(name, list.part(name)?).flag();
        Ok(Self { call: *call, list, law_at, x, drifts: [flag("ncp")?, flag("skew")?], factors })
    }

    fn part(&self, name: &str) -> scalemix_core::Result<Option<Value<'r>>> {
        Ok(self.list.field(name)?.and_then(Value::unless_null))
    }

    pub fn sample(&self) -> Result<'r, FitData> {
        let design = self.part("design")?.map(|design| {
            let [n, terms] = *design.dims()? else { return Err(Error::Corrupt) };
            Rows::real(design.reals()?, n as usize, terms as usize)
        });
        let weights = self.part("weights")?.map(Value::reals).transpose()?;
        let (design, runner, rows) = (design.transpose()?, self.call.runner(), &self.x.rows);
        let Some(limits) = self.call.r("shifted_limits", &[&self.list])?.unless_null() else {
            return match self.factors {
                Some(factors) => {
                    FitData::for_factors(rows, factors, design.as_ref(), weights, runner)
                }
                None => FitData::new(rows, design.as_ref(), weights, runner),
            }
            .map_err(|own| self.word(own, 0));
        };
        let [lower, upper] = ["lower", "upper"]
            .map(|name| Rows::real(limits.part(name)?.reals()?, rows.n(), rows.p()));
        let responses = Responses { limits: [lower?, upper?], levels: &self.levels()? };
        FitData::censored(responses, design.as_ref(), weights, runner)
            .map_err(|own| self.word(own, 0))
    }

    /// Each response's number of levels, which is zero unless it is ordinal.
    fn levels(&self) -> scalemix_core::Result<Vec<usize>> {
        let Some(levels) = self.part("levels")? else { return Ok(vec![0; self.x.rows.p()]) };
        levels.items()?.into_iter().map(Value::length).collect()
    }

    /// A parameter as a list of its `part` and its `index` there. For the law, that is among those
    /// that are not fixed.
    pub fn describe_entry(&self, entry: Entry) -> scalemix_core::Result<Value<'r>> {
        let (part, index) = match entry {
            Entry::Law(k) => ("law", k),
            Entry::Drift { kind, variable } => (["ncp", "skew"][kind], variable),
            _ => return Err(Error::internal()),
        };
        self.call.list(&[("part", &part), ("index", &(index + 1))])
    }

    /// The user's law at some parameters.
    fn law_at(&self, values: &[f64]) -> scalemix_core::Result<Option<Arc<Mixing>>> {
        self.call.arena.nested(|arena| {
            let law = arena.call(self.call.frame(), &[self.law_at, arena.reals(values)?])?;
            let nested = self.call.nested(arena);
            let read = |law| nested.holding("family", law).law()?.shared("mix_family()");
            law.unless_null()
                .map(|law| read(law).or_else(|failure| nested.raise(failure)))
                .transpose()
        })
    }

    /// Calls `work` with the model's family, its drifts, and what else it holds fixed.
    pub fn with_form<T>(&self, work: impl FnOnce(ModelForm) -> Result<'r, T>) -> Result<'r, T> {
        self.with_whole_form(|form| form.restricting(work))
    }

    /// The same, with differences in the law on the scale of an estimate, unless that is at one of
    /// its `limits` or at zero.
    pub fn with_form_around<T>(
        &self,
        (law, limits): (&[f64], &[bool]),
        work: impl FnOnce(ModelForm) -> Result<'r, T>,
    ) -> Result<'r, T> {
        self.with_form(|form| {
            let has_scale = !limits.contains(&true) && law.iter().all(|value| value.abs() > 1e-3);
            let centred = form.family.centred_at(has_scale.then_some(law));
            work(ModelForm { family: centred.as_deref().unwrap_or(form.family), ..form })
        })
    }

    /// The model's entries at some places in `coef()`, which count from 1.
    pub fn entries(
        &self,
        family: &dyn Family,
        places: &[i32],
    ) -> scalemix_core::Result<Vec<Entry>> {
        let design = self.part("design")?.map(Value::dims).transpose()?;
        let terms = design.and_then(|dims| dims.get(1).copied()).map_or(1, |terms| terms as usize);
        let cuts = self.levels()?.iter().map(|count| count.saturating_sub(1)).sum();
        let (size, law) = ((terms, self.x.rows.p()), family.parameters()?);
        let all = match self.factors {
            Some(factors) => Entry::of_factor_model(size, factors, law, self.drifts),
            None => Entry::all(size, law, self.drifts, cuts).into_iter().map(Some).collect(),
        };
        let entry = |&place: &i32| all.get((place as usize).wrapping_sub(1)).copied().flatten();
        places.iter().map(|place| entry(place).ok_or(Error::Corrupt)).collect()
    }

    /// As [`Self::with_form`], but the family is whole, and its fixed parameters are held entries.
    pub fn with_whole_form<T>(
        &self,
        work: impl FnOnce(ModelForm) -> Result<'r, T>,
    ) -> Result<'r, T> {
        let family = self.list.part("family")?;
        let finish = |family: &dyn Family| {
            let mut held = Vec::new();
            if let Some(fixed) = self.part("fixed")? {
                let entries = self.entries(family, fixed.part("places")?.integers()?)?;
                held.extend(
                    entries.into_iter().zip(fixed.part("values")?.reals()?.iter().copied()),
                );
            }
            work(ModelForm { family, drifts: self.drifts, held: &held })
        };
        if family.inherits("mix_family")? {
            let [init, lower, upper] =
                ["init", "lower", "upper"].map(|name| family.part(name)?.reals());
            let (init, lower, upper) = (init?.to_vec(), lower?, upper?);
            ensure_valid(init.len() == lower.len() && init.len() == upper.len())?;
            return finish(&UserFamily::new(&|values| self.law_at(values), init, [lower, upper]));
        }
        if family.kind() != Kind::Strings {
            return finish(&Fixed(self.call.holding("family", family).law()?.shared("family")?));
        }
        match self.named_family()?.ok_or(Error::Corrupt)?.members {
            Members::One(law) => finish(&Fixed(Arc::new(law.mixing()?))),
            Members::Many(family) => finish(&family),
        }
    }

    pub fn named_family(&self) -> scalemix_core::Result<Option<&'static NamedFamily>> {
        Ok(self.list.part("family")?.string()?.and_then(NamedFamily::find))
    }

    /// A collapse as the `kind` and `fields` of its wording, with the rows that are `on_pole`.
    pub fn describe_collapse(
        &self,
        collapse: Collapse,
        rows: usize,
    ) -> scalemix_core::Result<Value<'r>> {
        let on_pole = match collapse {
            Collapse::Pole { count, .. } => Some(count),
            _ => None,
        };
        let (kind, fields) =
            self.word(FitRefusal::Collapse(collapse), rows).describe(&self.call)?;
        self.call.list(&[("kind", &kind), ("fields", &fields), ("on_pole", &on_pole)])
    }

    /// The failure for a refusal to fit this many rows.
    pub fn word(&self, refusal: FitRefusal, rows: usize) -> Failure<'r> {
        let (x, model, [ncp, skew]) = (self.x.numbers.value, self.list, self.drifts);
        let next = |index: usize| index + 1;
        match refusal {
            FitRefusal::Core(Error::NoConvergence) => Failure::NoStart {},
            FitRefusal::Core(error) => self.x.blame()(error),
            FitRefusal::Data(flaw) => match flaw {
                DataFlaw::TooFewRows { rows, needed, column } => {
                    Failure::TooFewToFit { model, rows, needed, column: column.map(next) }
                }
                DataFlaw::NeverObserved { column } => {
                    Failure::NeverObserved { x, column: column + 1 }
                }
                DataFlaw::NeverTogether { columns } => {
                    Failure::NeverTogether { x, first: columns[0] + 1, second: columns[1] + 1 }
                }
                DataFlaw::Constant { column } => Failure::ConstantColumn { x, column: column + 1 },
                DataFlaw::Aliased { term, column } => {
                    let design = self.part("design").unwrap_or_default();
                    Failure::Aliased { x, design, term: term + 1, column: column.map(next) }
                }
                DataFlaw::DriftAliased { values } => Failure::DriftAliased { values, ncp, skew },
                DataFlaw::TooFar { row, column } => {
                    Failure::TooFar { x, row: row + 1, column: column + 1 }
                }
                DataFlaw::EmptyLevel { column, level } => {
                    Failure::EmptyLevel { model, column: column + 1, level: level + 1 }
                }
                DataFlaw::AlwaysCensored { column, is_above } => {
                    Failure::AlwaysCensored { x, column: column + 1, is_above }
                }
                DataFlaw::Unscaled { column } => Failure::UnscaledColumn { x, column: column + 1 },
                DataFlaw::DivergingScale { column } => {
                    Failure::DivergingScale { x, column: column + 1 }
                }
                DataFlaw::WithinLimits { column } => {
                    Failure::WithinLimits { model, column: column + 1 }
                }
                DataFlaw::Separated { column, terms } => {
                    let terms = terms.into_iter().map(|term| next(term) as f64).collect();
                    Failure::Separated { model, column: column + 1, terms }
                }
                DataFlaw::Untold(entry) => match self.describe_entry(entry) {
                    Ok(entry) => Failure::Untold { model, entry },
                    Err(error) => error.into(),
                },
            },
            FitRefusal::Collapse(collapse) => match collapse {
                Collapse::Rows { row, count } => {
                    Failure::TiedRows { model, row: row + 1, count, is_pole: false }
                }
                Collapse::Pole { row, count, .. } => {
                    Failure::TiedRows { model, row: row + 1, count, is_pole: true }
                }
                Collapse::Column { column, count } => {
                    Failure::TiedColumn { model, column: column + 1, count }
                }
                Collapse::Plane { columns, count } => {
                    let columns = columns.into_iter().map(|column| next(column) as f64).collect();
                    Failure::TiedPlane { model, columns, count, is_all: count == rows }
                }
            },
        }
    }
}

/// From a list with any of `beta`, `lower`, `ncp`, `skew`, `law`, `cut`, `loadings` and `sd`.
pub fn read_guess(list: Value) -> scalemix_core::Result<InitialGuess> {
    let part = |name| Ok(list.field(name)?.and_then(Value::unless_null));
    let matrix = |name| part(name)?.map(to_any_matrix).transpose();
    let vector = |name| part(name)?.map(|values| values.reals().map(<[f64]>::to_vec)).transpose();
    Ok(InitialGuess {
        coefficients: matrix("beta")?,
        lower: matrix("lower")?,
        drifts: [vector("ncp")?, vector("skew")?],
        law: vector("law")?,
        cuts: vector("cut")?,
        loadings: matrix("loadings")?,
        sd: vector("sd")?,
    })
}

/// From a list with those of a dense model, of which only an ordinal one needs `cut`.
pub fn read_parameters(list: Value) -> scalemix_core::Result<Parameters> {
    match read_guess(list)? {
        InitialGuess {
            coefficients: Some(coefficients),
            lower: Some(lower),
            drifts: [Some(ncp), Some(skew)],
            law: Some(law),
            cuts,
            ..
        } => Ok(Parameters {
            coefficients,
            lower,
            drifts: [ncp, skew],
            law,
            cuts: cuts.unwrap_or_default(),
        }),
        _ => Err(Error::Corrupt),
    }
}
