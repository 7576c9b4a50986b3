//! A start for the search, by EM. Its steps are safe however far they go, and one of them takes out
//! any correlation.

use super::collapse::has_collapsed;
use super::family::Member;
use super::metric::firm_factor;
use super::point::Point;
use super::sample::Sample;
use super::solved;
use super::sums::Wanted;
use crate::factor::{solve_lower, solve_transposed};
use crate::runner::Runner;
use crate::Result;

const MOST_STEPS: usize = 60;
/// A step this short, squared and for each variable, is one from which quasi-Newton steps do better.
const SETTLED: f64 = 0.01;

pub struct Relaxation<'a> {
    pub member: &'a Member,
    /// Whether the law is a t, whose scale may be expanded (Liu, Rubin and Wu, 1998).
    pub expands: bool,
    pub softening: f64,
}

/// Moves the point, which has no drift, until it settles; false if sigma collapses.
pub fn relax(
    sample: &Sample,
    how: &Relaxation,
    point: &mut Point,
    runner: &Runner,
) -> Result<bool> {
    let wanted = Wanted { drifts: false, gram: true, softening: how.softening, ..Wanted::SCORE };
    for _ in 0..MOST_STEPS {
        let sums = sample.sums(point, how.member, wanted, runner)?;
        let gram = sums.gram().filter(|_| sums.is_finite());
        let Some(gram) = gram.map_or(Ok(None), |gram| firm_factor(&gram, runner))? else {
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
        let Some(lower) = firm_factor(&scatter, runner)? else { return Ok(false) };
        (0..scatter.nrows()).for_each(|k| scatter[(k, k)] -= 1.0);
        // One collapsing direction must not be lost among many settled ones.
        let has_shrunk = lower.diagonal().min() < 0.9;
        let length = scatter.norm_squared() + shifts.norm_squared();
        point.coefficients += solved(&point.whitener, shifts);
        point.whitener = solved(&lower, point.whitener.clone());
        if has_collapsed(sample, point) {
            return Ok(false);
        }
        if length < SETTLED * sample.variables() as f64 && !has_shrunk {
            break;
        }
    }
    Ok(true)
}
