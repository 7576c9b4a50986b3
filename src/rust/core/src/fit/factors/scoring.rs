//! An approximate inverse of a factor model's information, applied in O(p k^2).
//!
//! It is the normal's expected information, in units of the `sd`. For `A = D^-1/2 B`,
//! `S = I + A A'` and `T = A' S^-1 A`, the loadings' own block has the inverse
//! `G -> (S - A T^-1 A' / 2) G T^-1`. What they leave of the uniquenesses' block is half the square
//! of each entry of `S^-1 - S^-1 A T^-1 A' S^-1` (Jöreskog 1967, Psychometrika 32, 443-482), of
//! which the diagonal is kept. The shifts, and sigma's scale with the law, have the outer product
//! of the rows' scores.

use super::evaluation::Evaluation;
use super::parameters::kinds;
use super::projection::Projection;
use super::regressors::{inverted, Regressors};
use crate::fit::model::FitData;
use crate::linalg::{add_scaled, dot, scaled_rows, times};
use crate::runtime::Runner;
use crate::{Matrix, Result};

/// The inner product of each row of one matrix with that of the other.
fn row_products(a: &Matrix, b: &Matrix) -> Vec<f64> {
    a.component_mul(b).column_sum().as_slice().to_vec()
}

/// Which coordinates move in an iteration.
pub struct Moving<'a> {
    pub uniquenesses: &'a [bool],
    /// For each of the law's: its rate of change with the search's own coordinate, which is zero if
    /// it is held; and a curvature to add.
    pub law: &'a [[f64; 2]],
    pub drifts: [bool; 2],
}

/// Multiplies a gradient by that inverse. A uniqueness moves in units of its conditional variance.
pub fn precondition(
    (sample, at): (&FitData, &Evaluation),
    moving: &Moving,
    vector: &mut [f64],
    runner: &Runner,
) -> Result<()> {
    let (layout, Projection { sd, .. }) = (at.point.layout(), &at.projection);
    let scale = scale_direction(at, moving);
    let mut tails = vec![dot(&scale, vector)];
    tails.extend(&vector[layout.law.clone()]);
    let gradient = (!sample.is_complete()).then(|| vector.to_vec());
    let rest = &mut vector[..layout.law.start];
    let (shifts, sigma) = rest.split_at_mut(layout.shifts.end);
    let own = Matrix::from_column_slice(sd.len(), at.point.shifts.ncols(), shifts);
    let spread = &at.point.loadings * at.point.loadings.tr_mul(&own)
        + scaled_rows(own, &at.point.uniquenesses);
    shifts.copy_from_slice((spread * inverted(&at.sums.gram, runner)?).as_slice());
    solve_sigma(at, moving.uniquenesses, sample.total_weight(), sigma, runner)?;
    if let Some(gradient) = gradient {
        allow_for_missing(sample, at, &gradient, vector, runner)?;
    }
    let tails = times(&tails_inverse(at, moving.law, runner)?, &tails);
    add_scaled(vector, tails[0], &scale);
    vector[layout.law].copy_from_slice(&tails[1..]);
    Ok(())
}

/// Lengthens the step of each variable that is missing somewhere, as its own regression would.
fn allow_for_missing(
    sample: &FitData,
    at: &Evaluation,
    gradient: &[f64],
    step: &mut [f64],
    runner: &Runner,
) -> Result<()> {
    let (layout, p, total) = (at.point.layout(), sample.variables(), sample.total_weight());
    for (place, count) in layout.uniquenesses.zip(&at.sums.counts) {
        step[place] += 2.0 * gradient[place] * (count.recip() - total.recip()).max(0.0);
    }
    let places = |j: usize| {
        (j..p * sample.terms()).step_by(p).chain(layout.loadings.clone().skip(j).step_by(p))
    };
    if places(0).next().is_none() {
        return Ok(());
    }
    let of_variable = |j: usize| places(j).map(|place| gradient[place]).collect();
    Regressors::new(sample, at).for_missing(sample, of_variable, runner, |j, own| {
        let variance = at.projection.conditional_variance(j);
        places(j).zip(own).for_each(|(place, change)| step[place] += variance * change);
    })
}

/// The step that multiplies `W` by a factor, for each unit of that factor's logarithm.
fn scale_direction(at: &Evaluation, moving: &Moving) -> Vec<f64> {
    let (point, p) = (&at.point, at.point.uniquenesses.len());
    let terms = point.shifts.ncols() - kinds(moving.drifts).count();
    let mut direction = vec![0.0; p * terms];
    for (own, kind) in point.shifts.as_slice()[p * terms..].chunks(p).zip(kinds(moving.drifts)) {
        direction.extend(own.iter().map(|drift| (kind + 1) as f64 * drift));
    }
    direction.extend(&point.loadings);
    direction.extend(
        at.projection
            .shares
            .iter()
            .zip(moving.uniquenesses)
            .map(|(share, &moves)| 2.0 * share * f64::from(moves)),
    );
    direction.resize(direction.len() + point.law.len(), 0.0);
    direction
}

/// The covariance of the scale and the law, less what [`solve_sigma`] has allowed the scale.
fn tails_inverse(at: &Evaluation, law: &[[f64; 2]], runner: &Runner) -> Result<Matrix> {
    let rate = |k: usize| if k == 0 { 1.0 } else { law[k - 1][0] };
    let mut tails = at.sums.tails.map_with_location(|i, j, own| own * rate(i) * rate(j));
    let normal = 2.0 * at.sums.counts.iter().sum::<f64>();
    // Rows that are all equally far out tell nothing of how the scores vary.
    tails[(0, 0)] = tails[(0, 0)].max(0.05 * at.sums.squares.len() as f64);
    law.iter().enumerate().for_each(|(k, own)| tails[(k + 1, k + 1)] += own[1]);
    let mut covariance = inverted(&tails, runner)?;
    covariance[(0, 0)] -= normal.max(tails[(0, 0)]).recip();
    Ok(covariance)
}

/// The block of the loadings and uniquenesses, for `count` rows.
fn solve_sigma(
    at: &Evaluation,
    moves: &[bool],
    count: f64,
    vector: &mut [f64],
    runner: &Runner,
) -> Result<()> {
    /// A factor that explains nothing has no expected information, but its likelihood still bends.
    const RIDGE: f64 = 0.02;
    /// The least share of a uniqueness's root information that the loadings are taken to leave.
    const LEAST_LEFT: f64 = 0.1;
    let (Projection { sd, axes, inverse, shares, .. }, (p, k)) =
        (&at.projection, at.point.loadings.shape());
    let (loadings, uniquenesses) = vector.split_at_mut(p * k);
    let whitened =
        scaled_rows(at.point.loadings.clone(), &Vec::from_iter(sd.iter().map(|sd| sd.recip())));
    let solved = axes * inverse.transpose();
    let reciprocal = inverted(
        &(Matrix::identity(k, k) * (1.0 + RIDGE) - inverse * inverse.transpose()),
        runner,
    )?;
    let own_block = |gradient: &Matrix| {
        let inner = whitened.tr_mul(gradient);
        (gradient + &whitened * (&inner - 0.5 * &reciprocal * &inner)) * &reciprocal
    };
    let over_sigma = |matrix: Matrix| &matrix - axes * axes.tr_mul(&matrix);
    let gradient = scaled_rows(Matrix::from_column_slice(p, k, loadings), sd);
    let coupled = row_products(&over_sigma(own_block(&gradient)), &solved);
    let explained = row_products(&(&solved * &reciprocal), &solved);
    let mut ratios = vec![0.0; p];
    for (j, own) in uniquenesses.iter_mut().enumerate() {
        let left = (1.0 - explained[j] / shares[j]).max(LEAST_LEFT);
        *own = if moves[j] {
            2.0 * (*own - coupled[j] / shares[j]) / (count * left * left)
        } else {
            0.0
        };
        ratios[j] = count * *own / shares[j];
    }
    let step = own_block(&(gradient - over_sigma(scaled_rows(solved, &ratios)))) / count;
    loadings.copy_from_slice(scaled_rows(step, sd).as_slice());
    Ok(())
}
