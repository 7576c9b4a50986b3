//! The covariance of a factor model's estimates.
//!
//! It is the inverse of the observed information, from central differences of the gradient, taken
//! to the user's parameters by the delta method. The likelihood is level along each rotation of the
//! loadings and no parameter of the user's changes there, so any curvature may be added there.
//!
//! With too many parameters for that, the coefficients of a symmetric model have their expected
//! information. That is sigma's inverse times the design's Gram matrix, times `E(u^2 d) / p` for a
//! row's squared distance `d` and weight `u` (Lange, Little and Taylor 1989, JASA 84, 881-896).

use super::evaluation::Evaluation;
use super::parameters::{FactorParameters, FactorPoint};
use super::problem::FactorProblem;
use super::regressors::inverted;
use super::search::Search;
use crate::fit::mle::FitProblem;
use crate::linalg::blocked::{inner_square, solve_columns};
use crate::linalg::cholesky::{factor, solve_lower};
use crate::linalg::{add_outer, column, dot, multiply_each};
use crate::runtime::{ensure_memory, Task};
use crate::{ensure, ensure_valid, Error, Matrix, Result};

pub struct FactorInformation<'a> {
    search: Search<'a>,
    at: Evaluation,
}

impl<'a> FactorInformation<'a> {
    /// `limits` are the law's coordinates that ran to an end.
    pub fn new(
        whole: FitProblem<'a>,
        estimate: &FactorParameters,
        limits: &[bool],
    ) -> Result<Self> {
        let (problem, form) =
            (FactorProblem { whole, factors: estimate.loadings.ncols() }, whole.form);
        let search = Search { free: limits.iter().map(|is| !is).collect(), ..problem.search()? };
        let law = form.family.coordinates(&estimate.law);
        ensure_valid(law.len() == limits.len())?;
        let point = FactorPoint::under(law, estimate, whole.sample, form)?;
        Ok(Self { at: search.evaluate(point)?.ok_or(Error::Corrupt)?, search })
    }

    /// For each coordinate, a step over which the likelihood is all but quadratic; zero if it is
    /// held.
    fn steps(&self) -> Vec<f64> {
        const STEP: f64 = 1e-4;
        let (Evaluation { point, projection, member, .. }, terms) =
            (&self.at, self.search.sample.terms());
        let (p, scale) = (point.uniquenesses.len(), member.scale());
        let of_column = |unit: f64| {
            (0..p).map(move |j| STEP * unit * projection.conditional_variance(j).sqrt())
        };
        let units = (0..point.shifts.ncols() + point.loadings.ncols()).map(|c| {
            if c < terms {
                scale
            } else {
                1.0
            }
        });
        let mut steps = Vec::from_iter(units.flat_map(of_column));
        steps.extend(
            (0..p)
                .map(|j| f64::from(!self.at.is_at_zero(j)) * STEP.min(0.5 * projection.shares[j])),
        );
        let law = point.law.iter().zip(&self.search.axes).zip(&self.search.free);
        steps.extend(law.map(|((&at, axis), &is_free)| match (is_free, axis.is_tail) {
            (true, true) => STEP * axis.transformed(at, p).0.min(1.0),
            _ => STEP * f64::from(is_free),
        }));
        steps
    }

    /// The directions that constraints and rotations rule out, in units of the steps.
    fn level_directions(&self, steps: &[f64]) -> Vec<Vec<f64>> {
        let (layout, loadings) = (self.at.point.layout(), &self.at.point.loadings);
        let ((p, k), mut all) = (loadings.shape(), Vec::new());
        for own in &self.search.constraints.0 {
            let mut normal = vec![0.0; steps.len()];
            (own.variable..)
                .step_by(p)
                .zip(&own.normal)
                .for_each(|(at, &entry)| normal[at] = entry);
            all.push(normal);
        }
        for (a, b) in (0..k).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let mut turn = vec![0.0; steps.len()];
            for (to, from, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                let places = (layout.loadings.start + to * p..).zip(column(loadings, from));
                places.for_each(|(at, entry)| turn[at] = sign * entry / steps[at]);
            }
            all.push(turn);
        }
        all
    }

    /// A matrix whose columns' inner products are the covariances of the entries at some places of
    /// [`FactorParameters::flatten`].
    fn observed_root(&self, places: &[usize]) -> Result<Option<Matrix>> {
        let (Self { search, at }, steps) = (self, self.steps());
        let (Search { sample, form, constraints, runner, .. }, size) = (search, steps.len());
        ensure_memory(size * (3 * size + places.len()))?;
        let (mut information, mut rates) =
            (Matrix::zeros(size, size), Matrix::zeros(size, places.len()));
        for k in (0..size).filter(|&k| steps[k] > 0.0) {
            for sign in [-1.0, 1.0] {
                let mut step = vec![0.0; size];
                step[k] = sign * steps[k];
                constraints.impose(0.0, &mut step, sample.variables());
                let Some(there) = search.evaluate(search.moved(at, &step))? else {
                    return Ok(None);
                };
                let (mut gradient, flat) = (
                    search.gradient(&there),
                    there.point.natural(sample, *form, runner)?.flatten(form.drifts),
                );
                constraints.impose(0.0, &mut gradient, sample.variables());
                multiply_each(&mut gradient, &steps);
                information
                    .column_mut(k)
                    .iter_mut()
                    .zip(gradient)
                    .for_each(|(to, own)| *to -= 0.5 * sign * own);
                for (to, &place) in rates.row_mut(k).iter_mut().zip(places) {
                    // A parameter at an infinite limit does not move.
                    *to +=
                        Some(0.5 * sign * flat[place]).filter(|own| own.is_finite()).unwrap_or(0.0);
                }
            }
            runner.advance(Task::Information, size)?;
        }
        let mut information = (information.transpose() + &information) * (0.5 * sample.mean_weight);
        let typical = information.trace() / size as f64;
        (0..size).filter(|&k| steps[k] == 0.0).for_each(|k| information[(k, k)] = typical);
        for own in self.level_directions(&steps) {
            add_outer(&mut information, typical / dot(&own, &own), &own, &own);
        }
        let Some(lower) = factor(&information, runner)? else { return Ok(None) };
        solve_columns(&lower, &mut rates, runner).map(|()| Some(rates))
    }

    /// The expected covariance of any two entries; NaN unless both are coefficients.
    fn expected(&self) -> Result<impl Fn(usize, usize) -> f64 + '_> {
        let (
            Search { sample, form, constraints, runner, .. },
            Evaluation { point, projection, sums, .. },
        ) = (&self.search, &self.at);
        let (terms, total) = (sample.terms(), sample.total_weight());
        let is_known = !form.drifts.contains(&true) && constraints.0.is_empty();
        let mut rotation = Matrix::identity(terms, terms);
        rotation
            .as_mut_slice()
            .chunks_mut(terms.max(1))
            .for_each(|own| solve_lower(&sample.triangle, own));
        let (mut gram, mut efficiency) = (Matrix::zeros(terms, terms), 0.0);
        for (row, (u, d)) in sums.precisions.iter().zip(&sums.squares).enumerate() {
            let own = Vec::from_iter((0..terms).map(|term| sample.covariate(row, term)));
            add_outer(&mut gram, sample.weight(row), &own, &own);
            efficiency += sample.weight(row) * u * u * d;
        }
        efficiency /= sums.counts.iter().sum::<f64>();
        let within = rotation.tr_mul(&inverted(&gram, runner)?) * &rotation
            / (efficiency * sample.mean_weight);
        Ok(move |a: usize, b: usize| {
            if !is_known || a.max(b) >= terms * sample.variables() {
                return f64::NAN;
            }
            let (i, j) = (a / terms, b / terms);
            // The other variables tell all of a missing entry but its conditional variance.
            let own = || {
                point.uniquenesses[j]
                    + projection.conditional_variance(j) * (total / sums.counts[j] - 1.0)
            };
            let sigma = point.loadings.row(i).dot(&point.loadings.row(j))
                + if i == j { own() } else { 0.0 };
            sigma * sample.units[i] * sample.units[j] * within[(a % terms, b % terms)]
        })
    }

    /// That of the entries at some places; or with `is_whole` false, a column of their variances.
    /// `None` if the information is not positive definite.
    pub fn covariance(
        &self,
        places: &[usize],
        is_whole: bool,
        is_expected: bool,
    ) -> Result<Option<Matrix>> {
        let count = places.len();
        let natural =
            self.at.point.natural(self.search.sample, self.search.form, self.search.runner)?;
        let all = natural.flatten(self.search.form.drifts).len();
        ensure(places.iter().all(|&place| place < all))?;
        ensure_memory(2 * count * if is_whole { count } else { 1 })?;
        if is_expected {
            let of = self.expected()?;
            let entry = |a: usize, b: usize| of(places[a], places[if is_whole { b } else { a }]);
            return Ok(Some(Matrix::from_fn(count, if is_whole { count } else { 1 }, entry)));
        }
        let of_root = |root: Matrix| match is_whole {
            true => inner_square(&root, self.search.runner),
            false => Ok(Matrix::from_iterator(
                count,
                1,
                root.column_iter().map(|own| own.norm_squared()),
            )),
        };
        self.observed_root(places)?.map(of_root).transpose()
    }
}
