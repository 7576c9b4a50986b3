//! A mixing law as R hands it over: NULL for the normal, a number for the t with those degrees of
//! freedom, or a law object whose seal R has checked.

use crate::r_api::{field, reals};
use extendr_api::prelude::*;
use scalemix_core::mixing::{Gig, Mixing, Normal};
use scalemix_core::{Error, Result};
use std::cell::RefCell;
use std::rc::Rc;

struct Remembered {
    family: String,
    parameters: Vec<f64>,
    mixing: Rc<Mixing>,
}

thread_local! {
    /// The last law, so that a loop of calls tabulates its quantiles once.
    static LAST: RefCell<Option<Remembered>> = const { RefCell::new(None) };
}

fn build(family: &str, parameters: &[f64]) -> Result<Mixing> {
    Ok(match (family, parameters) {
        ("normal", []) | ("t", [f64::INFINITY]) => Mixing::new(Normal),
        ("t", &[df]) => Mixing::new(Gig::student(df)?),
        ("laplace", []) => Mixing::new(Gig::laplace()?),
        _ => return Err(Error::Damaged),
    })
}

pub fn mixing_of(law: &Robj) -> Result<Rc<Mixing>> {
    if law.is_null() || law.is_real() {
        return build(if law.is_null() { "normal" } else { "t" }, reals(law)?).map(Rc::new);
    }
    let (family, parameters) = (field(law, "family")?, field(law, "parameters")?);
    let (family, parameters) = (family.as_str().ok_or(Error::Damaged)?, reals(&parameters)?);
    LAST.with_borrow_mut(|last| {
        if let Some(known) =
            last.as_ref().filter(|known| known.family == family && known.parameters == parameters)
        {
            return Ok(known.mixing.clone());
        }
        let mixing = Rc::new(build(family, parameters)?);
        *last = Some(Remembered {
            family: family.into(),
            parameters: parameters.into(),
            mixing: mixing.clone(),
        });
        Ok(mixing)
    })
}
