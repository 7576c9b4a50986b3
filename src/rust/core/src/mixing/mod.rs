//! Laws of the scale `W`, behind one interface.

mod gig;
mod kernel;
mod normal;
mod quantile;

pub use gig::Gig;
pub use kernel::{ClosedForm, Kernel, Row};
pub use normal::Normal;

use crate::random::{fill_uniform, Stream};
use crate::special::elementary::ln_all;
use crate::special::piecewise::Piecewise;
use crate::{Error, Result};
use std::sync::OnceLock;

/// A law of `W`, told through a coordinate `s` of the law's choosing: one that ranges over the
/// whole line, has a smooth density, and of which `ln W` is an increasing function.
pub trait Law: Send + Sync {
    /// The log density of `s`.
    fn ln_density(&self, s: &[f64], out: &mut [f64]);

    /// Replaces each `s` by its `ln W`.
    fn to_ln_scale(&self, s: &mut [f64]);

    /// Increasing values of `s` that resolve the density down to `e^-depth` of its peak.
    fn breaks(&self, depth: f64) -> Vec<f64>;

    /// Draws `ln W`, if the law knows a better way than through its quantiles.
    fn draw(&self, _stream: &mut Stream, _ln_scales: &mut [f64]) {}

    fn has_sampler(&self) -> bool {
        false
    }

    /// Whether `W` is 1 and there is nothing to estimate.
    fn is_constant(&self) -> bool {
        false
    }

    /// Whether the mixture's density is infinite at its location, in dimension `p`.
    fn has_pole(&self, _p: f64) -> bool {
        false
    }

    fn closed_form(&self, _kernel: Kernel) -> Option<Box<dyn ClosedForm>> {
        None
    }

    fn ln_density_at(&self, s: f64) -> f64 {
        let mut out = [0.0];
        self.ln_density(&[s], &mut out);
        out[0]
    }
}

/// Breaks for a law with one peak, at `s = 0`, of roughly this width.
fn unimodal_breaks(law: &dyn Law, width: f64, depth: f64) -> Vec<f64> {
    const STEEPEST_FALL: f64 = 12.0;
    const MOST_STEPS: usize = 20_000;
    let peak = law.ln_density_at(0.0);
    let mut breaks = vec![0.0];
    for direction in [-1.0, 1.0] {
        let (mut at, mut level, mut step) = (0.0, peak, direction * width);
        for _ in 0..MOST_STEPS {
            let next = law.ln_density_at(at + step);
            if level - next > STEEPEST_FALL {
                step *= 0.5;
                continue;
            }
            (at, level, step) = (at + step, next, 2.0 * step);
            breaks.push(at);
            if level < peak - depth || step.abs() > 1e300 {
                break;
            }
        }
    }
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    breaks
}

/// A law with its quantile table, built on first use.
pub struct Mixing {
    law: Box<dyn Law>,
    table: OnceLock<Option<Piecewise>>,
}

impl Mixing {
    pub fn new(law: impl Law + 'static) -> Self {
        Self { law: Box::new(law), table: OnceLock::new() }
    }

    pub fn law(&self) -> &dyn Law {
        &*self.law
    }

    /// The tabulated quantile function.
    pub fn quantiles(&self) -> Result<Quantiles<'_>> {
        let table = self.table.get_or_init(|| quantile::tabulate(self.law()));
        Ok(Quantiles { law: self.law(), table: table.as_ref().ok_or(Error::NoConvergence)? })
    }

    /// `ln W` at these logits of probability, however extreme, without the table.
    pub fn exact_quantiles(
        &self,
        logits: &mut [f64],
        runner: &crate::runner::Runner,
    ) -> Result<()> {
        let inverse = quantile::Inverse::new(self.law(), 750.0);
        runner.run(
            1e3 * logits.len() as f64,
            logits.chunks_mut(256),
            || (),
            |(), logits| {
                logits.iter_mut().for_each(|logit| *logit = inverse.coordinate(*logit));
                self.law.to_ln_scale(logits);
            },
        )
    }

    pub fn sampler(&self) -> Result<Sampler<'_>> {
        Ok(if self.law.has_sampler() {
            Sampler::Own(self.law())
        } else {
            Sampler::Inversion(self.quantiles()?)
        })
    }
}

#[derive(Clone, Copy)]
pub struct Quantiles<'a> {
    law: &'a dyn Law,
    table: &'a Piecewise,
}

impl Quantiles<'_> {
    /// Replaces the odds `u / (1 - u)` of each probability by its quantile of `ln W`.
    pub fn of_odds(&self, values: &mut [f64]) {
        ln_all(values);
        self.table.apply(values);
        self.law.to_ln_scale(values);
    }
}

#[derive(Clone, Copy)]
pub enum Sampler<'a> {
    Own(&'a dyn Law),
    Inversion(Quantiles<'a>),
}

impl Sampler<'_> {
    /// Draws `ln W`. A longer request starts with the same values.
    pub fn draw(&self, stream: &mut Stream, ln_scales: &mut [f64]) {
        match self {
            Sampler::Own(law) => law.draw(stream, ln_scales),
            Sampler::Inversion(quantiles) => {
                fill_uniform(stream, ln_scales);
                ln_scales.iter_mut().for_each(|u| *u /= 1.0 - *u);
                quantiles.of_odds(ln_scales);
            }
        }
    }
}
