//! Ordinal variables, each of which is a latent one cut into levels.
//!
//! The coordinates of a variable's cuts are the logarithms of their gaps, after the first cut
//! itself if there is no intercept. Its scale is a coordinate too, though the likelihood is level
//! along it: the user's parameters are those divided by it (parameter expansion; Liu and Wu 1999,
//! JASA 94, 1264-1274). So sigma needs no constraint.

use std::ops::Range;

#[derive(Clone)]
pub struct Ordinal {
    pub variable: usize,
    /// Its places among all cuts, and among their coordinates.
    pub cuts: Range<usize>,
    pub coordinates: Range<usize>,
}

impl Ordinal {
    /// Whether its first cut is a parameter.
    pub fn has_first(&self) -> bool {
        self.coordinates.len() == self.cuts.len()
    }

    /// The coordinates that are logarithms.
    pub fn gaps(&self) -> Range<usize> {
        self.coordinates.start + usize::from(self.has_first())..self.coordinates.end
    }

    /// The derivatives by its coordinates, from those by its cuts.
    #[inline]
    pub fn chain(&self, values: &[f64], by_cuts: &[f64], by_coordinates: &mut [f64]) {
        let mut above = 0.0;
        for (at, cut) in self.coordinates.clone().rev().zip(self.cuts.clone().rev()) {
            above += by_cuts[cut];
            let is_first = cut == self.cuts.start;
            by_coordinates[at] = above * if is_first { 1.0 } else { values[cut] - values[cut - 1] };
        }
    }
}

#[derive(Clone, Default)]
pub struct Cuts {
    pub ordinals: Vec<Ordinal>,
    /// The coordinates at which a search begins.
    pub start: Vec<f64>,
}

impl Cuts {
    /// `levels` has each variable's number, which is zero unless it is ordinal.
    pub fn new(levels: &[usize], has_intercept: bool) -> Self {
        let (mut ordinals, mut cuts, mut coordinates) = (Vec::new(), 0..0, 0..0);
        for (variable, &count) in levels.iter().enumerate().filter(|own| *own.1 > 0) {
            cuts = cuts.end..cuts.end + count - 1;
            coordinates = coordinates.end..coordinates.end + count - 1 - usize::from(has_intercept);
            ordinals.push(Ordinal {
                variable,
                cuts: cuts.clone(),
                coordinates: coordinates.clone(),
            });
        }
        Self { ordinals, start: vec![0.0; coordinates.end] }
    }

    pub fn count(&self) -> usize {
        self.ordinals.last().map_or(0, |last| last.cuts.end)
    }

    pub fn of(&self, variable: usize) -> Option<&Ordinal> {
        self.ordinals.iter().find(|own| own.variable == variable)
    }

    pub fn owner(&self, cut: usize) -> Option<&Ordinal> {
        self.ordinals.iter().find(|own| own.cuts.contains(&cut))
    }

    pub fn values(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.count());
        for own in &self.ordinals {
            values.push(if own.has_first() { coordinates[own.coordinates.start] } else { 0.0 });
            own.gaps().for_each(|at| values.push(values[values.len() - 1] + coordinates[at].exp()));
        }
        values
    }

    /// The inverse of [`Self::values`]. They are not finite unless the cuts increase.
    pub fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        let of = |own: &Ordinal| {
            let cuts = &values[own.cuts.clone()];
            own.has_first()
                .then_some(cuts[0])
                .into_iter()
                .chain(cuts.windows(2).map(|pair| (pair[1] - pair[0]).ln()))
        };
        self.ordinals.iter().flat_map(of).collect()
    }
}
