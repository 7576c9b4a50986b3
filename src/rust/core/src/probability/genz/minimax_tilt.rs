//! Minimax exponential tilting (Botev 2017, JRSS B 79, 125-148): means for the steps of a
//! separation that make the integrand nearly constant, however small the probability.
//!
//! With `L` the factor scaled to a unit diagonal and `m` each step's truncated mean, the saddle
//! point is `m = mean(limits - (L L' - I) m)`, and the tilt is `(L - I)' m`. Any tilt leaves the
//! estimate unbiased, so an unfinished solve costs only accuracy.

use super::ordering::{Constraint, Separation};
use crate::linalg::cholesky::{factor_in_place, solve_factored};
use crate::linalg::{column, dot, multiply_rows, times_transposed};
use crate::runtime::{dispatch, Runner, Simd};
use crate::special::normal_interval::{ln_mass_of_all, moments_all};
use crate::{Matrix, Result};

pub struct Saddle {
    /// The mean of each step's proposal.
    pub tilt: Vec<f64>,
    /// Each step's value: its tilt plus its truncated mean.
    pub point: Vec<f64>,
    /// The multiplier of each constraint, step by step: for a step's own, its truncated mean.
    pub means: Vec<f64>,
    /// The log integrand there: a little above the log probability.
    pub ln_height: f64,
}

/// A determined variable is given `pivot_noise` noise of its own, which makes its limits smooth.
/// Its multiplier is in units of that noise.
pub fn saddle(
    separation: &Separation,
    ln_scale: f64,
    pivot_noise: f64,
    tolerance: f64,
    runner: &Runner,
) -> Result<Saddle> {
    let steps = separation.steps.len();
    let rows = separation.steps.iter().flat_map(|step| step.iter().zip((0..).map(|k| k == 0)));
    let rows: Vec<(&Constraint, bool)> = rows.collect();
    let scale = |&(constraint, is_own): &(&Constraint, bool)| match is_own {
        true => constraint.pivot.max(0.05 * pivot_noise),
        false => pivot_noise,
    };
    let lower = Matrix::from_fn(rows.len(), steps, |i, k| match rows[i] {
        (constraint, _) if k < constraint.weights.len() => constraint.weights[k] / scale(&rows[i]),
        (constraint, _) if k > constraint.weights.len() => 0.0,
        (_, true) => 1.0,
        (constraint, false) => constraint.pivot / pivot_noise,
    });
    let mut coupling = times_transposed(&lower, &lower, runner)?;
    (0..rows.len()).for_each(|i| coupling[(i, i)] -= f64::from(rows[i].1));
    let scaled = |(low, high): (f64, f64), scale: f64| (low / scale, high / scale);
    let limits = rows.iter().map(|row| scaled(row.0.side.at_ln_scale(ln_scale), scale(row)));
    let limits: Vec<(f64, f64)> = limits.collect();

    let Iterate { means, shifts, intervals, .. } = solve(&coupling, &limits, tolerance, runner)?;
    // A step's own limits are enforced by truncation, and need no tilt.
    let tilt = |k: usize| {
        let later = rows.partition_point(|row| row.0.weights.len() <= k);
        dot(&column(&lower, k)[later..], &means[later..])
    };
    let tilt: Vec<f64> =
        (0..steps).map(tilt).map(|tilt| if tilt.is_finite() { tilt } else { 0.0 }).collect();
    let ln_height = ln_mass_of_all(&intervals) - 0.5 * dot(&means, &shifts);
    let own_means = means.iter().zip(&rows).filter(|(_, row)| row.1);
    let point = own_means.zip(&tilt).map(|((mean, _), tilt)| tilt + mean).collect();
    Ok(Saddle { tilt, point, means, ln_height })
}

/// Multipliers, with the limits' shifts, the equation's misfit and the truncated variances there.
#[derive(Clone)]
struct Iterate {
    means: Vec<f64>,
    shifts: Vec<f64>,
    intervals: Vec<(f64, f64)>,
    misfit: Vec<f64>,
    variances: Vec<f64>,
}

impl Iterate {
    /// Brings the rest up to date with the `means`, and returns the misfit's squared length.
    fn assess(&mut self, coupling: &Matrix, limits: &[(f64, f64)]) -> f64 {
        multiply(coupling, &self.means, &mut self.shifts);
        for ((to, (low, high)), at) in self.intervals.iter_mut().zip(limits).zip(&self.shifts) {
            *to = (low - at, high - at);
        }
        moments_all(&self.intervals, &mut self.misfit, &mut self.variances);
        self.misfit.iter_mut().zip(&self.means).for_each(|(implied, mean)| *implied -= mean);
        dot(&self.misfit, &self.misfit)
    }
}

dispatch!(fn multiply = multiply_kernel(matrix: &Matrix, vector: &[f64], product: &mut [f64]));

#[inline(always)]
fn multiply_kernel<S: Simd>(matrix: &Matrix, vector: &[f64], product: &mut [f64]) {
    product.fill(0.0);
    if !vector.is_empty() {
        multiply_rows::<S>(matrix, vector, product);
    }
}

/// Newton's method from zero. Each step is halved until the misfit falls.
fn solve(
    coupling: &Matrix,
    limits: &[(f64, f64)],
    tolerance: f64,
    runner: &Runner,
) -> Result<Iterate> {
    const MOST_STEPS: usize = 200;
    const MOST_HALVINGS: i32 = 30;
    let (n, intervals) = (limits.len(), limits.to_vec());
    let [means, shifts, misfit, variances, mut roots, mut step] = [(); 6].map(|()| vec![0.0; n]);
    let mut here = Iterate { means, shifts, intervals, misfit, variances };
    let mut square = here.assess(coupling, limits);
    let (mut trial, mut system) = (here.clone(), runner.zeros(n * n));
    for _ in 0..MOST_STEPS {
        if here.misfit.iter().all(|own| own.abs() < tolerance) {
            break;
        }
        // The step's equations, rearranged to be positive definite.
        roots.iter_mut().zip(&here.variances).for_each(|(to, own)| *to = (1.0 - own).sqrt());
        for (j, own) in system.chunks_mut(n).enumerate() {
            let entries = column(coupling, j)[j..].iter().zip(&roots[j..]);
            own[j..].iter_mut().zip(entries).for_each(|(to, (a, b))| *to = b * a * roots[j]);
            own[j] += 1.0 + 1e-10;
        }
        if !factor_in_place(&mut system, n, runner)? {
            break;
        }
        multiply(coupling, &here.misfit, &mut step);
        step.iter_mut().zip(&roots).for_each(|(to, root)| *to *= -root);
        solve_factored(&system, &mut step);
        (0..n).for_each(|i| step[i] = here.misfit[i] + step[i] * roots[i]);
        let mut squares = (0..MOST_HALVINGS).map(|halvings| {
            let length = 0.5f64.powi(halvings);
            (0..n).for_each(|i| trial.means[i] = here.means[i] + length * step[i]);
            trial.assess(coupling, limits)
        });
        let Some(better) = squares.find(|&next| next < square) else { break };
        std::mem::swap(&mut here, &mut trial);
        square = better;
        runner.poll()?;
    }
    Ok(here)
}
