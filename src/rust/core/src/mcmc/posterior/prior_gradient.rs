//! A surrogate for the user's prior, which comes without a gradient.
//!
//! Differences at the mode give it a quadratic. Along the few coordinates in which it is about as
//! informative as the likelihood, they are taken afresh at every step.

use super::bartlett::Bartlett;
use super::model::Posterior;
use super::preconditioner::Preconditioner;
use crate::fit::CoordinateLayout;
use crate::linalg::cholesky::positive_part;
use crate::linalg::{add_scaled, dot};
use crate::mcmc::packing::{pack, unpack, vector, vectors};
use crate::numeric::fill_cross_differences;
use crate::runtime::ensure_memory;
use crate::{Matrix, Result};

/// A prior with this share of the likelihood's information on a coordinate is strong there.
const STRONG: f64 = 0.1;
/// The most strong coordinates for fresh differences, and for cross derivatives.
const MOST_FRESH: usize = 40;
const MOST_COUPLED: usize = 250;

pub struct PriorApproximation {
    slopes: Vec<f64>,
    /// Minus the Hessian is this diagonal, plus the sum of each root times its transpose.
    curvatures: Vec<f64>,
    pub roots: Vec<Vec<f64>>,
    /// The width of each coordinate's fresh difference; zero where the quadratic serves.
    widths: Vec<f64>,
}

/// The flattened parameters at some coordinates.
pub fn flat_at(posterior: &Posterior, bartlett: &Bartlett, at: &[f64]) -> Result<Option<Vec<f64>>> {
    let Some(place) = bartlett.place(at) else { return Ok(None) };
    let flat = posterior.flatten(&place.point)?;
    Ok(flat.iter().all(|value| value.is_finite()).then_some(flat))
}

/// The user's log prior at some coordinates; zero if there is none.
pub fn prior_at(posterior: &Posterior, bartlett: &Bartlett, at: &[f64]) -> Result<f64> {
    let Some(prior) = posterior.prior else { return Ok(0.0) };
    flat_at(posterior, bartlett, at)?.map_or(Ok(f64::NEG_INFINITY), |flat| prior(&flat))
}

/// The coordinates that the user's prior can depend on at the origin.
pub fn prior_coordinates(posterior: &Posterior, layout: &CoordinateLayout) -> Vec<usize> {
    let replaced = posterior.replaced;
    let parts = [
        (&layout.coefficients, replaced.coefficients),
        // An ordinal variable's parameters are divided by its scale.
        (
            &layout.triangle,
            replaced.sigma
                || (posterior.prior.is_some() && !posterior.sample.cuts.ordinals.is_empty()),
        ),
        (&layout.law, posterior.prior.is_some()),
        (&layout.drifts[0], replaced.drifts[0]),
        (&layout.drifts[1], replaced.drifts[1]),
        (&layout.cuts, replaced.cuts),
    ];
    parts.into_iter().filter(|part| part.1).flat_map(|part| part.0.clone()).collect()
}

/// A coordinate's step, and the prior's rise to each side.
struct Difference {
    k: usize,
    step: f64,
    rises: [f64; 2],
}

impl Difference {
    fn bend(&self) -> f64 {
        -(self.rises[0] + self.rises[1])
    }
}

impl PriorApproximation {
    /// Unless it `is_thorough`, many strong coordinates get no cross derivatives.
    pub fn new(
        posterior: &Posterior,
        bartlett: &Bartlett,
        preconditioner: &Preconditioner,
        is_thorough: bool,
    ) -> Result<Self> {
        let size = bartlett.layout.size();
        let [slopes, curvatures, widths] = std::array::from_fn(|_| vec![0.0; size]);
        let mut approximation = Self { slopes, curvatures, roots: Vec::new(), widths };
        let height = prior_at(posterior, bartlett, &vec![0.0; size])?;
        let rise = |moves: &[(usize, f64)]| {
            let mut at = vec![0.0; size];
            moves.iter().for_each(|&(k, step)| at[k] = step);
            prior_at(posterior, bartlett, &at).map(|there| there - height)
        };
        let mut strong = Vec::new();
        for k in prior_coordinates(posterior, &bartlett.layout) {
            let sd = preconditioner.sd(k, size);
            let mut difference = Difference { k, step: 2.0 * sd.min(0.5), rises: [f64::NAN; 2] };
            // The step shrinks to the prior's own scale, and to within its support.
            while !(difference.bend().abs() < 2.0 || difference.step < 1e-9 * sd) {
                let excess = difference.bend().abs().sqrt();
                difference.step /= if excess.is_finite() { excess.min(100.0) } else { 2.0 };
                difference.rises =
                    [rise(&[(k, -difference.step)])?, rise(&[(k, difference.step)])?];
            }
            if !difference.bend().is_finite() {
                continue;
            }
            let curvature = difference.bend() / difference.step.powi(2);
            approximation.slopes[k] =
                (difference.rises[1] - difference.rises[0]) / (2.0 * difference.step);
            let is_strong = curvature.abs() * sd * sd > STRONG && difference.bend().abs() > 1e-9;
            if is_strong {
                strong.push(difference);
            } else {
                approximation.curvatures[k] = curvature.clamp(0.0, STRONG / (sd * sd));
            }
        }
        if strong.len() <= MOST_FRESH {
            strong.iter().for_each(|own| approximation.widths[own.k] = 1e-4 * own.step);
        }
        strong.retain(|difference| difference.bend() > 0.0);
        ensure_memory(3 * strong.len() * size)?;
        let most = if is_thorough { MOST_COUPLED } else { MOST_FRESH };
        for group in strong.chunks(if strong.len() <= most { most } else { 1 }) {
            let diagonal = |of: fn(&Difference) -> f64| {
                Matrix::from_diagonal(&group.iter().map(of).collect::<Vec<_>>().into())
            };
            let (steps, mut bends) = (diagonal(|own| own.step), diagonal(Difference::bend));
            let along = |sign: f64, step: &[f64]| {
                rise(&Vec::from_iter(group.iter().zip(step).map(|(own, by)| (own.k, sign * by))))
            };
            let bend = |step: &[f64]| Ok(-along(1.0, step)? - along(-1.0, step)?);
            fill_cross_differences(&steps, bend, &mut bends)?;
            for values in positive_part(bends) {
                let mut root = vec![0.0; size];
                group.iter().zip(values).for_each(|(own, value)| root[own.k] = value / own.step);
                approximation.roots.push(root);
            }
        }
        Ok(approximation)
    }

    pub fn has_fresh_differences(&self) -> bool {
        self.widths.iter().any(|&width| width > 0.0)
    }

    pub fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    /// The log prior as approximated, up to a constant. Its gradient is added to `gradient`.
    pub fn add_gradient(
        &self,
        posterior: &Posterior,
        bartlett: &Bartlett,
        at: &[f64],
        gradient: &mut [f64],
    ) -> Result<f64> {
        let mut height = 0.0;
        for k in (0..at.len()).filter(|&k| self.widths[k] == 0.0) {
            height += at[k] * (self.slopes[k] - 0.5 * self.curvatures[k] * at[k]);
            gradient[k] += self.slopes[k] - self.curvatures[k] * at[k];
        }
        if !self.has_fresh_differences() {
            for root in &self.roots {
                height -= 0.5 * dot(root, at).powi(2);
                add_scaled(gradient, -dot(root, at), root);
            }
            return Ok(height);
        }
        // With the other coordinates left out, the result is this height's gradient.
        let mut fresh: Vec<f64> =
            at.iter().zip(&self.widths).map(|(at, &width)| at * f64::from(width > 0.0)).collect();
        let mut here = prior_at(posterior, bartlett, &fresh)?;
        if here == f64::NEG_INFINITY {
            (fresh, height, here) = (at.to_vec(), 0.0, prior_at(posterior, bartlett, at)?);
        }
        let widths = self.widths.iter().enumerate().filter(|_| here.is_finite());
        for (k, &width) in widths.filter(|both| *both.1 > 0.0) {
            fresh[k] += width;
            let slope = (prior_at(posterior, bartlett, &fresh)? - here) / width;
            gradient[k] += if slope.is_finite() { slope } else { 0.0 };
            fresh[k] = at[k];
        }
        Ok(height + here)
    }

    pub fn pack(&self) -> Vec<f64> {
        pack(&[&self.slopes, &self.curvatures, &self.widths, &self.roots.concat()])
    }

    pub fn unpack(packed: &[f64], size: usize) -> Result<Self> {
        let [slopes, curvatures, widths, roots] = unpack(packed)?;
        Ok(Self {
            slopes: vector(slopes, size)?,
            curvatures: vector(curvatures, size)?,
            widths: vector(widths, size)?,
            roots: vectors(roots, size)?,
        })
    }
}
