//! A checksum that shows whether a factor or a law was edited. It is part of the saved format.
//!
//! It is a weighted sum of bit patterns, not a hash, so that it can forgive the last-digit changes
//! of a save in ASCII.

use super::runner::Runner;
use super::simd::{dispatch, Simd};
use crate::Result;

/// A prime whose residues print in 15 digits.
const MODULUS: u128 = 562_949_953_421_231;
/// Units in the last place that each double may be off by.
const FORGIVEN: u128 = 8;
/// The weights run from 1 to this, and start again.
const PERIOD: usize = 256;
/// Whole periods, and few enough for sums of half words not to overflow.
const JOB: usize = PERIOD << 8;
const SCATTER: u64 = 0x9e37_79b9_7f4a_7c15;

/// Two periods, so that one starts at every place.
static WEIGHTS: [u64; 2 * PERIOD] = {
    let (mut weights, mut k) = ([0; 2 * PERIOD], 0);
    while k < weights.len() {
        weights[k] = ((k + 1) % PERIOD + 1) as u64;
        k += 1;
    }
    weights
};

#[derive(Default)]
pub struct Checksum {
    total: u128,
    leeway: u128,
    place: usize,
}

impl Checksum {
    /// Anything that must match exactly is moved far above the leeway.
    pub fn add_exact(&mut self, word: u64) {
        self.total += u128::from(word.wrapping_mul(SCATTER)) * u128::from(WEIGHTS[self.place]);
        self.place = (self.place + 1) % PERIOD;
    }

    /// As [`Self::add_exact`] of each in turn.
    pub fn add_integers(&mut self, values: &[i32]) {
        for some in values.chunks(JOB) {
            self.total += scattered_sum(some, &WEIGHTS[self.place..][..PERIOD]);
        }
        self.place = (self.place + values.len()) % PERIOD;
    }

    pub fn add_reals(&mut self, values: &[f64], runner: &Runner) -> Result<()> {
        let weights = &WEIGHTS[self.place..][..PERIOD];
        if values.len() <= JOB {
            self.total += weighted_sum(values, weights);
        } else {
            let mut sums = vec![0; values.len().div_ceil(JOB)];
            let jobs = sums.iter_mut().zip(values.chunks(JOB));
            let work = |(sum, values): (&mut u128, _)| *sum = weighted_sum(values, weights);
            runner.for_each(0.5 * values.len() as f64, jobs, work)?;
            self.total += sums.iter().sum::<u128>();
        }
        let whole = (values.len() / PERIOD * (PERIOD * (PERIOD + 1) / 2)) as u64;
        self.leeway +=
            FORGIVEN * u128::from(whole + weights[..values.len() % PERIOD].iter().sum::<u64>());
        self.place = (self.place + values.len()) % PERIOD;
        Ok(())
    }

    pub fn seal(&self) -> f64 {
        (self.total % MODULUS) as f64
    }

    pub fn matches(&self, seal: f64) -> bool {
        let gap = (self.total % MODULUS).abs_diff(seal as u128 % MODULUS);
        gap.min(MODULUS - gap) <= self.leeway
    }
}

dispatch!(fn weighted_sum = reals_kernel(values: &[f64], weights: &[u64]) -> u128);
dispatch!(fn scattered_sum = integers_kernel(values: &[i32], weights: &[u64]) -> u128);

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "the compiler vectorises the loop")]
fn reals_kernel<S: Simd>(values: &[f64], weights: &[u64]) -> u128 {
    // Adding zero makes -0 and 0 alike.
    sum_of_words(
        values,
        weights,
        #[inline(always)]
        |value| (value + 0.0).to_bits(),
    )
}

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "the compiler vectorises the loop")]
fn integers_kernel<S: Simd>(values: &[i32], weights: &[u64]) -> u128 {
    sum_of_words(
        values,
        weights,
        #[inline(always)]
        |value| (value as u64).wrapping_mul(SCATTER),
    )
}

#[inline(always)]
fn sum_of_words<T: Copy>(values: &[T], weights: &[u64], word_of: impl Fn(T) -> u64) -> u128 {
    const HALF: u64 = u32::MAX as u64;
    let (mut low, mut high) = (0u64, 0u64);
    for period in values.chunks(PERIOD) {
        for (&value, weight) in period.iter().zip(weights) {
            let word = word_of(value);
            low = low.wrapping_add((word & HALF) * (weight & HALF));
            high = high.wrapping_add((word >> 32) * (weight & HALF));
        }
    }
    u128::from(low) + (u128::from(high) << 32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{fill_normal, Key};

    #[test]
    fn integers_add_as_they_do_one_by_one() {
        let values = Vec::from_iter((0..200_003).map(|k: i32| k.wrapping_mul(-77_777_777)));
        let [mut all, mut each] = [(); 2].map(|()| Checksum { place: 9, ..Checksum::default() });
        all.add_integers(&values);
        values.iter().for_each(|&value| each.add_exact(value as u64));
        assert_eq!((all.total, all.place), (each.total, each.place));
    }

    #[test]
    fn is_the_weighted_sum_of_bit_patterns_from_any_place() {
        for (before, length) in [(0, 3), (7, 255), (255, 257), (100, 200_001)] {
            let mut values = vec![0.0; length];
            fill_normal(&mut Key(1).stream(), &mut values);
            let mut sum = Checksum { place: before, ..Checksum::default() };
            sum.add_reals(&values, &Runner::with_threads(2)).unwrap();
            let weight = |k: usize| ((before + k + 1) % 256 + 1) as u128;
            let words =
                values.iter().enumerate().map(|(k, value)| weight(k) * u128::from(value.to_bits()));
            assert_eq!(sum.total, words.sum::<u128>());
            assert_eq!(sum.leeway, 8 * (0..length).map(weight).sum::<u128>());
        }
    }
}
