//! Which searches are run, and in what order, so that none is trapped by a peak or a flat ridge.

use super::collapse::Tip;
use super::family::Member;
use super::maximum::{Found, Outcome, Problem};
use super::objective::Shape;
use super::point::{Guess, Point};
use super::search::{Search, Stop, Visit};
use super::start::LIGHT_DF;
use super::Refusal;
use crate::{Error, Result};

/// A sharp peak is rounded off by each of these distances in turn.
pub const BLUNTINGS: [f64; 7] = [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7];

pub struct Summit {
    pub visit: Visit,
    pub stop: Stop,
    pub softening: f64,
}

impl<'a> Problem<'a> {
    pub(super) fn climb(
        &self,
        search: &Search,
        point: Point,
        steps: &mut usize,
    ) -> Result<Option<Summit>> {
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

    pub(super) fn tip(&self, member: &Member) -> Tip {
        Tip::of(&member.mixing, self.sample.variables())
    }

    pub(super) fn ascend(
        &self,
        search: &Search,
        point: Point,
        steps: &mut usize,
    ) -> Result<Option<Summit>> {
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
        let summit = self.climb_blunted(search, point.clone(), steps)?;
        summit.map(|summit| self.outdo(search, summit, point, steps)).transpose()
    }

    /// The search on the least blunted density.
    pub(super) fn finest<'s>(&self, search: &Search<'s>, member: &Member) -> Search<'s> {
        let softening = (BLUNTINGS[BLUNTINGS.len() - 1] * member.mixing.bulk().0.exp()).powi(2);
        Search { softening, ..search.clone() }
    }

    /// Under a cusp each row is a local maximum, and the summit may be below a point already known.
    /// The search then goes on from there.
    fn outdo(
        &self,
        search: &Search,
        summit: Summit,
        rival: Point,
        steps: &mut usize,
    ) -> Result<Summit> {
        if summit.stop != Stop::Converged || self.tip(&summit.visit.member) != Tip::Sharp {
            return Ok(summit);
        }
        let finest = self.finest(search, &summit.visit.member);
        let first = finest.visit(rival, true)?;
        let Some(first) =
            first.filter(|first| first.sums.ln_likelihood > summit.visit.sums.ln_likelihood)
        else {
            return Ok(summit);
        };
        let (visit, stop) = finest.climb(first, steps)?;
        let other = Summit { visit, stop, softening: finest.softening };
        Ok(if self.collapse(&other)?.is_none() { other } else { summit })
    }

    /// As [`Self::outdo`], from the maximum of the model without drifts.
    pub(super) fn outdo_symmetric(
        &self,
        search: &Search,
        summit: Summit,
        steps: &mut usize,
    ) -> Result<Summit> {
        if !self.shape.drifts.contains(&true) || self.tip(&summit.visit.member) != Tip::Sharp {
            return Ok(summit);
        }
        match (Problem { shape: Shape { drifts: [false; 2], ..self.shape }, ..*self })
            .find(&Guess::default())
        {
            Ok(found) if found.search.free == search.free => {
                self.outdo(search, summit, found.visit.point, steps)
            }
            Err(Refusal::Core(error)) if error != Error::NoConvergence => Err(error),
            _ => Ok(summit),
        }
    }

    /// As [`Self::ascend`], but a parameter that cannot be told at the start is first held there,
    /// since nothing would stop it from drifting along its ridge.
    pub(super) fn ascend_identified(
        &self,
        search: &Search,
        point: Point,
        steps: &mut usize,
    ) -> Result<Option<Summit>> {
        let mut held = search.clone();
        if self.shape.family.is_users() && search.free.contains(&true) {
            let Some(first) = search.visit(point.clone(), false)? else { return Ok(None) };
            while let Some(k) = self.unidentified(&held, &first)? {
                held.free[k] = false;
            }
        }
        let summit = self.ascend(&held, point, steps)?;
        let Some(summit) = summit else { return Ok(None) };
        if held.free == search.free || summit.stop != Stop::Converged {
            return Ok(Some(summit));
        }
        let freed = Search { softening: summit.softening, ..search.clone() };
        match freed.visit(summit.visit.point.clone(), false)? {
            Some(visit) if self.unidentified(search, &visit)?.is_some() => {
                Ok(Some(Summit { visit, ..summit }))
            }
            _ => self.ascend(search, summit.visit.point, steps),
        }
    }

    /// A better start: the rough maximum of the model without its drifts, and at the foot of any
    /// ladder. Far from the right tails, those parameters would be sent astray.
    pub(super) fn approach(&self, start: &Point, steps: &mut usize) -> Result<Point> {
        /// A gain in the log likelihood that does not matter to a start.
        const ROUGH: f64 = 0.01;
        let (mut plain, mut point) = (self.search(), start.clone());
        let laddered = plain.axes.iter().position(|axis| !axis.ladder.is_empty());
        if self.shape.family.is_users()
            || (laddered.is_none() && !self.shape.drifts.contains(&true))
        {
            return Ok(point);
        }
        (plain.shape.drifts, plain.tolerance) = ([false; 2], ROUGH);
        for axis in plain.axes.iter_mut().filter(|axis| axis.is_tail) {
            axis.range[0] = -LIGHT_DF.ln();
        }
        if let Some(k) = laddered {
            (plain.free[k], point.law[k]) = (false, plain.axes[k].limits[0]);
        }
        let member = self.law_at(&point.law)?;
        if self.tip(&member) != Tip::Round || member.mixing.law().has_pole(f64::MAX) {
            plain.softening = (BLUNTINGS[0] * member.mixing.bulk().0.exp()).powi(2);
        }
        let summit = self.climb(&plain, point, steps)?;
        let Some(summit) = summit.filter(|summit| summit.stop == Stop::Converged) else {
            return Ok(start.clone());
        };
        if self.collapse(&summit)?.is_some() {
            return Ok(start.clone());
        }
        let (height, mut point) = (summit.visit.sums.ln_likelihood, summit.visit.point);
        let Some(k) = laddered else { return Ok(point) };
        for &rung in plain.axes[k].ladder {
            point.law[k] = rung;
            let there = plain.visit(point.clone(), false)?;
            if there.is_some_and(|there| there.sums.ln_likelihood > height - 1.0) {
                break;
            }
        }
        Ok(point)
    }

    /// The other parameters' maximum, with the location held where the first blunting puts it.
    pub(super) fn beside_pole(&self, start: Point, row: usize) -> Result<Option<Found<'a>>> {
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
                rival: None,
            },
        ))
    }
}
