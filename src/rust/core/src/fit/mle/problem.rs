//! A likelihood to maximise, and the ways in which that can end.

use super::objective::Search;
use crate::density::Precision;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{dominance, Axis, Entry, FitData, Member, ModelForm};
use crate::fit::refusal::{Collapse, DataFlaw, FitResult};
use crate::runtime::Runner;
use crate::{Error, Result};

/// The degrees of freedom of a start that outliers cannot drag away, and of one that ties cannot.
pub const ROBUST_DF: f64 = 4.0;
pub const LIGHT_DF: f64 = 30.0;
/// A sharp peak is rounded off by each of these distances in turn.
pub const SMOOTHING_DISTANCES: [f64; 7] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7];
/// The one that is kept along the boundary of a singular sigma. The first would lower the
/// likelihood there by more than its maxima differ.
pub const BOUNDARY_DISTANCE: f64 = SMOOTHING_DISTANCES[1];
/// The first for a search that must stay on the peak that it starts on.
pub const FINE_DISTANCE: f64 = SMOOTHING_DISTANCES[2];
/// One step of `drift_limit.rs` to the next multiplies the drifts' dominance by this.
pub const DRIFT_GROWTH: f64 = 2.5;
pub const PROVISIONAL_DOMINANCE: f64 = 1.0 / (DRIFT_GROWTH * DRIFT_GROWTH);
/// With more, a drift is too nearly a shift of the location to estimate.
const MOST_DF_WITH_DRIFT: f64 = 1e3;

#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    Converged,
    /// With the gain that one more step promised.
    OutOfSteps(f64),
    Stalled(f64),
    /// Sigma is vanishing along the drift; with about the gain that is left on that way, if that is
    /// known. It is infinite where the likelihood does not level off.
    DriftDominates(Option<f64>),
    /// `W` varies so little that a drift and the location have run far apart, with sigma as it was.
    DriftAliased,
    /// A parameter is at the end of the range that is searched, which is no limit of the family.
    OutOfRange,
    /// The tails are so heavy that `E W^2`, and with it sigma's scale, is not determined.
    Unscaled,
    /// A parameter of the law cannot be told from the others, or from sigma's scale.
    Unidentified(usize),
    /// Every search ends on this row's pole, so the location is that of a smoothed density.
    Pole(usize),
    /// A smaller model is higher than every maximum, and the climb from it ends in this collapse.
    Surpassed(Option<Collapse>),
    /// A factor model passes all but exactly through this row.
    Interpolates(usize),
    /// From another start, a factor model's likelihood rises to this collapse.
    OnlyLocal(Collapse),
    /// The fit is the normal's, but so few rows could not show other tails.
    TooFewRows,
    /// Under tails this heavy, any rows that the terms fit exactly make the likelihood unbounded.
    Unbounded,
    /// The density's peak is nearly a pole, so each row is near a maximum of its own.
    ManyMaxima,
    /// Censored rows fit as well all the way to a limit of sigma.
    LevelInSigma,
    /// Censored rows say little of this parameter. For the law, the index is that of a coordinate.
    Untold(Entry),
}

impl Outcome {
    /// Whether the likelihood rises from the fit to a collapse.
    pub fn has_collapsed(&self) -> bool {
        matches!(self, Self::Pole(_) | Self::Surpassed(_) | Self::Unbounded)
    }
}

/// How far a fit has got. Each stage takes up the ends of the last that may still win.
#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    /// Candidates are gathered, only as exactly as it takes to compare them.
    Rough,
    /// Searches are exact, but still stop well short of a singular sigma, where a pass is slow.
    Provisional,
    Final,
}

#[derive(Clone, Copy)]
pub struct FitProblem<'a> {
    pub sample: &'a FitData,
    pub form: ModelForm<'a>,
    pub tolerance: f64,
    pub most_steps: usize,
    /// Whether the law keeps to the range to which a default prior gives weight, clear of its
    /// limits.
    pub is_narrowed: bool,
    pub stage: Stage,
    /// With drifts, a collapse takes hundreds of slow steps, and is followed only to this spread.
    pub least_spread: f64,
    pub runner: &'a Runner<'a>,
}

/// The end of a climb.
#[derive(Clone)]
pub struct Solution {
    pub evaluation: Evaluation,
    pub outcome: Outcome,
    /// Which of the law's coordinates are at a limit of the family, or at an end of their range.
    pub limits: Vec<bool>,
    pub steps: usize,
}

impl Solution {
    /// Whether it is as near a singular sigma as a provisional search goes.
    pub fn is_near_limit(&self) -> bool {
        dominance(&self.evaluation.point, &self.evaluation.member.mixing)
            > 0.99 * PROVISIONAL_DOMINANCE
    }

    /// Whether it is on that boundary.
    pub fn is_limit(&self) -> bool {
        matches!(self.outcome, Outcome::DriftDominates(_))
    }

    pub fn ln_likelihood(&self) -> f64 {
        self.evaluation.sums.ln_likelihood
    }
}

impl<'a> FitProblem<'a> {
    /// A search ends when a step promises less than the `tolerance`, or after `most_steps`.
    pub fn new(
        sample: &'a FitData,
        form: ModelForm<'a>,
        (tolerance, most_steps): (f64, usize),
        runner: &'a Runner<'a>,
    ) -> Self {
        Self {
            sample,
            form,
            tolerance,
            most_steps,
            is_narrowed: false,
            stage: Stage::Final,
            least_spread: 0.0,
            runner,
        }
    }
    pub(crate) fn axes(&self) -> Vec<Axis> {
        const REACH: f64 = 4.5;
        const LEAST_ORDINAL_DF: f64 = 0.125;
        let mut axes = self.form.family.axes();
        // Levels alone can favour ever heavier tails, under which the coefficients overflow.
        let is_ordinal = self.sample.cuts.ordinals.len() == self.sample.variables();
        for axis in axes.iter_mut().filter(|axis| is_ordinal && axis.is_tail && !axis.is_tempered) {
            axis.range[1] = -LEAST_ORDINAL_DF.ln();
        }
        for axis in axes.iter_mut().filter(|_| self.is_narrowed) {
            axis.range =
                if axis.is_tail { [-LIGHT_DF.ln(), axis.range[1]] } else { [-REACH, REACH] };
            (axis.near_limits, axis.trial_values) = ([f64::NEG_INFINITY, f64::INFINITY], &[]);
        }
        axes
    }

    /// The same problem without `ncp` and `skew`.
    pub(crate) fn symmetric(&self) -> Self {
        Self { form: ModelForm { drifts: [false; 2], ..self.form }, ..*self }
    }

    pub(crate) fn search(&self) -> Search<'a> {
        let mut axes = self.axes();
        let has_drift = self.form.drifts.contains(&true) && !self.form.holds_drift();
        for axis in axes.iter_mut().filter(|axis| axis.is_tail && has_drift) {
            axis.range[0] = -MOST_DF_WITH_DRIFT.ln();
        }
        Search {
            sample: self.sample,
            form: self.form,
            free: vec![true; axes.len()],
            axes,
            moves_location: true,
            dominance: if self.stage == Stage::Final { 1.0 } else { PROVISIONAL_DOMINANCE },
            holds_dominance: false,
            least_spread: self.least_spread,
            precision: if self.stage == Stage::Rough { Precision::Medium } else { Precision::Full },
            smoothing: 0.0,
            coarsest: SMOOTHING_DISTANCES[0],
            tolerance: self.tolerance / self.sample.mean_weight.max(1.0),
            runner: self.runner,
        }
    }

    pub(crate) fn law_at(&self, at: &[f64]) -> Result<Member> {
        self.form.family.law_at(at)?.map(Member::alone).ok_or(Error::NoConvergence)
    }

    pub(crate) fn check_drifts(&self, member: &Member) -> FitResult<()> {
        let law = member.mixing.law();
        let discrete = law.parts().filter(|parts| parts.spans.is_empty());
        // A variable's shifts that are held need not be told apart.
        let held = |variable: usize| {
            let is_own = |entry| match entry {
                Entry::Drift { variable: own, .. } => own == variable,
                Entry::Coefficient { variable: own, .. } => {
                    own == variable && self.sample.terms() == 1
                }
                _ => false,
            };
            self.form.held().filter(|held| is_own(held.0)).count()
        };
        let [ncp, skew] = self.form.drifts.map(usize::from);
        let needed = (ncp + skew + usize::from(self.sample.has_intercept()))
            .saturating_sub((0..self.sample.variables()).map(held).min().unwrap_or(0));
        match discrete.map(|parts| parts.atoms.ln_scales.len()).or(law.is_constant().then_some(1)) {
            Some(values) if values < needed => Err(DataFlaw::DriftAliased { values }.into()),
            _ => Ok(()),
        }
    }
}
