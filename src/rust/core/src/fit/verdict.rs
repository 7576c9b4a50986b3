//! What the end of a search amounts to: a maximum, a limit of the family, or a collapse.

use super::ascent::Summit;
use super::collapse::{diagnose, is_singular, least_scale, rows_within, Collapse, Tip};
use super::maximum::{Found, Outcome, Problem};
use super::metric::firm_factor;
use super::point::Point;
use super::search::{Search, Stop, Visit};
use super::start::{relax, Relaxation};
use crate::Result;

/// Log likelihoods this close are a tie, which a limit wins.
const TIE: f64 = 1e-6;
/// A search that fails with a scale below this, in spreads of a column, was collapsing.
const SHRUNKEN: f64 = 1e-5;

impl<'a> Problem<'a> {
    /// The collapse that a search ended in, if it did.
    pub(super) fn collapse(
        &self,
        Summit { visit, stop, softening }: &Summit,
    ) -> Result<Option<Collapse>> {
        let (sample, point, unit) = (self.sample, &visit.point, visit.member.mixing.bulk().0.exp());
        let axes = self.shape.family.axes();
        let is_heaviest = axes
            .iter()
            .zip(&point.law)
            .any(|(axis, &at)| axis.is_tail && at >= axis.range[1] - 1e-9);
        let has_failed = *stop != Stop::Converged || is_heaviest;
        let is_shrunken = least_scale(point) * unit < SHRUNKEN;
        if *stop == Stop::Collapsed || (has_failed && is_shrunken) || is_singular(point) {
            return diagnose(sample, point, self.runner).map(Some);
        }
        let nearest = visit.sums.nearest;
        if (nearest < 100.0 * softening || *stop == Stop::Peaked)
            && self.tip(&visit.member) == Tip::Pole
        {
            // Under very heavy tails many rows are near the centre, and only equal ones are tied.
            let tied = (nearest * (1.0 + 1e-6)).max(1e-20 * unit * unit);
            let (row, count) = rows_within(sample, point, tied, self.runner)?;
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
    pub(super) fn unidentified(&self, search: &Search, visit: &Visit) -> Result<Option<usize>> {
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

    /// Whether a law that fits as well would put sigma on a far other scale.
    fn is_unscaled(&self, search: &Search, Visit { point, sums, .. }: &Visit) -> Result<bool> {
        /// A step along a coordinate, the growth of the scale's logarithm that counts as far, and
        /// the loss that counts as none.
        const STEP: f64 = 3.0;
        const FAR: f64 = 0.5;
        const NO_LOSS: f64 = 0.05;
        let (family, softening) = (self.shape.family, sums.nearest.min(1e-14));
        for k in (0..search.free.len()).filter(|&k| search.free[k] && !family.is_users()) {
            let mut other = point.clone();
            other.law[k] += if search.axes[k].is_tail { STEP } else { -2.0 * STEP };
            if (family.natural(&other.law)?.unit / family.natural(&point.law)?.unit).ln() > FAR {
                let there = Search { softening, ..search.clone() }.visit(other, false)?;
                if there
                    .is_some_and(|there| there.sums.ln_likelihood > sums.ln_likelihood - NO_LOSS)
                {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    pub(super) fn conclude(
        &self,
        mut search: Search<'a>,
        mut summit: Summit,
        mut steps: usize,
    ) -> Result<Found<'a>> {
        if !matches!(summit.stop, Stop::OutOfSteps(_)) {
            summit = self.try_limits(&mut search, summit, &mut steps)?;
        }
        let Summit { mut visit, stop, softening } = summit;
        // What is reported is the likelihood itself, unless a row is on its pole.
        if softening > 0.0 {
            let least = self.finest(&search, &visit.member);
            let is_pole =
                self.tip(&visit.member) == Tip::Pole && visit.sums.nearest < least.softening;
            let sharp =
                Search { softening: if is_pole { least.softening } else { 1e-200 }, ..least };
            visit = sharp.visit(visit.point.clone(), false)?.unwrap_or(visit);
        }
        let is_out = |k: usize| search.free[k] && search.side(k, visit.point.law[k]) != 0.0;
        let unidentified = self.unidentified(&search, &visit)?.filter(|&k| !is_out(k));
        let weight = self.sample.mean_weight;
        let outcome = match (stop, unidentified) {
            (Stop::DriftDominates, _) => Outcome::DriftDominates,
            (Stop::OutOfSteps(gain), _) => Outcome::OutOfSteps(weight * gain),
            (_, Some(k)) => Outcome::Unidentified(k),
            (Stop::Stalled(gain), _) => Outcome::Stalled(weight * gain),
            _ if (0..search.free.len()).any(is_out) => Outcome::OutOfRange,
            _ if self.is_unscaled(&search, &visit)? => Outcome::Unscaled,
            _ => Outcome::Converged,
        };
        Ok(Found { search, visit, outcome, steps: self.most_steps - steps, rival: None })
    }
}
