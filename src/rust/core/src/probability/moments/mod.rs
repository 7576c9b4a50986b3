//! The mean and covariance of `X`, given that it lies in a rectangle.
//!
//! The variables that have limits are integrated: by quadrature if they fall into uncorrelated
//! blocks of up to three (`exact.rs`), and else on a lattice (`sampled.rs`). The others follow by
//! regression (`free.rs`). Both methods stop at a large `W`, beyond which the moments are powers of
//! it (`power_tail.rs`).

mod exact;
mod free;
mod nested;
mod power_tail;
mod sampled;
mod scope;
mod summary;
mod tallis;

use super::accuracy::Accuracy;
use super::genz::{COVERAGE, SHIFTS};
use super::limits::Limits;
use super::route::MOST_BY_QUADRATURE;
use crate::covariance::Correlation;
use crate::distribution::Distribution;
use crate::linalg::Context;
use crate::mixing::{Discrete, ExtrapolatedMass, Mixing};
use crate::random::Key;
use crate::runtime::{ensure_memory, Runner};
use crate::{Error, Result};
use free::Completion;
use power_tail::{is_left_behind, place_cut, PowerTail, LN_STEP};
use sampled::{LatticeMoments, BATCH};
use scope::Scope;
use summary::Summary;

/// By how much the moments may magnify the error of a law's table.
const TABLE_GAIN: f64 = 100.0;
/// The least tolerance at which the lattice may use the fast normal functions.
const LOOSE: f64 = 2e-4;

pub struct TruncatedMoments {
    pub mean: Vec<f64>,
    /// Column by column.
    pub cov: Vec<f64>,
    /// A bound on the error of each mean, over the variable's unit; and of each covariance, over
    /// the product of the two units.
    pub error: f64,
    /// Each variable's standard deviation; or, if that is not finite, a typical size.
    pub units: Vec<f64>,
    /// Whether more points would lower the error.
    pub is_sampled: bool,
    /// The lowest degree in `W` of a moment that does not exist.
    pub lacking: Option<usize>,
    /// Whether they depend on a part of the law that is only extrapolated from a table.
    pub is_extrapolated: bool,
}

/// What a rectangle does to a law.
pub enum Restriction {
    /// It has probability zero.
    Empty,
    /// It is too far out for doubles.
    OutOfReach,
    /// It limits no variable that varies.
    Nothing,
    Moments(TruncatedMoments),
}

/// A scope's moments under one law of `W`.
enum Method<'a> {
    Exact(Summary),
    Sampled(Box<LatticeMoments<'a>>),
}

impl<'a> Method<'a> {
    /// Without a key, by quadrature.
    fn new(
        mixing: &'a Mixing,
        scope: Scope<'a>,
        key: Option<Key>,
        extrapolated: &mut ExtrapolatedMass,
        runner: &Runner,
    ) -> Result<Self> {
        let Some(key) = key else {
            return exact::summary(mixing, &scope, extrapolated, runner).map(Self::Exact);
        };
        let mut lattice = LatticeMoments::new(mixing, scope, key, extrapolated, runner)?;
        lattice.extend(BATCH, runner).map(|()| Self::Sampled(Box::new(lattice)))
    }

    fn extend(&mut self, points: usize, runner: &Runner) -> Result<()> {
        match self {
            Self::Exact(_) => Ok(()),
            Self::Sampled(lattice) => lattice.extend(points, runner),
        }
    }

    fn summary(&self, shift: Option<usize>) -> Summary {
        match self {
            Self::Exact(summary) => summary.clone(),
            Self::Sampled(lattice) => lattice.summary(shift),
        }
    }
}

/// The methods below the cut and at it, and what turns their results into the moments.
struct Estimator<'a> {
    body: Method<'a>,
    tail: Option<(PowerTail, Method<'a>)>,
    completion: &'a Completion,
    /// Each variable's size at a typical `W`.
    sizes: Vec<f64>,
    runner: &'a Runner<'a>,
}

impl Estimator<'_> {
    fn moments(&self, [body, tail]: [Option<usize>; 2]) -> Result<Summary> {
        let body = self.completion.apply(self.body.summary(body), self.runner)?;
        let Some((power_tail, at)) = &self.tail else { return Ok(body) };
        Ok(power_tail.added_to(&body, &self.completion.apply(at.summary(tail), self.runner)?))
    }

    fn units(&self, found: &Summary) -> Vec<f64> {
        let p = found.mean.len();
        let unit = |k: usize| match found.cov[k * (p + 1)].is_finite() {
            true => found.sd(k),
            false => self.sizes[k] + found.mean[k].abs(),
        };
        (0..p).map(unit).collect()
    }

    /// The largest error of any finite entry, from its spread as one part's shift changes.
    fn error(&self, found: &Summary, is_tail: bool) -> Result<f64> {
        let (p, units) = (found.mean.len(), self.units(found));
        let entries =
            |own: &Summary| own.mean.iter().chain(&own.cov).copied().collect::<Vec<f64>>();
        let (centres, mut squares) = (entries(found), vec![0.0; p + p * p]);
        for shift in (0..SHIFTS).map(Some) {
            let own = self.moments(if is_tail { [None, shift] } else { [shift, None] })?;
            if own.ln_mass == f64::NEG_INFINITY {
                return Ok(f64::INFINITY);
            }
            for (at, (square, entry)) in squares.iter_mut().zip(entries(&own)).enumerate() {
                let unit = if at < p { units[at] } else { units[at % p] * units[at / p - 1] };
                *square += ((entry - centres[at]) / unit).powi(2);
            }
        }
        // `max` passes over the entries that are not finite, and those of constants.
        let most = squares.into_iter().filter(|square| square.is_finite()).fold(0.0, f64::max);
        Ok(COVERAGE * (most / (SHIFTS * (SHIFTS - 1)) as f64).sqrt())
    }

    /// Doubles the points of whichever part has the larger error, until the two are within the
    /// tolerance or the points are spent. Returns the moments and their error.
    fn refine(&mut self, accuracy: &Accuracy) -> Result<(Summary, f64)> {
        /// Fewer points than this could agree by chance.
        const LEAST_POINTS: usize = 4 * BATCH;
        /// Up to this many variables, the points may be this many times `maxpts`. Beyond, they fall
        /// in proportion, which keeps the time to seconds.
        const FEW_VARIABLES: usize = 20;
        const MOST_TIMES: f64 = 256.0;
        let tolerance = accuracy.absolute.max(accuracy.relative);
        let count = self.completion.limited().max(FEW_VARIABLES) as f64;
        let most = MOST_TIMES * accuracy.most_points * FEW_VARIABLES as f64 / count / SHIFTS as f64;
        let mut points = [LEAST_POINTS, BATCH];
        loop {
            self.body.extend(points[0], self.runner)?;
            self.tail.iter_mut().try_for_each(|tail| tail.1.extend(points[1], self.runner))?;
            let found = self.moments([None; 2])?;
            if found.ln_mass == f64::NEG_INFINITY {
                return Ok((found, 0.0));
            }
            let in_tail = if self.tail.is_some() { self.error(&found, true)? } else { 0.0 };
            let in_body = self.error(&found, false)?;
            let worse = &mut points[usize::from(in_tail > in_body)];
            if in_body.hypot(in_tail) <= tolerance.max(rounding(&found, &self.units(&found)))
                || 2.0 * *worse as f64 > most
            {
                return Ok((found, in_body.hypot(in_tail)));
            }
            *worse *= 2;
        }
    }
}

impl Distribution<'_> {
    /// `sigma` is this law's own matrix, in the form that rectangles need. The limits and the
    /// location are those of one row.
    pub fn moments_within(
        &self,
        sigma: &Correlation,
        limits: Limits,
        accuracy: &Accuracy,
        context: &Context,
    ) -> Result<Restriction> {
        let (p, runner, mixing, x) =
            (self.dimension(), context.runner, self.known_mixing()?, self.with_sigma(sigma));
        let (lower, upper): (Vec<f64>, Vec<f64>) =
            (0..p).map(|k| limits.side(self.location(), 0, k)).unzip();
        let Some((mut region, limited)) = x.standardized(&lower, &upper, false) else {
            return Ok(Restriction::Empty);
        };
        if limited.is_empty() {
            return Ok(Restriction::Nothing);
        }
        ensure_memory(10 * p * p)?;
        let completion = &Completion::new(
            self,
            &limited,
            limited.iter().map(|&k| x.unit(k)).collect(),
            context,
        )?;
        let ln_cut =
            if x.is_normal() { Some(f64::INFINITY) } else { place_cut(&mut region, mixing) };
        let Some(ln_cut) = ln_cut else { return Ok(Restriction::OutOfReach) };
        let is_sampled = region.block_members().iter().any(|own| own.len() > MOST_BY_QUADRATURE);
        let key = |part: usize| is_sampled.then(|| accuracy.key.child(part));
        let (has_scales, is_loose) =
            (completion.has_free(), accuracy.absolute.max(accuracy.relative) >= LOOSE);
        let scope = Scope { region: &region, has_scales, ln_cut, order: 0, is_loose };

        let has_tail = !x.is_normal() && !is_left_behind(&region);
        let atom = |ln_scale: f64| Discrete::new(&[ln_scale.exp()], &[1.0]).map(Mixing::new);
        let atoms = has_tail
            .then(|| Ok::<_, Error>([atom(ln_cut)?, atom(ln_cut - LN_STEP)?]))
            .transpose()?;
        let (mut tail, mut extrapolated) = (None, ExtrapolatedMass::NONE);
        if let Some([at, below]) = &atoms {
            let (whole, unused) =
                (Scope { ln_cut: ln_cut + 1.0, ..scope }, &mut ExtrapolatedMass::NONE.clone());
            let (at, below) = (
                Method::new(at, whole, key(1), unused, runner)?,
                Method::new(below, whole, key(1), unused, runner)?,
            );
            let (first, second) = (
                completion.apply(at.summary(None), runner)?,
                completion.apply(below.summary(None), runner)?,
            );
            let is_limited = |k: usize| limited.binary_search(&k).is_ok();
            tail = PowerTail::new(mixing, ln_cut, [&first, &second], (limited.len(), is_limited))
                .map(|own| (own, at));
        }
        let most = if x.is_normal() { 0 } else { 2 + 2 * usize::from(self.has_drifts()[0]) };
        // Points would crowd at the cut under a power whose mean is infinite.
        let order = tail.as_ref().filter(|_| is_sampled).map_or(most, |tail| tail.0.order(most));
        let body =
            Method::new(mixing, Scope { order, ..scope }, key(0), &mut extrapolated, runner)?;
        let sizes = (0..p).map(|k| x.unit(k) * mixing.bulk().0.exp()).collect();
        let mut estimator = Estimator { body, tail, completion, sizes, runner };
        let (found, error) = match is_sampled {
            true => estimator.refine(accuracy)?,
            false => (estimator.moments([None; 2])?, exact::ERROR),
        };
        if found.ln_mass == f64::NEG_INFINITY {
            return Ok(if region.rank.is_some() {
                Restriction::Empty
            } else {
                Restriction::OutOfReach
            });
        }
        let (units, lacking) =
            (estimator.units(&found), estimator.tail.and_then(|tail| tail.0.lacking()));
        let floor = rounding(&found, &units) + TABLE_GAIN * mixing.law().table_error();
        let (error, is_sampled) = (error + floor, is_sampled && error > floor);
        let Summary { mut mean, mut cov, .. } = found;
        for (k, mean) in mean.iter_mut().enumerate() {
            *mean += self.location().get(0, k);
            // Rounding may carry it just across a limit.
            if mean.is_finite() {
                *mean = mean.max(limits.lower.get(0, k)).min(limits.upper.get(0, k));
            }
            (0..k).for_each(|i| cov[k * p + i] = cov[i * p + k]);
        }
        let is_extrapolated = extrapolated.is_material();
        Ok(Restriction::Moments(TruncatedMoments {
            mean,
            cov,
            error,
            units,
            is_sampled,
            lacking,
            is_extrapolated,
        }))
    }
}

/// The error that rounding causes: in the weights, whose logarithms may be huge, and in values
/// that lie far from the location beside their spread.
fn rounding(found: &Summary, units: &[f64]) -> f64 {
    const ROUNDING: f64 = 2e-15;
    let distances = found.mean.iter().zip(units).map(|(mean, unit)| mean.abs() / unit);
    ROUNDING * (found.ln_mass.abs() + distances.filter(|own| own.is_finite()).fold(0.0, f64::max))
}
