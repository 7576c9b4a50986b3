//! The mean and covariance of a scale mixture, entry by entry.
//!
//! With `D = W - E W`, a variable's drift is a constant plus `(ncp + 2 skew E W) D + skew D^2`. In
//! that form no large moments of `W` are subtracted from each other.

use super::law::Distribution;
use crate::covariance::Square;
use crate::mixing::ScaleMoments;
use crate::runtime::Runner;
use crate::{ensure, Result};

#[derive(Clone, Copy)]
struct Margin {
    location: f64,
    sd: f64,
    ncp: f64,
    skew: f64,
}

impl Margin {
    /// The power of `W` at which it grows.
    fn degree(&self) -> usize {
        usize::from(self.sd > 0.0 || self.ncp != 0.0).max(2 * usize::from(self.skew != 0.0))
    }

    /// Its sign where `W` is huge; not a number if it takes both.
    fn direction(&self) -> f64 {
        match self.degree() {
            2 => self.skew.signum(),
            _ if self.sd == 0.0 => self.ncp.signum(),
            _ => f64::NAN,
        }
    }
}

/// A coefficient times `e^ln_size`, where zero times anything is zero.
fn scaled(factors: &[f64], ln_size: f64) -> f64 {
    if factors.contains(&0.0) {
        return 0.0;
    }
    let (coefficient, size) = (factors.iter().product::<f64>(), ln_size.exp());
    if coefficient.is_normal() && size.is_normal() {
        return coefficient * size;
    }
    let ln_coefficient: f64 = factors.iter().map(|factor| factor.abs().ln()).sum();
    (ln_coefficient + ln_size).exp().copysign(coefficient)
}

/// The sum of terms of rising order in `W`, of which the highest to overflow prevails.
fn total(terms: &[f64]) -> f64 {
    terms.iter().copied().rfind(|term| term.is_infinite()).unwrap_or_else(|| terms.iter().sum())
}

pub struct Moments {
    variables: Vec<Margin>,
    tail_index: f64,
    scale: ScaleMoments,
}

impl<Sigma> Distribution<'_, Sigma> {
    /// `variance` gives sigma's diagonal. The mean depends only on where that is zero.
    pub fn moments(&self, variance: impl Fn(usize) -> f64) -> Result<Moments> {
        let (mixing, location, p) =
            (self.known_mixing()?, self.shared_location()?, self.dimension());
        let variable = |k: usize| Margin {
            location: location[k],
            sd: variance(k).max(0.0).sqrt(),
            ncp: self.ncp[k],
            skew: self.skew[k],
        };
        let scale = ScaleMoments { ln_mean: 0.0, central: [0.0; 3], extrapolated: 0.0 };
        let (variables, tail_index) = ((0..p).map(variable).collect(), mixing.law().tail_index());
        let mut moments = Moments { variables, tail_index, scale };
        if let Some(order) = moments.orders().filter(|&order| moments.is_finite(order)).last() {
            moments.scale = ScaleMoments::new(mixing, order)?;
        }
        Ok(moments)
    }
}

impl Moments {
    /// The orders of the moments of `W` that some entry needs, from the lowest.
    fn orders(&self) -> impl Iterator<Item = usize> {
        let has = |degree| self.variables.iter().any(|variable| variable.degree() == degree);
        moment_orders(has(1), has(2))
    }

    fn is_finite(&self, order: usize) -> bool {
        order == 0 || (order as f64) < self.tail_index
    }

    /// The lowest moment of `W` that some entry needs, and that is infinite.
    pub fn lacking(&self) -> Option<usize> {
        self.orders().find(|&order| !self.is_finite(order))
    }

    /// The share of a moment of `W` that comes from beyond the end of a table.
    pub fn extrapolated(&self) -> f64 {
        self.scale.extrapolated
    }

    pub fn mean(&self) -> Vec<f64> {
        let ScaleMoments { ln_mean, central: [second, ..], .. } = self.scale;
        let mean = |variable: &Margin| {
            if !self.is_finite(variable.degree()) {
                return variable.direction() * f64::INFINITY;
            }
            let square = scaled(&[variable.skew, 1.0 + second], 2.0 * ln_mean);
            total(&[variable.location, scaled(&[variable.ncp], ln_mean), square])
        };
        self.variables.iter().map(mean).collect()
    }

    /// Writes the matrix, which is exactly symmetric, from the lower triangle of `sigma`.
    pub fn covariance(&self, sigma: Square, runner: &Runner, out: &mut [f64]) -> Result<()> {
        const NANOSECONDS: f64 = 30.0;
        let p = sigma.p;
        ensure(p == self.variables.len() && out.len() == p * p)?;
        // Each variable's drift in `D / E W`, over `E W`: its linear and its square coefficient.
        let drift = |variable: &Margin| {
            let square = scaled(&[variable.skew], self.scale.ln_mean);
            [variable.ncp + 2.0 * square, square]
        };
        let drifts: Vec<[f64; 2]> = self.variables.iter().map(drift).collect();
        let fill = |(column, out): (usize, &mut [f64])| {
            for (row, entry) in out.iter_mut().enumerate() {
                *entry = self.entry(sigma, row.max(column), row.min(column), &drifts);
            }
        };
        runner.for_each(NANOSECONDS * (p * p) as f64, out.chunks_mut(p.max(1)).enumerate(), fill)
    }

    fn entry(&self, sigma: Square, row: usize, column: usize, drifts: &[[f64; 2]]) -> f64 {
        let (first, other) = (self.variables[row], self.variables[column]);
        let sigma = sigma.values[column * sigma.p + row];
        let degrees = [first.degree(), other.degree()];
        if degrees.contains(&0) {
            return 0.0;
        }
        if !degrees.iter().all(|&degree| self.is_finite(degree)) {
            return f64::NAN;
        }
        if !self.is_finite(degrees[0] + degrees[1]) {
            return f64::INFINITY * product_sign(first, other, sigma);
        }
        let ScaleMoments { ln_mean, central: [second, third, fourth], .. } = self.scale;
        let ([a, b], [c, d], ln_size) = (drifts[row], drifts[column], 2.0 * ln_mean);
        let excess = if fourth.is_infinite() { fourth } else { fourth - second * second };
        total(&[
            scaled(&[sigma, 1.0 + second], ln_size),
            scaled(&[a, c, second], ln_size),
            scaled(&[a, d, third], ln_size),
            scaled(&[b, c, third], ln_size),
            scaled(&[b, d, excess], ln_size),
        ])
    }
}

/// The sign of two variables' product where `W` is huge; not a number if it takes both.
fn product_sign(first: Margin, other: Margin, sigma: f64) -> f64 {
    const ROUNDING: f64 = 8.0 * f64::EPSILON;
    let are_equal = |a: f64, b: f64| (a - b).abs() <= ROUNDING * a.abs();
    let is_multiple = first.skew == 0.0
        && other.skew == 0.0
        && sigma != 0.0
        && are_equal(sigma.abs(), first.sd * other.sd)
        && are_equal(first.ncp * other.sd, sigma.signum() * other.ncp * first.sd);
    (if is_multiple { sigma } else { first.direction() * other.direction() }).signum()
}

/// The degrees in `W` of the means and covariances, from the lowest, by whether some variable is
/// `linear` in `W`, and whether some grows as its `square`.
pub fn moment_orders(linear: bool, square: bool) -> impl Iterator<Item = usize> {
    (1..).zip([linear, linear || square, linear && square, square]).filter(|o| o.1).map(|o| o.0)
}
