//! A search among the maxima that a narrow peak makes.
//!
//! If the density's peak is narrower than a standard error, each set of rows that the location can
//! pass through is a maximum of its own, and no slope leads from one to the next. So the exact fits
//! to a fixed choice of the nearest rows are evaluated, and the best are climbed from, for as long
//! as that gains.

use super::objective::{LocalMaximum, Search, SearchEnd};
use super::problem::{FitProblem, Stage};
use crate::density::{MomentRule, Precision, PRECISION};
use crate::fit::likelihood::Evaluation;
use crate::fit::model::{FitPoint, RankedRows};
use crate::random::{fill_uniform, Key};
use crate::Result;

impl FitProblem<'_> {
    fn has_narrow_peak(&self, Evaluation { member, .. }: &Evaluation) -> bool {
        /// Rows this near the centre, squared, show the peak's curvature. The Laplace's is then 14,
        /// and its likelihood has one maximum.
        const NEAR: f64 = 1e-2;
        const NARROW: f64 = 16.0;
        let (rule, unit) =
            (MomentRule::new(&member.mixing, Precision::Approximate, 0.0), member.scale().powi(2));
        let curvature = |square: f64| {
            unit * rule.central(self.sample.variables() as f64, unit * square).1[PRECISION]
        };
        curvature(NEAR).max(0.05 * curvature(1e-2 * NEAR)) > NARROW
    }

    /// The exact fits with the highest likelihood.
    fn exact_fits(&self, search: &Search, from: &Evaluation) -> Result<Vec<FitPoint>> {
        let effort = if self.stage == Stage::Rough { 1 } else { 3 };
        let (sample, terms) = (self.sample, self.sample.terms());
        let nearness: Vec<f64> =
            sample.squares(&from.point, self.runner)?.iter().map(|square| -square).collect();
        let ranked = RankedRows::new(sample, &nearness);
        let near = (2.0 * sample.count().sqrt() + 2.0 * terms as f64) / sample.count();
        let (mut stream, mut shares) = (Key(4).stream(), vec![0.0; 20 * terms]);
        let (search, mut fits) = (
            Search { precision: Precision::Medium, ..self.finest(search, &from.member) },
            Vec::new(),
        );
        for subset in 0..effort * (24 * terms).min(72) {
            fill_uniform(&mut stream, &mut shares);
            // Every other subset takes rows from further away, as ties may call for.
            let reach = if subset % 2 == 0 { near.min(1.0) } else { 0.75 };
            let rows = shares.iter().map(|&share| ranked.at(reach * share));
            let Some(coefficients) = sample.elemental(rows) else { continue };
            let point = search.retracted(FitPoint { coefficients, ..from.point.clone() })?;
            fits.extend(point.map(|point| search.evaluate(point, false)).transpose()?.flatten());
        }
        fits.sort_by(|a, b| b.sums.ln_likelihood.total_cmp(&a.sums.ln_likelihood));
        fits.dedup_by(|a, b| b.sums.ln_likelihood - a.sums.ln_likelihood < 1e-7);
        Ok(fits.into_iter().take(2 + effort).map(|fit| fit.point).collect())
    }

    /// The highest sound maximum that can be reached from one.
    pub(crate) fn hopped(&self, search: &Search, mut best: LocalMaximum) -> Result<LocalMaximum> {
        const MOST_ROUNDS: usize = 4;
        const MOST_STEPS: usize = 100;
        /// With more variables or rows, no single row's peak is worth much.
        const MOST_VARIABLES: usize = 3;
        const MOST_ROWS: f64 = 2e4;
        let sample = self.sample;
        let is_small = sample.variables() <= MOST_VARIABLES && sample.count() <= MOST_ROWS;
        if best.stop != SearchEnd::Converged
            || !is_small
            || sample.terms() == 0
            || !self.has_narrow_peak(&best.evaluation)
        {
            return Ok(best);
        }
        for _ in 0..MOST_ROUNDS {
            let before = best.ln_likelihood();
            let sharp = Search { smoothing: best.smoothing, ..search.clone() };
            for start in self.exact_fits(search, &best.evaluation)? {
                let Some(end) = sharp.run(start, &mut { MOST_STEPS })? else { continue };
                let is_higher =
                    end.stop == SearchEnd::Converged && end.ln_likelihood() > best.ln_likelihood();
                if is_higher && self.collapse(&end)?.is_none() {
                    best = end;
                }
            }
            if sample.gain(best.ln_likelihood() - before) < 1e-3 {
                break;
            }
        }
        Ok(best)
    }
}
