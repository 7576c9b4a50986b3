//! A posterior in which the user holds some coefficients or drifts.
//!
//! Their parts are made rigid, so that in the sample's units they are linear in Bartlett's
//! coordinates, and the preconditioner projects their directions out. But some families rescale a
//! drift with the law, so its held entries are also written over. That is a shear, which keeps
//! volumes.

use super::bartlett::{Bartlett, Gradient, ScaledPoint};
use super::model::Posterior;
use crate::fit::{FitPoint, Rates};
use crate::linalg::dot;
use crate::Result;

impl Posterior<'_> {
    /// The point with the held entries written over its own.
    pub(super) fn holding(&self, point: FitPoint) -> Result<Option<FitPoint>> {
        self.form.holding(self.sample, point, self.runner)
    }

    /// As [`Bartlett::place`], with the same done.
    pub(super) fn place(&self, bartlett: &Bartlett, at: &[f64]) -> Result<Option<ScaledPoint>> {
        let Some(ScaledPoint { point, multiplier }) = bartlett.place(at) else { return Ok(None) };
        Ok(self.holding(point)?.map(|point| ScaledPoint { point, multiplier }))
    }

    /// The gradients of the held entries at a fixed law.
    pub(super) fn held_normals(&self, origin: &FitPoint) -> Result<Vec<Vec<f64>>> {
        let normal = |(entry, _)| {
            let rates = Rates::new(self.sample, self.form, origin)?;
            let mut normal = rates.of(entry);
            normal[rates.layout.law.clone()].fill(0.0);
            Ok(normal)
        };
        self.form.held().map(normal).collect()
    }

    /// Adds to the law's gradient what the shear brings.
    pub(super) fn add_shear(&self, point: &FitPoint, gradient: &mut Gradient) -> Result<()> {
        const STEP: f64 = 1e-5;
        let is_sheared = self.form.holds_drift();
        for k in (0..point.law.len()).filter(|_| is_sheared) {
            let mut beside = point.clone();
            beside.law[k] += STEP;
            let Some(beside) = self.holding(beside)? else { continue };
            let height = |at: &FitPoint| -> f64 {
                at.drifts.iter().zip(&gradient.drifts).map(|(own, slope)| dot(own, slope)).sum()
            };
            gradient.law[k] += (height(&beside) - height(point)) / STEP;
        }
        Ok(())
    }
}
