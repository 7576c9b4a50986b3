//! A factor model's likelihood, and the searches that can be made on it.

use super::climb::End;
use super::constraints::Constraints;
use super::parameters::FactorPoint;
use super::search::Search;
use crate::density::Precision;
use crate::fit::mle::FitProblem;
use crate::fit::model::{Family, ModelForm};
use crate::Result;

#[derive(Clone, Copy)]
pub struct FactorProblem<'a> {
    /// The data, the model but for its sigma, and the settings.
    pub whole: FitProblem<'a>,
    pub factors: usize,
}

impl<'a> FactorProblem<'a> {
    pub(super) fn within<'b>(&self, family: &'b dyn Family, drifts: [bool; 2]) -> FactorProblem<'b>
    where
        'a: 'b,
    {
        let form = ModelForm { family, drifts, ..self.whole.form };
        FactorProblem { whole: FitProblem { form, ..self.whole }, factors: self.factors }
    }

    pub(super) fn search(&self) -> Result<Search<'a>> {
        let FitProblem { sample, form, runner, .. } = self.whole;
        let dense = self.whole.search();
        Ok(Search {
            sample,
            form,
            constraints: Constraints::new(sample, form)?,
            free: dense.free,
            axes: dense.axes,
            moves_location: true,
            precision: Precision::Full,
            smoothing: 0.0,
            tolerance: dense.tolerance,
            runner,
        })
    }

    /// A climb that is only as exact as a comparison needs. A law that starts at a limit stays
    /// there.
    pub(super) fn rough(&self, start: FactorPoint) -> Result<Option<End>> {
        self.rough_with(start.law.iter().map(|at| at.is_finite()).collect(), start)
    }

    pub(super) fn rough_with(&self, free: Vec<bool>, start: FactorPoint) -> Result<Option<End>> {
        const TOLERANCE: f64 = 2e-5;
        const MOST_STEPS: usize = 300;
        let sample = self.whole.sample;
        let tolerance = TOLERANCE * (1.0 + 1e-3 * sample.count()) / sample.gain(1.0);
        let search = Search { free, precision: Precision::Medium, tolerance, ..self.search()? };
        search.climb(start, MOST_STEPS.min(self.whole.most_steps))
    }

    /// An end under another law, with its typical `W` kept.
    pub(super) fn under(&self, law: Vec<f64>, end: &End) -> Result<FactorPoint> {
        let ratio = end.at.member.scale() / self.whole.law_at(&law)?.scale();
        let point = end.at.point.with_drifts(end.drifts, self.whole.form.drifts);
        Ok(FactorPoint { law, ..point.scaled(ratio) })
    }
}
