//! One row's integrand over the law's coordinate, and the windows that hold its mass.

use crate::mixing::{Kernel, Law, Row};

/// How far the log integrand falls from a window's peak to its edges.
pub(super) const DROP: f64 = 9.0;

#[derive(Clone, Copy)]
pub(super) struct Integrand<'a> {
    pub law: &'a dyn Law,
    pub kernel: &'a Kernel,
    pub row: &'a Row,
}

impl Integrand<'_> {
    /// Writes the logarithm at each `s`, using up `s`.
    pub fn consume(&self, s: &mut [f64], out: &mut [f64]) {
        self.law.ln_density(s, out);
        self.law.to_ln_scale(s);
        self.kernel.ln_densities(self.row, s);
        out.iter_mut().zip(s).for_each(|(value, kernel)| *value += *kernel);
    }

    pub fn ln_values(&self, s: &[f64], out: &mut [f64]) {
        let mut copy = [0.0; 16];
        for (s, out) in s.chunks(copy.len()).zip(out.chunks_mut(copy.len())) {
            copy[..s.len()].copy_from_slice(s);
            self.consume(&mut copy[..s.len()], out);
        }
    }
}

/// A peak of the integrand, and the distances either side at which it has fallen by [`DROP`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Window {
    pub peak: f64,
    pub left: f64,
    pub right: f64,
}
