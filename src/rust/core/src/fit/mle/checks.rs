//! Whether the end of a search is degenerate, is a maximum that means little, or has a parameter
//! that is not identified.

use super::degeneracy::{diagnose, is_singular, least_share, rows_within};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution};
use crate::density::{MomentRule, Precision, LN, LN_SQUARE};
use crate::fit::likelihood::{CentreShape, Evaluation};
use crate::fit::model::{is_nominal, Axis, Entry};
use crate::fit::refusal::Collapse;
use crate::linalg::cholesky::factor_with_ridge;
use crate::linalg::is_zero;
use crate::mixing::Mixing;
use crate::Result;

/// A search that fails with a scale below this, in spreads of a column, was collapsing.
const SHRUNKEN: f64 = 1e-5;

/// A squared distance this small is on a row. A drift keeps the location just beside a pole.
pub const ON_A_ROW: f64 = 1e-8;

/// A density that falls from its centre as a power of the distance below this is nearly a pole.
const NEAR_POLE: f64 = 0.2;
/// The rise of such a density, between these distances.
const NEAR_POLE_RISE: (f64, [f64; 2]) = (0.35, [0.1, 0.01]);

fn rises_like_a_pole(mixing: &Mixing, dimension: usize) -> bool {
    CentreShape::rise(mixing, dimension, NEAR_POLE_RISE.1) > NEAR_POLE_RISE.0
}

impl Evaluation {
    /// Whether the location passes through a row.
    pub(crate) fn is_on_a_row(&self) -> bool {
        self.sums.nearest < ON_A_ROW * self.member.scale().powi(2)
    }
}

impl FitProblem<'_> {
    /// The collapse that a search ended in, if it did.
    pub(crate) fn collapse(&self, end: &LocalMaximum) -> Result<Option<Collapse>> {
        let LocalMaximum { evaluation, stop, smoothing } = end;
        let (sample, point, unit) = (self.sample, &evaluation.point, evaluation.member.scale());
        let is_at_end = |(axis, &at): (&Axis, &f64)| axis.is_tail && at >= axis.range[1] - 1e-9;
        let is_heaviest = self.axes().iter().zip(&point.law).any(is_at_end);
        let has_failed =
            !matches!(stop, SearchEnd::Converged | SearchEnd::LevelInSigma) || is_heaviest;
        let is_shrunken = least_share(sample, point) * unit < SHRUNKEN;
        if *stop == SearchEnd::Collapsed || (has_failed && is_shrunken) || is_singular(point) {
            return diagnose(sample, point, self.runner).map(Some);
        }
        let nearest = evaluation.sums.nearest;
        // So near a pole, even the finest smoothing hides enough of the rise toward it to leave a
        // false maximum in the law's parameters.
        let room = evaluation.member.mixing.law().origin_index() - sample.exact_variables() as f64;
        let is_near_pole =
            room < NEAR_POLE && !self.axes().is_empty() && nearest < ON_A_ROW * unit * unit;
        let is_caught =
            nearest < (100.0 * smoothing).max(ON_A_ROW * unit * unit) || *stop == SearchEnd::Peaked;
        if is_near_pole
            || (is_caught
                && self.sample.centre_shape(&evaluation.member.mixing) == CentreShape::Pole)
        {
            // Under very heavy tails many rows are near the centre, and only equal ones are tied.
            let tied = (nearest * (1.0 + 1e-6)).max(1e-20 * unit * unit);
            let (row, count, weight) = rows_within(sample, point, tied, self.runner)?;
            return Ok(Some(Collapse::Pole { row, count, weight }));
        }
        Ok(None)
    }

    /// Marks a maximum whose rows are too few for its tails.
    ///
    /// No squared distance from the normal's fit exceeds the number of rows, so with few to spare
    /// all are alike. And as sigma shrinks by `s` onto `k` rows that the terms fit exactly, the
    /// likelihood goes as `s^(a (n - k) - k p)`, for tails of index `a`.
    pub(crate) fn check_rows(&self, mut fit: Solution) -> Solution {
        let (p, terms) = (self.sample.variables() as f64, self.sample.terms() as f64);
        let (law, others) = (fit.evaluation.member.mixing.law(), self.sample.count() - terms);
        let is_normal = law.is_constant() && fit.limits.contains(&true);
        let is_free = !self
            .form
            .held
            .iter()
            .any(|held| matches!(held.0, Entry::Coefficient { .. } | Entry::Sigma { .. }));
        if fit.outcome == Outcome::Converged {
            if is_normal && others - p < 2.0 + 2.0 * p.sqrt() {
                fit.outcome = Outcome::TooFewRows;
            } else if is_free
                && law.tail_index() * others < terms * self.sample.exact_variables() as f64
            {
                fit.outcome = Outcome::Unbounded;
            }
        }
        fit
    }

    /// Whether the density that is left when sigma is singular along the drifts has a pole. Along
    /// them it is that of `W`, or under `skew` alone that of `W^2`. A free law that is near such a
    /// pole can go on to it.
    pub(crate) fn has_pole_at_limit(&self, mixing: &Mixing) -> bool {
        let dimension = self.sample.variables() + usize::from(!self.form.drifts[0]);
        mixing.law().origin_index() < dimension as f64 - 1e-9
            || (!self.axes().is_empty() && rises_like_a_pole(mixing, dimension))
    }

    /// Whether a row is on a peak that rises as a pole does, however that is rounded off.
    pub(crate) fn is_on_rounded_pole(&self, at: &Evaluation) -> bool {
        at.is_on_a_row() && rises_like_a_pole(&at.member.mixing, self.sample.exact_variables())
    }

    /// Whether a maximum's peak is so narrow that no search can try all the rows that it may be on.
    fn has_many_maxima(&self, Evaluation { point, member, sums, .. }: &Evaluation) -> bool {
        const ON_THE_PEAK: f64 = 1e-4;
        const STEEP: f64 = 0.05;
        /// A `W` whose logarithm varies by this sd is a pole over several powers of ten. Exact fits
        /// still find a regression's best rows then, but not if each set needs its own drift, and
        /// still less with two.
        const DIFFUSE: f64 = 2.0;
        let ln_spread = || {
            let own = MomentRule::new(&member.mixing, Precision::Medium, 0.0).central(0.0, 0.0).1;
            (own[LN_SQUARE] - own[LN] * own[LN]).sqrt()
        };
        let is_on_peak = sums.nearest < ON_THE_PEAK * member.scale().powi(2);
        let drifts = point.drifts.iter().filter(|drift| !is_zero(drift)).count();
        (is_on_peak
            && CentreShape::rise(&member.mixing, self.sample.exact_variables(), [1e-4, 1e-7])
                > STEEP)
            || (drifts > 0
                && self.sample.has_covariates()
                && ln_spread() * (drifts as f64).sqrt() > DIFFUSE)
    }

    /// Marks such a maximum, and a limit whose pole leaves its height unknown.
    pub(crate) fn check_peak(&self, mut fit: Solution) -> Solution {
        fit.outcome = match fit.outcome {
            // An ordinal variable's scale cannot grow to make room for a drift that is held.
            Outcome::DriftDominates(_)
                if self.form.holds_drift() && self.sample.cuts.count() > 0 =>
            {
                Outcome::DriftDominates(None)
            }
            other if self.sample.terms() == 0 || self.sample.exact_variables() == 0 => other,
            Outcome::Converged if self.has_many_maxima(&fit.evaluation) => Outcome::ManyMaxima,
            Outcome::DriftDominates(Some(left))
                if left.is_finite() && self.has_pole_at_limit(&fit.evaluation.member.mixing) =>
            {
                Outcome::DriftDominates(None)
            }
            other => other,
        };
        fit
    }

    /// Marks a fit whose drift has run on against the location, under a law that is all but the
    /// normal. It is on a level ridge, and neither a maximum nor near a singular sigma.
    pub(crate) fn check_drift(&self, fit: &mut Solution) {
        /// Within this of the end of a tail's range, a search has only stopped short of it.
        const NEAR_END: f64 = 0.5;
        let Evaluation { point, member, .. } = &fit.evaluation;
        let is_at_end = |(axis, &at): (&Axis, &f64)| {
            axis.is_tail && at.is_finite() && at < axis.range[0] + NEAR_END
        };
        let is_lightest = self.form.drifts.contains(&true)
            && self.search().axes.iter().zip(&point.law).any(is_at_end);
        let is_aliased = match fit.outcome {
            Outcome::DriftDominates(left) => {
                (left.is_none_or(f64::is_finite) && is_nominal(point, &member.mixing))
                    || (is_lightest && self.form.holds_drift())
            }
            Outcome::Converged => is_lightest,
            _ => false,
        };
        if is_aliased {
            fit.outcome = Outcome::DriftAliased;
        }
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
