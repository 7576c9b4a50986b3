//! The highest sound maximum of a factor model's likelihood.
//!
//! A fit with no factors gives the rows' weights, and those the starts (`starts.rs`). Unless the
//! best end is clearly the only one, its neighbours are climbed from, for as long as that gains.
//! Each nested model is fitted in the same way, and its maximum is a start.

use super::climb::End;
use super::constraints::Constraints;
use super::parameters::{kinds, FactorParameters, FactorPoint, LEAST_SHARE};
use super::search::Search;
use super::starts::Scatter;
use crate::density::Precision;
use crate::fit::mle::{
    is_unscaled, FitProblem, Outcome, SearchEnd, CLEARLY_HIGHER, LIGHT_DF, ROBUST_DF, TIE,
};
use crate::fit::model::{overwrite, Family, Fixed, InitialGuess, ModelForm};
use crate::fit::refusal::{Collapse, FitRefusal, FitResult};
use crate::mixing::Builtin;
use crate::{Error, Matrix, Result};
use std::sync::Arc;

pub struct FactorFit {
    pub parameters: FactorParameters,
    pub ln_likelihood: f64,
    pub steps: usize,
    pub outcome: Outcome,
    /// Which of the law's coordinates ran to an end.
    pub limits: Vec<bool>,
    pub extrapolated: usize,
}

#[derive(Clone, Copy)]
pub struct FactorProblem<'a> {
    /// The data, the model but for its sigma, and the settings.
    pub whole: FitProblem<'a>,
    pub factors: usize,
}

/// The best of some climbs' ends, and the first that collapsed.
#[derive(Default, Clone)]
struct Found {
    best: Option<End>,
    failure: Option<End>,
    /// Where the law's own climbs all collapse, the heaviest fixed member that does not.
    member: Option<End>,
}

impl Found {
    fn height(&self) -> f64 {
        self.best.as_ref().map_or(f64::NEG_INFINITY, End::height)
    }

    fn add(&mut self, end: Option<End>) {
        match end {
            Some(end) if end.collapse.is_some() => drop(self.failure.get_or_insert(end)),
            Some(end) if self.best.as_ref().is_none_or(|best| end.merit() > best.merit() + TIE) => {
                self.best = Some(end)
            }
            _ => {}
        }
    }
}

impl<'a> FactorProblem<'a> {
    fn within<'b>(&self, family: &'b dyn Family, drifts: [bool; 2]) -> FactorProblem<'b>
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
    fn rough(&self, start: FactorPoint) -> Result<Option<End>> {
        self.rough_with(start.law.iter().map(|at| at.is_finite()).collect(), start)
    }

    fn rough_with(&self, free: Vec<bool>, start: FactorPoint) -> Result<Option<End>> {
        const TOLERANCE: f64 = 2e-5;
        const MOST_STEPS: usize = 300;
        let sample = self.whole.sample;
        let tolerance = TOLERANCE * (1.0 + 1e-3 * sample.count()) / sample.gain(1.0);
        let search = Search { free, precision: Precision::Medium, tolerance, ..self.search()? };
        search.climb(start, MOST_STEPS.min(self.whole.most_steps))
    }

    /// The fit with no factors, from the columns' medians, on the scale of the family's robust
    /// member. Its own law is a t with tails as heavy as the rows allow, unless that member is the
    /// normal.
    fn diagonal(&self) -> Result<Option<End>> {
        let (sample, law) = (self.whole.sample, self.whole.form.family.start(ROBUST_DF));
        let (p, member) = (sample.variables(), self.whole.law_at(&law)?);
        let spread = |j: usize| sample.spreads[j].hypot(sample.medians[j] - sample.centres[j]);
        let uniquenesses = (0..p).map(|j| (1.5 * spread(j) / sample.units[j]).powi(2)).collect();
        let (shifts, loadings) = (Matrix::zeros(p, sample.terms()), Matrix::zeros(p, 0));
        let (start, mut last) =
            (FactorPoint { shifts, loadings, uniquenesses, law: Vec::new() }, None);
        for df in [ROBUST_DF, LIGHT_DF, p.max(100) as f64, f64::INFINITY] {
            if df.is_infinite() || !member.mixing.law().is_constant() {
                let family = &Fixed(Arc::new(Builtin::Student { df }.mixing()?));
                let search = self.within(family, [false; 2]).search()?;
                let search = Search { tolerance: 1e-3 * p as f64, ..search };
                last = search.climb(start.clone(), 100)?;
                if last.as_ref().is_some_and(|end| end.collapse.is_none()) {
                    break;
                }
            }
        }
        Ok(last.map(|mut end| {
            end.at.point = FactorPoint { law, ..end.at.point.scaled(member.scale().recip()) };
            end
        }))
    }

    /// The first fixed member, from heavy tails to light ones, whose climb does not collapse.
    fn sound_member(&self, start: &FactorPoint) -> Result<Option<End>> {
        let family = self.whole.form.family;
        let scale = self.whole.law_at(&start.law)?.scale();
        for step in 0..10 * i32::from(family.axes().first().is_some_and(|axis| axis.is_tail)) {
            let law = family.start(ROBUST_DF * 2f64.powi(step));
            let own = start.clone().scaled(scale / self.whole.law_at(&law)?.scale());
            let end = self.rough_with(vec![false; law.len()], FactorPoint { law, ..own })?;
            if end.as_ref().is_some_and(|end| end.collapse.is_none()) {
                return Ok(end);
            }
        }
        Ok(None)
    }

    fn scatter(&self, diagonal: &End, best: &End) -> Result<Scatter<'a>> {
        Scatter::new(self.whole.sample, [&diagonal.at, &best.at], self.factors, self.whole.runner)
    }

    /// What the climbs from this family's own starts find, with no drifts. Neighbours are not tried
    /// if the first ends are far below a `rival`.
    fn climb_starts(&self, rival: f64) -> Result<Found> {
        /// The multiplications that a round of neighbours may take, and those of any step.
        const WORK: f64 = 4e8;
        const OVERHEAD: f64 = 5e4;
        const LEAST_NEIGHBOURS: usize = 3;
        const MOST_ROUNDS: usize = 4;
        let (sample, mut found) = (self.whole.sample, Found::default());
        let Some(diagonal) = self.diagonal()? else { return Ok(found) };
        let mut scatter = self.scatter(&diagonal, &diagonal)?;
        let (starts, mut lowest) = (scatter.first_starts()?, f64::INFINITY);
        for start in &starts {
            let end = self.rough(start.clone())?;
            lowest = lowest.min(end.as_ref().map_or(f64::NEG_INFINITY, End::height));
            found.add(end);
        }
        if found.best.is_none() {
            found.member = self.sound_member(&starts[0])?;
        }
        let size = sample.rows() * sample.variables() * (self.factors + sample.terms() + 2);
        let step = OVERHEAD + size as f64 * if sample.is_complete() { 1.0 } else { 3.0 };
        let gains = |found: &Found, before: f64| {
            sample.gain(found.height() - before) > 4.0 * CLEARLY_HIGHER
        };
        for round in 0..MOST_ROUNDS * self.factors.min(1) {
            let Some(best) =
                found.best.clone().filter(|_| !self.is_hopeless(found.height(), rival))
            else {
                break;
            };
            if !sample.is_complete() {
                scatter = self.scatter(&diagonal, &best)?;
            }
            if round == 0 && !gains(&found, lowest) && scatter.is_clear(&best.at)? {
                break;
            }
            let mut steps = 0;
            for (count, start) in scatter.neighbours(&best.at)?.enumerate() {
                let end = self.rough(start?)?;
                steps += end.as_ref().map_or(1, |own| own.steps + 3);
                found.add(end);
                if count >= LEAST_NEIGHBOURS && steps as f64 * step > WORK {
                    break;
                }
            }
            if !gains(&found, best.height()) {
                break;
            }
        }
        Ok(found)
    }

    /// Whether a nested model's end is so far below that it is no use as a start.
    fn is_hopeless(&self, height: f64, rival: f64) -> bool {
        let sample = self.whole.sample;
        sample.gain(rival - height) > 10.0 + 0.3 * sample.count()
    }

    /// An end under another law, with its typical `W` kept.
    fn under(&self, law: Vec<f64>, end: &End) -> Result<FactorPoint> {
        let ratio = end.at.member.scale() / self.whole.law_at(&law)?.scale();
        let point = end.at.point.with_drifts(end.drifts, self.whole.form.drifts);
        Ok(FactorPoint { law, ..point.scaled(ratio) })
    }

    /// Adds the climbs from the end of a nested model, whose law is at these coordinates here. One
    /// at a limit is also climbed from just inside, since no slope leads away from it.
    fn adopt(&self, law: Vec<f64>, end: &End, found: &mut Found) -> Result<()> {
        let (family, axes) = (self.whole.form.family, self.search()?.axes);
        let is_normal =
            end.at.member.mixing.law().is_constant() && law.iter().any(|at| at.is_infinite());
        let inside = match is_normal {
            true => family.start(LIGHT_DF),
            false => law
                .iter()
                .zip(&axes)
                .map(|(&at, axis)| if at.is_finite() { at } else { axis.near_limit(at) })
                .collect(),
        };
        let is_limit = inside != law && family.natural(&law)?.unit.is_finite();
        found.add(self.rough(self.under(inside, end)?)?);
        if is_limit {
            // At the normal a drift is one with the location.
            let own =
                self.within(family, if is_normal { [false; 2] } else { self.whole.form.drifts });
            let limit = own.rough(own.under(law, end)?)?.filter(|own| own.collapse.is_none());
            let loss = |own: &End| self.whole.sample.gain(found.height() - own.height());
            if let Some(limit) = limit.filter(|own| loss(own) < 1e-3) {
                found.best = Some(limit);
            }
        }
        Ok(())
    }

    fn symmetric(&self, normal: &mut Option<Found>) -> Result<Found> {
        let (family, mut found) = (self.whole.form.family, self.climb_starts(f64::NEG_INFINITY)?);
        for inner in family.subfamilies() {
            if let Some(end) = self.within(inner.family, [false; 2]).symmetric(normal)?.best {
                self.adopt((inner.embedded)(&end.at.point.law), &end, &mut found)?;
            }
        }
        if family.axes().first().is_some_and(|axis| axis.is_tail) {
            let law = &Fixed(Arc::new(Builtin::Normal.mixing()?));
            if normal.is_none() {
                *normal = Some(self.within(law, [false; 2]).climb_starts(found.height())?);
            }
            let end = normal.iter().flat_map(|own| &own.best).next();
            if let Some(end) = end.filter(|own| !self.is_hopeless(own.height(), found.height())) {
                self.adopt(family.start(f64::INFINITY), end, &mut found)?;
            }
        }
        Ok(found)
    }

    /// The climbs from the best ends with fewer drifts.
    fn drifting(&self, symmetric: &Found) -> Result<Found> {
        let (ModelForm { family, drifts, .. }, mut found) = (self.whole.form, symmetric.clone());
        let mut smaller = Vec::from_iter(symmetric.best.clone());
        for kind in kinds(drifts).filter(|_| drifts == [true; 2]) {
            smaller.extend(self.within(family, [kind == 0, kind == 1]).drifting(symmetric)?.best);
        }
        for end in smaller.iter().filter(|_| drifts.contains(&true)) {
            found.best = found.best.filter(|own| own.drifts == drifts);
            self.adopt(end.at.point.law.clone(), end, &mut found)?;
        }
        if found.best.is_none() {
            found.failure = found.failure.or(symmetric.failure.clone());
        }
        Ok(found)
    }

    /// All of the searches. A drift adds a term of rank one to the covariance, and so may do a
    /// factor's work: the model with a factor fewer is then a start, unless this one is already far
    /// below a `rival`.
    fn searched(&self, rival: f64) -> Result<Found> {
        let ModelForm { family, drifts, .. } = self.whole.form;
        let plain = self.within(family, [false; 2]);
        let symmetric = plain.symmetric(&mut None)?;
        let mut found = self.drifting(&symmetric)?;
        if !drifts.contains(&true) || self.factors == 0 || self.is_hopeless(found.height(), rival) {
            return Ok(found);
        }
        let rival = rival.max(found.height());
        let fewer = Self { factors: self.factors - 1, ..*self }.searched(rival)?.best;
        let fewer =
            fewer.filter(|own| own.drifts == drifts && !self.is_hopeless(own.height(), rival));
        if let (Some(fewer), Some(best), Some(diagonal)) =
            (fewer, symmetric.best, plain.diagonal()?)
        {
            found.add(
                self.rough(self.scatter(&diagonal, &best)?.extended(fewer.at.point, &best.at)?)?,
            );
        }
        Ok(found)
    }

    /// A start with what the guess gives in place of its own values.
    fn guessed(&self, guess: &InitialGuess, end: &End) -> Result<FactorPoint> {
        let FitProblem { sample, form, runner, .. } = self.whole;
        let law =
            end.at.point.law.iter().all(|at| at.is_finite()).then(|| end.at.point.law.clone());
        let mut own = self
            .under(law.unwrap_or_else(|| form.family.start(LIGHT_DF)), end)?
            .natural(sample, form, runner)?;
        let [ncp, skew] = &mut own.drifts;
        for (own, given) in [
            (own.coefficients.as_mut_slice(), guess.coefficients.as_ref().map(Matrix::as_slice)),
            (own.loadings.as_mut_slice(), guess.loadings.as_ref().map(Matrix::as_slice)),
            (&mut own.sd, guess.sd.as_deref()),
            (ncp, guess.drifts[0].as_deref()),
            (skew, guess.drifts[1].as_deref()),
            (&mut own.law, guess.law.as_deref()),
        ] {
            overwrite(own, given)?;
        }
        let law = form.family.coordinates(&own.law).into_iter().zip(self.search()?.axes);
        let law = law.map(|(at, axis)| if axis.side(at) == 0.0 { at } else { axis.near_limit(at) });
        FactorPoint::under(law.collect(), &own, sample, form)
    }

    /// The search that goes on from an end.
    fn resuming(&self, end: &End) -> Result<Search<'a>> {
        let search = self.within(self.whole.form.family, end.drifts).search()?;
        Ok(Search { free: end.free.clone(), ..search })
    }

    /// The end climbed to full precision, and moved to each limit of the family that is as good.
    fn finished(&self, rough: &End) -> Result<Option<End>> {
        let (FitProblem { sample, form, most_steps, .. }, start) =
            (self.whole, rough.at.point.clone());
        let Some(mut best) =
            self.resuming(rough)?.climb(start, most_steps.saturating_sub(rough.steps))?
        else {
            return Ok(None);
        };
        best.steps += rough.steps;
        for (k, axis) in self.search()?.axes.iter().enumerate() {
            let limit = axis.limit_beyond(best.at.point.law[k]);
            let Some(limit) = limit.filter(|_| best.free[k] && best.collapse.is_none()) else {
                continue;
            };
            let mut there = best.clone();
            (there.at.point.law[k], there.free[k]) = (limit, false);
            let Some(law) = form.family.law_at(&there.at.point.law)? else { continue };
            if law.law().is_constant() {
                there.at.point = there.at.point.with_drifts(there.drifts, [false; 2]);
                (there.drifts, there.free) = ([false; 2], vec![false; there.free.len()]);
            }
            if !form.family.natural(&there.at.point.law)?.unit.is_finite() {
                continue;
            }
            let there = self.resuming(&there)?.climb(there.at.point, most_steps)?;
            let is_as_good = |own: &End| {
                own.stop == SearchEnd::Converged
                    && sample.gain(best.height() - own.height()) < TIE + 1e-10 * sample.count()
            };
            if let Some(there) = there.filter(is_as_good) {
                best = End { steps: best.steps, ..there };
            }
        }
        Ok(Some(best))
    }

    /// What is left where every climb collapses: a fit beside a pole, one through some rows, or the
    /// reason.
    fn beside(&self, failure: End) -> FitResult<FactorFit> {
        let collapse = failure.collapse.clone().ok_or(Error::internal())?;
        if let Collapse::Pole { row, weight, .. } = collapse {
            // A regression can pass through as many rows as it has terms, without any tie.
            let search = Search { moves_location: false, ..self.resuming(&failure)? };
            let end = (weight < self.whole.sample.terms() as f64 + 0.5)
                .then(|| search.run(failure.at.point.clone(), &mut { self.whole.most_steps }));
            if let Some((at, SearchEnd::Converged)) = end.transpose()?.flatten() {
                return Ok(self.report(&End { at, ..failure }, Outcome::Pole(row))?);
            }
        }
        if let (Collapse::Rows { row, .. }, SearchEnd::Converged) = (&collapse, failure.stop) {
            if let Some(end) =
                self.finished(&failure)?.filter(|own| own.stop == SearchEnd::Converged)
            {
                return Ok(self.report(&end, Outcome::Interpolates(*row))?);
            }
        }
        Err(FitRefusal::Collapse(collapse))
    }

    fn outcome(&self, end: &End, failure: Option<Collapse>) -> Result<Outcome> {
        let (sample, search, point) = (self.whole.sample, self.resuming(end)?, &end.at.point);
        let side = |k: usize| if end.free[k] { search.axes[k].side(point.law[k]) } else { 0.0 };
        let loss_at = |law| {
            let there = search.evaluate(FactorPoint { law, ..point.clone() })?;
            Ok(there.map(|at| sample.gain(end.height() - at.sums.ln_likelihood)))
        };
        let is_lightest = |k: usize| search.axes[k].is_tail && side(k) < 0.0;
        Ok(match (end.stop, failure) {
            (SearchEnd::DriftDominates(_), _) => Outcome::DriftDominates(None),
            (SearchEnd::OutOfSteps(gain), _) => Outcome::OutOfSteps(sample.mean_weight * gain),
            (SearchEnd::Stalled(gain), _) => Outcome::Stalled(sample.mean_weight * gain),
            // Under any law, the likelihood is unbounded where every row is on a plane.
            (_, Some(own @ Collapse::Plane { count, .. })) if count == sample.rows() => {
                Outcome::OnlyLocal(own)
            }
            _ if end.drifts.contains(&true) && (0..point.law.len()).any(is_lightest) => {
                Outcome::DriftAliased
            }
            _ if (0..point.law.len()).any(|k| side(k) != 0.0) => Outcome::OutOfRange,
            _ if is_unscaled(self.whole.form.family, &point.law, &end.free, loss_at)? => {
                Outcome::Unscaled
            }
            _ => Outcome::Converged,
        })
    }

    /// An end in the user's terms, with the uniquenesses that have run to zero at exactly that.
    fn report(&self, end: &End, outcome: Outcome) -> Result<FactorFit> {
        let (FitProblem { sample, form, runner, .. }, search) = (self.whole, self.resuming(end)?);
        let at_zero = Vec::from_iter((0..sample.variables()).filter(|&j| end.at.is_at_zero(j)));
        let mut point = end.at.point.clone();
        point.set_shares(&at_zero, 1e-2 * LEAST_SHARE);
        let nearer =
            (!at_zero.is_empty()).then(|| search.evaluate(point.clone())).transpose()?.flatten();
        let sums = &nearer.as_ref().unwrap_or(&end.at).sums;
        let mut parameters =
            point.with_drifts(end.drifts, form.drifts).natural(sample, form, runner)?;
        at_zero.iter().for_each(|&j| parameters.sd[j] = 0.0);
        parameters.write_held(form);
        let is_limit = |k: usize| !end.free[k] || search.axes[k].side(point.law[k]) != 0.0;
        Ok(FactorFit {
            parameters,
            ln_likelihood: sample.mean_weight * (sums.ln_likelihood + sample.ln_jacobian),
            steps: end.steps,
            outcome,
            limits: (0..point.law.len()).map(is_limit).collect(),
            extrapolated: sums.extrapolated,
        })
    }

    /// The fit of a fixed member that is above every maximum, with the drifts if they allow one.
    fn surpassed(&self, member: End, cause: Option<Collapse>) -> FitResult<FactorFit> {
        let drifting = self
            .rough_with(member.free.clone(), self.under(member.at.point.law.clone(), &member)?)?;
        let end = drifting.filter(|own| own.collapse.is_none()).unwrap_or(member);
        let end = self.finished(&end)?.filter(|own| own.collapse.is_none()).unwrap_or(end);
        let fit = self.report(&end, Outcome::Surpassed(cause))?;
        Ok(FactorFit { limits: vec![false; fit.limits.len()], ..fit })
    }

    pub fn maximise(&self, guess: &InitialGuess) -> FitResult<FactorFit> {
        let centred = self.whole.form.family.centred_at(None);
        let own = self
            .within(centred.as_deref().unwrap_or(self.whole.form.family), self.whole.form.drifts);
        let family = own.whole.form.family;
        own.whole.check_drifts(&own.whole.law_at(&family.start(ROBUST_DF))?)?;
        let mut found = own.searched(f64::NEG_INFINITY)?;
        if let Some(end) =
            found.best.as_ref().or(found.failure.as_ref()).filter(|_| !guess.is_empty())
        {
            let start = own.guessed(guess, end)?;
            found.add(own.rough(start)?);
        }
        let height = found.height();
        if let Some(member) = found.member.filter(|own| own.height() > height) {
            return own.surpassed(member, found.failure.and_then(|own| own.collapse));
        }
        let mut last = Found { failure: found.failure, ..Found::default() };
        last.add(found.best.map(|end| own.finished(&end)).transpose()?.flatten());
        match last {
            Found { best: Some(end), failure, .. } => {
                Ok(own.report(&end, own.outcome(&end, failure.and_then(|own| own.collapse))?)?)
            }
            Found { failure, .. } => own.beside(failure.ok_or(Error::NoConvergence)?),
        }
    }
}
