//! The posterior of a fit's model: its priors, its coordinates, its mode, and its surrogate for
//! HMC.

mod bartlett;
mod held;
mod initial;
mod mode;
mod model;
mod ordinal_prior;
mod plan;
mod preconditioner;
mod prepare;
mod prior;
mod prior_gradient;
mod prior_modes;
mod prior_support;
mod supported_start;
mod target;

pub use initial::initial_values;
pub use model::{Posterior, ReplacedPriors, UsersPrior};
pub use plan::SamplerPlan;
pub use prepare::prepare;
pub use supported_start::{supported_start, PriorBlock};
pub use target::advance;
