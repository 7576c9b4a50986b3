//! Integrals over the law of `W`.

mod expectation;
mod function;
pub(crate) mod newton;
mod panels;
mod search;
mod window;

pub(crate) use expectation::{expectation, terms, Expectation, ScaleNode, Tolerance};
pub(crate) use function::{
    contributions, ln_integrand, ln_sum_over, search_mass, Contribution, PowerFrom, ScaleFunction,
};
pub(crate) use panels::{Panel, ScalePanels};
pub use search::ExtrapolatedMass;
pub(crate) use search::MassSearch;
pub(crate) use window::{PeakWindow, Window};
