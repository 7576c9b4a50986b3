//! Quantiles of a posterior predictive distribution.
//!
//! Given a draw of the parameters and a value of `W`, a response is normal. So its distribution
//! function is a mean of normal ones, `F(x) = mean Phi((x - m - a) / s)`, which has far less noise
//! than simulated responses would (Gelfand and Smith 1990, JASA 85, 398-409).

use crate::numeric::{find_root, Iterate};
use crate::runtime::{sum, Runner};
use crate::special::normal::{cdf_all, quantile};
use crate::{ensure, Result};

/// The normals, but for a row's location. Each draw has as many, and the draws vary fastest.
pub struct NormalMixture<'a> {
    pub shifts: &'a [f64],
    pub scales: &'a [f64],
}

impl NormalMixture<'_> {
    /// The quantile with these locations, one for each draw; NaN if they are not numbers.
    fn quantile(&self, locations: &[f64], probability: f64) -> Result<f64> {
        /// In probits, and far below the error of the draws.
        const TOLERANCE: f64 = 1e-6;
        let (count, target) = (self.shifts.len(), quantile(probability));
        let means: Vec<f64> =
            self.shifts.iter().zip(locations.iter().cycle()).map(|(a, m)| a + m).collect();
        let mut own: Vec<f64> =
            means.iter().zip(self.scales).map(|(m, s)| m + s * target).collect();
        if !sum(&own).is_finite() {
            return Ok(f64::NAN);
        }
        let excess = |at: f64| {
            let mut shares: Vec<f64> =
                means.iter().zip(self.scales).map(|(m, s)| (at - m) / s).collect();
            cdf_all(&mut shares);
            let share = (sum(&shares) / count as f64).clamp(1e-300, 1.0 - f64::EPSILON);
            Ok(Iterate::new(at, quantile(share) - target))
        };
        // The normals' own quantiles enclose it, and their median is on one side of it.
        let middle = *own.select_nth_unstable_by(count / 2, f64::total_cmp).1;
        let first = excess(middle)?;
        let ends = match first.value < 0.0 {
            true => [first, excess(own.into_iter().fold(middle, f64::max))?],
            false => [excess(own.into_iter().fold(middle, f64::min))?, first],
        };
        Ok(find_root(excess, ends, None, |found| found.value.abs() < TOLERANCE)?.at)
    }

    /// Writes each row's quantile. `locations` has each row's draws in turn.
    pub fn quantiles(
        &self,
        locations: &[f64],
        probability: f64,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        const NANOSECONDS_PER_NORMAL: f64 = 50.0;
        let draws = locations.len() / out.len().max(1);
        ensure(self.shifts.len() == self.scales.len() && !self.shifts.is_empty())?;
        let nanoseconds = NANOSECONDS_PER_NORMAL * (out.len() * self.shifts.len()) as f64;
        let jobs = out.iter_mut().zip(locations.chunks(draws.max(1)));
        let work = |(): &mut (), (to, own): (&mut f64, &[f64]), _: &Runner| {
            self.quantile(own, probability).map(|found| *to = found)
        };
        runner.try_run(&|| Ok(()), nanoseconds, jobs, || (), work)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normal_locations_add_their_variance() {
        let locations: Vec<f64> = (0..4000).map(|k| quantile((k as f64 + 0.5) / 4e3)).collect();
        let mixture = NormalMixture { shifts: &[5.0; 4000], scales: &[2.0; 4000] };
        for probability in [0.001, 0.5, 0.975] {
            let mut found = [0.0];
            mixture
                .quantiles(&locations, probability, &Runner::with_threads(1), &mut found)
                .unwrap();
            assert!((found[0] - 5.0 - 5f64.sqrt() * quantile(probability)).abs() < 2e-3);
        }
    }
}
