//! What every binding shares: the user's options, interrupts, and the form of a failure.

use crate::r_api::{self, RLapack};
use extendr_api::prelude::*;
use scalemix_core::factor::Workshop;
use scalemix_core::runner::Runner;
use scalemix_core::{simd, Error, Result};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::sync::LazyLock;

const MOST_THREADS: f64 = 1024.0;

static DEFAULT_THREADS: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, |cores| cores.get().min(2)));
static DEFAULT_PATH: LazyLock<simd::Path> = LazyLock::new(simd::active);

fn threads() -> Option<usize> {
    let Some(option) = r_api::option(c"scalemix.threads") else { return Some(*DEFAULT_THREADS) };
    let count = option.as_real().or_else(|| option.as_integer().map(f64::from))?;
    ((1.0..=MOST_THREADS).contains(&count) && count.fract() == 0.0).then_some(count as usize)
}

fn select_path() -> bool {
    let default = DEFAULT_PATH.name();
    r_api::option(c"scalemix.simd")
        .map_or_else(|| simd::select(default), |name| name.as_str().is_some_and(simd::select))
}

/// A failure's name, then its numbers, with indices counted from one.
fn failure(name: &str, numbers: &[f64]) -> Robj {
    let numbers = numbers.iter().map(|number| format!("{number:e}"));
    std::iter::once(name.to_string()).chain(numbers).collect::<Vec<_>>().into()
}

fn describe(error: Error) -> Robj {
    let index = |index: usize| index as f64 + 1.0;
    match error {
        Error::NotFinite { row, column } => failure("not_finite", &[index(row), index(column)]),
        Error::Asymmetric { row, column } => failure("asymmetric", &[index(row), index(column)]),
        Error::NegativeVariance { index: at } => failure("negative_variance", &[index(at)]),
        Error::ImpossibleCovariance { row, column } => {
            failure("impossible_covariance", &[index(row), index(column)])
        }
        Error::Indefinite { smallest, largest } => failure("indefinite", &[smallest, largest]),
        Error::Singular { rank } => failure("singular", &[rank as f64]),
        Error::DriftTooLarge => failure("drift_too_large", &[]),
        Error::NoClosedForm => failure("no_closed_form", &[]),
        Error::InvalidValue { at, value } => failure("invalid_value", &[at, value]),
        Error::NotIncreasing { from, to } => failure("not_increasing", &[from, to]),
        Error::NotNormalised { mass } => failure("not_normalised", &[mass]),
        Error::TooFewRows { needed } => failure("too_few_rows", &[needed as f64]),
        Error::DataTooFlat { rank, needed } => {
            failure("data_too_flat", &[rank as f64, needed as f64])
        }
        Error::Redundant { index: at, is_constant } => {
            failure("redundant", &[index(at), f64::from(is_constant)])
        }
        Error::Contradiction { row, column } => {
            failure("contradiction", &[index(row), index(column)])
        }
        Error::OutOfRange => failure("out_of_range", &[]),
        Error::Damaged => failure("damaged", &[]),
        Error::NoConvergence => failure("no_convergence", &[]),
        Error::OutOfMemory { bytes } => failure("memory", &[bytes]),
        Error::Interrupted => failure("interrupted", &[]),
    }
}

/// A result, with any flaw of its matrix as an attribute for R to warn of.
pub fn with_flaw(mut result: Robj, flaw: Option<Error>) -> Result<Robj> {
    if let Some(flaw) = flaw {
        result.set_attrib("flaw", describe(flaw)).map_err(|_| Error::Damaged)?;
    }
    Ok(result)
}

/// Runs a binding's body under the user's options.
pub fn run(body: impl FnOnce(&Workshop) -> Result<Robj>) -> Robj {
    let Some(threads) = threads() else { return failure("threads", &[MOST_THREADS]) };
    if !select_path() {
        return failure("simd", &[]);
    }
    let runner = Runner::new(threads, &r_api::interrupted).with_placement(r_api::PLACEMENT);
    let shop = Workshop { runner: &runner, lapack: &RLapack(&runner) };
    match catch_unwind(AssertUnwindSafe(|| body(&shop))) {
        Ok(outcome) => outcome.unwrap_or_else(describe),
        Err(_) => failure("internal", &[]),
    }
}

#[extendr]
fn rs_reload_seed() -> Robj {
    run(|_| r_api::reload_seed().map(Robj::from))
}

#[extendr]
fn rs_simd_paths() -> Vec<&'static str> {
    simd::available().map(simd::Path::name).collect()
}

extendr_module! {
    mod session;
    fn rs_reload_seed;
    fn rs_simd_paths;
}
