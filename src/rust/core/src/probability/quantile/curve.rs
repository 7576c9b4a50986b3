//! Inverts an increasing curve of probits, at a few targets or at very many.
//!
//! A few targets are each solved for. Where many lie between two readings, a polynomial is fitted
//! to the curve and inverted in its place, so that the readings do not grow with their number.

use crate::runner::Runner;
use crate::special::piecewise::{sample_points, Piece, SAMPLES};
use crate::{Error, Result};
use std::ops::Range;

/// The relative errors allowed in a tail probability: of a root, and of a polynomial.
const ROOT_ERROR: f64 = 2e-11;
const FIT_ERROR: f64 = 1e-10;
/// Up to this many targets cost fewer readings than a polynomial is likely to.
const FEW: usize = 8;
/// Readings that one root takes, roughly.
const READINGS: f64 = 6.0;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    pub at: f64,
    pub probit: f64,
    /// Relative errors of the smaller tail: the jitter from one reading to the next, and the amount
    /// by which it may miss the accuracy that was promised.
    pub jitter: f64,
    pub doubt: f64,
}

impl Reading {
    /// The error in the probit that goes with a relative error in the tail.
    fn allowed(&self, error: f64) -> f64 {
        error.max(self.jitter) / (1.0 + self.probit.abs())
    }
}

/// Reads the curve at a point, given a guess of its probit there.
pub(super) type Reader<'a> = &'a (dyn Fn(f64, f64, &Runner) -> Result<Reading> + Sync);

pub(super) struct Curve<'a> {
    pub read: Reader<'a>,
    /// Roughly where the probit is zero, and how far it is from there to one.
    pub centre: f64,
    pub unit: f64,
    /// A root beyond this size is infinite.
    pub reach: f64,
    /// Rough cost of a reading.
    pub nanoseconds: f64,
}

/// Two readings, and the targets that lie above the first and up to the second.
#[derive(Clone)]
struct Bracket {
    low: Reading,
    high: Reading,
    targets: Range<usize>,
}

/// The point a share of the way between two others: on the log scale, if `by_ratio` and they
/// have one sign.
fn between(from: f64, to: f64, share: f64, by_ratio: bool) -> f64 {
    if by_ratio && (to / from).is_normal() && to / from > 0.0 {
        let growth = share * (to / from).ln();
        return if growth > -1.0 { from + from * growth.exp_m1() } else { from * growth.exp() };
    }
    from + share * (to - from)
}

/// Shares out a range of targets among the gaps between readings, which enclose them all.
fn brackets(readings: &[Reading], all: &[f64], mut left: Range<usize>) -> Vec<Bracket> {
    let mut found = Vec::new();
    for (k, pair) in readings.windows(2).enumerate() {
        let is_within = |&target: &f64| target <= pair[1].probit || k + 2 == readings.len();
        let end = left.start + all[left.clone()].partition_point(is_within);
        if end > left.start {
            found.push(Bracket { low: pair[0], high: pair[1], targets: left.start..end });
        }
        left.start = end;
    }
    found
}

impl Curve<'_> {
    /// The least point at which the curve reaches each of `targets`, which increase.
    pub fn invert(&self, targets: &[f64], runner: &Runner) -> Result<Vec<Reading>> {
        let mut roots = vec![Reading::default(); targets.len()];
        let (Some(&first), Some(&last)) = (targets.first(), targets.last()) else {
            return Ok(roots);
        };
        let ladder = self.ladder(first, last, runner)?;
        let (bottom, top) = (ladder[0], ladder[ladder.len() - 1]);
        let within = targets.partition_point(|&target| target <= bottom.probit)
            ..targets.partition_point(|&target| target <= top.probit);
        roots[..within.start].fill(Reading { at: f64::NEG_INFINITY, ..bottom });
        roots[within.end..].fill(Reading { at: f64::INFINITY, ..top });
        let (mut open, mut singly) = (brackets(&ladder, targets, within), Vec::new());
        while !open.is_empty() {
            let (crowded, sparse): (Vec<Bracket>, Vec<Bracket>) =
                open.drain(..).partition(|bracket| {
                    bracket.targets.len() > FEW
                        && self.middle(bracket.low.at, bracket.high.at).is_some()
                });
            singly.extend(sparse);
            for (bracket, samples) in crowded.iter().zip(self.sample(&crowded, runner)?) {
                let range = bracket.targets.clone();
                if !Self::interpolate(&samples, &targets[range.clone()], &mut roots[range]) {
                    open.extend(self.divide(bracket, &samples, targets, runner)?);
                }
                runner.poll()?;
            }
        }
        let each = |bracket: &Bracket| {
            let ends = [bracket.low, bracket.high];
            bracket.targets.clone().map(move |k| (k, ends))
        };
        let jobs: Vec<(usize, [Reading; 2])> = singly.iter().flat_map(each).collect();
        let solve =
            |&(k, ends): &(usize, [Reading; 2]), own: &Runner| self.solve(ends, targets[k], own);
        for (job, root) in jobs.iter().zip(self.share(&jobs, READINGS, runner, solve)?) {
            roots[job.0] = root;
        }
        Ok(roots)
    }

    /// Does each job, of about this many readings, on some thread.
    fn share<Job: Sync>(
        &self,
        jobs: &[Job],
        readings: f64,
        runner: &Runner,
        work: impl Fn(&Job, &Runner) -> Result<Reading> + Sync,
    ) -> Result<Vec<Reading>> {
        if let [job] = jobs {
            return Ok(vec![work(job, runner)?]);
        }
        let mut results = vec![Err(Error::NoConvergence); jobs.len()];
        runner.run(
            jobs.len() as f64 * readings * self.nanoseconds,
            jobs.iter().zip(&mut results),
            || Runner::with_threads(1),
            |own, (job, result)| *result = work(job, own),
        )?;
        results.into_iter().collect()
    }

    /// Readings in order, from below the first target to the last, or as far as the reach allows.
    fn ladder(&self, first: f64, last: f64, runner: &Runner) -> Result<Vec<Reading>> {
        let read = |x: f64, guess: f64| {
            let at = (self.centre + self.unit * x.sinh()).clamp(-self.reach, self.reach);
            (self.read)(at, guess, runner)
        };
        let (start, middle) = ((0.5 * (first + last)).asinh(), 0.5 * (first + last));
        let mut ladder = vec![read(start, middle)?];
        for (target, side) in [(first, -1.0), (last, 1.0)] {
            ladder.reverse();
            let (mut x, mut step) = (start, 0.25);
            while let Some(end) = ladder.last().filter(|end| side * end.at < self.reach) {
                if (end.probit >= target) == (side > 0.0) {
                    break;
                }
                (x, step) = (x + side * step, 2.0 * step);
                ladder.push(read(x, target)?);
            }
        }
        Ok(ladder)
    }

    /// A point strictly between two others, at which to cut. Zero is special: a density may have a
    /// kink or a pole there.
    fn middle(&self, low: f64, high: f64) -> Option<f64> {
        let toward_zero = |end: f64| {
            let share = (end / self.unit).abs().min(0.125);
            (end * share).abs().max(f64::MIN_POSITIVE).copysign(end)
        };
        let middle = match (low, high) {
            _ if low < 0.0 && high > 0.0 => 0.0,
            (0.0, end) | (end, 0.0) => toward_zero(end),
            _ if (0.5..2.0).contains(&(high / low)) => low + 0.5 * (high - low),
            _ => (low.abs().sqrt() * high.abs().sqrt()).copysign(low),
        };
        (low < middle && middle < high).then_some(middle)
    }

    /// The secant method, which falls back on cutting the bracket whenever it stalls.
    fn solve(
        &self,
        [mut low, mut high]: [Reading; 2],
        target: f64,
        runner: &Runner,
    ) -> Result<Reading> {
        /// Cuts alone reach neighbouring doubles in under a hundred rounds.
        const MOST_ROUNDS: usize = 400;
        /// Between this many units and one, a curve is straighter on the plain scale.
        const NEAR_ZERO: f64 = 0.05;
        let miss = |reading: &Reading| (reading.probit - target).abs();
        let (mut older, mut newer) =
            if miss(&low) < miss(&high) { (high, low) } else { (low, high) };
        let mut has_stalled = false;
        for _ in 0..MOST_ROUNDS {
            if miss(&newer) <= newer.allowed(ROOT_ERROR) {
                return Ok(newer);
            }
            let Some(middle) = self.middle(low.at, high.at) else {
                return Ok(if low.at == 0.0 { Reading { at: 0.0, ..high } } else { high });
            };
            let sizes = [newer.at, older.at].map(|at| (at / self.unit).abs());
            let by_ratio = sizes[0].min(sizes[1]) > 1.0 || sizes[0].max(sizes[1]) < NEAR_ZERO;
            let share = (target - newer.probit) / (older.probit - newer.probit);
            let secant = between(newer.at, older.at, share, by_ratio);
            let is_secant = !has_stalled && low.at < secant && secant < high.at;
            let next = (self.read)(if is_secant { secant } else { middle }, target, runner)?;
            has_stalled = is_secant && miss(&next) > 0.5 * miss(&low).min(miss(&high));
            *(if next.probit < target { &mut low } else { &mut high }) = next;
            (older, newer) = (newer, next);
        }
        Err(Error::NoConvergence)
    }

    /// For each bracket, the readings through which a polynomial is fitted and tested.
    fn sample(&self, brackets: &[Bracket], runner: &Runner) -> Result<Vec<Vec<Reading>>> {
        let shares = sample_points(0.0, 1.0);
        let inner = |&Bracket { low, high, .. }: &Bracket| {
            shares[1..SAMPLES - 1].iter().map(move |&share| {
                let guess = between(low.probit, high.probit, share, false);
                (between(low.at, high.at, share, true), guess)
            })
        };
        let jobs: Vec<(f64, f64)> = brackets.iter().flat_map(inner).collect();
        let found =
            self.share(&jobs, 1.0, runner, |&(at, guess), own| (self.read)(at, guess, own))?;
        let whole =
            |(ends, inner): (&Bracket, &[Reading])| [&[ends.low], inner, &[ends.high]].concat();
        Ok(brackets.iter().zip(found.chunks(SAMPLES - 2)).map(whole).collect())
    }

    /// Writes the roots of the polynomial through `samples`, if it fits them.
    fn interpolate(samples: &[Reading], targets: &[f64], roots: &mut [Reading]) -> bool {
        /// From two neighbouring samples, the secant method reaches rounding in fewer.
        const MOST_STEPS: usize = 12;
        let (low, high, shares) = (samples[0], samples[SAMPLES - 1], sample_points(0.0, 1.0));
        let probits: Vec<f64> = samples.iter().map(|sample| sample.probit).collect();
        let piece = Piece::through(0.0, 1.0, &shares, &probits);
        // A steep curve cannot beat the rounding of its argument.
        let rounding = 4.0
            * f64::EPSILON
            * (high.probit - low.probit)
            * (low.at.abs().min(high.at.abs()) / (high.at - low.at));
        let fits = |(sample, &share): (&Reading, &f64)| {
            (piece.value(share) - sample.probit).abs() <= sample.allowed(FIT_ERROR) + rounding
        };
        if !samples.iter().zip(&shares).all(fits) {
            return false;
        }
        for (&target, root) in targets.iter().zip(roots) {
            let k = probits.partition_point(|&probit| probit < target).clamp(1, SAMPLES - 1);
            let mut pair = [k - 1, k].map(|k| (shares[k], probits[k] - target));
            for _ in 0..MOST_STEPS {
                let [older, newer] = pair;
                if newer.1.abs() < 1e-15 || newer.1 == older.1 {
                    break;
                }
                let share = newer.0 - newer.1 * (newer.0 - older.0) / (newer.1 - older.1);
                let share = share.clamp(shares[k - 1], shares[k]);
                pair = [newer, (share, piece.value(share) - target)];
            }
            let (at, doubt) = (
                between(low.at, high.at, pair[1].0, true),
                samples[k - 1].doubt.max(samples[k].doubt),
            );
            *root = Reading { at, probit: target, jitter: 0.0, doubt };
        }
        true
    }

    /// Cuts a bracket that no polynomial fits. Few targets get the closest brackets that are known.
    fn divide(
        &self,
        &Bracket { low, high, targets: ref range }: &Bracket,
        samples: &[Reading],
        targets: &[f64],
        runner: &Runner,
    ) -> Result<Vec<Bracket>> {
        if range.len() <= 3 * FEW {
            return Ok(brackets(samples, targets, range.clone()));
        }
        let at = self.middle(low.at, high.at).ok_or(Error::NoConvergence)?;
        let middle = (self.read)(at, samples[SAMPLES / 2].probit, runner)?;
        Ok(brackets(&[low, middle, high], targets, range.clone()))
    }
}
