//! Maximum likelihood for a factor model.

use super::maximum::{describe_search, SearchReport};
use super::progress::with_progress;
use super::saved::Saved;
use crate::entry::routine;
use crate::read::{read_guess, FitModel};
use extendr_api::{extendr, extendr_module, Function, List, Robj};
use scalemix_core::fit::{
    FactorFit, FactorInformation, FactorParameters, FactorProblem, FitProblem, InitialGuess,
};
use scalemix_core::Error;

/// As `find_maximum()`, for a model that has `factors`
/// @inheritParams find_maximum
/// @noRd
#[extendr]
fn find_factor_maximum(
    model: List,
    guess: List,
    tolerance: f64,
    most_steps: usize,
    law_at: Function,
) -> Robj {
    routine(|call| {
        let (model, guess) =
            (FitModel::new(call, &model, &law_at)?, read_guess(call.hold(&guess)?)?);
        let (sample, factors) = (&model.sample()?, model.factors.ok_or(Error::internal())?);
        model.with_form(|form| {
            let FactorFit { parameters: own, ln_likelihood, steps, outcome, limits, extrapolated } =
                with_progress(call, |runner| {
                    let whole = FitProblem::new(sample, form, (tolerance, most_steps), runner);
                    let found = FactorProblem { whole, factors }.maximise(&guess);
                    found.map_err(|refusal| model.word(refusal, sample.rows()))
                })?;
            let parameters = call.list(&[
                ("beta", &&own.coefficients),
                ("loadings", &&own.loadings),
                ("sd", &own.sd),
                ("ncp", &own.drifts[0]),
                ("skew", &own.drifts[1]),
                ("law", &own.law),
            ])?;
            let report =
                SearchReport { parameters, ln_likelihood, steps, outcome, limits, extrapolated };
            describe_search(call, (&model, form, sample.rows()), report)
        })
    })
}

/// The covariance of some estimates, or their variances; NULL if the information has no inverse
/// @param fit A `scalemix_mle` that has `factors`.
/// @param places Integer vector: positions in `coef()`, after which come the variables' variances.
/// @param is_whole,is_expected Logical: whether to give covariances too, and which information.
/// @inheritParams find_maximum
/// @noRd
#[extendr]
fn factor_covariance(
    fit: Saved<List>,
    places: Vec<i32>,
    is_whole: bool,
    is_expected: bool,
    law_at: Function,
) -> Robj {
    routine(|call| {
        let fit = call.hold(&fit.get()?)?;
        let model = FitModel::holding(call, fit.part("model")?, &law_at)?;
        let limits = Vec::from_iter(fit.part("held")?.integers()?.iter().map(|&is| is != 0));
        let InitialGuess {
            coefficients: Some(coefficients),
            loadings: Some(loadings),
            sd: Some(sd),
            drifts: [Some(ncp), Some(skew)],
            law: Some(law),
            ..
        } = read_guess(fit.part("parameters")?)?
        else {
            return Err(Error::Corrupt.into());
        };
        let estimate = FactorParameters { coefficients, loadings, sd, drifts: [ncp, skew], law };
        let places = Vec::from_iter(places.iter().map(|&place| (place as usize).wrapping_sub(1)));
        let sample = &model.sample()?;
        let found = model.with_form_around((&estimate.law, &limits), |form| {
            with_progress(call, |runner| {
                let whole = FitProblem::new(sample, form, (0.0, 0), runner);
                Ok(FactorInformation::new(whole, &estimate, &limits)?.covariance(
                    &places,
                    is_whole,
                    is_expected,
                )?)
            })
        })?;
        Ok(call.make(&found.as_ref())?)
    })
}

extendr_module! {
    mod factor_fit;
    fn find_factor_maximum;
    fn factor_covariance;
}
