//! What the end of a search amounts to: an interior maximum, or a limit of the family.

use super::candidates::TIE;
use super::em::{em, EmSettings};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution};
use crate::density::Precision;
use crate::fit::likelihood::{CentreShape, Evaluation, Sums};
use crate::fit::model::{Family, FitPoint, Member};
use crate::Result;

/// Whether a law that fits as well would put sigma on a far other scale. `loss_at` gives what
/// other coordinates lose in the log likelihood.
pub fn is_unscaled(
    family: &dyn Family,
    law: &[f64],
    free: &[bool],
    loss_at: impl Fn(Vec<f64>) -> Result<Option<f64>>,
) -> Result<bool> {
    /// A step along a coordinate, the growth of the scale's logarithm that counts as far, and the
    /// loss that counts as none.
    const STEP: f64 = 3.0;
    const FAR: f64 = 0.5;
    const NO_LOSS: f64 = 0.05;
    for (k, axis) in
        family.axes().iter().enumerate().filter(|own| free[own.0] && !family.is_users())
    {
        let mut other = law.to_vec();
        other[k] += if axis.is_tail { STEP } else { -2.0 * STEP };
        let is_far = (family.natural(&other)?.unit / family.natural(law)?.unit).ln() > FAR;
        if is_far && loss_at(other)?.is_some_and(|loss| loss < NO_LOSS) {
            return Ok(true);
        }
    }
    Ok(false)
}

impl<'a> FitProblem<'a> {
    /// The search on the boundary that coordinate `k` of a point is on, and its start; `None` if
    /// the model has no member there.
    pub(crate) fn at_limit<'s>(
        &self,
        search: &Search<'s>,
        k: usize,
        mut point: FitPoint,
    ) -> Result<Option<(Search<'s>, FitPoint)>> {
        let (family, mut limited) = (self.form.family, search.clone());
        limited.free[k] = false;
        let mixing = family.law_at(&point.law)?.filter(|_| !self.is_narrowed);
        let Some(mixing) = mixing else { return Ok(None) };
        if search.axes[k].is_tail && mixing.law().is_constant() {
            // Here a drift is one with the location.
            if self.form.holds_drift() {
                return Ok(None);
            }
            limited.free.fill(false);
            limited.form.drifts = [false; 2];
            point = FitPoint { law: point.law, ..FitPoint::origin(self.sample) };
            let member = &Member::alone(mixing);
            em(self.sample, &EmSettings::to_end(member, false), &mut point, self.runner)?;
        }
        Ok(family.natural(&point.law)?.unit.is_finite().then_some((limited, point)))
    }
    /// Moves to each limit of the family that is as good as where the search stopped.
    fn try_limits(
        &self,
        search: &mut Search,
        mut best: LocalMaximum,
        steps: &mut usize,
    ) -> Result<LocalMaximum> {
        for (k, axis) in search.axes.clone().into_iter().enumerate() {
            let limit = axis.limit_beyond(best.evaluation.point.law[k]);
            let Some(limit) = limit.filter(|_| search.free[k]) else { continue };
            let mut point = best.evaluation.point.clone();
            point.law[k] = limit;
            let Some((limited, point)) = self.at_limit(search, k, point)? else { continue };
            let Some(maximum) = self.local_maximum(&limited, point, steps)? else { continue };
            let loss = self.sample.gain(best.ln_likelihood() - maximum.ln_likelihood());
            let is_sound =
                maximum.stop == SearchEnd::Converged && self.collapse(&maximum)?.is_none();
            if is_sound && loss < TIE + 1e-10 * self.sample.count() {
                (search.free, search.form, best) = (limited.free, limited.form, maximum);
            }
        }
        Ok(best)
    }

    fn is_unscaled(&self, search: &Search, point: &FitPoint, sums: &Sums) -> Result<bool> {
        let search = Search { smoothing: sums.nearest.min(1e-14), ..search.clone() };
        is_unscaled(self.form.family, &point.law, &search.free, |law| {
            let there = search.evaluate(FitPoint { law, ..point.clone() }, false)?;
            Ok(there.map(|at| self.sample.gain(sums.ln_likelihood - at.sums.ln_likelihood)))
        })
    }

    /// The likelihood itself at full precision, smoothed only if a row is on its pole.
    pub(crate) fn exact(&self, search: &Search, end: LocalMaximum) -> Result<Evaluation> {
        let LocalMaximum { evaluation, mut smoothing, .. } = end;
        if smoothing > 0.0 {
            let least = self.finest(search, &evaluation.member).smoothing;
            let is_pole = self.sample.centre_shape(&evaluation.member.mixing) == CentreShape::Pole;
            smoothing = if is_pole && evaluation.sums.nearest < least { least } else { 1e-200 };
        } else if evaluation.is_exact {
            return Ok(evaluation);
        }
        let exact = Search { precision: Precision::Full, smoothing, ..search.clone() };
        Ok(exact.evaluate(evaluation.point.clone(), false)?.unwrap_or(evaluation))
    }

    /// The inverse of [`Self::conclude`]: a search that can go on from a solution.
    pub(crate) fn reopened(
        &self,
        Solution { evaluation, limits, .. }: &Solution,
    ) -> (Search<'a>, LocalMaximum) {
        let search = Search { free: limits.iter().map(|is| !is).collect(), ..self.search() };
        let smoothing = match self.sample.centre_shape(&evaluation.member.mixing) {
            CentreShape::Smooth => 0.0,
            _ => self.finest(&search, &evaluation.member).smoothing,
        };
        (
            search,
            LocalMaximum { evaluation: evaluation.clone(), stop: SearchEnd::Converged, smoothing },
        )
    }

    pub(crate) fn conclude(
        &self,
        mut search: Search<'a>,
        mut maximum: LocalMaximum,
        mut steps: usize,
    ) -> Result<Solution> {
        let is_on_its_way = matches!(
            maximum.stop,
            SearchEnd::OutOfSteps(_) | SearchEnd::DriftDominates(_) | SearchEnd::LevelInSigma
        );
        if !is_on_its_way {
            maximum = self.try_limits(&mut search, maximum, &mut steps)?;
        }
        let stop = maximum.stop;
        let evaluation = self.exact(&search, maximum)?;
        let is_out = |k: usize| search.free[k] && search.side(k, evaluation.point.law[k]) != 0.0;
        let unidentified = self.unidentified(&search, &evaluation)?.filter(|&k| !is_out(k));
        let weight = self.sample.mean_weight;
        let outcome = match (stop, unidentified) {
            (SearchEnd::DriftDominates(_), _) if search.has_shrunk(&evaluation) => {
                Outcome::DriftDominates(Some(f64::INFINITY))
            }
            (SearchEnd::DriftDominates(left), _) => Outcome::DriftDominates(left),
            (SearchEnd::LevelInSigma, _) => Outcome::LevelInSigma,
            (SearchEnd::OutOfSteps(gain), _) => Outcome::OutOfSteps(weight * gain),
            (_, Some(k)) => Outcome::Unidentified(k),
            (SearchEnd::Stalled(gain), _) => Outcome::Stalled(weight * gain),
            _ if (0..search.free.len()).any(is_out) => Outcome::OutOfRange,
            _ if self.is_unscaled(&search, &evaluation.point, &evaluation.sums)? => {
                Outcome::Unscaled
            }
            _ => Outcome::Converged,
        };
        let steps = self.most_steps - steps;
        let limits = (0..search.free.len()).map(|k| !search.free[k] || is_out(k)).collect();
        Ok(Solution { evaluation, outcome, limits, steps })
    }
}
