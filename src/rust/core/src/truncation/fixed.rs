//! Equal limits, which fix a variable: the others follow their law given it, within their own
//! limits.
//!
//! Rows that fix the same variables share one conditional matrix. Each has its own location, and
//! its own law of `W`, `p(w) f(x_fixed | w)`. So `W` is proposed from `p`, and the chance of
//! acceptance is multiplied by `f(x_fixed | w) / max f`. A row that this seldom accepts gets an
//! envelope under its own law.

use super::draws::{ScaleWeights, Truncated};
use super::earliest::FirstFailure;
use super::refusal::{RegionFailure, RegionRefusal, RegionResult};
use super::rejection::UserScales;
use crate::covariance::Correlation;
use crate::distribution::{Conditional, Distribution};
use crate::linalg::Context;
use crate::mixing::{scale_given, BoundedWeight, Mixing, ScaleWeight};
use crate::probability::Limits;
use crate::runtime::{ensure_memory, gather, group_rows, Centre, Rows, Runner};
use crate::{Error, Result};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::Arc;

/// Rows that fix the same variables.
#[derive(Clone)]
pub struct FixedPattern {
    pub fixed: Vec<usize>,
    pub rows: Vec<usize>,
}

impl Limits<'_> {
    /// The patterns of `n` rows of `p` variables; none if no row fixes any. A variable of which
    /// `varies` is false in a row has its one value already.
    pub fn fixed_patterns(
        &self,
        [n, p]: [usize; 2],
        varies: impl Fn(usize, usize) -> bool,
        runner: &Runner,
    ) -> Result<Vec<FixedPattern>> {
        let is_fixed = |row: usize, k: usize| self.are_equal(row, k) && varies(row, k);
        if !(0..p).any(|k| (0..n).any(|row| is_fixed(row, k))) {
            return Ok(Vec::new());
        }
        let pattern = |rows: Vec<usize>| FixedPattern {
            fixed: (0..p).filter(|&k| is_fixed(rows[0], k)).collect(),
            rows,
        };
        Ok(group_rows([n, p], is_fixed, runner)?.into_iter().map(pattern).collect())
    }

    /// The lower and upper limits of some rows and variables, as matrices.
    fn gathered(&self, rows: &[usize], variables: &[usize]) -> Result<[Vec<f64>; 2]> {
        let [lower, upper] = [self.lower, self.upper].map(|limits| {
            gather(rows.len(), variables.len(), |i, k| limits.get(rows[i], variables[k]))
        });
        Ok([lower?, upper?])
    }
}

/// The law of the other variables in some rows, given the fixed ones.
pub struct Given<'a> {
    pub others: Vec<usize>,
    /// Their location and limits: matrices with a row for each row.
    location: Vec<f64>,
    limits: [Vec<f64>; 2],
    drifts: [Vec<f64>; 2],
    /// `None` if nothing is fixed.
    pub conditional: Option<Conditional<'a>>,
    pub sigma: Correlation,
    /// The weight that each row puts on `W`; none if that is constant, or nothing is fixed.
    weights: Vec<ScaleWeight>,
}

/// Blames a row's `fixed` values for what stops the conditioning on them.
fn refusal(error: Error, fixed: &[usize]) -> RegionFailure {
    match error {
        Error::Contradiction { column, .. } => RegionRefusal::Contradiction(fixed[column]).into(),
        other => RegionFailure::of_conditioning(other),
    }
}

impl<'a> Given<'a> {
    /// `x` is the law of these `rows` alone. A failure names a place among them.
    pub fn new(
        x: &Distribution<'a>,
        (limits, fixed): (Limits, &[usize]),
        rows: &[usize],
        runner: &Runner,
    ) -> RegionResult<Self> {
        let (n, context) = (rows.len(), &Context::on_any_thread(runner));
        let others: Vec<usize> =
            (0..x.dimension()).filter(|k| fixed.binary_search(k).is_err()).collect();
        let mut location = gather(n, others.len(), |row, k| x.location().get(row, others[k]))?;
        let ([_, values], limits) =
            (limits.gathered(rows, fixed)?, limits.gathered(rows, &others)?);
        let mut weights = Vec::new();
        if fixed.is_empty() {
            let sigma = Correlation::of_root(&x.sigma.dense()?.thin_root(), runner)?;
            let drifts = [x.ncp.to_vec(), x.skew.to_vec()];
            return Ok(Self {
                others,
                location,
                limits,
                drifts,
                conditional: None,
                sigma,
                weights,
            });
        }
        let (conditional, values) =
            (x.conditional(fixed, &others, context)?, Rows::real(&values, n, fixed.len())?);
        let has_weights = !x.is_normal() && !others.is_empty();
        if has_weights || conditional.given.sigma.is_singular() {
            for row in 0..n {
                let own: Vec<f64> = (0..fixed.len()).map(|k| values.get(row, k)).collect();
                let weight = conditional
                    .scale_weight(row, &own)
                    .map_err(|error| refusal(error, fixed).in_row(row))?;
                weights.extend(has_weights.then_some(weight));
                runner.poll_after(1e3)?;
            }
        }
        if !others.is_empty() {
            conditional.locations(values, context, &mut location)?;
        }
        if let Some(at) = location.iter().position(|value| !value.is_finite()) {
            return Err(refusal(Error::ScaleOutOfRange, fixed).in_row(at % n));
        }
        let (drifts, sigma) = (conditional.drifts(), conditional.correlation(runner)?);
        Ok(Self {
            others,
            location,
            limits,
            drifts,
            conditional: Some(conditional),
            sigma,
            weights,
        })
    }

    fn centre<'b>(&self, values: &'b [f64]) -> Centre<'b> {
        match values.len() / self.others.len() {
            1 => Centre::Shared(values),
            n => Centre::PerRow { values, n },
        }
    }

    pub fn limits(&self) -> Limits<'_> {
        Limits { lower: self.centre(&self.limits[0]), upper: self.centre(&self.limits[1]) }
    }

    /// The others' law, under this law of `W` and with their matrix in this form.
    pub fn law<'b, S>(
        &'b self,
        mixing: Option<&'b Mixing>,
        sigma: S,
    ) -> Result<Distribution<'b, S>> {
        let [ncp, skew] = &self.drifts;
        Distribution::new(mixing, self.centre(&self.location), sigma, [ncp, skew])
    }

    /// The law of `W` in the first row, from its law before any variable was fixed.
    pub fn mixing(&self, base: &Arc<Mixing>) -> RegionResult<Arc<Mixing>> {
        let given = |&weight| scale_given(base, weight).map_err(RegionFailure::of_conditioning);
        self.weights.first().map_or(Ok(base.clone()), given)
    }
}

/// A law of `W`, which may be known only by its draws.
pub enum ScaleSource<'a, 'b> {
    Known(&'a Arc<Mixing>),
    Drawn(&'a mut UserScales<'b>),
}

impl Truncated<'_> {
    /// Fills the patterns' rows of `out`. `law` gives the law of all rows, with a pattern's matrix.
    pub fn draw_given<'d>(
        &self,
        patterns: &[FixedPattern],
        law: impl Fn(usize) -> Distribution<'d> + Sync,
        scales: ScaleSource,
        runner: &Runner,
        out: &mut [f64],
    ) -> RegionResult<()> {
        /// A pattern with this many rows shares them among the threads by itself.
        const MANY_ROWS: usize = 1024;
        /// The time of a pattern's set-up, and of each entry.
        const NANOSECONDS: [f64; 2] = [1e4, 1e3];
        let p = out.len() / self.n;
        let rows: usize = patterns.iter().map(|pattern| pattern.rows.len()).sum();
        ensure_memory(rows * (4 * p + 20))?;
        let (mut drawn, earliest) = (vec![Vec::new(); patterns.len()], FirstFailure::default());
        let work =
            |(index, drawn): (usize, &mut Vec<f64>), scales: ScaleSource, runner: &Runner| {
                earliest.unless_behind(patterns[index].rows[0], || {
                    *drawn = self.draw_pattern(&patterns[index], law(index), scales, runner)?;
                    Ok(())
                })
            };
        let mut jobs = drawn.iter_mut().enumerate();
        match scales {
            ScaleSource::Drawn(scales) => {
                jobs.try_for_each(|job| work(job, ScaleSource::Drawn(scales), runner))?
            }
            ScaleSource::Known(base) => {
                let (large, small): (Vec<_>, Vec<_>) =
                    jobs.partition(|job| patterns[job.0].rows.len() >= MANY_ROWS);
                let known = |job, runner: &Runner| work(job, ScaleSource::Known(base), runner);
                large.into_iter().try_for_each(|job| known(job, runner))?;
                let nanoseconds =
                    NANOSECONDS[0] * small.len() as f64 + NANOSECONDS[1] * (rows * p) as f64;
                let each = |(): &mut (), job, runner: &Runner| known(job, runner);
                runner.try_run(&|| Ok(()), nanoseconds, small.into_iter(), || (), each)?;
            }
        }
        earliest.outcome()?;
        for (FixedPattern { fixed, rows }, drawn) in patterns.iter().zip(&drawn) {
            let mut drawn = drawn.chunks(rows.len());
            for (k, column) in out.chunks_mut(self.n).enumerate() {
                match fixed.binary_search(&k).is_err().then(|| drawn.next()).flatten() {
                    Some(own) => {
                        rows.iter().zip(own).for_each(|(&row, &value)| column[row] = value)
                    }
                    None => {
                        rows.iter().for_each(|&row| column[row] = self.limits.upper.get(row, k))
                    }
                }
            }
        }
        Ok(())
    }

    /// The draws of the variables that are not fixed, as a matrix with the pattern's rows.
    fn draw_pattern(
        &self,
        FixedPattern { fixed, rows }: &FixedPattern,
        x: Distribution,
        scales: ScaleSource,
        runner: &Runner,
    ) -> RegionResult<Vec<f64>> {
        /// A branch of the call's key that no other draw takes.
        const PATTERNS: usize = 4;
        let (n, is_shared) =
            (rows.len(), rows.len() == self.n && self.limits.are_shared(x.location()));
        let in_own_row = |stop: RegionFailure| match stop {
            RegionFailure::Refused(refusal, row) => {
                RegionFailure::Refused(refusal, (!is_shared).then(|| rows[row.unwrap_or(0)]))
            }
            failed => failed,
        };
        // A second copy keeps a lone row to the method for rows that differ.
        let distinct: &[usize] = if is_shared {
            &[0]
        } else if n == 1 {
            &[rows[0]; 2]
        } else {
            rows
        };
        let x = x.of_rows(distinct);
        let given = Given::new(&x, (self.limits, fixed), distinct, runner).map_err(in_own_row)?;
        let mut out = vec![0.0; n * given.others.len()];
        if out.is_empty() {
            return Ok(out);
        }
        let key = self.key.child(PATTERNS).child(rows[0]);
        let mut draws = Truncated::new(n, given.limits(), key);
        let each: Vec<BoundedWeight> =
            given.weights.iter().map(|weight| weight.bounded()).collect();
        let weights = |base| (!each.is_empty()).then_some(ScaleWeights { base, each: &each });
        match scales {
            ScaleSource::Drawn(scales) => {
                draws.weights = weights(None);
                draws.by_rejection(0..n, &given.law(None, &given.sigma)?, scales, runner, &mut out)
            }
            ScaleSource::Known(base) if is_shared => {
                let mixing = given.mixing(base)?;
                let own = given.law(Some(&mixing), &given.sigma)?;
                draws.draw(&own, runner, &mut out)
            }
            ScaleSource::Known(base) => {
                draws.weights = weights(Some(base));
                draws.draw(&given.law(Some(base), &given.sigma)?, runner, &mut out)
            }
        }
        .map_err(in_own_row)?;
        self.extrapolated.fetch_add(draws.extrapolated.into_inner(), Relaxed);
        Ok(out)
    }
}
