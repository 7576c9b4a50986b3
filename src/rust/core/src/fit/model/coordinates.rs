//! Coordinates around any point, whitened by the point itself.
//!
//! In order: the coefficients; the lower triangle, by columns, of a matrix that multiplies the
//! whitener, with logarithms on its diagonal; the law's; the drifts that are estimated; and the
//! cuts'.

use super::data::FitData;
use super::parameters::FitPoint;
use crate::linalg::{add_scaled, column, dot, lower_product, multiply_each, solved, times};
use crate::Matrix;
use std::ops::Range;

/// Where each part lies in a vector of coordinates.
#[derive(Clone)]
pub struct CoordinateLayout {
    pub p: usize,
    pub coefficients: Range<usize>,
    pub triangle: Range<usize>,
    pub law: Range<usize>,
    pub drifts: [Range<usize>; 2],
    pub cuts: Range<usize>,
}

impl CoordinateLayout {
    pub fn new(sample: &FitData, law: usize, drifts: [bool; 2]) -> Self {
        let (p, mut end) = (sample.variables(), 0);
        let [ncp, skew] = drifts.map(|is_estimated| p * usize::from(is_estimated));
        let [coefficients, triangle, law, ncp, skew, cuts] =
            [p * sample.terms(), p * (p + 1) / 2, law, ncp, skew, sample.cuts.start.len()].map(
                |size| {
                    end += size;
                    end - size..end
                },
            );
        Self { p, coefficients, triangle, law, drifts: [ncp, skew], cuts }
    }

    pub fn size(&self) -> usize {
        self.cuts.end
    }

    /// The places of the triangle's diagonal.
    pub fn diagonal(&self) -> impl Iterator<Item = usize> + Clone {
        let (start, p) = (self.triangle.start, self.p);
        (0..p).map(move |k| start + k * (2 * p + 1 - k) / 2)
    }

    /// The places that are mostly logarithms, in which a long step could overflow.
    pub fn logarithms(&self) -> impl Iterator<Item = usize> {
        self.diagonal().chain(self.law.clone()).chain(self.cuts.clone())
    }

    /// The triangle as a matrix, with its diagonal as it stands.
    pub fn unpack(&self, coordinates: &[f64]) -> Matrix {
        let mut lower = Matrix::zeros(self.p, self.p);
        let columns = lower.as_mut_slice().chunks_mut(self.p);
        for (k, (own, at)) in columns.zip(self.diagonal()).enumerate() {
            own[k..].copy_from_slice(&coordinates[at..][..self.p - k]);
        }
        lower
    }

    pub fn pack(
        &self,
        coefficients: &Matrix,
        square: &Matrix,
        law: &[f64],
        drifts: &[Vec<f64>; 2],
        cuts: &[f64],
    ) -> Vec<f64> {
        let mut packed = Vec::with_capacity(self.size());
        packed.extend(coefficients.as_slice());
        (0..self.p).for_each(|k| packed.extend(&column(square, k)[k..]));
        packed.extend(law);
        drifts.iter().zip(&self.drifts).for_each(|(drift, own)| packed.extend(&drift[..own.len()]));
        packed.extend(cuts);
        packed
    }

    /// The gradient of the logarithm of a variable's standard deviation, from its row of sigma's
    /// factor.
    pub fn ln_sd_gradient(&self, row: &[f64]) -> Vec<f64> {
        let (mut gradient, square) = (vec![0.0; self.size()], dot(row, row));
        for (k, at) in self.diagonal().enumerate() {
            add_scaled(&mut gradient[at..][..self.p - k], -row[k] / square, &row[k..]);
        }
        gradient
    }

    /// The point at these coordinates around `from`.
    pub fn moved(&self, from: &FitPoint, step: &[f64]) -> FitPoint {
        let mut multiplier = self.unpack(step);
        let growths: Vec<f64> = self.diagonal().map(|at| step[at].exp()).collect();
        multiplier.fill_diagonal(1.0);
        for own in multiplier.as_mut_slice().chunks_mut(self.p) {
            multiply_each(own, &growths);
        }
        self.moved_by(from, step, &multiplier, [true; 3])
    }

    /// The same, with this `multiplier` on the whitener. The steps of the coefficients, `ncp` and
    /// `skew` are whitened by the old whitener if they are `rigid`, and otherwise by the new one.
    pub fn moved_by(
        &self,
        from: &FitPoint,
        step: &[f64],
        multiplier: &Matrix,
        rigid: [bool; 3],
    ) -> FitPoint {
        let whitener = lower_product(multiplier, &from.whitener);
        let shifts = &step[self.coefficients.clone()];
        let shifts = Matrix::from_column_slice(self.p, from.coefficients.ncols(), shifts);
        let coefficients =
            &from.coefficients + solved(if rigid[0] { &from.whitener } else { &whitener }, shifts);
        let drifts = [0, 1].map(|k| {
            let (mut drift, own) = (from.drifts[k].clone(), &step[self.drifts[k].clone()]);
            add_scaled(&mut drift, f64::from(rigid[k + 1]), own);
            drift = times(multiplier, &drift);
            add_scaled(&mut drift, f64::from(!rigid[k + 1]), own);
            drift
        });
        let (mut law, mut cuts) = (from.law.clone(), from.cuts.clone());
        add_scaled(&mut cuts, 1.0, &step[self.cuts.clone()]);
        add_scaled(&mut law, 1.0, &step[self.law.clone()]);
        FitPoint { coefficients, whitener, drifts, law, cuts }
    }
}
