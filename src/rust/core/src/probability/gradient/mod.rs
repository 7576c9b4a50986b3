//! Normal rectangle probabilities with their derivatives, for rectangles that share a matrix.
//!
//! Up to three variables are exact (`faces.rs`). More, and any that those methods would give too
//! few digits of, are a sum over a fixed lattice, whose own derivatives are returned (`ghk.rs`).

mod block;
mod faces;
mod ghk;
mod tilt;

pub(crate) use block::{LaneRectangles, StandardBlock, FARTHEST};
pub(crate) use ghk::Lattice;

use super::normal::univariate::probabilities;
use super::normal::{bivariate, trivariate, Pairs};
use super::route::MOST_BY_QUADRATURE;
use crate::runtime::{lanes, Lanes, Runner, LANES};
use crate::Result;
use ghk::GhkBuffers;
use std::f64::consts::LN_10;

/// How the probabilities are to be found.
#[derive(Clone, Copy)]
pub(crate) struct GradientRule {
    /// The decimal places of a probability of three variables.
    pub digits: f64,
    pub lattice: Lattice,
    /// Whether three variables take the lattice too, as it is.
    pub is_rough: bool,
    pub with_gradient: bool,
}

/// The lanes as terms of one sum, in which one that lies `depth` below the largest is left out.
pub(crate) struct WeightedLanes<'a> {
    pub ln_weights: &'a Lanes,
    /// The largest log term so far.
    pub top: f64,
    pub depth: f64,
}

/// Writes a lane's shift of each of the lattice's coordinates.
pub(crate) type LaneShifts<'a> = &'a dyn Fn(usize, &mut [u32]);

/// One thread's rectangles, and its room to work in.
#[derive(Default)]
pub(crate) struct RectangleGradients {
    pub lanes: LaneRectangles,
    ghk: GhkBuffers,
}

impl StandardBlock {
    pub fn needs_lattice(&self) -> bool {
        self.count > MOST_BY_QUADRATURE
    }
}

impl RectangleGradients {
    /// Fills in the first `count` lanes from their limits. One that is left out has no mass.
    pub fn evaluate(
        &mut self,
        (block, rule): (&StandardBlock, &GradientRule),
        (count, terms): (usize, Option<WeightedLanes>),
        shifts: LaneShifts,
        runner: &Runner,
    ) -> Result<()> {
        /// A smaller probability of three variables has fewer digits than the lattice gives.
        const LEAST_EXACT: f64 = 1e-6;
        /// Above the absolute error of any probability of two.
        const LN_ROUNDING: f64 = -31.0;
        let own = &mut self.lanes;
        own.error = [0.0; LANES];
        if block.count == 1 {
            faces::of_one(own, block.bounded == 1);
            return Ok(());
        }
        let (mut is_open, is_rough) = ([true; LANES], rule.is_rough && block.count > 2);
        own.ln_mass = [f64::NEG_INFINITY; LANES];
        let mut most = [0.0; LANES];
        if block.count == 2 && block.is_regular {
            let limits = [0, 1].map(|k| [own.low[k], own.high[k]]);
            let correlation = [block.correlation[(1, 0)]; LANES];
            let found = bivariate::probabilities(&Pairs { limits, correlation }, count);
            // A lane in doubt has still more digits than the lattice gives, unless it is tiny.
            let is_large = found.ln_inside.map(|own| own > LN_ROUNDING + 5.0 * LN_10);
            is_open = std::array::from_fn(|l| found.doubt[l] > 0.0 && !is_large[l]);
            most = found.ln_inside.map(|own| own.max(LN_ROUNDING) + 1.0);
            own.ln_mass =
                lanes!(l => if is_open[l] { f64::NEG_INFINITY } else { found.ln_inside[l] });
        }
        let mut sampled = Vec::new();
        if is_open[..count].contains(&true) {
            let WeightedLanes { ln_weights, top, depth } = terms.unwrap_or(WeightedLanes {
                ln_weights: &[0.0; LANES],
                top: f64::NEG_INFINITY,
                depth: f64::INFINITY,
            });
            let mut top = (0..count).fold(top, |top, l| top.max(ln_weights[l] + own.ln_mass[l]));
            let bounds = own.ln_bounds(ln_weights, most);
            let mut order: Vec<usize> = (0..count).filter(|&l| is_open[l]).collect();
            order.sort_unstable_by(|&a, &b| bounds[b].total_cmp(&bounds[a]));
            for lane in order {
                if bounds[lane] <= top - depth {
                    break;
                }
                let mut is_exact = false;
                if block.count == 3 && block.is_regular && !is_rough {
                    let limits = [0, 1, 2].map(|k| (own.low[k][lane], own.high[k][lane]));
                    let value =
                        trivariate::probability(&limits, &block.correlation, rule.digits, runner)?;
                    let ln_error = ln_weights[lane] - (rule.digits - 1.0) * LN_10;
                    is_exact = value > LEAST_EXACT || ln_error < top - depth;
                    own.ln_mass[lane] = value.ln();
                }
                if !is_exact {
                    let lattice = if is_rough && block.count == 3 {
                        rule.lattice
                    } else {
                        rule.lattice.suited_to(block)
                    };
                    shifts(lane, self.ghk.shifts(block.count));
                    let found = self.ghk.sum(
                        block,
                        own.limits(lane),
                        (lattice, rule.with_gradient),
                        runner,
                    )?;
                    (own.ln_mass[lane], own.error[lane]) = (found.ln_mass, found.error);
                    sampled.push((lane, found));
                }
                top = top.max(ln_weights[lane] + own.ln_mass[lane]);
            }
        }
        if rule.with_gradient {
            match block.needs_lattice() || !block.is_regular || is_rough {
                true => own.clear_gradient(),
                false => faces::of_few(own, block, count),
            }
            sampled.iter().for_each(|(lane, found)| own.set_gradient(*lane, &found.gradient));
        }
        Ok(())
    }
}

impl LaneRectangles {
    /// Each lane's log weight, plus the log of its least likely variable's probability, or `least`
    /// if that is lower.
    fn ln_bounds(&self, ln_weights: &Lanes, mut least: Lanes) -> Lanes {
        for (low, high) in self.low.iter().zip(&self.high) {
            let own = probabilities(low, high).ln_inside;
            least = lanes!(l => own[l].min(least[l]));
        }
        lanes!(l => ln_weights[l] + least[l])
    }
}
