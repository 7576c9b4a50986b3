//! Whitens rows, straight from the caller's matrix, down to the three numbers a density needs.

use crate::error::intact;
use crate::factor::{Factor, Solver, Workshop};
use crate::mixing::{Kernel, Row};
use crate::rows::{block_rows, Observations, Strip, TILE};
use crate::runner::Runner;
use crate::simd::{dispatch, Simd};
use crate::special::elementary::norm;
use crate::special::LN_2PI;
use crate::{Error, Result};

/// Squared lengths in this range lost nothing to overflow or underflow.
const REGULAR: (f64, f64) = (1e-200, 1e200);

/// A whitened row; or, where that is beside the point, its log density: missing, or minus infinity.
pub(super) type Position = std::result::Result<Row, f64>;

/// A factor, with the directions that the skew and the non-centrality single out.
pub(super) struct Frame<'a> {
    factor: &'a Factor,
    solver: Solver,
    /// Up to two orthonormal vectors: "along", then "across".
    axes: Vec<Vec<f64>>,
    /// The variables' standard deviations, if the factor is singular.
    sd: Vec<f64>,
    pub kernel: Kernel,
}

/// Removes from `vector` its component on each axis, and returns those components.
fn project_out(axes: &[Vec<f64>], vector: &mut [f64]) -> [f64; 2] {
    let mut components = [0.0; 2];
    for (axis, component) in axes.iter().zip(&mut components) {
        *component = axis.iter().zip(&*vector).map(|(a, b)| a * b).sum();
        vector.iter_mut().zip(axis).for_each(|(value, a)| *value -= *component * a);
    }
    components
}

impl<'a> Frame<'a> {
    pub fn new(factor: &'a Factor, ncp: &[f64], skew: &[f64], shop: &Workshop) -> Result<Self> {
        let mut axes: Vec<Vec<f64>> = Vec::new();
        let mut coordinates = |vector: &[f64]| -> Result<[f64; 2]> {
            if vector.iter().all(|&value| value == 0.0) {
                return Ok([0.0; 2]);
            }
            intact(vector.len() == factor.dimension())?;
            let mut whitened = factor.whiten(vector);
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
                axes.push(whitened.iter().map(|value| value / left).collect());
            }
            Ok(components)
        };
        let [skew, _] = coordinates(skew)?;
        let [ncp_along, ncp_across] = coordinates(ncp)?;
        let p = factor.rank() as f64;
        let kernel = Kernel {
            p,
            ln_constant: -0.5 * p * LN_2PI - factor.half_ln_det(shop)?,
            skew,
            ncp_along,
            ncp_across,
        };
        let sd = if factor.is_singular() { factor.sd() } else { Vec::new() };
        Ok(Self { factor, solver: Solver::new(factor), axes, sd, kernel })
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
        let total = x.rows.n() as f64 * (nanoseconds + self.solver.nanoseconds());
        let strips = size.min(x.rows.n()).div_ceil(TILE);
        let scratch = || {
            let coordinate =
                |axis: usize| vec![Strip::ZERO; if axis < self.axes.len() { strips } else { 0 }];
            let (squares, coordinates) =
                (vec![Strip::ZERO; strips], [coordinate(0), coordinate(1)]);
            (
                Distances {
                    frame: self,
                    x,
                    first: 0,
                    count: 0,
                    squares,
                    coordinates,
                    all_regular: true,
                },
                self.solver.tile(),
            )
        };
        runner.run(
            total,
            out.chunks_mut(size * width).enumerate(),
            scratch,
            |(block, tile), (index, out)| {
                (block.first, block.count) = (index * size, out.len() / width);
                measure(block, tile);
                finish(block, out);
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
    squares: Vec<Strip>,
    coordinates: [Vec<Strip>; 2],
    all_regular: bool,
}

#[inline(always)]
fn is_regular(square: f64) -> bool {
    (REGULAR.0 < square) & (square < REGULAR.1)
}

impl Distances<'_> {
    fn square(&self, index: usize) -> f64 {
        self.squares[index / TILE].0[index % TILE]
    }

    #[inline]
    pub fn position(&self, index: usize) -> Position {
        let coordinate = |axis: usize| {
            self.coordinates[axis].get(index / TILE).map_or(0.0, |strip| strip.0[index % TILE])
        };
        let (along, across, square) = (coordinate(0), coordinate(1), self.square(index));
        if is_regular(square + along * along + across * across) {
            Ok(Row { along, across, rest: square.sqrt() })
        } else {
            self.frame.careful_position(self.x, self.first + index)
        }
    }

    /// Writes the squared lengths of central rows, with 1 standing in for the irregular ones.
    pub fn copy_squares(&self, out: &mut [f64]) {
        let (whole, rest) = out.as_chunks_mut();
        whole.iter_mut().zip(&self.squares).for_each(|(to, strip)| *to = strip.0);
        if let Some(strip) = self.squares.get(whole.len()) {
            rest.copy_from_slice(&strip.0[..rest.len()]);
        }
        self.irregular().for_each(|index| out[index] = 1.0);
    }

    /// The central rows that need [`Self::position`].
    pub fn irregular(&self) -> impl Iterator<Item = usize> + '_ {
        (0..if self.all_regular { 0 } else { self.count })
            .filter(|&index| !is_regular(self.square(index)))
    }
}

dispatch!(fn measure = measure_kernel(block: &mut Distances, tile: &mut [Strip]));

#[inline(always)]
fn measure_kernel<S: Simd>(block: &mut Distances, tile: &mut [Strip]) {
    let (frame, x) = (block.frame, block.x);
    let rank = frame.factor.rank();
    let mut all_regular = true;
    for (index, start) in (0..block.count).step_by(TILE).enumerate() {
        for (strip, &variable) in tile.iter_mut().zip(frame.factor.order()) {
            x.rows.load(block.first + start, variable, &x.centre, strip);
        }
        frame.solver.solve::<S>(tile);
        let z = &mut tile[..rank];
        for (axis, coordinates) in frame.axes.iter().zip(&mut block.coordinates) {
            let component = Strip::combination::<S>(axis, z);
            for (strip, &weight) in z.iter_mut().zip(axis) {
                strip.add_scaled::<S>(-weight, &component);
            }
            coordinates[index] = component;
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
        block.squares[index] = squares;
    }
    block.all_regular = all_regular;
}
