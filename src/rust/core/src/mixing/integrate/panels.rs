//! A law as Gauss-Legendre panels that every row shares, each of which is halved on demand.
//!
//! `expectation` searches for each integrand's mass, and evaluates the law anew. These nodes and
//! weights are found once, so that a function between 0 and 1 costs only its own values. For one
//! variable's probability that is some twenty times as fast.

use crate::mixing::law::{unimodal_breaks, Law};
use crate::mixing::Mixing;
use crate::numeric::gauss_legendre;
use crate::runtime::{exp_all, lanes, sum, Lanes, Once, LANES};

/// The panels end where the log density has fallen by this much.
const DEPTH: f64 = 80.0;
/// Bounds the memory that a law's panels can come to hold.
const MOST_HALVINGS: usize = 12;
/// Scales are kept within this size of their logarithm, so that they and their inverses are finite.
const LN_SCALE_LIMIT: f64 = 690.0;

/// Up to [`LANES`] atoms, or Gauss's nodes on an interval of a smooth part's coordinate.
pub struct Panel {
    pub scales: Lanes,
    pub inverses: Lanes,
    /// The nodes' probabilities, and their sum.
    pub weights: Lanes,
    pub mass: f64,
    /// The part of it that lies where a table is only extrapolated.
    pub extrapolated: f64,
    /// The least and greatest `W`, and their inverses.
    pub range: [[f64; 2]; 2],
    /// `None` for atoms.
    interval: Option<Interval>,
    halves: Once<Box<[Panel; 2]>>,
}

#[derive(Clone, Copy)]
struct Interval {
    part: usize,
    ends: [f64; 2],
    halvings: usize,
}

impl Interval {
    fn nodes(&self) -> Lanes {
        let (rule, [left, right]) = (gauss_legendre(LANES), self.ends);
        lanes!(l => left + (right - left) * rule[l].0)
    }
}

impl Panel {
    fn new(
        ln_scales: Lanes,
        mut weights: Lanes,
        ends: [f64; 2],
        interval: Option<Interval>,
    ) -> Self {
        let bounded = |ln_scale: f64| ln_scale.clamp(-LN_SCALE_LIMIT, LN_SCALE_LIMIT);
        let (mut scales, ends) = (ln_scales.map(bounded), ends.map(|end| bounded(end).exp()));
        exp_all(&mut scales);
        exp_all(&mut weights);
        if let Some(Interval { ends: [left, right], .. }) = interval {
            let rule = gauss_legendre(LANES);
            weights = lanes!(l => weights[l] * rule[l].1 * (right - left));
        }
        let (inverses, range) = (scales.map(f64::recip), [ends, ends.map(f64::recip)]);
        Self {
            scales,
            inverses,
            weights,
            mass: sum(&weights),
            extrapolated: 0.0,
            range,
            interval,
            halves: Once::new(),
        }
    }

    fn on(law: &dyn Law, interval: Interval) -> Self {
        let (mut nodes, mut ends, mut ln_heights) = (interval.nodes(), interval.ends, [0.0; LANES]);
        law.ln_density(&nodes, &mut ln_heights);
        law.to_ln_scale(&mut nodes);
        law.to_ln_scale(&mut ends);
        let panel = Self::new(nodes, ln_heights, ends, Some(interval));
        let (places, (low, high)) = (interval.nodes(), law.known_range());
        let beyond =
            lanes!(l => if places[l] < low || places[l] > high { panel.weights[l] } else { 0.0 });
        Self { extrapolated: sum(&beyond), ..panel }
    }

    fn of_atoms(ln_scales: &[f64], ln_masses: &[f64]) -> Self {
        let ln_masses = lanes!(l => ln_masses.get(l).copied().unwrap_or(f64::NEG_INFINITY));
        Self::new(lanes!(l => ln_scales[l.min(ln_scales.len() - 1)]), ln_masses, [0.0; 2], None)
    }

    /// Whether its sum is exact for any function.
    #[inline]
    pub fn is_atoms(&self) -> bool {
        self.interval.is_none()
    }

    fn split(&self, mixing: &Mixing) -> Option<[Self; 2]> {
        let Interval { part, ends: [left, right], halvings } = self.interval?;
        let (law, middle) = (mixing.smooth_law(part), 0.5 * (left + right));
        let half = |ends| Self::on(law, Interval { part, ends, halvings: halvings + 1 });
        Some([[left, middle], [middle, right]].map(half))
    }

    /// `None` for atoms, and for a panel that has been halved too often.
    #[inline]
    pub fn halves(&self, mixing: &Mixing) -> Option<&[Self; 2]> {
        if self.halves.get().is_none() && self.interval?.halvings < MOST_HALVINGS {
            self.halves.offer(Box::new(self.split(mixing)?));
        }
        self.halves.get().map(|halves| &**halves)
    }

    /// Its mass, and its part of the mean of `ln W` less `centre`.
    fn moments(&self, centre: f64) -> [f64; 2] {
        [self.mass, sum(&lanes!(l => self.weights[l] * (self.scales[l].ln() - centre)))]
    }
}

pub struct ScalePanels {
    /// From the heaviest down, each with its own mass and that of all later ones.
    pub panels: Vec<(Panel, f64)>,
    /// A bound on the mass that the panels leave out or misplace.
    pub doubtful: f64,
    /// The mass of atoms that is only extrapolated from a table.
    pub extrapolated: f64,
    /// A typical `W`.
    pub bulk: f64,
}

impl ScalePanels {
    pub fn new(mixing: &Mixing) -> Self {
        let (parts, mut panels) = (mixing.law().parts(), Vec::new());
        let total = |ln_masses: &[f64]| ln_masses.iter().map(|ln_mass| ln_mass.exp()).sum::<f64>();
        let mut doubtful = (-DEPTH).exp() + parts.map_or(0.0, |own| total(&own.seams.ln_masses));
        for atoms in parts.iter().map(|parts| &parts.atoms) {
            let each = atoms.ln_scales.chunks(LANES).zip(atoms.ln_masses.chunks(LANES));
            panels.extend(each.map(|(ln_scales, ln_masses)| Panel::of_atoms(ln_scales, ln_masses)));
        }
        for (part, (law, mode)) in mixing.smooth_parts().zip(mixing.modes()).enumerate() {
            for ends in unimodal_breaks(law, mode.at, 1.5 / mode.curvature.sqrt(), DEPTH).windows(2)
            {
                let panel =
                    Panel::on(law, Interval { part, ends: [ends[0], ends[1]], halvings: 0 });
                doubtful += add_resolved(panel, mixing, &mut panels);
            }
        }
        let is_held = |scale: &f64| scale.ln().abs() > LN_SCALE_LIMIT - 1.0;
        let held =
            panels.iter().filter(|own| [own.scales[0], own.scales[LANES - 1]].iter().any(is_held));
        doubtful += held.map(|panel| panel.mass).sum::<f64>();
        let extrapolated = parts.map_or(0.0, |own| total(&own.extrapolated.ln_masses));
        panels.sort_by(|a, b| a.mass.total_cmp(&b.mass));
        let mut left = 0.0;
        let with_rest = |panel: Panel| {
            left += panel.mass;
            (panel, left)
        };
        let mut panels: Vec<_> = panels.into_iter().map(with_rest).collect();
        panels.reverse();
        // Mass that no panel found would be missed in silence.
        if (left - 1.0).abs() > 1e-9 || left.is_nan() {
            doubtful = 1.0;
        }
        let bulk = mixing.bulk().0.clamp(-LN_SCALE_LIMIT, LN_SCALE_LIMIT).exp();
        Self { panels, doubtful, extrapolated, bulk }
    }
}

/// Adds a panel, or halves of it that each integrate a table's law: its joints converge slowly,
/// which a row's own test of convergence could miss. Returns the error that is left.
fn add_resolved(panel: Panel, mixing: &Mixing, panels: &mut Vec<Panel>) -> f64 {
    /// A normal probability is resolved across this much of `ln W`, or more where there is little
    /// mass. Halving a wider panel now spares every row a try at it.
    const WIDEST: f64 = 0.9;
    const LEAST_MASS: f64 = 1e-9;
    let width = (panel.range[0][1] / panel.range[0][0]).ln();
    let is_wide =
        panel.mass > LEAST_MASS && width > WIDEST * (1.0 + (panel.mass.ln() / 6.0).powi(2));
    let (tolerance, centre) = (mixing.law().table_error(), panel.scales[LANES / 2].ln());
    let halves = (tolerance > 0.0 || is_wide).then(|| panel.split(mixing)).flatten();
    let Some(halves) = halves else {
        panels.push(panel);
        return 0.0;
    };
    let [whole, first, second] = [&panel, &halves[0], &halves[1]].map(|own| own.moments(centre));
    let [mass, mean] = [0, 1].map(|k| (whole[k] - first[k] - second[k]).abs());
    let error = mass + mean / (1.0 + width);
    if error <= tolerance * panel.mass && !is_wide {
        panels.push(panel);
        0.0
    } else if panel.interval.is_some_and(|interval| interval.halvings == MOST_HALVINGS) {
        panels.push(panel);
        error
    } else {
        halves.into_iter().map(|half| add_resolved(half, mixing, panels)).sum()
    }
}
