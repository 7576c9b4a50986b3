//! The standard normal on an interval, accurate however narrow or far out that is.

use super::normal::{ln_cdf, ln_density, quantile_of_ln, scaled_tail, tail};
use super::LN_2PI;
use crate::numeric::{gauss_legendre, ORDER};
use crate::runtime::{
    clamp, dispatch, exp_in_range, lanes, ln_add, ln_complement, Lanes, Portable, Simd, LANES,
};

/// Whether the density is so nearly constant that subtracting tails would lose digits.
pub(crate) fn is_narrow(low: f64, width: f64) -> bool {
    width * (1.0 + low.abs()) < 1e-3
}

/// The log mass of a narrow interval, by the midpoint rule and its first correction.
pub(crate) fn ln_narrow_mass(middle: f64, width: f64, ln_width: f64) -> f64 {
    ln_width + ln_density(middle) + ((middle * width).powi(2) - width * width) / 24.0
}

/// The log mass of an interval whose `width` is known better than the difference of its ends.
pub(crate) fn ln_mass_of_width(low: f64, high: f64, width: f64) -> f64 {
    if is_narrow(low, width) {
        return ln_narrow_mass(low + 0.5 * width, width, width.ln());
    }
    ln_mass(low, if width < 1.0 { low + width } else { high })
}

/// The tail beyond a limit. Many are infinite, and cost nothing.
fn beyond(limit: f64) -> f64 {
    if limit.is_finite() {
        tail::<Portable>(limit)
    } else {
        0.0
    }
}

pub(crate) fn mass(low: f64, high: f64) -> f64 {
    match (beyond(low), beyond(high)) {
        (near, far) if low > 0.0 => near - far,
        (far, near) if high < 0.0 => near - far,
        (below, above) => 1.0 - below - above,
    }
}

pub(crate) fn ln_mass(low: f64, high: f64) -> f64 {
    if low >= high {
        return f64::NEG_INFINITY;
    }
    if is_narrow(low, high - low) {
        return ln_narrow_mass(0.5 * (low + high), high - low, (high - low).ln());
    }
    if low < 0.0 && high > 0.0 {
        return (-beyond(low) - beyond(high)).ln_1p();
    }
    let (near, far) = if low >= 0.0 { (low, high) } else { (-high, -low) };
    if far == f64::INFINITY {
        return ln_cdf(-near);
    }
    let ratio = scaled_tail::<Portable>(far) / scaled_tail::<Portable>(near);
    ln_cdf(-near) + ln_complement(ratio.ln() - 0.5 * (far - near) * (far + near))
}

/// The log probability outside the interval.
pub(crate) fn ln_outside(low: f64, high: f64) -> f64 {
    ln_add(ln_cdf(low), ln_cdf(-high)).min(0.0)
}

/// The mean and variance within the interval.
pub(crate) fn moments(low: f64, high: f64) -> (f64, f64) {
    if low + high < 0.0 {
        let (mean, variance) = moments(-high, -low);
        return (-mean, variance);
    }
    if low >= high || is_narrow(low, high - low) {
        return (0.5 * low + 0.5 * high, 0.0);
    }
    // Each end's density over the mass; in the tail, with the common factor cancelled.
    let (at_low, at_high) = if low > 0.0 {
        let decay = (-0.5 * (high - low) * (high + low)).exp();
        let at_low = (-0.5 * LN_2PI).exp()
            / (scaled_tail::<Portable>(low) - decay * scaled_tail::<Portable>(high));
        (at_low, at_low * decay)
    } else {
        let total = mass(low, high);
        (ln_density(low).exp() / total, ln_density(high).exp() / total)
    };
    let moment = |x: f64, weight: f64| if weight > 0.0 { x * weight } else { 0.0 };
    let mean = at_low - at_high;
    (mean, (1.0 + moment(low, at_low) - moment(high, at_high) - mean * mean).clamp(0.0, 1.0))
}

/// The masses, means and variances of intervals side by side. A mass of zero marks one that is
/// too narrow or too far out for these, and is left to [`ln_mass`] and [`moments`].
pub(crate) struct IntervalLanes {
    pub masses: Lanes,
    pub means: Lanes,
    pub variances: Lanes,
}

dispatch!(
    /// Of the first [`LANES`] intervals, or as many as there are.
    pub(crate) fn in_lanes = lanes_kernel(intervals: &[(f64, f64)]) -> IntervalLanes
);

#[inline(always)]
fn lanes_kernel<S: Simd>(intervals: &[(f64, f64)]) -> IntervalLanes {
    /// The density at `REACH` is nothing beside a mass that starts within `FARTHEST`.
    const FARTHEST: f64 = 25.0;
    const REACH: f64 = 36.0;
    /// The least share of the tail beside an interval that it may hold.
    const LEAST_SHARE: f64 = 0.01;
    let (mut low, mut high) = ([0.0; LANES], [0.0; LANES]);
    for (k, &own) in intervals.iter().take(LANES).enumerate() {
        (low[k], high[k]) = own;
    }
    let sign = lanes!(k => if -low[k] > high[k] { -1.0 } else { 1.0 });
    let near = lanes!(k => clamp(if sign[k] < 0.0 { -high[k] } else { low[k] }, -REACH, REACH));
    let far = lanes!(k => clamp(if sign[k] < 0.0 { -low[k] } else { high[k] }, -REACH, REACH));
    let at_near = lanes!(k => exp_in_range::<S>(-0.5 * near[k] * near[k]));
    let at_far = lanes!(k => exp_in_range::<S>(-0.5 * far[k] * far[k]));
    let edge = lanes!(k => scaled_tail::<S>(near[k].abs()) * at_near[k]);
    let over = lanes!(k => if near[k] > 0.0 { edge[k] } else { 1.0 - edge[k] });
    let mass = lanes!(k => over[k] - scaled_tail::<S>(far[k].abs()) * at_far[k]);
    let constant = (-0.5 * LN_2PI).exp();
    let unit = lanes!(k => constant / mass[k]);
    let mean = lanes!(k => (at_near[k] - at_far[k]) * unit[k]);
    let square = lanes!(k => 1.0 + (near[k] * at_near[k] - far[k] * at_far[k]) * unit[k]);
    let is_easy =
        |k: usize| (low[k] < high[k]) & (near[k] < FARTHEST) & (mass[k] > LEAST_SHARE * over[k]);
    IntervalLanes {
        masses: lanes!(k => if is_easy(k) { mass[k] } else { 0.0 }),
        means: lanes!(k => sign[k] * mean[k]),
        variances: lanes!(k => clamp(square[k] - mean[k] * mean[k], 0.0, 1.0)),
    }
}

/// The sum of each interval's [`ln_mass`], to an absolute error of rounding.
pub(crate) fn ln_mass_of_all(intervals: &[(f64, f64)]) -> f64 {
    let of_lanes = |own: &[(f64, f64)]| {
        let each = own.iter().zip(in_lanes(own).masses);
        each.map(|(&(low, high), mass)| if mass > 0.0 { mass.ln() } else { ln_mass(low, high) })
            .sum::<f64>()
    };
    intervals.chunks(LANES).map(of_lanes).sum()
}

/// Writes the [`moments`] of each interval.
pub(crate) fn moments_all(intervals: &[(f64, f64)], means: &mut [f64], variances: &mut [f64]) {
    for first in (0..intervals.len()).step_by(LANES) {
        let found = in_lanes(&intervals[first..]);
        for (k, &(low, high)) in intervals[first..].iter().take(LANES).enumerate() {
            (means[first + k], variances[first + k]) = match found.masses[k] > 0.0 {
                true => (found.means[k], found.variances[k]),
                false => moments(low, high),
            };
        }
    }
}

/// As [`moments`], whose variance cancels in an interval that is narrow or far out. There this
/// integrates the excess over the nearer end, and so keeps eleven digits everywhere.
pub(crate) fn accurate_moments(low: f64, high: f64) -> (f64, f64) {
    const FAR: f64 = 8.0;
    const NARROW: f64 = 0.3;
    /// The fall of the log density at which the interval may end, and that one panel takes.
    const DEPTH: f64 = 42.0;
    const FALL: f64 = 14.0;
    if low + high < 0.0 {
        let (mean, variance) = accurate_moments(-high, -low);
        return (-mean, variance);
    }
    if low <= FAR && high - low >= NARROW {
        return moments(low, high);
    }
    let reach = (high - low).min(DEPTH / low.abs());
    let fall = reach * (low.abs() + 0.5 * reach);
    let (panels, rule) =
        ((fall / FALL).ceil().clamp(1.0, 4.0), gauss_legendre(if fall < 0.1 { 7 } else { ORDER }));
    let mut sums = [0.0; 3];
    for (panel, &(node, weight)) in
        (0..panels as usize).flat_map(|panel| rule.iter().map(move |own| (panel, own)))
    {
        let share = (panel as f64 + node) / panels;
        let term = weight * (-share * reach * (low + 0.5 * share * reach)).exp();
        sums = [sums[0] + term, sums[1] + term * share, sums[2] + term * share * share];
    }
    let mean = sums[1] / sums[0];
    (low + reach * mean, reach * reach * (sums[2] / sums[0] - mean * mean))
}

/// The point with the share `u` of the interval's mass below it.
pub(crate) fn quantile(low: f64, high: f64, ln_mass: f64, u: f64) -> f64 {
    if is_narrow(low, high - low) {
        return low + u * (high - low);
    }
    let point = if low + high < 0.0 {
        quantile_of_ln(ln_add(ln_cdf(low), ln_mass + u.ln()))
    } else {
        -quantile_of_ln(ln_add(ln_cdf(-high), ln_mass + (1.0 - u).ln()))
    };
    point.max(low).min(high)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::ln_integral;

    #[test]
    fn intervals_in_lanes_agree_with_those_taken_singly() {
        let ends = [
            f64::NEG_INFINITY,
            -50.0,
            -30.0,
            -24.0,
            -3.0,
            -1e-4,
            0.0,
            0.02,
            1.0,
            9.0,
            24.9,
            40.0,
            f64::INFINITY,
        ];
        let pairs = Vec::from_iter(ends.iter().flat_map(|&low| ends.map(|high| (low, high))));
        let mut easy = 0;
        for own in pairs.chunks(LANES) {
            let found = in_lanes(own);
            for (k, &(low, high)) in own.iter().enumerate().filter(|own| found.masses[own.0] > 0.0)
            {
                let (mean, variance) = moments(low, high);
                assert!((found.masses[k].ln() - ln_mass(low, high)).abs() < 1e-12, "{low}, {high}");
                assert!((found.means[k] - mean).abs() < 1e-11, "{low}, {high}");
                assert!((found.variances[k] - variance).abs() < 1e-10, "{low}, {high}");
                easy += 1;
            }
        }
        assert!(easy > 60);
    }

    #[test]
    fn mass_and_quantile_agree_with_quadrature_anywhere() {
        let density = |x: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(x).for_each(|(to, &x)| *to = ln_density(x))
        };
        for low in [-300.0, -8.0, -0.5, -1e-7, 0.0, 2.0, 45.0] {
            for width in [1e-9, 2e-4, 3e-3, 0.1, 4.0] {
                let (high, below) =
                    (low + width, |x: f64| ln_integral(&density, &[low, x], 1e-13).0);
                let whole = ln_mass(low, high);
                assert!(
                    (whole - below(high)).abs() < 1e-12 * (1.0 + whole.abs()),
                    "{low} + {width}"
                );
                assert!(
                    (below(quantile(low, high, whole, 0.3)) - whole - 0.3f64.ln()).abs() < 1e-3
                );
            }
        }
    }
}
