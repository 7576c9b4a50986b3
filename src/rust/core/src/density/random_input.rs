//! The random numbers behind an estimate. No two rows share any: only then is the product of
//! their estimates unbiased.

use crate::random::{fill_uniform, Key, Stream};
use crate::runtime::TILE;
use crate::special::normal::cdf_all;

#[derive(Clone, Copy)]
pub enum RandomInput<'a> {
    /// A native stream for each row.
    Keyed(Key),
    /// The caller's standard normals, as a matrix with a row for each observation.
    Normals(&'a [f64]),
    /// The caller's draws of `W`, laid out likewise.
    Scales(&'a [f64]),
}

pub enum RowInput<'a> {
    Stream(Stream),
    Given { values: &'a [f64], next: usize, stride: usize },
}

impl<'a> RandomInput<'a> {
    /// Whether there are `each` numbers for each of `n` rows.
    pub(super) fn covers(&self, n: usize, each: usize) -> bool {
        let (Self::Normals(values) | Self::Scales(values)) = self else { return true };
        n.checked_mul(each) == Some(values.len())
    }

    /// The first of [`RowInput::uniforms`] for each row of the tile that starts at row `first`.
    pub(super) fn first_uniforms(&self, first: usize, n: usize) -> [f64; TILE] {
        let mut uniforms = [0.5; TILE];
        for (row, out) in (first..n).zip(uniforms.chunks_mut(1)) {
            self.of_row(row, n).take(out);
        }
        if !matches!(self, RandomInput::Keyed(_)) {
            normals_to_uniforms(&mut uniforms);
        }
        uniforms
    }

    pub(crate) fn of_row(&self, row: usize, n: usize) -> RowInput<'a> {
        match *self {
            RandomInput::Keyed(key) => RowInput::Stream(key.child(row).stream()),
            RandomInput::Normals(values) | RandomInput::Scales(values) => {
                RowInput::Given { values, next: row, stride: n }
            }
        }
    }
}

impl RowInput<'_> {
    /// The next given numbers as they are, or uniforms from the stream.
    pub fn take(&mut self, out: &mut [f64]) {
        match self {
            RowInput::Stream(stream) => fill_uniform(stream, out),
            RowInput::Given { values, next, stride } => out.fill_with(|| {
                *next += *stride;
                values[*next - *stride]
            }),
        }
    }

    pub fn uniform(&mut self) -> f64 {
        let mut one = [0.0];
        self.uniforms(&mut one);
        one[0]
    }

    /// The next uniforms, strictly between 0 and 1.
    pub fn uniforms(&mut self, out: &mut [f64]) {
        self.take(out);
        if matches!(self, RowInput::Given { .. }) {
            normals_to_uniforms(out);
        }
    }
}

fn normals_to_uniforms(values: &mut [f64]) {
    cdf_all(values);
    values.iter_mut().for_each(|u| *u = u.clamp(f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0));
}
