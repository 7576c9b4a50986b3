//! The moments in a rectangle whose variables fall into uncorrelated blocks of up to three.
//!
//! Given `W` the blocks are independent normals. Their moments are pooled over the nodes of a rule
//! for `W` that integrates the probability, and its product with each power of `W` that a
//! moment may need.

use super::scope::Scope;
use super::summary::{SmallSummary, Summary};
use super::{nested, tallis};
use crate::mixing::{terms, ExtrapolatedMass, Mixing, ScaleFunction};
use crate::probability::genz::Separation;
use crate::probability::normal::trivariate;
use crate::probability::quadrature::{ln_hints, ln_kinks, CarefulPass};
use crate::probability::region::Region;
use crate::runtime::{ensure_memory, largest, ln_sum_exp, Runner};
use crate::{Error, Result};
use std::cell::{Cell, RefCell};

/// The error that the result is held to, in standard deviations, and the share of it for one node.
pub const ERROR: f64 = 1e-8;
const NODE_ERROR: f64 = 1e-11;
/// A node with less than this log share of the probability, and of each power's mean, is nothing.
const LN_NOTHING: f64 = -36.0;

/// `w^power P(rectangle | w)`, up to the end of the scope.
struct WeightedProbability<'a> {
    blocks: &'a [Region],
    power: f64,
    ln_cut: f64,
    kinks: &'a [f64],
    runner: &'a Runner<'a>,
    /// The greatest log integrand so far, beside which small ones need no care.
    top: Cell<f64>,
    /// Quadrature takes plain functions, so a failure waits here while it runs out.
    failure: &'a RefCell<Option<Error>>,
}

impl ScaleFunction for WeightedProbability<'_> {
    const ROUNDING: f64 = 2e-14;
    const IS_COSTLY: bool = true;

    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]) {
        for (total, ln_scale) in totals.iter_mut().zip(ln_scales.iter_mut()) {
            *total +=
                if *ln_scale > self.ln_cut { f64::NEG_INFINITY } else { self.power * *ln_scale };
            *ln_scale = ln_scale.min(self.ln_cut);
        }
        if self.failure.borrow().is_none() {
            let pass = CarefulPass::inside(self.blocks, self.top.get() + LN_NOTHING);
            self.failure.replace(pass.add(ln_scales, totals, self.runner).err());
            self.top.set(self.top.get().max(largest(totals)));
        }
    }

    fn noise(&self, ln_scale: f64) -> f64 {
        self.blocks.iter().flat_map(|block| &block.sides).map(|side| side.noise(ln_scale)).sum()
    }

    fn hints(&self) -> Vec<f64> {
        self.blocks.iter().flat_map(ln_hints).collect()
    }

    fn kinks(&self) -> &[f64] {
        self.kinks
    }
}

/// A value of `ln W`, the log of its probability, and its log share of what is to be found.
type Node = (f64, f64, f64);

/// The nodes that matter. Also notes how much of their mass is only extrapolated.
fn nodes(
    (mixing, blocks): (&Mixing, &[Region]),
    scope: &Scope,
    extrapolated: &mut ExtrapolatedMass,
    runner: &Runner,
) -> Result<Vec<Node>> {
    if mixing.law().is_constant() {
        return Ok(vec![(0.0, 0.0, 0.0)]);
    }
    let (ln_cut, failure) = (scope.ln_cut, &RefCell::new(None));
    let kinks: Vec<f64> = blocks.iter().flat_map(ln_kinks).chain([ln_cut]).collect();
    let function = |power: usize| {
        let (power, top) = (power as f64, Cell::new(f64::NEG_INFINITY));
        WeightedProbability { blocks, power, ln_cut, kinks: &kinks, runner, top, failure }
    };
    let functions: Vec<_> = (0..=scope.order).map(function).collect();
    let (found, is_open) = terms(mixing, &functions);
    let mut ln_shares = vec![f64::NEG_INFINITY; found.len()];
    for (power, function) in functions.iter().enumerate() {
        let mut ln_terms: Vec<f64> = found.iter().map(|node| node.ln_term).collect();
        if power > 0 {
            let mut ln_scales: Vec<f64>;
            (ln_scales, ln_terms) = found.iter().map(|node| (node.ln_scale, node.ln_mass)).unzip();
            function.add_ln(&mut ln_scales, &mut ln_terms);
        }
        let ln_total = ln_sum_exp(&mut ln_terms.clone());
        ln_shares.iter_mut().zip(ln_terms).for_each(|(most, own)| *most = most.max(own - ln_total));
    }
    failure.take().map_or(Ok(()), Err)?;
    (!is_open).then_some(()).ok_or(Error::NoConvergence)?;
    let mut nodes = Vec::new();
    for (node, ln_share) in found.iter().zip(ln_shares) {
        extrapolated.note(0.0, if node.is_extrapolated { ln_share } else { f64::NEG_INFINITY });
        nodes.extend((ln_share > LN_NOTHING).then_some((node.ln_scale, node.ln_mass, ln_share)));
    }
    Ok(nodes)
}

/// A block's standard normal part at one scale, to an error that is `allowed`.
fn of_block(block: &Region, ln_scale: f64, allowed: f64, runner: &Runner) -> Result<SmallSummary> {
    if block.len() > 1 && trivariate::is_suitable(&block.correlation) {
        if let Some((found, _)) =
            tallis::moments(block, ln_scale, runner)?.filter(|own| own.1 <= allowed)
        {
            return Ok(found);
        }
    }
    runner.poll()?;
    Ok(nested::moments(&Separation::new(block, ln_scale, runner)?, ln_scale))
}

/// The summary of the scope's coordinates, under this law of `W`.
pub fn summary(
    mixing: &Mixing,
    scope: &Scope,
    extrapolated: &mut ExtrapolatedMass,
    runner: &Runner,
) -> Result<Summary> {
    /// The time of a node, and the number of jobs among which the nodes are shared.
    const NANOSECONDS: f64 = 1e4;
    const JOBS: usize = 16;
    /// Tallis's formulas are trusted no further than this, whatever the node's share.
    const MOST_ERROR: f64 = 1e-2;
    let (members, count) = (scope.region.block_members(), scope.count());
    let blocks: Vec<Region> = members.iter().map(|own| scope.region.select(own)).collect();
    let nodes = nodes((mixing, &blocks), scope, extrapolated, runner)?;
    let at_node = |&(ln_scale, ln_mass, ln_share): &Node, runner: &Runner| -> Result<Summary> {
        let (w, mut found) = (ln_scale.exp(), Summary { ln_mass, ..Summary::empty(count) });
        let allowed = (NODE_ERROR * (-ln_share).exp()).min(MOST_ERROR);
        for (block, members) in blocks.iter().zip(&members) {
            let own = of_block(block, ln_scale, allowed, runner)?;
            found.ln_mass += own.ln_mass;
            for (i, (&row, side)) in members.iter().zip(&block.sides).enumerate() {
                found.mean[row] = w * (own.mean[i] + side.ncp + w * side.skew);
                for (j, &column) in members.iter().enumerate() {
                    found.cov[column * count + row] = w * w * own.cov[3 * j + i];
                }
            }
        }
        found.mean[scope.region.len()..]
            .iter_mut()
            .zip([w, w * w])
            .for_each(|(to, power)| *to = power);
        Ok(found)
    };
    let size = nodes.len().div_ceil(JOBS).max(1);
    ensure_memory((nodes.len().min(JOBS) + runner.threads()) * count * count)?;
    let mut parts = vec![Summary::empty(count); nodes.len().div_ceil(size)];
    let nanoseconds = nodes.len() as f64 * (NANOSECONDS + (count * count) as f64);
    let jobs = nodes.chunks(size).zip(&mut parts);
    runner.try_run(
        &|| Ok(()),
        nanoseconds,
        jobs,
        || (),
        |(), (nodes, part), runner| {
            nodes.iter().try_for_each(|node| at_node(node, runner).map(|found| part.pool(&found)))
        },
    )?;
    let pooled = |mut total: Summary, part: Summary| {
        total.pool(&part);
        total
    };
    Ok(parts.into_iter().reduce(pooled).unwrap_or_else(|| Summary::empty(count)))
}
