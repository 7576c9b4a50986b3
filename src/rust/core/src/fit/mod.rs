//! The model that both fitters share, its score, and its maximum.
//!
//! Everything is worked out in whitened coordinates, where the information is nearly the identity
//! whatever the data's units and correlations.

mod entry;
mod factors;
mod information;
mod likelihood;
mod mle;
mod model;
mod refusal;

pub use factors::{FactorFit, FactorInformation, FactorParameters, FactorProblem, FactorRows};
pub use information::Information;
pub use likelihood::{
    censored_score, conditional_draws, conditional_means, ln_densities, robustness_weights, score,
    score_by_row, CensoredScores, RowScores, Score, WhitenedLaw,
};
pub(crate) use likelihood::{ApproximateInformation, CentreShape, ScoreProducts, Sums, Wanted};
pub(crate) use mle::{are_apart, differ_in_scale, least_scale, level_plane, Starts, LIGHT_DF};
pub use mle::{maximise, FitProblem, MaximumLikelihood, Outcome, Profile, Profiled};
pub(crate) use model::{CoordinateLayout, FitPoint, Member, Rates};
pub use model::{
    Entry, Family, FitData, Fixed, InitialGuess, Members, ModelForm, Named, NamedFamily,
    Parameters, Responses, UserFamily, FAMILIES,
};
pub use refusal::{Collapse, DataFlaw, FitRefusal, FitResult};
