//! The methods that follow the integrand's own shape: "shift" and "integrate".

use super::integrand::{Integrand, Window};
use super::shift::{estimate_abreast, Abreast, Buffers, Rule};
use super::survey::{Landmarks, Peak, Sighting, Survey};
use super::{newton, Notes, FLOOR};
use crate::mixing::{Kernel, Law, Row, Span};
use crate::once::{Lazy, Once};
use crate::random::{open_unit, scatter};
use crate::rows::TILE;
use crate::special::elementary::ln_add;
use crate::special::quadrature::{ln_integral, Batch};
use std::sync::atomic::Ordering;

const TOLERANCE: f64 = 2e-11;
/// In a log integrand of this size, rounding hides a fall of one.
const HUGE: f64 = 1e13;
/// Fewer nodes are a choice of speed, and get no more at a law's edges.
const CAREFUL_NODES: usize = 16;
/// Toward its edges a span falls only exponentially, more slowly than the map's tails assume.
const SPAN_WIDENING: f64 = 1.5;
/// A span's peak and its edges differ in scale, so it has this many times the nodes.
const SPAN_NODES: f64 = 2.0;

/// Ever finer rules, for "integrate".
static LADDER: Lazy<[Rule; 4]> = Lazy::new(|| [40, 64, 128, 256].map(Rule::new));

/// Unrelated shifts keep two rules from erring alike.
fn ladder_shift(rung: usize) -> f64 {
    open_unit(scatter(rung as u64 + 1))
}

fn agree(coarse: f64, fine: f64) -> bool {
    (coarse - fine).abs() < TOLERANCE + 1e-15 * fine.abs()
}

pub(super) struct Quadrature<'a> {
    law: &'a dyn Law,
    kernel: Kernel,
    nodes: usize,
    /// Whether the law ends at edges, as a span does.
    is_span: bool,
    rule: Rule,
    landmarks: Once<Landmarks>,
    notes: &'a Notes,
}

/// Where one row's nodes go.
pub(super) enum Layout {
    Single(Window),
    /// Separate peaks, each with its share of the nodes and its stretch of the line.
    Several(Vec<(Rule, Window, [f64; 2])>),
    /// The integral is zero or infinite.
    Settled(f64),
}

impl<'a> Quadrature<'a> {
    pub fn new(law: &'a dyn Law, kernel: Kernel, nodes: usize, notes: &'a Notes) -> Self {
        Self {
            law,
            kernel,
            nodes,
            is_span: nodes >= CAREFUL_NODES && law.has_edge(),
            rule: Rule::new(nodes),
            landmarks: Once::new(),
            notes,
        }
    }

    pub fn of_span(span: &'a Span, kernel: Kernel, nodes: usize, notes: &'a Notes) -> Self {
        Self { is_span: true, ..Self::new(span, kernel, nodes, notes) }
    }

    /// Rough cost of finding one row's mass.
    pub fn search_nanoseconds(&self) -> f64 {
        if self.law.shape().is_some() {
            60.0
        } else {
            3000.0
        }
    }

    /// The windows that can be had cheaply.
    pub fn quick_windows(&self, rows: &[Row]) -> [Option<Window>; TILE] {
        self.law.shape().map_or([None; TILE], |shape| newton::windows(&shape, &self.kernel, rows))
    }

    fn integrand<'b>(&'b self, row: &'b Row) -> Integrand<'b> {
        Integrand { law: self.law, kernel: &self.kernel, row }
    }

    fn landmarks(&self) -> &Landmarks {
        self.landmarks.get_or_init(|| Landmarks::new(self.law))
    }

    fn survey<'b>(&self, row: &Row, ln_f: Batch<'b>, seen: &mut Sighting) -> Survey<'b> {
        let hints: Vec<f64> = self
            .kernel
            .hints(row)
            .into_iter()
            .map(|ln_scale| self.law.coordinate(ln_scale))
            .collect();
        let survey = Survey::new(ln_f, self.landmarks(), &hints);
        seen.note(survey.top, survey.extrapolated_top(self.law));
        survey
    }

    /// The log integral where there is no peak. Only at the centre can it be infinite; elsewhere the
    /// row is so far out that the highest point holds every digit of the logarithm.
    fn without_peak(&self, row: &Row, survey: &Survey) -> f64 {
        if survey.is_open && row.is_centre() && survey.top > -HUGE {
            return f64::INFINITY;
        }
        if survey.is_open {
            self.notes.inexact.store(true, Ordering::Relaxed);
        }
        survey.top
    }

    /// Counts a row whose peak is so narrow that rounding its position spoils the integral. The peak's
    /// width is the inverse of the number of standard deviations that the drift has to cover.
    pub fn check_resolution(&self, row: &Row) {
        let ncp = self.kernel.ncp_along.abs() + self.kernel.ncp_across;
        if row.along * self.kernel.skew > 1e14 || ncp > 1e7 {
            self.notes.inexact.store(true, Ordering::Relaxed);
        }
    }

    pub fn layout(&self, row: &Row, quick: Option<Window>) -> Layout {
        if let Some(window) = quick {
            return Layout::Single(window);
        }
        let mut seen = Sighting::default();
        let layout = self.lay_out(row, &mut seen);
        self.notes.count(&seen, false);
        layout
    }

    /// The layout that a survey of the integrand gives.
    pub fn lay_out(&self, row: &Row, seen: &mut Sighting) -> Layout {
        /// A wider window gets more nodes in proportion, up to this factor.
        const MOST_EFFORT: f64 = 64.0;
        let ln_f = |s: &[f64], out: &mut [f64]| self.integrand(row).ln_values(s, out);
        let survey = self.survey(row, &ln_f, seen);
        if !survey.has_peak() {
            return Layout::Settled(self.without_peak(row, &survey));
        }
        let mut peaks = survey.peaks();
        if self.is_span {
            peaks.iter_mut().for_each(|peak| peak.widen(SPAN_WIDENING, SPAN_NODES));
        }
        if let [Peak { window, effort: 1.0, .. }] = peaks[..] {
            return Layout::Single(window);
        }
        let sharing = if self.is_span { 1 } else { peaks.len() };
        let part = |(k, peak): (usize, &Peak)| {
            let rule = Rule::new(((self.nodes + k % sharing) / sharing).max(1));
            (rule.denser(peak.effort.min(MOST_EFFORT)), peak.window, peak.stretch)
        };
        Layout::Several(peaks.iter().enumerate().map(part).collect())
    }

    /// One estimate for each row that has a quick window, all at once; `None` with too many nodes.
    pub fn shifted_abreast(&self, tile: &Abreast, shifts: &[f64; TILE]) -> Option<[f64; TILE]> {
        (self.nodes <= Abreast::MOST_NODES).then(|| {
            estimate_abreast(&self.rule, self.law, &self.kernel, tile, shifts)
                .map(|value| value.max(FLOOR))
        })
    }

    /// The integrals of the rows that have a quick window, if the two coarsest rules agree on them.
    pub fn integrate_abreast(&self, tile: &Abreast) -> [Option<f64>; TILE] {
        let [coarse, fine] = [0, 1].map(|rung| {
            estimate_abreast(
                &LADDER[rung],
                self.law,
                &self.kernel,
                tile,
                &[ladder_shift(rung); TILE],
            )
        });
        std::array::from_fn(|k| agree(coarse[k], fine[k]).then_some(fine[k]))
    }

    /// The logarithm of one unbiased estimate, for a uniform `shift`.
    pub fn shifted(&self, row: &Row, layout: &Layout, shift: f64, buffers: &mut Buffers) -> f64 {
        let integrand = self.integrand(row);
        let estimate = match layout {
            Layout::Settled(value) => return *value,
            Layout::Single(window) => self.rule.estimate(&integrand, window, None, shift, buffers),
            Layout::Several(parts) => {
                parts.iter().fold(f64::NEG_INFINITY, |total, (rule, window, stretch)| {
                    ln_add(total, rule.estimate(&integrand, window, Some(*stretch), shift, buffers))
                })
            }
        };
        estimate.max(FLOOR)
    }

    /// The logarithm of the integral, to about 1e-11.
    pub fn integrate(&self, row: &Row, quick: Option<Window>, buffers: &mut Buffers) -> f64 {
        let integrand = self.integrand(row);
        if let Some(window) = quick {
            let mut previous = f64::NAN;
            for (rung, rule) in LADDER.iter().enumerate().skip(1) {
                let value = rule.estimate(&integrand, &window, None, ladder_shift(rung), buffers);
                if agree(previous, value) {
                    return value;
                }
                previous = value;
            }
        }
        let mut seen = Sighting::default();
        let (value, excess) = self.integrate_surveyed(row, &mut seen);
        self.notes.count(&seen, excess > 1.0);
        value
    }

    /// The logarithm of the integral, and its error as a multiple of what is tolerable.
    pub fn integrate_surveyed(&self, row: &Row, seen: &mut Sighting) -> (f64, f64) {
        let ln_f = |s: &[f64], out: &mut [f64]| self.integrand(row).ln_values(s, out);
        let survey = self.survey(row, &ln_f, seen);
        if !survey.has_peak() {
            return (self.without_peak(row, &survey), 0.0);
        }
        let breaks = survey.breaks(self.landmarks());
        let tolerance = TOLERANCE + 1e-15 * survey.top.abs();
        let (value, error) = ln_integral(&ln_f, &breaks, tolerance);
        (value, error / (50.0 * tolerance))
    }
}
