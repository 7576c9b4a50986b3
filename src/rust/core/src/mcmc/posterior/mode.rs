//! The posterior's mode, by Fisher scoring: each step is the approximate information's inverse
//! times the gradient. L-BFGS does not serve, since the prior's gradient and walls are found afresh
//! at each point. Of several modes, the one with most mass by Laplace's approximation is kept.

use super::bartlett::{Bartlett, Gradient};
use super::model::Posterior;
use super::plan::SamplerPlan;
use super::preconditioner::Preconditioner;
use super::prior::{ln_origin_jacobian, DefaultPriors};
use super::prior_gradient::{prior_at, PriorApproximation};
use super::prior_modes::starts_favoured_by_prior;
use super::prior_support::find_walls;
use crate::density::Precision;
use crate::fit::{are_apart, differ_in_scale, least_scale, CoordinateLayout, FitPoint, Sums};
use crate::linalg::{add_scaled, dot};
use crate::mcmc::hmc::Wall;
use crate::numeric::{LineSearch, Trial};
use crate::{Error, Result};

const MOST_STEPS: usize = 200;
/// Another mode matters if its log mass is within this of the heaviest one's.
const NEARLY_AS_HEAVY: f64 = 5.3;
/// A step this short, squared and in standard deviations, ends the search.
const SETTLED: f64 = 0.02;
/// A scale that shrinks by this factor on the way, with ties at hand, is collapsing.
const COLLAPSING: f64 = 30.0;

/// The posterior around one point. Each wall adds the logarithm of its distance, which puts the
/// mode near the mean and gives it about the right curvature.
pub struct LaplaceApproximation {
    pub plan: SamplerPlan,
    pub preconditioner: Preconditioner,
    defaults: DefaultPriors,
    height: f64,
    /// The scoring step, and its squared length in standard deviations.
    step: Vec<f64>,
    square: f64,
    /// The part of it that only backs away from the walls.
    inward: Vec<f64>,
}

impl LaplaceApproximation {
    fn new(
        posterior: &Posterior,
        origin: FitPoint,
        sums: &Sums,
        smoothing: f64,
        is_thorough: bool,
    ) -> Result<Self> {
        let layout =
            CoordinateLayout::new(posterior.sample, origin.law.len(), posterior.form.drifts);
        let (zero, mut bartlett) =
            (vec![0.0; layout.size()], Bartlett { layout, origin, rigid: [false; 3] });
        let mut preconditioner = Preconditioner::new(posterior, &bartlett, sums)?;
        let walls = find_walls(posterior, &bartlett, &preconditioner, &zero)?;
        // At the origin, differences within one part do not depend on which parts are rigid.
        let approximate =
            |_| PriorApproximation::new(posterior, &bartlett, &preconditioner, is_thorough);
        let approximation = posterior.prior.map(approximate).transpose()?;
        let roots = approximation.iter().flat_map(|prior| &prior.roots);
        let held = posterior.held_normals(&bartlett.origin)?;
        let holds = walls.iter().map(|wall| &wall.normal).chain(roots).chain(&held);
        let CoordinateLayout { coefficients, drifts: [ncp, skew], .. } = &bartlett.layout;
        bartlett.rigid = [coefficients, ncp, skew].map(|part| {
            holds.clone().any(|own| own[part.clone()].iter().any(|&value| value != 0.0))
        });

        let (place, mut gradient) =
            (bartlett.place(&zero).ok_or(Error::internal())?, Gradient::from(sums));
        let defaults = DefaultPriors::new(posterior, &bartlett)?;
        let height = sums.ln_likelihood
            + defaults.add_gradient(posterior, &place, &mut gradient)?
            + prior_at(posterior, &bartlett, &zero)?;
        posterior.add_shear(&place.point, &mut gradient)?;
        let mut gradient = bartlett.gradient(&zero, &place, gradient);
        if let Some(approximation) = &approximation {
            add_scaled(&mut gradient, 1.0, approximation.slopes());
            approximation.roots.iter().for_each(|root| preconditioner.add_information(root));
        }
        let mut push = zero;
        for Wall { normal } in &walls {
            add_scaled(&mut push, -1.0, normal);
            preconditioner.add_information(normal);
        }
        held.iter().for_each(|normal| preconditioner.hold(normal));
        add_scaled(&mut gradient, 1.0, &push);
        let inward = preconditioner.unwhitened(&preconditioner.whitened(&push));
        let gradient = preconditioner.whitened(&gradient);
        let (step, square) = (preconditioner.unwhitened(&gradient), dot(&gradient, &gradient));
        let (factors, precision) = (preconditioner.factors.clone(), Precision::Full);
        let plan =
            SamplerPlan { bartlett, approximation, walls, factors, precision, smoothing, nodes: 0 };
        Ok(Self { plan, preconditioner, defaults, height, step, square, inward })
    }

    pub fn at(
        posterior: &Posterior,
        point: FitPoint,
        smoothing: f64,
        is_thorough: bool,
    ) -> Result<Self> {
        let point = posterior.holding(point)?.ok_or(Error::NoConvergence)?;
        let sums = posterior.evaluate(&point, smoothing)?.ok_or(Error::NoConvergence)?;
        Self::new(posterior, point, &sums, smoothing, is_thorough)
    }

    /// The mode that `first` leads to; `None` if sigma collapses on the way.
    pub fn fisher_scoring(
        posterior: &Posterior,
        first: &FitPoint,
        smoothing: f64,
        may_collapse: bool,
    ) -> Result<Option<Self>> {
        let mut laplace = Self::at(posterior, first.clone(), smoothing, false)?;
        for _ in 0..MOST_STEPS {
            let next = if laplace.square > SETTLED { laplace.advance(posterior)? } else { None };
            let Some((point, sums)) = next else { break };
            if may_collapse && COLLAPSING * least_scale(&point) < least_scale(first) {
                return Ok(None);
            }
            laplace = Self::new(posterior, point, &sums, smoothing, false)?;
        }
        Ok(Some(laplace))
    }

    fn origin(&self) -> &FitPoint {
        &self.plan.bartlett.origin
    }

    /// Laplace's approximation, up to a constant that all modes share.
    fn ln_mass(&self, posterior: &Posterior) -> f64 {
        self.height + ln_origin_jacobian(posterior, self.origin()) + self.preconditioner.ln_volume()
    }

    /// The heaviest of this mode, those that the likelihood's other `maxima` lead to, and those on
    /// the prior's side; and the next, if it matters.
    pub fn or_heavier_mode(
        self,
        posterior: &Posterior,
        mut maxima: Vec<FitPoint>,
        may_collapse: bool,
    ) -> Result<(Self, Option<FitPoint>)> {
        /// Two searches that end at one mode differ by less than this in its log mass.
        const CLEAR_GAIN: f64 = 1.0;
        const MOST_ROUNDS: usize = 3;
        let (least, smoothing) = (least_scale(self.origin()), self.plan.smoothing);
        let (mut best, mut others) = (self, Vec::new());
        for _ in 0..MOST_ROUNDS {
            let mut has_moved = false;
            let favoured = starts_favoured_by_prior(posterior, best.origin(), smoothing)?;
            let maxima = maxima.drain(..).map(|start| (start, true));
            for (start, is_maximum) in maxima.chain(favoured.into_iter().map(|at| (at, false))) {
                let prior = posterior.prior.map(|prior| prior(&posterior.flatten(&start)?));
                if prior.transpose()? == Some(f64::NEG_INFINITY) {
                    continue;
                }
                let found = match Self::fisher_scoring(posterior, &start, smoothing, is_maximum) {
                    Err(Error::NoConvergence) => None,
                    outcome => outcome?,
                };
                let is_sound = |other: &Self| {
                    !may_collapse || COLLAPSING * least_scale(other.origin()) > least
                };
                let Some(mut other) = found.filter(is_sound) else { continue };
                if other.ln_mass(posterior) > best.ln_mass(posterior) + CLEAR_GAIN {
                    std::mem::swap(&mut best, &mut other);
                    has_moved = true;
                }
                others.push((other.ln_mass(posterior), other.plan.bartlett.origin));
            }
            if !has_moved {
                break;
            }
        }
        let (sample, floor) = (posterior.sample, best.ln_mass(posterior) - NEARLY_AS_HEAVY);
        let is_other =
            |at| are_apart(sample, at, best.origin()) || differ_in_scale(sample, at, best.origin());
        let others = others.iter().filter(|(ln_mass, point)| *ln_mass > floor && is_other(point));
        let other_mode = others.max_by(|a, b| a.0.total_cmp(&b.0)).map(|other| other.1.clone());
        Ok((best, other_mode))
    }

    /// The gain from a multiple of a step, and where it leads.
    fn trial(
        &self,
        posterior: &Posterior,
        step: &[f64],
        length: f64,
    ) -> Result<Option<Trial<(FitPoint, Sums)>>> {
        let (plan, at): (_, Vec<f64>) =
            (&self.plan, step.iter().map(|value| length * value).collect());
        let barrier: f64 = plan.walls.iter().map(|wall| wall.room(&at).ln()).sum();
        let Some(place) = posterior.place(&plan.bartlett, &at)?.filter(|_| barrier.is_finite())
        else {
            return Ok(None);
        };
        let prior = prior_at(posterior, &plan.bartlett, &at)?;
        let sums = prior.is_finite().then(|| posterior.evaluate(&place.point, plan.smoothing));
        let Some(sums) = sums.transpose()?.flatten() else { return Ok(None) };
        let defaults = self.defaults.add_gradient(posterior, &place, &mut Gradient::from(&sums))?;
        let gain = sums.ln_likelihood + defaults + prior + barrier - self.height;
        Ok(Some(Trial { gain, slope: None, found: (place.point, sums) }))
    }

    fn advance(&self, posterior: &Posterior) -> Result<Option<(FitPoint, Sums)>> {
        const LONGEST_STEP: f64 = 1.5;
        /// Each new direction costs many calls of the prior, so a step goes well on toward the
        /// peak.
        const STILL_STEEP: f64 = 0.4;
        let layout = &self.plan.bartlett.layout;
        let logarithms = layout.logarithms();
        let longest =
            LONGEST_STEP / logarithms.fold(0.0, |most: f64, k| most.max(self.step[k].abs()));
        let search =
            LineSearch { slope: self.square, longest, noise: 0.0, still_steep: STILL_STEEP };
        let mut best = search.run(|length| self.trial(posterior, &self.step, length))?;
        // Close to a curved wall, any step along it leaves the prior.
        let mut gain = 0.0;
        for doublings in 0..30 * i32::from(!self.plan.walls.is_empty()) {
            let found = self.trial(posterior, &self.inward, 2f64.powi(doublings))?;
            let Some(found) = found.filter(|found| found.gain > gain) else { break };
            gain = found.gain;
            best = best.filter(|best| best.gain > gain).or(Some(found));
        }
        Ok(best.map(|best| best.found))
    }
}
