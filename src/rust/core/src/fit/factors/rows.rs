//! What a law whose sigma is low rank plus diagonal says of each row, in O(p k) a row.
//!
//! With a row's observed variables first, its first whitened coordinates are known. Given `W`, the
//! others are `W (v + e) + W^2 g`, for the whitened drifts and a standard normal `e`.

use crate::covariance::{LowRank, Structure};
use crate::density::{
    ConditionalMoments, InnerProducts, MomentRule, Precision, PRECISION, SCALE, SQUARE,
};
use crate::distribution::Distribution;
use crate::fit::likelihood::draw_ln_scales;
use crate::linalg::{add_scaled, dot, is_zero, scale_by};
use crate::mixing::Mixing;
use crate::random::{fill_normal, Key};
use crate::runtime::{ensure_memory, Rows, Runner};
use crate::{ensure, Result};
use std::sync::Arc;

#[derive(Clone, Copy)]
pub struct FactorRows<'a> {
    /// Its sigma is of full rank.
    pub x: &'a Distribution<'a, LowRank<'a>>,
    pub rows: Rows<'a>,
    pub runner: &'a Runner<'a>,
}

/// Some rows of one pattern, whitened with their observed variables first.
struct Group<'a> {
    rows: &'a [usize],
    order: Vec<usize>,
    seen: usize,
    root: Structure<'static>,
    drifts: [Vec<f64>; 2],
    /// Row after row, with zeros for the missing entries.
    whitened: Vec<f64>,
    products: InnerProducts,
}

impl Group<'_> {
    /// Writes a row's missing entries, less their location, from their `noise` and the multiples
    /// of the two drifts.
    fn complete(&self, row: usize, multiples: [f64; 2], noise: &mut [f64]) {
        let (p, seen) = (self.order.len(), self.seen);
        let mut values = [&self.whitened[row * p..][..seen], noise].concat();
        for (drift, multiple) in self.drifts.iter().zip(multiples).filter(|own| !is_zero(own.0)) {
            add_scaled(&mut values[seen..], multiple, &drift[seen..]);
        }
        self.root.unwhiten(&mut values);
        noise.copy_from_slice(&values[seen..]);
    }

    fn moments(&self, mixing: &Mixing, power: f64) -> ConditionalMoments {
        let mut moments = ConditionalMoments::new(self.rows.len());
        MomentRule::new(mixing, Precision::Full, power).fill(&self.products, &mut moments);
        moments
    }
}

impl FactorRows<'_> {
    /// What `work` makes of each group of rows whose number of observed entries it `keeps`.
    fn map<T: Send>(
        &self,
        keeps: impl Fn(usize) -> bool + Sync,
        work: impl Fn(Group, &Runner) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        const MOST_ROWS: usize = 32;
        let (Self { x, rows, runner }, p) = (*self, self.rows.p());
        let (groups, observations) = (rows.group_by_missing(runner)?, &x.observing(rows));
        ensure_memory(runner.threads() * p * (MOST_ROWS + 8 + 2 * x.sigma.factors()))?;
        let jobs = Vec::from_iter(groups.iter().flat_map(|group| group.chunks(MOST_ROWS)));
        let mut results = Vec::from_iter(jobs.iter().map(|_| None));
        let nanoseconds = (p * (1 + x.sigma.factors()) * (rows.n() + 10 * jobs.len())) as f64;
        runner.try_run(
            &|| Ok(()),
            nanoseconds,
            jobs.into_iter().zip(&mut results),
            || (),
            |(), (own, result), runner| {
                let (mut order, missing): (Vec<_>, Vec<_>) =
                    (0..p).partition(|&j| !rows.get(own[0], j).is_nan());
                let seen = order.len();
                if !keeps(seen) {
                    return Ok(());
                }
                order.extend(missing);
                let root = Structure::LowRank(x.sigma.margin(&order)?);
                let whitened = |entry: &dyn Fn(usize) -> f64, count: usize| {
                    let mut values = Vec::from_iter(order[..count].iter().map(|&j| entry(j)));
                    values.resize(p, 0.0);
                    root.whiten(&mut values);
                    values
                };
                let drifts = [&x.ncp, &x.skew].map(|drift| whitened(&|j| drift[j], p));
                let whitened = Vec::from_iter(
                    own.iter().flat_map(|&row| whitened(&|j| observations.deviation(row, j), seen)),
                );
                let [v, g] = [&drifts[0][..seen], &drifts[1][..seen]];
                let mut products = InnerProducts::new(own.len(), x.has_drifts().contains(&true));
                for (row, z) in whitened.chunks(p).map(|all| &all[..seen]).enumerate() {
                    (products.dimension[row], products.zz[row]) = (seen as f64, dot(z, z));
                    (products.zv[row], products.zg[row]) = (dot(z, v), dot(z, g));
                    (products.vv[row], products.vg[row], products.gg[row]) =
                        (dot(v, v), dot(v, g), dot(g, g));
                }
                *result = Some(work(
                    Group { rows: own, order, seen, root, drifts, whitened, products },
                    runner,
                )?);
                Ok(())
            },
        )?;
        Ok(results.into_iter().flatten().collect())
    }

    /// Writes each row's `E(W^-2 | x)`; NaN if it has nothing observed.
    pub fn robustness_weights(&self, out: &mut [f64]) -> Result<()> {
        let mixing = self.x.known_mixing()?;
        let found = self.map(
            |seen| seen > 0,
            |group, _| {
                Ok(Vec::from_iter(
                    group
                        .rows
                        .iter()
                        .copied()
                        .zip(group.moments(mixing, 0.0).means[PRECISION].clone()),
                ))
            },
        )?;
        out.fill(f64::NAN);
        found.into_iter().flatten().for_each(|(row, weight)| out[row] = weight);
        Ok(())
    }

    /// Writes copies of the rows, one after another. `fill` writes each row's missing entries, less
    /// their location: for one row after another, and within a row for one copy after another.
    fn fill_copies(
        &self,
        out: &mut [f64],
        fill: impl Fn(&Group, &mut [f64], &Runner) -> Result<()> + Sync,
    ) -> Result<()> {
        let (n, p) = (self.rows.n(), self.rows.p());
        let (copies, location) = (out.len() / (n * p).max(1), self.x.location());
        ensure(out.len() == copies * n * p)?;
        ensure_memory(out.len())?;
        out.chunks_mut(n.max(1))
            .enumerate()
            .for_each(|(column, to)| self.rows.copy_column(column % p, 0, to));
        let found = self.map(
            |seen| seen < p && copies > 0,
            |group, runner| {
                let mut values = vec![0.0; group.rows.len() * copies * (p - group.seen)];
                fill(&group, &mut values, runner)?;
                Ok((group.rows.to_vec(), group.order[group.seen..].to_vec(), values))
            },
        )?;
        for (rows, missing, values) in found {
            for (at, own) in values.chunks(missing.len()).enumerate() {
                let (row, copy) = (rows[at / copies], at % copies);
                missing.iter().zip(own).for_each(|(&j, value)| {
                    out[(copy * p + j) * n + row] = location.get(row, j) + value
                });
            }
        }
        Ok(())
    }

    /// Writes the rows, with each missing entry replaced by its mean given the others: NaN where
    /// that mean does not exist.
    pub fn conditional_means(&self, out: &mut [f64]) -> Result<()> {
        let (mixing, [has_skew, has_ncp]) = (self.x.known_mixing()?, self.x.has_drifts());
        let power = if has_skew { 2.0 } else { f64::from(has_ncp) };
        self.fill_copies(out, |group, values, _| {
            let means = group.moments(mixing, power).means;
            // An observed skew cuts off the tail of W.
            let exists =
                group.products.gg[0] > 0.0 || mixing.law().tail_index() + group.seen as f64 > power;
            for (row, own) in values.chunks_mut(group.order.len() - group.seen).enumerate() {
                group.complete(
                    row,
                    [SCALE, SQUARE].map(|of| if exists { means[of][row] } else { f64::NAN }),
                    own,
                );
            }
            Ok(())
        })
    }

    /// Writes copies of the rows, each with its own draws of the missing entries. `base` is the
    /// law's own `W`. More copies leave the earlier ones as they were.
    pub fn conditional_draws(&self, base: &Arc<Mixing>, key: Key, out: &mut [f64]) -> Result<()> {
        self.fill_copies(out, |group, values, runner| {
            let (missing, each) = (group.order.len() - group.seen, values.len() / group.rows.len());
            for (row, draws) in values.chunks_mut(each).enumerate() {
                let (key, mut ln_scales) = (key.child(group.rows[row]), vec![0.0; each / missing]);
                draw_ln_scales(base, (&group.products, row), key.child(0), &mut ln_scales)?;
                fill_normal(&mut key.child(1).stream(), draws);
                for (own, w) in draws.chunks_mut(missing).zip(ln_scales.into_iter().map(f64::exp)) {
                    scale_by(own, w);
                    group.complete(row, [w, w * w], own);
                    runner.poll_after(1000.0 + 10.0 * group.order.len() as f64)?;
                }
            }
            Ok(())
        })
    }
}
