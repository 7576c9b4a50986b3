//! Quantiles under a location or a matrix for each row.

use super::grid::Tail;
use crate::covariance::Correlation;
use crate::distribution::Distribution;
use crate::probability::accuracy::Accuracy;
use crate::runtime::{ensure_memory, lock, Centre, Runner};
use crate::{ensure, Result};
use std::sync::Mutex;

/// The rows of one call, each with its own probability.
pub struct RowQuantiles<'a> {
    pub x: &'a Distribution<'a, ()>,
    pub tail: Tail,
    pub accuracy: &'a Accuracy,
}

/// The rows that miss their accuracy, each with the relative error of its tail.
type Missed = Vec<(usize, f64)>;

impl RowQuantiles<'_> {
    /// Replaces each row's probability by its quantile, if all rows are one variable's law moved
    /// and stretched, so that one curve serves them. There is a variance for each row, or one for
    /// all.
    pub fn by_one_curve(
        &self,
        variances: &[f64],
        runner: &Runner,
        values: &mut [f64],
    ) -> Result<Option<Missed>> {
        let (x, is_shared) = (self.x, variances.len() == 1);
        // A drift is not stretched with the rest, but the normal's is only a shift.
        let is_stretched = x.is_normal() || x.has_drifts() == [false; 2];
        let is_plain = variances.iter().all(|&variance| variance.is_normal() && variance > 0.0);
        if x.dimension() > 1 || self.tail == Tail::Both || !is_plain || !(is_shared || is_stretched)
        {
            return Ok(None);
        }
        ensure(is_shared || variances.len() == values.len())?;
        let (sd, drifts, shift) = match is_stretched {
            true => (1.0, [&[0.0][..]; 2], x.ncp[0] + x.skew[0]),
            false => (variances[0].sqrt(), [&*x.ncp, &*x.skew], 0.0),
        };
        let sigma = Correlation::of_one(sd);
        let standard = Distribution::new(x.mixing, Centre::Shared(&[0.0]), &sigma, drifts)?;
        let missed = standard.quantiles(self.tail, self.accuracy, runner, values)?;
        for (row, value) in values.iter_mut().enumerate().filter(|(_, value)| !value.is_nan()) {
            let scale =
                if is_stretched { variances[if is_shared { 0 } else { row }].sqrt() } else { 1.0 };
            *value = x.location().get(row, 0) + (shift + scale * *value);
        }
        Ok(Some(missed))
    }

    /// The same for any rows, each solved by itself. `values` are those of the rows from `first`
    /// on; there is a matrix for each of them, or one for all.
    pub fn each(
        &self,
        first: usize,
        matrices: &[Correlation],
        runner: &Runner,
        values: &mut [f64],
    ) -> Result<Missed> {
        ensure([1, values.len()].contains(&matrices.len()))?;
        ensure_memory(2 * values.len())?;
        // Enough rows to hide the cost of taking a job.
        let (size, nanoseconds) = if self.x.dimension() == 1 { (32, 1e4) } else { (1, 1e6) };
        let (missed, nanoseconds) = (Mutex::new(Vec::new()), nanoseconds * values.len() as f64);
        let jobs = values.chunks_mut(size).enumerate();
        runner.try_run(
            &|| Ok(()),
            nanoseconds,
            jobs,
            || (),
            |(), (job, values), runner| {
                for (index, value) in (job * size..).zip(values.chunks_mut(1)) {
                    let sigma = &matrices[index.min(matrices.len() - 1)];
                    let own = self.x.with_sigma(sigma).of_one_row(first + index);
                    for (_, error) in own.quantiles(self.tail, self.accuracy, runner, value)? {
                        lock(&missed).push((first + index, error));
                    }
                }
                Ok(())
            },
        )?;
        let mut missed = std::mem::take(&mut *lock(&missed));
        missed.sort_by_key(|&(row, _)| row);
        Ok(missed)
    }
}
