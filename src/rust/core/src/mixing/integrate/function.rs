//! A positive function `g` of the scale, whose mean is wanted.

use super::search::{ExtrapolatedMass, MassSearch};
use crate::mixing::breakpoints::{Breakpoints, DEPTH};
use crate::mixing::kernel::{ConditionalNormal, ReducedRow};
use crate::mixing::law::{Atoms, Law, Parts, Span};
use crate::numeric::Batch;
use crate::runtime::{ln_add, ln_sum_exp};

pub trait ScaleFunction {
    /// The relative rounding of `ln g`, which no quadrature can beat.
    const ROUNDING: f64 = 1e-15;
    /// Whether `g` is costly, and has no narrow peak but between its kinks. The trapezoid rule,
    /// which needs the fewest values, is then tried first.
    const IS_COSTLY: bool = false;

    /// Adds `ln g(w)` to each of `totals`, and may overwrite each `ln w`. A total that is already
    /// small needs few digits.
    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]);

    /// Values of `ln w` near which `g` may have a narrow peak.
    fn hints(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Values of `ln w` at which `g` jumps or bends sharply.
    fn kinks(&self) -> &[f64] {
        &[]
    }

    /// Values of `ln w` at which a costly `g` rises or falls as a normal distribution function does,
    /// each with that one's standard deviation.
    fn transitions(&self) -> Vec<(f64, f64)> {
        Vec::new()
    }

    /// Any further relative noise in `g` at this `ln w`.
    fn noise(&self, _ln_scale: f64) -> f64 {
        0.0
    }

    /// Bounds on `ln g`, from below and above, between two values of `w`.
    fn ln_bounds(&self, _scales: [f64; 2]) -> Option<[f64; 2]> {
        None
    }
}

/// `f(x | w)` of one row.
impl ScaleFunction for (&ConditionalNormal, &ReducedRow) {
    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]) {
        self.0.ln_densities(self.1, ln_scales);
        totals.iter_mut().zip(ln_scales).for_each(|(total, value)| *total += *value);
    }

    fn hints(&self) -> Vec<f64> {
        self.0.hints(self.1)
    }

    fn ln_bounds(&self, scales: [f64; 2]) -> Option<[f64; 2]> {
        Some(self.0.ln_bounds(self.1, scales))
    }
}

/// `w` to a power, from some value on.
pub struct PowerFrom {
    power: f64,
    ln_from: [f64; 1],
}

impl PowerFrom {
    pub fn new(power: f64, ln_from: f64) -> Self {
        Self { power, ln_from: [ln_from] }
    }
}

impl ScaleFunction for PowerFrom {
    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]) {
        for (total, &t) in totals.iter_mut().zip(&*ln_scales) {
            *total += if t >= self.ln_from[0] { self.power * t } else { f64::NEG_INFINITY };
        }
    }

    fn kinks(&self) -> &[f64] {
        &self.ln_from[..usize::from(self.ln_from[0].is_finite())]
    }
}

/// Values that are worked on at once, on the stack.
const BATCH: usize = 64;

/// The logarithm of `g` times a smooth law's density, as a function of the law's coordinate.
pub fn ln_integrand<'a>(
    law: &'a dyn Law,
    g: &'a impl ScaleFunction,
) -> impl Fn(&[f64], &mut [f64]) + 'a {
    move |s, out| {
        let mut ln_scales = [0.0; BATCH];
        law.ln_density(s, out);
        for (s, out) in s.chunks(BATCH).zip(out.chunks_mut(BATCH)) {
            let ln_scales = &mut ln_scales[..s.len()];
            ln_scales.copy_from_slice(s);
            law.to_ln_scale(ln_scales);
            g.add_ln(ln_scales, out);
        }
    }
}

/// The logarithm of the atoms' share of the mean of `g`.
pub fn ln_sum_over(atoms: &Atoms, g: &impl ScaleFunction) -> f64 {
    let mut buffers = [[0.0; BATCH]; 2];
    let batches = atoms.ln_scales.chunks(BATCH).zip(atoms.ln_masses.chunks(BATCH));
    batches.fold(f64::NEG_INFINITY, |total, (own_scales, ln_masses)| {
        let [ln_scales, terms] = buffers.each_mut().map(|buffer| &mut buffer[..ln_masses.len()]);
        ln_scales.copy_from_slice(own_scales);
        terms.copy_from_slice(ln_masses);
        g.add_ln(ln_scales, terms);
        ln_add(total, ln_sum_exp(terms))
    })
}

/// Searches a smooth law for the mass of `ln_f`, looking also where `g` says to, and on each side
/// of the `kinks`, which are coordinates in order.
pub fn search_mass<'a>(
    (law, breakpoints): (&dyn Law, &Breakpoints),
    (g, ln_f): (&impl ScaleFunction, Batch<'a>),
    kinks: &[f64],
) -> MassSearch<'a> {
    let mut hints: Vec<f64> = g.hints().into_iter().map(|at| law.coordinate(at)).collect();
    if let Some((first, last)) = kinks.first().zip(kinks.last()) {
        hints.extend(kinks.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])));
        hints.extend([first - 0.1, last + 0.1]);
    }
    MassSearch::new(ln_f, breakpoints, &hints)
}

/// A span that may add to the mean of `g`.
pub struct Contribution {
    pub index: usize,
    /// A bound on its log share of the largest part.
    pub ln_share: f64,
    /// How much the log integrand varies across it, if that is so little that it has no peak to
    /// find.
    pub variation: Option<f64>,
}

/// The logarithm of the atoms' share of the mean of `g`, and the spans that can add to it.
pub fn contributions(
    parts: &Parts,
    g: &impl ScaleFunction,
    extrapolated: &mut ExtrapolatedMass,
) -> (f64, Vec<Contribution>) {
    /// One panel integrates a log integrand that varies by no more than this.
    const MILD: f64 = 3.0;
    let ln_atoms = ln_sum_over(&parts.atoms, g);
    let of_span = |span: &Span| {
        let bounds = g.ln_bounds(span.scales).unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
        bounds.map(|bound| bound + span.ln_mass)
    };
    let bounds: Vec<[f64; 2]> = parts.spans.iter().map(of_span).collect();
    let ln_least = bounds.iter().fold(ln_atoms, |most, [least, _]| most.max(*least));
    extrapolated.note(ln_least, ln_sum_over(&parts.extrapolated, g));
    let contribution = |(index, (span, &[least, most])): (usize, (&Span, &[f64; 2]))| {
        let variation = span.variation.map(|own| own + (most - least)).filter(|&sum| sum <= MILD);
        let ln_share = (most - ln_least).min(0.0);
        (most >= ln_least - DEPTH).then_some(Contribution { index, ln_share, variation })
    };
    (ln_atoms, parts.spans.iter().zip(&bounds).enumerate().filter_map(contribution).collect())
}
