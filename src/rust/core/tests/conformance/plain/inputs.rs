//! Seeded inputs that are the same on every vector path.

use scalemix_core::Matrix;

/// A linear congruential generator, of which only the high bits are used.
pub struct Inputs(pub u64);

impl Inputs {
    pub fn word(&mut self) -> u32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 32) as u32
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (f64::from(self.word()) + 0.5) / 4_294_967_296.0
    }

    pub fn vector(&mut self, length: usize, low: f64, high: f64) -> Vec<f64> {
        (0..length).map(|_| self.between(low, high)).collect()
    }

    /// Independent entries of mean 0 and variance 1.
    pub fn standard(&mut self, n: usize, p: usize) -> Matrix {
        Matrix::from_vec(n, p, self.vector(n * p, -3f64.sqrt(), 3f64.sqrt()))
    }
}
