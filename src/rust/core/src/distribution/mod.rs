//! The law of `X`, with its marginals, conditionals, linear maps and moments.

mod conditional;
mod law;
mod linear;
mod moments;

pub use conditional::Conditional;
pub use law::{zeros, Distribution};
pub use linear::LinearImage;
pub(crate) use moments::moment_orders;
