//! The factor of a sample covariance, from the QR factorisation of the centred data.
//!
//! `X'X` is never formed, since that would square the condition number.

use super::dense::DenseFactor;
use crate::linalg::{column, column_pair, scaled_columns, simd_add_scaled, Context};
use crate::runtime::{dispatch, ensure_memory, largest, simd_dot, sum, Rows, Runner, Simd};
use crate::{Error, Matrix, Result};
use std::ops::Range;

/// Rows absorbed at a time.
const BLOCK: usize = 256;

/// Data with its column means.
pub struct Centred<'a> {
    rows: Rows<'a>,
    pub mean: Vec<f64>,
    /// For each column, a power of two near its largest entry: the scale of its rounding errors.
    units: Vec<f64>,
}

impl<'a> Centred<'a> {
    pub fn new(rows: Rows<'a>, runner: &Runner) -> Result<Self> {
        if rows.n() < 2 {
            return Err(Error::TooFewRows { needed: 2 });
        }
        let mut moments = vec![(0.0, 0.0); rows.p()];
        let (nanoseconds, jobs) = ((rows.n() * rows.p()) as f64, moments.iter_mut().enumerate());
        runner.for_each(nanoseconds, jobs, |(column, out)| *out = mean_and_unit(&rows, column))?;
        if let Some(column) = moments.iter().position(|(mean, _)| !mean.is_finite()) {
            let row = (0..rows.n()).find(|&row| !rows.get(row, column).is_finite()).unwrap_or(0);
            return Err(Error::NotFinite { row, column });
        }
        let (mean, units) = moments.into_iter().unzip();
        Ok(Self { rows, mean, units })
    }

    /// The centred rows in `range`, in the data's own units.
    pub fn block(&self, range: Range<usize>) -> Matrix {
        Matrix::from_fn(range.len(), self.rows.p(), |i, j| {
            self.rows.get(range.start + i, j) - self.mean[j]
        })
    }

    /// The `R` of the centred rows from `first` on, in the data's own units.
    pub fn triangle(&self, first: usize, runner: &Runner) -> Result<Matrix> {
        Ok(scaled_columns(self.scaled_triangle(first, runner)?, self.units.clone()))
    }

    fn scaled_triangle(&self, first: usize, runner: &Runner) -> Result<Matrix> {
        let (n, p) = (self.rows.n() - first, self.rows.p());
        // The shares depend on the sizes alone, so that the result is the same on any threads.
        let shares = (n / (16 * p).max(4 * BLOCK)).clamp(1, 8);
        ensure_memory((shares + 10) * p * p + 2 * BLOCK * p)?;
        let mut triangles = vec![Matrix::zeros(p, p); shares];
        let share = n.div_ceil(shares);
        // Each round is short enough to interrupt.
        let round = BLOCK * (1 + 1_000_000 / (p * p + 100));
        for start in (0..share).step_by(round) {
            let nanoseconds =
                (shares * round.min(share)) as f64 * (p as f64 + 0.15 * (p * p) as f64);
            let (jobs, scratch) = (triangles.iter_mut().enumerate(), || Matrix::zeros(BLOCK, p));
            runner.run(nanoseconds, jobs, scratch, |block, (index, triangle)| {
                let end = first + n.min(index * share + share.min(start + round));
                for row in (first + index * share + start..end).step_by(BLOCK) {
                    self.load(row..end.min(row + BLOCK), block);
                    absorb(triangle, block);
                }
            })?;
        }
        let mut total = triangles.swap_remove(0);
        for mut part in triangles {
            absorb(&mut total, &mut part);
            runner.poll()?;
        }
        Ok(total)
    }

    fn load(&self, range: Range<usize>, block: &mut Matrix) {
        for (j, to) in block.as_mut_slice().chunks_mut(BLOCK).enumerate() {
            let (filled, rest) = to.split_at_mut(range.len());
            self.rows.copy_column(j, range.start, filled);
            let inverse = 1.0 / self.units[j];
            let middle = self.mean[j] * inverse;
            filled.iter_mut().for_each(|value| *value = *value * inverse - middle);
            rest.fill(0.0);
        }
    }

    /// The factor of the sample covariance, with divisor `n - 1`.
    pub fn factor(&self, context: &Context) -> Result<DenseFactor> {
        let triangle =
            self.scaled_triangle(0, context.runner)? / ((self.rows.n() - 1) as f64).sqrt();
        DenseFactor::of_triangle(triangle, &self.units, context)
    }
}

dispatch!(fn mean_and_unit = mean_and_unit_kernel(rows: &Rows, column: usize) -> (f64, f64));

#[inline(always)]
fn mean_and_unit_kernel<S: Simd>(rows: &Rows, column: usize) -> (f64, f64) {
    let (mut mean, mut size) = (0.0, 0.0f64);
    let mut buffer = [0.0; BLOCK];
    // The second pass sums what rounding left of the first.
    for pass in 0..2 {
        let mut total = 0.0;
        for first in (0..rows.n()).step_by(BLOCK) {
            let values = &mut buffer[..BLOCK.min(rows.n() - first)];
            rows.copy_column(column, first, values);
            values.iter_mut().for_each(|value| *value -= mean);
            total += sum(values);
            if pass == 0 {
                values.iter_mut().for_each(|value| *value = value.abs());
                size = size.max(largest(values));
            }
        }
        mean += total / rows.n() as f64;
    }
    (mean, if size > 1e-300 { size.log2().floor().exp2() } else { 1.0 })
}

dispatch!(
    /// Makes `triangle` the `R` of itself stacked on `block`, which is used up.
    fn absorb = absorb_kernel(triangle: &mut Matrix, block: &mut Matrix)
);

#[inline(always)]
fn absorb_kernel<S: Simd>(triangle: &mut Matrix, block: &mut Matrix) {
    for k in 0..triangle.ncols() {
        let square = simd_dot::<S>(column(block, k), column(block, k));
        if square < 1e-200 {
            continue;
        }
        let head = triangle[(k, k)];
        let diagonal = -S::mul_add(head, head, square).sqrt().copysign(head);
        let lead = head - diagonal;
        let scale = 1.0 / (diagonal * lead);
        triangle[(k, k)] = diagonal;
        for j in k + 1..triangle.ncols() {
            let (normal, target) = column_pair(block, k, j);
            let weight = scale * S::mul_add(lead, triangle[(k, j)], simd_dot::<S>(normal, target));
            triangle[(k, j)] += weight * lead;
            simd_add_scaled::<S>(target, weight, normal);
        }
    }
}
