//! What censored and ordinal data may fail to tell: the tails, a drift, or sigma.

use super::degeneracy::marginal_scales;
use super::objective::Search;
use super::problem::{FitProblem, Outcome, Solution, ROBUST_DF};
use super::starts::Starts;
use crate::censored::Kind;
use crate::fit::information::Information;
use crate::fit::likelihood::{Evaluation, Sums, WholeProducts};
use crate::fit::model::{Entry, FitPoint};
use crate::fit::refusal::{DataFlaw, FitResult};
use crate::linalg::cholesky::factor_with_ridge;
use crate::linalg::{add_outer, column, dot, inverse};
use crate::Result;

/// A parameter that the data tell poorly, or not at all.
#[derive(Clone)]
pub struct Untold {
    /// For the law, the index is that of its coordinate.
    pub entry: Entry,
    /// Whether the other parameters can do all that it does.
    pub is_aliased: bool,
    /// A fit with moderate tails and no drift.
    pub point: FitPoint,
}

impl FitProblem<'_> {
    /// The variance of each coordinate by the scores' outer product, and that times its own
    /// information.
    fn variances(&self, sums: &Sums) -> Result<Option<Vec<[f64; 2]>>> {
        /// Keeps a matrix that is singular to rounding from passing for a regular one.
        const RIDGE: f64 = 1e-12;
        let Some(WholeProducts { matrix, .. }) =
            sums.opg.as_ref().and_then(|opg| opg.whole.as_ref())
        else {
            return Ok(None);
        };
        let mut matrix = matrix * self.sample.gain(1.0);
        (0..matrix.nrows()).for_each(|k| matrix[(k, k)] += RIDGE * (matrix[(k, k)] + 1.0));
        let Some(root) = factor_with_ridge(&matrix, self.runner)?.as_ref().map(inverse) else {
            return Ok(None);
        };
        let variance =
            |k: usize| [1.0, matrix[(k, k)]].map(|by| by * dot(column(&root, k), column(&root, k)));
        Ok(Some((0..matrix.nrows()).map(variance).collect()))
    }

    /// The law's first parameter and the free drifts that no exact entries bear on, with their
    /// places.
    fn coarse_parameters(&self) -> Vec<(Entry, usize)> {
        let (sample, layout) = (self.sample, self.search().layout());
        let Some(censoring) = &sample.censoring else { return Vec::new() };
        let is_coarse = |&k: &usize| censoring.column(k).all(|own| own.0 != Kind::Exact);
        let mut asked = Vec::from_iter(
            (0..layout.law.len().min(1))
                .filter(|_| censoring.most_exact == 0)
                .map(|k| (Entry::Law(k), layout.law.start + k)),
        );
        for (kind, places) in layout.drifts.iter().enumerate() {
            let own = places.clone().enumerate().filter(|own| is_coarse(&own.0));
            asked.extend(own.map(|(variable, at)| (Entry::Drift { kind, variable }, at)));
        }
        asked.retain(|own| self.form.held().all(|held| held.0 != own.0));
        asked
    }

    /// One of those that cannot be told. It is judged under moderate tails, since near the normal
    /// any data tell little.
    pub(crate) fn untold(&self, starts: &Starts) -> Result<Option<Untold>> {
        /// That of the logarithm of the degrees of freedom, or of a whitened drift.
        const MOST_VARIANCE: f64 = 4.0;
        const ALIASED: f64 = 1e9;
        let (asked, layout) = (self.coarse_parameters(), self.search().layout());
        let Some(start) = starts.all().next().filter(|_| !asked.is_empty()) else {
            return Ok(None);
        };
        let start = self.under(&self.form.family.start(ROBUST_DF), start)?;
        let Some(fit) = start.map(|own| self.symmetric().member(own)).transpose()?.flatten() else {
            return Ok(None);
        };
        let search = Search { free: vec![true; layout.law.len()], ..self.member_search() };
        let Some(Evaluation { point, mut sums, .. }) =
            search.evaluate(fit.evaluation.point, false)?
        else {
            return Ok(None);
        };
        self.hold(&point, &mut sums)?;
        // A second coordinate of the law is seldom told well, even by exact data.
        (1..layout.law.len())
            .for_each(|k| sums.opg.iter_mut().for_each(|opg| opg.rescale_law(k, 0.0, 1.0)));
        let Some(variances) = self.variances(&sums)? else { return Ok(None) };
        let is_aliased =
            |own: &&(Entry, usize)| variances[own.1][1] > ALIASED || variances[own.1][0] > ALIASED;
        let aliased = asked.iter().rev().find(is_aliased);
        let found = aliased.or(asked.iter().find(|own| variances[own.1][0] > MOST_VARIANCE));
        Ok(found.map(|own| Untold { entry: own.0, is_aliased: aliased.is_some(), point }))
    }

    /// Gives the held entries all but infinite information.
    fn hold(&self, point: &FitPoint, sums: &mut Sums) -> Result<()> {
        const KNOWN: f64 = 1e3;
        if let Some(whole) = sums.opg.as_mut().and_then(|opg| opg.whole.as_mut()) {
            for normal in self.form.normals(self.sample, point)?.0 {
                // At the normal limit the matrix has no drifts.
                let own = [
                    &normal[..whole.layout.cuts.start],
                    &normal[normal.len() - whole.layout.cuts.len()..],
                ]
                .concat();
                add_outer(&mut whole.matrix, KNOWN * sums.weight, &own, &own);
            }
        }
        Ok(())
    }

    /// The estimate, marked with whatever the rows leave open. `untold` is from [`Self::untold`].
    pub(crate) fn check_identified(
        &self,
        mut fit: Solution,
        untold: Option<Untold>,
    ) -> FitResult<Solution> {
        self.check_scales(&fit.evaluation.point)?;
        self.check_sigma(&mut fit)?;
        // Climbs that never settle are on a level ridge, along which a large drift is like a larger
        // one.
        let is_level = fit.outcome == Outcome::Surpassed(None) && self.form.drifts.contains(&true);
        let on_ridge = self.coarse_parameters().pop().filter(|_| is_level).map(|own| own.0);
        let untold = untold.map(|own| own.entry).or(on_ridge);
        if let Some(entry) = untold.filter(|_| fit.outcome != Outcome::LevelInSigma) {
            fit.outcome = Outcome::Untold(entry);
        }
        Ok(fit)
    }

    /// Fails if a search has ended with a scale that no limit bounds far above its limits' spread.
    pub(crate) fn check_scales(&self, point: &FitPoint) -> FitResult<()> {
        const FAR_ABOVE: f64 = 1e3;
        let Some(censoring) = &self.sample.censoring else { return Ok(()) };
        let is_open = |k: usize| {
            self.sample.cuts.of(k).is_none() && censoring.column(k).all(|own| own.0 > Kind::Between)
        };
        let scales = marginal_scales(point).into_iter().enumerate();
        let mut diverging = scales.filter(|&(k, scale)| scale > FAR_ABOVE && is_open(k));
        diverging
            .next()
            .map_or(Ok(()), |(column, _)| Err(DataFlaw::DivergingScale { column }.into()))
    }

    /// Marks a fit whose likelihood is level in sigma. Where a correlation runs to 1, rectangles'
    /// probabilities settle long before, and the search ends on the way.
    fn check_sigma(&self, fit: &mut Solution) -> Result<()> {
        /// That of the logarithm of a scale.
        const MOST_VARIANCE: f64 = 100.0;
        if self.sample.censoring.is_none()
            || !matches!(fit.outcome, Outcome::Converged | Outcome::Stalled(_))
        {
            return Ok(());
        }
        let (point, mut sums) = (&fit.evaluation.point, fit.evaluation.sums.clone());
        self.hold(point, &mut sums)?;
        let Some(opg) = &mut sums.opg else { return Ok(()) };
        // Only sigma is in question.
        (0..point.law.len()).for_each(|k| opg.rescale_law(k, 0.0, 1.0));
        opg.add_to_drifts(1e6 * sums.weight);
        let triangle = self.search().layout().triangle;
        if self
            .variances(&sums)?
            .is_none_or(|all| all[triangle].iter().all(|own| own[0] < MOST_VARIANCE))
        {
            return Ok(());
        }
        // With few rows the outer product is singular in any case.
        let (parameters, form) =
            (point.natural(self.sample, self.form.family)?, self.symmetric().form);
        let information = Information::new(
            self.sample,
            form,
            (&parameters, &vec![true; point.law.len()]),
            self.runner,
        )?;
        if information.largest_sigma_variance()? * self.sample.mean_weight.min(1.0) > MOST_VARIANCE
        {
            fit.outcome = Outcome::LevelInSigma;
        }
        Ok(())
    }
}
