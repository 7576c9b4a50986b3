//! Sigma narrowed along a drift, with the drift itself unchanged in the user's units.

use super::parameters::FitPoint;
use crate::linalg::cholesky::rank_one_update;
use crate::linalg::{add_scaled, dot, inverse, lower_product, times};
use crate::Matrix;

/// The length of the whitened drifts together.
pub fn drift_length(FitPoint { drifts: [ncp, skew], .. }: &FitPoint) -> f64 {
    (dot(ncp, ncp) + dot(skew, skew)).sqrt()
}

/// The point with sigma scaled by `1 / ratio^2` along a whitened direction of unit length.
pub fn narrowed(point: &FitPoint, direction: &[f64], ratio: f64) -> FitPoint {
    // The new whitener's inverse is the factor of `I - (1 - ratio^-2) d d'`. It is built from the
    // columns of its symmetric root, since a downdate would lose digits.
    let p = direction.len();
    let mut lower = Matrix::identity(p, p) * 1e-150;
    for k in 0..p {
        let mut column = vec![0.0; p];
        column[k] = 1.0;
        add_scaled(&mut column, (ratio.recip() - 1.0) * direction[k], direction);
        rank_one_update(&mut lower, column);
    }
    let multiplier = inverse(&lower);
    let drifts = [0, 1].map(|k| times(&multiplier, &point.drifts[k]));
    FitPoint { whitener: lower_product(&multiplier, &point.whitener), drifts, ..point.clone() }
}

/// The point with sigma scaled along the longer drift, so that the two have about this length.
pub fn with_drift_length(point: &FitPoint, length: f64) -> FitPoint {
    let squares = point.drifts.each_ref().map(|drift| dot(drift, drift));
    let longer = usize::from(squares[1] > squares[0]);
    let direction: Vec<f64> =
        point.drifts[longer].iter().map(|value| value / squares[longer].sqrt()).collect();
    narrowed(point, &direction, length / drift_length(point))
}
