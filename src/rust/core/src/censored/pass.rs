//! One pass over censored rows, shared among the threads.

use super::chunk::{Chunk, IntegralLayout};
use super::engine::{Integrals, LawEngine};
use super::pattern::{CensoredPattern, PatternMaps};
use super::quadrature::RowBuffers;
use super::rows::{Interval, Kind, RowOrder};
use super::score::CensoredScore;
use super::settings::PassSettings;
use crate::density::FLOOR;
use crate::linalg::cholesky::factor;
use crate::linalg::{inverse, is_zero};
use crate::mixing::{ExtrapolatedMass, Mixing};
use crate::runtime::{ensure_memory, Runner};
use crate::{Error, Matrix, Result};

/// The law of the rows, about their locations.
#[derive(Clone, Copy)]
pub struct CensoredLaw<'a> {
    /// `None` if it is known only by its draws.
    pub mixing: Option<&'a Mixing>,
    pub sigma: &'a Matrix,
    pub drifts: [&'a [f64]; 2],
}

pub struct CensoredPass<'a> {
    pub law: CensoredLaw<'a>,
    /// Other laws of `W`, under which only the likelihood is wanted.
    pub others: &'a [&'a Mixing],
    /// Multiplies each derivative by the variables' means; `None` for the identity.
    pub basis: Option<&'a Matrix>,
    pub settings: PassSettings<'a>,
    /// The rows to visit, of `count` in all, and what writes one's entries.
    pub order: &'a RowOrder,
    pub count: usize,
    pub entries: &'a (dyn Fn(usize, &mut [Interval]) + Sync),
}

/// One thread's room, with the pattern that it last met.
struct PassBuffers {
    kinds: Vec<Kind>,
    pattern: Option<(CensoredPattern, Option<PatternMaps>)>,
    /// The entries of the chunk's rows, and of the next.
    entries: Vec<Interval>,
    chunk: Chunk,
    row: RowBuffers,
    integrals: Vec<Integrals>,
    score: CensoredScore,
}

impl CensoredPass<'_> {
    /// The most runs of rows in a pass.
    pub const MOST_JOBS: usize = 64;

    /// For each variable, the width below which an interval is taken as its middle. The relative
    /// error of that is under 1e-9, and the rectangle's derivatives would lose more to rounding.
    fn narrow_widths(&self, runner: &Runner) -> Result<Vec<f64>> {
        const NARROW: f64 = 1e-4;
        let lower = factor(self.law.sigma, runner)?.ok_or(Error::Singular { rank: 0 })?;
        let unit = NARROW * self.law.mixing.map_or(1e-3, |mixing| mixing.bulk().0.exp());
        Ok(inverse(&lower).column_iter().map(|own| unit / own.norm()).collect())
    }

    /// Calls `visit` on each row, with a total that `start` makes for each run of rows, and returns
    /// those totals in order. Fails with [`Error::Singular`] if rounding leaves sigma no factor.
    pub fn run<T: Send>(
        &self,
        runner: &Runner,
        start: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, usize, &CensoredScore) + Sync,
    ) -> Result<Vec<T>> {
        const JOB_NANOSECONDS: f64 = 4e4;
        let (Self { law, settings, order, .. }, p) = (self, self.law.sigma.nrows());
        ensure_memory(runner.threads() * (8 * p * p + 60 * order.most_censored().pow(2)))?;
        let values = PassSettings { with_gradient: false, ..*settings };
        let others =
            self.others.iter().map(|&other| LawEngine::new(Some(other), values, [self.count, p]));
        let engines =
            [LawEngine::new(law.mixing, *settings, [self.count, p])].into_iter().chain(others);
        let (engines, narrow) = (engines.collect::<Result<Vec<_>>>()?, self.narrow_widths(runner)?);
        let nanoseconds =
            engines.len() as f64 * settings.nanoseconds(order, p, engines[0].is_normal());
        let jobs = (nanoseconds / JOB_NANOSECONDS).clamp(1.0, Self::MOST_JOBS as f64) as usize;
        let size = order.rows.len().div_ceil(jobs).max(1);
        let most =
            size.min(Chunk::MOST_ROWS).min(1 + (1 << 17) / (1 + order.most_censored()).pow(2));
        let buffers = || PassBuffers {
            kinds: Vec::new(),
            pattern: None,
            entries: vec![Interval::default(); most * p],
            chunk: Chunk::new(most, !law.drifts.iter().all(|drift| is_zero(drift))),
            row: RowBuffers::default(),
            integrals: engines.iter().map(|_| Integrals::default()).collect(),
            score: CensoredScore::new(if settings.with_gradient { p } else { 0 }),
        };
        let mut totals: Vec<Option<T>> = order.rows.chunks(size).map(|_| None).collect();
        let jobs = order.rows.chunks(size).zip(&mut totals);
        runner.try_run(
            &|| Ok(()),
            nanoseconds,
            jobs,
            buffers,
            |buffers, (mut rows, total), runner| {
                let total = total.insert(start());
                while !rows.is_empty() {
                    rows = &rows[self.load(rows, &narrow, buffers, runner)?..];
                    self.finish(&engines, buffers, runner, |row, score| visit(total, row, score))?;
                }
                Ok(())
            },
        )?;
        Ok(totals.into_iter().flatten().collect())
    }

    /// Fills the chunk with the first of these rows that have one pattern, and returns their
    /// number.
    fn load(
        &self,
        rows: &[usize],
        narrow: &[f64],
        own: &mut PassBuffers,
        runner: &Runner,
    ) -> Result<usize> {
        let (CensoredLaw { sigma, drifts, .. }, p) = (self.law, narrow.len());
        own.chunk.clear();
        for (&row, entries) in rows.iter().zip(own.entries.chunks_exact_mut(p)) {
            (self.entries)(row, entries);
            for (entry, &narrow) in entries.iter_mut().zip(narrow) {
                if entry.kind == Kind::Between && entry.width < narrow {
                    entry.kind = Kind::Exact;
                }
            }
            if !entries.iter().map(|entry| entry.kind).eq(own.kinds.iter().copied()) {
                if !own.chunk.rows.is_empty() {
                    break;
                }
                own.kinds = entries.iter().map(|entry| entry.kind).collect();
                let pattern = CensoredPattern::new(&own.kinds, (sigma, drifts), runner)?;
                let pattern = pattern.ok_or(Error::Singular { rank: 0 })?;
                let maps = self.settings.with_gradient.then(|| match self.basis {
                    Some(basis) => pattern.maps(basis),
                    None => pattern.maps(&Matrix::identity(p, p)),
                });
                own.pattern = Some((pattern, maps));
            }
            let (pattern, _) = own.pattern.as_ref().ok_or(Error::internal())?;
            own.chunk.push(pattern, (row, entries), self.settings.smoothing);
        }
        Ok(own.chunk.rows.len())
    }

    fn finish(
        &self,
        engines: &[LawEngine],
        PassBuffers { pattern, entries, chunk, row, integrals, score, .. }: &mut PassBuffers,
        runner: &Runner,
        mut visit: impl FnMut(usize, &CensoredScore),
    ) -> Result<()> {
        let (pattern, maps) = pattern.as_ref().ok_or(Error::internal())?;
        for (engine, out) in engines.iter().zip(&mut *integrals) {
            engine.integrate((pattern, chunk), row, runner, out)?;
        }
        let (p, exact) = (self.law.sigma.nrows(), pattern.exact.len());
        // An estimate is positive, even if it underflows at every node.
        let least = if self.settings.random.is_some() { FLOOR } else { f64::NEG_INFINITY };
        for (at, &index) in chunk.rows.iter().enumerate() {
            let of =
                |own: &Integrals| own.values[at * own.size].max(least) + chunk.ln_constants[at];
            let own = &integrals[0].values[at * integrals[0].size..][..integrals[0].size];
            (score.ln_likelihood, score.error) = (of(&integrals[0]), own[IntegralLayout::ERROR]);
            score.is_extrapolated =
                own[IntegralLayout::EXTRAPOLATED] > ExtrapolatedMass::MOST_SHARE;
            score.is_resolved = integrals[0].are_resolved[at];
            score.square = if exact > 0 {
                chunk.products.zz[at] - self.settings.smoothing
            } else {
                f64::INFINITY
            };
            score.others.clear();
            score.others.extend(integrals[1..].iter().map(of));
            if let Some(maps) = maps {
                let row = (&entries[at * p..][..p], &chunk.whitened[at * exact..][..exact]);
                score.differentiate((pattern, maps), row, own);
            }
            visit(index, score);
        }
        runner.poll_after((chunk.rows.len() * (60 + p * p * (2 + pattern.censored.len()))) as f64)
    }
}
