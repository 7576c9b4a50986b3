//! The accuracy that is asked of a probability, and that its methods promise.

use super::estimate::{Estimate, Need};
use crate::random::Key;
use crate::runtime::{lanes, ln_positive, smaller, Lanes, Simd};

/// The relative error that any probability is held to, whatever the absolute tolerance.
pub const SMALL_RELATIVE_ERROR: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub struct Accuracy {
    pub most_points: f64,
    /// The error is met if it is within either of these.
    pub absolute: f64,
    pub relative: f64,
    pub need: Need,
    /// Decimal places asked of the exact methods above three dimensions; zero asks for none.
    pub digits: f64,
    pub key: Key,
}

impl Accuracy {
    /// For a problem that quadrature takes, which has no settings.
    pub(crate) const EXACT: Self = Self {
        most_points: 0.0,
        absolute: 0.0,
        relative: 0.0,
        need: Need::Both,
        digits: 0.0,
        key: Key(0),
    };

    pub fn is_met(&self, estimate: &Estimate) -> bool {
        estimate.ln_error
            <= self.absolute.ln().max(self.relative.ln() + estimate.ln_needed(self.need))
    }

    /// Whether a small probability is good to 1%, or its logarithm to rounding.
    pub fn is_relative(&self, estimate: &Estimate) -> bool {
        let ln_needed = estimate.ln_needed(self.need);
        estimate.ln_error
            <= (SMALL_RELATIVE_ERROR - 1e-13 * ln_needed.max(f64::MIN)).ln() + ln_needed
    }
}

/// How much time one probability is worth.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Budget {
    /// A few milliseconds buy two digits more than were asked for.
    Single,
    /// The same for the first row of many, which takes an exact method wherever the others do.
    FirstRow,
    /// For one row of many, whose times add up and whose errors cancel.
    PerRow,
}

/// What quadrature's quick pass is good to, as an absolute error.
pub const QUICK_ERROR: f64 = 1e-12;

/// What its careful pass is good to, as a relative error.
pub const CAREFUL_ERROR: f64 = 1e-10;

/// The quick pass serves down to this probability.
pub const LEAST_QUICK: f64 = 1e6 * QUICK_ERROR;

/// The same for one variable of a mixture, whose tails are cheap, and to which quantiles are held.
pub const LEAST_QUICK_ALONE: f64 = 1e9 * QUICK_ERROR;

/// The log of the error that a result is held to, from the log of the smaller of the probability
/// and its complement.
#[inline(always)]
pub(crate) fn ln_promised<S: Simd>(ln_least: &Lanes) -> Lanes {
    lanes!(l => {
        let careful = ln_least[l] + ln_positive::<S>(CAREFUL_ERROR - 1e-14 * ln_least[l]);
        if ln_least[l] < LEAST_QUICK.ln() { smaller(careful, 0.0) } else { QUICK_ERROR.ln() }
    })
}
