//! The posterior of `fit_scalemix()`, and the diagnostics of any chains.

use super::maximum::parameter_list;
use super::progress::with_progress;
use super::saved::Saved;
use crate::bind::METHODS;
use crate::call::Call;
use crate::entry::routine;
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use crate::read::{read_guess, read_parameters, FitModel};
use extendr_api::{extendr, extendr_module, Doubles, Function, List, Nullable, Robj};
use scalemix_core::density::Method;
use scalemix_core::fit::FitRefusal;
use scalemix_core::mcmc::{
    advance, diagnose, initial_values, prepare, supported_start, ChainJob, NormalMixture,
    Posterior, PriorBlock, ReplacedPriors, SamplerPlan, UsersPrior,
};
use scalemix_core::random::Key;
use scalemix_core::{ensure_valid, Error};

/// A rough maximum from which the posterior is explored, and what the data say against that
/// @inheritParams find_maximum
/// @param bounds_coefficients Logical: whether the user has a prior on them.
/// @noRd
#[extendr]
fn rough_fit(model: List, guess: List, bounds_coefficients: bool, law_at: Function) -> Robj {
    routine(|call| {
        let (model, guess) =
            (FitModel::new(call, &model, &law_at)?, read_guess(call.hold(&guess)?)?);
        let sample = model.sample()?;
        let word = |refusal| model.word(refusal, sample.rows());
        let rough = with_progress(call, |runner| {
            model.with_form(|form| {
                initial_values(&sample, form, (&guess, bounds_coefficients), runner).map_err(word)
            })
        })?;
        let others = rough.others.iter().map(|other| parameter_list(call, other));
        let collapse =
            rough.collapse.clone().map(|own| model.describe_collapse(own, sample.rows()));
        Ok(call.list(&[
            ("parameters", &parameter_list(call, &rough.parameters)?),
            ("collapse", &collapse.transpose()?),
            ("others", &call.arena.list(&others.collect::<scalemix_core::Result<Vec<_>>>()?)?),
            ("untold", &rough.untold.map(|entry| model.describe_entry(entry)).transpose()?),
            ("drift_dominates", &rough.drift_dominates),
            ("ties", &model.named_family()?.and_then(|family| family.excessive_ties(&sample))),
        ])?)
    })
}

/// The user's log prior of the flattened parameters.
fn ask_prior(call: &Call, function: &Function, flat: &[f64]) -> scalemix_core::Result<f64> {
    call.arena.nested(|arena| {
        let (value, nested) = (
            arena.call(call.frame(), &[arena.adopt(function)?, arena.reals(flat)?])?,
            call.nested(arena),
        );
        let number = nested.holding("", value).scalar(false).map_err(|_| Error::Interrupted)?;
        match number.filter(|&number| number < f64::INFINITY) {
            Some(number) => Ok(number),
            None => nested.raise(Failure::NotLogDensity { name: "prior", value }),
        }
    })
}

/// Flat parameters near `flat` at which a prior is positive; NULL if none is found
/// @param log_prior Function of the flat parameters.
/// @param flat Double vector.
/// @param blocks List with an element for each argument of the prior: a list of its `places` among
///   the flat parameters, whether it `is_sigma`, and its two `bounds`.
/// @param attempts Integer.
/// @noRd
#[extendr]
fn search_support(log_prior: Function, flat: Vec<f64>, blocks: List, attempts: usize) -> Robj {
    let read_block = |block: Value| {
        let places = block.part("places")?.integers()?.iter().map(|&place| place as usize - 1);
        let bounds = block.part("bounds")?.reals()?.try_into().map_err(|_| Error::Corrupt)?;
        let is_sigma = block.part("is_sigma")?.integers()? == [1];
        Ok(PriorBlock { places: places.collect(), is_sigma, bounds })
    };
    routine(|call| {
        let blocks = call.hold(&blocks)?.items()?.into_iter().map(read_block);
        let blocks = blocks.collect::<scalemix_core::Result<Vec<_>>>()?;
        let found =
            supported_start(&|at| ask_prior(call, &log_prior, at), &flat, &blocks, attempts)?;
        Ok(call.make(&found)?)
    })
}

/// The arguments that give a posterior.
struct PosteriorArguments {
    model: List,
    log_prior: Option<Function>,
    replaced: Vec<i32>,
    law_at: Function,
}

impl PosteriorArguments {
    fn with<'r, T>(
        &self,
        call: &Call<'r>,
        method: Method,
        work: impl FnOnce(Posterior) -> scalemix_core::Result<T>,
    ) -> Result<'r, T> {
        let model = FitModel::new(call, &self.model, &self.law_at)?;
        let (sample, runner) = (&model.sample()?.with_given_weights(), call.runner());
        let flags: Vec<bool> = self.replaced.iter().map(|&is| is != 0).collect();
        let &[coefficients, sigma, ncp, skew, cuts, ref law @ ..] = &flags[..] else {
            return Err(Error::Corrupt.into());
        };
        let replaced =
            &ReplacedPriors { coefficients, sigma, law: law.to_vec(), drifts: [ncp, skew], cuts };
        let ask = self.log_prior.as_ref().map(|own| move |flat: &[f64]| ask_prior(call, own, flat));
        let prior = ask.as_ref().map(|ask| ask as UsersPrior);
        model.with_form(|form| {
            ensure_valid(law.len() == form.family.parameters()?)?;
            let posterior = Posterior { sample, form, prior, replaced, method, runner };
            work(posterior).map_err(|error| model.word(FitRefusal::Core(error), sample.rows()))
        })
    }
}

/// What all chains share
/// @inheritParams step_fit_chains
/// @param starts List of lists of parts, with `lower`: the start, and the other maxima.
/// @param method Any object: the argument's value.
/// @param nodes Integer, or NULL for as few as will do.
/// @param may_collapse Logical: whether the likelihood is unbounded.
/// @noRd
#[extendr]
#[allow(clippy::too_many_arguments, reason = "R names each of them")]
fn plan_chains(
    model: List,
    log_prior: Nullable<Function>,
    replaced: Vec<i32>,
    law_at: Function,
    starts: List,
    method: Robj,
    nodes: Option<usize>,
    may_collapse: bool,
) -> Robj {
    let given = PosteriorArguments { model, log_prior: log_prior.into_option(), replaced, law_at };
    routine(|call| {
        let chosen = call.argument("method", &method)?.unless_null();
        let chosen = chosen.map(|method| method.choice(METHODS)).transpose()?;
        let starts = call.hold(&starts)?.items()?.into_iter().map(read_parameters);
        let starts = starts.collect::<scalemix_core::Result<Vec<_>>>()?;
        let starts = starts.split_first().ok_or(Error::Corrupt)?;
        let (name, found) = given.with(call, Method::Auto, |posterior| {
            let [has_closed_form, is_quick] = posterior.closed_forms(starts.0)?;
            // A power of an unbiased estimate is biased.
            let default = match (is_quick, posterior.sample.has_weights()) {
                (true, _) => ("exact", Method::Exact),
                (false, true) => ("integrate", Method::Integrate),
                (false, false) => ("shift", Method::Shift),
            };
            let (name, method) = chosen.unwrap_or(default);
            if method == Method::Exact && !has_closed_form {
                return Err(Error::NoClosedForm);
            }
            Ok((name, prepare(&Posterior { method, ..posterior }, starts, nodes, may_collapse)?))
        })?;
        Ok(call.list(&[
            ("packed", &found.plan.pack()),
            ("method", &name),
            ("nodes", &(found.plan.nodes as i32)),
            ("noise", &found.noise),
            ("has_collapsed", &found.has_collapsed),
            ("rival", &found.other_mode),
        ])?)
    })
}

/// A chain's share of a round, and the matrix that its draws go to.
fn read_job<'r>(
    call: &Call<'r>,
    state: Value<'r>,
    count: usize,
) -> Result<'r, (ChainJob<'r>, Value<'r>)> {
    let field = |name| call.holding(name, state.part(name)?).count();
    let (matrix, draws) = call.arena.blank(count, Some(state.part("init")?.length()? + 1))?;
    let memory = state.field("memory")?.and_then(Value::unless_null);
    let memory = memory.map_or(Ok(&[][..]), Value::reals)?.to_vec();
    let (key, thin) = (Key(field("seed")? as u64), field("thin")?);
    let warmup = field("warmup")? * thin;
    Ok((ChainJob { key, memory, warmup, thin, draws, divergences: 0 }, matrix))
}

/// Runs each chain on by Hamiltonian Monte Carlo, for its count of draws
/// @inheritParams find_maximum
/// @param log_prior Function of the flat parameters, or NULL.
/// @param replaced Integer vector from `replaced_parts()`.
/// @param plan List from `plan_chains()`.
/// @param states List of chains.
/// @param counts Integer vector.
/// @noRd
#[extendr]
fn step_fit_chains(
    model: List,
    log_prior: Nullable<Function>,
    replaced: Vec<i32>,
    law_at: Function,
    plan: List,
    states: List,
    counts: Vec<i32>,
) -> Robj {
    let given = PosteriorArguments { model, log_prior: log_prior.into_option(), replaced, law_at };
    routine(|call| {
        let (plan, states) = (call.hold(&plan)?, call.hold(&states)?.items()?);
        let method = call.holding("method", plan.part("method")?).choice(METHODS)?.1;
        let jobs = states
            .into_iter()
            .zip(counts)
            .map(|(state, count)| read_job(call, state, count as usize));
        let (mut jobs, matrices): (Vec<_>, Vec<_>) = jobs.collect::<Result<_>>()?;
        let packed = plan.part("packed")?.reals()?;
        given.with(call, method, |posterior| {
            advance(&posterior, &SamplerPlan::unpack(&posterior, packed)?, &mut jobs)
        })?;
        let replies = jobs.iter().zip(matrices).map(|(job, draws)| {
            call.list(&[
                ("draws", &draws),
                ("memory", &job.memory),
                ("divergences", &job.divergences),
            ])
        });
        Ok(call.arena.list(&replies.collect::<scalemix_core::Result<Vec<_>>>()?)?)
    })
}

/// A column for each parameter: its R-hat, and its effective draws in the bulk and in the tails
/// @param draws Double array: iteration by chain by parameter.
/// @noRd
#[extendr]
fn diagnose_draws(draws: Saved<Doubles>) -> Robj {
    routine(|call| {
        let draws = draws.get()?;
        let draws = call.hold(&draws)?;
        let [iterations, _, size] = *draws.dims()? else { return Err(Error::Corrupt.into()) };
        let (table, out) = call.arena.blank(3, Some(size as usize))?;
        diagnose(draws.reals()?, iterations as usize, call.runner(), out)?;
        Ok(table)
    })
}

/// A quantile of each row's posterior predictive distribution
/// @param locations Double matrix, with a row for each draw and a column for each row.
/// @param shifts,scales Double matrices, with a row for each draw and a column for each of its
///   values of W: the normal's mean less the location, and its standard deviation.
/// @param probability Number.
/// @noRd
#[extendr]
fn predictive_quantiles(
    locations: Doubles,
    shifts: Vec<f64>,
    scales: Vec<f64>,
    probability: f64,
) -> Robj {
    routine(|call| {
        let locations = call.hold(&locations)?;
        let [_, rows] = *locations.dims()? else { return Err(Error::Corrupt.into()) };
        let (values, out) = call.arena.blank(rows as usize, None)?;
        NormalMixture { shifts: &shifts, scales: &scales }.quantiles(
            locations.reals()?,
            probability,
            call.runner(),
            out,
        )?;
        Ok(values)
    })
}

extendr_module! {
    mod posterior;
    fn predictive_quantiles;
    fn rough_fit;
    fn search_support;
    fn plan_chains;
    fn step_fit_chains;
    fn diagnose_draws;
}
