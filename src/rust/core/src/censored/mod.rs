//! Rows that are known only within limits: their likelihood, its score, and unbiased estimates.
//!
//! With exact entries `O` and censored entries `C`, a row's likelihood is
//! `E[f(x_O | W) P(lower < X_C < upper | x_O, W)]`. Given `W`, the second factor is a normal
//! rectangle, whose matrix is the same for all rows of a pattern (`pattern.rs`). `scales.rs` has
//! the nodes for `W`, `integrand.rs` sums over them, and `score.rs` applies the chain rule.

mod chunk;
mod engine;
mod integrand;
mod pass;
mod pattern;
mod quadrature;
mod rows;
mod scales;
mod score;
mod settings;
mod table;
mod unbiased;

pub(crate) use pass::{CensoredLaw, CensoredPass};
pub use rows::is_censored;
pub(crate) use rows::{Interval, Kind, RowOrder};
pub(crate) use score::CensoredScore;
pub(crate) use settings::{PassSettings, MOST_EXACT};
pub use table::CensoredTable;
