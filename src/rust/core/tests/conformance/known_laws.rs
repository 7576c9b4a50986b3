//! Each kind of mixing law, beside its definition.

use crate::plain::integrals::{gauss, panels};
use scalemix_core::mixing::{Custom, Discrete, Gig, Lognormal, Mixing, Normal, Slash};
use scalemix_core::Result;

/// No law here has more than `e^-40` of its mass outside this range.
const WHOLE_LINE: (f64, f64) = (1e-9, 1e9);
/// The width in `ln W` on which one Gauss rule resolves every integrand here.
const PANEL: f64 = 0.125;

/// The drifts under which a mixture's density has a closed form.
#[derive(Clone, Copy, PartialEq)]
pub enum ClosedForm {
    Always,
    WithoutNcp,
    Central,
    Never,
}

pub struct KnownLaw {
    pub name: &'static str,
    pub closed_form: ClosedForm,
    build: fn() -> Result<Mixing>,
    /// Values of `W`, with their probabilities.
    atoms: &'static [(f64, f64)],
    /// Proportional to the density of `W` on the panels, which hold the rest of the mass.
    density: fn(f64) -> f64,
    constant: f64,
    /// Intervals of `ln W`, with the mass of those before each.
    panels: Vec<((f64, f64), f64)>,
}

impl KnownLaw {
    fn of_atoms(
        name: &'static str,
        closed_form: ClosedForm,
        atoms: &'static [(f64, f64)],
        build: fn() -> Result<Mixing>,
    ) -> Self {
        Self {
            name,
            closed_form,
            build,
            atoms,
            density: |_| 0.0,
            constant: 1.0,
            panels: Vec::new(),
        }
    }

    fn with_density(mut self, spans: &[(f64, f64)], density: fn(f64) -> f64) -> Self {
        self.density = density;
        let mut total = 0.0;
        for panel in spans.iter().flat_map(|(low, high)| panels(low.ln(), high.ln(), PANEL)) {
            self.panels.push((panel, total));
            total += self.mass(panel);
        }
        self.constant = (1.0 - self.atoms.iter().map(|atom| atom.1).sum::<f64>()) / total;
        self.panels.iter_mut().for_each(|(_, before)| *before *= self.constant);
        self
    }

    /// A new object each time, so that its tables are made on the active path.
    pub fn mixing(&self) -> Mixing {
        (self.build)().expect(self.name)
    }

    fn nodes_of(&self, panel: (f64, f64)) -> impl Iterator<Item = (f64, f64)> + '_ {
        let scales = gauss(panel).into_iter().map(|(t, weight)| (t.exp(), weight));
        scales.map(|(w, weight)| (w, weight * w * self.constant * (self.density)(w)))
    }

    fn mass(&self, panel: (f64, f64)) -> f64 {
        self.nodes_of(panel).map(|node| node.1).sum()
    }

    /// Values of `W` and weights, whose weighted sums are expectations.
    pub fn nodes(&self) -> Vec<(f64, f64)> {
        let smooth = self.panels.iter().flat_map(|&(panel, _)| self.nodes_of(panel));
        smooth.chain(self.atoms.iter().copied()).filter(|node| node.1 > 0.0).collect()
    }

    pub fn cdf(&self, w: f64) -> f64 {
        let t = w.ln();
        let begun = &self.panels[..self.panels.partition_point(|((low, _), _)| *low < t)];
        let smooth = begun
            .last()
            .map_or(0.0, |&((low, high), before)| before + self.mass((low, high.min(t))));
        smooth + self.atoms.iter().filter(|atom| atom.0 <= w).map(|atom| atom.1).sum::<f64>()
    }
}

fn batched(function: fn(f64) -> f64) -> impl Fn(&[f64]) -> Result<Vec<f64>> {
    move |points| Ok(points.iter().copied().map(function).collect())
}

fn by_density(ln_density: fn(f64) -> f64, low: f64, high: f64) -> Result<Mixing> {
    Ok(Mixing::new(Custom::from_log_density(&batched(ln_density), low, high)?.law))
}

pub fn normal() -> KnownLaw {
    KnownLaw::of_atoms("normal", ClosedForm::Always, &[(1.0, 1.0)], || Ok(Mixing::new(Normal)))
}

pub fn student() -> KnownLaw {
    KnownLaw::of_atoms("t", ClosedForm::WithoutNcp, &[], || Gig::student(4.5).map(Mixing::new))
        .with_density(&[WHOLE_LINE], |w| w.powf(-5.5) * (-2.25 / (w * w)).exp())
}

pub fn in_parts() -> KnownLaw {
    fn quantile(u: f64) -> f64 {
        match u {
            ..0.3 => 0.5 + u / 0.6,
            ..0.6 => 1.5,
            _ => 2.0 + (u - 0.6) / 0.4,
        }
    }
    KnownLaw::of_atoms("quantile with an atom and gaps", ClosedForm::Never, &[(1.5, 0.3)], || {
        Ok(Mixing::new(Custom::from_quantile(&batched(quantile), None)?.law))
    })
    .with_density(&[(0.5, 1.0), (2.0, 3.0)], |w| if w < 1.5 { 0.6 } else { 0.4 })
}

pub fn all() -> Vec<KnownLaw> {
    use ClosedForm::*;
    let atomless = |name, closed_form, build| KnownLaw::of_atoms(name, closed_form, &[], build);
    vec![
        normal(),
        student(),
        atomless("Laplace", WithoutNcp, || Gig::laplace().map(Mixing::new))
            .with_density(&[WHOLE_LINE], |w| w * (-w * w).exp()),
        atomless("GIG", WithoutNcp, || Gig::new(-0.7, 1.3, 0.6).map(Mixing::new))
            .with_density(&[WHOLE_LINE], |w| w.powf(-2.4) * (-0.65 / (w * w) - 0.3 * w * w).exp()),
        atomless("lognormal", Never, || Lognormal::new(0.6).map(Mixing::new))
            .with_density(&[WHOLE_LINE], |w| (-0.5 * (w.ln() / 0.6).powi(2)).exp() / w),
        atomless("slash", Central, || Slash::new(2.5).map(Mixing::new))
            .with_density(&[(1.0, WHOLE_LINE.1)], |w| w.powf(-3.5)),
        KnownLaw::of_atoms("discrete", Always, &[(0.5, 0.2), (1.0, 0.7), (4.0, 0.1)], || {
            Discrete::new(&[0.5, 1.0, 4.0], &[2.0, 7.0, 1.0]).map(Mixing::new)
        }),
        atomless("gamma density", Never, || {
            by_density(|w| 4f64.ln() + 2.0 * (w.ln() - w), 0.0, f64::INFINITY)
        })
        .with_density(&[WHOLE_LINE], |w| w * w * (-2.0 * w).exp()),
        atomless("density with a gap", Never, || {
            by_density(
                |w| if 1.0 < w && w < 2.0 { f64::NEG_INFINITY } else { -1.5f64.ln() },
                0.5,
                3.0,
            )
        })
        .with_density(&[(0.5, 1.0), (2.0, 3.0)], |_| 1.0),
        atomless("Weibull quantile", Never, || {
            let (lower, upper) =
                (batched(|u| (-(-u).ln_1p()).cbrt()), batched(|u| (-u.ln()).cbrt()));
            Ok(Mixing::new(Custom::from_quantile(&lower, Some(&upper))?.law))
        })
        .with_density(&[WHOLE_LINE], |w| w * w * (-w.powi(3)).exp()),
        in_parts(),
    ]
}
