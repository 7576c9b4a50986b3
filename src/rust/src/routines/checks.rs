//! The readers, for the R code that has arguments of its own to check.

use crate::bind::{of_matrix, Method};
use crate::call::{Arg, Call};
use crate::entry::routine;
use crate::failure::Result;
use crate::r_api::Value;
use extendr_api::{extendr, extendr_module, List, Robj, Strings};
use scalemix_core::covariance::{RootKind, DEFAULT_TOL};
use scalemix_core::Error;

/// Has `reader` read the argument `name`, whose value is in `given` unless it was left out.
fn read(
    given: &List,
    name: &Strings,
    reader: impl for<'r> FnOnce(&Call<'r>, Arg<'r>) -> Result<'r, Value<'r>>,
) -> Robj {
    routine(|call| reader(call, call.if_given(text(call.hold(name)?)?, given)?))
}

/// A string of the package's own.
fn text(value: Value<'_>) -> scalemix_core::Result<&str> {
    value.string()?.and_then(|bytes| std::str::from_utf8(bytes).ok()).ok_or(Error::Corrupt)
}

/// @param given List from `as_given()`.
/// @param name String: the argument.
/// @param lowest,highest Numbers: the range allowed.
/// @noRd
#[extendr]
fn count_argument(given: List, name: Strings, lowest: f64, highest: f64) -> Robj {
    read(&given, &name, |call, arg| Ok(call.make(&(arg.whole(lowest, highest)? as i32))?))
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn number_argument(given: List, name: Strings, lowest: f64, highest: f64) -> Robj {
    read(&given, &name, |call, arg| Ok(call.make(&arg.number(lowest, highest)?)?))
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn flag_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |call, arg| Ok(call.make(&arg.flag()?)?))
}

/// @inheritParams count_argument
/// @param choices Character vector; the first is the default.
/// @noRd
#[extendr]
fn choice_argument(given: List, name: Strings, choices: Strings) -> Robj {
    read(&given, &name, |call, arg| {
        let names = call.hold(&choices)?.strings()?.flatten().flat_map(std::str::from_utf8);
        Ok(call.make(&arg.choice(&names.map(|name| (name, ())).collect::<Vec<_>>())?.0)?)
    })
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn probabilities_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |call, arg| Ok(call.make(&arg.probabilities()?)?))
}

/// @inheritParams count_argument
/// @param purpose Character vector: any function that needs more than the law's `draw`.
/// @noRd
#[extendr]
fn law_argument(given: List, name: Strings, purpose: Strings) -> Robj {
    read(&given, &name, |call, arg| {
        let (law, purpose) = (arg.law()?, call.hold(&purpose)?);
        if purpose.length()? > 0 {
            law.tabulated(text(purpose)?, false)?;
        }
        Ok(call.make(&arg.value)?)
    })
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn sealed_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |_, arg| arg.intact())
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn dist_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |call, arg| {
        let name = arg.name;
        arg.dist()?.given("sigma")?.named(name).sigma()?;
        Ok(call.make(&arg.value)?)
    })
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn numbers_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |_, arg| Ok(arg.numbers()?.value))
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn data_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |_, arg| arg.numbers()?.as_data(None)?.to_matrix())
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn finite_rows_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |_, arg| {
        let matrix = arg.numbers()?.as_rows(None)?.to_matrix()?;
        arg.as_if(Some(matrix)).numbers()?.finite().map(|_| matrix)
    })
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn finite_vector_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |call, arg| {
        let vector = call.make(&arg.numbers()?.reals()?)?;
        arg.as_if(Some(vector)).numbers()?.finite().map(|_| vector)
    })
}

/// @inheritParams count_argument
/// @noRd
#[extendr]
fn factor_argument(given: List, name: Strings) -> Robj {
    read(&given, &name, |_, arg| {
        of_matrix(&arg.sigma()?, Method::Root(RootKind::Cholesky), DEFAULT_TOL)
    })
}

extendr_module! {
    mod checks;
    fn count_argument;
    fn number_argument;
    fn flag_argument;
    fn choice_argument;
    fn probabilities_argument;
    fn law_argument;
    fn sealed_argument;
    fn dist_argument;
    fn numbers_argument;
    fn data_argument;
    fn finite_rows_argument;
    fn finite_vector_argument;
    fn factor_argument;
}
