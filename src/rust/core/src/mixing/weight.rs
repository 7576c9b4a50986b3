//! The weight that known variables put on each value of `W`.

use super::kernel::{ConditionalNormal, ReducedRow};
use crate::numeric::bisect;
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

/// A weight with its greatest value, under which draws of `W` can be accepted or rejected.
#[derive(Clone, Copy)]
pub(crate) struct BoundedWeight {
    pub weight: ScaleWeight,
    /// Infinite if there is no bound.
    ln_bound: f64,
}

impl BoundedWeight {
    pub fn ln_chance(&self, ln_scale: f64) -> f64 {
        let ScaleWeight { kernel, row } = &self.weight;
        // `max` turns NaN into a sure rejection.
        (kernel.ln_density(row, ln_scale) - self.ln_bound).max(f64::NEG_INFINITY)
    }
}

impl ScaleWeight {
    /// In `t = |z| / w`, the log weight rises where `h(t) = -t^4 + b t^3 + count t^2 + c t + d` is
    /// positive. That is convex and then concave, so it has at most one dip, and the weight at most
    /// two peaks: one before the dip and one after the rise that follows.
    pub(crate) fn bounded(self) -> BoundedWeight {
        /// Covers the rounding of the log weight, and that of its peak's place.
        const MARGIN: [f64; 2] = [1e-6, 1e-12];
        /// The size of `ln t` up to which `t^4` is a double.
        const REACH: f64 = 170.0;
        let (Self { kernel, row }, length, count) = (self, self.row.length(), self.count());
        let b = (row.along * kernel.ncp_along + row.across * kernel.ncp_across) / length;
        let (c, d) = (kernel.ncp_along * kernel.skew * length, (kernel.skew * length).powi(2));
        let h = |t: f64| (((b - t) * t + count) * t + c) * t + d;
        let slope = |t: f64| ((3.0 * b - 4.0 * t) * t + 2.0 * count) * t + c;
        // The `ln t` at which a function stops being positive, on the way from one end to the
        // other.
        let end_of = |f: &dyn Fn(f64) -> f64, ends: [f64; 2]| {
            bisect(|ln_t| Ok(f(ln_t.exp()) > 0.0), ends, 52).map_or(f64::NAN, |found| found[0])
        };
        let peaks = if d == 0.0 {
            let root = b.hypot(2.0 * count.sqrt());
            [(if b > 0.0 { 0.5 * (b + root) } else { 2.0 * count / (root - b) }).ln(); 2]
        } else if c >= 0.0 {
            [end_of(&h, [-REACH, REACH]); 2]
        } else {
            let bend = ((b + (b * b + 8.0 * count / 3.0).sqrt()) / 4.0).ln().max(-REACH);
            [-REACH, REACH].map(|end| {
                let turn = end_of(&slope, [bend, end]);
                end_of(&h, [turn.min(end), turn.max(end)])
            })
        };
        let [first, second] = peaks.map(|ln_t| kernel.ln_density(&row, length.ln() - ln_t));
        let top = first.max(second);
        let is_bounded = length > 0.0 && top.is_finite();
        let ln_bound =
            if is_bounded { top + MARGIN[0] + MARGIN[1] * top.abs() } else { f64::INFINITY };
        BoundedWeight { weight: self, ln_bound }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{fill_normal, Key};

    #[test]
    fn the_bound_is_the_highest_of_the_weights_peaks() {
        let mut stream = Key(1).stream();
        for case in 0..600 {
            let mut numbers = [0.0; 9];
            fill_normal(&mut stream, &mut numbers);
            // Every third has its drifts nearly opposed, which gives two peaks.
            let sizes = [2.0 * numbers[0], 2.0 * numbers[1], numbers[2]].map(f64::exp);
            let (z, ncp) = ([numbers[3], 0.1 * numbers[4]], [numbers[5], 0.1 * numbers[6]]);
            let skew = [[0.0; 2], [numbers[7], numbers[8]], [-ncp[0], 0.0]][case % 3];
            let [z, ncp, skew] = [0, 1, 2].map(|k| [z, ncp, skew][k].map(|entry| entry * sizes[k]));
            let bounded = ScaleWeight::new(2.0, &z, &ncp, &skew).bounded();
            let grid = (-15_000..15_000).map(|k| bounded.ln_chance(1e-3 * f64::from(k)));
            let highest = grid.fold(f64::NEG_INFINITY, f64::max);
            assert!((-0.05..0.0).contains(&highest), "{case}: {highest}");
        }
    }
}
