//! A factor model's log likelihood as an objective for L-BFGS.
//!
//! A uniqueness moves in units of its variable's variance given the others. That is about its
//! logarithm where the factors are well known, and is linear near zero, which a step can so reach.

use super::constraints::Constraints;
use super::evaluation::Evaluation;
use super::parameters::{kinds, FactorPoint, LEAST_SHARE};
use super::pass::FactorPass;
use super::projection::Projection;
use super::scoring::{precondition, Moving};
use crate::density::Precision;
use crate::fit::likelihood::CentreShape;
use crate::fit::mle::SearchEnd;
use crate::fit::model::{dominance_of, Axis, FitData, Member, ModelForm};
use crate::linalg::{add_scaled, column};
use crate::numeric::{lbfgs, Objective, Termination};
use crate::runtime::{Runner, Task};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Search<'a> {
    pub sample: &'a FitData,
    pub form: ModelForm<'a>,
    pub constraints: Constraints,
    pub axes: Vec<Axis>,
    /// Which of the law's coordinates move, and whether the coefficients do.
    pub free: Vec<bool>,
    pub moves_location: bool,
    pub precision: Precision,
    pub smoothing: f64,
    pub tolerance: f64,
    pub runner: &'a Runner<'a>,
}

impl Search<'_> {
    /// `None` where there is no law, or the likelihood is not finite.
    pub fn evaluate(&self, point: FactorPoint) -> Result<Option<Evaluation>> {
        let Some(member) = self.form.family.member(&point.law, &self.free)? else {
            return Ok(None);
        };
        if !point.uniquenesses.iter().all(|own| (1e-200..1e200).contains(own)) {
            return Ok(None);
        }
        let projection = Projection::new(&point.loadings, &point.uniquenesses);
        let &Self { sample, precision, smoothing, .. } = self;
        let drifts = self.form.drifts;
        let pass = FactorPass {
            sample,
            point: &point,
            projection: &projection,
            member: &member,
            drifts,
            precision,
            smoothing,
        };
        let sums = pass.run(self.runner)?;
        Ok(sums.is_finite().then_some(Evaluation { point, projection, member, sums }))
    }

    /// The search's own coordinate for the law, and the law's rate of change with it.
    fn transformed(&self, k: usize, at: f64) -> (f64, f64) {
        self.axes[k].transformed_if(self.free[k], at, self.sample.variables())
    }

    /// With nothing taken out for what is held.
    pub fn gradient(&self, Evaluation { point, projection, sums, .. }: &Evaluation) -> Vec<f64> {
        let mut gradient = [sums.shifts.as_slice(), sums.loadings.as_slice()].concat();
        gradient.extend(
            sums.uniquenesses.iter().zip(&projection.shares).map(|(own, share)| own / share),
        );
        gradient.extend(
            (0..point.law.len()).map(|k| sums.law[k] * self.transformed(k, point.law[k]).1),
        );
        gradient
    }

    pub fn moved(&self, from: &Evaluation, step: &[f64]) -> FactorPoint {
        let (mut point, layout) = (from.point.clone(), from.point.layout());
        add_scaled(point.shifts.as_mut_slice(), 1.0, &step[layout.shifts]);
        add_scaled(point.loadings.as_mut_slice(), 1.0, &step[layout.loadings]);
        for (j, (own, &change)) in
            point.uniquenesses.iter_mut().zip(&step[layout.uniquenesses]).enumerate()
        {
            let unit = from.projection.conditional_variance(j);
            let change = if change < 0.0 { change.exp_m1() } else { change };
            *own = (*own + unit * change).max(own.min(LEAST_SHARE * unit));
        }
        for (k, &change) in step[layout.law].iter().enumerate().filter(|own| *own.1 != 0.0) {
            let there = self.transformed(k, point.law[k]).0 + change;
            point.law[k] = self.axes[k].untransformed(there, self.sample.variables());
        }
        point
    }

    pub fn is_smooth(&self, member: &Member) -> bool {
        self.sample.centre_shape(&member.mixing) == CentreShape::Smooth
    }

    /// Whether the drifts are all that is left of the spread in some direction.
    fn is_dominated(&self, Evaluation { point, projection, member, .. }: &Evaluation) -> bool {
        let (terms, p) = (self.sample.terms(), self.sample.variables());
        let mut drifts = [(); 2].map(|()| vec![0.0; p + point.loadings.ncols()]);
        for (place, kind) in kinds(self.form.drifts).enumerate() {
            drifts[kind] = projection.whitened(column(&point.shifts, terms + place));
        }
        // Modest drifts in many variables add up to a long one.
        dominance_of(&drifts, &member.mixing) > (p as f64 / 100.0).sqrt().max(1.0)
    }

    /// Runs L-BFGS from a point, counting `steps` down. `None` where there is no likelihood.
    pub fn run(
        &self,
        mut point: FactorPoint,
        steps: &mut usize,
    ) -> Result<Option<(Evaluation, SearchEnd)>> {
        self.constraints.impose(1.0, point.shifts.as_mut_slice(), self.sample.variables());
        let Some(first) = self.evaluate(point)? else { return Ok(None) };
        let mut objective = LogLikelihood { search: self, moves: Vec::new(), stop: None };
        let (end, termination) = lbfgs(&mut objective, first, self.tolerance, steps)?;
        let stop = match termination {
            Termination::Stalled(gain) if gain >= objective.value(&end).1 || gain.is_nan() => {
                SearchEnd::Stalled(gain)
            }
            Termination::OutOfSteps(gain) => SearchEnd::OutOfSteps(gain),
            _ => objective.stop.unwrap_or(SearchEnd::Converged),
        };
        Ok(Some((end, stop)))
    }
}

struct LogLikelihood<'a> {
    search: &'a Search<'a>,
    /// Which uniquenesses, and then which of the law's coordinates, move in this iteration.
    moves: Vec<bool>,
    /// Why the search was abandoned.
    stop: Option<SearchEnd>,
}

impl LogLikelihood<'_> {
    /// Clears what is held.
    fn project(&self, vector: &mut [f64]) {
        let (Search { sample, constraints, .. }, first) =
            (self.search, vector.len() - self.moves.len());
        constraints.impose(0.0, vector, sample.variables());
        if !self.search.moves_location {
            vector[..sample.variables() * sample.terms()].fill(0.0);
        }
        vector[first..]
            .iter_mut()
            .zip(&self.moves)
            .filter(|own| !own.1)
            .for_each(|(to, _)| *to = 0.0);
    }
}

impl Objective for LogLikelihood<'_> {
    type Point = Evaluation;

    fn value(&self, Evaluation { sums, .. }: &Evaluation) -> (f64, f64) {
        let each = if self.search.precision == Precision::Full { 1e-10 } else { 1e-7 };
        (sums.ln_likelihood, each * sums.squares.len() as f64 + 1e-13 * sums.ln_likelihood.abs())
    }

    fn gradient(&self, at: &Evaluation) -> Vec<f64> {
        let mut gradient = self.search.gradient(at);
        self.project(&mut gradient);
        gradient
    }

    fn step(&self, from: &Evaluation, step: &[f64]) -> Result<Option<Evaluation>> {
        self.search.evaluate(self.search.moved(from, step))
    }

    fn hold_at(&mut self, at: &Evaluation) -> bool {
        let Search { sample, axes, free, .. } = self.search;
        let law = (0..axes.len())
            .map(|k| free[k] && axes[k].side(at.point.law[k]) * at.sums.law[k] <= 0.0);
        let moves = (0..sample.variables()).map(|j| !at.is_at_zero(j)).chain(law).collect();
        std::mem::replace(&mut self.moves, moves) != self.moves
    }

    fn precondition(&self, at: &Evaluation, gradient: &[f64], vector: &mut [f64]) -> Result<()> {
        let (search, (uniquenesses, law)) =
            (self.search, self.moves.split_at(at.point.uniquenesses.len()));
        // Where the likelihood levels off toward a limit, its slope is also its curvature.
        let slopes = gradient[at.point.layout().law].iter().zip(law).enumerate();
        let law = &Vec::from_iter(slopes.map(|(k, (slope, &moves))| match moves {
            true => [search.transformed(k, at.point.law[k]).1, slope.abs()],
            false => [0.0, 1.0],
        }));
        match precondition(
            (search.sample, at),
            &Moving { uniquenesses, law, drifts: search.form.drifts },
            vector,
            search.runner,
        ) {
            // This search then stalls, and the others go on.
            Err(Error::NoConvergence) => vector.fill(f64::NAN),
            other => other?,
        }
        self.project(vector);
        Ok(())
    }

    fn restrict(&self, at: &Evaluation, direction: &mut [f64]) -> f64 {
        /// The most that a conditional variance's logarithm may fall in a step.
        const DEEPEST: f64 = 3.0;
        const LONGEST_IN_LAW: f64 = 1.5;
        let (search, layout, mut longest) = (self.search, at.point.layout(), f64::INFINITY);
        self.project(direction);
        for (rate, share) in direction[layout.uniquenesses].iter_mut().zip(&at.projection.shares) {
            if *rate < 0.0 && *share < 10.0 * LEAST_SHARE {
                *rate = 0.0;
            } else if *rate < 0.0 {
                longest = longest.min((1.0 - share + LEAST_SHARE).ln().max(-DEEPEST) / *rate);
            }
        }
        for (k, rate) in direction[layout.law].iter_mut().enumerate().filter(|own| *own.1 != 0.0) {
            let room = search.axes[k].room(at.point.law[k], rate, search.sample.variables());
            longest = longest.min(room).min(LONGEST_IN_LAW / rate.abs());
        }
        longest
    }

    fn is_abandoned(&mut self, at: &Evaluation) -> Result<bool> {
        /// A conditional variance that is this share of its variable's has little but rounding
        /// left.
        const COLLAPSED: f64 = 1e-13;
        let search = self.search;
        self.stop = if search.form.drifts.contains(&true) && search.is_dominated(at) {
            Some(SearchEnd::DriftDominates(None))
        } else if at.conditional_shares().iter().any(|&share| share < COLLAPSED) {
            Some(SearchEnd::Collapsed)
        } else {
            (search.smoothing == 0.0
                && search.moves_location
                && at.nearest().1 < 1e-12
                && !search.is_smooth(&at.member))
            .then_some(SearchEnd::Peaked)
        };
        search.runner.advance(Task::Search, 0)?;
        search.runner.poll().map(|()| self.stop.is_some())
    }
}
