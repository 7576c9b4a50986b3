//! Coordinates for all parameters, which are zero at the mode.
//!
//! The whitener is `T` times the mode's, with logarithms on the diagonal of `T`. The coefficients and
//! drifts are measured from the mode's, and whitened. A whitened residual is then linear in all of
//! them, and under a normal likelihood they are independent (Bartlett's decomposition), however few
//! the rows.

use crate::fit::objective::Layout;
use crate::fit::point::Point;
use crate::fit::{add_scaled, lower_product, solved, times};
use crate::Matrix;

#[derive(Clone)]
pub struct Chart {
    pub layout: Layout,
    pub origin: Point,
}

pub struct Place {
    pub point: Point,
    /// `T`.
    pub multiplier: Matrix,
}

/// A gradient in the coordinates that a point itself whitens, as a pass over the rows gives it.
pub struct Pull {
    pub coefficients: Matrix,
    pub whitener: Matrix,
    pub law: Vec<f64>,
    pub drifts: [Vec<f64>; 2],
}

impl Pull {
    /// Adds `weight left right'` to the lower triangle of the whitener's part.
    pub fn add_outer(whitener: &mut Matrix, weight: f64, left: &[f64], right: &[f64]) {
        for (k, (own, value)) in
            whitener.as_mut_slice().chunks_mut(left.len()).zip(right).enumerate()
        {
            add_scaled(&mut own[k..], weight * value, &left[k..]);
        }
    }
}

impl Chart {
    /// Beyond this, a logarithm would soon overflow.
    const REMOTE: f64 = 40.0;

    /// `None` where no posterior has weight.
    pub fn place(&self, at: &[f64]) -> Option<Place> {
        let (layout, origin) = (&self.layout, &self.origin);
        let mut logarithms = layout.diagonal().chain(layout.law.clone());
        if !(logarithms.all(|k| at[k].abs() < Self::REMOTE)
            && at.iter().all(|value| value.abs() < 1e30))
        {
            return None;
        }
        let mut multiplier = layout.unpack(at);
        (0..layout.p).for_each(|k| multiplier[(k, k)] = multiplier[(k, k)].exp());
        let whitener = lower_product(&multiplier, &origin.whitener);
        let shifts = Matrix::from_column_slice(
            layout.p,
            origin.coefficients.ncols(),
            &at[layout.coefficients.clone()],
        );
        let drifts = [0, 1].map(|k| {
            let mut drift = times(&multiplier, &origin.drifts[k]);
            add_scaled(&mut drift, 1.0, &at[layout.drifts[k].clone()]);
            drift
        });
        let mut law = origin.law.clone();
        add_scaled(&mut law, 1.0, &at[layout.law.clone()]);
        let coefficients = &origin.coefficients + solved(&whitener, shifts);
        Some(Place { point: Point { coefficients, whitener, drifts, law }, multiplier })
    }

    /// The gradient in the chart's coordinates.
    pub fn gradient(&self, at: &[f64], place: &Place, mut pull: Pull) -> Vec<f64> {
        let (layout, p) = (&self.layout, self.layout.p);
        let terms =
            pull.coefficients.as_slice().chunks(p).zip(at[layout.coefficients.clone()].chunks(p));
        let drifts = pull
            .drifts
            .iter()
            .zip(&layout.drifts)
            .map(|(own, range)| (&own[..], &at[range.clone()]));
        for (slope, shift) in terms.chain(drifts) {
            Pull::add_outer(&mut pull.whitener, -1.0, slope, shift);
        }
        let mut triangle = solved(&place.multiplier, pull.whitener.transpose()).transpose();
        (0..p).for_each(|k| triangle[(k, k)] *= place.multiplier[(k, k)]);
        layout.pack(&pull.coefficients, &triangle, &pull.law, &pull.drifts)
    }
}
