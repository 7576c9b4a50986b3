//! A law of `X` at given parameters, and what it says of each row.

use super::block::RowWhitening;
use crate::density::{ConditionalMoments, MomentRule, Precision, PRECISION, SCALE, SQUARE};
use crate::distribution::Distribution;
use crate::fit::model::{GroupedRows, Grouping, Pattern};
use crate::linalg::cholesky::solve_lower;
use crate::linalg::{dot, is_zero, times};
use crate::mixing::{checked_drift, Mixing};
use crate::runtime::{ensure_memory, Centre, Observations, Rows, Runner};
use crate::{ensure, Matrix, Result};

pub(crate) type Keeps<'a> = &'a dyn Fn(usize, usize) -> bool;

/// A law of `X` in the coordinates that a pass over the rows works in.
pub struct WhitenedLaw<'a> {
    pub(crate) x: &'a Distribution<'a>,
    pub(crate) mixing: &'a Mixing,
    pub(crate) whitener: Matrix,
    /// The whitened `ncp` and `skew`.
    pub(crate) drifts: [Vec<f64>; 2],
}

impl<'a> WhitenedLaw<'a> {
    pub fn new(x: &'a Distribution<'a>) -> Result<Self> {
        ensure_memory(8 * x.dimension() * x.dimension())?;
        let whitener = x.sigma.dense()?.triangular_whitener()?;
        let [ncp, skew] = [&x.ncp, &x.skew].map(|drift| checked_drift(times(&whitener, drift)));
        Ok(Self { x, mixing: x.known_mixing()?, whitener, drifts: [ncp?, skew?] })
    }

    /// Calls `work` on the rows: where they lie if they are complete, and otherwise on a copy of
    /// those that it `keeps`, by their places and their numbers of observed entries. `work` also
    /// gets each one's place in the original.
    pub(crate) fn with_rows<T>(
        &self,
        x: &Observations,
        (keeps, weights): (Option<Keeps>, Option<&[f64]>),
        runner: &Runner,
        work: impl FnOnce(&RowWhitening, Option<&[usize]>) -> Result<T>,
    ) -> Result<T> {
        let (p, drifts) = (x.rows.p(), [&self.drifts[0][..], &self.drifts[1][..]]);
        ensure(p == self.whitener.nrows())?;
        let whitening = |rows, patterns, centre, weights| {
            let data = GroupedRows { rows, patterns, design: None, weights };
            RowWhitening::new(data, centre, None, &self.whitener, drifts)
        };
        let Some(keeps) = keeps else {
            return work(
                &whitening(x.rows, &[Pattern::complete(x.rows.n())], x.centre, weights),
                None,
            );
        };
        let grouping = Grouping::new(&x.rows, keeps, runner)?;
        let weights = weights.map(|all| grouping.gather(1, |row, _| all[row])).transpose()?;
        let (values, origin) =
            (grouping.gather(p, |row, column| x.deviation(row, column))?, vec![0.0; p]);
        let rows = Rows::real(&values, grouping.order.len(), p)?;
        let whitening =
            whitening(rows, &grouping.patterns, Centre::Shared(&origin), weights.as_deref());
        work(&whitening, Some(&grouping.order))
    }
}

/// Writes the rows, with each missing entry replaced by its mean given the others: NaN where that
/// mean does not exist.
pub fn conditional_means(
    law: &WhitenedLaw,
    rows: Rows,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    let x = &law.x.observing(rows);
    let (n, p, drifts) = (x.rows.n(), x.rows.p(), &law.drifts);
    ensure(out.len() == n * p)?;
    out.chunks_mut(n.max(1)).enumerate().for_each(|(column, to)| x.rows.copy_column(column, 0, to));
    let power = if is_zero(&drifts[1]) { f64::from(!is_zero(&drifts[0])) } else { 2.0 };
    let rule = MomentRule::new(law.mixing, Precision::Full, power);
    let tail_index = law.mixing.law().tail_index();
    law.with_rows(x, (Some(&|_, observed| observed < p), None), runner, |whitening, order| {
        let order = order.unwrap_or_default();
        let mut means = vec![0.0; order.len() * p];
        let jobs = means.chunks_mut(p * whitening.data.block_rows());
        let nanoseconds = rule.nanoseconds(true) + (p * p) as f64;
        let room = ConditionalMoments::new;
        whitening.for_blocks(
            nanoseconds,
            runner,
            jobs,
            room,
            |block, moments, means, runner| {
                if power > 0.0 {
                    rule.fill(&block.products, moments);
                }
                for run in &block.runs {
                    // An observed skew cuts off the tail of W.
                    let exists = dot(&run.skew, &run.skew) > 1e-24 * dot(&drifts[1], &drifts[1])
                        || tail_index + (p - run.basis.len() / p) as f64 > power;
                    for row in run.rows.clone() {
                        let mean = &mut means[row * p..][..p];
                        (0..p).for_each(|k| mean[k] = block.columns.get(k)[row]);
                        for (k, seen, of) in [(0, &run.ncp, SCALE), (1, &run.skew, SQUARE)] {
                            let multiple = if exists { moments.means[of][row] } else { f64::NAN };
                            if !is_zero(&drifts[k]) {
                                (0..p).for_each(|i| mean[i] += multiple * (drifts[k][i] - seen[i]));
                            }
                        }
                        solve_lower(&law.whitener, mean);
                        runner.poll_after((p * p / 2) as f64)?;
                    }
                }
                Ok(())
            },
        )?;
        for (&row, mean) in order.iter().zip(means.chunks(p)) {
            for column in (0..p).filter(|&column| x.rows.get(row, column).is_nan()) {
                out[column * n + row] = x.centre.get(row, column) + mean[column];
            }
        }
        Ok(())
    })
}

/// Writes each row's log density, over its observed entries. Rows share their nodes, which is two
/// to five times as fast as [`Method::Integrate`](crate::density::Method::Integrate).
pub fn ln_densities(law: &WhitenedLaw, rows: Rows, runner: &Runner, out: &mut [f64]) -> Result<()> {
    out.fill(0.0);
    of_each_row(
        law,
        rows,
        |moments, k, ln_constant| moments.ln_density[k] + ln_constant,
        runner,
        out,
    )
}

/// Writes each row's `E(W^-2 | x)`, its weight in the M-step; NaN if it has nothing observed.
pub fn robustness_weights(
    law: &WhitenedLaw,
    rows: Rows,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    out.fill(f64::NAN);
    of_each_row(law, rows, |moments, k, _| moments.means[PRECISION][k], runner, out)
}

/// Writes a `value` for each row that has an observed entry, from its place among some moments and
/// its log constant.
fn of_each_row(
    law: &WhitenedLaw,
    rows: Rows,
    value: fn(&ConditionalMoments, usize, f64) -> f64,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    let x = &law.x.observing(rows);
    ensure(out.len() == x.rows.n())?;
    let rule = MomentRule::new(law.mixing, Precision::Full, 0.0);
    let keeps: Keeps = &|_, observed| observed > 0;
    law.with_rows(x, (x.rows.has_missing().then_some(keeps), None), runner, |whitening, order| {
        let (nanoseconds, room) =
            (rule.nanoseconds(whitening.has_drift()), ConditionalMoments::new);
        let grouped = whitening.map_rows(nanoseconds, runner, room, |block, moments, out| {
            rule.fill(&block.products, moments);
            for run in &block.runs {
                run.rows.clone().for_each(|k| out[k] = value(moments, k, run.ln_constant));
            }
            Ok(())
        })?;
        (0..grouped.len()).for_each(|k| out[order.map_or(k, |order| order[k])] = grouped[k]);
        Ok(())
    })
}
