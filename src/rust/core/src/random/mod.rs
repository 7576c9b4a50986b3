//! Random streams: R's own, for the replacements, and keyed native ones for everything else.

mod twister;

pub use twister::{Twister, STATE_WORDS};

use crate::special::normal::quantile_all;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

pub type Stream = Xoshiro256PlusPlus;

/// Names a family of independent streams. One call takes one key from R's generator.
#[derive(Debug, Clone, Copy)]
pub struct Key(pub u64);

/// The finaliser of SplitMix64 (Steele, Lea and Flood, 2014): a bijection that scatters its input.
#[inline(always)]
pub(crate) fn scatter(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

impl Key {
    /// Another key, independent of this one and of its other children.
    pub fn child(self, index: usize) -> Key {
        Key(scatter(scatter(self.0) ^ scatter(index as u64 + 1)))
    }

    pub fn stream(self) -> Stream {
        Stream::seed_from_u64(self.0)
    }
}

/// The midpoint of one of 2^52 equal cells of (0, 1), so that its complement is exact too.
#[inline(always)]
pub(crate) fn open_unit(word: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | (word >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

pub fn fill_uniform(stream: &mut Stream, out: &mut [f64]) {
    out.fill_with(|| open_unit(stream.next_u64()));
}

/// Standard normals by inversion, which vectorises and so outruns the ziggurat.
pub fn fill_normal(stream: &mut Stream, out: &mut [f64]) {
    fill_uniform(stream, out);
    quantile_all(out);
}
