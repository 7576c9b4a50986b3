//! The law of `W` given some variables, by Bayes' rule: `p(w | x) = p(w) f(x | w) / f(x)`, where
//! `f(x | w)` is a [`ScaleWeight`]. A result with several modes is cut into spans that have one
//! each.

use super::modes::{breaks_of, Modes, Unimodal, WeightedPoint, UNDERFLOW};
use super::pieced::Pieced;
use crate::mixing::law::{unimodal_breaks, Atoms, Conjugate, Law, LogDensityForm, Parts, Span};
use crate::mixing::laws::Gig;
use crate::mixing::weight::ScaleWeight;
use crate::mixing::Mixing;
use crate::numeric::{bisect, sorted, Point};
use crate::runtime::{add_constant, ln_add, ln_sum_exp};
use crate::{ensure, Error, Result};
use std::sync::Arc;

/// Beyond this size of `ln W`, `W` itself is about to leave the range of doubles.
const MOST_LN_SCALE: f64 = 690.0;

/// A base law, or the law of one of its spans, under a weight. Its coordinate is the base's, less
/// `origin`.
#[derive(Clone)]
struct Weighted {
    base: Arc<Mixing>,
    span: Option<usize>,
    weight: ScaleWeight,
    /// The logarithm of the weight's mean.
    ln_total: f64,
    origin: f64,
    /// The rounding of the log density at the peak.
    rounding: f64,
    /// Where a table may be rough.
    marks: Vec<f64>,
}

/// The mass around one mode, and where it lies.
struct ModeMass {
    ln_mass: f64,
    ln_extrapolated: f64,
    ln_scale: f64,
    /// Whether it is so narrow, and rounding has made its density so noisy, that no adaptive rule
    /// would settle on it. It is then held as the nodes of a fixed rule.
    is_unresolved: bool,
    /// Those nodes, with their shares of the mass.
    nodes: Atoms,
}

impl ModeMass {
    fn of(part: Unimodal, modes: &Modes, (low, high): (f64, f64)) -> Self {
        /// An unresolved mode has more noise than this many times the variance of its `ln W`.
        const SENSITIVITY: f64 = 100.0;
        /// A density that is no noisier than this is always kept.
        const HARMLESS: f64 = 1e-11;
        let (peak, nodes) = (part.1, modes.nodes(&breaks_of(part)));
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
            is_unresolved: peak.rounding() > HARMLESS.max(SENSITIVITY * (square - mean * mean)),
        }
    }
}

/// A law under a weight.
pub struct Reweighted {
    pub mixing: Mixing,
    /// The share of its mass that lies where the base's table is only extrapolated.
    pub extrapolated: f64,
}

/// The parts of a weighted law, while their total is not yet known.
#[derive(Default)]
struct PartsBuilder {
    parts: Parts,
    /// The law within each of the spans.
    laws: Vec<Weighted>,
    unresolved: Vec<ModeMass>,
    ln_extrapolated: Vec<f64>,
}

impl PartsBuilder {
    fn add_modes(&mut self, whole: &Weighted, index: Option<usize>, modes: &Modes) {
        let span = index.and_then(|index| Some(&whole.base.law().parts()?.spans[index]));
        let inner = |r: f64| span.map_or(r, |span| span.inner(r));
        let [from, to] = span.map_or([f64::NEG_INFINITY, f64::INFINITY], |s| [s.from, s.to]);
        let known = span.map_or_else(|| whole.base.law().known_range(), Law::known_range);
        let parts = modes.parts();
        for (k, &(points, peak)) in parts.iter().enumerate() {
            let summary = ModeMass::of((points, peak), modes, known);
            self.ln_extrapolated.push(summary.ln_extrapolated);
            let probes: Vec<f64> = points.iter().map(|point| inner(point.s)).collect();
            let high = if k + 1 == parts.len() { to } else { probes[probes.len() - 1] };
            let ends = [if k == 0 { from } else { probes[0] }, high];
            if summary.is_unresolved || ends[0] >= ends[1] {
                self.parts.extrapolated.push(summary.ln_scale, summary.ln_extrapolated);
                self.unresolved.push(summary);
                continue;
            }
            let law = Weighted { span: index, rounding: peak.rounding(), ..whole.clone() };
            let variation = span.and_then(|span| whole.variation(span));
            self.parts.spans.push(Span::new(Box::new(law.clone()), ends, &probes, variation));
            self.laws.push(law);
        }
    }

    fn normalised(mut self, whole: &Weighted) -> Result<Reweighted> {
        let mut ln_extrapolated = ln_sum_exp(&mut self.ln_extrapolated);
        let Parts { atoms, spans, seams, extrapolated } = &mut self.parts;
        // A huge total is rounded, which the second pass makes good.
        for _ in 0..2 {
            let masses = spans.iter().map(|span| span.ln_mass).chain(atoms.ln_masses.clone());
            let unresolved = self.unresolved.iter().map(|narrow| narrow.ln_mass);
            let ln_total = masses.chain(unresolved).fold(f64::NEG_INFINITY, ln_add);
            ln_total.is_finite().then_some(()).ok_or(Error::ScaleOutOfRange)?;
            for atoms in [&mut *atoms, &mut *seams, &mut *extrapolated] {
                atoms.ln_masses.iter_mut().for_each(|ln_mass| *ln_mass -= ln_total);
            }
            for (span, law) in spans.iter_mut().zip(&mut self.laws) {
                law.ln_total += ln_total;
                span.ln_mass -= ln_total;
                span.law = Box::new(law.clone());
            }
            self.unresolved.iter_mut().for_each(|narrow| narrow.ln_mass -= ln_total);
            ln_extrapolated -= ln_total;
        }
        for ModeMass { ln_mass, ln_scale, nodes, .. } in &self.unresolved {
            // One atom stands for an unresolved mode whose mass underflows.
            if *ln_mass > -UNDERFLOW {
                nodes.iter().for_each(|(at, ln_share)| atoms.push(at, ln_mass + ln_share));
            } else if ln_mass.is_finite() {
                atoms.push(*ln_scale, *ln_mass);
            }
        }
        let rounding = |(span, law): (&Span, &Weighted)| span.ln_mass.exp() * law.rounding;
        let error = whole.table_error() + spans.iter().zip(&self.laws).map(rounding).sum::<f64>();
        let mixing = Mixing::new(Pieced::new(self.parts, Box::new(whole.clone()), error));
        Ok(Reweighted { mixing, extrapolated: ln_extrapolated.exp() })
    }
}

/// The law whose density is proportional to the base's times the weight.
pub fn reweighted(base: Arc<Mixing>, weight: ScaleWeight) -> Result<Reweighted> {
    ensure(weight.count() > 0.0 && weight.pack().iter().all(|number| number.is_finite()))?;
    ensure(!base.law().is_constant())?;
    if weight.is_centred() && base.law().origin_index() <= weight.count() {
        return Err(Error::Improper);
    }
    let (span, [ln_total, origin, rounding], marks) = (None, [0.0; 3], Vec::new());
    let whole = Weighted { base: base.clone(), span, weight, ln_total, origin, rounding, marks };
    let found = match base.law().parts() {
        Some(parts) => whole.of_parts(parts)?,
        None => whole.of_smooth(base.law())?,
    };
    let is_in_range = found.mixing.bulk().0.abs() < MOST_LN_SCALE;
    is_in_range.then_some(found).ok_or(Error::ScaleOutOfRange)
}

/// The same under any weight, and in closed form where there is one.
pub(crate) fn scale_given(base: &Arc<Mixing>, weight: ScaleWeight) -> Result<Arc<Mixing>> {
    if weight.count() == 0.0 || base.law().is_constant() {
        return Ok(base.clone());
    }
    if let Some(Conjugate::Gig([lambda, chi, psi])) = base.law().conjugate(&weight) {
        return Ok(Arc::new(Mixing::new(Gig::new(lambda, chi, psi)?)));
    }
    Ok(Arc::new(reweighted(base.clone(), weight)?.mixing))
}

impl Weighted {
    fn of_parts(&self, parts: &Parts) -> Result<Reweighted> {
        let mut builder = PartsBuilder::default();
        builder.parts.atoms = self.weighed(&parts.atoms);
        builder.parts.seams = self.weighed(&parts.seams);
        builder.parts.extrapolated = self.weighed(&parts.extrapolated);
        builder.ln_extrapolated = builder.parts.extrapolated.ln_masses.clone();
        for (index, span) in parts.spans.iter().enumerate() {
            if let Some(modes) = Modes::new(span, self.weight)? {
                builder.add_modes(self, Some(index), &modes);
            }
        }
        builder.normalised(self)
    }

    fn of_smooth(&self, law: &dyn Law) -> Result<Reweighted> {
        let modes = Modes::new(law, self.weight)?.ok_or(Error::ScaleOutOfRange)?;
        let parts = modes.parts();
        let (peak, summary) = (parts[0].1, ModeMass::of(parts[0], &modes, law.known_range()));
        if parts.len() > 1 || summary.is_unresolved {
            let mut builder = PartsBuilder::default();
            builder.add_modes(self, None, &modes);
            return builder.normalised(self);
        }
        let origin = self.exact_mode(parts[0].0).unwrap_or(peak.s);
        let marks = if law.table_error() > 0.0 { law.breaks(UNDERFLOW) } else { Vec::new() };
        let weighted = Self {
            ln_total: peak.height() + modes.ln_width(parts[0]),
            origin,
            rounding: peak.rounding(),
            marks: marks.into_iter().map(|s| s - origin).collect(),
            ..self.clone()
        };
        let extrapolated = (summary.ln_extrapolated - summary.ln_mass).exp();
        Ok(Reweighted { mixing: Mixing::new(weighted), extrapolated })
    }

    fn inner(&self) -> &dyn Law {
        let law = self.base.law();
        self.span.zip(law.parts()).map_or(law, |(index, parts)| &*parts.spans[index].law)
    }

    fn weighed(&self, atoms: &Atoms) -> Atoms {
        let (mut weighed, mut ln_weights) = (Atoms::default(), atoms.ln_scales.clone());
        self.weight.apply(&mut ln_weights);
        for ((ln_scale, ln_mass), ln_weight) in atoms.iter().zip(ln_weights) {
            if ln_weight.is_finite() {
                weighed.push(ln_scale, ln_mass + ln_weight);
            }
        }
        weighed
    }

    /// A short span stays plain under a weight that varies little across it.
    fn variation(&self, span: &Span) -> Option<f64> {
        const MOST_VARIATION: f64 = 3.0;
        let added = self.weight.variation(span.scales);
        span.variation.filter(|_| added <= MOST_VARIATION).map(|variation| variation + added)
    }

    /// A lognormal base under a weight without ncp: its form about `ln W = mode`, if that is its
    /// mode, and the slope of its log density there.
    fn form_about(&self, mode: f64) -> Option<(LogDensityForm, f64)> {
        let base = self.inner().form().filter(|form| form.rise == 0.0 && form.fall == 0.0)?;
        let [chi, psi] = self.weight.rates()?;
        let (rise, fall) =
            (0.5 * (psi.ln() + 2.0 * mode).exp(), 0.5 * (chi.ln() - 2.0 * mode).exp());
        let slope = 2.0 * (fall - rise) - self.weight.count() - base.precision * (mode - base.mode);
        Some((LogDensityForm { mode, rise, fall, precision: base.precision }, slope))
    }

    /// The mode, which a [`LogDensityForm`] needs to rounding; `points` enclose it.
    fn exact_mode(&self, points: &[WeightedPoint]) -> Option<f64> {
        const HALVINGS: usize = 120;
        let (ends, shift) = ([points.first()?.s, points.last()?.s], self.inner().form()?.mode);
        let rises = |s: f64| Ok(self.form_about(s + shift).ok_or(Error::NoClosedForm)?.1 > 0.0);
        Some(bisect(rises, ends, HALVINGS).ok()?[0])
    }
}

impl Law for Weighted {
    fn ln_density(&self, s: &[f64], out: &mut [f64]) {
        let (law, mut batch) = (self.inner(), [0.0; 64]);
        for (s, out) in s.chunks(batch.len()).zip(out.chunks_mut(batch.len())) {
            let batch = &mut batch[..s.len()];
            batch.iter_mut().zip(s).for_each(|(to, s)| *to = s + self.origin);
            law.ln_density(batch, out);
            law.to_ln_scale(batch);
            self.weight.apply(batch);
            for (value, ln_weight) in out.iter_mut().zip(batch) {
                *value = (*value + (*ln_weight - self.ln_total)).max(f64::NEG_INFINITY);
            }
        }
    }

    fn to_ln_scale(&self, s: &mut [f64]) {
        add_constant(s, self.origin);
        self.inner().to_ln_scale(s);
    }

    fn breaks(&self, depth: f64) -> Vec<f64> {
        let mut breaks = unimodal_breaks(self, 0.0, 1.0, depth);
        let range = breaks[0]..breaks[breaks.len() - 1];
        breaks.extend(self.marks.iter().filter(|mark| range.contains(mark)));
        sorted(breaks)
    }

    fn has_edge(&self) -> bool {
        self.inner().has_edge()
    }

    fn table_error(&self) -> f64 {
        self.base.law().table_error() + self.rounding
    }

    fn has_pole(&self, p: f64) -> bool {
        self.weight.is_centred() && self.base.law().has_pole(p + self.weight.count())
    }

    fn tail_index(&self) -> f64 {
        if self.weight.has_skew() {
            return f64::INFINITY;
        }
        self.base.law().tail_index() + self.weight.count()
    }

    fn form(&self) -> Option<LogDensityForm> {
        self.form_about(self.origin + self.inner().form()?.mode).map(|(form, _)| form)
    }

    fn known_range(&self) -> (f64, f64) {
        let (low, high) = self.inner().known_range();
        (low - self.origin, high - self.origin)
    }

    fn coordinate(&self, ln_scale: f64) -> f64 {
        self.inner().coordinate(ln_scale) - self.origin
    }
}
