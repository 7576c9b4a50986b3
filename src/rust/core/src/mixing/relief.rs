//! The hills of a smooth law's density under a weight, however far that has moved its mass.

use super::{Law, Tilt};
use crate::special::quadrature::{gauss_legendre, ln_panels, ORDER};
use crate::{Error, Result};

/// A hill this far below the highest, in logs, has a mass that underflows.
pub(super) const DEPTH: f64 = 750.0;
/// A hill is resolved this far down from its own peak.
const FOOT: f64 = 45.0;
/// The fall across which one panel of Gauss's rule is exact.
const PANEL_FALL: f64 = 6.0;
/// A peak or valley is placed once its neighbours differ from it by no more than this.
const LEVEL: f64 = 0.02;
/// The dip that parts two hills.
const VALLEY: f64 = 0.1;
/// A tail that has not fallen by this coordinate never will.
const HORIZON: f64 = 1e13;

#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub s: f64,
    pub ln_scale: f64,
    pub ln_density: f64,
    pub ln_weight: f64,
}

impl Point {
    pub fn height(&self) -> f64 {
        self.ln_density + self.ln_weight
    }

    /// Each term is subtracted by itself, since a huge one would swallow the other.
    pub fn above(&self, other: &Self) -> f64 {
        if self.height() == f64::NEG_INFINITY {
            return if other.height() == f64::NEG_INFINITY { 0.0 } else { f64::NEG_INFINITY };
        }
        (self.ln_density - other.ln_density) + (self.ln_weight - other.ln_weight)
    }

    /// The rounding of the height's two terms.
    pub fn rounding(&self) -> f64 {
        (f64::EPSILON * (self.ln_density.abs() + self.ln_weight.abs())).min(f64::MAX.sqrt())
    }

    /// A bound on the noise in the height, to which the rounding of `ln W` adds.
    fn noise(&self) -> f64 {
        4.0 * self.rounding() * (1.0 + self.ln_scale.abs())
    }

    /// Whether it is higher than `other` by this margin, beyond any noise.
    fn clears(&self, other: &Self, margin: f64) -> bool {
        self.above(other) > margin + self.noise()
    }
}

/// The points from one valley to the next.
pub(super) struct Hill<'a> {
    pub points: &'a [Point],
    pub peak: Point,
}

impl Hill<'_> {
    /// Breaks for quadrature, which span all the mass that matters.
    pub fn breaks(&self) -> Vec<f64> {
        let matters = |point: &Point| point.above(&self.peak) > -FOOT;
        let first = self.points.iter().position(matters).unwrap_or(0).saturating_sub(1);
        let last = self.points.iter().rposition(matters).map_or(0, |k| k + 1);
        self.points[first..=last.min(self.points.len() - 1)].iter().map(|point| point.s).collect()
    }
}

pub(super) struct Relief<'a> {
    law: &'a dyn Law,
    tilt: Tilt,
    /// In order.
    points: Vec<Point>,
    top: Point,
}

impl<'a> Relief<'a> {
    /// `None` if the weight underflows everywhere.
    pub fn new(law: &'a dyn Law, tilt: Tilt) -> Result<Option<Self>> {
        /// Enough halvings to close in on one double from the horizon.
        const MOST_ROUNDS: usize = 120;
        /// A table's noise has ever more peaks the closer one looks.
        const MOST_ADDED: usize = 20_000;
        let top = Point { s: 0.0, ln_scale: 0.0, ln_density: f64::NEG_INFINITY, ln_weight: 0.0 };
        let mut relief = Self { law, tilt, points: Vec::new(), top };
        relief.add(&[law.breaks(DEPTH), relief.around_bends()].concat());
        relief.extend()?;
        if relief.top.height() == f64::NEG_INFINITY {
            return Ok(None);
        }
        let most = relief.points.len() + MOST_ADDED;
        for wanted in [Self::near_turns, Self::on_flanks] {
            for _ in 0..MOST_ROUNDS {
                let (count, middles) = (relief.points.len(), wanted(&relief));
                relief.add(&middles);
                if relief.points.len() == count || relief.points.len() > most {
                    break;
                }
            }
        }
        Ok(Some(relief))
    }

    fn evaluate(&self, s: &[f64]) -> Vec<Point> {
        let (mut ln_scales, mut ln_densities) = (s.to_vec(), s.to_vec());
        self.law.ln_density(s, &mut ln_densities);
        self.law.to_ln_scale(&mut ln_scales);
        let mut ln_weights = ln_scales.clone();
        self.tilt.apply(&mut ln_weights);
        let point = |k: usize| Point {
            s: s[k],
            ln_scale: ln_scales[k],
            // `max` turns NaN into a zero density.
            ln_density: ln_densities[k].max(f64::NEG_INFINITY),
            ln_weight: ln_weights[k].max(f64::NEG_INFINITY),
        };
        (0..s.len()).map(point).collect()
    }

    fn add(&mut self, s: &[f64]) {
        for point in self.evaluate(s) {
            if point.above(&self.top) > 0.0 {
                self.top = point;
            }
            self.points.push(point);
        }
        self.points.sort_by(|a, b| a.s.total_cmp(&b.s));
        self.points.dedup_by_key(|point| point.s);
    }

    /// The coordinates of a grid in `ln W` around each bend of the weight.
    fn around_bends(&self) -> Vec<f64> {
        const HALVINGS: usize = 56;
        let mut range = [-HORIZON, HORIZON];
        self.law.to_ln_scale(&mut range);
        let grid = |bend: f64| (-12..=12).map(move |k| bend + 0.25 * f64::from(k));
        let mut wanted: Vec<f64> = self.tilt.bends().into_iter().flat_map(grid).collect();
        wanted.retain(|&ln_scale| range[0] < ln_scale && ln_scale < range[1]);
        let (mut places, mut step) = (vec![0.0; wanted.len()], HORIZON.asinh());
        let coordinates = |places: &[f64]| places.iter().map(|x| x.sinh()).collect::<Vec<f64>>();
        for _ in 0..HALVINGS {
            let mut found = coordinates(&places);
            self.law.to_ln_scale(&mut found);
            step *= 0.5;
            for ((place, found), wanted) in places.iter_mut().zip(found).zip(&wanted) {
                *place += step.copysign(wanted - found);
            }
        }
        coordinates(&places)
    }

    /// Steps outward until both ends are low and falling.
    fn extend(&mut self) -> Result<()> {
        /// A table's spans may lie so low that rounding hides their fall.
        const BURIED: f64 = -1e15;
        if self.points.iter().all(|point| point.ln_density < BURIED) {
            return Ok(());
        }
        let mut step = 1.0;
        while step < 4.0 * HORIZON {
            let (points, last) = (&self.points, self.points.len() - 1);
            let beyond = |end: usize, inner: usize, step: f64| {
                let (end, inner) = (&points[end], &points[inner]);
                (end.above(&self.top) > -DEPTH || end.clears(inner, 0.0)).then_some(end.s + step)
            };
            let ends = [beyond(0, last.min(1), -step), beyond(last, last.max(1) - 1, step)];
            if ends == [None; 2] {
                return Ok(());
            }
            self.add(&ends.into_iter().flatten().collect::<Vec<_>>());
            step *= 2.0;
        }
        (self.top.height() == f64::NEG_INFINITY).then_some(()).ok_or(Error::NoConvergence)
    }

    /// New points on both sides of each peak and valley that is not yet placed.
    fn near_turns(&self) -> Vec<f64> {
        let is_open = |three: &&[Point]| {
            let (here, sides) = (&three[1], [&three[0], &three[2]]);
            let falls = sides.map(|side| here.above(side));
            if falls[0] > 0.0 && falls[1] >= 0.0 {
                // A concave peak can rise no further than its flanks' slopes carry it.
                let ratio = (sides[1].s - here.s) / (here.s - sides[0].s);
                let gain = (falls[0] * ratio).max(falls[1] / ratio);
                gain > LEVEL + here.noise() && here.above(&self.top) + gain > -DEPTH
            } else {
                let rises = |side: &&Point| {
                    side.clears(here, LEVEL) && side.above(&self.top) > -2.0 * DEPTH
                };
                falls[0] < 0.0 && falls[1] < 0.0 && sides.iter().any(rises)
            }
        };
        let middles = |three: &[Point]| [0, 2].map(|side| 0.5 * (three[side].s + three[1].s));
        self.points.windows(3).filter(is_open).flat_map(middles).collect()
    }

    /// New points wherever a hill falls too fast for one panel.
    fn on_flanks(&self) -> Vec<f64> {
        let mut middles = Vec::new();
        for Hill { points, peak } in self.hills() {
            let is_steep = |pair: &&[Point]| {
                [(0, 1), (1, 0)].iter().any(|&(high, low)| {
                    pair[high].above(&peak) > -FOOT && pair[high].clears(&pair[low], PANEL_FALL)
                })
            };
            let steep = points.windows(2).filter(is_steep);
            middles.extend(steep.map(|pair| 0.5 * (pair[0].s + pair[1].s)));
        }
        middles
    }

    /// One or more, in order. Neighbours share their valley.
    pub fn hills(&self) -> Vec<Hill<'_>> {
        let points = &self.points;
        let (mut hills, mut start, mut crest, mut lowest) = (Vec::new(), 0, 0, 0);
        for (k, point) in points.iter().enumerate() {
            let stands_out = |point: &Point| {
                point.clears(&points[lowest], VALLEY) && point.above(&self.top) > -DEPTH
            };
            if stands_out(&points[crest]) && stands_out(point) {
                hills.push(Hill { points: &points[start..=lowest], peak: points[crest] });
                (start, crest, lowest) = (lowest, k, k);
            } else if point.above(&points[crest]) > 0.0 {
                (crest, lowest) = (k, k);
            } else if point.above(&points[lowest]) < 0.0 {
                lowest = k;
            }
        }
        hills.push(Hill { points: &points[start..], peak: points[crest] });
        hills
    }

    /// Gauss's nodes between `breaks`, each with the logarithm of its share of the line.
    pub fn nodes(&self, breaks: &[f64]) -> Vec<(Point, f64)> {
        let panels = breaks.windows(2).flat_map(|ends| {
            let width = ends[1] - ends[0];
            let place =
                move |&(at, share): &(f64, f64)| (ends[0] + width * at, (width * share).ln());
            gauss_legendre(ORDER).iter().map(place)
        });
        let (s, ln_shares): (Vec<f64>, Vec<f64>) = panels.unzip();
        self.evaluate(&s).into_iter().zip(ln_shares).collect()
    }

    /// The breaks of all hills, with more where a panel is not yet exact.
    pub fn exact_breaks(&self) -> Vec<f64> {
        let ln_f = |s: &[f64], out: &mut [f64]| {
            let points = self.evaluate(s);
            out.iter_mut().zip(points).for_each(|(to, point)| *to = point.above(&self.top));
        };
        let refined = |hill: &Hill| ln_panels(&ln_f, &hill.breaks(), -FOOT).0;
        let mut breaks: Vec<f64> = self.hills().iter().flat_map(refined).collect();
        breaks.dedup();
        breaks
    }
}
