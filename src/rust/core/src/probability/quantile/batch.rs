//! Quantiles of any mixture, for a whole vector of probabilities, to a tolerance that has no units.

use super::atoms::move_to_atoms;
use super::curve::{Curve, CurvePoint, Evaluator};
use super::grid::{probit, Equicoordinate, QuantilePlace, QuantileTolerance, Tail, GRID_STEP};
use crate::covariance::Correlation;
use crate::distribution::Distribution;
use crate::mixing::Mixing;
use crate::probability::accuracy::{Accuracy, Budget};
use crate::probability::estimate::{Estimate, Need};
use crate::probability::quadrature::{mean_over, univariate};
use crate::probability::region::{Region, Side};
use crate::runtime::{ensure_memory, Runner};
use crate::special::normal::quantile;
use crate::special::normal_interval::{is_narrow, ln_mass, ln_narrow_mass, ln_outside};
use crate::{Error, Result};
use std::f64::consts::LN_2;

/// The relative error promised in the smaller tail: of one variable, and of quadrature over more.
const SINGLE_ERROR: f64 = 1e-9;
const JOINT_ERROR: f64 = 1e-5;
/// The range of the error that sampling aims at, in probits.
const SAMPLED_ERROR: (f64, f64) = (1e-5, 0.1);

/// The relative error of an estimate's smaller tail.
fn tail_error(estimate: &Estimate) -> f64 {
    (estimate.ln_error - estimate.ln_needed(Need::Both)).exp().min(1.0)
}

/// The quantile as a function of a coordinate with which the probability increases.
struct QuantileProblem<'a> {
    law: &'a Distribution<'a, &'a Correlation>,
    mixing: &'a Mixing,
    tail: Tail,
    /// Measured from the origin of the coordinate, so that a large location costs no digits.
    location: Vec<f64>,
    origin: f64,
    /// A typical coordinate, and its spread.
    centre: f64,
    unit: f64,
}

impl<'a> QuantileProblem<'a> {
    fn new(law: &'a Distribution<'a, &'a Correlation>, tail: Tail) -> Result<Self> {
        /// Keeps the square of a typical scale within the range of doubles.
        const MOST_LN_SCALE: f64 = 350.0;
        let (location, mixing) = (law.shared_location()?, law.known_mixing()?);
        let sign = if tail == Tail::Upper { -1.0 } else { 1.0 };
        let extreme = location.iter().fold(f64::NEG_INFINITY, |most, at| most.max(sign * at));
        let origin = if tail == Tail::Both { 0.0 } else { sign * extreme };
        let location: Vec<f64> = location.iter().map(|at| at - origin).collect();
        let (ln_scale, spread) = mixing.bulk();
        let (scale, spread) =
            (ln_scale.clamp(-MOST_LN_SCALE, MOST_LN_SCALE).exp(), spread.min(1.0));
        let (mut centre, mut unit) = (f64::NEG_INFINITY, 0.0f64);
        for (k, at) in location.iter().enumerate() {
            let (ncp, skew) = (scale * law.ncp[k], scale * scale * law.skew[k]);
            let typical = at + ncp + skew;
            centre = centre.max(if tail == Tail::Both { typical.abs() } else { sign * typical });
            unit = unit.max((scale * law.sigma.sd[k]).hypot(spread * ncp.hypot(2.0 * skew)));
        }
        (centre.is_finite() && unit.is_finite()).then_some(()).ok_or(Error::DriftTooLarge)?;
        let unit = if unit.is_normal() { unit } else { 1.0 };
        Ok(Self { law, mixing, tail, location, origin, centre, unit })
    }

    fn point(&self, at: f64) -> f64 {
        match self.tail {
            Tail::Lower => self.origin + at,
            Tail::Upper => self.origin - at,
            Tail::Both => at.max(0.0),
        }
    }

    fn limits(&self, at: f64) -> (Vec<f64>, Vec<f64>) {
        self.tail.limits(if self.tail == Tail::Upper { -at } else { at }, &self.location)
    }

    fn curve<'b>(&self, evaluate: Evaluator<'b>, nanoseconds: f64) -> Curve<'b> {
        // A limit must stay finite in standard deviations too.
        let sd = self.law.sigma.sd.iter().copied().fold(0.0, f64::max);
        let reach = 0.25 * f64::MAX * if sd > 0.0 { sd.min(1.0) } else { 1.0 };
        Curve { evaluate, centre: self.centre, unit: self.unit, reach, nanoseconds }
    }

    /// One variable's limits; or, if there is nothing to integrate, its probability.
    fn side(&self, at: f64) -> std::result::Result<Side, Estimate> {
        let Distribution { sigma, ncp, skew, .. } = self.law;
        let ((lower, upper), sd) = (self.limits(at), sigma.sd[0]);
        if sd > 0.0 && (self.tail != Tail::Both || at > 0.0) {
            let [lower, upper, ncp, skew] = [lower[0], upper[0], ncp[0], skew[0]].map(|x| x / sd);
            return Ok(Side { lower, upper, ncp, skew });
        }
        let region = self.law.region(&lower, &upper).ok_or(Estimate::IMPOSSIBLE)?;
        region.sides.first().copied().ok_or(Estimate::CERTAIN)
    }

    /// The log probability within one variable's limits, given `ln W`.
    fn ln_inside(&self, (low, high): (f64, f64), at: f64, ln_scale: f64) -> f64 {
        if self.tail == Tail::Both {
            // Away from zero, the two limits have lost the digits of a small width.
            let ln_width = LN_2 + (at / self.law.sigma.sd[0]).ln() - ln_scale;
            let (width, middle) = (ln_width.exp(), 0.5 * (low + high));
            if is_narrow(middle, width) {
                return ln_narrow_mass(middle, width, ln_width);
            }
        }
        ln_mass(low, high)
    }

    /// One variable's smaller tail, integrated by itself so that it keeps its relative accuracy.
    fn of_one_variable(&self, at: f64, guess: f64) -> Result<CurvePoint> {
        /// Within this probit, the quicker quadrature's absolute error is small enough.
        const BODY: f64 = 2.5;
        let point = |probit: f64, doubt: f64| CurvePoint { at, probit, jitter: 0.0, doubt };
        let side = match self.side(at) {
            Ok(side) => side,
            Err(sure) => return Ok(point(probit(&sure), 0.0)),
        };
        let law = self.mixing.law();
        // Away from zero, the two limits have lost the digits of a small width.
        let has_width = self.tail != Tail::Both || at > 1e-3 * self.location[0].abs();
        if has_width && !law.is_constant() {
            if let Some(found) = univariate::probability(self.mixing, side) {
                return Ok(point(probit(&found), 0.0));
            }
        }
        let blocks = [Region::of_one(side)];
        let evaluate = |guess: f64| -> Result<CurvePoint> {
            let (is_outside, is_relative) = (guess > 0.0, guess.abs() > BODY);
            let given = |ln_scales: &[f64], ln_values: &mut [f64]| {
                for (total, &ln_scale) in ln_values.iter_mut().zip(ln_scales) {
                    let (low, high) = side.at_ln_scale(ln_scale);
                    *total += match is_outside {
                        true => ln_outside(low, high),
                        false => self.ln_inside((low, high), at, ln_scale),
                    };
                }
                Ok(())
            };
            let (ln_tail, error) = mean_over(self.mixing, is_relative, &blocks, &given)?;
            (!ln_tail.is_nan()).then_some(()).ok_or(Error::NoConvergence)?;
            let error = if is_relative { error } else { error / ln_tail.exp() };
            // A table's own error is part of the law, and no fault of the inversion.
            let allowed = SINGLE_ERROR + law.table_error() * (1.0 - 2.0 * ln_tail);
            let value = probit(&Estimate::of_inside(ln_tail, f64::NEG_INFINITY));
            let doubt = if error > allowed { error.min(1.0) } else { 0.0 };
            Ok(point(if is_outside { -value } else { value }, doubt))
        };
        let first = evaluate(guess)?;
        match first.probit.abs() <= BODY || (guess.abs() > BODY && guess * first.probit > 0.0) {
            true => Ok(first),
            false => evaluate(first.probit),
        }
    }

    /// The coordinates of one variable's atoms, in order, each with the reach of its noise.
    fn atoms(&self) -> Vec<(f64, f64)> {
        let coordinate = |at: f64| match self.tail {
            Tail::Lower => at,
            Tail::Upper => -at,
            Tail::Both => (self.location[0] + at).abs(),
        };
        let mut atoms: Vec<_> = self.law.atoms(0).map(|own| (coordinate(own.0), own.1)).collect();
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        atoms
    }

    /// The probability for several variables. A band so narrow that its limits have lost the digits
    /// of its width would stall the quadrature, so it follows the power law of wider ones.
    fn joint(&self, at: f64, accuracy: &Accuracy, runner: &Runner) -> Result<Estimate> {
        /// The narrowest band, as shares of its distance from the location and of the least spread.
        const NARROWEST: (f64, f64) = (1e-5, 1e-4);
        let estimate = |at: f64| {
            let (lower, upper) = self.limits(at);
            self.law.probability([&lower, &upper], accuracy, Budget::Single, runner)
        };
        let distance = self.location.iter().fold(0.0, |most: f64, at| most.max(at.abs()));
        let least_sd = self.law.sigma.sd.iter().copied().fold(f64::INFINITY, f64::min);
        let spread = least_sd * self.mixing.bulk().0.exp();
        let floor = (NARROWEST.0 * distance).min(NARROWEST.1 * spread);
        if self.tail != Tail::Both || at <= 0.0 || at >= floor {
            return estimate(at);
        }
        let ln_at = |times: f64| estimate(times * floor).map(|found| found.ln_inside);
        let (first, second, third) = (ln_at(1.0)?, ln_at(2.0)?, ln_at(4.0)?);
        let doublings = (at / floor).log2();
        let ln_inside = first + doublings * (second - first);
        let error = (doublings * (third - 2.0 * second + first)).abs();
        if !(ln_inside + error).is_finite() {
            return estimate(at);
        }
        Ok(Estimate::of_inside(ln_inside, ln_inside + error.ln()))
    }

    fn by_quadrature(
        &self,
        targets: &[f64],
        accuracy: &Accuracy,
        runner: &Runner,
    ) -> Result<Vec<CurvePoint>> {
        /// An error bound is about this far above the jitter, unless it has another cause.
        const CAUTION: f64 = 30.0;
        const MOST_JITTER: f64 = 1e-7;
        let is_normal = self.mixing.law().is_constant();
        if self.location.len() == 1 {
            if is_normal && self.tail != Tail::Both {
                let at = |probit: f64| self.centre + self.law.sigma.sd[0] * probit;
                let root = |&probit: &f64| CurvePoint { at: at(probit), ..CurvePoint::default() };
                return Ok(targets.iter().map(root).collect());
            }
            let evaluate = |at, guess, _: &Runner| self.of_one_variable(at, guess);
            let curve = self.curve(&evaluate, if is_normal { 5e2 } else { 2e3 });
            let mut roots = curve.invert(targets, runner)?;
            move_to_atoms(&self.atoms(), &evaluate, targets, runner, &mut roots)?;
            return Ok(roots);
        }
        let evaluate = |at, _, runner: &Runner| {
            let estimate = self.joint(at, accuracy, runner)?;
            estimate.reported(false)?;
            let error = if estimate.ln_error.is_finite() { tail_error(&estimate) } else { 0.0 };
            let doubt = if error > JOINT_ERROR { error } else { 0.0 };
            let jitter = (error / CAUTION).min(MOST_JITTER);
            Ok(CurvePoint { at, probit: probit(&estimate), jitter, doubt })
        };
        self.curve(&evaluate, if is_normal { 3e3 } else { 1e5 }).invert(targets, runner)
    }

    /// Finds each target's place on the grid of [`Equicoordinate`], then all their points at once.
    fn by_sampling(
        &self,
        targets: &[f64],
        accuracy: &Accuracy,
        runner: &Runner,
    ) -> Result<Vec<CurvePoint>> {
        let tolerance =
            accuracy.absolute.max(accuracy.relative).clamp(SAMPLED_ERROR.0, SAMPLED_ERROR.1);
        let mut solver = Equicoordinate::new(self.law, self.tail, accuracy, tolerance, runner)?;
        solver.location = &self.location;
        (solver.unit, solver.tolerance) = (self.unit, QuantileTolerance::Probits(tolerance));
        let (mut roots, mut placed, mut places) = (Vec::new(), Vec::new(), Vec::<f64>::new());
        for (k, &target) in targets.iter().enumerate() {
            runner.poll()?;
            let mut root = CurvePoint::default();
            match solver.place(target)? {
                QuantilePlace::Point(at) => {
                    root.at = if self.tail == Tail::Upper { -at } else { at }
                }
                QuantilePlace::Grid(place, error) => {
                    let in_tail = (error * (1.0 + target.abs())).min(1.0);
                    root.doubt = if error > tolerance { in_tail } else { 0.0 };
                    placed.push(k);
                    places.push(places.last().unwrap_or(&f64::MIN).max(GRID_STEP * place));
                }
            }
            roots.push(root);
        }
        let evaluate = |at, _, runner: &Runner| {
            const JITTER: f64 = 1e-7;
            let (lower, upper) = self.limits(at);
            let probit = self.law.independent_probit(&lower, &upper, runner)?;
            Ok(CurvePoint { at, probit, jitter: JITTER, doubt: 0.0 })
        };
        let found =
            self.curve(&evaluate, 2e4 * self.location.len() as f64).invert(&places, runner)?;
        placed.into_iter().zip(found).for_each(|(k, root)| roots[k].at = root.at);
        Ok(roots)
    }
}

impl Distribution<'_, &Correlation> {
    /// Replaces each probability by its equicoordinate quantile, and leaves what is not a number.
    /// Returns the index of each that misses its accuracy, with the relative error of its tail.
    pub fn quantiles(
        &self,
        tail: Tail,
        accuracy: &Accuracy,
        runner: &Runner,
        values: &mut [f64],
    ) -> Result<Vec<(usize, f64)>> {
        /// Doubles held for each probability, at most.
        const ROOM: usize = 12;
        ensure_memory(ROOM * values.len())?;
        let problem = QuantileProblem::new(self, tail)?;
        let mut order: Vec<(f64, usize)> = Vec::with_capacity(values.len());
        for (k, value) in values.iter_mut().enumerate() {
            if *value > 0.0 && *value < 1.0 {
                order.push((quantile(*value), k));
            } else if !value.is_nan() {
                *value = problem.point(f64::INFINITY.copysign(*value - 0.5));
            }
        }
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let same = || order.chunk_by(|a, b| a.0 == b.0);
        let targets: Vec<f64> = same().map(|run| run[0].0).collect();
        let accuracy = Accuracy { need: Need::Both, ..*accuracy };
        let roots = match self.is_deterministic() {
            true => problem.by_quadrature(&targets, &accuracy, runner)?,
            false => problem.by_sampling(&targets, &accuracy, runner)?,
        };
        let (mut missed, mut least) = (Vec::new(), f64::NEG_INFINITY);
        for (run, root) in same().zip(roots) {
            // Roots closer than their errors could come out in the wrong order.
            least = least.max(root.at);
            for &(_, k) in run {
                values[k] = problem.point(least);
                missed.extend((root.doubt > 0.0).then_some((k, root.doubt)));
            }
        }
        Ok(missed)
    }
}
