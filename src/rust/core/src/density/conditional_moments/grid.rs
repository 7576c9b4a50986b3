//! The moments of `W` given each row, by a trapezoid rule whose nodes many rows share.
//!
//! With nodes `s_j` a step `h` apart in the law's coordinate, `E g(W) f(x | W)` is about
//! `h sum_j p(s_j) g(w_j) f(x | w_j)`, and a node's log term is linear in a row's inner products.
//! By Poisson summation the error is the integrand's Fourier transform at the frequency `2 pi / h`,
//! which falls geometrically for an analytic integrand (Trefethen and Weideman 2014, SIAM Review
//! 56, 385-458).
//!
//! The checks are our own: each row's transform is computed at a third of that frequency, from the
//! same nodes, and what lies beyond the rule's ends is bounded. This stands beside
//! `mixing::expectation` because it makes a score of 10,000 rows 150 to 200 times as fast.

use super::{ConditionalMoments, InnerProducts, MomentRule, Precision, LN, MEANS};
use crate::linalg::add_scaled;
use crate::mixing::{Law, Mode};
use crate::runtime::{
    add_constant, clamp, dispatch, exp_all, exp_in_range, exp_short, lanes, larger, largest,
    ln_all, ln_normal, Lanes, Portable, Simd, LANES,
};
use std::f64::consts::TAU;

/// Nodes that are added, or passed over, together.
const PANEL: usize = 4;
/// Nodes by which a rule grows.
const GROWTH: usize = 2 * PANEL;
/// Within this size of `ln W`, no power overflows or outweighs a term that was dropped.
const MOST_LN_SCALE: f64 = 100.0;
/// Stands for a log density of minus infinity, so that differences stay numbers.
const NOTHING: f64 = -1e250;

/// How fine and how long a rule is.
#[derive(Clone, Copy)]
struct Resolution {
    /// Its step over that of [`first_step`].
    stride: f64,
    /// How far below its peak, in logs, a term is still summed.
    depth: f64,
    /// The most on each side of a mode. With more, adaptive quadrature is as quick.
    most_nodes: usize,
    /// The transform that a row may have at the checked frequency; `None` if rows are not checked.
    ripple: Option<f64>,
    /// Whether eight digits of each term will do.
    is_short: bool,
}

impl Resolution {
    /// For an analytic integrand the error is below the cube of the checked transform, and for a
    /// normal curve it is the ninth power. A table may hide a kink in a higher derivative, whose
    /// transform falls more slowly.
    fn new(precision: Precision, is_table: bool) -> Self {
        let (stride, depth, most_nodes, ripple) = match precision {
            Precision::Approximate => (3.2, 6.0, 192, None),
            _ if is_table => (0.7, 28.0, 2048, Some(1e-6)),
            Precision::Medium => (1.8, 19.0, 16384, Some(0.08)),
            Precision::Full => (1.0, 28.0, 2048, Some(3e-4)),
        };
        Self { stride, depth, most_nodes, ripple, is_short: stride > 1.0 }
    }
}

#[derive(Clone, Copy)]
struct Node {
    ln_mass: f64,
    /// The functions of `W` whose means are taken.
    values: [f64; MEANS],
    /// The cosine and sine of the checked frequency.
    wave: [f64; 2],
}

impl Node {
    fn new(ln_mass: f64, ln_scale: f64, scale: f64, wave: [f64; 2]) -> Self {
        let inverse = 1.0 / scale;
        let values =
            [inverse * inverse, inverse, scale, scale * scale, ln_scale, ln_scale * ln_scale];
        Self { ln_mass: ln_mass.max(NOTHING), values, wave }
    }

    /// The log term, less `zg - vv / 2`.
    #[inline(always)]
    fn term<S: Simd, const DRIFT: bool>(&self, [p, zz, zv, vg, gg]: [f64; 5]) -> f64 {
        let [precision, inverse, scale, square, ln, _] = self.values;
        let central = S::mul_add(zz, -0.5 * precision, S::mul_add(p, -ln, self.ln_mass));
        if !DRIFT {
            return central;
        }
        S::mul_add(gg, -0.5 * square, S::mul_add(vg, -scale, S::mul_add(zv, inverse, central)))
    }
}

/// The last node on one side of a smooth part.
#[derive(Clone, Copy)]
struct End {
    node: Node,
    is_right: bool,
    /// The power of `W` with which the law falls away outward.
    decay: f64,
    /// The greatest `W` of the smooth part.
    farthest: f64,
}

impl End {
    /// A bound on the log terms beyond, weighted by the power of `W` that grows there, relative
    /// to that power at `ln_scale`. The lengths are those of `z`, `v` and `g`.
    #[inline(always)]
    fn bound(&self, p: f64, [z, v, g]: [f64; 3], power: f64, ln_scale: f64) -> f64 {
        let [_, inverse, scale, _, ln, _] = self.node.values;
        let shortfall = |scale: f64, inverse: f64| z * inverse - v - g * scale;
        let (exponent, growth, gap, floor) = if self.is_right {
            let floor = shortfall(self.farthest, 1.0 / self.farthest);
            // Past a row, the non-centrality alone is left.
            let floor = larger(floor, v - z * inverse - g * self.farthest);
            (power, power - p, g * scale - v - z * inverse, floor)
        } else {
            (-2.0, p + 2.0, shortfall(scale, inverse), 0.0)
        };
        let (gap, floor) = (larger(gap, 0.0), larger(floor, 0.0));
        let height = self.node.ln_mass - p * ln + exponent * (ln - ln_scale);
        let bound = height - 0.5 * (gap * gap + floor * floor);
        if (self.decay > 0.0) & (self.decay + gap * gap > growth) {
            bound
        } else {
            f64::INFINITY
        }
    }
}

/// A row that decides how far the rule must reach, with its highest term so far.
struct ExtremeRow {
    products: [f64; 5],
    lengths: [f64; 3],
    offset: f64,
    top: f64,
    ln_scale: f64,
}

impl ExtremeRow {
    fn new(rows: &InnerProducts, k: usize) -> Self {
        Self {
            products: [rows.dimension[k], rows.zz[k], rows.zv[k], rows.vg[k], rows.gg[k]],
            lengths: [rows.zz[k], rows.vv[k], rows.gg[k]].map(f64::sqrt),
            offset: rows.zg[k] - 0.5 * rows.vv[k],
            top: f64::NEG_INFINITY,
            ln_scale: 0.0,
        }
    }

    fn meet(&mut self, nodes: &[Node]) {
        for node in nodes {
            let term = node.term::<Portable, true>(self.products) + self.offset;
            if term > self.top {
                (self.top, self.ln_scale) = (term, node.values[LN]);
            }
        }
    }
}

/// The nodes of one smooth part so far.
struct SpanNodes<'a> {
    law: &'a dyn Law,
    centre: f64,
    step: f64,
    farthest: f64,
    /// Below this coordinate the nodes spread out, if the law has a least `W`.
    knee: Option<f64>,
    /// From the mode outward: to the left, then to the right.
    sides: [Vec<Node>; 2],
}

impl SpanNodes<'_> {
    /// Toward an edge of the law the integrand falls only as `e^s`. The change of variable
    /// `s = u - e^(knee - u)` makes that fall double exponential. Returns each `ln(ds / du)`.
    fn spread_out(&self, points: &mut [f64; GROWTH]) -> [f64; GROWTH] {
        let Some(knee) = self.knee else { return [0.0; GROWTH] };
        let mut rates = points.map(|point| (knee - point).min(MOST_LN_SCALE));
        exp_all(&mut rates);
        add_scaled(points, -1.0, &rates);
        add_constant(&mut rates, 1.0);
        ln_all(&mut rates);
        rates
    }

    /// Adds nodes on one side, and returns them.
    fn grow(&mut self, side: usize) -> &[Node] {
        const SINE: f64 = 0.866_025_403_784_438_6;
        const WAVES: [[f64; 2]; 3] = [[1.0, 0.0], [-0.5, SINE], [-0.5, -SINE]];
        let done = self.sides[side].len();
        let index =
            |k: usize| if side == 0 { -1 - (done + k) as isize } else { (done + k) as isize };
        let mut points: [f64; GROWTH] =
            std::array::from_fn(|k| self.centre + index(k) as f64 * self.step);
        let mut heights = [0.0; GROWTH];
        let ln_rates = self.spread_out(&mut points);
        self.law.ln_density(&points, &mut heights);
        self.law.to_ln_scale(&mut points);
        let mut scales = points.map(|point| point.clamp(-3.0 * MOST_LN_SCALE, 3.0 * MOST_LN_SCALE));
        exp_all(&mut scales);
        let ln_step = self.step.ln();
        let node = |k: usize| {
            let wave = WAVES[index(k).rem_euclid(3) as usize];
            Node::new(heights[k] + ln_step + ln_rates[k], points[k], scales[k], wave)
        };
        self.sides[side].extend((0..GROWTH).map(node));
        &self.sides[side][done..]
    }

    fn end(&self, side: usize) -> End {
        let nodes = &self.sides[side];
        let (inner, node) = (nodes[nodes.len() - 2], nodes[nodes.len() - 1]);
        let moved = (node.values[LN] - inner.values[LN]).abs().max(1e-200);
        let fall = if node.ln_mass > NOTHING { inner.ln_mass - node.ln_mass } else { -NOTHING };
        End { node, is_right: side == 1, decay: fall / moved, farthest: self.farthest }
    }
}

/// The step at which most rows pass the check, by the curvature of a typical integrand.
fn first_step(mode: &Mode, rows: &InnerProducts) -> f64 {
    /// A normal curve passes at this many inverse widths. The double exponential flank of a
    /// kernel, and the poles of a logistic, take the other two terms besides.
    const NORMAL: f64 = 4.1;
    const FLANK: f64 = 6.0;
    const LOGISTIC: f64 = 1.0;
    let most = |values: &[f64]| largest(&values[..rows.count]);
    let mut kernel = 2.0 * most(&rows.dimension);
    if rows.has_drift {
        let (scale, skew) = (mode.ln_scale.exp(), most(&rows.gg).sqrt());
        // The two drifts may cancel at the mode, and then part only as `W` leaves it.
        let together = (0..rows.count)
            .map(|k| rows.vv[k] + 4.0 * scale * (rows.vg[k] + scale * rows.gg[k]))
            .fold(0.0, f64::max);
        let apart = 8.0 * scale * skew * mode.slope / mode.curvature.sqrt();
        let pace = (most(&rows.vv).sqrt() + 3.0 * scale * skew)
            .min(together.sqrt() + apart.max(scale * skew * 0.2));
        kernel += pace * (pace + 2.0);
    }
    let curvature = mode.curvature + mode.slope.powi(2) * kernel;
    TAU / 3.0 / (NORMAL * curvature.sqrt() + FLANK * mode.slope + LOGISTIC)
}

pub struct Grid {
    nodes: Vec<Node>,
    ends: Vec<End>,
    power: f64,
    resolution: Resolution,
    /// Whether a finer rule is worth trying on the rows that fail.
    pub can_improve: bool,
}

impl Grid {
    pub fn new(rule: &MomentRule, rows: &InnerProducts, halvings: i32) -> Self {
        /// How far below the mode and below 0 the nodes begin to spread out.
        const KNEE: f64 = 2.5;
        let (mixing, power) = (rule.mixing, rule.power);
        let is_table = mixing.law().table_error() > 0.0;
        let resolution = Resolution::new(rule.precision, is_table);
        let Resolution { stride, depth, most_nodes, .. } = resolution;
        let (mut shortest, mut longest) = (0, 0);
        for (k, &zz) in rows.zz[..rows.count].iter().enumerate() {
            shortest = if zz < rows.zz[shortest] { k } else { shortest };
            longest = if zz > rows.zz[longest] { k } else { longest };
        }
        let mut extremes = [shortest, longest].map(|k| ExtremeRow::new(rows, k));

        let atoms = mixing.law().parts().into_iter().flat_map(|parts| parts.atoms.iter());
        let mut nodes: Vec<Node> =
            atoms.map(|(ln, ln_mass)| Node::new(ln_mass, ln, ln.exp(), [0.0; 2])).collect();
        extremes.iter_mut().for_each(|row| row.meet(&nodes));
        let mut spans = Vec::new();
        for (law, mode) in mixing.smooth_parts().zip(mixing.modes()) {
            // Past all of the mass, but not so far that a span's length is lost to rounding.
            let mut far = [-1e6, 1e6];
            law.to_ln_scale(&mut far);
            let mut span = SpanNodes {
                law,
                centre: mode.at,
                step: stride * 0.5f64.powi(halvings) * first_step(mode, rows),
                farthest: far[1].min(300.0).exp(),
                knee: (!is_table && far[0] > -MOST_LN_SCALE).then(|| mode.at.min(0.0) - KNEE),
                sides: std::array::from_fn(|_| Vec::with_capacity(16 * GROWTH)),
            };
            for side in 0..2 {
                let added = span.grow(side);
                extremes.iter_mut().for_each(|row| row.meet(added));
            }
            spans.push(span);
        }
        let is_open = |end: End, extremes: &[ExtremeRow]| {
            let bound =
                |row: &ExtremeRow| end.bound(row.products[0], row.lengths, power, row.ln_scale);
            extremes.iter().any(|row| bound(row) > row.top - depth)
        };
        // All sides grow in turn, since what one finds may spare the others.
        let mut open: Vec<(usize, usize)> = (0..2 * spans.len()).map(|k| (k / 2, k % 2)).collect();
        let mut is_cut = false;
        while !open.is_empty() {
            open.retain(|&(index, side)| {
                let span = &mut spans[index];
                let end = span.end(side);
                if !is_open(end, &extremes) {
                    return false;
                }
                if span.sides[side].len() >= most_nodes || end.node.values[LN].abs() > MOST_LN_SCALE
                {
                    is_cut = true;
                    return false;
                }
                let added = span.grow(side);
                extremes.iter_mut().for_each(|row| row.meet(added));
                true
            });
        }
        for span in &spans {
            nodes.extend(span.sides[0].iter().rev().chain(&span.sides[1]));
        }
        let ends = spans.iter().flat_map(|span| [span.end(0), span.end(1)]).collect();
        if let Some(&last) = nodes.last() {
            nodes.resize(nodes.len().next_multiple_of(PANEL), Node { ln_mass: NOTHING, ..last });
        }
        Self { nodes, ends, power, resolution, can_improve: !is_cut && !spans.is_empty() }
    }
}

dispatch!(
    /// Writes every row's moments, and returns the rows that fail the check.
    pub fn sum_over = sum(grid: &Grid, rows: &InnerProducts, out: &mut ConditionalMoments) -> Vec<usize>
);

#[inline(always)]
fn sum<S: Simd>(grid: &Grid, rows: &InnerProducts, out: &mut ConditionalMoments) -> Vec<usize> {
    let mut unresolved = Vec::new();
    let mut heights = vec![[0.0; LANES]; grid.nodes.len().div_ceil(PANEL)];
    for first in (0..rows.count).step_by(LANES) {
        let used = LANES.min(rows.count - first);
        let lanes = RowLanes::new(rows, first, used);
        let totals = match (rows.has_drift, grid.resolution.is_short) {
            (true, true) => lanes.totals::<S, true, true>(grid, &mut heights),
            (true, false) => lanes.totals::<S, true, false>(grid, &mut heights),
            (false, true) => lanes.totals::<S, false, true>(grid, &mut heights),
            (false, false) => lanes.totals::<S, false, false>(grid, &mut heights),
        };
        let ln_total = lanes!(k => totals.top[k] + ln_normal::<S>(totals.total[k]));
        let ln_density = lanes!(k => ln_total[k] + (lanes.zg[k] - 0.5 * lanes.vv[k]));
        let (inverse, mut means) = (lanes!(k => 1.0 / totals.total[k]), totals.sums);
        for means in &mut means {
            *means = lanes!(k => means[k] * inverse[k]);
        }
        out.ln_density[first..first + LANES].copy_from_slice(&ln_density);
        for (column, means) in out.means.iter_mut().zip(&means) {
            column[first..first + LANES].copy_from_slice(means);
        }
        if let Some(ripple) = grid.resolution.ripple {
            let passes = lanes.passes(grid, ripple, &totals, &ln_density, &means[LN]);
            unresolved.extend((0..used).filter(|&k| !passes[k]).map(|k| first + k));
        }
    }
    unresolved
}

/// A term over its row's largest, from the logarithm of that.
#[inline(always)]
fn share<S: Simd, const SHORT: bool>(ln_share: f64) -> f64 {
    const LEAST: f64 = -300.0;
    let bounded = clamp(ln_share, LEAST, 0.0);
    let share = if SHORT { exp_short::<S>(bounded) } else { exp_in_range::<S>(bounded) };
    if ln_share > LEAST {
        share
    } else {
        0.0
    }
}

#[inline(always)]
fn add_panel<S: Simd>(sums: &mut Lanes, [a, b, c, d]: &[Lanes; PANEL], by: [f64; PANEL]) {
    *sums = lanes!(k => {
        let half = S::mul_add(b[k], by[1], S::mul_add(a[k], by[0], sums[k]));
        S::mul_add(d[k], by[3], S::mul_add(c[k], by[2], half))
    });
}

/// Rows side by side.
struct RowLanes {
    p: Lanes,
    zz: Lanes,
    zv: Lanes,
    zg: Lanes,
    vv: Lanes,
    vg: Lanes,
    gg: Lanes,
}

/// Sums of terms, relative to each row's largest.
struct Totals {
    top: Lanes,
    total: Lanes,
    sums: [Lanes; MEANS],
    waves: [Lanes; 2],
}

#[allow(clippy::needless_range_loop, reason = "each loop runs over the lanes of several arrays")]
impl RowLanes {
    /// Spare lanes repeat the first row, so that they call for no more nodes.
    #[inline(always)]
    fn new(rows: &InnerProducts, first: usize, used: usize) -> Self {
        let lanes = |values: &[f64]| {
            let mut lanes = [0.0; LANES];
            lanes.copy_from_slice(&values[first..first + LANES]);
            if used < LANES {
                lanes[used..].fill(values[first]);
            }
            lanes
        };
        Self {
            p: lanes(&rows.dimension),
            zz: lanes(&rows.zz),
            zv: lanes(&rows.zv),
            zg: lanes(&rows.zg),
            vv: lanes(&rows.vv),
            vg: lanes(&rows.vg),
            gg: lanes(&rows.gg),
        }
    }

    #[inline(always)]
    fn terms<S: Simd, const DRIFT: bool>(&self, node: &Node) -> Lanes {
        let Self { p, zz, zv, vg, gg, .. } = self;
        lanes!(k => node.term::<S, DRIFT>([p[k], zz[k], zv[k], vg[k], gg[k]]))
    }

    /// A cheap first pass finds the panels that matter to any row, and only those are summed.
    #[inline(always)]
    fn totals<S: Simd, const DRIFT: bool, const SHORT: bool>(
        &self,
        grid: &Grid,
        heights: &mut [Lanes],
    ) -> Totals {
        let (mut top, mut peak): (Lanes, Lanes) = ([f64::MIN; LANES], [0.0; LANES]);
        for (panel, kept) in grid.nodes.chunks_exact(PANEL).zip(&mut *heights) {
            let mut height = [f64::MIN; LANES];
            for node in panel {
                let terms = self.terms::<S, DRIFT>(node);
                height = lanes!(k => larger(terms[k], height[k]));
            }
            let ln_scale = panel[panel.len() / 2].values[LN];
            peak = lanes!(k => if height[k] > top[k] { ln_scale } else { peak[k] });
            top = lanes!(k => larger(height[k], top[k]));
            *kept = height;
        }
        let (mut total, mut sums, mut waves) =
            ([0.0; LANES], [[0.0; LANES]; MEANS], [[0.0; LANES]; 2]);
        for (panel, height) in grid.nodes.chunks_exact(PANEL).zip(&*heights) {
            let (low, high) = (panel[0].values[LN], panel[panel.len() - 1].values[LN]);
            let rise = lanes!(k => larger(2.0 * (peak[k] - low), grid.power * (high - peak[k])));
            let reach = lanes!(k => height[k] - top[k] + clamp(rise[k], 0.0, f64::MAX));
            if S::outside(&reach, f64::NEG_INFINITY, -grid.resolution.depth) == 0 {
                continue;
            }
            let mut shares = [[0.0; LANES]; PANEL];
            for j in 0..PANEL {
                let terms = self.terms::<S, DRIFT>(&panel[j]);
                shares[j] = lanes!(k => share::<S, SHORT>(terms[k] - top[k]));
            }
            // A whole panel is added at once, since the sums do not fit in the registers.
            add_panel::<S>(&mut total, &shares, [1.0; PANEL]);
            for j in 0..MEANS {
                add_panel::<S>(&mut sums[j], &shares, lanes!(k < PANEL => panel[k].values[j]));
            }
            for j in 0..2 {
                add_panel::<S>(&mut waves[j], &shares, lanes!(k < PANEL => panel[k].wave[j]));
            }
        }
        Totals { top, total, sums, waves }
    }

    #[inline(always)]
    fn passes(
        &self,
        grid: &Grid,
        ripple: f64,
        Totals { total, waves, .. }: &Totals,
        ln_density: &Lanes,
        ln_scale: &Lanes,
    ) -> [bool; LANES] {
        /// What may lie beyond the ends, in logs, over what is still summed.
        const SLACK: f64 = 5.0;
        // Terms that cancel may be this large before their rounding shows.
        let most_cancelled = if grid.resolution.is_short { 1e8 } else { 1e6 };
        let (mut passes, unseen) = ([false; LANES], grid.resolution.depth - SLACK);
        let (z, v) = (lanes!(k => self.zz[k].sqrt()), lanes!(k => self.vv[k].sqrt()));
        let g = lanes!(k => self.gg[k].sqrt());
        for k in 0..LANES {
            let is_smooth =
                waves[0][k] * waves[0][k] + waves[1][k] * waves[1][k] < (ripple * total[k]).powi(2);
            passes[k] = is_smooth & (self.zg[k] + self.vv[k] < most_cancelled);
        }
        for end in &grid.ends {
            for k in 0..LANES {
                let bound = end.bound(self.p[k], [z[k], v[k], g[k]], grid.power, ln_scale[k]);
                passes[k] &= bound < ln_density[k] - unseen;
            }
        }
        passes
    }
}
