//! How far the drifts outweigh sigma, and sigma narrowed along them.
//!
//! Let `s` be a typical `W` and `c` the spread of `ln W`, at most 1. A change in `W` of one spread
//! moves a row by about `c sqrt(|v + 2 s g|^2 + |s c g|^2)` standard deviations, for the whitened
//! drifts `v` and `g`. The second term is what remains where the two cancel. Neither `c` nor `c^2`
//! counts as less than 0.08, since near the normal far longer drifts would cost a density its
//! digits.

use super::coordinates::CoordinateLayout;
use super::family::Family;
use super::parameters::FitPoint;
use crate::linalg::cholesky::rank_one_update;
use crate::linalg::{add_scaled, dot, inverse, is_zero, lower_product, scale_by, times};
use crate::mixing::Mixing;
use crate::{Matrix, Result};

/// Drifts that move rows by this many standard deviations are all that is left of their spread.
pub const DOMINANT: f64 = 50.0;

const LEAST: f64 = 0.08;

/// The two vectors in the header's formula, each times `c`; and `s`, `c` and `c^2`.
fn movements(drifts: &[Vec<f64>; 2], mixing: &Mixing) -> ([Vec<f64>; 2], [f64; 3]) {
    let ((ln_scale, width), [mut rate, mut bend]) = (mixing.centre_and_spread(), drifts.clone());
    let (scale, [width, square]) =
        (ln_scale.exp(), [width, width * width].map(|c| c.clamp(LEAST, 1.0)));
    add_scaled(&mut rate, 2.0 * scale, &bend);
    scale_by(&mut rate, width);
    scale_by(&mut bend, scale * square);
    ([rate, bend], [scale, width, square])
}

/// That distance, over the one at which sigma counts as singular.
pub fn dominance(point: &FitPoint, mixing: &Mixing) -> f64 {
    dominance_of(&point.drifts, mixing)
}

/// The same from the whitened drifts.
pub fn dominance_of(drifts: &[Vec<f64>; 2], mixing: &Mixing) -> f64 {
    if drifts.iter().all(|drift| is_zero(drift)) {
        return 0.0;
    }
    let ([rate, bend], _) = movements(drifts, mixing);
    (dot(&rate, &rate) + dot(&bend, &bend)).sqrt() / DOMINANT
}

/// Whether that comes only from the least that `c` counts as, while sigma still has its share of
/// the spread.
pub fn is_nominal(point: &FitPoint, mixing: &Mixing) -> bool {
    /// In standard deviations.
    const MODEST: f64 = 10.0;
    let spread = mixing.centre_and_spread().1;
    spread < LEAST && DOMINANT * dominance(point, mixing) * spread / LEAST < MODEST
}

/// The gradient of its logarithm, with the law's `free` coordinates alone.
pub fn dominance_gradient(
    (point, mixing): (&FitPoint, &Mixing),
    (family, free): (&dyn Family, &[bool]),
    layout: &CoordinateLayout,
) -> Result<Vec<f64>> {
    const STEP: f64 = 1e-4;
    let (([rate, bend], [scale, width, square]), here) =
        (movements(&point.drifts, mixing), dominance(point, mixing));
    let (factor, mut slopes) = ((here * DOMINANT).powi(-2), [(); 2].map(|()| vec![0.0; layout.p]));
    add_scaled(&mut slopes[0], width * factor, &rate);
    add_scaled(&mut slopes[1], 2.0 * scale * width * factor, &rate);
    add_scaled(&mut slopes[1], scale * square * factor, &bend);
    let square = Matrix::from_fn(layout.p, layout.p, |i, j| {
        slopes[0][i] * point.drifts[0][j] + slopes[1][i] * point.drifts[1][j]
    });
    let mut by_law = vec![0.0; free.len()];
    for k in (0..free.len()).filter(|&k| free[k]) {
        let mut law = point.law.clone();
        law[k] += STEP;
        by_law[k] =
            family.law_at(&law)?.map_or(0.0, |law| (dominance(point, &law) / here).ln() / STEP);
    }
    Ok(layout.pack(
        &(0.0 * &point.coefficients),
        &square,
        &by_law,
        &slopes,
        &vec![0.0; layout.cuts.len()],
    ))
}

/// The point with sigma scaled by `1 / ratio^2` along a whitened direction of unit length. The
/// drifts stay as they are in the user's units.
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

/// The point with sigma scaled along the drifts' main direction, until they have this dominance.
pub fn with_dominance(mut point: FitPoint, mixing: &Mixing, wanted: f64) -> FitPoint {
    const MOST_STEPS: usize = 8;
    for _ in 0..MOST_STEPS {
        let ([a, b], ratio) =
            (movements(&point.drifts, mixing).0, wanted / dominance(&point, mixing));
        if !ratio.is_normal() || (ratio - 1.0).abs() < 1e-9 {
            break;
        }
        // The leading singular vector of the two movements.
        let (sin, cos) = (0.5 * (2.0 * dot(&a, &b)).atan2(dot(&a, &a) - dot(&b, &b))).sin_cos();
        let mut direction: Vec<f64> = a.iter().zip(&b).map(|(a, b)| cos * a + sin * b).collect();
        let length = dot(&direction, &direction).sqrt();
        scale_by(&mut direction, length.recip());
        point = narrowed(&point, &direction, ratio);
    }
    point
}
