//! Whether the end of a search is degenerate, or has a parameter that is not identified.

use super::degeneracy::{diagnose, is_singular, least_scale, rows_within};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution};
use crate::fit::likelihood::{CentreShape, Evaluation};
use crate::fit::model::Axis;
use crate::fit::refusal::{Collapse, FitResult};
use crate::linalg::cholesky::factor_with_ridge;
use crate::Result;

/// A search that fails with a scale below this, in spreads of a column, was collapsing.
const SHRUNKEN: f64 = 1e-5;

/// A squared distance this small is on a row. A drift keeps the location just beside a pole.
const ON_A_ROW: f64 = 1e-8;

impl FitProblem<'_> {
    /// The collapse that a search ended in, if it did.
    pub(crate) fn collapse(&self, end: &LocalMaximum) -> Result<Option<Collapse>> {
        let LocalMaximum { evaluation, stop, smoothing } = end;
        let (sample, point, unit) = (self.sample, &evaluation.point, evaluation.member.scale());
        let is_at_end = |(axis, &at): (&Axis, &f64)| axis.is_tail && at >= axis.range[1] - 1e-9;
        let is_heaviest = self.axes().iter().zip(&point.law).any(is_at_end);
        let has_failed = *stop != SearchEnd::Converged || is_heaviest;
        let is_shrunken = least_scale(point) * unit < SHRUNKEN;
        if *stop == SearchEnd::Collapsed || (has_failed && is_shrunken) || is_singular(point) {
            return diagnose(sample, point, self.runner).map(Some);
        }
        let nearest = evaluation.sums.nearest;
        if (nearest < (100.0 * smoothing).max(ON_A_ROW * unit * unit) || *stop == SearchEnd::Peaked)
            && self.centre_shape(&evaluation.member) == CentreShape::Pole
        {
            // Under very heavy tails many rows are near the centre, and only equal ones are tied.
            let tied = (nearest * (1.0 + 1e-6)).max(1e-20 * unit * unit);
            let (row, count, weight) = rows_within(sample, point, tied, self.runner)?;
            return Ok(Some(Collapse::Pole { row, count, weight }));
        }
        Ok(None)
    }

    /// Marks a fit at the normal if its rows could not have shown other tails. No squared distance
    /// from the normal's fit exceeds the number of rows, so with few to spare all are alike.
    pub(crate) fn check_rows(&self, mut fit: Solution) -> FitResult<Solution> {
        let (sample, p) = (self.sample, self.sample.variables() as f64);
        let spare = sample.count() - sample.terms() as f64 - p;
        let is_normal =
            fit.evaluation.member.mixing.law().is_constant() && fit.limits.contains(&true);
        if fit.outcome == Outcome::Converged && is_normal && spare < 2.0 + 2.0 * p.sqrt() {
            fit.outcome = Outcome::TooFewRows;
        }
        Ok(fit)
    }

    /// A free coordinate whose score the scale's and the earlier ones' all but explain.
    pub(crate) fn unidentified(&self, search: &Search, at: &Evaluation) -> Result<Option<usize>> {
        const UNEXPLAINED: f64 = 1e-4;
        let opg = at.sums.opg.as_ref().filter(|_| self.form.family.is_users());
        let Some(opg) = opg else { return Ok(None) };
        let kept: Vec<usize> =
            (0..=search.free.len()).filter(|&k| k == 0 || search.free[k - 1]).collect();
        let tails = opg.tails.select_rows(&kept).select_columns(&kept);
        let Some(lower) = factor_with_ridge(&tails, self.runner)? else { return Ok(None) };
        let is_idle = |k: usize| tails[(k, k)] < 1e-14 * at.sums.weight;
        let found = (1..kept.len())
            .find(|&k| is_idle(k) || lower[(k, k)] < UNEXPLAINED * tails[(k, k)].sqrt());
        Ok(found.map(|k| kept[k] - 1))
    }
}
