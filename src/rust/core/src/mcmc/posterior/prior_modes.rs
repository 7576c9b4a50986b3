//! Starts on the prior's side. A prior that is at odds with the data can make other modes, as where
//! sigma takes up the misfit of some coefficients, and one of those may be by far the highest.

use super::model::{Posterior, UsersPrior};
use crate::fit::{FitPoint, Parameters};
use crate::linalg::cholesky::{rank_one_update, solve_lower, solve_transposed};
use crate::linalg::{add_scaled, dot, inverse, times};
use crate::numeric::pattern_search;
use crate::Result;

/// A smaller gain in the log prior makes no mode.
const SLIGHT_GAIN: f64 = 2.0;

/// A point, and what the log prior gains there.
type FavouredStart = (FitPoint, f64);

/// The user's prior, around a mode.
struct PriorModes<'a> {
    posterior: &'a Posterior<'a>,
    prior: UsersPrior<'a>,
    mode: &'a FitPoint,
    natural: Parameters,
    flat: Vec<f64>,
    height: f64,
}

impl PriorModes<'_> {
    /// The coefficients that the prior favours, and what each gains.
    fn favoured(&self) -> Result<(Vec<f64>, Vec<f64>)> {
        let (sample, count) = (self.posterior.sample, self.natural.coefficients.len());
        let (mut flat, mut gains, mut height) = (self.flat.clone(), vec![0.0; count], self.height);
        for _ in 0..3 {
            let before = height;
            for (k, total) in gains.iter_mut().enumerate() {
                let (first, term, variable) = (flat[k], k % sample.terms(), k / sample.terms());
                let unit = self.natural.lower[(variable, variable)] / sample.triangle[(term, term)];
                let along = |at: f64| {
                    flat[k] = first + unit * at;
                    (self.prior)(&flat)
                };
                let (at, gain) = pattern_search(along, height, 1e15)?;
                (flat[k], *total, height) = (first + unit * at, *total + gain, height + gain);
            }
            if height < before + SLIGHT_GAIN {
                break;
            }
        }
        flat.truncate(count);
        Ok((flat, gains))
    }

    /// The coefficients with one at this value, and its variable's others making up for it.
    fn with_one(&self, k: usize, value: f64) -> Vec<f64> {
        let (sample, mut all) =
            (self.posterior.sample, self.natural.coefficients.as_slice().to_vec());
        let (terms, mut shift) = (sample.terms(), vec![0.0; sample.terms()]);
        shift[k % terms] = 1.0;
        solve_lower(&sample.triangle, &mut shift);
        let share = (value - all[k]) / dot(&shift, &shift);
        solve_transposed(&sample.triangle, &mut shift);
        add_scaled(&mut all[k - k % terms..][..terms], share, &shift);
        all
    }

    /// The point with these coefficients and a sigma that lets them fit, if the prior allows one.
    fn fitting(&self, coefficients: &[f64]) -> Result<Option<FitPoint>> {
        let (Posterior { sample, form, .. }, mode) = (*self.posterior, self.mode);
        let mut natural = self.natural.clone();
        natural.coefficients.copy_from_slice(coefficients);
        let moved = FitPoint::of(&natural, sample, form.family)?;
        let Some(mixing) = self.posterior.form.family.law_at(&mode.law)? else { return Ok(None) };
        let misfit = (&moved.coefficients - &mode.coefficients) / mixing.bulk().0.exp();
        let narrow = inverse(&mode.whitener);
        // The prior may bound sigma too.
        for share in (0..30).map(|halvings| 0.5f64.powi(halvings)) {
            let mut lower = narrow.clone();
            for gap in misfit.column_iter() {
                rank_one_update(&mut lower, gap.iter().map(|value| share * value).collect());
            }
            let whitener = inverse(&lower);
            let drifts = [0, 1].map(|k| times(&whitener, &times(&narrow, &mode.drifts[k])));
            let point = FitPoint { whitener, drifts, ..moved.clone() };
            let flat = self.posterior.flatten(&point)?;
            if flat.iter().all(|value| value.is_finite()) && (self.prior)(&flat)?.is_finite() {
                return Ok(Some(point));
            }
        }
        Ok(None)
    }

    /// With all coefficients where the prior wants them, and with each that has the most to gain.
    fn of_coefficients(&self) -> Result<Vec<FavouredStart>> {
        const MOST_ALONE: usize = 6;
        let (favoured, gains) = self.favoured()?;
        let total: f64 = gains.iter().sum();
        if total < SLIGHT_GAIN {
            return Ok(Vec::new());
        }
        let mut alone: Vec<usize> =
            (0..gains.len()).filter(|&k| gains[k] >= SLIGHT_GAIN && gains.len() > 1).collect();
        alone.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
        let each =
            alone.into_iter().take(MOST_ALONE).map(|k| (self.with_one(k, favoured[k]), gains[k]));
        let mut starts = Vec::new();
        for (coefficients, gain) in each.chain([(favoured.clone(), total)]) {
            starts.extend(self.fitting(&coefficients)?.map(|point| (point, gain)));
        }
        Ok(starts)
    }

    /// With the multiple of sigma that the prior favours.
    fn of_sigma(&self) -> Result<Option<FavouredStart>> {
        let (p, first) = (self.posterior.sample.variables(), self.natural.coefficients.len());
        let (entries, mut flat) = (first..first + p * (p + 1) / 2, self.flat.clone());
        let along = |at: f64| {
            entries.clone().for_each(|k| flat[k] = self.flat[k] * at.exp());
            Ok((self.prior)(&flat)? + at * entries.len() as f64)
        };
        let (at, gain) = pattern_search(along, self.height, 60.0)?;
        let natural =
            Parameters { lower: &self.natural.lower * (0.5 * at).exp(), ..self.natural.clone() };
        let Posterior { sample, form, .. } = *self.posterior;
        let start = || Ok((FitPoint::of(&natural, sample, form.family)?, gain));
        (gain >= SLIGHT_GAIN).then(start).transpose()
    }
}

/// Points that the user's prior prefers to `mode`, by enough to make up for the likelihood's loss.
pub fn starts_favoured_by_prior(
    posterior: &Posterior,
    mode: &FitPoint,
    smoothing: f64,
) -> Result<Vec<FitPoint>> {
    let Some(prior) = posterior.prior else { return Ok(Vec::new()) };
    let natural = mode.natural(posterior.sample, posterior.form.family)?;
    let flat = natural.flatten(posterior.form.drifts, posterior.runner)?;
    let modes = PriorModes { posterior, prior, mode, natural, height: prior(&flat)?, flat };
    let mut starts = Vec::new();
    if posterior.replaced.coefficients {
        starts.extend(modes.of_coefficients()?);
    }
    if posterior.replaced.sigma {
        starts.extend(modes.of_sigma()?);
    }
    let ln_likelihood = |point: &FitPoint| -> Result<f64> {
        let sums = posterior.evaluate(point, smoothing)?;
        Ok(sums.map_or(f64::NEG_INFINITY, |sums| sums.ln_likelihood))
    };
    let (top, mut kept) = (if starts.is_empty() { 0.0 } else { ln_likelihood(mode)? }, Vec::new());
    for (point, gain) in starts {
        // A search costs many calls of the prior. The margin is for what it can still win back.
        if top - ln_likelihood(&point)? < 2.0 * gain + 20.0 {
            kept.push(point);
        }
    }
    Ok(kept)
}
