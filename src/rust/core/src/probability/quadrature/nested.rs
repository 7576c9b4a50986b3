//! Normal probabilities in up to three dimensions by nested quadrature in logs.
//!
//! Slower than Plackett's method, but nothing is subtracted, so the smallest probabilities keep
//! their relative accuracy, and the matrix may be singular. Each integrand is log-concave, so its
//! one peak is found by narrowing a range. That is three times as fast as `PeakSearch`, which
//! allows for several.

use crate::numeric::{adaptive_panels, sorted, Batch};
use crate::probability::estimate::LaneEstimates;
use crate::probability::genz::Separation;
use crate::probability::normal::{bivariate, Pairs, MOST_CORRELATION};
use crate::runtime::{largest, LANES};
use crate::special::normal::ln_density;
use crate::special::normal_interval::ln_mass;

const TOLERANCE: f64 = 1e-11;

pub fn ln_probability(separation: &Separation, ln_scale: f64) -> f64 {
    from_step(separation, 0, [0.0; 3], ln_scale).0
}

/// The edges of the panels on which the integral over a step, that is not the last, has converged.
/// The earlier steps have these `values`.
pub fn step_panels(
    separation: &Separation,
    step: usize,
    values: [f64; 3],
    ln_scale: f64,
) -> Vec<f64> {
    from_step(separation, step, values, ln_scale).1
}

/// The log probability of the steps from this one on, and the edges of its panels.
fn from_step(
    separation: &Separation,
    step: usize,
    values: [f64; 3],
    ln_scale: f64,
) -> (f64, Vec<f64>) {
    let (mut low, mut high) = separation.interval(step, &values, ln_scale);
    if step + 1 == separation.steps.len() || low >= high {
        return (ln_mass(low, high), Vec::new());
    }
    // Where each later limit is met, as this step's value alone varies; steep ones are near-jumps.
    let (mut marks, mut lines) = (Vec::new(), Vec::new());
    let mut reach: f64 = 12.0;
    for constraint in separation.steps[step + 1..].iter().flatten() {
        let (from, to) = constraint.interval(&values, ln_scale);
        let slope = -constraint.weights[step] / constraint.pivot;
        let later = constraint.weights[step + 1..].iter();
        let blur = later.fold(constraint.pivot, |sum, &weight| sum.hypot(weight));
        let blur = (blur / constraint.weights[step]).abs();
        for limit in [from, to].into_iter().filter(|limit| limit.is_finite() && blur < 0.3) {
            marks.extend([-8.0, -2.0, 2.0, 8.0].map(|multiple| -limit / slope + multiple * blur));
        }
        reach += 4.0 * from.max(-to).max(0.0) * (1.0 + slope.abs());
        lines.extend((constraint.weights.len() == step + 1).then_some((from, to, slope)));
    }
    // Several limits on the next step cross each other: in kinks, or where nothing is left.
    for &(from, to, slope) in &lines {
        for &(other_from, other_to, other_slope) in &lines {
            let (gap, closing) = (other_to - from, slope - other_slope);
            if closing > 0.0 {
                high = high.min(gap / closing);
            } else if closing < 0.0 {
                low = low.max(gap / closing);
            }
            marks.extend([(other_from - from) / closing, (other_to - to) / closing]);
        }
    }
    let nearest = low.max(high.min(0.0));
    let reach = (reach + 1e3 * nearest.abs()).min(1e150);
    let integrand = |points: &[f64], out: &mut [f64]| {
        for (out, points) in out.chunks_mut(LANES).zip(points.chunks(LANES)) {
            let pairs = (step == 0).then(|| last_two(separation, points, ln_scale)).flatten();
            for (lane, (to, &point)) in out.iter_mut().zip(points).enumerate() {
                let mut values = values;
                values[step] = point;
                *to = ln_density(point)
                    + match pairs.as_ref().and_then(|pairs| pairs.get(lane)) {
                        Some(pair) => pair.ln_inside,
                        None => from_step(separation, step + 1, values, ln_scale).0,
                    };
            }
        }
    };
    let noise: f64 =
        separation.steps[step + 1..].iter().flatten().map(|own| own.side.noise(ln_scale)).sum();
    let range = [low.max(nearest - reach), high.min(nearest + reach)];
    ln_concave_integral(&integrand, range, marks, TOLERANCE.max(noise))
}

/// The last two of three steps, given each of these values of the first, if they are an ordinary
/// pair of variables.
fn last_two(separation: &Separation, points: &[f64], ln_scale: f64) -> Option<LaneEstimates> {
    let [_, second, third] = &separation.steps[..] else { return None };
    let ([second], [third]) = (&second[..], &third[..]) else { return None };
    let sd = third.pivot.hypot(third.weights[1]);
    let correlation = Some(third.weights[1] / sd).filter(|r| r.abs() <= MOST_CORRELATION)?;
    let both = [(second, second.pivot), (third, sd)]
        .map(|(own, sd)| (own.side.at_ln_scale(ln_scale), own.weights[0], sd));
    let mut pairs = Pairs::default();
    for (lane, point) in points.iter().enumerate() {
        let limits = both.map(|((low, high), weight, sd)| {
            ((low - weight * point) / sd, (high - weight * point) / sd)
        });
        pairs.set(lane, limits, correlation);
    }
    Some(bivariate::probabilities(&pairs, points.len()))
}

/// Points in each look at an integrand.
const POINTS: usize = 12;

/// Narrows a range to where a concave function, seen at these increasing points, may have mass.
/// Returns its heights there.
fn narrow(ln_f: Batch, points: &[f64; POINTS], (low, high): (&mut f64, &mut f64)) -> [f64; POINTS] {
    const DEPTH: f64 = 34.0;
    let mut heights = [0.0; POINTS];
    ln_f(points, &mut heights);
    let top = largest(&heights);
    let matters = |&height: &f64| height >= top - DEPTH - 1e-15 * top.abs();
    let ends = heights.iter().position(matters).zip(heights.iter().rposition(matters));
    if let Some((first, last)) = ends {
        *low = if first > 0 { points[first - 1] } else { *low };
        *high = points.get(last + 1).copied().unwrap_or(*high);
    }
    heights
}

/// The top of the parabola through the highest of these heights, in cells from the first; if it is
/// so steep that even points would take many looks to find it.
fn steep_vertex(heights: &[f64; POINTS]) -> Option<f64> {
    const STEEP: f64 = 1e5;
    let top = largest(heights);
    let k = heights.iter().position(|&height| height == top)?.clamp(1, POINTS - 2);
    let [left, right] = [k - 1, k + 1].map(|side| heights[k] - heights[side]);
    let offset = 0.5 * (left - right) / (left + right).max(1.0);
    (left.abs().max(right.abs()) > STEEP && offset.is_finite()).then_some(k as f64 + offset)
}

/// Zooms in on the mass, then integrates with breaks at those `marks` that fall within it.
fn ln_concave_integral(
    ln_f: Batch,
    [mut low, mut high]: [f64; 2],
    mut marks: Vec<f64>,
    tolerance: f64,
) -> (f64, Vec<f64>) {
    const AROUND: [f64; POINTS] =
        [-1e-1, -1e-3, -1e-5, -1e-7, -1e-9, -1e-11, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 1e-1];
    let mut top = f64::NEG_INFINITY;
    while low < high {
        let (width, cell) = (high - low, (high - low) / POINTS as f64);
        let points: [f64; POINTS] = std::array::from_fn(|k| low + (k as f64 + 0.5) * cell);
        let heights = narrow(ln_f, &points, (&mut low, &mut high));
        top = largest(&heights);
        if high - low >= 0.6 * width {
            break;
        }
        // Far out, the log integrand is all but a parabola.
        if let Some(vertex) = steep_vertex(&heights) {
            let within = |point: f64| point.max(low).min(high);
            let vertex = within(points[0] + vertex * cell);
            let points = AROUND.map(|share| within(vertex + share * cell));
            top = top.max(largest(&narrow(ln_f, &points, (&mut low, &mut high))));
        }
    }
    // So far out, the integral is narrower than the rounding of its logarithm.
    if top < -1e15 || low >= high {
        return (top, Vec::new());
    }
    marks.retain(|&mark| low < mark && mark < high);
    marks.extend([low, high]);
    let found = adaptive_panels(ln_f, &sorted(marks), tolerance + 1e-14 * top.abs());
    (found.ln_value, found.edges())
}
