//! An unbiased estimate of a sample's likelihood.

use super::block::WhitenedBlock;
use crate::censored::PassSettings;
use crate::density::{estimate_whitened, log_likelihood, DensityPlan, Method, RandomInput};
use crate::fit::model::{FitData, FitPoint};
use crate::mixing::Mixing;
use crate::runtime::Runner;
use crate::{ensure, Error, Result};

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
        if let Some(censored) = self.censored_at(point, runner)? {
            let RandomInput::Keyed(key) = plan.input else { return Err(Error::internal()) };
            let [input, shifts] = [0, 1].map(|k| RandomInput::Keyed(key.child(k)));
            let random = Some((DensityPlan { input, ..*plan }, shifts));
            return censored.ln_likelihood(
                mixing,
                PassSettings { random, ..PassSettings::VALUES },
                runner,
            );
        }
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
