//! Each row's density, and the moments of `W` given that row, which are all that a score needs.
//!
//! Rows share the nodes of a trapezoid rule, which checks itself on each of them. Those that it
//! does not resolve go on to a finer rule, and in the end to adaptive quadrature.

mod closed;
mod grid;
mod single;
mod slash;

use crate::mixing::{ConditionalNormal, Law, Mixing, ReducedRow};
use crate::runtime::LANES;
use grid::{sum_over, Grid};
use single::moments_of_row;
use std::ops::Range;

/// The places in [`ConditionalMoments::means`] of `W^-2`, `W^-1`, `W`, `W^2`, `ln W` and its
/// square.
pub const PRECISION: usize = 0;
pub const INVERSE: usize = 1;
pub const SCALE: usize = 2;
pub const SQUARE: usize = 3;
pub const LN: usize = 4;
pub const LN_SQUARE: usize = 5;
pub const MEANS: usize = 6;

/// Halvings of the step before a row is integrated by itself.
const MOST_HALVINGS: i32 = 5;

/// The dot products of whitened rows `z`, non-centralities `v` and skews `g`. Where entries are
/// missing, all three differ from row to row, and so does the dimension.
#[derive(Clone)]
pub struct InnerProducts {
    pub count: usize,
    pub dimension: Vec<f64>,
    pub zz: Vec<f64>,
    pub zv: Vec<f64>,
    pub zg: Vec<f64>,
    pub vv: Vec<f64>,
    pub vg: Vec<f64>,
    pub gg: Vec<f64>,
    /// Otherwise only `zz` is in use, and the other products are zero.
    pub has_drift: bool,
}

impl InnerProducts {
    pub fn new(count: usize, has_drift: bool) -> Self {
        let [dimension, zz, zv, zg, vv, vg, gg] =
            std::array::from_fn(|_| vec![0.0; count.next_multiple_of(LANES)]);
        Self { count, dimension, zz, zv, zg, vv, vg, gg, has_drift }
    }

    fn pick(&self, rows: &[usize]) -> Self {
        let fields = [&self.dimension, &self.zz, &self.zv, &self.zg, &self.vv, &self.vg, &self.gg];
        let [dimension, zz, zv, zg, vv, vg, gg] = fields.map(|field| {
            let mut picked: Vec<f64> = rows.iter().map(|&row| field[row]).collect();
            picked.resize(rows.len().next_multiple_of(LANES), 0.0);
            picked
        });
        Self { count: rows.len(), dimension, zz, zv, zg, vv, vg, gg, has_drift: self.has_drift }
    }

    /// One row as the estimators take it, with no constant.
    pub fn position(&self, row: usize) -> (ConditionalNormal, ReducedRow) {
        let ratio = |product: f64, length: f64| if length > 0.0 { product / length } else { 0.0 };
        let (vv, skew) = (self.vv[row], self.gg[row].sqrt());
        let (along, ncp_along) = (ratio(self.zg[row], skew), ratio(self.vg[row], skew));
        let left = vv - ncp_along * ncp_along;
        // What is left of parallel vectors is rounding, and has no direction.
        let ncp_across = if left > 1e-14 * vv { left.sqrt() } else { 0.0 };
        let across = ratio(self.zv[row] - along * ncp_along, ncp_across);
        let rest = (self.zz[row] - along * along - across * across).max(0.0).sqrt();
        // Without a skew, the first axis is the non-centrality's.
        let [along, across, ncp_along, ncp_across] = match skew > 0.0 {
            true => [along, across, ncp_along, ncp_across],
            false => [across, 0.0, ncp_across, 0.0],
        };
        let p = self.dimension[row];
        let kernel = ConditionalNormal { p, ln_constant: 0.0, skew, ncp_along, ncp_across };
        (kernel, ReducedRow { along, across, rest })
    }

    /// Runs of rows that have one dimension.
    fn runs(&self) -> impl Iterator<Item = (f64, Range<usize>)> + '_ {
        let mut end = 0;
        self.dimension[..self.count].chunk_by(|a, b| a == b).map(move |run| {
            end += run.len();
            (run[0], end - run.len()..end)
        })
    }
}

pub struct ConditionalMoments {
    /// Less the normal's constant and determinant.
    pub ln_density: Vec<f64>,
    pub means: [Vec<f64>; MEANS],
}

impl ConditionalMoments {
    pub fn new(count: usize) -> Self {
        let zeros = || vec![0.0; count.next_multiple_of(LANES)];
        Self { ln_density: zeros(), means: std::array::from_fn(|_| zeros()) }
    }

    pub fn of_row(&self, row: usize) -> [f64; MEANS] {
        std::array::from_fn(|k| self.means[k][row])
    }

    fn set(&mut self, row: usize, ln_density: f64, means: [f64; MEANS]) {
        self.ln_density[row] = ln_density;
        self.means.iter_mut().zip(means).for_each(|(column, mean)| column[row] = mean);
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Precision {
    /// To about 1e-10.
    Full,
    /// To about 1e-5 at worst, in under half the time: enough to compare maxima by.
    Medium,
    /// To a percent or so, unchecked: enough to steer by.
    Approximate,
}

/// Whether central rows need no quadrature, and so are exact at any precision.
pub fn is_closed(law: &dyn Law) -> bool {
    law.is_constant() || closed::GammaPrecision::of(law).is_some() || law.slash_shape().is_some()
}

/// Averages over one law.
pub struct MomentRule<'a> {
    mixing: &'a Mixing,
    precision: Precision,
    /// The highest power of `W` whose mean is wanted. Higher ones come out finite, but may be cut
    /// off.
    power: f64,
}

impl<'a> MomentRule<'a> {
    pub fn new(mixing: &'a Mixing, precision: Precision, power: f64) -> Self {
        Self { mixing, precision, power }
    }

    /// Rough cost of one row.
    pub fn nanoseconds(&self, has_drift: bool) -> f64 {
        let law = self.mixing.law();
        if law.is_constant() || (!has_drift && closed::GammaPrecision::of(law).is_some()) {
            return 3.0;
        }
        if !has_drift && law.slash_shape().is_some() {
            return 15.0;
        }
        let atoms = law.parts().map_or(0, |parts| parts.atoms.ln_scales.len());
        let each = match self.precision {
            Precision::Approximate => 20.0,
            Precision::Medium => 35.0,
            Precision::Full => 80.0,
        };
        5.0 + atoms as f64 + each * self.mixing.modes().len() as f64
    }

    pub fn fill(&self, rows: &InnerProducts, out: &mut ConditionalMoments) {
        let law = self.mixing.law();
        if law.is_constant() {
            return closed::normal(rows, out);
        }
        if let Some(shape) = law.slash_shape().filter(|_| !rows.has_drift && self.power == 0.0) {
            return slash::fill(shape, rows, out);
        }
        match closed::GammaPrecision::of(law).filter(|_| !rows.has_drift) {
            Some(student) => student.fill(rows, self.power, out),
            None => self.refine(rows, 0, out),
        }
    }

    fn refine(&self, rows: &InnerProducts, halvings: i32, out: &mut ConditionalMoments) {
        let grid = Grid::new(self, rows, halvings);
        let unresolved = sum_over(&grid, rows, out);
        if unresolved.is_empty() {
            return;
        }
        if halvings == MOST_HALVINGS || !grid.can_improve {
            for row in unresolved {
                let (ln_density, means) = moments_of_row(self.mixing, rows.position(row));
                out.set(row, ln_density, means);
            }
            return;
        }
        let mut finer = ConditionalMoments::new(unresolved.len());
        self.refine(&rows.pick(&unresolved), halvings + 1, &mut finer);
        for (k, row) in unresolved.into_iter().enumerate() {
            out.set(row, finer.ln_density[k], finer.of_row(k));
        }
    }

    /// The log density and the means for one central row. In dimension zero these are the law's
    /// own.
    pub fn central(&self, dimension: f64, square: f64) -> (f64, [f64; MEANS]) {
        let (mut row, mut out) = (InnerProducts::new(1, false), ConditionalMoments::new(1));
        (row.dimension[0], row.zz[0]) = (dimension, square);
        self.fill(&row, &mut out);
        (out.ln_density[0], out.of_row(0))
    }

    /// How many of the rows depend on a table's tail beyond its end.
    pub fn extrapolated(&self, rows: &InnerProducts, moments: &ConditionalMoments) -> usize {
        /// An integrand this far below its integral, in logs, has about a millionth of it beyond.
        const NEGLIGIBLE: f64 = 14.0;
        let law = self.mixing.law();
        let (low, high) = law.known_range();
        if (low.is_infinite() && high.is_infinite()) || law.has_edge() || law.parts().is_some() {
            return 0;
        }
        let ends = [(low, -1.0), (high, 1.0)].map(|(end, side)| {
            let ln = law.ln_scale_at(end);
            end.is_finite().then(|| (ln, ln.exp(), law.ln_density_at(end), side))
        });
        let is_extrapolated = |&k: &usize| {
            ends.iter().flatten().any(|&(ln, w, height, side)| {
                let square = (rows.zz[k] / w - 2.0 * rows.zv[k]) / w - 2.0 * rows.zg[k]
                    + rows.vv[k]
                    + w * (2.0 * rows.vg[k] + w * rows.gg[k]);
                side * (moments.means[LN][k] - ln) > 0.0
                    || height - rows.dimension[k] * ln - 0.5 * square
                        > moments.ln_density[k] - NEGLIGIBLE
            })
        };
        (0..rows.count).filter(is_extrapolated).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixing::Builtin;

    /// Rows of one variable on both sides of the location, out to a few times the drifts.
    fn rows(v: f64, g: f64) -> InnerProducts {
        let mut rows = InnerProducts::new(41, v != 0.0 || g != 0.0);
        for k in 0..rows.count {
            let z = (k as f64 / 8.0 - 0.99).powi(3) * (1.0 + v + g) / 8.0;
            (rows.dimension[k], rows.zz[k], rows.zv[k], rows.zg[k]) = (1.0, z * z, z * v, z * g);
            (rows.vv[k], rows.vg[k], rows.gg[k]) = (v * v, v * g, g * g);
        }
        rows
    }

    #[test]
    fn each_precision_is_within_its_error_of_adaptive_quadrature() {
        let laws = [
            Builtin::Student { df: 0.7 },
            Builtin::Laplace,
            Builtin::Lognormal { sdlog: 1.5 },
            Builtin::Slash { shape: 0.5 },
            Builtin::Slash { shape: 40.0 },
            Builtin::Gig { lambda: -0.5, chi: 0.3, psi: 0.3 },
        ];
        for law in laws {
            for (v, g) in [(0.0, 0.0), (0.5, 0.0), (30.0, 0.0), (0.0, 10.0), (2.0, 1.0)] {
                let (mixing, rows) = (law.mixing().unwrap(), rows(v, g));
                for (precision, error) in [(Precision::Full, 1e-8), (Precision::Medium, 1e-5)] {
                    let mut found = ConditionalMoments::new(rows.count);
                    MomentRule::new(&mixing, precision, 0.0).fill(&rows, &mut found);
                    for k in 0..rows.count {
                        let (ln_density, means) = moments_of_row(&mixing, rows.position(k));
                        let ratio = found.means[PRECISION][k] / means[PRECISION];
                        let worst =
                            (found.ln_density[k] - ln_density).abs().max((ratio - 1.0).abs());
                        assert!(worst < error, "{law:?}, {precision:?}, {v}, {g}, {k}: {worst}");
                    }
                }
            }
        }
    }
}
