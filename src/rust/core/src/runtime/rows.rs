//! Column-major data seen as blocks and tiles of rows.

use super::lanes::lanes;
use super::memory::ensure_memory;
use super::runner::Runner;
use super::simd::{prefetch, Simd};
use crate::{ensure, Result};
use std::collections::HashMap;
use std::slice::ChunksMut;

/// Rows that the matrix kernels process together.
pub const TILE: usize = 32;
/// Tiles by which fetching runs ahead, whose work takes about as long as a trip to memory.
const TILES_AHEAD: usize = 2;

/// A number for each row of a tile.
pub type TileLanes = [f64; TILE];

/// One variable's values in the rows of a tile.
#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
pub struct Strip(pub [f64; TILE]);

impl Strip {
    pub const ZERO: Strip = Strip([0.0; TILE]);

    #[inline(always)]
    pub(crate) fn add_scaled<S: Simd>(&mut self, weight: f64, other: &Strip) {
        for v in 0..TILE / S::LANES {
            let at = v * S::LANES;
            S::add_product(S::splat(weight), S::load(&other.0[at..]), &mut self.0[at..]);
        }
    }

    /// The sum of each weight times its strip.
    #[inline(always)]
    pub(crate) fn combination<S: Simd>(weights: &[f64], strips: &[Strip]) -> Strip {
        let mut total = Strip::ZERO;
        for (&weight, strip) in weights.iter().zip(strips) {
            total.add_scaled::<S>(weight, strip);
        }
        total
    }

    /// The sum of the strips' products in pairs, lane by lane.
    #[inline(always)]
    pub(crate) fn dot<S: Simd>(first: &[Strip], second: &[Strip]) -> Strip {
        let mut total = Strip::ZERO;
        for (a, b) in first.iter().zip(second) {
            for v in 0..TILE / S::LANES {
                let at = v * S::LANES;
                S::add_product(S::load(&a.0[at..]), S::load(&b.0[at..]), &mut total.0[at..]);
            }
        }
        total
    }
}

/// One variable's values in one row, or in a tile, for a kernel that serves both alike.
pub(crate) trait RowValues: Copy {
    const ZERO: Self;
    fn add_scaled<S: Simd>(&mut self, weight: f64, other: &Self);
    fn scale(&mut self, factor: f64);
}

impl RowValues for f64 {
    const ZERO: Self = 0.0;

    #[inline(always)]
    fn add_scaled<S: Simd>(&mut self, weight: f64, other: &Self) {
        *self = S::mul_add(weight, *other, *self);
    }

    #[inline(always)]
    fn scale(&mut self, factor: f64) {
        *self *= factor;
    }
}

impl RowValues for Strip {
    const ZERO: Self = Strip::ZERO;

    #[inline(always)]
    fn add_scaled<S: Simd>(&mut self, weight: f64, other: &Self) {
        Strip::add_scaled::<S>(self, weight, other);
    }

    #[inline(always)]
    fn scale(&mut self, factor: f64) {
        self.0 = lanes!(k < TILE => self.0[k] * factor);
    }
}

/// Rows per job, a multiple of [`TILE`] that depends on `p` alone.
pub fn block_rows(p: usize) -> usize {
    let fewest = if p > 512 { 1 } else { 4 };
    (512 / p.max(1)).max(fewest) * TILE
}

/// R's `NA_real_`.
pub const MISSING: f64 = f64::from_bits(0x7ff8_0000_0000_07a2);

/// R's two kinds of numeric storage; `i32::MIN` is its missing integer.
#[derive(Clone, Copy)]
pub enum Values<'a> {
    Real(&'a [f64]),
    Integer(&'a [i32]),
}

/// A borrowed `n` by `p` matrix of observations.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    values: Values<'a>,
    n: usize,
    p: usize,
}

impl<'a> Rows<'a> {
    pub fn new(values: Values<'a>, n: usize, p: usize) -> Result<Self> {
        let length = match values {
            Values::Real(values) => values.len(),
            Values::Integer(values) => values.len(),
        };
        ensure(n.checked_mul(p) == Some(length))?;
        Ok(Self { values, n, p })
    }

    pub fn real(values: &'a [f64], n: usize, p: usize) -> Result<Self> {
        Self::new(Values::Real(values), n, p)
    }

    pub fn n(&self) -> usize {
        self.n
    }

    pub fn p(&self) -> usize {
        self.p
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        match self.values {
            Values::Real(values) => values[column * self.n + row],
            Values::Integer(values) => match values[column * self.n + row] {
                i32::MIN => MISSING,
                value => f64::from(value),
            },
        }
    }

    /// Copies part of a column, from row `first`.
    #[inline(always)]
    pub(crate) fn copy_column(&self, column: usize, first: usize, out: &mut [f64]) {
        if let Values::Real(values) = self.values {
            return out.copy_from_slice(&values[column * self.n + first..][..out.len()]);
        }
        (first..).zip(out).for_each(|(row, to)| *to = self.get(row, column));
    }

    pub fn has_missing(&self) -> bool {
        match self.values {
            Values::Real(values) => values.iter().fold(false, |any, value| any | value.is_nan()),
            Values::Integer(values) => values.contains(&i32::MIN),
        }
    }

    /// The rows, grouped by which of their entries are missing, in order of appearance.
    pub fn group_by_missing(&self, runner: &Runner) -> Result<Vec<Vec<usize>>> {
        group_rows([self.n, self.p], |row, column| self.get(row, column).is_nan(), runner)
    }

    /// Fills `strip` with the column less its centre, from row `first`; zero past the last row.
    #[inline(always)]
    pub(crate) fn load(&self, first: usize, column: usize, centre: &Centre, strip: &mut Strip) {
        let count = TILE.min(self.n - first);
        if let (Values::Real(values), Centre::Shared(centre), TILE) = (self.values, centre, count) {
            let start = column * self.n + first;
            let middle = centre[column];
            // Through a local, which the compiler knows not to overlap the strip.
            let from = &values[start..start + TILE];
            strip.0 = lanes!(k < TILE => from[k] - middle);
            // A tile reads more streams than the hardware prefetcher follows.
            prefetch(
                values
                    .get(start + TILES_AHEAD * TILE..start + (TILES_AHEAD + 1) * TILE)
                    .unwrap_or(&[]),
            );
            return;
        }
        *strip = Strip::ZERO;
        for (row, to) in (first..).zip(&mut strip.0[..count]) {
            *to = self.get(row, column) - centre.get(row, column);
        }
    }
}

/// A mean or location: one for all rows, or one for each.
#[derive(Clone, Copy)]
pub enum Centre<'a> {
    Shared(&'a [f64]),
    PerRow { values: &'a [f64], n: usize },
}

impl<'a> Centre<'a> {
    pub fn new(values: &'a [f64], n: usize, p: usize) -> Result<Self> {
        if values.len() == p {
            return Ok(Centre::Shared(values));
        }
        ensure(n.checked_mul(p) == Some(values.len()))?;
        Ok(Centre::PerRow { values, n })
    }

    #[inline(always)]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        match *self {
            Centre::Shared(values) => values[column],
            Centre::PerRow { values, n } => values[column * n + row],
        }
    }

    /// Adds the column's centre to `values`, which start at row `first`.
    #[inline(always)]
    pub(crate) fn add_to(&self, first: usize, column: usize, values: &mut [f64]) {
        match *self {
            Centre::Shared(centre) => add_constant(values, centre[column]),
            Centre::PerRow { values: centres, n } => {
                for (value, middle) in values.iter_mut().zip(&centres[column * n + first..]) {
                    *value += middle;
                }
            }
        }
    }
}

/// Rows, and what to measure them from.
#[derive(Clone, Copy)]
pub struct Observations<'a> {
    pub rows: Rows<'a>,
    pub centre: Centre<'a>,
}

impl Observations<'_> {
    pub(crate) fn deviation(&self, row: usize, column: usize) -> f64 {
        self.rows.get(row, column) - self.centre.get(row, column)
    }

    /// The first NA or NaN in the row or its centre, bit for bit.
    pub(crate) fn missing(&self, row: usize) -> Option<f64> {
        let entries = |column: usize| [self.rows.get(row, column), self.centre.get(row, column)];
        (0..self.rows.p()).flat_map(entries).find(|value| value.is_nan())
    }
}

/// Consecutive rows of a matrix that one thread may write.
pub struct Block<'a> {
    pub first: usize,
    pub columns: Vec<&'a mut [f64]>,
}

impl Block<'_> {
    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.len())
    }

    /// Writes a tile's strip to a column, from row `start` of the block to its end at most.
    #[inline(always)]
    pub(crate) fn store(&mut self, start: usize, column: usize, strip: &Strip) {
        // Apart, or the compiler merges both copies into one library call.
        #[cold]
        #[inline(never)]
        fn store_part(to: &mut [f64], strip: &Strip) {
            to.copy_from_slice(&strip.0[..to.len()]);
        }
        let to = &mut self.columns[column][start..];
        if let Some(later) = to.get(TILES_AHEAD * TILE..(TILES_AHEAD + 1) * TILE) {
            prefetch(later);
        }
        match to.first_chunk_mut() {
            Some(whole) => *whole = strip.0,
            None => store_part(to, strip),
        }
    }
}

/// Cuts a column-major matrix of `n` rows into blocks of `size` rows.
pub fn blocks(matrix: &mut [f64], n: usize, size: usize) -> impl Iterator<Item = Block<'_>> + Send {
    let mut columns: Vec<ChunksMut<f64>> =
        matrix.chunks_mut(n.max(1)).map(|column| column.chunks_mut(size)).collect();
    let mut next = move || columns.iter_mut().filter_map(Iterator::next).collect();
    (0..n).step_by(size).map(move |first| Block { first, columns: next() })
}

/// The `n` by `p` matrix of these entries, in columns.
pub fn gather(n: usize, p: usize, entry: impl Fn(usize, usize) -> f64) -> Result<Vec<f64>> {
    ensure_memory(n * p)?;
    let mut values = Vec::with_capacity(n * p);
    (0..p).for_each(|column| values.extend((0..n).map(|row| entry(row, column))));
    Ok(values)
}

/// The `n` rows, grouped by which of their `p` entries are marked, in order of appearance.
pub(crate) fn group_rows(
    [n, p]: [usize; 2],
    is_marked: impl Fn(usize, usize) -> bool,
    runner: &Runner,
) -> Result<Vec<Vec<usize>>> {
    ensure_memory(4 * n)?;
    let mut places: HashMap<Vec<usize>, usize> = HashMap::new();
    let (mut groups, mut marks) = (Vec::<Vec<usize>>::new(), Vec::new());
    for row in 0..n {
        marks.clear();
        marks.extend((0..p).filter(|&column| is_marked(row, column)));
        if let Some(&place) = places.get(&marks) {
            groups[place].push(row);
        } else {
            places.insert(marks.clone(), groups.len());
            groups.push(vec![row]);
        }
        if row % 1024 == 1023 {
            runner.poll()?;
        }
    }
    Ok(groups)
}

#[inline(always)]
pub fn add_constant(values: &mut [f64], constant: f64) {
    values.iter_mut().for_each(|value| *value += constant);
}
