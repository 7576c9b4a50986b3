//! An approximate information matrix, with no part as large as the parameters' number.
//!
//! In whitened coordinates it is diagonal, apart from two couplings: the overall scale with the
//! law's parameters, and each variable's location with its `ncp` and `skew`. A small censored model
//! has the whole outer product of its scores instead (Berndt, Hall, Hall and Hausman 1974, Annals
//! of Economic and Social Measurement 3, 653-665).

use super::e_step::Sums;
use super::score_products::ScoreProducts;
use crate::fit::model::{CoordinateLayout, FitData, Normals};
use crate::linalg::cholesky::{factor_with_ridge, solve_lower, solve_transposed};
use crate::linalg::{add_scaled, dot, ln_diagonal, scale_by};
use crate::runtime::Runner;
use crate::{Error, Matrix, Result};

/// The inverse information, as `B B'`.
#[derive(Clone)]
pub enum ApproximateInformation {
    /// The Cholesky factor of the information.
    Whole(Matrix),
    Blocks(Box<BlockInformation>),
}

#[derive(Clone)]
pub struct BlockInformation {
    layout: CoordinateLayout,
    /// Cholesky factors: for the covariates, for the estimated drifts, and for the scale and the
    /// law.
    covariates: Matrix,
    drifts: Matrix,
    tails: Matrix,
    /// The root of the information in an entry below the diagonal.
    shape: f64,
    /// How far the intercept moves against each estimated drift, and its own coefficients.
    shear: Vec<f64>,
    constant: Vec<f64>,
    /// The roots of the information in the cuts' coordinates.
    cuts: Vec<f64>,
}

impl ApproximateInformation {
    /// `opg.tails` is in the coordinates that the information is for. `gram` has the shape of the
    /// covariates' information, and mean one on its diagonal.
    pub fn new(
        sample: &FitData,
        layout: &CoordinateLayout,
        (sums, opg): (&Sums, &ScoreProducts),
        gram: &Matrix,
        is_peaked: bool,
        runner: &Runner,
    ) -> Result<Self> {
        let Some(whole) = &opg.whole else {
            let own = BlockInformation::new(sample, layout, (sums, opg), gram, is_peaked, runner)?;
            return Ok(Self::Blocks(Box::new(own)));
        };
        // With few rows the matrix is singular, so it is shrunk toward its diagonal.
        let (mut matrix, size) = (whole.matrix.clone(), layout.size());
        let ridge = (size as f64 / sample.count()).powi(2).clamp(1e-9, 0.3);
        (0..size).for_each(|k| matrix[(k, k)] += ridge * matrix[(k, k)] + 1e-12 * sums.weight);
        factor_with_ridge(&matrix, runner)?.map(Self::Whole).ok_or(Error::NoConvergence)
    }

    /// The log determinant of `B`, up to a constant that depends on the layout alone.
    pub fn ln_volume(&self) -> f64 {
        match self {
            Self::Whole(lower) => -ln_diagonal(lower),
            Self::Blocks(own) => own.ln_volume(),
        }
    }

    /// Multiplies a gradient by `B'`.
    pub fn whiten(&self, gradient: &mut [f64]) {
        match self {
            Self::Whole(lower) => solve_lower(lower, gradient),
            Self::Blocks(own) => own.whiten(gradient),
        }
    }

    /// Multiplies by `B`, which gives a step.
    pub fn unwhiten(&self, step: &mut [f64]) {
        match self {
            Self::Whole(lower) => solve_transposed(lower, step),
            Self::Blocks(own) => own.unwhiten(step),
        }
    }

    /// Normals in the coordinates that `B` whitens.
    pub fn whitened(&self, normals: &Normals) -> Normals {
        let mut whitened = Normals::default();
        for mut normal in normals.0.iter().cloned() {
            self.whiten(&mut normal);
            whitened.add(normal);
        }
        whitened
    }

    /// Multiplies by the inverse information among the steps that keep off the `whitened` normals.
    pub fn solve_within(&self, whitened: &Normals, vector: &mut [f64]) {
        self.whiten(vector);
        whitened.project(vector);
        self.unwhiten(vector);
    }
}

impl BlockInformation {
    fn new(
        sample: &FitData,
        layout: &CoordinateLayout,
        (sums, opg): (&Sums, &ScoreProducts),
        gram: &Matrix,
        is_peaked: bool,
        runner: &Runner,
    ) -> Result<Self> {
        /// Scores that vary less than this share of what complete data would give are a fluke.
        const LEAST_SHARE: f64 = 0.01;
        /// Keeps a coupling that is all but exact from calling for an endless step.
        const SLACK: f64 = 1e-9;
        let factor =
            |matrix: &Matrix| factor_with_ridge(matrix, runner)?.ok_or(Error::NoConvergence);
        let (p, shifts) = (layout.p as f64, &opg.shifts);
        // Knowing W could only add information. At a peak, that bound is the better guide.
        let bounded = |value: f64, most: f64| value.max(LEAST_SHARE * most).min(most);
        let location =
            if is_peaked { sums.precision } else { bounded(shifts[(0, 0)], sums.precision) };

        let estimated: Vec<usize> = (1..3).filter(|&k| !layout.drifts[k - 1].is_empty()).collect();
        let shear: Vec<f64> = estimated.iter().map(|&k| shifts[(0, k)] / shifts[(0, 0)]).collect();
        let explained = dot(&sample.constant, &sample.constant) * (1.0 - SLACK) * shifts[(0, 0)];
        let drifts = Matrix::from_fn(shear.len(), shear.len(), |i, j| {
            shifts[(estimated[i], estimated[j])] - explained * shear[i] * shear[j]
        });

        // The scale's coordinate has unit length, and its information is bounded likewise.
        let mut tails = opg.tails.clone();
        let scale = (tails[(0, 0)] / p).clamp(1e-6 * sums.weight, 2.0 * sums.weight);
        let rescaling = (scale / tails[(0, 0)].max(f64::MIN_POSITIVE)).sqrt().min(1.0);
        tails.row_mut(0).scale_mut(rescaling * (1.0 - SLACK));
        tails.column_mut(0).scale_mut(rescaling * (1.0 - SLACK));
        tails[(0, 0)] = scale;
        Ok(Self {
            layout: layout.clone(),
            covariates: factor(&(gram * location))?,
            drifts: factor(&drifts)?,
            tails: factor(&tails)?,
            shape: bounded(opg.shape, sums.weight).sqrt(),
            shear,
            constant: sample.constant.clone(),
            cuts: opg.cuts.iter().map(|own| (own + 1e-12 * sums.weight).sqrt()).collect(),
        })
    }

    fn ln_volume(&self) -> f64 {
        let each_variable = ln_diagonal(&self.covariates) + ln_diagonal(&self.drifts);
        let shapes = (self.layout.triangle.len() - 1) as f64 * self.shape.ln()
            + self.cuts.iter().map(|own| own.ln()).sum::<f64>();
        -(self.layout.p as f64 * each_variable + ln_diagonal(&self.tails) + shapes)
    }

    /// Solves with each block's factor, or with its transpose.
    fn solve(&self, vector: &mut [f64], by: fn(&Matrix, &mut [f64])) {
        let (layout, p) = (&self.layout, self.layout.p);
        let mut strided = |factor: &Matrix, start: usize| {
            let mut own = vec![0.0; factor.nrows()];
            for variable in 0..p {
                let places = (start + variable..).step_by(p);
                own.iter_mut().zip(places.clone()).for_each(|(to, at)| *to = vector[at]);
                by(factor, &mut own);
                own.iter().zip(places).for_each(|(&value, at)| vector[at] = value);
            }
        };
        strided(&self.covariates, 0);
        strided(&self.drifts, layout.law.end);
        vector[layout.cuts.clone()].iter_mut().zip(&self.cuts).for_each(|(to, by)| *to /= by);

        let root = (p as f64).sqrt();
        let mean = layout.diagonal().map(|at| vector[at]).sum::<f64>() / p as f64;
        let mut tails = [&[root * mean], &vector[layout.law.clone()]].concat();
        by(&self.tails, &mut tails);
        vector[layout.law.clone()].copy_from_slice(&tails[1..]);
        let inverse = self.shape.recip();
        scale_by(&mut vector[layout.triangle.clone()], inverse);
        // A logarithm on the diagonal has twice the information of an entry below it.
        for at in layout.diagonal() {
            vector[at] =
                (vector[at] - mean * inverse) * std::f64::consts::FRAC_1_SQRT_2 + tails[0] / root;
        }
    }

    fn whiten(&self, gradient: &mut [f64]) {
        let (front, drifts) = gradient.split_at_mut(self.layout.law.end);
        for (drift, shear) in drifts.chunks_mut(self.layout.p).zip(&self.shear) {
            for (coefficients, constant) in front.chunks(self.layout.p).zip(&self.constant) {
                add_scaled(drift, -shear * constant, coefficients);
            }
        }
        self.solve(gradient, solve_lower);
    }

    fn unwhiten(&self, step: &mut [f64]) {
        self.solve(step, solve_transposed);
        let (front, drifts) = step.split_at_mut(self.layout.law.end);
        for (drift, shear) in drifts.chunks(self.layout.p).zip(&self.shear) {
            for (coefficients, constant) in front.chunks_mut(self.layout.p).zip(&self.constant) {
                add_scaled(coefficients, -shear * constant, drift);
            }
        }
    }
}
