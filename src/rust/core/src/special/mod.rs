//! Special functions, quadrature and interpolation.

pub mod bessel;
pub mod elementary;
pub mod gamma;
pub mod normal;
pub mod piecewise;
pub mod quadrature;
mod tail_series;

/// `ln(2 pi)`.
pub const LN_2PI: f64 = 1.837_877_066_409_345_6;
