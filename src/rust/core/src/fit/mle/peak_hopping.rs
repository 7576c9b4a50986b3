//! A search among the maxima that a narrow peak makes.
//!
//! If the density's peak is narrower than a standard error, each set of rows that the location can
//! pass through is a maximum of its own, and no slope leads from one to the next. So the best exact
//! fits are climbed from, for as long as that gains.

use super::candidates::{Candidates, TIE};
use super::drift_starts::traded_with_location;
use super::exact_fits::{exact_fits, MOST_VARIABLES};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Stage, SMOOTHING_DISTANCES};
use crate::density::{MomentRule, Precision, PRECISION};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::FitPoint;
use crate::{Matrix, Result};

/// With more rows, no single one's peak is worth much.
pub const MOST_ROWS: f64 = 2e4;

impl FitProblem<'_> {
    pub(crate) fn has_narrow_peak(&self, Evaluation { member, .. }: &Evaluation) -> bool {
        /// Rows this near the centre, squared, show the peak's curvature. The Laplace's is then 14,
        /// and its likelihood has one maximum.
        const NEAR: f64 = 1e-2;
        const NARROW: f64 = 16.0;
        let (sample, unit) = (self.sample, member.scale().powi(2));
        if sample.variables() > MOST_VARIABLES
            || sample.count() > MOST_ROWS
            || sample.terms() * sample.exact_variables() == 0
        {
            return false;
        }
        let rule = MomentRule::new(&member.mixing, Precision::Approximate, 0.0);
        let curvature = |square: f64| {
            unit * rule.central(sample.variables() as f64, unit * square).1[PRECISION]
        };
        // Under tails heavier than the Cauchy's, any peak is narrow beside a typical row.
        (self.stage != Stage::Rough && member.mixing.law().tail_index() < 1.0)
            || curvature(NEAR).max(0.05 * curvature(1e-2 * NEAR)) > NARROW
    }

    /// The constant fits to a response's commonest values. With a drift, even an extreme one may be
    /// the best, which no exact fit shows while the drift is held.
    fn on_tied_values(&self, point: &FitPoint) -> Vec<FitPoint> {
        const MOST: usize = 4;
        let constant = Matrix::from_row_slice(1, self.sample.terms(), &self.sample.constant);
        let start =
            |(value, _): (f64, f64)| FitPoint { coefficients: value * &constant, ..point.clone() };
        self.sample.tied_values().into_iter().take(MOST).map(start).collect()
    }

    /// The ends of the searches from the starts around a maximum.
    fn neighbours(
        &self,
        search: &Search,
        from: &LocalMaximum,
        is_first: bool,
    ) -> Result<Vec<LocalMaximum>> {
        const MOST_STEPS: usize = 100;
        /// How many exact fits are climbed from, and the work of finding them.
        const ROUGH: (usize, f64) = (2, 2e5);
        const THOROUGH: (usize, f64) = (6, 5e6);
        let (at, is_rough) = (&from.evaluation, self.stage == Stage::Rough);
        let mut exact =
            exact_fits(self.sample, at, if is_rough { ROUGH } else { THOROUGH }, self.runner)?;
        if is_first && !is_rough {
            exact.extend(self.on_tied_values(&at.point));
        }
        let (sharp, mut ends) =
            (Search { smoothing: from.smoothing, ..search.clone() }, Vec::new());
        for start in exact {
            let Some(start) = sharp.retracted(start)? else { continue };
            ends.extend(sharp.run(start, &mut { MOST_STEPS })?);
        }
        // These are on no row, so they begin with some smoothing.
        let smoothed = Search { coarsest: SMOOTHING_DISTANCES[1], ..search.clone() };
        for start in traded_with_location(self.sample, at).into_iter().filter(|_| !is_rough) {
            ends.extend(self.local_maximum(&smoothed, start, &mut { 2 * MOST_STEPS })?);
        }
        Ok(ends)
    }

    /// The highest sound maximum that can be reached from one.
    pub(crate) fn hopped(&self, search: &Search, mut best: LocalMaximum) -> Result<LocalMaximum> {
        if best.stop != SearchEnd::Converged || !self.has_narrow_peak(&best.evaluation) {
            return Ok(best);
        }
        for round in 0..if self.stage == Stage::Rough { 2 } else { 4 } {
            let before = best.ln_likelihood();
            for end in self.neighbours(search, &best, round == 0)? {
                let is_higher = end.stop == SearchEnd::Converged && end.by_height(&best).is_gt();
                if is_higher && self.collapse(&end)?.is_none() {
                    best = end;
                }
            }
            if self.sample.gain(best.ln_likelihood() - before) < 1e-3 {
                break;
            }
        }
        Ok(best)
    }

    /// The most that hopping is likely to gain: 2 for each row that a peak may yet pass through.
    pub(crate) fn gain_of_hopping(&self) -> f64 {
        let tied = self.sample.tied_values().first().map_or(0.0, |commonest| commonest.1);
        3.0 + 2.0 * tied.max(self.sample.terms() as f64)
    }

    /// Some of the fits with a narrow peak that hopping may take to the top, the highest first.
    fn within_reach<T: Clone>(&self, fits: &[T], at: fn(&T) -> &Evaluation, top: f64) -> Vec<T> {
        let mut close: Vec<T> =
            fits.iter().filter(|fit| self.has_narrow_peak(at(fit))).cloned().collect();
        let gain = if close.is_empty() { 0.0 } else { self.gain_of_hopping() };
        close.retain(|fit| self.sample.gain(top - at(fit).sums.ln_likelihood) < gain);
        close.sort_by(|a, b| at(b).sums.ln_likelihood.total_cmp(&at(a).sums.ln_likelihood));
        close
    }

    /// The best fit of a fixed law that has its peak on or beside the rows that a point's is on.
    fn member_around(&self, point: &FitPoint, law: &[f64]) -> Result<Option<LocalMaximum>> {
        let search = self.finest(&self.member_search(), &self.law_at(law)?);
        let there = search.evaluate(FitPoint { law: law.to_vec(), ..point.clone() }, false)?;
        let Some(evaluation) = there else { return Ok(None) };
        let from =
            LocalMaximum { evaluation, stop: SearchEnd::Converged, smoothing: search.smoothing };
        let best = self.hopped(&self.member_search(), from.clone())?;
        Ok(best.by_height(&from).is_gt().then_some(best))
    }

    /// Hops from the best fit of each fixed law that comes close, and from the highest end under
    /// that law. Frees the law of any fit that then wins.
    pub(crate) fn hop_members(&self, found: &mut Candidates) -> Result<()> {
        const MOST_LAWS: usize = 3;
        if self.axes().is_empty() {
            return Ok(());
        }
        let best = found.best(self.sample).map(|best| &found.ends[best].evaluation);
        let best = best.filter(|at| self.has_narrow_peak(at));
        let (mut laws, mut fits) = (Vec::new(), Vec::new());
        for fit in self.within_reach(&found.smaller, |fit| &fit.evaluation, found.highest_end()) {
            let law = fit.evaluation.point.law.clone();
            if laws.len() < MOST_LAWS && !laws.contains(&law) {
                fits.extend(
                    best.map(|at| self.member_around(&at.point, &law)).transpose()?.flatten(),
                );
                fits.push(self.hopped(&self.member_search(), fit)?);
                laws.push(law);
            }
        }
        for fit in fits {
            if fit.ln_likelihood() > found.highest_end() + TIE {
                self.resume(fit.evaluation.point.clone(), found)?;
            }
            // The end that is above it may yet be discounted.
            found.smaller.push(fit);
        }
        Ok(())
    }

    /// Hops from the maxima that come close.
    pub(crate) fn hop_ends(&self, found: &mut Candidates) -> Result<()> {
        const MOST: usize = 2;
        let close = self.within_reach(&found.ends, |end| &end.evaluation, found.highest_end());
        for end in close.into_iter().filter(|end| !end.is_limit()).take(MOST) {
            let (search, from) = self.reopened(&end);
            let best = self.hopped(&search, from)?;
            if best.ln_likelihood() > end.ln_likelihood() {
                found.add(self.sample, self.conclude(search, best, self.most_steps - end.steps)?);
            }
        }
        Ok(())
    }
}
