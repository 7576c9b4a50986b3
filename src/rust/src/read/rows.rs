//! Observations.

use super::{Labels, Numbers};
use crate::call::Arg;
use crate::failure::{Failure, Result, Role, Subject};
use crate::r_api::Value;
use scalemix_core::covariance::MOST_DENSE;
use scalemix_core::runtime::Rows;
use scalemix_core::Error;

/// Rows of observations, with their names.
#[derive(Clone, Copy)]
pub struct Table<'r> {
    pub numbers: Numbers<'r>,
    pub rows: Rows<'r>,
    pub labels: Labels<'r>,
    pub row_labels: Labels<'r>,
    /// The lower and upper limits, if entries may be censored. `rows` then has typical values.
    pub limits: Option<[Rows<'r>; 2]>,
}

impl<'r> Arg<'r> {
    /// Numbers that may be censored: their typical values, and any lower and upper limits.
    pub fn censored_numbers(&self) -> Result<'r, (Numbers<'r>, Option<[&'r [f64]; 2]>)> {
        let classed = self.value.filter(|value| value.has_class());
        let found = classed.map(|value| self.call.r("censored_limits", &[&value])).transpose()?;
        let Some(found) = found.and_then(Value::unless_null) else {
            return Ok((self.numbers()?, None));
        };
        let [typical, lower, upper] = found.items()?[..] else {
            return Err(Error::internal().into());
        };
        Ok((self.as_if(Some(typical)).numbers()?, Some([lower.reals()?, upper.reals()?])))
    }
}

impl<'r> Numbers<'r> {
    fn table(
        self,
        n: usize,
        p: usize,
        row_labels: Labels<'r>,
        labels: Labels<'r>,
    ) -> Result<'r, Table<'r>> {
        if p == 0 {
            return Err(Failure::NoColumns { name: self.arg.name });
        }
        Ok(Table {
            numbers: self,
            rows: Rows::new(self.values, n, p)?,
            labels,
            row_labels,
            limits: None,
        })
    }

    pub fn as_row(self) -> Result<'r, Table<'r>> {
        self.table(1, self.length, None, self.flat_labels()?)
    }

    /// A vector as one variable; a matrix as it is.
    pub fn as_columns(self) -> Result<'r, Table<'r>> {
        match self.shape {
            Some((n, p)) => self.table(n, p, self.row_labels()?, self.labels()?),
            None => self.table(self.length, 1, self.labels()?, None),
        }
    }

    /// A vector as one row, unless `sigma` has one variable; and a single column too, if it has the
    /// size of `sigma`.
    pub fn as_rows(self, sigma: Option<&Arg<'r>>) -> Result<'r, Table<'r>> {
        match (self.shape, sigma) {
            (None, Some(sigma)) if self.length != 1 && sigma.row_count()? == 1 => self.as_columns(),
            (None, _) => self.as_row(),
            (Some((rows @ 2.., 1)), Some(sigma)) if rows == sigma.row_count()? => self.as_row(),
            _ => self.as_columns(),
        }
    }

    /// Data, in which a bare vector is one variable unless `sigma` says otherwise.
    pub fn as_data(self, sigma: Option<&Arg<'r>>) -> Result<'r, Table<'r>> {
        if self.shape.is_none() && sigma.map_or(Ok(0), Arg::row_count)? <= 1 {
            return self.as_columns();
        }
        self.as_rows(sigma)
    }
}

impl<'r> Table<'r> {
    /// The same rows with any limits, which are laid out as they are.
    pub fn within(self, limits: Option<[&'r [f64]; 2]>) -> Result<'r, Self> {
        let Some(limits) = limits else { return Ok(self) };
        let [lower, upper] = limits.map(|own| Rows::real(own, self.rows.n(), self.rows.p()));
        Ok(Self { limits: Some([lower?, upper?]), ..self })
    }

    /// The number of variables, if the package can hold a dense covariance of that size.
    pub fn width(&self) -> Result<'r, usize> {
        let (p, most) = (self.rows.p(), MOST_DENSE);
        (p <= most).then_some(p).ok_or(Failure::TooWide { name: "x", p, most })
    }

    pub fn check_columns(&self, p: usize) -> Result<'r, ()> {
        let (rows, columns) = (self.rows.n(), self.rows.p());
        (columns == p).then_some(()).ok_or(Failure::OtherColumns { rows, columns, p })
    }

    pub fn has_missing(&self) -> bool {
        self.rows.has_missing()
    }

    /// Fails unless there are enough rows for a covariance of full rank.
    pub fn check_more_rows(&self) -> Result<'r, ()> {
        let needed = self.rows.p() + 1;
        (self.rows.n() >= needed)
            .then_some(())
            .ok_or_else(|| self.blame()(Error::TooFewRows { needed }))
    }

    /// The rows as a plain R matrix of doubles.
    pub fn to_matrix(self) -> Result<'r, Value<'r>> {
        let call = self.numbers.arg.call;
        let (matrix, out) = call.arena.blank(self.rows.n(), Some(self.rows.p()))?;
        out.copy_from_slice(self.numbers.reals()?);
        Ok(call.with_names(matrix, self.row_labels, self.labels)?)
    }

    /// A failure of the core to take moments of these rows.
    pub fn blame(self) -> impl Fn(Error) -> Failure<'r> {
        move |error| match self.to_matrix() {
            Ok(matrix) => Failure::Core(
                error,
                Subject { role: Role::Data, name: self.numbers.arg.name, matrix: Some(matrix) },
            ),
            Err(_) => error.into(),
        }
    }
}
