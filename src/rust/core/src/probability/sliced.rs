//! The distributions of rows that each have a matrix of their own.

use super::Distribution;
use crate::factor::{Slices, Symmetry, Workshop};
use crate::mixing::Mixing;
use crate::runner::Runner;
use crate::Result;
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Sliced<'a> {
    pub mixing: &'a Mixing,
    pub slices: Slices<'a>,
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
    /// Each matrix is read strictly, with this.
    pub tol: f64,
}

impl<'a> Sliced<'a> {
    /// `None` if the row's matrix is flawed, large, or needs the host's LAPACK: the caller reads it.
    pub(super) fn on_any_thread(&self, row: usize) -> Option<Distribution<'a>> {
        /// Nothing interrupts the factoring here, which takes a few milliseconds at this size.
        const MOST_VARIABLES: usize = 300;
        (self.slices.p <= MOST_VARIABLES).then_some(())?;
        let alone = Runner::with_threads(1);
        let shop = Workshop::on_any_thread(&alone);
        let (sigma, factor) =
            self.slices.get(row).strictly(Symmetry::Check, self.tol, &shop).ok()?;
        Distribution::new(self.mixing, &sigma, &factor, self.ncp, self.skew, &shop).ok()
    }

    /// As [`Self::on_any_thread`] for these rows, shared among the threads.
    pub fn of_rows(
        &self,
        rows: Range<usize>,
        runner: &Runner,
    ) -> Result<Vec<Option<Distribution<'a>>>> {
        const JOB_NANOSECONDS: f64 = 1e5;
        let p = self.slices.p as f64;
        let each = 1e3 + p * p * (30.0 + 0.2 * p);
        let size = (JOB_NANOSECONDS / each).ceil() as usize;
        let mut found: Vec<_> = rows.clone().map(|_| None).collect();
        let jobs = rows.clone().step_by(size).zip(found.chunks_mut(size));
        runner.run(
            each * rows.len() as f64,
            jobs,
            || (),
            |(), (first, found)| {
                (first..).zip(found).for_each(|(row, found)| *found = self.on_any_thread(row));
            },
        )?;
        Ok(found)
    }
}
