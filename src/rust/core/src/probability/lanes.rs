//! Sixteen small problems side by side, for vector instructions.

use super::Estimate;
use crate::simd::Simd;
use crate::special::elementary::{clamp, exp, ln_normal};

/// Two of the widest vectors, so that one hides the other's latency.
pub(super) const LANES: usize = 16;
pub(super) type Lanes = [f64; LANES];

/// The value of an expression in each lane. A closure might be left out of line, where it would
/// lose the kernel's instruction set.
macro_rules! lanes {
    ($lane:ident => $value:expr) => {{
        let mut values = [0.0; LANES];
        #[allow(clippy::needless_range_loop, reason = "the expression indexes other arrays")]
        for $lane in 0..LANES {
            values[$lane] = $value;
        }
        values
    }};
}
pub(super) use lanes;

#[inline(always)]
pub(super) fn any_above(values: &Lanes, bound: f64) -> bool {
    values.iter().fold(false, |any, &value| any | (value > bound))
}

#[inline(always)]
pub(super) fn smaller(a: f64, b: f64) -> f64 {
    if a < b {
        a
    } else {
        b
    }
}

#[inline(always)]
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if a > b {
        a
    } else {
        b
    }
}

/// `ln x`, where rounding may have left `x` at or below zero.
#[inline(always)]
pub(super) fn ln_positive<S: Simd>(x: f64) -> f64 {
    ln_normal::<S>(clamp(x, f64::MIN_POSITIVE, f64::MAX))
}

/// `ln(1 - e^x)`, with its relative accuracy where `e^x` is small.
#[inline(always)]
pub(super) fn ln_rest<S: Simd>(x: &Lanes) -> Lanes {
    let part = lanes!(l => smaller(exp::<S>(x[l]), 1.0));
    lanes!(l => {
        let rest = 1.0 - part[l];
        // The second term restores what rounding the difference lost.
        ln_positive::<S>(rest) + ((1.0 - rest) - part[l])
    })
}

/// An [`Estimate`] in each lane.
pub(super) struct Estimates {
    pub ln_inside: Lanes,
    pub ln_outside: Lanes,
    pub ln_error: Lanes,
    /// Above zero where the small one of the two probabilities has too few digits. Its absolute
    /// error is at rounding level even there.
    pub doubt: Lanes,
}

impl Estimates {
    pub fn get(&self, lane: usize) -> Option<Estimate> {
        (self.doubt[lane] <= 0.0).then(|| Estimate {
            ln_inside: self.ln_inside[lane],
            ln_outside: self.ln_outside[lane],
            ln_error: self.ln_error[lane],
        })
    }
}
