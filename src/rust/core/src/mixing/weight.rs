//! The weight that known variables put on each value of `W`.

use super::kernel::{ConditionalNormal, ReducedRow};
use crate::runtime::norm;

/// The function `w^-count exp(-|z / w - ncp - w skew|^2 / 2)`, of whitened vectors.
#[derive(Debug, Clone, Copy)]
pub struct ScaleWeight {
    kernel: ConditionalNormal,
    row: ReducedRow,
}

impl ScaleWeight {
    /// The names of [`Self::pack`]'s numbers.
    pub const NAMES: [&'static str; 7] =
        ["count", "skew", "ncp_along", "ncp_across", "along", "across", "rest"];

    /// Reduces the three vectors to their coordinates, which keeps the exponent a sum of squares.
    ///
    /// These numbers are saved with a law, and a saved fit knows its law again by them, to the last
    /// bit. So this Gram-Schmidt stands apart from `DriftAxes`, which gives a zero vector no axis.
    pub fn new(count: f64, z: &[f64], ncp: &[f64], skew: &[f64]) -> Self {
        /// What is left of a vector that lies along an earlier one.
        const ROUNDING: f64 = 1e-15;
        let mut axes: Vec<Vec<f64>> = Vec::new();
        let [skew, ncp, z] = [skew, ncp, z].map(|vector| {
            let (mut left, mut coordinates) = (vector.to_vec(), [0.0; 3]);
            // The second pass restores orthogonality between vectors that are nearly parallel.
            for (k, axis) in axes.iter().enumerate().chain(axes.iter().enumerate()) {
                let share: f64 = axis.iter().zip(&left).map(|(a, b)| a * b).sum();
                left.iter_mut().zip(axis).for_each(|(value, a)| *value -= share * a);
                coordinates[k] += share;
            }
            let length = Some(norm(&left)).filter(|&length| length > ROUNDING * norm(vector));
            coordinates[axes.len()] = length.unwrap_or(0.0);
            axes.push(left.iter().map(|x| length.map_or(0.0, |length| x / length)).collect());
            coordinates
        });
        Self::unpack([count, skew[0], ncp[0], ncp[1], z[0], z[1], z[2]])
    }

    pub fn pack(&self) -> [f64; 7] {
        let ConditionalNormal { p, skew, ncp_along, ncp_across, .. } = self.kernel;
        [p, skew, ncp_along, ncp_across, self.row.along, self.row.across, self.row.rest]
    }

    pub fn unpack([p, skew, ncp_along, ncp_across, along, across, rest]: [f64; 7]) -> Self {
        let kernel = ConditionalNormal { p, ln_constant: 0.0, skew, ncp_along, ncp_across };
        Self { kernel, row: ReducedRow { along, across, rest } }
    }

    pub(crate) fn of_row(kernel: ConditionalNormal, row: ReducedRow) -> Self {
        Self { kernel, row }
    }

    /// The product of two weights.
    pub fn and(&self, other: &Self) -> Self {
        let joined = |vector: fn(&Self) -> [f64; 3]| [vector(self), vector(other)].concat();
        Self::new(
            self.count() + other.count(),
            &joined(|weight| [weight.row.along, weight.row.across, weight.row.rest]),
            &joined(|weight| [weight.kernel.ncp_along, weight.kernel.ncp_across, 0.0]),
            &joined(|weight| [weight.kernel.skew, 0.0, 0.0]),
        )
    }

    pub fn count(&self) -> f64 {
        self.kernel.p
    }

    pub(crate) fn is_centred(&self) -> bool {
        self.row.is_centre()
    }

    pub(crate) fn has_skew(&self) -> bool {
        self.kernel.skew > 0.0
    }

    /// `chi` and `psi`, if the weight is a multiple of `w^-count exp(-(chi / w^2 + psi w^2) / 2)`.
    pub(crate) fn rates(&self) -> Option<[f64; 2]> {
        let lengths = [self.row.length(), self.kernel.skew];
        let can_square = lengths.iter().all(|&length| length == 0.0 || length.powi(2).is_normal());
        (can_square && !self.kernel.has_ncp()).then(|| lengths.map(|length| length * length))
    }

    /// Replaces each `ln w` by its log weight.
    pub(crate) fn apply(&self, ln_scales: &mut [f64]) {
        self.kernel.ln_densities(&self.row, ln_scales);
    }

    /// A bound on how much the log weight varies between two scales.
    pub(crate) fn variation(&self, scales: [f64; 2]) -> f64 {
        let [least, most] = self.kernel.ln_bounds(&self.row, scales);
        most - least
    }

    /// Values of `ln w` around which the log weight bends. Far from them it is straight, or steep.
    pub(crate) fn bends(&self) -> Vec<f64> {
        let (length, skew) = (self.row.length().ln(), self.kernel.skew.ln());
        let root = 0.5 * self.count().ln();
        let mut bends = self.kernel.hints(&self.row);
        bends.extend([length - root, root - skew, 0.5 * (length - skew)]);
        bends.retain(|bend| bend.is_finite());
        bends
    }
}
