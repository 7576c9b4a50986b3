//! Coordinates in which the posterior is nearly spherical at its mode.

use super::bartlett::Bartlett;
use super::model::Posterior;
use super::prior::DRIFT_SCALE;
use crate::fit::{ApproximateInformation, Sums};
use crate::linalg::{add_scaled, dot, scale_by};
use crate::{Error, Matrix, Result};

pub struct Preconditioner {
    information: ApproximateInformation,
    /// Each `u` stands for a factor `I - u u'`, which narrows a direction that the user's prior
    /// holds.
    pub factors: Vec<Vec<f64>>,
}

fn narrow(by: &[f64], vector: &mut [f64]) {
    add_scaled(vector, -dot(by, vector), by);
}

impl Preconditioner {
    /// From a pass at the origin that has the scores' outer product.
    pub fn new(posterior: &Posterior, bartlett: &Bartlett, sums: &Sums) -> Result<Self> {
        /// About what a default prior adds to the information on a law's coordinate.
        const LAW_INFORMATION: f64 = 0.7;
        const LEAST_INFORMATION: f64 = 0.3;
        let (sample, mut opg) = (posterior.sample, sums.opg.clone().ok_or(Error::internal())?);
        (1..opg.tails.nrows()).for_each(|k| opg.rescale_law(k - 1, 1.0, LAW_INFORMATION));
        // Rows that all lie at one distance hide the scale's information. This is half the
        // Cauchy's.
        let p = sample.variables() as f64;
        opg.tails[(0, 0)] = opg.tails[(0, 0)].max(sums.weight * p / (p + 3.0));
        opg.add_to_drifts(DRIFT_SCALE.powi(-2));
        // Limits may say next to nothing of a direction, which the default priors still bound.
        if let Some(whole) = &mut opg.whole {
            (0..whole.matrix.nrows()).for_each(|k| whole.matrix[(k, k)] += LEAST_INFORMATION);
        }
        let identity = || Matrix::identity(sample.terms(), sample.terms());
        let gram = sums.gram().map_or_else(identity, |gram| gram / sums.precision);
        let (layout, sums, runner) = (&bartlett.layout, (sums, &opg), posterior.runner);
        let information = ApproximateInformation::new(sample, layout, sums, &gram, false, runner)?;
        Ok(Self { information, factors: Vec::new() })
    }

    /// Adds `root root'` to the information.
    pub fn add_information(&mut self, root: &[f64]) {
        let mut root = self.whitened(root);
        let square = dot(&root, &root);
        if square > 0.01 && square.is_finite() {
            let scale = ((1.0 - (1.0 + square).sqrt().recip()) / square).sqrt();
            scale_by(&mut root, scale);
            self.factors.push(root);
        }
    }

    /// Stops all movement along a normal. Nothing may be added after this.
    pub fn hold(&mut self, normal: &[f64]) {
        let mut direction = self.whitened(normal);
        let length = dot(&direction, &direction).sqrt();
        scale_by(&mut direction, length.recip());
        self.factors.push(direction);
    }

    /// The log volume, in Bartlett's coordinates, of a unit cube; up to a constant.
    pub fn ln_volume(&self) -> f64 {
        let narrowed = self.factors.iter().map(|by| (1.0 - dot(by, by)).max(f64::EPSILON).ln());
        self.information.ln_volume() + narrowed.sum::<f64>()
    }

    /// A gradient in Bartlett's coordinates, in the preconditioner's.
    pub fn whitened(&self, gradient: &[f64]) -> Vec<f64> {
        let mut gradient = gradient.to_vec();
        self.information.whiten(&mut gradient);
        self.factors.iter().for_each(|by| narrow(by, &mut gradient));
        gradient
    }

    /// A position in the preconditioner's coordinates, in Bartlett's.
    pub fn unwhitened(&self, position: &[f64]) -> Vec<f64> {
        let mut position = position.to_vec();
        self.factors.iter().rev().for_each(|by| narrow(by, &mut position));
        self.information.unwhiten(&mut position);
        position
    }

    /// The standard deviation of one of Bartlett's `size` coordinates.
    pub fn sd(&self, k: usize, size: usize) -> f64 {
        let mut axis = vec![0.0; size];
        axis[k] = 1.0;
        let own = self.whitened(&axis);
        dot(&own, &own).sqrt()
    }
}
