//! The rectangles of a call.

use crate::runtime::{lanes, smaller, Centre, Lanes, LANES};
use std::ops::Range;

/// Each row's rectangle. Its faces belong to it.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub lower: Centre<'a>,
    pub upper: Centre<'a>,
}

impl Limits<'_> {
    /// Whether all rows have the same, measured from this location.
    pub fn are_shared(&self, location: Centre) -> bool {
        [self.lower, self.upper, location].iter().all(|part| matches!(part, Centre::Shared(_)))
    }

    /// Whether a variable's limits are one finite value.
    #[inline]
    pub fn are_equal(&self, row: usize, variable: usize) -> bool {
        let upper = self.upper.get(row, variable);
        self.lower.get(row, variable) >= upper && upper.is_finite()
    }

    /// One variable's limits, less its location. Limits that cross are equal.
    #[inline(always)]
    pub fn side(&self, location: Centre, row: usize, variable: usize) -> (f64, f64) {
        let (at, high) = (location.get(row, variable), self.upper.get(row, variable));
        (self.lower.get(row, variable).min(high) - at, high - at)
    }

    /// As [`Self::side`], in standard deviations, for up to [`LANES`] rows.
    pub fn sides(&self, at: Centre, rows: Range<usize>, variable: usize, sd: &Lanes) -> [Lanes; 2] {
        let [low, high, at] = [self.lower, self.upper, at].map(|centre| match centre {
            Centre::Shared(values) => [values[variable]; LANES],
            Centre::PerRow { values, n } => {
                let own = &values[variable * n..][rows.clone()];
                own.try_into().unwrap_or_else(|_| lanes!(l => own[l.min(own.len() - 1)]))
            }
        });
        let lower = lanes!(l => (smaller(low[l], high[l]) - at[l]) / sd[l]);
        [lower, lanes!(l => (high[l] - at[l]) / sd[l])]
    }
}
