//! The first four moments of `W`.

use super::integrate::{terms, PowerFrom, ScaleNode};
use super::Mixing;
use crate::runtime::{ln_complement, ln_sum_exp};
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
struct Offset {
    offset: f64,
    ln_mass: f64,
}

/// A law as a sum over nodes.
#[derive(Default)]
struct DiscreteLaw {
    origin: f64,
    nodes: Vec<Offset>,
    /// The part of them that is only extrapolated.
    extrapolated: Vec<Offset>,
}

fn ln_power_sum(nodes: &[Offset], power: f64) -> f64 {
    ln_sum_exp(&mut nodes.iter().map(|node| node.ln_mass + power * node.offset).collect::<Vec<_>>())
}

impl DiscreteLaw {
    /// Exact for the powers of `W` up to `order`.
    fn new(mixing: &Mixing, order: usize) -> Result<Self> {
        let whole = |power: usize| PowerFrom::new(power as f64, f64::NEG_INFINITY);
        let powers: Vec<PowerFrom> = (0..=order).map(whole).collect();
        let (found, false) = terms(mixing, &powers) else { return Err(Error::NoConvergence) };
        let (law, mut sum) = (mixing.law(), Self::default());
        let form = law.form();
        sum.origin = form.map_or(0.0, |form| form.mode);
        for ScaleNode { s, ln_scale, ln_term: ln_mass, is_extrapolated, .. } in found {
            let offset = if form.is_some() { s } else { ln_scale };
            sum.nodes.push(Offset { offset, ln_mass });
            sum.extrapolated.extend(is_extrapolated.then_some(Offset { offset, ln_mass }));
        }
        let beyond = law.parts().into_iter().flat_map(|parts| parts.extrapolated.iter());
        sum.extrapolated.extend(beyond.map(|(offset, ln_mass)| Offset { offset, ln_mass }));
        // Values that lie close together differ in digits that their logarithms have lost.
        if let Some(values @ &[least, .., most]) = law.values() {
            if most < 2.0 * least {
                sum.origin = least.ln();
                for (node, value) in sum.nodes.iter_mut().zip(values) {
                    node.offset = ((value - least) / least).ln_1p();
                }
            }
        }
        Ok(sum)
    }

    fn moments(&self, order: usize) -> ScaleMoments {
        let ln_total = ln_power_sum(&self.nodes, 0.0);
        // Each power is of a difference that keeps its digits, however little `W` varies.
        let about = |centre: f64, power: i32| {
            let term = |node: &Offset| {
                let offset = node.offset - centre;
                let ln_size = offset.max(0.0) + ln_complement(-offset.abs());
                offset.signum().powi(power)
                    * (node.ln_mass - ln_total + f64::from(power) * ln_size).exp()
            };
            self.nodes.iter().map(term).sum::<f64>()
        };
        let rough = ln_power_sum(&self.nodes, 1.0) - ln_total;
        let centre = rough + about(rough, 1).ln_1p();
        let highest = |nodes: &[Offset]| ln_power_sum(nodes, order as f64);
        ScaleMoments {
            ln_mean: self.origin + centre,
            central: [2, 3, 4].map(|k| if k <= order { about(centre, k as i32) } else { f64::NAN }),
            extrapolated: (highest(&self.extrapolated) - highest(&self.nodes)).exp(),
        }
    }
}

impl ScaleMoments {
    /// The moments of orders from 1 to `order`, which lies below the law's tail index.
    pub fn new(mixing: &Mixing, order: usize) -> Result<Self> {
        if mixing.law().is_constant() {
            return Ok(Self { ln_mean: 0.0, central: [0.0; 3], extrapolated: 0.0 });
        }
        let by_quadrature = || Ok(DiscreteLaw::new(mixing, order)?.moments(order));
        Self::closed(mixing, order).map_or_else(by_quadrature, Ok)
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
        let keeps_digits = order < 2 || second >= LEAST_VARIANCE;
        keeps_digits.then_some(Self { ln_mean, central, extrapolated: 0.0 })
    }
}
