//! Maximum likelihood.

use super::progress::with_progress;
use super::saved::Saved;
use crate::bind::warn_of_lattice;
use crate::call::{Call, ToR};
use crate::entry::routine;
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use crate::read::{read_guess, read_parameters, FitModel};
use extendr_api::{extendr, extendr_module, Function, List, Robj};
use scalemix_core::fit::{
    maximise, Entry, FitProblem, Information, MaximumLikelihood, ModelForm, Outcome, Parameters,
    Profile, Profiled,
};

pub fn parameter_list<'r>(call: &Call<'r>, found: &Parameters) -> scalemix_core::Result<Value<'r>> {
    let parts: [(&str, &dyn ToR<'r>); 7] = [
        ("beta", &&found.coefficients),
        ("lower", &&found.lower),
        ("sigma", &&found.sigma(call.runner())?),
        ("ncp", &found.drifts[0]),
        ("skew", &found.drifts[1]),
        ("law", &found.law),
        ("cut", &found.cuts),
    ];
    call.list(&parts[..parts.len() - usize::from(found.cuts.is_empty())])
}

/// @param model List from `read_model()`.
/// @param guess List from `read_init()`.
/// @param tolerance Number: the gain in the log likelihood at which a search ends.
/// @param most_steps Integer.
/// @param law_at Function from `law_source()`.
/// @noRd
#[extendr]
fn find_maximum(
    model: List,
    guess: List,
    tolerance: f64,
    most_steps: usize,
    law_at: Function,
) -> Robj {
    routine(|call| {
        let (model, guess) =
            (FitModel::new(call, &model, &law_at)?, read_guess(call.hold(&guess)?)?);
        let sample = &model.sample()?;
        model.with_form(|form| {
            let fit = with_progress(call, |runner| {
                let problem = FitProblem::new(sample, form, (tolerance, most_steps), runner);
                maximise(&problem, &guess).map_err(|refusal| model.word(refusal, sample.rows()))
            })?;
            warn_of_lattice(call, fit.error)?;
            let MaximumLikelihood { ln_likelihood, steps, outcome, limits, extrapolated, .. } = fit;
            let parameters = parameter_list(call, &fit.parameters)?;
            let report =
                SearchReport { parameters, ln_likelihood, steps, outcome, limits, extrapolated };
            describe_search(call, (&model, form, sample.rows()), report)
        })
    })
}

/// How a search ended, with its parameters as R's list.
pub struct SearchReport<'r> {
    pub parameters: Value<'r>,
    pub ln_likelihood: f64,
    pub steps: usize,
    pub outcome: Outcome,
    pub limits: Vec<bool>,
    pub extrapolated: usize,
}

/// `rows` are those that were fitted.
pub fn describe_search<'r>(
    call: &Call<'r>,
    (model, form, rows): (&FitModel<'r>, ModelForm, usize),
    fit: SearchReport<'r>,
) -> Result<'r, Value<'r>> {
    if fit.extrapolated > 0 {
        call.warn(Failure::Extrapolated { rows: fit.extrapolated })?;
    }
    let cause = match &fit.outcome {
        Outcome::Surpassed(Some(own)) | Outcome::OnlyLocal(own) => {
            Some(model.describe_collapse(own.clone(), rows)?)
        }
        Outcome::Untold(entry) => Some(model.describe_entry(*entry)?),
        _ => None,
    };
    let (outcome, detail) = match fit.outcome {
        Outcome::Converged => ("converged", None),
        Outcome::OutOfSteps(gain) => ("out_of_steps", Some(gain)),
        Outcome::Stalled(gain) => ("stalled", Some(gain)),
        Outcome::DriftDominates(gain) => ("drift_dominates", gain),
        Outcome::Surpassed(_) => ("surpassed", None),
        Outcome::Interpolates(row) => ("interpolates", Some(row as f64 + 1.0)),
        Outcome::OnlyLocal(_) => ("only_local", None),
        Outcome::TooFewRows => ("too_few_rows", None),
        Outcome::Unbounded => ("unbounded", None),
        Outcome::ManyMaxima => ("many_maxima", None),
        Outcome::LevelInSigma => ("level_in_sigma", None),
        Outcome::Untold(_) => ("untold", None),
        Outcome::DriftAliased => ("drift_aliased", None),
        Outcome::Unscaled => ("unscaled", None),
        Outcome::OutOfRange => ("out_of_range", None),
        Outcome::Unidentified(index) => ("unidentified", Some(index as f64 + 1.0)),
        Outcome::Pole(row) => ("pole", Some(row as f64 + 1.0)),
    };
    Ok(call.list(&[
        ("parameters", &fit.parameters),
        ("loglik", &fit.ln_likelihood),
        ("iterations", &(fit.steps as i32)),
        ("outcome", &outcome),
        ("detail", &detail),
        ("cause", &cause),
        ("held", &fit.limits.iter().map(|&is| i32::from(is)).collect::<Vec<_>>()),
        ("at_limit", &form.family.parameters_at_limit(&fit.limits)),
    ])?)
}

/// A fit's model and its estimate, as R has saved them.
struct Estimate<'r> {
    call: Call<'r>,
    model: FitModel<'r>,
    parameters: Parameters,
    limits: Vec<bool>,
}

impl<'r> Estimate<'r> {
    fn new(call: &Call<'r>, fit: Saved<List>, law_at: &Function) -> Result<'r, Self> {
        let fit = call.hold(&fit.get()?)?;
        let model = FitModel::holding(call, fit.part("model")?, law_at)?;
        let limits = fit.part("held")?.integers()?.iter().map(|&is| is != 0).collect();
        Ok(Self {
            call: *call,
            model,
            parameters: read_parameters(fit.part("parameters")?)?,
            limits,
        })
    }

    /// Calls `work` with the information, and the entries at some places.
    fn with_information<T>(
        &self,
        places: &[i32],
        work: impl FnOnce(&Information, &[Entry]) -> scalemix_core::Result<T>,
    ) -> Result<'r, T> {
        let (sample, at) = (self.model.sample()?, (&self.parameters, &self.limits[..]));
        self.model.with_form_around((&self.parameters.law, &self.limits), |form| {
            let entries = self.model.entries(form.family, places)?;
            with_progress(&self.call, |runner| {
                Ok(work(&Information::new(&sample, form, at, runner)?, &entries)?)
            })
        })
    }
}

/// The covariance of the estimates; NULL if the information is not positive definite
/// @param fit A `scalemix_mle`.
/// @param is_sandwich Logical.
/// @inheritParams find_maximum
/// @noRd
#[extendr]
fn inverse_information(fit: Saved<List>, is_sandwich: bool, law_at: Function) -> Robj {
    routine(|call| {
        let found = Estimate::new(call, fit, &law_at)?.with_information(&[], |of, _| {
            if is_sandwich {
                of.sandwich()
            } else {
                of.covariance()
            }
        })?;
        Ok(call.make(&found.as_ref())?)
    })
}

/// The variances of some estimates, from the `local` information and from that `averaged` over the
/// coefficients' range; each is NULL if its matrix is not positive definite
/// @inheritParams inverse_information
/// @param places Integer vector: positions in `coef()`.
/// @noRd
#[extendr]
fn estimate_variances(fit: Saved<List>, places: Vec<i32>, law_at: Function) -> Robj {
    routine(|call| {
        let estimate = Estimate::new(call, fit, &law_at)?;
        let [local, averaged] =
            estimate.with_information(&places, |of, entries| of.variances(entries))?;
        Ok(call.list(&[("local", &local), ("averaged", &averaged)])?)
    })
}

/// The covariance of some estimates, from the averaged information; NULL if it has no inverse
/// @inheritParams estimate_variances
/// @noRd
#[extendr]
fn estimate_covariance(fit: Saved<List>, places: Vec<i32>, law_at: Function) -> Robj {
    routine(|call| {
        let estimate = Estimate::new(call, fit, &law_at)?;
        let found = estimate.with_information(&places, |of, own| of.averaged_covariance(own))?;
        Ok(call.make(&found.as_ref())?)
    })
}

/// The two ends of each profile interval in turn; NaN where the likelihood collapses first
/// @inheritParams estimate_variances
/// @param ranges Double matrix, with a column for each parameter: its two bounds and its error.
/// @param ln_likelihood,z Numbers: the maximum, and the root of the deviance at an end.
/// @noRd
#[extendr]
fn profile_ends(
    fit: Saved<List>,
    places: Vec<i32>,
    ranges: Vec<f64>,
    ln_likelihood: f64,
    z: f64,
    law_at: Function,
) -> Robj {
    /// Well below what shows in an end.
    const SETTINGS: (f64, usize) = (1e-8, 1000);
    routine(|call| {
        let Estimate { model, parameters, .. } = Estimate::new(call, fit, &law_at)?;
        let sample = &model.sample()?;
        let ends = model.with_whole_form(|form| {
            let entries =
                model.entries(form.family, &places)?.into_iter().zip(ranges.chunks_exact(3));
            let profiled: Vec<_> = entries
                .map(|(entry, own)| Profiled { entry, bounds: [own[0], own[1]], error: own[2] })
                .collect();
            with_progress(call, |runner| {
                let problem = FitProblem::new(sample, form, SETTINGS, runner);
                Ok(Profile { problem, estimate: &parameters, ln_likelihood, z }
                    .intervals(&profiled)?)
            })
        })?;
        Ok(call.make(&ends)?)
    })
}

extendr_module! {
    mod maximum;
    fn find_maximum;
    fn inverse_information;
    fn estimate_variances;
    fn estimate_covariance;
    fn profile_ends;
}
