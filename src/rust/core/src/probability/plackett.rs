//! Normal rectangle probabilities in up to three dimensions, to a small absolute error.
//!
//! Plackett's (1954) identity gives the derivative of the probability in a correlation as a
//! bivariate density times a probability in two fewer dimensions. Integrating it, as one variable's
//! correlations grow from zero to their values, reduces the dimension by two for each quadrature.

use super::exact::MOST_VARIABLES;
use super::interval::mass;
use super::region::Side;
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{clamp, exp_bounded};
use crate::special::normal::tail;
use crate::special::quadrature::{gauss_legendre, ORDER};
use crate::{Matrix, Result};
use std::f64::consts::TAU;

#[derive(Clone, Copy, Default)]
struct Rectangle {
    count: usize,
    limits: [(f64, f64); MOST_VARIABLES],
    correlation: [[f64; MOST_VARIABLES]; MOST_VARIABLES],
}

/// Whether the matrix is far enough from singular for this method.
pub(super) fn is_suitable(correlation: &Matrix) -> bool {
    correlation.clone().cholesky().is_some_and(|cholesky| cholesky.inverse().diagonal().max() < 1e7)
}

/// The probability, to about `digits` decimal places.
pub(super) fn probability(
    limits: &[(f64, f64)],
    correlation: &Matrix,
    digits: f64,
    runner: &Runner,
) -> Result<f64> {
    runner.poll()?;
    let mut rectangle = Rectangle { count: limits.len(), ..Rectangle::default() };
    for (i, &limit) in limits.iter().enumerate() {
        rectangle.limits[i] = limit;
        (0..limits.len()).for_each(|j| rectangle.correlation[i][j] = correlation[(i, j)]);
    }
    Ok(rectangle.probability(digits).clamp(0.0, 1.0))
}

/// A rule on (0, 1) for the growth of a variable's correlations. The integrand is analytic up to
/// where the matrix would turn singular, so panels that shrink toward that point need a number of
/// nodes that is known in advance.
fn nodes(multiple_correlation: f64, digits: f64) -> impl Iterator<Item = (f64, f64)> {
    let singular = 1.0 / multiple_correlation.clamp(1e-3, 1.0 - 1e-14);
    let panel = move |end: f64| (end > 0.0).then(|| ((end - 2.0 * (singular - end)).max(0.0), end));
    std::iter::successors(panel(1.0), move |&(start, _)| panel(start)).flat_map(
        move |(start, end)| {
            let ellipse = (1.0 + 2.0 * (singular - end) / (end - start)).min(4.0).acosh();
            let order =
                ((0.5 * digits * std::f64::consts::LN_10 / ellipse).ceil() as usize + 1).min(ORDER);
            gauss_legendre(order)
                .iter()
                .map(move |&(node, weight)| (start + node * (end - start), weight * (end - start)))
        },
    )
}

dispatch!(
    /// Two variables at many scales at once, which all share their nodes.
    pub(super) fn pair = pair_kernel(sides: [Side; 2], correlation: f64, digits: f64, ln_scales: &[f64]) -> Vec<f64>
);

#[inline(always)]
fn pair_kernel<S: Simd>(
    sides: [Side; 2],
    correlation: f64,
    digits: f64,
    ln_scales: &[f64],
) -> Vec<f64> {
    // The signed, finite ends of a variable at each scale.
    let ends = |side: Side| {
        let limits = ln_scales.iter().map(|&ln_scale| side.at_ln_scale(ln_scale));
        let (low, high): (Vec<f64>, Vec<f64>) =
            limits.map(|(low, high)| (low.clamp(-40.0, 40.0), high.clamp(-40.0, 40.0))).unzip();
        [(low, -1.0, side.lower.is_finite()), (high, 1.0, side.upper.is_finite())]
    };
    let (first, second) = (ends(sides[0]), ends(sides[1]));
    let mut totals = vec![1.0; ln_scales.len()];
    for [(low, ..), (high, ..)] in [&first, &second] {
        for (total, (&low, &high)) in totals.iter_mut().zip(low.iter().zip(high)) {
            let (below, above) = (tail::<S>(low), tail::<S>(high));
            *total *= (if high > 0.0 { 1.0 - above } else { above })
                - (if low > 0.0 { 1.0 - below } else { below });
        }
    }
    for (t, weight) in nodes(correlation.abs(), digits) {
        let rho = t * correlation;
        let precision = 1.0 / ((1.0 - rho) * (1.0 + rho));
        for (h, first_sign, _) in first.iter().filter(|end| end.2) {
            for (k, second_sign, _) in second.iter().filter(|end| end.2) {
                let factor =
                    first_sign * second_sign * weight * correlation * precision.sqrt() / TAU;
                for (total, (&h, &k)) in totals.iter_mut().zip(h.iter().zip(k)) {
                    let exponent = 0.5 * (k * k + (h - rho * k).powi(2) * precision);
                    *total += factor * exp_bounded::<S>(clamp(-exponent, -200.0, 0.0));
                }
            }
        }
    }
    totals
}

impl Rectangle {
    fn probability(&self, digits: f64) -> f64 {
        let Some(last) = self.count.checked_sub(1) else { return 1.0 };
        let (low, high) = self.limits[last];
        if last == 0 {
            return mass(low, high);
        }
        let mut total = mass(low, high) * Self { count: last, ..*self }.probability(digits);
        for (t, weight) in nodes(self.multiple_correlation(), digits) {
            total += weight * self.slope(t, digits);
        }
        total
    }

    /// Of the last variable with the others.
    fn multiple_correlation(&self) -> f64 {
        let mut rest = self.correlation;
        for k in 0..self.count - 1 {
            for i in k + 1..self.count {
                let ratio = rest[i][k] / rest[k][k].max(1e-15);
                (k + 1..=i).for_each(|j| rest[i][j] -= ratio * rest[j][k]);
            }
        }
        (1.0 - rest[self.count - 1][self.count - 1]).max(0.0).sqrt()
    }

    /// The derivative of the probability, when the last variable's correlations are `t` times their
    /// values.
    fn slope(&self, t: f64, digits: f64) -> f64 {
        let last = self.count - 1;
        let negligible = (digits + 3.0) * std::f64::consts::LN_10;
        let ends = |(low, high): (f64, f64)| {
            [(low, -1.0), (high, 1.0)].into_iter().filter(|(end, _)| end.abs() < 40.0)
        };
        let mut total = 0.0;
        for partner in (0..last).filter(|&partner| self.correlation[last][partner] != 0.0) {
            let rho = t * self.correlation[last][partner];
            let variance = (1.0 - rho) * (1.0 + rho);
            let factor = self.correlation[last][partner] / (TAU * variance.sqrt());
            for (k, first_sign) in ends(self.limits[partner]) {
                for (h, second_sign) in ends(self.limits[last]) {
                    let exponent = 0.5 * (k * k + (h - rho * k).powi(2) / variance);
                    if exponent < negligible {
                        let rest = if last > 1 {
                            self.given(t, partner, h, k).probability(digits)
                        } else {
                            1.0
                        };
                        total += first_sign * second_sign * factor * (-exponent).exp() * rest;
                    }
                }
            }
        }
        total
    }

    /// The other variables, standardized, given the last at `h` and `partner` at `k`.
    fn given(&self, t: f64, partner: usize, h: f64, k: f64) -> Self {
        let (last, r) = (self.count - 1, &self.correlation);
        let rho = t * r[last][partner];
        let spread = ((1.0 - rho) * (1.0 + rho)).sqrt();
        let mut rest = Self { count: last - 1, ..*self };
        let (mut first, mut second, mut sd) =
            ([0.0; MOST_VARIABLES], [0.0; MOST_VARIABLES], [0.0; MOST_VARIABLES]);
        let source = |i: usize| i + usize::from(i >= partner);
        for i in 0..rest.count {
            first[i] = r[source(i)][partner];
            second[i] = (t * r[source(i)][last] - rho * first[i]) / spread;
            sd[i] = (1.0 - first[i] * first[i] - second[i] * second[i]).max(1e-30).sqrt();
            let (mean, (low, high)) =
                (first[i] * k + second[i] * (h - rho * k) / spread, self.limits[source(i)]);
            rest.limits[i] = ((low - mean) / sd[i], (high - mean) / sd[i]);
            rest.correlation[i][i] = 1.0;
            for j in 0..i {
                let entry = (r[source(i)][source(j)] - first[i] * first[j] - second[i] * second[j])
                    / (sd[i] * sd[j]);
                rest.correlation[i][j] = entry.clamp(-1.0, 1.0);
                rest.correlation[j][i] = rest.correlation[i][j];
            }
        }
        rest
    }
}
