//! A sparse Cholesky factor `L` of `P Q P'`, in supernodes: runs of columns that share their rows,
//! each held as a dense block (Ng and Peyton 1993, SIAM J. Sci. Comput. 14, 1034-1056). This is
//! CHOLMOD's layout. A dense factor is one supernode.
//!
//! Vectors and tiles stay in the variables' own order, so each operation is with `P' L P`.

use super::matrix::simd_add_scaled;
use super::packed::{accumulate_with, WIDTH};
use crate::runtime::{dispatch, simd_dot, RowValues, Simd, Strip};
use crate::{ensure_valid, Result};
use std::borrow::Cow;

/// Indices count from zero. Each array of starts ends with the total.
#[derive(Clone)]
pub struct Supernodal<'a> {
    /// The variable in each place.
    order: Cow<'a, [i32]>,
    /// Where each supernode starts among the columns, the `rows` and the `values`.
    starts: [Cow<'a, [i32]>; 3],
    /// A supernode's own columns, and then the later places at which it has entries.
    rows: Cow<'a, [i32]>,
    values: &'a [f64],
}

/// A block of `rows.len()` by `width` entries. Those above its diagonal are not read.
struct Supernode<'a> {
    width: usize,
    rows: &'a [i32],
    values: &'a [f64],
}

impl Supernode<'_> {
    /// A column, from its diagonal down.
    #[inline(always)]
    fn column(&self, k: usize) -> &[f64] {
        &self.values[k * self.rows.len()..][k..self.rows.len()]
    }
}

/// What is done with the factor.
#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Solve,
    SolveTransposed,
    MultiplyTransposed,
}

impl<'a> Supernodal<'a> {
    /// Checks that every index is in its range.
    pub fn new(
        order: &'a [i32],
        starts: [&'a [i32]; 3],
        rows: &'a [i32],
        values: &'a [f64],
    ) -> Result<Self> {
        let (p, count) = (order.len() as i32, starts[0].len());
        let within =
            |indices: &[i32]| indices.iter().fold(true, |all, &at| all & (at >= 0) & (at < p));
        ensure_valid(count > 1 && starts.iter().all(|own| own.len() == count && own[0] == 0))?;
        let totals = starts.map(|own| own[count - 1] as usize);
        ensure_valid(
            totals[0] == order.len() && totals[1] <= rows.len() && totals[2] <= values.len(),
        )?;
        ensure_valid(within(order) && within(&rows[..totals[1]]))?;
        let is_block = |s: usize| {
            let [width, height, size] = starts.map(|own| i64::from(own[s + 1]) - i64::from(own[s]));
            width > 0 && height >= width && size >= width * height
        };
        ensure_valid((0..count - 1).all(is_block))?;
        Ok(Self { order: order.into(), starts: starts.map(Cow::from), rows: rows.into(), values })
    }

    /// A dense factor of `p` variables that are in reverse order.
    pub fn reversed(values: &'a [f64], p: usize) -> Result<Self> {
        ensure_valid(p > 0 && values.len() == p * p && i32::try_from(p * p).is_ok())?;
        let starts = [p, p, p * p].map(|total| vec![0, total as i32].into());
        let rows = 0..p as i32;
        Ok(Self { order: rows.clone().rev().collect(), starts, rows: rows.collect(), values })
    }

    pub fn borrowed(&self) -> Supernodal<'_> {
        let starts = [0, 1, 2].map(|k| Cow::from(&*self.starts[k]));
        Supernodal {
            order: Cow::from(&*self.order),
            starts,
            rows: Cow::from(&*self.rows),
            values: self.values,
        }
    }

    pub fn dimension(&self) -> usize {
        self.order.len()
    }

    /// About how many it has on and below its diagonal.
    pub fn entries(&self) -> usize {
        self.values.len() / if self.starts[0].len() == 2 { 2 } else { 1 }
    }

    pub fn is_reversed(&self) -> bool {
        self.order.iter().rev().copied().eq(0..self.dimension() as i32)
    }

    fn count(&self) -> usize {
        self.starts[0].len() - 1
    }

    #[inline(always)]
    fn supernode(&self, s: usize) -> Supernode<'_> {
        let [columns, rows, values] = &self.starts;
        Supernode {
            width: (columns[s + 1] - columns[s]) as usize,
            rows: &self.rows[rows[s] as usize..rows[s + 1] as usize],
            values: &self.values[values[s] as usize..],
        }
    }

    pub fn diagonal(&self) -> impl Iterator<Item = f64> + '_ {
        let supernodes = (0..self.count()).map(|s| self.supernode(s));
        supernodes.flat_map(|own| (0..own.width).map(move |k| own.column(k)[0]))
    }

    /// Multiplies by `L^-1`.
    pub fn solve(&self, vector: &mut [f64]) {
        on_vector(self, Operation::Solve, vector);
    }

    /// Multiplies by `L^-T`.
    pub fn solve_transposed(&self, vector: &mut [f64]) {
        on_vector(self, Operation::SolveTransposed, vector);
    }

    /// Multiplies by `L'`.
    pub fn multiply_transposed(&self, vector: &mut [f64]) {
        on_vector(self, Operation::MultiplyTransposed, vector);
    }

    /// Multiplies each row of a tile by `L^-T`.
    pub fn solve_tile(&self, tile: &mut [Strip]) {
        on_tile(self, true, tile);
    }

    /// The same by `L'`.
    pub fn multiply_tile(&self, tile: &mut [Strip]) {
        on_tile(self, false, tile);
    }
}

dispatch!(fn on_vector = vector_kernel(lower: &Supernodal, operation: Operation, vector: &mut [f64]));

#[inline(always)]
fn vector_kernel<S: Simd>(lower: &Supernodal, operation: Operation, vector: &mut [f64]) {
    let (order, count, mut room) = (&*lower.order, lower.count(), Vec::new());
    for step in 0..count {
        let own = lower.supernode(if operation == Operation::SolveTransposed {
            count - 1 - step
        } else {
            step
        });
        room.clear();
        room.extend(own.rows.iter().map(|&row| vector[order[row as usize] as usize]));
        let mut changed = own.width;
        for step in 0..own.width {
            let k =
                if operation == Operation::SolveTransposed { own.width - 1 - step } else { step };
            let (entries, values) = (own.column(k), &mut room[k..]);
            match operation {
                Operation::Solve if values[0] == 0.0 => {}
                Operation::Solve => {
                    let solved = values[0] / entries[0];
                    simd_add_scaled::<S>(&mut values[1..], -solved, &entries[1..]);
                    (values[0], changed) = (solved, own.rows.len());
                }
                Operation::SolveTransposed => {
                    values[0] =
                        (values[0] - simd_dot::<S>(&values[1..], &entries[1..])) / entries[0];
                }
                Operation::MultiplyTransposed => values[0] = simd_dot::<S>(values, entries),
            }
        }
        for (&row, &value) in own.rows.iter().zip(&room[..changed]) {
            vector[order[row as usize] as usize] = value;
        }
    }
}

dispatch!(fn on_tile = tile_kernel(lower: &Supernodal, solves: bool, tile: &mut [Strip]));

/// A solve goes from the last column to the first, and a product the other way, so that each reads
/// only later places. Panels of columns share their loads of the strips below them.
#[inline(always)]
fn tile_kernel<S: Simd>(lower: &Supernodal, solves: bool, tile: &mut [Strip]) {
    let in_turn = |step: usize, count: usize| if solves { count - 1 - step } else { step };
    let mut places: Vec<usize> = Vec::new();
    for step in 0..lower.count() {
        let own = lower.supernode(in_turn(step, lower.count()));
        places.clear();
        places.extend(own.rows.iter().map(|&row| lower.order[row as usize] as usize));
        let panels = own.width.div_ceil(WIDTH);
        for step in 0..panels {
            let first = WIDTH * in_turn(step, panels);
            let width = WIDTH.min(own.width - first);
            let mut sums = [Strip::ZERO; WIDTH];
            let end = if width == WIDTH { first + WIDTH } else { places.len() };
            if end < places.len() {
                let below = &places[end..];
                let part = |k: usize| &own.column(first + k)[WIDTH - k..][..below.len()];
                let (a, b, c, d) = (part(0), part(1), part(2), part(3));
                accumulate_with::<S>(
                    below.len(),
                    #[inline(always)]
                    |i, _| ([a[i], b[i], c[i], d[i]], below[i]),
                    tile,
                    &mut sums,
                );
            }
            for step in 0..width {
                let k = first + in_turn(step, width);
                let (entries, mut sum) = (own.column(k), sums[k - first]);
                for (&entry, &place) in entries[1..].iter().zip(&places[k + 1..end]) {
                    sum.add_scaled::<S>(entry, &tile[place]);
                }
                let strip = &mut tile[places[k]];
                if solves {
                    strip.add_scaled::<S>(-1.0, &sum);
                    strip.scale(entries[0].recip());
                } else {
                    sum.add_scaled::<S>(entries[0], strip);
                    *strip = sum;
                }
            }
        }
    }
}
