//! `sigma = B B' + diag(sd^2)`, for loadings `B` with few columns or none.
//!
//! Its Cholesky factor has the `pivots` on the diagonal, and below it the entries of `B G'`, for
//! `gains` `G` of the same size as `B`. So it is applied in O(p k) by Kalman's recursion: with `f`
//! the mean of the factors given the variables before `j`,
//!
//! ```text
//! x[j] = B[j, ] f + pivot[j] z[j],    f += G[j, ] z[j].
//! ```
//!
//! The factors' covariance is updated as a square root (Potter's form; Bierman 1977, Factorization
//! Methods for Discrete Sequential Estimation, chapter 2). Unlike Woodbury's identity, this needs
//! no `sd` to be positive, and gives the draws of the dense matrix.

use super::dense::rounding_level;
use crate::linalg::{add_scaled, dot, outer_square};
use crate::runtime::{ensure_memory, ln_product, RowValues, Runner, Simd};
use crate::{ensure_valid, Error, Matrix, Result};
use std::borrow::Cow;

#[derive(Clone)]
pub struct LowRank<'a> {
    pub sd: Cow<'a, [f64]>,
    /// `p` by `k`, in columns.
    pub loadings: Cow<'a, [f64]>,
    /// Zero for a variable that the earlier ones determine.
    pub pivots: Cow<'a, [f64]>,
    /// `k` by `p`, in columns.
    pub gains: Cow<'a, [f64]>,
}

impl<'a> LowRank<'a> {
    pub fn diagonal(sd: &'a [f64]) -> Self {
        Self { sd: sd.into(), loadings: Cow::default(), pivots: sd.into(), gains: Cow::default() }
    }

    pub fn identity(p: usize) -> Self {
        static ONES: [f64; 1024] = [1.0; 1024];
        let sd: Cow<[f64]> = ONES.get(..p).map_or_else(|| vec![1.0; p].into(), Cow::Borrowed);
        Self { pivots: sd.clone(), sd, loadings: Cow::default(), gains: Cow::default() }
    }

    /// From what a saved factor holds.
    pub fn from_parts([sd, loadings, pivots, gains]: [&'a [f64]; 4]) -> Result<Self> {
        ensure_valid(!sd.is_empty() && loadings.len() % sd.len() == 0)?;
        ensure_valid(pivots.len() == sd.len() && gains.len() == loadings.len())?;
        Ok(Self {
            sd: sd.into(),
            loadings: loadings.into(),
            pivots: pivots.into(),
            gains: gains.into(),
        })
    }

    /// The entries are finite, and no `sd` is negative.
    pub fn new(loadings: Cow<'a, [f64]>, sd: Cow<'a, [f64]>, runner: &Runner) -> Result<Self> {
        let (p, k) = (sd.len(), loadings.len() / sd.len());
        ensure_memory(p * (k + 1) + k * k)?;
        let (mut pivots, mut gains) = (vec![0.0; p], vec![0.0; p * k]);
        let (mut root, mut row, mut seen) = (Matrix::identity(k, k), vec![0.0; k], vec![0.0; k]);
        // Each variable with no noise of its own tells one combination of the factors exactly.
        let mut untold = k;
        for (j, (pivot, &own)) in pivots.iter_mut().zip(&*sd).enumerate() {
            let gain = &mut gains[j * k..][..k];
            row.iter_mut().enumerate().for_each(|(c, to)| *to = loadings[c * p + j]);
            let variance = dot(&row, &row) + own * own;
            if !variance.is_normal() && (own != 0.0 || row.iter().any(|&entry| entry != 0.0)) {
                return Err(Error::OutOfRange);
            }
            let columns = root.as_slice().chunks(k.max(1));
            seen.iter_mut().zip(columns.clone()).for_each(|(to, axis)| *to = dot(axis, &row));
            let explained = dot(&seen, &seen).sqrt();
            if own == 0.0 && (untold == 0 || explained.powi(2) <= rounding_level(k) * variance) {
                continue;
            }
            untold -= usize::from(own == 0.0);
            *pivot =
                if explained == 0.0 { own } else { (explained * explained + own * own).sqrt() };
            columns.zip(&seen).for_each(|(axis, weight)| add_scaled(gain, weight / *pivot, axis));
            for (axis, weight) in root.as_mut_slice().chunks_mut(k.max(1)).zip(&seen) {
                add_scaled(axis, -weight / (*pivot + own), gain);
            }
            if j % 256 == 255 {
                runner.poll()?;
            }
        }
        Ok(Self { sd, loadings, pivots: pivots.into(), gains: gains.into() })
    }

    pub fn borrowed(&self) -> LowRank<'_> {
        let [sd, loadings, pivots, gains] =
            [&self.sd, &self.loadings, &self.pivots, &self.gains].map(|own| Cow::from(&**own));
        LowRank { sd, loadings, pivots, gains }
    }

    pub fn dimension(&self) -> usize {
        self.sd.len()
    }

    pub fn factors(&self) -> usize {
        self.loadings.len() / self.dimension()
    }

    pub fn rank(&self) -> usize {
        self.pivots.iter().filter(|&&pivot| pivot > 0.0).count()
    }

    pub fn half_ln_det(&self) -> f64 {
        ln_product(self.pivots.iter().copied())
    }

    /// The structure of some variables, in that order.
    pub fn margin(&self, variables: &[usize]) -> Result<LowRank<'static>> {
        let pick = |all: &[f64]| -> Cow<[f64]> {
            let columns = all.chunks(self.dimension());
            columns.flat_map(|own| variables.iter().map(|&j| own[j])).collect()
        };
        LowRank::new(pick(&self.loadings), pick(&self.sd), &Runner::with_threads(1))
    }

    pub fn variances(&self) -> Vec<f64> {
        let mut variances = Vec::from_iter(self.sd.iter().map(|sd| sd * sd));
        for own in self.loadings.chunks(self.dimension()) {
            variances.iter_mut().zip(own).for_each(|(to, loading)| *to += loading * loading);
        }
        variances
    }

    /// The dense matrix, whose zeros are exact.
    pub fn covariance(&self, runner: &Runner) -> Result<Matrix> {
        let loadings = Matrix::from_column_slice(self.dimension(), self.factors(), &self.loadings);
        let mut sigma = outer_square(&loadings, runner)?;
        self.sd.iter().enumerate().for_each(|(j, sd)| sigma[(j, j)] += sd * sd);
        Ok(sigma)
    }

    /// Multiplies by sigma.
    pub fn multiply(&self, vector: &mut [f64]) {
        let columns = self.loadings.chunks(self.dimension());
        let weights = Vec::from_iter(columns.clone().map(|own| dot(own, vector)));
        vector.iter_mut().zip(&*self.sd).for_each(|(value, sd)| *value *= sd * sd);
        columns.zip(weights).for_each(|(own, weight)| add_scaled(vector, weight, own));
    }

    /// `[diag(sd), B]' vector`, whose squared length is the combination's variance.
    pub fn combination(&self, vector: &[f64]) -> Vec<f64> {
        let common = self.loadings.chunks(self.dimension()).map(|own| dot(own, vector));
        vector.iter().zip(&*self.sd).map(|(value, sd)| value * sd).chain(common).collect()
    }

    /// Whitens each variable's values in place, or else unwhitens them.
    #[inline(always)]
    pub(super) fn apply<S: Simd, V: RowValues, const WHITENS: bool>(&self, values: &mut [V]) {
        let (p, k) = (self.dimension(), self.factors());
        let (mut factors, mut last) = (vec![V::ZERO; k], V::ZERO);
        for (j, (own, &pivot)) in values.iter_mut().zip(&*self.pivots).enumerate() {
            // The last variable's update and this one's mean share one pass over the factors.
            let mut mean = V::ZERO;
            let gains = &self.gains[j.saturating_sub(1) * k..][..k];
            for (c, (factor, &gain)) in factors.iter_mut().zip(gains).enumerate() {
                factor.add_scaled::<S>(gain, &last);
                mean.add_scaled::<S>(self.loadings[c * p + j], factor);
            }
            if WHITENS {
                last = *own;
                last.add_scaled::<S>(-1.0, &mean);
                last.scale(pivot.recip());
                *own = last;
            } else {
                last = *own;
                mean.add_scaled::<S>(pivot, &last);
                *own = mean;
            }
        }
    }
}
