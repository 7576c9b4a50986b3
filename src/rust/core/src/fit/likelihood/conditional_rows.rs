//! What the E-step knows of each row, kept apart: its score, and the moments of `W` given it.
//!
//! The notation is that of `e_step.rs`. Higher moments need no rule of their own: a row's kernel
//! has the factor `W^-p`, so two more dimensions tilt the law of `W` by `W^-2`, and two fewer by
//! `W^2`.

use super::block::{RowWhitening, WhitenedBlock};
use super::e_step::{sum_rows, BlockMeans, Sums, Wanted};
use crate::density::{ConditionalMoments, MomentRule, INVERSE, PRECISION, SCALE, SQUARE};
use crate::fit::model::Slope;
use crate::linalg::{add_outer, add_scaled, is_zero};
use crate::mixing::Mixing;
use crate::runtime::{ensure_memory, Runner};
use crate::{Matrix, Result};

pub struct ConditionalRow {
    pub index: usize,
    pub ln_density: f64,
    /// `m`.
    centre: Vec<f64>,
    /// `E W^k`, for `k` from -4 to 4.
    moments: [f64; 9],
    /// The scores of the law's coordinates.
    pub law: Vec<f64>,
}

impl ConditionalRow {
    pub fn moment(&self, power: i32) -> f64 {
        self.moments[(power + 4) as usize]
    }
}

/// Rows of one pattern, as in a [`Run`](super::block::Run).
pub struct ConditionalRun {
    pub basis: Vec<f64>,
    pub ncp: Vec<f64>,
    pub skew: Vec<f64>,
    pub rows: Vec<ConditionalRow>,
}

/// One row's share of the whitened score.
pub struct RowScore {
    pub location: Vec<f64>,
    pub whitener: Matrix,
    pub drifts: [Vec<f64>; 2],
}

impl ConditionalRun {
    /// On the observed directions.
    pub fn projection(&self) -> Matrix {
        let p = self.ncp.len();
        let mut projection = Matrix::identity(p, p);
        self.basis.chunks(p).for_each(|axis| add_outer(&mut projection, -1.0, axis, axis));
        projection
    }

    /// `z`.
    pub fn residual(&self, row: &ConditionalRow) -> Vec<f64> {
        let mut z = row.centre.clone();
        add_scaled(&mut z, row.moment(-1) / row.moment(-2), &self.ncp);
        add_scaled(&mut z, row.moment(-2).recip(), &self.skew);
        z
    }

    /// Minus the means of `e - m / W` and of `W` times that; `None` without drifts.
    fn drift_parts(&self, row: &ConditionalRow) -> Option<[Vec<f64>; 2]> {
        let [precision, inverse, scale, square] = [-2, -1, 1, 2].map(|power| row.moment(power));
        let (vv, vg) = (1.0 - inverse * inverse / precision, scale - inverse / precision);
        // Without a skew this mean may have been cut off, and counts for nothing.
        let gg = if is_zero(&self.skew) { 0.0 } else { square - precision.recip() };
        let part = |(by_ncp, by_skew): (f64, f64)| {
            self.ncp.iter().zip(&self.skew).map(|(v, g)| by_ncp * v + by_skew * g).collect()
        };
        (!is_zero(&self.ncp) || !is_zero(&self.skew)).then(|| [(vv, vg), (vg, gg)].map(part))
    }

    /// Adds `weight E[e e']`.
    pub fn add_scatter(&self, row: &ConditionalRow, weight: f64, to: &mut Matrix) {
        add_outer(to, weight * row.moment(-2), &row.centre, &row.centre);
        for (part, drift) in self.drift_parts(row).iter().flatten().zip([&self.ncp, &self.skew]) {
            add_outer(to, weight, part, drift);
        }
    }

    pub fn score(&self, row: &ConditionalRow) -> RowScore {
        let mut whitener = self.projection();
        self.add_scatter(row, -1.0, &mut whitener);
        let [location, ncp, skew] = [-2, -1, 0]
            .map(|power| row.centre.iter().map(|value| row.moment(power) * value).collect());
        let mut drifts: [Vec<f64>; 2] = [ncp, skew];
        for (drift, part) in drifts.iter_mut().zip(self.drift_parts(row).iter().flatten()) {
            add_scaled(drift, -1.0, part);
        }
        RowScore { location, whitener, drifts }
    }
}

/// The runs of all rows, in their order, and their sums. The third and fourth moments are worked
/// out only if `with_higher`.
pub fn conditional_rows(
    whitening: &RowWhitening,
    member: (&Mixing, &[Slope]),
    (wanted, with_higher): (Wanted, bool),
    runner: &Runner,
) -> Result<(Sums, Vec<ConditionalRun>)> {
    let (n, p) = (whitening.data.rows.n(), whitening.data.rows.p());
    ensure_memory(n * (p + 24))?;
    let has_skew = !is_zero(whitening.skew);
    let rule = MomentRule::new(member.0, wanted.precision, 2.0 * f64::from(has_skew));
    let keep = |block: &WhitenedBlock, means: BlockMeans, runs: &mut Vec<ConditionalRun>| {
        let tilted = |(change, is_wanted): (f64, bool)| {
            let mut moments = ConditionalMoments::new(block.count());
            if is_wanted {
                let mut products = block.products.clone();
                products.dimension.iter_mut().for_each(|dimension| *dimension += change);
                rule.fill(&products, &mut moments);
            }
            moments
        };
        let [more, fewer] = [(2.0, with_higher), (-2.0, with_higher && has_skew)].map(tilted);
        for run in &block.runs {
            let row = |k: usize| {
                let [own, more, fewer] = [means.moments, &more, &fewer].map(|all| all.of_row(k));
                let [m4, m3] = [PRECISION, INVERSE].map(|at| own[PRECISION] * more[at]);
                let [p3, p4] = [SCALE, SQUARE].map(|at| own[SQUARE] * fewer[at]);
                let [m2, m1, p1, p2] = [PRECISION, INVERSE, SCALE, SQUARE].map(|at| own[at]);
                ConditionalRow {
                    index: block.first + k,
                    ln_density: means.moments.ln_density[k] + run.ln_constant,
                    centre: (0..p).map(|variable| block.columns.get(variable)[k]).collect(),
                    moments: [m4, m3, m2, m1, 1.0, p1, p2, p3, p4],
                    law: means.law.iter().map(|scores| scores[k]).collect(),
                }
            };
            let (basis, ncp, skew) = (run.basis.clone(), run.ncp.clone(), run.skew.clone());
            runs.push(ConditionalRun {
                basis,
                ncp,
                skew,
                rows: run.rows.clone().map(row).collect(),
            });
        }
    };
    let mut blocks: Vec<Vec<_>> = Vec::new();
    blocks.resize_with(n.div_ceil(whitening.data.block_rows()), Vec::new);
    let sums = sum_rows(whitening, member, wanted, runner, blocks.iter_mut(), keep)?;
    Ok((sums, blocks.into_iter().flatten().collect()))
}
