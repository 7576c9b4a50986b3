//! Unbiased estimates of one row's integral over `W`.
//!
//! "shift" is a trapezoid rule in `y` under one random shift, where a node's place is
//! `centre + width sinh(y)`. A rough deterministic sum gives the centre, the width, and a range
//! outside which the row has under `1e-17` of its mass. None of those depends on the random
//! numbers, so the rule is unbiased. "mc" and "rrs" take their nodes as a density's do.
//!
//! Each node's rectangle is exact, or from a lattice with a random shift of its own. That is
//! independent of the nodes, so the product is unbiased too.

use super::chunk::IntegralLayout;
use super::integrand::RowIntegrand;
use super::quadrature::{Node, PartReach, RowBuffers, ScaleTolerance};
use super::scales::{hyperbolic, ScaleBatch, ScaleGrid};
use crate::density::{RowInput, Sampling};
use crate::runtime::{lanes, Runner, LANES};
use crate::Result;

/// A smooth part's map, and its bound on the log terms.
struct ShiftedMap {
    centre: f64,
    width: f64,
    range: [f64; 2],
    most: f64,
}

impl ShiftedMap {
    fn new(reach: &PartReach, nodes: &[Node]) -> Self {
        /// In standard deviations. Nodes are about evenly spaced within it.
        const WIDTH: f64 = 2.0;
        let top = nodes.iter().map(|node| node.ln_term).fold(f64::MIN, f64::max);
        let mut sums = [f64::MIN_POSITIVE, 0.0, 0.0];
        for Node { place, ln_term, .. } in nodes.iter().filter(|node| node.ln_term > top - 12.0) {
            let term = (ln_term - top).exp();
            sums = [sums[0] + term, sums[1] + term * place, sums[2] + term * place * place];
        }
        let centre = sums[1] / sums[0];
        let width = WIDTH * (sums[2] / sums[0] - centre * centre).sqrt().max(0.5 * reach.step);
        let range = reach.range.map(|end| ((end - centre) / width).asinh());
        Self { centre, width, range, most: reach.most }
    }
}

impl RowBuffers {
    /// Writes the estimate by "shift". `pilot` is the same integrand under a rule of fixed points.
    pub fn shifted(
        &mut self,
        [integrand, pilot]: [&RowIntegrand; 2],
        (grid, tolerance): (&ScaleGrid, &ScaleTolerance),
        (nodes, shift): (usize, f64),
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let mut maps = Vec::with_capacity(grid.parts.len());
        let visit = |reach: &PartReach, nodes: &[Node]| maps.push(ShiftedMap::new(reach, nodes));
        self.integrate(pilot, (grid, tolerance), runner, out, visit)?;
        let floor = out[IntegralLayout::LN_VALUE] - tolerance.reach;
        self.add_atoms(integrand, grid, runner, out)?;
        for (part, map) in grid.parts.iter().zip(maps).filter(|both| both.1.most > floor) {
            let step = (map.range[1] - map.range[0]) / nodes as f64;
            self.sums.reset(integrand.size());
            for first in (0..nodes).step_by(LANES) {
                let [offsets, ln_slopes] = hyperbolic(
                    lanes!(l => map.range[0] + step * (shift + (first + l).min(nodes - 1) as f64)),
                );
                let places = offsets.map(|offset| map.centre + map.width * offset);
                let mut batch = part.at(&places[..LANES.min(nodes - first)]);
                batch.ln_weights = lanes!(l => batch.ln_weights[l] + ln_slopes[l]);
                integrand.add(
                    (&batch, f64::NEG_INFINITY),
                    (&mut self.rectangles, &mut self.sums),
                    runner,
                )?;
                runner.poll_after(500.0)?;
            }
            self.sums.pool((step * map.width).ln(), out);
        }
        Ok(())
    }

    /// Writes the estimate by "mc" or "rrs".
    pub fn sampled(
        &mut self,
        integrand: &RowIntegrand,
        (sampling, nodes): (&Sampling, usize),
        mut input: RowInput,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        self.sums.reset(integrand.size());
        for first in (0..nodes).step_by(LANES) {
            let ln_scales = &mut [0.0; LANES][..LANES.min(nodes - first)];
            sampling.next_ln_scales(&mut input, first, ln_scales);
            let batch = (&ScaleBatch::new(ln_scales, |_| 0.0), f64::NEG_INFINITY);
            integrand.add(batch, (&mut self.rectangles, &mut self.sums), runner)?;
            runner.poll_after(300.0)?;
        }
        out.fill(0.0);
        out[IntegralLayout::LN_VALUE] = f64::NEG_INFINITY;
        self.sums.pool(-(nodes as f64).ln(), out);
        Ok(())
    }
}
