//! A row's score, from the means that its integral has left.
//!
//! Given `W = w`, let `h` be sigma's inverse on the exact entries, times their residual
//! `x / w - ncp - w skew`. Let `d` be the rectangle's derivative by the means of all variables, and
//! `S` that by their covariance, through the conditional one. The scores of the location, `ncp` and
//! `skew` are the means of `(h + d) / W`, `h + d` and `W (h + d)`. Sigma's is the symmetric part of
//! `E[(h / 2 + d) h'] + E S`, less half that inverse.

use super::chunk::IntegralLayout;
use super::pattern::{CensoredPattern, PatternMaps};
use super::rows::{Interval, Kind};
use crate::density::{INVERSE, MEANS, PRECISION, SCALE, SQUARE};
use crate::Matrix;

/// One row's results. The vectors and `sigma` are in the pass's basis.
pub struct CensoredScore {
    pub ln_likelihood: f64,
    /// A rough error of that, where it is from a lattice.
    pub error: f64,
    pub is_extrapolated: bool,
    pub is_resolved: bool,
    /// The squared distance of the exact entries; infinite if there are none.
    pub square: f64,
    /// The log likelihood under each of the pass's other laws.
    pub others: Vec<f64>,
    pub moments: [f64; MEANS],
    /// By the location, `ncp` and `skew`.
    pub shifts: [Vec<f64>; 3],
    /// The symmetric `G` for which the change is the sum of `G` times that in sigma.
    pub sigma: Matrix,
    /// By each variable's lower and upper limit, in its own units. An exact entry's lack the part
    /// that is minus the location's.
    pub limits: Vec<[f64; 2]>,
    /// Whether each entry was taken as exact.
    pub is_exact: Vec<bool>,
    /// Room to work in.
    exact: Vec<f64>,
    mapped: Vec<f64>,
}

#[inline(always)]
fn add(to: &mut [f64], weight: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += weight * from);
}

/// Writes a sum of a matrix's columns, each times its weight.
#[inline(always)]
fn combine(to: &mut [f64], weights: &[f64], columns: &[f64]) {
    let p = to.len();
    to.fill(0.0);
    weights.iter().enumerate().for_each(|(k, &weight)| add(to, weight, &columns[k * p..][..p]));
}

/// Adds `weight left right'` to sigma's score, whose symmetric part is taken at the end.
#[inline(always)]
fn add_outer(sigma: &mut [f64], weight: f64, left: &[f64], right: &[f64]) {
    let p = left.len();
    right.iter().enumerate().for_each(|(k, by)| add(&mut sigma[k * p..][..p], weight * by, left));
}

impl CensoredScore {
    /// With room for the derivatives by `p` variables.
    pub fn new(p: usize) -> Self {
        Self {
            ln_likelihood: 0.0,
            error: 0.0,
            is_extrapolated: false,
            is_resolved: true,
            square: f64::INFINITY,
            others: Vec::new(),
            moments: [0.0; MEANS],
            shifts: std::array::from_fn(|_| vec![0.0; p]),
            sigma: Matrix::zeros(p, p),
            limits: vec![[0.0; 2]; p],
            is_exact: vec![false; p],
            exact: vec![0.0; p],
            mapped: vec![0.0; p],
        }
    }

    /// Fills in the derivatives. `whitened` are the row's exact entries.
    #[inline]
    pub fn differentiate(
        &mut self,
        pattern: (&CensoredPattern, &PatternMaps),
        row: (&[Interval], &[f64]),
        integral: &[f64],
    ) {
        // With few variables, loops of unknown length would cost more than their sums.
        match self.exact.len() {
            1 => self.differentiate_by(1, pattern, row, integral),
            2 => self.differentiate_by(2, pattern, row, integral),
            p => self.differentiate_by(p, pattern, row, integral),
        }
    }

    #[inline(always)]
    fn differentiate_by(
        &mut self,
        p: usize,
        (pattern, maps): (&CensoredPattern, &PatternMaps),
        (entries, whitened): (&[Interval], &[f64]),
        integral: &[f64],
    ) {
        let Self { shifts, sigma, limits, is_exact, exact, mapped, moments, .. } = self;
        let layout = IntegralLayout { count: pattern.censored.len() };
        let (sigma, limits) = (&mut sigma.as_mut_slice()[..p * p], &mut limits[..p]);
        let (exact, mapped) = (&mut exact[..p], &mut mapped[..p]);
        let [location, ncp, skew] = shifts;
        let mut shifts = [&mut location[..p], &mut ncp[..p], &mut skew[..p]];
        let (by_exact, by_censored) = (maps.exact.as_slice(), maps.censored.as_slice());
        moments.copy_from_slice(&integral[IntegralLayout::MOMENTS..][..MEANS]);
        limits.fill([0.0; 2]);
        is_exact[..p]
            .iter_mut()
            .zip(&entries[..p])
            .for_each(|(to, own)| *to = own.kind == Kind::Exact);
        shifts.iter_mut().for_each(|shift| shift.fill(0.0));
        sigma
            .iter_mut()
            .zip(&maps.projection.as_slice()[..p * p])
            .for_each(|(to, own)| *to = -0.5 * own);
        for (k, (&variable, &unit)) in pattern.censored.iter().zip(&pattern.units).enumerate() {
            let (own, map) = (&integral[layout.slopes(k)..][..4], &by_censored[k * p..][..p]);
            for (shift, slope) in shifts.iter_mut().zip([-own[0] - own[1], own[2], own[3]]) {
                add(&mut shift[..p], slope, map);
            }
            limits[variable] = match entries[variable].kind {
                Kind::Below => [0.0, own[0] * unit],
                _ => [own[0] * unit, own[1] * unit],
            };
            combine(
                mapped,
                &integral[layout.covariance() + k * layout.count..][..layout.count],
                by_censored,
            );
            add_outer(sigma, 1.0, mapped, map);
        }
        if !whitened.is_empty() {
            combine(exact, whitened, by_exact);
            let parts =
                [(1.0, &*exact), (-1.0, &maps.drifts[0][..p]), (-1.0, &maps.drifts[1][..p])];
            let powers =
                [moments[PRECISION], moments[INVERSE], 1.0, moments[SCALE], moments[SQUARE]];
            // A mean that multiplies no drift may have been cut off.
            let is_used = [true, maps.has_drifts[0], maps.has_drifts[1]];
            for (of, shift) in shifts.into_iter().enumerate() {
                let shift = &mut shift[..p];
                mapped.fill(0.0);
                for (k, (sign, part)) in parts.into_iter().enumerate() {
                    if is_used[k] {
                        add(mapped, 0.5 * sign * powers[of + k], part);
                    }
                }
                add(shift, 1.0, mapped);
                if is_used[of] {
                    add_outer(sigma, parts[of].0, shift, parts[of].1);
                }
                add(shift, 1.0, mapped);
            }
            for &variable in pattern.exact.iter().filter(|&&k| entries[k].width > 0.0) {
                limits[variable] = [-1.0, 1.0].map(|sign| sign / entries[variable].width);
            }
        }
        for i in 0..p {
            for j in 0..i {
                let mean = 0.5 * (sigma[j * p + i] + sigma[i * p + j]);
                (sigma[j * p + i], sigma[i * p + j]) = (mean, mean);
            }
        }
    }
}
