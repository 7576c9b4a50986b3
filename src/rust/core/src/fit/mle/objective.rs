//! The log likelihood as an objective for L-BFGS, with the law's coordinates kept to a box.
//!
//! Each step is taken in coordinates whitened by the current point, and preconditioned by the
//! approximate information there.

use super::degeneracy::{has_collapsed, level_plane, spread};
use crate::density::Precision;
use crate::fit::likelihood::{ApproximateInformation, CentreShape, Evaluation, Sums};
use crate::fit::model::{
    dominance, dominance_gradient, with_dominance, Axis, CoordinateLayout, FitData, FitPoint,
    ModelForm, Normals,
};

use crate::numeric::{lbfgs, Objective, Termination};
use crate::runtime::{Runner, Task};
use crate::{Error, Matrix, Result};
use std::cmp::Ordering;

/// The most that a logarithm or an entry of the whitener may change in a step.
const LONGEST_STEP: f64 = 1.5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SearchEnd {
    Converged,
    /// With the gain that one more step promised.
    OutOfSteps(f64),
    Stalled(f64),
    Collapsed,
    /// The location is on a row, and the density's peak, which was not smoothed, is sharp.
    Peaked,
    /// Sigma is vanishing along the drift; with about the gain that is left, if that is known.
    DriftDominates(Option<f64>),
    /// Censored rows fit as well all the way to a singular sigma.
    LevelInSigma,
}

/// Where a search ended, why, and under what smoothing.
#[derive(Clone)]
pub struct LocalMaximum {
    pub evaluation: Evaluation,
    pub stop: SearchEnd,
    pub smoothing: f64,
}

impl LocalMaximum {
    pub fn ln_likelihood(&self) -> f64 {
        self.evaluation.sums.ln_likelihood
    }

    pub fn by_height(&self, other: &Self) -> Ordering {
        self.ln_likelihood().total_cmp(&other.ln_likelihood())
    }
}

#[derive(Clone)]
pub struct Search<'a> {
    pub sample: &'a FitData,
    pub form: ModelForm<'a>,
    pub axes: Vec<Axis>,
    /// Which of the law's coordinates move, and whether the coefficients do.
    pub free: Vec<bool>,
    pub moves_location: bool,
    /// The [`dominance`] at which the search is given up, or at which it is held.
    pub dominance: f64,
    pub holds_dominance: bool,
    pub least_spread: f64,
    pub precision: Precision,
    pub smoothing: f64,
    /// The first of the distances over which a sharp peak is rounded off.
    pub coarsest: f64,
    pub tolerance: f64,
    pub runner: &'a Runner<'a>,
}

impl Search<'_> {
    pub fn layout(&self) -> CoordinateLayout {
        CoordinateLayout::new(self.sample, self.axes.len(), self.form.drifts)
    }

    /// `None` where there is no law, or the likelihood is not finite.
    pub fn evaluate(&self, point: FitPoint, with_gram: bool) -> Result<Option<Evaluation>> {
        let settings = (self.precision, self.smoothing, with_gram || self.smoothing > 0.0);
        self.sample.evaluate(self.form, (point, &self.free), settings, self.runner)
    }

    /// The error of a pass's log likelihood.
    fn error(&self, sums: &Sums) -> f64 {
        let each = match self.precision {
            Precision::Full => 1e-10,
            // A censored row's sum jumps by about this where its step is halved.
            _ if self.sample.censoring.is_some() && self.form.drifts.contains(&true) => 1e-5,
            _ => 1e-7,
        };
        sums.weight * each
    }

    /// The search's own coordinate, and the law's rate of change with it.
    fn transformed(&self, k: usize, at: f64) -> (f64, f64) {
        self.axes[k].transformed_if(self.free[k], at, self.sample.variables())
    }

    pub fn side(&self, k: usize, at: f64) -> f64 {
        self.axes[k].side(at)
    }

    /// The directions in which a held entry, or a held dominance, would change.
    fn normals(&self, Evaluation { point, member, .. }: &Evaluation) -> Result<Normals> {
        let mut normals = self.form.normals(self.sample, point)?;
        if self.holds_dominance {
            let family = (self.form.family, &self.free[..]);
            normals.add(dominance_gradient((point, &member.mixing), family, &self.layout())?);
        }
        Ok(normals)
    }

    /// A point that a step has reached, with what is held put back.
    pub fn retracted(&self, mut point: FitPoint) -> Result<Option<FitPoint>> {
        if self.holds_dominance {
            let Some(mixing) = self.form.family.law_at(&point.law)? else { return Ok(None) };
            point = with_dominance(point, &mixing, self.dominance);
        }
        self.form.holding(self.sample, point, self.runner)
    }

    /// Whether the drifts have let sigma collapse onto some rows, with no limit to approach.
    pub fn has_shrunk(&self, at: &Evaluation) -> bool {
        self.form.drifts.contains(&true) && spread(self.sample, at) < self.least_spread
    }

    pub fn is_dominated(&self, at: &Evaluation) -> bool {
        let is_past = || dominance(&at.point, &at.member.mixing) > self.dominance;
        (!self.holds_dominance && is_past()) || self.has_shrunk(at)
    }

    /// The singular limit that a point is too near for the search to go on.
    fn limit_of_sigma(&self, at: &Evaluation) -> Option<SearchEnd> {
        match self.is_dominated(at) {
            true => Some(SearchEnd::DriftDominates(None)),
            false => level_plane(self.sample, &at.point).map(|_| SearchEnd::LevelInSigma),
        }
    }

    fn is_on_peak(&self, Evaluation { member, sums, .. }: &Evaluation) -> bool {
        self.smoothing == 0.0
            && self.moves_location
            && sums.nearest < 1e-12 * (2.0 * member.mixing.bulk().0).exp()
            && self.sample.centre_shape(&member.mixing) != CentreShape::Smooth
    }

    /// Runs L-BFGS from a point, counting `steps` down. `None` where there is no likelihood.
    pub fn run(&self, point: FitPoint, steps: &mut usize) -> Result<Option<LocalMaximum>> {
        self.evaluate(point, true)?.map(|first| self.run_from(first, steps)).transpose()
    }

    /// As [`Self::run`], from an evaluation that has its Gram matrix.
    pub fn run_from(&self, first: Evaluation, steps: &mut usize) -> Result<LocalMaximum> {
        /// A search that stalls with no more than this share of a pass's error to gain has
        /// converged.
        const UNSEEN: f64 = 0.05;
        let (layout, gram) =
            (self.layout(), Matrix::identity(self.sample.terms(), self.sample.terms()));
        if let Some(stop) = self.limit_of_sigma(&first) {
            return Ok(LocalMaximum { evaluation: first, stop, smoothing: self.smoothing });
        }
        let mut objective =
            LogLikelihood { search: self, layout, held: Vec::new(), gram, stop: None };
        // Steps that gain far less than a rough lattice's error only fit that error.
        let noise = if first.is_exact { 0.0 } else { first.sums.squared_error.sqrt() };
        let (tolerance, first) =
            (self.tolerance.max(UNSEEN * noise), (self.normals(&first)?, first));
        let ((_, evaluation), termination) = lbfgs(&mut objective, first, tolerance, steps)?;
        let unseen = UNSEEN * self.error(&evaluation.sums);
        let stop = match termination {
            Termination::Stalled(gain) if gain >= unseen || gain.is_nan() => {
                SearchEnd::Stalled(gain)
            }
            Termination::OutOfSteps(gain) => SearchEnd::OutOfSteps(gain),
            _ => objective.stop.unwrap_or(SearchEnd::Converged),
        };
        Ok(LocalMaximum { evaluation, stop, smoothing: self.smoothing })
    }
}

/// A search, with what it keeps from one iteration to the next.
struct LogLikelihood<'a> {
    search: &'a Search<'a>,
    layout: CoordinateLayout,
    /// Which of the law's coordinates do not move in this iteration.
    held: Vec<bool>,
    /// The shape of the covariates' information, when it was last worked out.
    gram: Matrix,
    /// Why the search was abandoned.
    stop: Option<SearchEnd>,
}

impl LogLikelihood<'_> {
    /// The normals in the search's own coordinates, among those that move.
    fn moving(&self, (normals, at): &Place) -> Normals {
        let mut moving = Normals::default();
        for mut normal in normals.0.iter().cloned() {
            self.chain(at, &mut normal);
            moving.add(normal);
        }
        moving
    }

    /// Takes a gradient to the search's own coordinates.
    fn chain(&self, at: &Evaluation, gradient: &mut [f64]) {
        for (k, slope) in gradient[self.layout.law.clone()].iter_mut().enumerate() {
            let rate = self.search.transformed(k, at.point.law[k]).1;
            *slope = if self.held[k] { 0.0 } else { *slope * rate };
        }
        if !self.search.moves_location {
            gradient[self.layout.coefficients.clone()].fill(0.0);
        }
    }
}

/// An evaluation, and the directions in which no step from it may go.
type Place = (Normals, Evaluation);

impl Objective for LogLikelihood<'_> {
    type Point = Place;

    fn value(&self, (_, Evaluation { sums, .. }): &Place) -> (f64, f64) {
        (sums.ln_likelihood, self.search.error(sums) + 1e-13 * sums.ln_likelihood.abs())
    }

    fn gradient(&self, at: &Place) -> Vec<f64> {
        let mut gradient = self.layout.gradient(&at.1.sums);
        self.chain(&at.1, &mut gradient);
        self.moving(at).project(&mut gradient);
        gradient
    }

    fn step(&self, (_, from): &Place, step: &[f64]) -> Result<Option<Place>> {
        let (search, mut point) = (self.search, self.layout.moved(&from.point, step));
        let changes = step[self.layout.law.clone()].iter().enumerate();
        for (k, &change) in changes.filter(|both| *both.1 != 0.0) {
            let there = search.transformed(k, from.point.law[k]).0 + change;
            point.law[k] = search.axes[k].untransformed(there, search.sample.variables());
        }
        let there = search.retracted(point)?.map(|point| search.evaluate(point, false));
        there.transpose()?.flatten().map(|at| Ok((search.normals(&at)?, at))).transpose()
    }

    fn hold_at(&mut self, (_, Evaluation { point, sums, .. }): &Place) -> bool {
        if let Some(fresh) = sums.gram() {
            self.gram = fresh / sums.precision;
        }
        let is_held = |k: usize| {
            !self.search.free[k] || self.search.side(k, point.law[k]) * sums.law[k] > 0.0
        };
        let held: Vec<bool> = (0..point.law.len()).map(is_held).collect();
        std::mem::replace(&mut self.held, held) != self.held
    }

    fn precondition(&self, place: &Place, gradient: &[f64], vector: &mut [f64]) -> Result<()> {
        let at = &place.1;
        let (search, mut opg) = (self.search, at.sums.opg.clone().ok_or(Error::internal())?);
        for (k, &value) in at.point.law.iter().enumerate() {
            let rate = if self.held[k] { 0.0 } else { search.transformed(k, value).1 };
            // Where the likelihood levels off toward a limit, its slope is also its curvature.
            opg.rescale_law(
                k,
                rate,
                gradient[self.layout.law.start + k].abs() + f64::from(self.held[k]),
            );
        }
        if !search.moves_location {
            opg.hold_location();
        }
        let (sums, has_cusp) = ((&at.sums, &opg), search.smoothing > 0.0);
        let (Search { sample, runner, .. }, Self { layout, gram, .. }) = (search, self);
        match ApproximateInformation::new(sample, layout, sums, gram, has_cusp, runner) {
            Ok(own) => own.solve_within(&own.whitened(&self.moving(place)), vector),
            // This search then stalls, and the others go on.
            Err(Error::NoConvergence) => vector.fill(f64::NAN),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn restrict(&self, place: &Place, direction: &mut [f64]) -> f64 {
        let (Self { search, layout, .. }, mut longest) = (self, f64::INFINITY);
        let point = &place.1.point;
        self.moving(place).project(direction);
        for (k, rate) in direction[layout.law.clone()].iter_mut().enumerate() {
            *rate = if self.held[k] { 0.0 } else { *rate };
            longest =
                longest.min(search.axes[k].room(point.law[k], rate, search.sample.variables()));
        }
        let most =
            |values: &[f64]| values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        for (own, drift) in layout.drifts.iter().zip(&point.drifts) {
            longest = longest.min((1.0 + most(drift)) / most(&direction[own.clone()]));
        }
        let logarithms = [layout.triangle.start..layout.law.end, layout.cuts.clone()];
        logarithms
            .into_iter()
            .fold(longest, |longest, own| longest.min(LONGEST_STEP / most(&direction[own])))
    }

    fn is_abandoned(&mut self, (_, at): &Place) -> Result<bool> {
        let search = self.search;
        self.stop = (search.limit_of_sigma(at))
            .or_else(|| has_collapsed(search.sample, &at.point).then_some(SearchEnd::Collapsed))
            .or_else(|| search.is_on_peak(at).then_some(SearchEnd::Peaked));
        self.search.runner.advance(Task::Search, 0)?;
        self.search.runner.poll().map(|()| self.stop.is_some())
    }
}
