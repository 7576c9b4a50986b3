//! The distribution of some variables, given the values of the others.

use super::Affine;
use crate::density::squared_distances;
use crate::error::intact;
use crate::factor::{times_transposed, Factor, Split, Workshop};
use crate::mixing::Tilt;
use crate::rows::{Centre, Observations, Rows, Values};
use crate::special::elementary::norm;
use crate::{Error, Matrix, Result};

pub struct Conditional(Split);

/// The drifts of some of the variables.
#[derive(Clone, Copy)]
pub struct Drifts<'a> {
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
}

impl Conditional {
    pub fn new(
        factor: &Factor,
        given: &[usize],
        others: &[usize],
        shop: &Workshop,
    ) -> Result<Self> {
        factor.split(given, others, shop).map(Self)
    }

    /// The number of given variables that are not redundant.
    pub fn rank(&self) -> usize {
        self.0.given.rank()
    }

    /// The covariance of the normal's conditional distribution.
    pub fn covariance(&self, shop: &Workshop) -> Result<Matrix> {
        let mut product = times_transposed(&self.0.residual, &self.0.residual, shop.runner)?;
        product.fill_upper_triangle_with_lower_triangle();
        Ok(product)
    }

    pub fn means(
        &self,
        values: &Observations,
        centre: Centre,
        shop: &Workshop,
        out: &mut [f64],
    ) -> Result<()> {
        Affine { factor: Some(&self.0.given), matrix: &self.0.regression, centre }.apply(
            values,
            shop.runner,
            out,
        )
    }

    /// The others' `ncp` or `skew`, less what the given variables' explains of it.
    pub fn drift(&self, given: &[f64], others: &[f64]) -> Vec<f64> {
        let whitened = self.0.given.whiten(given);
        let rounding = 8.0 * f64::EPSILON * (1.0 + whitened.len() as f64).sqrt();
        let left = |(row, &own): (usize, &f64)| {
            let terms =
                || whitened.iter().enumerate().map(|(k, z)| self.0.regression[(row, k)] * z);
            let (left, size) = (own - terms().sum::<f64>(), terms().map(f64::abs).sum::<f64>());
            // A drift of rounding noise would change which moments exist, and a singular support.
            if left.abs() > rounding * size {
                left
            } else {
                0.0
            }
        };
        others.iter().enumerate().map(left).collect()
    }

    /// A given variable whose value the others' rule out, about this centre.
    fn contradiction(&self, values: &[f64], centre: &[f64]) -> Result<Option<usize>> {
        let (given, rows) = (&self.0.given, Rows::new(Values::Real(values), 1, values.len())?);
        let x = Observations { rows, centre: Centre::Shared(centre) };
        Ok(given.is_singular().then(|| given.contradiction(&given.sd(), &x, 0)).flatten())
    }

    /// The weight that one case's values put on `W`, with the given variables' location and drifts.
    /// With `is_normal`, `W` is 1.
    pub fn tilt(
        &self,
        values: &[f64],
        location: &[f64],
        Drifts { ncp, skew }: Drifts,
        is_normal: bool,
    ) -> Result<Tilt> {
        /// Standard deviations beyond which a drift, or a value, cannot be squared and summed.
        const MOST_DRIFT: f64 = 1e100;
        const MOST_DISTANCE: f64 = 1e150;
        let (given, count) = (&self.0.given, self.0.given.dimension());
        intact([values, location, ncp, skew].iter().all(|vector| vector.len() == count))?;
        let mut centre = location.to_vec();
        for drift in [ncp, skew] {
            if is_normal {
                centre.iter_mut().zip(drift).for_each(|(at, drift)| *at += drift);
            } else if self.contradiction(drift, &vec![0.0; count])?.is_some() {
                return Err(Error::ScaleRevealed);
            }
        }
        let deviations: Vec<f64> = values.iter().zip(location).map(|(x, at)| x - at).collect();
        let [z, ncp, skew] = [&deviations[..], ncp, skew].map(|vector| given.whiten(vector));
        let is_within = |vector: &[f64], most: f64| {
            vector.iter().all(|x| x.is_finite()) && norm(vector) <= most
        };
        if !is_within(&ncp, MOST_DRIFT) || !is_within(&skew, MOST_DRIFT) {
            return Err(Error::DriftTooLarge);
        }
        if !is_within(&z, if is_normal { f64::MAX } else { MOST_DISTANCE }) {
            return Err(Error::ScaleOutOfRange);
        }
        match self.contradiction(values, &centre)? {
            Some(column) => Err(Error::Contradiction { row: 0, column }),
            None => Ok(Tilt::new(self.rank() as f64, &z, &ncp, &skew)),
        }
    }

    /// What a t with `df` degrees of freedom multiplies that covariance by, in each case. Fails on
    /// a case whose values contradict each other.
    pub fn inflations(
        &self,
        values: &Observations,
        df: f64,
        shop: &Workshop,
        out: &mut [f64],
    ) -> Result<()> {
        let given = &self.0.given;
        squared_distances(given, values, shop, out)?;
        for (row, square) in out.iter_mut().enumerate() {
            if square.is_infinite() {
                if let Some(column) = given.contradiction(&given.sd(), values, row) {
                    return Err(Error::Contradiction { row, column });
                }
            }
            *square = if df.is_finite() { (df + *square) / (df + self.rank() as f64) } else { 1.0 };
        }
        Ok(())
    }
}
