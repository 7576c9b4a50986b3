//! A user's censored rows under a given law: likelihoods, scores, and means given each row.

use super::pass::{CensoredLaw, CensoredPass};
use super::rows::{Interval, Kind, RowOrder};
use super::score::CensoredScore;
use super::settings::{PassSettings, MOST_EXACT};
use crate::density::{
    spread_of_runs, DensityRequest, Notes, RandomInput, Randomness, PRECISION, REPEATS, SCALE,
    SQUARE,
};
use crate::distribution::Distribution;
use crate::linalg::{is_zero, outer_square, times};
use crate::mixing::Mixing;
use crate::random::Key;
use crate::runtime::{ensure_memory, lock, Rows, Runner};
use crate::{ensure, Error, Matrix, Result};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::Mutex;

pub struct CensoredTable<'a> {
    x: &'a Distribution<'a>,
    limits: [Rows<'a>; 2],
    sigma: Matrix,
    order: RowOrder,
    pub notes: Notes,
    /// The sum of the rows' squared errors, in the last deterministic pass.
    squared_error: Mutex<f64>,
}

impl<'a> CensoredTable<'a> {
    /// It works on the rows that it `keeps`, of those that have an entry that is not missing.
    pub fn new(
        x: &'a Distribution<'a>,
        limits: [Rows<'a>; 2],
        keeps: impl Fn(usize) -> bool,
        runner: &Runner,
    ) -> Result<Self> {
        let ([lower, upper], p) = (limits, x.dimension());
        ensure(lower.n() == upper.n() && [lower.p(), upper.p()] == [p; 2])?;
        let kind = |row: usize, k: usize| Kind::of(lower.get(row, k), upper.get(row, k));
        let is_seen = |&row: &usize| keeps(row) && (0..p).any(|k| kind(row, k) != Kind::Missing);
        let order = RowOrder::new(&Vec::from_iter((0..lower.n()).filter(is_seen)), p, kind)?;
        let root = x.sigma.dense()?.thin_root();
        (root.ncols() == p).then_some(()).ok_or(Error::Singular { rank: root.ncols() })?;
        let sigma = outer_square(&root, runner)?;
        Ok(Self {
            x,
            limits,
            sigma,
            order,
            notes: Notes::default(),
            squared_error: Mutex::new(0.0),
        })
    }

    pub(crate) fn kind(&self, row: usize, variable: usize) -> Kind {
        Kind::of(self.limits[0].get(row, variable), self.limits[1].get(row, variable))
    }

    /// Whether all of its rows' likelihoods are finite sums.
    pub fn is_closed(&self) -> bool {
        let is_discrete = |mixing: &Mixing| mixing.smooth_parts().next().is_none();
        self.order.most_censored() <= MOST_EXACT && self.x.mixing.is_some_and(is_discrete)
    }

    /// A rough error of the sum of the last deterministic log likelihoods.
    pub fn error(&self) -> f64 {
        lock(&self.squared_error).sqrt()
    }

    pub(crate) fn law(&self) -> CensoredLaw<'_> {
        CensoredLaw {
            mixing: self.x.mixing,
            sigma: &self.sigma,
            drifts: [&self.x.ncp, &self.x.skew],
        }
    }

    /// As [`CensoredPass::run`], with any doubts noted.
    pub(crate) fn run<T: Send>(
        &self,
        settings: PassSettings,
        runner: &Runner,
        start: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, usize, &CensoredScore) + Sync,
    ) -> Result<Vec<T>> {
        let (limits, location, notes) = (self.limits, self.x.location(), &self.notes);
        let entries = &|row: usize, out: &mut [Interval]| {
            for (k, entry) in out.iter_mut().enumerate() {
                *entry = Interval::new(limits.map(|own| own.get(row, k)), location.get(row, k));
            }
        };
        let (law, order, count) = (self.law(), &self.order, limits[0].n());
        let pass = CensoredPass { law, others: &[], basis: None, settings, order, count, entries };
        notes.extrapolated.store(0, Relaxed);
        let totals = pass.run(
            runner,
            || (start(), 0.0),
            |(total, squares), row, score| {
                notes.extrapolated.fetch_add(usize::from(score.is_extrapolated), Relaxed);
                notes.inexact.fetch_or(!score.is_resolved, Relaxed);
                *squares += score.error * score.error;
                visit(total, row, score);
            },
        )?;
        *lock(&self.squared_error) =
            totals.iter().map(|own| own.1).sum::<f64>() * f64::from(settings.random.is_none());
        Ok(totals.into_iter().map(|own| own.0).collect())
    }

    /// Each row with what `work` makes of it.
    fn map<T: Send>(
        &self,
        settings: PassSettings,
        runner: &Runner,
        work: impl Fn(usize, &CensoredScore) -> T + Sync,
    ) -> Result<impl Iterator<Item = (usize, T)>> {
        let totals = self
            .run(settings, runner, Vec::new, |all, row, score| all.push((row, work(row, score))))?;
        Ok(totals.into_iter().flatten())
    }

    /// Writes the rows' log likelihoods, on lattices whose error is about a thousandth.
    pub fn rough_ln_likelihoods(&self, runner: &Runner, out: &mut [f64]) -> Result<()> {
        let settings = PassSettings { refinement: 0.0625, ..PassSettings::VALUES };
        out.fill(0.0);
        self.map(settings, runner, |_, score| score.ln_likelihood)?
            .for_each(|(row, value)| out[row] = value);
        Ok(())
    }

    /// One estimate of each row's log likelihood. `keys` gives the random numbers that the
    /// request's own do not.
    fn estimates(
        &self,
        request: &DensityRequest,
        keys: &dyn Fn() -> Result<Key>,
    ) -> Result<Vec<(usize, f64)>> {
        let n = self.limits[0].n();
        let scales;
        let (input, shifts) = match request.randomness {
            Randomness::Normals(normals) => {
                let (own, shifts) = normals.split_at(normals.len() - n * (self.sigma.nrows() - 1));
                (RandomInput::Normals(own), RandomInput::Normals(shifts))
            }
            Randomness::Keys(_) => (RandomInput::Keyed(keys()?), RandomInput::Keyed(keys()?)),
            Randomness::Scales(draw) => {
                ensure_memory(n * request.nodes)?;
                scales = draw(n * request.nodes)?;
                (RandomInput::Scales(&scales), RandomInput::Keyed(keys()?))
            }
        };
        let settings =
            PassSettings { random: Some((request.plan(input), shifts)), ..PassSettings::VALUES };
        Ok(self.map(settings, request.context.runner, |_, score| score.ln_likelihood)?.collect())
    }

    /// Writes its rows' likelihoods as the request asks. Any normals end with a column for each of
    /// a lattice's coordinates, which are one fewer than the variables.
    pub fn evaluate(
        &self,
        request: &DensityRequest,
        keys: &dyn Fn() -> Result<Key>,
        out: &mut [f64],
    ) -> Result<()> {
        let (width, scaled) =
            (request.width(), |ln_value: f64| if request.log { ln_value } else { ln_value.exp() });
        if !request.method.is_random() {
            let found =
                self.map(PassSettings::VALUES, request.context.runner, |_, own| own.ln_likelihood)?;
            found.for_each(|(row, ln_value)| out[row] = scaled(ln_value));
            return Ok(());
        }
        let runs = (0..if request.with_error { REPEATS } else { 1 })
            .map(|_| self.estimates(request, keys));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        for (at, &(row, first)) in runs[0].iter().enumerate() {
            out[width * row] = scaled(first);
            if request.with_error {
                out[width * row + 1] =
                    spread_of_runs(&std::array::from_fn(|k| runs[k][at].1), request.log);
            }
        }
        Ok(())
    }

    /// The power of `W` from which a row's means are infinite, unless a skew cuts them off. Each
    /// entry that is exact, or has two limits, adds 1 to the law's own.
    pub(crate) fn tail_index(&self, mixing: &Mixing, row: usize) -> f64 {
        let bounded = (0..self.sigma.nrows()).filter(|&k| self.kind(row, k) <= Kind::Between);
        mixing.law().tail_index() + bounded.count() as f64
    }

    /// Writes the mean of each entry given its row, as a matrix. A row gets NaN if its tails are so
    /// heavy that some mean may not exist.
    pub fn conditional_means(&self, runner: &Runner, out: &mut [f64]) -> Result<()> {
        /// Nearer than this to the tail index, a mean lies beyond the last node.
        const MARGIN: f64 = 0.3;
        let (mixing, n, CensoredLaw { drifts: [ncp, skew], sigma, .. }) =
            (self.x.known_mixing()?, self.limits[0].n(), self.law());
        let power = if is_zero(skew) { 1.0 } else { 2.0 };
        let settings = PassSettings { with_gradient: true, power, ..PassSettings::VALUES };
        // Given W, the mean of the normal part is sigma times the score of its own mean.
        let means = |_, score: &CensoredScore| {
            let drift = |k: usize| {
                score.moments[SCALE] * ncp[k]
                    + if skew[k] == 0.0 { 0.0 } else { score.moments[SQUARE] * skew[k] }
            };
            Vec::from_iter(
                times(sigma, &score.shifts[2])
                    .into_iter()
                    .enumerate()
                    .map(|(k, own)| own + drift(k)),
            )
        };
        out.fill(f64::NAN);
        for (row, means) in self.map(settings, runner, means)? {
            let exists = self.tail_index(mixing, row) > power + MARGIN;
            for (k, mean) in means.into_iter().enumerate() {
                let [lower, upper] = self.limits.map(|own| own.get(row, k));
                out[k * n + row] = match self.kind(row, k) {
                    Kind::Exact => lower,
                    _ if !exists => f64::NAN,
                    _ => (mean + self.x.location().get(row, k)).max(lower).min(upper),
                };
            }
        }
        Ok(())
    }

    /// Writes each row's `E(W^-2)`. It is infinite if the law has much mass near zero, and a row
    /// whose limits hold its location does not rule that out.
    pub fn robustness_weights(&self, runner: &Runner, out: &mut [f64]) -> Result<()> {
        let (settings, p) =
            (PassSettings { with_gradient: true, ..PassSettings::VALUES }, self.sigma.nrows());
        out.fill(f64::NAN);
        let is_heavy = self.x.known_mixing()?.law().origin_index() <= 2.0;
        for (row, weight) in self.map(settings, runner, |_, score| score.moments[PRECISION])? {
            let excludes = |k: usize| {
                let ([lower, upper], at) =
                    (self.limits.map(|own| own.get(row, k)), self.x.location().get(row, k));
                at < lower || at > upper
            };
            out[row] = if is_heavy && !(0..p).any(excludes) { f64::INFINITY } else { weight };
        }
        Ok(())
    }
}
