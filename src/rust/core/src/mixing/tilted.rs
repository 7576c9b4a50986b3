//! The law of `W` given some variables: a base law's density times a [`Tilt`].

use super::parts::{Atoms, Parts, Span};
use super::pieced::Pieced;
use super::relief::{Hill, Relief, DEPTH};
use super::{unimodal_breaks, Law, Mixing, Shape, Tilt};
use crate::error::intact;
use crate::special::elementary::{ln_add, ln_sum_exp};
use crate::{Error, Result};
use std::sync::Arc;

/// Beyond this size of `ln W`, `W` itself is about to leave the range of doubles.
const MOST_LN_SCALE: f64 = 690.0;

/// A base law, or the law of one of its spans, under a weight. Its coordinate is the base's, less
/// `origin`.
#[derive(Clone)]
struct Tilted {
    base: Arc<Mixing>,
    span: Option<usize>,
    tilt: Tilt,
    /// The logarithm of the weight's mean.
    ln_total: f64,
    origin: f64,
    /// The rounding of the log density at the peak.
    rounding: f64,
    /// Where a table may be rough.
    marks: Vec<f64>,
}

/// A hill's mass, and where it lies.
struct Summary {
    ln_mass: f64,
    ln_extrapolated: f64,
    ln_scale: f64,
    /// Whether it is so narrow, and rounding has made its density so noisy, that no adaptive rule
    /// would settle on it. It is then held as the nodes of a fixed rule.
    is_sliver: bool,
    /// Those nodes, with their shares of the mass.
    nodes: Atoms,
}

impl Summary {
    fn of(hill: &Hill, relief: &Relief, (low, high): (f64, f64)) -> Self {
        /// A sliver has more noise than this many times the variance of its `ln W`.
        const SENSITIVITY: f64 = 100.0;
        /// A density that is no noisier than this is always kept.
        const HARMLESS: f64 = 1e-11;
        let (peak, nodes) = (hill.peak, relief.nodes(&hill.breaks()));
        let ln_terms = || nodes.iter().map(|(node, ln_share)| node.above(&peak) + ln_share);
        let ln_width = ln_sum_exp(&mut ln_terms().collect::<Vec<_>>());
        let (mut mean, mut square, mut extrapolated) = (0.0, 0.0, 0.0);
        let mut atoms = Atoms::default();
        for ((node, _), ln_term) in nodes.iter().zip(ln_terms()) {
            let (share, offset) = ((ln_term - ln_width).exp(), node.ln_scale - peak.ln_scale);
            match atoms.ln_scales.last().zip(atoms.ln_masses.last_mut()) {
                Some((&last, mass)) if last == node.ln_scale => {
                    *mass = ln_add(*mass, ln_term - ln_width)
                }
                _ if share > 0.0 => atoms.push(node.ln_scale, ln_term - ln_width),
                _ => {}
            }
            mean += share * offset;
            square += share * offset * offset;
            extrapolated += if node.s < low || node.s > high { share } else { 0.0 };
        }
        let ln_mass = peak.height() + ln_width;
        Self {
            ln_mass,
            ln_extrapolated: ln_mass + extrapolated.ln(),
            ln_scale: peak.ln_scale + mean,
            nodes: atoms,
            is_sliver: peak.rounding() > HARMLESS.max(SENSITIVITY * (square - mean * mean)),
        }
    }
}

/// A law under a weight.
pub struct Reweighted {
    pub mixing: Mixing,
    /// The share of its mass that lies where the base's table is only extrapolated.
    pub extrapolated: f64,
}

/// The parts of a tilted law, while their total is not yet known.
#[derive(Default)]
struct Harvest {
    parts: Parts,
    /// The law within each of the spans.
    laws: Vec<Tilted>,
    slivers: Vec<Summary>,
    ln_extrapolated: Vec<f64>,
}

impl Harvest {
    fn add_hills(&mut self, whole: &Tilted, index: Option<usize>, relief: &Relief) {
        let span = index.and_then(|index| Some(&whole.base.law().parts()?.spans[index]));
        let inner = |r: f64| span.map_or(r, |span| span.inner(r));
        let [from, to] = span.map_or([f64::NEG_INFINITY, f64::INFINITY], |s| [s.from, s.to]);
        let known = span.map_or_else(|| whole.base.law().known_range(), Law::known_range);
        let hills = relief.hills();
        for (k, hill) in hills.iter().enumerate() {
            let summary = Summary::of(hill, relief, known);
            self.ln_extrapolated.push(summary.ln_extrapolated);
            let probes: Vec<f64> = hill.points.iter().map(|point| inner(point.s)).collect();
            let ends = [
                if k == 0 { from } else { probes[0] },
                if k + 1 == hills.len() { to } else { probes[probes.len() - 1] },
            ];
            if summary.is_sliver || ends[0] >= ends[1] {
                self.parts.extrapolated.push(summary.ln_scale, summary.ln_extrapolated);
                self.slivers.push(summary);
                continue;
            }
            let law = Tilted { span: index, rounding: hill.peak.rounding(), ..whole.clone() };
            let relief = span.and_then(|span| whole.plain_relief(span));
            self.parts.spans.push(Span::new(Box::new(law.clone()), ends, &probes, relief));
            self.laws.push(law);
        }
    }

    fn normalised(mut self, whole: &Tilted) -> Result<Reweighted> {
        let mut ln_extrapolated = ln_sum_exp(&mut self.ln_extrapolated);
        let Parts { atoms, spans, seams, extrapolated } = &mut self.parts;
        // A huge total is rounded, which the second pass makes good.
        for _ in 0..2 {
            let masses = spans.iter().map(|span| span.ln_mass).chain(atoms.ln_masses.clone());
            let slivers = self.slivers.iter().map(|sliver| sliver.ln_mass);
            let ln_total = masses.chain(slivers).fold(f64::NEG_INFINITY, ln_add);
            ln_total.is_finite().then_some(()).ok_or(Error::ScaleOutOfRange)?;
            for atoms in [&mut *atoms, &mut *seams, &mut *extrapolated] {
                atoms.ln_masses.iter_mut().for_each(|ln_mass| *ln_mass -= ln_total);
            }
            for (span, law) in spans.iter_mut().zip(&mut self.laws) {
                law.ln_total += ln_total;
                span.ln_mass -= ln_total;
                span.law = Box::new(law.clone());
            }
            self.slivers.iter_mut().for_each(|sliver| sliver.ln_mass -= ln_total);
            ln_extrapolated -= ln_total;
        }
        for Summary { ln_mass, ln_scale, nodes, .. } in &self.slivers {
            // One atom stands for a sliver whose mass underflows.
            if *ln_mass > -DEPTH {
                nodes.iter().for_each(|(at, ln_share)| atoms.push(at, ln_mass + ln_share));
            } else if ln_mass.is_finite() {
                atoms.push(*ln_scale, *ln_mass);
            }
        }
        let rounding = |(span, law): (&Span, &Tilted)| span.ln_mass.exp() * law.rounding;
        let error = whole.table_error() + spans.iter().zip(&self.laws).map(rounding).sum::<f64>();
        let mixing = Mixing::new(Pieced::new(self.parts, Box::new(whole.clone()), error));
        Ok(Reweighted { mixing, extrapolated: ln_extrapolated.exp() })
    }
}

/// The law whose density is proportional to the base's times the weight.
pub fn reweighted(base: Arc<Mixing>, tilt: Tilt) -> Result<Reweighted> {
    intact(tilt.count() > 0.0 && tilt.pack().iter().all(|number| number.is_finite()))?;
    intact(!base.law().is_constant())?;
    if tilt.is_centred() && base.law().origin_index() <= tilt.count() {
        return Err(Error::Improper);
    }
    let whole = Tilted {
        base: base.clone(),
        span: None,
        tilt,
        ln_total: 0.0,
        origin: 0.0,
        rounding: 0.0,
        marks: Vec::new(),
    };
    let found = match base.law().parts() {
        Some(parts) => whole.of_parts(parts)?,
        None => whole.of_smooth(base.law())?,
    };
    let is_in_range = found.mixing.bulk().0.abs() < MOST_LN_SCALE;
    is_in_range.then_some(found).ok_or(Error::ScaleOutOfRange)
}

impl Tilted {
    fn of_parts(&self, parts: &Parts) -> Result<Reweighted> {
        let mut harvest = Harvest::default();
        harvest.parts.atoms = self.weighed(&parts.atoms);
        harvest.parts.seams = self.weighed(&parts.seams);
        harvest.parts.extrapolated = self.weighed(&parts.extrapolated);
        harvest.ln_extrapolated = harvest.parts.extrapolated.ln_masses.clone();
        for (index, span) in parts.spans.iter().enumerate() {
            if let Some(relief) = Relief::new(span, self.tilt)? {
                harvest.add_hills(self, Some(index), &relief);
            }
        }
        harvest.normalised(self)
    }

    fn of_smooth(&self, law: &dyn Law) -> Result<Reweighted> {
        let relief = Relief::new(law, self.tilt)?.ok_or(Error::ScaleOutOfRange)?;
        let hills = relief.hills();
        let (peak, summary) = (hills[0].peak, Summary::of(&hills[0], &relief, law.known_range()));
        if hills.len() > 1 || summary.is_sliver {
            let mut harvest = Harvest::default();
            harvest.add_hills(self, None, &relief);
            return harvest.normalised(self);
        }
        let origin = self.exact_mode(hills[0].points.iter().map(|point| point.s)).unwrap_or(peak.s);
        let marks = if law.table_error() > 0.0 { law.breaks(DEPTH) } else { Vec::new() };
        let nodes = relief.nodes(&relief.exact_breaks());
        let mut terms: Vec<f64> =
            nodes.iter().map(|(node, share)| node.above(&peak) + share).collect();
        let tilted = Self {
            ln_total: peak.height() + ln_sum_exp(&mut terms),
            origin,
            rounding: peak.rounding(),
            marks: marks.into_iter().map(|s| s - origin).collect(),
            ..self.clone()
        };
        let extrapolated = (summary.ln_extrapolated - summary.ln_mass).exp();
        Ok(Reweighted { mixing: Mixing::new(tilted), extrapolated })
    }

    fn inner(&self) -> &dyn Law {
        let law = self.base.law();
        self.span.zip(law.parts()).map_or(law, |(index, parts)| &*parts.spans[index].law)
    }

    fn weighed(&self, atoms: &Atoms) -> Atoms {
        let (mut weighed, mut ln_weights) = (Atoms::default(), atoms.ln_scales.clone());
        self.tilt.apply(&mut ln_weights);
        for ((ln_scale, ln_mass), ln_weight) in atoms.iter().zip(ln_weights) {
            if ln_weight.is_finite() {
                weighed.push(ln_scale, ln_mass + ln_weight);
            }
        }
        weighed
    }

    /// A short span stays plain under a weight that varies little across it.
    fn plain_relief(&self, span: &Span) -> Option<f64> {
        const MOST_RELIEF: f64 = 3.0;
        let added = self.tilt.relief(span.scales);
        span.plain_relief.filter(|_| added <= MOST_RELIEF).map(|relief| relief + added)
    }

    /// A lognormal base under a weight without ncp: its shape about `ln W = mode`, if that is its
    /// mode, and the slope of its log density there.
    fn shape_about(&self, mode: f64) -> Option<(Shape, f64)> {
        let base = self.inner().shape().filter(|shape| shape.rise == 0.0 && shape.fall == 0.0)?;
        let [chi, psi] = self.tilt.rates()?;
        let (rise, fall) =
            (0.5 * (psi.ln() + 2.0 * mode).exp(), 0.5 * (chi.ln() - 2.0 * mode).exp());
        let slope = 2.0 * (fall - rise) - self.tilt.count() - base.precision * (mode - base.mode);
        Some((Shape { mode, rise, fall, precision: base.precision }, slope))
    }

    /// The mode, which a [`Shape`] needs to rounding; `points` enclose it.
    fn exact_mode(&self, mut points: impl DoubleEndedIterator<Item = f64>) -> Option<f64> {
        const HALVINGS: usize = 120;
        let (mut low, mut high, shift) =
            (points.next()?, points.next_back()?, self.inner().shape()?.mode);
        for _ in 0..HALVINGS {
            let middle = 0.5 * (low + high);
            *(if self.shape_about(middle + shift)?.1 > 0.0 { &mut low } else { &mut high }) =
                middle;
        }
        Some(low)
    }
}

impl Law for Tilted {
    fn ln_density(&self, s: &[f64], out: &mut [f64]) {
        let (law, mut batch) = (self.inner(), [0.0; 64]);
        for (s, out) in s.chunks(batch.len()).zip(out.chunks_mut(batch.len())) {
            let batch = &mut batch[..s.len()];
            batch.iter_mut().zip(s).for_each(|(to, s)| *to = s + self.origin);
            law.ln_density(batch, out);
            law.to_ln_scale(batch);
            self.tilt.apply(batch);
            for (value, ln_weight) in out.iter_mut().zip(batch) {
                *value = (*value + (*ln_weight - self.ln_total)).max(f64::NEG_INFINITY);
            }
        }
    }

    fn to_ln_scale(&self, s: &mut [f64]) {
        s.iter_mut().for_each(|s| *s += self.origin);
        self.inner().to_ln_scale(s);
    }

    fn breaks(&self, depth: f64) -> Vec<f64> {
        let mut breaks = unimodal_breaks(self, 0.0, 1.0, depth);
        let range = breaks[0]..breaks[breaks.len() - 1];
        breaks.extend(self.marks.iter().filter(|mark| range.contains(mark)));
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
        breaks
    }

    fn has_edge(&self) -> bool {
        self.inner().has_edge()
    }

    fn table_error(&self) -> f64 {
        self.base.law().table_error() + self.rounding
    }

    fn has_pole(&self, p: f64) -> bool {
        self.tilt.is_centred() && self.base.law().has_pole(p + self.tilt.count())
    }

    fn tail_index(&self) -> f64 {
        if self.tilt.has_skew() {
            return f64::INFINITY;
        }
        self.base.law().tail_index() + self.tilt.count()
    }

    fn shape(&self) -> Option<Shape> {
        self.shape_about(self.origin + self.inner().shape()?.mode).map(|(shape, _)| shape)
    }

    fn known_range(&self) -> (f64, f64) {
        let (low, high) = self.inner().known_range();
        (low - self.origin, high - self.origin)
    }

    fn coordinate(&self, ln_scale: f64) -> f64 {
        self.inner().coordinate(ln_scale) - self.origin
    }
}
