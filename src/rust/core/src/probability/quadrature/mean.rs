//! The mean of a normal probability over the law of the scale.

use super::kinks::{ln_hints, ln_kinks, transitions};
use crate::mixing::{expectation, ln_sum_over, Expectation, Mixing, ScaleFunction, Tolerance};
use crate::probability::accuracy::{CAREFUL_ERROR, QUICK_ERROR};
use crate::probability::region::Region;
use crate::{Error, Result};
use std::cell::RefCell;

/// Adds a log probability, given each `ln W`, to the log weights.
type GivenScale<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> Result<()>;

struct ConditionalProbability<'a> {
    given: GivenScale<'a>,
    blocks: &'a [Region],
    kinks: Vec<f64>,
    /// Quadrature takes plain functions, so a failure waits here while it runs out.
    failure: RefCell<Option<Error>>,
}

impl ScaleFunction for ConditionalProbability<'_> {
    const ROUNDING: f64 = 2e-14;
    const IS_COSTLY: bool = true;

    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]) {
        if self.failure.borrow().is_none() {
            self.failure.replace((self.given)(ln_scales, totals).err());
        }
    }

    fn hints(&self) -> Vec<f64> {
        self.blocks.iter().flat_map(ln_hints).collect()
    }

    fn transitions(&self) -> Vec<(f64, f64)> {
        self.blocks.iter().flat_map(transitions).collect()
    }

    fn kinks(&self) -> &[f64] {
        &self.kinks
    }
}

/// The log of a probability's mean over the law, and its error: relative or absolute, as asked.
/// The probability is that of these `blocks`, whose drifts say where it is not smooth.
pub fn mean_over(
    mixing: &Mixing,
    is_relative: bool,
    blocks: &[Region],
    given: GivenScale,
) -> Result<(f64, f64)> {
    let law = mixing.law();
    let kinks =
        if law.is_constant() { Vec::new() } else { blocks.iter().flat_map(ln_kinks).collect() };
    let g = ConditionalProbability { given, blocks, kinks, failure: RefCell::new(None) };
    let tolerance = match is_relative {
        true => Tolerance::Relative(CAREFUL_ERROR),
        false => Tolerance::Absolute(QUICK_ERROR),
    };
    let Expectation { ln_value, error, extrapolated, .. } = expectation(mixing, &g, tolerance);
    let ln_unit = if is_relative && ln_value.is_finite() { ln_value } else { 0.0 };
    let seams = law.parts().map_or(0.0, |parts| (ln_sum_over(&parts.seams, &g) - ln_unit).exp());
    // Far out, a probability magnifies an error in ln W by about twice its own logarithm.
    let tabled = law.table_error() * (1.0 - 2.0 * ln_value.max(-1e6));
    let error =
        error + seams + if is_relative || tabled == 0.0 { tabled } else { tabled * ln_value.exp() };
    // A value from a custom law's extrapolated tail is only a guess.
    let error = if is_relative && extrapolated.is_material() { 1.0 } else { error };
    g.failure.into_inner().map_or(Ok((ln_value, error)), Err)
}
