//! The interior maximum of the likelihood, or the reason that there is none.

use super::collapse::{diagnose, is_singular, least_scale, rows_within, Collapse, Tip};
use super::family::Member;
use super::metric::firm_factor;
use super::named::Builtin;
use super::objective::Shape;
use super::point::{Guess, Parameters, Point};
use super::sample::{Flaw, Sample};
use super::search::{Search, Stop, Visit};
use super::start::{relax, Relaxation};
use super::Refusal;
use crate::runner::Runner;
use crate::{Error, Result};
use std::sync::Arc;

/// The degrees of freedom of the first start, which outliers cannot drag away; and of the second,
/// which ties cannot.
const ROBUST_DF: f64 = 4.0;
const LIGHT_DF: f64 = 30.0;
/// With more, a drift is too nearly a shift of the location to estimate.
const MOST_DF_WITH_DRIFT: f64 = 1e3;
/// A sharp peak is rounded off by each of these distances in turn.
const BLUNTINGS: [f64; 7] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7];
/// Log likelihoods this close are a tie, which a limit wins.
const TIE: f64 = 1e-6;
/// A search that fails with a scale below this, in spreads of a column, was collapsing.
const SHRUNKEN: f64 = 1e-5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Outcome {
    Converged,
    /// With the gain that one more step promised.
    OutOfSteps(f64),
    Stalled(f64),
    /// Sigma is vanishing along the drift, where the likelihood is bounded.
    DriftDominates,
    /// A parameter is at the end of the range that is searched, which is no limit of the family.
    OutOfRange,
    /// A parameter of the law cannot be told from the others, or from sigma's scale.
    Unidentified(usize),
    /// Every search ends on this row's pole, so the location is that of a blunted density.
    Pole(usize),
}

pub struct Fit {
    pub parameters: Parameters,
    pub ln_likelihood: f64,
    pub steps: usize,
    pub outcome: Outcome,
    /// Which of the law's coordinates ran to an end.
    pub limits: Vec<bool>,
    pub extrapolated: usize,
}

#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub sample: &'a Sample,
    pub shape: Shape<'a>,
    pub tolerance: f64,
    pub most_steps: usize,
    pub runner: &'a Runner<'a>,
}

pub(super) struct Summit {
    pub visit: Visit,
    stop: Stop,
    softening: f64,
}

/// The maximum, with the search that found it.
pub(super) struct Found<'a> {
    pub search: Search<'a>,
    pub visit: Visit,
    pub outcome: Outcome,
    pub steps: usize,
}

type Fitted<T> = std::result::Result<T, Refusal>;

impl<'a> Problem<'a> {
    pub(super) fn search(&self) -> Search<'a> {
        let mut axes = self.shape.family.axes();
        for axis in axes.iter_mut().filter(|axis| axis.is_tail && self.shape.drifts.contains(&true))
        {
            axis.range[0] = -MOST_DF_WITH_DRIFT.ln();
        }
        Search {
            sample: self.sample,
            shape: self.shape,
            free: vec![true; axes.len()],
            axes,
            moves_location: true,
            softening: 0.0,
            tolerance: self.tolerance / self.sample.mean_weight.max(1.0),
            runner: self.runner,
        }
    }

    pub(super) fn law_at(&self, at: &[f64]) -> Result<Member> {
        let member = self.shape.family.member(at, &vec![false; at.len()])?;
        Ok(Member::alone(member.ok_or(Error::NoConvergence)?.mixing))
    }

    pub(super) fn check_drifts(&self, member: &Member) -> Fitted<()> {
        let law = member.mixing.law();
        let atoms = law
            .parts()
            .filter(|parts| parts.spans.is_empty())
            .map(|parts| parts.atoms.ln_scales.len());
        let needed = self
            .shape
            .drifts
            .iter()
            .chain([&self.sample.has_intercept()])
            .filter(|&&is| is)
            .count();
        match atoms.or(law.is_constant().then_some(1)) {
            Some(values) if values < needed => Err(Flaw::DriftAliased { values }.into()),
            _ => Ok(()),
        }
    }

    /// A start from the t with `df`, or from the normal if that is light; and whether it held.
    pub(super) fn start(&self, df: f64) -> Result<(Point, bool)> {
        let (sample, family) = (self.sample, self.shape.family);
        let mut point = Point { law: family.start(df), ..Point::origin(sample) };
        let member = self.law_at(&point.law)?;
        let is_normal = df >= LIGHT_DF || member.mixing.law().is_constant();
        let guide = Builtin::Student { df: if is_normal { f64::INFINITY } else { df } };
        let guide = Member::alone(Arc::new(guide.mixing()?));
        let first = Relaxation { member: &guide, expands: true, softening: 0.0 };
        let mut holds = relax(sample, &first, &mut point, self.runner)?;
        let ln_scale = member.mixing.bulk().0;
        point.whitener *= ln_scale.exp();
        if holds && family.is_users() && !member.mixing.law().is_constant() {
            let softening = (BLUNTINGS[0] * ln_scale.exp()).powi(2);
            let own = Relaxation { member: &member, expands: false, softening };
            holds = relax(sample, &own, &mut point, self.runner)?;
        }
        Ok((point, holds))
    }

    fn climb(&self, search: &Search, point: Point, steps: &mut usize) -> Result<Option<Summit>> {
        let Some(first) = search.visit(point, true)? else { return Ok(None) };
        let (visit, stop) = search.climb(first, steps)?;
        Ok(Some(Summit { visit, stop, softening: search.softening }))
    }

    /// Climbs densities that are ever less blunted, which keeps clear of the rows' peaks if it can.
    fn climb_blunted(
        &self,
        search: &Search,
        mut point: Point,
        steps: &mut usize,
    ) -> Result<Option<Summit>> {
        let (mut last, unit) = (None, self.law_at(&point.law)?.mixing.bulk().0.exp());
        for blunting in BLUNTINGS {
            let is_last = blunting == BLUNTINGS[BLUNTINGS.len() - 1];
            let softening = (blunting * unit).powi(2);
            let is_clear = |summit: &Summit| summit.visit.sums.nearest > 1e4 * softening;
            if !is_last && last.as_ref().is_some_and(is_clear) {
                continue;
            }
            let tolerance = search.tolerance.max(if is_last { 0.0 } else { 1e-3 * blunting });
            let stage = Search { softening, tolerance, ..search.clone() };
            let Some(summit) = self.climb(&stage, point, steps)? else { return Ok(last) };
            point = summit.visit.point.clone();
            if !matches!(summit.stop, Stop::Converged | Stop::Stalled(_)) {
                return Ok(Some(summit));
            }
            last = Some(summit);
        }
        Ok(last)
    }

    fn tip(&self, member: &Member) -> Tip {
        Tip::of(&member.mixing, self.sample.variables())
    }

    fn ascend(&self, search: &Search, point: Point, steps: &mut usize) -> Result<Option<Summit>> {
        let member = self.law_at(&point.law)?;
        let may_sharpen = member.mixing.law().has_pole(f64::MAX) && search.free.contains(&true);
        if !may_sharpen && self.tip(&member) == Tip::Round {
            // Half the steps are kept back, in case the law sharpens on the way.
            let kept = if self.shape.family.is_users() && search.free.contains(&true) {
                *steps / 2
            } else {
                0
            };
            *steps -= kept;
            let summit = self.climb(search, point.clone(), steps)?;
            *steps += kept;
            match summit {
                Some(summit)
                    if summit.stop != Stop::Converged
                        && self.tip(&summit.visit.member) != Tip::Round => {}
                Some(Summit { visit, stop: Stop::OutOfSteps(_), .. }) if kept > 0 => {
                    return self.climb(search, visit.point, steps)
                }
                summit => return Ok(summit),
            }
        }
        self.climb_blunted(search, point, steps)
    }

    /// The collapse that a search ended in, if it did.
    fn collapse(&self, Summit { visit, stop, softening }: &Summit) -> Result<Option<Collapse>> {
        let (sample, point) = (self.sample, &visit.point);
        let is_heaviest = |(k, axis): (usize, &super::family::Axis)| {
            axis.is_tail && point.law[k] >= axis.range[1] - 1e-9
        };
        let has_failed = *stop != Stop::Converged
            || self.shape.family.axes().iter().enumerate().any(is_heaviest);
        let is_shrunken = least_scale(point) * visit.member.mixing.bulk().0.exp() < SHRUNKEN;
        if *stop == Stop::Collapsed || (has_failed && is_shrunken) || is_singular(point) {
            return diagnose(sample, point, self.runner).map(Some);
        }
        if visit.sums.nearest < 100.0 * softening && self.tip(&visit.member) == Tip::Pole {
            let (row, count) = rows_within(sample, point, 100.0 * softening, self.runner)?;
            return Ok(Some(Collapse::Pole { row, count }));
        }
        Ok(None)
    }

    /// Moves to each limit of the family that is as good as where the search stopped.
    fn try_limits(
        &self,
        search: &mut Search,
        mut best: Summit,
        steps: &mut usize,
    ) -> Result<Summit> {
        for (k, axis) in search.axes.clone().into_iter().enumerate() {
            let at = best.visit.point.law[k];
            let side = usize::from(at > axis.outskirts[1]);
            if !search.free[k] || (side == 0 && at >= axis.outskirts[0]) {
                continue;
            }
            let (mut limited, mut point) = (search.clone(), best.visit.point.clone());
            (limited.free[k], point.law[k]) = (false, axis.limits[side]);
            if axis.is_tail {
                limited.free.fill(false);
                limited.shape.drifts = [false; 2];
                point = Point { law: point.law, ..Point::origin(self.sample) };
                let normal = Relaxation {
                    member: &self.law_at(&point.law)?,
                    expands: false,
                    softening: 0.0,
                };
                relax(self.sample, &normal, &mut point, self.runner)?;
            }
            let exists =
                self.shape.family.member(&point.law, &vec![false; point.law.len()])?.is_some();
            if !exists || !self.shape.family.natural(&point.law)?.unit.is_finite() {
                continue;
            }
            let Some(summit) = self.ascend(&limited, point, steps)? else { continue };
            let loss = best.visit.sums.ln_likelihood - summit.visit.sums.ln_likelihood;
            let is_sound = summit.stop == Stop::Converged && self.collapse(&summit)?.is_none();
            if is_sound && loss < TIE + 1e-10 * self.sample.rows() as f64 {
                (search.free, search.shape, best) = (limited.free, limited.shape, summit);
            }
        }
        Ok(best)
    }

    /// A free coordinate whose score the scale's and the earlier ones' all but explain.
    fn unidentified(&self, search: &Search, visit: &Visit) -> Result<Option<usize>> {
        const UNEXPLAINED: f64 = 1e-4;
        let Some(spread) = visit.sums.spread.as_ref().filter(|_| self.shape.family.is_users())
        else {
            return Ok(None);
        };
        let kept: Vec<usize> =
            (0..=search.free.len()).filter(|&k| k == 0 || search.free[k - 1]).collect();
        let tails = spread.tails.select_rows(&kept).select_columns(&kept);
        let Some(lower) = firm_factor(&tails, self.runner)? else { return Ok(None) };
        let is_idle = |k: usize| tails[(k, k)] < 1e-14 * visit.sums.weight;
        let found = (1..kept.len())
            .find(|&k| is_idle(k) || lower[(k, k)] < UNEXPLAINED * tails[(k, k)].sqrt());
        Ok(found.map(|k| kept[k] - 1))
    }

    fn conclude(
        &self,
        mut search: Search<'a>,
        mut summit: Summit,
        mut steps: usize,
    ) -> Result<Found<'a>> {
        if !matches!(summit.stop, Stop::OutOfSteps(_)) {
            summit = self.try_limits(&mut search, summit, &mut steps)?;
        }
        let Summit { visit, stop, .. } = summit;
        let is_out = |k: usize| search.free[k] && search.side(k, visit.point.law[k]) != 0.0;
        let unidentified = self.unidentified(&search, &visit)?.filter(|&k| !is_out(k));
        let weight = self.sample.mean_weight;
        let outcome = match (stop, unidentified) {
            (Stop::DriftDominates, _) => Outcome::DriftDominates,
            (Stop::OutOfSteps(gain), _) => Outcome::OutOfSteps(weight * gain),
            (_, Some(k)) => Outcome::Unidentified(k),
            (Stop::Stalled(gain), _) => Outcome::Stalled(weight * gain),
            _ if (0..search.free.len()).any(is_out) => Outcome::OutOfRange,
            _ => Outcome::Converged,
        };
        Ok(Found { search, visit, outcome, steps: self.most_steps - steps })
    }

    /// The other parameters' maximum, with the location held where the first blunting puts it.
    fn beside_pole(&self, start: Point, row: usize) -> Result<Option<Found<'a>>> {
        let (mut steps, unit) = (self.most_steps, self.law_at(&start.law)?.mixing.bulk().0.exp());
        let blunted = Search { softening: (BLUNTINGS[0] * unit).powi(2), ..self.search() };
        let Some(first) = self.climb(&blunted, start, &mut steps)? else { return Ok(None) };
        let search = Search { moves_location: false, ..self.search() };
        let summit = self.climb(&search, first.visit.point, &mut steps)?;
        Ok(summit.filter(|summit| summit.stop == Stop::Converged).map(
            |Summit { visit, .. }| Found {
                search,
                visit,
                outcome: Outcome::Pole(row),
                steps: self.most_steps - steps,
            },
        ))
    }

    fn guessed(&self, guess: &Guess, start: &Point) -> Result<Point> {
        let (sample, family, axes) = (self.sample, self.shape.family, self.search().axes);
        let mut parameters = start.natural(sample, family)?;
        guess.overwrite(&mut parameters)?;
        let mut law = family.coordinates(&parameters.law);
        for (at, axis) in law.iter_mut().zip(&axes) {
            // An earlier fit may have ended at a limit, from which no slope leads back.
            let inner = [0, 1].map(|k| {
                if axis.range[k].abs() < axis.outskirts[k].abs() {
                    axis.range[k]
                } else {
                    axis.outskirts[k]
                }
            });
            *at = if (axis.range[0]..=axis.range[1]).contains(at) {
                *at
            } else {
                at.clamp(inner[0], inner[1])
            };
        }
        parameters.law = family.natural(&law)?.values;
        if guess.lower.is_none() {
            let ln_scale =
                self.law_at(&law)?.mixing.bulk().0 - self.law_at(&start.law)?.mixing.bulk().0;
            parameters.lower *=
                family.natural(&law)?.unit / family.natural(&start.law)?.unit / ln_scale.exp();
        }
        Point::of(&parameters, sample, family)
    }

    pub(super) fn find(&self, guess: &Guess) -> Fitted<Found<'a>> {
        let first = self.law_at(&self.shape.family.start(ROBUST_DF))?;
        self.check_drifts(&first)?;
        let starts = [(ROBUST_DF, true), (ROBUST_DF, false), (LIGHT_DF, false)];
        let mut failure = None;
        for &(df, is_guessed) in &starts[usize::from(guess.is_empty())..] {
            let (mut start, holds) = self.start(df)?;
            if !holds {
                let collapse = diagnose(self.sample, &start, self.runner)?;
                // What the normal collapses to holds every row, and is the root of the matter.
                failure = failure.filter(|_| df < LIGHT_DF).or(Some((collapse, start)));
                continue;
            }
            if is_guessed {
                start = self.guessed(guess, &start)?;
            }
            let (search, mut steps) = (self.search(), self.most_steps);
            let Some(summit) = self.ascend(&search, start.clone(), &mut steps)? else { continue };
            match self.collapse(&summit)? {
                None => return Ok(self.conclude(search, summit, steps)?),
                Some(collapse) => failure = failure.or(Some((collapse, start))),
            }
        }
        match failure.ok_or(Error::NoConvergence)? {
            (Collapse::Pole { row, count: 1 }, start) => self
                .beside_pole(start, row)?
                .ok_or(Refusal::Collapse(Collapse::Pole { row, count: 1 })),
            (collapse, _) => Err(Refusal::Collapse(collapse)),
        }
    }
}

pub fn maximise(problem: &Problem, guess: &Guess) -> Fitted<Fit> {
    let (sample, Found { search, visit, outcome, steps }) = (problem.sample, problem.find(guess)?);
    let is_limited = |k: usize| !search.free[k] || search.side(k, visit.point.law[k]) != 0.0;
    Ok(Fit {
        parameters: visit.point.natural(sample, problem.shape.family)?,
        ln_likelihood: sample.mean_weight * (visit.sums.ln_likelihood + sample.ln_jacobian),
        steps,
        outcome,
        limits: (0..search.free.len()).map(is_limited).collect(),
        extrapolated: visit.sums.extrapolated,
    })
}
