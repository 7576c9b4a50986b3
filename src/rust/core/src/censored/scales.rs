//! Nodes for `W` that all rows share.
//!
//! Each smooth part of the law has a trapezoid rule in `k`, where its own coordinate is
//! `mode + STRETCH step sinh(k / STRETCH)`. The integrand is analytic, so the error falls
//! geometrically with the step (Trefethen and Weideman 2014, SIAM Review 56, 385-458). The nodes
//! depend on the law alone, so that a sum over them is smooth in all other parameters.

use crate::mixing::{Law, Mixing, Mode};
use crate::runtime::{exp_all, lanes, ln_all, Lanes, Once, LANES};

/// The steps stay about even for this many of them, and then grow, which a heavy tail needs.
const STRETCH: f64 = 40.0;
/// The batches on each side of the mode.
pub const BATCHES: i32 = 24;
/// Beyond this size of `ln W`, a law is taken to have no mass.
const MOST_LN_SCALE: f64 = 340.0;

/// Up to [`LANES`] values of `W`. A lane that has none has no weight.
pub struct ScaleBatch {
    pub ln_scales: Lanes,
    pub scales: Lanes,
    pub inverses: Lanes,
    pub ln_weights: Lanes,
    /// 1 where a table is only extrapolated.
    pub extrapolated: Lanes,
}

impl ScaleBatch {
    pub fn new(ln_scales: &[f64], ln_weights: impl Fn(usize) -> f64) -> Self {
        let is_held = |l: usize| ln_scales.get(l).is_some_and(|at| at.abs() <= MOST_LN_SCALE);
        // `max` turns NaN into no weight.
        let ln_weights =
            lanes!(l => if is_held(l) { ln_weights(l) } else { f64::NAN }.max(f64::NEG_INFINITY));
        let ln_scales =
            lanes!(l => ln_scales[l.min(ln_scales.len() - 1)].clamp(-MOST_LN_SCALE, MOST_LN_SCALE));
        let mut scales = ln_scales;
        exp_all(&mut scales);
        Self {
            ln_scales,
            inverses: scales.map(f64::recip),
            scales,
            ln_weights,
            extrapolated: [0.0; LANES],
        }
    }
}

/// `sinh` of each place, and the logarithm of its `cosh`.
pub fn hyperbolic(places: Lanes) -> [Lanes; 2] {
    let mut powers = places;
    exp_all(&mut powers);
    let mut ln_slopes = powers.map(|power| 0.5 * (power + power.recip()));
    ln_all(&mut ln_slopes);
    [powers.map(|power| 0.5 * (power - power.recip())), ln_slopes]
}

pub struct PartGrid<'a> {
    law: &'a dyn Law,
    mode: f64,
    step: f64,
    batches: Vec<Once<Box<ScaleBatch>>>,
}

impl PartGrid<'_> {
    /// The nodes at any places, with their weights for each unit of `k`.
    pub fn at(&self, places: &[f64]) -> ScaleBatch {
        let [offsets, ln_slopes] =
            hyperbolic(lanes!(l => places[l.min(places.len() - 1)] / STRETCH));
        let coordinates = offsets.map(|offset| self.mode + STRETCH * self.step * offset);
        let (mut ln_scales, mut heights, ln_step) = (coordinates, [0.0; LANES], self.step.ln());
        self.law.ln_density(&coordinates, &mut heights);
        self.law.to_ln_scale(&mut ln_scales);
        let batch =
            ScaleBatch::new(&ln_scales[..places.len()], |l| heights[l] + ln_step + ln_slopes[l]);
        let (low, high) = self.law.known_range();
        ScaleBatch { extrapolated: coordinates.map(|at| f64::from(at < low || at > high)), ..batch }
    }

    /// The first place of the batch with this index. The batch at 0 has most of a usual law's mass,
    /// whose left tail is the shorter.
    pub fn first_place(index: i32) -> f64 {
        f64::from(index * LANES as i32 - 10)
    }

    /// The index is within [`BATCHES`] of 0.
    pub fn batch(&self, index: i32) -> &ScaleBatch {
        let make = || Box::new(self.at(&lanes!(l => Self::first_place(index) + l as f64)));
        self.batches[(index + BATCHES) as usize].get_or_init(make)
    }
}

pub struct ScaleGrid<'a> {
    pub parts: Vec<PartGrid<'a>>,
    pub atoms: Vec<ScaleBatch>,
    /// A typical `ln W`.
    pub bulk: f64,
}

impl<'a> ScaleGrid<'a> {
    /// At a `coarseness` of 1, a usual row of up to `p` entries is right to about 1e-8.
    pub fn new(mixing: &'a Mixing, p: usize, coarseness: f64) -> Self {
        let part = |(law, mode): (&'a dyn Law, &Mode)| {
            // The error under a gamma law is a ratio of gamma functions, which this fits.
            let rate = 0.85 * mode.curvature + (18.0 + 1.7 * p as f64) * mode.slope.powi(2);
            let step = coarseness / rate.max(3.0).sqrt();
            PartGrid {
                law,
                mode: mode.at,
                step,
                batches: (-BATCHES..=BATCHES).map(|_| Once::new()).collect(),
            }
        };
        let atoms = mixing.law().parts().into_iter().flat_map(|parts| {
            let each = parts.atoms.ln_scales.chunks(LANES).zip(parts.atoms.ln_masses.chunks(LANES));
            each.map(|(ln_scales, ln_masses)| ScaleBatch::new(ln_scales, |l| ln_masses[l]))
        });
        let parts = mixing.smooth_parts().zip(mixing.modes()).map(part).collect();
        Self { parts, atoms: atoms.collect(), bulk: mixing.bulk().0 }
    }
}
