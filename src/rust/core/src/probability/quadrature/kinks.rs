//! The scales at which a small block's probability jumps, bends or vanishes.
//!
//! Where a combination of the variables is all but constant, a drift carries it past a corner of
//! the rectangle at one value of `W`. The probability may be zero but for a narrow range between
//! two such.

use crate::probability::region::{Region, Side};
use crate::special::normal_interval::ln_mass;

/// A combination of the variables, and its standard deviation.
type Relation = ([f64; 3], f64);

/// Each variable, each pair's difference, and what the other two leave of a third.
fn relations(block: &Region) -> Vec<Relation> {
    let r = &block.correlation;
    let mut relations = Vec::new();
    for i in 0..block.len() {
        let mut weights = [0.0; 3];
        weights[i] = 1.0;
        relations.push((weights, 1.0));
        for j in 0..i {
            let mut weights = weights;
            weights[j] = -r[(i, j)].signum();
            relations.push((weights, (2.0 - 2.0 * r[(i, j)].abs()).max(0.0).sqrt()));
        }
    }
    if block.len() == 3 {
        let apart = |k: usize| 1.0 - r[((k + 1) % 3, (k + 2) % 3)].powi(2);
        let k = (0..3).fold(0, |best, k| if apart(k) > apart(best) { k } else { best });
        let (i, j, mut weights) = ((k + 1) % 3, (k + 2) % 3, [1.0; 3]);
        if apart(k) > 1e-12 {
            weights[i] = (r[(i, j)] * r[(j, k)] - r[(i, k)]) / apart(k);
            weights[j] = (r[(i, j)] * r[(i, k)] - r[(j, k)]) / apart(k);
            let variance = 1.0 + weights[i] * r[(i, k)] + weights[j] * r[(j, k)];
            relations.push((weights, variance.max(0.0).sqrt()));
        }
    }
    relations
}

/// A bound on the block's log probability at this scale: the least of any relation's own.
pub fn ln_ceiling(block: &Region, ln_scale: f64) -> f64 {
    /// Rounding may hide this much of a relation's standard deviation.
    const LEAST_BLUR: f64 = 1e-7;
    let limits = block.limits(ln_scale);
    let ln_chance = |(weights, blur): Relation| {
        let terms = weights.iter().zip(&limits).filter(|term| *term.0 != 0.0);
        let [low, high] = terms.fold([0.0; 2], |[low, high], (c, (from, to))| {
            [low + (c * from).min(c * to), high + (c * from).max(c * to)]
        });
        let blur = blur + LEAST_BLUR;
        ln_mass(low / blur, high / blur)
    };
    relations(block).into_iter().map(ln_chance).fold(0.0, f64::min)
}

/// A relation at one corner of the rectangle. It lies `limit / w - ncp - skew w` from the corner,
/// give or take its standard deviation `blur`.
#[derive(Clone, Copy)]
struct Corner {
    limit: f64,
    ncp: f64,
    skew: f64,
    blur: f64,
}

impl Corner {
    /// The positive `w` at which that distance is zero.
    fn crossings(&self) -> impl Iterator<Item = f64> {
        let Self { limit, ncp, skew, .. } = *self;
        let half = -0.5 * (ncp + (ncp * ncp + 4.0 * skew * limit).sqrt().copysign(ncp));
        [half / skew, -limit / half].into_iter().filter(|w| w.is_finite() && *w > 0.0)
    }

    /// The standard deviation, in `ln W`, of the change at a crossing.
    fn width(&self, w: f64) -> f64 {
        self.blur / (self.limit.abs() / w + self.skew.abs() * w)
    }
}

fn corners(block: &Region) -> Vec<Corner> {
    let mut corners = Vec::new();
    for (weights, blur) in relations(block) {
        let terms = || weights.iter().zip(&block.sides).filter(|term| term.0.abs() > 1e-9);
        let total = |part: fn(&Side) -> f64| terms().map(|(c, side)| c * part(side)).sum::<f64>();
        let (ncp, skew) = (total(|side| side.ncp), total(|side| side.skew));
        for corner in 0..1 << terms().count() {
            let end =
                |k: usize, side: &Side| if corner >> k & 1 == 0 { side.lower } else { side.upper };
            let limit = terms().enumerate().map(|(k, (c, side))| c * end(k, side)).sum();
            corners.push(Corner { limit, ncp, skew, blur });
        }
    }
    corners
}

/// The corners, unless there is no drift to cross them.
fn crossed_corners(block: &Region) -> Vec<Corner> {
    match block.sides.iter().all(|side| side.ncp == 0.0 && side.skew == 0.0) {
        true => Vec::new(),
        false => corners(block),
    }
}

/// Each `ln W` at which the probability changes, with the standard deviation of that change: the
/// crossings, and where the spread of a relation reaches a corner.
pub fn transitions(block: &Region) -> Vec<(f64, f64)> {
    /// `Phi(c / w)` needs about the step that a normal with this standard deviation does.
    const WIDEST: f64 = 0.3;
    let of_corner = |corner: Corner| {
        let reached = ((corner.limit.abs() / corner.blur).ln(), WIDEST);
        let crossed = corner.crossings().map(move |w| (w.ln(), corner.width(w).min(WIDEST)));
        crossed.chain([reached]).filter(|own| own.0.is_finite())
    };
    corners(block).into_iter().flat_map(of_corner).collect()
}

/// Values of `ln W` around each crossing that is sharp, in no order.
pub fn ln_kinks(block: &Region) -> Vec<f64> {
    /// Quadrature finds a change that is spread over more than this, in `ln W`, by itself.
    const SHARP: f64 = 0.02;
    let mut kinks = Vec::new();
    for corner in crossed_corners(block) {
        for w in corner.crossings() {
            let width = corner.width(w);
            let offsets: &[f64] = match width {
                ..1e-7 => &[0.0],
                ..SHARP => &[-8.0, 0.0, 8.0],
                _ => &[],
            };
            kinks.extend(offsets.iter().map(|offset| w.ln() + offset * width));
        }
    }
    kinks
}

/// Values of `ln W` at which to look for a second peak. Where `ncp` opposes `skew`, the mean passes
/// a corner and comes back, and a search from either crossing would stop in the valley between.
pub fn ln_hints(block: &Region) -> Vec<f64> {
    /// A search crosses a valley of this many standard deviations by itself.
    const SHALLOW: f64 = 4.0;
    /// A light tail draws a peak away from its crossing, toward the valley.
    const SHARES: [f64; 4] = [1.0, 0.8, 0.55, 0.3];
    let mut hints = Vec::new();
    for corner in crossed_corners(block) {
        let Corner { limit, ncp, skew, blur } = corner;
        let (valley, depth) = ((-limit / skew).sqrt(), ncp.abs() - 2.0 * (-limit * skew).sqrt());
        if valley > 0.0 && depth > SHALLOW * blur {
            let toward = |w: f64| SHARES.map(|share| (valley + share * (w - valley)).ln());
            hints.extend(corner.crossings().flat_map(toward));
        }
    }
    hints
}
