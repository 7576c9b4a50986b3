//! Why there is no fit.

use super::entry::Entry;

/// Why data cannot be fitted. Indices count from zero.
#[derive(Debug, Clone, PartialEq)]
pub enum DataFlaw {
    /// In a column, if it is only there.
    TooFewRows { rows: usize, needed: usize, column: Option<usize> },
    /// The column has no value.
    NeverObserved { column: usize },
    /// No row has both.
    NeverTogether { columns: [usize; 2] },
    /// The column has one value.
    Constant { column: usize },
    /// On the rows where a column is observed, if it is only there.
    Aliased { term: usize, column: Option<usize> },
    /// `W` takes too few values to tell `ncp` and `skew` from each other and the location.
    DriftAliased { values: usize },
    /// The entry is too many spreads from the centre to square.
    TooFar { row: usize, column: usize },
    /// No row has this level of an ordinal variable.
    EmptyLevel { column: usize, level: usize },
    /// Every entry has only a lower limit, or every one only an upper limit.
    AlwaysCensored { column: usize, is_above: bool },
    /// The column's limits follow from the terms, so nothing tells its scale.
    Unscaled { column: usize },
    /// Its entries have one limit each, and the likelihood rises as its scale runs to infinity.
    DivergingScale { column: usize },
    /// Some coefficients put every location within its limits.
    WithinLimits { column: usize },
    /// These terms can grow together while no row's likelihood falls.
    Separated { column: usize, terms: Vec<usize> },
    /// The other parameters can do all that this one does.
    Untold(Entry),
}

/// `count` rows, of which `row` is the first, lie exactly on what sigma collapses to.
#[derive(Debug, Clone, PartialEq)]
pub enum Collapse {
    /// They are one point, once the location is taken away.
    Rows { row: usize, count: usize },
    /// They have one value in this column.
    Column { column: usize, count: usize },
    /// In them, these columns are linear functions of each other.
    Plane { columns: Vec<usize>, count: usize },
    /// The location sits on them, where the density is infinite. They stand for `weight` rows.
    Pole { row: usize, count: usize, weight: f64 },
}

/// Why there is no fit.
#[derive(Debug, Clone, PartialEq)]
pub enum FitRefusal {
    Core(crate::Error),
    Data(DataFlaw),
    Collapse(Collapse),
}

impl From<crate::Error> for FitRefusal {
    fn from(error: crate::Error) -> Self {
        FitRefusal::Core(error)
    }
}

impl From<DataFlaw> for FitRefusal {
    fn from(flaw: DataFlaw) -> Self {
        FitRefusal::Data(flaw)
    }
}

/// A result, or why there is no fit.
pub type FitResult<T> = std::result::Result<T, FitRefusal>;
