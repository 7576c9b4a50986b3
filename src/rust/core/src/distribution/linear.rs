//! The law of `A X + b`, which is again a scale mixture with the same `W`.
//!
//! Its location is `A location + b`, its matrix `A sigma A'`, and each drift `A drift` (McNeil,
//! Frey and Embrechts 2005, Quantitative Risk Management, chapter 3).

use super::law::Distribution;
use crate::covariance::{Covariance, DenseFactor};
use crate::linalg::{add_scaled, times_transposed, Context};
use crate::runtime::{ensure_memory, Centre};
use crate::{ensure, Error, Matrix, Result};

/// The parameters of `A X + b`.
pub struct LinearImage {
    /// With one row, unless the location of `X` has several.
    pub location: Matrix,
    pub sigma: (Covariance, DenseFactor),
    pub ncp: Vec<f64>,
    pub skew: Vec<f64>,
}

/// A sum of `count` terms, whose sizes add up to `size`; or zero, if it is only their rounding. A
/// drift of rounding noise would change which moments exist, and a singular support.
pub(super) fn unless_rounding(sum: f64, size: f64, count: usize) -> f64 {
    let rounding = 8.0 * f64::EPSILON * (1.0 + count as f64).sqrt();
    Some(sum).filter(|sum| sum.abs() > rounding * size || !sum.is_finite()).unwrap_or(0.0)
}

impl Distribution<'_> {
    /// `map` has a column for each variable, and `shift` an entry for each of its rows.
    pub fn linear(&self, map: &Matrix, shift: &[f64], context: &Context) -> Result<LinearImage> {
        let (m, p) = map.shape();
        ensure(p == self.dimension() && shift.len() == m)?;
        let (values, n) = match self.location() {
            Centre::Shared(values) => (values, 1),
            Centre::PerRow { values, n } => (values, n),
        };
        ensure_memory(n * (p + 2 * m))?;
        let own = Matrix::from_column_slice(n, p, values);
        let mut location = times_transposed(&own, map, context.runner)?;
        let ones = vec![1.0; n];
        for (column, &shift) in location.as_mut_slice().chunks_mut(n).zip(shift) {
            add_scaled(column, shift, &ones);
        }
        let [ncp, skew] = [&self.ncp, &self.skew].map(|drift| {
            let mapped = |row: usize| {
                let terms = || drift.iter().enumerate().map(|(k, drift)| map[(row, k)] * drift);
                unless_rounding(terms().sum(), terms().map(f64::abs).sum(), p)
            };
            (0..m).map(mapped).collect::<Vec<f64>>()
        });
        if !location.iter().chain(&ncp).chain(&skew).all(|value| value.is_finite()) {
            return Err(Error::OutOfRange);
        }
        Ok(LinearImage { location, sigma: self.sigma.mapped(map, context)?, ncp, skew })
    }
}
