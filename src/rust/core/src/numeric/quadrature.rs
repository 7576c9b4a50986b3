//! Gauss-Legendre quadrature of functions given by their logarithms.

use crate::runtime::{largest, ln_add, ln_sum_exp, Lazy};
use std::f64::consts::PI;

pub const ORDER: usize = 16;

/// Writes a function's values at many points.
pub type Batch<'a> = &'a dyn Fn(&[f64], &mut [f64]);

/// Nodes and weights on (0, 1), by Newton's method on the Legendre polynomial.
fn construct(order: usize) -> Vec<(f64, f64)> {
    let degree = order as f64;
    let node = |k: usize| {
        let mut x = -(PI * (k as f64 + 0.75) / (degree + 0.5)).cos();
        let mut slope = 0.0;
        for _ in 0..6 {
            let (mut value, mut previous) = (x, 1.0);
            for m in (2..=order).map(|m| m as f64) {
                (value, previous) =
                    (((2.0 * m - 1.0) * x * value - (m - 1.0) * previous) / m, value);
            }
            slope = degree * (x * value - previous) / (x * x - 1.0);
            x -= value / slope;
        }
        (0.5 + 0.5 * x, 1.0 / ((1.0 - x * x) * slope * slope))
    };
    (0..order).map(node).collect()
}

/// The rule with up to [`ORDER`] nodes.
pub fn gauss_legendre(order: usize) -> &'static [(f64, f64)] {
    static RULES: Lazy<[Vec<(f64, f64)>; ORDER + 1]> = Lazy::new(|| std::array::from_fn(construct));
    &RULES[order]
}

/// The largest rule, with the logarithms of its weights.
static RULE: Lazy<[(f64, f64); ORDER]> = Lazy::new(|| {
    std::array::from_fn(|k| (gauss_legendre(ORDER)[k].0, gauss_legendre(ORDER)[k].1.ln()))
});

/// The logarithm of the integral of `e^ln_f` from `left` to `right`, by one panel.
pub fn ln_panel(ln_f: Batch, left: f64, right: f64) -> f64 {
    let (rule, mut terms) = (&*RULE, [0.0; ORDER]);
    ln_f(&rule.map(|(node, _)| left + (right - left) * node), &mut terms);
    terms.iter_mut().zip(rule).for_each(|(term, (_, ln_weight))| *term += ln_weight);
    ln_sum_exp(&mut terms) + (right - left).ln()
}

/// Halves the intervals between `breaks` until one panel integrates each to 1e-13 of itself, or
/// its logarithm is below `negligible`. Returns the final edges and the log integrals between them.
pub fn ln_panels(ln_f: Batch, breaks: &[f64], negligible: f64) -> (Vec<f64>, Vec<f64>) {
    /// Bounds the work on an integrand that is noise at this precision.
    const MOST_SPLITS: usize = 40;
    let (mut edges, mut masses) = (vec![breaks[0]], Vec::new());
    let mut open = Vec::new();
    for pair in breaks.windows(2) {
        open.push((pair[0], pair[1], ln_panel(ln_f, pair[0], pair[1])));
        let mut splits = 0;
        while let Some((left, right, whole)) = open.pop() {
            let middle = 0.5 * (left + right);
            let (first, second) = (ln_panel(ln_f, left, middle), ln_panel(ln_f, middle, right));
            let halves = ln_add(first, second);
            let unsettled =
                (whole - halves).abs() > 1e-13 + 1e-15 * halves.abs() && halves > negligible;
            if unsettled && splits < MOST_SPLITS {
                splits += 1;
                open.extend([(middle, right, second), (left, middle, first)]);
            } else {
                edges.push(right);
                masses.push(halves);
            }
        }
    }
    (edges, masses)
}

/// A panel's ends and middle, and the log integrals over it and over its halves.
type HalvedPanel = ([f64; 3], f64, [f64; 2]);

/// The logarithm of an integral, an estimate of its relative error, and the panels that gave it.
pub struct AdaptivePanels {
    pub ln_value: f64,
    pub error: f64,
    panels: Vec<HalvedPanel>,
}

impl AdaptivePanels {
    /// Of the panels whose own sum has that error.
    pub fn edges(&self) -> Vec<f64> {
        sorted(self.panels.iter().flat_map(|&([left, _, right], ..)| [left, right]).collect())
    }
}

/// The value and error of [`adaptive_panels`].
pub fn ln_integral(ln_f: Batch, breaks: &[f64], tolerance: f64) -> (f64, f64) {
    let found = adaptive_panels(ln_f, breaks, tolerance);
    (found.ln_value, found.error)
}

/// The integral across `breaks`. The panels with the largest errors are halved until the relative
/// error is below `tolerance`, or the effort spent.
pub fn adaptive_panels(ln_f: Batch, breaks: &[f64], tolerance: f64) -> AdaptivePanels {
    const MOST_SPLITS: usize = 400;
    let panel = |left: f64, right: f64, whole: f64| {
        let middle = 0.5 * (left + right);
        (
            [left, middle, right],
            whole,
            [ln_panel(ln_f, left, middle), ln_panel(ln_f, middle, right)],
        )
    };
    let first = |pair: &[f64]| panel(pair[0], pair[1], ln_panel(ln_f, pair[0], pair[1]));
    let mut panels: Vec<_> = breaks.windows(2).map(first).collect();
    let most = panels.len() + MOST_SPLITS;
    loop {
        let total = ln_sum_exp(&mut panels.iter().flat_map(|panel| panel.2).collect::<Vec<_>>());
        if !total.is_finite() {
            return AdaptivePanels { ln_value: total, error: 0.0, panels };
        }
        let share = |ln_part: f64| (ln_part - total).exp();
        let change =
            |&(_, whole, [a, b]): &(_, f64, [f64; 2])| (share(whole) - share(a) - share(b)).abs();
        let errors: Vec<f64> = panels.iter().map(change).collect();
        let (error, worst) = (errors.iter().sum::<f64>(), largest(&errors));
        if error <= tolerance || error.is_nan() || panels.len() >= most {
            return AdaptivePanels { ln_value: total, error, panels };
        }
        for k in (0..errors.len()).filter(|&k| errors[k] >= 0.1 * worst) {
            let ([left, middle, right], _, halves) = panels[k];
            panels[k] = panel(left, middle, halves[0]);
            panels.push(panel(middle, right, halves[1]));
        }
    }
}

/// The trapezoid rule, for an integrand that is negligible at both ends, and its error: `relative`
/// or absolute. It halves the step until the sum settles. On an analytic integrand each halving
/// squares the error, so the last sum is far better than the last change. `None` if it does not
/// settle that fast. Sums with a step above `widest` may agree by chance, and are not believed.
pub fn ln_trapezoid(
    ln_f: Batch,
    [low, high]: [f64; 2],
    widest: f64,
    relative: bool,
) -> Option<(f64, f64)> {
    const COUNTS: [usize; 6] = [24, 48, 96, 192, 384, 768];
    let resolves = |count: usize| high - low <= 2.0 * count as f64 * widest;
    resolves(COUNTS[COUNTS.len() - 1]).then_some(())?;
    let sum = |count: usize, offset: f64| {
        let step = (high - low) / count as f64;
        let points: Vec<f64> = (0..count).map(|k| low + (k as f64 + offset) * step).collect();
        let mut values = vec![0.0; count];
        ln_f(&points, &mut values);
        ln_sum_exp(&mut values) + step.ln()
    };
    let (mut ln_value, mut before) = (sum(24, 0.0), f64::INFINITY);
    for count in COUNTS {
        let finer = ln_add(ln_value, sum(count, 0.5)) - std::f64::consts::LN_2;
        let change =
            if relative { (finer - ln_value).abs() } else { (finer.exp() - ln_value.exp()).abs() };
        let floor = if relative { 1e-11 + 1e-14 * finer.abs() } else { 1e-13 };
        let is_settled =
            change < floor || (change < 1e-9 && change < 1e-3 * before && before < 1.0);
        if is_settled && resolves(count) {
            return Some((finer, floor));
        }
        (ln_value, before) = (finer, change);
    }
    None
}

/// Gauss's nodes between `breaks`, and the logarithms of their weights.
pub fn composite_rule(breaks: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let rule = gauss_legendre(ORDER);
    let panel = |ends: &[f64]| {
        let (left, width) = (ends[0], ends[1] - ends[0]);
        rule.iter().map(move |(at, share)| (left + width * at, (width * share).ln()))
    };
    breaks.windows(2).flat_map(panel).unzip()
}

/// Breaks in order, each once.
pub fn sorted(mut breaks: Vec<f64>) -> Vec<f64> {
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    breaks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_panel_integrates_degree_31_exactly() {
        let power = |x: &[f64], out: &mut [f64]| {
            out.iter_mut().zip(x).for_each(|(to, x)| *to = 31.0 * x.ln())
        };
        assert!((ln_panel(&power, 0.0, 2.0) - 27.0 * 2f64.ln()).abs() < 1e-13);
    }

    fn batch(f: impl Fn(f64) -> f64) -> impl Fn(&[f64], &mut [f64]) {
        move |x, out| out.iter_mut().zip(x).for_each(|(to, &x)| *to = f(x))
    }

    #[test]
    fn adaptive_rules_resolve_a_kink_far_below_the_range_of_doubles() {
        let (ln_f, exact) = (batch(|x| -5e3 - 7.0 * (x - 0.3).abs()), -5e3 + (2.0f64 / 7.0).ln());
        let (value, error) = ln_integral(&ln_f, &[-9.0, 9.0], 1e-11);
        assert!((value - exact).abs() < 1e-10 && error <= 1e-11);
        let (nodes, mut terms) = composite_rule(&ln_panels(&ln_f, &[-9.0, 9.0], -6e3).0);
        terms.iter_mut().zip(nodes).for_each(|(term, x)| *term += -7.0 * (x - 0.3).abs());
        assert!((ln_sum_exp(&mut terms) - 5e3 - exact).abs() < 1e-10);
    }

    #[test]
    fn the_trapezoid_rule_serves_smooth_integrands_alone() {
        let (value, _) =
            ln_trapezoid(&batch(|x| 5.0 * x - x.exp()), [-9.0, 5.0], 1.0, true).unwrap();
        assert!((value - 24f64.ln()).abs() < 1e-12);
        assert!(ln_trapezoid(&batch(|x| -(x - 0.3).abs()), [-40.0, 40.0], 1.0, true).is_none());
    }
}
