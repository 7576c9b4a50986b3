//! Whitens rows, straight from the caller's matrix, down to the three numbers a density needs.

use crate::error::intact;
use crate::factor::{solve_rows, Factor, Solver, Workshop, FEW_ROWS};
use crate::mixing::{Kernel, Row};
use crate::once::Once;
use crate::rows::{block_rows, Observations, Strip, TILE};
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::special::elementary::norm;
use crate::special::LN_2PI;
use crate::{Error, Result};

/// Squared lengths in this range lost nothing to overflow or underflow.
const REGULAR: (f64, f64) = (1e-200, 1e200);
const NANOSECONDS_PER_UNPACKED_ENTRY: f64 = 0.1;

/// A whitened row; or, where that is beside the point, its log density: missing, or minus infinity.
pub(super) type Position = std::result::Result<Row, f64>;

/// A factor, with the directions that the skew and the non-centrality single out.
pub(super) struct Frame<'a> {
    factor: &'a Factor,
    /// Packed once a call has rows enough to repay that.
    solver: Once<Solver>,
    /// Up to two orthonormal vectors: "along", then "across".
    axes: Vec<Vec<f64>>,
    /// The variables' standard deviations, if the factor is singular.
    sd: Vec<f64>,
    pub kernel: Kernel,
}

/// Removes from `vector` its component on each axis, and returns those components.
pub(super) fn project_out(axes: &[Vec<f64>], vector: &mut [f64]) -> [f64; 2] {
    let mut components = [0.0; 2];
    for (axis, component) in axes.iter().zip(&mut components) {
        *component = axis.iter().zip(&*vector).map(|(a, b)| a * b).sum();
        vector.iter_mut().zip(axis).for_each(|(value, a)| *value -= *component * a);
    }
    components
}

/// The axes that a whitened skew and non-centrality single out, and a kernel of dimension `p` with
/// their coordinates. An empty vector is zero.
pub(super) fn orient(p: usize, skew: Vec<f64>, ncp: Vec<f64>) -> Result<(Vec<Vec<f64>>, Kernel)> {
    let mut axes: Vec<Vec<f64>> = Vec::new();
    let mut coordinates = |mut whitened: Vec<f64>| -> Result<[f64; 2]> {
        if whitened.is_empty() {
            return Ok([0.0; 2]);
        }
        let length = norm(&whitened);
        if length > 1e100 || whitened.iter().any(|value| value.is_nan()) {
            return Err(Error::DriftTooLarge);
        }
        let mut components = project_out(&axes, &mut whitened);
        // A second pass restores orthogonality where the two vectors are nearly parallel.
        project_out(&axes, &mut whitened);
        let left = norm(&whitened);
        if left > 1e-15 * length {
            components[axes.len()] = left;
            whitened.iter_mut().for_each(|value| *value /= left);
            axes.push(whitened);
        }
        Ok(components)
    };
    let ([skew, _], [ncp_along, ncp_across]) = (coordinates(skew)?, coordinates(ncp)?);
    let p = p as f64;
    Ok((axes, Kernel { p, ln_constant: -0.5 * p * LN_2PI, skew, ncp_along, ncp_across }))
}

impl<'a> Frame<'a> {
    pub fn new(factor: &'a Factor, ncp: &[f64], skew: &[f64], shop: &Workshop) -> Result<Self> {
        let whitened = |vector: &[f64]| {
            if vector.iter().all(|&value| value == 0.0) {
                return Ok(Vec::new());
            }
            intact(vector.len() == factor.dimension()).map(|()| factor.whiten(vector))
        };
        let (axes, mut kernel) = orient(factor.rank(), whitened(skew)?, whitened(ncp)?)?;
        kernel.ln_constant -= factor.half_ln_det(shop)?;
        let sd = if factor.is_singular() { factor.sd() } else { Vec::new() };
        Ok(Self { factor, solver: Once::new(), axes, sd, kernel })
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
        intact(x.rows.p() == self.factor.dimension())?;
        let size = (4 * block_rows(x.rows.p()))
            .min(((SHORT_JOB / nanoseconds) as usize + 1).next_multiple_of(TILE));
        let size = if nanoseconds > LONG_JOB { 1 } else { size };
        let width = (out.len() / x.rows.n().max(1)).max(1);
        let (n, p) = (x.rows.n(), x.rows.p());
        let jobs = out.chunks_mut(size * width).enumerate();
        if n <= FEW_ROWS {
            let total = n as f64 * (nanoseconds + NANOSECONDS_PER_UNPACKED_ENTRY * (p * p) as f64);
            return runner.run(
                total,
                jobs,
                || (),
                |(), (index, out)| {
                    let mut measures = [0.0; 3 * FEW_ROWS];
                    let mut block =
                        Distances::new(self, x, index * size, out.len() / width, &mut measures);
                    measure_few(&mut block);
                    finish(&block, out);
                },
            );
        }
        let solver = self.solver.get_or_init(|| Solver::new(self.factor));
        let room = (1 + self.axes.len()) * size.min(n).next_multiple_of(TILE);
        runner.run(
            n as f64 * (nanoseconds + solver.nanoseconds()),
            jobs,
            || (vec![0.0; room], solver.tile()),
            |(measures, tile), (index, out)| {
                let mut block = Distances::new(self, x, index * size, out.len() / width, measures);
                measure(&mut block, solver, tile);
                finish(&block, out);
            },
        )
    }

    /// One row the slow way, scaled so that nothing overflows or underflows.
    fn careful_position(&self, x: &Observations, row: usize) -> Position {
        if let Some(marker) = x.missing(row) {
            return Err(marker);
        }
        let deviations: Vec<f64> = (0..x.rows.p()).map(|column| x.deviation(row, column)).collect();
        if deviations.iter().all(|&value| value == 0.0) {
            return Ok(Row::default());
        }
        let mut z = self.factor.whiten(&deviations);
        if !z.iter().chain(&deviations).all(|value| value.is_finite()) || norm(&z).is_infinite() {
            return Err(f64::NEG_INFINITY);
        }
        if self.factor.is_singular() && self.factor.contradiction(&self.sd, x, row).is_some() {
            return Err(f64::NEG_INFINITY);
        }
        let [along, across] = project_out(&self.axes, &mut z);
        Ok(Row { along, across, rest: norm(&z) })
    }
}

/// A block of whitened rows.
pub(super) struct Distances<'a> {
    frame: &'a Frame<'a>,
    x: &'a Observations<'a>,
    pub first: usize,
    count: usize,
    /// The squared length of each row off the frame's axes.
    squares: &'a mut [f64],
    /// Empty for an axis that the frame lacks.
    coordinates: [&'a mut [f64]; 2],
    all_regular: bool,
}

#[inline(always)]
pub(super) fn is_regular(square: f64) -> bool {
    (REGULAR.0 < square) & (square < REGULAR.1)
}

impl<'a> Distances<'a> {
    /// `room` is shared evenly among the squares and each of the frame's axes.
    fn new(
        frame: &'a Frame,
        x: &'a Observations,
        first: usize,
        count: usize,
        room: &'a mut [f64],
    ) -> Self {
        let axes = frame.axes.len();
        let mut parts = room.chunks_mut(room.len() / (1 + axes));
        let [squares, along, across] = std::array::from_fn(|_| parts.next().unwrap_or_default());
        Self { frame, x, first, count, squares, coordinates: [along, across], all_regular: true }
    }

    #[inline]
    pub fn position(&self, index: usize) -> Position {
        let coordinate = |axis: usize| self.coordinates[axis].get(index).copied().unwrap_or(0.0);
        let (along, across, square) = (coordinate(0), coordinate(1), self.squares[index]);
        if is_regular(square + along * along + across * across) {
            Ok(Row { along, across, rest: square.sqrt() })
        } else {
            self.frame.careful_position(self.x, self.first + index)
        }
    }

    /// Writes the squared lengths of central rows, with 1 standing in for the irregular ones.
    pub fn copy_squares(&self, out: &mut [f64]) {
        out.copy_from_slice(&self.squares[..out.len()]);
        self.irregular().for_each(|index| out[index] = 1.0);
    }

    /// The central rows that need [`Self::position`].
    pub fn irregular(&self) -> impl Iterator<Item = usize> + '_ {
        (0..if self.all_regular { 0 } else { self.count })
            .filter(|&index| !is_regular(self.squares[index]))
    }
}

dispatch!(fn measure_few = measure_few_kernel(block: &mut Distances));

/// The operations of [`measure`], in the same order, without tiles.
#[inline(always)]
fn measure_few_kernel<S: Simd>(block: &mut Distances) {
    let (frame, x) = (block.frame, block.x);
    let (order, rank) = (frame.factor.order(), frame.factor.rank());
    let mut rows = Vec::with_capacity(block.count * order.len());
    for row in block.first..block.first + block.count {
        rows.extend(order.iter().map(|&variable| x.deviation(row, variable)));
    }
    solve_rows::<S>(frame.factor.lower(), &mut rows);
    for (index, row) in rows.chunks_mut(order.len()).enumerate() {
        let (z, residuals) = row.split_at_mut(rank);
        for (axis, coordinates) in frame.axes.iter().zip(&mut block.coordinates) {
            let component = serial_dot::<S>(axis, z);
            for (value, &weight) in z.iter_mut().zip(axis) {
                *value = S::mul_add(-weight, component, *value);
            }
            coordinates[index] = component;
        }
        let is_supported = residuals.iter().zip(&order[rank..]).all(|(residual, &variable)| {
            residual.abs() <= frame.factor.leeway() * frame.sd[variable]
        });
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

dispatch!(fn measure = measure_kernel(block: &mut Distances, solver: &Solver, tile: &mut [Strip]));

#[inline(always)]
fn measure_kernel<S: Simd>(block: &mut Distances, solver: &Solver, tile: &mut [Strip]) {
    let (frame, x) = (block.frame, block.x);
    let rank = frame.factor.rank();
    let mut all_regular = true;
    for start in (0..block.count).step_by(TILE) {
        for (strip, &variable) in tile.iter_mut().zip(frame.factor.order()) {
            x.rows.load(block.first + start, variable, &x.centre, strip);
        }
        solver.solve::<S>(tile);
        let z = &mut tile[..rank];
        for (axis, coordinates) in frame.axes.iter().zip(&mut block.coordinates) {
            let component = Strip::combination::<S>(axis, z);
            for (strip, &weight) in z.iter_mut().zip(axis) {
                strip.add_scaled::<S>(-weight, &component);
            }
            coordinates[start..start + TILE].copy_from_slice(&component.0);
        }
        let mut squares = Strip::sum_of_squares::<S>(z);
        // A row that seems to be off the support is left to the careful path.
        for (residuals, &variable) in tile[rank..].iter().zip(&frame.factor.order()[rank..]) {
            let allowed = frame.factor.leeway() * frame.sd[variable];
            for (square, residual) in squares.0.iter_mut().zip(&residuals.0) {
                *square = if residual.abs() <= allowed { *square } else { f64::NAN };
            }
        }
        for &square in &squares.0 {
            all_regular &= is_regular(square);
        }
        block.squares[start..start + TILE].copy_from_slice(&squares.0);
    }
    block.all_regular = all_regular;
}
