//! A row's own location and matrix may be missing where its entries are, as in ragged data.
//!
//! No result depends on those places, so a copy has harmless numbers in them.

use super::{Arg, Location, Sigma, Size, Source};
use crate::failure::Result;
use scalemix_core::factor::Slices;
use scalemix_core::rows::{Centre, Rows};

impl<'r> Arg<'r> {
    /// As [`Self::location`], for the rows `x`.
    pub fn location_of(&self, x: Rows, size: Size<'r>) -> Result<'r, Location<'r>> {
        let Some(numbers) = self.if_given().map(|arg| arg.numbers()).transpose()? else {
            return self.location(size);
        };
        let values = numbers.reals()?;
        let Some(failure) = numbers.infinity(values) else {
            return numbers.as_location(values, size);
        };
        let centre = numbers.as_location(values, size).map_err(|_| failure)?.centre;
        let is_unused = |at: usize| match centre {
            Centre::Shared(_) => (0..x.n()).all(|row| x.get(row, at).is_nan()),
            Centre::PerRow { n, .. } => x.get(at % n, at / n).is_nan(),
        };
        let (_, filled) = self.call.arena.blank(values.len(), None)?;
        for (at, (to, &value)) in filled.iter_mut().zip(values).enumerate() {
            *to = if value.is_nan() && is_unused(at) { 0.0 } else { value };
        }
        numbers.infinity(filled).map_or_else(|| numbers.as_location(filled, size), Err)
    }
}

impl<'r> Sigma<'r> {
    /// As [`Self::for_rows`]. A slice's variable becomes independent of the rest, if it is missing
    /// both there and in its row of `x`.
    pub fn of_rows(self, x: Rows) -> Result<'r, Self> {
        let fits = |slices: &Slices| (slices.count(), slices.p) == (x.n(), x.p());
        let has_nan = |values: &[f64]| values.iter().any(|value| value.is_nan());
        let is_padded = |slices: &Slices| fits(slices) && x.has_missing() && has_nan(slices.values);
        let Some(Slices { values: given, p }) = self.slices.filter(is_padded) else {
            return self.for_rows(x.n());
        };
        let (_, values) = self.call.arena.blank(given.len(), None)?;
        values.copy_from_slice(given);
        for (row, own) in values.chunks_mut(p * p).enumerate() {
            let largest = own.iter().step_by(p + 1).copied().fold(0.0, f64::max);
            for k in (0..p).filter(|&k| x.get(row, k).is_nan()) {
                let places = (0..p).flat_map(|j| [k * p + j, j * p + k]);
                if places.clone().any(|at| given[row * p * p + at].is_nan()) {
                    places.for_each(|at| own[at] = 0.0);
                    own[k * (p + 1)] = if largest > 0.0 { largest } else { 1.0 };
                }
            }
        }
        let slices = Slices { values, p };
        Self { source: Source::Matrix(slices.get(0)), slices: Some(slices), ..self }.for_rows(x.n())
    }
}
