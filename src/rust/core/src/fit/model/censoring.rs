//! The limits of a fit's entries, with equal rows merged.

use super::cuts::Cuts;
use crate::censored::{Kind, RowOrder, MOST_EXACT};
use crate::runtime::ensure_memory;
use crate::Result;
use std::collections::HashMap;

#[derive(Clone)]
pub struct Censoring {
    p: usize,
    terms: usize,
    /// Row after row. An ordinal entry's finite limits are places among the cuts.
    limits: Vec<[f64; 2]>,
    covariates: Vec<f64>,
    pub weights: Vec<f64>,
    /// These distinct rows, and the sample's own.
    pub distinct: RowOrder,
    pub all: RowOrder,
    /// Which distinct row each of the sample's is.
    pub owners: Vec<usize>,
    /// The most exact entries that any row has.
    pub most_exact: usize,
}

impl Censoring {
    /// From functions of a row and a column.
    pub fn new(
        [n, p, terms]: [usize; 3],
        limit: impl Fn(usize, usize) -> [f64; 2],
        covariate: impl Fn(usize, usize) -> f64,
        weight: impl Fn(usize) -> f64,
    ) -> Result<Self> {
        ensure_memory(n * (2 * p + terms + 8))?;
        let kind = |[lower, upper]: [f64; 2]| Kind::of(lower, upper);
        let all = RowOrder::new(&Vec::from_iter(0..n), p, |row, k| kind(limit(row, k)))?;
        let (mut limits, mut covariates) = (Vec::<[f64; 2]>::new(), Vec::new());
        let (mut weights, mut owners, mut seen) =
            (Vec::new(), vec![0; n], HashMap::with_capacity(n));
        for &row in &all.rows {
            let next = weights.len();
            limits.extend((0..p).map(|k| limit(row, k)));
            covariates.extend((0..terms).map(|term| covariate(row, term)));
            let bits = |at: usize| {
                let own = limits[at * p..][..p].as_flattened().iter();
                own.chain(&covariates[at * terms..][..terms]).map(|value| value.to_bits())
            };
            let hash = bits(next).fold(0, |hash: u64, own| {
                (hash.rotate_left(23) ^ own).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            });
            let first: usize = *seen.entry(hash).or_insert(next);
            if first < next && bits(first).eq(bits(next)) {
                limits.truncate(next * p);
                covariates.truncate(next * terms);
                weights[first] += weight(row);
                owners[row] = first;
            } else {
                weights.push(weight(row));
                owners[row] = next;
            }
        }
        let distinct = RowOrder::new(&Vec::from_iter(0..weights.len()), p, |row, k| {
            kind(limits[row * p + k])
        })?;
        let exact =
            |own: &[[f64; 2]]| own.iter().filter(|&&pair| kind(pair) == Kind::Exact).count();
        let most_exact = limits.chunks(p).map(exact).max().unwrap_or(0);
        Ok(Self { p, terms, limits, covariates, weights, distinct, all, owners, most_exact })
    }

    /// Those of a distinct row.
    #[inline]
    pub fn limits(&self, row: usize) -> &[[f64; 2]] {
        &self.limits[row * self.p..][..self.p]
    }

    #[inline]
    pub fn covariates(&self, row: usize) -> &[f64] {
        &self.covariates[row * self.terms..][..self.terms]
    }

    /// Each distinct row's limits in one column, with their kind.
    pub fn column(&self, k: usize) -> impl Iterator<Item = (Kind, [f64; 2])> + '_ {
        self.limits.iter().skip(k).step_by(self.p).map(|&own| (Kind::of(own[0], own[1]), own))
    }

    pub fn needs_lattice(&self) -> bool {
        self.distinct.most_censored() > MOST_EXACT
    }

    /// Whether most of the weight is in rows with a censored entry.
    pub fn covers_most_rows(&self) -> bool {
        let (censored, exact) = self.weights.split_at(self.weights.len() - self.distinct.counts[0]);
        censored.iter().sum::<f64>() > exact.iter().sum::<f64>()
    }

    /// The first ordinal variable and level, from zero, that no row has.
    pub fn empty_level(&self, cuts: &Cuts) -> Option<(usize, usize)> {
        cuts.ordinals.iter().find_map(|own| {
            let mut is_seen = vec![false; own.cuts.len() + 1];
            for (_, [lower, _]) in self.column(own.variable).filter(|own| own.0 != Kind::Missing) {
                is_seen[if lower.is_finite() { lower as usize + 1 - own.cuts.start } else { 0 }] =
                    true;
            }
            Some((own.variable, is_seen.iter().position(|is| !is)?))
        })
    }
}
