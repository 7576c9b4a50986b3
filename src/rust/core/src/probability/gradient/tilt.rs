//! The part of a lattice sum's derivatives that passes through its minimax tilt.
//!
//! In the notation of `genz/minimax_tilt.rs`, with `A = L - I` and `K = L L' - I`, the tilt is
//! `A' m`, where `m = M(low - K m, high - K m)` and `M` is a truncated normal's mean. By the
//! implicit function theorem, the adjoint of that equation is `(I + K D)^-1 A` times the tilt's,
//! where `D` is 1 less each truncated variance.

use crate::linalg::cholesky::solve_definite;
use crate::linalg::times;
use crate::runtime::Runner;
use crate::special::normal::ln_density;
use crate::special::normal_interval::{ln_mass, moments};
use crate::{Matrix, Result};

/// Derivatives by the terms of a separation that has a unit diagonal.
pub struct StepAdjoints {
    pub limits: Vec<[f64; 2]>,
    pub tilt: Vec<f64>,
    /// By the entries of `A`.
    pub weights: Matrix,
}

impl StepAdjoints {
    /// Passes the tilt's derivatives on to the others. `unit` is `L`, and `means` are `m`.
    pub fn through_tilt(
        &mut self,
        (unit, limits): (&Matrix, &[[f64; 2]]),
        means: &[f64],
        runner: &Runner,
    ) -> Result<()> {
        let count = means.len();
        let coupling = unit * unit.transpose() - Matrix::identity(count, count);
        // The mean's derivatives by each limit.
        let rates = |([low, high], shift): (&[f64; 2], f64)| {
            let (low, high) = (low - shift, high - shift);
            let (mean, variance) = moments(low, high);
            let [near, far] = if low + high < 0.0 { [high, low] } else { [low, high] };
            let by_far = (ln_density(far) - ln_mass(low, high)).exp() * (far - mean).abs();
            let by_far = if by_far.is_finite() { by_far } else { 0.0 };
            let both = [1.0 - variance - by_far, by_far];
            if near == low {
                both
            } else {
                [both[1], both[0]]
            }
        };
        let rates: Vec<[f64; 2]> = limits.iter().zip(times(&coupling, means)).map(rates).collect();
        let roots: Vec<f64> =
            rates.iter().map(|[low, high]| (low + high).max(0.0).sqrt()).collect();
        let mut adjoint = times(unit, &self.tilt);
        adjoint.iter_mut().zip(&self.tilt).for_each(|(to, own)| *to -= own);
        let system = Matrix::from_fn(count, count, |i, j| {
            roots[i] * coupling[(i, j)] * roots[j] + f64::from(i == j)
        });
        let mut scaled: Vec<f64> = adjoint.iter().zip(&roots).map(|(a, root)| a * root).collect();
        if !solve_definite(&system, &mut scaled, runner)? {
            return Ok(());
        }
        scaled.iter_mut().zip(&roots).for_each(|(value, root)| *value *= root);
        for (k, coupled) in times(&coupling, &scaled).into_iter().enumerate() {
            (0..2).for_each(|end| self.limits[k][end] += rates[k][end] * (adjoint[k] - coupled));
        }
        let transposed = unit.transpose();
        let [of_means, of_scaled] = [means, &scaled].map(|own| times(&transposed, own));
        for (i, j) in (0..count).flat_map(|i| (0..i).map(move |j| (i, j))) {
            self.weights[(i, j)] +=
                means[i] * (self.tilt[j] - of_scaled[j]) - scaled[i] * of_means[j];
        }
        Ok(())
    }
}
