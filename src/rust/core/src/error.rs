//! What can go wrong. Variants carry facts; the caller words the message.

use std::panic::Location;

/// Indices count from zero.
#[derive(Debug, Clone, PartialEq)]
pub enum Error {
    NotFinite {
        row: usize,
        column: usize,
    },
    Asymmetric {
        row: usize,
        column: usize,
    },
    NegativeVariance {
        index: usize,
    },
    /// A covariance that no pair of variables with these variances can have.
    ImpossibleCovariance {
        row: usize,
        column: usize,
    },
    /// Extreme eigenvalues, of the correlation matrix.
    Indefinite {
        smallest: f64,
        largest: f64,
    },
    /// A variance overflows or underflows.
    OutOfRange,
    TooFewRows {
        needed: usize,
    },
    /// The data span fewer dimensions than the covariance asked of them.
    DataTooFlat {
        rank: usize,
        needed: usize,
    },
    /// A variable that is constant, or follows from earlier ones.
    Redundant {
        index: usize,
        is_constant: bool,
    },
    /// A given value that the other given values rule out.
    Contradiction {
        row: usize,
        column: usize,
    },
    /// `ncp` or `skew` is too many standard deviations long to square.
    DriftTooLarge,
    Singular {
        rank: usize,
    },
    NoClosedForm,
    /// Given values at which the density is infinite, so that no conditional law exists.
    Improper,
    /// Redundant given variables whose drift is not, so that they reveal `W` itself.
    ScaleRevealed,
    /// Given values that put `W`, or its weight, beyond the range of doubles.
    ScaleOutOfRange,
    /// A user's function returned `value` at this argument.
    InvalidValue {
        at: f64,
        value: f64,
    },
    /// A user's quantile function falls between these probabilities.
    NotIncreasing {
        from: f64,
        to: f64,
    },
    /// A user's density integrates to this.
    NotNormalised {
        mass: f64,
    },
    /// A saved object has sizes or contents that no constructor produces.
    Corrupt,
    /// A bug: a condition that the code relies on failed at this place.
    Internal(&'static Location<'static>),
    /// An iteration or a quadrature missed its tolerance.
    NoConvergence,
    /// A computation needs the dense matrix of so many variables.
    TooLargeForDense {
        p: usize,
    },
    OutOfMemory {
        bytes: f64,
    },
    Interrupted,
}

impl Error {
    #[track_caller]
    pub fn internal() -> Self {
        Error::Internal(Location::caller())
    }

    /// Whether a finite matrix was refused as no covariance.
    pub fn is_flaw(&self) -> bool {
        matches!(self, Error::Asymmetric { .. }) || self.is_indefinite()
    }

    /// Whether a symmetric matrix was refused for a negative eigenvalue.
    pub fn is_indefinite(&self) -> bool {
        matches!(
            self,
            Error::NegativeVariance { .. }
                | Error::ImpossibleCovariance { .. }
                | Error::Indefinite { .. }
        )
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// Checks what only a bug can make false.
#[track_caller]
pub fn ensure(condition: bool) -> Result<()> {
    condition.then_some(()).ok_or(Error::internal())
}

/// Checks what comes from a saved object, which the user may have edited.
pub fn ensure_valid(condition: bool) -> Result<()> {
    condition.then_some(()).ok_or(Error::Corrupt)
}
