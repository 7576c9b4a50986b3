//! One climb of a factor model's likelihood, and what its end amounts to.

use super::evaluation::Evaluation;
use super::parameters::FactorPoint;
use super::regressors::{inverted, Regressors};
use super::search::Search;
use crate::fit::likelihood::CentreShape;
use crate::fit::mle::{SearchEnd, CLEARLY_HIGHER, SMOOTHING_DISTANCES};
use crate::fit::model::weighted_quantile;
use crate::fit::refusal::Collapse;
use crate::linalg::{column, dot, times};
use crate::Result;
use std::cmp::Ordering;

#[derive(Clone)]
pub struct End {
    pub at: Evaluation,
    pub stop: SearchEnd,
    pub steps: usize,
    /// Which of the law's coordinates moved, and which drifts there are.
    pub free: Vec<bool>,
    pub drifts: [bool; 2],
    pub collapse: Option<Collapse>,
}

impl End {
    pub fn height(&self) -> f64 {
        self.at.sums.ln_likelihood
    }

    /// A true maximum wins a near tie.
    pub fn merit(&self) -> f64 {
        self.height() + CLEARLY_HIGHER * f64::from(self.stop == SearchEnd::Converged)
    }
}

impl Search<'_> {
    /// Under a sharp peak the density is smoothed, ever less, which keeps clear of the rows if that
    /// can be done. A climb that a pole catches ends where the first smoothing left it.
    pub fn climb(&self, start: FactorPoint, most_steps: usize) -> Result<Option<End>> {
        let Some(member) = self.form.family.member(&start.law, &self.free)? else {
            return Ok(None);
        };
        let may_sharpen = member.mixing.law().has_pole(f64::MAX) && self.free.contains(&true);
        let distances = SMOOTHING_DISTANCES.into_iter().step_by(2);
        let distances = distances.filter(|_| may_sharpen || !self.is_smooth(&member));
        let (mut steps, mut point, mut first) = (most_steps, start, None);
        for distance in distances {
            let smoothing = (distance * member.scale()).powi(2);
            let tolerance = self.tolerance.max(1e-2 * distance);
            let stage = Search { smoothing, tolerance, ..self.clone() };
            let Some((at, stop)) = stage.run(point, &mut steps)? else { return Ok(None) };
            let is_clear = at.nearest().1 > 100.0 * distance * distance;
            if matches!(stop, SearchEnd::Collapsed | SearchEnd::DriftDominates(_)) {
                return self.ended(at, stop, most_steps - steps).map(Some);
            }
            point = at.point.clone();
            first.get_or_insert(at);
            if is_clear {
                break;
            }
        }
        let Some((at, stop)) = self.run(point, &mut steps)? else { return Ok(None) };
        let mut end = self.ended(at, stop, most_steps - steps)?;
        if let (Some(Collapse::Pole { .. }), Some(first)) = (&end.collapse, first) {
            end.at = first;
        }
        Ok(Some(end))
    }

    fn ended(&self, at: Evaluation, stop: SearchEnd, steps: usize) -> Result<End> {
        let collapse =
            self.collapse(&at, stop).map_or_else(|| self.interpolated(&at), |own| Ok(Some(own)))?;
        Ok(End { at, stop, steps, free: self.free.clone(), drifts: self.form.drifts, collapse })
    }

    /// The rows that a fit all but passes through, because they weigh far more than the others.
    ///
    /// Among many variables a row's weight is about one over its squared distance, which its
    /// leverage `h` shrinks by `(1 - h)^2`. The two feed each other without end unless the leverage
    /// at the row's true weight is below 1/5. The factors count as covariates.
    fn interpolated(&self, at: &Evaluation) -> Result<Option<Collapse>> {
        const HEAVY: f64 = 5.0;
        const HIGH: f64 = 0.7;
        let (sample, sums, k) = (self.sample, &at.sums, at.point.loadings.ncols());
        let (n, terms) = (sample.rows(), sample.terms());
        let mut pairs =
            Vec::from_iter((0..n).map(|row| (sums.precisions[row], sample.weight(row))));
        let least = HEAVY * weighted_quantile(&mut pairs, 0.5);
        let mut rows = Vec::from_iter((0..n).filter(|&row| sums.precisions[row] > least));
        if rows.is_empty() || terms + k == 0 {
            return Ok(None);
        }
        let all = Regressors::new(sample, at);
        let (inverse, leverages) = (inverted(&all.gram, self.runner)?, sample.leverages());
        // Copies of a row share its leverage.
        rows.sort_by(|&a, &b| sums.squares[a].total_cmp(&sums.squares[b]));
        let is_passed_through = |copies: &&[usize]| {
            let (row, own) = (copies[0], column(&all.rows, copies[0]));
            let weight: f64 = copies.iter().map(|&row| sample.weight(row)).sum();
            // A term of its own fits a row exactly under any law.
            let is_alone = weight * leverages[row] > 0.99 * n as f64;
            !is_alone && weight * sums.precisions[row] * dot(own, &times(&inverse, own)) > HIGH
        };
        let are_copies = |&a: &usize, &b: &usize| sums.squares[b] <= (1.0 + 1e-9) * sums.squares[a];
        let rows = Vec::from_iter(rows.chunk_by(are_copies).filter(is_passed_through).flatten());
        let first = rows.iter().map(|&&row| sample.grouping.order[row]).min();
        Ok(first.map(|row| Collapse::Rows { row, count: rows.len() }))
    }

    /// The first, the number and the total weight of the rows within a squared distance.
    fn rows_within(&self, at: &Evaluation, square: f64) -> (usize, usize, f64) {
        let (sample, most) = (self.sample, square * at.member.scale().powi(2));
        let near = || (0..sample.rows()).filter(|&row| at.sums.squares[row] <= most);
        let first = near().map(|row| sample.grouping.order[row]).min().unwrap_or(0);
        (first, near().count(), near().map(|row| sample.gain(sample.weight(row))).sum())
    }

    /// The variables of least conditional variance, one more than the factors, if so few distinct
    /// rows have them all that a plane passes through those. The likelihood is unbounded toward it,
    /// and a search stalls long before it gets there.
    fn seldom_together(&self, at: &Evaluation, shares: &[f64]) -> Option<Collapse> {
        const SMALL: f64 = 1e-4;
        let (sample, k) = (self.sample, at.point.loadings.ncols());
        let mut columns = Vec::from_iter(0..shares.len());
        columns.sort_by(|&a, &b| shares[a].total_cmp(&shares[b]));
        columns.truncate(k + 1);
        (shares[columns[0]] < SMALL && k > 0).then_some(())?;
        columns.sort_unstable();
        let entries = |row: usize| Vec::from_iter(columns.iter().map(|&j| sample.column(j)[row]));
        let mut rows = Vec::from_iter((0..sample.rows()).map(entries));
        rows.retain(|own| own.iter().all(|entry| !entry.is_nan()));
        let count = rows.len();
        rows.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        rows.dedup();
        (1..=k + sample.terms()).contains(&rows.len()).then_some(Collapse::Plane { columns, count })
    }

    fn collapse(&self, at: &Evaluation, stop: SearchEnd) -> Option<Collapse> {
        /// A search that fails with so small a conditional variance was on its way to zero.
        const SHRUNKEN: f64 = 1e-8;
        const ON_A_ROW: f64 = 1e-8;
        let (shares, nearest) = (at.conditional_shares(), at.nearest().1);
        let least = shares.iter().copied().fold(1.0, f64::min);
        if let Some(plane) =
            (stop != SearchEnd::Converged).then(|| self.seldom_together(at, &shares)).flatten()
        {
            return Some(plane);
        }
        if stop == SearchEnd::Collapsed || (stop != SearchEnd::Converged && least < SHRUNKEN) {
            // The loadings may have grown instead, to reach rows whose `W` vanishes.
            let variance = |j| at.projection.conditional_variance(j) * at.member.scale().powi(2);
            if (0..shares.len()).all(|j| variance(j) > least.sqrt()) {
                let (row, count, _) = self.rows_within(at, nearest * (1.0 + 1e-6));
                return Some(Collapse::Rows { row, count });
            }
            // Halfway, in logs, between what has collapsed and what has not.
            let (row, count, _) =
                self.rows_within(at, least.sqrt().recip().max(10.0 * shares.len() as f64));
            let small = |values: &[f64]| {
                Vec::from_iter((0..values.len()).filter(|&j| values[j] < least.sqrt()))
            };
            let tied = small(&at.point.clone().scaled(at.member.scale()).variances());
            let columns = small(&shares);
            return Some(match tied.first() {
                _ if columns.len() == shares.len() && count < self.sample.rows() => {
                    Collapse::Rows { row, count }
                }
                Some(&column) => Collapse::Column { column, count },
                None => Collapse::Plane { columns, count },
            });
        }
        let is_pole = || self.sample.centre_shape(&at.member.mixing) == CentreShape::Pole;
        (nearest < ON_A_ROW && is_pole()).then(|| {
            let (row, count, weight) = self.rows_within(at, (nearest * (1.0 + 1e-6)).max(1e-20));
            Collapse::Pole { row, count, weight }
        })
    }
}
