//! Choices among the rows that do not depend on their order, on the columns' units, or on whether
//! a row is repeated or has a weight.
//!
//! Rows are ranked by an affine invariant score, and laid end to end with their weights as lengths.
//! A place along that line then names the same row in every form of the data.

use super::data::FitData;
use super::normals::Normals;
use crate::linalg::{add_scaled, dot};
use crate::{Matrix, Result};

pub struct RankedRows {
    /// From the highest score down, with the share of the weight that is passed after each.
    order: Vec<usize>,
    passed: Vec<f64>,
}

impl RankedRows {
    pub fn new(sample: &FitData, scores: &[f64]) -> Self {
        let mut ranked: Vec<(f64, usize)> = scores.iter().copied().zip(0..).collect();
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let (order, mut total) = (Vec::from_iter(ranked.iter().map(|both| both.1)), 0.0);
        let pass = |&row: &usize| {
            total += sample.weight(row) / sample.rows() as f64;
            total
        };
        Self { passed: order.iter().map(pass).collect(), order }
    }

    /// The row at a share of the way along.
    pub fn at(&self, share: f64) -> usize {
        // The margin keeps rounding from deciding a share that falls between two rows.
        let rank = self.passed.partition_point(|&passed| passed < share + 1e-10);
        self.order[rank.min(self.order.len() - 1)]
    }

    pub fn in_order(&self) -> impl Iterator<Item = usize> + '_ {
        self.order.iter().copied()
    }

    /// The middle rows of about `size` strata, each with its stratum's weight. The first strata
    /// are single rows, since a few far ones can decide a fit.
    pub fn stratified(&self, sample: &FitData, size: usize) -> Result<FitData> {
        /// A stratum is at most this share of those before it.
        const GROWTH: f64 = 0.1;
        let (count, mut from, mut chosen) = (sample.count(), 0.0, Vec::<(usize, f64)>::new());
        while from < count {
            let width = (GROWTH * from).min(count / size as f64).floor().max(1.0).min(count - from);
            match (self.at((from + 0.5 * width) / count), chosen.last_mut()) {
                (row, Some(last)) if last.0 == row => last.1 += width,
                (row, _) => chosen.push((row, width)),
            }
            from += width;
        }
        chosen.sort_unstable_by_key(|both| both.0);
        sample.part(&chosen)
    }
}

impl FitData {
    /// The coefficients that fit some complete rows exactly. A row whose covariates follow from
    /// those of the earlier ones is passed over, so factors do no harm.
    pub(crate) fn elemental(&self, rows: impl Iterator<Item = usize>) -> Option<Matrix> {
        let (terms, p, mut basis) = (self.terms(), self.variables(), Normals::default());
        let mut coefficients = Matrix::zeros(terms, p);
        for row in rows.filter(|&row| (0..p).all(|k| !self.value(row, k).is_nan())) {
            let covariates: Vec<f64> = (0..terms).map(|k| self.covariate(row, k)).collect();
            let mut own = covariates.clone();
            basis.project(&mut own);
            let square = dot(&own, &own);
            if square <= 1e-10 * dot(&covariates, &covariates) {
                continue;
            }
            for (k, column) in coefficients.as_mut_slice().chunks_mut(terms).enumerate() {
                let residual = self.value(row, k) - dot(column, &covariates);
                add_scaled(column, residual / square, &own);
            }
            basis.add(own);
            if basis.0.len() == terms {
                return Some(coefficients.transpose());
            }
        }
        None
    }
}
