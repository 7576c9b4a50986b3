//! Normal probabilities of more than three variables, to many digits.

use super::region::Region;
use super::{plackett, Accuracy, Estimate};
use crate::runner::Runner;
use crate::Result;

/// A normal block of more than three variables, if high precision is asked for and affordable.
pub(super) fn probability(
    block: &Region,
    accuracy: &Accuracy,
    runner: &Runner,
) -> Result<Option<Estimate>> {
    const MOST_NANOSECONDS: f64 = 3e10;
    let limits = block.limits(0.0);
    if accuracy.digits == 0.0
        || plackett::nanoseconds(&limits) > MOST_NANOSECONDS
        || !plackett::is_suitable(&block.correlation)
    {
        return Ok(None);
    }
    let value = plackett::probability(&limits, &block.correlation, accuracy.digits, runner)?;
    let estimate =
        Estimate::of_inside(value.ln(), (1.0 - accuracy.digits) * std::f64::consts::LN_10);
    Ok(accuracy.is_relative(&estimate).then_some(estimate))
}
