//! Affine maps of rows: standardization, exact moments and conditional distributions; and the
//! moments of a mixture.

mod conditional;
mod mixture_moments;
mod moments;
mod sliced;
mod spreads;
mod standardize;
mod subset;

pub use conditional::{Conditional, Drifts};
pub use mixture_moments::MixtureMoments;
pub use moments::{match_moments, Moments};
pub use sliced::{scale_by_cholesky, scale_by_roots, scale_row};
pub use spreads::Spreads;
pub use standardize::{standardizing_root, Standardization, Whitening};
pub use subset::Subset;

use crate::error::intact;
use crate::factor::{Factor, Product, Solver};
use crate::memory::ensure_memory;
use crate::rows::{block_rows, blocks, Block, Centre, Observations, Strip, TILE};
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::{Matrix, Result};

/// `centre + matrix * whiten(x)`, where whitening by `factor` is optional.
pub struct Affine<'a> {
    pub factor: Option<&'a Factor>,
    pub matrix: &'a Matrix,
    pub centre: Centre<'a>,
}

struct Packed<'a> {
    x: &'a Observations<'a>,
    /// The variable in each strip.
    order: Vec<usize>,
    solver: Option<Solver>,
    product: Product,
    centre: Centre<'a>,
}

impl Affine<'_> {
    /// Writes the image of each row to the column-major `out`. A row with a value that is not
    /// finite has none, and becomes missing.
    pub fn apply(&self, x: &Observations, runner: &Runner, out: &mut [f64]) -> Result<()> {
        let (n, p) = (x.rows.n(), x.rows.p());
        let (width, inputs) =
            self.factor.map_or((p, p), |factor| (factor.dimension(), factor.rank()));
        intact(
            width == p
                && self.matrix.ncols() == inputs
                && n.checked_mul(self.matrix.nrows()) == Some(out.len()),
        )?;
        ensure_memory(3 * p * p.max(self.matrix.nrows()))?;
        let packed = Packed {
            x,
            order: self.factor.map_or_else(|| (0..p).collect(), |factor| factor.order().to_vec()),
            solver: self.factor.map(Solver::new),
            product: Product::new(self.matrix),
            centre: self.centre,
        };
        let nanoseconds =
            packed.product.nanoseconds() + packed.solver.as_ref().map_or(0.0, Solver::nanoseconds);
        let tile = || packed.solver.as_ref().map_or_else(|| vec![Strip::ZERO; p], Solver::tile);
        runner.run(
            n as f64 * nanoseconds,
            blocks(out, n, block_rows(p)),
            tile,
            |tile, mut block| map(&packed, tile, &mut block),
        )
    }
}

dispatch!(fn map = map_kernel(packed: &Packed, tile: &mut [Strip], block: &mut Block));

#[inline(always)]
fn map_kernel<S: Simd>(packed: &Packed, tile: &mut [Strip], block: &mut Block) {
    let mut sums = Product::SUMS;
    for start in (0..block.rows()).step_by(TILE) {
        // Zero times a value is NaN exactly where the value is not finite.
        let mut spoiled = Strip::ZERO;
        for (strip, &variable) in tile.iter_mut().zip(&packed.order) {
            packed.x.rows.load(block.first + start, variable, &packed.x.centre, strip);
            spoiled.add_scaled::<S>(0.0, strip);
        }
        if let Some(solver) = &packed.solver {
            solver.solve::<S>(tile);
        }
        for panel in 0..packed.product.panels() {
            let variables = packed.product.apply::<S>(panel, tile, &mut sums);
            for (&variable, strip) in variables.iter().zip(&mut sums) {
                packed.centre.add_to(block.first + start, variable, &mut strip.0);
                for (value, mark) in strip.0.iter_mut().zip(&spoiled.0) {
                    *value = if mark.is_nan() { crate::rows::MISSING } else { *value };
                }
                block.store(start, variable, strip);
            }
        }
    }
}
