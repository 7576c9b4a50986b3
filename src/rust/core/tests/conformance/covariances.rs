//! Covariance matrices of every structure, each with a root that the core had no part in.

use crate::plain::algebra::{cholesky, shifted, times_transposed};
use crate::plain::inputs::Inputs;
use scalemix_core::covariance::{Covariance, DenseFactor, Square, Symmetry};
use scalemix_core::linalg::Context;
use scalemix_core::runtime::Lazy;
use scalemix_core::Matrix;

/// The error allowed in matrix algebra, in standard deviations.
pub const ROUNDING: f64 = 1e-11;

/// Either side of a panel (4), Jacobi's limit (8), a band (16), one and two tiles, and a slab
/// (128).
const DIMENSIONS: [usize; 20] =
    [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 63, 64, 65, 127, 128, 129];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Structure {
    Dense,
    Diagonal,
    Banded,
    Singular,
    BadlyScaled,
}

pub struct Case {
    pub name: String,
    pub structure: Structure,
    pub p: usize,
    pub sigma: Matrix,
    /// Of full column rank; the Cholesky factor unless `sigma` is singular.
    pub root: Matrix,
    pub sd: Vec<f64>,
    pub centre: Vec<f64>,
}

pub static CASES: Lazy<Vec<Case>> = Lazy::new(|| {
    use Structure::*;
    let of_size = |p| [Dense, Diagonal, Banded, Singular, BadlyScaled].map(|kind| (kind, p));
    let pairs = DIMENSIONS.into_iter().flat_map(of_size);
    // The largest sizes take most of the time, so only the last of them has every structure.
    let pairs = pairs.filter(|pair| matches!(pair, (Dense, _) | (_, ..127 | 129)));
    pairs
        .filter(|&pair| pair != (Singular, 1))
        .map(|(structure, p)| Case::new(structure, p))
        .collect()
});

fn loadings(structure: Structure, p: usize, inputs: &mut Inputs) -> Matrix {
    let mut banded = |width: usize| {
        Matrix::from_fn(p, p, |i, k| match i.checked_sub(k) {
            Some(0) => inputs.between(1.0, 2.0),
            Some(lag) if lag <= width => inputs.between(-0.4, 0.4),
            _ => 0.0,
        })
    };
    match structure {
        Structure::Diagonal => banded(0),
        Structure::Banded => banded(2),
        Structure::Dense => inputs.standard(p, 2 * p + 2),
        Structure::Singular => {
            let mut thin = inputs.standard(p, 2 * p / 3);
            // At odd sizes the first variable is a constant.
            if p % 2 == 1 {
                thin.fill_row(0, 0.0);
            }
            thin
        }
        Structure::BadlyScaled => {
            let mut wide = inputs.standard(p, 2 * p + 2);
            wide.row_iter_mut().for_each(|mut row| row *= 10f64.powf(inputs.between(-8.0, 8.0)));
            wide
        }
    }
}

impl Case {
    pub fn new(structure: Structure, p: usize) -> Self {
        let mut inputs = Inputs(1000 * p as u64 + structure as u64);
        let loadings = loadings(structure, p, &mut inputs);
        let mut sigma = times_transposed(&loadings, &loadings);
        let root = if structure == Structure::Singular { loadings } else { cholesky(&sigma) };
        // Users' matrices are symmetric only to rounding.
        if p > 2 {
            sigma[(1, 2)] *= 1.0 + f64::EPSILON;
        }
        let sd: Vec<f64> = (0..p).map(|k| sigma[(k, k)].sqrt()).collect();
        let centre = sd.iter().map(|sd| sd * inputs.between(-2.0, 2.0)).collect();
        Self { name: format!("{structure:?}, p = {p}"), structure, p, sigma, root, sd, centre }
    }

    pub fn rank(&self) -> usize {
        self.root.ncols()
    }

    pub fn is_singular(&self) -> bool {
        self.rank() < self.p
    }

    pub fn factored(&self, context: &Context) -> (Covariance, DenseFactor) {
        let square = Square { values: self.sigma.as_slice(), p: self.p };
        square.strictly(Symmetry::Check, 1e-8, context).expect(&self.name)
    }

    /// Either side of a tile; several blocks; and at two sizes, enough work for a second thread.
    pub fn row_counts(&self) -> Vec<usize> {
        let mut counts = vec![1, 2, 3, 5, 31, 32, 33, 261];
        if self.structure == Structure::Dense && [33, 129].contains(&self.p) {
            counts.push(20_000_000 / (self.p * self.p));
        }
        counts
    }

    /// Standardized rows, and the rows that they become.
    pub fn rows(&self, n: usize) -> (Matrix, Matrix) {
        let z = Inputs(n as u64).standard(n, self.rank());
        let x = shifted(&times_transposed(&z, &self.root), &self.centre);
        (z, x)
    }

    pub fn covariance_tolerance(&self) -> impl Fn(usize, usize) -> f64 + '_ {
        |i, j| ROUNDING * self.sd[i] * self.sd[j]
    }
}
