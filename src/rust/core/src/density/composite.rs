//! "shift" and "integrate" for a law in parts: atoms are summed, and each span has its own rule.

use super::integrand::Integrand;
use super::quadrature::{Layout, Quadrature};
use super::shift::Buffers;
use super::survey::Sighting;
use super::{Notes, FLOOR};
use crate::mixing::{Kernel, Parts, Row, Span};
use crate::special::elementary::{ln_add, ln_sum_exp};
use crate::special::quadrature::ln_panel;

/// A span that can hold no more than this share of the density, in logs, is below its rounding.
const NEGLIGIBLE: f64 = -40.0;
/// A log integrand that varies by no more than this across a plain span needs no survey.
const MILD: f64 = 3.0;
/// With more spans than this, as in a histogram, "shift" trades digits for time on the mild ones.
const FEW_SPANS: usize = 12;

pub(super) struct Composite<'a> {
    parts: &'a Parts,
    kernel: Kernel,
    nodes: usize,
    quadratures: Vec<Quadrature<'a>>,
    notes: &'a Notes,
}

/// Where one row's nodes go.
pub(super) struct Layouts {
    ln_atoms: f64,
    surveyed: Vec<(usize, Layout)>,
    /// Mild spans, each with its number of pairs of nodes.
    mild: Vec<(usize, usize)>,
}

/// What a span can hold of one row's density.
struct Prospect {
    index: usize,
    /// A bound on its log share of the largest part.
    ln_share: f64,
    /// How much the log integrand varies, if the span is mild.
    relief: Option<f64>,
}

impl<'a> Composite<'a> {
    pub fn new(parts: &'a Parts, kernel: Kernel, nodes: usize, notes: &'a Notes) -> Self {
        let quadrature = |span: &'a Span| Quadrature::of_span(span, kernel, nodes, notes);
        Self {
            parts,
            kernel,
            nodes,
            quadratures: parts.spans.iter().map(quadrature).collect(),
            notes,
        }
    }

    /// Rough cost of one row, at this cost for each span.
    pub fn nanoseconds(&self, each: f64) -> f64 {
        let spans = self.parts.spans.len();
        30.0 + 2.0 * self.parts.atoms.ln_scales.len() as f64
            + each * spans.min(FEW_SPANS) as f64
            + 100.0 * spans as f64
    }

    /// The atoms' share of the log density, and the spans that can add to it.
    fn prospects(&self, row: &Row, seen: &mut Sighting) -> (f64, Vec<Prospect>) {
        let ln_atoms = self.parts.atoms.ln_density(&self.kernel, row);
        seen.note(ln_atoms, self.parts.extrapolated.ln_density(&self.kernel, row));
        self.quadratures.first().inspect(|quadrature| quadrature.check_resolution(row));
        let spans = &self.parts.spans;
        let bounds: Vec<[f64; 2]> = spans
            .iter()
            .map(|span| self.kernel.ln_bounds(row, span.scales).map(|bound| bound + span.ln_mass))
            .collect();
        let ln_least = bounds.iter().fold(ln_atoms, |most, [least, _]| most.max(*least));
        seen.note(ln_least, f64::NEG_INFINITY);
        let prospect = |(index, (span, &[least, most])): (usize, (&Span, &[f64; 2]))| {
            let relief = span.plain_relief.map(|relief| relief + (most - least));
            (most >= ln_least + NEGLIGIBLE).then(|| Prospect {
                index,
                ln_share: (most - ln_least).min(0.0),
                relief: relief.filter(|&relief| relief <= MILD),
            })
        };
        (ln_atoms, spans.iter().zip(&bounds).enumerate().filter_map(prospect).collect())
    }

    /// A span's integrand in the law's own coordinate.
    fn plain_integrand<'b>(&'b self, span: &'b Span, row: &'b Row) -> Integrand<'b> {
        Integrand { law: &*span.law, kernel: &self.kernel, row }
    }

    pub fn layout(&self, row: &Row) -> Layouts {
        let mut seen = Sighting::default();
        let (ln_atoms, prospects) = self.prospects(row, &mut seen);
        let mut layouts = Layouts { ln_atoms, surveyed: Vec::new(), mild: Vec::new() };
        for Prospect { index, ln_share, relief } in prospects {
            if let Some(relief) = relief.filter(|_| self.parts.spans.len() > FEW_SPANS) {
                // The folded rule's error is about the relief over the square of the pairs.
                let pairs = self.nodes as f64 * (relief * ln_share.exp()).sqrt();
                layouts.mild.push((index, 1 + pairs as usize));
            } else {
                layouts.surveyed.push((index, self.quadratures[index].lay_out(row, &mut seen)));
            }
        }
        self.notes.count(&seen, false);
        layouts
    }

    /// The logarithm of one unbiased estimate, for a uniform `shift`.
    pub fn shifted(&self, row: &Row, layouts: &Layouts, shift: f64, buffers: &mut Buffers) -> f64 {
        let surveyed = layouts
            .surveyed
            .iter()
            .map(|(index, layout)| self.quadratures[*index].shifted(row, layout, shift, buffers));
        let mild = layouts.mild.iter().map(|&(index, pairs)| self.folded(row, index, pairs, shift));
        surveyed.chain(mild).fold(layouts.ln_atoms, ln_add).max(FLOOR)
    }

    /// Evenly spaced nodes and their mirror images, which together are exact for a straight line.
    fn folded(&self, row: &Row, index: usize, pairs: usize, shift: f64) -> f64 {
        /// Turning each span's shift by the golden ratio keeps their errors from lining up.
        const TURN: f64 = 0.618_033_988_749_894_9;
        const PAIRS_AT_ONCE: usize = 16;
        let span = &self.parts.spans[index];
        let shift = (shift + (TURN * index as f64).fract()).fract();
        let step = (span.to - span.from) / pairs as f64;
        let (mut s, mut terms) = ([0.0; 2 * PAIRS_AT_ONCE], [0.0; 2 * PAIRS_AT_ONCE]);
        let mut ln_total = f64::NEG_INFINITY;
        for first in (0..pairs).step_by(PAIRS_AT_ONCE) {
            let count = 2 * PAIRS_AT_ONCE.min(pairs - first);
            for (k, pair) in (first..).zip(s[..count].chunks_exact_mut(2)) {
                let offset = (k as f64 + shift) * step;
                pair.copy_from_slice(&[span.from + offset, span.to - offset]);
            }
            self.plain_integrand(span, row).consume(&mut s[..count], &mut terms[..count]);
            ln_total = ln_add(ln_total, ln_sum_exp(&mut terms[..count]));
        }
        ln_total + (0.5 * step).ln()
    }

    /// The logarithm of the integral, to about 1e-11.
    pub fn integrate(&self, row: &Row) -> f64 {
        let mut seen = Sighting::default();
        let (mut ln_total, prospects) = self.prospects(row, &mut seen);
        let mut ln_excess = f64::NEG_INFINITY;
        for Prospect { index, relief, .. } in prospects {
            let span = &self.parts.spans[index];
            let (ln_part, excess) = if relief.is_some() {
                let integrand = self.plain_integrand(span, row);
                (ln_panel(&|s, out| integrand.ln_values(s, out), span.from, span.to), 0.0)
            } else {
                self.quadratures[index].integrate_surveyed(row, &mut seen)
            };
            ln_total = ln_add(ln_total, ln_part);
            ln_excess = ln_add(ln_excess, ln_part + excess.ln());
        }
        self.notes.count(&seen, ln_excess > ln_total);
        ln_total
    }
}
