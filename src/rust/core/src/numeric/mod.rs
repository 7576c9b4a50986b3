//! Numerical methods that know no statistics.

mod cone;
mod hessian;
mod interpolation;
mod lbfgs;
mod line_search;
mod pattern_search;
mod peaks;
mod quadrature;
mod roots;

pub(crate) use cone::project_on_cone;
pub(crate) use hessian::{fill_cross_differences, jacobian};
pub(crate) use interpolation::{
    interpolate, sample_points, Piece, PieceTolerance, Piecewise, Sampled, SAMPLES, TERMS,
};
pub(crate) use lbfgs::{lbfgs, Objective, Termination};
pub(crate) use line_search::{LineSearch, Trial};
pub(crate) use pattern_search::pattern_search;
pub(crate) use peaks::{around, plain_points, zoom, PeakSearch, PlainPoint, Point};
pub(crate) use quadrature::{
    adaptive_panels, composite_rule, gauss_legendre, ln_integral, ln_panel, ln_panels,
    ln_trapezoid, sorted, Batch, ORDER,
};
pub(crate) use roots::{between, bisect, find_root, find_root_from, midpoint, Iterate};
