//! The parameters: as a fit works on them, and as the user knows them.

use super::data::FitData;
use super::family::{Family, ModelForm};
use super::weighted_quantile::median_and_spread;
use crate::linalg::cholesky::solve_transposed;
use crate::linalg::{add_scaled, column, inverse, outer_square, scale_by, solved, times};
use crate::runtime::Runner;
use crate::{ensure_valid, Matrix, Result};

/// In the units of a [`FitData`].
#[derive(Clone)]
pub struct FitPoint {
    /// A row for each variable, and a column for each covariate.
    pub coefficients: Matrix,
    /// The lower triangular inverse of sigma's factor.
    pub whitener: Matrix,
    /// The whitened `ncp` and `skew`.
    pub drifts: [Vec<f64>; 2],
    /// The family's coordinates, and the cuts'.
    pub law: Vec<f64>,
    pub cuts: Vec<f64>,
}

#[derive(Clone)]
pub struct Parameters {
    /// A row for each covariate, and a column for each variable.
    pub coefficients: Matrix,
    /// Sigma's Cholesky factor.
    pub lower: Matrix,
    pub drifts: [Vec<f64>; 2],
    pub law: Vec<f64>,
    pub cuts: Vec<f64>,
}

/// Some of the [`Parameters`]. Within a part too, NaN stands for a value that is not given.
#[derive(Clone, Default)]
pub struct InitialGuess {
    pub coefficients: Option<Matrix>,
    pub lower: Option<Matrix>,
    pub drifts: [Option<Vec<f64>>; 2],
    pub law: Option<Vec<f64>>,
    pub cuts: Option<Vec<f64>>,
    /// Those of a factor model.
    pub loadings: Option<Matrix>,
    pub sd: Option<Vec<f64>>,
}

impl From<Parameters> for InitialGuess {
    fn from(Parameters { coefficients, lower, drifts, law, cuts }: Parameters) -> Self {
        let [coefficients, lower] = [coefficients, lower].map(Some);
        Self {
            coefficients,
            lower,
            drifts: drifts.map(Some),
            law: Some(law),
            cuts: Some(cuts),
            ..Self::default()
        }
    }
}

/// Puts any values that are given, and are not NaN, in place of a part's own.
pub fn overwrite(own: &mut [f64], given: Option<&[f64]>) -> Result<()> {
    ensure_valid(given.is_none_or(|given| given.len() == own.len()))?;
    let pairs = own.iter_mut().zip(given.unwrap_or_default());
    pairs.filter(|(_, given)| !given.is_nan()).for_each(|(own, &given)| *own = given);
    Ok(())
}

impl InitialGuess {
    pub(crate) fn is_empty(&self) -> bool {
        let has_vector =
            self.drifts.iter().chain([&self.law, &self.cuts, &self.sd]).any(Option::is_some);
        self.coefficients.is_none() && self.lower.is_none() && !has_vector
    }

    /// Puts what is given in place of the parameters' own values.
    pub fn overwrite(&self, parameters: &mut Parameters) -> Result<()> {
        let Parameters { coefficients, lower, drifts: [ncp, skew], law, cuts } = parameters;
        let matrices =
            [&self.coefficients, &self.lower].map(|given| given.as_ref().map(Matrix::as_slice));
        let vectors =
            [&self.drifts[0], &self.drifts[1], &self.law, &self.cuts].map(Option::as_deref);
        let own = [coefficients.as_mut_slice(), lower.as_mut_slice(), ncp, skew, law, cuts];
        for (own, given) in own.into_iter().zip(matrices.into_iter().chain(vectors)) {
            overwrite(own, given)?;
        }
        Ok(())
    }
}

impl Parameters {
    pub fn sigma(&self, runner: &Runner) -> Result<Matrix> {
        outer_square(&self.lower, runner)
    }

    /// In the order of `coef()`, with the drifts that are `estimated`.
    pub fn flatten(&self, estimated: [bool; 2], runner: &Runner) -> Result<Vec<f64>> {
        let (sigma, mut flat) = (self.sigma(runner)?, self.coefficients.as_slice().to_vec());
        (0..sigma.ncols()).for_each(|k| flat.extend(&column(&sigma, k)[k..]));
        flat.extend(&self.law);
        (0..2).filter(|&k| estimated[k]).for_each(|k| flat.extend(&self.drifts[k]));
        flat.extend(&self.cuts);
        Ok(flat)
    }

    /// The standard deviation of each ordinal variable.
    pub(super) fn latent_scales(&self, sample: &FitData) -> Vec<f64> {
        sample.cuts.ordinals.iter().map(|own| self.lower.row(own.variable).norm()).collect()
    }

    /// Multiplies each ordinal variable by a factor, which leaves the likelihood as it is.
    pub(super) fn rescale(&mut self, sample: &FitData, factors: impl IntoIterator<Item = f64>) {
        for (own, factor) in sample.cuts.ordinals.iter().zip(factors) {
            self.coefficients.column_mut(own.variable).scale_mut(factor);
            self.lower.row_mut(own.variable).scale_mut(factor);
            self.drifts.iter_mut().for_each(|drift| drift[own.variable] *= factor);
            scale_by(&mut self.cuts[own.cuts.clone()], factor);
        }
    }
}

impl FitData {
    /// The user's coefficients, from those of the orthonormal covariates in these units.
    pub(crate) fn natural_coefficients(&self, own: &Matrix) -> Matrix {
        let mut coefficients = own.transpose();
        for (k, own) in coefficients.as_mut_slice().chunks_mut(self.terms().max(1)).enumerate() {
            for (value, constant) in own.iter_mut().zip(&self.constant) {
                *value = self.centres[k] * constant + self.units[k] * *value;
            }
            solve_transposed(&self.triangle, own);
        }
        coefficients
    }

    /// Its inverse.
    pub(crate) fn own_coefficients(&self, natural: &Matrix) -> Matrix {
        let rotated = self.triangle.transpose() * natural;
        Matrix::from_fn(self.variables(), self.terms(), |k, term| {
            (rotated[(term, k)] - self.centres[k] * self.constant[term]) / self.units[k]
        })
    }

    /// One entry less its location; NaN if it is missing.
    pub(crate) fn residual(&self, point: &FitPoint, row: usize, variable: usize) -> f64 {
        let terms =
            (0..self.terms()).map(|k| point.coefficients[(variable, k)] * self.covariate(row, k));
        self.value(row, variable) - terms.sum::<f64>()
    }
}

impl FitPoint {
    /// The columns' centres and spreads, with no correlation.
    pub fn origin(sample: &FitData) -> Self {
        let p = sample.variables();
        let mut whitener = Matrix::zeros(p, p);
        for k in 0..p {
            let offset = sample.medians[k] - sample.centres[k];
            whitener[(k, k)] = sample.units[k] / sample.spreads[k].hypot(offset);
        }
        let (coefficients, drifts) =
            (Matrix::zeros(p, sample.terms()), [vec![0.0; p], vec![0.0; p]]);
        Self { coefficients, whitener, drifts, law: Vec::new(), cuts: sample.cuts.start.clone() }
    }

    /// The same from all rows' medians, which unlike the sample's own centres do not depend on the
    /// rows' order or a column's sign. Searches from here take the same steps in any units.
    pub fn at_medians(sample: &FitData) -> Self {
        let mut point = Self::origin(sample);
        for k in 0..sample.variables() {
            let pairs = (0..sample.rows()).map(|row| (sample.value(row, k), sample.weight(row)));
            let Some((centre, spread)) = median_and_spread(pairs, true) else { continue };
            let offset = if sample.has_intercept() { 0.0 } else { centre };
            point.whitener[(k, k)] = spread.hypot(offset).recip();
            for (term, constant) in sample.constant.iter().enumerate() {
                point.coefficients[(k, term)] = (centre - offset) * constant;
            }
        }
        point
    }

    /// What the drifts add to a row whose `W` is `unit`, whitened.
    pub fn typical_drift(&self, unit: f64) -> Vec<f64> {
        let [ncp, skew] = &self.drifts;
        ncp.iter().zip(skew).map(|(ncp, skew)| unit * (ncp + unit * skew)).collect()
    }

    /// Moves every row's location by a multiple of a vector.
    pub fn shift(&mut self, sample: &FitData, multiple: f64, vector: &[f64]) {
        let terms = self.coefficients.as_mut_slice().chunks_mut(vector.len());
        terms
            .zip(&sample.constant)
            .for_each(|(own, constant)| add_scaled(own, multiple * constant, vector));
    }

    pub fn natural(&self, sample: &FitData, family: &dyn Family) -> Result<Parameters> {
        self.natural_with_scales(sample, family).map(|both| both.0)
    }

    /// The same, with the scale that each ordinal variable was divided by.
    pub(super) fn natural_with_scales(
        &self,
        sample: &FitData,
        family: &dyn Family,
    ) -> Result<(Parameters, Vec<f64>)> {
        let natural = family.natural(&self.law)?;
        let (coefficients, mut lower) =
            (sample.natural_coefficients(&self.coefficients), inverse(&self.whitener));
        for column in lower.as_mut_slice().chunks_mut(sample.variables()) {
            column.iter_mut().zip(&sample.units).for_each(|(to, unit)| *to *= unit * natural.unit);
        }
        let [ncp, mut skew] = [0, 1].map(|k| times(&lower, &self.drifts[k]));
        scale_by(&mut skew, natural.unit);
        let (law, cuts) = (natural.values, sample.cuts.values(&self.cuts));
        let mut parameters = Parameters { coefficients, lower, drifts: [ncp, skew], law, cuts };
        let scales = parameters.latent_scales(sample);
        parameters.rescale(sample, scales.iter().map(|scale| scale.recip()));
        Ok((parameters, scales))
    }

    /// The user's parameters, in the order of `coef()`.
    pub fn flatten(&self, sample: &FitData, form: ModelForm, runner: &Runner) -> Result<Vec<f64>> {
        self.natural(sample, form.family)?.flatten(form.drifts, runner)
    }

    pub fn of(parameters: &Parameters, sample: &FitData, family: &dyn Family) -> Result<Self> {
        ensure_valid(parameters.law.len() == family.parameters()?)?;
        Self::under(family.coordinates(&parameters.law), parameters, sample, family)
    }

    /// As [`Self::of`], with the law at these coordinates.
    pub fn under(
        law: Vec<f64>,
        Parameters { coefficients, lower, drifts, cuts, .. }: &Parameters,
        sample: &FitData,
        family: &dyn Family,
    ) -> Result<Self> {
        let p = sample.variables();
        ensure_valid(coefficients.shape() == (sample.terms(), p) && lower.shape() == (p, p))?;
        ensure_valid(drifts.iter().all(|drift| drift.len() == p))?;
        ensure_valid(law.iter().all(|at| !at.is_nan()) && (0..p).all(|k| lower[(k, k)] > 0.0))?;
        ensure_valid(cuts.len() == sample.cuts.count())?;
        let (unit, cuts) = (family.natural(&law)?.unit, sample.cuts.coordinates(cuts));
        ensure_valid(cuts.iter().all(|at| !at.is_nan()))?;
        let coefficients = sample.own_coefficients(coefficients);
        let scaled = Matrix::from_fn(p, p, |i, k| lower[(i, k)] / (sample.units[i] * unit));
        let whitened = |k: usize, unit: f64| {
            (solved(lower, Matrix::from_column_slice(p, 1, &drifts[k])) / unit).as_slice().to_vec()
        };
        let drifts = [whitened(0, 1.0), whitened(1, unit)];
        Ok(Self { coefficients, whitener: inverse(&scaled), drifts, law, cuts })
    }
}
