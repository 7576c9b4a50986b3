//! Means, locations and drifts.

use super::{Labels, Numbers};
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result};
use scalemix_core::covariance::MOST_DENSE;
use scalemix_core::distribution::zeros;
use scalemix_core::runtime::Centre;
use std::borrow::Cow;

/// The size that a centre must have.
#[derive(Clone, Copy)]
pub struct Size<'r> {
    pub p: usize,
    /// The number of rows, if each may have its own.
    pub n: Option<usize>,
    /// The argument that fixed `p`.
    pub sized_by: &'r str,
}

/// A vector, or a matrix with a row for each observation.
#[derive(Clone, Copy)]
pub struct Location<'r> {
    pub centre: Centre<'r>,
    pub values: &'r [f64],
    pub labels: Labels<'r>,
    pub name: &'r str,
}

impl<'r> Location<'r> {
    pub fn constant(call: &Call<'r>, name: &'r str, value: f64, p: usize) -> Result<'r, Self> {
        let values = match zeros(p) {
            Cow::Borrowed(zeros) if value == 0.0 => zeros,
            _ => call.arena.blank(p, None).map(|(_, out)| {
                out.fill(value);
                &*out
            })?,
        };
        Ok(Self { centre: Centre::Shared(values), values, labels: None, name })
    }

    pub fn is_per_row(&self) -> bool {
        matches!(self.centre, Centre::PerRow { .. })
    }

    pub fn is_zero(&self) -> bool {
        self.values.iter().all(|&value| value == 0.0)
    }

    pub fn named(&self) -> (&'r str, Labels<'r>) {
        (self.name, self.labels)
    }
}

impl<'r> Numbers<'r> {
    pub(super) fn as_location(
        &self,
        values: &'r [f64],
        size: Size<'r>,
    ) -> Result<'r, Location<'r>> {
        let (name, Size { p, n, sized_by }) = (self.arg.name, size);
        let (centre, labels) = match self.shape {
            _ if self.length == p && self.is_flat() => {
                (Centre::Shared(values), self.flat_labels()?)
            }
            // For one variable, a vector serves as a column.
            None if p == 1 && Some(self.length) == n => {
                (Centre::PerRow { values, n: self.length }, None)
            }
            None => return Err(Failure::OtherLength { name, length: self.length, sized_by, p }),
            Some((rows, columns)) if Some(rows) == n && columns == p => {
                (Centre::PerRow { values, n: rows }, self.labels()?)
            }
            Some(_) => return Err(Failure::NotCentre { name, value: self.value, p, n }),
        };
        Ok(Location { centre, values, labels, name })
    }

    pub fn location(&self, size: Size<'r>) -> Result<'r, Location<'r>> {
        self.as_location(self.finite()?, size)
    }

    /// The number of variables that a centre implies.
    pub fn implied_size(&self) -> Result<'r, usize> {
        if self.length == 0 {
            return Err(Failure::Empty { name: self.arg.name, value: self.value });
        }
        Ok(self.shape.filter(|_| !self.is_flat()).map_or(self.length, |shape| shape.1))
    }
}

impl<'r> Arg<'r> {
    /// A number of variables that this argument implies, if a dense matrix can have so many.
    pub fn variable_count(&self, p: usize) -> Result<'r, usize> {
        let (name, most) = (self.name, MOST_DENSE);
        (p <= most).then_some(p).ok_or(Failure::TooWide { name, p, most })
    }

    /// The number of variables, where there is no `sigma`.
    pub fn implied_size(&self) -> Result<'r, usize> {
        self.if_given().ok_or(Failure::NoSize { name: self.name })?.array()?.implied_size()
    }

    /// A finite centre; zero if it was left out.
    pub fn location(&self, size: Size<'r>) -> Result<'r, Location<'r>> {
        match self.value {
            None => Location::constant(&self.call, self.name, 0.0, size.p),
            Some(_) => self.numbers()?.location(size),
        }
    }

    /// A centre as mvtnorm takes it: any array of `p` numbers, finite or not, named as `names()`
    /// names it. Also the failure that a finite one would have been spared.
    pub fn compatible_location(
        &self,
        size: Size<'r>,
    ) -> Result<'r, (Location<'r>, Option<Failure<'r>>)> {
        let Some(given) = self.value else { return Ok((self.location(size)?, None)) };
        let numbers = self.array()?;
        let values = numbers.reals()?;
        let location = if numbers.length == size.p && given.dims()?.len() > 1 {
            Location { centre: Centre::Shared(values), values, labels: None, name: self.name }
        } else if numbers.value.dims()?.len() > 2 {
            return Err(Failure::NotNumeric { name: self.name, value: Some(numbers.value) });
        } else {
            numbers.as_location(values, size)?
        };
        Ok((location, numbers.infinity(values)))
    }

    /// `ncp` or `skew`: a finite vector, to which one number is recycled; zero if it was left out.
    pub fn drift(&self, p: usize) -> Result<'r, Location<'r>> {
        if self.value.is_none() {
            return Location::constant(&self.call, self.name, 0.0, p);
        }
        let numbers = self.numbers()?;
        let drift = numbers.recycled(Size { p, n: None, sized_by: "sigma" })?;
        // A lone number keeps its name, which may show that it was meant for one variable.
        Ok(Location { labels: numbers.flat_labels()?, ..drift })
    }
}

impl<'r> Numbers<'r> {
    /// As [`Self::location`], with one number standing for all variables.
    pub fn recycled(&self, size: Size<'r>) -> Result<'r, Location<'r>> {
        match self.finite()? {
            &[value] => Location::constant(&self.arg.call, self.arg.name, value, size.p),
            values => self.as_location(values, size),
        }
    }
}
