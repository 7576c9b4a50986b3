//! A rectangle, in standard deviations from the location.

use crate::covariance::Correlation;
use crate::distribution::Distribution;
use crate::linalg::column;
use crate::Matrix;

/// The limits of one variable, and its drifts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Side {
    pub lower: f64,
    pub upper: f64,
    pub ncp: f64,
    pub skew: f64,
}

impl Side {
    /// The limits of the standard normal part, given the scale `w` and its inverse.
    #[inline(always)]
    pub fn at(&self, w: f64, inverse: f64) -> (f64, f64) {
        let drift = self.ncp + w * self.skew;
        let shifted =
            |limit: f64| if limit.is_infinite() { limit } else { limit * inverse - drift };
        (shifted(self.lower), shifted(self.upper))
    }

    /// The relative rounding of the width of [`Self::at_ln_scale`]'s interval, and so of its mass.
    pub fn noise(&self, ln_scale: f64) -> f64 {
        /// Beyond this, more digits are lost than any tolerance can allow for.
        const MOST: f64 = 1e-3;
        let (low, high) = self.at_ln_scale(ln_scale);
        let noise = 8.0 * f64::EPSILON * (1.0 + low.abs()) / (high - low);
        if (high - low).is_finite() {
            noise.min(MOST)
        } else {
            0.0
        }
    }

    pub fn at_ln_scale(&self, ln_scale: f64) -> (f64, f64) {
        // Applied in halves, the scale can exceed the range of doubles, as it must to match a limit
        // near that range.
        let half = (-0.5 * ln_scale).clamp(-700.0, 700.0).exp();
        Side { lower: self.lower * half, upper: self.upper * half, ..*self }
            .at((1.0 / half / half).min(1e300), half)
    }
}

#[derive(Debug, Clone)]
pub struct Region {
    pub sides: Vec<Side>,
    pub correlation: Matrix,
    /// The rank of the matrix that this one is part of, if that is singular.
    pub rank: Option<usize>,
}

impl Region {
    pub fn of_one(side: Side) -> Self {
        Self { sides: vec![side], correlation: Matrix::identity(1, 1), rank: None }
    }

    pub fn len(&self) -> usize {
        self.sides.len()
    }

    pub fn limits(&self, ln_scale: f64) -> Vec<(f64, f64)> {
        self.sides.iter().map(|side| side.at_ln_scale(ln_scale)).collect()
    }

    /// The region of the standard normal part, given the scale; `None` if rounding leaves it empty.
    pub fn at_ln_scale(&self, ln_scale: f64) -> Option<Region> {
        let side = |(lower, upper): (f64, f64)| {
            (lower < upper).then_some(Side { lower, upper, ncp: 0.0, skew: 0.0 })
        };
        let sides = self.limits(ln_scale).into_iter().map(side).collect::<Option<_>>()?;
        Some(Region { sides, correlation: self.correlation.clone(), rank: self.rank })
    }

    pub fn select(&self, variables: &[usize]) -> Region {
        let count = variables.len();
        let sides = variables.iter().map(|&variable| self.sides[variable]).collect();
        let entry = |i: usize, j: usize| self.correlation[(variables[i], variables[j])];
        Region { sides, correlation: Matrix::from_fn(count, count, entry), rank: self.rank }
    }

    /// The groups of variables that have no correlation with any other group.
    pub fn blocks(&self) -> Vec<Region> {
        self.block_members().iter().map(|members| self.select(members)).collect()
    }

    /// The variables of each such group, in order.
    pub fn block_members(&self) -> Vec<Vec<usize>> {
        let mut taken = vec![false; self.len()];
        let mut blocks = Vec::new();
        while let Some(first) = taken.iter().position(|&taken| !taken) {
            taken[first] = true;
            let (mut members, mut next) = (vec![first], 0);
            while let Some(&member) = members.get(next) {
                for (other, &entry) in column(&self.correlation, member).iter().enumerate() {
                    if entry != 0.0 && !std::mem::replace(&mut taken[other], true) {
                        members.push(other);
                    }
                }
                next += 1;
            }
            members.sort_unstable();
            blocks.push(members);
        }
        blocks
    }

    /// Disjoint regions that make up the outside, each with the number of times it counts: in each,
    /// one variable is the first in `order` to leave its limits.
    pub fn exits<'a>(&'a self, order: &'a [usize]) -> impl Iterator<Item = (Region, f64)> + 'a {
        let is_even = |side: &Side| side.lower == -side.upper && [side.ncp, side.skew] == [0.0; 2];
        let is_mirrored = self.sides.iter().all(is_even);
        order.iter().enumerate().flat_map(move |(count, &variable)| {
            let side = self.sides[variable];
            let above = side.upper.is_finite().then_some((side.upper, f64::INFINITY));
            let below =
                (side.lower.is_finite() && !is_mirrored).then_some((f64::NEG_INFINITY, side.lower));
            above.into_iter().chain(below).map(move |(lower, upper)| {
                let mut region = self.select(&order[..=count]);
                region.sides[count] = Side { lower, upper, ..side };
                (region, if is_mirrored { 2.0 } else { 1.0 })
            })
        })
    }
}

impl Distribution<'_, &Correlation> {
    /// Whether a variable takes one value, whatever `W` is.
    pub(crate) fn is_constant(&self, variable: usize) -> bool {
        let has_drift = self.ncp[variable] != 0.0 || self.skew[variable] != 0.0;
        self.sigma.sd[variable] == 0.0 && (self.is_normal() || !has_drift)
    }

    /// A variable's standard deviation given `W = 1`; or a trace of noise, if it has only a drift.
    pub(crate) fn unit(&self, variable: usize) -> f64 {
        match self.sigma.sd[variable] {
            0.0 => 1e-9 * self.ncp[variable].hypot(self.skew[variable]),
            sd => sd,
        }
    }

    /// A variable's atoms, from its location, each with the reach of its trace of noise. It has
    /// them only if `W` determines it.
    pub(crate) fn atoms(&self, variable: usize) -> impl Iterator<Item = (f64, f64)> + '_ {
        /// The normal's tail beyond this is below the rounding of a probability.
        const REACH: f64 = 9.0;
        let mixing = self.mixing.filter(|_| self.sigma.sd[variable] == 0.0);
        let parts = mixing.and_then(|mixing| mixing.law().parts());
        parts.into_iter().flat_map(|parts| &parts.atoms.ln_scales).map(move |ln_scale| {
            let w = ln_scale.exp();
            (w * (self.ncp[variable] + w * self.skew[variable]), REACH * w * self.unit(variable))
        })
    }

    /// The variables that limits from the location restrict, standardized; `None` if the limits
    /// exclude all.
    pub(crate) fn region(&self, lower: &[f64], upper: &[f64]) -> Option<Region> {
        self.standardized(lower, upper, false).map(|(region, _)| region)
    }

    /// As [`Self::region`], with the variable behind each side. `with_free` keeps those that vary
    /// without limits.
    pub(crate) fn standardized(
        &self,
        lower: &[f64],
        upper: &[f64],
        with_free: bool,
    ) -> Option<(Region, Vec<usize>)> {
        let (mut variables, mut sides, sd) = (Vec::new(), Vec::new(), &self.sigma.sd);
        for (k, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            let (ncp, skew) = (self.ncp[k], self.skew[k]);
            if self.is_constant(k) {
                (lower..=upper).contains(&(ncp + skew)).then_some(())?;
                continue;
            }
            // An atom on a limit is inside, with all of its noise.
            let (lower, upper) = self.atoms(k).fold((lower, upper), |(low, high), (at, reach)| {
                let is_on = |limit: f64| (at - limit).abs() < reach;
                let low = if is_on(lower) { low.min(at - reach) } else { low };
                (low, if is_on(upper) { high.max(at + reach) } else { high })
            });
            let unit = self.unit(k);
            let [lower, upper, ncp, skew] = [lower, upper, ncp, skew].map(|value| value / unit);
            (lower < upper).then_some(())?;
            if with_free || lower.is_finite() || upper.is_finite() {
                variables.push(k);
                sides.push(Side { lower, upper, ncp, skew });
            }
        }
        let correlation = Matrix::from_fn(sides.len(), sides.len(), |i, j| {
            self.sigma.matrix[(variables[i], variables[j])]
        });
        // A constant with a drift is given a trace of noise, and so a dimension, of its own.
        let drifts = |&k: &usize| sd[k] == 0.0 && (self.ncp[k] != 0.0 || self.skew[k] != 0.0);
        let rank = self.sigma.rank.map(|rank| rank + (0..sd.len()).filter(drifts).count());
        Some((Region { sides, correlation, rank }, variables))
    }
}
