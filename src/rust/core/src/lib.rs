//! Gaussian vectors and their scale mixtures, with no knowledge of R.
//!
//! The model is `X = location + W (ncp + S Z) + W^2 skew`, with `Z` standard normal,
//! `S S' = sigma`, and `W > 0` independent of `Z`. Each module imports only from those before it in
//! this order: `runtime`, `linalg`, `numeric`, `special`, `random`, `covariance`, `mixing`,
//! `distribution`, `draw`, `density`, `transform`, `probability`, `truncation`, `censored`, `fit`,
//! `mcmc`.

#![deny(unsafe_code)]
#![allow(
    clippy::extra_unused_type_parameters,
    reason = "a kernel is compiled once for each `Simd`"
)]

pub mod censored;
pub mod covariance;
pub mod density;
pub mod distribution;
pub mod draw;
pub mod error;
pub mod fit;
pub mod linalg;
pub mod mcmc;
pub mod mixing;
pub mod numeric;
pub mod probability;
pub mod random;
pub mod runtime;
pub mod special;
pub mod transform;
pub mod truncation;

pub use error::{ensure, ensure_valid, Error, Result};

/// A dense column-major matrix, laid out as R's.
pub type Matrix = nalgebra::DMatrix<f64>;
