//! Data with censored and ordinal entries.
//!
//! Each such entry gets a value within its limits, so that the starts of exact data serve. The
//! likelihood itself uses only the limits.

use super::cuts::Cuts;
use super::data::FitData;
use super::weighted_quantile::median_and_spread;
use crate::censored::Kind;
use crate::ensure_valid;
use crate::fit::refusal::{DataFlaw, FitResult};
use crate::runtime::{ensure_memory, Rows, Runner};
use crate::special::normal::quantile;
use std::ops::Range;
use std::sync::Arc;

/// The responses, as the user gives them.
#[derive(Clone, Copy)]
pub struct Responses<'a> {
    /// The lower limits and the upper ones. Both have an ordinal entry's level, from 1.
    pub limits: [Rows<'a>; 2],
    /// Each variable's number of levels; zero unless it is ordinal.
    pub levels: &'a [usize],
}

/// A point of (0, 1) for each entry, by a Kronecker sequence.
fn scattered(row: usize, column: usize) -> f64 {
    let step = (column as f64 + 0.381_966_011_250_105).sqrt();
    0.01 + 0.98 * ((row + 1) as f64 * step).fract()
}

impl Responses<'_> {
    fn get(&self, row: usize, column: usize) -> [f64; 2] {
        self.limits.map(|own| own.get(row, column))
    }

    /// The share of the weight below each of an ordinal variable's cuts, after a 0 and before a 1.
    fn shares(&self, column: usize, weight: &dyn Fn(usize) -> f64) -> FitResult<Vec<f64>> {
        let mut shares = vec![0.0; self.levels[column] + 1];
        for row in 0..self.limits[0].n() {
            let level = self.limits[0].get(row, column);
            ensure_valid(level.is_nan() || (1.0..shares.len() as f64).contains(&level))?;
            shares[level as usize] += weight(row) * f64::from(!level.is_nan());
        }
        if let Some(level) = shares[1..].iter().position(|&share| share == 0.0) {
            let is_unseen = shares.iter().all(|&share| share == 0.0);
            return Err(if is_unseen {
                DataFlaw::NeverObserved { column }
            } else {
                DataFlaw::EmptyLevel { column, level }
            }
            .into());
        }
        (1..shares.len()).for_each(|k| shares[k] += shares[k - 1]);
        Ok(shares.iter().map(|share| share / shares[shares.len() - 1]).collect())
    }

    /// Writes values within a numeric column's limits, and as near its centre as those allow.
    fn impute(
        &self,
        column: usize,
        weight: &dyn Fn(usize) -> f64,
        out: &mut [f64],
    ) -> FitResult<()> {
        /// In median deviations.
        const REACH: f64 = 2.0;
        let (rows, mut has) = (0..out.len(), [false; 5]);
        let entries =
            rows.filter(|&row| weight(row) > 0.0).map(|row| (self.get(row, column), weight(row)));
        entries.clone().for_each(|([lower, upper], _)| has[Kind::of(lower, upper) as usize] = true);
        if let [false, false, above, below, _] = has {
            if above != below {
                return Err(DataFlaw::AlwaysCensored { column, is_above: above }.into());
            }
        }
        // A limit may be a huge number that stands for infinity, so exact values come first.
        let exact = entries
            .clone()
            .filter(|(own, _)| own[0] == own[1])
            .map(|(own, weight)| (own[0], weight));
        let ends = entries
            .flat_map(|(own, weight)| own.map(|end| (end, weight)))
            .filter(|own| own.0.is_finite());
        let found = median_and_spread(exact, false).or_else(|| median_and_spread(ends, false));
        if found.is_none() && has[1..4].contains(&true) && !has[0] {
            return Err(DataFlaw::Unscaled { column }.into());
        }
        let (centre, spread) = found.unwrap_or((0.0, 1.0));
        for (row, to) in out.iter_mut().enumerate() {
            let [lower, upper] = self.get(row, column);
            *to = if Kind::of(lower, upper).is_censored() {
                let nearest = centre.clamp(lower, upper);
                let (low, high) =
                    (lower.max(nearest - REACH * spread), upper.min(nearest + REACH * spread));
                low + scattered(row, column) * (high - low)
            } else if lower == upper {
                lower
            } else {
                f64::NAN
            };
        }
        Ok(())
    }
}

impl FitData {
    /// As [`Self::new`], for responses that may be known only in part.
    pub fn censored(
        responses: Responses,
        design: Option<&Rows>,
        weights: Option<&[f64]>,
        runner: &Runner,
    ) -> FitResult<Self> {
        let Responses { limits: [lower, upper], levels } = responses;
        let (n, p) = (lower.n(), lower.p());
        ensure_valid([upper.n(), upper.p(), levels.len()] == [n, p, p] && !levels.contains(&1))?;
        ensure_valid(weights.is_none_or(|weights| weights.len() == n))?;
        ensure_memory(n * p)?;
        let (weight, mut values) =
            (&|row: usize| weights.map_or(1.0, |all| all[row]), vec![0.0; n * p]);
        let mut cuts = Vec::new();
        for (column, out) in values.chunks_mut(n.max(1)).enumerate() {
            if levels[column] == 0 {
                responses.impute(column, weight, out)?;
                continue;
            }
            let shares = responses.shares(column, weight)?;
            let score = |share: f64| quantile(share.clamp(1e-300, 1.0 - f64::EPSILON));
            cuts.extend(shares[1..levels[column]].iter().map(|&share| score(share)));
            for (row, to) in out.iter_mut().enumerate() {
                *to = match lower.get(row, column) as usize {
                    0 => f64::NAN,
                    level => score(
                        shares[level - 1]
                            + scattered(row, column) * (shares[level] - shares[level - 1]),
                    ),
                };
            }
            runner.poll()?;
        }
        let mut sample = Self::with_latent(
            &Rows::real(&values, n, p)?,
            (levels, None),
            design,
            weights,
            runner,
        )?;
        sample.cuts = Cuts::new(levels, sample.has_intercept());
        sample.cuts.start = sample.cuts.coordinates(&cuts).iter().map(|at| at.max(-30.0)).collect();
        for own in sample.cuts.ordinals.clone().iter().filter(|own| !own.has_first()) {
            sample.shift_values(own.variable, -cuts[own.cuts.start]);
        }
        let ordinals: Vec<_> = (0..p).map(|k| sample.cuts.of(k)).collect();
        let limit = |row: usize, k: usize| {
            let given = responses.get(sample.grouping.order[row], k);
            match ordinals[k].filter(|_| !given[0].is_nan()) {
                None => given.map(|end| (end - sample.centres[k]) / sample.units[k]),
                Some(own) => {
                    let (above, Range { start, end }) =
                        (own.cuts.start + given[0] as usize - 1, own.cuts.clone());
                    [
                        if above > start { above as f64 - 1.0 } else { f64::NEG_INFINITY },
                        if above < end { above as f64 } else { f64::INFINITY },
                    ]
                }
            }
        };
        let censoring = sample.with_limits(limit)?;
        sample.ln_jacobian = 0.0;
        for k in 0..p {
            let exact =
                censoring.column(k).zip(&censoring.weights).filter(|own| own.0 .0 == Kind::Exact);
            sample.ln_jacobian -= exact.map(|own| own.1).sum::<f64>() * sample.units[k].ln();
        }
        // Rows that are all exact have quicker passes.
        sample.censoring = (censoring.distinct.most_censored() > 0).then(|| Arc::new(censoring));
        Ok(sample)
    }
}
