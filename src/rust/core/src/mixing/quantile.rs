//! A law's quantile function from its log density alone.
//!
//! Each tail is accumulated from its own end and in logs, so both keep their relative accuracy.

use super::Law;
use crate::special::elementary::ln_add;
use crate::special::piecewise::{Piecewise, Precision};
use crate::special::quadrature::{ln_panel, ln_panels};

/// The table covers logits of probability up to this size: tails of 2e-35.
pub(super) const REACH: f64 = 80.0;
/// Mass this far below the smallest probability of interest is ignored.
const MARGIN: f64 = 35.0;

/// The coordinate as a function of the logit of probability.
pub(super) fn tabulate(law: &dyn Law) -> Option<Piecewise> {
    let inverse = Inverse::new(law, REACH);
    let breaks = [-REACH, -32.0, -16.0, -8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 8.0, 16.0, 32.0, REACH];
    let precision = |_: f64, values: &[f64]| Precision {
        tolerance: 1e-11 + 5e-14 * values[0].abs(),
        narrowest: 1e-11,
    };
    let sample =
        |logits: &mut [f64]| Ok(logits.iter().map(|&logit| inverse.coordinate(logit)).collect());
    Piecewise::fit(&sample, &breaks, &precision).ok().map(|(table, _)| table)
}

/// Panels of the coordinate, from one end of the line inward.
struct Tail {
    edges: Vec<f64>,
    /// The log mass beyond each edge.
    ln_mass: Vec<f64>,
}

pub(super) struct Inverse<'a> {
    law: &'a dyn Law,
    lower: Tail,
    upper: Tail,
    ln_total: f64,
}

impl Tail {
    fn new(edges: Vec<f64>, masses: impl Iterator<Item = f64>) -> Self {
        let mut ln_mass = vec![f64::NEG_INFINITY];
        for mass in masses {
            ln_mass.push(ln_add(ln_mass[ln_mass.len() - 1], mass));
        }
        Self { edges, ln_mass }
    }
}

impl<'a> Inverse<'a> {
    /// Ready for logits up to `reach` in size.
    pub fn new(law: &'a dyn Law, reach: f64) -> Self {
        let depth = reach + MARGIN;
        let (edges, masses) =
            ln_panels(&|s, out| law.ln_density(s, out), &law.breaks(depth), -depth);
        let upper = Tail::new(edges.iter().rev().copied().collect(), masses.iter().rev().copied());
        let lower = Tail::new(edges, masses.into_iter());
        Self { law, ln_total: lower.ln_mass[lower.ln_mass.len() - 1], lower, upper }
    }

    /// Newton's method on the log of the nearer tail, kept inside a shrinking bracket.
    pub fn coordinate(&self, logit: f64) -> f64 {
        let tail = if logit <= 0.0 { &self.lower } else { &self.upper };
        let target = self.ln_total - ln_add(0.0, logit.abs());
        let panel =
            tail.ln_mass.partition_point(|&mass| mass < target).clamp(1, tail.edges.len() - 1) - 1;
        let (edge, beyond) = (tail.edges[panel], tail.ln_mass[panel]);
        let (mut outer, mut inner) = (edge, tail.edges[panel + 1]);
        let inward = (inner - outer).signum();
        let share = (target - beyond) / (tail.ln_mass[panel + 1] - beyond);
        let mut s = outer + (inner - outer) * if share > 0.0 && share < 1.0 { share } else { 0.5 };
        for _ in 0..100 {
            let mass = ln_add(
                beyond,
                ln_panel(&|s, out| self.law.ln_density(s, out), edge.min(s), edge.max(s)),
            );
            let excess = mass - target;
            if excess > 0.0 {
                inner = s
            } else {
                outer = s
            }
            let next = s - inward * excess * (mass - self.law.ln_density_at(s)).exp();
            let bracketed = (next - outer) * (inner - next) >= 0.0;
            // Convergence is quadratic, so a step this small lands at rounding level.
            if bracketed && excess.abs() < 1e-8 && (next - s).abs() < 1e-8 * (1.0 + 1e-4 * s.abs())
            {
                return next;
            }
            s = if bracketed { next } else { 0.5 * (outer + inner) };
        }
        s
    }
}
