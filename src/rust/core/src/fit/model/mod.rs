//! The data, the families and the parameters of a fit.

mod censored_data;
mod censoring;
mod coordinates;
mod cuts;
mod data;
mod family;
mod held;
mod law_scores;
mod named;
mod narrowing;
mod normals;
mod parameters;
mod patterns;
mod restricted;
mod separation;
mod subsample;
mod ties;
mod user_family;
mod weighted_quantile;

pub use censored_data::Responses;
pub(crate) use censoring::Censoring;
pub(crate) use coordinates::CoordinateLayout;
pub use data::FitData;
pub(crate) use family::{Axis, Member, Slope, Subfamily};
pub use family::{Family, Fixed, ModelForm};
pub use named::{Members, Named, NamedFamily, FAMILIES};
pub(crate) use parameters::{overwrite, FitPoint};
pub use parameters::{InitialGuess, Parameters};
pub(crate) use patterns::{GroupedRows, Grouping, Pattern};
pub use user_family::UserFamily;

pub use super::entry::Entry;
pub(crate) use held::Rates;
pub(crate) use normals::Normals;

pub(crate) use subsample::RankedRows;
pub(crate) use weighted_quantile::weighted_quantile;

pub(crate) use narrowing::{
    dominance, dominance_gradient, dominance_of, is_nominal, narrowed, with_dominance, DOMINANT,
};
