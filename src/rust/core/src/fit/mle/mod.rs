//! Maximum likelihood. `driver.rs` has the order of the searches.

mod candidates;
mod checks;
mod climb;
mod continuation;
mod convergence;
mod degeneracy;
mod drift_limit;
mod drift_starts;
mod driver;
mod em;
mod exact_fits;
mod finish;
mod gather;
mod high_breakdown;
mod identification;
mod leverage_starts;
mod limit_candidates;
mod nesting;
mod objective;
mod peak_hopping;
mod problem;
mod profile;
mod starts;

pub(crate) use candidates::{are_apart, differ_in_scale, CLEARLY_HIGHER, TIE};
pub(crate) use convergence::is_unscaled;
pub(crate) use degeneracy::{least_scale, level_plane};
pub use driver::{maximise, MaximumLikelihood};
pub(crate) use objective::SearchEnd;
pub use problem::{FitProblem, Outcome};
pub(crate) use problem::{LIGHT_DF, ROBUST_DF, SMOOTHING_DISTANCES};
pub use profile::{Profile, Profiled};
pub(crate) use starts::Starts;
