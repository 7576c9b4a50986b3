//! Given its factors, a row is a regression of each variable on the covariates and those factors.

use super::evaluation::Evaluation;
use crate::fit::model::FitData;
use crate::linalg::cholesky::{factor_with_ridge, solve_definite};
use crate::linalg::{add_outer, add_scaled, column, inverse, is_zero, scaled_columns, times};
use crate::runtime::{ensure_memory, Runner};
use crate::{Error, Matrix, Result};

/// The inverse of a Gram matrix, which may be all but singular.
pub fn inverted(matrix: &Matrix, runner: &Runner) -> Result<Matrix> {
    let root = inverse(&factor_with_ridge(matrix, runner)?.ok_or(Error::NoConvergence)?);
    Ok(root.tr_mul(&root))
}

pub struct Regressors {
    /// A column for each row: its covariates, and its factors' mean.
    pub rows: Matrix,
    /// Each row's own weight, times its mean of `W^-2`.
    pub weights: Vec<f64>,
    /// Their Gram matrix, with the factors' variance given a complete row.
    pub gram: Matrix,
}

impl Regressors {
    pub fn new(sample: &FitData, Evaluation { projection, sums, .. }: &Evaluation) -> Self {
        let (n, terms, inverse) = (sample.rows(), sample.terms(), &projection.inverse);
        let k = inverse.nrows();
        let means = inverse * Matrix::from_column_slice(k, n, &sums.components);
        let entry = |c: usize, row: usize| {
            if c < terms {
                sample.covariate(row, c)
            } else {
                means[(c - terms, row)]
            }
        };
        let rows = Matrix::from_fn(terms + k, n, entry);
        let weights = Vec::from_iter((0..n).map(|row| sample.weight(row) * sums.precisions[row]));
        let mut gram = scaled_columns(rows.clone(), weights.iter().copied()) * rows.transpose();
        gram.view_mut((terms, terms), (k, k)).gemm(
            sample.total_weight(),
            inverse,
            &inverse.transpose(),
            1.0,
        );
        Self { rows, weights, gram }
    }

    /// Gives `add` each variable that is missing somewhere, with its `gradient` times what those
    /// rows would have taken from the inverse Gram matrix.
    pub fn for_missing(
        &self,
        sample: &FitData,
        gradient: impl Fn(usize) -> Vec<f64>,
        runner: &Runner,
        mut add: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        let (size, p) = (self.gram.nrows(), sample.variables());
        ensure_memory(p * size * size)?;
        let (mut lost, mut own) = (vec![0.0; p * size * size], Matrix::zeros(size, size));
        for pattern in &sample.grouping.patterns {
            own.fill(0.0);
            for row in pattern.rows.clone().filter(|_| !pattern.missing.is_empty()) {
                add_outer(
                    &mut own,
                    self.weights[row],
                    column(&self.rows, row),
                    column(&self.rows, row),
                );
            }
            pattern
                .missing
                .iter()
                .for_each(|&j| add_scaled(&mut lost[j * size * size..], 1.0, own.as_slice()));
        }
        let inverse = inverted(&self.gram, runner)?;
        for (j, lost) in lost.chunks(size * size).enumerate().filter(|own| !is_zero(own.1)) {
            own.copy_from(&self.gram);
            // A little is kept, which rounding cannot take below zero.
            add_scaled(own.as_mut_slice(), 1e-9 - 1.0, lost);
            let (given, mut step) = (gradient(j), gradient(j));
            if solve_definite(&own, &mut step, runner)? {
                add_scaled(&mut step, -1.0, &times(&inverse, &given));
                add(j, &step);
            }
        }
        Ok(())
    }
}
