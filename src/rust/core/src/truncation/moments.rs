//! The moments inside a rectangle, in which equal limits fix a variable.

use super::fixed::Given;
use super::refusal::{RegionFailure, RegionRefusal, RegionResult};
use crate::covariance::{Correlation, Square};
use crate::distribution::Distribution;
use crate::linalg::Context;
use crate::mixing::{ExtrapolatedMass, Mixing};
use crate::probability::{Accuracy, Limits, Restriction, TruncatedMoments};
use crate::Result;
use std::sync::Arc;

/// The closed forms, where no limit restricts a variable.
fn unrestricted(x: &Distribution<&Correlation>, context: &Context) -> Result<TruncatedMoments> {
    /// Their error, which a law's table sets.
    const ERROR: f64 = 1e-8;
    let (p, Correlation { sd, matrix, .. }) = (x.dimension(), x.sigma);
    let values: Vec<f64> = (0..p * p).map(|at| sd[at % p] * matrix[at] * sd[at / p]).collect();
    let (moments, mut cov) = (x.moments(|k| values[k * (p + 1)])?, vec![0.0; p * p]);
    moments.covariance(Square { values: &values, p }, context.runner, &mut cov)?;
    let unit =
        |k: usize| Some(cov[k * (p + 1)].sqrt()).filter(|own| own.is_finite()).unwrap_or(x.unit(k));
    Ok(TruncatedMoments {
        mean: moments.mean(),
        error: ERROR,
        units: (0..p).map(unit).collect(),
        cov,
        is_sampled: false,
        lacking: moments.lacking(),
        is_extrapolated: moments.extrapolated() > ExtrapolatedMass::MOST_SHARE,
    })
}

impl Distribution<'_> {
    fn restricted(
        &self,
        sigma: &Correlation,
        limits: Limits,
        accuracy: &Accuracy,
        context: &Context,
    ) -> RegionResult<TruncatedMoments> {
        match self.moments_within(sigma, limits, accuracy, context)? {
            Restriction::Empty => Err(RegionRefusal::Empty.into()),
            Restriction::OutOfReach => Err(RegionRefusal::OutOfReach.into()),
            Restriction::Nothing => Ok(unrestricted(&self.with_sigma(sigma), context)?),
            Restriction::Moments(found) => Ok(found),
        }
    }

    /// `sigma` is this law's own matrix, in the form that rectangles need, and `base` its own law
    /// of `W`. The limits and the location are those of one row.
    pub fn truncated_moments(
        &self,
        (sigma, base): (&Correlation, &Arc<Mixing>),
        limits: Limits,
        accuracy: &Accuracy,
        context: &Context,
    ) -> RegionResult<TruncatedMoments> {
        let p = self.dimension();
        let fixed: Vec<usize> =
            (0..p).filter(|&k| limits.are_equal(0, k) && sigma.sd[k] > 0.0).collect();
        if fixed.is_empty() {
            return self.restricted(sigma, limits, accuracy, context);
        }
        let given = Given::new(self, (limits, &fixed), &[0], context.runner)
            .map_err(RegionFailure::in_all_rows)?;
        let mut all = TruncatedMoments {
            mean: (0..p).map(|k| limits.upper.get(0, k)).collect(),
            cov: vec![0.0; p * p],
            error: 0.0,
            units: vec![0.0; p],
            is_sampled: false,
            lacking: None,
            is_extrapolated: false,
        };
        let Some(conditional) = given.conditional.as_ref().filter(|_| fixed.len() < p) else {
            return Ok(all);
        };
        let (mixing, count) = (given.mixing(base)?, given.others.len());
        let others = given.law(Some(&mixing), conditional.factor(context)?.into())?;
        let found = others.restricted(&given.sigma, given.limits(), accuracy, context)?;
        for (j, &column) in given.others.iter().enumerate() {
            (all.mean[column], all.units[column]) = (found.mean[j], found.units[j]);
            for (i, &row) in given.others.iter().enumerate() {
                all.cov[column * p + row] = found.cov[j * count + i];
            }
        }
        Ok(TruncatedMoments { mean: all.mean, cov: all.cov, units: all.units, ..found })
    }
}
