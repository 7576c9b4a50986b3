//! Normal probabilities of more than three variables, to many digits.
//!
//! A matrix with structure reduces to integrals in few dimensions. Structure is used only where its
//! difference from the matrix provably moves the probability by less than the error allowed.

mod band;
mod batch;
mod constraint;
mod dense;
mod grid;
mod growth;
mod reduction;
mod stages;
mod stages_search;
#[cfg(test)]
mod tests;
mod tree;
mod tree_search;

use super::interval::{ln_mass, ln_outside};
use super::region::Region;
use super::separation::Separation;
use super::{Accuracy, Effort, Estimate, Need};
use crate::runner::Runner;
use crate::special::elementary::ln_add;
use crate::{Matrix, Result};
use band::Band;
use constraint::Constraint;
use std::f64::consts::TAU;

/// Digits come cheaply where there is structure, so its methods aim at this share of the error.
const STRUCTURED_SHARE: f64 = 0.01;
/// Beyond this, the lattice rule's fewer digits are the better bargain.
const MOST_NANOSECONDS: f64 = 3e10;
/// A time that the rest of a call hides, and so worth spending on more digits.
const UNNOTICED_NANOSECONDS: f64 = 3e4;

/// Up to this many variables, the recursion takes less time than the lattice rule's first round.
const MOST_UNASKED: usize = 5;
const UNASKED_ERROR: f64 = 1e-11;
/// Closer than this to 0 or 1, the lattice rule has the smaller error.
const LEAST_UNASKED: f64 = 1e-6;

/// For one row of many, it is about as quick as the lattice rule up to this many variables; or up
/// to the second, if none has two limits. The sum of such rows is then smooth.
const MOST_AMONG_MANY: [usize; 2] = [6, 8];
/// Twice the lattice rule's time for each variable of such a row, which its structure may take.
const THRIFTY_NANOSECONDS: f64 = 2e5;

/// One row of many is held to the smaller of this error and this share of a guess at its
/// probability. The bound is so cautious that the true error is some thousand times less.
const THRIFTY_ERROR: f64 = 1e-5;
const THRIFTY_SHARE: f64 = 1e-3;
/// The guess may be too large, so a relative error that was asked for is cut by this.
const THRIFTY_MARGIN: f64 = 0.1;
/// A thrifty lattice rule has the smaller error only this close to 0 or 1.
const LEAST_THRIFTY: f64 = 1e-8;

/// Limits on standard normal variables.
struct Rectangle<'a> {
    limits: &'a [(f64, f64)],
    correlation: &'a Matrix,
}

/// A probability, and a bound on its absolute error.
#[derive(Clone, Copy)]
struct Approximation {
    value: f64,
    error: f64,
}

impl Approximation {
    fn widened(self, error: f64) -> Self {
        Self { error: self.error + error, ..self }
    }
}

/// A normal block of more than three variables, if high precision is free, or is asked for and
/// affordable.
pub(super) fn probability(
    block: &Region,
    accuracy: &Accuracy,
    effort: Effort,
    runner: &Runner,
) -> Result<Option<Estimate>> {
    let (is_asked, is_small) = (accuracy.digits > 0.0, block.len() <= MOST_UNASKED);
    if !is_asked && !is_small && effort == Effort::Generous {
        return Ok(None);
    }
    let limits = block.limits(0.0);
    let rectangle = Rectangle { limits: &limits, correlation: &block.correlation };
    let is_thrifty = effort == Effort::Thrifty || (effort == Effort::Leading && !is_small);
    let (allowed, structured) = if is_asked {
        let allowed = 10f64.powf(1.0 - accuracy.digits);
        let usable = allowed.max(accuracy.absolute);
        (allowed, rectangle.structured([allowed, usable], MOST_NANOSECONDS, runner)?)
    } else if is_thrifty {
        let time = THRIFTY_NANOSECONDS * block.len() as f64;
        let structured = match is_small {
            true => None,
            false => rectangle.structured([UNASKED_ERROR; 2], time, runner)?,
        };
        let allowed = match structured {
            Some(found) => found.error,
            None if rectangle.is_quick() => rectangle.thrifty_error(block, accuracy, runner)?,
            None => return Ok(None),
        };
        (allowed, structured)
    } else {
        (UNASKED_ERROR, None)
    };
    let mut best = structured;
    if structured.is_none_or(|found| found.error > allowed)
        && accuracy.is_relative(&rectangle.at_best(allowed))
    {
        best = dense::probability(&rectangle, allowed, runner)?.or(structured);
    }
    let estimate =
        best.map(|best| Estimate::of_inside(best.value.clamp(0.0, 1.0).ln(), best.error.ln()));
    let least = if is_thrifty { LEAST_THRIFTY } else { LEAST_UNASKED };
    // A structure's true error is far below its bound, so it serves for as long as the bound does.
    let is_enough = |estimate: &Estimate| {
        is_asked
            || estimate.ln_needed(Need::Both) > least.ln()
            || (structured.is_some() && accuracy.is_met(estimate))
    };
    Ok(estimate.filter(|estimate| accuracy.is_relative(estimate) && is_enough(estimate)))
}

impl Rectangle<'_> {
    /// Whether the recursion keeps up with a thrifty lattice rule.
    fn is_quick(&self) -> bool {
        let is_orthant = self.limits.iter().all(|(low, high)| (high - low).is_infinite());
        self.limits.len() <= MOST_AMONG_MANY[usize::from(is_orthant)]
    }

    /// The error allowed to the recursion, for one row of many.
    fn thrifty_error(&self, block: &Region, accuracy: &Accuracy, runner: &Runner) -> Result<f64> {
        let ln_guess = Separation::new(block, 0.0, runner)?.ln_guess(0.0);
        let least = ln_guess.min(self.at_best(0.0).ln_outside).exp();
        let asked = accuracy.absolute.max(THRIFTY_MARGIN * accuracy.relative * least);
        Ok((THRIFTY_SHARE * least).min(THRIFTY_ERROR).min(asked).max(UNASKED_ERROR))
    }

    /// Upper bounds on the probability and its complement, from the margins. They show in advance
    /// when a result with this error would be too small to use.
    fn at_best(&self, error: f64) -> Estimate {
        let margins = self.limits.iter().map(|&(low, high)| ln_mass(low, high));
        let exits = self.limits.iter().map(|&(low, high)| ln_outside(low, high));
        Estimate {
            ln_inside: margins.fold(0.0, f64::min),
            ln_outside: exits.fold(f64::NEG_INFINITY, ln_add).min(0.0),
            ln_error: error.ln(),
        }
    }

    /// A bound on the change in the probability under other correlations. By Plackett's identity,
    /// the derivative in `asin(r)` is at most `exp(-h^2 / 2) / 2 pi` at each corner of a pair,
    /// where `h` is the corner's farther end.
    fn distance(&self, other: &Matrix) -> f64 {
        let height = |end: f64| (-0.5 * end * end).exp();
        let heights: Vec<[f64; 2]> =
            self.limits.iter().map(|&(low, high)| [height(low), height(high)]).collect();
        let mut total = 0.0;
        for (i, first) in heights.iter().enumerate() {
            for (j, second) in heights[..i].iter().enumerate() {
                let corners: f64 = first.iter().map(|h| h.min(second[0]) + h.min(second[1])).sum();
                let [own, other] = [self.correlation, other].map(|r| r[(i, j)].clamp(-1.0, 1.0));
                total += corners * (own.asin() - other.asin()).abs();
            }
        }
        total / TAU
    }

    /// The probability by a structure of the matrix, aiming at an error of `allowed`. An error up
    /// to `usable` still beats the lattice rule.
    fn structured(
        &self,
        [allowed, usable]: [f64; 2],
        most_nanoseconds: f64,
        runner: &Runner,
    ) -> Result<Option<Approximation>> {
        let tolerance = STRUCTURED_SHARE * allowed;
        // A tight search comes first: a loose one can misorder nearly equal variables.
        for slack in [tolerance, usable] {
            let Some(found) = tree_search::find(self, slack, runner)? else { continue };
            let distance = self.distance(&found.correlation);
            if distance <= usable {
                let outcome = tree::probability(&found.tree, most_nanoseconds, runner)?;
                return Ok(outcome.map(|outcome| outcome.widened(distance)));
            }
        }
        let time_limit = dense::nanoseconds(self).clamp(UNNOTICED_NANOSECONDS, most_nanoseconds);
        if let Some(band) = Band::find(self, usable) {
            let distance = self.distance(&band.correlation);
            if distance <= usable && band.nanoseconds() <= time_limit {
                return Ok(Some(band.probability(runner)?.widened(distance)));
            }
        }
        if let Some(constraint) = Constraint::find(self, tolerance) {
            let distance = self.distance(&constraint.correlation());
            if distance <= usable && constraint.nanoseconds() <= time_limit {
                return Ok(Some(constraint.probability(runner)?.widened(distance)));
            }
        }
        let designs = stages_search::find(self, usable, tolerance)
            .into_iter()
            .map(|found| (self.distance(&found.correlation), found.design))
            .filter(|(distance, design)| *distance <= usable && design.nanoseconds() <= time_limit);
        designs
            .min_by(|a, b| a.1.nanoseconds().total_cmp(&b.1.nanoseconds()))
            .map(|(distance, design)| Ok(design.probability(runner)?.widened(distance)))
            .transpose()
    }
}
