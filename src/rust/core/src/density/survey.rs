//! Finds the mass of any integrand from its values alone, however many peaks it has.

use super::integrand::{Window, DROP};
use crate::mixing::Law;
use crate::special::elementary::{largest, ln_add};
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

/// A peak, and the stretch of the line that it answers for.
pub(crate) struct Peak {
    pub window: Window,
    /// The factor on the nodes that keeps them as close in a window that has been widened.
    pub effort: f64,
    pub stretch: [f64; 2],
}

impl Peak {
    pub fn widen(&mut self, factor: f64, effort: f64) {
        self.window.left *= factor;
        self.window.right *= factor;
        self.effort *= effort;
    }
}

/// Points of a log integrand, in order, dense enough around each peak to know its height.
pub(crate) struct Survey<'a> {
    ln_f: Batch<'a>,
    s: Vec<f64>,
    heights: Vec<f64>,
    pub top: f64,
    /// Whether a tail never fell: the integral is infinite, or rounding hides its shape.
    pub is_open: bool,
}

impl<'a> Survey<'a> {
    /// `top` is minus infinity if nothing was found. `hints` are further places to look.
    pub fn new(ln_f: Batch<'a>, landmarks: &Landmarks, hints: &[f64]) -> Self {
        let mut survey = Self {
            ln_f,
            s: Vec::with_capacity(96),
            heights: Vec::with_capacity(96),
            top: f64::NEG_INFINITY,
            is_open: false,
        };
        survey.add(&landmarks.seeds);
        survey.add(hints);
        survey.is_open = !survey.extend() && survey.top.is_finite();
        if survey.has_peak() {
            survey.refine_peaks();
        }
        survey
    }

    pub fn has_peak(&self) -> bool {
        self.top.is_finite() && !self.is_open
    }

    /// How far rounding may move the heights near the top.
    pub fn rounding(&self) -> f64 {
        2e-14 * self.top.abs()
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
                if gain < self.rounding().max(0.25) || self.heights[k] + gain < self.top - DEPTH {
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

    /// One window around the highest peak.
    pub fn main_window(&self) -> Window {
        self.window(0, self.s.len() - 1)
    }

    /// The log mass from point `from` to point `to` that lies beyond `place`, on the side of `to`.
    fn ln_mass_beyond(&self, place: f64, from: usize, to: usize) -> f64 {
        let side = if to > from { 1.0 } else { -1.0 };
        let mut total = f64::NEG_INFINITY;
        for k in from.min(to)..from.max(to) {
            let (inner, outer) = if to > from { (k, k + 1) } else { (k + 1, k) };
            let length = side * (self.s[outer] - self.s[inner]);
            let kept = (side * (self.s[outer] - place)).min(length);
            let end = self.heights[outer];
            if kept > 0.0 && end.max(self.heights[inner]) > self.top - DEPTH {
                // Between two points the log integrand is taken to be straight.
                let fall = ((self.heights[inner] - end) * kept / length).min(1e300);
                let start = self.heights[inner] * kept / length + end * (1.0 - kept / length);
                let top = if kept < length { start } else { self.heights[inner] }.max(end);
                total = ln_add(total, top + (kept / fall.abs().max(1.0)).ln());
            }
        }
        total
    }

    /// The window, widened on each side where the integrand levels off beyond it. The map's tails
    /// reach such a shoulder too seldom, and in floating point perhaps never.
    fn with_shoulders(&self, window: Window, from: usize, to: usize) -> Window {
        /// Distances from the peak, in widths, and the log share of the mass allowed beyond each.
        /// The map's nodes pass the first about once in a million runs.
        const REACH: [(f64, f64); 3] = [(2.2, -13.0), (3.3, -17.0), (5.0, -22.0)];
        let ln_mass = self.top + ((window.left + window.right) / DROP).ln();
        let peak = self.s.partition_point(|&s| s < window.peak);
        let widened = |width: f64, side: f64, end: usize| {
            let ln_share = |widths: f64| {
                self.ln_mass_beyond(window.peak + side * widths * width, peak, end) - ln_mass
            };
            let is_reached = |stretch: f64| {
                REACH.iter().all(|&(widths, allowed)| ln_share(stretch * widths) <= allowed)
            };
            if is_reached(1.0) {
                return width;
            }
            let stretches = std::iter::successors(Some(1.25), |stretch| Some(1.25 * stretch));
            let holds = |&stretch: &f64| ln_share(stretch) <= -DROP && is_reached(stretch);
            width * stretches.take(300).find(holds).unwrap_or(1.0)
        };
        Window {
            left: widened(window.left, -1.0, from),
            right: widened(window.right, 1.0, to),
            ..window
        }
    }

    /// The peaks that deep valleys part, in order.
    pub fn peaks(&self) -> Vec<Peak> {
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
        let peak = |cut: &[usize]| {
            let core = self.window(cut[0], cut[1]);
            let window = self.with_shoulders(core, cut[0], cut[1]);
            let effort = (window.left + window.right) / (core.left + core.right);
            Peak { window, effort, stretch: [bound(cut[0]), bound(cut[1])] }
        };
        cuts.windows(2).map(peak).collect()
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

    /// The greatest height at which the law is only extrapolated.
    pub fn extrapolated_top(&self, law: &dyn Law) -> f64 {
        let (low, high) = law.known_range();
        let guessed =
            self.s.iter().zip(&self.heights).filter(|(&s, _)| s < low + 1e-9 || s > high - 1e-9);
        guessed.fold(f64::NEG_INFINITY, |top, (_, &height)| top.max(height))
    }
}

/// The highest point over all surveys of one integral, and the highest that is only extrapolated.
pub(crate) struct Sighting {
    top: f64,
    extrapolated: f64,
}

impl Default for Sighting {
    fn default() -> Self {
        Self { top: f64::NEG_INFINITY, extrapolated: f64::NEG_INFINITY }
    }
}

impl Sighting {
    pub fn note(&mut self, top: f64, extrapolated: f64) {
        (self.top, self.extrapolated) = (self.top.max(top), self.extrapolated.max(extrapolated));
    }

    /// Whether a millionth or so of the mass lies where the law is only extrapolated.
    pub fn strays(&self) -> bool {
        self.extrapolated > self.top - 14.0
    }
}
