//! A mixing law as R hands it over: NULL for the normal, a number for the t with those degrees of
//! freedom, or a law object whose seal R has checked.

use crate::r_api::{call, field, filled, from_slice, reals};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::mixing::{
    profile, Custom, Discrete, Fitted, Gig, Lognormal, Mixing, Normal, Slash, UserFunction,
};
use scalemix_core::{Error, Result};
use std::cell::RefCell;
use std::rc::Rc;

struct Remembered {
    family: String,
    parameters: Vec<f64>,
    table: Vec<f64>,
    mixing: Rc<Mixing>,
}

thread_local! {
    /// The last law, so that a loop of calls tabulates its quantiles once.
    static LAST: RefCell<Option<Remembered>> = const { RefCell::new(None) };
}

fn build(family: &str, parameters: &[f64], table: &[f64]) -> Result<Mixing> {
    Ok(match (family, parameters) {
        ("normal", []) | ("t", [f64::INFINITY]) => Mixing::new(Normal),
        ("t", &[df]) => Mixing::new(Gig::student(df)?),
        ("laplace", []) => Mixing::new(Gig::laplace()?),
        ("gig", &[lambda, chi, psi]) => Mixing::new(Gig::new(lambda, chi, psi)?),
        ("lognormal", &[sdlog]) => Mixing::new(Lognormal::new(sdlog)?),
        ("slash", &[shape]) => Mixing::new(Slash::new(shape)?),
        ("discrete", []) => {
            let (values, weights) = table.split_at(table.len() / 2);
            Mixing::new(Discrete::new(values, weights)?)
        }
        ("custom", support) => Mixing::new(Custom::unpack(support, table)?),
        _ => return Err(Error::Damaged),
    })
}

pub fn mixing_of(law: &Robj) -> Result<Rc<Mixing>> {
    if law.is_null() {
        return Ok(Rc::new(Mixing::new(Normal)));
    }
    if law.is_real() {
        return remembered("t", reals(law)?, &[]);
    }
    let (family, parameters, table) =
        (field(law, "family")?, field(law, "parameters")?, field(law, "table")?);
    remembered(family.as_str().ok_or(Error::Damaged)?, reals(&parameters)?, reals(&table)?)
}

fn remembered(family: &str, parameters: &[f64], table: &[f64]) -> Result<Rc<Mixing>> {
    LAST.with_borrow_mut(|last| {
        if let Some(known) = last.as_ref().filter(|known| {
            known.family == family && known.parameters == parameters && known.table == table
        }) {
            return Ok(known.mixing.clone());
        }
        let mixing = Rc::new(build(family, parameters, table)?);
        *last = Some(Remembered {
            family: family.into(),
            parameters: parameters.into(),
            table: table.into(),
            mixing: mixing.clone(),
        });
        Ok(mixing)
    })
}

fn saved(Fitted { law, accuracy }: Fitted) -> Result<Robj> {
    let (support, table) = law.pack();
    Ok(list!(support = from_slice(&support)?, table = from_slice(&table)?, accuracy = accuracy)
        .into())
}

#[extendr]
fn rs_tabulate_density(log_density: Robj, low: f64, high: f64) -> Robj {
    run(|_| saved(Custom::from_log_density(&|w| call(&log_density, w), low, high)?))
}

/// `upper`, if not NULL, is the quantile function of upper tail probabilities.
#[extendr]
fn rs_tabulate_quantile(lower: Robj, upper: Robj) -> Robj {
    run(|_| {
        let by_upper: UserFunction = &|u| call(&upper, u);
        saved(Custom::from_quantile(&|u| call(&lower, u), (!upper.is_null()).then_some(by_upper))?)
    })
}

#[extendr]
fn rs_law_quantiles(law: Robj, probabilities: Robj) -> Robj {
    run(|shop| {
        let (mixing, probabilities) = (mixing_of(&law)?, reals(&probabilities)?);
        filled(probabilities.len(), None, |out| {
            out.copy_from_slice(probabilities);
            mixing.exact_quantiles(out, shop.runner)
        })
    })
}

/// The law's atoms, and the cells of its density's curves, four numbers to a cell.
#[extendr]
fn rs_law_profile(law: Robj) -> Robj {
    run(|_| {
        let (atoms, cells) = profile(mixing_of(&law)?.law());
        let rows: Vec<f64> = cells
            .iter()
            .flat_map(|cell| [cell.curve as f64, cell.ln_scale, cell.density, cell.mass])
            .collect();
        Ok(list!(
            ln_scales = from_slice(&atoms.ln_scales)?,
            ln_masses = from_slice(&atoms.ln_masses)?,
            cells = from_slice(&rows)?
        )
        .into())
    })
}

extendr_module! {
    mod law;
    fn rs_tabulate_density;
    fn rs_tabulate_quantile;
    fn rs_law_quantiles;
    fn rs_law_profile;
}
