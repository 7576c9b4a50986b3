//! `sigma` as R hands it over: a double matrix, or a `cov_factor` whose seal R has checked.

use crate::r_api::{field, from_matrix, integers, reals, row_count, to_matrix};
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::factor::{Covariance, Factor, Root, Symmetry, Workshop};
use scalemix_core::{Error, Matrix, Result};

pub const DEFAULT_TOL: f64 = 1e-6;

pub fn covariance(matrix: &Robj, symmetry: Symmetry) -> Result<Covariance> {
    Covariance::new(reals(matrix)?, row_count(matrix)?, symmetry)
}

pub fn factor_of(sigma: &Robj, symmetry: Symmetry, shop: &Workshop) -> Result<Factor> {
    if !sigma.is_list() {
        return Factor::new(&covariance(sigma, symmetry)?, DEFAULT_TOL, shop);
    }
    let order = integers(&field(sigma, "order")?)?
        .iter()
        .map(|&variable| (variable as usize).wrapping_sub(1))
        .collect();
    let slack = field(sigma, "slack")?.as_real().ok_or(Error::Damaged)?;
    Factor::from_parts(to_matrix(&field(sigma, "lower")?)?, order, slack)
}

/// The root that a method's name asks for.
fn parse(method: &str, factor_is_singular: bool) -> Result<Root> {
    Ok(match method {
        "auto" if factor_is_singular => Root::Eigen,
        "auto" | "chol" => Root::Cholesky,
        "pivoted" => Root::Pivoted,
        "eigen" => Root::Eigen,
        "symmetric" => Root::Symmetric,
        _ => return Err(Error::Damaged),
    })
}

/// Unchecked, each of mvtnorm's methods reads the triangle that its LAPACK routine does.
fn symmetry_for(method: &str, check: bool) -> Symmetry {
    match (check, method) {
        (true, _) => Symmetry::Check,
        (false, "pivoted") => Symmetry::Upper,
        (false, _) => Symmetry::Lower,
    }
}

pub fn root_of(
    sigma: &Robj,
    method: &str,
    tol: f64,
    check_symmetry: bool,
    shop: &Workshop,
) -> Result<Matrix> {
    if sigma.is_list() {
        return to_matrix(&field(sigma, "root")?);
    }
    let sigma = covariance(sigma, symmetry_for(method, check_symmetry))?;
    let factor = Factor::new(&sigma, tol, shop)?;
    factor.root(parse(method, factor.is_singular())?, &sigma, shop)
}

/// The parts of a `cov_factor`.
fn parts(factor: &Factor, sigma: &Covariance, method: &str, shop: &Workshop) -> Result<Robj> {
    let root = factor.root(parse(method, factor.is_singular())?, sigma, shop)?;
    let order: Vec<i32> = factor.order().iter().map(|&variable| variable as i32 + 1).collect();
    Ok(list!(
        sigma = from_matrix(sigma.matrix())?,
        root = from_matrix(&root)?,
        lower = from_matrix(factor.lower())?,
        order = order,
        slack = factor.slack()
    )
    .into())
}

#[extendr]
fn rs_factor(sigma: Robj, method: &str, tol: f64, check_symmetry: bool) -> Robj {
    run(|shop| {
        let sigma = covariance(&sigma, symmetry_for(method, check_symmetry))?;
        parts(&Factor::new(&sigma, tol, shop)?, &sigma, method, shop)
    })
}

extendr_module! {
    mod factor;
    fn rs_factor;
}
