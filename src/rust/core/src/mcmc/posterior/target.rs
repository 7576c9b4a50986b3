//! The posterior as a target for HMC.
//!
//! The surrogate has the likelihood by a rough quadrature, smoothed at any cusp, and the user's
//! prior by finite differences. The exact density has that prior itself, and an unbiased
//! likelihood.

use super::bartlett::{Gradient, ScaledPoint};
use super::model::Posterior;
use super::plan::SamplerPlan;
use super::preconditioner::Preconditioner;
use super::prior::DefaultPriors;
use super::prior_gradient::prior_at;
use crate::censored::PassSettings;
use crate::density::{DensityPlan, Precision, RandomInput};
use crate::fit::{FitPoint, Member, ModelForm, ScoreProducts, UserFamily, Wanted};
use crate::linalg::{add_scaled, dot};
use crate::mcmc::hmc::{run_chain, ChainJob, ExactDensity, State, Target, Wall};
use crate::mixing::Mixing;
use crate::random::Key;
use crate::runtime::Runner;
use crate::{Error, Result};
use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

/// What [`PosteriorTarget::exact`] reuses of the surrogate's evaluation.
#[derive(Clone)]
pub struct SurrogateTerms {
    /// The parts of its log density that are the default priors with the Jacobian, and the user's
    /// prior.
    defaults: f64,
    approximated: f64,
    /// The log likelihood, if the surrogate's is exact.
    exact: Option<f64>,
}

pub type PosteriorState = State<SurrogateTerms>;

/// The user's laws on a grid, since to make one may cost more than a trajectory.
struct LawCache {
    spacings: Vec<f64>,
    laws: RefCell<HashMap<Vec<i64>, Option<Arc<Mixing>>>>,
}

pub struct PosteriorTarget<'a> {
    pub posterior: Posterior<'a>,
    pub plan: &'a SamplerPlan,
    preconditioner: Preconditioner,
    defaults: DefaultPriors,
    cache: Option<LawCache>,
    /// The law's parameters and the cuts that have no coordinate.
    held: usize,
    /// In the preconditioner's coordinates.
    walls: Vec<Wall>,
}

impl<'a> PosteriorTarget<'a> {
    pub fn new(posterior: Posterior<'a>, plan: &'a SamplerPlan) -> Result<Self> {
        /// A cache's spacing, in standard deviations given all other parameters.
        const SPACING: f64 = 0.3;
        let bartlett = &plan.bartlett;
        let sums =
            posterior.evaluate(&bartlett.origin, plan.smoothing)?.ok_or(Error::NoConvergence)?;
        let mut preconditioner = Preconditioner::new(&posterior, bartlett, &sums)?;
        preconditioner.factors.clone_from(&plan.factors);
        let opg = sums.opg.filter(|_| posterior.form.family.shared().is_none());
        let cache = opg.map(|ScoreProducts { tails, .. }| {
            let spacings = (1..tails.nrows()).map(|k| SPACING / (1.0 + tails[(k, k)]).sqrt());
            LawCache { spacings: spacings.collect(), laws: RefCell::default() }
        });
        let whitened = |wall: &Wall| Wall { normal: preconditioner.whitened(&wall.normal) };
        let walls = plan.walls.iter().map(whitened).collect();
        let defaults = DefaultPriors::new(&posterior, bartlett)?;
        let held = posterior.form.family.parameters()? + posterior.sample.cuts.count()
            - (bartlett.layout.law.len() + bartlett.layout.cuts.len());
        Ok(Self { posterior, plan, preconditioner, defaults, cache, held, walls })
    }

    /// The surrogate's law at some coordinates, and how far those are from its own.
    fn surrogate_law(&self, law: &[f64]) -> Result<Option<(Member, Vec<f64>)>> {
        const MOST_LAWS: usize = 4000;
        let (free, origin) = (vec![true; law.len()], &self.plan.bartlett.origin.law);
        let Some(LawCache { spacings, laws }) = &self.cache else {
            let member = self.posterior.form.family.member(law, &free)?;
            return Ok(member.map(|member| (member, vec![0.0; law.len()])));
        };
        let cell = |at: &[f64]| -> Vec<i64> {
            (0..at.len()).map(|k| ((at[k] - origin[k]) / spacings[k]).round() as i64).collect()
        };
        let centre = |cell: &[i64]| -> Vec<f64> {
            (0..cell.len()).map(|k| origin[k] + cell[k] as f64 * spacings[k]).collect()
        };
        let law_at = |at: &[f64]| {
            let (cell, mut laws) = (cell(at), laws.borrow_mut());
            if laws.len() > MOST_LAWS {
                laws.clear();
            }
            if !laws.contains_key(&cell) {
                laws.insert(cell.clone(), self.posterior.form.family.law_at(&centre(&cell))?);
            }
            Ok(laws[&cell].clone())
        };
        let nearest = centre(&cell(law));
        let member = UserFamily::member_by(&nearest, &free, |k| spacings[k], law_at)?;
        Ok(member.map(|member| (member, law.iter().zip(&nearest).map(|(a, b)| a - b).collect())))
    }

    pub fn place(&self, state: &PosteriorState) -> Result<ScaledPoint> {
        let at = self.preconditioner.unwhitened(&state.position);
        self.posterior.place(&self.plan.bartlett, &at)?.ok_or(Error::internal())
    }

    /// The logarithm of an unbiased estimate of the likelihood.
    pub fn ln_likelihood(&self, state: &PosteriorState, point: &FitPoint, key: Key) -> Result<f64> {
        let Posterior { sample, method, runner, .. } = self.posterior;
        if let Some(exact) = state.detail.exact.filter(|_| !method.is_random()) {
            return Ok(exact);
        }
        let Some(mixing) = self.posterior.form.family.law_at(&point.law)? else {
            return Ok(f64::NEG_INFINITY);
        };
        if !method.is_random() {
            if let Some(censored) = sample.censored_at(point, runner)? {
                return censored.ln_likelihood(&mixing, PassSettings::VALUES, runner);
            }
            let wanted = Wanted { drifts: [false; 2], ..Wanted::SCORE };
            return Ok(sample.sums(point, &Member::alone(mixing), wanted, runner)?.ln_likelihood);
        }
        let (nodes, input) = (self.plan.nodes, RandomInput::Keyed(key));
        let plan = DensityPlan { method, nodes, input, log: true, with_error: false };
        sample.estimate(point, &mixing, &plan, runner)
    }
}

impl Target for PosteriorTarget<'_> {
    type Detail = SurrogateTerms;

    fn size(&self) -> usize {
        self.plan.bartlett.layout.size()
    }

    fn value_count(&self) -> usize {
        self.size() + self.held
    }

    fn state(&self, position: Vec<f64>) -> Result<Option<PosteriorState>> {
        let (posterior, plan, at) =
            (&self.posterior, self.plan, self.preconditioner.unwhitened(&position));
        let Some(place) = posterior.place(&plan.bartlett, &at)? else { return Ok(None) };
        let Some((member, offsets)) = self.surrogate_law(&place.point.law)? else {
            return Ok(None);
        };
        let SamplerPlan { precision, smoothing, .. } = *plan;
        let wanted =
            Wanted { precision, drifts: posterior.form.drifts, smoothing, ..Wanted::SCORE };
        let sums = posterior.sample.sums(&place.point, &member, wanted, posterior.runner)?;
        if !sums.is_finite() {
            return Ok(None);
        }
        let mut gradient = Gradient::from(&sums);
        let mut defaults = self.defaults.add_gradient(posterior, &place, &mut gradient)?;
        posterior.add_shear(&place.point, &mut gradient)?;
        let mut gradient = plan.bartlett.gradient(&at, &place, gradient);
        let approximated = plan.approximation.as_ref().map_or(Ok(0.0), |approximation| {
            approximation.add_gradient(posterior, &plan.bartlett, &at, &mut gradient)
        })?;
        let is_exact = self.cache.is_none()
            && plan.smoothing == 0.0
            && (plan.precision == Precision::Full
                || posterior.sample.has_closed_form(wanted.drifts, &member));
        let mut gradient = self.preconditioner.whitened(&gradient);
        // The direction of each held entry moves nothing, and is given a standard normal law.
        for direction in plan.factors.iter().rev().take(posterior.form.held().count()) {
            let along = dot(direction, &position);
            defaults -= 0.5 * along * along;
            add_scaled(&mut gradient, -along, direction);
        }
        let log_density = sums.ln_likelihood + dot(&sums.law, &offsets) + defaults + approximated;
        let is_finite = (log_density + dot(&gradient, &gradient)).is_finite();
        let exact = is_exact.then_some(sums.ln_likelihood);
        let detail = SurrogateTerms { defaults, approximated, exact };
        Ok(is_finite.then_some(State { position, log_density, gradient, detail }))
    }

    /// The log posterior, with the user's own prior and an unbiased likelihood.
    fn exact(&self, state: &PosteriorState, key: Key) -> Result<ExactDensity> {
        let (place, none) = (self.place(state)?, f64::NEG_INFINITY);
        let flat = self.posterior.flatten(&place.point)?;
        let prior = match flat.iter().all(|value| value.is_finite()) {
            true => self.posterior.prior.map_or(Ok(0.0), |prior| prior(&flat))?,
            false => none,
        } + self.defaults.rest(&self.posterior, &place)?;
        let likelihood =
            if prior > none { self.ln_likelihood(state, &place.point, key)? } else { none };
        let total = likelihood + prior + state.detail.defaults;
        let log_density = if total.is_finite() { total } else { none };
        Ok(ExactDensity { log_density, surrogate_error: prior - state.detail.approximated })
    }

    fn values(&self, state: &PosteriorState) -> Result<Vec<f64>> {
        self.posterior.flatten(&self.place(state)?.point)
    }

    fn walls(&self) -> &[Wall] {
        &self.walls
    }

    fn is_inside(&self, position: &[f64]) -> Result<bool> {
        Ok(prior_at(
            &self.posterior,
            &self.plan.bartlett,
            &self.preconditioner.unwhitened(position),
        )? > f64::NEG_INFINITY)
    }
}

/// Fills each job's draws: side by side, unless the user's functions tie them to this thread.
pub fn advance(posterior: &Posterior, plan: &SamplerPlan, jobs: &mut [ChainJob]) -> Result<()> {
    let Posterior { sample, form, prior, replaced, method, runner } = *posterior;
    let ModelForm { family, drifts, held } = form;
    let Some(family) = family.shared().filter(|_| prior.is_none()) else {
        let target = PosteriorTarget::new(*posterior, plan)?;
        return jobs.iter_mut().try_for_each(|job| run_chain(&target, job));
    };
    runner.run_tasks(jobs.iter_mut().collect(), |job, runner: &Runner| {
        let form = ModelForm { family, drifts, held };
        let own = Posterior { sample, form, prior: None, replaced, method, runner };
        run_chain(&PosteriorTarget::new(own, plan)?, job)
    })
}
