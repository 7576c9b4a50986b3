//! Log densities of rows: exact, integrated, or estimated without bias.

mod composite;
mod distance;
mod estimator;
mod integrand;
pub mod moments;
mod newton;
mod noise;
mod quadrature;
mod sampling;
mod shift;
mod sliced;
pub(crate) mod survey;
#[cfg(test)]
mod tests;

pub use estimator::REPEATS;
pub(crate) use integrand::Window;
pub use noise::Noise;
pub use sliced::SlicedDensity;

use crate::error::intact;
use crate::factor::{Factor, Square, Workshop};
use crate::mixing::{ClosedForm, Kernel, Law, Mixing, Row};
use crate::rows::Observations;
use crate::runner::Runner;
use crate::special::elementary::exp_all;
use crate::{Error, Result};
use distance::Frame;
use estimator::Estimator;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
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

/// What deserves a warning.
#[derive(Debug, Default)]
pub struct Notes {
    /// The rows that lean on a custom law's tail beyond its table.
    pub extrapolated: AtomicUsize,
    /// Double precision cannot resolve some row's integrand.
    pub inexact: AtomicBool,
}

impl Notes {
    fn count(&self, seen: &Sighting, is_inexact: bool) {
        if seen.strays() {
            self.extrapolated.fetch_add(1, Ordering::Relaxed);
        }
        if is_inexact {
            self.inexact.store(true, Ordering::Relaxed);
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
        let notes = Notes::default();
        match closed_form(self.mixing, self.frame.kernel, plan.method)? {
            Some(form) if !plan.with_error => self.exactly(&*form, x, plan.log, runner, out)?,
            form => {
                let estimator =
                    Estimator::new(self.mixing, form, self.frame.kernel, plan, x.rows.n(), &notes)?;
                self.frame.for_blocks(x, estimator.nanoseconds(), runner, out, |block, out| {
                    estimator.fill(block.first, |index| block.position(index), out)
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

/// Writes the log estimates of rows that are whitened already, and numbered from `first`.
pub(crate) fn estimate_whitened(
    mixing: &Mixing,
    kernel: Kernel,
    plan: &Plan,
    (first, row): (usize, impl Fn(usize) -> Row),
    out: &mut [f64],
) -> Result<()> {
    let (law, notes) = (mixing.law(), Notes::default());
    let form = is_summed(law, plan.method).then(|| law.closed_form(kernel)).flatten();
    let estimator = Estimator::new(Some(mixing), form, kernel, plan, first + out.len(), &notes)?;
    estimator.fill(first, |index| Ok(row(index)), out);
    Ok(())
}

/// The closed form, if the method is to use one.
fn closed_form(
    mixing: Option<&Mixing>,
    kernel: Kernel,
    method: Method,
) -> Result<Option<Box<dyn ClosedForm>>> {
    let is_wanted =
        |law: &&dyn Law| matches!(method, Method::Exact | Method::Auto) || is_summed(*law, method);
    match mixing.map(Mixing::law).filter(is_wanted).and_then(|law| law.closed_form(kernel)) {
        None if method == Method::Exact => Err(Error::NoClosedForm),
        form => Ok(form),
    }
}

/// Quadrature over atoms alone is their sum.
fn is_summed(law: &dyn Law, method: Method) -> bool {
    let is_sampled = matches!(method, Method::RiemannSum | Method::MonteCarlo);
    law.is_constant() || (!is_sampled && law.parts().is_some())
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

/// Turns log densities into densities; in rows of `width` 2, each with its standard error.
pub fn leave_logs(values: &mut [f64], width: usize) {
    if width == 1 {
        return finish(values, false);
    }
    for pair in values.chunks_mut(width).filter(|pair| !pair[0].is_nan()) {
        pair[0] = pair[0].exp();
        pair[1] = if pair[1] == 0.0 { 0.0 } else { pair[1] * pair[0] };
    }
}

/// The limit of the density as its covariance collapses: infinite at the centre, zero elsewhere.
/// Without `spike`, zero everywhere. With `marginal`, missing entries are passed over.
pub fn degenerate(x: &Observations, spike: bool, marginal: bool, log: bool, out: &mut [f64]) {
    for (row, value) in out.iter_mut().enumerate() {
        let centred = spike && (0..x.rows.p()).all(|column| x.deviation(row, column) == 0.0);
        let limit = if centred { f64::INFINITY } else { f64::NEG_INFINITY };
        *value = x.missing(row).filter(|_| !marginal).unwrap_or(limit);
    }
    finish(out, log);
}

/// The missing value that a matrix which is not finite passes on to every density. There is none
/// beside an infinite variance, which gives zero whatever NaN its product with a zero has left.
pub fn unbounded(square: Square) -> Option<f64> {
    let is_infinite = square.has_infinite_variance();
    square.values.iter().copied().find(|value| value.is_nan() && !is_infinite)
}

/// The sum of log densities, with the rounding of each addition carried along.
pub fn log_likelihood(ln_densities: &[f64]) -> f64 {
    const LANES: usize = 8;
    // Knuth's exact sum of two doubles.
    let add = |(total, lost): (f64, f64), term: f64| {
        let next = total + term;
        let taken = next - total;
        (next, lost + ((total - (next - taken)) + (term - taken)))
    };
    let mut lanes = [(0.0, 0.0); LANES];
    for terms in ln_densities.chunks(LANES) {
        lanes.iter_mut().zip(terms).for_each(|(lane, &term)| *lane = add(*lane, term));
    }
    let (total, lost) =
        lanes.iter().fold((0.0, 0.0), |(total, lost), lane| add((total, lost + lane.1), lane.0));
    match total {
        // A row of density zero outweighs a row on a pole.
        total if total.is_nan() => f64::NEG_INFINITY,
        total if total.is_infinite() => total,
        total => total + lost,
    }
}
