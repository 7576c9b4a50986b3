//! `sigma` as R hands it over: a double matrix, or a `cov_factor` whose seal R has checked.

use crate::r_api::{field, from_matrix, from_slice, integers, reals, row_count, rows, to_matrix};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::factor::{
    Centred, Covariance, Factor, Flawed, Peer, Root, Square, Symmetry, Workshop,
};
use scalemix_core::{Error, Matrix, Result};

pub const DEFAULT_TOL: f64 = 1e-6;

pub fn covariance(matrix: &Robj, symmetry: Symmetry, shop: &Workshop) -> Result<Covariance> {
    Covariance::new(reals(matrix)?, row_count(matrix)?, symmetry, shop.runner)
}

/// R's indices, counted from zero.
pub fn indices(from_one: &Robj) -> Result<Vec<usize>> {
    Ok(integers(from_one)?.iter().map(|&index| (index as usize).wrapping_sub(1)).collect())
}

fn order_of(factor: &Factor) -> Vec<i32> {
    factor.order().iter().map(|&variable| variable as i32 + 1).collect()
}

pub fn square(matrix: &Robj) -> Result<Square<'_>> {
    Ok(Square { values: reals(matrix)?, p: row_count(matrix)? })
}

pub fn factor_of(sigma: &Robj, symmetry: Symmetry, shop: &Workshop) -> Result<Factor> {
    if !sigma.is_list() {
        return Ok(square(sigma)?.strictly(symmetry, DEFAULT_TOL, shop)?.1);
    }
    let order = indices(&field(sigma, "order")?)?;
    let slack = field(sigma, "slack")?.as_real().ok_or(Error::Damaged)?;
    Factor::from_parts(to_matrix(&field(sigma, "lower")?)?, order, slack)
}

/// The root that a method's name asks for.
fn parse(method: &str, factor_is_singular: bool) -> Result<Root> {
    Ok(match method {
        "auto" if factor_is_singular => Root::Eigen,
        "auto" | "chol" => Root::Cholesky,
        "eigen" => Root::Eigen,
        "symmetric" => Root::Symmetric,
        _ => return Err(Error::Damaged),
    })
}

pub fn peer_root(
    sigma: &Robj,
    peer: Peer,
    tol: f64,
    check: bool,
    shop: &Workshop,
) -> Result<Flawed<Matrix>> {
    if sigma.is_list() {
        return Ok((to_matrix(&field(sigma, "root")?)?, None));
    }
    square(sigma)?.peer_root(peer, check, tol, shop)
}

pub fn root_of(sigma: &Robj, shop: &Workshop) -> Result<Matrix> {
    if sigma.is_list() {
        return to_matrix(&field(sigma, "root")?);
    }
    let (sigma, factor) = square(sigma)?.strictly(Symmetry::Check, DEFAULT_TOL, shop)?;
    factor.root(Root::Cholesky, &sigma, shop)
}

/// The parts of a `cov_factor`.
fn parts(factor: &Factor, sigma: &Covariance, method: &str, shop: &Workshop) -> Result<Robj> {
    let root = factor.root(parse(method, factor.is_singular())?, sigma, shop)?;
    Ok(list!(
        sigma = from_matrix(sigma.matrix())?,
        root = from_matrix(&root)?,
        lower = from_matrix(factor.lower())?,
        order = order_of(factor),
        slack = factor.slack()
    )
    .into())
}

fn derived_parts(factor: &Factor, method: &str, shop: &Workshop) -> Result<Robj> {
    parts(factor, &factor.covariance(shop)?, method, shop)
}

#[extendr]
fn rs_factor(sigma: Robj, method: &str, tol: f64, check_symmetry: bool) -> Robj {
    run(|shop| {
        let symmetry = if check_symmetry { Symmetry::Check } else { Symmetry::Lower };
        let (sigma, factor) = square(&sigma)?.strictly(symmetry, tol, shop)?;
        parts(&factor, &sigma, method, shop)
    })
}

#[extendr]
fn rs_factor_precision(precision: Robj, method: &str, tol: f64) -> Robj {
    run(|shop| {
        let factor =
            Factor::from_precision(&covariance(&precision, Symmetry::Check, shop)?, tol, shop)?;
        derived_parts(&factor, method, shop)
    })
}

#[extendr]
fn rs_factor_upper(upper: Robj, method: &str) -> Robj {
    run(|shop| derived_parts(&Factor::from_upper(to_matrix(&upper)?, shop)?, method, shop))
}

/// The column means, and the parts of the sample covariance's factor.
#[extendr]
fn rs_factor_data(x: Robj, p: i32, method: &str) -> Robj {
    run(|shop| {
        let centred = Centred::new(rows(&x, p as usize)?, shop.runner)?;
        let parts = derived_parts(&centred.factor(shop)?, method, shop)?;
        Ok(list!(mean = from_slice(&centred.mean)?, parts = parts).into())
    })
}

/// Just enough of the factor of some variables for a density, with all the digits of the whole.
#[extendr]
fn rs_factor_margin(sigma: Robj, variables: Robj) -> Robj {
    run(|shop| {
        let (factor, variables) = (factor_of(&sigma, Symmetry::Check, shop)?, indices(&variables)?);
        let margin = factor.split(&variables, &[], shop)?.given;
        Ok(list!(
            lower = from_matrix(margin.lower())?,
            order = order_of(&margin),
            slack = margin.slack()
        )
        .into())
    })
}

#[extendr]
fn rs_column_means(x: Robj, p: i32) -> Robj {
    run(|shop| from_slice(&Centred::new(rows(&x, p as usize)?, shop.runner)?.mean))
}

/// The standard deviations along the principal axes, longest first.
#[extendr]
fn rs_principal_sd(sigma: Robj) -> Robj {
    run(|shop| {
        let factor = factor_of(&sigma, Symmetry::Check, shop)?;
        from_slice(&factor.accurate_spectrum(&factor.sd(), shop)?.sd)
    })
}

extendr_module! {
    mod factor;
    fn rs_factor;
    fn rs_factor_precision;
    fn rs_factor_upper;
    fn rs_factor_data;
    fn rs_factor_margin;
    fn rs_column_means;
    fn rs_principal_sd;
}
