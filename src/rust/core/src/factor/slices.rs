//! A matrix for each row.

use super::{Eigen, Lapack, Square, Svd, Workshop};
use crate::runner::Runner;
use crate::{Error, Matrix, Result};

/// Square matrices, one after another.
#[derive(Clone, Copy)]
pub struct Slices<'a> {
    pub values: &'a [f64],
    pub p: usize,
}

impl<'a> Slices<'a> {
    pub fn count(&self) -> usize {
        self.values.len() / (self.p * self.p)
    }

    pub fn get(&self, index: usize) -> Square<'a> {
        let size = self.p * self.p;
        Square { values: &self.values[index * size..][..size], p: self.p }
    }
}

/// Stands for the host's LAPACK on other threads than the host's, where it may not run.
struct OutOfReach;

impl Lapack for OutOfReach {
    fn eigen_as_r(&self, _: &Matrix) -> Result<Option<Eigen>> {
        Err(Error::Interrupted)
    }

    fn eigen(&self, _: &Matrix) -> Result<Option<Eigen>> {
        Err(Error::Interrupted)
    }

    fn svd(&self, _: &Matrix) -> Result<Option<Svd>> {
        Err(Error::Interrupted)
    }

    fn pivoted_cholesky(&self, _: &Matrix) -> Result<Option<(Matrix, Vec<usize>)>> {
        Err(Error::Interrupted)
    }
}

impl<'a> Workshop<'a> {
    /// A workshop for any thread. Work that needs the host's LAPACK fails in it, and is then to be
    /// done again in the host's own, so that no result depends on the thread.
    pub fn on_any_thread(runner: &'a Runner<'a>) -> Self {
        Self { runner, lapack: &OutOfReach }
    }
}
