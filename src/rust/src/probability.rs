//! Probabilities and quantiles.

use crate::factor::{covariance, factor_of, square, DEFAULT_TOL};
use crate::law::mixing_of;
use crate::r_api::{field, filled, reals, rows};
use crate::session::{run, with_flaw};
use extendr_api::prelude::*;
use scalemix_core::error::intact;
use scalemix_core::factor::{Covariance, Factor, Flawed, PeerSymmetry, Symmetry, Workshop};
use scalemix_core::memory::ensure_memory;
use scalemix_core::probability::{Accuracy, Distribution, Equicoordinate, Need, Tail};
use scalemix_core::random::Key;
use scalemix_core::rows::Centre;
use scalemix_core::{Error, Result};

fn matrix_and_factor(
    sigma: &Robj,
    reading: &str,
    shop: &Workshop,
) -> Result<Flawed<(Covariance, Factor)>> {
    if sigma.is_list() {
        let matrix = covariance(&field(sigma, "sigma")?, Symmetry::Lower, shop)?;
        return Ok(((matrix, factor_of(sigma, Symmetry::Check, shop)?), None));
    }
    let symmetry = match reading {
        "sigma" => PeerSymmetry::Tested(Symmetry::Lower),
        "corr" => PeerSymmetry::Assumed(Symmetry::Lower),
        _ => return Ok((square(sigma)?.strictly(Symmetry::Check, DEFAULT_TOL, shop)?, None)),
    };
    square(sigma)?.for_peer_probability(symmetry, DEFAULT_TOL, shop)
}

fn parse(settings: &Robj, need: Need) -> Result<Accuracy> {
    let &[most_points, absolute, relative, digits, seed] = reals(settings)? else {
        return Err(Error::Damaged);
    };
    Ok(Accuracy { most_points, absolute, relative, need, digits, key: Key(seed as i64 as u64) })
}

/// A row for each rectangle: its log probability, the log of its error, whether the tolerance was
/// met, and whether a small value has its relative accuracy.
#[extendr]
fn rs_probability(
    lower: Robj,
    upper: Robj,
    law: Robj,
    location: Robj,
    sigma: Robj,
    reading: &str,
    ncp: Robj,
    skew: Robj,
    settings: Robj,
    log: bool,
    complement: bool,
) -> Robj {
    run(|shop| {
        let (mixing, ((sigma, factor), flaw)) =
            (mixing_of(&law)?, matrix_and_factor(&sigma, reading, shop)?);
        let distribution =
            Distribution::new(&mixing, &sigma, &factor, reals(&ncp)?, reals(&skew)?, shop)?;
        let p = distribution.dimension();
        let (lower, upper) = (rows(&lower, p)?, rows(&upper, p)?);
        let n = lower.n();
        intact(upper.n() == n)?;
        let location = Centre::new(reals(&location)?, n, p)?;
        // The logarithm of a probability near 1 is as exact as its complement.
        let accuracy = parse(&settings, if log || complement { Need::Both } else { Need::Inside })?;
        let limits = |row: usize| {
            (0..p)
                .map(|k| {
                    (
                        lower.get(row, k) - location.get(row, k),
                        upper.get(row, k) - location.get(row, k),
                    )
                })
                .unzip()
        };
        ensure_memory(4 * n)?;
        let mut estimates = vec![Err(Error::NoConvergence); n];
        distribution.probabilities(limits, &accuracy, shop.runner, &mut estimates)?;
        filled(n, Some(4), |out| {
            for (row, estimate) in estimates.into_iter().enumerate() {
                let estimate = estimate?;
                let ln_value = if complement { estimate.ln_outside } else { estimate.ln_inside };
                if ln_value.is_nan() || estimate.ln_error.is_nan() {
                    return Err(Error::NoConvergence);
                }
                let columns = [
                    ln_value,
                    estimate.ln_error,
                    f64::from(accuracy.is_met(&estimate)),
                    f64::from(accuracy.is_relative(&estimate)),
                ];
                columns
                    .into_iter()
                    .enumerate()
                    .for_each(|(column, value)| out[column * n + row] = value);
            }
            Ok(())
        })
        .and_then(|result| with_flaw(result, flaw))
    })
}

/// A row for each probability: its quantile, and a bound on that quantile's error.
#[extendr]
fn rs_quantile(
    probabilities: Robj,
    tail: &str,
    law: Robj,
    location: Robj,
    sigma: Robj,
    reading: &str,
    ncp: Robj,
    settings: Robj,
    tolerance: f64,
) -> Robj {
    run(|shop| {
        let (mixing, ((sigma, factor), flaw)) =
            (mixing_of(&law)?, matrix_and_factor(&sigma, reading, shop)?);
        let skew = vec![0.0; sigma.dimension()];
        let distribution = Distribution::new(&mixing, &sigma, &factor, reals(&ncp)?, &skew, shop)?;
        let tail = match tail {
            "lower.tail" => Tail::Lower,
            "upper.tail" => Tail::Upper,
            _ => Tail::Both,
        };
        let accuracy = parse(&settings, Need::Both)?;
        let mut solver = Equicoordinate::new(
            &distribution,
            reals(&location)?,
            tail,
            &accuracy,
            tolerance,
            shop.runner,
        )?;
        let probabilities = reals(&probabilities)?;
        let n = probabilities.len();
        filled(n, Some(2), |out| {
            for (row, &p) in probabilities.iter().enumerate() {
                (out[row], out[n + row]) = solver.quantile(p)?;
                shop.runner.poll()?;
            }
            Ok(())
        })
        .and_then(|result| with_flaw(result, flaw))
    })
}

extendr_module! {
    mod probability;
    fn rs_probability;
    fn rs_quantile;
}
