//! Tabulates a user's log density or quantile function, calling it on whole batches of points.

use super::{Custom, Support};
use crate::mixing::Law;
use crate::special::elementary::{largest, ln_sum_exp};
use crate::special::piecewise::{Piecewise, Precision};
use crate::special::quadrature::ln_panels;
use crate::{Error, Result};

pub type UserFunction<'a> = &'a dyn Fn(&[f64]) -> Result<Vec<f64>>;

pub struct Fitted {
    pub law: Custom,
    /// The error of the table, which exceeds 1e-11 only for a noisy or very rough function.
    pub accuracy: f64,
}

const TOLERANCE: f64 = 1e-11;

/// Multiples of `step` from `-end` to `end`.
fn grid(end: f64, step: f64) -> impl Iterator<Item = f64> {
    let count = (end / step).round() as i32;
    (-count..=count).map(move |k| f64::from(k) * step)
}

/// The points within `[low, high]`, with those two, in order.
fn between(low: f64, high: f64, points: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut points: Vec<f64> =
        points.filter(|&s| s > low + 1e-3 && s < high - 1e-3).chain([low, high]).collect();
    points.sort_by(f64::total_cmp);
    points.dedup_by(|a, b| *a - *b < 1e-9);
    points
}

/// A density computed without logarithms has lost its digits below this.
const UNDERFLOW: f64 = -700.0;

/// A log density's values on a fine grid, over the stretch where they are finite.
struct Scan {
    s: Vec<f64>,
    values: Vec<f64>,
    first: usize,
    last: usize,
    /// Values up to this count as zero density.
    floor: f64,
}

impl Scan {
    fn new(f: UserFunction, support: Support) -> Result<Self> {
        // Nearer to a finite edge than this, w has too few digits left to tell points apart.
        let edge = |w: f64| {
            ((support.high - support.low).min(w.max(support.low * 1e300)) / w).ln().min(0.0) + 27.0
        };
        let low = if support.low > 0.0 { -edge(support.low).max(5.0) } else { -200.0 };
        let high = if support.high.is_finite() { edge(support.high).max(5.0) } else { 200.0 };
        let s = between(low, high, grid(16.0, 1.0 / 128.0).chain(grid(200.0, 0.25)));
        let w: Vec<f64> = s.iter().map(|&s| support.scale(s)).collect();
        let values = f(&w)?;
        let finite = |value: &f64| value.is_finite();
        let underflows = values.iter().all(|&value| !finite(&value) || value > UNDERFLOW - 60.0)
            && values.contains(&f64::NEG_INFINITY);
        let floor = if underflows { UNDERFLOW } else { f64::NEG_INFINITY };
        let heights: Vec<f64> =
            values.iter().zip(&w).map(|(value, &w)| value + support.coordinate(w).1).collect();
        let top = largest(&heights.iter().copied().filter(finite).collect::<Vec<_>>());
        let usable = |value: &f64| finite(value) && *value > floor;
        let invalid = |k: usize| values[k].is_nan() || values[k] == f64::INFINITY;
        let complaint = |k: usize| Error::InvalidValue { at: w[k], value: values[k] };
        let (Some(first), Some(last)) =
            (values.iter().position(usable), values.iter().rposition(usable))
        else {
            return Err((0..s.len())
                .rfind(|&k| invalid(k) && s[k] <= 0.0)
                .map_or(Error::NotNormalised { mass: 0.0 }, complaint));
        };
        // Overflow in a user's formula is forgiven only where the density has already died away.
        let from = if first > 0 && heights[first] > top - 40.0 { first - 1 } else { first };
        let to = if last + 1 < s.len() && heights[last] > top - 40.0 { last + 1 } else { last };
        match (from..=to).find(|&k| invalid(k)) {
            Some(k) => Err(complaint(k)),
            None => Ok(Self { s, values, first, last, floor }),
        }
    }

    /// Where the density ends between two grid points, if it ends there rather than fades out.
    fn edge(
        &self,
        f: UserFunction,
        support: Support,
        inside: usize,
        outside: usize,
    ) -> Result<Option<f64>> {
        const PARTS: i32 = 512;
        if self.values.get(outside) != Some(&f64::NEG_INFINITY) || self.values[inside] < -100.0 {
            return Ok(None);
        }
        let (mut within, mut without) =
            (support.scale(self.s[inside]), support.scale(self.s[outside]));
        let mut height = self.values[inside];
        for _ in 0..7 {
            let w: Vec<f64> = (1..PARTS)
                .map(|k| within + (without - within) * f64::from(k) / f64::from(PARTS))
                .collect();
            let values = f(&w)?;
            let kept = values.iter().take_while(|&&value| value > f64::NEG_INFINITY).count();
            without = w.get(kept).copied().unwrap_or(without);
            if kept > 0 {
                (within, height) = (w[kept - 1], values[kept - 1]);
            }
        }
        Ok((height > UNDERFLOW).then_some(within))
    }

    /// First breaks for the fit: a coarse grid, and the surroundings of every peak.
    fn breaks(&self) -> Vec<f64> {
        let is_peak = |&k: &usize| {
            self.values[k] > self.values[k - 1] + 1e-6 && self.values[k] >= self.values[k + 1]
        };
        let peaks = (self.first + 1..self.last)
            .filter(is_peak)
            .take(200)
            .flat_map(|k| [self.s[k - 1], self.s[k + 1]]);
        between(
            self.s[self.first],
            self.s[self.last],
            grid(16.0, 1.0).chain(grid(200.0, 8.0)).chain(peaks),
        )
    }
}

impl Custom {
    /// The law of a `W` in `[low, high]` with this log density.
    pub fn from_log_density(f: UserFunction, low: f64, high: f64) -> Result<Fitted> {
        let mut support = Support { low, high };
        let mut scan = Scan::new(f, support)?;
        // An edge that the user did not declare would otherwise be a jump in every integrand.
        let low_edge = scan.edge(f, support, scan.first, scan.first.wrapping_sub(1))?;
        let high_edge = scan.edge(f, support, scan.last, scan.last + 1)?;
        if low_edge.is_some() || high_edge.is_some() {
            support = Support { low: low_edge.unwrap_or(low), high: high_edge.unwrap_or(high) };
            if support.low >= support.high {
                return Err(Error::NotNormalised { mass: 0.0 });
            }
            scan = Scan::new(f, support)?;
        }
        let sample = |s: &mut [f64]| {
            let w: Vec<f64> = s.iter().map(|&s| support.scale(s)).collect();
            let mut values = f(&w)?;
            for ((s, value), &at) in s.iter_mut().zip(&mut values).zip(&w) {
                if value.is_nan() || *value == f64::INFINITY {
                    return Err(Error::InvalidValue { at, value: *value });
                }
                // The sample is filed under the coordinate of w as it was rounded.
                let (exact, ln_slope) = support.coordinate(at);
                (*s, *value) = (
                    exact,
                    if *value > scan.floor { *value + ln_slope } else { f64::NEG_INFINITY },
                );
            }
            Ok(values)
        };
        let precision = |_: f64, values: &[f64]| {
            let size = values.iter().fold(f64::INFINITY, |least, value| least.min(value.abs()));
            // Around here, densities that are not wholly in logs are subnormal noise.
            let narrowest = if (500.0..1000.0).contains(&size) { 2e-3 } else { 1e-12 };
            Precision { tolerance: TOLERANCE + 1e-13 * size, narrowest }
        };
        let (mut table, slack) = Piecewise::fit(&sample, &scan.breaks(), &precision)?;
        let law = Custom::new(Some(support), table.clone());
        let (_, mut masses) = ln_panels(&|s, out| law.ln_density(s, out), &law.breaks(60.0), -60.0);
        let ln_mass = ln_sum_exp(&mut masses);
        if ln_mass.is_nan() || ln_mass.abs() > 1e-6 + slack {
            return Err(Error::NotNormalised { mass: ln_mass.exp() });
        }
        table.add(-ln_mass);
        Ok(Fitted { law: Custom::new(Some(support), table), accuracy: TOLERANCE + slack })
    }

    /// The law with this quantile function; `upper`, if given, takes upper tail probabilities.
    pub fn from_quantile(lower: UserFunction, upper: Option<UserFunction>) -> Result<Fitted> {
        let function = Quantile { lower, upper };
        let breaks = function.breaks()?;
        let sample = |s: &mut [f64]| {
            let (u, w) = function.at(s)?;
            if let Some(k) = w.iter().position(|&w| !(w > 0.0 && w.is_finite())) {
                return Err(Error::InvalidValue { at: u[k], value: w[k] });
            }
            check_increasing(s, &u, &w)?;
            Ok(w.iter().map(|w| w.ln()).collect())
        };
        let precision = |s: f64, values: &[f64]| {
            // Far out, probabilities are coarse, and most quantile functions less exact.
            let spacing = f64::EPSILON * s.abs().min(COARSE_REACH).exp();
            Precision {
                tolerance: TOLERANCE + 1e-14 * values[0].abs() + spacing.min(1e-7),
                narrowest: (100.0 * spacing).max(1e-12),
            }
        };
        let (table, slack) = Piecewise::fit(&sample, &breaks, &precision)?;
        Ok(Fitted { law: Custom::new(None, table), accuracy: TOLERANCE + slack })
    }
}

/// The logit past which `1 - u` has too few digits.
const COARSE_REACH: f64 = 32.0;

struct Quantile<'a> {
    lower: UserFunction<'a>,
    upper: Option<UserFunction<'a>>,
}

impl Quantile<'_> {
    /// The probabilities and quantiles at these logits, which move to where rounding puts them.
    fn at(&self, logits: &mut [f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let by_upper = |s: f64| s > 1.0 && self.upper.is_some();
        let mut arguments = [Vec::new(), Vec::new()];
        let (mut probabilities, mut sides) = (Vec::new(), Vec::new());
        for s in logits {
            let mut tail = 1.0 / (1.0 + s.abs().exp());
            if s.abs() <= COARSE_REACH && !by_upper(*s) {
                // With both u and 1 - u exact, it does not matter which of them the function uses.
                tail = 1.0 - (1.0 - tail);
            }
            let (side, u) = (usize::from(by_upper(*s)), if *s > 0.0 { 1.0 - tail } else { tail });
            arguments[side].push(if side == 1 { tail } else { u });
            probabilities.push(u);
            sides.push(side);
            *s = ((-tail).ln_1p() - tail.ln()).copysign(*s);
        }
        let call = |f: Option<UserFunction>, arguments: &[f64]| match f {
            Some(f) if !arguments.is_empty() => f(arguments).map(Vec::into_iter),
            _ => Ok(Vec::new().into_iter()),
        };
        let mut results =
            [call(Some(self.lower), &arguments[0])?, call(self.upper, &arguments[1])?];
        Ok((
            probabilities,
            sides.iter().map(|&side| results[side].next().unwrap_or(f64::NAN)).collect(),
        ))
    }

    /// First breaks for the fit, as far into each tail as the function holds up.
    fn breaks(&self) -> Result<Vec<f64>> {
        let far = [48.0, 64.0, 96.0, 128.0, 192.0, 256.0, 384.0, 512.0, 690.0];
        let high = if self.upper.is_some() { 690.0 } else { COARSE_REACH };
        let candidates = between(
            -690.0,
            high,
            grid(8.0, 1.0).chain(grid(COARSE_REACH, 4.0)).chain(far).chain(far.map(|s| -s)),
        );
        let mut s = candidates.clone();
        let (u, w) = self.at(&mut s)?;
        // Tails of 1e-3 may overflow or underflow, and those of 1e-9 may fail outright.
        let wrong = |&k: &usize| {
            w[k] < 0.0
                || (w[k].is_nan() && s[k].abs() < 21.0)
                || (!w[k].is_normal() && s[k].abs() < 6.5)
        };
        if let Some(k) =
            (0..s.len()).rev().filter(wrong).min_by(|&a, &b| s[a].abs().total_cmp(&s[b].abs()))
        {
            return Err(Error::InvalidValue { at: u[k], value: w[k] });
        }
        let middle = candidates.partition_point(|&s| s < 0.0);
        // A function that stands still out there has run out of digits.
        let holds = |k: usize, inner: usize| {
            w[k] > 1e-150
                && w[k] < 1e150
                && (candidates[k].abs() <= COARSE_REACH || (w[k] - w[inner]) * s[k] > 0.0)
                || w[k].is_normal() && s[k].abs() < 6.5
        };
        let first = middle - (0..middle).rev().take_while(|&k| holds(k, k + 1)).count();
        let last = middle + (middle + 1..s.len()).take_while(|&k| holds(k, k - 1)).count();
        check_increasing(&s[first..=last], &u[first..=last], &w[first..=last])?;
        Ok(candidates[first..=last].to_vec())
    }
}

/// Compares neighbouring samples, forgiving the noise of a quantile found by root finding.
fn check_increasing(s: &[f64], u: &[f64], w: &[f64]) -> Result<()> {
    match (1..s.len()).find(|&k| s[k] > s[k - 1] && w[k] < w[k - 1] * (1.0 - 1e-4)) {
        Some(k) => Err(Error::NotIncreasing { from: u[k - 1], to: u[k] }),
        None => Ok(()),
    }
}
