//! One row's integrand `f(x_O | w) P(rectangle | w)`, summed over batches of nodes.
//!
//! The same terms weigh the moments of `W` and the rectangle's derivatives, so a sum's gradient is
//! the sum of its terms' gradients.

use super::chunk::IntegralLayout;
use super::pattern::CensoredPattern;
use super::scales::ScaleBatch;
use crate::density::{INVERSE, LN, LN_SQUARE, PRECISION, SCALE, SQUARE};
use crate::mixing::{ConditionalNormal, ReducedRow};
use crate::probability::{
    GradientRule, LaneRectangles, RectangleGradients, WeightedLanes, FARTHEST,
};
use crate::runtime::{
    clamp, dispatch, exp_bounded, lane_sum, lanes, larger, largest, ln_add, Lanes, Runner, Simd,
    LANES,
};
use crate::Result;

/// Sums over nodes, lane by lane and over `exp(top)`, laid out as [`IntegralLayout`] says.
#[derive(Default)]
pub struct NodeSums {
    sums: Vec<Lanes>,
    pub top: f64,
}

impl NodeSums {
    pub fn reset(&mut self, size: usize) {
        self.sums.clear();
        self.sums.resize(size, [0.0; LANES]);
        self.top = f64::NEG_INFINITY;
    }

    /// The terms in each lane.
    pub fn masses(&self) -> &Lanes {
        &self.sums[IntegralLayout::LN_VALUE]
    }

    pub fn ln_total(&self) -> f64 {
        self.top + lane_sum(self.masses()).ln()
    }

    /// Pools them, times `exp(ln_factor)`, with a row's results so far.
    pub fn pool(&self, ln_factor: f64, out: &mut [f64]) {
        let (mass, before) = (lane_sum(self.masses()), out[IntegralLayout::LN_VALUE]);
        if mass == 0.0 {
            return;
        }
        let ln_mass = self.top + mass.ln() + ln_factor;
        let (ln_total, share) = match before > f64::NEG_INFINITY {
            true => (ln_add(before, ln_mass), (1.0 + (before - ln_mass).exp()).recip()),
            false => (ln_mass, 1.0),
        };
        for (to, sums) in out.iter_mut().zip(&self.sums).skip(1) {
            *to = (1.0 - share) * *to + share / mass * lane_sum(sums);
        }
        out[IntegralLayout::LN_VALUE] = ln_total;
    }
}

#[derive(Clone, Copy)]
pub struct RowIntegrand<'a> {
    pub pattern: &'a CensoredPattern,
    pub normal: ConditionalNormal,
    pub row: ReducedRow,
    /// As in [`Chunk`](super::chunk::Chunk).
    pub limits: &'a [[f64; 3]],
    pub rule: GradientRule,
    pub shifts: &'a [u32],
    /// A term this far below the largest, in logs, may be left out.
    pub depth: f64,
    /// Above the typical `ln W`, a term also counts by this power of `W`.
    pub emphasis: [f64; 2],
}

/// What a batch's nodes came to, in logs.
pub struct BatchTerms {
    /// A bound, where a node was left out with its whole batch.
    pub terms: Lanes,
    pub emphasis: Lanes,
    /// The largest bound on a term.
    pub most: f64,
}

impl RowIntegrand<'_> {
    pub fn layout(&self) -> IntegralLayout {
        IntegralLayout { count: if self.rule.with_gradient { self.limits.len() } else { 0 } }
    }

    /// The sums that it needs.
    pub fn size(&self) -> usize {
        if self.rule.with_gradient {
            self.layout().size()
        } else {
            IntegralLayout::MOMENTS
        }
    }

    /// A bound on the log terms beyond a batch's first node, or its last, if the law falls from
    /// there.
    pub fn ln_beyond(&self, batch: &ScaleBatch, is_last: bool) -> f64 {
        let end = if is_last { LANES - 1 } else { 0 };
        let (w, ln_scale, [bulk, power]) = (batch.scales[end], batch.ln_scales[end], self.emphasis);
        let ln_density = match (self.normal.p, is_last) {
            (0.0, _) => 0.0,
            (p, true) if self.normal.skew == 0.0 => -p * ln_scale,
            (_, true) => self.normal.ln_bounds(&self.row, [w, f64::INFINITY])[1],
            (_, false) => self.normal.ln_bounds(&self.row, [0.0, w])[1],
        };
        batch.ln_weights[end] + ln_density + power * (ln_scale - bulk).max(0.0)
    }

    /// Adds a batch to the sums. Other parts of the law have come to `exp(ln_others)`.
    pub fn add(
        &self,
        (batch, ln_others): (&ScaleBatch, f64),
        (rectangles, sums): (&mut RectangleGradients, &mut NodeSums),
        runner: &Runner,
    ) -> Result<BatchTerms> {
        let mut found = prepare(self, batch, &mut rectangles.lanes);
        let top = sums.top.max(ln_others);
        if found.most < top - self.depth || found.most == f64::NEG_INFINITY {
            return Ok(found);
        }
        rectangles.lanes.ln_mass = [0.0; LANES];
        if !self.limits.is_empty() {
            let ln_weights = &lanes!(l => found.terms[l] + found.emphasis[l]);
            let terms = Some(WeightedLanes { ln_weights, top, depth: self.depth });
            let shifts = |_, out: &mut [u32]| out.copy_from_slice(self.shifts);
            rectangles.evaluate(
                (&self.pattern.block, &self.rule),
                (LANES, terms),
                &shifts,
                runner,
            )?;
        }
        accumulate(self, (batch, &rectangles.lanes), &mut found.terms, sums);
        Ok(found)
    }
}

dispatch!(
    /// Sets each node's rectangle, and returns its log weight times the exact entries' density.
    fn prepare = prepare_kernel(own: &RowIntegrand, batch: &ScaleBatch, rectangles: &mut LaneRectangles) -> BatchTerms
);

#[inline(always)]
fn prepare_kernel<S: Simd>(
    own: &RowIntegrand,
    batch: &ScaleBatch,
    rectangles: &mut LaneRectangles,
) -> BatchTerms {
    let RowIntegrand { pattern, normal, row, limits, emphasis: [bulk, power], .. } = own;
    let ScaleBatch { scales: w, inverses, ln_scales, ln_weights, .. } = batch;
    for (k, &[low, high, _]) in limits.iter().enumerate() {
        let (ncp, skew) = (pattern.standardized[0][k], pattern.standardized[1][k]);
        let drift = lanes!(l => S::mul_add(w[l], skew, ncp));
        rectangles.low[k] =
            lanes!(l => clamp(S::mul_add(low, inverses[l], -drift[l]), -FARTHEST, FARTHEST));
        rectangles.high[k] = match k < pattern.block.bounded {
            true => {
                lanes!(l => clamp(S::mul_add(high, inverses[l], -drift[l]), -FARTHEST, 2.0 * FARTHEST))
            }
            false => [f64::INFINITY; LANES],
        };
    }
    if let Some([.., width]) = limits.first() {
        rectangles.width = lanes!(l => width * inverses[l]);
    }
    let terms = lanes!(l => {
        let along = S::mul_add(row.along, inverses[l], -normal.ncp_along) - normal.skew * w[l];
        let across = S::mul_add(row.across, inverses[l], -normal.ncp_across);
        let square = along * along + across * across + (row.rest * inverses[l]).powi(2);
        ln_weights[l] - normal.p * ln_scales[l] - 0.5 * square
    });
    let emphasis = lanes!(l => power * larger(ln_scales[l] - bulk, 0.0));
    BatchTerms { most: largest(&lanes!(l => terms[l] + emphasis[l])), terms, emphasis }
}

dispatch!(
    fn accumulate = accumulate_kernel(own: &RowIntegrand, nodes: (&ScaleBatch, &LaneRectangles), ln_terms: &mut Lanes, sums: &mut NodeSums)
);

#[inline(always)]
fn add<S: Simd>(to: &mut Lanes, weights: &Lanes, values: &Lanes) {
    *to = lanes!(l => S::mul_add(weights[l], values[l], to[l]));
}

#[inline(always)]
fn accumulate_kernel<S: Simd>(
    own: &RowIntegrand,
    (batch, rectangles): (&ScaleBatch, &LaneRectangles),
    ln_terms: &mut Lanes,
    NodeSums { sums, top }: &mut NodeSums,
) {
    /// A smaller term is nothing, even under the largest power of `W` that has a mean.
    const LN_LEAST: f64 = -300.0;
    // `larger` turns NaN into no mass.
    *ln_terms = lanes!(l => larger(ln_terms[l] + rectangles.ln_mass[l], f64::NEG_INFINITY));
    let most = largest(ln_terms);
    if most > *top {
        if *top > f64::NEG_INFINITY {
            let factor = exp_bounded::<S>(*top - most);
            sums.iter_mut().for_each(|sum| *sum = lanes!(l => sum[l] * factor));
        }
        *top = most;
    }
    let terms = &lanes!(l => {
        let fall = ln_terms[l] - *top;
        if fall > LN_LEAST { exp_bounded::<S>(fall) } else { 0.0 }
    });
    add::<S>(&mut sums[IntegralLayout::LN_VALUE], terms, &[1.0; LANES]);
    add::<S>(&mut sums[IntegralLayout::ERROR], terms, &rectangles.error);
    add::<S>(&mut sums[IntegralLayout::EXTRAPOLATED], terms, &batch.extrapolated);
    if !own.rule.with_gradient {
        return;
    }
    let (over, times) =
        (lanes!(l => terms[l] * batch.inverses[l]), lanes!(l => terms[l] * batch.scales[l]));
    let moments = &mut sums[IntegralLayout::MOMENTS..];
    add::<S>(&mut moments[PRECISION], &over, &batch.inverses);
    add::<S>(&mut moments[INVERSE], terms, &batch.inverses);
    add::<S>(&mut moments[SCALE], terms, &batch.scales);
    add::<S>(&mut moments[SQUARE], &times, &batch.scales);
    add::<S>(&mut moments[LN], terms, &batch.ln_scales);
    add::<S>(
        &mut moments[LN_SQUARE],
        &lanes!(l => terms[l] * batch.ln_scales[l]),
        &batch.ln_scales,
    );
    let (layout, gradient) = (own.layout(), &rectangles.gradient);
    for (k, (low, high)) in gradient.low.iter().zip(&gradient.high).enumerate() {
        let (slopes, by_mean) = (&mut sums[layout.slopes(k)..], lanes!(l => -low[l] - high[l]));
        add::<S>(&mut slopes[0], &over, low);
        add::<S>(&mut slopes[1], &over, high);
        add::<S>(&mut slopes[2], terms, &by_mean);
        add::<S>(&mut slopes[3], &times, &by_mean);
    }
    for (to, values) in sums[layout.covariance()..].iter_mut().zip(&gradient.covariance) {
        add::<S>(to, terms, values);
    }
}
