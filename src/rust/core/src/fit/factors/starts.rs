//! Starting values from the principal axes of the weighted residuals.
//!
//! For given uniquenesses, the normal's best loadings are `D^1/2 V sqrt(lambda - 1)`, from the
//! leading eigenvalues and vectors of `D^-1/2 S D^-1/2` (Lawley and Maxwell 1971, Factor Analysis
//! as a Statistical Method, chapter 4). So a start is a choice of uniquenesses, and of axes. None
//! depends on the variables' order or units.

use super::evaluation::Evaluation;
use super::parameters::FactorPoint;
use super::regressors::Regressors;
use crate::fit::model::{FitData, Normals};
use crate::linalg::blocked::{inner_square, solve_columns};
use crate::linalg::cholesky::factor_with_ridge;
use crate::linalg::{
    add_scaled, column, dot, multiply_each, scale_by, scaled_rows, Context, Eigen, NoLapack,
};
use crate::random::{open_unit, scatter};
use crate::runtime::{ensure_memory, Runner};
use crate::{Matrix, Result};

/// The axes that are found beyond the factors' own.
const SPARE: usize = 2;
/// The steps of subspace iteration that find a factor's axis, and those that tell the spare axes
/// apart, whose eigenvalues lie close together.
const FEW_STEPS: usize = 5;
const MANY_STEPS: usize = 30;
/// The least variance of a new factor, over the uniquenesses. One with no loadings has no slope.
const WEAKEST: f64 = 0.1;

/// The correlations `S` of the residuals about a fit with no factors.
pub struct Scatter<'a> {
    diagonal: FactorPoint,
    factors: usize,
    /// `S`; or where that would be the larger, the rows whose inner square it is.
    entries: Matrix,
    is_square: bool,
    runner: &'a Runner<'a>,
}

impl<'a> Scatter<'a> {
    /// Each row counts by its mean of `W^-2`. A missing entry is what `best`, which has no drift,
    /// predicts from the rest of its row.
    pub fn new(
        sample: &FitData,
        [diagonal, best]: [&Evaluation; 2],
        factors: usize,
        runner: &'a Runner<'a>,
    ) -> Result<Self> {
        /// With more variables, `S` costs more than the searches that it starts.
        const MOST_SQUARED: usize = 1000;
        let (n, p, point) = (sample.rows(), sample.variables(), &diagonal.point);
        ensure_memory(n * p + 4 * p * p.min(MOST_SQUARED).max(factors + 8))?;
        let weights = diagonal.sums.precisions.iter().enumerate();
        let roots = Vec::from_iter(weights.map(|(row, own)| (own * sample.weight(row)).sqrt()));
        let design = Matrix::from_fn(n, sample.terms(), |row, term| sample.covariate(row, term));
        let regressors = (!sample.is_complete()).then(|| Regressors::new(sample, best).rows);
        let mut entries = Matrix::from_vec(n, p, runner.zeros(n * p));
        let jobs = entries.as_mut_slice().chunks_mut(n).enumerate();
        runner.for_each((n * p * (2 + design.ncols())) as f64, jobs, |(j, own)| {
            own.copy_from_slice(sample.column(j));
            if let Some(regressors) = &regressors {
                let (shifts, loadings) = (best.point.shifts.row(j), best.point.loadings.row(j));
                let slopes = Vec::from_iter(shifts.iter().chain(&loadings).copied());
                for (row, value) in own.iter_mut().enumerate().filter(|own| own.1.is_nan()) {
                    *value = dot(&slopes, column(regressors, row));
                }
            }
            (0..design.ncols())
                .for_each(|term| add_scaled(own, -point.shifts[(j, term)], column(&design, term)));
            multiply_each(own, &roots);
            scale_by(own, dot(own, own).max(f64::MIN_POSITIVE).sqrt().recip());
        })?;
        let is_square = factors > 0 && p < n && p <= MOST_SQUARED;
        let entries = if is_square { inner_square(&entries, runner)? } else { entries };
        Ok(Self { diagonal: point.clone(), factors, entries, is_square, runner })
    }

    /// The leading axes under uniquenesses that are these `shares` of the variances, by subspace
    /// iteration.
    fn axes(&self, shares: &[f64], steps: usize) -> Result<Eigen> {
        /// Up to this size, the whole space is the quicker.
        const WHOLE: usize = 24;
        let (p, units) =
            (shares.len(), Vec::from_iter(shares.iter().map(|own| own.sqrt().recip())));
        let count = if p <= WHOLE { p } else { p.min(self.factors + SPARE + 3) };
        let times = |block: &Matrix| {
            let product = &self.entries * scaled_rows(block.clone(), &units);
            let product = if self.is_square {
                product
            } else {
                (product.transpose() * &self.entries).transpose()
            };
            // The shift keeps the block's rank, with however few rows.
            scaled_rows(product, &units) + 0.01 * block
        };
        let mut block = Matrix::identity(p, count);
        if count < p {
            block = Matrix::from_fn(p, count, |j, c| {
                open_unit(scatter((1 + j * count + c) as u64)) - 0.5
            });
        }
        for _ in 0..steps * usize::from(count < p) {
            let mut basis = Normals::default();
            times(&block).as_slice().chunks(p).for_each(|own| basis.add(own.to_vec()));
            basis.0.resize(count, vec![0.0; p]);
            block = Matrix::from_vec(p, count, basis.0.concat());
            self.runner.poll()?;
        }
        let context = Context { runner: self.runner, lapack: &NoLapack(Ok(())) };
        let Eigen { values, vectors } = context.eigen(&block.tr_mul(&times(&block)))?;
        Ok(Eigen { values, vectors: block * vectors })
    }

    /// The point with these shares, and the `chosen` axes as its factors.
    fn point(&self, shares: &[f64], axes: &Eigen, chosen: &[usize]) -> FactorPoint {
        let mut point = self.diagonal.clone();
        multiply_each(&mut point.uniquenesses, shares);
        point.loadings = Matrix::from_fn(shares.len(), chosen.len(), |j, c| {
            let variance = (axes.values[chosen[c]] - 1.0).max(WEAKEST) * point.uniquenesses[j];
            axes.vectors[(j, chosen[c])] * variance.sqrt()
        });
        point
    }

    fn leading(&self, shares: &[f64]) -> Result<FactorPoint> {
        Ok(self.point(shares, &self.axes(shares, FEW_STEPS)?, &Vec::from_iter(0..self.factors)))
    }

    /// The same, with what the axes leave as the uniquenesses, down to the `least` share.
    fn completed(&self, shares: &[f64], least: f64) -> Result<FactorPoint> {
        let mut point = self.leading(shares)?;
        for (j, own) in self.diagonal.uniquenesses.iter().enumerate() {
            point.uniquenesses[j] = (own - point.loadings.row(j).norm_squared()).max(least * own);
        }
        Ok(point)
    }

    /// The principal components.
    fn components(&self) -> Result<FactorPoint> {
        const LEAST_SHARE: f64 = 0.02;
        self.completed(&vec![0.5; self.diagonal.uniquenesses.len()], LEAST_SHARE)
    }

    /// Each variable's variance given all the others, a little shrunk (Jöreskog 1967, Psychometrika
    /// 32, 443-482). This start finds a few variables that are closely related.
    fn unexplained(&self) -> Result<Option<FactorPoint>> {
        const LEAST: f64 = 1e-7;
        let lower = self.is_square.then(|| factor_with_ridge(&self.entries, self.runner));
        let Some(lower) = lower.transpose()?.flatten() else { return Ok(None) };
        let (p, mut inverse) = (lower.nrows(), Matrix::identity(lower.nrows(), lower.nrows()));
        solve_columns(&lower, &mut inverse, self.runner)?;
        let shrinkage = 1.0 - 0.5 * self.factors as f64 / p as f64;
        let shares = inverse.column_iter().map(|own| (shrinkage / own.norm_squared()).max(LEAST));
        let shares = Vec::from_iter(shares);
        // Repeated rows can leave every variable explained, which tells nothing.
        shares.iter().any(|&share| share > LEAST).then(|| self.leading(&shares)).transpose()
    }

    pub fn first_starts(&self) -> Result<Vec<FactorPoint>> {
        if self.factors == 0 {
            return Ok(vec![self.diagonal.clone()]);
        }
        Ok([self.components()?].into_iter().chain(self.unexplained()?).collect())
    }

    /// Each uniqueness of a maximum, as a share of its variance. One at zero gets `at_zero`.
    fn shares_of(best: &Evaluation, at_zero: f64) -> Vec<f64> {
        let variances =
            best.point.variances().into_iter().zip(&best.point.uniquenesses).enumerate();
        variances
            .map(|(j, (all, own))| if best.is_at_zero(j) { at_zero } else { own / all })
            .collect()
    }

    /// Whether a maximum's weakest factor is so far above the next axis that nothing could take
    /// its place.
    pub fn is_clear(&self, best: &Evaluation) -> Result<bool> {
        const FAR_ABOVE: f64 = 6.0;
        if (0..best.point.uniquenesses.len()).any(|j| best.is_at_zero(j)) {
            return Ok(false);
        }
        let values = self.axes(&Self::shares_of(best, 0.0), FEW_STEPS)?.values;
        Ok(values[self.factors - 1] > FAR_ABOVE * values[self.factors].max(1.0))
    }

    /// A point with a factor fewer, given a weak one along the first axis that `best` leaves.
    pub fn extended(&self, mut fewer: FactorPoint, best: &Evaluation) -> Result<FactorPoint> {
        let (k, axes) = (self.factors, self.axes(&Self::shares_of(best, 0.5), MANY_STEPS)?);
        fewer.loadings = fewer.loadings.insert_column(k - 1, 0.0);
        for (j, own) in fewer.uniquenesses.iter().enumerate() {
            fewer.loadings[(j, k - 1)] = axes.vectors[(j, k)] * (WEAKEST * own).sqrt();
        }
        Ok(fewer)
    }

    /// Starts that differ from a maximum in one factor: another axis, or one variable alone. The
    /// likeliest come first.
    pub fn neighbours(
        &self,
        best: &Evaluation,
    ) -> Result<impl Iterator<Item = Result<FactorPoint>> + '_> {
        const ALONE: f64 = 2e-3;
        let (k, shares) = (self.factors, Self::shares_of(best, 0.5));
        let alone = ALONE * shares.iter().copied().fold(1.0, f64::min);
        let (axes, kept) = (self.axes(&shares, MANY_STEPS)?, Self::shares_of(best, alone));
        let others = k..axes.values.len().min(k + SPARE);
        let mut swaps = vec![Vec::from_iter(0..k)];
        for (dropped, added) in others
            .clone()
            .flat_map(|added| (k.saturating_sub(2)..k).rev().map(move |own| (own, added)))
        {
            swaps.push((0..k).filter(|&c| c != dropped).chain([added]).collect());
        }
        // A variable alone gains by its squared correlations with the others, given the factors
        // but the weakest.
        let gain = |j: usize| {
            let square = |c: usize| axes.vectors[(j, c)].powi(2);
            let left =
                (k - 1..axes.values.len()).map(|c| (axes.values[c] - 1.0).powi(2) * square(c));
            left.sum::<f64>() / (1.0 - (0..k - 1).map(square).sum::<f64>()).max(1e-3)
        };
        let mut ranked = Vec::from_iter((0..shares.len()).map(|j| (gain(j), j)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        let swapped =
            Vec::from_iter(swaps.iter().map(|chosen| Ok(self.point(&shares, &axes, chosen))));
        // Beside the new variable, those at zero stay: none of them, all but one, or all.
        let at_zero = Vec::from_iter((0..shares.len()).filter(|&j| best.is_at_zero(j)));
        let without = |&j: &usize| [&kept[..j], &shares[j..=j], &kept[j + 1..]].concat();
        let mut bases = Vec::from_iter(at_zero.iter().filter(|_| at_zero.len() > 1).map(without));
        bases.extend((1..k).contains(&at_zero.len()).then_some(kept));
        bases.push(shares);
        let choices = ranked
            .into_iter()
            .flat_map(move |(_, j)| bases.clone().into_iter().map(move |own| (j, own)));
        Ok(swapped.into_iter().chain(choices.map(move |(j, mut shares)| {
            shares[j] = if shares[j] == alone { 0.5 } else { alone };
            self.completed(&shares, alone)
        })))
    }
}
