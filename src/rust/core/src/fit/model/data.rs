//! The data as a fit works on them: grouped by pattern, in units of each column's spread, with
//! orthonormal covariates.

use super::censoring::Censoring;
use super::cuts::Cuts;
use super::patterns::{GroupedRows, Grouping, Pattern};
use super::weighted_quantile::median_and_spread;
use crate::fit::refusal::{DataFlaw, FitResult};
use crate::linalg::cholesky::solve_transposed;
use crate::linalg::{add_scaled, dot};
use crate::runtime::{ensure_memory, Rows, Runner};
use crate::{ensure_valid, Error, Matrix, Result};
use std::sync::Arc;

/// A covariate with less than this share of its length left by the earlier ones is aliased, as in
/// `lm()`.
const ALIASED: f64 = 1e-7;

#[derive(Clone)]
pub struct FitData {
    pub(crate) grouping: Grouping,
    pub(super) values: Vec<f64>,
    /// `None` for a column of ones.
    pub(super) design: Option<Vec<f64>>,
    /// Their mean is one, except in a posterior.
    weights: Option<Vec<f64>>,
    pub(crate) mean_weight: f64,
    /// The user's covariates are `design` times the transpose of this lower triangle.
    pub(crate) triangle: Matrix,
    /// The coefficients of `design` that come nearest to a column of ones.
    pub(crate) constant: Vec<f64>,
    pub(crate) centres: Vec<f64>,
    /// Powers of two, so that nothing is rounded.
    pub(crate) units: Vec<f64>,
    /// Each column's median and median deviation from it, in the user's units.
    pub medians: Vec<f64>,
    pub spreads: Vec<f64>,
    /// What the change of units adds to the log likelihood.
    pub(crate) ln_jacobian: f64,
    /// With these, `values` has only stand-ins for the entries that are not exact.
    pub(crate) censoring: Option<Arc<Censoring>>,
    pub(crate) cuts: Cuts,
}

fn median(values: &mut [f64]) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// The median, and that of the deviations from it that are not zero; from some rows if those vary.
fn centre_and_spread(column: &[f64], room: &mut Vec<f64>) -> Option<(f64, f64)> {
    const ENOUGH: usize = 256;
    [column.len() / ENOUGH + 1, 1].into_iter().find_map(|stride| {
        room.clear();
        room.extend(column.iter().step_by(stride).filter(|value| !value.is_nan()));
        if room.is_empty() || (stride > 1 && room.len() < ENOUGH / 8) {
            return None;
        }
        let centre = median(room);
        room.iter_mut().for_each(|value| *value = (*value - centre).abs());
        room.retain(|&deviation| deviation > 0.0);
        (!room.is_empty()).then(|| (centre, median(room)))
    })
}

/// Makes the columns orthonormal in the mean under `weights`, and returns the transpose of their
/// `R`; or the first that follows from the earlier ones.
fn orthonormalise(
    design: &mut [f64],
    weights: &[f64],
    runner: &Runner,
) -> Result<std::result::Result<Matrix, usize>> {
    let (n, terms) = (weights.len(), design.len() / weights.len());
    ensure_memory(terms * terms)?;
    let (mut triangle, mut weighted) = (Matrix::zeros(terms, terms), vec![0.0; n]);
    for term in 0..terms {
        let (earlier, later) = design.split_at_mut(term * n);
        let own = &mut later[..n];
        let size = own.iter().fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
        own.iter_mut().for_each(|value| *value /= size);
        let mut lengths = [0.0; 3];
        // The second projection restores what rounding cost the first.
        for (pass, length) in lengths.iter_mut().enumerate() {
            (0..n).for_each(|row| weighted[row] = own[row] * weights[row] / n as f64);
            *length = dot(own, &weighted).sqrt();
            for (k, axis) in earlier.chunks(n).enumerate().filter(|_| pass < 2) {
                let component = dot(axis, &weighted);
                add_scaled(own, -component, axis);
                triangle[(term, k)] += size * component;
            }
        }
        if lengths[2] <= ALIASED * lengths[0] {
            return Ok(Err(term));
        }
        own.iter_mut().for_each(|value| *value /= lengths[2]);
        triangle[(term, term)] = size * lengths[2];
        runner.poll()?;
    }
    Ok(Ok(triangle))
}

impl FitData {
    /// Rows of weight zero, and those with nothing observed, are left out.
    pub fn new(
        x: &Rows,
        design: Option<&Rows>,
        weights: Option<&[f64]>,
        runner: &Runner,
    ) -> FitResult<Self> {
        Self::with_latent(x, (&[], None), design, weights, runner)
    }

    /// The same for a model with so many factors, which needs fewer rows.
    pub fn for_factors(
        x: &Rows,
        factors: usize,
        design: Option<&Rows>,
        weights: Option<&[f64]>,
        runner: &Runner,
    ) -> FitResult<Self> {
        Self::with_latent(x, (&[], Some(factors)), design, weights, runner)
    }

    /// The same, but a column with any `levels` keeps its units.
    pub(super) fn with_latent(
        x: &Rows,
        (levels, factors): (&[usize], Option<usize>),
        design: Option<&Rows>,
        weights: Option<&[f64]>,
        runner: &Runner,
    ) -> FitResult<Self> {
        ensure_valid(design.is_none_or(|design| design.n() == x.n()))?;
        ensure_valid(weights.is_none_or(|weights| weights.len() == x.n()))?;
        let keeps = |row: usize, observed| observed > 0 && weights.is_none_or(|all| all[row] > 0.0);
        let grouping = Grouping::new(x, keeps, runner)?;
        let (n, p, terms) = (grouping.order.len(), x.p(), design.map_or(1, Rows::p));
        let needed = terms + factors.map_or(p, |count| count + 1);
        if n < needed {
            return Err(DataFlaw::TooFewRows { rows: n, needed, column: None }.into());
        }
        let mut weights = weights.map(|all| grouping.gather(1, |row, _| all[row])).transpose()?;
        let mean_weight =
            weights.as_ref().map_or(1.0, |all| all.iter().map(|w| w / n as f64).sum());
        weights.iter_mut().flatten().for_each(|weight| *weight /= mean_weight);
        let design = design.map(|all| grouping.gather(terms, |row, k| all.get(row, k)));
        let mut sample = Self {
            values: Vec::new(),
            design: design.transpose()?,
            grouping,
            weights,
            mean_weight,
            triangle: Matrix::identity(1, 1),
            constant: vec![1.0],
            centres: vec![0.0; p],
            units: vec![1.0; p],
            medians: vec![0.0; p],
            spreads: vec![1.0; p],
            ln_jacobian: 0.0,
            censoring: None,
            cuts: Cuts::default(),
        };
        if let Some(design) = &mut sample.design {
            let weights = sample.weights.clone().unwrap_or_else(|| vec![1.0; n]);
            sample.triangle = orthonormalise(design, &weights, runner)?
                .map_err(|term| DataFlaw::Aliased { term, column: None })?;
            sample.constant = design.chunks(n).map(|axis| dot(axis, &weights) / n as f64).collect();
        }
        sample.check_patterns(factors, runner)?;
        sample.standardize(x, levels, runner)?;
        Ok(sample)
    }

    /// Fails unless the observed entries can tell every parameter.
    fn check_patterns(&self, factors: Option<usize>, runner: &Runner) -> FitResult<()> {
        let (n, p, patterns) = (self.rows(), self.variables(), &self.grouping.patterns);
        let observing = |column: usize| {
            patterns.iter().filter(move |pattern| pattern.missing.binary_search(&column).is_err())
        };
        let needed = self.terms() + factors.map_or(p.min(2), |count| count + 1);
        for column in 0..p {
            let rows = observing(column).map(|pattern| pattern.rows.len()).sum();
            if rows == 0 {
                return Err(DataFlaw::NeverObserved { column }.into());
            }
            if rows < needed {
                return Err(DataFlaw::TooFewRows { rows, needed, column: Some(column) }.into());
            }
            let mut apart: Vec<usize> = (0..column * usize::from(factors.is_none())).collect();
            for pattern in observing(column) {
                apart.retain(|other| pattern.missing.binary_search(other).is_ok());
            }
            if let Some(&other) = apart.first() {
                return Err(DataFlaw::NeverTogether { columns: [other, column] }.into());
            }
            if let Some(design) = self.design.as_ref().filter(|_| rows < n) {
                let seen = || observing(column).flat_map(|pattern| pattern.rows.clone());
                let part = design.chunks(n).flat_map(|axis| seen().map(|row| axis[row]));
                let mut part: Vec<f64> = part.collect();
                let sizes = part.chunks(rows).map(|axis| dot(axis, axis));
                // Here a covariate may be nothing but rounding, which would pass as a direction.
                let vanished = sizes.clone().position(|size| size < ALIASED.powi(2));
                let aliased = orthonormalise(&mut part, &vec![1.0; rows], runner)?.err();
                if let Some(term) = vanished.into_iter().chain(aliased).min() {
                    return Err(DataFlaw::Aliased { term, column: Some(column) }.into());
                }
            }
            runner.poll_after((patterns.len() + rows) as f64)?;
        }
        // Factors tell any two variables' covariance if some chain of rows links them.
        let apart = factors.filter(|&count| count > 0).and_then(|_| self.grouping.unlinked(p));
        apart.map_or(Ok(()), |column| Err(DataFlaw::NeverTogether { columns: [0, column] }.into()))
    }

    fn standardize(&mut self, x: &Rows, levels: &[usize], runner: &Runner) -> FitResult<()> {
        /// Beyond this many spreads, or these units, squares and their sums could overflow.
        const FARTHEST: f64 = 1e100;
        const LARGEST_UNIT: f64 = 1e140;
        let (n, p, order) = (self.rows(), x.p(), &self.grouping.order);
        ensure_memory(n * p)?;
        let mut values = runner.zeros(n * p);
        let mut found = vec![(None, None); p];
        let (is_in_order, has_intercept) = (n == x.n() && order.is_sorted(), self.has_intercept());
        let jobs = values.chunks_mut(n).zip(&mut found).enumerate();
        runner.run(2.0 * (n * p) as f64, jobs, Vec::new, |room, (column, (values, found))| {
            if is_in_order {
                x.copy_column(column, 0, values);
            } else {
                values.iter_mut().zip(order).for_each(|(to, &row)| *to = x.get(row, column));
            }
            let summary = match &self.weights {
                _ if levels.get(column).is_some_and(|&count| count > 0) => Some((0.0, 1.0)),
                Some(weights) => {
                    median_and_spread(values.iter().copied().zip(weights.iter().copied()), false)
                }
                None => centre_and_spread(values, room),
            };
            let (centre, spread) =
                summary.filter(|(a, b)| (a + b).is_finite()).unwrap_or((0.0, 1.0));
            let (centre, inverse) =
                (f64::from(has_intercept) * centre, (-spread.log2().round()).exp2());
            values.iter_mut().for_each(|value| *value = (*value - centre) * inverse);
            let is_far = |value: &f64| value.abs() > FARTHEST;
            let has_far = values.iter().fold(false, |any, value| any | is_far(value));
            *found = (summary, has_far.then(|| values.iter().position(is_far)).flatten());
        })?;
        for (column, (summary, far)) in found.into_iter().enumerate() {
            if let Some(row) = far.map(|at| order[at]) {
                return Err(match x.get(row, column).is_finite() {
                    true => DataFlaw::TooFar { row, column }.into(),
                    false => Error::NotFinite { row, column }.into(),
                });
            }
            let (median, spread) = summary.ok_or(DataFlaw::Constant { column })?;
            if !(LARGEST_UNIT.recip()..LARGEST_UNIT).contains(&spread) {
                return Err(Error::OutOfRange.into());
            }
            (self.medians[column], self.spreads[column]) = (median, spread);
            self.centres[column] = f64::from(has_intercept) * median;
            self.units[column] = spread.log2().round().exp2();
        }
        let ln_units: Vec<f64> = self.units.iter().map(|unit| unit.ln()).collect();
        let whole: f64 = ln_units.iter().sum();
        for pattern in &self.grouping.patterns {
            let rows = pattern.rows.clone();
            let weight =
                self.weights.as_ref().map_or(rows.len() as f64, |all| all[rows].iter().sum());
            self.ln_jacobian -=
                weight * (whole - pattern.missing.iter().map(|&k| ln_units[k]).sum::<f64>());
        }
        self.values = values;
        Ok(())
    }

    pub(super) fn shift_values(&mut self, variable: usize, by: f64) {
        let n = self.rows();
        self.values[variable * n..][..n].iter_mut().for_each(|value| *value += by);
    }

    /// Its rows with these limits.
    pub(super) fn with_limits(
        &self,
        limit: impl Fn(usize, usize) -> [f64; 2],
    ) -> Result<Censoring> {
        let size = [self.rows(), self.variables(), self.terms()];
        Censoring::new(size, limit, |row, term| self.covariate(row, term), |row| self.weight(row))
    }

    /// The same values, taken as exact, with each row's weight multiplied by its `share`.
    pub(crate) fn reweighted(&self, share: impl Fn(usize) -> f64) -> Self {
        let weights = (0..self.rows()).map(|row| self.weight(row) * share(row)).collect();
        Self { weights: Some(weights), censoring: None, ..self.clone() }
    }

    /// The same rows, with the user's weights as they were given. A prior makes their size matter.
    pub fn with_given_weights(mut self) -> Self {
        let merged = self.censoring.iter_mut().flat_map(|own| &mut Arc::make_mut(own).weights);
        self.weights
            .iter_mut()
            .flatten()
            .chain(merged)
            .for_each(|weight| *weight *= self.mean_weight);
        Self { mean_weight: 1.0, ..self }
    }

    pub fn has_weights(&self) -> bool {
        self.weights.is_some()
    }

    pub(crate) fn total_weight(&self) -> f64 {
        (0..self.rows()).map(|row| self.weight(row)).sum()
    }

    /// Some rows, in their order and with new weights, in the same units.
    pub(crate) fn part(&self, chosen: &[(usize, f64)]) -> Result<Self> {
        let pick = |all: &Vec<f64>| {
            all.chunks(self.rows()).flat_map(|own| chosen.iter().map(|row| own[row.0])).collect()
        };
        let before = |end: usize| chosen.partition_point(|row| row.0 < end);
        let patterns = self.grouping.patterns.iter().map(|Pattern { rows, missing }| Pattern {
            rows: before(rows.start)..before(rows.end),
            missing: missing.clone(),
        });
        let grouping = Grouping {
            order: chosen.iter().map(|row| self.grouping.order[row.0]).collect(),
            patterns: patterns.filter(|pattern| !pattern.rows.is_empty()).collect(),
        };
        let mean_weight = chosen.iter().map(|row| row.1).sum::<f64>() / chosen.len() as f64;
        let mut part = Self {
            grouping,
            values: pick(&self.values),
            design: self.design.as_ref().map(pick),
            weights: Some(chosen.iter().map(|row| row.1 / mean_weight).collect()),
            mean_weight,
            triangle: self.triangle.clone(),
            constant: self.constant.clone(),
            centres: self.centres.clone(),
            units: self.units.clone(),
            medians: self.medians.clone(),
            spreads: self.spreads.clone(),
            ln_jacobian: f64::NAN,
            censoring: None,
            cuts: self.cuts.clone(),
        };
        if let Some(all) = &self.censoring {
            let own = part.with_limits(|row, k| all.limits(all.owners[chosen[row].0])[k])?;
            part.censoring = Some(Arc::new(own));
        }
        Ok(part)
    }

    /// The squared length of each row's orthonormal covariates.
    pub(crate) fn leverages(&self) -> Vec<f64> {
        let mut leverages = vec![0.0; self.rows()];
        for axis in self.design.iter().flat_map(|design| design.chunks(self.rows())) {
            leverages.iter_mut().zip(axis).for_each(|(total, value)| *total += value * value);
        }
        leverages
    }

    pub(crate) fn value(&self, row: usize, variable: usize) -> f64 {
        self.values[variable * self.rows() + row]
    }

    pub(crate) fn column(&self, variable: usize) -> &[f64] {
        &self.values[variable * self.rows()..][..self.rows()]
    }

    pub(crate) fn covariate(&self, row: usize, term: usize) -> f64 {
        self.design.as_ref().map_or(1.0, |design| design[term * self.rows() + row])
    }

    /// A row's weight over the mean weight.
    pub(crate) fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// A difference in a pass's log likelihood, with each row counted as often as its weight says.
    /// Weights with a mean below one are taken as relative.
    pub(crate) fn gain(&self, difference: f64) -> f64 {
        difference * self.mean_weight.max(1.0)
    }

    /// The rows, counted in the same way.
    pub(crate) fn count(&self) -> f64 {
        (self.gain(self.rows() as f64) * 1e6).round() / 1e6
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.grouping.patterns.iter().all(|pattern| pattern.missing.is_empty())
    }

    /// The dimension of the density whose peak a row can be on: zero if no entry is exact.
    pub(crate) fn exact_variables(&self) -> usize {
        self.censoring.as_ref().map_or(self.variables(), |own| own.most_exact)
    }

    pub(crate) fn has_covariates(&self) -> bool {
        self.terms() > usize::from(self.has_intercept())
    }

    pub fn rows(&self) -> usize {
        self.grouping.order.len()
    }

    pub fn variables(&self) -> usize {
        self.centres.len()
    }

    pub fn terms(&self) -> usize {
        self.constant.len()
    }

    /// Whether the covariates span the constant.
    pub(crate) fn has_intercept(&self) -> bool {
        dot(&self.constant, &self.constant) > 1.0 - 1e-13
    }

    /// Whether one of the user's terms is needed to make the constant.
    pub(crate) fn is_intercept(&self, term: usize) -> bool {
        let mut shares = self.constant.clone();
        solve_transposed(&self.triangle, &mut shares);
        (shares[term] * self.triangle.row(term).norm()).abs() > ALIASED
    }

    pub(crate) fn data(&self) -> Result<GroupedRows<'_>> {
        let rows = |values, p| Rows::real(values, self.rows(), p);
        Ok(GroupedRows {
            rows: rows(&self.values, self.variables())?,
            patterns: &self.grouping.patterns,
            design: self.design.as_ref().map(|design| rows(design, self.terms())).transpose()?,
            weights: self.weights.as_deref(),
        })
    }
}
