//! The part of the moments that comes from values of `W` too large for any rule or sample.
//!
//! Beyond a cut `c` far above all limits, the rectangle's probability is `P(c) (w / c)^-k`, where
//! `k` counts the directions in which it is bounded. Each variable is then its value at the cut
//! times `(w / c)^d`, with a degree `d` of 0, 1 or 2. So a moment of degree `m` gains its value at
//! the cut times `E[(W / c)^(m - k); W > c]`, and is finite if `m - k` is below the tail index. The
//! integers `k` and `d` are read off the moments at two scales, which serves singular matrices too.

use super::summary::Summary;
use crate::distribution::moment_orders;
use crate::mixing::{expectation, Mixing, PowerFrom, Tolerance};
use crate::probability::region::Region;
use crate::runtime::ln_add;

/// The cut lies this far above every scale of the problem, in logs. The powers are then right to
/// 1e-8, and a bounded interval keeps as many digits beside a drift.
const LN_MARGIN: f64 = 18.5;
/// Up to this cut, a fourth power is a double.
const MOST_LN_CUT: f64 = 170.0;
/// The second scale lies this far below the cut, in logs.
pub const LN_STEP: f64 = 4.5;

/// The log of the cut, unless that is beyond doubles. Limits that no `W` below it could come near
/// become infinite.
pub fn place_cut(region: &mut Region, mixing: &Mixing) -> Option<f64> {
    let (farthest, mut size) = ((MOST_LN_CUT - LN_MARGIN).exp(), mixing.bulk().0.exp());
    for side in &mut region.sides {
        side.lower = if side.lower < -farthest { f64::NEG_INFINITY } else { side.lower };
        side.upper = if side.upper > farthest { f64::INFINITY } else { side.upper };
        let limits = [side.lower, side.upper].into_iter().filter(|limit| limit.is_finite());
        let reach = limits.fold(0.0, |most: f64, limit| most.max(limit.abs()));
        let turn = (1.0 + side.ncp.abs()) / side.skew.abs();
        size = size.max(reach).max(if side.skew == 0.0 { 0.0 } else { turn.min(farthest) });
    }
    (size <= farthest).then_some(size.ln() + LN_MARGIN)
}

/// Whether a skew carries a variable past one of its limits, which leaves the rectangle no large
/// `W`.
pub fn is_left_behind(region: &Region) -> bool {
    region.sides.iter().any(|side| {
        (side.skew > 0.0 && side.upper.is_finite()) || (side.skew < 0.0 && side.lower.is_finite())
    })
}

pub struct PowerTail {
    /// Each variable's degree.
    degrees: Vec<usize>,
    /// Its sign at a large `W`; not a number if it takes both.
    signs: Vec<f64>,
    /// `ln E[(W / c)^(m - k); W > c]`, for each degree `m`.
    ln_means: [f64; 5],
    /// The powers of `W` below this have a finite mean in the rectangle.
    tail_index: f64,
}

impl PowerTail {
    /// From all variables' moments at the cut, and [`LN_STEP`] below it. `None` if the probability
    /// falls faster than any power that `limited` variables can give it.
    pub fn new(
        mixing: &Mixing,
        ln_cut: f64,
        [at, below]: [&Summary; 2],
        (limited, is_limited): (usize, impl Fn(usize) -> bool),
    ) -> Option<Self> {
        const TOLERANCE: f64 = 1e-11;
        let bounded = ((below.ln_mass - at.ln_mass) / LN_STEP).round();
        (bounded.abs() <= limited as f64).then_some(())?;
        let size = |own: &Summary, k: usize| own.mean[k].hypot(own.sd(k));
        let degree =
            |k: usize| (((size(at, k) / size(below, k)).ln() / LN_STEP).round() as usize).min(2);
        let degrees: Vec<usize> = (0..at.mean.len()).map(degree).collect();
        let has_one_sign = |k: usize| degrees[k] == 2 || is_limited(k) || at.sd(k) == 0.0;
        let sign = |k: usize| if has_one_sign(k) { at.mean[k].signum() } else { f64::NAN };
        let highest = 2 * degrees.iter().max()?;
        let ln_mean = |degree: usize| match degree as f64 - bounded {
            _ if degree > highest => f64::NEG_INFINITY,
            power if power >= mixing.law().tail_index() => f64::INFINITY,
            power => {
                let beyond = PowerFrom::new(power, ln_cut);
                expectation(mixing, &beyond, Tolerance::Relative(TOLERANCE)).ln_value
                    - power * ln_cut
            }
        };
        let signs = (0..degrees.len()).map(sign).collect();
        let tail_index = mixing.law().tail_index() + bounded;
        Some(Self { ln_means: std::array::from_fn(ln_mean), degrees, signs, tail_index })
    }

    /// The degrees of the means and covariances, from the lowest.
    fn orders(&self) -> impl Iterator<Item = usize> {
        moment_orders(self.degrees.contains(&1), self.degrees.contains(&2))
    }

    fn is_finite(&self, degree: usize) -> bool {
        self.ln_means[degree] < f64::INFINITY
    }

    /// The highest power of `W`, up to `most`, whose mean is finite. Even a bounded variable grows
    /// with `W` until it nears its limits.
    pub fn order(&self, most: usize) -> usize {
        (1..=most).take_while(|&power| (power as f64) < self.tail_index).count()
    }

    /// The lowest degree of a moment that is not finite.
    pub fn lacking(&self) -> Option<usize> {
        self.orders().find(|&degree| !self.is_finite(degree))
    }

    /// The moments of the `body`, below the cut, together with those of the tail, which has the
    /// moments `at` the cut.
    pub fn added_to(&self, body: &Summary, at: &Summary) -> Summary {
        let (p, degrees) = (body.mean.len(), &self.degrees);
        let ln_mass = ln_add(body.ln_mass, at.ln_mass + self.ln_means[0]);
        let (own, shares) = (
            (body.ln_mass - ln_mass).exp(),
            self.ln_means.map(|ln_mean| (at.ln_mass + ln_mean - ln_mass).exp()),
        );
        let mean = |k: usize| match degrees[k] {
            degree if !self.is_finite(degree) => self.signs[k] * f64::INFINITY,
            0 => body.mean[k] + shares[0] * (at.mean[k] - body.mean[k]),
            degree => own * body.mean[k] + shares[degree] * at.mean[k],
        };
        let mean: Vec<f64> = (0..p).map(mean).collect();
        // About the whole mean, a variable in the tail is a part that grows less one that does not.
        let parts = |k: usize| {
            if degrees[k] == 0 {
                [at.mean[k] - mean[k], 0.0]
            } else {
                [at.mean[k], mean[k]]
            }
        };
        let entry = |place: usize| {
            let (i, j) = (place % p, place / p);
            let degree = degrees[i] + degrees[j];
            if [i, j].iter().any(|&k| degrees[k] == 0 && body.sd(k) == 0.0) {
                return 0.0;
            } else if !(mean[i] + mean[j]).is_finite() {
                return f64::NAN;
            } else if !self.is_finite(degree) {
                return f64::INFINITY * if i == j { 1.0 } else { self.signs[i] * self.signs[j] };
            }
            let ([a, b], [c, d]) = (parts(i), parts(j));
            let leading = shares[degree] * (at.cov[place] + a * c);
            if leading.is_infinite() {
                return leading;
            }
            own * (body.cov[place] + (body.mean[i] - mean[i]) * (body.mean[j] - mean[j])) + leading
                - shares[degrees[i]] * a * d
                - shares[degrees[j]] * b * c
                + shares[0] * b * d
        };
        Summary { ln_mass, cov: (0..p * p).map(entry).collect(), mean }
    }
}
