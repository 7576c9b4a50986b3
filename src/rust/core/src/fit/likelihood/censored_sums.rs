//! The log likelihood of a censored sample, its gradient, and the outer product of its rows'
//! gradients, in whitened coordinates.
//!
//! With `L` sigma's factor and `G` the derivative by sigma, the whitener's score is `-2 L' G L`,
//! and that of a vector is `L'` times its own.

use super::e_step::{Sums, Wanted};
use super::score_products::{ScoreProducts, WholeProducts};
use crate::censored::{CensoredLaw, CensoredPass, CensoredScore, Interval, PassSettings, RowOrder};
use crate::density::{Precision, PRECISION};
use crate::fit::model::{Censoring, CoordinateLayout, FitData, FitPoint, Member, Slope};
use crate::linalg::{
    add_lower_outer, add_outer, add_scaled, column, dot, inverse, mirror_lower, outer_square, times,
};
use crate::mixing::Mixing;
use crate::runtime::{ensure_memory, Portable, Runner};
use crate::{Error, Matrix, Result};

/// With more coordinates, their whole outer product would cost more than it saves.
const MOST_WHOLE: usize = 200;

/// A censored sample at a point.
pub struct CensoredSample<'a> {
    sample: &'a FitData,
    censoring: &'a Censoring,
    point: &'a FitPoint,
    /// `L'`.
    basis: Matrix,
    sigma: Matrix,
    drifts: [Vec<f64>; 2],
    cuts: Vec<f64>,
    is_ordinal: Vec<bool>,
}

/// How much of the rows' outer product a pass works out.
#[derive(Clone, Copy, PartialEq)]
enum Products {
    None,
    /// With no row's share so large that it would stall a search.
    Bounded,
    Exact,
}

/// The sums of a run of rows, and room for one's gradient.
struct Totals {
    sums: Sums,
    gradient: Vec<f64>,
    row: Vec<f64>,
    by_cuts: Vec<f64>,
}

impl FitData {
    /// `None` unless it is censored.
    pub(crate) fn censored_at<'a>(
        &'a self,
        point: &'a FitPoint,
        runner: &Runner,
    ) -> Result<Option<CensoredSample<'a>>> {
        let Some(censoring) = &self.censoring else { return Ok(None) };
        let lower = inverse(&point.whitener);
        Ok(Some(CensoredSample {
            sample: self,
            censoring,
            point,
            basis: lower.transpose(),
            sigma: outer_square(&lower, runner)?,
            drifts: [0, 1].map(|k| times(&lower, &point.drifts[k])),
            cuts: self.cuts.values(&point.cuts),
            is_ordinal: (0..self.variables()).map(|k| self.cuts.of(k).is_some()).collect(),
        }))
    }
}

impl CensoredSample<'_> {
    fn entries(&self, row: usize, out: &mut [Interval]) {
        let (covariates, p) = (self.censoring.covariates(row), out.len());
        let coefficients = self.point.coefficients.as_slice();
        for (k, (to, &limits)) in out.iter_mut().zip(self.censoring.limits(row)).enumerate() {
            let location = covariates
                .iter()
                .enumerate()
                .map(|(term, by)| by * coefficients[term * p + k])
                .sum();
            let cut = |end: f64| if end.is_finite() { self.cuts[end as usize] } else { end };
            *to =
                Interval::new(if self.is_ordinal[k] { limits.map(cut) } else { limits }, location);
        }
    }

    /// A pass over the distinct rows, or over all of the sample's. There are no totals where the
    /// point is too extreme to have a likelihood.
    fn run<T: Send>(
        &self,
        (mixing, others): (&Mixing, &[&Mixing]),
        (settings, is_merged): (PassSettings, bool),
        runner: &Runner,
        start: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, usize, &CensoredScore) + Sync,
    ) -> Result<Vec<T>> {
        let (Censoring { distinct, all, owners, .. }, [ncp, skew]) = (self.censoring, &self.drifts);
        let order: &RowOrder = if is_merged { distinct } else { all };
        let entries = &|row: usize, out: &mut [Interval]| {
            self.entries(if is_merged { row } else { owners[row] }, out)
        };
        let law = CensoredLaw { mixing: Some(mixing), sigma: &self.sigma, drifts: [ncp, skew] };
        let (basis, count) = (Some(&self.basis), order.rows.len());
        let numbers =
            [self.point.coefficients.as_slice(), self.sigma.as_slice(), ncp, skew, &self.cuts];
        let is_ordered = self.sample.cuts.coordinates(&self.cuts).iter().all(|at| at.is_finite());
        if !is_ordered || !numbers.into_iter().flatten().all(|value| value.abs() < 1e150) {
            return Ok(Vec::new());
        }
        match (CensoredPass { law, others, basis, settings, order, count, entries })
            .run(runner, start, visit)
        {
            Err(Error::Singular { .. }) => Ok(Vec::new()),
            found => found,
        }
    }

    /// The log likelihood alone. A random method needs rows without weights.
    pub fn ln_likelihood(
        &self,
        mixing: &Mixing,
        settings: PassSettings,
        runner: &Runner,
    ) -> Result<f64> {
        let is_merged = settings.random.is_none();
        let add = |total: &mut f64, row: usize, score: &CensoredScore| {
            *total +=
                score.ln_likelihood * if is_merged { self.censoring.weights[row] } else { 1.0 };
        };
        let totals = self.run((mixing, &[]), (settings, is_merged), runner, || 0.0, add)?;
        Ok(totals.into_iter().reduce(|a, b| a + b).unwrap_or(f64::NEG_INFINITY))
    }

    /// Writes a row's gradient.
    fn pack(
        &self,
        (layout, slopes): (&CoordinateLayout, &[Slope]),
        row: usize,
        score: &CensoredScore,
        totals: &mut Totals,
    ) {
        let (Totals { row: out, by_cuts, .. }, p) = (totals, layout.p);
        for (to, covariate) in out.chunks_exact_mut(p).zip(self.censoring.covariates(row)) {
            to.iter_mut().zip(&score.shifts[0]).for_each(|(to, own)| *to = covariate * own);
        }
        for (k, at) in layout.diagonal().enumerate() {
            out[at..]
                .iter_mut()
                .zip(&column(&score.sigma, k)[k..])
                .for_each(|(to, own)| *to = -2.0 * own);
        }
        let others = &mut score.others.iter();
        layout
            .law
            .clone()
            .zip(slopes)
            .for_each(|(at, slope)| out[at] = slope.of_row(&score.moments, others));
        for (places, shift) in layout.drifts.iter().zip(&score.shifts[1..]) {
            places.clone().zip(shift).for_each(|(at, &own)| out[at] = own);
        }
        for own in self.sample.cuts.ordinals.iter().filter(|own| !own.coordinates.is_empty()) {
            let k = own.variable;
            let shared = if score.is_exact[k] {
                0.5 * dot(column(&self.point.whitener, k), &score.shifts[0])
            } else {
                0.0
            };
            by_cuts[own.cuts.clone()].fill(0.0);
            for (end, slope) in self.censoring.limits(row)[k].into_iter().zip(score.limits[k]) {
                if end.is_finite() {
                    by_cuts[end as usize] = slope - shared;
                }
            }
            own.chain(&self.cuts, by_cuts, &mut out[layout.cuts.clone()]);
        }
    }

    fn summed(
        &self,
        member: &Member,
        wanted: Wanted,
        products: Products,
        runner: &Runner,
    ) -> Result<Sums> {
        let (sample, slopes) = (self.sample, &member.slopes[..]);
        let layout = &CoordinateLayout::new(sample, slopes.len(), wanted.drifts);
        let (size, p) = (layout.size(), layout.p);
        let is_whole = products == Products::Exact || size <= MOST_WHOLE;
        let power = slopes.iter().map(Slope::power).fold(f64::from(wanted.drifts[1]), f64::max);
        let Wanted { precision, smoothing, .. } = wanted;
        let settings = PassSettings {
            precision,
            smoothing,
            power,
            with_gradient: true,
            ..PassSettings::VALUES
        };
        let most = if products == Products::Exact {
            f64::INFINITY
        } else {
            (p * p) as f64 * (0.1 * sample.count()).max(30.0)
        };
        let start = || {
            let mut sums = Sums::zero(layout);
            sums.opg = (products != Products::None).then(|| ScoreProducts::zero(layout, is_whole));
            Totals {
                sums,
                gradient: vec![0.0; size],
                row: vec![0.0; size],
                by_cuts: vec![0.0; self.cuts.len()],
            }
        };
        let add = |totals: &mut Totals, row: usize, score: &CensoredScore| {
            self.pack((layout, slopes), row, score, totals);
            let (Totals { sums, gradient, row: own, .. }, weight) =
                (totals, self.censoring.weights[row]);
            add_scaled(gradient, weight, own);
            sums.ln_likelihood += weight * score.ln_likelihood;
            sums.weight += weight;
            sums.precision += weight * score.moments[PRECISION];
            sums.squared_error += (weight * score.error).powi(2);
            sums.nearest = sums.nearest.min(score.square);
            sums.extrapolated += usize::from(score.is_extrapolated);
            if let Some(opg) = &mut sums.opg {
                let square = dot(&own[layout.triangle.clone()], &own[layout.triangle.clone()]);
                let weight = if square > most { weight * most / square } else { weight };
                match &mut opg.whole {
                    Some(whole) => add_lower_outer::<Portable>(&mut whole.matrix, weight, own, own),
                    None => opg.add_row(layout, weight, own, &score.shifts),
                }
            }
        };
        let others: Vec<&Mixing> = slopes.iter().flat_map(Slope::neighbours).collect();
        let mut whole = start();
        let totals = self.run((&member.mixing, &others), (settings, true), runner, start, add)?;
        whole.sums.ln_likelihood = if totals.is_empty() { f64::NAN } else { 0.0 };
        for own in totals {
            whole.sums.add(&own.sums);
            add_scaled(&mut whole.gradient, 1.0, &own.gradient);
        }
        Ok(whole.sums.with_gradient(layout, &whole.gradient))
    }

    pub fn sums(&self, member: &Member, wanted: Wanted, runner: &Runner) -> Result<Sums> {
        let mut sums = self.summed(
            member,
            wanted,
            if wanted.opg { Products::Bounded } else { Products::None },
            runner,
        )?;
        if let Some(opg) = &mut sums.opg {
            opg.complete();
            // The likelihood is level along an ordinal variable's scale, and no step need change
            // it.
            if let Some(WholeProducts { layout, matrix }) = &mut opg.whole {
                for own in &self.sample.cuts.ordinals {
                    let normal = layout.ln_sd_gradient(column(&self.basis, own.variable));
                    add_outer(matrix, sums.weight, &normal, &normal);
                }
            }
        }
        Ok(sums)
    }

    /// The outer product of the rows' gradients, each times its weight.
    pub fn score_products(
        &self,
        member: &Member,
        wanted: Wanted,
        runner: &Runner,
    ) -> Result<Matrix> {
        let size = CoordinateLayout::new(self.sample, member.slopes.len(), wanted.drifts).size();
        ensure_memory(CensoredPass::MOST_JOBS * size * size)?;
        let found =
            self.summed(member, wanted, Products::Exact, runner)?.opg.and_then(|opg| opg.whole);
        let mut matrix = found.ok_or(Error::internal())?.matrix;
        mirror_lower(&mut matrix);
        Ok(matrix)
    }

    /// The squared distance of each of the sample's rows, over its exact entries; infinite if it
    /// has none.
    pub fn squares(&self, normal: &Mixing, runner: &Runner) -> Result<Vec<f64>> {
        let settings = PassSettings { precision: Precision::Approximate, ..PassSettings::VALUES };
        let keep = |all: &mut Vec<(usize, f64)>, row: usize, score: &CensoredScore| {
            all.push((row, score.square))
        };
        let mut squares = vec![f64::INFINITY; self.censoring.weights.len()];
        self.run((normal, &[]), (settings, true), runner, Vec::new, keep)?
            .concat()
            .into_iter()
            .for_each(|(row, own)| squares[row] = own);
        Ok(self.censoring.owners.iter().map(|&owner| squares[owner]).collect())
    }
}
