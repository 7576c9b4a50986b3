//! Samplers, which know nothing of mixtures; the posterior of a fit; and diagnostics of any chains.

mod diagnostics;
mod hmc;
mod noise;
mod packing;
mod posterior;
mod predictive;
mod random_walk;

pub use diagnostics::diagnose;
pub use hmc::ChainJob;
pub use posterior::{
    advance, initial_values, prepare, supported_start, Posterior, PriorBlock, ReplacedPriors,
    SamplerPlan, UsersPrior,
};
pub use predictive::NormalMixture;
pub use random_walk::{RandomWalk, WalkSettings, WalkStart, WalkTarget};
