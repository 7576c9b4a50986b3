//! Covariance matrices: their checks, their factors, and their roots.

mod affine;
mod checked;
mod compat;
mod correlation;
mod data;
mod dense;
mod factor;
mod in_place;
mod low_rank;
mod per_row;
pub mod precision;
mod proportional;
mod reading;
mod roots;
mod rounding;
mod sources;
mod structure;
mod support;
#[cfg(test)]
pub(crate) mod tests;
mod whitening;

pub use affine::Affine;
pub use checked::{Covariance, Symmetry};
pub use compat::CompatibleRoot;
pub use correlation::Correlation;
pub use data::Centred;
pub use dense::DenseFactor;
pub use factor::Factor;
pub use low_rank::LowRank;
pub use per_row::Slices;
pub use proportional::Multiples;
pub use reading::{Flawed, Reading, Square, SymmetryCheck, DEFAULT_TOL};
pub use roots::RootKind;
pub use structure::{Structure, MOST_DENSE};
pub use whitening::Root;
pub(crate) use whitening::{TileRoot, Whitener};
