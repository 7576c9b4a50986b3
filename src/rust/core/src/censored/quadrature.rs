//! One row's integral over `W`, on the shared nodes.
//!
//! The nodes are taken outward from the law's mode, until the law and the exact entries alone leave
//! nothing beyond. The step is then halved, where there is mass, until the highest peak is resolved
//! and the sum is near that of every other node.

use super::chunk::IntegralLayout;
use super::integrand::{NodeSums, RowIntegrand};
use super::scales::{PartGrid, ScaleGrid, BATCHES};
use crate::probability::RectangleGradients;
use crate::runtime::{lane_sum, lanes, ln_add, Runner, LANES};
use crate::Result;
use std::f64::consts::PI;

/// When a sum over `W` is good enough.
#[derive(Clone, Copy)]
pub struct ScaleTolerance {
    /// The step, as in [`ScaleGrid::new`].
    pub coarseness: f64,
    /// The nodes go on until their terms are this far below the largest, in logs.
    pub reach: f64,
    /// The most that halving the step may change the sum. The error is about its square.
    pub change: f64,
    /// The most that the log terms may bend at their peak. A normal peak's error is then
    /// `2 exp(-2 pi^2 / bend)`.
    pub bend: f64,
    /// Whether they may also bend sharply away from it, as where a drift crosses a limit.
    pub has_steps: bool,
    /// No step is halved once there are more nodes than this.
    pub most_nodes: usize,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub place: f64,
    pub ln_term: f64,
    emphasis: f64,
}

/// One thread's room to integrate in.
#[derive(Default)]
pub struct RowBuffers {
    pub rectangles: RectangleGradients,
    pub sums: NodeSums,
    /// Those of the last smooth part, in order, at its last step.
    pub nodes: Vec<Node>,
}

/// Where a row's mass in one smooth part was looked for.
pub struct PartReach {
    pub range: [f64; 2],
    /// A bound on its log terms.
    pub most: f64,
    pub step: f64,
    pub is_resolved: bool,
}

impl RowBuffers {
    /// Writes a row's results, and returns whether they are within the tolerance. `visit` sees the
    /// nodes of each smooth part.
    pub fn integrate(
        &mut self,
        integrand: &RowIntegrand,
        (grid, tolerance): (&ScaleGrid, &ScaleTolerance),
        runner: &Runner,
        out: &mut [f64],
        mut visit: impl FnMut(&PartReach, &[Node]),
    ) -> Result<bool> {
        self.add_atoms(integrand, grid, runner, out)?;
        let mut is_resolved = true;
        for part in &grid.parts {
            let ln_others = out[IntegralLayout::LN_VALUE];
            let mut reach = self.walk(integrand, (part, tolerance), ln_others, runner)?;
            self.refine(integrand, (part, tolerance), (ln_others, &mut reach), runner)?;
            self.sums.pool(if reach.step == 1.0 { 0.0 } else { reach.step.ln() }, out);
            is_resolved &= reach.is_resolved;
            visit(&reach, &self.nodes);
        }
        Ok(is_resolved)
    }

    /// Starts a row's results at those of the law's atoms.
    pub fn add_atoms(
        &mut self,
        integrand: &RowIntegrand,
        grid: &ScaleGrid,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        out.fill(0.0);
        out[IntegralLayout::LN_VALUE] = f64::NEG_INFINITY;
        if !grid.atoms.is_empty() {
            self.sums.reset(integrand.size());
            for batch in &grid.atoms {
                integrand.add(
                    (batch, f64::NEG_INFINITY),
                    (&mut self.rectangles, &mut self.sums),
                    runner,
                )?;
            }
            self.sums.pool(0.0, out);
        }
        Ok(())
    }

    fn walk(
        &mut self,
        integrand: &RowIntegrand,
        (part, tolerance): (&PartGrid, &ScaleTolerance),
        ln_others: f64,
        runner: &Runner,
    ) -> Result<PartReach> {
        let Self { rectangles, sums, nodes } = self;
        sums.reset(integrand.size());
        nodes.clear();
        let (mut ends, mut most) = ([0, 0], f64::NEG_INFINITY);
        let mut add = |index: i32, sums: &mut NodeSums| {
            let found =
                integrand.add((part.batch(index), ln_others), (rectangles, sums), runner)?;
            let first = PartGrid::first_place(index);
            let node = |l: usize| Node {
                place: first + l as f64,
                ln_term: found.terms[l],
                emphasis: found.emphasis[l],
            };
            nodes.extend((0..LANES).map(node));
            if index < 0 {
                nodes.rotate_right(LANES);
            }
            most = most.max(found.most);
            Ok(())
        };
        add(0, sums)?;
        for (end, step) in [(1, 1), (0, -1)] {
            while i32::abs(ends[end]) < BATCHES
                && integrand.ln_beyond(part.batch(ends[end]), step > 0)
                    > sums.top.max(ln_others) - tolerance.reach
            {
                ends[end] += step;
                add(ends[end], sums)?;
            }
        }
        let range = [nodes[0].place, nodes[nodes.len() - 1].place];
        Ok(PartReach { range, most, step: 1.0, is_resolved: true })
    }

    /// How much the log terms bend at their highest.
    fn bend(&self, step: f64) -> f64 {
        let Some(top) = self.nodes.iter().position(|node| node.ln_term == self.sums.top) else {
            return 0.0;
        };
        match self.nodes.get(top.saturating_sub(1)..top + 2) {
            Some([left, peak, right]) if right.place - left.place < 2.5 * step => {
                2.0 * peak.ln_term - left.ln_term - right.ln_term
            }
            _ => 0.0,
        }
    }

    /// Whether some node's error, `exp(-2 pi^2 / bend)` of its term, is above what the tolerance
    /// allows at a peak as high as `top`.
    fn has_sharp_step(&self, step: f64, top: f64, tolerance: &ScaleTolerance) -> bool {
        const RATE: f64 = 2.0 * PI * PI;
        let allowed = RATE / tolerance.bend;
        self.nodes.windows(3).any(|own| {
            let bend = 2.0 * own[1].ln_term - own[0].ln_term - own[2].ln_term;
            let room = allowed - (top - own[1].ln_term);
            room > 0.0 && bend * room > RATE && own[2].place - own[0].place < 2.5 * step
        })
    }

    fn refine(
        &mut self,
        integrand: &RowIntegrand,
        (part, tolerance): (&PartGrid, &ScaleTolerance),
        (ln_others, reach): (f64, &mut PartReach),
        runner: &Runner,
    ) -> Result<()> {
        const LEAST_STEP: f64 = 1e-10;
        let masses = self.sums.masses();
        let odd = lane_sum(&lanes!(l => masses[l] * (l % 2) as f64));
        let mut change = (2.0 * odd / lane_sum(masses) - 1.0).abs();
        while self.sums.top > f64::NEG_INFINITY {
            // Among other parts, this one's error counts by its share.
            let ln_own = || self.sums.ln_total() + reach.step.ln();
            let share = if ln_others > f64::NEG_INFINITY {
                (ln_own() - ln_add(ln_own(), ln_others)).exp()
            } else {
                1.0
            };
            let bend = self.bend(reach.step);
            let is_sharp = bend > tolerance.bend
                && self.sums.top + bend > ln_others - integrand.depth
                || tolerance.has_steps
                    && self.has_sharp_step(reach.step, self.sums.top.max(ln_others), tolerance);
            // Where the terms' own rounding is above the tolerance, no step would help.
            if !is_sharp && change * share <= tolerance.change + 1e-15 * self.sums.top.abs() {
                break;
            }
            if reach.step < LEAST_STEP || self.nodes.len() > tolerance.most_nodes {
                reach.is_resolved = false;
                break;
            }
            let before = self.sums.ln_total();
            self.halve(integrand, (part, reach.step), ln_others, runner)?;
            reach.step *= 0.5;
            change = (2.0 * (before - self.sums.ln_total()).exp() - 1.0).abs();
            runner.poll_after(20.0 * self.nodes.len() as f64)?;
        }
        Ok(())
    }

    /// Adds the middle of each interval that may hold mass, and forgets the other nodes.
    fn halve(
        &mut self,
        integrand: &RowIntegrand,
        (part, step): (&PartGrid, f64),
        ln_others: f64,
        runner: &Runner,
    ) -> Result<()> {
        let (old, floor) =
            (std::mem::take(&mut self.nodes), self.sums.top.max(ln_others) - integrand.depth);
        let matters = |k: usize| {
            let (own, beside) = (old[k], [k.saturating_sub(1), (k + 1).min(old.len() - 1)]);
            let [left, right] = beside.map(|other| own.ln_term - old[other].ln_term);
            // Between its neighbours, a concave peak rises by less than it falls to them.
            let gain = if left > 0.0 && right >= 0.0 { left.max(right) } else { 0.0 };
            own.ln_term + own.emphasis + gain > floor
        };
        let is_halved = |&k: &usize| {
            old[k + 1].place - old[k].place < 1.5 * step && (matters(k) || matters(k + 1))
        };
        let halved: Vec<usize> = (0..old.len().saturating_sub(1)).filter(is_halved).collect();
        for some in halved.chunks(LANES) {
            let places = lanes!(l => old[some[l.min(some.len() - 1)]].place + 0.5 * step);
            let batch = &part.at(&places[..some.len()]);
            let found = integrand.add(
                (batch, ln_others),
                (&mut self.rectangles, &mut self.sums),
                runner,
            )?;
            for (l, &k) in some.iter().enumerate() {
                if self.nodes.last().is_none_or(|last| last.place < old[k].place) {
                    self.nodes.push(old[k]);
                }
                let middle =
                    Node { place: places[l], ln_term: found.terms[l], emphasis: found.emphasis[l] };
                self.nodes.extend([middle, old[k + 1]]);
            }
        }
        Ok(())
    }
}
