//! Deterministic probabilities, for regions whose independent blocks are all small.

use super::interval::{ln_mass, ln_outside};
use super::region::Region;
use super::separation::Separation;
use super::{nested, plackett, Estimate, Need};
use crate::density::survey::{Landmarks, Survey};
use crate::mixing::Law;
use crate::runner::Runner;
use crate::special::elementary::{ln_add, ln_complement, ln_sum_exp};
use crate::special::quadrature::{ln_integral, Batch};
use crate::Result;
use std::cell::RefCell;

pub(super) const MOST_VARIABLES: usize = 3;
const DIGITS: f64 = 13.5;
/// What the quick pass is good to, as an absolute error.
const QUICK_ERROR: f64 = 1e-12;
/// What the careful pass is good to, as a relative error.
const CAREFUL_ERROR: f64 = 1e-10;

/// The mean over the law of the product of the blocks' normal probabilities.
pub(super) fn probability(
    blocks: &[Region],
    law: &dyn Law,
    need: Need,
    runner: &Runner,
) -> Result<Estimate> {
    let is_quick: Vec<bool> = blocks
        .iter()
        .map(|block| block.len() > 1 && plackett::is_suitable(&block.correlation))
        .collect();
    let quick = |ln_scales: &[f64], ln_values: &mut [f64]| -> Result<()> {
        for (block, &is_quick) in blocks.iter().zip(&is_quick) {
            if let (&[first, second], true) = (&block.sides[..], is_quick) {
                let values =
                    plackett::pair([first, second], block.correlation[(1, 0)], DIGITS, ln_scales);
                ln_values
                    .iter_mut()
                    .zip(values)
                    .for_each(|(total, value)| *total += value.max(0.0).ln());
                continue;
            }
            for (total, &ln_scale) in ln_values
                .iter_mut()
                .zip(ln_scales)
                .filter(|(total, _)| !is_quick || **total > -36.0)
            {
                // A term of little weight needs few digits.
                let digits = (DIGITS + total.min(0.0) / std::f64::consts::LN_10).max(2.0);
                *total += match is_quick {
                    true => plackett::probability(
                        &block.limits(ln_scale),
                        &block.correlation,
                        digits,
                        runner,
                    )?
                    .ln(),
                    false => ln_inside(block, ln_scale, runner)?,
                };
                if block.len() > 1 && !is_quick {
                    runner.poll()?;
                }
            }
        }
        Ok(())
    };
    let (ln_value, error) = mix(law, false, &quick)?;
    let rough = Estimate::of_inside(ln_value, (QUICK_ERROR + error).ln());
    let outside = rough.ln_inside > rough.ln_outside;
    let is_small = rough.ln_inside.min(rough.ln_outside) < (1e6 * QUICK_ERROR).ln();
    if !is_small || (outside && need == Need::Inside) {
        return Ok(rough);
    }
    // Terms too small to matter beside the rough value need no care.
    let ln_smallest = rough.ln_inside.min(rough.ln_outside);
    let ln_negligible = if ln_smallest > rough.ln_error + 2.0 {
        ln_smallest + (0.01 * CAREFUL_ERROR).ln()
    } else {
        f64::NEG_INFINITY
    };
    let careful = |ln_scales: &[f64], ln_values: &mut [f64]| {
        for (total, &ln_scale) in ln_values.iter_mut().zip(ln_scales) {
            runner.poll()?;
            let mut ln_value = if outside { f64::NEG_INFINITY } else { 0.0 };
            for (block, &is_quick) in blocks.iter().zip(&is_quick) {
                let part = ln_carefully(
                    block,
                    is_quick,
                    outside,
                    ln_scale,
                    ln_negligible - *total,
                    runner,
                )?;
                ln_value = if outside {
                    ln_add(ln_value, ln_complement(ln_value) + part)
                } else {
                    ln_value + part
                };
            }
            *total += ln_value;
        }
        Ok(())
    };
    let (ln_value, error) = mix(law, true, &careful)?;
    let ln_error = ln_value + (CAREFUL_ERROR + error + 1e-14 * ln_value.abs().min(1e14)).ln();
    let estimate = Estimate::of_inside(ln_value, ln_error);
    Ok(if outside { estimate.flipped() } else { estimate })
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
    let ln_bound = match outside {
        true => limits
            .iter()
            .fold(f64::NEG_INFINITY, |sum, &(low, high)| ln_add(sum, ln_outside(low, high)))
            .min(0.0),
        false => limits.iter().fold(0.0, |least: f64, &(low, high)| least.min(ln_mass(low, high))),
    };
    if block.len() == 1 || ln_bound <= ln_allowed {
        return Ok(ln_bound);
    }
    if is_quick {
        let inside = plackett::probability(&limits, &block.correlation, DIGITS + 1.5, runner)?;
        let value = if outside { 1.0 - inside } else { inside };
        if value > 1e-4 || ln_allowed > -33.0 {
            return Ok(value.ln());
        }
    }
    if outside {
        ln_exits(block, ln_scale, runner)
    } else {
        ln_inside(block, ln_scale, runner)
    }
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

/// Adds a log probability, given each `ln W`, to the log weights.
type Given<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> Result<()>;

/// The log of a probability's mean over the law, and its error: relative or absolute, as asked.
fn mix(law: &dyn Law, relative: bool, given: Given) -> Result<(f64, f64)> {
    if law.is_constant() {
        let mut ln_value = [0.0];
        return given(&[0.0], &mut ln_value).map(|()| (ln_value[0], 0.0));
    }
    // The quadratures take plain functions, so a failure waits here while they run out.
    let failure = RefCell::new(None);
    let integrand = |s: &[f64], out: &mut [f64]| {
        let mut ln_scales = s.to_vec();
        law.to_ln_scale(&mut ln_scales);
        law.ln_density(s, out);
        if failure.borrow().is_none() {
            failure.replace(given(&ln_scales, out).err());
        }
    };
    let mut strays = false;
    let breaks = if relative {
        let landmarks = Landmarks::new(law);
        let survey = Survey::new(&integrand, &landmarks, &[]);
        strays = survey.strays(law);
        if survey.top.is_finite() {
            survey.breaks(&landmarks)
        } else {
            Vec::new()
        }
    } else {
        law.breaks(30.0)
    };
    let outcome = match breaks[..] {
        [low, .., high] => law
            .shape()
            .and_then(|_| trapezoid(&integrand, low, high, relative))
            .unwrap_or_else(|| {
                let (ln_value, error) =
                    ln_integral(&integrand, &breaks, if relative { 1e-10 } else { 1e-12 });
                (ln_value, if relative { error } else { error * ln_value.exp() })
            }),
        _ => (f64::NEG_INFINITY, 0.0),
    };
    // A value from a custom law's extrapolated tail is only a guess.
    failure.into_inner().map_or(Ok((outcome.0, if strays { 1.0 } else { outcome.1 })), Err)
}

/// Halves the step until the sum settles. On a smooth integrand each halving squares the error, so
/// the last sum is far better than the last change. `None` if it does not settle that fast.
fn trapezoid(ln_f: Batch, low: f64, high: f64, relative: bool) -> Option<(f64, f64)> {
    let sum = |count: usize, offset: f64| {
        let step = (high - low) / count as f64;
        let points: Vec<f64> = (0..count).map(|k| low + (k as f64 + offset) * step).collect();
        let mut values = vec![0.0; count];
        ln_f(&points, &mut values);
        ln_sum_exp(&mut values) + step.ln()
    };
    let (mut ln_value, mut before) = (sum(24, 0.0), f64::INFINITY);
    for count in [24, 48, 96, 192, 384, 768] {
        let finer = ln_add(ln_value, sum(count, 0.5)) - std::f64::consts::LN_2;
        let change =
            if relative { (finer - ln_value).abs() } else { (finer.exp() - ln_value.exp()).abs() };
        let floor = if relative { 1e-11 + 1e-14 * finer.abs() } else { 1e-13 };
        if change < floor || (change < 1e-9 && change < 1e-3 * before && before < 1.0) {
            return Some((finer, floor));
        }
        (ln_value, before) = (finer, change);
    }
    None
}
