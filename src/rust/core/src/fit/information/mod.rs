//! The observed information at an estimate, and the standard errors that follow from it.

mod dense;
mod iterative;
mod louis;
mod observed;

pub use observed::Information;
