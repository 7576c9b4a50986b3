//! The law of `X2` given `X1 = x1`, which is again a scale mixture.
//!
//! Given `W` the variables are normal. With `B = sigma21 sigma11^-1`, the location is
//! `location2 + B (x1 - location1)`, the matrix is `sigma22 - B sigma12`, each drift is
//! `drift2 - B drift1`, and the law of `W` is weighted by `f(x1 | w)`.

use super::law::Distribution;
use super::linear::unless_rounding;
use crate::covariance::{Affine, Correlation, DenseFactor};
use crate::linalg::{add_scaled, outer_square, times_transposed, Context};
use crate::mixing::{checked_drift, ScaleWeight};
use crate::runtime::{norm, Centre, Observations, Rows, Runner};
use crate::{ensure, Error, Matrix, Result};

pub struct Conditional<'a> {
    /// The marginal law of the given variables.
    pub given: Distribution<'a>,
    /// The others, with a root of `sigma22 - sigma21 sigma11^-1 sigma12`.
    others: Distribution<'a, Matrix>,
    /// How the others depend on the whitened given ones.
    regression: Matrix,
}

impl<'a> Distribution<'a> {
    /// The law of the variables `others`, as a function of the values of those `given`.
    pub fn conditional(
        &self,
        given: &[usize],
        others: &[usize],
        context: &Context,
    ) -> Result<Conditional<'a>> {
        let split = self.sigma.dense()?.split(given, others, context)?;
        Ok(Conditional {
            given: self.marginal_with(given, split.given.into()),
            others: self.marginal_with(others, split.residual),
            regression: split.regression,
        })
    }
}

impl Conditional<'_> {
    /// The number of given variables that are not redundant.
    pub fn rank(&self) -> usize {
        self.given.sigma.rank()
    }

    /// The covariance of the normal's conditional distribution.
    pub fn covariance(&self, context: &Context) -> Result<Matrix> {
        outer_square(&self.others.sigma, context.runner)
    }

    /// The same, in the form that rectangles need.
    pub fn correlation(&self, runner: &Runner) -> Result<Correlation> {
        Correlation::of_root(&self.others.sigma, runner)
    }

    /// Its factor.
    pub fn factor(&self, context: &Context) -> Result<DenseFactor> {
        DenseFactor::of_root(&self.others.sigma, context)
    }

    /// The regression's coefficients, with a row for each other variable and a column for each
    /// given one.
    pub(crate) fn coefficients(&self, context: &Context) -> Result<Matrix> {
        let whitener = self.given.sigma.dense()?.whitener(context)?;
        times_transposed(&self.regression, &whitener.transpose(), context.runner)
    }

    /// Writes the others' location in each case, which is a row of `values`.
    pub fn locations(&self, values: Rows, context: &Context, out: &mut [f64]) -> Result<()> {
        let (matrix, centre) = (&self.regression, self.others.location());
        let map = Affine { factor: Some(self.given.sigma.dense()?), matrix, centre };
        map.apply(&self.given.observing(values), context.runner, out)
    }

    /// The others' `ncp` and `skew`.
    pub fn drifts(&self) -> [Vec<f64>; 2] {
        let (given, others) = (&self.given, &self.others);
        [self.drift(&given.ncp, &others.ncp), self.drift(&given.skew, &others.skew)]
    }

    /// The others' `ncp` or `skew`, less what the given variables' explains of it.
    fn drift(&self, given: &[f64], others: &[f64]) -> Vec<f64> {
        let whitened = self.given.sigma.whiten(given);
        let left = |(row, &own): (usize, &f64)| {
            let terms = || whitened.iter().enumerate().map(|(k, z)| self.regression[(row, k)] * z);
            unless_rounding(own - terms().sum::<f64>(), terms().map(f64::abs).sum(), whitened.len())
        };
        others.iter().enumerate().map(left).collect()
    }

    /// A given variable whose value the others' rule out, about this centre.
    fn contradiction(&self, values: &[f64], centre: &[f64]) -> Result<Option<usize>> {
        let (given, rows) = (&self.given.sigma, Rows::real(values, 1, values.len())?);
        let x = Observations { rows, centre: Centre::Shared(centre) };
        Ok(given.singular().and_then(|own| own.contradiction(&own.sd(), &x, 0)))
    }

    /// The weight that the values of the case in this row put on `W`.
    pub fn scale_weight(&self, row: usize, values: &[f64]) -> Result<ScaleWeight> {
        /// Standard deviations beyond which a value cannot be squared and summed.
        const MOST_DISTANCE: f64 = 1e150;
        let (given, count, is_normal) =
            (&self.given.sigma, self.given.dimension(), self.given.is_normal());
        let location: Vec<f64> = (0..count).map(|k| self.given.location().get(row, k)).collect();
        let (ncp, skew) = (&*self.given.ncp, &*self.given.skew);
        ensure(values.len() == count)?;
        let mut centre = location.clone();
        for drift in [ncp, skew] {
            if is_normal {
                add_scaled(&mut centre, 1.0, drift);
            } else if self.contradiction(drift, &vec![0.0; count])?.is_some() {
                return Err(Error::ScaleRevealed);
            }
        }
        let deviations: Vec<f64> = values.iter().zip(location).map(|(x, at)| x - at).collect();
        let [z, ncp, skew] = [&deviations[..], ncp, skew].map(|vector| given.whiten(vector));
        let (ncp, skew) = (checked_drift(ncp)?, checked_drift(skew)?);
        let most = if is_normal { f64::MAX } else { MOST_DISTANCE };
        if !z.iter().all(|x| x.is_finite()) || norm(&z) > most {
            return Err(Error::ScaleOutOfRange);
        }
        match self.contradiction(values, &centre)? {
            Some(column) => Err(Error::Contradiction { row, column }),
            None => Ok(ScaleWeight::new(self.rank() as f64, &z, &ncp, &skew)),
        }
    }

    /// Fails on a case whose values contradict each other. `squares` are the cases' squared
    /// distances under the marginal, which become the factors on the covariance of a t with `df`
    /// degrees of freedom: `(df + square) / (df + rank)`.
    pub fn inflations(&self, values: Rows, df: f64, squares: &mut [f64]) -> Result<()> {
        let (given, values) = (self.given.sigma.dense()?, self.given.observing(values));
        for (row, square) in squares.iter_mut().enumerate() {
            let contradiction = || given.contradiction(&given.sd(), &values, row);
            if let Some(column) = square.is_infinite().then(contradiction).flatten() {
                return Err(Error::Contradiction { row, column });
            }
            *square = if df.is_finite() { (df + *square) / (df + self.rank() as f64) } else { 1.0 };
        }
        Ok(())
    }
}
