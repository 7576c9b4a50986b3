//! MT19937 (Matsumoto and Nishimura, 1998) with normals by inversion, word for word the stream
//! that R's default generators give, but in bulk.

use crate::simd::{dispatch, Simd};
use crate::special::normal::{quantile_all, BATCH};

pub const STATE_WORDS: usize = 624;
const LAG: usize = 397;

#[derive(Clone)]
pub struct Twister {
    pub words: [u32; STATE_WORDS],
    /// Words of the current state already used.
    used: usize,
}

impl Twister {
    /// `None` for a position at which R would repair or reseed its state.
    pub fn new(words: [u32; STATE_WORDS], used: usize) -> Option<Self> {
        (1..=STATE_WORDS).contains(&used).then_some(Self { words, used })
    }

    pub fn used(&self) -> usize {
        self.used
    }

    /// Moves on as if `count` normals had been drawn, at a small fraction of the cost.
    pub fn skip_normals(&mut self, count: usize) {
        skip(self, 2 * count);
    }

    pub fn fill_normal(&mut self, out: &mut [f64]) {
        let mut uniforms = [0.0; BATCH];
        for out in out.chunks_mut(BATCH) {
            let uniforms = &mut uniforms[..out.len()];
            fine_uniforms(self, uniforms);
            quantile_all(uniforms, out);
        }
    }
}

#[inline(always)]
fn twist(words: &mut [u32; STATE_WORDS]) {
    #[inline(always)]
    fn next(this: u32, following: u32, lagged: u32) -> u32 {
        let joined = (this & 0x8000_0000) | (following & 0x7fff_ffff);
        lagged ^ (joined >> 1) ^ ((following & 1).wrapping_neg() & 0x9908_b0df)
    }
    // With the new state written after the old, the recurrence is one loop with no wrap-around.
    let mut both = [0; 2 * STATE_WORDS];
    both[..STATE_WORDS].copy_from_slice(words);
    for start in (0..STATE_WORDS).step_by(16) {
        let fresh: [u32; 16] = std::array::from_fn(|k| {
            next(both[start + k], both[start + k + 1], both[start + k + LAG])
        });
        both[STATE_WORDS + start..][..16].copy_from_slice(&fresh);
    }
    words.copy_from_slice(&both[STATE_WORDS..]);
}

#[inline(always)]
fn temper(mut word: u32) -> u32 {
    word ^= word >> 11;
    word ^= (word << 7) & 0x9d2c_5680;
    word ^= (word << 15) & 0xefc6_0000;
    word ^ (word >> 18)
}

dispatch!(fn skip = skip_kernel(twister: &mut Twister, count: usize));

#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "compiled once per instruction set")]
fn skip_kernel<S: Simd>(twister: &mut Twister, count: usize) {
    twister.used += count;
    while twister.used > STATE_WORDS {
        twist(&mut twister.words);
        twister.used -= STATE_WORDS;
    }
}

dispatch!(fn fine_uniforms = fine_uniforms_kernel(twister: &mut Twister, out: &mut [f64]));

/// Up to [`BATCH`] uniforms of two words each: 27 bits of the first, refined by the second.
#[inline(always)]
fn fine_uniforms_kernel<S: Simd>(twister: &mut Twister, out: &mut [f64]) {
    const WORD_RANGE: f64 = 4_294_967_296.0;
    const COARSE_RANGE: f64 = 134_217_728.0;
    let mut buffer = [0; 2 * BATCH];
    let mut unfilled = &mut buffer[..2 * out.len()];
    while !unfilled.is_empty() {
        if twister.used == STATE_WORDS {
            twist(&mut twister.words);
            twister.used = 0;
        }
        let (now, later) = unfilled.split_at_mut(unfilled.len().min(STATE_WORDS - twister.used));
        for (to, &word) in now.iter_mut().zip(&twister.words[twister.used..]) {
            *to = temper(word);
        }
        twister.used += now.len();
        unfilled = later;
    }
    for (to, &[coarse, fine]) in out.iter_mut().zip(buffer.as_chunks::<2>().0) {
        // R keeps its uniforms off zero by half a step.
        let fine = if fine == 0 { 0.5 } else { f64::from(fine) };
        *to = S::mul_add(fine, 1.0 / WORD_RANGE, f64::from((coarse >> 5) as i32)) / COARSE_RANGE;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seeded(seed: u32) -> Twister {
        let mut words = [seed; STATE_WORDS];
        for k in 1..STATE_WORDS {
            words[k] = (words[k - 1] ^ (words[k - 1] >> 30))
                .wrapping_mul(1_812_433_253)
                .wrapping_add(k as u32);
        }
        Twister::new(words, STATE_WORDS).unwrap()
    }

    #[test]
    fn ten_thousandth_word_is_the_one_the_cpp_standard_requires() {
        let mut twister = seeded(5489);
        twister.skip_normals(5000);
        assert_eq!(temper(twister.words[twister.used - 1]), 4_123_659_995);
    }

    #[test]
    fn skipping_lands_where_drawing_does() {
        for count in [0, 1, 311, 312, 313, 624, 5000] {
            let (mut drawn, mut skipped) = (seeded(7), seeded(7));
            drawn.fill_normal(&mut vec![0.0; count]);
            skipped.skip_normals(count);
            assert_eq!((drawn.words, drawn.used), (skipped.words, skipped.used));
        }
    }
}
