//! Laws of the scale `W`, behind one interface.

mod custom;
mod discrete;
mod gig;
mod kernel;
mod lognormal;
mod moments;
mod normal;
mod parts;
mod pieced;
mod profile;
mod quantile;
mod relief;
mod slash;
mod summit;
mod tilt;
mod tilted;

pub use custom::{Custom, Fitted, UserFunction};
pub use discrete::Discrete;
pub use gig::Gig;
pub use kernel::{ClosedForm, Kernel, Row};
pub use lognormal::Lognormal;
pub use moments::ScaleMoments;
pub use normal::Normal;
pub use parts::{Atoms, Parts, Span};
pub use profile::profile;
pub use slash::Slash;
pub use summit::Summit;
pub use tilt::Tilt;
pub use tilted::{reweighted, Reweighted};

use crate::once::Once;
use crate::random::{fill_uniform, Stream};
use crate::runner::Runner;
use crate::special::elementary::{exp_all, ln_all, logit, softplus_all};
use crate::special::piecewise::Piecewise;
use crate::{Error, Result};

/// A law of `W`, told through a coordinate `s` of the law's choosing: one that ranges over the
/// whole line, and of which `ln W` is an increasing function. Both that function and the density of
/// `s` are smooth, unless the law has [`Law::parts`].
pub trait Law: Send + Sync {
    /// The log density of `s`.
    fn ln_density(&self, s: &[f64], out: &mut [f64]);

    /// Replaces each `s` by its `ln W`.
    fn to_ln_scale(&self, s: &mut [f64]);

    /// Increasing values of `s` that resolve the density down to `e^-depth` of its peak.
    fn breaks(&self, depth: f64) -> Vec<f64>;

    /// Draws `ln W`, if the law knows a better way than through its quantiles.
    fn draw(&self, _stream: &mut Stream, _ln_scales: &mut [f64]) {}

    fn has_sampler(&self) -> bool {
        false
    }

    /// A quantile of `W`, if the law has it exactly.
    fn quantile(&self, _probability: f64) -> Option<f64> {
        None
    }

    /// The atoms and smooth spans of a law that has jumps, gaps, kinks or several peaks.
    fn parts(&self) -> Option<&Parts> {
        None
    }

    /// Whether a table's law stops short at a positive, finite `W`.
    fn has_edge(&self) -> bool {
        false
    }

    /// The error of the log density or of `ln W`, if those come from a table.
    fn table_error(&self) -> f64 {
        0.0
    }

    /// Whether `W` is 1 and there is nothing to estimate.
    fn is_constant(&self) -> bool {
        false
    }

    /// Whether the mixture's density is infinite at its location, in dimension `p`.
    fn has_pole(&self, _p: f64) -> bool {
        false
    }

    /// The power from which the moments of `W` are infinite.
    fn tail_index(&self) -> f64 {
        f64::INFINITY
    }

    /// The power from which the moments of `1 / W` are infinite.
    fn origin_index(&self) -> f64 {
        f64::INFINITY
    }

    /// `ln E W^power`, below the tail index, if the law has it in closed form.
    fn ln_moment(&self, _power: f64) -> Option<f64> {
        None
    }

    /// The values of `W` at its atoms, if the law holds them exactly.
    fn values(&self) -> Option<&[f64]> {
        None
    }

    /// The law under a weight, if that leaves it in a family that users can make.
    fn conjugate(&self, _tilt: &Tilt) -> Option<Conjugate> {
        None
    }

    /// The shape, if this is the slash's law.
    fn slash_shape(&self) -> Option<f64> {
        None
    }

    fn closed_form(&self, _kernel: Kernel) -> Option<Box<dyn ClosedForm>> {
        None
    }

    /// The density in a form that allows the quick search for an integrand's mass.
    fn shape(&self) -> Option<Shape> {
        None
    }

    /// The range of `s` outside which the law is extrapolated.
    fn known_range(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// Roughly the `s` at which `ln W` has this value, or comes nearest to it.
    fn coordinate(&self, ln_scale: f64) -> f64 {
        if let Some(shape) = self.shape() {
            return ln_scale - shape.mode;
        }
        let (mut low, mut width) = (-768.0, 1536.0);
        for _ in 0..6 {
            width /= 16.0;
            let mut points: [f64; 16] = std::array::from_fn(|k| low + width * (k + 1) as f64);
            self.to_ln_scale(&mut points);
            low += width * points[..15].iter().filter(|&&point| point < ln_scale).count() as f64;
        }
        low
    }

    fn ln_density_at(&self, s: f64) -> f64 {
        let mut out = [0.0];
        self.ln_density(&[s], &mut out);
        out[0]
    }
}

/// A member of a family that is closed under conditioning.
pub enum Conjugate {
    /// `lambda`, `chi` and `psi`.
    Gig([f64; 3]),
    Discrete {
        values: Vec<f64>,
        probabilities: Vec<f64>,
    },
}

/// A log density of `s = ln W - mode` that is, up to a constant,
/// `-rise E(2 s) - fall E(-2 s) - precision s^2 / 2`, with `E(x) = e^x - 1 - x`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Shape {
    pub mode: f64,
    pub rise: f64,
    pub fall: f64,
    pub precision: f64,
}

/// The log density of the logit of a uniform.
fn ln_logistic_density(s: &[f64], out: &mut [f64]) {
    out.copy_from_slice(s);
    softplus_all(out);
    out.iter_mut().zip(s).for_each(|(value, s)| *value = s - 2.0 * *value);
}

/// Breaks for a law with one peak, of roughly this width.
fn unimodal_breaks(law: &dyn Law, mode: f64, width: f64, depth: f64) -> Vec<f64> {
    const STEEPEST_FALL: f64 = 12.0;
    const MOST_STEPS: usize = 20_000;
    let peak = law.ln_density_at(mode);
    let mut breaks = vec![mode];
    for direction in [-1.0, 1.0] {
        let (mut at, mut level, mut step) = (mode, peak, direction * width);
        for _ in 0..MOST_STEPS {
            let next = law.ln_density_at(at + step);
            if level - next > STEEPEST_FALL {
                step *= 0.5;
                continue;
            }
            (at, level, step) = (at + step, next, 2.0 * step);
            breaks.push(at);
            if level < peak - depth || step.abs() > 1e300 {
                break;
            }
        }
    }
    breaks.sort_by(f64::total_cmp);
    breaks.dedup();
    breaks
}

/// A law with its quantile table, built on first use.
pub struct Mixing {
    law: Box<dyn Law>,
    table: Once<Option<Piecewise>>,
    summits: Once<Vec<Summit>>,
}

impl Mixing {
    pub fn new(law: impl Law + 'static) -> Self {
        Self { law: Box::new(law), table: Once::new(), summits: Once::new() }
    }

    pub fn law(&self) -> &dyn Law {
        &*self.law
    }

    /// The law itself if it is smooth, or else its spans.
    pub fn stretches(&self) -> impl Iterator<Item = &dyn Law> {
        let parts = self.law.parts();
        let whole = (parts.is_none() && !self.law.is_constant()).then(|| self.law());
        let spans = parts.into_iter().flat_map(|parts| &parts.spans);
        whole.into_iter().chain(spans.map(|span| span as &dyn Law))
    }

    /// The summit of each of [`Self::stretches`].
    pub fn summits(&self) -> &[Summit] {
        self.summits.get_or_init(|| self.stretches().map(Summit::of).collect())
    }

    /// A typical `ln W`, and roughly its standard deviation.
    pub fn bulk(&self) -> (f64, f64) {
        let parts = self.law.parts();
        let atoms = parts.into_iter().flat_map(|parts| parts.atoms.iter());
        let spans = self.summits().iter().enumerate().map(|(k, summit)| {
            let ln_mass = parts.map_or(0.0, |parts| parts.spans[k].ln_mass);
            (summit.ln_scale, ln_mass, summit.slope.powi(2) / summit.curvature)
        });
        let (mut mean, mut square) = (0.0, 0.0);
        for (ln_scale, ln_mass, variance) in atoms.map(|(at, mass)| (at, mass, 0.0)).chain(spans) {
            mean += ln_mass.exp() * ln_scale;
            square += ln_mass.exp() * (ln_scale * ln_scale + variance);
        }
        (mean, (square - mean * mean).max(0.0).sqrt())
    }

    /// The tabulated quantile function.
    pub fn quantiles(&self) -> Result<Quantiles<'_>> {
        let table = self.table.get_or_init(|| quantile::tabulate(self.law()));
        Ok(Quantiles { law: self.law(), table: table.as_ref().ok_or(Error::NoConvergence)? })
    }

    /// Replaces each probability, however extreme, by its quantile of `W`, without the table.
    pub fn exact_quantiles(&self, values: &mut [f64], runner: &Runner) -> Result<()> {
        if self.law.quantile(0.5).is_some() {
            values
                .iter_mut()
                .for_each(|value| *value = self.law.quantile(*value).unwrap_or(*value));
            return Ok(());
        }
        let inverse = quantile::Inverse::new(self.law(), 750.0);
        runner.run(
            1e3 * values.len() as f64,
            values.chunks_mut(256),
            || (),
            |(), values| {
                for value in values.iter_mut() {
                    let logit = logit(*value);
                    *value = if logit.is_finite() {
                        inverse.coordinate(logit)
                    } else {
                        1e300f64.copysign(logit)
                    };
                }
                self.law.to_ln_scale(values);
                exp_all(values);
            },
        )
    }

    pub fn sampler(&self) -> Result<Sampler<'_>> {
        Ok(if self.law.has_sampler() {
            Sampler::Own(self.law())
        } else {
            Sampler::Inversion(self.quantiles()?)
        })
    }
}

#[derive(Clone, Copy)]
pub struct Quantiles<'a> {
    law: &'a dyn Law,
    table: &'a Piecewise,
}

impl Quantiles<'_> {
    /// Replaces the odds `u / (1 - u)` of each probability by its quantile of `ln W`.
    pub fn of_odds(&self, values: &mut [f64]) {
        ln_all(values);
        self.table.apply(values);
        self.law.to_ln_scale(values);
    }
}

#[derive(Clone, Copy)]
pub enum Sampler<'a> {
    Own(&'a dyn Law),
    Inversion(Quantiles<'a>),
}

impl Sampler<'_> {
    /// Draws `ln W`. A longer request starts with the same values.
    pub fn draw(&self, stream: &mut Stream, ln_scales: &mut [f64]) {
        match self {
            Sampler::Own(law) => law.draw(stream, ln_scales),
            Sampler::Inversion(quantiles) => {
                fill_uniform(stream, ln_scales);
                ln_scales.iter_mut().for_each(|u| *u /= 1.0 - *u);
                quantiles.of_odds(ln_scales);
            }
        }
    }
}
