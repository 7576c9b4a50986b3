//! The mean of a normal probability over the law of the scale.

use super::kinks::ln_kinks;
use super::region::Region;
use crate::density::survey::{Landmarks, Sighting, Survey};
use crate::mixing::{Atoms, Law, Span};
use crate::special::elementary::{ln_add, ln_sum_exp};
use crate::special::quadrature::{ln_integral, Batch};
use crate::Result;
use std::cell::RefCell;

/// Adds a log probability, given each `ln W`, to the log weights.
type Given<'a> = &'a dyn Fn(&[f64], &mut [f64]) -> Result<()>;

/// The log of a probability's mean over the law, and its error: relative or absolute, as asked.
/// The probability is that of these `blocks`, whose drifts say where it is not smooth.
pub(super) fn mean_over(
    law: &dyn Law,
    relative: bool,
    blocks: &[Region],
    given: Given,
) -> Result<(f64, f64)> {
    if law.is_constant() {
        let mut ln_value = [0.0];
        return given(&[0.0], &mut ln_value).map(|()| (ln_value[0], 0.0));
    }
    let kinks: &[f64] = &blocks.iter().flat_map(ln_kinks).collect::<Vec<_>>();
    let sum_over = |atoms: &Atoms| {
        let mut terms = atoms.ln_masses.clone();
        given(&atoms.ln_scales, &mut terms).map(|()| ln_sum_exp(&mut terms))
    };
    let mut seen = Sighting::default();
    let (ln_value, error) = match law.parts() {
        None => over_smooth(law, None, relative, kinks, given, &mut seen)?,
        Some(parts) => {
            let (mut ln_value, mut ln_error) = (sum_over(&parts.atoms)?, sum_over(&parts.seams)?);
            if relative {
                seen.note(ln_value, sum_over(&parts.extrapolated)?);
            }
            for span in &parts.spans {
                let (ln_part, error) =
                    if span.plain_relief.is_some() && (!relative || is_gentle(span, given)?) {
                        over_smooth(
                            &*span.law,
                            Some([span.from, span.to]),
                            relative,
                            kinks,
                            given,
                            &mut seen,
                        )?
                    } else {
                        over_smooth(span, None, relative, kinks, given, &mut seen)?
                    };
                seen.note(if relative { ln_part } else { f64::NEG_INFINITY }, f64::NEG_INFINITY);
                ln_value = ln_add(ln_value, ln_part);
                ln_error = ln_add(ln_error, error.ln() + if relative { ln_part } else { 0.0 });
            }
            let is_scaled = relative && ln_value.is_finite();
            (ln_value, (ln_error - if is_scaled { ln_value } else { 0.0 }).exp())
        }
    };
    // Far out, a probability magnifies an error in ln W by about twice its own logarithm.
    let tabled = law.table_error() * (1.0 - 2.0 * ln_value.max(-1e6));
    let error = error + if relative { tabled } else { tabled * ln_value.exp() };
    // A value from a custom law's extrapolated tail is only a guess.
    Ok((ln_value, if seen.strays() { 1.0 } else { error }))
}

/// Whether the probability varies so little across a span that quadrature needs no survey.
fn is_gentle(span: &Span, given: Given) -> Result<bool> {
    const MOST_RELIEF: f64 = 25.0;
    let mut ln_values = [0.0; 2];
    given(&span.scales.map(f64::ln), &mut ln_values)?;
    Ok((ln_values[0] - ln_values[1]).abs() < MOST_RELIEF)
}

/// The law's coordinates of these values of `ln W`, in order, to all their digits.
fn coordinates(law: &dyn Law, ln_scales: &[f64]) -> Vec<f64> {
    /// More than the error of a rough coordinate.
    const REACH: f64 = 1e-3;
    let mut places: Vec<f64> = ln_scales.iter().map(|&at| law.coordinate(at)).collect();
    for halvings in 0..if law.shape().is_some() || places.is_empty() { 0 } else { 40 } {
        let mut found = places.clone();
        law.to_ln_scale(&mut found);
        for ((place, found), wanted) in places.iter_mut().zip(found).zip(ln_scales) {
            *place += (REACH * 0.5f64.powi(halvings)).copysign(wanted - found);
        }
    }
    places.sort_by(f64::total_cmp);
    places
}

/// Places in each of the stretches into which the kinks cut the line.
fn between(kinks: &[f64]) -> Vec<f64> {
    let inner = kinks.windows(2).map(|pair| 0.5 * (pair[0] + pair[1]));
    let outer = kinks.first().zip(kinks.last()).map(|(first, last)| [first - 0.1, last + 0.1]);
    inner.chain(outer.into_iter().flatten()).collect()
}

/// As [`mean_over`], for a smooth law or the stretch of one between two `ends`.
fn over_smooth(
    law: &dyn Law,
    ends: Option<[f64; 2]>,
    relative: bool,
    kinks: &[f64],
    given: Given,
    seen: &mut Sighting,
) -> Result<(f64, f64)> {
    // The quadratures take plain functions, so a failure waits here while they run out.
    let failure = RefCell::new(None);
    let integrand = |s: &[f64], out: &mut [f64]| {
        let mut ln_scales = s.to_vec();
        law.to_ln_scale(&mut ln_scales);
        law.ln_density(s, out);
        if failure.borrow().is_none() {
            failure.replace(given(&ln_scales, out).err());
        }
    };
    let kinks = coordinates(law, kinks);
    let mut tolerance: f64 = if relative { 1e-10 } else { 1e-12 };
    let mut breaks = if let Some(ends) = ends {
        ends.to_vec()
    } else if relative {
        let landmarks = Landmarks::new(law);
        let survey = Survey::new(&integrand, &landmarks, &between(&kinks));
        seen.note(survey.top, survey.extrapolated_top(law));
        // Far enough out, the peak's width is lost in the rounding of its height.
        if !survey.has_peak() || survey.rounding() > 1.0 {
            return failure.take().map_or(Ok((survey.top, f64::from(survey.is_open))), Err);
        }
        tolerance = tolerance.max(survey.rounding());
        survey.breaks(&landmarks)
    } else {
        law.breaks(30.0)
    };
    let count = breaks.len();
    if let [low, .., high] = breaks[..] {
        breaks.extend(kinks.iter().filter(|&&kink| low < kink && kink < high));
        breaks.sort_by(f64::total_cmp);
        breaks.dedup();
    }
    let outcome = match breaks[..] {
        [low, .., high] => law
            .shape()
            .filter(|_| breaks.len() <= count)
            .and_then(|_| trapezoid(&integrand, low, high, relative))
            .unwrap_or_else(|| {
                let (ln_value, error) = ln_integral(&integrand, &breaks, tolerance);
                (ln_value, if relative { error } else { error * ln_value.exp() })
            }),
        _ => (f64::NEG_INFINITY, 0.0),
    };
    failure.into_inner().map_or(Ok(outcome), Err)
}

/// Halves the step until the sum settles. On a smooth integrand each halving squares the error, so
/// the last sum is far better than the last change. `None` if it does not settle that fast.
fn trapezoid(ln_f: Batch, low: f64, high: f64, relative: bool) -> Option<(f64, f64)> {
    let sum = |count: usize, offset: f64| {
        let step = (high - low) / count as f64;
        let points: Vec<f64> = (0..count).map(|k| low + (k as f64 + offset) * step).collect();
        let mut values = vec![0.0; count];
        ln_f(&points, &mut values);
        ln_sum_exp(&mut values) + step.ln()
    };
    let (mut ln_value, mut before) = (sum(24, 0.0), f64::INFINITY);
    for count in [24, 48, 96, 192, 384, 768] {
        let finer = ln_add(ln_value, sum(count, 0.5)) - std::f64::consts::LN_2;
        let change =
            if relative { (finer - ln_value).abs() } else { (finer.exp() - ln_value.exp()).abs() };
        let floor = if relative { 1e-11 + 1e-14 * finer.abs() } else { 1e-13 };
        if change < floor || (change < 1e-9 && change < 1e-3 * before && before < 1.0) {
            return Some((finer, floor));
        }
        (ln_value, before) = (finer, change);
    }
    None
}
