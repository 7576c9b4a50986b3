//! The range of `W` in cells, on each of which the law's density times a tangent is bounded.

use super::tangent::{scale_of, Tangent};
use crate::mixing::{exact_coordinates, Law, Mixing};
use crate::numeric::{zoom, PlainPoint};
use crate::runtime::ln_add;

const PROBES: usize = 5;

/// The factor `1 + (w / w0)^order` on the density, by which a moment's mass gets its share of the
/// proposals.
#[derive(Clone, Copy)]
pub struct Emphasis {
    /// `ln w0`.
    pub ln_scale: f64,
    pub order: f64,
}

/// An atom of the law, or an interval of the coordinate of one of its smooth parts.
#[derive(Clone, Copy)]
pub struct ScaleCell {
    /// `None` for an atom, whose `ends` are both its `ln W`.
    pub part: Option<usize>,
    pub ends: [f64; 2],
    /// `W` and the log density at evenly spaced points, from end to end.
    scales: [f64; PROBES],
    heights: [f64; PROBES],
    /// The logarithm of its width, or of an atom's mass.
    pub ln_size: f64,
    emphasis: Option<Emphasis>,
    /// A lesser peak of the density, which the probes could miss.
    peak: Option<PlainPoint>,
}

impl ScaleCell {
    /// Cells that cover all of the law that doubles can tell from nothing.
    pub fn of_law(mixing: &Mixing) -> Vec<Self> {
        const DEPTH: f64 = 30.0;
        /// Each outermost cell reaches past every finite `W`, and far down the slowest tail.
        const REACH: f64 = 2000.0;
        let law = mixing.law();
        let mut cells: Vec<Self> =
            law.is_constant().then(|| Self::atom((0.0, 0.0))).into_iter().collect();
        cells.extend(law.parts().into_iter().flat_map(|parts| parts.atoms.iter().map(Self::atom)));
        for (index, (part, mode)) in mixing.smooth_parts().zip(mixing.modes()).enumerate() {
            // With the mode among the edges, a density with one peak is monotone within each cell.
            let mut edges = part.breaks(DEPTH);
            edges.push(mode.at);
            edges.sort_by(f64::total_cmp);
            let (first, last) = (edges[0], edges[edges.len() - 1]);
            let reach = REACH + DEPTH * (last - first);
            edges.insert(0, first - reach);
            edges.push(last + reach);
            edges.dedup();
            let cell =
                |ends| Self { peak: peak_within(part, ends), ..Self::new(part, index, ends) };
            cells.extend(edges.windows(2).map(|ends| cell([ends[0], ends[1]])));
        }
        cells.retain(|cell| cell.ln_size + extremes(cell.heights)[1] > f64::NEG_INFINITY);
        cells
    }

    /// The same up to a value of `ln W`, with any emphasis.
    pub fn up_to(mixing: &Mixing, ln_cut: f64, emphasis: Option<Emphasis>) -> Vec<Self> {
        let trimmed = |cell: Self| {
            (cell.scales[0].ln() <= ln_cut).then_some(())?;
            let Some(part) = cell.part.filter(|_| cell.scales[PROBES - 1].ln() > ln_cut) else {
                return Some(cell);
            };
            let law = mixing.smooth_law(part);
            let end =
                exact_coordinates(law, vec![ln_cut]).pop().filter(|&end| end > cell.ends[0])?;
            Some(cell.narrowed(law, part, [cell.ends[0], end]))
        };
        Self::of_law(mixing)
            .into_iter()
            .filter_map(trimmed)
            .map(|cell| Self { emphasis, ..cell })
            .collect()
    }

    fn atom((ln_scale, ln_size): (f64, f64)) -> Self {
        let scales = [scale_of(ln_scale); PROBES];
        Self {
            part: None,
            ends: [ln_scale; 2],
            scales,
            heights: [0.0; PROBES],
            ln_size,
            emphasis: None,
            peak: None,
        }
    }

    fn new(law: &dyn Law, part: usize, ends: [f64; 2]) -> Self {
        let width = ends[1] - ends[0];
        let mut points: [f64; PROBES] =
            std::array::from_fn(|k| ends[0] + width * k as f64 / (PROBES - 1) as f64);
        points[PROBES - 1] = ends[1];
        let mut heights = [0.0; PROBES];
        law.ln_density(&points, &mut heights);
        law.to_ln_scale(&mut points);
        Self {
            part: Some(part),
            ends,
            scales: points.map(scale_of),
            heights,
            ln_size: width.ln(),
            emphasis: None,
            peak: None,
        }
    }

    /// The part of it between these ends.
    fn narrowed(&self, law: &dyn Law, part: usize, ends: [f64; 2]) -> Self {
        let peak = self.peak.filter(|peak| (ends[0]..=ends[1]).contains(&peak.at));
        Self { emphasis: self.emphasis, peak, ..Self::new(law, part, ends) }
    }

    pub fn middle(&self) -> f64 {
        self.scales[PROBES / 2]
    }

    /// Bounds on the log density plus the tangent's height: roughly from below, surely from above.
    pub(super) fn range(&self, tangent: &Tangent) -> [f64; 2] {
        let [low, high] = self.plain_range(tangent);
        let Some(Emphasis { ln_scale, order }) = self.emphasis else { return [low, high] };
        let ln_factor = |probe: usize| ln_add(0.0, order * (self.scales[probe].ln() - ln_scale));
        [low + ln_factor(0), high + ln_factor(PROBES - 1)]
    }

    /// The same with no emphasis.
    fn plain_range(&self, tangent: &Tangent) -> [f64; 2] {
        /// Allows for a mode that was found roughly, and for ripples in a law's table.
        const MARGIN: f64 = 0.02;
        /// Across a cell this narrow, in its coordinate and as a ratio of `W`, the sum is nearly a
        /// parabola.
        const NARROW: f64 = 0.1;
        let scales = [self.scales[0], self.scales[PROBES - 1]];
        let (own, theirs) = (extremes(self.heights), tangent.range(scales));
        if self.part.is_none() {
            return theirs;
        }
        let margin = MARGIN + 4e-15 * own[1].abs().min(f64::MAX);
        // Seeded draws depend on the bound, so a peak raises it only where the margin falls short.
        let top = self.peak.map_or(own[1], |peak| own[1].max(peak.height - 0.9 * MARGIN));
        let apart = [own[0] + theirs[0], top + theirs[1] + margin];
        if self.ends[1] - self.ends[0] > NARROW || scales[1] > (1.0 + NARROW) * scales[0] {
            return apart;
        }
        // Far out both are steep, and only their sum has a gentle peak.
        let sums: [f64; PROBES] =
            std::array::from_fn(|k| self.heights[k] + tangent.height(self.scales[k]));
        let bend: f64 =
            sums.windows(3).map(|three| (three[0] - 2.0 * three[1] + three[2]).abs()).sum();
        let [low, high] = extremes(sums);
        Some([low, high + bend + margin]).filter(|joint| joint[1] < apart[1]).unwrap_or(apart)
    }

    /// Its two halves, unless it is too narrow to have any.
    pub(super) fn halves(&self, smooth_parts: &[&dyn Law]) -> Option<[Self; 2]> {
        let ([low, high], part) = (self.ends, self.part?);
        let middle = 0.5 * (low + high);
        let half = |ends| self.narrowed(smooth_parts[part], part, ends);
        (low < middle && middle < high).then(|| [[low, middle], [middle, high]].map(half))
    }
}

/// The highest peak of the log density strictly between two ends. A smooth part may have several,
/// if the valleys between them are shallow.
fn peak_within(law: &dyn Law, [low, high]: [f64; 2]) -> Option<PlainPoint> {
    const STEPS: usize = 4 * (PROBES - 1);
    // A law with a form is log-concave.
    law.form().is_none().then_some(())?;
    let places: [f64; STEPS + 1] =
        std::array::from_fn(|k| low + (high - low) * k as f64 / STEPS as f64);
    let (mut heights, ln_f) = (places, |s: &[f64], out: &mut [f64]| law.ln_density(s, out));
    ln_f(&places, &mut heights);
    let is_peak = |&k: &usize| heights[k] > heights[k - 1].max(heights[k + 1]);
    let best = (1..STEPS).filter(is_peak).max_by(|&a, &b| heights[a].total_cmp(&heights[b]))?;
    Some(zoom(&ln_f, places[best - 1..=best + 1].to_vec(), 4, 8)[1])
}

fn extremes(values: [f64; PROBES]) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    values.into_iter().fold([f64::INFINITY, f64::NEG_INFINITY], widen)
}
