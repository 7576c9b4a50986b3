//! Standardization, exact moments and conditionals.

use crate::density::observations;
use crate::factor::{covariance, factor_of, indices};
use crate::r_api::{field, filled, from_matrix, reals, rows, to_matrix};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::error::intact;
use scalemix_core::factor::{Root, Symmetry};
use scalemix_core::rows::{Centre, Observations};
use scalemix_core::transform::{
    match_moments, standardizing_root, Affine, Conditional, Moments, Standardization, Whitening,
};
use scalemix_core::{Error, Result};

fn parse(method: &str) -> Result<Whitening> {
    let root = match method.trim_end_matches("-cor") {
        "chol" => Root::Cholesky,
        "zca" => Root::Symmetric,
        "pca" => Root::Eigen,
        _ => return Err(Error::Damaged),
    };
    Ok(Whitening { root, of_correlation: method.ends_with("-cor") })
}

#[extendr]
fn rs_standardizing_root(sigma: Robj, method: &str) -> Robj {
    run(|shop| {
        let matrix = covariance(&field(&sigma, "sigma")?, Symmetry::Lower, shop)?;
        from_matrix(&standardizing_root(
            &factor_of(&sigma, Symmetry::Check, shop)?,
            &matrix,
            parse(method)?,
            shop,
        )?)
    })
}

#[extendr]
fn rs_standardize(x: Robj, mean: Robj, sigma: Robj, root: Robj) -> Robj {
    run(|shop| {
        let factor = factor_of(&sigma, Symmetry::Check, shop)?;
        let x = observations(&x, &mean, factor.dimension())?;
        let standardization = Standardization::new(&factor, &to_matrix(&root)?, shop)?;
        filled(x.rows.n(), Some(factor.rank()), |out| standardization.apply(&x, shop, out))
    })
}

#[extendr]
fn rs_unstandardize(z: Robj, mean: Robj, root: Robj) -> Robj {
    run(|shop| {
        let root = to_matrix(&root)?;
        let (p, rank) = root.shape();
        let z = Observations { rows: rows(&z, rank)?, centre: Centre::Shared(&vec![0.0; rank]) };
        let n = z.rows.n();
        let map = Affine { factor: None, matrix: &root, centre: Centre::new(reals(&mean)?, n, p)? };
        filled(n, Some(p), |out| map.apply(&z, shop.runner, out))
    })
}

#[extendr]
fn rs_match_moments(x: Robj, mean: Robj, sigma: Robj) -> Robj {
    run(|shop| {
        let factor = factor_of(&sigma, Symmetry::Check, shop)?;
        let x = rows(&x, factor.dimension())?;
        let moments =
            Moments { mean: reals(&mean)?, factor: &factor, root: None, principal: false };
        intact(moments.mean.len() == x.p())?;
        filled(x.n(), Some(x.p()), |out| match_moments(x, &moments, shop, out))
    })
}

#[extendr]
fn rs_conditional(
    sigma: Robj,
    given: Robj,
    others: Robj,
    values: Robj,
    given_mean: Robj,
    other_mean: Robj,
    df: f64,
) -> Robj {
    run(|shop| {
        let (given, others) = (indices(&given)?, indices(&others)?);
        let conditional =
            Conditional::new(&factor_of(&sigma, Symmetry::Check, shop)?, &given, &others, shop)?;
        let values = observations(&values, &given_mean, given.len())?;
        let n = values.rows.n();
        let centre = Centre::new(reals(&other_mean)?, n, others.len())?;
        Ok(list!(
            inflations = filled(n, None, |out| conditional.inflations(&values, df, shop, out))?,
            mean =
                filled(n, Some(others.len()), |out| conditional.means(&values, centre, shop, out))?,
            sigma = from_matrix(&conditional.covariance(shop)?)?,
            rank = conditional.rank() as f64
        )
        .into())
    })
}

extendr_module! {
    mod transform;
    fn rs_standardizing_root;
    fn rs_standardize;
    fn rs_unstandardize;
    fn rs_match_moments;
    fn rs_conditional;
}
