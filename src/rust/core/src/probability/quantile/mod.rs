//! Equicoordinate quantiles: the one limit for all variables at which a probability is reached.

mod atoms;
mod batch;
mod curve;
mod grid;
mod rows;

pub use grid::{Equicoordinate, Tail};
pub use rows::RowQuantiles;
