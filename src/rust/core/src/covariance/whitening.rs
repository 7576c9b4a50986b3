//! Whitening, `z = S^-1 (x - centre)`, and unwhitening, `x = S z`, of many rows at once.
//!
//! Up to `FEW_ROWS` rows are worked as they lie, and more in tiles. Both give the same bits, except
//! from a precision.

use super::factor::Factor;
use super::low_rank::LowRank;
use super::structure::Structure;
use crate::linalg::{multiply_rows, solve_rows, Product, Solver};
use crate::runtime::{ensure_memory, lanes, Observations, Once, Runner, Simd, Strip, TILE};
use crate::{ensure, Matrix, Result};
use nalgebra::DVector;
use std::ops::Range;

/// A factor, ready to whiten rows. Each gets [`Factor::rank`] standard normal coordinates.
pub struct Whitener<'a> {
    pub factor: Factor<'a>,
    /// A dense factor, packed once a call has rows enough to repay that.
    solver: Once<Solver>,
    /// How far each variable that the others determine may lie from its value.
    tolerances: Vec<f64>,
}

impl<'a> Whitener<'a> {
    pub fn new(factor: Factor<'a>) -> Self {
        let tolerances = factor.singular().map_or(Vec::new(), |own| {
            let (sd, determined) = (own.sd(), own.order[own.rank()..].iter());
            determined.map(|&k| own.support_tolerance() * sd[k]).collect()
        });
        Self { factor, solver: Once::new(), tolerances }
    }

    fn solver(&self, lower: &Matrix) -> &Solver {
        self.solver.get_or_init(|| Solver::new(lower))
    }

    /// Makes ready for tiles on the runner's threads, where their first use would on one.
    pub fn pack(&self, runner: &Runner) -> Result<()> {
        if let (Factor::Dense(own), None) = (&self.factor, self.solver.get()) {
            self.solver.offer(Solver::on_threads(&own.lower, runner)?);
        }
        Ok(())
    }

    /// Rough cost of one row alone.
    pub fn unpacked_nanoseconds(&self) -> f64 {
        match &self.factor {
            Factor::Dense(own) => 0.1 * own.lower.len() as f64,
            Factor::Structured(own) => own.nanoseconds()[0],
        }
    }

    /// Rough cost of one row of a tile.
    pub fn nanoseconds(&self) -> f64 {
        match &self.factor {
            Factor::Dense(own) => self.solver(&own.lower).nanoseconds(),
            Factor::Structured(own) => own.nanoseconds()[1],
        }
    }

    /// Room for [`Self::whiten_tile`].
    pub fn tile(&self) -> Vec<Strip> {
        match &self.factor {
            Factor::Dense(own) => self.solver(&own.lower).tile(),
            Factor::Structured(own) => vec![Strip::ZERO; own.dimension()],
        }
    }

    /// Whitens the rows from `first` on, into the first strips of `tile`. `inspect` sees each
    /// variable's deviations beforehand.
    #[inline(always)]
    pub(crate) fn whiten_tile<S: Simd>(
        &self,
        (x, first): (&Observations, usize),
        tile: &mut [Strip],
        mut inspect: impl FnMut(&Strip),
    ) {
        match &self.factor {
            Factor::Dense(own) => {
                for (strip, &variable) in tile.iter_mut().zip(&own.order) {
                    x.rows.load(first, variable, &x.centre, strip);
                    inspect(strip);
                }
                self.solver(&own.lower).solve::<S>(tile);
            }
            Factor::Structured(own) => {
                for (variable, strip) in tile.iter_mut().enumerate() {
                    x.rows.load(first, variable, &x.centre, strip);
                    inspect(strip);
                }
                own.whiten_tile(tile);
            }
        }
    }

    /// Puts NaN in the `marks` of a whitened tile's rows that seem to be off the support.
    #[inline(always)]
    pub fn mark_off_support(&self, tile: &[Strip], marks: &mut Strip) {
        for (residuals, &allowed) in tile[self.factor.rank()..].iter().zip(&self.tolerances) {
            marks.0 = lanes!(k < TILE => if residuals.0[k].abs() <= allowed { marks.0[k] } else { f64::NAN });
        }
    }

    /// Whitens a few rows, one after another, each at the start of [`DenseFactor::dimension`]
    /// numbers.
    #[inline(always)]
    pub(crate) fn whiten_rows<S: Simd>(&self, x: &Observations, rows: Range<usize>) -> Vec<f64> {
        let p = self.factor.dimension();
        let mut values = Vec::with_capacity(rows.len() * p);
        match &self.factor {
            Factor::Dense(own) => {
                for row in rows {
                    values.extend(own.order.iter().map(|&variable| x.deviation(row, variable)));
                }
                solve_rows::<S>(&own.lower, &mut values);
            }
            Factor::Structured(own) => {
                rows.for_each(|row| {
                    values.extend((0..p).map(|variable| x.deviation(row, variable)))
                });
                values.chunks_mut(p).for_each(|row| own.whiten(row));
            }
        }
        values
    }

    /// Whether one of the rows from [`Self::whiten_rows`] is clearly on the support.
    pub fn is_on_support(&self, row: &[f64]) -> bool {
        let residuals = &row[self.factor.rank()..];
        residuals.iter().zip(&self.tolerances).all(|(left, most)| left.abs() <= *most)
    }
}

/// A square matrix `S` with `S S' = sigma`, by which draws are unwhitened. Which root it is decides
/// the draws that a seed gives.
pub enum Root<'a> {
    Dense(Matrix),
    Structured(Structure<'a>),
}

/// A root, ready to unwhiten tiles.
pub(crate) enum TileRoot<'a> {
    Packed(Product),
    Structured(&'a Structure<'a>),
}

impl Root<'_> {
    pub fn new(matrix: Matrix) -> Result<Self> {
        ensure(matrix.is_square() && !matrix.is_empty()).map(|()| Self::Dense(matrix))
    }

    pub fn identity(p: usize) -> Self {
        Self::Structured(Structure::LowRank(LowRank::identity(p)))
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Dense(matrix) => matrix.nrows(),
            Self::Structured(own) => own.dimension(),
        }
    }

    pub fn into_matrix(self, runner: &Runner) -> Result<Matrix> {
        match self {
            Self::Dense(matrix) => Ok(matrix),
            Self::Structured(own) => own.root(runner),
        }
    }

    /// Rough cost of one row alone.
    pub(crate) fn unpacked_nanoseconds(&self) -> f64 {
        match self {
            Self::Dense(matrix) => 0.2 * matrix.len() as f64,
            Self::Structured(own) => own.nanoseconds()[0],
        }
    }

    /// Unwhitens the entries of one row in place.
    pub fn unwhiten<'a>(&self, entries: impl Iterator<Item = &'a mut f64>) {
        let entries: Vec<&mut f64> = entries.collect();
        let mut values = DVector::from_iterator(entries.len(), entries.iter().map(|entry| **entry));
        match self {
            Self::Dense(matrix) => values = matrix * values,
            Self::Structured(own) => own.unwhiten(values.as_mut_slice()),
        }
        entries.into_iter().zip(&values).for_each(|(entry, value)| *entry = *value);
    }

    /// Writes to `sums`, which are zero, a few rows of `normals`, unwhitened. Rows lie one after
    /// another.
    #[inline(always)]
    pub(crate) fn unwhiten_rows<S: Simd>(&self, normals: &[f64], sums: &mut [f64]) {
        match self {
            Self::Dense(matrix) => multiply_rows::<S>(matrix, normals, sums),
            Self::Structured(own) => {
                sums.copy_from_slice(normals);
                sums.chunks_mut(own.dimension()).for_each(|row| own.unwhiten(row));
            }
        }
    }

    pub(crate) fn for_tiles(&self) -> Result<TileRoot<'_>> {
        Ok(match self {
            Self::Dense(matrix) => {
                ensure_memory(2 * matrix.len())?;
                TileRoot::Packed(Product::new(matrix))
            }
            Self::Structured(own) => TileRoot::Structured(own),
        })
    }
}

impl TileRoot<'_> {
    /// Rough cost of one row.
    pub fn nanoseconds(&self) -> f64 {
        match self {
            Self::Packed(product) => product.nanoseconds(),
            Self::Structured(own) => own.nanoseconds()[1],
        }
    }

    /// Gives `finish` each variable with its unwhitened strip. The tile is used up.
    #[inline(always)]
    pub fn unwhiten<S: Simd>(&self, tile: &mut [Strip], mut finish: impl FnMut(usize, &mut Strip)) {
        match self {
            Self::Packed(product) => {
                let mut sums = Product::SUMS;
                for panel in 0..product.panels() {
                    let variables = product.apply::<S>(panel, tile, &mut sums);
                    for (&variable, strip) in variables.iter().zip(&mut sums) {
                        finish(variable, strip);
                    }
                }
            }
            Self::Structured(own) => {
                let tile = &mut tile[..own.dimension()];
                own.unwhiten_tile(tile);
                for (variable, strip) in tile.iter_mut().enumerate() {
                    finish(variable, strip);
                }
            }
        }
    }
}
