//! Coordinates for all parameters, which are zero at the mode.
//!
//! The whitener is `T` times the mode's, with logarithms on the diagonal of `T`. The coefficients
//! and drifts are measured from the mode's, and whitened. A whitened residual is then linear in all
//! of them, and under a normal likelihood they are independent (Bartlett's decomposition), however
//! few the rows.

use crate::fit::{CoordinateLayout, FitPoint, Sums};
use crate::linalg::{add_lower_outer, column, dot, solved};
use crate::runtime::Portable;
use crate::Matrix;

#[derive(Clone)]
pub struct Bartlett {
    pub layout: CoordinateLayout,
    pub origin: FitPoint,
    /// Whether the coefficients, `ncp` and `skew` are whitened by the mode's whitener instead. A
    /// tight or bounded prior on them would otherwise bend with `T`.
    pub rigid: [bool; 3],
}

pub struct ScaledPoint {
    pub point: FitPoint,
    /// `T`.
    pub multiplier: Matrix,
}

/// A gradient in the coordinates that a point itself whitens, as a pass over the rows gives it.
pub struct Gradient {
    pub coefficients: Matrix,
    pub whitener: Matrix,
    pub law: Vec<f64>,
    pub drifts: [Vec<f64>; 2],
    pub cuts: Vec<f64>,
}

impl Bartlett {
    /// Beyond this, a logarithm would soon overflow.
    const REMOTE: f64 = 40.0;

    /// `None` where no posterior has weight.
    pub fn place(&self, at: &[f64]) -> Option<ScaledPoint> {
        let (layout, origin) = (&self.layout, &self.origin);
        let mut logarithms = layout.logarithms();
        logarithms.all(|k| at[k].abs() < Self::REMOTE).then_some(())?;
        at.iter().all(|value| value.abs() < 1e30).then_some(())?;
        let mut multiplier = layout.unpack(at);
        (0..layout.p).for_each(|k| multiplier[(k, k)] = multiplier[(k, k)].exp());
        let point = layout.moved_by(origin, at, &multiplier, self.rigid);
        Some(ScaledPoint { point, multiplier })
    }

    /// How many whitened vectors scale with `T`.
    pub fn scaled_vectors(&self) -> usize {
        let [ncp, skew] = &self.layout.drifts;
        let parts = [&self.layout.coefficients, ncp, skew].into_iter().zip(self.rigid);
        parts.filter(|part| !part.1).map(|part| part.0.len() / self.layout.p).sum()
    }

    /// The gradient in these coordinates, by the chain rule.
    pub fn gradient(&self, at: &[f64], place: &ScaledPoint, own: Gradient) -> Vec<f64> {
        let Gradient { mut coefficients, mut whitener, law, mut drifts, cuts } = own;
        let (layout, p, multiplier) = (&self.layout, self.layout.p, &place.multiplier);
        let terms = coefficients.as_mut_slice().chunks_mut(p).zip(at.chunks(p));
        let shifts = layout.drifts.iter().map(|range| &at[range.clone()]);
        let vectors = drifts.iter_mut().map(Vec::as_mut_slice).zip(shifts);
        for (part, (slope, shift)) in std::iter::repeat(0).zip(terms).chain((1..).zip(vectors)) {
            if self.rigid[part] {
                (0..p).for_each(|k| slope[k] = dot(&column(multiplier, k)[k..], &slope[k..]));
            } else {
                add_lower_outer::<Portable>(&mut whitener, -1.0, slope, shift);
            }
        }
        let mut triangle = solved(multiplier, whitener.transpose()).transpose();
        (0..p).for_each(|k| triangle[(k, k)] *= multiplier[(k, k)]);
        layout.pack(&coefficients, &triangle, &law, &drifts, &cuts)
    }
}

impl From<&Sums> for Gradient {
    fn from(sums: &Sums) -> Self {
        let (coefficients, whitener) = (sums.coefficients(), sums.whitener());
        Gradient {
            coefficients,
            whitener,
            law: sums.law.clone(),
            drifts: sums.drifts(),
            cuts: sums.cuts.clone(),
        }
    }
}
