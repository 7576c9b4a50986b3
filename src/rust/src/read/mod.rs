//! One reader for each kind of argument, so that each rule about an input stands once.
//!
//! Plain R values are read where they lie. Anything with a class, such as a data frame, is first
//! converted by R's input layer.

mod accuracy;
mod bounds;
mod centre;
mod covariance;
mod dist;
mod fit;
mod law;
mod limits;
mod model;
mod names;
mod numbers;
mod padding;
mod rectangles;
mod rows;
mod scalar;
pub mod structure;

pub use accuracy::{genz_bretz, miwa_steps, read_accuracy, tvpack_error};
pub use centre::{Location, Size};
pub use covariance::{to_matrix, FirstFlaw, Sigma, Source};
pub use dist::LawSource;
pub use fit::{read_guess, read_parameters, FitModel};
pub use law::MixingArgument;
pub use model::LawArguments;
pub use names::{check_names, Labels};
pub use numbers::Numbers;
pub use rectangles::Rectangles;
pub use rows::Table;
