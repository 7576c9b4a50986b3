//! What ordinal variables add to the default priors and the Jacobian of `prior.rs`.
//!
//! The chains move in expanded parameters (`fit/model/cuts.rs`), in which an ordinal variable has a
//! scale `d`. The density there is that of the user's parameters, times any density of `ln d`, over
//! the Jacobian `d^k`. Here `k` is `p + 1` for its row of sigma and `ln d` itself, plus 1 for each
//! of its coefficients and drifts that is not held, and for a first cut. A drift's default prior
//! brings its own factor. The density of `ln d` is narrow, since the likelihood is level along it.
//!
//! Sigma's default is uniform in the correlations, and in the logarithm of each other variance.
//! That is `prod sigma_kk^(-(p + 1) / 2)`. Jeffreys' would have no integral, since ordinal data
//! keep some likelihood at a singular sigma.

use super::bartlett::Gradient;
use super::model::Posterior;
use crate::fit::{Entry, FitPoint};
use crate::linalg::{add_lower_outer, column, dot, inverse};
use crate::runtime::Portable;
use crate::Matrix;

/// The standard deviation of the logarithm of a gap between cuts, whose mean is 0.
const GAP_SD: f64 = 1.5;

pub struct OrdinalPriors {
    /// The power of each variable's standard deviation.
    powers: Vec<f64>,
    /// The logarithms of those at the origin, without the law's unit.
    pub origin: Vec<f64>,
    /// The precision of each `ln d`.
    weight: f64,
}

/// Sigma's factor transposed, and the logarithms of the standard deviations.
pub fn ln_sds(point: &FitPoint) -> (Matrix, Vec<f64>) {
    let root = inverse(&point.whitener).transpose();
    let ln_sds = root.column_iter().map(|own| own.norm().ln()).collect();
    (root, ln_sds)
}

impl OrdinalPriors {
    /// `None` if no variable is ordinal.
    pub fn new(
        Posterior { sample, form, replaced, .. }: &Posterior,
        origin: &FitPoint,
    ) -> Option<Self> {
        let (p, drifts) =
            (sample.variables(), (0..2).filter(|&k| form.drifts[k] && replaced.drifts[k]).count());
        let power = |k: usize| {
            let is_own = |held: &(Entry, f64)| match held.0 {
                Entry::Coefficient { variable, .. } | Entry::Drift { variable, .. } => {
                    variable == k
                }
                _ => false,
            };
            let held = form.held().filter(is_own).count() as f64;
            match sample.cuts.of(k) {
                Some(own) => {
                    held - (p + 1 + sample.terms() + drifts + usize::from(own.has_first())) as f64
                }
                None => -f64::from(!replaced.sigma) * (p + 1) as f64,
            }
        };
        let own = || Self {
            powers: (0..p).map(power).collect(),
            origin: ln_sds(origin).1,
            weight: sample.total_weight(),
        };
        (!sample.cuts.ordinals.is_empty()).then(own)
    }

    /// The log density under a law with this `ln_unit`, with its derivatives by the logarithms of
    /// the standard deviations and by the cuts' coordinates.
    pub fn terms(
        &self,
        posterior: &Posterior,
        point: &FitPoint,
        (ln_sds, ln_unit): (&[f64], f64),
    ) -> (f64, [Vec<f64>; 2]) {
        let mut total = dot(&self.powers, ln_sds) + self.powers.iter().sum::<f64>() * ln_unit;
        let (mut by_sds, mut by_cuts) = (self.powers.clone(), vec![0.0; point.cuts.len()]);
        for own in &posterior.sample.cuts.ordinals {
            let (k, change) = (own.variable, ln_sds[own.variable] - self.origin[own.variable]);
            total -= 0.5 * self.weight * change * change;
            by_sds[k] -= self.weight * change;
            for at in own.gaps() {
                let ln_gap = point.cuts[at] - ln_sds[k] - ln_unit;
                let (value, slope) = match posterior.replaced.cuts {
                    true => (ln_gap, 1.0),
                    false => (-0.5 * (ln_gap / GAP_SD).powi(2), -ln_gap / (GAP_SD * GAP_SD)),
                };
                (total, by_cuts[at], by_sds[k]) = (total + value, slope, by_sds[k] - slope);
            }
        }
        (total, [by_sds, by_cuts])
    }

    /// Adds the gradient, but for the law's.
    pub fn add_gradient(
        &self,
        posterior: &Posterior,
        (point, ln_unit): (&FitPoint, f64),
        gradient: &mut Gradient,
    ) {
        let (root, ln_sds) = ln_sds(point);
        let [by_sds, by_cuts] = self.terms(posterior, point, (&ln_sds, ln_unit)).1;
        gradient.cuts.iter_mut().zip(by_cuts).for_each(|(to, own)| *to += own);
        for (k, (slope, ln_sd)) in by_sds.into_iter().zip(ln_sds).enumerate() {
            let own = column(&root, k);
            add_lower_outer::<Portable>(
                &mut gradient.whitener,
                -slope * (-2.0 * ln_sd).exp(),
                own,
                own,
            );
        }
    }
}
