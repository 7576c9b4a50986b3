//! A rank-1 lattice sequence in base 2, randomly shifted and folded by the tent map.
//!
//! Point `i` is `frac(phi(i) z + shift)`, with `phi` the radical inverse and `z` the generating
//! vector (Cools, Kuo and Nuyens 2006, SIAM J. Sci. Comput. 28, 2162-2188). The shift makes the
//! rule unbiased (Cranley and Patterson 1976), and the tent map `|2 u - 1|` makes the integrand
//! periodic. The vector is our own.
//!
//! The first `2^m` points form a lattice rule for every `m`, so doubling reuses all earlier work.

use super::lattice_vector::MULTIPLIERS;
use crate::random::{scatter, Key};
use crate::runtime::TILE;

/// The sizes up to which the generating vector was optimised.
pub const MOST_POINTS: usize = 1 << 20;

/// One tile of consecutive points, under one random shift.
pub struct Points {
    positions: [u32; TILE],
    key: Key,
}

impl Points {
    pub fn new(first: usize, key: Key) -> Self {
        Self { positions: std::array::from_fn(|k| ((first + k) as u32).reverse_bits()), key }
    }

    /// For a caller that has its own shifts.
    pub fn unshifted(first: usize) -> Self {
        Self::new(first, Key(0))
    }

    /// One coordinate of each point, strictly between 0 and 1.
    #[inline(always)]
    pub fn coordinate(&self, dimension: usize) -> [f64; TILE] {
        self.shifted(dimension, self.key.child(dimension).0 as u32)
    }

    /// The same under this shift, in units of `2^-32`.
    #[inline(always)]
    pub fn shifted(&self, dimension: usize, shift: u32) -> [f64; TILE] {
        // Coordinates beyond the table matter so little that any odd multiplier will do.
        let multiplier =
            MULTIPLIERS.get(dimension).copied().unwrap_or(scatter(dimension as u64) as u32 | 1);
        let mut values = [0.0; TILE];
        for (value, position) in values.iter_mut().zip(self.positions) {
            let signed = position.wrapping_mul(multiplier).wrapping_add(shift) as i32;
            *value = (f64::from(signed) + 0.5).abs() * (1.0 / 2_147_483_648.0);
        }
        values
    }
}
