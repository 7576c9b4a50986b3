//! The range of `W` in cells, each with a bound on the law's density.

use super::tangent::scale_of;
use crate::mixing::{Law, Mixing};

/// An atom of the law, or an interval of the coordinate of one of its smooth stretches.
#[derive(Clone, Copy)]
pub(super) struct Cell {
    /// `None` for an atom, whose `ends` are both its `ln W`.
    pub stretch: Option<usize>,
    pub ends: [f64; 2],
    /// `W` at the ends, and in the middle.
    pub scales: [f64; 2],
    pub middle: f64,
    /// A bound on the log density, and by how much that varies.
    pub ln_top: f64,
    pub relief: f64,
    /// The log mass under that bound.
    pub ln_mass: f64,
}

impl Cell {
    /// Cells that cover all of the law that doubles can tell from nothing.
    pub fn of_law(mixing: &Mixing) -> Vec<Self> {
        const DEPTH: f64 = 30.0;
        /// Each outermost cell reaches past every finite `W`, and far down the slowest tail.
        const REACH: f64 = 2000.0;
        let law = mixing.law();
        let mut cells: Vec<Self> =
            law.is_constant().then(|| Self::atom((0.0, 0.0))).into_iter().collect();
        cells.extend(law.parts().into_iter().flat_map(|parts| parts.atoms.iter().map(Self::atom)));
        for (index, (stretch, summit)) in mixing.stretches().zip(mixing.summits()).enumerate() {
            // With the summit among the edges, the density is monotone within each cell.
            let mut edges = stretch.breaks(DEPTH);
            edges.push(summit.at);
            edges.sort_by(f64::total_cmp);
            let (first, last) = (edges[0], edges[edges.len() - 1]);
            let reach = REACH + DEPTH * (last - first);
            edges.insert(0, first - reach);
            edges.push(last + reach);
            edges.dedup();
            cells
                .extend(edges.windows(2).map(|ends| Self::new(stretch, index, [ends[0], ends[1]])));
        }
        cells.retain(|cell| cell.ln_mass > f64::NEG_INFINITY);
        cells
    }

    fn atom((ln_scale, ln_mass): (f64, f64)) -> Self {
        let middle = scale_of(ln_scale);
        Self {
            stretch: None,
            ends: [ln_scale; 2],
            scales: [middle; 2],
            middle,
            ln_top: 0.0,
            relief: 0.0,
            ln_mass,
        }
    }

    fn new(law: &dyn Law, stretch: usize, ends: [f64; 2]) -> Self {
        /// Allows for a summit that was found roughly, and for ripples in a law's table.
        const MARGIN: f64 = 0.02;
        let mut points: [f64; 5] =
            std::array::from_fn(|k| ends[0] + 0.25 * k as f64 * (ends[1] - ends[0]));
        points[4] = ends[1];
        let mut heights = [0.0; 5];
        law.ln_density(&points, &mut heights);
        law.to_ln_scale(&mut points);
        let ln_top = heights.into_iter().fold(f64::NEG_INFINITY, f64::max) + MARGIN;
        Self {
            stretch: Some(stretch),
            ends,
            scales: [scale_of(points[0]), scale_of(points[4])],
            middle: scale_of(points[2]),
            ln_top,
            relief: ln_top - MARGIN - heights.into_iter().fold(f64::INFINITY, f64::min),
            ln_mass: ln_top + (ends[1] - ends[0]).ln(),
        }
    }

    /// Its two halves, unless it is too narrow to have any.
    pub fn halves(&self, stretches: &[&dyn Law]) -> Option<[Self; 2]> {
        let ([low, high], stretch) = (self.ends, self.stretch?);
        let middle = 0.5 * (low + high);
        (low < middle && middle < high).then(|| {
            [[low, middle], [middle, high]].map(|ends| Self::new(stretches[stretch], stretch, ends))
        })
    }
}
