//! A fit's model with its priors.

use crate::density::Precision;
use crate::density::{is_closed, Method};
use crate::fit::{FitData, FitPoint, ModelForm, Parameters, Sums};
use crate::mixing::ConditionalNormal;
use crate::runtime::Runner;
use crate::{Error, Result};

/// The parts whose default prior the user has replaced.
pub struct ReplacedPriors {
    pub coefficients: bool,
    pub sigma: bool,
    pub law: Vec<bool>,
    pub drifts: [bool; 2],
    pub cuts: bool,
}

/// The user's log prior of the flattened parameters.
pub type UsersPrior<'a> = &'a dyn Fn(&[f64]) -> Result<f64>;

#[derive(Clone, Copy)]
pub struct Posterior<'a> {
    pub sample: &'a FitData,
    pub form: ModelForm<'a>,
    pub prior: Option<UsersPrior<'a>>,
    pub replaced: &'a ReplacedPriors,
    pub method: Method,
    pub runner: &'a Runner<'a>,
}

impl Posterior<'_> {
    /// A pass that has all that a preconditioner needs; `None` where there is no finite likelihood.
    pub(crate) fn evaluate(&self, point: &FitPoint, smoothing: f64) -> Result<Option<Sums>> {
        let at = (point.clone(), &vec![true; point.law.len()][..]);
        let found =
            self.sample.evaluate(self.form, at, (Precision::Full, smoothing, true), self.runner)?;
        Ok(found.map(|found| found.sums))
    }

    /// The user's parameters at a point, in the order of `coef()`.
    pub(crate) fn flatten(&self, point: &FitPoint) -> Result<Vec<f64>> {
        point.flatten(self.sample, self.form, self.runner)
    }

    /// Whether the density at some parameters has a closed form, and whether that is as quick as
    /// the surrogate.
    pub fn closed_forms(&self, parameters: &Parameters) -> Result<[bool; 2]> {
        let at = self.form.family.coordinates(&parameters.law);
        let mixing = self.form.family.law_at(&at)?.ok_or(Error::NoConvergence)?;
        let ([ncp_across, skew], p) =
            (self.form.drifts.map(f64::from), self.sample.variables() as f64);
        let kernel = ConditionalNormal { p, skew, ncp_across, ..ConditionalNormal::default() };
        let (law, is_central) = (mixing.law(), !self.form.drifts.contains(&true));
        let is_discrete = law.parts().is_some_and(|parts| parts.spans.is_empty());
        if let Some(censoring) = &self.sample.censoring {
            return Ok([(is_discrete || law.is_constant()) && !censoring.needs_lattice(); 2]);
        }
        let exists = law.closed_form(kernel).is_some();
        Ok([exists, exists && (is_discrete || (is_central && is_closed(law)))])
    }
}
