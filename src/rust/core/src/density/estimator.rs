//! Runs a method over blocks of rows, with standard errors on request.

use super::composite::Composite;
use super::distance::Reduced;
use super::method::{finish, DensityPlan, Method, Notes};
use super::monte_carlo::Sampling;
use super::quadrature::{check_resolution, integrate, Quadrature};
use super::random_input::RowInput;
use super::shift::{Buffers, WindowedTile, NEW_BUFFERS};
use crate::mixing::{ClosedForm, ConditionalNormal, Law, Mixing, ReducedRow, Window};
use crate::runtime::{ln_sum_exp, norm, TILE};
use crate::{ensure, Error, Result};

/// Independent runs behind a standard error that one run cannot give.
pub const REPEATS: usize = 32;

#[allow(clippy::large_enum_variant, reason = "one per call")]
enum Engine<'a> {
    Closed(Box<dyn ClosedForm>),
    Sampling(Sampling<'a>),
    Shift(Quadrature<'a>),
    Integrate(Quadrature<'a>),
    ShiftParts(Composite<'a>),
    /// With the time of one row.
    IntegrateParts(&'a Mixing, f64),
}

pub struct Estimator<'a> {
    engine: Engine<'a>,
    plan: &'a DensityPlan<'a>,
    kernel: ConditionalNormal,
    notes: &'a Notes,
    n: usize,
    has_pole: bool,
    /// The size of the terms whose rounding no number of nodes removes.
    magnitude: f64,
    /// Nor does any number of nodes remove the error of a law's table.
    table_error: f64,
}

struct Scratch {
    nodes: Vec<f64>,
    buffers: Buffers,
}

impl<'a> Estimator<'a> {
    pub fn new(
        mixing: Option<&'a Mixing>,
        form: Option<Box<dyn ClosedForm>>,
        kernel: ConditionalNormal,
        plan: &'a DensityPlan,
        n: usize,
        notes: &'a Notes,
    ) -> Result<Self> {
        let runs = if plan.with_error { REPEATS } else { 1 };
        let each = runs * if plan.method == Method::Shift { 1 } else { plan.nodes };
        ensure(!plan.method.is_random() || (plan.nodes > 0 && plan.input.covers(n, each)))?;
        let law = mixing.map(Mixing::law);
        let (known, nodes) = (mixing.ok_or(Error::internal()), plan.nodes.max(1));
        let quadrature = |mixing| Quadrature::new(mixing, 0, kernel, nodes, notes);
        let engine = match (form, plan.method) {
            (Some(form), _) => Engine::Closed(form),
            (_, Method::MonteCarlo | Method::RiemannSum) => {
                Engine::Sampling(Sampling::new(mixing, kernel, plan)?)
            }
            (_, method) => match (Composite::new(known.clone()?, kernel, nodes, notes), method) {
                (Some(composite), Method::Shift) => Engine::ShiftParts(composite),
                (Some(composite), _) => Engine::IntegrateParts(known?, composite.nanoseconds(2e4)),
                (None, Method::Shift) => Engine::Shift(quadrature(known?)),
                (None, _) => Engine::Integrate(quadrature(known?)),
            },
        };
        let has_pole = law.is_some_and(|law| law.has_pole(kernel.p));
        let table_error = law.filter(|_| plan.with_error).map_or(0.0, |law| law.table_error());
        let magnitude = 1.0 + kernel.ln_constant.abs();
        Ok(Self { engine, plan, kernel, notes, n, has_pole, magnitude, table_error })
    }

    /// Rough cost of one row.
    pub fn nanoseconds(&self) -> f64 {
        let nodes =
            self.plan.nodes as f64 * if self.plan.with_error { REPEATS as f64 } else { 1.0 };
        match &self.engine {
            Engine::Closed(form) => 20.0 + form.nanoseconds(),
            Engine::Sampling(_) => 50.0 + 8.0 * nodes,
            Engine::Shift(quadrature) => quadrature.search_nanoseconds() + 6.0 * nodes,
            Engine::Integrate(quadrature) => 10.0 * quadrature.search_nanoseconds(),
            Engine::ShiftParts(composite) => composite.nanoseconds(3e3 + 20.0 * nodes),
            Engine::IntegrateParts(_, nanoseconds) => *nanoseconds,
        }
    }

    /// The rows are numbered from `first`, and `reduced` counts from there.
    pub fn fill(&self, first: usize, reduced: impl Fn(usize) -> Reduced, out: &mut [f64]) {
        let width = 1 + usize::from(self.plan.with_error);
        let mut scratch = Scratch { nodes: Vec::new(), buffers: NEW_BUFFERS };
        for (start, out) in (0..).step_by(TILE).zip(out.chunks_mut(width * TILE)) {
            let count = out.len() / width;
            let (mut rows, mut settled) = ([ReducedRow::default(); TILE], [None; TILE]);
            for k in 0..count {
                match reduced(start + k) {
                    Ok(row) if self.has_pole && row.is_centre() => settled[k] = Some(f64::INFINITY),
                    Ok(row) => rows[k] = row,
                    Err(value) => settled[k] = Some(value),
                }
            }
            if !matches!(self.engine, Engine::Closed(_) | Engine::Sampling(_)) {
                check_resolution(&self.kernel, &rows[..count], self.notes);
            }
            let windows = match &self.engine {
                Engine::Shift(quadrature) | Engine::Integrate(quadrature) => {
                    quadrature.quick_windows(&rows[..count])
                }
                _ => [None; TILE],
            };
            let quick = self.quick_values(&rows, &windows, first + start);
            for (k, out) in out.chunks_mut(width).enumerate() {
                let (value, error) = match (settled[k], quick[k]) {
                    (Some(value), _) => (value, if value.is_nan() { value } else { 0.0 }),
                    (None, Some(value)) if !self.plan.with_error => (value, 0.0),
                    _ => {
                        let mut input = self.plan.input.of_row(first + start + k, self.n);
                        let (value, error) =
                            self.row(&rows[k], windows[k], &mut input, &mut scratch);
                        // The two paths round differently, and asking for errors must not show it.
                        (quick[k].unwrap_or(value), error)
                    }
                };
                out[0] = value;
                if self.plan.with_error {
                    finish(&mut out[..1], self.plan.log);
                    out[1] = error;
                }
            }
            if !self.plan.with_error {
                finish(out, self.plan.log);
            }
        }
    }

    /// The values that can be had for a whole tile at once, which starts at row `first`.
    fn quick_values(
        &self,
        rows: &[ReducedRow; TILE],
        windows: &[Option<Window>; TILE],
        first: usize,
    ) -> [Option<f64>; TILE] {
        let tile = || WindowedTile::new(rows, windows);
        let values = match &self.engine {
            _ if windows.iter().all(Option::is_none) => return [None; TILE],
            Engine::Integrate(rules) => rules.integrate_tile(&tile()),
            Engine::Shift(rules) => {
                let shifts = self.plan.input.first_uniforms(first, self.n);
                rules.shifted_tile(&tile(), &shifts).map_or([None; TILE], |values| values.map(Some))
            }
            _ => return [None; TILE],
        };
        std::array::from_fn(|k| windows[k].and(values[k]))
    }

    /// A row's log density, and its standard error on the scale that will be returned.
    fn row(
        &self,
        row: &ReducedRow,
        window: Option<Window>,
        input: &mut RowInput,
        scratch: &mut Scratch,
    ) -> (f64, f64) {
        let Scratch { nodes, buffers } = scratch;
        match &self.engine {
            Engine::Closed(form) => (form.ln_density(row), 0.0),
            Engine::Integrate(rules) => (rules.integrate(row, window, buffers), 0.0),
            Engine::IntegrateParts(law, _) => (integrate(law, &self.kernel, row, self.notes), 0.0),
            Engine::Shift(rules) => {
                let layout = rules.layout(row, window);
                let mut run = || rules.shifted(row, &layout, input.uniform(), buffers);
                self.repeat(run(), run)
            }
            Engine::ShiftParts(rules) => {
                let layouts = rules.layout(row);
                let mut run = || rules.shifted(row, &layouts, input.uniform(), buffers);
                self.repeat(run(), run)
            }
            Engine::Sampling(rule) => {
                match rule.estimate(row, input, self.plan.with_error, nodes) {
                    (value, Some(error)) if self.plan.log => (value, error),
                    (value, Some(error)) => (value, error * value.exp()),
                    (value, None) => {
                        self.repeat(value, || rule.estimate(row, input, false, nodes).0)
                    }
                }
            }
        }
    }

    /// `first`, and the root mean square error of such a run, if that is wanted.
    fn repeat(&self, first: f64, mut run: impl FnMut() -> f64) -> (f64, f64) {
        if !self.plan.with_error || first == f64::INFINITY {
            return (first, 0.0);
        }
        let runs: [f64; REPEATS] = std::array::from_fn(|k| if k == 0 { first } else { run() });
        let (ln_mean, spread) = relative_spread(&runs, self.plan.log);
        if ln_mean == f64::NEG_INFINITY {
            return (first, 0.0);
        }
        let rounding = 4.0 * f64::EPSILON * (self.magnitude + ln_mean.abs());
        let error = spread.hypot(rounding + self.table_error);
        (first, if self.plan.log { error } else { error * ln_mean.exp() })
    }
}

/// The log of the mean of some log estimates, and the root mean square of their relative errors, or
/// with `log` of their logarithms' errors. Those include the logarithm's downward bias.
fn relative_spread(runs: &[f64; REPEATS], log: bool) -> (f64, f64) {
    let ln_mean = ln_sum_exp(&mut runs.clone()) - (REPEATS as f64).ln();
    let errors = runs.map(|run| if log { run - ln_mean } else { (run - ln_mean).exp_m1() });
    (ln_mean, norm(&errors) / (REPEATS as f64 - 1.0).sqrt())
}

/// The standard error of one of these log estimates: with `log`, or else of the estimate itself.
pub fn spread_of_runs(runs: &[f64; REPEATS], log: bool) -> f64 {
    match relative_spread(runs, log) {
        (f64::NEG_INFINITY, _) => 0.0,
        (ln_mean, spread) => spread * if log { 1.0 } else { ln_mean.exp() },
    }
}

/// The closed form, if the method is to use one.
pub fn closed_form(
    mixing: Option<&Mixing>,
    kernel: ConditionalNormal,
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

/// Writes the log estimates of rows that are whitened already, and numbered from `first`.
pub fn estimate_whitened(
    mixing: &Mixing,
    kernel: ConditionalNormal,
    plan: &DensityPlan,
    (first, row): (usize, impl Fn(usize) -> ReducedRow),
    out: &mut [f64],
) -> Result<()> {
    let (form, notes) = (closed_form(Some(mixing), kernel, plan.method)?, Notes::default());
    let estimator = Estimator::new(Some(mixing), form, kernel, plan, first + out.len(), &notes)?;
    estimator.fill(first, |index| Ok(row(index)), out);
    Ok(())
}
