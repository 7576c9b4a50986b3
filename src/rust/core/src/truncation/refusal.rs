//! Why a region gets no draws.

use crate::Error;

/// The work after which a region that has given next to nothing is refused.
pub const PATIENCE_NANOSECONDS: f64 = 4e8;

/// Whether a call accepts few proposals, and would take long for that.
pub fn is_hopeless(rate: f64, nanoseconds: f64) -> bool {
    const LOW_RATE: f64 = 1e-3;
    const LONG_CALL: f64 = 3e10;
    rate < LOW_RATE && nanoseconds > LONG_CALL
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum RegionRefusal {
    Empty,
    /// It is too far out for doubles.
    OutOfReach,
    /// The rate of acceptance, and whether the matrix is singular.
    FewAccepted(f64, bool),
    /// The region is too improbable for a law that cannot be tilted: this is the rate.
    FewUntilted(f64),
    /// A likelihood ratio exceeded its bound, so the draws would be biased.
    BoundFailed,
    /// The value at which this variable is fixed is ruled out by the other fixed values.
    Contradiction(usize),
    /// Fixed values that leave `W` no law, for the reasons of [`Error::Improper`],
    /// [`Error::ScaleRevealed`] and [`Error::ScaleOutOfRange`].
    OnPole,
    ScaleRevealed,
    ScaleOutOfRange,
}

/// Why there are no draws.
#[derive(Debug, Clone, PartialEq)]
pub enum RegionFailure {
    Failed(Error),
    /// With the row, if each has its own region.
    Refused(RegionRefusal, Option<usize>),
}

impl RegionFailure {
    /// What stopped the conditioning on fixed values.
    pub fn of_conditioning(error: Error) -> Self {
        match error {
            Error::Improper => RegionRefusal::OnPole.into(),
            Error::ScaleRevealed => RegionRefusal::ScaleRevealed.into(),
            Error::ScaleOutOfRange => RegionRefusal::ScaleOutOfRange.into(),
            other => other.into(),
        }
    }

    /// Names no row, since all are alike.
    pub fn in_all_rows(self) -> Self {
        match self {
            RegionFailure::Refused(refusal, _) => refusal.into(),
            failed => failed,
        }
    }

    pub fn in_row(self, row: usize) -> Self {
        match self {
            RegionFailure::Refused(refusal, _) => RegionFailure::Refused(refusal, Some(row)),
            failed => failed,
        }
    }
}

impl From<Error> for RegionFailure {
    fn from(error: Error) -> Self {
        RegionFailure::Failed(error)
    }
}

impl From<RegionRefusal> for RegionFailure {
    fn from(refusal: RegionRefusal) -> Self {
        RegionFailure::Refused(refusal, None)
    }
}

pub type RegionResult<T> = std::result::Result<T, RegionFailure>;

pub type Proposed<T = ()> = std::result::Result<T, RegionRefusal>;
