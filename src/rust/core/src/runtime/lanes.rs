//! Sixteen small problems side by side, for vector instructions.

use super::elementary::{clamp, exp, ln_normal, smaller};
use super::simd::Simd;

/// Two of the widest vectors, so that one hides the other's latency.
pub(crate) const LANES: usize = 16;
pub(crate) type Lanes = [f64; LANES];

/// The value of an expression in each of [`LANES`] lanes, or with `k < TILE` in that many. A
/// closure might be left out of line, where it would lose the kernel's instruction set.
macro_rules! lanes {
    ($lane:ident $(< $count:ident)? => $value:expr) => {{
        let mut values = [0.0; [$($count,)? $crate::runtime::LANES][0]];
        #[allow(clippy::needless_range_loop, reason = "the expression indexes other arrays")]
        for $lane in 0..values.len() {
            values[$lane] = $value;
        }
        values
    }};
}
pub(crate) use lanes;

#[inline(always)]
pub(crate) fn any_above(values: &Lanes, bound: f64) -> bool {
    values.iter().fold(false, |any, &value| any | (value > bound))
}

/// Their sum, in pairs.
#[inline(always)]
pub(crate) fn lane_sum(values: &Lanes) -> f64 {
    const FOUR: usize = LANES / 4;
    let fours = lanes!(k < FOUR => (values[k] + values[k + 8]) + (values[k + 4] + values[k + 12]));
    (fours[0] + fours[2]) + (fours[1] + fours[3])
}

/// `ln x`, where rounding may have left `x` at or below zero.
#[inline(always)]
pub(crate) fn ln_positive<S: Simd>(x: f64) -> f64 {
    ln_normal::<S>(clamp(x, f64::MIN_POSITIVE, f64::MAX))
}

/// `ln(1 - e^x)`, with its relative accuracy where `e^x` is small.
#[inline(always)]
pub(crate) fn ln_rest<S: Simd>(x: &Lanes) -> Lanes {
    let part = lanes!(l => smaller(exp::<S>(x[l]), 1.0));
    lanes!(l => {
        let rest = 1.0 - part[l];
        // The second term restores what rounding the difference lost.
        ln_positive::<S>(rest) + ((1.0 - rest) - part[l])
    })
}
