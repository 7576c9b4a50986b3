//! Single parameters as the user knows them: their rates of change in whitened coordinates, and
//! how a point is made to hold some of them at given values.
//!
//! Let `L` be sigma's factor. A step `b` of a column of coefficients moves it by `L b`, up to
//! units; a step `D` of the whitener moves sigma by `-L (D + D') L'`; and a step `d` of a drift
//! moves it by `L d`. The law's coordinates also rescale sigma and the drifts, by the family's
//! `unit`. An ordinal variable's parameters are divided by its scale, whose rate they share.

use super::coordinates::CoordinateLayout;
use super::data::FitData;
use super::family::ModelForm;
use super::normals::Normals;
use super::parameters::{FitPoint, Parameters};
use crate::fit::entry::Entry;
use crate::linalg::cholesky::{factor, solve_lower};
use crate::linalg::{add_scaled, dot, inverse, scale_by, times};
use crate::numeric::jacobian;
use crate::runtime::Runner;
use crate::{Error, Matrix, Result};

impl Entry {
    pub fn value(self, Parameters { coefficients, lower, drifts, law, cuts }: &Parameters) -> f64 {
        match self {
            Self::Coefficient { term, variable } => coefficients[(term, variable)],
            Self::Sigma { row, column } => lower.row(row).dot(&lower.row(column)),
            Self::Law(k) => law[k],
            Self::Cut(k) => cuts[k],
            Self::Drift { kind, variable } => drifts[kind][variable],
        }
    }

    /// False if sigma would not be positive definite.
    fn set(self, value: f64, parameters: &mut Parameters, runner: &Runner) -> Result<bool> {
        match self {
            Self::Coefficient { term, variable } => {
                parameters.coefficients[(term, variable)] = value
            }
            Self::Law(k) => parameters.law[k] = value,
            Self::Cut(k) => parameters.cuts[k] = value,
            Self::Drift { kind, variable } => parameters.drifts[kind][variable] = value,
            Self::Sigma { row, column } => {
                let mut sigma = parameters.sigma(runner)?;

                (sigma[(row, column)], sigma[(column, row)]) = (value, value);
                let Some(lower) = factor(&sigma, runner)? else { return Ok(false) };
                parameters.lower = lower;
            }
        }
        Ok(true)
    }
}

/// The derivatives of the user's parameters at a point.
pub struct Rates<'a> {
    sample: &'a FitData,
    pub layout: CoordinateLayout,
    pub natural: Parameters,
    unit: f64,
    /// The scales of the ordinal variables.
    scales: Vec<f64>,
    /// For each of the law's coordinates, a column: the rates of `ln unit` and of its parameters.
    by_law: Matrix,
}

impl<'a> Rates<'a> {
    pub fn new(sample: &'a FitData, form: ModelForm, point: &FitPoint) -> Result<Self> {
        const STEP: f64 = 1e-4;
        let (natural, scales) = point.natural_with_scales(sample, form.family)?;
        let beside = |k: usize, step: f64| -> Result<Option<Vec<f64>>> {
            let mut law = point.law.clone();
            law[k] += step;
            let there = form.family.natural(&law)?;
            Ok(Some([there.unit.ln()].into_iter().chain(there.values).collect()))
        };
        let by_law = jacobian(1 + natural.law.len(), &vec![STEP; point.law.len()], beside)?;
        // A parameter at infinity has no difference.
        let by_law = by_law.ok_or(Error::internal())?.map(|x| if x.is_finite() { x } else { 0.0 });
        let layout = CoordinateLayout::new(sample, point.law.len(), form.drifts);
        Ok(Self {
            sample,
            layout,
            natural,
            unit: form.family.natural(&point.law)?.unit,
            scales,
            by_law,
        })
    }

    /// An entry's gradient.
    pub fn of(&self, entry: Entry) -> Vec<f64> {
        let (mut rates, cuts) = (self.expanded(entry), &self.sample.cuts);
        let variables = match entry {
            Entry::Coefficient { variable, .. } | Entry::Drift { variable, .. } => {
                [Some(variable), None]
            }
            Entry::Sigma { row, column } => [Some(row), Some(column)],
            Entry::Cut(k) => [cuts.owner(k).map(|own| own.variable), None],
            Entry::Law(_) => [None; 2],
        };
        for k in variables.into_iter().flatten().filter(|&k| cuts.of(k).is_some()) {
            add_scaled(&mut rates, -0.5 * entry.value(&self.natural), &self.of_scale(k));
        }
        rates
    }

    /// The gradient of the logarithm of an ordinal variable's squared scale.
    pub fn of_scale(&self, variable: usize) -> Vec<f64> {
        self.expanded(Entry::Sigma { row: variable, column: variable })
    }

    /// An entry's gradient, if each ordinal variable's divisor stayed as it is.
    fn expanded(&self, entry: Entry) -> Vec<f64> {
        let Self { sample, layout, natural, unit, scales, by_law } = self;
        let (p, mut rates) = (layout.p, vec![0.0; layout.size()]);
        let row_of = |k: usize| natural.lower.row(k).iter().copied().collect::<Vec<f64>>();
        let (mut line, mut weight) = (0, 0.0);
        match entry {
            Entry::Coefficient { term, variable } => {
                let (mut shares, row) = (vec![0.0; sample.terms()], row_of(variable));
                shares[term] = unit.recip();
                solve_lower(&sample.triangle, &mut shares);
                rates.chunks_mut(p).zip(shares).for_each(|(to, by)| add_scaled(to, by, &row));
            }
            Entry::Sigma { row, column } => {
                let (a, b) = (row_of(row), row_of(column));
                for (j, at) in layout.diagonal().enumerate().take(row + 1) {
                    add_scaled(&mut rates[at..][..p - j], -b[j], &a[j..]);
                    add_scaled(&mut rates[at..][..p - j], -a[j], &b[j..]);
                }
                weight = 2.0 * dot(&a, &b);
            }
            Entry::Law(k) => (line, weight) = (k + 1, 1.0),
            Entry::Cut(k) => {
                let (by_cuts, to) = (
                    Vec::from_iter((0..natural.cuts.len()).map(|at| f64::from(at == k))),
                    &mut rates[layout.cuts.clone()],
                );
                for (own, scale) in sample.cuts.ordinals.iter().zip(scales) {
                    own.chain(&natural.cuts, &by_cuts, to);
                    if own.has_first() {
                        to[own.coordinates.start] /= scale;
                    }
                }
            }
            Entry::Drift { kind, variable } => {
                let own = &mut rates[layout.drifts[kind].clone()];
                add_scaled(own, unit.powi(kind as i32), &row_of(variable));
                weight = (kind + 1) as f64 * entry.value(natural);
            }
        }
        layout.law.clone().enumerate().for_each(|(k, at)| rates[at] = weight * by_law[(line, k)]);
        rates
    }
}

impl ModelForm<'_> {
    /// The entries that are held, without those of a drift that this form leaves out.
    pub(crate) fn held(&self) -> impl Iterator<Item = (Entry, f64)> + '_ {
        let is_absent = |entry| matches!(entry, Entry::Drift { kind, .. } if !self.drifts[kind]);
        self.held.iter().copied().filter(move |held| !is_absent(held.0))
    }

    /// Whether a drift of this kind is held away from zero.
    pub(crate) fn needs_drift(&self, of: usize) -> bool {
        let is_own = |entry| matches!(entry, Entry::Drift { kind, .. } if kind == of);
        self.held().any(|(entry, value)| is_own(entry) && value != 0.0)
    }

    /// Whether either is.
    pub(crate) fn holds_drift(&self) -> bool {
        (0..2).any(|kind| self.needs_drift(kind))
    }

    /// The gradients of the held entries.
    pub(crate) fn normals(&self, sample: &FitData, point: &FitPoint) -> Result<Normals> {
        let mut normals = Normals::default();
        if self.held().next().is_some() {
            let rates = Rates::new(sample, *self, point)?;
            self.held().for_each(|(entry, _)| normals.add(rates.of(entry)));
        }
        Ok(normals)
    }

    /// False if sigma cannot have them.
    pub(crate) fn write_held(&self, to: &mut Parameters, runner: &Runner) -> Result<bool> {
        self.held()
            .try_fold(true, |exists, (entry, value)| Ok(exists && entry.set(value, to, runner)?))
    }

    /// The point with the held entries written over its own; `None` if there is no such point.
    pub(crate) fn holding(
        &self,
        sample: &FitData,
        point: FitPoint,
        runner: &Runner,
    ) -> Result<Option<FitPoint>> {
        if self.held().next().is_none() {
            return Ok(Some(point));
        }
        let (mut natural, scales) = point.natural_with_scales(sample, self.family)?;
        let is_regular = natural.lower.diagonal().iter().all(|x| x.is_finite() && *x > 0.0);
        let exists = is_regular
            && self.write_held(&mut natural, runner)?
            && sample.cuts.coordinates(&natural.cuts).iter().all(|at| at.is_finite());
        natural.rescale(sample, scales);
        let moved = exists.then(|| FitPoint::under(point.law, &natural, sample, self.family));
        moved.transpose()
    }

    /// A point with the held drifts, and its location moved so that a typical row stays where it
    /// was.
    fn with_held_drifts(
        &self,
        sample: &FitData,
        mut point: FitPoint,
        runner: &Runner,
    ) -> Result<FitPoint> {
        let Some(mixing) = self.family.law_at(&point.law)? else { return Ok(point) };
        let Some(held) = self.holding(sample, point.clone(), runner)? else { return Ok(point) };
        let (unit, lower) = (mixing.bulk().0.exp(), inverse(&held.whitener));
        let mut change = point.typical_drift(unit);
        point.drifts = held.drifts.map(|own| times(&point.whitener, &times(&lower, &own)));
        add_scaled(&mut change, -1.0, &point.typical_drift(unit));
        point.shift(sample, 1.0, &times(&inverse(&point.whitener), &change));
        Ok(point)
    }

    /// As [`Self::holding`], from afar: the location first makes up for a held drift, and the free
    /// coefficients for the held ones, as they would in least squares.
    pub(crate) fn nearest_holding(
        &self,
        sample: &FitData,
        mut point: FitPoint,
        runner: &Runner,
    ) -> Result<Option<FitPoint>> {
        const MOST_STEPS: usize = 60;
        if self.holds_drift() {
            point = self.with_held_drifts(sample, point, runner)?;
        }
        let is_coefficient = |held: &(Entry, f64)| matches!(held.0, Entry::Coefficient { .. });
        if self.held().any(|held| is_coefficient(&held)) {
            let rates = Rates::new(sample, *self, &point)?;
            let (mut step, mut earlier) = (vec![0.0; rates.layout.size()], Normals::default());
            for (entry, value) in self.held().filter(is_coefficient) {
                let rate = rates.expanded(entry);
                let gap = value - entry.value(&rates.natural) - dot(&rate, &step);
                earlier.add(rate.clone());
                let Some(direction) = earlier.0.last() else { return Ok(None) };
                add_scaled(&mut step, gap / dot(&rate, direction), direction);
            }
            point = rates.layout.moved(&point, &step);
        }
        // Written over at once, an entry of sigma could leave it indefinite, and a cut could pass
        // another. Newton's steps in the coordinates cannot.
        for (entry, value) in
            self.held().filter(|held| matches!(held.0, Entry::Sigma { .. } | Entry::Cut(_)))
        {
            for _ in 0..MOST_STEPS {
                let rates = Rates::new(sample, *self, &point)?;
                let mut step = rates.of(entry);
                step[rates.layout.law.clone()].fill(0.0);
                let length = dot(&step, &step).sqrt();
                let distance = (value - entry.value(&rates.natural)) / length;
                if !distance.is_finite() || distance.abs() < 1e-10 {
                    break;
                }
                scale_by(&mut step, distance.clamp(-0.5, 0.5) / length);
                point = rates.layout.moved(&point, &step);
            }
        }
        self.holding(sample, point, runner)
    }
}
