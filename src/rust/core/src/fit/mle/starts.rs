//! Starting values: locations and scatters that suit any law, and the user's guess.

use super::degeneracy::{diagnose, least_share};
use super::em::{em, EmSettings};
use super::high_breakdown::HighBreakdown;
use super::objective::SearchEnd;
use super::problem::{FitProblem, ROBUST_DF, SMOOTHING_DISTANCES};
use crate::fit::model::{
    Censoring, FitData, FitPoint, Fixed, InitialGuess, Member, ModelForm, RankedRows,
};
use crate::fit::refusal::{Collapse, FitRefusal, FitResult};
use crate::linalg::add_scaled;
use crate::mixing::Builtin;
use crate::runtime::{largest, Runner};
use crate::Result;
use std::sync::Arc;

/// Each point is on the scale of a law whose typical `W` is 1.
pub struct Starts {
    /// The rows on which candidates are compared, if those are not all.
    pub subsample: Option<FitData>,
    /// The normal's maximum on all rows, unless a far row leaves it singular to rounding.
    pub normal: Option<FitPoint>,
    /// The t's fit from the medians, and the high-breakdown fits.
    pub robust: Vec<FitPoint>,
    /// What the t's fit collapsed to, and where.
    pub collapse: Option<(Collapse, FitPoint)>,
    /// Whether the normal's fit will do, so that there are no others.
    pub is_normal: bool,
}

/// The fit of a law by EM, and whether it held.
fn fitted(
    sample: &FitData,
    law: Builtin,
    mut point: FitPoint,
    runner: &Runner,
) -> Result<(FitPoint, bool)> {
    let member = &Member::alone(Arc::new(law.mixing()?));
    let holds = em(sample, &EmSettings::to_end(member, true), &mut point, runner)?;
    Ok((point, holds))
}

/// The rows by their squared distance from a fit, plus their leverage.
fn ranked(sample: &FitData, point: &FitPoint, runner: &Runner) -> Result<RankedRows> {
    let mut scores = sample.squares(point, runner)?;
    add_scaled(&mut scores, 1.0, &sample.leverages());
    Ok(RankedRows::new(sample, &scores))
}

impl Starts {
    /// `may_subsample` allows a subsample.
    pub fn new(
        &FitProblem { sample, form, runner, .. }: &FitProblem,
        (may_subsample, is_normal): (bool, bool),
    ) -> FitResult<Self> {
        const LEAST_SIZE: usize = 400;
        let student = Builtin::Student { df: ROBUST_DF };
        let (normal, holds) = fitted(sample, Builtin::Normal, FitPoint::origin(sample), runner)?;
        let (resistant, holds) = match holds || is_normal {
            true => (None, holds),
            false => {
                let (point, holds) = fitted(sample, student, FitPoint::at_medians(sample), runner)?;
                (Some(point), holds)
            }
        };
        if !holds {
            // What the normal collapses to holds every row, and is the root of the matter.
            return Err(FitRefusal::Collapse(diagnose(sample, &normal, runner)?));
        }
        let mut starts =
            Self { subsample: None, normal: None, robust: Vec::new(), collapse: None, is_normal };
        if is_normal {
            return Ok(Self { normal: Some(normal), ..starts });
        }
        let reference = resistant.as_ref().unwrap_or(&normal);
        let size = LEAST_SIZE.max(5 * (sample.variables() + sample.terms()));
        if may_subsample && sample.count() > 2.5 * size as f64 {
            let part = ranked(sample, reference, runner)?.stratified(sample, size)?;
            let has_levels = part.censoring.iter().all(|own| own.empty_level(&part.cuts).is_none());
            starts.subsample =
                (has_levels && part.separation(form, runner)?.is_none()).then_some(part);
        }
        let rows = starts.subsample.as_ref().unwrap_or(sample);
        // Where most rows are censored, the outliers among their stand-ins mean nothing.
        if sample.censoring.as_deref().is_some_and(Censoring::covers_most_rows) {
            return Ok(Self { normal: Some(resistant.unwrap_or(normal)), ..starts });
        }
        let medians = FitPoint::at_medians(rows);
        match fitted(rows, student, medians.clone(), runner)? {
            (point, true) => starts.robust.push(point),
            (point, false) => starts.collapse = Some((diagnose(rows, &point, runner)?, point)),
        }
        let member = &Member::alone(Arc::new(Builtin::Normal.mixing()?));
        let search = HighBreakdown { sample: rows, normal: member, runner };
        starts.robust.extend(search.starts(medians, &ranked(rows, reference, runner)?)?);
        Ok(Self { normal: resistant.is_none().then_some(normal), ..starts })
    }

    pub fn all(&self) -> impl Iterator<Item = &FitPoint> {
        self.robust.iter().chain(&self.normal)
    }

    /// A spread, in those of the columns, that is far below any start's.
    pub fn least_spread(&self, sample: &FitData) -> f64 {
        const MOST: f64 = 0.01;
        const SHARE: f64 = 0.03;
        self.all().map(|start| SHARE * least_share(sample, start)).fold(MOST, f64::min)
    }

    /// Those for a family's trial law of this rank. With many rows and no covariates, a named
    /// family's law has one maximum unless its tails are very heavy, as is known for the t (Kent
    /// and Tyler 1991, Annals of Statistics 19, 2102-2119). So the first two take only the t's fit.
    pub fn for_trial(&self, rank: usize, problem: &FitProblem) -> Vec<&FitPoint> {
        let (family, sample) = (problem.form.family, problem.sample);
        let is_simple =
            self.subsample.is_some() && !sample.has_covariates() && sample.variables() > 2;
        match is_simple && !family.is_users() && family.trial_laws().len() > 2 {
            true if rank < 2 => self.all().take(1).collect(),
            true if !self.robust.is_empty() => self.robust.last().into_iter().collect(),
            _ => self.all().collect(),
        }
    }
}

impl FitProblem<'_> {
    /// Puts the normal's maximum in place of its fit to the stand-ins of censored entries.
    pub(crate) fn fit_censored_normal(&self, starts: &mut Starts) -> Result<()> {
        let Some(start) = starts.normal.as_mut().filter(|_| self.sample.censoring.is_some()) else {
            return Ok(());
        };
        let family = &Fixed(Arc::new(Builtin::Normal.mixing()?));
        let normal = FitProblem { form: ModelForm { family, ..self.form }, ..*self }.symmetric();
        let fit = normal.member(start.clone())?;
        if let Some(fit) = fit.filter(|fit| fit.stop != SearchEnd::LevelInSigma) {
            *start = fit.evaluation.point;
        }
        // Stand-ins may collapse where the limits do not.
        starts.collapse = None;
        Ok(())
    }

    /// One of the [`Starts`], on the scale of a law; `None` if there is no such law.
    pub(crate) fn under(&self, law: &[f64], start: &FitPoint) -> Result<Option<FitPoint>> {
        let Some(member) = self.form.family.law_at(law)?.map(Member::alone) else {
            return Ok(None);
        };
        let mut point = FitPoint { law: law.to_vec(), ..start.clone() };
        point.whitener *= member.scale();
        // The typical W of a user's law may be far from the one that these rows call for.
        if self.form.family.is_users() && !member.mixing.law().is_constant() {
            let smoothing = (SMOOTHING_DISTANCES[0] * member.scale()).powi(2);
            let (mut settled, own) = (point.clone(), EmSettings::to_end(&member, false));
            if em(self.sample, &EmSettings { smoothing, ..own }, &mut settled, self.runner)? {
                point = settled;
            }
        }
        Ok(Some(point))
    }

    /// Under exponential tails one wild row outweighs all others, and a search would be slow. Where
    /// a family can make room for it, this does.
    pub(crate) fn loosen_tails(&self, law: &mut [f64], start: &FitPoint) -> Result<()> {
        const STRIDE: f64 = 5.0;
        let end = self.axes().first().filter(|axis| axis.is_tempered).map(|tail| tail.range[1]);
        let Some(end) = end else { return Ok(()) };
        let farthest = largest(&self.sample.squares(start, self.runner)?).sqrt();
        // A row costs about its distance times the degrees of freedom.
        let allowed = 10.0 * self.sample.count();
        while farthest * (-law[0]).exp() > allowed && law[0] + STRIDE < end {
            law[0] += STRIDE;
        }
        Ok(())
    }

    /// `start`, with what the guess gives in place of its own values.
    pub(crate) fn guessed(&self, guess: &InitialGuess, start: &FitPoint) -> Result<FitPoint> {
        let (sample, family) = (self.sample, self.form.family);
        let mut parameters = start.natural(sample, family)?;
        guess.overwrite(&mut parameters)?;
        let mut law = family.coordinates(&parameters.law);
        for (at, axis) in law.iter_mut().zip(&self.search().axes) {
            // An earlier fit may have ended at a limit, from which no slope leads back.
            if !(axis.range[0]..=axis.range[1]).contains(at) {
                *at = axis.near_limit(*at);
            }
        }
        if guess.lower.is_none() {
            let ln_scale =
                self.law_at(&law)?.mixing.bulk().0 - self.law_at(&start.law)?.mixing.bulk().0;
            parameters.lower *=
                family.natural(&law)?.unit / family.natural(&start.law)?.unit / ln_scale.exp();
        }
        FitPoint::under(law, &parameters, sample, family)
    }
}
