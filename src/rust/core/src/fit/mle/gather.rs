//! The climbs that a model needs, so that no smaller one can do better.
//!
//! 1. Some fixed members of the family are fitted from every start, and with drifts from each of
//!    those fits.
//! 2. The law is freed from each, unless its slope leads to a higher one next to it.
//! 3. Each nested model is gathered in the same way, and each of its ends is a start.

use super::candidates::{are_apart, drift_apart, highest, Candidates, FailedClimb};
use super::nesting::Submodel;
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, Solution, PROVISIONAL_DOMINANCE, ROBUST_DF};
use super::starts::Starts;
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{with_dominance, FitPoint};
use crate::fit::refusal::Collapse;
use crate::linalg::dot;
use crate::Result;
use std::rc::Rc;

/// Fits of one law that are this close, for each row, are the same.
const SAME: f64 = 3e-5;

/// A model's rough candidates, and the fits of each trial law, which may have ended at a limit.
struct Gathered {
    found: Candidates,
    members: Vec<Vec<LocalMaximum>>,
}

pub struct Gatherer<'a, 's> {
    pub whole: FitProblem<'a>,
    pub starts: &'s Starts,
    known: Vec<(Submodel, Rc<Gathered>)>,
}

impl<'a, 's> Gatherer<'a, 's> {
    pub fn new(whole: FitProblem<'a>, starts: &'s Starts) -> Self {
        Self { whole, starts, known: Vec::new() }
    }

    pub fn candidates(&mut self, model: Submodel) -> Result<Candidates> {
        let mut found = self.gathered(model)?.found.clone();
        if let Some((collapse, start)) = self.starts.collapse.clone() {
            let start =
                FitPoint { law: self.whole.within(model).form.family.start(ROBUST_DF), ..start };
            found.failures.insert(0, FailedClimb { collapse, start, passed: f64::NEG_INFINITY });
        }
        Ok(found)
    }

    fn gathered(&mut self, model: Submodel) -> Result<Rc<Gathered>> {
        if let Some(known) = self.known.iter().find(|known| known.0 == model) {
            return Ok(known.1.clone());
        }
        let gathered = Rc::new(match self.after_collapse(model)? {
            Some(found) => Gathered { found, members: Vec::new() },
            None => self.gather(model)?,
        });
        self.known.push((model, gathered.clone()));
        Ok(gathered)
    }

    /// The distinct fits of a start's own law from each of them, the highest first.
    fn fits(problem: &FitProblem, starts: Vec<FitPoint>) -> Result<Vec<LocalMaximum>> {
        let mut fits = Vec::new();
        for start in starts {
            fits.extend(problem.member(start)?);
        }
        let near = SAME * problem.sample.rows() as f64;
        fits.sort_by(|a, b| b.by_height(a));
        fits.dedup_by(|a, b| {
            b.ln_likelihood() - a.ln_likelihood() < near
                && !are_apart(problem.sample, &a.evaluation.point, &b.evaluation.point)
        });
        if let Some(best) = fits.first_mut() {
            *best = problem.hopped(&problem.member_search(), best.clone())?;
        }
        Ok(fits)
    }

    /// Those of a trial law of this rank, from the starts that suit any law.
    fn fits_from_starts(
        &self,
        problem: &FitProblem,
        law: &[f64],
        rank: usize,
    ) -> Result<Vec<LocalMaximum>> {
        let starts = self.starts.for_trial(rank, problem).into_iter();
        let starts = starts.map(|start| problem.under(law, start)).filter_map(Result::transpose);
        Self::fits(problem, starts.collect::<Result<_>>()?)
    }

    /// For each trial law, from light tails to heavy ones, its fits without drifts.
    fn symmetric_members(&self, problem: &FitProblem) -> Result<Vec<Vec<LocalMaximum>>> {
        /// Tails are tried down to the Cauchy's, and then until they lose this much for each row.
        /// With few variables all are, since ties can lift a narrow peak far above the rest.
        const ALWAYS_TRIED: usize = 3;
        const HOPELESS: f64 = 0.2;
        let (family, rows) = (problem.form.family, problem.sample.rows() as f64);
        let (mut members, mut tried, mut best) =
            (Vec::new(), Vec::<Vec<f64>>::new(), f64::NEG_INFINITY);
        for mut law in family.trial_laws() {
            if let Some(start) = self.starts.all().next() {
                problem.loosen_tails(&mut law, start)?;
            }
            if tried.contains(&law) {
                continue;
            }
            let fits = self.fits_from_starts(problem, &law, tried.len())?;
            // Between the last law that fits and one that collapses, sound fits may be far higher.
            let is_first_collapse =
                fits.is_empty() && members.last().is_some_and(|last: &Vec<_>| !last.is_empty());
            if let Some(last) = tried.last().filter(|_| is_first_collapse && !family.is_users()) {
                let between: Vec<f64> = law.iter().zip(last).map(|(a, b)| 0.5 * (a + b)).collect();
                members.push(self.fits_from_starts(problem, &between, tried.len())?);
            }
            let height = highest(fits.iter().map(LocalMaximum::ln_likelihood));
            best = best.max(height);
            members.push(fits);
            tried.push(law);
            let is_hopeless = problem.sample.gain(best - height - HOPELESS * rows) > 3.0;
            // Rectangles are slowest under heavy tails, and have no narrow peak for ties to lift.
            let is_coarse = problem
                .sample
                .censoring
                .as_ref()
                .is_some_and(|own| own.distinct.most_censored() > 1 && own.covers_most_rows());
            if is_coarse && !family.is_users() && problem.sample.gain(best - height) > 1.0 {
                break;
            }
            if tried.len() >= ALWAYS_TRIED
                && is_hopeless
                && !family.is_users()
                && problem.sample.variables() > 2
            {
                break;
            }
        }
        Ok(members)
    }

    fn members(&mut self, model: Submodel) -> Result<Vec<Vec<LocalMaximum>>> {
        let problem = self.whole.within(model);
        if model == model.symmetric() {
            return self.symmetric_members(&problem);
        }
        let with_drifts = |fits: &Vec<LocalMaximum>| {
            let mut starts: Vec<_> = fits.iter().map(|fit| fit.evaluation.point.clone()).collect();
            let drifting = starts.first().map(|best| problem.drifting_starts(best)).transpose()?;
            starts.extend(drifting.into_iter().flatten());
            Self::fits(&problem, starts)
        };
        self.gathered(model.symmetric())?.members.iter().map(with_drifts).collect()
    }

    /// Whether a member's slope leads to a higher point nearby, from which there was a climb.
    fn is_on_a_slope(
        problem: &FitProblem,
        member: &LocalMaximum,
        higher: &[FitPoint],
    ) -> Result<bool> {
        /// A little more than the distance between trial laws.
        const NEARBY: f64 = 3.5;
        let (point, search) = (&member.evaluation.point, problem.search());
        let beside = higher.iter().filter(|other| !are_apart(problem.sample, point, other));
        let gaps = beside
            .map(|other| Vec::from_iter(other.law.iter().zip(&point.law).map(|(a, b)| a - b)));
        let gaps: Vec<_> = gaps.filter(|gap| dot(gap, gap) < NEARBY * NEARBY).collect();
        if gaps.is_empty() {
            return Ok(false);
        }
        let search = Search { smoothing: member.smoothing, ..search };
        let at = search.evaluate(point.clone(), false)?;
        Ok(at.is_some_and(|at| gaps.iter().any(|gap| dot(gap, &at.sums.law) > 0.0)))
    }

    /// The candidates of a model with drifts, if without them sigma only collapses. A drift seldom
    /// cures that, and makes it slow to follow, so there is just one climb, from light tails.
    fn after_collapse(&mut self, model: Submodel) -> Result<Option<Candidates>> {
        if model == model.symmetric() {
            return Ok(None);
        }
        let Gathered { found: symmetric, members } = &*self.gathered(model.symmetric())?;
        let is_of_sigma = |own: &&FailedClimb| !matches!(own.collapse, Collapse::Pole { .. });
        let failure = symmetric.highest_failure().filter(is_of_sigma);
        let Some(failure) = failure.filter(|_| symmetric.ends.is_empty()) else { return Ok(None) };
        let mut found = Candidates { failures: vec![failure.clone()], ..Candidates::default() };
        if let Some(light) =
            members.iter().flatten().next().filter(|_| model == self.whole.whole_model())
        {
            self.whole.climb(light.evaluation.point.clone(), &mut found)?;
        }
        found.ends.retain(|end| end.outcome == Outcome::Converged);
        Ok(Some(found))
    }

    /// Frees the law of each member that may lead somewhere new.
    fn add_members(
        problem: &FitProblem,
        members: &[Vec<LocalMaximum>],
        found: &mut Candidates,
    ) -> Result<()> {
        /// Climbs along the boundary of a singular sigma are slow, and mostly end alike. Beyond so
        /// many, each trial law has only one for each direction of the drift.
        const MOST_DOMINATED: usize = 2;
        let mut ranked: Vec<&LocalMaximum> = members.iter().flatten().collect();
        ranked.sort_by(|a, b| b.by_height(a));
        let (mut higher, mut dominated) = (Vec::new(), Vec::new());
        for member in ranked {
            let (at, point) = (&member.evaluation, &member.evaluation.point);
            let is_dominated = matches!(member.stop, SearchEnd::DriftDominates(_));
            let is_like =
                |other: &&Evaluation| other.point.law == point.law && !drift_apart(at, other);
            let is_spare = match is_dominated {
                true => dominated.len() >= MOST_DOMINATED && dominated.iter().any(is_like),
                false => Self::is_on_a_slope(problem, member, &higher)?,
            };
            dominated.extend((is_dominated && !is_spare).then_some(at));
            if !is_spare {
                problem.climb(point.clone(), found)?;
            }
            higher.push(point.clone());
            found.smaller.extend((member.stop == SearchEnd::Converged).then(|| member.clone()));
        }
        Ok(())
    }

    /// Climbs from the ends of a smaller model, whose sound points also count as this one's.
    fn add_nested(
        &mut self,
        model: Submodel,
        inner: Submodel,
        found: &mut Candidates,
    ) -> Result<()> {
        let (problem, own) = (self.whole.within(model), &self.gathered(inner)?.found);
        let embedded = |point: &FitPoint| inner.embedded(model, point.clone());
        own.ends
            .iter()
            .try_for_each(|end| problem.climb(embedded(&end.evaluation.point), found))?;
        if !problem.contains(inner) {
            return Ok(());
        }
        if let Some(mut best) = own.highest_sound(problem.sample) {
            best.evaluation.point = embedded(&best.evaluation.point);
            if best.merit(problem.sample) > found.height(problem.sample) {
                problem.climb(best.evaluation.point.clone(), found)?;
            }
            found.smaller.push(best);
        }
        if let Some(failure) = own.highest_failure().filter(|failure| failure.passed.is_finite()) {
            found.failures.push(FailedClimb { start: embedded(&failure.start), ..failure.clone() });
        }
        Ok(())
    }

    /// If a singular sigma comes close to the best end, each skewed variable may have its own
    /// limit, which a free climb from its start can miss. So these climbs begin on the boundary.
    fn add_other_limits(&mut self, model: Submodel, found: &mut Candidates) -> Result<()> {
        const MOST_LAWS: usize = 2;
        /// What a rough end may still gain on its way to a limit.
        const CLOSE: f64 = 5.0;
        let (problem, best) = (self.whole.within(model), found.highest_end());
        let is_close = |end: &Solution| {
            end.is_near_limit() && problem.sample.gain(best - end.ln_likelihood()) < CLOSE
        };
        if problem.sample.variables() == 1 || !found.ends.iter().any(is_close) {
            return Ok(());
        }
        let symmetric = self.gathered(model.symmetric())?;
        let mut best: Vec<_> = symmetric.members.iter().filter_map(|fits| fits.first()).collect();
        best.sort_by(|a, b| b.by_height(a));
        for Evaluation { point, member, .. } in
            best.iter().take(MOST_LAWS).map(|fit| &fit.evaluation)
        {
            for start in problem.drifting_starts(point)? {
                let beyond = 1.01 * PROVISIONAL_DOMINANCE;
                problem.climb(with_dominance(start, &member.mixing, beyond), found)?;
            }
        }
        Ok(())
    }

    fn gather(&mut self, model: Submodel) -> Result<Gathered> {
        let (problem, members) = (self.whole.within(model), self.members(model)?);
        let mut found = Candidates::default();
        Self::add_members(&problem, &members, &mut found)?;
        self.add_other_limits(model, &mut found)?;
        for inner in self.whole.submodels(model) {
            self.add_nested(model, inner, &mut found)?;
        }
        self.complete(&problem, &mut found)?;
        Ok(Gathered { found, members })
    }

    /// Adds the normal if it beats all ends. Without an end or a collapse, no member had a sound
    /// fit, and the starts are climbed from as they are.
    fn complete(&self, problem: &FitProblem<'a>, found: &mut Candidates) -> Result<()> {
        if found.ends.is_empty() && found.failures.is_empty() {
            let law = problem.form.family.start(ROBUST_DF);
            for start in self.starts.all() {
                problem.under(&law, start)?.map(|start| problem.climb(start, found)).transpose()?;
            }
        }
        problem.add_normal(self.starts, found)
    }
}
