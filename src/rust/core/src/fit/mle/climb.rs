//! One climb from one start, and what it adds to the candidates.

use super::candidates::{Candidates, FailedClimb};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, FINE_DISTANCE, LIGHT_DF};
use crate::density::Precision;
use crate::fit::model::FitPoint;
use crate::fit::refusal::Collapse;
use crate::Result;

impl<'a> FitProblem<'a> {
    /// The search with the law held, and only as exact as a comparison needs.
    pub(crate) fn member_search(&self) -> Search<'a> {
        /// For each row, so that weights and repeated rows take the same steps.
        const ROUGH: f64 = 1e-6;
        // With many variables, fits that differ at all differ by far more.
        let allowance = (self.sample.variables() as f64 / 20.0).clamp(1.0, 5.0).powi(2);
        let mut search = self.search();
        search.free.fill(false);
        Search {
            precision: Precision::Medium,
            tolerance: ROUGH * allowance * self.sample.rows() as f64,
            ..search
        }
    }

    fn member_by(&self, search: &Search, start: FitPoint) -> Result<Option<LocalMaximum>> {
        const MOST_STEPS: usize = 200;
        match self.local_maximum(search, start, &mut { MOST_STEPS })? {
            Some(end) if self.collapse(&end)?.is_none() => Ok(Some(end)),
            _ => Ok(None),
        }
    }

    /// The fit of the start's own law, unless that collapses. It may have ended at a limit.
    pub(crate) fn member(&self, start: FitPoint) -> Result<Option<LocalMaximum>> {
        self.member_by(&self.member_search(), start)
    }

    /// The sound fit of a point's own law on the peak that the point is on.
    pub(crate) fn member_beside(&self, point: FitPoint) -> Result<Option<LocalMaximum>> {
        let fit =
            self.member_by(&Search { coarsest: FINE_DISTANCE, ..self.member_search() }, point)?;
        Ok(fit.filter(|fit| fit.stop == SearchEnd::Converged))
    }

    /// The highest sound fit of the fixed laws that lie between a start and the collapse it led to.
    fn highest_on_the_way(
        &self,
        start: &FitPoint,
        end: &FitPoint,
        collapse: &Collapse,
    ) -> Result<f64> {
        const STRIDE: f64 = 0.25;
        const MOST_STRIDES: f64 = 16.0;
        let gaps: Vec<f64> = end.law.iter().zip(&start.law).map(|(to, from)| to - from).collect();
        let length = gaps.iter().fold(0.0, |most: f64, gap| most.max(gap.abs()));
        let strides = (length / STRIDE).ceil().min(MOST_STRIDES);
        let (mut point, mut height) = (start.clone(), f64::NEG_INFINITY);
        for _ in 0..strides as usize {
            let member = self.member(point)?.filter(|member| member.stop == SearchEnd::Converged);
            let Some(member) = member else { break };
            // On the way to a pole, one that is rounded off is charged as the pole's own spike is.
            let is_spike = matches!(collapse, Collapse::Pole { .. })
                && self.is_on_rounded_pole(&member.evaluation);
            let merit =
                if is_spike { member.charged(self.sample) } else { member.merit(self.sample) };
            (height, point) = (height.max(merit), member.evaluation.point);
            point.law.iter_mut().zip(&gaps).for_each(|(at, gap)| *at += STRIDE * gap / length);
        }
        Ok(height)
    }

    /// Adds the end of a search, and says whether it collapsed.
    fn climb_by(
        &self,
        search: Search<'a>,
        start: FitPoint,
        found: &mut Candidates,
    ) -> Result<bool> {
        let mut steps = self.most_steps;
        let Some(end) = self.end_of(&search, start.clone(), &mut steps)? else { return Ok(false) };
        if let Some(collapse) = self.collapse(&end)? {
            let passed = self.highest_on_the_way(&start, &end.evaluation.point, &collapse)?;
            found.failures.push(FailedClimb { collapse, start, passed });
            return Ok(true);
        }
        found.add(self.sample, self.conclude(search, end, steps)?);
        Ok(false)
    }

    /// The normal's fit, with light tails. A large drift that is held calls for very light ones.
    fn light_tailed(&self, normal: &FitPoint) -> Result<Option<FitPoint>> {
        let with = |df: f64| FitPoint { law: self.form.family.start(df), ..normal.clone() };
        if !self.form.holds_drift() {
            return Ok(Some(with(LIGHT_DF)));
        }
        let (search, mut tried) = (self.member_search(), Vec::new());
        for df in [1.0, 30.0, 1000.0].map(|multiple| multiple * LIGHT_DF) {
            let Some(point) = self.form.nearest_holding(self.sample, with(df), self.runner)? else {
                continue;
            };
            tried.extend(search.evaluate(point, false)?);
        }
        let best =
            tried.into_iter().max_by(|a, b| a.sums.ln_likelihood.total_cmp(&b.sums.ln_likelihood));
        Ok(best.map(|best| best.point))
    }

    /// The start, which is on a boundary, moved inside as far as it can go without much loss.
    fn inside(&self, start: &FitPoint, k: usize) -> Result<Option<FitPoint>> {
        let (search, mut point) = (self.member_search(), start.clone());
        let axis = search.axes[k];
        if axis.trial_values.is_empty() {
            point.law = match axis.is_tail && start.law[k] < 0.0 {
                true => return self.light_tailed(start),
                false => self
                    .search()
                    .axes
                    .iter()
                    .zip(&start.law)
                    .map(|(axis, &at)| axis.near_limit(at))
                    .collect(),
            };
            return Ok(Some(point));
        }
        let Some(there) = search.evaluate(point.clone(), false)? else { return Ok(None) };
        for &distance in axis.trial_values {
            point.law[k] = distance.copysign(start.law[k]);
            let moved = search.evaluate(point.clone(), false)?;
            let loss = moved.map(|moved| there.sums.ln_likelihood - moved.sums.ln_likelihood);
            if loss.is_some_and(|loss| self.sample.gain(loss) < 1.0) {
                break;
            }
        }
        Ok(Some(point))
    }

    /// Climbs from a start. One on a boundary of the family is fitted as a model of its own, and
    /// also climbed from just inside, since no slope leads away from it.
    fn climb_within(
        &self,
        search: Search<'a>,
        start: FitPoint,
        found: &mut Candidates,
    ) -> Result<()> {
        let is_limit = |k: &usize| search.axes[*k].limits.contains(&start.law[*k]);
        let Some(k) = (0..start.law.len()).find(is_limit) else {
            return self.climb_by(search, start, found).map(drop);
        };
        let Some(inside) = self.inside(&start, k)? else { return Ok(()) };
        if !self.climb_by(search.clone(), inside, found)? {
            if let Some((boundary, start)) = self.at_limit(&search, k, start)? {
                self.climb_by(boundary, start, found)?;
            }
        }
        Ok(())
    }

    pub(crate) fn climb(&self, start: FitPoint, found: &mut Candidates) -> Result<()> {
        self.climb_within(self.search(), start, found)
    }

    /// Climbs on from the end of an earlier search of these rows.
    pub(crate) fn resume(&self, end: FitPoint, found: &mut Candidates) -> Result<()> {
        self.climb_within(Search { coarsest: FINE_DISTANCE, ..self.search() }, end, found)
    }
}
