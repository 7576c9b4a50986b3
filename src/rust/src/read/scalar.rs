//! Single values.

use crate::call::Arg;
use crate::failure::{Failure, Result};
use crate::r_api::Kind;

/// A number this close to a whole one is that number with rounding, as `100 * 0.07` is.
const ROUNDING: f64 = 1e-9;
const MOST_INTEGER: f64 = i32::MAX as f64;

fn is_fraction(number: f64) -> bool {
    (number - number.round()).abs() > ROUNDING
}

impl<'r> Arg<'r> {
    /// One number that is not missing; or with `or_logical`, one logical.
    pub fn scalar(&self, or_logical: bool) -> Result<'r, Option<f64>> {
        let Some(mut value) = self.value else { return Ok(None) };
        if value.has_class() {
            value = self.call.r("without_class", &[&value])?;
        }
        let kind = value.kind();
        let is_integer = kind == Kind::Integer || (or_logical && kind == Kind::Logical);
        if !(is_integer || kind == Kind::Real) || value.length()? != 1 {
            return Ok(None);
        }
        Ok(match is_integer {
            true => Some(value.integers()?[0]).filter(|&number| number != i32::MIN).map(f64::from),
            false => Some(value.reals()?[0]).filter(|number| !number.is_nan()),
        })
    }

    pub fn number(&self, lowest: f64, highest: f64) -> Result<'r, f64> {
        let number = self.scalar(false)?.filter(|number| (lowest..=highest).contains(number));
        number.ok_or(Failure::NotNumber { name: self.name, value: self.value, lowest, highest })
    }

    /// A whole number. A fraction is cut off where `is_cut` says so.
    fn whole_or_cut(
        &self,
        lowest: f64,
        highest: f64,
        is_cut: impl Fn(f64) -> bool,
    ) -> Result<'r, f64> {
        let cut = |number: f64| {
            if is_fraction(number) && is_cut(number) {
                number.trunc()
            } else {
                number
            }
        };
        let is_valid = |&number: &f64| (lowest..=highest).contains(&number) && !is_fraction(number);
        let number = self.scalar(false)?.map(cut).filter(is_valid).map(f64::round);
        number.ok_or(Failure::NotCount { name: self.name, value: self.value, lowest, highest })
    }

    pub fn whole(&self, lowest: f64, highest: f64) -> Result<'r, f64> {
        self.whole_or_cut(lowest, highest, |_| false)
    }

    /// A number of rows.
    pub fn count(&self) -> Result<'r, usize> {
        Ok(self.whole(0.0, MOST_INTEGER)? as usize)
    }

    /// A number of rows of `p` variables. mvtnorm and MASS round down, and complain unless their
    /// normals still fill whole rows.
    pub fn compatible_count(&self, p: usize) -> Result<'r, usize> {
        let fills_rows = |n: f64| n >= 1.0 && (n * p as f64).floor() == n.floor() * p as f64;
        Ok(self.whole_or_cut(0.0, MOST_INTEGER, fills_rows)? as usize)
    }

    /// A number or a time, of which `set.seed()` too keeps the whole part.
    pub fn seed(&self) -> Result<'r, i64> {
        let classed = self.value.filter(|value| value.has_class());
        let plain = classed.map(|value| self.call.r("as_seed", &[&value])).transpose()?;
        Ok(self.as_if(plain.or(self.value)).whole_or_cut(-MOST_INTEGER, MOST_INTEGER, |_| true)?
            as i64)
    }

    pub fn flag(&self) -> Result<'r, bool> {
        let flag = self.scalar(true)?.map(|number| number != 0.0);
        flag.ok_or(Failure::NotFlag { name: self.name, value: self.value })
    }

    /// Degrees of freedom from `least` up.
    pub fn df(&self, least: f64) -> Result<'r, f64> {
        self.scalar(false)?.filter(|&df| df >= least).ok_or(Failure::NotDf { value: self.value })
    }

    /// As [`Self::df`], where zero means the normal, as in mvtnorm.
    pub fn compatible_df(&self, least: f64) -> Result<'r, f64> {
        if self.scalar(false)? == Some(0.0) {
            return Ok(f64::INFINITY);
        }
        self.df(least)
    }

    /// As `match.arg()`: the choice that a string starts, or by default the first.
    pub fn choice<T: Copy>(&self, choices: &[(&'r str, T)]) -> Result<'r, (&'r str, T)> {
        let Some(value) = self.unless_null().and_then(|arg| arg.value) else {
            return Ok(choices[0]);
        };
        let names = || choices.iter().map(|choice| choice.0);
        if let Some(start) = value.string()?.filter(|start| !start.is_empty()) {
            let mut started =
                choices.iter().filter(|choice| choice.0.as_bytes().starts_with(start));
            let exact = choices.iter().find(|choice| choice.0.as_bytes() == start);
            if let Some(&choice) = exact.or(started.next().filter(|_| started.next().is_none())) {
                return Ok(choice);
            }
        } else if value.kind() == Kind::Strings
            && value.strings()?.eq(names().map(|name| Some(name.as_bytes())))
        {
            return Ok(choices[0]);
        }
        Err(Failure::NotChoice { name: self.name, value: self.value, choices: names().collect() })
    }
}
