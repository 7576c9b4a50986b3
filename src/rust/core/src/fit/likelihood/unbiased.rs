//! An unbiased estimate of a sample's likelihood.

use super::block::WhitenedBlock;
use crate::density::{estimate_whitened, log_likelihood, DensityPlan, Method};
use crate::fit::model::{FitData, FitPoint};
use crate::mixing::Mixing;
use crate::runtime::Runner;
use crate::{ensure, Result};

impl FitData {
    /// Its logarithm, by a random method. The rows must have no weights.
    pub(crate) fn estimate(
        &self,
        point: &FitPoint,
        mixing: &Mixing,
        plan: &DensityPlan,
        runner: &Runner,
    ) -> Result<f64> {
        ensure(!self.has_weights())?;
        let needs_search = plan.method == Method::Shift && mixing.law().form().is_none();
        let nanoseconds = if needs_search { 2000.0 } else { 100.0 } + 6.0 * plan.nodes as f64;
        let estimate = |block: &WhitenedBlock, (): &mut (), out: &mut [f64]| {
            block.runs.iter().try_for_each(|run| {
                let (first, mut kernel) =
                    (run.rows.start, block.products.position(run.rows.start).0);
                kernel.ln_constant = run.ln_constant;
                let rows = (block.first + first, |k| block.products.position(first + k).1);
                estimate_whitened(mixing, kernel, plan, rows, &mut out[run.rows.clone()])
            })
        };
        let terms =
            self.whitened(point, |rows| rows.map_rows(nanoseconds, runner, |_| (), estimate))?;
        Ok(log_likelihood(&terms))
    }
}
