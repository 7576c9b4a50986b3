//! Finds the mass of any integrand from its values alone, however many peaks it has.

use super::integrand::{Window, DROP};
use crate::mixing::Law;
use crate::special::elementary::largest;
use crate::special::quadrature::Batch;

/// Mass this far below the highest point, in logs, is beyond the precision of the result.
const DEPTH: f64 = 40.0;
/// A tail that has not fallen by this coordinate never will.
const HORIZON: f64 = 1e9;

/// The law's own breaks, found once for all rows.
pub(crate) struct Landmarks {
    /// Where every survey starts.
    seeds: Vec<f64>,
    /// Every place at which the law may be rough.
    breaks: Vec<f64>,
}

impl Landmarks {
    pub fn new(law: &dyn Law) -> Self {
        const SEEDS: usize = 48;
        let near = law.breaks(DEPTH);
        let mut heights = vec![0.0; near.len()];
        law.ln_density(&near, &mut heights);
        let is_peak = |k: usize| {
            k == 0 || k + 1 == near.len() || heights[k] > heights[k - 1].max(heights[k + 1] - 1e-9)
        };
        // Breaks crowd around jumps, so they are thinned by distance rather than by count.
        let spacing = (near[near.len() - 1] - near[0]) / (4 * SEEDS) as f64;
        let mut seeds: Vec<f64> = Vec::new();
        for (k, &s) in near.iter().enumerate() {
            let moved = seeds.last().is_none_or(|last| s - last > spacing.min(0.25));
            if near.len() <= SEEDS || moved || is_peak(k) {
                seeds.push(s);
            }
        }
        Self { seeds, breaks: law.breaks(700.0) }
    }
}

/// Points of a log integrand, in order, dense enough around each peak to know its height.
pub(crate) struct Survey<'a> {
    ln_f: Batch<'a>,
    s: Vec<f64>,
    heights: Vec<f64>,
    pub top: f64,
}

impl<'a> Survey<'a> {
    /// `top` is infinite if the integral is, and minus infinity if nothing was found.
    /// `hints` are further places to look.
    pub fn new(ln_f: Batch<'a>, landmarks: &Landmarks, hints: &[f64]) -> Self {
        let mut survey = Self {
            ln_f,
            s: Vec::with_capacity(96),
            heights: Vec::with_capacity(96),
            top: f64::NEG_INFINITY,
        };
        survey.add(&landmarks.seeds);
        survey.add(hints);
        if !survey.extend() && survey.top.is_finite() {
            survey.top = f64::INFINITY;
        }
        if survey.top.is_finite() {
            survey.refine_peaks();
        }
        survey
    }

    fn add(&mut self, points: &[f64]) {
        let mut heights = [0.0; 16];
        for points in points.chunks(heights.len()) {
            (self.ln_f)(points, &mut heights[..points.len()]);
            for (&s, height) in points.iter().zip(heights) {
                let at = self.s.partition_point(|&known| known < s);
                if self.s.get(at) != Some(&s) {
                    self.s.insert(at, s);
                    self.heights
                        .insert(at, if height.is_nan() { f64::NEG_INFINITY } else { height });
                    self.top = self.top.max(height);
                }
            }
        }
    }

    /// Steps outward until both ends are low and falling; false if one never is.
    fn extend(&mut self) -> bool {
        let mut step = 0.25 * (self.s[self.s.len() - 1] - self.s[0]).min(8.0);
        loop {
            let last = self.s.len() - 1;
            let open = |end: usize, inner: usize| {
                self.heights[end] >= self.top - DEPTH || self.heights[end] > self.heights[inner]
            };
            let mut points = Vec::new();
            points.extend(open(0, 1).then_some(self.s[0] - step));
            points.extend(open(last, last - 1).then_some(self.s[last] + step));
            if points.is_empty() || step > HORIZON {
                return points.is_empty();
            }
            self.add(&points);
            step *= 2.0;
        }
    }

    fn is_peak(&self, k: usize) -> bool {
        self.heights[k] > self.heights[k - 1] && self.heights[k] >= self.heights[k + 1]
    }

    fn refine_peaks(&mut self) {
        let most_points = self.s.len() + 1000;
        let mut points = Vec::new();
        for _ in 0..60 {
            points.clear();
            for k in (1..self.s.len() - 1).filter(|&k| self.is_peak(k)) {
                let widths = [self.s[k] - self.s[k - 1], self.s[k + 1] - self.s[k]];
                let falls =
                    [self.heights[k] - self.heights[k - 1], self.heights[k] - self.heights[k + 1]];
                // A concave peak can rise no further than its flanks' slopes carry it.
                let gain = (falls[0] * widths[1] / widths[0]).max(falls[1] * widths[0] / widths[1]);
                if gain < 0.25 || self.heights[k] + gain < self.top - DEPTH {
                    continue;
                }
                for side in 0..2 {
                    let wanted = falls[side] > 1.0 || widths[side] >= widths[1 - side];
                    if wanted && widths[side] > 1e-14 * self.s[k].abs() {
                        let width = if side == 0 { -widths[0] } else { widths[1] };
                        points.extend([0.15, 0.35, 0.65].map(|share| self.s[k] + share * width));
                    }
                }
            }
            // Rounding noise has ever more peaks the closer one looks.
            if points.is_empty() || self.s.len() + points.len() > most_points {
                return;
            }
            self.add(&points);
        }
    }

    /// Where the integrand falls to `level`, between a point above it and the next one outward.
    fn crossing(&self, peak: f64, inside: usize, outside: usize, level: f64) -> f64 {
        let (mut within, mut without) = (self.s[inside], self.s[outside]);
        for _ in 0..20 {
            if (without - within).abs() < 0.06 * (within - peak).abs() {
                break;
            }
            let points: [f64; 8] =
                std::array::from_fn(|k| within + (without - within) * (k + 1) as f64 / 9.0);
            let mut heights = [0.0; 8];
            (self.ln_f)(&points, &mut heights);
            let kept = heights.iter().rposition(|&height| height > level).map_or(0, |k| k + 1);
            without = points.get(kept).copied().unwrap_or(without);
            within = if kept > 0 { points[kept - 1] } else { within };
        }
        0.5 * (within + without)
    }

    /// The window of the points from `from` to `to`, whose ends lie outside it.
    fn window(&self, from: usize, to: usize) -> Window {
        let inner = &self.heights[from + 1..to];
        let top = largest(inner);
        let place = |found: Option<usize>| from + 1 + found.unwrap_or(0);
        let peak = self.s[place(inner.iter().position(|&height| height == top))];
        let high = |&height: &f64| height >= top - DROP;
        let (first, last) =
            (place(inner.iter().position(high)), place(inner.iter().rposition(high)));
        let distance = |inside, outside| {
            (self.crossing(peak, inside, outside, top - DROP) - peak).abs().max(1e-300)
        };
        Window { peak, left: distance(first, first - 1), right: distance(last, last + 1) }
    }

    /// Up to `most` windows parted by deep valleys, each with the stretch that it answers for.
    pub fn windows(&self, most: usize) -> Vec<(Window, [f64; 2])> {
        const VALLEY: f64 = 12.0;
        let last = self.s.len() - 1;
        let mut cuts = vec![0];
        let (mut summit, mut lowest) = (f64::NEG_INFINITY, 0);
        for k in 1..last {
            let height = self.heights[k];
            if height < self.heights[lowest] {
                lowest = k;
            }
            let lower_peak = summit.min(height);
            if self.heights[lowest] < lower_peak - VALLEY && lower_peak > self.top - 25.0 {
                cuts.push(lowest);
                summit = f64::NEG_INFINITY;
            }
            if height > summit {
                (summit, lowest) = (height, k);
            }
        }
        cuts.truncate(if cuts.len() > most { 1 } else { most });
        cuts.push(last);
        let bound = |k: usize| {
            if k == 0 {
                f64::NEG_INFINITY
            } else if k == last {
                f64::INFINITY
            } else {
                self.s[k]
            }
        };
        cuts.windows(2)
            .map(|cut| (self.window(cut[0], cut[1]), [bound(cut[0]), bound(cut[1])]))
            .collect()
    }

    /// Breaks for quadrature, which span all the mass that matters.
    pub fn breaks(&self, landmarks: &Landmarks) -> Vec<f64> {
        let matters = |&height: &f64| height >= self.top - DEPTH;
        let first = self.heights.iter().position(matters).unwrap_or(0).saturating_sub(1);
        let last =
            self.heights.iter().rposition(matters).map_or(0, |k| k + 1).min(self.s.len() - 1);
        let (low, high) = (self.s[first], self.s[last]);
        let rough = landmarks.breaks.iter().filter(|&&s| low < s && s < high);
        let mut breaks: Vec<f64> = self.s[first..=last].iter().chain(rough).copied().collect();
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        breaks
    }

    /// Whether a millionth or so of the mass lies where the law is only extrapolated.
    pub fn strays(&self, law: &dyn Law) -> bool {
        let (low, high) = law.known_range();
        self.s
            .iter()
            .zip(&self.heights)
            .any(|(&s, &height)| (s < low + 1e-9 || s > high - 1e-9) && height > self.top - 14.0)
    }
}
