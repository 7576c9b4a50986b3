//! Single variances `a' I^-1 a`, from products with the information and no matrix of its size.
//!
//! With `M` the approximate inverse information, each `x` is first the best solution of `I x = a`
//! among the combinations of `M a` over many entries (Galerkin's). For its residual `r`,
//! `a' I^-1 a = a' x + r' I^-1 r`, and the last term comes from conjugate gradients, preconditioned
//! by `M` (Nocedal and Wright, 2006, section 5.1). Its error is of second order in the residual.

use super::observed::Information;
use crate::fit::likelihood::{ApproximateInformation, Wanted};
use crate::fit::model::{Entry, Normals};

use crate::linalg::{add_scaled, cholesky, column, dot, scale_by, times};
use crate::runtime::Task;
use crate::{Error, Matrix, Result};

/// Entries that share a first solution.
const TOGETHER: usize = 320;
const MOST_STEPS: usize = 200;

struct Preconditioned<'a> {
    of: &'a Information<'a>,
    approximate: ApproximateInformation,
    normals: Normals,
}

impl Preconditioned<'_> {
    fn precondition(&self, vector: &[f64]) -> Vec<f64> {
        let mut solved = vector.to_vec();
        self.approximate.solve_within(&self.normals, &mut solved);
        scale_by(&mut solved, self.of.sample.mean_weight.recip());
        solved
    }

    /// `known + r' I^-1 r`, until what is left is about `tolerance` of that.
    fn finished(&self, known: f64, mut residual: Vec<f64>, tolerance: f64) -> Result<Option<f64>> {
        let (mut total, mut direction) = (known, self.precondition(&residual));
        let mut left = dot(&residual, &direction);
        for _ in 0..MOST_STEPS {
            if left <= tolerance * total {
                return Ok(Some(total + left));
            }
            let Some(product) = self.of.product(&direction, self.of.width)? else { break };
            let length = left / dot(&direction, &product);
            if length <= 0.0 {
                break;
            }
            total += length * left;
            add_scaled(&mut residual, -length, &product);
            let next = self.precondition(&residual);
            let ratio = dot(&residual, &next) / left;
            direction.iter_mut().zip(next).for_each(|(to, next)| *to = next + ratio * *to);
            left *= ratio;
        }
        Ok(None)
    }

    fn variances(&self, entries: &[Entry], total: usize) -> Result<Option<Vec<f64>>> {
        let (of, layout) = (self.of, &self.of.rates.layout);
        let mut basis = Normals::default();
        entries.iter().for_each(|&entry| basis.add(self.precondition(&of.gradient_of(entry))));
        let (size, count) = (layout.size(), basis.0.len());
        // Where only sigma's shape is left, `M` is within a tenth or so of the inverse.
        let is_complete = count + of.normals.0.len() >= size - layout.triangle.len();
        let tolerance = if is_complete { 3e-3 } else { 1e-7 };
        let mut products = Vec::with_capacity(size * count);
        for direction in &basis.0 {
            let Some(product) = of.product(direction, of.width)? else { return Ok(None) };
            products.extend(product);
            of.runner.advance(Task::Information, total)?;
        }
        let products = Matrix::from_vec(size, count, products);
        let small = Matrix::from_fn(count, count, |a, b| {
            dot(&basis.0[a.min(b)], column(&products, a.max(b)))
        });
        let Some(lower) = cholesky::factor(&small, of.runner)? else { return Ok(None) };
        let variance = |&entry: &Entry| {
            let mut residual = of.gradient_of(entry);
            let along: Vec<f64> = basis.0.iter().map(|axis| dot(axis, &residual)).collect();
            let mut shares = along.clone();
            cholesky::solve_lower(&lower, &mut shares);
            cholesky::solve_transposed(&lower, &mut shares);
            add_scaled(&mut residual, -1.0, &times(&products, &shares));
            self.finished(dot(&along, &shares), residual, tolerance)
        };
        entries.iter().map(variance).collect()
    }
}

impl Information<'_> {
    pub(super) fn variances_by_products(&self, entries: &[Entry]) -> Result<Option<Vec<f64>>> {
        let wanted = Wanted { opg: true, gram: true, ..self.wanted };
        let sums = self.sample.sums(&self.point, &self.member, wanted, self.runner)?;
        let (mut opg, gram) = sums.opg.clone().zip(sums.gram()).ok_or(Error::internal())?;
        // A coordinate at its limit has no score.
        (1..opg.tails.nrows()).filter(|k| !self.free[k - 1]).for_each(|k| opg.tails[(k, k)] += 1.0);
        let (layout, gram) = (&self.rates.layout, gram / sums.precision);
        let approximate = ApproximateInformation::new(
            self.sample,
            layout,
            (&sums, &opg),
            &gram,
            false,
            self.runner,
        )?;
        let normals = approximate.whitened(&self.normals);
        let solver = Preconditioned { of: self, approximate, normals };
        let mut variances = Vec::new();
        for some in entries.chunks(TOGETHER) {
            let Some(found) = solver.variances(some, entries.len())? else { return Ok(None) };
            variances.extend(found);
        }
        Ok(Some(variances))
    }
}
