//! Densities.

use crate::factor::{factor_of, square, DEFAULT_TOL};
use crate::law::mixing_of;
use crate::r_api::{self, filled, reals, rows};
use crate::session::{run, with_flaw};
use extendr_api::prelude::*;
use scalemix_core::density::{
    degenerate, squared_distances, Density, Method, Noise, Plan, REPEATS,
};
use scalemix_core::factor::{PeerSymmetry, Symmetry};
use scalemix_core::random::Key;
use scalemix_core::rows::{Centre, Observations};
use scalemix_core::{Error, Result};

pub fn observations<'a>(x: &'a Robj, location: &'a Robj, p: usize) -> Result<Observations<'a>> {
    let rows = rows(x, p)?;
    Ok(Observations { rows, centre: Centre::new(reals(location)?, rows.n(), p)? })
}

fn parse(method: &str) -> Result<Method> {
    Ok(match method {
        "auto" => Method::Auto,
        "exact" => Method::Exact,
        "integrate" => Method::Integrate,
        "shift" => Method::Shift,
        "rrs" => Method::RiemannSum,
        "mc" => Method::MonteCarlo,
        _ => return Err(Error::Damaged),
    })
}

/// Each row's density, followed by its standard error with `with_error`; in a list with the
/// counts of doubtful rows, if there are any. `normals` or `scales`, if not NULL, replace the
/// random numbers.
#[extendr]
fn rs_density(
    x: Robj,
    law: Robj,
    location: Robj,
    sigma: Robj,
    reading: &str,
    allow_singular: bool,
    ncp: Robj,
    skew: Robj,
    method: &str,
    nodes: i32,
    log: bool,
    with_error: bool,
    normals: Robj,
    scales: Robj,
) -> Robj {
    run(|shop| {
        let (factor, flaw) = if reading == "strict" || sigma.is_list() {
            (factor_of(&sigma, Symmetry::Check, shop)?, None)
        } else {
            let symmetry = PeerSymmetry::of_mvtnorm(Symmetry::Upper, reading == "checked");
            square(&sigma)?.for_peer_density(symmetry, DEFAULT_TOL, shop)?
        };
        if factor.is_singular() && !allow_singular {
            return Err(Error::Singular { rank: factor.rank() });
        }
        let x = observations(&x, &location, factor.dimension())?;
        let mixing = if scales.is_null() { Some(mixing_of(&law)?) } else { None };
        let density = Density::new(mixing.as_deref(), &factor, reals(&ncp)?, reals(&skew)?, shop)?;
        let method = parse(method)?;
        let noise = match (normals.is_null(), scales.is_null()) {
            (_, false) => Noise::Scales(reals(&scales)?),
            (false, _) => Noise::Normals(reals(&normals)?),
            _ => Noise::Keyed(if method.is_random() { r_api::key_for_estimate()? } else { Key(0) }),
        };
        let plan = Plan { method, nodes: nodes as usize, noise, log, with_error };
        let mut doubtful = [0.0; 2];
        let values = filled(x.rows.n() * (1 + usize::from(with_error)), None, |out| {
            let notes = density.evaluate(&x, &plan, shop.runner, out)?;
            doubtful = [notes.extrapolated, notes.inexact].map(|count| count.into_inner() as f64);
            Ok(())
        })?;
        let result = match doubtful {
            [0.0, 0.0] => values,
            [extrapolated, inexact] => {
                list!(values = values, extrapolated = extrapolated, inexact = inexact).into()
            }
        };
        with_flaw(result, flaw)
    })
}

#[extendr]
fn rs_error_repeats() -> i32 {
    REPEATS as i32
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

#[extendr]
fn rs_mahalanobis(x: Robj, mean: Robj, sigma: Robj) -> Robj {
    run(|shop| {
        let factor = factor_of(&sigma, Symmetry::Check, shop)?;
        let x = observations(&x, &mean, factor.dimension())?;
        filled(x.rows.n(), None, |out| squared_distances(&factor, &x, shop, out))
    })
}

#[extendr]
fn rs_missing_patterns(x: Robj, p: i32) -> Robj {
    run(|shop| {
        let x = rows(&x, p as usize)?;
        filled(x.n(), None, |out| x.missing_patterns(shop.runner, out))
    })
}

extendr_module! {
    mod density;
    fn rs_density;
    fn rs_mahalanobis;
    fn rs_missing_patterns;
    fn rs_error_repeats;
    fn rs_degenerate_density;
}
