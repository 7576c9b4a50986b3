//! Starts that side with one outlying row of high leverage.
//!
//! A few rows may decide a coefficient by themselves, as those of a factor's rare level do. If they
//! disagree, each side is a maximum, and a fit to the best half of all rows cannot tell which is
//! higher. So each such row is fitted exactly in turn, by the least change in the others' fit.

use super::candidates::{highest, Candidates, CLEARLY_HIGHER};
use super::problem::{FitProblem, Outcome, Solution};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::FitPoint;
use crate::Result;

impl FitProblem<'_> {
    fn leverage_starts(
        &self,
        Evaluation { point, member, .. }: &Evaluation,
    ) -> Result<Vec<FitPoint>> {
        const MOST_ROWS: usize = 12;
        /// A hat value, and a squared distance for each variable.
        const HIGH: f64 = 0.1;
        const OUTLYING: f64 = 12.0;
        let (sample, leverages) = (self.sample, self.sample.leverages());
        let is_high = |row: &usize| leverages[*row] > HIGH * sample.count();
        let mut rows: Vec<usize> = (0..sample.rows()).filter(is_high).collect();
        if rows.is_empty() || member.mixing.law().is_constant() {
            return Ok(Vec::new());
        }
        let squares = sample.squares(point, self.runner)?;
        rows.retain(|&row| {
            squares[row] > OUTLYING * member.scale().powi(2) * sample.variables() as f64
        });
        let score = |row: &usize| leverages[*row] * squares[*row].ln();
        rows.sort_by(|a, b| score(b).total_cmp(&score(a)));
        rows.dedup_by(|a, b| (score(a) - score(b)).abs() < 1e-9);
        let start = |row: usize| {
            let mut start = point.clone();
            for k in (0..sample.variables()).filter(|&k| !sample.value(row, k).is_nan()) {
                let share = sample.residual(point, row, k) / leverages[row];
                for term in 0..sample.terms() {
                    start.coefficients[(k, term)] += share * sample.covariate(row, term);
                }
            }
            start
        };
        Ok(rows.into_iter().take(MOST_ROWS).map(start).collect())
    }

    /// Climbs from such starts around the highest maximum that has tails, while that gains.
    pub(crate) fn try_leverage_rows(&self, found: &mut Candidates) -> Result<()> {
        const MOST_ROUNDS: usize = 8;
        let has_tails = |end: &&Solution| {
            end.outcome == Outcome::Converged && !end.evaluation.member.mixing.law().is_constant()
        };
        for _ in 0..MOST_ROUNDS * usize::from(self.sample.has_covariates()) {
            let best = found
                .ends
                .iter()
                .filter(has_tails)
                .max_by(|a, b| a.ln_likelihood().total_cmp(&b.ln_likelihood()));
            let Some(best) = best else { break };
            let before = best.ln_likelihood();
            for start in self.leverage_starts(&best.evaluation)? {
                self.climb(start, found)?;
            }
            let after = highest(found.ends.iter().filter(has_tails).map(Solution::ln_likelihood));
            if self.sample.gain(after - before) < CLEARLY_HIGHER {
                break;
            }
        }
        Ok(())
    }
}
