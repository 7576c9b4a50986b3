//! The saved layout of a factor that holds no dense matrix, which is format 2.
//!
//! After `method`, `rank` and `dimension` comes `structure`, and then that kind's own fields. The
//! variables' names are the attribute `labels`, which the seal does not cover.

use crate::r_api::Value;
use scalemix_core::covariance::{LowRank, Structure};
use scalemix_core::linalg::Supernodal;
use scalemix_core::{ensure_valid, Error, Result};

pub const DIAGONAL: &str = "diagonal";
pub const LOW_RANK: &str = "low rank plus diagonal";
pub const PRECISION: &str = "precision";
pub const SPARSE: &str = "sparse precision";

pub const LOW_RANK_FIELDS: [&str; 4] = ["sd", "loadings", "pivots", "gains"];
/// As in [`Supernodal::new`]. A dense precision has only the last.
pub const SPARSE_FIELDS: [&str; 6] =
    ["order", "column_starts", "row_starts", "value_starts", "rows", "values"];

/// From a list that has the [`SPARSE_FIELDS`].
pub fn supernodal(list: Value<'_>) -> Result<Supernodal<'_>> {
    let [order, columns, row_starts, value_starts, rows, values] =
        SPARSE_FIELDS.map(|name| list.part(name));
    let starts = [columns?.integers()?, row_starts?.integers()?, value_starts?.integers()?];
    Supernodal::new(order?.integers()?, starts, rows?.integers()?, values?.reals()?)
}

/// That of an intact object of `p` variables, read where it lies.
pub fn structure_of(object: Value<'_>, p: usize) -> Result<Structure<'_>> {
    let kind = object.part("structure")?.string()?.and_then(|own| std::str::from_utf8(own).ok());
    let reals = |name| object.part(name)?.reals();
    let structure = match kind.ok_or(Error::Corrupt)? {
        DIAGONAL => Structure::LowRank(LowRank::diagonal(reals("sd")?)),
        LOW_RANK => {
            let [sd, loadings, pivots, gains] = LOW_RANK_FIELDS.map(reals);
            Structure::LowRank(LowRank::from_parts([sd?, loadings?, pivots?, gains?])?)
        }
        PRECISION => Structure::Precision(Supernodal::reversed(reals("values")?, p)?),
        SPARSE => Structure::Precision(supernodal(object)?),
        _ => return Err(Error::Corrupt),
    };
    ensure_valid(structure.dimension() == p).map(|()| structure)
}
