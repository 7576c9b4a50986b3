//! The normal or t distribution of some variables, given the values of the others.

use super::Affine;
use crate::density::squared_distances;

use crate::factor::{times_transposed, Factor, Split, Workshop};
use crate::rows::{Centre, Observations};
use crate::{Error, Matrix, Result};

pub struct Conditional(Split);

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
