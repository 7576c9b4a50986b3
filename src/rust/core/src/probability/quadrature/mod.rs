//! `P = E prod_b P_b(W)`, where `P_b(w)` is the normal probability of a block of up to three
//! variables.
//!
//! A quick pass has a small absolute error. A small result, or complement, gets a careful pass in
//! logs, which keeps its relative accuracy. One variable first tries nodes that all rows share.

mod cdf_table;
mod kinks;
mod mean;
mod nested;
pub(crate) mod univariate;

pub(crate) use cdf_table::CdfTable;
pub(crate) use kinks::{ln_hints, ln_kinks};
pub(crate) use mean::mean_over;
pub(crate) use nested::step_panels;

use super::accuracy::{CAREFUL_ERROR, LEAST_QUICK, LEAST_QUICK_ALONE, QUICK_ERROR};
use super::estimate::{Estimate, LaneEstimates, Need};
use super::genz::Separation;
use super::normal::{bivariate, trivariate, Pairs, Rectangle};
use super::region::{Region, Side};
use crate::linalg::add_scaled;
use crate::mixing::Mixing;
use crate::runtime::{ln_add, ln_complement, Runner, LANES};
use crate::special::normal_interval::ln_mass;
use crate::Result;
use kinks::ln_ceiling;
use std::f64::consts::LN_10;

const DIGITS: f64 = 13.5;

/// A term below this, in logs, is nothing to the quick pass.
const LN_NOTHING: f64 = -40.0;

/// A block of two variables, at up to [`LANES`] scales.
fn pair_at(block: &Region, ln_scales: &[f64]) -> LaneEstimates {
    let mut pairs = Pairs::default();
    for (lane, &ln_scale) in ln_scales.iter().enumerate() {
        let limits = [0, 1].map(|k| block.sides[k].at_ln_scale(ln_scale));
        pairs.set(lane, limits, block.correlation[(1, 0)]);
    }
    bivariate::probabilities(&pairs, ln_scales.len())
}

/// Whether a block of several variables is far enough from singular for the quick methods.
fn is_quick(block: &Region) -> bool {
    block.len() > 1 && trivariate::is_suitable(&block.correlation)
}

/// The mean over the law of the product of the blocks' normal probabilities.
pub(crate) fn probability(
    blocks: &[Region],
    mixing: &Mixing,
    need: Need,
    runner: &Runner,
) -> Result<Estimate> {
    if blocks.is_empty() {
        return Ok(Estimate::CERTAIN);
    }
    let is_single = matches!(blocks, [block] if block.len() == 1) && !mixing.law().is_constant();
    if let Some(Some(found)) =
        is_single.then(|| univariate::probability(mixing, blocks[0].sides[0]))
    {
        return Ok(found);
    }
    let is_quick: Vec<bool> = blocks.iter().map(is_quick).collect();
    let quick = |ln_scales: &[f64], totals: &mut [f64]| {
        let mut each = blocks.iter().zip(&is_quick);
        each.try_for_each(|(block, &is_quick)| {
            add_quickly(block, is_quick, ln_scales, totals, runner)
        })
    };
    let (ln_value, error) = mean_over(mixing, false, blocks, &quick)?;
    let rough = Estimate::of_inside(ln_value, (QUICK_ERROR + error).ln());
    let outside = rough.ln_inside > rough.ln_outside;
    let least = if is_single { LEAST_QUICK_ALONE } else { LEAST_QUICK };
    let is_small = rough.ln_inside.min(rough.ln_outside) < least.ln();
    if !is_small || (outside && need == Need::Inside) {
        return Ok(rough);
    }
    // Terms too small to matter beside the rough value need no care.
    let ln_smallest = rough.ln_inside.min(rough.ln_outside);
    let ln_known = if ln_smallest > rough.ln_error + 2.0 { ln_smallest } else { f64::NEG_INFINITY };
    let ln_negligible = ln_known + (0.01 * CAREFUL_ERROR).ln();
    let pass = CarefulPass { outside, ..CarefulPass::inside(blocks, ln_negligible) };
    let careful = |ln_scales: &[f64], totals: &mut [f64]| pass.add(ln_scales, totals, runner);
    let (ln_value, error) = mean_over(mixing, true, blocks, &careful)?;
    let ln_error = ln_value + (CAREFUL_ERROR + error + 1e-14 * ln_value.abs().min(1e14)).ln();
    let estimate = Estimate::of_inside(ln_value, ln_error);
    Ok(if outside { estimate.flipped() } else { estimate })
}

/// The blocks' probability given `W`, or its complement, with its relative accuracy.
pub(crate) struct CarefulPass<'a> {
    blocks: &'a [Region],
    is_quick: Vec<bool>,
    outside: bool,
    /// A weighted term below this, in logs, needs no care.
    ln_negligible: f64,
}

impl<'a> CarefulPass<'a> {
    pub fn inside(blocks: &'a [Region], ln_negligible: f64) -> Self {
        Self {
            blocks,
            is_quick: blocks.iter().map(is_quick).collect(),
            outside: false,
            ln_negligible,
        }
    }

    /// Adds its logarithm at each scale to the log weights.
    pub fn add(&self, ln_scales: &[f64], ln_values: &mut [f64], runner: &Runner) -> Result<()> {
        let Self { blocks, ref is_quick, outside, ln_negligible } = *self;
        for (ln_scales, totals) in ln_scales.chunks(LANES).zip(ln_values.chunks_mut(LANES)) {
            let mut ln_values = [if outside { f64::NEG_INFINITY } else { 0.0 }; LANES];
            for (block, &is_quick) in blocks.iter().zip(is_quick) {
                let pairs = (is_quick && block.len() == 2).then(|| pair_at(block, ln_scales));
                for (lane, (&at, ln_value)) in ln_scales.iter().zip(&mut ln_values).enumerate() {
                    let part = match pairs.as_ref().and_then(|pairs| pairs.get(lane)) {
                        Some(pair) if outside => pair.ln_outside,
                        Some(pair) => pair.ln_inside,
                        None => {
                            runner.poll()?;
                            let ln_allowed = ln_negligible - totals[lane];
                            ln_carefully(block, is_quick, outside, at, ln_allowed, runner)?
                        }
                    };
                    *ln_value = match outside {
                        true => ln_add(*ln_value, ln_complement(*ln_value) + part),
                        false => *ln_value + part,
                    };
                }
            }
            totals.iter_mut().zip(ln_values).for_each(|(total, part)| *total += part);
            runner.poll()?;
        }
        Ok(())
    }
}

/// Adds a block's log probability at each scale to `totals`, to a small absolute error.
fn add_quickly(
    block: &Region,
    is_quick: bool,
    ln_scales: &[f64],
    totals: &mut [f64],
    runner: &Runner,
) -> Result<()> {
    if is_quick && block.len() == 2 {
        for (ln_scales, totals) in ln_scales.chunks(LANES).zip(totals.chunks_mut(LANES)) {
            add_scaled(totals, 1.0, &pair_at(block, ln_scales).ln_inside);
        }
        return Ok(());
    }
    for (total, &at) in totals.iter_mut().zip(ln_scales) {
        // A term of little weight needs few digits.
        let digits = (DIGITS + total.min(0.0) / LN_10).max(2.0);
        let is_nothing = || block.len() == 3 && *total + ln_ceiling(block, at) < LN_NOTHING;
        *total += match is_quick {
            true if *total > -36.0 => {
                trivariate::probability(&block.limits(at), &block.correlation, digits, runner)?.ln()
            }
            true => 0.0,
            false if is_nothing() => f64::NEG_INFINITY,
            false => ln_inside(block, at, runner)?,
        };
        if block.len() > 1 && !is_quick {
            runner.poll()?;
        }
    }
    Ok(())
}

/// A block's log probability, inside or outside, by the cheapest way that keeps either its relative
/// accuracy or its error below `e^ln_allowed`.
fn ln_carefully(
    block: &Region,
    is_quick: bool,
    outside: bool,
    ln_scale: f64,
    ln_allowed: f64,
    runner: &Runner,
) -> Result<f64> {
    let limits = block.limits(ln_scale);
    let bounds = Rectangle { limits: &limits, correlation: &block.correlation }.at_best(0.0);
    let ln_bound = if outside { bounds.ln_outside } else { bounds.ln_inside };
    if block.len() == 1 || ln_bound <= ln_allowed {
        return Ok(ln_bound);
    }
    if is_quick {
        let inside = trivariate::probability(&limits, &block.correlation, DIGITS + 1.5, runner)?;
        let value = if outside { 1.0 - inside } else { inside };
        if value > 1e-4 || ln_allowed > -33.0 {
            return Ok(value.ln());
        }
    }
    (if outside { ln_exits } else { ln_inside })(block, ln_scale, runner)
}

fn ln_inside(block: &Region, ln_scale: f64, runner: &Runner) -> Result<f64> {
    if let [side] = block.sides[..] {
        let (low, high) = side.at_ln_scale(ln_scale);
        return Ok(ln_mass(low, high));
    }
    Ok(nested::ln_probability(&Separation::new(block, ln_scale, runner)?, ln_scale))
}

fn ln_exits(block: &Region, ln_scale: f64, runner: &Runner) -> Result<f64> {
    let order: Vec<usize> = (0..block.len()).collect();
    let mut exits = block.exits(&order);
    exits.try_fold(f64::NEG_INFINITY, |total, (exit, times)| {
        Ok(ln_add(total, times.ln() + ln_inside(&exit, ln_scale, runner)?))
    })
}

/// One variable's probability and its complement.
pub(crate) fn of_side(side: Side, mixing: &Mixing, runner: &Runner) -> Result<Estimate> {
    // Trying the shared nodes first spares making a region.
    let shared = (!mixing.law().is_constant()).then(|| univariate::probability(mixing, side));
    shared
        .flatten()
        .map_or_else(|| probability(&[Region::of_one(side)], mixing, Need::Both, runner), Ok)
}

/// Each variable's own probability, ignoring the others.
pub fn margins(region: &Region, mixing: &Mixing, runner: &Runner) -> Result<Vec<Estimate>> {
    let mut margins: Vec<Estimate> = Vec::with_capacity(region.len());
    for (k, side) in region.sides.iter().enumerate() {
        margins.push(match region.sides[..k].iter().position(|earlier| earlier == side) {
            Some(same) => margins[same],
            None => of_side(*side, mixing, runner)?,
        });
    }
    Ok(margins)
}
