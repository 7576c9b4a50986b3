//! Maximum likelihood for `sigma = B B' + D`, in time and memory that grow as rows times variables
//! times factors. The diagonal of `D` holds the uniquenesses. `driver.rs` has the order of the
//! searches.

mod climb;
mod constraints;
mod driver;
mod evaluation;
mod information;
mod parameters;
mod pass;
mod projection;
mod regressors;
mod rows;
mod scoring;
mod search;
mod starts;

pub use driver::{FactorFit, FactorProblem};
pub use information::FactorInformation;
pub use parameters::FactorParameters;
pub use rows::FactorRows;
