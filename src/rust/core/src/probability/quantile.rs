//! Equicoordinate quantiles.
//!
//! A sampled probability is noisy, so a root found for each request would not increase with it.
//! Instead the probability is estimated on a fixed grid and interpolated. The grid is even in the
//! probit of what independent variables would give, on which scale the curve is nearly straight.

use super::{Accuracy, Distribution, Estimate, Need};
use crate::runner::Runner;
use crate::special::elementary::logit;
use crate::special::normal::{ln_cdf, ln_density, quantile, quantile_of_ln};
use crate::{Error, Result};
use std::collections::HashMap;

const GRID_STEP: f64 = 0.2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tail {
    /// All variables below the quantile.
    Lower,
    /// All above it.
    Upper,
    /// All within plus or minus it.
    Both,
}

#[derive(Clone, Copy)]
struct Knot {
    probit: f64,
    /// The error of `probit`.
    error: f64,
}

pub struct Equicoordinate<'a> {
    distribution: &'a Distribution<'a>,
    location: &'a [f64],
    tail: Tail,
    accuracy: Accuracy,
    /// The error allowed in a quantile.
    tolerance: f64,
    runner: &'a Runner<'a>,
    knots: HashMap<i64, Knot>,
}

fn probit(estimate: &Estimate) -> f64 {
    let value = if estimate.ln_inside < estimate.ln_outside {
        quantile_of_ln(estimate.ln_inside)
    } else {
        -quantile_of_ln(estimate.ln_outside)
    };
    value.clamp(-1e6, 1e6)
}

/// The root of an increasing function, by the Illinois method once a bracket is found.
fn solve(f: impl Fn(f64) -> Result<f64>, start: f64, tolerance: f64) -> Result<f64> {
    let (mut a, mut at_a) = (start, f(start)?);
    let mut step = -0.25f64.copysign(at_a);
    let (mut b, mut at_b) = (a + step, f(a + step)?);
    while at_a * at_b > 0.0 {
        if step.abs() > 1e3 {
            return Ok(f64::INFINITY.copysign(step));
        }
        step *= 2.0;
        (a, at_a, b) = (b, at_b, b + step);
        at_b = f(b)?;
    }
    for round in 0..300 {
        if at_b.abs() < tolerance || (b - a).abs() < 4e-16 * b.abs().max(1e-3) {
            return Ok(b);
        }
        let is_wild = at_a.abs().max(at_b.abs()) > 40.0 || round % 8 == 7;
        let next = if is_wild { 0.5 * (a + b) } else { b - at_b * (b - a) / (at_b - at_a) };
        let at_next = f(next)?;
        (a, at_a) = if at_next * at_b < 0.0 { (b, at_b) } else { (a, 0.5 * at_a) };
        (b, at_b) = (next, at_next);
    }
    Err(Error::NoConvergence)
}

impl<'a> Equicoordinate<'a> {
    pub fn new(
        distribution: &'a Distribution<'a>,
        location: &'a [f64],
        tail: Tail,
        accuracy: &Accuracy,
        tolerance: f64,
        runner: &'a Runner<'a>,
    ) -> Result<Self> {
        crate::error::intact(location.len() == distribution.dimension())?;
        let accuracy = Accuracy { need: Need::Both, ..*accuracy };
        Ok(Self {
            distribution,
            location,
            tail,
            accuracy,
            tolerance,
            runner,
            knots: HashMap::new(),
        })
    }

    fn unit(&self) -> f64 {
        Some(self.distribution.sd.iter().copied().fold(0.0, f64::max))
            .filter(|&sd| sd > 0.0)
            .unwrap_or(1.0)
    }

    /// The quantile at a coordinate in which the probability increases, and heavy tails are short.
    fn point(&self, x: f64) -> f64 {
        let extreme = |sign: f64| {
            sign * self.location.iter().fold(f64::NEG_INFINITY, |most, &at| most.max(sign * at))
        };
        match self.tail {
            Tail::Lower => extreme(1.0) + self.unit() * x.sinh(),
            Tail::Upper => extreme(-1.0) - self.unit() * x.sinh(),
            Tail::Both => self.unit() * x.exp(),
        }
    }

    fn limits(&self, x: f64) -> (Vec<f64>, Vec<f64>) {
        let q = self.point(x);
        let (lower, upper) = match self.tail {
            Tail::Lower => (f64::NEG_INFINITY, q),
            Tail::Upper => (q, f64::INFINITY),
            Tail::Both => (-q, q),
        };
        self.location.iter().map(|at| (lower - at, upper - at)).unzip()
    }

    fn estimate(&self, x: f64, accuracy: &Accuracy) -> Result<Estimate> {
        let (lower, upper) = self.limits(x);
        self.distribution.probability(&lower, &upper, accuracy, self.runner)
    }

    /// The probit of the probability if the variables were independent.
    fn reference(&self, x: f64) -> Result<f64> {
        let (lower, upper) = self.limits(x);
        let Some(region) = self.distribution.region(&lower, &upper) else {
            return Ok(probit(&Estimate::IMPOSSIBLE));
        };
        let margins = self.distribution.margins(&region, self.runner)?;
        Ok(probit(
            &margins.iter().fold(Estimate::IMPOSSIBLE.flipped(), |all, margin| all.and(margin)),
        ))
    }

    /// The coordinate at a place on the grid, whole or not.
    fn coordinate(&self, place: f64) -> Result<f64> {
        solve(|x| Ok(self.reference(x)? - GRID_STEP * place), 1.0, 1e-10)
    }

    /// A grid point, estimated in a way that depends on nothing but its place.
    fn knot(&mut self, place: i64) -> Result<Knot> {
        if let Some(&knot) = self.knots.get(&place) {
            return Ok(knot);
        }
        let x = self.coordinate(place as f64)?;
        // How far the quantile moves for one unit of probit.
        let stretch = (self.point(x + 1e-3) - self.point(x)).abs()
            / (self.reference(x + 1e-3)? - self.reference(x)?);
        let rough = probit(&self.estimate(x, &self.rough())?);
        let hazard = (ln_density(rough) - ln_cdf(-rough.abs())).exp();
        let relative = (0.8 * self.tolerance * self.unit().min(1.0) / stretch * hazard).max(1e-7);
        let accuracy = Accuracy {
            absolute: 0.0,
            relative,
            most_points: 32.0 * self.accuracy.most_points,
            ..self.accuracy
        };
        let estimate = self.estimate(x, &accuracy)?;
        let knot = Knot {
            probit: probit(&estimate),
            error: (estimate.ln_error - ln_density(probit(&estimate))).exp(),
        };
        self.knots.insert(place, knot);
        Ok(knot)
    }

    fn rough(&self) -> Accuracy {
        Accuracy { most_points: 500.0, absolute: 1.0, digits: 0.0, ..self.accuracy }
    }

    /// The quantile of a probability, and a bound on its error.
    pub fn quantile(&mut self, p: f64) -> Result<(f64, f64)> {
        if p <= 0.0 || p >= 1.0 {
            return Ok((self.point(logit(p)), 0.0));
        }
        let target = quantile(p);
        let start = self.coordinate(target / GRID_STEP)?.clamp(-700.0, 700.0);
        if self.distribution.is_deterministic() {
            let x =
                solve(|x| Ok(probit(&self.estimate(x, &self.accuracy)?) - target), start, 1e-10)?;
            return Ok((self.point(x), 0.0));
        }
        let x = solve(|x| Ok(probit(&self.estimate(x, &self.rough())?) - target), start, 0.02)?;
        if !self.point(x).is_finite() {
            return Ok((self.point(x), 0.0));
        }
        let mut cell = (self.reference(x)? / GRID_STEP).floor() as i64;
        for _ in 0..200 {
            if self.knot(cell)?.probit > target {
                cell -= 1;
            } else if self.knot(cell + 1)?.probit <= target {
                cell += 1;
            } else {
                return self.interpolate(cell, target);
            }
        }
        Err(Error::NoConvergence)
    }

    /// Inverts the cubic through the four knots around a cell.
    fn interpolate(&mut self, cell: i64, target: f64) -> Result<(f64, f64)> {
        let knots =
            [self.knot(cell - 1)?, self.knot(cell)?, self.knot(cell + 1)?, self.knot(cell + 2)?];
        let [before, from, to, after] = knots.map(|knot| knot.probit);
        // Bounding the two bends keeps the curve increasing even if a knot is wild.
        let rise = to - from;
        let bend = |second_difference: f64| second_difference.clamp(-rise, rise);
        let (early, late) = (bend(before - 2.0 * from + to), bend(from - 2.0 * to + after));
        let curve =
            |t: f64| from + t * rise - t * (1.0 - t) * ((2.0 - t) * early + (1.0 + t) * late) / 6.0;
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..50 {
            let middle = 0.5 * (low + high);
            (low, high) = if curve(middle) > target { (low, middle) } else { (middle, high) };
        }
        let at = |offset: f64| self.coordinate(cell as f64 + low + offset).map(|x| self.point(x));
        let error = (knots[1].error.max(knots[2].error) + 0.01 * (late - early).abs()) / rise;
        let q = at(0.0)?;
        Ok((q, (at(error.min(1.0))? - q).abs()))
    }
}
