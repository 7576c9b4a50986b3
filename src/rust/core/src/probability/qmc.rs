//! Randomised quasi-Monte Carlo: independent shifts of one lattice, doubled until accurate enough.

use super::integrand::Integrand;
use super::lattice::{Points, MOST_POINTS};
use super::region::Region;
use super::rough::{Rough, ROUGH};
use super::source::{Scratch, Source};
use super::terms::{terms, Guess, Term, SOFTEST};
use super::{Accuracy, Effort, Estimate};
use crate::density::survey::Sighting;
use crate::memory::ensure_memory;
use crate::mixing::Mixing;
use crate::random::Key;
use crate::rows::TILE;
use crate::runner::Runner;
use crate::special::elementary::{ln_add, ln_sum_exp, norm};
use crate::Result;

const SHIFTS: usize = 12;
/// Standard errors in the reported error: 99.8% of a t with 11 degrees of freedom, which leaves
/// room for skewed estimates and for stopping when the error looks small.
const COVERAGE: f64 = 4.0;
/// By this depth of the log probability it has doubled: the shifts' estimates grow more skewed,
/// since a few points near the cube's faces make most of their error.
const DEEP: f64 = 14.0;
/// A part of the cube that holds this many points on average is seldom missed.
const UNSEEN_POINTS: f64 = 5.0;
/// The log of the error of a region in which no point is found.
const LN_THIN: f64 = -16.0;

/// A thrifty estimate starts with this share of a generous one's points.
const THRIFT: usize = 16;
/// Its least points a shift, and the most that it takes unasked.
const THRIFTY_POINTS: [usize; 2] = [128, 2048];
/// It stops between them once its error is within both of these, which keeps a log likelihood's
/// terms to three or four decimals.
const THRIFTY_ABSOLUTE: f64 = 1e-6;
const THRIFTY_RELATIVE: f64 = 4e-3;

/// The running sums of one integrand under each shift.
struct Sums<'a> {
    source: Source<'a>,
    key: Key,
    ln_factor: f64,
    thinning: usize,
    points: usize,
    ln_sums: [f64; SHIFTS],
}

impl<'a> Sums<'a> {
    /// `times` the integral of one of a term's integrands.
    fn new(integrand: Integrand<'a>, key: Key, term: &Term, times: f64) -> Self {
        let (ln_factor, thinning) = (term.ln_factor + times.ln(), term.thinning);
        Self { ln_factor, thinning, ..Self::bare(Source::Separated(integrand), key) }
    }

    fn bare(source: Source<'a>, key: Key) -> Self {
        let ln_sums = [f64::NEG_INFINITY; SHIFTS];
        Self { source, key, ln_factor: 0.0, thinning: 1, points: 0, ln_sums }
    }

    /// Goes on to this many points a shift: a power of two.
    fn extend(&mut self, points: usize, rough: Option<&Rough>, runner: &Runner) -> Result<()> {
        let (source, key) = (&self.source, self.key);
        let job = if source.nanoseconds() > 2e4 { TILE } else { 8 * TILE };
        while self.points < points {
            let (start, count) = (self.points, (points - self.points).min(1 << 14));
            let jobs = count.div_ceil(job);
            let mut parts = vec![f64::NEG_INFINITY; SHIFTS * jobs];
            let nanoseconds = (SHIFTS * count) as f64 * source.nanoseconds();
            runner.run(
                nanoseconds,
                parts.iter_mut().enumerate(),
                Scratch::default,
                |scratch, (index, part)| {
                    let first = start + index % jobs * job;
                    // Past the end of the lattice, it starts again under a new shift.
                    let key = key.child(index / jobs).child(first / MOST_POINTS);
                    for first in (first..(first + job).min(start + count)).step_by(TILE) {
                        let points = Points::new(first % MOST_POINTS, key);
                        *part = ln_add(*part, source.ln_sum(rough, points, scratch));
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
    let coverage = COVERAGE * (1.0 + (-ln_mean / DEEP).clamp(0.0, 1.0).powi(2));
    Estimate::of_inside(
        ln_mean,
        ln_mean + (coverage * spread + 1e-14 * (1.0 - ln_mean.min(0.0))).ln(),
    )
}

pub(super) struct Sampler<'a> {
    pub mixing: &'a Mixing,
    pub accuracy: &'a Accuracy,
    pub effort: Effort,
    pub runner: &'a Runner<'a>,
}

impl<'a> Sampler<'a> {
    /// The rough functions, for a thrifty estimate that is not asked for many digits.
    fn rough(&self) -> Option<&'static Rough> {
        const FINEST_ERROR: f64 = 1e-5;
        let is_loose = self.accuracy.absolute.max(self.accuracy.relative) >= FINEST_ERROR;
        (self.effort == Effort::Thrifty && is_loose).then(|| &*ROUGH)
    }

    /// The probability of the region itself.
    pub fn inside(
        &self,
        region: &Region,
        key: Key,
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        /// A trial's relative error that suggests a wrong aim, and the size up to which a better
        /// one is worth its cost.
        const SUSPECT: f64 = 0.03;
        const MOST_FOR_SADDLES: usize = 40;
        /// A trial's relative error at which one point makes most of its estimate.
        const CLUELESS: f64 = 2.0;
        let (first, mut seen) = (if region.len() <= 6 { 1024 } else { 4096 }, Sighting::default());
        let exits = TILE * region.len();
        let alone = |source, seen: &Sighting| {
            self.refine(vec![Sums::bare(source, key.child(1))], [first, exits], seen, is_enough)
        };
        if let Some(source) = Source::if_elusive(self.mixing, region, self.runner, &mut seen)? {
            return alone(source, &seen);
        }
        let prepare = |guess: Guess| {
            let (mut sums, mut seen, mut worst) = (Vec::new(), Sighting::default(), 0.0f64);
            for (index, term) in
                terms(self.mixing, region, (1, guess), self.runner, &mut seen)?.iter().enumerate()
            {
                let (error, integrand) =
                    self.best_integrand(term, region.rank.is_some(), guess, key.child(0))?;
                worst = worst.max(error);
                if error < f64::INFINITY {
                    sums.push(Sums::new(integrand, key.child(1 + index), term, 1.0));
                }
            }
            Ok((sums, seen, worst))
        };
        let (mut sums, mut seen, worst) = prepare(Guess::Greedy)?;
        // Under a definite matrix no term is empty, so one that the trials hardly found was missed.
        if worst > CLUELESS && region.rank.is_none() {
            return alone(Source::enveloped(self.mixing, region, self.runner, &mut seen)?, &seen);
        }
        let can_aim = self.mixing.stretches().next().is_some() && region.len() <= MOST_FOR_SADDLES;
        if worst > SUSPECT && can_aim {
            (sums, seen, _) = prepare(Guess::Saddle)?;
        }
        if sums.is_empty() {
            // Nothing hit the region: it is empty, or thinner than the sharpest tilt.
            let ln_error = if region.rank.is_some() { LN_THIN } else { f64::NEG_INFINITY };
            return Ok(Estimate::of_inside(f64::NEG_INFINITY, ln_error));
        }
        self.refine(sums, [first, exits], &seen, is_enough)
    }

    /// Whichever of the plain and the tilted integrands does best in a trial, and its error there.
    fn best_integrand(
        &self,
        term: &Term<'a>,
        is_singular: bool,
        guess: Guess,
        key: Key,
    ) -> Result<(f64, Integrand<'a>)> {
        /// Above this, tilting has nothing to gain; below the next, it is essential.
        const LARGE: f64 = -1.0;
        const SMALL: f64 = -9.0;
        // The trials would cost a thrifty estimate as much as its points, and seldom go against the
        // tilt. Without them, it also has one reason fewer to jump as the parameters move.
        let is_foregone = self.effort == Effort::Thrifty && self.mixing.law().is_constant();
        if is_foregone && !is_singular && term.ln_guess < LARGE && term.is_blunt() {
            return term.tilted(SOFTEST, self.runner).map(|tilted| (0.0, tilted));
        }
        let mut best = if term.ln_guess >= LARGE && !is_singular {
            (0.0, term.plain()?)
        } else if (term.ln_guess > SMALL && guess == Guess::Greedy) || is_singular {
            self.trial(term.plain()?, key)?
        } else {
            (f64::INFINITY, term.aimed.clone())
        };
        // A region that is thin across a determined variable needs that variable kept sharp.
        for (softening, good_enough) in
            [(SOFTEST, 0.0), (1e-3, 0.1), (3e-5, 0.1), (1e-6, 0.1), (3e-8, 0.1)]
        {
            if best.0 > good_enough {
                let tilted = self.trial(term.tilted(softening, self.runner)?, key)?;
                best = if tilted.0 <= best.0 { tilted } else { best };
            }
        }
        Ok(best)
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
        let (mut sums, mut strays) = (Vec::new(), Sighting::default());
        ensure_memory(region.len().saturating_pow(3) / 2)?;
        let mut exits = 0;
        for (exit, times) in region.exits(order) {
            let mut seen = Sighting::default();
            if let Some(source) = Source::if_elusive(self.mixing, &exit, self.runner, &mut seen)? {
                sums.push(Sums {
                    ln_factor: times.ln(),
                    ..Sums::bare(source, key.child(sums.len()))
                });
            } else {
                for term in terms(
                    self.mixing,
                    &exit,
                    (region.len(), Guess::Greedy),
                    self.runner,
                    &mut seen,
                )? {
                    sums.push(Sums::new(term.aimed.clone(), key.child(sums.len()), &term, times));
                }
            }
            strays = if seen.strays() { seen } else { strays };
            exits += 1;
            self.runner.poll()?;
        }
        let first = (4096 / usize::max(exits, 4)).next_power_of_two();
        Ok(self
            .refine(sums, [first, 0], &strays, &|estimate| is_enough(&estimate.flipped()))?
            .flipped())
    }

    /// The relative error of a short run, whose points are then dropped; infinite if it finds nothing.
    fn trial(&self, integrand: Integrand<'a>, key: Key) -> Result<(f64, Integrand<'a>)> {
        let mut sums = Sums::bare(Source::Separated(integrand.clone()), key);
        sums.extend(4 * TILE, self.rough(), self.runner)?;
        let estimate = summarise(sums.ln_means());
        let error = (estimate.ln_error - estimate.ln_inside).exp();
        Ok((if error.is_nan() { f64::INFINITY } else { error.min(f64::MAX) }, integrand))
    }

    /// Doubles the points until `is_enough` says that the error asked for is met, within `maxpts`,
    /// and that a small probability has its relative accuracy, within 32 times that. A large one
    /// that falls short is summed over its exits next, so it may take the `exits` points that costs.
    fn refine(
        &self,
        mut terms: Vec<Sums>,
        [first, exits]: [usize; 2],
        seen: &Sighting,
        is_enough: &dyn Fn(&Estimate) -> (bool, bool),
    ) -> Result<Estimate> {
        // The folded lattice holds each point's mirror image, and such a pair counts once.
        let effort: f64 = terms.iter().map(|term| 1.0 / term.thinning as f64).sum();
        let allowed =
            2.0 * self.accuracy.most_points / (SHIFTS as f64 * (effort / 4.0).ceil().max(1.0));
        let generous = first.min(1 << allowed.max(1.0).log2() as u32).max(TILE);
        let (mut points, ample) = match self.effort {
            Effort::Generous | Effort::Leading => (generous, generous),
            Effort::Thrifty => {
                let [least, most] = THRIFTY_POINTS;
                ((first / THRIFT).max(least).min(generous), most.min(generous))
            }
        };
        let is_rough = self.rough().is_some();
        let ln_bias = terms.iter().map(|term| term.source.bias(is_rough)).fold(0.0, f64::max).ln();
        let bounds = terms.iter().filter_map(|term| Some(term.ln_factor + term.source.ln_bound()?));
        let ln_bound = bounds.fold(f64::NEG_INFINITY, ln_add);
        loop {
            let mut ln_means = [f64::NEG_INFINITY; SHIFTS];
            for term in &mut terms {
                term.extend((points / term.thinning).max(TILE), self.rough(), self.runner)?;
                ln_means
                    .iter_mut()
                    .zip(term.ln_means())
                    .for_each(|(total, mean)| *total = ln_add(*total, mean));
            }
            let mut estimate = summarise(ln_means);
            // No spread among the shifts shows this error, and it need not shrink with more points.
            estimate.ln_error = estimate.ln_error.max(ln_bias + estimate.ln_inside);
            let ln_unseen = ln_bound + (UNSEEN_POINTS / (SHIFTS * points) as f64).ln();
            estimate.ln_error = estimate.ln_error.max(ln_unseen);
            if estimate.ln_inside == f64::NEG_INFINITY
                && ln_bound.is_finite()
                && ln_unseen < LN_THIN
            {
                return Ok(estimate);
            }
            let (is_met, is_relative) = is_enough(&estimate);
            let ln_ample = THRIFTY_ABSOLUTE.ln().min(THRIFTY_RELATIVE.ln() + estimate.ln_inside);
            let is_ample = points >= ample || estimate.ln_error <= ln_ample;
            let exits = if estimate.ln_inside > estimate.ln_outside { exits } else { 0 };
            points *= 2;
            if is_ample
                && (is_met || points as f64 > allowed)
                && (is_relative || (points as f64 > 32.0 * allowed && points > exits))
            {
                let doubt = if seen.strays() { estimate.ln_inside } else { f64::NEG_INFINITY };
                return Ok(Estimate { ln_error: estimate.ln_error.max(doubt), ..estimate });
            }
        }
    }
}
