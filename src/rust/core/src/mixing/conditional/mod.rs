//! The law of `W` given some of the variables.

mod law;
mod modes;
mod pieced;

pub use law::reweighted;
pub(crate) use law::scale_given;
