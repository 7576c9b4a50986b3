//! What a factor says of its matrix, without a dense one where it has a structure.

use crate::bind::{of_low_rank, Method};
use crate::entry::routine;
use extendr_api::{extendr, extendr_module, List, Robj};
use scalemix_core::covariance::Structure;
use scalemix_core::{ensure, Error};

/// The standard deviations along the principal axes, longest first
/// @param x A `cov_factor`.
/// @noRd
#[extendr]
fn principal_sd(x: List) -> Robj {
    routine(|call| {
        let factor = call.argument("x", &x)?.sigma()?.dense_factor()?;
        Ok(call.make(&factor.accurate_spectrum(&factor.sd(), call.context)?.sd)?)
    })
}

/// The dense matrix
/// @inheritParams principal_sd
/// @noRd
#[extendr]
fn dense_sigma(x: List) -> Robj {
    routine(|call| {
        let sigma = call.argument("x", &x)?.sigma()?;
        let Some(structure) = sigma.structure()? else { return Ok(sigma.matrix) };
        let matrix = structure.covariance(call.runner()).map_err(sigma.blame())?;
        Ok(call.with_names(call.make(&&matrix)?, sigma.labels, sigma.labels)?)
    })
}

/// The matrix of some variables, as a factor if it has the same structure
/// @param x A `cov_factor` that holds no dense matrix.
/// @param kept Integer vector of indices.
/// @noRd
#[extendr]
fn structured_margin(x: List, kept: Vec<i32>) -> Robj {
    routine(|call| {
        let sigma = call.argument("x", &x)?.sigma()?;
        let variables = Vec::from_iter(kept.iter().map(|&index| (index as usize).wrapping_sub(1)));
        ensure(!variables.is_empty() && variables.iter().all(|&variable| variable < sigma.p))?;
        let labels = sigma.labels.map(|all| call.r("[", &[&all, &kept])).transpose()?;
        let mut sorted = variables.clone();
        sorted.sort_unstable();
        match sigma.structure()?.ok_or(Error::internal())? {
            Structure::LowRank(own) if sorted.windows(2).all(|pair| pair[0] < pair[1]) => {
                let loadings = call.hold(&x)?.field("loadings")?;
                let factors = loadings.map(|own| own.dimnames(1)).transpose()?.flatten();
                of_low_rank(call, own.margin(&variables)?, Method::Auto, [labels, factors])
            }
            other => {
                let block = other.block(&variables, call.runner()).map_err(sigma.blame())?;
                Ok(call.with_names(call.make(&&block)?, labels, labels)?)
            }
        }
    })
}

extendr_module! {
    mod factors;
    fn principal_sd;
    fn dense_sigma;
    fn structured_margin;
}
