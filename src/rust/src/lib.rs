//! The R bindings: slices in, slices out, no mathematics.
//!
//! No function here raises an R error. A failure comes back as a character vector, which
//! `native()` in R turns into a classed condition.
#![allow(clippy::too_many_arguments, reason = "each binding mirrors an R function's arguments")]

mod density;
mod factor;
mod law;
mod probability;
mod quick;
mod r_api;
mod sample;
mod seal;
mod session;
mod transform;

use extendr_api::prelude::*;

extendr_module! {
    mod scalemix;
    use density;
    use factor;
    use law;
    use probability;
    use quick;
    use sample;
    use seal;
    use session;
    use transform;
}
