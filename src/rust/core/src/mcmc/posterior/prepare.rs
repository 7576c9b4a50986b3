//! Settles what the chains will share: the coordinates, the surrogate's precision, and the nodes.

use super::mode::LaplaceApproximation;
use super::model::Posterior;
use super::plan::SamplerPlan;
use super::prior_support::add_hidden_walls;
use super::target::{PosteriorState, PosteriorTarget};
use crate::density::{Method, Precision};
use crate::fit::{CentreShape, FitPoint, Parameters};
use crate::linalg::scale_by;
use crate::mcmc::hmc::Target;
use crate::mcmc::noise::spread;
use crate::random::{fill_normal, Key};
use crate::{Error, Result};

pub struct Preparation {
    pub plan: SamplerPlan,
    /// The standard deviation of the log estimate.
    pub noise: f64,
    /// Whether the search was given up, because sigma was collapsing.
    pub has_collapsed: bool,
    /// The flattened parameters at a mode that the user's prior makes, with nearly as much mass.
    pub other_mode: Option<Vec<f64>>,
}

/// States scattered around the mode, the same on every call.
fn scattered(target: &PosteriorTarget, count: usize) -> Result<Vec<PosteriorState>> {
    let (mut stream, mut states) = (Key(1).stream(), Vec::new());
    for attempt in 0..8 * count {
        let mut position = vec![0.0; target.size()];
        fill_normal(&mut stream, &mut position);
        scale_by(&mut position, 0.5f64.powi((attempt / count) as i32));
        if states.len() < count {
            states.extend(target.state(position)?);
        }
    }
    Ok(states)
}

/// Whether the rough quadrature rises and falls with the likelihood, closely enough for a
/// surrogate.
fn is_rough_enough(posterior: &Posterior, plan: &mut SamplerPlan) -> Result<bool> {
    const MOST_ERROR: f64 = 0.15;
    plan.precision = Precision::Approximate;
    let rough = scattered(&PosteriorTarget::new(*posterior, plan)?, 6)?;
    plan.precision = Precision::Full;
    let target = PosteriorTarget::new(*posterior, plan)?;
    let mut errors = Vec::new();
    for state in rough {
        errors.extend(target.state(state.position)?.map(|at| at.log_density - state.log_density));
    }
    Ok(spread(errors.into_iter()) < MOST_ERROR)
}

fn measure_noise(posterior: &Posterior, plan: &SamplerPlan, repeats: usize) -> Result<f64> {
    if !posterior.method.is_random() {
        return Ok(0.0);
    }
    let target = PosteriorTarget::new(*posterior, plan)?;
    let Some(state) = scattered(&target, 1)?.pop() else { return Ok(f64::NAN) };
    let point = target.place(&state)?.point;
    let estimate = |k: usize| target.ln_likelihood(&state, &point, Key(2).child(k));
    Ok(spread((0..repeats).map(estimate).collect::<Result<Vec<_>>>()?.into_iter()))
}

/// `start` must have weight under the prior, and `others` are the likelihood's other maxima. With
/// no `nodes`, "shift" gets just enough of them. `may_collapse` says that the likelihood is
/// unbounded.
pub fn prepare(
    posterior: &Posterior,
    (start, others): (&Parameters, &[Parameters]),
    nodes: Option<usize>,
    may_collapse: bool,
) -> Result<Preparation> {
    const SLIGHT_NOISE: f64 = 0.2;
    let (sample, family) = (posterior.sample, posterior.form.family);
    let first = FitPoint::of(start, sample, family)?;
    let mixing = posterior.form.family.law_at(&first.law)?.ok_or(Error::NoConvergence)?;
    let law = mixing.law();
    // A sharp peak is rounded off over a standard error of the location.
    let has_cusp = law.has_pole(f64::MAX) || sample.centre_shape(&mixing) != CentreShape::Smooth;
    let smoothing = f64::from(has_cusp) * (2.0 * mixing.bulk().0).exp() / sample.total_weight();
    let found = LaplaceApproximation::fisher_scoring(posterior, &first, smoothing, may_collapse)?;
    let has_collapsed = found.is_none();
    let others = others.iter().map(|other| FitPoint::of(other, sample, family));
    let (mut laplace, other_mode) = match found {
        Some(found) => {
            found.or_heavier_mode(posterior, others.collect::<Result<_>>()?, may_collapse)?
        }
        None => (LaplaceApproximation::at(posterior, first, smoothing, false)?, None),
    };
    let prior = laplace.plan.approximation.as_ref();
    if prior.is_some_and(|prior| !prior.has_fresh_differences() && !prior.roots.is_empty()) {
        laplace =
            LaplaceApproximation::at(posterior, laplace.plan.bartlett.origin, smoothing, true)?;
    }
    let mut plan = laplace.plan;
    add_hidden_walls(posterior, &plan.bartlett, &laplace.preconditioner, &mut plan.walls)?;
    if is_rough_enough(posterior, &mut plan)? {
        plan.precision = Precision::Approximate;
    }
    plan.nodes = nodes.unwrap_or(500);
    let is_free = nodes.is_none() && posterior.method == Method::Shift;
    // A lattice has as many points, and its error falls more slowly.
    let most = if sample.censoring.iter().any(|own| own.needs_lattice()) { 1024 } else { 64 };
    for count in [5, 6, 8, 16, 32, 64, 128, 256, 512, 1024]
        .into_iter()
        .filter(|&count| is_free && count <= most)
    {
        plan.nodes = count;
        if measure_noise(posterior, &plan, 12)? < SLIGHT_NOISE {
            break;
        }
    }
    let other_mode = other_mode.map(|mode| posterior.flatten(&mode)).transpose()?;
    Ok(Preparation { noise: measure_noise(posterior, &plan, 40)?, plan, has_collapsed, other_mode })
}
