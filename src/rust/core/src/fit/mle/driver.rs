//! The highest sound maximum of the likelihood, or the reason that there is none.
//!
//! These likelihoods have several maxima, and may be unbounded. So candidates are gathered
//! (`gather.rs`), on a subsample if the rows are many; those that come close are climbed from on
//! all rows (`finish.rs`), as is the user's start; and the highest is the estimate. It is sound
//! only if no smaller model is higher.

use super::candidates::{Candidates, CLEARLY_HIGHER, TIE};
use super::finish::Finisher;
use super::gather::Gatherer;
use super::objective::{LocalMaximum, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution, Stage, ROBUST_DF};
use super::starts::Starts;
use crate::censored::PassSettings;
use crate::fit::model::{FitPoint, InitialGuess, ModelForm, Parameters};
use crate::fit::refusal::{Collapse, DataFlaw, FitRefusal, FitResult};
use crate::linalg::ln_diagonal;
use crate::special::LN_2PI;
use crate::{Error, Result};

pub struct MaximumLikelihood {
    pub parameters: Parameters,
    pub ln_likelihood: f64,
    pub steps: usize,
    pub outcome: Outcome,
    /// Which of the law's coordinates ran to an end.
    pub limits: Vec<bool>,
    pub extrapolated: usize,
    /// How far the lattices that were searched on put the log likelihood from finer ones.
    pub error: f64,
}

impl<'a> FitProblem<'a> {
    pub(crate) fn starts(&self, may_subsample: bool) -> FitResult<Starts> {
        let member = self.law_at(&self.form.family.start(ROBUST_DF))?;
        self.check_drifts(&member)?;
        let is_normal = self.axes().is_empty() && member.mixing.law().is_constant();
        let mut starts = Starts::new(self, (may_subsample, is_normal))?;
        if !is_normal {
            self.fit_censored_normal(&mut starts)?;
        }
        Ok(starts)
    }

    /// Climbs from the normal's fit, where the family has it as a limit and no end is higher.
    pub(crate) fn add_normal(&self, starts: &Starts, found: &mut Candidates) -> Result<()> {
        let axes = self.search().axes;
        let has_limit = axes.first().is_some_and(|axis| axis.is_tail && !self.is_narrowed);
        let Some(normal) = starts.normal.as_ref().filter(|_| has_limit) else { return Ok(()) };
        let start = FitPoint { law: self.form.family.start(f64::INFINITY), ..normal.clone() };
        let best = found.highest_end();
        // On complete rows the normal's maximum has a closed form, which may spare a pass.
        let (rows, p) = (self.sample.rows() as f64, self.sample.variables() as f64);
        let height = rows * (ln_diagonal(&normal.whitener) - 0.5 * p * (1.0 + LN_2PI));
        if self.stage != Stage::Rough
            && self.sample.is_complete()
            && self.sample.censoring.is_none()
            && height < best - 1.0
        {
            return Ok(());
        }
        let at = self.member_search().evaluate(start.clone(), false)?;
        if at.is_some_and(|at| self.sample.gain(at.sums.ln_likelihood - best) > 1e-7) {
            self.climb(start, found)?;
        }
        Ok(())
    }

    /// All but the user's start.
    pub(crate) fn candidates(&self, starts: &Starts) -> FitResult<Candidates> {
        /// For each row.
        const ROUGH: f64 = 1e-7;
        const MOST_STEPS: usize = 120;
        let whole = FitProblem { least_spread: starts.least_spread(self.sample), ..*self };
        // One censored normal response has a concave log likelihood (Pratt 1981, JASA 76, 103-106).
        let is_concave =
            self.sample.censoring.is_some() && self.sample.variables() == 1 && starts.is_normal;
        if let Some(start) = starts.normal.as_ref().filter(|_| is_concave) {
            let mut found = Candidates::default();
            whole.climb(start.clone(), &mut found)?;
            return Ok(found);
        }
        let (tolerance, most_steps) =
            (ROUGH * self.sample.count(), self.most_steps.min(MOST_STEPS));
        let sample = starts.subsample.as_ref().unwrap_or(self.sample);
        let rough = FitProblem { sample, tolerance, most_steps, stage: Stage::Rough, ..whole };
        let found =
            Finisher::new(whole, Gatherer::new(rough, starts)).finished(self.whole_model())?;
        if found.ends.is_empty() && found.failures.is_empty() && starts.subsample.is_some() {
            // The subsample had no sound fit, and only all rows can tell why.
            return self.candidates(&self.starts(false)?);
        }
        Ok(found)
    }

    /// A t without a variance is no generalized hyperbolic with `E W^2 = 1`.
    pub(crate) fn has_scale(&self, point: &FitPoint) -> bool {
        self.form.family.natural(&point.law).is_ok_and(|own| own.unit.is_finite())
    }

    /// Climbs from the user's start, which a sound fit must also be no lower than.
    fn add_guess(&self, start: FitPoint, found: &mut Candidates) -> Result<()> {
        let mut own = Candidates::default();
        self.climb(start.clone(), &mut own)?;
        let finest = self.finest(&self.search(), &self.law_at(&start.law)?);
        let first = finest.evaluate(start.clone(), false)?;
        let height = first.as_ref().map_or(f64::NEG_INFINITY, |at| at.sums.ln_likelihood);
        if own.highest_end() < height - TIE {
            self.resume(start.clone(), &mut own)?;
        }
        match first.filter(|_| own.highest_end() < height - TIE) {
            // It is nearer a singular sigma than any search goes.
            Some(evaluation) if finest.is_dominated(&evaluation) => {
                let (stop, smoothing) = (SearchEnd::DriftDominates(None), finest.smoothing);
                let end = LocalMaximum { evaluation, stop, smoothing };
                own.ends.push(self.conclude(self.search(), end, self.most_steps)?);
            }
            Some(_) => own.smaller.extend(self.member_beside(start)?),
            None => {}
        }
        found.ends.splice(..0, own.ends);
        found.smaller.extend(own.smaller);
        found.failures.extend(own.failures);
        Ok(())
    }

    /// The estimate among the candidates.
    pub(crate) fn judge(&self, mut found: Candidates) -> FitResult<Solution> {
        found.ends.iter_mut().for_each(|end| self.check_drift(end));
        let Some(best) = found.best(self.sample) else {
            let first = found.failures.into_iter().next().ok_or(Error::NoConvergence)?;
            // A regression can pass through as many rows as it has terms, without any tie.
            let beside = match first.collapse {
                Collapse::Pole { row, weight, .. } if weight < self.sample.terms() as f64 + 0.5 => {
                    self.beside_pole(first.start, row)?
                }
                _ => None,
            };
            return beside.ok_or(FitRefusal::Collapse(first.collapse));
        };
        self.refine_smaller(&mut found)?;
        let height = found.height(self.sample);
        let mut best = found.ends.swap_remove(best);
        let excess = self.sample.gain(height - best.ln_likelihood());
        if !matches!(best.outcome, Outcome::OutOfSteps(_)) && excess > 2.0 * CLEARLY_HIGHER {
            let collapse = found.highest_failure().map(|failure| failure.collapse.clone());
            let has_scale = |fit: &LocalMaximum| self.has_scale(&fit.evaluation.point);
            let smaller = found
                .smaller
                .into_iter()
                .filter(has_scale)
                .max_by(|a, b| a.by_merit(b, self.sample));
            if let Some(fit) = smaller.filter(|fit| fit.merit(self.sample) > best.ln_likelihood()) {
                best.limits = fit.evaluation.point.law.iter().map(|at| at.is_infinite()).collect();
                best.evaluation = self.exact(&self.search(), fit)?;
            }
            best.outcome = Outcome::Surpassed(collapse);
        }
        Ok(self.check_peak(self.check_rows(best)))
    }

    fn find(&self, guess: &InitialGuess, starting: Starting) -> FitResult<Solution> {
        let (mut found, mut start) = (Candidates::default(), FitPoint::origin(self.sample));
        let (mut own, mut untold) = (*self, None);
        if starting == Starting::Everywhere {
            self.sample.separation(self.form, self.runner)?.map_or(Ok(()), Err)?;
            let starts = self.starts(true)?;
            untold = self.untold(&starts)?;
            if let Some(aliased) = untold.as_ref().filter(|own| own.is_aliased) {
                return Err(DataFlaw::Untold(aliased.entry).into());
            }
            own.least_spread = starts.least_spread(self.sample);
            found = self.candidates(&starts)?;
            start = starts.all().next().cloned().unwrap_or(start);
        }
        if !guess.is_empty() {
            start.law = self.form.family.start(ROBUST_DF);
            start.whitener *= self.law_at(&start.law)?.scale();
            own.add_guess(self.guessed(guess, &start)?, &mut found)?;
        }
        self.check_identified(self.judge(found)?, untold)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Starting {
    Everywhere,
    /// Only from a guess that has all parameters.
    FromGuess,
}

pub fn maximise(problem: &FitProblem, guess: &InitialGuess) -> FitResult<MaximumLikelihood> {
    maximise_from(problem, guess, Starting::Everywhere)
}

/// A user's family is searched within some range of its start, which moves along if need be.
pub fn maximise_from(
    problem: &FitProblem,
    guess: &InitialGuess,
    starting: Starting,
) -> FitResult<MaximumLikelihood> {
    const MOST_MOVES: usize = 3;
    let around = |values: Option<&[f64]>, guess: &InitialGuess, spent: usize| {
        let centred = problem.form.family.centred_at(values);
        let family = centred.as_deref().unwrap_or(problem.form.family);
        let (form, most_steps) = (ModelForm { family, ..problem.form }, problem.most_steps - spent);
        let own = FitProblem { form, most_steps, ..*problem };
        let found = own.report(own.find(guess, starting)?)?;
        Ok(MaximumLikelihood { steps: found.steps + spent, ..found })
    };
    let mut found: FitResult<_> = around(None, guess, 0);
    for _ in 0..MOST_MOVES * usize::from(problem.form.family.is_users()) {
        let Ok(last) = &found else { break };
        if last.outcome != Outcome::OutOfRange || last.steps >= problem.most_steps {
            break;
        }
        found = around(Some(&last.parameters.law), &last.parameters.clone().into(), last.steps);
    }
    found
}

impl FitProblem<'_> {
    /// A solution in the user's terms.
    pub(crate) fn report(&self, solution: Solution) -> Result<MaximumLikelihood> {
        const REFINEMENT: f64 = 8.0;
        let (sample, Solution { evaluation, outcome, limits, steps }) = (self.sample, solution);
        let mut parameters = evaluation.point.natural(sample, self.form.family)?;
        self.form.write_held(&mut parameters, self.runner)?;
        let (searched, mut height) = (evaluation.sums.ln_likelihood, evaluation.sums.ln_likelihood);
        let censored = sample.censored_at(&evaluation.point, self.runner)?;
        if let Some(own) =
            censored.filter(|_| sample.censoring.iter().any(|own| own.needs_lattice()))
        {
            let finer = PassSettings { refinement: REFINEMENT, ..PassSettings::VALUES };
            height = own.ln_likelihood(&evaluation.member.mixing, finer, self.runner)?;
        }
        Ok(MaximumLikelihood {
            parameters,
            ln_likelihood: sample.mean_weight * (height + sample.ln_jacobian),
            error: sample.mean_weight * (height - searched).abs(),
            steps,
            outcome,
            limits,
            extrapolated: evaluation.sums.extrapolated,
        })
    }
}
