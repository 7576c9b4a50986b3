//! The whole information matrix `I`, and the covariances `R I^-1 R'` and `R I^-1 J I^-1 R'`, where
//! `R` has the rates of the user's parameters and `J` is the outer product of the rows' scores
//! (Huber 1967, Proceedings of the Fifth Berkeley Symposium 1, 221-233).
//!
//! Matrices here have their coordinates in reverse order. Sigma's rates then begin with zeros,
//! which saves two thirds of the work.

use super::louis::sigma_information;
use super::observed::{Curvature, Information};
use crate::fit::likelihood::conditional_rows;
use crate::fit::model::Entry;
use crate::linalg::blocked::{add_outer_square, inner_square, solve_columns};
use crate::linalg::{add_scaled, cholesky, dot, inverse, mirror_lower, times, times_transposed};
use crate::runtime::{ensure_memory, Task};
use crate::{Matrix, Result};

impl Information<'_> {
    /// One column, by a difference.
    fn column(&self, k: usize, curvature: Curvature) -> Result<Option<Vec<f64>>> {
        const ROUNDS: usize = 3;
        let layout = &self.rates.layout;
        let held = self.form.held().filter(|held| matches!(held.0, Entry::Coefficient { .. }));
        let terms = self.sample.terms() as f64 - held.count() as f64 / layout.p as f64;
        let axis: Vec<f64> = (0..layout.size()).map(|at| f64::from(at == k)).collect();
        if curvature == Curvature::Local || !layout.coefficients.contains(&k) {
            return self.product(&axis, self.width);
        }
        // A uniform shift over this many standard errors moves a row as far, in the mean square, as
        // the errors of all coefficients and one more do.
        let span = (3.0 * (terms + 1.0)).sqrt();
        let mut width = span * self.member.scale() / self.sample.count().sqrt();
        for round in 1.. {
            let Some(column) = self.product(&axis, width)? else { break };
            let wanted =
                span / (column[k] * self.sample.gain(1.0) / self.sample.mean_weight).sqrt();
            if round == ROUNDS || !wanted.is_finite() || (wanted / width - 1.0).abs() < 0.05 {
                return Ok(Some(column));
            }
            width = wanted;
        }
        Ok(None)
    }

    /// With the identity in the directions in which the estimate cannot move.
    fn matrix(&self, curvature: Curvature) -> Result<Option<Matrix>> {
        /// Up to so many variables, differences are as quick as Louis's formula.
        const FEW: usize = 6;
        let (layout, size) = (&self.rates.layout, self.rates.layout.size());
        ensure_memory(4 * size * size)?;
        let is_moving = |k: &usize| !layout.law.contains(k) || self.free[k - layout.law.start];
        let has_formula = layout.p > FEW && self.sample.censoring.is_none();
        let by_formula = |k: &usize| has_formula && layout.triangle.contains(k);
        let differenced: Vec<usize> =
            (0..size).filter(|k| is_moving(k) && !by_formula(k)).collect();
        let mut matrix = Matrix::from_vec(size, size, self.runner.zeros(size * size));
        if has_formula {
            sigma_information(self, &mut matrix)?;
        }
        for &k in &differenced {
            let Some(column) = self.column(k, curvature)? else { return Ok(None) };
            for (other, value) in column.into_iter().enumerate().filter(|both| is_moving(&both.0)) {
                // Sigma's own differences are taken in a frame that moves with it, which would
                // show wherever a held parameter's score is not zero.
                let share = match [k, other].map(|at| layout.triangle.contains(&at)) {
                    [true, false] if !self.form.held.is_empty() => 0.0,
                    [false, true] if !self.form.held.is_empty() => 1.0,
                    _ if other == k || by_formula(&other) => 1.0,
                    _ => 0.5,
                };
                matrix[(other.max(k), other.min(k))] += share * value;
            }
            self.runner.advance(Task::Information, differenced.len())?;
        }
        mirror_lower(&mut matrix);
        for normal in &self.normals.0 {
            let mut product = times(&matrix, normal);
            let excess = 0.5 * (dot(normal, &product) + 1.0);
            add_scaled(&mut product, -excess, normal);
            for (k, own) in matrix.as_mut_slice().chunks_mut(size).enumerate() {
                add_scaled(own, -normal[k], &product);
                add_scaled(own, -product[k], normal);
            }
        }
        matrix.as_mut_slice().reverse();
        Ok(Some(matrix))
    }

    /// The information's Cholesky factor `L`, and `L^-1 R'` for some entries.
    pub(super) fn roots(
        &self,
        entries: &[Entry],
        curvature: Curvature,
    ) -> Result<Option<(Matrix, Matrix)>> {
        let Some(matrix) = self.matrix(curvature)? else { return Ok(None) };
        let Some(lower) = cholesky::factor(&matrix, self.runner)? else { return Ok(None) };
        let (size, mut room): (_, Vec<f64>) = (lower.nrows(), matrix.data.into());
        room.clear();
        entries.iter().for_each(|&entry| room.extend(self.gradient_of(entry).into_iter().rev()));
        let mut roots = Matrix::from_vec(size, entries.len(), room);
        solve_columns(&lower, &mut roots, self.runner)?;
        Ok(Some((lower, roots)))
    }

    /// The largest variance of any of sigma's coordinates, or 1; infinite if there is no inverse.
    pub(crate) fn largest_sigma_variance(&self) -> Result<f64> {
        let lower = self.matrix(Curvature::Local)?.map(|own| cholesky::factor(&own, self.runner));
        let Some(root) = lower.transpose()?.flatten().as_ref().map(inverse) else {
            return Ok(f64::INFINITY);
        };
        let variance = |at: usize| root.column(root.ncols() - 1 - at).norm_squared();
        Ok(self.rates.layout.triangle.clone().map(variance).fold(1.0, f64::max))
    }

    /// The covariance of all entries; `None` if the information is not positive definite.
    pub fn covariance(&self) -> Result<Option<Matrix>> {
        let found = self.roots(&self.entries(), Curvature::Local)?;
        found.map(|(_, roots)| inner_square(&roots, self.runner)).transpose()
    }

    /// That of some entries, with the coefficients' information averaged as for their intervals.
    pub fn averaged_covariance(&self, entries: &[Entry]) -> Result<Option<Matrix>> {
        let averaged = self.is_averaged().then(|| self.roots(entries, Curvature::Averaged));
        let found = match averaged.transpose()?.flatten() {
            None => self.roots(entries, Curvature::Local)?,
            found => found,
        };
        found.map(|(_, roots)| inner_square(&roots, self.runner)).transpose()
    }

    /// The outer product of the rows' scores, each counted as often as its weight.
    fn score_products(&self) -> Result<Matrix> {
        const CHUNK: usize = 256;
        let (sample, layout) = (self.sample, &self.rates.layout);
        let (size, mut scores) = (layout.size(), Vec::new());
        if let Some(censored) = sample.censored_at(&self.point, self.runner)? {
            let mut products = censored.score_products(&self.member, self.wanted, self.runner)?
                * sample.mean_weight;
            for _ in 0..2 {
                products.as_mut_slice().chunks_mut(size).for_each(|own| self.normals.project(own));
                products.transpose_mut();
            }
            products.as_mut_slice().reverse();
            return Ok(products);
        }
        let member = (&*self.member.mixing, &self.member.slopes[..]);
        let runs = sample.whitened(&self.point, |whitening| {
            conditional_rows(whitening, member, (self.wanted, false), self.runner)
        })?;
        let mut products = Matrix::zeros(size, size);
        for (run, row) in runs.1.iter().flat_map(|run| run.rows.iter().map(move |row| (run, row))) {
            let own = run.score(row);
            let coefficients = Matrix::from_fn(layout.p, sample.terms(), |k, term| {
                own.location[k] * sample.covariate(row.index, term)
            });
            let mut score = layout.pack(&coefficients, &own.whitener, &row.law, &own.drifts, &[]);
            self.normals.project(&mut score);
            let root = (sample.mean_weight * sample.weight(row.index)).sqrt();
            scores.extend(score.iter().rev().map(|value| root * value));
            if scores.len() == CHUNK * size || row.index + 1 == sample.rows() {
                let chunk =
                    Matrix::from_vec(size, scores.len() / size, std::mem::take(&mut scores));
                add_outer_square(&mut products, 0, 1.0, &chunk, self.runner)?;
            }
        }
        mirror_lower(&mut products);
        Ok(products)
    }

    /// The covariance that holds under any law of the rows.
    pub fn sandwich(&self) -> Result<Option<Matrix>> {
        let Some((lower, roots)) = self.roots(&self.entries(), Curvature::Local)? else {
            return Ok(None);
        };
        ensure_memory(4 * lower.len())?;
        let mut middle = self.score_products()?;
        for _ in 0..2 {
            solve_columns(&lower, &mut middle, self.runner)?;
            middle.transpose_mut();
        }
        let rows = roots.transpose();
        let half = times_transposed(&rows, &middle, self.runner)?;
        let mut covariance = times_transposed(&half, &rows, self.runner)?;
        mirror_lower(&mut covariance);
        Ok(Some(covariance))
    }
}
