//! The law of a row's censored entries given its exact ones, which rows of one pattern share.
//!
//! Let `L` be the Cholesky factor of sigma, with the exact entries first. They are whitened by its
//! first block; its second row of blocks regresses the censored entries on those; and its last
//! block is the factor of what is left. An entry that has only an upper limit is negated.

use super::rows::Kind;
use crate::linalg::cholesky::{factor, solve_lower};
use crate::linalg::{dot, inverse, is_zero, ln_diagonal, times};
use crate::probability::StandardBlock;
use crate::runtime::Runner;
use crate::special::LN_2PI;
use crate::{Matrix, Result};

pub struct CensoredPattern {
    pub exact: Vec<usize>,
    pub censored: Vec<usize>,
    /// The factor of the exact entries, and the logarithm of their normal density's constant.
    pub lower: Matrix,
    pub ln_constant: f64,
    /// Each censored entry's coefficients on the whitened exact ones, as a column.
    pub regression: Matrix,
    /// One over its standard deviation given those; negative if it is negated.
    pub units: Vec<f64>,
    /// `ncp` and `skew`: whitened for the exact entries, and standardized for the censored ones.
    pub whitened: [Vec<f64>; 2],
    pub standardized: [Vec<f64>; 2],
    pub block: StandardBlock,
}

/// What takes a pattern's derivatives to those by all the variables, in some basis.
pub struct PatternMaps {
    /// By the whitened exact entries, and by the means of the standardized censored ones.
    pub exact: Matrix,
    pub censored: Matrix,
    /// The first times its transpose, and times each whitened drift.
    pub projection: Matrix,
    pub drifts: [Vec<f64>; 2],
    pub has_drifts: [bool; 2],
}

impl CensoredPattern {
    /// `None` if rounding leaves these variables' matrix no factor.
    pub fn new(
        kinds: &[Kind],
        (sigma, drifts): (&Matrix, [&[f64]; 2]),
        runner: &Runner,
    ) -> Result<Option<Self>> {
        let mut order = Vec::from_iter((0..kinds.len()).filter(|&k| kinds[k] != Kind::Missing));
        // The order must not depend on the parameters, or a lattice's sum would jump.
        order.sort_by_key(|&k| kinds[k].min(Kind::Above));
        let own = Matrix::from_fn(order.len(), order.len(), |i, j| sigma[(order[i], order[j])]);
        let Some(whole) = factor(&own, runner)? else { return Ok(None) };
        let censored = order.split_off(order.partition_point(|&k| kinds[k] == Kind::Exact));
        let (exact, count) = (order, censored.len());
        let (first, lower) =
            (exact.len(), whole.view((0, 0), (exact.len(), exact.len())).into_owned());
        let regression = whole.view((first, 0), (count, first)).transpose();
        let left = whole.view((first, first), (count, count));
        let sign = |k: usize| if kinds[censored[k]] == Kind::Below { -1.0 } else { 1.0 };
        let units: Vec<f64> = (0..count).map(|k| sign(k) / left.row(k).norm()).collect();
        let root = Matrix::from_fn(count, count, |i, j| units[i] * left[(i, j)] * sign(j));
        let whitened = drifts.map(|drift| {
            let mut own: Vec<f64> = exact.iter().map(|&k| drift[k]).collect();
            solve_lower(&lower, &mut own);
            own
        });
        let standardized = [0, 1].map(|of| {
            let explained = |k: usize| dot(regression.column(k).as_slice(), &whitened[of]);
            (0..count).map(|k| (drifts[of][censored[k]] - explained(k)) * units[k]).collect()
        });
        let bounded = censored.iter().filter(|&&k| kinds[k] == Kind::Between).count();
        Ok(Some(Self {
            ln_constant: -0.5 * first as f64 * LN_2PI - ln_diagonal(&lower),
            block: StandardBlock::new(root, bounded),
            exact,
            censored,
            lower,
            regression,
            units,
            whitened,
            standardized,
        }))
    }

    /// `basis` multiplies a derivative by the variables' means.
    pub fn maps(&self, basis: &Matrix) -> PatternMaps {
        let exact = match self.exact.is_empty() {
            true => Matrix::zeros(basis.nrows(), 0),
            false => basis.select_columns(&self.exact) * inverse(&self.lower).transpose(),
        };
        let mut censored = basis.select_columns(&self.censored) - &exact * &self.regression;
        censored.column_iter_mut().zip(&self.units).for_each(|(mut own, &unit)| own *= unit);
        let drifts = [0, 1].map(|of| times(&exact, &self.whitened[of]));
        let has_drifts = [0, 1].map(|of| !is_zero(&self.whitened[of]));
        PatternMaps { projection: &exact * exact.transpose(), exact, censored, drifts, has_drifts }
    }
}
