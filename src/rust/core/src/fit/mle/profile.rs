//! Profile likelihood intervals: the values of a parameter at which the maximum over all others is
//! within `z^2 / 2` of the overall one.
//!
//! Each end is a root of the signed root of the deviance, which is nearly linear in the parameter
//! (Bates and Watts 1988, Nonlinear Regression Analysis and Its Applications, section 6.1). Each
//! maximum starts from the last one inside. An end is then checked by a whole fit, and sought again
//! with whole fits if that finds a higher maximum.

use super::driver::{maximise, maximise_from, MaximumLikelihood, Starting};
use super::problem::FitProblem;
use crate::fit::model::{Entry, Fixed, InitialGuess, ModelForm, Parameters};
use crate::fit::refusal::{FitRefusal, FitResult};
use crate::mixing::Builtin;
use crate::numeric::{find_root, Iterate};
use crate::runtime::Task;
use crate::{Error, Result};
use std::cell::RefCell;
use std::sync::Arc;

/// The error that is left in the root of the deviance.
const TOLERANCE: f64 = 1e-5;
/// A root that keeps this much of it is a jump.
const JUMP: f64 = 0.02;

/// A parameter, the bounds that it lies between, and its standard error if it has one.
pub struct Profiled {
    pub entry: Entry,
    pub bounds: [f64; 2],
    pub error: f64,
}

impl Profiled {
    /// On a scale that is logarithmic toward each bound.
    fn transformed(&self, value: f64) -> f64 {
        match self.bounds.map(|bound| bound.is_finite().then(|| (value - bound).abs().ln())) {
            [None, None] => value,
            [low, high] => low.unwrap_or(0.0) - high.unwrap_or(0.0),
        }
    }

    fn value(&self, at: f64) -> f64 {
        let [low, high] = self.bounds;
        match self.bounds.map(f64::is_finite) {
            [false, false] => at,
            [true, false] => low + at.exp(),
            [false, true] => high - (-at).exp(),
            [true, true] => low + (high - low) / (1.0 + (-at).exp()),
        }
    }
}

pub struct Profile<'a> {
    /// Its form may hold parameters of the law.
    pub problem: FitProblem<'a>,
    pub estimate: &'a Parameters,
    pub ln_likelihood: f64,
    pub z: f64,
}

/// `None` if there is no fit, and an error only if the work must stop.
fn unless_refused(found: FitResult<MaximumLikelihood>) -> Result<Option<MaximumLikelihood>> {
    match found {
        Err(FitRefusal::Core(error)) if error != Error::NoConvergence => Err(error),
        found => Ok(found.ok()),
    }
}

impl Profile<'_> {
    /// `None` if the likelihood collapses.
    fn maximum(
        &self,
        held: (Entry, f64),
        near: &Parameters,
        starting: Starting,
    ) -> Result<Option<MaximumLikelihood>> {
        let held = [self.problem.form.held, &[held]].concat();
        let found = ModelForm { held: &held, ..self.problem.form }.restricting(|form| {
            maximise_from(&FitProblem { form, ..self.problem }, &near.clone().into(), starting)
        });
        // What is returned beside a collapse may be far below the supremum.
        Ok(unless_refused(found)?
            .filter(|fit| !fit.outcome.has_collapsed() || self.excess(fit) < 0.0))
    }

    fn excess(&self, fit: &MaximumLikelihood) -> f64 {
        (2.0 * (self.ln_likelihood - fit.ln_likelihood)).max(0.0).sqrt() - self.z
    }

    /// The end on one `side`, which is a sign; NaN if the likelihood collapses before it.
    fn end(&self, of: &Profiled, side: f64, starting: Starting) -> Result<f64> {
        /// On the log scale, an estimate at a limit stands here, and a search ends this far away.
        const REMOTE: f64 = 9.0;
        const FARTHEST: f64 = 25.0;
        const MOST_STRIDES: usize = 40;
        let (estimate, bound) = (of.entry.value(self.estimate), of.bounds[usize::from(side > 0.0)]);
        let is_bounded = of.bounds.iter().any(|bound| bound.is_finite());
        let mut origin = of.transformed(estimate);
        let mut stride = self.z * (of.transformed(estimate + 1e-4 * of.error) - origin) / 1e-4;
        if origin.is_infinite() {
            if origin * side > 0.0 {
                return Ok(bound);
            }
            origin = REMOTE.copysign(origin);
        }
        if !stride.is_normal() {
            stride = if is_bounded { 1.0 } else { 0.1 * estimate.abs().max(1e-3) };
        }
        let (stride, inside) = (
            stride.min(if is_bounded { 1.0 } else { stride }),
            RefCell::new(self.estimate.clone()),
        );
        let at = |distance: f64| (of.entry, of.value(origin + side * distance));
        let evaluate = |distance: f64| {
            let fit = self.maximum(at(distance), &inside.borrow().clone(), starting)?;
            // A collapse is taken as outside, so that an end before it is still found.
            let value = fit.as_ref().map_or(self.z, |fit| self.excess(fit));
            let detail = fit.is_some();
            fit.filter(|_| value < 0.0).map(|fit| inside.replace(fit.parameters));
            Ok(Iterate { at: distance, value, slope: None, detail })
        };
        let mut near = Iterate { at: 0.0, value: -self.z, slope: None, detail: true };
        let mut far = evaluate(stride)?;
        for strides in 1.. {
            if far.value >= 0.0 {
                break;
            }
            // The likelihood is flat to rounding beyond the range that a law is searched in.
            let is_remote =
                matches!(of.entry, Entry::Law(_)) && side * (origin + side * far.at) > REMOTE;
            if strides == MOST_STRIDES || (is_bounded && (far.at > FARTHEST || is_remote)) {
                return Ok(bound);
            }
            let growth = (1.1 * self.z / (far.value + self.z)).clamp(1.1, 2.0);
            let most = if is_bounded { far.at + 1.5 } else { f64::INFINITY };
            (near, far) = (far, evaluate((growth * far.at).min(most))?);
        }
        let last = std::cell::Cell::new(f64::NAN);
        let is_root = |found: &Iterate<bool>| {
            found.value.abs() < TOLERANCE
                || (last.replace(found.at) - found.at).abs() < 1e-6 * stride
        };
        let root = find_root(evaluate, [near, far], None, is_root)?;
        if starting == Starting::FromGuess {
            let whole = self.maximum(at(root.at), &inside.borrow(), Starting::Everywhere)?;
            if !root.detail || whole.is_none_or(|fit| self.excess(&fit).abs() > 1e-3) {
                return self.end(of, side, Starting::Everywhere);
            }
        }
        // A profile is continuous, so at a jump the search has lost it.
        Ok(if root.value.abs() > JUMP { f64::NAN } else { at(root.at).1 })
    }

    /// Whether the normal is within the interval's reach. As `W` stops varying, the location makes
    /// up for any drift, so then no value of one is ruled out.
    fn admits_normal(&self) -> Result<bool> {
        let FitProblem { sample, form, .. } = self.problem;
        let has_limit = form
            .restricting(|own| Ok::<_, Error>(own.family.axes().iter().any(|axis| axis.is_tail)))?;
        let term = |held: &(Entry, f64)| match held.0 {
            Entry::Coefficient { term, .. } => Some(term),
            _ => None,
        };
        let holds_intercept =
            form.held.iter().filter_map(term).any(|term| sample.is_intercept(term));
        if !has_limit || !sample.has_intercept() || holds_intercept {
            return Ok(false);
        }
        let held = Vec::from_iter(
            form.held
                .iter()
                .copied()
                .filter(|held| term(held).is_some() || matches!(held.0, Entry::Cut(_))),
        );
        let family = &Fixed(Arc::new(Builtin::Normal.mixing()?));
        let form = ModelForm { family, drifts: [false; 2], held: &held };
        let fit = maximise(&FitProblem { form, ..self.problem }, &InitialGuess::default());
        Ok(unless_refused(fit)?.is_some_and(|fit| self.excess(&fit) < 0.0))
    }

    /// Whether an entry is a drift, or the intercept of a variable that has a free one.
    fn is_traded(&self, entry: Entry) -> bool {
        let form = self.problem.form;
        let is_free = |drift: Entry| form.held.iter().all(|held| held.0 != drift);
        match entry {
            Entry::Drift { .. } => true,
            Entry::Coefficient { term, variable } if self.problem.sample.is_intercept(term) => {
                (0..2).any(|kind| form.drifts[kind] && is_free(Entry::Drift { kind, variable }))
            }
            _ => false,
        }
    }

    /// The lower and upper end of each parameter.
    pub fn intervals(&self, parameters: &[Profiled]) -> Result<Vec<f64>> {
        let sides = parameters.iter().flat_map(|of| [(of, -1.0), (of, 1.0)]);
        let is_open = self.problem.form.drifts.contains(&true) && self.admits_normal()?;
        let end = |(of, side): (&Profiled, f64)| {
            let end = match is_open && self.is_traded(of.entry) {
                true => side * f64::INFINITY,
                false => self.end(of, side, Starting::FromGuess)?,
            };
            self.problem.runner.advance(Task::Profile, 2 * parameters.len()).map(|()| end)
        };
        sides.map(end).collect()
    }
}
