//! A point of a factor model, with what a pass over the rows found there.

use super::parameters::{FactorPoint, LEAST_SHARE};
use super::pass::FactorSums;
use super::projection::Projection;
use crate::fit::model::Member;

#[derive(Clone)]
pub struct Evaluation {
    pub point: FactorPoint,
    pub projection: Projection,
    pub member: Member,
    pub sums: FactorSums,
}

impl Evaluation {
    /// Whether a uniqueness is at its least, and would go lower.
    pub fn is_at_zero(&self, variable: usize) -> bool {
        self.projection.shares[variable] < 10.0 * LEAST_SHARE
            && self.sums.uniquenesses[variable] < 0.0
    }

    /// The first row that is nearest the location, and its squared distance in typical `W`.
    pub fn nearest(&self) -> (usize, f64) {
        let rows = self.sums.squares.iter().map(|square| square / self.member.scale().powi(2));
        rows.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
    }

    /// Each conditional variance, over the larger of its variable's variance and its column's
    /// squared spread.
    pub fn conditional_shares(&self) -> Vec<f64> {
        let (variances, spread) = (self.point.variances(), self.member.scale().powi(-2));
        let share =
            |(j, own): (usize, &f64)| self.projection.conditional_variance(j) / own.max(spread);
        variances.iter().enumerate().map(share).collect()
    }
}
