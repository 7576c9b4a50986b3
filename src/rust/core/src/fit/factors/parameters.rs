//! The parameters of a factor model: as a search works on them, and as the user knows them.

use super::projection::Projection;
use crate::fit::model::{Entry, FitData, ModelForm};
use crate::linalg::{column, dot, jacobi};
use crate::runtime::Runner;
use crate::{ensure_valid, Matrix, Result};
use std::ops::Range;

/// A search keeps each uniqueness above this share of its variable's conditional variance. One that
/// ends there has run to zero: a Heywood case.
pub const LEAST_SHARE: f64 = 1e-6;

/// In the units of a [`FitData`], with a row for each variable.
#[derive(Clone)]
pub struct FactorPoint {
    /// A column for each covariate, and then one for each drift that is estimated.
    pub shifts: Matrix,
    pub loadings: Matrix,
    pub uniquenesses: Vec<f64>,
    /// The family's coordinates.
    pub law: Vec<f64>,
}

#[derive(Clone)]
pub struct FactorParameters {
    /// A row for each covariate, and a column for each variable.
    pub coefficients: Matrix,
    /// A row for each variable.
    pub loadings: Matrix,
    pub sd: Vec<f64>,
    pub drifts: [Vec<f64>; 2],
    pub law: Vec<f64>,
}

/// Where each part of a point lies in a gradient or a step.
#[derive(Clone)]
pub struct Layout {
    pub shifts: Range<usize>,
    pub loadings: Range<usize>,
    pub uniquenesses: Range<usize>,
    pub law: Range<usize>,
}

/// The kinds of drift that are estimated: 0 for `ncp`, and 1 for `skew`.
pub fn kinds(drifts: [bool; 2]) -> impl Iterator<Item = usize> + Clone {
    (0..2).filter(move |&kind| drifts[kind])
}

impl FactorPoint {
    pub fn layout(&self) -> Layout {
        let mut end = 0;
        let sizes =
            [self.shifts.len(), self.loadings.len(), self.uniquenesses.len(), self.law.len()];
        let [shifts, loadings, uniquenesses, law] = sizes.map(|size| {
            end += size;
            end - size..end
        });
        Layout { shifts, loadings, uniquenesses, law }
    }

    /// Sigma's diagonal.
    pub fn variances(&self) -> Vec<f64> {
        let common = self.loadings.row_iter().map(|row| row.norm_squared());
        common.zip(&self.uniquenesses).map(|(common, own)| common + own).collect()
    }

    /// Sigma times the square of a factor.
    pub fn scaled(mut self, factor: f64) -> Self {
        self.loadings *= factor;
        self.uniquenesses.iter_mut().for_each(|own| *own *= factor * factor);
        self
    }

    /// The same point in a model with other drifts. New ones are zero.
    pub fn with_drifts(&self, from: [bool; 2], to: [bool; 2]) -> Self {
        let terms = self.shifts.ncols() - kinds(from).count();
        let mut shifts = self
            .shifts
            .columns(0, terms)
            .into_owned()
            .resize_horizontally(terms + kinds(to).count(), 0.0);
        for (place, kind) in kinds(to).enumerate() {
            if let Some(own) = kinds(from).position(|other| other == kind) {
                shifts.set_column(terms + place, &self.shifts.column(terms + own));
            }
        }
        Self { shifts, ..self.clone() }
    }

    /// Sets these uniquenesses to a `share` of their variables' conditional variances.
    pub fn set_shares(&mut self, variables: &[usize], share: f64) {
        // Each changes the others' conditional variances a little.
        for _ in 0..3 * usize::from(!variables.is_empty()) {
            let projection = Projection::new(&self.loadings, &self.uniquenesses);
            variables
                .iter()
                .for_each(|&j| self.uniquenesses[j] = share * projection.conditional_variance(j));
        }
    }

    /// The loadings turned so that `B' D^-1 B` is diagonal (Lawley and Maxwell 1971, Factor
    /// Analysis as a Statistical Method, chapter 4). On the correlation scale, each column then has
    /// a positive sum, and no more variance than the one before.
    fn canonical_loadings(&self, runner: &Runner) -> Result<Matrix> {
        let ((p, k), variances) = (self.loadings.shape(), self.variances());
        let mut own =
            Matrix::from_fn(p, k, |j, c| self.loadings[(j, c)] / self.uniquenesses[j].sqrt());
        jacobi::orthogonalise(&mut own, runner)?;
        let own = Matrix::from_fn(p, k, |j, c| {
            own[(j, c)] * (self.uniquenesses[j] / variances[j]).sqrt()
        });
        let square = |c: usize| dot(column(&own, c), column(&own, c));
        let mut order = Vec::from_iter(0..k);
        order.sort_by(|&a, &b| square(b).total_cmp(&square(a)));
        let signs = Vec::from_iter(own.column_iter().map(|own| 1f64.copysign(own.sum())));
        Ok(Matrix::from_fn(p, k, |j, c| signs[order[c]] * own[(j, order[c])] * variances[j].sqrt()))
    }

    pub fn natural(
        &self,
        sample: &FitData,
        form: ModelForm,
        runner: &Runner,
    ) -> Result<FactorParameters> {
        let (natural, terms, p) =
            (form.family.natural(&self.law)?, sample.terms(), sample.variables());
        let unit = |j: usize| sample.units[j] * natural.unit;
        let mut loadings = self.canonical_loadings(runner)?;
        loadings.row_iter_mut().enumerate().for_each(|(j, mut row)| row *= unit(j));
        let mut drifts = [vec![0.0; p], vec![0.0; p]];
        for (place, kind) in kinds(form.drifts).enumerate() {
            let entry = |j: usize| {
                self.shifts[(j, terms + place)] * unit(j) * natural.unit.powi(kind as i32)
            };
            drifts[kind] = (0..p).map(entry).collect();
        }
        Ok(FactorParameters {
            coefficients: sample.natural_coefficients(&self.shifts.columns(0, terms).into_owned()),
            loadings,
            sd: (0..p).map(|j| self.uniquenesses[j].sqrt() * unit(j)).collect(),
            drifts,
            law: natural.values,
        })
    }

    /// The inverse of [`Self::natural`], with the law at these coordinates.
    pub fn under(
        law: Vec<f64>,
        given: &FactorParameters,
        sample: &FitData,
        form: ModelForm,
    ) -> Result<Self> {
        let (terms, p, scale) =
            (sample.terms(), sample.variables(), form.family.natural(&law)?.unit);
        ensure_valid(given.coefficients.shape() == (terms, p) && given.loadings.nrows() == p)?;
        ensure_valid(given.drifts.iter().chain([&given.sd]).all(|own| own.len() == p))?;
        ensure_valid(law.iter().all(|at| !at.is_nan()))?;
        let unit = |j: usize| sample.units[j] * scale;
        let mut shifts = sample
            .own_coefficients(&given.coefficients)
            .resize_horizontally(terms + kinds(form.drifts).count(), 0.0);
        for (place, kind) in kinds(form.drifts).enumerate() {
            (0..p).for_each(|j| {
                shifts[(j, terms + place)] =
                    given.drifts[kind][j] / (unit(j) * scale.powi(kind as i32))
            });
        }
        let loadings =
            Matrix::from_fn(p, given.loadings.ncols(), |j, c| given.loadings[(j, c)] / unit(j));
        let uniquenesses = (0..p).map(|j| (given.sd[j] / unit(j)).powi(2)).collect();
        let mut point = Self { shifts, loadings, uniquenesses, law };
        let (variances, at_zero) =
            (point.variances(), Vec::from_iter((0..p).filter(|&j| given.sd[j] == 0.0)));
        at_zero.iter().for_each(|&j| point.uniquenesses[j] = 1e-3 * LEAST_SHARE * variances[j]);
        point.set_shares(&at_zero, LEAST_SHARE);
        Ok(point)
    }
}

impl FactorParameters {
    /// Puts in the held values themselves, which a search has kept only to rounding.
    pub(super) fn write_held(&mut self, form: ModelForm) {
        for &(entry, value) in form.held {
            match entry {
                Entry::Coefficient { term, variable } => {
                    self.coefficients[(term, variable)] = value
                }
                Entry::Drift { kind, variable } => self.drifts[kind][variable] = value,
                _ => {}
            }
        }
    }

    /// In the order of `coef()`, with the drifts that are `estimated`; and then sigma's diagonal.
    pub fn flatten(&self, estimated: [bool; 2]) -> Vec<f64> {
        let mut flat =
            [self.coefficients.as_slice(), self.loadings.as_slice(), &self.sd, &self.law].concat();
        kinds(estimated).for_each(|kind| flat.extend(&self.drifts[kind]));
        flat.extend(
            self.loadings.row_iter().zip(&self.sd).map(|(row, sd)| row.norm_squared() + sd * sd),
        );
        flat
    }
}
