//! Laws of the scale `W`, behind one interface.

mod breakpoints;
mod conditional;
mod custom;
pub(crate) mod integrate;
mod kernel;
mod law;
mod laws;
mod mode;
mod moments;
mod profile;
mod quantile;
mod weight;

pub use conditional::reweighted;
pub(crate) use conditional::scale_given;
pub use custom::{Custom, Tabulated, UserFunction};
pub use integrate::ExtrapolatedMass;
pub(crate) use integrate::{
    contributions, expectation, ln_integrand, ln_sum_over, search_mass, terms, Contribution,
    Expectation, MassSearch, Panel, PeakWindow, PowerFrom, ScaleFunction, ScalePanels, Tolerance,
    Window,
};
pub(crate) use kernel::{checked_drift, ClosedForm, ConditionalNormal, DriftAxes, ReducedRow};
pub use law::Conjugate;
pub(crate) use law::{exact_coordinates, Law, Parts};
pub use laws::{Builtin, Discrete, Gig, Lognormal, Normal, Slash};
pub(crate) use mode::Mode;
pub use moments::ScaleMoments;
pub use profile::profile;
pub(crate) use weight::BoundedWeight;
pub use weight::ScaleWeight;

use crate::numeric::Piecewise;
use crate::random::{fill_uniform, Stream};
use crate::runtime::{exp_all, ln_all, logit, Lazy, Once, Runner};
use crate::{Error, Result};
use breakpoints::Breakpoints;

/// A law, with what is worked out from it on first use.
pub struct Mixing {
    law: Box<dyn Law>,
    table: Once<Option<Piecewise>>,
    modes: Once<Vec<Mode>>,
    breakpoints: Once<Vec<Once<Breakpoints>>>,
    panels: Once<ScalePanels>,
}

impl Mixing {
    pub fn new(law: impl Law + 'static) -> Self {
        let (table, modes, breakpoints) = (Once::new(), Once::new(), Once::new());
        Self { law: Box::new(law), table, modes, breakpoints, panels: Once::new() }
    }

    /// `W = 1`.
    pub fn normal() -> &'static Self {
        static NORMAL: Lazy<Mixing> = Lazy::new(|| Mixing::new(Normal));
        &NORMAL
    }

    pub fn law(&self) -> &dyn Law {
        &*self.law
    }

    /// The law itself if it is smooth, or else its spans.
    pub fn smooth_parts(&self) -> impl Iterator<Item = &dyn Law> {
        let parts = self.law.parts();
        let whole = (parts.is_none() && !self.law.is_constant()).then(|| self.law());
        let spans = parts.into_iter().flat_map(|parts| &parts.spans);
        whole.into_iter().chain(spans.map(|span| span as &dyn Law))
    }

    /// Whether the law's upper tail is only extrapolated from a table.
    pub fn has_extrapolated_tail(&self) -> bool {
        self.smooth_parts().any(|part| part.known_range().1.is_finite())
    }

    /// The mode of each of [`Self::smooth_parts`].
    pub fn modes(&self) -> &[Mode] {
        self.modes.get_or_init(|| self.smooth_parts().map(Mode::of).collect())
    }

    /// The smooth part of this index.
    pub fn smooth_law(&self, index: usize) -> &dyn Law {
        self.law.parts().map_or(self.law(), |parts| &parts.spans[index])
    }

    /// The same, with its breakpoints.
    pub fn smooth_part(&self, index: usize) -> (&dyn Law, &Breakpoints) {
        let law = self.smooth_law(index);
        let all =
            self.breakpoints.get_or_init(|| self.smooth_parts().map(|_| Once::new()).collect());
        (law, all[index].get_or_init(|| Breakpoints::new(law)))
    }

    /// The nodes and weights that many rows share. The law is not constant.
    pub(crate) fn panels(&self) -> &ScalePanels {
        self.panels.get_or_init(|| ScalePanels::new(self))
    }

    /// A typical `ln W`, and a generous measure of its standard deviation.
    pub fn bulk(&self) -> (f64, f64) {
        self.mean_and_deviation(|mode| mode.slope.powi(2) / mode.curvature)
    }

    /// The same with a close measure, which for a skewed law may be a tenth of that.
    pub fn centre_and_spread(&self) -> (f64, f64) {
        self.mean_and_deviation(|mode| mode.spread.powi(2))
    }

    fn mean_and_deviation(&self, variance: fn(&Mode) -> f64) -> (f64, f64) {
        let parts = self.law.parts();
        let atoms = parts.into_iter().flat_map(|parts| parts.atoms.iter());
        let spans = self.modes().iter().enumerate().map(|(k, mode)| {
            let ln_mass = parts.map_or(0.0, |parts| parts.spans[k].ln_mass);
            (mode.ln_scale, ln_mass, variance(mode))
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
            values.iter_mut().for_each(|u| *u = self.law.quantile(*u).unwrap_or(*u));
            return Ok(());
        }
        let inverse = quantile::Inverse::new(self.law(), 750.0);
        runner.for_each(1e3 * values.len() as f64, values.chunks_mut(256), |values| {
            for value in values.iter_mut() {
                let t = logit(*value);
                *value = if t.is_finite() { inverse.coordinate(t) } else { 1e300f64.copysign(t) };
            }
            self.law.to_ln_scale(values);
            exp_all(values);
        })
    }

    /// Draws `ln W` from a law that is used too little to repay a table.
    pub fn draw_few(&self, stream: &mut Stream, ln_scales: &mut [f64]) {
        /// No uniform has a larger logit.
        const REACH: f64 = 40.0;
        if self.law.has_sampler() {
            return self.law.draw(stream, ln_scales);
        }
        fill_uniform(stream, ln_scales);
        if self.law.quantile(0.5).is_some() {
            return ln_scales
                .iter_mut()
                .for_each(|u| *u = self.law.quantile(*u).unwrap_or(*u).ln());
        }
        let inverse = quantile::Inverse::new(self.law(), REACH);
        ln_scales.iter_mut().for_each(|u| *u = inverse.coordinate(logit(*u)));
        self.law.to_ln_scale(ln_scales);
    }

    pub fn sampler(&self) -> Result<Sampler<'_>> {
        match self.law.has_sampler() {
            true => Ok(Sampler::Own(self.law())),
            false => self.quantiles().map(Sampler::Inversion),
        }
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
