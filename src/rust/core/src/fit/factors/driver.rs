//! The highest sound maximum of a factor model's likelihood.
//!
//! A fit with no factors gives the rows' weights, and those the starts (`starts.rs`). Unless the
//! best end is clearly the only one, its neighbours are climbed from, for as long as that gains.
//! Each nested model is fitted in the same way, and its maximum is a start.

use super::climb::End;
use super::convergence::FactorFit;
use super::parameters::{kinds, FactorPoint};
use super::problem::FactorProblem;
use super::search::Search;
use super::starts::Scatter;
use crate::fit::mle::{FitProblem, CLEARLY_HIGHER, LIGHT_DF, ROBUST_DF, TIE};
use crate::fit::model::{overwrite, Fixed, InitialGuess, ModelForm};
use crate::fit::refusal::{Collapse, FitResult};
use crate::mixing::Builtin;
use crate::{Error, Matrix, Result};
use std::sync::Arc;

/// The best of some climbs' ends, and the first that collapsed.
#[derive(Default, Clone)]
struct Found {
    best: Option<End>,
    failure: Option<End>,
    /// Where the law's own climbs all collapse, the heaviest fixed member that does not.
    member: Option<End>,
    /// What a nested model's maximum that is above `best` rises to in this model.
    beyond: Option<Collapse>,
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
            // They take its law, since a long way to that could undo their choice of factor.
            let ratio = self.whole.law_at(&diagonal.at.point.law)?.scale() / best.at.member.scale();
            let (law, mut steps) = (&best.at.point.law, 0);
            for (count, start) in scatter.neighbours(&best.at)?.enumerate() {
                let end = self.rough(FactorPoint { law: law.clone(), ..start?.scaled(ratio) })?;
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
        let is_start = |own: &End| own.drifts == drifts && !self.is_hopeless(own.height(), rival);
        let Some((fewer, best)) = fewer.filter(is_start).zip(symmetric.best) else {
            return Ok(found);
        };
        let Some(diagonal) = plain.diagonal()? else { return Ok(found) };
        let scatter = self.scatter(&diagonal, &best)?;
        let end = self.rough(scatter.extended(fewer.at.point.clone(), &best.at)?)?;
        let collapse = end.as_ref().and_then(|own| own.collapse.clone());
        found.add(end);
        found.beyond = collapse.filter(|_| fewer.height() > found.height() + CLEARLY_HIGHER);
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
                // Under any law, the likelihood is unbounded where every row is on a plane.
                let rows = self.whole.sample.rows();
                let has_all =
                    |own: &Collapse| matches!(own, Collapse::Plane { count, .. } if *count == rows);
                let beyond = failure.and_then(|own| own.collapse).filter(has_all).or(found.beyond);
                Ok(own.report(&end, own.outcome(&end, beyond)?)?)
            }
            Found { failure, .. } => own.beside(failure.ok_or(Error::NoConvergence)?),
        }
    }
}
