//! Rows grouped by which of their entries are missing.

use crate::runtime::{ensure_memory, gather, Rows, Runner, TILE};
use crate::Result;
use std::ops::Range;

#[derive(Clone)]
pub struct Pattern {
    pub rows: Range<usize>,
    pub missing: Vec<usize>,
}

impl Pattern {
    pub fn complete(n: usize) -> Self {
        Self { rows: 0..n, missing: Vec::new() }
    }
}

/// An order of some rows in which those of a pattern lie together.
#[derive(Clone)]
pub struct Grouping {
    /// Each row's place in the original.
    pub order: Vec<usize>,
    pub patterns: Vec<Pattern>,
}

impl Grouping {
    /// `keeps` is asked of each row, with its number of observed entries.
    pub fn new(rows: &Rows, keeps: impl Fn(usize, usize) -> bool, runner: &Runner) -> Result<Self> {
        ensure_memory(rows.n())?;
        let groups = match rows.has_missing() {
            true => rows.group_by_missing(runner)?,
            false => vec![(0..rows.n()).collect()],
        };
        let (mut order, mut patterns) = (Vec::with_capacity(rows.n()), Vec::new());
        for group in groups.iter().filter(|group| !group.is_empty()) {
            let missing: Vec<usize> =
                (0..rows.p()).filter(|&column| rows.get(group[0], column).is_nan()).collect();
            let first = order.len();
            order.extend(group.iter().filter(|&&row| keeps(row, rows.p() - missing.len())));
            if order.len() > first {
                patterns.push(Pattern { rows: first..order.len(), missing });
            }
        }
        Ok(Self { order, patterns })
    }

    /// One of `p` variables that no chain of rows links to the first.
    pub fn unlinked(&self, p: usize) -> Option<usize> {
        let (mut is_linked, mut left) = (vec![false; p], Vec::from_iter(&self.patterns));
        is_linked[0] = true;
        loop {
            let count = left.len();
            left.retain(|pattern| {
                let mut seen = (0..p).filter(|k| pattern.missing.binary_search(k).is_err());
                let is_apart = !seen.clone().any(|k| is_linked[k]);
                seen.by_ref().filter(|_| !is_apart).for_each(|k| is_linked[k] = true);
                is_apart
            });
            if left.len() == count || !is_linked.contains(&false) {
                return is_linked.iter().position(|is| !is);
            }
        }
    }

    /// A column-major matrix in this order, from each entry's original row and its column.
    pub fn gather(&self, p: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Vec<f64>> {
        gather(self.order.len(), p, |row, column| entry(self.order[row], column))
    }
}

/// Rows in the order of their patterns.
#[derive(Clone, Copy)]
pub struct GroupedRows<'a> {
    pub rows: Rows<'a>,
    pub patterns: &'a [Pattern],
    /// The covariates; `None` for a column of ones.
    pub design: Option<Rows<'a>>,
    pub weights: Option<&'a [f64]>,
}

impl GroupedRows<'_> {
    pub fn terms(&self) -> usize {
        self.design.map_or(1, |design| design.p())
    }

    /// Rows in a block, which stays in the core's own cache.
    pub fn block_rows(&self) -> usize {
        TILE * if self.rows.p() + self.terms() <= 64 { 16 } else { 8 }
    }
}
