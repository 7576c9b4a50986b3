//! Searches that a cusp at the location, or a flat ridge in the law's parameters, cannot trap.
//!
//! Under a cusp every row is a local maximum. So each squared distance `d^2` is replaced by
//! `d^2 + e^2`, and the maximum is followed as `e` falls to zero: a smoothing homotopy.

use super::checks::ON_A_ROW;
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution, BOUNDARY_DISTANCE, SMOOTHING_DISTANCES};
use crate::fit::likelihood::{CentreShape, Evaluation};
use crate::fit::model::{FitPoint, Member};
use crate::Result;

impl<'a> FitProblem<'a> {
    /// Maximises densities that are ever less smoothed, which keeps clear of the rows' peaks if it
    /// can.
    fn continuation(
        &self,
        search: &Search,
        mut point: FitPoint,
        steps: &mut usize,
    ) -> Result<Option<LocalMaximum>> {
        let (mut last, unit) = (None, self.law_at(&point.law)?.scale());
        for distance in SMOOTHING_DISTANCES.into_iter().filter(|&own| own <= search.coarsest) {
            let is_last = distance == SMOOTHING_DISTANCES[SMOOTHING_DISTANCES.len() - 1];
            let smoothing = (distance * unit).powi(2);
            let is_clear = |maximum: &LocalMaximum| {
                maximum.evaluation.sums.nearest > 1e4 * smoothing
                    && !matches!(maximum.stop, SearchEnd::DriftDominates(_))
            };
            if !is_last && last.as_ref().is_some_and(is_clear) {
                continue;
            }
            let tolerance = search.tolerance.max(if is_last { 0.0 } else { 1e-3 * distance });
            let stage = Search { smoothing, tolerance, ..search.clone() };
            let Some(mut maximum) = stage.run(point, steps)? else { return Ok(last) };
            // A pole does not let go of a location that has come this near.
            let Evaluation { sums, member, .. } = &maximum.evaluation;
            if sums.nearest < smoothing.min(ON_A_ROW * unit * unit)
                && self.sample.centre_shape(&member.mixing) == CentreShape::Pole
                && !matches!(maximum.stop, SearchEnd::Collapsed | SearchEnd::DriftDominates(_))
            {
                maximum.stop = SearchEnd::Peaked;
            }
            point = maximum.evaluation.point.clone();
            let goes_on = match maximum.stop {
                SearchEnd::Converged | SearchEnd::Stalled(_) => true,
                SearchEnd::DriftDominates(_) => distance > BOUNDARY_DISTANCE,
                _ => false,
            };
            if !goes_on {
                return Ok(Some(maximum));
            }
            last = Some(maximum);
        }
        Ok(last)
    }

    pub(crate) fn local_maximum(
        &self,
        search: &Search,
        point: FitPoint,
        steps: &mut usize,
    ) -> Result<Option<LocalMaximum>> {
        let Some(point) = search.form.nearest_holding(self.sample, point, self.runner)? else {
            return Ok(None);
        };
        let Some(member) = self.form.family.law_at(&point.law)?.map(Member::alone) else {
            return Ok(None);
        };
        let may_get_cusp = member.mixing.law().has_pole(f64::MAX) && search.free.contains(&true);
        if !may_get_cusp && self.sample.centre_shape(&member.mixing) == CentreShape::Smooth {
            // Half the steps are kept back, in case the law sharpens on the way.
            let may_sharpen = self.form.family.is_users() && search.free.contains(&true);
            let kept = if may_sharpen { *steps / 2 } else { 0 };
            *steps -= kept;
            let maximum = search.run(point.clone(), steps)?;
            *steps += kept;
            let Some(end) = maximum else { return Ok(None) };
            let is_smooth =
                || self.sample.centre_shape(&end.evaluation.member.mixing) == CentreShape::Smooth;
            if end.stop == SearchEnd::Converged || is_smooth() {
                let goes_on = kept > 0 && matches!(end.stop, SearchEnd::OutOfSteps(_));
                return if goes_on {
                    search.run(end.evaluation.point, steps)
                } else {
                    Ok(Some(end))
                };
            }
        }
        let maximum = self.continuation(search, point.clone(), steps)?;
        maximum.map(|maximum| self.restart_if_higher(search, maximum, point, steps)).transpose()
    }

    /// The search on the least smoothed density.
    pub(crate) fn finest<'s>(&self, search: &Search<'s>, member: &Member) -> Search<'s> {
        let [.., least] = SMOOTHING_DISTANCES;
        Search { smoothing: (least * member.scale()).powi(2), ..search.clone() }
    }

    /// Under a cusp each row is a local maximum, and the maximum may be below a point already
    /// known. The search then goes on from there.
    pub(crate) fn restart_if_higher(
        &self,
        search: &Search,
        maximum: LocalMaximum,
        known: FitPoint,
        steps: &mut usize,
    ) -> Result<LocalMaximum> {
        let member = &maximum.evaluation.member;
        if maximum.stop != SearchEnd::Converged
            || self.sample.centre_shape(&member.mixing) != CentreShape::Cusp
        {
            return Ok(maximum);
        }
        let (finest, height) = (self.finest(search, member), maximum.ln_likelihood());
        let first = finest.evaluate(known, true)?.filter(|first| first.sums.ln_likelihood > height);
        let Some(first) = first else { return Ok(maximum) };
        let other = finest.run_from(first, steps)?;
        Ok(if self.collapse(&other)?.is_none() { other } else { maximum })
    }

    /// As [`Self::local_maximum`], but a parameter that cannot be told at the start is first held
    /// there, since nothing would stop it from drifting along its ridge.
    pub(crate) fn identified_maximum(
        &self,
        search: &Search,
        point: FitPoint,
        steps: &mut usize,
    ) -> Result<Option<LocalMaximum>> {
        let mut held = search.clone();
        if self.form.family.is_users() && search.free.contains(&true) {
            let Some(first) = search.evaluate(point.clone(), false)? else { return Ok(None) };
            while let Some(k) = self.unidentified(&held, &first)? {
                held.free[k] = false;
            }
        }
        let maximum = self.local_maximum(&held, point, steps)?;
        let Some(maximum) = maximum else { return Ok(None) };
        if held.free == search.free || maximum.stop != SearchEnd::Converged {
            return Ok(Some(maximum));
        }
        let freed = Search { smoothing: maximum.smoothing, ..search.clone() };
        match freed.evaluate(maximum.evaluation.point.clone(), false)? {
            Some(evaluation) if self.unidentified(search, &evaluation)?.is_some() => {
                Ok(Some(LocalMaximum { evaluation, ..maximum }))
            }
            _ => self.local_maximum(search, maximum.evaluation.point, steps),
        }
    }

    /// The other parameters' maximum, with the location held where the first distance puts it.
    pub(crate) fn beside_pole(&self, start: FitPoint, row: usize) -> Result<Option<Solution>> {
        let (mut steps, unit) = (self.most_steps, self.law_at(&start.law)?.scale());
        let smoothed =
            Search { smoothing: (SMOOTHING_DISTANCES[0] * unit).powi(2), ..self.search() };
        let Some(first) = smoothed.run(start, &mut steps)? else { return Ok(None) };
        let search = Search { moves_location: false, ..self.search() };
        let maximum = search.run(first.evaluation.point, &mut steps)?;
        let converged = maximum.filter(|maximum| maximum.stop == SearchEnd::Converged);
        let Some(LocalMaximum { evaluation, .. }) = converged else { return Ok(None) };
        let (outcome, steps) = (Outcome::Pole(row), self.most_steps - steps);
        let limits = (0..search.free.len())
            .map(|k| search.side(k, evaluation.point.law[k]) != 0.0)
            .collect();
        Ok(Some(Solution { evaluation, outcome, limits, steps }))
    }
}
