//! `E g(W)` for any law: a sum over its atoms, plus an integral over each smooth part.
//!
//! Each integral runs over the law's own coordinate `s`: `integral of g(w(s)) p(s) ds`. A search
//! finds where that has its mass, and adaptive Gauss-Legendre quadrature integrates it in logs, so
//! a mean far below the range of doubles keeps its relative accuracy. Densities, probabilities and
//! moments all come from here.

use super::function::{contributions, ln_integrand, search_mass, Contribution, ScaleFunction};
use super::search::{ExtrapolatedMass, MassSearch};
use crate::mixing::breakpoints::Breakpoints;
use crate::mixing::law::{exact_coordinates, Law, Span};
use crate::mixing::Mixing;
use crate::numeric::{
    adaptive_panels, composite_rule, ln_integral, ln_panel, ln_panels, ln_trapezoid, sorted,
};
use crate::runtime::ln_add;
use std::f64::consts::PI;

#[derive(Clone, Copy)]
pub enum Tolerance {
    /// For `g <= 1`, whose mass then lies where the law's does.
    Absolute(f64),
    Relative(f64),
}

pub struct Expectation {
    pub ln_value: f64,
    /// Of the kind that the tolerance has.
    pub error: f64,
    /// Whether a tail never fell. The value is then only the integrand's highest.
    pub is_open: bool,
    pub extrapolated: ExtrapolatedMass,
}

pub fn expectation<G: ScaleFunction>(mixing: &Mixing, g: &G, tolerance: Tolerance) -> Expectation {
    let (law, extrapolated) = (mixing.law(), ExtrapolatedMass::NONE);
    let mut mean = Expectation { ln_value: 0.0, error: 0.0, is_open: false, extrapolated };
    if law.is_constant() {
        g.add_ln(&mut [0.0], std::slice::from_mut(&mut mean.ln_value));
        return mean;
    }
    let Some(parts) = law.parts() else {
        (mean.ln_value, mean.error) = mean.over_smooth(mixing, 0, g, tolerance);
        return mean;
    };
    let is_relative = matches!(tolerance, Tolerance::Relative(_));
    let (mut ln_value, spans) = contributions(parts, g, &mut mean.extrapolated);
    let mut ln_error = f64::NEG_INFINITY;
    for Contribution { index, variation, .. } in spans {
        let span = &parts.spans[index];
        let (ln_part, error) = if variation.is_some() {
            (ln_panel(&ln_integrand(&*span.law, g), span.from, span.to), 0.0)
        } else if G::IS_COSTLY && span.variation.is_some() && (!is_relative || is_gentle(span, g)) {
            between_breaks(&*span.law, g, vec![span.from, span.to], tolerance)
        } else {
            mean.over_smooth(mixing, index, g, tolerance)
        };
        mean.extrapolated.note(ln_part, f64::NEG_INFINITY);
        ln_value = ln_add(ln_value, ln_part);
        ln_error = ln_add(ln_error, error.ln() + if is_relative { ln_part } else { 0.0 });
    }
    let ln_unit = if is_relative && ln_value.is_finite() { ln_value } else { 0.0 };
    Expectation { ln_value, error: (ln_error - ln_unit).exp(), ..mean }
}

/// Whether `g` differs so little between a span's ends that quadrature needs no search.
fn is_gentle(span: &Span, g: &impl ScaleFunction) -> bool {
    const MOST_DIFFERENCE: f64 = 25.0;
    let mut ln_values = [0.0; 2];
    g.add_ln(&mut span.scales.map(f64::ln), &mut ln_values);
    (ln_values[0] - ln_values[1]).abs() < MOST_DIFFERENCE
}

/// The kinks of `g` in a law's coordinate, in order.
fn kinks_in(law: &dyn Law, g: &impl ScaleFunction) -> Vec<f64> {
    sorted(match law.form() {
        None if !g.kinks().is_empty() => exact_coordinates(law, g.kinks().to_vec()),
        _ => g.kinks().iter().map(|&ln_scale| law.coordinate(ln_scale)).collect(),
    })
}

impl Expectation {
    /// The log integral over one smooth part, and its error.
    fn over_smooth<G: ScaleFunction>(
        &mut self,
        mixing: &Mixing,
        index: usize,
        g: &G,
        tolerance: Tolerance,
    ) -> (f64, f64) {
        /// The law's own tails beyond this fall are below any absolute tolerance.
        const LAW_DEPTH: f64 = 30.0;
        let Tolerance::Relative(relative) = tolerance else {
            let law = mixing.smooth_law(index);
            return between_breaks(law, g, law.breaks(LAW_DEPTH), tolerance);
        };
        let (law, breakpoints) = mixing.smooth_part(index);
        let ln_f = ln_integrand(law, g);
        let found = search_mass((law, breakpoints), (g, &ln_f), &kinks_in(law, g));
        self.extrapolated.note_search(&found, law);
        self.is_open |= found.is_open;
        // Far enough out, the peak's width is lost in the rounding of its height.
        let rounding = G::ROUNDING * found.top().abs();
        if !found.has_peak() || rounding > 1.0 {
            return (found.top(), f64::from(found.is_open));
        }
        between_breaks(law, g, found.breaks(breakpoints), Tolerance::Relative(relative + rounding))
    }
}

/// The log integral from the first break to the last, and its error.
fn between_breaks<G: ScaleFunction>(
    law: &dyn Law,
    g: &G,
    mut breaks: Vec<f64>,
    tolerance: Tolerance,
) -> (f64, f64) {
    let [low, .., high] = breaks[..] else { return (f64::NEG_INFINITY, 0.0) };
    let (ln_f, count) = (ln_integrand(law, g), breaks.len());
    breaks.extend(kinks_in(law, g).into_iter().filter(|&kink| low < kink && kink < high));
    let is_relative = matches!(tolerance, Tolerance::Relative(_));
    let is_analytic = G::IS_COSTLY && law.form().is_some() && breaks.len() == count;
    let widest = || widest_step(law, g, [low, high], is_relative);
    let by_trapezoid = || ln_trapezoid(&ln_f, [low, high], widest(), is_relative);
    if let Some(found) = is_analytic.then(by_trapezoid).flatten() {
        return found;
    }
    let (Tolerance::Absolute(allowed) | Tolerance::Relative(allowed)) = tolerance;
    let (ln_value, error) = ln_integral(&ln_f, &sorted(breaks), allowed);
    (ln_value, if is_relative { error } else { error * ln_value.exp() })
}

/// The widest step `h` at which the trapezoid rule resolves `g`. At a transition with the standard
/// deviation `sd`, it is off by about the density there times `exp(-2 (pi sd / h)^2)`.
fn widest_step(
    law: &dyn Law,
    g: &impl ScaleFunction,
    [low, high]: [f64; 2],
    is_relative: bool,
) -> f64 {
    const LN_ERROR: f64 = -30.0;
    let allowed = |(ln_scale, sd): (f64, f64)| {
        let at = Some(law.coordinate(ln_scale)).filter(|at| (low..high).contains(at))?;
        let ln_height = if is_relative { 0.0 } else { law.ln_density_at(at).min(0.0) };
        let sd = law.coordinate(ln_scale + sd) - at;
        Some(PI * sd * (2.0 / (ln_height - LN_ERROR).max(0.0)).sqrt())
    };
    g.transitions().into_iter().filter_map(allowed).fold(f64::INFINITY, f64::min)
}

/// One term of [`terms`].
pub struct ScaleNode {
    /// The coordinate in its smooth part; not a number at an atom.
    pub s: f64,
    pub ln_scale: f64,
    /// The logarithms of the node's probability, and of that times the function.
    pub ln_mass: f64,
    pub ln_term: f64,
    pub is_extrapolated: bool,
}

/// The mean of the first of `functions` as a sum of terms, atoms first, from which other means
/// follow by reweighting. The nodes resolve the others too. Also whether some tail never fell.
pub fn terms<G: ScaleFunction>(mixing: &Mixing, functions: &[G]) -> (Vec<ScaleNode>, bool) {
    /// Panels this far below the peak, in logs, need not be accurate.
    const NEGLIGIBLE: f64 = 45.0;
    /// A span with a log mass this low may have a fall that rounding hides; no power of a double
    /// makes up for it.
    const WEIGHTLESS: f64 = -7000.0;
    let (mut nodes, mut is_open, parts) = (Vec::new(), false, mixing.law().parts());
    for (ln_scale, ln_mass) in parts.iter().flat_map(|parts| parts.atoms.iter()) {
        let mut ln_term = ln_mass;
        functions[0].add_ln(&mut [ln_scale], std::slice::from_mut(&mut ln_term));
        nodes.push(ScaleNode { s: f64::NAN, ln_scale, ln_mass, ln_term, is_extrapolated: false });
    }
    for index in 0..mixing.smooth_parts().count() {
        let ((law, breakpoints), mut breaks) = (mixing.smooth_part(index), Vec::new());
        for g in functions {
            let (ln_f, kinks) = (ln_integrand(law, g), kinks_in(law, g));
            let found = search_mass((law, breakpoints), (g, &ln_f), &kinks);
            is_open |=
                found.is_open && parts.is_none_or(|parts| parts.spans[index].ln_mass > WEIGHTLESS);
            if found.has_peak() && G::IS_COSTLY {
                breaks.extend(sparing_edges((g, &found), (law, breakpoints), kinks));
            } else if found.has_peak() {
                let floor = found.top() - NEGLIGIBLE;
                breaks.extend(ln_panels(&ln_f, &found.breaks(breakpoints), floor).0);
            }
        }
        let ((places, ln_weights), (low, high)) =
            (composite_rule(&sorted(breaks)), law.known_range());
        let [mut ln_scales, mut ln_densities, mut heights] = [(); 3].map(|()| places.clone());
        law.ln_density(&places, &mut ln_densities);
        ln_integrand(law, &functions[0])(&places, &mut heights);
        law.to_ln_scale(&mut ln_scales);
        nodes.extend(places.iter().enumerate().map(|(k, &s)| ScaleNode {
            s,
            ln_scale: ln_scales[k],
            ln_mass: ln_densities[k] + ln_weights[k],
            ln_term: heights[k] + ln_weights[k],
            is_extrapolated: s < low || s > high,
        }));
    }
    (nodes, is_open)
}

/// The edges of few panels that integrate a costly function, from the search for its mass.
fn sparing_edges<G: ScaleFunction>(
    (g, found): (&G, &MassSearch),
    (law, breakpoints): (&dyn Law, &Breakpoints),
    kinks: Vec<f64>,
) -> Vec<f64> {
    const TOLERANCE: f64 = 1e-11;
    /// The search's points crowd around its peaks, so that this many of them still show those.
    const FIRST_PANELS: usize = 6;
    let all = found.breaks(breakpoints);
    let [low, .., high] = all[..] else { return Vec::new() };
    // A table may be rough at each of its breaks.
    let step = if law.table_error() > 0.0 { 1 } else { all.len().div_ceil(FIRST_PANELS) };
    let kinks = kinks.into_iter().filter(|&kink| low < kink && kink < high);
    let breaks = sorted(all.into_iter().step_by(step).chain([high]).chain(kinks).collect());
    let noise = G::ROUNDING * found.top().abs() + g.noise(law.ln_scale_at(found.search.top.at));
    adaptive_panels(found.ln_f, &breaks, TOLERANCE + noise).edges()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mixing::laws::{Discrete, Gig, Lognormal, Slash};
    use crate::mixing::PowerFrom;
    use crate::runtime::ln_sum_exp;

    fn power(power: f64) -> PowerFrom {
        PowerFrom::new(power, f64::NEG_INFINITY)
    }

    #[test]
    fn moments_match_their_closed_forms_however_large() {
        let lognormal = Mixing::new(Lognormal::new(1.5).unwrap());
        let atoms = Mixing::new(Discrete::new(&[1.0, 3.0], &[0.75, 0.25]).unwrap());
        let slash = Mixing::new(Slash::new(3.0).unwrap());
        let cases = [
            (&lognormal, 2.0, 4.5),
            (&lognormal, -60.0, 4050.0),
            (&atoms, 2.0, 3f64.ln()),
            (&slash, 2.99, 300f64.ln()),
            (Mixing::normal(), 7.0, 0.0),
        ];
        for (mixing, k, exact) in cases {
            let found = expectation(mixing, &power(k), Tolerance::Relative(1e-11));
            assert!((found.ln_value - exact).abs() < 1e-10 && found.error < 1e-10, "{k}");
            if !mixing.law().is_constant() {
                let (nodes, is_open) = terms(mixing, &[power(0.0), power(k)]);
                let mut weighted: Vec<f64> =
                    nodes.iter().map(|n| n.ln_term + k * n.ln_scale).collect();
                assert!(!is_open && (ln_sum_exp(&mut weighted) - exact).abs() < 1e-10, "{k}");
            }
        }
    }

    #[test]
    fn a_jump_is_integrated_exactly_in_the_body_and_in_the_tail() {
        let slash = Mixing::new(Slash::new(3.0).unwrap());
        let beyond = |ln_from: f64| PowerFrom::new(0.0, ln_from);
        let body = expectation(&slash, &beyond(0.4), Tolerance::Absolute(1e-12));
        assert!((body.ln_value.exp() - (-1.2f64).exp()).abs() < 1e-12);
        let tail = expectation(&slash, &beyond(400.0), Tolerance::Relative(1e-11));
        assert!((tail.ln_value + 1200.0).abs() < 1e-9);
    }

    #[test]
    fn an_infinite_moment_is_reported() {
        let student = Mixing::new(Gig::student(4.0).unwrap());
        assert!(expectation(&student, &power(4.5), Tolerance::Relative(1e-11)).is_open);
        assert!(terms(&student, &[power(0.0), power(4.5)]).1);
        assert!(!terms(&student, &[power(0.0), power(3.5)]).1);
    }
}
