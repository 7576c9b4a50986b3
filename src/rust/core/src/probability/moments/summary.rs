//! The mass, mean and covariance of a part of a law, and of two parts together.
//!
//! Parts are pooled by the law of total covariance (Chan, Golub and LeVeque 1983, The American
//! Statistician 37, 242-247). That only adds positive semidefinite terms, and subtracts no moments
//! about zero.

use crate::runtime::ln_add;

/// `Values` holds the mean, and `Squares` the covariance, column by column.
#[derive(Clone, Copy)]
pub struct Summary<Values = Vec<f64>, Squares = Vec<f64>> {
    pub ln_mass: f64,
    pub mean: Values,
    pub cov: Squares,
}

/// Of up to three variables; any others are zero.
pub type SmallSummary = Summary<[f64; 3], [f64; 9]>;

impl SmallSummary {
    pub const EMPTY: Self = Self { ln_mass: f64::NEG_INFINITY, mean: [0.0; 3], cov: [0.0; 9] };
}

impl Summary {
    pub fn empty(count: usize) -> Self {
        Self { ln_mass: f64::NEG_INFINITY, mean: vec![0.0; count], cov: vec![0.0; count * count] }
    }
}

impl<Values: AsRef<[f64]> + AsMut<[f64]>, Squares: AsRef<[f64]> + AsMut<[f64]>>
    Summary<Values, Squares>
{
    pub fn sd(&self, k: usize) -> f64 {
        self.cov.as_ref()[k * (self.mean.as_ref().len() + 1)].max(0.0).sqrt()
    }

    pub fn pool(&mut self, other: &Self) {
        if other.ln_mass == f64::NEG_INFINITY {
            return;
        }
        // From the masses' difference, the shares sum to one however large the logarithms are.
        let odds = (-(other.ln_mass - self.ln_mass).abs()).exp();
        let (small, large) = (odds / (1.0 + odds), 1.0 / (1.0 + odds));
        let is_larger = other.ln_mass > self.ln_mass;
        let (own, theirs) = if is_larger { (small, large) } else { (large, small) };
        let (mean, others) = (self.mean.as_mut(), other.mean.as_ref());
        let columns =
            self.cov.as_mut().chunks_mut(mean.len()).zip(other.cov.as_ref().chunks(mean.len()));
        for (j, (column, their_column)) in columns.enumerate() {
            let between = own * theirs * (others[j] - mean[j]);
            for (i, entry) in column.iter_mut().enumerate() {
                *entry = own * *entry + theirs * their_column[i] + between * (others[i] - mean[i]);
            }
        }
        for (mean, &other) in mean.iter_mut().zip(others) {
            *mean = if is_larger {
                other + own * (*mean - other)
            } else {
                *mean + theirs * (other - *mean)
            };
        }
        self.ln_mass = ln_add(self.ln_mass, other.ln_mass);
    }
}
