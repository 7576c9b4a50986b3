//! What is known of each entry, and an order in which rows that are alike lie together.

use crate::runtime::ensure_memory;
use crate::Result;

/// In the order in which a row's entries are conditioned on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum Kind {
    Exact,
    Between,
    Above,
    Below,
    #[default]
    Missing,
}

impl Kind {
    #[inline]
    pub fn of(lower: f64, upper: f64) -> Self {
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) if lower == upper => Self::Exact,
            (true, true) => Self::Between,
            (true, false) if upper > lower => Self::Above,
            (false, true) if upper > lower => Self::Below,
            _ => Self::Missing,
        }
    }

    pub fn is_censored(self) -> bool {
        !matches!(self, Self::Exact | Self::Missing)
    }
}

/// Whether limits are neither one value nor a missing one.
pub fn is_censored(lower: f64, upper: f64) -> bool {
    Kind::of(lower, upper).is_censored()
}

/// An entry's limits, from its location.
#[derive(Clone, Copy, Default)]
pub struct Interval {
    pub kind: Kind,
    pub lower: f64,
    pub upper: f64,
    /// It keeps the digits that taking away the location costs the limits.
    pub width: f64,
}

impl Interval {
    #[inline]
    pub fn new([lower, upper]: [f64; 2], location: f64) -> Self {
        let (kind, width) = (Kind::of(lower, upper), upper - lower);
        Self { kind, lower: lower - location, upper: upper - location, width }
    }
}

/// Some rows by their patterns, from the most censored down.
#[derive(Clone)]
pub struct RowOrder {
    pub rows: Vec<usize>,
    /// How many of them have each number of censored entries.
    pub counts: Vec<usize>,
}

impl RowOrder {
    /// Rows of one pattern stay in the order that they have in `rows`.
    pub fn new(rows: &[usize], p: usize, kind: impl Fn(usize, usize) -> Kind) -> Result<Self> {
        ensure_memory(rows.len() * (4 + p / 8))?;
        let kind = &kind;
        let kinds: Vec<Kind> =
            rows.iter().flat_map(|&row| (0..p).map(move |k| kind(row, k))).collect();
        let censored = |own: &[Kind]| own.iter().filter(|kind| kind.is_censored()).count();
        let mut keyed: Vec<_> =
            kinds.chunks(p).map(|own| (p - censored(own), own)).zip(rows).collect();
        keyed.sort_by(|a, b| a.0.cmp(&b.0));
        let mut counts = vec![0; keyed.first().map_or(1, |first| 1 + p - first.0 .0)];
        keyed.iter().for_each(|own| counts[p - own.0 .0] += 1);
        Ok(Self { rows: keyed.into_iter().map(|own| *own.1).collect(), counts })
    }

    pub fn most_censored(&self) -> usize {
        self.counts.len() - 1
    }
}
