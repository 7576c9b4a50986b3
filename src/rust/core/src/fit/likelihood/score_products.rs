//! The outer product of the rows' gradients (OPG), which estimates the information.
//!
//! In the notation of `e_step.rs`, a row's scores of the location, `v` and `g` are the columns of
//! `(z, -v, -g) M`, where `M` holds the means of the products of `(1 / W, 1, W)`. So their inner
//! products are `M G M`, for the Gram matrix `G` of those three vectors, and `E |e|^2` is `tr(M
//! G)`.

use crate::density::{ConditionalMoments, InnerProducts, INVERSE, PRECISION, SCALE, SQUARE};
use crate::linalg::write_products;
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
        Self { shifts: shifts / p as f64, shape, tails }
    }
}
