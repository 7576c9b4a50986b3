//! Exponentials and logarithms without branches or library calls, so that loops over them
//! vectorise. Each is within a few units in the last place.

use super::simd::{arrays, dispatch, Simd};
use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

/// `ln 2` in two parts, the first short enough that its product with an exponent is exact.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0xf_ffff);
const LN_2_LOW: f64 = (LN_2 - LN_2_HIGH) + 2.319_046_813_846_299_6e-17;
/// Adding this rounds to an integer and leaves it in the low bits.
pub(crate) const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// Arguments up to this size have a finite, normal exponential.
pub const EXP_LIMIT: f64 = 708.0;

/// `1/2!, 1/3!, ...`: the series of `(e^r - 1 - r) / r^2`.
const EXCESS_SERIES: [f64; 12] = {
    let mut series = [0.5; 12];
    let mut k = 1;
    while k < series.len() {
        series[k] = series[k - 1] / (k + 2) as f64;
        k += 1;
    }
    series
};

/// `2/3, 2/5, ...`: the series of `(2 atanh(s) - 2 s) / s^3` in `s^2`.
const ATANH_SERIES: [f64; 10] = {
    let mut series = [0.0; 10];
    let mut k = 0;
    while k < series.len() {
        series[k] = 2.0 / (2 * k + 3) as f64;
        k += 1;
    }
    series
};

/// The polynomial with these coefficients, lowest degree first, for even `N`.
#[inline(always)]
pub(crate) fn polynomial<S: Simd, const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    // Two interleaved Horner chains halve the latency.
    let square = x * x;
    let (mut even, mut odd) = (coefficients[N - 2], coefficients[N - 1]);
    let mut k = N - 2;
    while k > 0 {
        k -= 2;
        even = S::mul_add(even, square, coefficients[k]);
        odd = S::mul_add(odd, square, coefficients[k + 1]);
    }
    S::mul_add(odd, x, even)
}

/// One instruction, unlike `f64::min`. If either is NaN, it gives `b`.
#[inline(always)]
pub(crate) fn smaller(a: f64, b: f64) -> f64 {
    if a < b {
        a
    } else {
        b
    }
}

#[inline(always)]
pub(crate) fn larger(a: f64, b: f64) -> f64 {
    if a > b {
        a
    } else {
        b
    }
}

/// Like `f64::clamp`, without its panic; NaN passes through.
#[inline(always)]
pub(crate) fn clamp(x: f64, low: f64, high: f64) -> f64 {
    smaller(high, larger(low, x))
}

/// Splits `x` into `k ln 2 + r`; returns `2^k`, `r` and `e^r - 1 - r`.
#[inline(always)]
fn reduce<S: Simd>(x: f64) -> (f64, f64, f64) {
    let rounded = S::mul_add(x, LOG2_E, ROUNDER);
    let k = rounded - ROUNDER;
    let r = S::mul_add(k, -LN_2_LOW, S::mul_add(k, -LN_2_HIGH, x));
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (power, r, r * r * polynomial::<S, 12>(&EXCESS_SERIES, r))
}

/// `e^x` with `x` held within [`EXP_LIMIT`]: never zero, never infinite.
#[inline(always)]
pub(crate) fn exp_bounded<S: Simd>(x: f64) -> f64 {
    exp_in_range::<S>(clamp(x, -EXP_LIMIT, EXP_LIMIT))
}

/// `e^x` for an `x` that is known to be within [`EXP_LIMIT`].
#[inline(always)]
pub(crate) fn exp_in_range<S: Simd>(x: f64) -> f64 {
    let (power, r, excess) = reduce::<S>(x);
    S::mul_add(power, r + excess, power)
}

/// The same to eight digits, in half the operations.
#[inline(always)]
pub(crate) fn exp_short<S: Simd>(x: f64) -> f64 {
    const SERIES: [f64; 8] =
        [1.0, 1.0, 0.5, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0];
    let rounded = S::mul_add(x, LOG2_E, ROUNDER);
    let r = S::mul_add(rounded - ROUNDER, -LN_2, x);
    polynomial::<S, 8>(&SERIES, r) * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
pub(crate) fn exp<S: Simd>(x: f64) -> f64 {
    // Setting 2^128 aside lets the last product underflow or overflow as it should.
    let (shift, scale) =
        if x < 0.0 { (128.0, 1.0 / (u128::MAX as f64)) } else { (-128.0, u128::MAX as f64) };
    let x = clamp(x, -760.0, 760.0);
    let rounded = S::mul_add(x, LOG2_E, ROUNDER);
    let (_, r, excess) = reduce::<S>(x);
    let power = f64::from_bits((rounded + shift).to_bits().wrapping_add(1023) << 52);
    S::mul_add(power, r + excess, power) * scale
}

/// `e^x - 1 - x` and `e^-x - 1 + x`, both with full relative accuracy near zero.
#[inline(always)]
pub(crate) fn exp_excess<S: Simd>(x: f64) -> (f64, f64) {
    let bounded = clamp(x, -EXP_LIMIT, EXP_LIMIT);
    let (power, r, excess) = reduce::<S>(bounded);
    let up = S::mul_add(power, r + excess, power);
    let down = 1.0 / up;
    if power == 1.0 {
        (excess, S::mul_add(r, r + excess, -excess) * down)
    } else {
        (up - 1.0 - x, down - 1.0 + x)
    }
}

/// `ln x` for a positive, finite, normal `x`.
#[inline(always)]
pub(crate) fn ln_normal<S: Simd>(x: f64) -> f64 {
    const BASE: u64 = FRAC_1_SQRT_2.to_bits();
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - BASE);
    let exponent = f64::from_bits(ROUNDER.to_bits() | (shifted >> 52)) - (ROUNDER + 1023.0);
    let f = f64::from_bits((shifted & ((1 << 52) - 1)) + BASE) - 1.0;
    let s = f / (2.0 + f);
    let square = s * s;
    // 2 s = f - s f, which keeps the rounding of s out of the leading term.
    let fraction =
        S::mul_add(s, S::mul_add(square, polynomial::<S, 10>(&ATANH_SERIES, square), -f), f);
    S::mul_add(exponent, LN_2_HIGH, S::mul_add(exponent, LN_2_LOW, fraction))
}

/// `ln(1 + x)` for a finite `x >= 0`.
#[inline(always)]
pub(crate) fn ln_1p<S: Simd>(x: f64) -> f64 {
    let sum = 1.0 + x;
    // The second term restores what rounding the sum lost; it only matters while x is small.
    let lost = if x < 1.0 { (x - (sum - 1.0)) * (1.0 - 0.5 * x) } else { 0.0 };
    ln_normal::<S>(sum) + lost
}

/// Sums in eight fixed lanes, so that the order does not depend on the instruction set.
#[inline(always)]
pub(crate) fn sum(values: &[f64]) -> f64 {
    let mut lanes = [0.0; 8];
    let (chunks, rest) = arrays::<8, _>(values);
    for chunk in chunks {
        for (lane, value) in lanes.iter_mut().zip(chunk) {
            *lane += value;
        }
    }
    lanes.iter().chain(rest).sum()
}

#[inline(always)]
pub(crate) fn simd_dot<S: Simd>(a: &[f64], b: &[f64]) -> f64 {
    let mut lanes = [0.0; 16];
    let ((a_chunks, a_rest), (b_chunks, b_rest)) =
        (arrays::<16, _>(a), arrays::<16, _>(&b[..a.len()]));
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for k in 0..16 {
            lanes[k] = S::mul_add(a[k], b[k], lanes[k]);
        }
    }
    let whole = if a_chunks.is_empty() { 0.0 } else { sum(&lanes) };
    a_rest.iter().zip(b_rest).fold(whole, |total, (&a, &b)| S::mul_add(a, b, total))
}

/// The largest value, ignoring NaN.
#[inline(always)]
pub(crate) fn largest(values: &[f64]) -> f64 {
    let mut lanes = [f64::NEG_INFINITY; 8];
    let (chunks, rest) = arrays::<8, _>(values);
    for chunk in chunks {
        for (lane, &value) in lanes.iter_mut().zip(chunk) {
            *lane = larger(value, *lane);
        }
    }
    lanes.iter().chain(rest).fold(f64::NEG_INFINITY, |top, &value| larger(value, top))
}

/// The Euclidean norm, free of overflow and underflow.
pub fn norm(values: &[f64]) -> f64 {
    let scale = values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    if scale == 0.0 || scale.is_infinite() {
        return scale;
    }
    scale * values.iter().map(|value| (value / scale).powi(2)).sum::<f64>().sqrt()
}

/// `ln(e^a + e^b)`.
pub fn ln_add(a: f64, b: f64) -> f64 {
    let (low, high) = if a < b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY || high == f64::INFINITY {
        return high;
    }
    high + (low - high).exp().ln_1p()
}

/// `ln(1 - e^x)` for `x <= 0`.
pub fn ln_complement(x: f64) -> f64 {
    if x > -LN_2 {
        (-x.min(0.0).exp_m1()).ln()
    } else {
        (-x.exp()).ln_1p()
    }
}

/// `ln(u / (1 - u))`.
pub fn logit(u: f64) -> f64 {
    u.ln() - (-u).ln_1p()
}

/// Defines a function that replaces each value of a slice by an expression in it, in vectors.
macro_rules! elementwise {
    ($name:ident, $x:ident => $value:expr) => {
        pub fn $name(values: &mut [f64]) {
            #[inline(always)]
            fn kernel<S: Simd>(values: &mut [f64]) {
                for value in values {
                    let $x = *value;
                    *value = $value;
                }
            }
            dispatch!(fn run = kernel(values: &mut [f64]));
            run(values)
        }
    };
}

pub(crate) use elementwise;

elementwise!(exp_all, x => exp::<S>(x));
// For positive, normal values.
elementwise!(ln_all, x => ln_normal::<S>(x));
// `ln(1 + e^x)`.
elementwise!(softplus_all, x => x.max(0.0) + ln_1p::<S>(exp_bounded::<S>(-x.abs())));

dispatch!(
    /// `ln(sum(e^values))`. Leaves each term, relative to the largest, in `values`.
    pub fn ln_sum_exp = ln_sum_exp_kernel(values: &mut [f64]) -> f64
);

#[inline(always)]
fn ln_sum_exp_kernel<S: Simd>(values: &mut [f64]) -> f64 {
    let top = largest(values);
    if top.is_infinite() {
        return top;
    }
    for value in values.iter_mut() {
        *value = exp_bounded::<S>(*value - top);
    }
    top + sum(values).ln()
}

/// The logarithm of the product of positive numbers whose squares are normal. It takes a logarithm
/// only when the product nears the end of the range.
pub fn ln_product(values: impl Iterator<Item = f64>) -> f64 {
    let (mut total, mut product) = (0.0, 1.0);
    for value in values {
        product *= value;
        if !(1e-140..1e140).contains(&product) {
            (total, product) = (total + product.ln(), 1.0);
        }
    }
    total + product.ln()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::simd::Portable;

    fn close(found: f64, expected: f64) -> bool {
        found == expected || (found - expected).abs() <= 6e-16 * expected.abs() + 1e-323
    }

    #[test]
    fn exp_agrees_with_the_library_through_underflow_and_overflow() {
        let mut arguments: Vec<f64> = (-80_000..80_000).map(|k| f64::from(k) * 0.010_01).collect();
        arguments.extend([f64::INFINITY, f64::NEG_INFINITY, 1e300, -1e300]);
        let mut values = arguments.clone();
        exp_all(&mut values);
        for (x, value) in arguments.iter().zip(values) {
            assert!(close(value, x.exp()), "exp({x}) = {value}");
        }
        assert!(exp::<Portable>(f64::NAN).is_nan());
    }

    #[test]
    fn logarithms_agree_with_the_library() {
        let arguments: Vec<f64> =
            (-70_000..70_000).map(|k| (f64::from(k) * 0.010_01).exp()).collect();
        let mut values = arguments.clone();
        ln_all(&mut values);
        for (&x, value) in arguments.iter().zip(values) {
            assert!(close(value, x.ln()), "ln({x}) = {value}");
            // MinGW's own `ln_1p` leaves out this correction for the rounding of the sum.
            let (sum, own) = (1.0 + x, ln_1p::<Portable>(x));
            assert!(close(own, sum.ln() + (x - (sum - 1.0)) / sum), "ln_1p({x})");
        }
    }

    #[test]
    fn exp_excess_keeps_its_digits_near_zero() {
        let (up, down) = exp_excess::<Portable>(1e-9);
        assert!(close(up, 5e-19 + 1e-27 / 6.0) && close(down, 5e-19 - 1e-27 / 6.0));
        let (up, down) = exp_excess::<Portable>(2.0);
        assert!(close(up, 2f64.exp() - 3.0) && close(down, (-2f64).exp() + 1.0));
    }
}
