//! The two estimators of Muchmore and Marjoram: the mean of `f(x | w)` over independent draws of
//! `W` ("mc"), or over one draw from each of its equal-probability strata ("rrs").

use super::{Method, Plan};
use crate::error::intact;
use crate::mixing::{Kernel, Mixing, Quantiles, Row, Sampler};
use crate::random::{fill_uniform, Key};
use crate::simd::{dispatch, Simd};
use crate::special::elementary::{ln_add, ln_sum_exp};
use crate::Result;

/// Nodes held at once, so that memory does not grow with their number.
const BATCH: usize = 1024;

enum Nodes<'a> {
    Independent(Sampler<'a>),
    Stratified(Quantiles<'a>),
}

pub(super) struct Sampling<'a> {
    kernel: Kernel,
    source: Nodes<'a>,
    nodes: usize,
}

impl<'a> Sampling<'a> {
    pub fn new(mixing: &'a Mixing, kernel: Kernel, plan: &Plan) -> Result<Self> {
        intact(plan.nodes > 0 && plan.nodes <= i32::MAX as usize)?;
        let source = match plan.method {
            Method::MonteCarlo => Nodes::Independent(mixing.sampler()?),
            _ => Nodes::Stratified(mixing.quantiles()?),
        };
        Ok(Self { kernel, source, nodes: plan.nodes })
    }

    pub fn nanoseconds(&self) -> f64 {
        50.0 + 8.0 * self.nodes as f64
    }

    /// The logarithm of one unbiased estimate.
    pub fn estimate(&self, row: &Row, key: Key, buffer: &mut Vec<f64>) -> f64 {
        let mut stream = key.stream();
        let mut ln_total = f64::NEG_INFINITY;
        for first in (0..self.nodes).step_by(BATCH) {
            buffer.resize(BATCH.min(self.nodes - first), 0.0);
            match &self.source {
                Nodes::Independent(sampler) => sampler.draw(&mut stream, buffer),
                Nodes::Stratified(quantiles) => {
                    fill_uniform(&mut stream, buffer);
                    stratify(buffer, first, self.nodes);
                    quantiles.of_odds(buffer);
                }
            }
            self.kernel.ln_densities(row, buffer);
            ln_total = ln_add(ln_total, ln_sum_exp(buffer));
        }
        ln_total - (self.nodes as f64).ln()
    }
}

dispatch!(
    /// Puts each uniform into its stratum, counted from `first`, and leaves the odds.
    fn stratify = stratify_kernel(uniforms: &mut [f64], first: usize, strata: usize)
);

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "compiled once per instruction set")]
fn stratify_kernel<S: Simd>(uniforms: &mut [f64], first: usize, strata: usize) {
    let (first, last) = (first as f64, (strata - 1) as f64);
    for (offset, u) in uniforms.iter_mut().enumerate() {
        let below = first + f64::from(offset as i32);
        *u = (below + *u) / ((last - below) + (1.0 - *u));
    }
}
