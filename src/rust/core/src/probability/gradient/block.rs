//! Standard normal variables, and rectangles of them side by side.

use crate::linalg::inverse;
use crate::probability::normal::{trivariate, MOST_CORRELATION};
use crate::runtime::{Lanes, Once, LANES};
use crate::Matrix;

/// Finite limits are held within this, so that their squares keep some digits.
pub const FARTHEST: f64 = 1e7;

/// The first `bounded` variables have two limits, and the others only a lower one.
pub struct StandardBlock {
    pub count: usize,
    pub bounded: usize,
    /// The correlations' Cholesky factor.
    pub(super) root: Matrix,
    pub(super) correlation: Matrix,
    /// Whether the matrix is far enough from singular for the exact methods.
    pub(super) is_regular: bool,
    inverse: Once<Matrix>,
}

impl StandardBlock {
    pub fn new(root: Matrix, bounded: usize) -> Self {
        let (count, mut correlation) = (root.nrows(), &root * root.transpose());
        correlation.fill_diagonal(1.0);
        let is_regular = match count {
            2 => correlation[(1, 0)].abs() < MOST_CORRELATION,
            3 => trivariate::is_suitable(&correlation),
            _ => true,
        };
        Self { count, bounded, root, correlation, is_regular, inverse: Once::new() }
    }

    pub(super) fn inverse_root(&self) -> &Matrix {
        self.inverse.get_or_init(|| inverse(&self.root))
    }
}

/// The derivatives of a log probability. `T` is a number, or one in each lane.
#[derive(Default)]
pub struct RectangleGradient<T> {
    pub low: Vec<T>,
    pub high: Vec<T>,
    /// The symmetric `G` for which the change is the sum of `G` times that in the covariance,
    /// column by column.
    pub covariance: Vec<T>,
}

/// A rectangle in each lane, and what has been found of it.
#[derive(Default)]
pub struct LaneRectangles {
    pub low: Vec<Lanes>,
    pub high: Vec<Lanes>,
    /// The first variable's, which is known better than its limits' difference.
    pub width: Lanes,
    pub ln_mass: Lanes,
    /// A rough relative error, where the lattice was used.
    pub error: Lanes,
    pub gradient: RectangleGradient<Lanes>,
}

impl LaneRectangles {
    pub fn resize(&mut self, count: usize) {
        let RectangleGradient { low, high, covariance } = &mut self.gradient;
        for part in [&mut self.low, &mut self.high, low, high] {
            part.resize(count, [0.0; LANES]);
        }
        covariance.resize(count * count, [0.0; LANES]);
    }

    pub(super) fn limits(&self, lane: usize) -> Vec<[f64; 2]> {
        self.low.iter().zip(&self.high).map(|(low, high)| [low[lane], high[lane]]).collect()
    }

    pub(super) fn clear_gradient(&mut self) {
        let RectangleGradient { low, high, covariance } = &mut self.gradient;
        [low, high, covariance].into_iter().for_each(|part| part.fill([0.0; LANES]));
    }

    pub(super) fn set_gradient(&mut self, lane: usize, found: &RectangleGradient<f64>) {
        let RectangleGradient { low, high, covariance } = &mut self.gradient;
        for (to, from) in [(low, &found.low), (high, &found.high), (covariance, &found.covariance)]
        {
            to.iter_mut().zip(from).for_each(|(to, &value)| to[lane] = value);
        }
    }
}
