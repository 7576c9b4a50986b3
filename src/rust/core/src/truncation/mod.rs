//! The law of `X` inside a rectangle: exact draws, densities and moments.

mod density;
mod draws;
mod earliest;
mod fixed;
mod ghk;
mod minimax;
mod moments;
mod refusal;
mod rejection;
mod rounds;

pub use density::Normaliser;
pub use draws::Truncated;
pub use fixed::{FixedPattern, ScaleSource};
pub use refusal::{RegionFailure, RegionRefusal};
pub use rejection::UserScales;
