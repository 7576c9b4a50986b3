//! Densities of rows: in closed form, integrated, or estimated without bias.

mod composite;
mod conditional_moments;
mod distance;
mod estimator;
mod evaluate;
mod likelihood;
mod method;
mod monte_carlo;
mod per_row;
mod quadrature;
mod random_input;
mod shift;
#[cfg(test)]
mod tests;

pub(crate) use conditional_moments::{
    is_closed, ConditionalMoments, InnerProducts, MomentRule, Precision, INVERSE, LN, LN_SQUARE,
    MEANS, PRECISION, SCALE, SQUARE,
};
pub use distance::squared_distances;
pub(crate) use estimator::{estimate_whitened, spread_of_runs, REPEATS};
pub use evaluate::{DensityRequest, Randomness};
pub use likelihood::log_likelihood;
pub use method::{leave_logs, Method, Notes};
pub(crate) use method::{DensityPlan, FLOOR};
pub(crate) use monte_carlo::Sampling;
pub(crate) use random_input::{RandomInput, RowInput};
