//! Whitens rows, straight from the caller's matrix, down to the three numbers a density needs.

use crate::covariance::{DenseFactor, Whitener};
use crate::distribution::Distribution;
use crate::linalg::{Context, FEW_ROWS};
use crate::mixing::{checked_drift, ConditionalNormal, DriftAxes, ReducedRow};
use crate::runtime::{
    block_rows, dispatch, ensure_memory, norm, Observations, Rows, Runner, Simd, Strip, TILE,
};
use crate::{ensure, Result};

/// Squared lengths in this range lost nothing to overflow or underflow.
const REGULAR: (f64, f64) = (1e-200, 1e200);

/// A whitened row; or, where that is beside the point, its log density: missing, or minus infinity.
pub type Reduced = std::result::Result<ReducedRow, f64>;

/// Reduces rows under one distribution.
pub struct Reducer<'a> {
    whitener: Whitener<'a>,
    axes: DriftAxes,
    /// The variables' standard deviations, if the factor is singular.
    sd: Vec<f64>,
    pub kernel: ConditionalNormal,
}

impl<'a> Reducer<'a> {
    pub fn new(x: &'a Distribution, context: &Context) -> Result<Self> {
        let factor = x.sigma.borrowed();
        ensure(factor.dimension() == x.dimension())?;
        let whitened = |drift: &[f64], is_there| {
            checked_drift(if is_there { factor.whiten(drift) } else { Vec::new() })
        };
        let [has_skew, has_ncp] = x.has_drifts();
        let (axes, mut kernel) =
            DriftAxes::new(factor.rank(), whitened(&x.skew, has_skew)?, whitened(&x.ncp, has_ncp)?);
        kernel.ln_constant -= factor.half_ln_det(context)?;
        let sd = factor.singular().map_or(Vec::new(), DenseFactor::sd);
        Ok(Self { whitener: Whitener::new(factor), axes, sd, kernel })
    }

    /// Calls `finish` with each block of rows and its part of `out`, at about `nanoseconds` a row.
    pub fn for_blocks(
        &self,
        x: &Observations,
        nanoseconds: f64,
        runner: &Runner,
        out: &mut [f64],
        finish: impl Fn(&Distances, &mut [f64]) + Sync,
    ) -> Result<()> {
        const SHORT_JOB: f64 = 2e4;
        const LONG_JOB: f64 = 2e5;
        ensure(x.rows.p() == self.whitener.factor.dimension())?;
        let size = (4 * block_rows(x.rows.p()))
            .min(((SHORT_JOB / nanoseconds) as usize + 1).next_multiple_of(TILE));
        let size = if nanoseconds > LONG_JOB { 1 } else { size };
        let width = (out.len() / x.rows.n().max(1)).max(1);
        let (n, p) = (x.rows.n(), x.rows.p());
        let jobs = out.chunks_mut(size * width).enumerate();
        if n <= FEW_ROWS {
            let total = n as f64 * (nanoseconds + self.whitener.unpacked_nanoseconds());
            return runner.for_each(total, jobs, |(index, out)| {
                let (mut room, count) = ([0.0; 3 * FEW_ROWS], out.len() / width);
                let mut block = Distances::new(self, x, index * size, count, &mut room);
                measure_few(&mut block);
                finish(&block, out);
            });
        }
        let room = (1 + self.axes.0.len()) * size.min(n).next_multiple_of(TILE);
        self.whitener.pack(runner)?;
        let total = n as f64 * (nanoseconds + self.whitener.nanoseconds());
        ensure_memory(runner.threads().min(n.div_ceil(size)) * TILE * p)?;
        let scratch = || (vec![0.0; room], self.whitener.tile());
        runner.run(total, jobs, scratch, |(room, tile), (index, out)| {
            let mut block = Distances::new(self, x, index * size, out.len() / width, room);
            measure(&mut block, tile);
            finish(&block, out);
        })
    }

    /// One row the slow way, scaled so that nothing overflows or underflows.
    fn reduce_carefully(&self, x: &Observations, row: usize) -> Reduced {
        if let Some(marker) = x.missing(row) {
            return Err(marker);
        }
        let deviations: Vec<f64> = (0..x.rows.p()).map(|column| x.deviation(row, column)).collect();
        if deviations.iter().all(|&value| value == 0.0) {
            return Ok(ReducedRow::default());
        }
        let (factor, z) = (&self.whitener.factor, self.whitener.factor.whiten(&deviations));
        let is_finite = z.iter().chain(&deviations).all(|value| value.is_finite());
        let is_off_support =
            || factor.singular().and_then(|own| own.contradiction(&self.sd, x, row)).is_some();
        if !is_finite || norm(&z).is_infinite() || is_off_support() {
            return Err(f64::NEG_INFINITY);
        }
        Ok(self.axes.reduce(z))
    }
}

/// A block of whitened rows.
pub struct Distances<'a> {
    reducer: &'a Reducer<'a>,
    x: &'a Observations<'a>,
    pub first: usize,
    count: usize,
    /// The squared length of each row off the reducer's axes.
    squares: &'a mut [f64],
    /// Empty for an axis that the reducer lacks.
    coordinates: [&'a mut [f64]; 2],
    all_regular: bool,
}

#[inline(always)]
pub fn is_regular(square: f64) -> bool {
    (REGULAR.0 < square) & (square < REGULAR.1)
}

impl<'a> Distances<'a> {
    /// `room` is shared evenly among the squares and each of the reducer's axes.
    fn new(
        reducer: &'a Reducer,
        x: &'a Observations,
        first: usize,
        count: usize,
        room: &'a mut [f64],
    ) -> Self {
        let axes = reducer.axes.0.len();
        let mut parts = room.chunks_mut(room.len() / (1 + axes));
        let [squares, along, across] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        Self { reducer, x, first, count, squares, coordinates: [along, across], all_regular: true }
    }

    #[inline]
    pub fn reduced(&self, index: usize) -> Reduced {
        let coordinate = |axis: usize| self.coordinates[axis].get(index).copied().unwrap_or(0.0);
        let (along, across, square) = (coordinate(0), coordinate(1), self.squares[index]);
        if is_regular(square + along * along + across * across) {
            Ok(ReducedRow { along, across, rest: square.sqrt() })
        } else {
            self.reducer.reduce_carefully(self.x, self.first + index)
        }
    }

    /// Writes the squared lengths of central rows, with 1 standing in for the irregular ones.
    pub fn copy_squares(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.squares[..out.len()]);
        self.irregular().for_each(|index| out[index] = 1.0);
    }

    /// The central rows that need [`Self::reduced`].
    pub fn irregular(&self) -> impl Iterator<Item = usize> + '_ {
        (0..if self.all_regular { 0 } else { self.count })
            .filter(|&index| !is_regular(self.squares[index]))
    }
}

dispatch!(fn measure_few = measure_few_kernel(block: &mut Distances));

/// The operations of [`measure`], in the same order, without tiles.
#[inline(always)]
fn measure_few_kernel<S: Simd>(block: &mut Distances) {
    let (reducer, x) = (block.reducer, block.x);
    let (p, rank) = (x.rows.p(), reducer.whitener.factor.rank());
    let mut rows = reducer.whitener.whiten_rows::<S>(x, block.first..block.first + block.count);
    for (index, row) in rows.chunks_mut(p).enumerate() {
        let (is_supported, z) = (reducer.whitener.is_on_support(row), &mut row[..rank]);
        for (axis, coordinates) in reducer.axes.0.iter().zip(&mut block.coordinates) {
            let component = serial_dot::<S>(axis, z);
            for (value, &weight) in z.iter_mut().zip(axis) {
                *value = S::mul_add(-weight, component, *value);
            }
            coordinates[index] = component;
        }
        block.squares[index] = if is_supported { serial_dot::<S>(z, z) } else { f64::NAN };
        block.all_regular &= is_regular(block.squares[index]);
    }
}

#[inline(always)]
fn serial_dot<S: Simd>(a: &[f64], b: &[f64]) -> f64 {
    let mut total = 0.0;
    for (&a, &b) in a.iter().zip(b) {
        total = S::mul_add(a, b, total);
    }
    total
}

dispatch!(fn measure = measure_kernel(block: &mut Distances, tile: &mut [Strip]));

#[inline(always)]
fn measure_kernel<S: Simd>(block: &mut Distances, tile: &mut [Strip]) {
    let (reducer, x) = (block.reducer, block.x);
    let rank = reducer.whitener.factor.rank();
    let mut all_regular = true;
    for start in (0..block.count).step_by(TILE) {
        reducer.whitener.whiten_tile::<S>((x, block.first + start), tile, |_| ());
        let z = &mut tile[..rank];
        for (axis, coordinates) in reducer.axes.0.iter().zip(&mut block.coordinates) {
            let component = Strip::combination::<S>(axis, z);
            for (strip, &weight) in z.iter_mut().zip(axis) {
                strip.add_scaled::<S>(-weight, &component);
            }
            coordinates[start..start + TILE].copy_from_slice(&component.0);
        }
        let mut squares = Strip::dot::<S>(z, z);
        // A row that seems to be off the support is left to the careful path.
        reducer.whitener.mark_off_support(tile, &mut squares);
        for &square in &squares.0 {
            all_regular &= is_regular(square);
        }
        block.squares[start..start + TILE].copy_from_slice(&squares.0);
    }
    block.all_regular = all_regular;
}

/// Writes each row's squared Mahalanobis distance from the location: infinite off the support of a
/// singular factor.
pub fn squared_distances(
    x: &Distribution,
    rows: Rows,
    context: &Context,
    out: &mut [f64],
) -> Result<()> {
    ensure(out.len() == rows.n())?;
    let central = Distribution::centred_normal(x.dimension(), x.sigma.borrowed());
    let write = |block: &Distances, out: &mut [f64]| {
        block.copy_squares(out);
        for index in block.irregular() {
            out[index] = block.reduced(index).map_or_else(f64::abs, |row| row.rest * row.rest);
        }
    };
    let reducer = Reducer::new(&central, context)?;
    reducer.for_blocks(&x.observing(rows), 0.5, context.runner, out, write)
}
