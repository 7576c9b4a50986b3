//! Affine maps of rows, which may be whitened first.

use super::dense::DenseFactor;
use super::whitening::Whitener;
use crate::linalg::Product;
use crate::runtime::{
    block_rows, blocks, dispatch, ensure_memory, Block, Centre, Observations, Runner, Simd, Strip,
    MISSING, TILE,
};
use crate::{ensure, Matrix, Result};

/// `centre + matrix * whiten(x)`, where whitening by `factor` is optional.
pub struct Affine<'a> {
    pub factor: Option<&'a DenseFactor>,
    pub matrix: &'a Matrix,
    pub centre: Centre<'a>,
}

struct Packed<'a> {
    x: &'a Observations<'a>,
    whitener: Option<Whitener<'a>>,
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
        let outputs = n.checked_mul(self.matrix.nrows());
        ensure(width == p && self.matrix.ncols() == inputs && outputs == Some(out.len()))?;
        ensure_memory(3 * p * p.max(self.matrix.nrows()))?;
        let (whitener, product) =
            (self.factor.map(|own| Whitener::new(own.into())), Product::new(self.matrix));
        whitener.iter().try_for_each(|own| own.pack(runner))?;
        let each = product.nanoseconds() + whitener.as_ref().map_or(0.0, Whitener::nanoseconds);
        let packed = Packed { x, whitener, product, centre: self.centre };
        let tile = || packed.whitener.as_ref().map_or_else(|| vec![Strip::ZERO; p], Whitener::tile);
        let jobs = blocks(out, n, block_rows(p));
        runner.run(n as f64 * each, jobs, tile, |tile, mut block| map(&packed, tile, &mut block))
    }
}

dispatch!(fn map = map_kernel(packed: &Packed, tile: &mut [Strip], block: &mut Block));

#[inline(always)]
fn map_kernel<S: Simd>(packed: &Packed, tile: &mut [Strip], block: &mut Block) {
    let mut sums = Product::SUMS;
    for start in (0..block.rows()).step_by(TILE) {
        // Zero times a value is NaN exactly where the value is not finite.
        let mut spoiled = Strip::ZERO;
        let (x, first) = (packed.x, block.first + start);
        match &packed.whitener {
            Some(whitener) => whitener.whiten_tile::<S>(
                (x, first),
                tile,
                #[inline(always)]
                |strip| spoiled.add_scaled::<S>(0.0, strip),
            ),
            None => {
                for (variable, strip) in tile.iter_mut().enumerate() {
                    x.rows.load(first, variable, &x.centre, strip);
                    spoiled.add_scaled::<S>(0.0, strip);
                }
            }
        }
        for panel in 0..packed.product.panels() {
            let variables = packed.product.apply::<S>(panel, tile, &mut sums);
            for (&variable, strip) in variables.iter().zip(&mut sums) {
                packed.centre.add_to(block.first + start, variable, &mut strip.0);
                for (value, mark) in strip.0.iter_mut().zip(&spoiled.0) {
                    *value = if mark.is_nan() { MISSING } else { *value };
                }
                block.store(start, variable, strip);
            }
        }
    }
}
