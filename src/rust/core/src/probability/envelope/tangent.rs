//! A tilt, with a bound on its proposals' likelihood ratio at every `W`.
//!
//! The log ratio is concave in the steps' values, `1 / W` and `W` together, since the limits are
//! linear in them. So a tangent plane bounds it. Working back from the last step gives, for any
//! point, the tilt at which that plane is level in the steps' values. The bound therefore holds
//! whether or not the search for the saddle point converged; that only makes it tight.

use super::proposal::{ln_mass_of, Link, Steps, LN_SCALE_LIMIT, MASS_ERROR};
use crate::probability::interval::moments;
use crate::probability::separation::Separation;
use crate::probability::tilt::{saddle, Saddle};
use crate::runner::Runner;
use crate::special::normal::ln_density;
use crate::Result;

#[derive(Clone)]
pub(super) struct Tangent {
    pub tilt: Vec<f64>,
    /// The bound at `scale`, and its slopes in `1 / W` and in `W`.
    level: f64,
    scale: f64,
    slopes: [f64; 2],
}

/// The `W` at which limits are taken.
pub(super) fn scale_of(ln_scale: f64) -> f64 {
    ln_scale.clamp(-LN_SCALE_LIMIT, LN_SCALE_LIMIT).exp()
}

impl Tangent {
    /// With no tilt the ratio is a product of probabilities.
    pub fn untilted(steps: &Steps) -> Self {
        let count = steps.links.len();
        Self { tilt: vec![0.0; count], level: MASS_ERROR, scale: 1.0, slopes: [0.0; 2] }
    }

    /// The tangent that is lowest at this `W`, unless doubles cannot hold it.
    pub fn at(
        separation: &Separation,
        steps: &Steps,
        scale: f64,
        runner: &Runner,
    ) -> Result<Option<Self>> {
        const TOLERANCE: f64 = 1e-7;
        let softenings: &[f64] =
            if steps.has_determined() { &[0.3, 2e-2, 1e-3, 3e-5] } else { &[1e-30] };
        let mut best: Option<Self> = None;
        for &softening in softenings {
            let saddle = saddle(separation, scale.ln(), softening, TOLERANCE, runner)?;
            let next = Self::through(&saddle, separation, steps, scale, softening);
            let is_finite = next.tilt.iter().chain(&next.slopes).all(|value| value.is_finite());
            if is_finite
                && next.level.is_finite()
                && best.as_ref().is_none_or(|best| next.level < best.level)
            {
                best = Some(next);
            }
        }
        Ok(best)
    }

    fn through(
        saddle: &Saddle,
        separation: &Separation,
        steps: &Steps,
        scale: f64,
        softening: f64,
    ) -> Self {
        /// Of the terms that add up to the level, or to a proposal's ratio.
        const ROUNDING: f64 = 4e-15;
        let mut tangent = Self { scale, ..Self::untilted(steps) };
        let (mut point, mut magnitude) = (Vec::with_capacity(steps.links.len()), 0.0);
        let mut means = saddle.means.iter();
        for (step, (links, constraints)) in steps.links.iter().zip(&separation.steps).enumerate() {
            point.push(saddle.tilt[step] + means.next().unwrap_or(&0.0));
            for ((link, constraint), mean) in links.iter().zip(constraints).skip(1).zip(&mut means)
            {
                let sign = if constraint.is_negated { -1.0 } else { 1.0 };
                magnitude += tangent.add_wall(link, sign * mean / softening);
            }
        }
        for (step, links) in steps.links.iter().enumerate().rev() {
            magnitude += tangent.add_step(&links[0], step, &point);
        }
        tangent.level += ROUNDING * magnitude + MASS_ERROR * point.len() as f64;
        tangent
    }

    /// A determined variable, whose indicator is below the exponential of `multiplier` times its
    /// distance from one limit. Returns the size of the term.
    fn add_wall(&mut self, Link { side, weights, pivot, .. }: &Link, multiplier: f64) -> f64 {
        let limit = if multiplier > 0.0 { side.lower } else { side.upper };
        if limit.is_infinite() {
            return 0.0;
        }
        for (tilt, weight) in self.tilt.iter_mut().zip(weights.iter().chain([pivot])) {
            *tilt += multiplier * weight;
        }
        let terms = [limit / self.scale, -side.ncp, -self.scale * side.skew];
        self.level -= multiplier * terms.iter().sum::<f64>();
        self.slopes[0] -= multiplier * limit;
        self.slopes[1] += multiplier * side.skew;
        multiplier.abs() * terms.iter().map(|term| term.abs()).sum::<f64>()
    }

    /// A step's own variable, once all later ones have settled its tilt. Returns the terms' size.
    fn add_step(
        &mut self,
        Link { side, weights, pivot, .. }: &Link,
        step: usize,
        point: &[f64],
    ) -> f64 {
        let (tilt, drift) = (self.tilt[step], side.ncp + self.scale * side.skew);
        let offset: f64 = weights.iter().zip(point).map(|(weight, value)| weight * value).sum();
        let [low, high] = [side.lower, side.upper]
            .map(|limit| (limit / self.scale - drift - offset) / pivot - tilt);
        let width = (side.upper - side.lower) / self.scale / pivot;
        let high = if width < 1.0 { low + width } else { high };
        let (ln_mass, pull) = (ln_mass_of(low, high, width), moments(low, high).0 / pivot);
        self.tilt.iter_mut().zip(weights).for_each(|(tilt, weight)| *tilt += pull * weight);
        self.level += 0.5 * tilt * tilt + ln_mass - pull * offset;
        // As `1 / W` grows, the interval moves with its nearer limit, and widens at its other end.
        let (near, other_end) =
            if low.abs() <= high.abs() { (side.lower, high) } else { (side.upper, low) };
        let near = if near.is_finite() { near } else { 0.0 };
        let widening = if width.is_finite() {
            (ln_density(other_end) - ln_mass + width.ln()).exp()
        } else {
            0.0
        };
        self.slopes[0] += widening * self.scale - pull * near;
        self.slopes[1] += pull * side.skew;
        let reach = offset.abs()
            + (near / self.scale).abs()
            + side.ncp.abs()
            + (self.scale * side.skew).abs();
        let narrowness = if width < 1.0 { (low.abs() / width).min(1e3 * low * low) } else { 0.0 };
        tilt * tilt + ln_mass.abs() + pull.abs() * reach + narrowness
    }

    /// The bound on the log ratio at this `W`.
    pub fn height(&self, w: f64) -> f64 {
        let rise = |slope: f64, run: f64| if slope == 0.0 { 0.0 } else { slope * run };
        let height = self.level
            + rise(self.slopes[0], 1.0 / w - 1.0 / self.scale)
            + rise(self.slopes[1], w - self.scale);
        if height.is_nan() {
            f64::INFINITY
        } else {
            height
        }
    }

    /// The least and greatest height between two scales.
    pub fn range(&self, [low, high]: [f64; 2]) -> [f64; 2] {
        let (first, last) = (self.height(low), self.height(high));
        let mut range = [first.min(last), first.max(last)];
        if self.slopes[0] * self.slopes[1] > 0.0 {
            let turn = self.height((self.slopes[0] / self.slopes[1]).sqrt().max(low).min(high));
            range = [range[0].min(turn), range[1].max(turn)];
        }
        range
    }
}
