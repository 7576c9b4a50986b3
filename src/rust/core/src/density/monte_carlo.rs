//! The two estimators of Muchmore and Marjoram, "Unbiased density estimation for stochastically
//! scaled Gaussian vectors using random Riemann sums" (sections 2.2 and 2.3): the mean of
//! `f(x | w)` over independent draws of `W` ("mc"), or over one draw from each of its
//! equal-probability strata ("rrs").

use super::method::{DensityPlan, Method, FLOOR};
use super::random_input::{RandomInput, RowInput};
use crate::linalg::dot;
use crate::mixing::{ConditionalNormal, Law, Mixing, Quantiles, ReducedRow, Sampler};
use crate::runtime::{dispatch, ln_add, ln_sum_exp, sum, Simd};
use crate::{Error, Result};

/// Nodes held at once, so that memory does not grow with their number.
const BATCH: usize = 1024;

enum Nodes<'a> {
    Drawn(Sampler<'a>),
    Inverted(Quantiles<'a>),
    Stratified(Quantiles<'a>),
    Given,
}

pub struct Sampling<'a> {
    kernel: ConditionalNormal,
    source: Nodes<'a>,
    nodes: usize,
    /// Whether one run can tell its own error. A custom or discrete law may hide rare scales.
    knows_error: bool,
}

impl<'a> Sampling<'a> {
    pub fn new(
        mixing: Option<&'a Mixing>,
        kernel: ConditionalNormal,
        plan: &DensityPlan,
    ) -> Result<Self> {
        let source = match (mixing, plan.method, plan.input) {
            (_, Method::MonteCarlo, RandomInput::Scales(_)) => Nodes::Given,
            (Some(law), Method::MonteCarlo, RandomInput::Keyed(_)) => Nodes::Drawn(law.sampler()?),
            (Some(mixing), Method::MonteCarlo, _) => Nodes::Inverted(mixing.quantiles()?),
            (Some(mixing), _, _) => Nodes::Stratified(mixing.quantiles()?),
            (None, _, _) => return Err(Error::internal()),
        };
        let is_built_in = |law: &&dyn Law| law.has_sampler() || law.form().is_some();
        let is_smooth =
            mixing.map(Mixing::law).filter(is_built_in).is_some_and(|law| law.parts().is_none());
        let knows_error = is_smooth && plan.method == Method::MonteCarlo;
        Ok(Self { kernel, source, nodes: plan.nodes, knows_error })
    }

    /// The logarithm of one unbiased estimate. With `with_error`, also its relative standard
    /// error, if the run can tell that by itself.
    pub fn estimate(
        &self,
        row: &ReducedRow,
        input: &mut RowInput,
        with_error: bool,
        buffer: &mut Vec<f64>,
    ) -> (f64, Option<f64>) {
        /// With fewer effective nodes, a run may have missed the ones that matter.
        const FEWEST_EFFECTIVE: f64 = 50.0;
        let with_error = with_error && self.knows_error;
        let (mut ln_total, mut ln_squares) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for first in (0..self.nodes).step_by(BATCH) {
            buffer.resize(BATCH.min(self.nodes - first), 0.0);
            self.next_ln_scales(input, first, buffer);
            self.kernel.ln_densities(row, buffer);
            let ln_sum = ln_sum_exp(buffer);
            ln_total = ln_add(ln_total, ln_sum);
            if with_error && ln_sum.is_finite() {
                let (sum, squares) = (sum(buffer), dot(buffer, buffer));
                ln_squares = ln_add(ln_squares, 2.0 * ln_sum + (squares / (sum * sum)).ln());
            }
        }
        let nodes = self.nodes as f64;
        let effective = (2.0 * ln_total - ln_squares).exp();
        let error = ((nodes / effective - 1.0).max(0.0) / (nodes - 1.0)).sqrt();
        let error = (with_error && effective >= FEWEST_EFFECTIVE).then_some(error);
        ((ln_total - nodes.ln()).max(FLOOR), error)
    }

    /// Writes the `ln W` of the nodes from the `first` on.
    pub fn next_ln_scales(&self, input: &mut RowInput, first: usize, out: &mut [f64]) {
        match (&self.source, &mut *input) {
            (Nodes::Drawn(sampler), RowInput::Stream(stream)) => sampler.draw(stream, out),
            (Nodes::Inverted(quantiles), _) => {
                input.uniforms(out);
                out.iter_mut().for_each(|u| *u /= 1.0 - *u);
                quantiles.of_odds(out);
            }
            (Nodes::Stratified(quantiles), _) => {
                input.uniforms(out);
                stratify(out, first, self.nodes);
                quantiles.of_odds(out);
            }
            _ => {
                input.take(out);
                out.iter_mut().for_each(|w| *w = w.ln());
            }
        }
    }
}

dispatch!(
    /// Puts each uniform into its stratum, counted from `first`, and leaves the odds.
    fn stratify = stratify_kernel(uniforms: &mut [f64], first: usize, strata: usize)
);

#[inline(always)]
fn stratify_kernel<S: Simd>(uniforms: &mut [f64], first: usize, strata: usize) {
    let (first, last) = (first as f64, (strata - 1) as f64);
    for (offset, u) in uniforms.iter_mut().enumerate() {
        let below = first + f64::from(offset as i32);
        *u = (below + *u) / ((last - below) + (1.0 - *u));
    }
}
