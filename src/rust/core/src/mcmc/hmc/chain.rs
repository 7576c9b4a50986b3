//! Hamiltonian Monte Carlo (HMC; Neal 2011, Handbook of Markov Chain Monte Carlo, chapter 5) with a
//! surrogate gradient and a pseudo-marginal acceptance.
//!
//! Leapfrog steps follow a surrogate of the target. They are reversible and keep volume under any
//! surrogate (`leapfrog.rs`), so the end of a trajectory is a symmetric proposal. It is accepted
//! with probability `min(1, L' exp(-K') / (L exp(-K)))`, where `K` is the kinetic energy and `L`
//! the target's density or an unbiased estimate of it. The current state keeps the estimate on
//! which it was accepted, so the chain has the exact target (Andrieu and Roberts 2009, Ann.
//! Statist. 37, 697-725). A poor surrogate slows it, and cannot bias it.
//!
//! Each trajectory has random numbers of its own, so the draws do not depend on how they are cut
//! into rounds, or on where those run.

use super::adaptation::{AdaptStats, Adaptation};
use super::leapfrog::Trajectory;
use super::target::{ExactDensity, State, Target};
use crate::linalg::scale_by;
use crate::mcmc::packing::{pack, scalars, unpack, vector};
use crate::random::{fill_normal, fill_uniform, Key};
use crate::{Error, Result};

const MOST_STEPS: usize = 64;

/// One chain's share of a round.
pub struct ChainJob<'a> {
    pub key: Key,
    /// Empty at first, and then all that the chain needs to go on.
    pub memory: Vec<f64>,
    /// Trajectories to tune on, and for each draw.
    pub warmup: usize,
    pub thin: usize,
    /// A row for each draw: the flattened parameters, and the share of trajectories accepted.
    pub draws: &'a mut [f64],
    /// Those that diverged after warm-up.
    pub divergences: usize,
}

struct HmcChain<'a, T: Target> {
    target: &'a T,
    key: Key,
    made: usize,
    state: State<T::Detail>,
    /// With the estimate on which the state was accepted. A fresh one would bias the posterior.
    exact: ExactDensity,
    adaptation: Adaptation,
}

impl<'a, T: Target> HmcChain<'a, T> {
    /// From a draw of the normal approximation, or as far toward it as the support allows.
    fn start(target: &'a T, key: Key) -> Result<Self> {
        const ATTEMPTS: usize = 200;
        let (mut stream, adaptation) = (key.child(0).stream(), Adaptation::new(target.size()));
        for attempt in 0..ATTEMPTS {
            let mut position = vec![0.0; target.size()];
            fill_normal(&mut stream, &mut position);
            scale_by(&mut position, 0.85f64.powi(attempt as i32));
            let Some(state) = target.state(position)? else { continue };
            let exact = target.exact(&state, key.child(0).child(attempt))?;
            if exact.log_density.is_finite() {
                return Ok(Self { target, key, made: 0, state, exact, adaptation });
            }
        }
        Err(Error::NoConvergence)
    }

    fn pack(&self) -> Vec<f64> {
        let numbers = [self.made as f64, self.exact.log_density, self.exact.surrogate_error];
        pack(&[&numbers, &self.state.position, &self.adaptation.pack()])
    }

    fn unpack(target: &'a T, key: Key, packed: &[f64]) -> Result<Self> {
        let [numbers, position, adaptation] = unpack(packed)?;
        let [made, log_density, surrogate_error] = scalars(numbers)?;
        let state = target.state(vector(position, target.size())?)?.ok_or(Error::NoConvergence)?;
        let exact = ExactDensity { log_density, surrogate_error };
        let adaptation = Adaptation::unpack(adaptation, target.size())?;
        Ok(Self { target, key, made: made as usize, state, exact, adaptation })
    }

    /// Whether the trajectory was accepted, and whether it diverged.
    fn transition(&mut self, warmup: usize) -> Result<(bool, bool)> {
        /// The share of trajectories with shorter steps, which get out of a narrow place.
        const SHORTENED: f64 = 0.1;
        self.made += 1;
        let (key, is_adapting) = (self.key.child(self.made), self.made <= warmup);
        let (mut stream, mut uniforms, mut momentum) =
            (key.stream(), [0.0; 3], vec![0.0; self.target.size()]);
        fill_uniform(&mut stream, &mut uniforms);
        fill_normal(&mut stream, &mut momentum);
        let is_shortened = !is_adapting && uniforms[1] < SHORTENED;
        let duration = self.adaptation.duration(uniforms[0]);
        let most = self.adaptation.step() * if is_shortened { 0.4 } else { 1.0 };
        let steps = ((duration / most).ceil() as usize).clamp(1, MOST_STEPS);
        let step = if is_adapting && steps > 1 { most } else { most.min(duration / steps as f64) };

        let mut path =
            Trajectory::new(self.target, &self.adaptation, step, self.state.clone(), momentum);
        let (first_energy, mut taken, mut is_sound) = (path.kinetic_energy(), 0, true);
        while is_sound && taken < steps {
            (is_sound, taken) = (path.step_once()?, taken + 1);
        }
        let (acceptance, mut by_surrogate, mut is_accepted) =
            (path.acceptances / steps as f64, None, false);
        if is_sound {
            let exact = self.target.exact(&path.state, key.child(0))?;
            let ln_ratio =
                exact.log_density - self.exact.log_density + first_energy - path.kinetic_energy();
            by_surrogate =
                Some((exact.surrogate_error - self.exact.surrogate_error).min(0.0).exp());
            is_accepted = uniforms[2].ln() < ln_ratio;
            if is_accepted {
                (self.state, self.exact) = (path.state.clone(), exact);
            }
        }
        if is_adapting {
            let mut goes_on = is_sound && self.made % 3 == 1;
            while goes_on && !path.has_turned() && taken < 2 * MOST_STEPS {
                (goes_on, taken) = (path.step_once()?, taken + 1);
            }
            let turning_time = goes_on.then_some(step * (taken as f64 - 0.5));
            let State { position, gradient, .. } = &self.state;
            let progress = [self.made - 1, self.made].map(|made| made as f64 / warmup as f64);
            let stats = AdaptStats { position, gradient, acceptance, by_surrogate, turning_time };
            self.adaptation.learn(&stats, progress, !self.target.walls().is_empty());
        }
        Ok((is_accepted, !is_sound && !is_adapting))
    }
}

/// Fills the job's draws.
pub fn run_chain(target: &impl Target, job: &mut ChainJob) -> Result<()> {
    let count = job.draws.len() / (target.value_count() + 1);
    let mut chain = match job.memory.is_empty() {
        true => HmcChain::start(target, job.key)?,
        false => HmcChain::unpack(target, job.key, &job.memory)?,
    };
    for row in 0..count {
        let mut accepted = 0.0;
        for _ in 0..job.thin {
            let (is_accepted, has_diverged) = chain.transition(job.warmup)?;
            accepted += f64::from(is_accepted);
            job.divergences += usize::from(has_diverged);
        }
        let values = target.values(&chain.state)?.into_iter().chain([accepted / job.thin as f64]);
        job.draws[row..].iter_mut().step_by(count).zip(values).for_each(|(to, value)| *to = value);
    }
    job.memory = chain.pack();
    Ok(())
}
