//! The EM algorithm for the coefficients and sigma, under a fixed law with no drift.
//!
//! The E-step gives each row the weight `t = E(W^-2 | x)`. The M-step is least squares with those
//! weights, and `sigma = sum t r r' / n` for the residuals `r`, with missing entries replaced by
//! their conditional moments (Lange, Little and Taylor, 1989). For a t, dividing by `sum t` in
//! place of `n` is PX-EM, which has the same maximum and is quicker (Liu, Rubin and Wu, 1998).
//!
//! Its steps are safe however far they go, and one of them takes out any correlation.

use super::degeneracy::has_collapsed;
use crate::fit::likelihood::Wanted;
use crate::fit::model::{FitData, FitPoint, Member};
use crate::linalg::cholesky::{factor_with_ridge, solve_lower, solve_transposed};
use crate::linalg::solved;
use crate::runtime::Runner;
use crate::Result;

/// A step this short, squared and for each variable, is one from which quasi-Newton steps do
/// better.
const SETTLED: f64 = 0.01;
/// With fewer rows a pass is not worth saving.
const MANY_ROWS: f64 = 2000.0;

pub struct EmSettings<'a> {
    pub member: &'a Member,
    /// Whether the law is a t, whose scale may be expanded.
    pub expands: bool,
    pub smoothing: f64,
    pub steps: usize,
}

impl<'a> EmSettings<'a> {
    /// With steps enough to settle, or to show a collapse.
    pub fn to_end(member: &'a Member, expands: bool) -> Self {
        Self { member, expands, smoothing: 0.0, steps: 60 }
    }
}

/// Moves the point, which has no drift, until it settles; false if sigma collapses.
pub fn em(
    sample: &FitData,
    how: &EmSettings,
    point: &mut FitPoint,
    runner: &Runner,
) -> Result<bool> {
    let wanted =
        Wanted { drifts: [false; 2], gram: true, smoothing: how.smoothing, ..Wanted::SCORE };
    for _ in 0..how.steps {
        let sums = sample.sums_of_values(point, how.member, wanted, runner)?;
        let gram = sums.gram().filter(|_| sums.is_finite());
        let Some(gram) = gram.map_or(Ok(None), |gram| factor_with_ridge(&gram, runner))? else {
            return Ok(false);
        };
        let score = sums.coefficients().transpose();
        let mut shifts = score.clone();
        for own in shifts.as_mut_slice().chunks_mut(sample.terms().max(1)) {
            solve_lower(&gram, own);
            solve_transposed(&gram, own);
        }
        let shifts = shifts.transpose();
        let divisor = if how.expands { sums.precision } else { sums.weight };
        let mut scatter = (sums.scatter() - &shifts * score) / divisor;
        let Some(lower) = factor_with_ridge(&scatter, runner)? else { return Ok(false) };
        (0..scatter.nrows()).for_each(|k| scatter[(k, k)] -= 1.0);
        // One collapsing direction must not be lost among many settled ones.
        let has_shrunk = lower.diagonal().min() < 0.9;
        let length = scatter.norm_squared() + shifts.norm_squared();
        point.coefficients += solved(&point.whitener, shifts);
        point.whitener = solved(&lower, point.whitener.clone());
        if has_collapsed(sample, point) {
            return Ok(false);
        }
        // One step fits the normal to complete rows. The next only restores what rounding cost.
        let is_exact = how.member.mixing.law().is_constant()
            && sample.is_complete()
            && sample.count() > MANY_ROWS
            && lower.diagonal().min() > 1e-3
            && length < 1e6;
        if is_exact || (length < SETTLED * sample.variables() as f64 && !has_shrunk) {
            break;
        }
    }
    Ok(true)
}
