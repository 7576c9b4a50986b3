//! The best end at full precision, and what it amounts to: a maximum, a limit or a collapse.

use super::climb::End;
use super::parameters::{FactorParameters, FactorPoint, LEAST_SHARE};
use super::problem::FactorProblem;
use super::search::Search;
use crate::fit::mle::{is_unscaled, FitProblem, Outcome, SearchEnd, TIE};
use crate::fit::refusal::{Collapse, FitRefusal, FitResult};
use crate::{Error, Result};

pub struct FactorFit {
    pub parameters: FactorParameters,
    pub ln_likelihood: f64,
    pub steps: usize,
    pub outcome: Outcome,
    /// Which of the law's coordinates ran to an end.
    pub limits: Vec<bool>,
    pub extrapolated: usize,
}

impl<'a> FactorProblem<'a> {
    /// The search that goes on from an end.
    fn resuming(&self, end: &End) -> Result<Search<'a>> {
        let search = self.within(self.whole.form.family, end.drifts).search()?;
        Ok(Search { free: end.free.clone(), ..search })
    }

    /// The end climbed to full precision, and moved to each limit of the family that is as good.
    pub(super) fn finished(&self, rough: &End) -> Result<Option<End>> {
        let (FitProblem { sample, form, most_steps, .. }, start) =
            (self.whole, rough.at.point.clone());
        let Some(mut best) =
            self.resuming(rough)?.climb(start, most_steps.saturating_sub(rough.steps))?
        else {
            return Ok(None);
        };
        best.steps += rough.steps;
        for (k, axis) in self.search()?.axes.iter().enumerate() {
            let limit = axis.limit_beyond(best.at.point.law[k]);
            let Some(limit) = limit.filter(|_| best.free[k] && best.collapse.is_none()) else {
                continue;
            };
            let mut there = best.clone();
            (there.at.point.law[k], there.free[k]) = (limit, false);
            let Some(law) = form.family.law_at(&there.at.point.law)? else { continue };
            if law.law().is_constant() {
                there.at.point = there.at.point.with_drifts(there.drifts, [false; 2]);
                (there.drifts, there.free) = ([false; 2], vec![false; there.free.len()]);
            }
            if !form.family.natural(&there.at.point.law)?.unit.is_finite() {
                continue;
            }
            let there = self.resuming(&there)?.climb(there.at.point, most_steps)?;
            let is_as_good = |own: &End| {
                own.stop == SearchEnd::Converged
                    && sample.gain(best.height() - own.height()) < TIE + 1e-10 * sample.count()
            };
            if let Some(there) = there.filter(is_as_good) {
                best = End { steps: best.steps, ..there };
            }
        }
        Ok(Some(best))
    }

    /// What is left where every climb collapses: a fit beside a pole, one through some rows, or the
    /// reason.
    pub(super) fn beside(&self, failure: End) -> FitResult<FactorFit> {
        let collapse = failure.collapse.clone().ok_or(Error::internal())?;
        if let Collapse::Pole { row, weight, .. } = collapse {
            // A regression can pass through as many rows as it has terms, without any tie.
            let search = Search { moves_location: false, ..self.resuming(&failure)? };
            let end = (weight < self.whole.sample.terms() as f64 + 0.5)
                .then(|| search.run(failure.at.point.clone(), &mut { self.whole.most_steps }));
            if let Some((at, SearchEnd::Converged)) = end.transpose()?.flatten() {
                return Ok(self.report(&End { at, ..failure }, Outcome::Pole(row))?);
            }
        }
        if let (Collapse::Rows { row, .. }, SearchEnd::Converged) = (&collapse, failure.stop) {
            if let Some(end) =
                self.finished(&failure)?.filter(|own| own.stop == SearchEnd::Converged)
            {
                return Ok(self.report(&end, Outcome::Interpolates(*row))?);
            }
        }
        Err(FitRefusal::Collapse(collapse))
    }

    pub(super) fn outcome(&self, end: &End, beyond: Option<Collapse>) -> Result<Outcome> {
        let (sample, search, point) = (self.whole.sample, self.resuming(end)?, &end.at.point);
        let side = |k: usize| if end.free[k] { search.axes[k].side(point.law[k]) } else { 0.0 };
        let loss_at = |law| {
            let there = search.evaluate(FactorPoint { law, ..point.clone() })?;
            Ok(there.map(|at| sample.gain(end.height() - at.sums.ln_likelihood)))
        };
        let is_lightest = |k: usize| search.axes[k].is_tail && side(k) < 0.0;
        Ok(match (end.stop, beyond) {
            (SearchEnd::DriftDominates(_), _) => Outcome::DriftDominates(None),
            (SearchEnd::OutOfSteps(gain), _) => Outcome::OutOfSteps(sample.mean_weight * gain),
            (SearchEnd::Stalled(gain), _) => Outcome::Stalled(sample.mean_weight * gain),
            (_, Some(collapse)) => Outcome::OnlyLocal(collapse),
            _ if end.drifts.contains(&true) && (0..point.law.len()).any(is_lightest) => {
                Outcome::DriftAliased
            }
            _ if (0..point.law.len()).any(|k| side(k) != 0.0) => Outcome::OutOfRange,
            _ if is_unscaled(self.whole.form.family, &point.law, &end.free, loss_at)? => {
                Outcome::Unscaled
            }
            _ => Outcome::Converged,
        })
    }

    /// An end in the user's terms, with the uniquenesses that have run to zero at exactly that.
    pub(super) fn report(&self, end: &End, outcome: Outcome) -> Result<FactorFit> {
        let (FitProblem { sample, form, runner, .. }, search) = (self.whole, self.resuming(end)?);
        let at_zero = Vec::from_iter((0..sample.variables()).filter(|&j| end.at.is_at_zero(j)));
        let mut point = end.at.point.clone();
        point.set_shares(&at_zero, 1e-2 * LEAST_SHARE);
        let nearer =
            (!at_zero.is_empty()).then(|| search.evaluate(point.clone())).transpose()?.flatten();
        let sums = &nearer.as_ref().unwrap_or(&end.at).sums;
        let mut parameters =
            point.with_drifts(end.drifts, form.drifts).natural(sample, form, runner)?;
        at_zero.iter().for_each(|&j| parameters.sd[j] = 0.0);
        parameters.write_held(form);
        let is_limit = |k: usize| !end.free[k] || search.axes[k].side(point.law[k]) != 0.0;
        Ok(FactorFit {
            parameters,
            ln_likelihood: sample.mean_weight * (sums.ln_likelihood + sample.ln_jacobian),
            steps: end.steps,
            outcome,
            limits: (0..point.law.len()).map(is_limit).collect(),
            extrapolated: sums.extrapolated,
        })
    }

    /// The fit of a fixed member that is above every maximum, with the drifts if they allow one.
    pub(super) fn surpassed(&self, member: End, cause: Option<Collapse>) -> FitResult<FactorFit> {
        let drifting = self
            .rough_with(member.free.clone(), self.under(member.at.point.law.clone(), &member)?)?;
        let end = drifting.filter(|own| own.collapse.is_none()).unwrap_or(member);
        let end = self.finished(&end)?.filter(|own| own.collapse.is_none()).unwrap_or(end);
        let fit = self.report(&end, Outcome::Surpassed(cause))?;
        Ok(FactorFit { limits: vec![false; fit.limits.len()], ..fit })
    }
}
