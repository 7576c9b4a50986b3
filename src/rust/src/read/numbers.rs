//! Numeric vectors and matrices, in whatever container they come.

use super::Labels;
use crate::call::Arg;
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Kind, Value};
use scalemix_core::runtime::{Rows, Values};

/// A numeric vector or matrix.
#[derive(Clone, Copy)]
pub struct Numbers<'r> {
    pub arg: Arg<'r>,
    pub value: Value<'r>,
    pub values: Values<'r>,
    pub length: usize,
    /// The rows and columns of a matrix.
    pub shape: Option<(usize, usize)>,
}

impl<'r> Arg<'r> {
    pub fn numbers(&self) -> Result<'r, Numbers<'r>> {
        let numbers = self.array()?;
        if numbers.value.dims()?.len() > 2 {
            return Err(Failure::NotNumeric { name: self.name, value: Some(numbers.value) });
        }
        Ok(numbers)
    }

    /// As [`Self::numbers`], with an array of more extents as a vector.
    pub fn array(&self) -> Result<'r, Numbers<'r>> {
        let refusal = || Failure::NotNumeric { name: self.name, value: self.value };
        let mut value = self.value.ok_or_else(refusal)?;
        if value.has_class() || value.kind() == Kind::Logical {
            value = self.call.r("as_plain", &[&value, &self.name])?;
        }
        let values = match value.kind() {
            Kind::Real => Values::Real(value.reals()?),
            Kind::Integer => Values::Integer(value.integers()?),
            _ => return Err(refusal()),
        };
        let shape = match *value.dims()? {
            [rows, columns] => Some((rows as usize, columns as usize)),
            _ => None,
        };
        Ok(Numbers { arg: *self, value, values, length: value.length()?, shape })
    }

    pub fn probabilities(&self) -> Result<'r, &'r [f64]> {
        let refusal = || Failure::NotProbabilities { name: self.name, value: self.value };
        let mut value = self.value.ok_or_else(refusal)?;
        if value.has_class() {
            value = self.call.r("without_class", &[&value])?;
        }
        if !matches!(value.kind(), Kind::Real | Kind::Integer) {
            return Err(refusal());
        }
        let values = self.as_if(Some(value)).array()?.reals()?;
        values.iter().all(|p| (0.0..=1.0).contains(p)).then_some(values).ok_or_else(refusal)
    }

    /// As `NROW()`, with zero for an argument that was left out.
    pub fn row_count(&self) -> Result<'r, usize> {
        Ok(match self.value {
            None => 0,
            Some(value) if value.inherits("cov_factor")? => match value.field("dimension")? {
                Some(p) => self.as_if(Some(p)).scalar(false)?.unwrap_or(0.0) as usize,
                None => self.as_if(value.field("sigma")?).row_count()?,
            },
            Some(value) if value.has_class() => {
                self.as_if(Some(self.call.r("NROW", &[&value])?)).scalar(false)?.unwrap_or(0.0)
                    as usize
            }
            Some(value) => {
                value.dims()?.first().map_or(value.length(), |&rows| Ok(rows as usize))?
            }
        })
    }
}

impl<'r> Numbers<'r> {
    /// The values as doubles, which only integers are copied for.
    pub fn reals(&self) -> Result<'r, &'r [f64]> {
        if let Values::Real(values) = self.values {
            return Ok(values);
        }
        let rows = Rows::new(self.values, self.length, 1)?;
        let (_, out) = self.arg.call.arena.blank(self.length, None)?;
        out.iter_mut().enumerate().for_each(|(row, to)| *to = rows.get(row, 0));
        Ok(out)
    }

    /// The failure for the first entry that is not finite, if there is one.
    pub fn infinity(&self, values: &[f64]) -> Option<Failure<'r>> {
        let at = 1 + values.iter().position(|value| !value.is_finite())?;
        Some(Failure::NotFinite { name: self.arg.name, value: self.value, at })
    }

    pub fn finite(&self) -> Result<'r, &'r [f64]> {
        let values = self.reals()?;
        self.infinity(values).map_or(Ok(values), Err)
    }

    /// Whether this is a vector, or a matrix of one row or one column.
    pub fn is_flat(&self) -> bool {
        self.shape.is_none_or(|(rows, columns)| rows.min(columns) == 1)
    }

    /// The names of a vector's elements or a matrix's columns.
    pub fn labels(&self) -> Result<'r, Labels<'r>> {
        Ok(if self.shape.is_some() {
            self.value.dimnames(1)?
        } else {
            self.value.attribute(Attribute::Names)?
        })
    }

    pub fn row_labels(&self) -> Result<'r, Labels<'r>> {
        Ok(if self.shape.is_some() { self.value.dimnames(0)? } else { None })
    }

    /// The names of the elements, where this is flat.
    pub fn flat_labels(&self) -> Result<'r, Labels<'r>> {
        if self.shape.is_some_and(|(rows, _)| rows != 1) {
            return self.row_labels();
        }
        self.labels()
    }
}
