//! Starts that fit the best half of the rows, and so withstand almost as many outliers.
//!
//! A concentration step fits the normal to the half that is nearest under the last fit, which
//! lowers the determinant of their scatter: least trimmed squares for one response, and minimum
//! covariance determinant for several (Rousseeuw and Van Driessen 1999, Technometrics 41, 212-223;
//! 2006, Data Mining and Knowledge Discovery 12, 29-45). The steps begin from the columns' medians,
//! from the half with least leverage, and from the best of a fixed set of exact fits to as many
//! rows as there are terms.

use super::candidates::are_apart;
use super::degeneracy::least_scale;
use super::em::{em, EmSettings};
use crate::fit::model::{weighted_quantile, FitData, FitPoint, Member, RankedRows};
use crate::linalg::ln_diagonal;
use crate::random::{fill_uniform, Key};
use crate::runtime::Runner;
use crate::{Matrix, Result};

/// The weight of a row that is left out. It is not zero, since some term may have no other rows.
const SLIGHT: f64 = 1e-4;

pub struct HighBreakdown<'a> {
    pub sample: &'a FitData,
    pub normal: &'a Member,
    pub runner: &'a Runner<'a>,
}

impl HighBreakdown<'_> {
    fn quantile(&self, values: impl Iterator<Item = f64>, share: f64) -> f64 {
        let pairs = values.enumerate().map(|(row, value)| (value, self.sample.weight(row)));
        let mut pairs: Vec<_> = pairs.filter(|pair| !pair.0.is_nan()).collect();
        if pairs.is_empty() {
            f64::NAN
        } else {
            weighted_quantile(&mut pairs, share)
        }
    }

    /// The share of the rows that gives the highest breakdown point.
    fn half(&self) -> f64 {
        let sample = self.sample;
        0.5 + 0.5 * (sample.terms() + sample.variables() - 1) as f64 / sample.count()
    }

    /// Squared distances, as if each row were complete.
    fn squares(&self, point: &FitPoint) -> Result<Vec<f64>> {
        let (sample, p) = (self.sample, self.sample.variables() as f64);
        let mut squares = sample.squares(point, self.runner)?;
        for pattern in &sample.grouping.patterns {
            let ratio = p / (p - pattern.missing.len() as f64);
            squares[pattern.rows.clone()].iter_mut().for_each(|square| *square *= ratio);
        }
        Ok(squares)
    }

    /// Concentration steps on a `share` of the rows, at first those of least `scores`. The result
    /// has the log determinant of its whitener, after sigma is scaled to put the median distance
    /// where the normal's is.
    fn concentrated(
        &self,
        mut point: FitPoint,
        scores: Vec<f64>,
        share: f64,
    ) -> Result<Option<(f64, FitPoint)>> {
        const STEPS: usize = 4;
        /// Of two equal clusters, one then holds the median.
        const LOWER_MEDIAN: f64 = 0.5 - 1e-9;
        /// Steps go on while a scale shrinks by this factor, until it settles or collapses.
        const SHRINKING: f64 = 5.0;
        let how = EmSettings { member: self.normal, expands: false, smoothing: 0.0, steps: 1 };
        let (mut scores, mut kept, mut is_shrinking) = (scores, Vec::new(), false);
        for step in 0.. {
            let most = self.quantile(scores.iter().copied(), share) * (1.0 + 1e-9);
            let inside: Vec<bool> = scores.iter().map(|&score| score <= most).collect();
            if !is_shrinking && (inside == kept || step >= STEPS) {
                break;
            }
            let weight = |row: usize| if inside[row] { 1.0 } else { SLIGHT * most / scores[row] };
            let before = least_scale(&point);
            // A half that fits exactly is no start for a sound maximum.
            if !em(&self.sample.reweighted(weight), &how, &mut point, self.runner)? {
                return Ok(None);
            }
            is_shrinking = SHRINKING * least_scale(&point) < before;
            (scores, kept) = (self.squares(&point)?, inside);
        }
        // Wilson and Hilferty's median of the chi-squared.
        let p = self.sample.variables() as f64;
        let ratio = p * (1.0 - 2.0 / (9.0 * p)).powi(3)
            / self.quantile(scores.into_iter(), share.min(LOWER_MEDIAN));
        point.whitener *= ratio.sqrt();
        Ok(ratio.is_normal().then(|| (ln_diagonal(&point.whitener), point)))
    }

    /// The exact fits with the least product of the columns' median residuals.
    fn best_elemental(&self, ranked: &RankedRows) -> Result<Vec<FitPoint>> {
        const KEPT: usize = 3;
        /// Multiplications that all subsets together may take.
        const WORK: f64 = 2e7;
        let sample = self.sample;
        let (n, p, terms) = (sample.rows(), sample.variables(), sample.terms());
        // With 40% outliers, about five of them are clean.
        let subsets = (5.0 / 0.6f64.powi(terms as i32)).clamp(20.0, 300.0);
        let cost = sample.count().min(1e3) * (p * (terms + 10)) as f64 + terms.pow(3) as f64;
        let design = Matrix::from_fn(n, terms, |row, k| sample.covariate(row, k));
        let (mut stream, mut shares, mut fits) = (Key(3).stream(), vec![0.0; 20 * terms], vec![]);
        for _ in 0..subsets.min(WORK / cost) as usize {
            fill_uniform(&mut stream, &mut shares);
            let rows = shares.iter().map(|&share| ranked.at(share));
            let Some(coefficients) = sample.elemental(rows) else { continue };
            let (fitted, mut point) =
                (&design * coefficients.transpose(), FitPoint::origin(sample));
            for k in 0..p {
                let sizes = (0..n).map(|row| (sample.value(row, k) - fitted[(row, k)]).abs());
                point.whitener[(k, k)] = self.quantile(sizes, self.half()).max(1e-8).recip();
            }
            fits.push((ln_diagonal(&point.whitener), FitPoint { coefficients, ..point }));
            self.runner.poll()?;
        }
        Ok(best_distinct(fits, KEPT))
    }

    /// The best first. `origin` is at the columns' medians.
    pub fn starts(&self, origin: FitPoint, ranked: &RankedRows) -> Result<Vec<FitPoint>> {
        const KEPT: usize = 3;
        let sample = self.sample;
        let mut found = Vec::from_iter(self.concentrated(
            origin.clone(),
            self.squares(&origin)?,
            self.half(),
        )?);
        if sample.has_covariates() {
            found.extend(self.concentrated(origin, sample.leverages(), self.half())?);
        }
        if sample.terms() > 0 && (sample.has_covariates() || sample.variables() <= 3) {
            for point in self.best_elemental(ranked)? {
                let squares = self.squares(&point)?;
                found.extend(self.concentrated(point, squares, self.half())?);
            }
        }
        let mut starts = best_distinct(found, if sample.has_covariates() { KEPT } else { 1 });
        // The other half may be a cluster that fits nearly as well.
        if let Some(best) = starts.first().filter(|_| sample.variables() <= 2) {
            let nearness =
                self.squares(best)?.iter().map(|square| (square + 1e-9).recip()).collect();
            let other = self.concentrated(best.clone(), nearness, 0.4)?.map(|both| both.1);
            let other =
                other.filter(|other| starts.iter().all(|own| are_apart(sample, own, other)));
            starts.extend(other);
        }
        Ok(starts)
    }
}

fn best_distinct(mut scored: Vec<(f64, FitPoint)>, count: usize) -> Vec<FitPoint> {
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.dedup_by(|a, b| (a.0 - b.0).abs() < 1e-6);
    scored.into_iter().take(count).map(|both| both.1).collect()
}
