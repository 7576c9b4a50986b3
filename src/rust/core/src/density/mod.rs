//! Log densities of rows: exact, integrated, or estimated without bias.

mod composite;
mod distance;
mod estimator;
mod integrand;
mod newton;
mod noise;
mod quadrature;
mod sampling;
mod shift;
pub(crate) mod survey;

pub use estimator::REPEATS;
pub(crate) use integrand::Window;
pub use noise::Noise;

use crate::error::intact;
use crate::factor::{Factor, Workshop};
use crate::mixing::{ClosedForm, Mixing};
use crate::rows::Observations;
use crate::runner::Runner;
use crate::special::elementary::exp_all;
use crate::{Error, Result};
use distance::Frame;
use estimator::Estimator;
use std::sync::atomic::{AtomicUsize, Ordering};
use survey::Sighting;

/// The least log estimate: the density is positive, even if it underflows at every node.
const FLOOR: f64 = -1e300;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Exact,
    /// The closed form if there is one, else [`Method::Integrate`].
    Auto,
    Integrate,
    Shift,
    RiemannSum,
    MonteCarlo,
}

impl Method {
    pub fn is_random(self) -> bool {
        matches!(self, Method::Shift | Method::RiemannSum | Method::MonteCarlo)
    }
}

/// How to evaluate a density.
#[derive(Clone, Copy)]
pub struct Plan<'a> {
    pub method: Method,
    pub nodes: usize,
    pub noise: Noise<'a>,
    pub log: bool,
    /// Whether each value of a random method is followed by its standard error.
    pub with_error: bool,
}

/// Counts of rows whose values deserve a warning.
#[derive(Debug, Default)]
pub struct Notes {
    /// They lean on a custom law's tail beyond its table.
    pub extrapolated: AtomicUsize,
    /// Double precision cannot resolve their integrand.
    pub inexact: AtomicUsize,
}

impl Notes {
    fn count(&self, seen: &Sighting, is_inexact: bool) {
        for (count, _) in [(&self.extrapolated, seen.strays()), (&self.inexact, is_inexact)]
            .iter()
            .filter(|note| note.1)
        {
            count.fetch_add(1, Ordering::Relaxed);
        }
    }
}

/// A scale mixture, less its location.
pub struct Density<'a> {
    /// `None` for a law known only through the draws in [`Noise::Scales`].
    mixing: Option<&'a Mixing>,
    frame: Frame<'a>,
}

impl<'a> Density<'a> {
    /// `ncp` and `skew` may be empty for zero.
    pub fn new(
        mixing: Option<&'a Mixing>,
        factor: &'a Factor,
        ncp: &[f64],
        skew: &[f64],
        shop: &Workshop,
    ) -> Result<Self> {
        Ok(Self { mixing, frame: Frame::new(factor, ncp, skew, shop)? })
    }

    /// Writes each row's density to `out`.
    pub fn evaluate(
        &self,
        x: &Observations,
        plan: &Plan,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<Notes> {
        let width = 1 + usize::from(plan.with_error);
        intact(out.len() == width * x.rows.n() && (plan.method.is_random() || !plan.with_error))?;
        let law = self.mixing.map(Mixing::law);
        let is_sampled = matches!(plan.method, Method::RiemannSum | Method::MonteCarlo);
        // Quadrature over atoms alone is their sum.
        let is_sum =
            law.is_some_and(|law| law.is_constant() || (!is_sampled && law.parts().is_some()));
        let wants_form = matches!(plan.method, Method::Exact | Method::Auto) || is_sum;
        let notes = Notes::default();
        match law.filter(|_| wants_form).and_then(|law| law.closed_form(self.frame.kernel)) {
            Some(form) if !plan.with_error => self.exactly(&*form, x, plan.log, runner, out)?,
            None if plan.method == Method::Exact => return Err(Error::NoClosedForm),
            form => {
                let estimator =
                    Estimator::new(self.mixing, form, self.frame.kernel, plan, x.rows.n(), &notes)?;
                self.frame.for_blocks(x, estimator.nanoseconds(), runner, out, |block, out| {
                    estimator.fill(block, out)
                })?;
            }
        }
        Ok(notes)
    }

    fn exactly(
        &self,
        form: &dyn ClosedForm,
        x: &Observations,
        log: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let central = self.frame.kernel.is_central();
        self.frame.for_blocks(x, form.nanoseconds(), runner, out, |block, out| {
            let one_by_one = |index: usize| {
                block.position(index).map_or_else(|settled| settled, |row| form.ln_density(&row))
            };
            if central {
                block.copy_squares(out);
                form.of_squares(out);
                block.irregular().for_each(|index| out[index] = one_by_one(index));
            } else {
                out.iter_mut().enumerate().for_each(|(index, value)| *value = one_by_one(index));
            }
            finish(out, log);
        })
    }
}

/// Writes each row's squared Mahalanobis distance: infinite off the support of a singular factor.
pub fn squared_distances(
    factor: &Factor,
    x: &Observations,
    shop: &Workshop,
    out: &mut [f64],
) -> Result<()> {
    intact(out.len() == x.rows.n())?;
    Frame::new(factor, &[], &[], shop)?.for_blocks(x, 0.5, shop.runner, out, |block, out| {
        block.copy_squares(out);
        for index in block.irregular() {
            out[index] = block.position(index).map_or_else(f64::abs, |row| row.rest * row.rest);
        }
    })
}

fn finish(ln_densities: &mut [f64], log: bool) {
    if log {
        return;
    }
    if ln_densities.iter().fold(false, |any, value| any | value.is_nan()) {
        // Arithmetic may turn R's NA into a plain NaN.
        ln_densities.chunks_mut(1).filter(|value| !value[0].is_nan()).for_each(exp_all);
    } else {
        exp_all(ln_densities);
    }
}

/// The limit of the density as its covariance collapses: infinite at the centre, zero elsewhere.
/// Without `spike`, zero everywhere.
pub fn degenerate(x: &Observations, spike: bool, log: bool, out: &mut [f64]) {
    for (row, value) in out.iter_mut().enumerate() {
        let centred = spike && (0..x.rows.p()).all(|column| x.deviation(row, column) == 0.0);
        *value = x.missing(row).unwrap_or(if centred { f64::INFINITY } else { f64::NEG_INFINITY });
    }
    finish(out, log);
}
