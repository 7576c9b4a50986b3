//! How closely a pass integrates each kind of row, and about how long that takes.

use super::quadrature::ScaleTolerance;
use super::rows::RowOrder;
use crate::density::{DensityPlan, Method, Precision, RandomInput};
use crate::probability::{GradientRule, Lattice};

/// More censored entries than this need a lattice.
pub const MOST_EXACT: usize = 3;
/// A term this far below the largest, in logs, is lost in the rounding of their sum.
const ALL_DIGITS: f64 = 40.0;

#[derive(Clone, Copy)]
pub struct PassSettings<'a> {
    pub precision: Precision,
    /// The factor on a lattice's points, which is a power of two.
    pub refinement: f64,
    /// A random method, and the random numbers that shift its lattices.
    pub random: Option<(DensityPlan<'a>, RandomInput<'a>)>,
    pub with_gradient: bool,
    /// The highest power of `W` whose mean is wanted.
    pub power: f64,
    /// Added to the squared distance of a row's exact entries.
    pub smoothing: f64,
}

impl PassSettings<'_> {
    pub const VALUES: Self = Self {
        precision: Precision::Full,
        refinement: 1.0,
        random: None,
        with_gradient: false,
        power: 0.0,
        smoothing: 0.0,
    };

    /// Those of the sum that places the nodes of "shift".
    pub(super) const PILOT: Self = Self { precision: Precision::Approximate, ..Self::VALUES };

    /// A lattice's own error is far above that of the coarser rule over `W`. It is used for as long
    /// as it can be, since a change of rule is a jump in the sum.
    pub(super) fn tolerance(&self, needs_lattice: bool, has_drift: bool) -> ScaleTolerance {
        let (coarseness, change, bend) = match self.precision {
            _ if self.random.is_some() => (1.6, 0.3, 3.5),
            // A drift can make a sharp step that has little mass.
            Precision::Full if !needs_lattice => (0.7, if has_drift { 1e-7 } else { 5e-5 }, 0.8),
            Precision::Full | Precision::Medium => (1.0, 0.03, 1.5),
            Precision::Approximate => (1.6, 0.3, 3.5),
        };
        // A trial point may be absurd, and a rough pass must not dwell on it.
        let most_nodes = match self.precision {
            Precision::Full => 8192,
            Precision::Medium => {
                if has_drift {
                    1024
                } else {
                    256
                }
            }
            Precision::Approximate => 48,
        };
        let (reach, has_steps) = (self.depth(needs_lattice), has_drift && self.random.is_none());
        ScaleTolerance { coarseness, reach, change, bend, has_steps, most_nodes }
    }

    /// How far below the largest, in logs, a term may be left out.
    pub(super) fn depth(&self, needs_lattice: bool) -> f64 {
        match (self.precision, needs_lattice) {
            _ if self.random.is_some() => ALL_DIGITS,
            (Precision::Full, false) => 29.0,
            (Precision::Full, true) => 19.0,
            (Precision::Medium, _) => 15.0,
            (Precision::Approximate, _) => 7.0,
        }
    }

    /// For rectangles of `count` variables. Under the normal a row has one, and not one at each
    /// node.
    pub(super) fn rule(&self, count: usize, is_normal: bool) -> GradientRule {
        /// "mc" and "rrs" have many nodes, and so few points at each.
        const MOST_SAMPLED: usize = 32;
        let (digits, points) = match (self.precision, is_normal) {
            (Precision::Full, true) => (15.0, if count > 5 { 8192.0 } else { 4096.0 }),
            (Precision::Full, false) => (15.0, 512.0),
            (Precision::Medium, true) => (12.0, 256.0),
            (Precision::Medium, false) => (12.0, 32.0),
            (Precision::Approximate, _) => (9.0, 32.0),
        };
        let is_full = self.precision == Precision::Full;
        let lattice = match self.random {
            Some((DensityPlan { method, nodes, .. }, _))
                if is_normal || method == Method::Shift =>
            {
                Lattice { points: nodes, is_tilted: true, is_fast: false }
            }
            Some((DensityPlan { nodes, .. }, _)) => {
                Lattice { points: nodes.min(MOST_SAMPLED), is_tilted: false, is_fast: false }
            }
            None => Lattice {
                points: (points * self.refinement) as usize,
                is_tilted: is_full || is_normal,
                is_fast: !is_full,
            },
        };
        GradientRule {
            digits,
            lattice,
            is_rough: !is_full && !is_normal,
            with_gradient: self.with_gradient,
        }
    }

    /// The rough time of a pass over these rows of `p` variables.
    pub(super) fn nanoseconds(&self, order: &RowOrder, p: usize, is_normal: bool) -> f64 {
        let nodes = match self.random {
            _ if is_normal => 1.0,
            Some((plan, _)) => 16.0 + plan.nodes as f64,
            None => 1.5 * self.depth(false),
        };
        let of_row = |count: usize| {
            let each = match count {
                0 => 1.0,
                1..=MOST_EXACT => [6.0, 60.0, 700.0][count - 1],
                _ => (count * (8 + count / 4) * self.rule(count, is_normal).lattice.points) as f64,
            };
            60.0 + (p * p * (2 + count)) as f64 + nodes * each
        };
        order.counts.iter().enumerate().map(|(count, &rows)| rows as f64 * of_row(count)).sum()
    }
}
