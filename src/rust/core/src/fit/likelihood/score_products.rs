//! The outer product of the rows' gradients (OPG), which estimates the information.
//!
//! In the notation of `e_step.rs`, a row's scores of the location, `v` and `g` are the columns of
//! `(z, -v, -g) M`, where `M` holds the means of the products of `(1 / W, 1, W)`. So their inner
//! products are `M G M`, for the Gram matrix `G` of those three vectors, and `E |e|^2` is `tr(M
//! G)`.

use crate::density::{ConditionalMoments, InnerProducts, INVERSE, PRECISION, SCALE, SQUARE};
use crate::fit::model::CoordinateLayout;
use crate::linalg::{add_outer, add_scaled, dot, mirror_lower, write_products};
use crate::runtime::{lanes, largest, simd_dot, sum, Lanes, Simd, LANES};
use crate::Matrix;
use nalgebra::Matrix3;

#[derive(Clone)]
pub struct ScoreProducts {
    /// Among location, `ncp` and `skew`, for one variable.
    pub shifts: Matrix3<f64>,
    /// For an entry of the factor below its diagonal.
    pub shape: f64,
    /// Among the whitener's overall scale and the law's parameters.
    pub tails: Matrix,
    /// For each of the cuts' coordinates.
    pub cuts: Vec<f64>,
    /// Censoring breaks the symmetries that those rest on, so a small model has the whole matrix.
    pub whole: Option<WholeProducts>,
}

#[derive(Clone)]
pub struct WholeProducts {
    pub layout: CoordinateLayout,
    pub matrix: Matrix,
}

/// Rows, the moments of `W` given each, and their weights.
type WeightedRows<'a> = (&'a InnerProducts, &'a ConditionalMoments, &'a [f64]);

/// The sum of `M G M`. Writes each row's `E |e|^2`.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "each loop runs over the entries of two matrices")]
fn shifts<S: Simd>((rows, moments, weights): WeightedRows, lengths: &mut [f64]) -> Matrix3<f64> {
    let has_skew = largest(&rows.gg[..rows.count]) > 0.0;
    let mut sums = [[[0.0; LANES]; 3]; 3];
    for first in (0..rows.count).step_by(LANES) {
        let used = LANES.min(rows.count - first);
        // Spare lanes are zero, as is a mean that has no drift to multiply and may be cut off.
        let read = |values: &[f64], is_wanted: bool| {
            padded(&values[first..first + if is_wanted { used } else { 0 }])
        };
        let [precision, inverse] =
            [read(&moments.means[PRECISION], true), read(&moments.means[INVERSE], true)];
        let [scale, square] =
            [read(&moments.means[SCALE], rows.has_drift), read(&moments.means[SQUARE], has_skew)];
        let [zz, vv, vg, gg] = [
            read(&rows.zz, true),
            read(&rows.vv, true),
            read(&rows.vg, true),
            read(&rows.gg, true),
        ];
        let [zv, zg, weights] = [read(&rows.zv, true), read(&rows.zg, true), read(weights, true)];
        let (zv, zg, one) = (lanes!(k => -zv[k]), lanes!(k => -zg[k]), [1.0; LANES]);
        let means =
            [[&precision, &inverse, &one], [&inverse, &one, &scale], [&one, &scale, &square]];
        let gram = [[&zz, &zv, &zg], [&zv, &vv, &vg], [&zg, &vg, &gg]];
        let mut trace = [0.0; LANES];
        for i in 0..3 {
            let half = [
                inner::<S>(means[i], gram[0]),
                inner::<S>(means[i], gram[1]),
                inner::<S>(means[i], gram[2]),
            ];
            trace = lanes!(k => trace[k] + half[i][k]);
            for j in 0..=i {
                let entry = inner::<S>([&half[0], &half[1], &half[2]], means[j]);
                sums[i][j] = lanes!(k => S::mul_add(entry[k], weights[k], sums[i][j][k]));
            }
        }
        lengths[first..first + used].copy_from_slice(&trace[..used]);
    }
    Matrix3::from_fn(|i, j| sum(&sums[i.max(j)][i.min(j)]))
}

#[inline(always)]
fn padded(values: &[f64]) -> Lanes {
    match values.first_chunk() {
        Some(whole) => *whole,
        None => lanes!(k => if k < values.len() { values[k] } else { 0.0 }),
    }
}

#[inline(always)]
fn inner<S: Simd>(a: [&Lanes; 3], b: [&Lanes; 3]) -> Lanes {
    lanes!(k => S::mul_add(a[0][k], b[0][k], S::mul_add(a[1][k], b[1][k], a[2][k] * b[2][k])))
}

impl ScoreProducts {
    /// `scores` has the rows' scores of the law's parameters, after room for the overall scale's.
    #[inline(always)]
    pub(super) fn new<S: Simd>(
        p: usize,
        with_drifts: bool,
        all @ (rows, moments, weights): WeightedRows,
        scores: &mut [Vec<f64>],
        room: &mut [f64],
    ) -> Self {
        // Until the end, the first scores hold each row's `E |e|^2`.
        let (room, lengths) = (&mut room[..rows.count], &mut scores[0][..rows.count]);
        let shifts = if with_drifts {
            shifts::<S>(all, lengths)
        } else {
            let (precisions, mut shifts) = (&moments.means[PRECISION], Matrix3::zeros());
            write_products(lengths, &rows.zz, precisions);
            write_products(room, lengths, precisions);
            shifts[(0, 0)] = simd_dot::<S>(weights, room);
            shifts
        };
        for ((length, square), dimension) in lengths.iter_mut().zip(&mut *room).zip(&rows.dimension)
        {
            *square = *length * *length;
            *length = dimension - *length;
        }
        let shape = simd_dot::<S>(weights, room) / (p * (p + 2)) as f64;
        let mut tails = Matrix::zeros(scores.len(), scores.len());
        for (i, left) in scores.iter().enumerate() {
            write_products(room, left, weights);
            for (j, right) in scores[..=i].iter().enumerate() {
                tails[(i, j)] = simd_dot::<S>(room, right);
                tails[(j, i)] = tails[(i, j)];
            }
        }
        Self { shifts: shifts / p as f64, shape, tails, cuts: Vec::new(), whole: None }
    }

    pub(super) fn zero(layout: &CoordinateLayout, is_whole: bool) -> Self {
        let square = |size: usize| Matrix::zeros(size, size);
        let whole = is_whole
            .then(|| WholeProducts { layout: layout.clone(), matrix: square(layout.size()) });
        let (tails, cuts) = (square(1 + layout.law.len()), vec![0.0; layout.cuts.len()]);
        Self { shifts: Matrix3::zeros(), shape: 0.0, tails, cuts, whole }
    }

    /// Adds a row to all but the whole matrix, from its gradient and its scores of the three
    /// shifts.
    pub(super) fn add_row(
        &mut self,
        layout: &CoordinateLayout,
        weight: f64,
        gradient: &[f64],
        shifts: &[Vec<f64>; 3],
    ) {
        let (p, triangle) = (layout.p as f64, &gradient[layout.triangle.clone()]);
        self.shifts += Matrix3::from_fn(|i, j| weight * dot(&shifts[i], &shifts[j]) / p);
        self.shape += 2.0 * weight * dot(triangle, triangle) / (p * (p + 3.0));
        let tails =
            [&[layout.diagonal().map(|at| gradient[at]).sum()], &gradient[layout.law.clone()]]
                .concat();
        add_outer(&mut self.tails, weight, &tails, &tails);
        self.cuts
            .iter_mut()
            .zip(&gradient[layout.cuts.clone()])
            .for_each(|(to, own)| *to += weight * own * own);
    }

    /// Fills in the whole matrix's upper triangle, and the tails from it.
    pub(super) fn complete(&mut self) {
        let Some(WholeProducts { layout, matrix }) = &mut self.whole else { return };
        mirror_lower(matrix);
        let places = |k: usize| {
            if k == 0 {
                layout.diagonal().collect()
            } else {
                vec![layout.law.start + k - 1]
            }
        };
        let entry = |i: usize, j: usize| {
            places(i)
                .iter()
                .map(|&row| places(j).iter().map(|&k| matrix[(row, k)]).sum::<f64>())
                .sum()
        };
        self.tails = Matrix::from_fn(self.tails.nrows(), self.tails.nrows(), entry);
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.shifts += other.shifts;
        self.shape += other.shape;
        self.tails += &other.tails;
        add_scaled(&mut self.cuts, 1.0, &other.cuts);
        if let (Some(own), Some(other)) = (&mut self.whole, &other.whole) {
            own.matrix += &other.matrix;
        }
    }

    /// Multiplies the scores of one of the law's coordinates by a `rate`, and then adds to its
    /// information.
    pub fn rescale_law(&mut self, k: usize, rate: f64, added: f64) {
        let whole = self.whole.as_mut().map(|own| (&mut own.matrix, own.layout.law.start + k));
        for (matrix, at) in whole.into_iter().chain([(&mut self.tails, k + 1)]) {
            matrix.row_mut(at).scale_mut(rate);
            matrix.column_mut(at).scale_mut(rate);
            matrix[(at, at)] += added;
        }
    }

    /// Adds to the information on each entry of a drift.
    pub fn add_to_drifts(&mut self, added: f64) {
        (1..3).for_each(|k| self.shifts[(k, k)] += added);
        if let Some(WholeProducts { layout, matrix }) = &mut self.whole {
            (layout.law.end..layout.cuts.start).for_each(|at| matrix[(at, at)] += added);
        }
    }

    /// Parts the coefficients from the other coordinates, so that no step in those moves them.
    pub fn hold_location(&mut self) {
        self.shifts.fixed_view_mut::<1, 2>(0, 1).fill(0.0);
        if let Some(WholeProducts { layout, matrix }) = &mut self.whole {
            let (count, size) = (layout.coefficients.end, layout.size());
            matrix.view_mut((count, 0), (size - count, count)).fill(0.0);
            mirror_lower(matrix);
        }
    }
}
