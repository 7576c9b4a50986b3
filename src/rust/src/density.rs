//! Densities.

use crate::factor::factor_of;
use crate::law::mixing_of;
use crate::r_api::{self, filled, reals, rows};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::density::{degenerate, Density, Method, Observations, Plan};
use scalemix_core::factor::Symmetry;
use scalemix_core::random::Key;
use scalemix_core::rows::Centre;
use scalemix_core::{Error, Result};

pub fn observations<'a>(x: &'a Robj, location: &'a Robj, p: usize) -> Result<Observations<'a>> {
    let rows = rows(x, p)?;
    Ok(Observations { rows, centre: Centre::new(reals(location)?, rows.n(), p)? })
}

#[extendr]
fn rs_density(
    x: Robj,
    law: Robj,
    location: Robj,
    sigma: Robj,
    check_symmetry: bool,
    ncp: Robj,
    skew: Robj,
    method: &str,
    nodes: i32,
    log: bool,
) -> Robj {
    run(|shop| {
        let factor = factor_of(
            &sigma,
            if check_symmetry { Symmetry::Check } else { Symmetry::Upper },
            shop,
        )?;
        if factor.is_singular() {
            return Err(Error::Singular { rank: factor.rank() });
        }
        let x = observations(&x, &location, factor.dimension())?;
        let mixing = mixing_of(&law)?;
        let density = Density::new(&mixing, &factor, reals(&ncp)?, reals(&skew)?)?;
        let method = match method {
            "exact" | "auto" => Method::Exact,
            "mc" => Method::MonteCarlo,
            "rrs" => Method::RiemannSum,
            _ => return Err(Error::Damaged),
        };
        let key = if method == Method::Exact { Key(0) } else { r_api::key()? };
        let plan = Plan { method, nodes: nodes as usize, key, log };
        filled(x.rows.n(), None, |out| density.evaluate(&x, &plan, shop.runner, out))
    })
}

#[extendr]
fn rs_degenerate_density(x: Robj, location: Robj, p: i32, spike: bool, log: bool) -> Robj {
    run(|_| {
        let x = observations(&x, &location, p as usize)?;
        filled(x.rows.n(), None, |out| {
            degenerate(&x, spike, log, out);
            Ok(())
        })
    })
}

extendr_module! {
    mod density;
    fn rs_density;
    fn rs_degenerate_density;
}
