//! What all chains of a posterior share, which R keeps as one vector of numbers.

use super::bartlett::Bartlett;
use super::model::Posterior;
use super::prior_gradient::PriorApproximation;
use crate::density::Precision;
use crate::fit::{CoordinateLayout, FitPoint, ModelForm};
use crate::mcmc::hmc::Wall;
use crate::mcmc::packing::{matrix, pack, scalars, unpack, vector, vectors};
use crate::Result;

pub struct SamplerPlan {
    pub(crate) bartlett: Bartlett,
    pub(crate) approximation: Option<PriorApproximation>,
    pub(crate) walls: Vec<Wall>,
    pub(crate) factors: Vec<Vec<f64>>,
    /// The surrogate's precision, and what it adds to each squared distance.
    pub(crate) precision: Precision,
    pub(crate) smoothing: f64,
    pub nodes: usize,
}

impl SamplerPlan {
    pub fn pack(&self) -> Vec<f64> {
        let FitPoint { coefficients, whitener, drifts, law, cuts } = &self.bartlett.origin;
        let walls: Vec<f64> = self.walls.iter().flat_map(|wall| &wall.normal).copied().collect();
        pack(&[
            &[f64::from(self.precision == Precision::Full), self.smoothing, self.nodes as f64],
            &self.bartlett.rigid.map(f64::from),
            coefficients.as_slice(),
            whitener.as_slice(),
            &drifts[0],
            &drifts[1],
            &[&law[..], cuts].concat(),
            &self.approximation.as_ref().map(PriorApproximation::pack).unwrap_or_default(),
            &walls,
            &self.factors.concat(),
        ])
    }

    pub fn unpack(posterior: &Posterior, packed: &[f64]) -> Result<Self> {
        let [settings, rigid, coefficients, whitener, ncp, skew, law, prior, walls, factors] =
            unpack(packed)?;
        let ([is_full, smoothing, nodes], sample) = (scalars(settings)?, posterior.sample);
        let ModelForm { family, drifts, .. } = posterior.form;
        let layout = CoordinateLayout::new(sample, family.axes().len(), drifts);
        let (p, size) = (layout.p, layout.size());
        let (law, cuts) = law.split_at(layout.law.len().min(law.len()));
        let origin = FitPoint {
            coefficients: matrix(coefficients, p, sample.terms())?,
            whitener: matrix(whitener, p, p)?,
            drifts: [vector(ncp, p)?, vector(skew, p)?],
            law: vector(law, layout.law.len())?,
            cuts: vector(cuts, layout.cuts.len())?,
        };
        let rigid = scalars(rigid)?.map(|is| is > 0.0);
        let prior = (!prior.is_empty()).then(|| PriorApproximation::unpack(prior, size));
        Ok(Self {
            bartlett: Bartlett { layout, origin, rigid },
            approximation: prior.transpose()?,
            walls: vectors(walls, size)?.into_iter().map(|normal| Wall { normal }).collect(),
            factors: vectors(factors, size)?,
            precision: if is_full > 0.0 { Precision::Full } else { Precision::Approximate },
            smoothing,
            nodes: nodes as usize,
        })
    }
}
