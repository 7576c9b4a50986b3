//! The climbs that a model needs, so that no smaller one can do better.
//!
//! 1. Some fixed members of the family are fitted from every start, and with drifts from each of
//!    those fits.
//! 2. The law is freed from each, unless its slope leads to a higher one next to it.
//! 3. Each nested model is gathered in the same way, and each of its ends is a start.

use super::candidates::{are_apart, highest, Candidates, FailedClimb};
use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Outcome, ROBUST_DF};
use super::starts::Starts;
use crate::fit::model::{FitPoint, ModelForm, Named};
use crate::fit::refusal::Collapse;
use crate::linalg::dot;
use crate::Result;

/// Fits of one law that are this close, for each row, are the same.
const SAME: f64 = 3e-5;

/// A model within the one that is fitted: its family, if that is a smaller one, and its drifts.
type Nested = (Option<Named>, [bool; 2]);

/// What a model's own fit hands to the larger ones.
#[derive(Clone)]
struct Gathered {
    /// The fits of each trial law, which may have ended at a limit.
    members: Vec<Vec<LocalMaximum>>,
    ends: Vec<FitPoint>,
    /// The highest of its sound fits, and the collapse that passed the highest ones.
    best: Option<LocalMaximum>,
    failure: Option<FailedClimb>,
}

pub struct Gatherer<'a, 's> {
    whole: FitProblem<'a>,
    starts: &'s Starts,
    known: Vec<(Nested, Gathered)>,
}

impl<'a, 's> Gatherer<'a, 's> {
    pub fn gather(whole: FitProblem<'a>, starts: &'s Starts) -> Result<Candidates> {
        let mut gatherer = Self { whole, starts, known: Vec::new() };
        let mut found = gatherer.candidates(gatherer.top())?.0;
        if let Some((collapse, start)) = starts.collapse.clone() {
            found.failures.insert(0, FailedClimb { collapse, start, passed: f64::NEG_INFINITY });
        }
        Ok(found)
    }

    /// The model that is fitted.
    fn top(&self) -> Nested {
        (None, self.whole.form.drifts)
    }

    fn problem(&self, (family, drifts): Nested) -> FitProblem<'a> {
        let family = family.map_or(self.whole.form.family, |named| named.as_family());
        FitProblem { form: ModelForm { family, drifts, ..self.whole.form }, ..self.whole }
    }

    fn gathered(&mut self, model: Nested) -> Result<Gathered> {
        if let Some(known) = self.known.iter().find(|known| known.0 == model) {
            return Ok(known.1.clone());
        }
        let (found, members) = self.candidates(model)?;
        let ends = found.ends.iter().map(|end| end.evaluation.point.clone()).collect();
        let sound =
            found.ends.into_iter().filter(|end| end.outcome == Outcome::Converged).map(|end| {
                LocalMaximum {
                    evaluation: end.evaluation,
                    stop: SearchEnd::Converged,
                    smoothing: 0.0,
                }
            });
        let best = sound.chain(found.smaller).max_by(LocalMaximum::by_height);
        let failure = found.failures.into_iter().max_by(|a, b| a.passed.total_cmp(&b.passed));
        let gathered = Gathered { members, ends, best, failure };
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

    /// For each trial law, from light tails to heavy ones, its fits without drifts.
    fn symmetric_members(&self, problem: &FitProblem) -> Result<Vec<Vec<LocalMaximum>>> {
        /// Tails are tried down to the Cauchy's, and then until they lose this much for each row.
        /// With few variables all are, since ties can lift a narrow peak far above the rest.
        const ALWAYS_TRIED: usize = 3;
        const HOPELESS: f64 = 0.2;
        let (family, rows) = (problem.form.family, problem.sample.rows() as f64);
        let (mut members, mut tried, mut best) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
        for mut law in family.trial_laws() {
            if let Some(start) = self.starts.all().next() {
                problem.loosen_tails(&mut law, start)?;
            }
            if tried.contains(&law) {
                continue;
            }
            let starts = self.starts.for_trial(tried.len(), problem);
            let starts = starts.into_iter().map(|start| problem.under(&law, start));
            let starts = starts.filter_map(Result::transpose).collect::<Result<_>>()?;
            let fits = Self::fits(problem, starts)?;
            let height = highest(fits.iter().map(LocalMaximum::ln_likelihood));
            best = best.max(height);
            members.push(fits);
            tried.push(law);
            let is_hopeless = problem.sample.gain(best - height - HOPELESS * rows) > 3.0;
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

    fn members(&mut self, model: Nested) -> Result<Vec<Vec<LocalMaximum>>> {
        let problem = self.problem(model);
        if !model.1.contains(&true) {
            return self.symmetric_members(&problem);
        }
        let with_drifts = |fits: Vec<LocalMaximum>| {
            let mut starts: Vec<_> = fits.into_iter().map(|fit| fit.evaluation.point).collect();
            let drifting = starts.first().map(|best| problem.drifting_starts(best)).transpose()?;
            starts.extend(drifting.into_iter().flatten());
            Self::fits(&problem, starts)
        };
        self.gathered((model.0, [false; 2]))?.members.into_iter().map(with_drifts).collect()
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

    /// The models one step smaller.
    fn nested(&self, (family, drifts): Nested) -> Vec<Nested> {
        let is_hyperbolic = self.problem((family, drifts)).form.family.is_hyperbolic();
        let families = Named::WITHIN_HYPERBOLIC.iter().filter(|_| is_hyperbolic);
        let dropped =
            (0..2).filter(|&k| drifts[k]).map(|k| [drifts[0] && k != 0, drifts[1] && k != 1]);
        families
            .map(|&named| (Some(named), drifts))
            .chain(dropped.map(|fewer| (family, fewer)))
            .collect()
    }

    /// The candidates of a model with drifts, if without them sigma only collapses. A drift seldom
    /// cures that, and makes it slow to follow, so there is just one climb, from light tails.
    fn after_collapse(&mut self, model: Nested) -> Result<Option<Candidates>> {
        if !model.1.contains(&true) {
            return Ok(None);
        }
        let Gathered { members, ends, failure, .. } = self.gathered((model.0, [false; 2]))?;
        let is_of_sigma = |own: &FailedClimb| !matches!(own.collapse, Collapse::Pole { .. });
        let Some(failure) = failure.filter(|own| ends.is_empty() && is_of_sigma(own)) else {
            return Ok(None);
        };
        let mut found = Candidates { failures: vec![failure], ..Candidates::default() };
        if let Some(light) = members.into_iter().flatten().next().filter(|_| model == self.top()) {
            self.problem(model).climb(light.evaluation.point, &mut found)?;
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
        /// Climbs along the boundary of a singular sigma are slow, and mostly end alike.
        const MOST_DOMINATED: usize = 2;
        let mut ranked: Vec<&LocalMaximum> = members.iter().flatten().collect();
        ranked.sort_by(|a, b| b.by_height(a));
        let (mut higher, mut dominated) = (Vec::new(), 0);
        for member in ranked {
            let point = &member.evaluation.point;
            let is_dominated = matches!(member.stop, SearchEnd::DriftDominates(_));
            dominated += usize::from(is_dominated);
            let is_spare = is_dominated && dominated > MOST_DOMINATED;
            if !is_spare && !Self::is_on_a_slope(problem, member, &higher)? {
                problem.climb(point.clone(), found)?;
            }
            higher.push(point.clone());
            found.smaller.extend((member.stop == SearchEnd::Converged).then(|| member.clone()));
        }
        Ok(())
    }

    /// Climbs from the ends of a smaller model, whose sound points also count as this one's.
    fn add_nested(&mut self, model: Nested, inner: Nested, found: &mut Candidates) -> Result<()> {
        let (problem, Gathered { ends, best, failure, .. }) =
            (self.problem(model), self.gathered(inner)?);
        let embedded = |mut point: FitPoint| {
            if let Some(named) = inner.0.filter(|_| inner.0 != model.0) {
                point.law = named.as_hyperbolic(&point.law);
            }
            point
        };
        ends.into_iter().try_for_each(|end| problem.climb(embedded(end), found))?;
        // With a drift held away from zero, a model without it is only a start.
        if (0..2).any(|k| !inner.1[k] && problem.form.needs_drift(k)) {
            return Ok(());
        }
        if let Some(mut best) = best {
            best.evaluation.point = embedded(best.evaluation.point);
            if best.ln_likelihood() > found.height() {
                problem.climb(best.evaluation.point.clone(), found)?;
            }
            found.smaller.push(best);
        }
        if let Some(failure) = failure.filter(|failure| failure.passed.is_finite()) {
            found.failures.push(FailedClimb { start: embedded(failure.start), ..failure });
        }
        Ok(())
    }

    /// A model's candidates, and the fits of its trial laws.
    fn candidates(&mut self, model: Nested) -> Result<(Candidates, Vec<Vec<LocalMaximum>>)> {
        if let Some(found) = self.after_collapse(model)? {
            return Ok((found, Vec::new()));
        }
        let (problem, members) = (self.problem(model), self.members(model)?);
        let mut found = Candidates::default();
        Self::add_members(&problem, &members, &mut found)?;
        for inner in self.nested(model) {
            self.add_nested(model, inner, &mut found)?;
        }
        self.complete(&problem, &mut found)?;
        Ok((found, members))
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
