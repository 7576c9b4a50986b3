//! Randomised quasi-Monte Carlo: independent shifts of one lattice, doubled until accurate enough.

use super::integrand::{ln_sum, Integrand, Scale};
use super::lattice::{Points, MOST_POINTS};
use super::region::Region;
use super::separation::Separation;
use super::tilt::minimax;
use super::{Accuracy, Estimate};
use crate::density::survey::{Landmarks, Survey};
use crate::mixing::Mixing;
use crate::random::Key;
use crate::rows::{Strip, TILE};
use crate::runner::Runner;
use crate::special::elementary::{ln_add, ln_sum_exp, norm};
use crate::Result;
use std::cell::Cell;

const SHIFTS: usize = 12;
/// Standard errors in the reported error: 99.8% of a t with 11 degrees of freedom, which leaves
/// room for skewed estimates and for stopping when the error looks small.
const COVERAGE: f64 = 4.0;

/// The running sums of one integrand under each shift.
struct Sums<'a> {
    integrand: Integrand<'a>,
    key: Key,
    ln_factor: f64,
    points: usize,
    ln_sums: [f64; SHIFTS],
}

impl<'a> Sums<'a> {
    fn new(integrand: Integrand<'a>, key: Key, factor: f64) -> Self {
        Self {
            integrand,
            key,
            ln_factor: factor.ln(),
            points: 0,
            ln_sums: [f64::NEG_INFINITY; SHIFTS],
        }
    }

    /// Goes on to this many points a shift: a power of two.
    fn extend(&mut self, points: usize, runner: &Runner) -> Result<()> {
        let (integrand, key) = (&self.integrand, self.key);
        let job = if integrand.nanoseconds() > 2e4 { TILE } else { 8 * TILE };
        while self.points < points {
            let (start, count) = (self.points, (points - self.points).min(1 << 14));
            let jobs = count.div_ceil(job);
            let mut parts = vec![f64::NEG_INFINITY; SHIFTS * jobs];
            let nanoseconds = (SHIFTS * count) as f64 * integrand.nanoseconds();
            let scratch = || vec![Strip::ZERO; integrand.tilt.len()];
            runner.run(
                nanoseconds,
                parts.iter_mut().enumerate(),
                scratch,
                |values, (index, part)| {
                    let first = start + index % jobs * job;
                    // Past the end of the lattice, it starts again under a new shift.
                    let key = key.child(index / jobs).child(first / MOST_POINTS);
                    for first in (first..(first + job).min(start + count)).step_by(TILE) {
                        *part = ln_add(
                            *part,
                            ln_sum(integrand, &Points::new(first % MOST_POINTS, key), values),
                        );
                    }
                },
            )?;
            for (total, parts) in self.ln_sums.iter_mut().zip(parts.chunks_mut(jobs)) {
                *total = ln_add(*total, ln_sum_exp(parts));
            }
            self.points += count;
        }
        Ok(())
    }

    fn ln_means(&self) -> [f64; SHIFTS] {
        self.ln_sums.map(|sum| sum + self.ln_factor - (self.points as f64).ln())
    }
}

/// The mean of the shifts' estimates, with its error.
fn summarise(ln_means: [f64; SHIFTS]) -> Estimate {
    let ln_mean = ln_sum_exp(&mut ln_means.clone()) - (SHIFTS as f64).ln();
    if ln_mean == f64::NEG_INFINITY {
        return Estimate::of_inside(ln_mean, ln_mean);
    }
    let spread = norm(&ln_means.map(|mean| (mean - ln_mean).exp_m1()))
        / ((SHIFTS * (SHIFTS - 1)) as f64).sqrt();
    Estimate::of_inside(
        ln_mean,
        ln_mean + (COVERAGE * spread + 1e-14 * (1.0 - ln_mean.min(0.0))).ln(),
    )
}

pub(super) struct Sampler<'a> {
    pub mixing: &'a Mixing,
    pub accuracy: &'a Accuracy,
    pub runner: &'a Runner<'a>,
    /// Set where the result leans on a custom law's tail beyond its table.
    pub strays: Cell<bool>,
}

impl<'a> Sampler<'a> {
    /// The probability of the region itself.
    pub fn inside(
        &self,
        region: &Region,
        key: Key,
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        /// Above this, tilting has nothing to gain; below the next, it is essential.
        const LARGE: f64 = -1.0;
        const SMALL: f64 = -9.0;
        let (aimed, ln_scale, ln_guess) = self.aim(region)?;
        let is_singular = region.rank.is_some();
        let mut plain = None;
        if ln_guess > SMALL || is_singular {
            let scale = if self.mixing.law().is_constant() {
                Scale::One
            } else {
                Scale::Quantiles(self.mixing.quantiles()?)
            };
            plain = Some(Integrand { scale, ..aimed.clone() });
        }
        let mut best = match plain {
            Some(plain) if ln_guess >= LARGE && !is_singular => (0.0, plain),
            Some(plain) => self.trial(plain, key.child(0))?,
            None => (f64::INFINITY, aimed.clone()),
        };
        // A region that is thin across a determined variable needs that variable kept sharp.
        for (softening, good_enough) in
            [(2e-2, 0.0), (1e-3, 0.1), (3e-5, 0.1), (1e-6, 0.1), (3e-8, 0.1)]
        {
            if best.0 > good_enough {
                let tilted = self.trial(self.tilted(&aimed, ln_scale, softening)?, key.child(0))?;
                best = if tilted.0 <= best.0 { tilted } else { best };
            }
        }
        if best.0 == f64::INFINITY {
            // Nothing hit the region: it is empty, or thinner than the sharpest tilt.
            return Ok(Estimate::of_inside(
                f64::NEG_INFINITY,
                if is_singular { -16.0 } else { f64::NEG_INFINITY },
            ));
        }
        let integrand = best.1;
        let first = if region.len() <= 6 { 1024 } else { 4096 };
        self.refine(vec![Sums::new(integrand, key.child(1), 1.0)], first, is_enough)
    }

    /// The probability outside, as a sum over the ways of leaving. Each term starts with the rare
    /// event itself, which a direct estimate would seldom meet.
    pub fn outside(
        &self,
        region: &Region,
        order: &[usize],
        key: Key,
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        let mut terms = Vec::new();
        for (index, (exit, times)) in region.exits(order).enumerate() {
            terms.push(Sums::new(self.aim(&exit)?.0, key.child(index), times));
            self.runner.poll()?;
        }
        let first = (4096 / terms.len().max(4)).next_power_of_two();
        Ok(self.refine(terms, first, &|estimate| is_enough(&estimate.flipped()))?.flipped())
    }

    /// An untilted integrand that samples `W` where the region's mass is; that `ln W`; and a rough
    /// log probability.
    fn aim(&self, region: &Region) -> Result<(Integrand<'a>, f64, f64)> {
        let law = self.mixing.law();
        let ln_scale_at = |s: f64| {
            let mut value = [s];
            law.to_ln_scale(&mut value);
            value[0]
        };
        let mut ln_scale = ln_scale_at(0.0);
        let mut separation = Separation::new(region, ln_scale, self.runner)?;
        let (mut scale, mut ln_guess) = (Scale::One, separation.ln_guess(ln_scale));
        if !law.is_constant() {
            let landmarks = Landmarks::new(law);
            // The best order depends on the scale, and the guessed scale on the order.
            for _ in 0..2 {
                let guess = |s: &[f64], out: &mut [f64]| {
                    law.ln_density(s, out);
                    out.iter_mut()
                        .zip(s)
                        .for_each(|(value, &s)| *value += separation.ln_guess(ln_scale_at(s)));
                };
                let survey = Survey::new(&guess, &landmarks, &[]);
                if !survey.top.is_finite() {
                    scale = Scale::Quantiles(self.mixing.quantiles()?);
                    break;
                }
                self.strays.set(self.strays.get() || survey.strays(law));
                let window = survey.windows(1)[0].0;
                let moved = (ln_scale_at(window.peak) - ln_scale).abs();
                (scale, ln_scale) = (Scale::Aimed(law, window), ln_scale_at(window.peak));
                ln_guess = survey.top + (0.3 * (window.left + window.right)).ln();
                if moved < 0.3 {
                    break;
                }
                separation = Separation::new(region, ln_scale, self.runner)?;
            }
        }
        Ok((
            Integrand { tilt: vec![[0.0; 2]; separation.steps.len()], separation, scale },
            ln_scale,
            ln_guess,
        ))
    }

    fn tilted(
        &self,
        aimed: &Integrand<'a>,
        ln_scale: f64,
        softening: f64,
    ) -> Result<Integrand<'a>> {
        const RATIO: f64 = 1.25;
        let solve = |ln_scale: f64| minimax(&aimed.separation, ln_scale, softening, self.runner);
        let here = solve(ln_scale)?;
        // The limits are linear in 1 / W, and the best tilt nearly so.
        let nearer = if self.mixing.law().is_constant() {
            here.clone()
        } else {
            solve(ln_scale - RATIO.ln())?
        };
        let line = |(here, nearer): (f64, f64)| {
            let rise = (nearer - here) / (RATIO - 1.0);
            [here - rise, rise * ln_scale.min(700.0).exp()]
        };
        Ok(Integrand { tilt: here.into_iter().zip(nearer).map(line).collect(), ..aimed.clone() })
    }

    /// The relative error of a short run, whose points are then dropped; infinite if it finds nothing.
    fn trial(&self, integrand: Integrand<'a>, key: Key) -> Result<(f64, Integrand<'a>)> {
        let mut sums = Sums::new(integrand, key, 1.0);
        sums.extend(4 * TILE, self.runner)?;
        let estimate = summarise(sums.ln_means());
        let error = (estimate.ln_error - estimate.ln_inside).exp();
        Ok((if error.is_nan() { f64::INFINITY } else { error.min(f64::MAX) }, sums.integrand))
    }

    /// Doubles the points until `is_enough` says that the error asked for is met, within `maxpts`,
    /// and that a small probability has its relative accuracy, within 32 times that.
    fn refine(
        &self,
        mut terms: Vec<Sums>,
        first: usize,
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        // The folded lattice holds each point's mirror image, and such a pair counts once.
        let allowed =
            2.0 * self.accuracy.most_points / (SHIFTS * terms.len().div_ceil(4).max(1)) as f64;
        let mut points = first.min(1 << allowed.max(1.0).log2() as u32).max(TILE);
        loop {
            let mut ln_means = [f64::NEG_INFINITY; SHIFTS];
            for term in &mut terms {
                term.extend(points, self.runner)?;
                ln_means
                    .iter_mut()
                    .zip(term.ln_means())
                    .for_each(|(total, mean)| *total = ln_add(*total, mean));
            }
            let estimate = summarise(ln_means);
            let (is_met, is_relative) = is_enough(&estimate);
            points *= 2;
            if (is_met || points as f64 > allowed)
                && (is_relative || points as f64 > 32.0 * allowed)
            {
                let doubt = if self.strays.get() { estimate.ln_inside } else { f64::NEG_INFINITY };
                return Ok(Estimate { ln_error: estimate.ln_error.max(doubt), ..estimate });
            }
        }
    }
}
