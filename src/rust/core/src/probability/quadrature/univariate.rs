//! One variable's probability under any law, as a sum over the law's shared panels.
//!
//! `P(a < X < b) = sum_j p_j [Phi(z_j(b)) - Phi(z_j(a))]`, with
//! `z_j(x) = x / w_j - ncp - w_j skew`. A panel's nodes fill the vector lanes. Its error is judged
//! by null rules (Berntsen and Espelid 1991, ACM TOMS 17, 233-252): here the two highest Legendre
//! coefficients of the integrand, whose square Gauss's error is near. A panel across which `z`
//! changes fast could hide a step between its nodes, and is judged by a bound.

use crate::mixing::{ExtrapolatedMass, Mixing, Panel, ScalePanels};
use crate::numeric::gauss_legendre;
use crate::probability::accuracy::{CAREFUL_ERROR, LEAST_QUICK_ALONE, QUICK_ERROR};
use crate::probability::estimate::Estimate;
use crate::probability::region::Side;
use crate::runtime::{
    clamp, dispatch, exp_bounded, lane_sum, lanes, larger, smaller, Lanes, Lazy, Simd, LANES,
};
use crate::special::normal::scaled_tail;
use crate::special::LN_2PI;

/// The relative error allowed in each panel, as a share of the whole sum.
const TOLERANCE: f64 = 1e-13;
/// Beyond this, the normal's tail is below any sum that the panels serve.
const FAR: f64 = 20.0;

/// The Legendre polynomials of the two highest degrees at Gauss's nodes, as Legendre's series
/// weights them.
static NULL_RULES: Lazy<[Lanes; 2]> = Lazy::new(|| {
    let legendre = |degree: usize, x: f64| {
        let step = |(value, previous): (f64, f64), m: f64| {
            (((2.0 * m - 1.0) * x * value - (m - 1.0) * previous) / m, value)
        };
        (2.0 * degree as f64 + 1.0) * (2..=degree).map(|m| m as f64).fold((x, 1.0), step).0
    };
    [LANES - 2, LANES - 1].map(|k| lanes!(l => legendre(k, 2.0 * gauss_legendre(LANES)[l].0 - 1.0)))
});

/// The probability within a side's limits. `None` if that or its complement is so small, or the
/// drifts so steep, that it needs a search of its own.
pub fn probability(mixing: &Mixing, side: Side) -> Option<Estimate> {
    /// Above this, the complement keeps too few of the sum's digits.
    const LARGE: f64 = 0.9;
    let panels = mixing.panels();
    let below = |upper: f64, sign: f64| {
        let (ncp, skew) = (sign * side.ncp, sign * side.skew);
        let side = Side { lower: f64::NEG_INFINITY, upper: sign * upper, ncp, skew };
        if side.upper == side.lower {
            return Some(0.0);
        }
        mean(mixing, panels, &side)
    };
    let inside = || match (side.lower, side.upper) {
        (f64::NEG_INFINITY, upper) => below(upper, 1.0),
        (lower, f64::INFINITY) => below(lower, -1.0),
        _ => mean(mixing, panels, &side),
    };
    let outside = || Some(below(side.lower, 1.0)? + below(side.upper, -1.0)?);
    (side.lower < side.upper && (side.lower.is_finite() || side.upper.is_finite())).then_some(())?;
    let (low, high) = side.at(panels.bulk, 1.0 / panels.bulk);
    let mut is_outside = low < -1.0 && high > 1.0;
    let mut value = if is_outside { outside() } else { inside() }?;
    if value > LARGE {
        is_outside = !is_outside;
        value = if is_outside { outside() } else { inside() }?;
    }
    (panels.doubtful < TOLERANCE * value).then(|| estimate_of(mixing, value, is_outside))
}

/// The log of the error that a probability is held to, from the log of the smaller of it and its
/// complement.
#[inline]
pub fn ln_usual_error(mixing: &Mixing, ln_least: f64) -> f64 {
    // Far out, a probability magnifies an error in ln W by about twice its own logarithm.
    match (mixing.law().table_error() * (1.0 - 2.0 * ln_least), ln_least < LEAST_QUICK_ALONE.ln()) {
        (tabled, true) => ln_least + (CAREFUL_ERROR + tabled - 2e-14 * ln_least).ln(),
        (0.0, false) => QUICK_ERROR.ln(),
        (tabled, false) => (QUICK_ERROR + tabled * ln_least.exp()).ln(),
    }
}

/// A probability, or with `is_outside` its complement, with its usual error.
pub fn estimate_of(mixing: &Mixing, value: f64, is_outside: bool) -> Estimate {
    let (ln_inside, ln_outside) = (value.ln(), (-value).ln_1p());
    let ln_error = ln_usual_error(mixing, ln_inside.min(ln_outside));
    let estimate = Estimate { ln_inside, ln_outside, ln_error };
    if is_outside {
        estimate.flipped()
    } else {
        estimate
    }
}

dispatch!(
    /// The upper limit is finite.
    fn mean = kernel(mixing: &Mixing, panels: &ScalePanels, side: &Side) -> Option<f64>
);

#[inline(always)]
fn kernel<S: Simd>(mixing: &Mixing, panels: &ScalePanels, side: &Side) -> Option<f64> {
    /// More unsettled panels than this mean an integrand that the search handles better.
    const MOST_OPEN: usize = 32;
    let mut guessed = panels.extrapolated;
    let (first, rules) = (&panels.panels.first()?.0, &*NULL_RULES);
    let (mut settled, mut open, mut count) = (0.0, [(first, 0.0, 0.0); MOST_OPEN], 0);
    let (mut roots, mut halves) = (panels.panels.iter(), [].iter());
    loop {
        let next = halves.next().or_else(|| {
            roots.next().filter(|(_, left)| *left > 0.1 * TOLERANCE * settled).map(|root| &root.0)
        });
        if let Some(panel) = next {
            let (value, error) = over::<S>(panel, side, rules, TOLERANCE * settled);
            guessed += smaller(panel.extrapolated, value + error);
            if error <= TOLERANCE * (settled + value) {
                settled += value;
            } else {
                *open.get_mut(count)? = (panel, value, error);
                count += 1;
            }
            continue;
        }
        let total = open[..count].iter().fold(settled, |total, own| total + own.1);
        let worst = (0..count).max_by(|&a, &b| open[a].2.total_cmp(&open[b].2));
        let Some(worst) = worst.filter(|&k| open[k].2 > TOLERANCE * total) else {
            return (guessed <= ExtrapolatedMass::MOST_SHARE * total).then_some(total);
        };
        halves = open[worst].0.halves(mixing)?.iter();
        count -= 1;
        open[worst] = open[count];
    }
}

/// A panel's part of the probability, and its error. An error up to `allowed` spares the work.
#[inline(always)]
fn over<S: Simd>(panel: &Panel, side: &Side, rules: &[Lanes; 2], allowed: f64) -> (f64, f64) {
    /// The most that `z` may change across a panel whose nodes are to be believed.
    const STEEP: f64 = 8.0;
    /// Nearer to zero than this, the normal's tail is never negligible.
    const NEAR: f64 = 3.0;
    let (mut bound, mut is_resolved) = (0.0, panel.is_atoms());
    let [scales, inverses] = &panel.range;
    let drifts = [side.skew * scales[0] + side.ncp, side.skew * scales[1] + side.ncp];
    for end in usize::from(side.lower.is_infinite())..2 * usize::from(!is_resolved) {
        let limit = if end == 0 { side.lower } else { side.upper };
        let (first, last) = (limit * inverses[0], limit * inverses[1]);
        let least = smaller(first, last) - larger(drifts[0], drifts[1]);
        let most = larger(first, last) - smaller(drifts[0], drifts[1]);
        let distance = larger(least, -most);
        let tail = if distance > NEAR { exp_bounded::<S>(-0.5 * distance * distance) } else { 1.0 };
        if tail * panel.mass > allowed && most - least <= STEEP {
            is_resolved = true;
        } else {
            bound += tail * panel.mass;
        }
    }
    if !is_resolved {
        let (low, high) = side.at(scales[0], inverses[0]);
        return (
            if low < 0.0 && high > 0.0 && bound < panel.mass { panel.mass } else { 0.0 },
            bound,
        );
    }
    let masses = masses::<S>(panel, side);
    let terms = lanes!(l => panel.weights[l] * masses[l]);
    let value = lane_sum(&terms);
    if panel.is_atoms() || value == 0.0 {
        return (value, bound);
    }
    let last = lane_sum(&lanes!(l => terms[l] * rules[0][l])).abs()
        + lane_sum(&lanes!(l => terms[l] * rules[1][l])).abs();
    // The power 1.75, in place of 2, allows for coefficients that fall unevenly.
    let root = (last / value).sqrt();
    (value, bound + last * root * root.sqrt())
}

/// The normal's mass between the limits at each node.
#[inline(always)]
fn masses<S: Simd>(panel: &Panel, side: &Side) -> Lanes {
    /// Within this, the density is so nearly constant that subtracting tails would lose digits.
    const NARROW: f64 = 2e-3;
    let drift = lanes!(l => S::mul_add(panel.scales[l], side.skew, side.ncp));
    let high = lanes!(l => clamp(S::mul_add(side.upper, panel.inverses[l], -drift[l]), -FAR, FAR));
    if side.lower.is_infinite() {
        return lanes!(l => {
            let tail = scaled_tail::<S>(high[l].abs()) * exp_bounded::<S>(-0.5 * high[l] * high[l]);
            if high[l] > 0.0 { 1.0 - tail } else { tail }
        });
    }
    let low = lanes!(l => clamp(S::mul_add(side.lower, panel.inverses[l], -drift[l]), -FAR, FAR));
    let (near, far) =
        (lanes!(l => larger(low[l], -high[l])), lanes!(l => larger(high[l], -low[l])));
    let width = lanes!(l => smaller((side.upper - side.lower) * panel.inverses[l], FAR));
    // The difference of a narrow interval's ends has lost the digits of its width.
    let far = lanes!(l => if width[l] < 1.0 { near[l] + width[l] } else { far[l] });
    let height = lanes!(l => exp_bounded::<S>(-0.5 * near[l] * near[l]));
    let beyond =
        lanes!(l => scaled_tail::<S>(far[l].abs()) * exp_bounded::<S>(-0.5 * far[l] * far[l]));
    lanes!(l => {
        let (a, h, edge) = (near[l], width[l], scaled_tail::<S>(near[l].abs()) * height[l]);
        let series = 1.0 - h * (0.5 * a - h * ((a * a - 1.0) / 6.0 - h * a * (a * a - 3.0) / 24.0));
        let narrow = height[l] * (-0.5 * LN_2PI).exp() * h * series;
        let wide = if a > 0.0 { edge } else { 1.0 - edge } - beyond[l];
        if h * (1.0 + a.abs()) < NARROW { narrow } else { wide }
    })
}
