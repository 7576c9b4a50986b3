//! The subspace on which a singular distribution lives, and what follows from knowing part of it.

use super::dense::DenseFactor;
use crate::linalg::{column, qr, Context};
use crate::runtime::{norm, Observations};
use crate::{ensure, Matrix, Result};

/// The split of a factor by the variables that are given.
pub struct Split {
    /// The factor of the given variables.
    pub given: DenseFactor,
    /// How the others depend on the whitened given ones.
    pub regression: Matrix,
    /// A root of what remains of the others' covariance.
    pub residual: Matrix,
}

impl DenseFactor {
    /// How far, in standard deviations, a variable may lie from what the others imply.
    pub(super) fn support_tolerance(&self) -> f64 {
        4.0 * self.slack.sqrt()
    }

    /// A variable whose value contradicts the others', allowing for the rounding of both inputs.
    pub(crate) fn contradiction(&self, sd: &[f64], x: &Observations, row: usize) -> Option<usize> {
        let deviations: Vec<f64> =
            (0..self.dimension()).map(|column| x.deviation(row, column)).collect();
        let z = self.whiten(&deviations);
        let rounding =
            |k| 4.0 * f64::EPSILON * (x.rows.get(row, k).abs() + x.centre.get(row, k).abs());
        let inherited: f64 =
            (0..z.len()).map(|k| 4.0 * rounding(self.order[k]) / self.lower[(k, k)]).sum();
        let contradicts = |&position: &usize| {
            let variable = self.order[position];
            let implied: f64 =
                z.iter().enumerate().map(|(k, z)| self.lower[(position, k)] * z).sum();
            // A constant has no scale but its size, and may itself be the result of a computation.
            let allowance = if sd[variable] == 0.0 { 1e3 } else { 1.0 };
            let allowed = sd[variable] * (self.support_tolerance() + inherited);
            (deviations[variable] - implied).abs() > allowed + allowance * rounding(variable)
        };
        (self.rank()..self.dimension()).find(contradicts).map(|position| self.order[position])
    }

    /// The correlation matrix's root, transposed, for these variables.
    fn loadings(&self, variables: &[usize], sd: &[f64]) -> Matrix {
        let root = self.thin_root();
        Matrix::from_fn(self.rank(), variables.len(), |k, j| match sd[variables[j]] {
            0.0 => 0.0,
            sd => root[(variables[j], k)] / sd,
        })
    }

    /// The first variable of a singular factor that is constant, or follows from earlier ones.
    pub fn first_redundant(&self, context: &Context) -> Result<usize> {
        let mut loadings = self.loadings(&(0..self.dimension()).collect::<Vec<_>>(), &self.sd());
        qr::triangularise(&mut loadings, 0, context.runner)?;
        let is_redundant = |&k: &usize| loadings[(k, k)].abs() <= self.support_tolerance();
        Ok((0..self.rank()).find(is_redundant).unwrap_or(self.rank()))
    }

    /// Rotates the root so that the given variables use only its first columns. No covariance is
    /// subtracted from another, so the remainder cannot turn indefinite.
    pub fn split(&self, given: &[usize], others: &[usize], context: &Context) -> Result<Split> {
        ensure(!given.is_empty() && given.iter().chain(others).all(|&k| k < self.dimension()))?;
        let (sd, count) = (self.sd(), given.len());
        let mut loadings = self.loadings(&[given, others].concat(), &sd);
        let mut order = qr::triangularise(&mut loadings, count, context.runner)?;
        order.truncate(count);
        let noise = self.slack.sqrt();
        let used =
            (0..count.min(self.rank())).take_while(|&k| loadings[(k, k)].abs() > noise).count();
        let entry = |k: usize, position: usize| loadings[(k, position)] * loadings[(k, k)].signum();
        let lower = Matrix::from_fn(count, used, |i, k| sd[given[order[i]]] * entry(k, i));
        let varies = |j: usize| f64::from(norm(&column(&loadings, count + j)[used..]) > noise);
        let units: Vec<f64> = (0..others.len()).map(|j| varies(j) * sd[others[j]]).collect();
        let explained = |j: usize, k: usize| sd[others[j]] * entry(k, count + j);
        let left = |j: usize, k: usize| units[j] * loadings[(used + k, count + j)];
        Ok(Split {
            regression: Matrix::from_fn(others.len(), used, explained),
            residual: Matrix::from_fn(others.len(), self.rank() - used, left),
            given: DenseFactor { lower, order, slack: self.slack, is_accurate: true },
        })
    }
}
