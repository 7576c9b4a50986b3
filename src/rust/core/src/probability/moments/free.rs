//! The moments of all variables, from those of the ones that have limits.
//!
//! Given `W` and the limited variables `X1`, the others are normal:
//! `X2 = B X1 + W ncp + W^2 skew + W e`, with the conditional law's drifts and covariance. So their
//! moments need only those of `(X1, W, W^2)`, and they cost the methods nothing.

use super::summary::Summary;
use crate::distribution::Distribution;
use crate::linalg::{times, times_transposed, Context};
use crate::runtime::Runner;
use crate::{Matrix, Result};

/// The map from a scope's coordinates to the variables, less their location.
pub struct Completion {
    units: Vec<f64>,
    /// The map as a matrix, and the covariance of `e` among all variables; `None` if all are
    /// limited.
    regression: Option<(Matrix, Matrix)>,
}

impl Completion {
    /// The `limited` variables are in order, and measured in these `units`.
    pub fn new(
        x: &Distribution,
        limited: &[usize],
        units: Vec<f64>,
        context: &Context,
    ) -> Result<Self> {
        let (p, count) = (x.dimension(), limited.len());
        let free: Vec<usize> = (0..p).filter(|k| limited.binary_search(k).is_err()).collect();
        if free.is_empty() {
            return Ok(Self { units, regression: None });
        }
        let conditional = x.conditional(limited, &free, context)?;
        let (coefficients, [ncp, skew]) =
            (conditional.coefficients(context)?, conditional.drifts());
        let (mut map, mut noise) = (Matrix::zeros(p, count + 2), Matrix::zeros(p, p));
        let covariance = conditional.covariance(context)?;
        limited.iter().enumerate().for_each(|(k, &variable)| map[(variable, k)] = units[k]);
        for (i, &variable) in free.iter().enumerate() {
            (0..count).for_each(|k| map[(variable, k)] = coefficients[(i, k)] * units[k]);
            (map[(variable, count)], map[(variable, count + 1)]) = (ncp[i], skew[i]);
            free.iter()
                .enumerate()
                .for_each(|(j, &other)| noise[(other, variable)] = covariance[(j, i)]);
        }
        Ok(Self { units, regression: Some((map, noise)) })
    }

    pub fn limited(&self) -> usize {
        self.units.len()
    }

    pub fn has_free(&self) -> bool {
        self.regression.is_some()
    }

    pub fn apply(
        &self,
        Summary { ln_mass, mut mean, mut cov }: Summary,
        runner: &Runner,
    ) -> Result<Summary> {
        let count = mean.len();
        let Some((map, noise)) = &self.regression else {
            for ((mean, column), unit) in
                mean.iter_mut().zip(cov.chunks_mut(count)).zip(&self.units)
            {
                *mean *= unit;
                column
                    .iter_mut()
                    .zip(&self.units)
                    .for_each(|(entry, other)| *entry *= unit * other);
            }
            return Ok(Summary { ln_mass, mean, cov });
        };
        let half = times_transposed(map, &Matrix::from_vec(count, count, cov), runner)?;
        let cov = times_transposed(&half, map, runner)? + noise * mean[count - 1];
        Ok(Summary { ln_mass, mean: times(map, &mean), cov: cov.data.into() })
    }
}
