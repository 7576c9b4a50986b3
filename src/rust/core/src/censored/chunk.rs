//! Some rows of one pattern: whitened, and then integrated.

use super::pattern::CensoredPattern;
use super::rows::{Interval, Kind};
use crate::density::{InnerProducts, MEANS};
use crate::linalg::{column, dot};

/// Where each of a row's results lies. All but the first are means given the row.
#[derive(Clone, Copy)]
pub struct IntegralLayout {
    /// The censored entries whose derivatives are held.
    pub count: usize,
}

impl IntegralLayout {
    /// The log likelihood, less the normal density's constant.
    pub const LN_VALUE: usize = 0;
    /// A rough relative error of the lattice.
    pub const ERROR: usize = 1;
    /// Whether `W` lies where a table is only extrapolated.
    pub const EXTRAPOLATED: usize = 2;
    /// The moments of `W`, as [`MEANS`] orders them.
    pub const MOMENTS: usize = 3;
    const SLOPES: usize = Self::MOMENTS + MEANS;

    /// The derivatives of the log probability by a standardized entry's lower limit and by its
    /// upper one, each over `W`; and that by its mean, alone and times `W`.
    pub fn slopes(self, entry: usize) -> usize {
        Self::SLOPES + 4 * entry
    }

    /// The derivative by their covariance.
    pub fn covariance(self) -> usize {
        self.slopes(self.count)
    }

    pub fn size(self) -> usize {
        self.covariance() + self.count * self.count
    }
}

pub struct Chunk {
    /// Each row's place in the data.
    pub rows: Vec<usize>,
    /// The whitened exact entries, row after row, and their products with the drifts.
    pub whitened: Vec<f64>,
    pub products: InnerProducts,
    /// Each censored entry's lower limit, upper limit and width: standardized, but not yet over
    /// `W`.
    pub limits: Vec<[f64; 3]>,
    /// What a row's log likelihood has besides its integral.
    pub ln_constants: Vec<f64>,
}

impl Chunk {
    pub const MOST_ROWS: usize = 256;

    pub fn new(rows: usize, has_drift: bool) -> Self {
        let products = InnerProducts::new(rows, has_drift);
        Self { rows: vec![], whitened: vec![], products, limits: vec![], ln_constants: vec![] }
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.whitened.clear();
        self.limits.clear();
        self.ln_constants.clear();
        self.products.count = 0;
    }

    /// Adds a row. `smoothing` is added to its squared distance.
    pub fn push(
        &mut self,
        pattern: &CensoredPattern,
        (row, entries): (usize, &[Interval]),
        smoothing: f64,
    ) {
        /// A squared distance beyond this could overflow.
        const FARTHEST: f64 = 1e200;
        let (first, mut ln_constant) = (self.whitened.len(), pattern.ln_constant);
        for (k, &variable) in pattern.exact.iter().enumerate() {
            let Interval { lower, width, .. } = entries[variable];
            let earlier = (0..k).map(|j| pattern.lower[(k, j)] * self.whitened[first + j]);
            let value = (lower + 0.5 * width - earlier.sum::<f64>()) / pattern.lower[(k, k)];
            self.whitened.push(value);
            // So narrow an interval has the density at its middle, times its width.
            if width > 0.0 {
                ln_constant += width.ln();
            }
        }
        let z = &mut self.whitened[first..];
        let mut square = z.iter().map(|value| value * value).sum::<f64>();
        if square > FARTHEST || square.is_nan() {
            z.fill(0.0);
            (square, ln_constant) = (1.0, f64::NEG_INFINITY);
        }
        for (k, (&variable, &unit)) in pattern.censored.iter().zip(&pattern.units).enumerate() {
            let Interval { kind, lower, upper, width } = entries[variable];
            let mean: f64 =
                column(&pattern.regression, k).iter().zip(&*z).map(|(a, b)| a * b).sum();
            let low = (if kind == Kind::Below { upper } else { lower } - mean) * unit;
            let high = if kind == Kind::Between { (upper - mean) * unit } else { f64::INFINITY };
            ln_constant = if low.is_nan() { f64::NEG_INFINITY } else { ln_constant };
            self.limits.push([if low.is_nan() { 0.0 } else { low }, high, width * unit.abs()]);
        }
        let (own, at, [ncp, skew]) = (&mut self.products, self.rows.len(), &pattern.whitened);
        own.dimension[at] = z.len() as f64;
        own.zz[at] = if z.is_empty() { 0.0 } else { square + smoothing };
        if own.has_drift {
            (own.zv[at], own.zg[at]) = (dot(z, ncp), dot(z, skew));
            (own.vv[at], own.vg[at], own.gg[at]) = (dot(ncp, ncp), dot(ncp, skew), dot(skew, skew));
        }
        own.count += 1;
        self.rows.push(row);
        self.ln_constants.push(ln_constant);
    }
}
