//! The first four moments of `W`.

use super::relief::Relief;
use super::{Mixing, Tilt};
use crate::special::elementary::{ln_complement, ln_sum_exp};
use crate::{Error, Result};

/// Moments up to some order; those beyond it are not numbers.
#[derive(Debug, Clone, Copy)]
pub struct ScaleMoments {
    /// The logarithm of the mean.
    pub ln_mean: f64,
    /// The central moments of orders 2 to 4, of `W` divided by its mean.
    pub central: [f64; 3],
    /// The share of the highest moment that comes from beyond the end of a table.
    pub extrapolated: f64,
}

/// A value of `ln W`, measured from an origin near the law's mass.
struct Node {
    offset: f64,
    ln_mass: f64,
}

/// A law as a sum over nodes.
#[derive(Default)]
struct Rule {
    origin: f64,
    nodes: Vec<Node>,
    /// The part of them that is only extrapolated.
    guessed: Vec<Node>,
}

fn ln_power_sum(nodes: &[Node], power: f64) -> f64 {
    ln_sum_exp(&mut nodes.iter().map(|node| node.ln_mass + power * node.offset).collect::<Vec<_>>())
}

impl Rule {
    /// Exact for the powers of `W` up to `order`.
    fn new(mixing: &Mixing, order: usize) -> Result<Self> {
        /// The fourth power of no double makes up for a log mass this low.
        const WEIGHTLESS: f64 = -7000.0;
        let (law, mut rule) = (mixing.law(), Self::default());
        let node = |(offset, ln_mass): (f64, f64)| Node { offset, ln_mass };
        if let Some(parts) = law.parts() {
            rule.nodes.extend(parts.atoms.iter().map(node));
            rule.guessed.extend(parts.extrapolated.iter().map(node));
        }
        // Values that lie close together differ in digits that their logarithms have lost.
        if let Some(values @ &[least, .., most]) = law.values() {
            if most < 2.0 * least {
                rule.origin = least.ln();
                for (node, value) in rule.nodes.iter_mut().zip(values) {
                    node.offset = ((value - least) / least).ln_1p();
                }
            }
        }
        let shape = law.shape();
        rule.origin = shape.map_or(rule.origin, |shape| shape.mode);
        for (k, stretch) in mixing.stretches().enumerate() {
            if law.parts().is_some_and(|parts| parts.spans[k].ln_mass < WEIGHTLESS) {
                continue;
            }
            let under = |power: usize| Relief::new(stretch, Tilt::power(power as f64));
            let Some(plain) = under(0)? else { continue };
            let mut breaks = plain.exact_breaks();
            for power in 1..=order {
                breaks.extend(under(power)?.ok_or(Error::NoConvergence)?.exact_breaks());
            }
            breaks.sort_by(f64::total_cmp);
            breaks.dedup();
            let (low, high) = stretch.known_range();
            for (point, ln_share) in plain.nodes(&breaks) {
                let offset = if shape.is_some() { point.s } else { point.ln_scale };
                let found = (offset, point.ln_density + ln_share);
                rule.nodes.push(node(found));
                rule.guessed.extend((point.s < low || point.s > high).then(|| node(found)));
            }
        }
        Ok(rule)
    }

    fn moments(&self, order: usize) -> ScaleMoments {
        let ln_total = ln_power_sum(&self.nodes, 0.0);
        // Each power is of a difference that keeps its digits, however little `W` varies.
        let about = |centre: f64, power: i32| {
            let term = |node: &Node| {
                let offset = node.offset - centre;
                let ln_size = offset.max(0.0) + ln_complement(-offset.abs());
                offset.signum().powi(power)
                    * (node.ln_mass - ln_total + f64::from(power) * ln_size).exp()
            };
            self.nodes.iter().map(term).sum::<f64>()
        };
        let rough = ln_power_sum(&self.nodes, 1.0) - ln_total;
        let centre = rough + about(rough, 1).ln_1p();
        let highest = |nodes: &[Node]| ln_power_sum(nodes, order as f64);
        ScaleMoments {
            ln_mean: self.origin + centre,
            central: [2, 3, 4].map(|k| if k <= order { about(centre, k as i32) } else { f64::NAN }),
            extrapolated: (highest(&self.guessed) - highest(&self.nodes)).exp(),
        }
    }
}

impl ScaleMoments {
    /// The moments of orders from 1 to `order`, which lies below the law's tail index.
    pub fn new(mixing: &Mixing, order: usize) -> Result<Self> {
        if mixing.law().is_constant() {
            return Ok(Self { ln_mean: 0.0, central: [0.0; 3], extrapolated: 0.0 });
        }
        match Self::closed(mixing, order) {
            Some(moments) => Ok(moments),
            None => Ok(Rule::new(mixing, order)?.moments(order)),
        }
    }

    /// From the law's own moments about zero, unless their differences would cancel.
    fn closed(mixing: &Mixing, order: usize) -> Option<Self> {
        /// At this relative variance, the fourth central moment has lost three digits.
        const LEAST_VARIANCE: f64 = 0.03;
        let law = mixing.law();
        let ln_mean = law.ln_moment(1.0)?;
        let [second, third, fourth] = [2, 3, 4].map(|power| {
            let ln_moment = (power <= order).then(|| law.ln_moment(power as f64)).flatten();
            ln_moment.map_or(f64::NAN, |ln_moment| (ln_moment - power as f64 * ln_mean).exp_m1())
        });
        // A moment that overflows outweighs the lower ones.
        let less = |high: f64, lower: f64| if high.is_infinite() { high } else { high - lower };
        let central = [second, less(third, 3.0 * second), less(fourth, 4.0 * third - 6.0 * second)];
        (order < 2 || second >= LEAST_VARIANCE).then_some(Self {
            ln_mean,
            central,
            extrapolated: 0.0,
        })
    }
}
