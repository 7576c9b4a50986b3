//! Where an integrand over a smooth law's coordinate has its mass.

use crate::mixing::breakpoints::{Breakpoints, DEPTH};
use crate::mixing::law::Law;
use crate::numeric::{around, plain_points, sorted, Batch, PeakSearch, PlainPoint, Point};

/// Points of a log integrand, dense enough around each peak to know its height.
pub struct MassSearch<'a> {
    pub ln_f: Batch<'a>,
    pub search: PeakSearch<PlainPoint>,
    /// Whether a tail never fell: the integral is infinite, or rounding hides its shape.
    pub is_open: bool,
}

impl<'a> MassSearch<'a> {
    /// `hints` are further places to look. The estimates of "shift" depend on every number in here.
    pub fn new(ln_f: Batch<'a>, breakpoints: &Breakpoints, hints: &[f64]) -> Self {
        /// A tail that has not fallen at this step never will.
        const LONGEST_STEP: f64 = 1e9;
        const MOST_ROUNDS: usize = 60;
        const MOST_ADDED: usize = 1000;
        let evaluate = |s: &[f64], out: &mut [PlainPoint]| plain_points(ln_f, s, out);
        let mut search = PeakSearch::new(&evaluate, &breakpoints.seeds, DEPTH);
        search.add(&evaluate, hints);
        let range = search.points[search.points.len() - 1].at - search.points[0].at;
        let is_closed = search.extend(&evaluate, 0.25 * range.min(8.0), LONGEST_STEP);
        let is_finite = search.top.height.is_finite();
        if is_closed && is_finite {
            search.refine(&evaluate, [MOST_ROUNDS, MOST_ADDED], beside_peaks);
        }
        Self { ln_f, search, is_open: !is_closed && is_finite }
    }

    /// The greatest log integrand; minus infinity if nothing was found.
    pub fn top(&self) -> f64 {
        self.search.top.height
    }

    pub fn has_peak(&self) -> bool {
        self.top().is_finite() && !self.is_open
    }

    /// Breaks for quadrature, which span all the mass that matters.
    pub fn breaks(&self, breakpoints: &Breakpoints) -> Vec<f64> {
        let points = &self.search.points[around(&self.search.points, &self.search.top, DEPTH)];
        let (low, high) = (points[0].at, points[points.len() - 1].at);
        let within = breakpoints.breaks.iter().copied().filter(|&s| low < s && s < high);
        sorted(points.iter().map(|point| point.at).chain(within).collect())
    }
}

/// Three new places on the steep or the wide side of each peak whose height is in doubt.
fn beside_peaks(search: &PeakSearch<PlainPoint>) -> Vec<f64> {
    const TOLERANCE: f64 = 0.25;
    const ROUNDING: f64 = 2e-14;
    let (mut places, tolerance) = (Vec::new(), TOLERANCE.max(ROUNDING * search.top.height.abs()));
    for three in search.points.windows(3).filter(|three| search.may_rise(three, tolerance)) {
        let peak = three[1];
        for (side, other) in [(three[0], three[2]), (three[2], three[0])] {
            let width = side.at - peak.at;
            let is_wanted = peak.above(&side) > 1.0 || width.abs() >= (other.at - peak.at).abs();
            if is_wanted && width.abs() > 1e-14 * peak.at.abs() {
                places.extend([0.15, 0.35, 0.65].map(|share| peak.at + share * width));
            }
        }
    }
    places
}

/// The greatest log integrand over all parts of a law, and the greatest where the law is only
/// extrapolated from a table.
#[derive(Clone, Copy)]
pub struct ExtrapolatedMass {
    top: f64,
    extrapolated: f64,
}

impl ExtrapolatedMass {
    /// A smaller share of a result may be extrapolated without a warning.
    pub const MOST_SHARE: f64 = 1e-6;
    pub(crate) const NONE: Self = Self { top: f64::NEG_INFINITY, extrapolated: f64::NEG_INFINITY };

    pub(crate) fn note(&mut self, top: f64, extrapolated: f64) {
        (self.top, self.extrapolated) = (self.top.max(top), self.extrapolated.max(extrapolated));
    }

    pub(crate) fn note_search(&mut self, found: &MassSearch, law: &dyn Law) {
        let (low, high) = law.known_range();
        let beyond = found.search.points.iter().filter(|p| p.at < low + 1e-9 || p.at > high - 1e-9);
        self.note(found.top(), beyond.fold(f64::NEG_INFINITY, |top, point| top.max(point.height)));
    }

    /// Whether a millionth or so of the mass is only extrapolated.
    pub(crate) fn is_material(&self) -> bool {
        self.extrapolated > self.top - 14.0
    }
}
