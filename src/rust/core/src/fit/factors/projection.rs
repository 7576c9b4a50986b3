//! The inverse of `B B' + D` as a projection, which keeps its digits when a uniqueness is tiny.
//!
//! Let `[D^-1/2 B; I] = [Q1; Q2] R` with orthonormal columns, so that `Q2` is `R^-1`. For
//! `y = D^-1/2 x`, the factors' mean is `Q2 Q1' y`, and `x' sigma^-1 x` is the squared residual of
//! `[y; 0]` on those columns. The determinant of sigma is that of `D` times `det(R)^2`.

use crate::linalg::{add_scaled, column, dot, project_out, scale_by};
use crate::runtime::ln_product;
use crate::Matrix;

#[derive(Clone)]
pub struct Projection {
    pub sd: Vec<f64>,
    /// `Q1` and `Q2`.
    pub axes: Matrix,
    pub inverse: Matrix,
    /// Each uniqueness over its variable's variance given all the others.
    pub shares: Vec<f64>,
    pub half_ln_det: f64,
}

impl Projection {
    pub fn new(loadings: &Matrix, uniquenesses: &[f64]) -> Self {
        let ((p, k), sd) =
            (loadings.shape(), Vec::from_iter(uniquenesses.iter().map(|own| own.sqrt())));
        let mut all = Matrix::from_fn(p + k, k, |j, c| {
            if j < p {
                loadings[(j, c)] / sd[j]
            } else {
                f64::from(j - p == c)
            }
        });
        for c in 0..k {
            let (earlier, own) = all.as_mut_slice()[..(c + 1) * (p + k)].split_at_mut(c * (p + k));
            // The second projection restores what rounding cost the first.
            (0..2).for_each(|_| project_out(earlier.chunks(p + k), own));
            scale_by(own, dot(own, own).sqrt().recip());
        }
        let (axes, inverse) = (all.rows(0, p).into_owned(), all.rows(p, k).into_owned());
        let mut shares = vec![1.0; p];
        for own in axes.as_slice().chunks(p) {
            shares.iter_mut().zip(own).for_each(|(share, entry)| *share -= entry * entry);
        }
        shares.iter_mut().for_each(|share| *share = share.max(1e-14));
        let half_ln_det =
            ln_product(sd.iter().copied()) - ln_product((0..k).map(|c| inverse[(c, c)]));
        Self { sd, axes, inverse, shares, half_ln_det }
    }

    /// A variable's variance given all the others.
    pub fn conditional_variance(&self, variable: usize) -> f64 {
        self.sd[variable].powi(2) / self.shares[variable]
    }

    /// A vector whose squared length is `x' sigma^-1 x`.
    pub fn whitened(&self, x: &[f64]) -> Vec<f64> {
        let mut y = Vec::from_iter(x.iter().zip(&self.sd).map(|(x, sd)| x / sd));
        let mut mean = vec![0.0; self.inverse.nrows()];
        for c in 0..mean.len() {
            let component = dot(column(&self.axes, c), &y);
            add_scaled(&mut y, -component, column(&self.axes, c));
            add_scaled(&mut mean, component, column(&self.inverse, c));
        }
        y.extend(mean);
        y
    }
}
