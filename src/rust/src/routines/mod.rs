//! The routines that the package's own R code calls, with values that are already evaluated.
//!
//! extendr converts their arguments and registers them. Their doc comments are the roxygen comments
//! of their R wrappers, which `make document` writes to `R/extendr-wrappers.R`.

mod chain;
mod checks;
mod dist;
mod factor_fit;
mod factors;
mod families;
mod laws;
mod maximum;
mod posterior;
mod progress;
mod rows;
mod saved;
mod session;

extendr_api::extendr_module! {
    mod scalemix;
    use chain;
    use checks;
    use dist;
    use factor_fit;
    use factors;
    use families;
    use laws;
    use maximum;
    use posterior;
    use rows;
    use session;
}
