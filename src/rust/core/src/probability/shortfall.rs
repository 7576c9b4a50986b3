//! The expected shortfall of `Y = a'X`, and each variable's share of it.
//!
//! Let `s = sqrt(a' sigma a)`, let `q` be the quantile, and `z = (q - E[Y | W]) / (W s)`. Given `W`
//! the variables are normal, so that
//!
//! `E[X; Y <= q] = location E Phi(z) + ncp E W Phi(z) + skew E W^2 Phi(z) - (sigma a / s) E W phi(z)`.
//!
//! The shares are the entries of `a * E[X | Y <= q]` (Tasche 1999, Risk contributions and
//! performance measurement). Each mean over `W` is of a positive function, and is taken in logs and
//! to the end of the law's tail. Whether it is finite follows from the tail index.

use super::accuracy::Accuracy;
use super::quadrature::{ln_hints, ln_kinks};
use super::quantile::Tail;
use super::region::{Region, Side};
use crate::covariance::{Correlation, DenseFactor};
use crate::distribution::{Distribution, LinearImage};
use crate::linalg::{scale_by, Context};
use crate::mixing::{expectation, Mixing, ScaleFunction, Tolerance};
use crate::runtime::{ensure_memory, Centre};
use crate::special::normal::{ln_cdf, ln_density};
use crate::{ensure, Error, Matrix, Result};

/// The relative error that a shortfall is held to.
const PROMISED_ERROR: f64 = 1e-8;

/// `w^power` times the normal's distribution function, or its density, at `z`.
struct TailTerm<'a> {
    side: Side,
    power: f64,
    is_density: bool,
    kinks: &'a [f64],
}

impl ScaleFunction for TailTerm<'_> {
    const ROUNDING: f64 = 2e-14;

    fn add_ln(&self, ln_scales: &mut [f64], totals: &mut [f64]) {
        for (total, &ln_scale) in totals.iter_mut().zip(&*ln_scales) {
            let z = self.side.at_ln_scale(ln_scale).1;
            *total +=
                self.power * ln_scale + if self.is_density { ln_density(z) } else { ln_cdf(z) };
        }
    }

    fn hints(&self) -> Vec<f64> {
        ln_hints(&Region::of_one(self.side))
    }

    fn kinks(&self) -> &[f64] {
        self.kinks
    }
}

/// `Y` less its location, mirrored so that the tail is the lower one.
struct Portfolio<'a> {
    mixing: &'a Mixing,
    sd: f64,
    /// Its drifts, in units of `unit`.
    side: Side,
    unit: f64,
}

/// What the tail below one quantile holds.
#[derive(Clone, Copy, Default)]
struct TailMeans {
    /// `E W phi(z)`, `E W Phi(z)` and `E W^2 Phi(z)`, each over `E Phi(z)`.
    means: [f64; 3],
    shortfall: f64,
    /// A bound on the relative error of the means.
    error: f64,
}

impl Portfolio<'_> {
    /// The lowest power of `W` whose mean in the tail is infinite. A skew that leads out of the
    /// tail leaves it no large `W`.
    fn first_infinite(&self) -> Option<usize> {
        let index = self.mixing.law().tail_index();
        (1..=2).find(|&power| self.side.skew <= 0.0 && power as f64 >= index)
    }

    /// Only the means that are `needed` are computed.
    fn below(&self, quantile: f64, level: f64, needed: [bool; 3]) -> Result<TailMeans> {
        const TOLERANCE: f64 = 1e-11;
        let side = Side { upper: quantile / self.unit, ..self.side };
        let kinks = ln_kinks(&Region::of_one(side));
        let mut error = 0.0;
        let mut ln_mean = |power: usize, is_density: bool| {
            // The normal density vanishes at a large `W`, unless there is no skew.
            let is_cut = is_density && side.skew != 0.0;
            if self.first_infinite().is_some_and(|first| power >= first && !is_cut) {
                return f64::INFINITY;
            }
            let term = TailTerm { side, power: power as f64, is_density, kinks: &kinks };
            let found = expectation(self.mixing, &term, Tolerance::Relative(TOLERANCE));
            error += if found.extrapolated.is_material() { 1.0 } else { found.error };
            found.ln_value
        };
        let ln_mass = ln_mean(0, false);
        let mut means = [0.0; 3];
        for (k, (power, is_density)) in [(1, true), (1, false), (2, false)].into_iter().enumerate()
        {
            if needed[k] {
                means[k] = (ln_mean(power, is_density) - ln_mass).exp();
            }
        }
        (!means.iter().any(|mean| mean.is_nan())).then_some(()).ok_or(Error::NoConvergence)?;
        let [ncp, skew] = [side.ncp, side.skew].map(|drift| drift * self.unit);
        let mean = self.combined([-self.sd, ncp, skew], means, true);
        // The quantile's own error, or an atom at it, leaves the tail with another mass than
        // `level` (Acerbi and Tasche 2002, J. Banking and Finance 26, 1487-1503).
        let shortfall = quantile + (mean - quantile) * (ln_mass - level.ln()).exp();
        Ok(TailMeans { means, shortfall, error })
    }

    /// The sum of coefficients times [`TailMeans::means`], of which the highest infinite one
    /// prevails. A variable with noise of its own, that is not `is_determined` by `Y` and `W`, has
    /// no mean where `E W` is infinite.
    fn combined(&self, coefficients: [f64; 3], means: [f64; 3], is_determined: bool) -> f64 {
        let term = |k: usize| if coefficients[k] == 0.0 { 0.0 } else { coefficients[k] * means[k] };
        if term(2).is_infinite() || self.first_infinite() != Some(1) {
            return if term(2).is_infinite() { term(2) } else { term(0) + term(1) + term(2) };
        }
        // At a large `W`, `z` has this limit.
        let z = if self.side.skew < 0.0 { f64::INFINITY } else { -self.side.ncp };
        match coefficients[1] + coefficients[0] * (ln_density(z) - ln_cdf(z)).exp() {
            _ if !is_determined => f64::NAN,
            0.0 => term(0),
            slope => f64::INFINITY.copysign(slope),
        }
    }
}

/// The results for each row: a level, a row of the location, or both.
pub struct Shortfalls {
    pub quantiles: Vec<f64>,
    pub shortfalls: Vec<f64>,
    /// With a column for each variable.
    pub shares: Matrix,
    /// The power of `W` whose infinite mean makes some result infinite or undefined.
    pub lacking: Option<usize>,
    /// The index of each level that misses its accuracy, with its relative error.
    pub missed: Vec<(usize, f64)>,
}

impl Distribution<'_> {
    /// For each variable times its weight: the coefficients of [`TailMeans::means`], and whether it
    /// is determined by `W` and their sum, whose standard deviation is `sd`.
    fn share_coefficients(&self, weights: &[f64], sd: f64) -> Vec<([f64; 3], bool)> {
        /// A variable with no more than this share of its variance left is determined.
        const ROUNDING: f64 = 1e-12;
        let mut loadings = self.sigma.times(weights);
        scale_by(&mut loadings, if sd > 0.0 { sd.recip() } else { 0.0 });
        let own = self.sigma.singular().map(DenseFactor::sd);
        let is_alone = weights.iter().filter(|&&weight| weight != 0.0).count() == 1;
        let of_variable = |k: usize| {
            let is_explained = |own: &Vec<f64>| loadings[k].abs() >= (1.0 - ROUNDING) * own[k];
            let is_determined = weights[k] == 0.0 || own.as_ref().map_or(is_alone, is_explained);
            ([-loadings[k], self.ncp[k], self.skew[k]].map(|part| weights[k] * part), is_determined)
        };
        (0..self.dimension()).map(of_variable).collect()
    }

    /// `levels` are the tail's probabilities, strictly between 0 and 1. If the location has rows,
    /// there is one level for all of them, or one for each.
    pub fn shortfalls(
        &self,
        weights: &[f64],
        levels: &[f64],
        is_upper: bool,
        context: &Context,
    ) -> Result<Shortfalls> {
        const NANOSECONDS: f64 = 1e5;
        let (p, sign, mixing) =
            (self.dimension(), if is_upper { -1.0 } else { 1.0 }, self.known_mixing()?);
        let n = if let Centre::PerRow { n, .. } = self.location() { n } else { levels.len() };
        ensure(weights.len() == p && [1, n].contains(&levels.len()))?;
        ensure_memory(n * (p + 8))?;
        let mirrored: Vec<f64> = weights.iter().map(|weight| sign * weight).collect();
        let LinearImage { location, sigma, ncp, skew } =
            self.linear(&Matrix::from_row_slice(1, p, &mirrored), &[0.0], context)?;
        let sigma = Correlation::new(&sigma, context)?;
        let y = Distribution::new(Some(mixing), Centre::Shared(&[0.0]), &sigma, [&ncp, &skew])?;
        let mut quantiles = levels.to_vec();
        let mut missed = Vec::new();
        let (sd, unit) = (sigma.sd[0], y.unit(0));
        let is_constant = y.is_constant(0);
        if is_constant {
            quantiles.fill(ncp[0] + skew[0]);
        } else {
            missed = y.quantiles(Tail::Lower, &Accuracy::EXACT, context.runner, &mut quantiles)?;
        }
        // A constant has all of its law in either tail.
        let unit = if is_constant { 1.0 } else { unit };
        let [lower, upper] = [f64::NEG_INFINITY, f64::INFINITY];
        let side = Side { lower, upper, ncp: ncp[0] / unit, skew: skew[0] / unit };
        let portfolio = Portfolio { mixing, sd, side, unit };
        let coefficients = self.share_coefficients(&mirrored, sd);
        let needed = [0, 1, 2].map(|k| coefficients.iter().any(|own| own.0[k] != 0.0));
        let mut tails = vec![TailMeans::default(); levels.len()];
        let (jobs, nanoseconds) = (tails.iter_mut().enumerate(), NANOSECONDS * levels.len() as f64);
        context.runner.try_run(
            &|| Ok(()),
            nanoseconds,
            jobs,
            || (),
            |(), (k, tail), _| {
                *tail = match quantiles[k] {
                    at if is_constant => {
                        TailMeans { shortfall: at, ..portfolio.below(upper, 1.0, needed)? }
                    }
                    at if at.is_finite() => portfolio.below(at, levels[k], needed)?,
                    at => TailMeans { means: [f64::NAN; 3], shortfall: at, error: 0.0 },
                };
                Ok(())
            },
        )?;
        let errors = tails.iter().map(|tail| tail.error).enumerate();
        missed.extend(errors.filter(|&(_, error)| error > PROMISED_ERROR));

        let (mut shares, last) = (Matrix::zeros(n, p), levels.len().saturating_sub(1));
        for row in 0..n {
            let TailMeans { means, shortfall, .. } = tails[row.min(last)];
            let share = |&(own, is_determined): &_| portfolio.combined(own, means, is_determined);
            let own = summing_to(shortfall, coefficients.iter().map(share).collect());
            for (k, share) in own.into_iter().enumerate() {
                shares[(row, k)] = weights[k] * self.location().get(row, k) + sign * share;
            }
        }
        let placed = |value: &dyn Fn(usize) -> f64| {
            let at = |row: usize| location[row.min(location.len() - 1)];
            (0..n).map(|row| sign * (at(row) + value(row.min(last)))).collect::<Vec<f64>>()
        };
        let is_whole = shares.iter().all(|share| share.is_finite());
        Ok(Shortfalls {
            quantiles: placed(&|k| quantiles[k]),
            shortfalls: placed(&|k| tails[k].shortfall),
            shares,
            lacking: portfolio.first_infinite().filter(|_| !is_whole),
            missed,
        })
    }
}

/// The shares, once the last digits by which they miss their `total` are spread among them.
fn summing_to(total: f64, mut shares: Vec<f64>) -> Vec<f64> {
    let size: f64 = shares.iter().map(|share| share.abs()).sum();
    let excess = (total - shares.iter().sum::<f64>()) / size;
    if excess.is_finite() {
        shares.iter_mut().for_each(|share| *share += excess * share.abs());
    }
    shares
}
