//! Maximum likelihood for `sigma = B B' + D`, in time and memory that grow as rows times variables
//! times factors. The diagonal of `D` holds the uniquenesses. `driver.rs` has the order of the
//! searches.

mod climb;
mod constraints;
mod convergence;
mod driver;
mod evaluation;
mod information;
mod parameters;
mod pass;
mod problem;
mod projection;
mod regressors;
mod rows;
mod scoring;
mod search;
mod starts;

pub use convergence::FactorFit;
pub use information::FactorInformation;
pub use parameters::FactorParameters;
pub use problem::FactorProblem;
pub use rows::FactorRows;
