//! The methods that follow the integrand's own shape: "shift" and "integrate".

use super::method::{Notes, FLOOR};
use super::shift::{estimate_tile, Buffers, ShiftedRule, WindowedTile};
use crate::mixing::integrate::newton;
use crate::mixing::{
    expectation, ln_integrand, search_mass, ConditionalNormal, ExtrapolatedMass, Law, Mixing,
    PeakWindow, ReducedRow, Tolerance, Window,
};
use crate::random::{open_unit, scatter};
use crate::runtime::{ln_add, Lazy, TILE};

const TOLERANCE: f64 = 2e-11;
/// In a log integrand of this size, rounding hides a fall of one.
const HUGE: f64 = 1e13;
/// Fewer nodes are a choice of speed, and get no more at a law's edges.
const CAREFUL_NODES: usize = 16;
/// Toward its edges a span falls only exponentially, more slowly than the map's tails assume.
const SPAN_WIDENING: f64 = 1.5;
/// A span's peak and its edges differ in scale, so it has this many times the nodes.
const SPAN_NODES: f64 = 2.0;

/// Ever finer rules, for "integrate". Where two agree, they take a sixteenth of the time of
/// [`expectation`], which serves the other rows.
static NESTED_RULES: Lazy<[ShiftedRule; 4]> =
    Lazy::new(|| [40, 64, 128, 256].map(ShiftedRule::new));

/// Unrelated shifts keep two rules from erring alike.
fn fixed_shift(level: usize) -> f64 {
    open_unit(scatter(level as u64 + 1))
}

fn agree(coarse: f64, fine: f64) -> bool {
    (coarse - fine).abs() < TOLERANCE + 1e-15 * fine.abs()
}

/// The rules for one smooth part of a law.
pub struct Quadrature<'a> {
    mixing: &'a Mixing,
    index: usize,
    law: &'a dyn Law,
    kernel: ConditionalNormal,
    nodes: usize,
    /// Whether the law ends at edges, as a span does.
    is_span: bool,
    rule: ShiftedRule,
    notes: &'a Notes,
}

/// Where one row's nodes go.
pub enum Layout {
    Single(Window),
    /// Separate peaks, each with its share of the nodes and its range of the line.
    Several(Vec<(ShiftedRule, Window, [f64; 2])>),
    /// The integral is zero or infinite.
    Settled(f64),
}

impl<'a> Quadrature<'a> {
    pub fn new(
        mixing: &'a Mixing,
        index: usize,
        kernel: ConditionalNormal,
        nodes: usize,
        notes: &'a Notes,
    ) -> Self {
        let law = mixing.smooth_law(index);
        let is_span = mixing.law().parts().is_some() || (nodes >= CAREFUL_NODES && law.has_edge());
        Self { mixing, index, law, kernel, nodes, is_span, rule: ShiftedRule::new(nodes), notes }
    }

    /// Rough cost of finding one row's mass.
    pub fn search_nanoseconds(&self) -> f64 {
        self.law.form().map_or(3000.0, |_| 60.0)
    }

    /// The windows that can be had cheaply.
    pub fn quick_windows(&self, rows: &[ReducedRow]) -> [Option<Window>; TILE] {
        self.law.form().map_or([None; TILE], |form| newton::windows(&form, &self.kernel, rows))
    }

    pub fn layout(&self, row: &ReducedRow, quick: Option<Window>) -> Layout {
        if let Some(window) = quick {
            return Layout::Single(window);
        }
        let mut seen = ExtrapolatedMass::NONE;
        let layout = self.lay_out(row, &mut seen);
        self.notes.count(&seen, false);
        layout
    }

    /// The layout that a search for the integrand's peaks gives.
    pub fn lay_out(&self, row: &ReducedRow, seen: &mut ExtrapolatedMass) -> Layout {
        /// A wider window gets more nodes in proportion, up to this factor.
        const MOST_NODE_FACTOR: f64 = 64.0;
        let g = (&self.kernel, row);
        let ln_f = ln_integrand(self.law, &g);
        let found = search_mass(self.mixing.smooth_part(self.index), (&g, &ln_f), &[]);
        seen.note_search(&found, self.law);
        if !found.has_peak() {
            return Layout::Settled(without_peak(row, found.top(), found.is_open, self.notes));
        }
        let (widening, more) = if self.is_span { (SPAN_WIDENING, SPAN_NODES) } else { (1.0, 1.0) };
        let peaks = found.windows();
        if let ([PeakWindow { window, node_factor: 1.0, .. }], false) = (&peaks[..], self.is_span) {
            return Layout::Single(*window);
        }
        let sharing = if self.is_span { 1 } else { peaks.len() };
        let part = |(k, &PeakWindow { window, node_factor, range }): (usize, &PeakWindow)| {
            let rule = ShiftedRule::new(((self.nodes + k % sharing) / sharing).max(1));
            let (left, right) = (window.left * widening, window.right * widening);
            let rule = rule.denser((node_factor * more).min(MOST_NODE_FACTOR));
            (rule, Window { left, right, ..window }, range)
        };
        Layout::Several(peaks.iter().enumerate().map(part).collect())
    }

    /// One estimate for each row that has a quick window, all at once; `None` with too many nodes.
    pub fn shifted_tile(&self, tile: &WindowedTile, shifts: &[f64; TILE]) -> Option<[f64; TILE]> {
        (self.nodes <= WindowedTile::MOST_NODES).then(|| {
            estimate_tile(&self.rule, self.law, &self.kernel, tile, shifts)
                .map(|value| value.max(FLOOR))
        })
    }

    /// The integrals of the rows that have a quick window, if the two coarsest rules agree on them.
    pub fn integrate_tile(&self, tile: &WindowedTile) -> [Option<f64>; TILE] {
        let (law, kernel) = (self.law, &self.kernel);
        let at = |k| estimate_tile(&NESTED_RULES[k], law, kernel, tile, &[fixed_shift(k); TILE]);
        let (coarse, fine) = (at(0), at(1));
        std::array::from_fn(|k| agree(coarse[k], fine[k]).then_some(fine[k]))
    }

    /// The logarithm of one unbiased estimate, for a uniform `shift`.
    pub fn shifted(&self, row: &ReducedRow, at: &Layout, shift: f64, room: &mut Buffers) -> f64 {
        let f = (self.law, &self.kernel, row);
        let estimate = match at {
            Layout::Settled(value) => return *value,
            Layout::Single(window) => self.rule.estimate(f, window, None, shift, room),
            Layout::Several(parts) => (parts.iter())
                .map(|(rule, window, range)| rule.estimate(f, window, Some(*range), shift, room))
                .fold(f64::NEG_INFINITY, ln_add),
        };
        estimate.max(FLOOR)
    }

    /// The logarithm of the integral, to about 1e-11.
    pub fn integrate(&self, row: &ReducedRow, quick: Option<Window>, buffers: &mut Buffers) -> f64 {
        let integrand = (self.law, &self.kernel, row);
        if let Some(window) = quick {
            let mut previous = f64::NAN;
            for (level, rule) in NESTED_RULES.iter().enumerate().skip(1) {
                let value = rule.estimate(integrand, &window, None, fixed_shift(level), buffers);
                if agree(previous, value) {
                    return value;
                }
                previous = value;
            }
        }
        integrate(self.mixing, &self.kernel, row, self.notes)
    }
}

/// The logarithm of a row's density under any law, to about 1e-11.
pub fn integrate(law: &Mixing, kernel: &ConditionalNormal, row: &ReducedRow, notes: &Notes) -> f64 {
    /// An error this many times the tolerance deserves a warning.
    const INEXACT: f64 = 50.0;
    let mean = expectation(law, &(kernel, row), Tolerance::Relative(TOLERANCE));
    let allowed = INEXACT * (TOLERANCE + 1e-15 * mean.ln_value.abs());
    notes.count(&mean.extrapolated, !mean.is_open && mean.error > allowed);
    without_peak(row, mean.ln_value, mean.is_open, notes)
}

/// The log integral, from the integrand's greatest value where a tail `is_open`. Only at the centre
/// can it be infinite; elsewhere the row is so far out that this value has every digit of it.
fn without_peak(row: &ReducedRow, top: f64, is_open: bool, notes: &Notes) -> f64 {
    if is_open && row.is_centre() && top > -HUGE {
        return f64::INFINITY;
    }
    notes.count(&ExtrapolatedMass::NONE, is_open);
    top
}

/// Notes a row whose peak is so narrow that rounding its position spoils the integral. The peak's
/// width is the inverse of the number of standard deviations that the drift has to cover.
pub fn check_resolution(kernel: &ConditionalNormal, rows: &[ReducedRow], notes: &Notes) {
    let ncp = kernel.ncp_along.abs() + kernel.ncp_across;
    let is_narrow = rows.iter().any(|row| row.along * kernel.skew > 1e14 || ncp > 1e7);
    notes.count(&ExtrapolatedMass::NONE, is_narrow);
}
