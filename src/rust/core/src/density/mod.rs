//! Log densities of rows: exact, or estimated without bias.

mod distance;
mod sampling;

pub use distance::Observations;

use crate::error::intact;
use crate::factor::Factor;
use crate::mixing::{ClosedForm, Kernel, Mixing};
use crate::random::Key;
use crate::runner::Runner;
use crate::special::elementary::exp_all;
use crate::{Error, Result};
use distance::{Frame, Position};
use sampling::Sampling;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Method {
    Exact,
    MonteCarlo,
    RiemannSum,
}

/// How to evaluate a density.
#[derive(Clone, Copy)]
pub struct Plan {
    pub method: Method,
    pub nodes: usize,
    pub key: Key,
    pub log: bool,
}

/// A scale mixture, less its location.
pub struct Density<'a> {
    mixing: &'a Mixing,
    frame: Frame<'a>,
}

impl<'a> Density<'a> {
    /// `ncp` and `skew` may be empty for zero.
    pub fn new(mixing: &'a Mixing, factor: &'a Factor, ncp: &[f64], skew: &[f64]) -> Result<Self> {
        Ok(Self { mixing, frame: Frame::new(factor, ncp, skew)? })
    }

    fn kernel(&self) -> Kernel {
        self.frame.kernel
    }

    /// Writes each row's density to `out`.
    pub fn evaluate(
        &self,
        x: &Observations,
        plan: &Plan,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        intact(out.len() == x.rows.n())?;
        let law = self.mixing.law();
        if plan.method == Method::Exact || law.is_constant() {
            let form = law.closed_form(self.kernel()).ok_or(Error::NoClosedForm)?;
            return self.exactly(&*form, x, plan.log, runner, out);
        }
        let sampling = Sampling::new(self.mixing, self.kernel(), plan)?;
        let has_pole = law.has_pole(self.kernel().p);
        self.frame.for_blocks(x, sampling.nanoseconds(), runner, out, |block, out| {
            let mut buffer = Vec::new();
            for (index, value) in out.iter_mut().enumerate() {
                *value =
                    block.position(index).ln_density(|row| match has_pole && row.is_centre() {
                        true => f64::INFINITY,
                        false => {
                            sampling.estimate(row, plan.key.child(block.first + index), &mut buffer)
                        }
                    });
            }
            finish(out, plan.log);
        })
    }

    fn exactly(
        &self,
        form: &dyn ClosedForm,
        x: &Observations,
        log: bool,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<()> {
        let central = self.kernel().is_central();
        self.frame.for_blocks(x, form.nanoseconds(), runner, out, |block, out| {
            let one_by_one =
                |index: usize| block.position(index).ln_density(|row| form.ln_density(row));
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

impl Position {
    fn ln_density(self, at_row: impl FnOnce(&crate::mixing::Row) -> f64) -> f64 {
        match self {
            Position::At(row) => at_row(&row),
            Position::Unreachable => f64::NEG_INFINITY,
            Position::Missing(marker) => marker,
        }
    }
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
