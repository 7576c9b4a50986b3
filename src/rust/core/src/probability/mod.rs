//! Integrals over rectangles: probabilities, equicoordinate quantiles, moments and shortfalls.
//! `route.rs` says which method serves a probability.

mod accuracy;
mod estimate;
mod genz;
mod gradient;
mod limits;
mod moments;
mod normal;
mod quadrature;
mod quantile;
mod region;
mod report;
mod route;
mod rows;
mod shortfall;

pub use accuracy::{Accuracy, Budget};
pub use estimate::{Estimate, Need};
pub(crate) use genz::{
    propose, Constraint, Envelope, IndexedRegion, Proposals, ScaleCell, Separation, Tightness,
    Tilting, UniformFor,
};
pub(crate) use gradient::{
    GradientRule, LaneRectangles, Lattice, RectangleGradients, StandardBlock, WeightedLanes,
    FARTHEST,
};
pub use limits::Limits;
pub use moments::{Restriction, TruncatedMoments};
pub use quantile::{Equicoordinate, RowQuantiles, Tail};
pub use report::{report, Report, ReportedAs, Status};
pub use rows::{RowMatrices, RowProbabilities};
pub use shortfall::Shortfalls;
