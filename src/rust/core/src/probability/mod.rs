//! Probabilities of rectangles, and equicoordinate quantiles.

pub(crate) mod envelope;
mod exact;
mod far_tail;
mod integrand;
pub(crate) mod interval;
mod kinks;
mod lanes;
mod lattice;
mod lattice_vector;
mod many;
mod mean;
mod nested;
mod pair;
mod plackett;
mod precise;
mod qmc;
mod quantile;
pub(crate) mod region;
mod report;
mod rough;
pub(crate) mod separation;
mod single;
mod sliced;
mod source;
mod terms;
pub(crate) mod tilt;
mod wedge;

pub use many::{Limits, Many, Population};
pub use quantile::{Equicoordinate, Tail};
pub use report::{report, Form, Report, Verdict};
pub use sliced::Sliced;

use crate::error::intact;
use crate::factor::{Covariance, Factor, Workshop};
use crate::mixing::Mixing;
use crate::random::Key;
use crate::runner::Runner;
use crate::special::elementary::{ln_add, ln_complement, ln_sum_exp};
use crate::{Error, Matrix, Result};
use region::{Region, Side};

/// The relative error that any probability is held to, whatever the absolute tolerance.
const SMALL_RELATIVE_ERROR: f64 = 0.01;

/// A probability and its complement, in logs, with a bound on the error that they share.
#[derive(Debug, Clone, Copy)]
pub struct Estimate {
    pub ln_inside: f64,
    pub ln_outside: f64,
    pub ln_error: f64,
}

impl Estimate {
    pub const IMPOSSIBLE: Self =
        Self { ln_inside: f64::NEG_INFINITY, ln_outside: 0.0, ln_error: f64::NEG_INFINITY };

    fn of_inside(ln_inside: f64, ln_error: f64) -> Self {
        let ln_inside = if ln_inside > 0.0 { 0.0 } else { ln_inside };
        Self { ln_inside, ln_outside: ln_complement(ln_inside), ln_error }
    }

    pub fn flipped(&self) -> Self {
        Self { ln_inside: self.ln_outside, ln_outside: self.ln_inside, ..*self }
    }

    /// The probability or its logarithm, and a bound on its error on that scale.
    pub fn reported(&self, log: bool) -> Result<(f64, f64)> {
        if self.ln_inside.is_nan() || self.ln_error.is_nan() {
            return Err(Error::NoConvergence);
        }
        let (value, error) = match log {
            true if self.ln_inside == f64::NEG_INFINITY => return Ok((self.ln_inside, 0.0)),
            true => (self.ln_inside, (self.ln_error - self.ln_inside).exp()),
            false => (self.ln_inside.exp(), self.ln_error.exp()),
        };
        Ok((value, error + 4.0 * f64::EPSILON * value.abs()))
    }

    /// The probability of both of two independent events.
    fn and(&self, other: &Self) -> Self {
        Self {
            ln_inside: self.ln_inside + other.ln_inside,
            ln_outside: ln_add(self.ln_outside, self.ln_inside + other.ln_outside).min(0.0),
            ln_error: ln_add(self.ln_error + other.ln_inside, other.ln_error + self.ln_inside),
        }
    }

    /// The smaller of the probabilities that need relative accuracy.
    fn ln_needed(&self, need: Need) -> f64 {
        match need {
            Need::Inside => self.ln_inside,
            Need::Both => self.ln_inside.min(self.ln_outside),
        }
    }
}

/// Which probabilities must keep their relative accuracy when small.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Need {
    Inside,
    Both,
}

#[derive(Debug, Clone, Copy)]
pub struct Accuracy {
    pub most_points: f64,
    /// The error is met if it is within either of these.
    pub absolute: f64,
    pub relative: f64,
    pub need: Need,
    /// Decimal places asked of the precise methods above three dimensions; zero asks for none.
    pub digits: f64,
    pub key: Key,
}

impl Accuracy {
    pub fn is_met(&self, estimate: &Estimate) -> bool {
        estimate.ln_error
            <= self.absolute.ln().max(self.relative.ln() + estimate.ln_needed(self.need))
    }

    /// Whether a small probability is good to 1%, or its logarithm to rounding.
    pub fn is_relative(&self, estimate: &Estimate) -> bool {
        let ln_needed = estimate.ln_needed(self.need);
        estimate.ln_error
            <= (SMALL_RELATIVE_ERROR - 1e-13 * ln_needed.max(f64::MIN)).ln() + ln_needed
    }
}

/// How far the lattice rule goes beyond the error that was asked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Effort {
    /// A few milliseconds buy two more digits.
    Generous,
    /// As generous, for the first row of many, which takes an exact method where the others do.
    Leading,
    /// For one row of many, whose times add up and whose errors cancel.
    Thrifty,
}

/// A scale mixture, less its location, ready to be integrated over rectangles.
pub struct Distribution<'a> {
    mixing: &'a Mixing,
    correlation: Matrix,
    rank: Option<usize>,
    sd: Vec<f64>,
    ncp: &'a [f64],
    skew: &'a [f64],
}

impl<'a> Distribution<'a> {
    pub fn new(
        mixing: &'a Mixing,
        sigma: &Covariance,
        factor: &Factor,
        ncp: &'a [f64],
        skew: &'a [f64],
        shop: &Workshop,
    ) -> Result<Self> {
        let p = sigma.dimension();
        intact(factor.dimension() == p && ncp.len() == p && skew.len() == p)?;
        let mut correlation = sigma.correlation();
        if factor.slack() > 1e-12 {
            // Tolerably negative eigenvalues are gone from the factor.
            correlation = factor.covariance(shop)?.correlation();
        }
        correlation.fill_diagonal(1.0);
        // A constant with a drift is given a trace of noise, and so a dimension, of its own.
        let drifting =
            (0..p).filter(|&k| sigma.sd()[k] == 0.0 && (ncp[k] != 0.0 || skew[k] != 0.0)).count();
        let rank = factor.is_singular().then(|| factor.rank() + drifting);
        Ok(Self { mixing, correlation, rank, sd: sigma.sd().to_vec(), ncp, skew })
    }

    pub fn dimension(&self) -> usize {
        self.sd.len()
    }

    /// The variables that the limits restrict, standardized; `None` if the limits exclude all.
    fn region(&self, lower: &[f64], upper: &[f64]) -> Option<Region> {
        self.standardized(lower, upper, false).map(|(region, _)| region)
    }

    pub(crate) fn mixing(&self) -> &'a Mixing {
        self.mixing
    }

    pub(crate) fn sd(&self) -> &[f64] {
        &self.sd
    }

    /// As [`Self::region`], with the variable behind each side. `with_free` keeps those that vary
    /// without limits.
    pub(crate) fn standardized(
        &self,
        lower: &[f64],
        upper: &[f64],
        with_free: bool,
    ) -> Option<(Region, Vec<usize>)> {
        let (mut variables, mut sides) = (Vec::new(), Vec::new());
        for (k, (&lower, &upper)) in lower.iter().zip(upper).enumerate() {
            let (ncp, skew) = (self.ncp[k], self.skew[k]);
            if self.sd[k] == 0.0 && (self.mixing.law().is_constant() || (ncp == 0.0 && skew == 0.0))
            {
                (lower..=upper).contains(&(ncp + skew)).then_some(())?;
                continue;
            }
            let sd = if self.sd[k] > 0.0 { self.sd[k] } else { 1e-9 * ncp.hypot(skew) };
            let side =
                Side { lower: lower / sd, upper: upper / sd, ncp: ncp / sd, skew: skew / sd };
            (side.lower < side.upper).then_some(())?;
            if with_free || side.lower.is_finite() || side.upper.is_finite() {
                variables.push(k);
                sides.push(side);
            }
        }
        let correlation = Matrix::from_fn(sides.len(), sides.len(), |i, j| {
            self.correlation[(variables[i], variables[j])]
        });
        Some((Region { sides, correlation, rank: self.rank }, variables))
    }

    /// Whether [`Self::probability`] uses quadrature alone, whatever the limits.
    pub fn is_deterministic(&self) -> bool {
        let p = self.dimension();
        self.region(&vec![f64::NEG_INFINITY; p], &vec![f64::MAX.sqrt(); p]).is_none_or(|region| {
            region.blocks().iter().all(|block| block.len() <= exact::MOST_VARIABLES)
        })
    }

    /// The probability between limits that are measured from the location.
    pub fn probability(
        &self,
        lower: &[f64],
        upper: &[f64],
        accuracy: &Accuracy,
        runner: &Runner,
    ) -> Result<Estimate> {
        self.probability_with(lower, upper, accuracy, Effort::Generous, runner)
    }

    fn probability_with(
        &self,
        lower: &[f64],
        upper: &[f64],
        accuracy: &Accuracy,
        effort: Effort,
        runner: &Runner,
    ) -> Result<Estimate> {
        intact(lower.len() == self.dimension() && upper.len() == self.dimension())?;
        let certain = Estimate::IMPOSSIBLE.flipped();
        let Some(region) = self.region(lower, upper) else { return Ok(Estimate::IMPOSSIBLE) };
        let law = self.mixing.law();
        let (small, large): (Vec<Region>, Vec<Region>) =
            region.blocks().into_iter().partition(|block| block.len() <= exact::MOST_VARIABLES);
        // Under a mixture, uncorrelated blocks still share their scale.
        if !law.is_constant() && !large.is_empty() {
            return self.sampled(&region, accuracy, effort, accuracy.key, runner);
        }
        let mut estimate = if small.is_empty() {
            certain
        } else {
            exact::probability(&small, law, accuracy.need, runner)?
        };
        let share = large.len() as f64;
        let each = Accuracy {
            absolute: accuracy.absolute / share,
            relative: accuracy.relative / share,
            ..*accuracy
        };
        // The precise methods have digits to spare, unless they are thrifty.
        let precisely =
            if effort == Effort::Thrifty && accuracy.digits == 0.0 { &each } else { accuracy };
        for (index, block) in large.iter().enumerate() {
            estimate =
                estimate.and(&match precise::probability(block, precisely, effort, runner)? {
                    Some(precise) => precise,
                    None => {
                        self.sampled(block, &each, effort, accuracy.key.child(index), runner)?
                    }
                });
        }
        Ok(estimate)
    }

    /// Each variable's own probability, ignoring the others.
    fn margins(&self, region: &Region, runner: &Runner) -> Result<Vec<Estimate>> {
        let mut margins: Vec<Estimate> = Vec::with_capacity(region.len());
        for (k, side) in region.sides.iter().enumerate() {
            margins.push(match region.sides[..k].iter().position(|earlier| earlier == side) {
                Some(same) => margins[same],
                None => exact::probability(
                    &[region.select(&[k])],
                    self.mixing.law(),
                    Need::Both,
                    runner,
                )?,
            });
        }
        Ok(margins)
    }

    fn sampled(
        &self,
        region: &Region,
        accuracy: &Accuracy,
        effort: Effort,
        key: Key,
        runner: &Runner,
    ) -> Result<Estimate> {
        /// Below this chance of leaving, direct sampling sees too few exits to judge its own error.
        const RARE_EXIT: f64 = 0.02;
        /// The sum over exits costs `p` times a direct estimate's set-up.
        const MOST_FOR_EXITS: usize = 200;
        let sampler = qmc::Sampler { mixing: self.mixing, accuracy, effort, runner };
        let is_enough =
            |estimate: &Estimate| (accuracy.is_met(estimate), accuracy.is_relative(estimate));
        let margins = self.margins(region, runner)?;
        let ln_bound =
            ln_sum_exp(&mut margins.iter().map(|margin| margin.ln_outside).collect::<Vec<_>>());
        // With few variables the sum over exits is also the more efficient well before that.
        let is_rare = ln_bound < if region.len() <= 24 { 0.3 } else { RARE_EXIT }.ln();
        let mut inside = None;
        if !is_rare || (accuracy.need == Need::Inside && region.len() > MOST_FOR_EXITS) {
            let direct = Accuracy { need: Need::Inside, ..*accuracy };
            let mut estimate = sampler.inside(region, key, &|estimate| {
                (accuracy.is_met(estimate), direct.is_relative(estimate))
            })?;
            if is_rare {
                estimate.ln_error = ln_add(estimate.ln_error, ln_bound.min(-9.0));
            }
            if estimate.ln_outside > estimate.ln_inside || accuracy.is_relative(&estimate) {
                return Ok(estimate);
            }
            inside = Some(estimate);
        }
        let mut order: Vec<usize> = (0..region.len()).collect();
        order.sort_by(|&a, &b| margins[b].ln_outside.total_cmp(&margins[a].ln_outside));
        let outside = sampler.outside(region, &order, key, &is_enough)?;
        // Under a singular matrix each exit may be too thin to sample well.
        Ok(inside
            .filter(|inside| !is_rare && inside.ln_error < outside.ln_error)
            .unwrap_or(outside))
    }
}
