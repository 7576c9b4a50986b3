//! Covariance and scale matrices: plain, factored, or one for each row.

use super::structure::structure_of;
use super::{Labels, Numbers, Size};
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result, Role, Subject};
use crate::r_api::{Kind, Value};
use scalemix_core::covariance::{
    Covariance, DenseFactor, Factor, LowRank, Multiples, Root, Slices, Square, Structure, Symmetry,
    DEFAULT_TOL, MOST_DENSE,
};
use scalemix_core::runtime::ensure_memory;
use scalemix_core::{ensure_valid, Error, Matrix};

#[derive(Clone, Copy)]
pub enum Source<'r> {
    Matrix(Square<'r>),
    /// An intact `cov_factor` that holds a dense matrix, and one that does not.
    Factor(Value<'r>),
    Structured(Value<'r>),
    Identity,
}

#[derive(Clone, Copy)]
pub struct Sigma<'r> {
    pub call: Call<'r>,
    pub name: &'r str,
    pub p: usize,
    pub source: Source<'r>,
    /// Every row's matrix, if each has its own; `source` is then the first.
    pub slices: Option<Slices<'r>>,
    /// The slice that `source` is, which messages name.
    pub row: Option<usize>,
    /// Each row's multiplier of the standard deviations, if its matrix is a multiple of the first.
    pub multiples: Option<Multiples<'r>>,
    /// The R matrix, which messages quote and which holds the names; NULL if there is none.
    pub matrix: Value<'r>,
    pub labels: Labels<'r>,
}

/// Warns of the first flawed slice alone, since a call may have millions.
#[derive(Default)]
pub struct FirstFlaw(bool);

impl FirstFlaw {
    pub fn warn<'r>(&mut self, sigma: &Sigma<'r>, flaw: Option<Error>) -> Result<'r, ()> {
        sigma.warn_of(flaw.filter(|_| !std::mem::replace(&mut self.0, true)))
    }
}

impl<'r> Numbers<'r> {
    /// A square matrix, or a number for one variable. Factoring checks its entries.
    pub fn square(&self) -> Result<'r, Sigma<'r>> {
        let (call, name) = (self.arg.call, self.arg.name);
        let p = match self.shape {
            None if self.length == 1 => return Sigma::copy_of(&call, name, 1, self.reals()?),
            Some((rows @ 1.., columns)) if rows == columns => rows,
            _ => return Err(Failure::NotSquare { name, value: self.value }),
        };
        if p > MOST_DENSE {
            return Err(Failure::TooWide { name, p, most: MOST_DENSE });
        }
        let source = Source::Matrix(Square { values: self.reals()?, p });
        Ok(Sigma::single(call, name, p, source, self.value, self.labels()?))
    }
}

impl<'r> Arg<'r> {
    /// A square matrix, or a factor.
    pub fn sigma(&self) -> Result<'r, Sigma<'r>> {
        if !self.value.map_or(Ok(false), |value| value.inherits("cov_factor"))? {
            return self.numbers()?.square();
        }
        Sigma::of_factor(&self.call, self.name, self.intact()?)
    }

    pub fn has_slices(&self) -> Result<'r, bool> {
        Ok(self.value.map(Value::dims).transpose()?.is_some_and(|dims| dims.len() == 3))
    }

    /// As [`Self::sigma`], or an array of any number of matrices. Factoring checks their entries.
    pub fn sigma_or_slices(&self) -> Result<'r, Sigma<'r>> {
        let (Some(value), true) = (self.value, self.has_slices()?) else { return self.sigma() };
        let (call, name, dims) = (self.call, self.name, value.dims()?);
        let p = dims[0] as usize;
        let is_numeric = matches!(value.kind(), Kind::Real | Kind::Integer);
        if !is_numeric || dims[1] != dims[0] || p == 0 {
            return Err(Failure::NotSlices { name, value });
        }
        if p > MOST_DENSE {
            return Err(Failure::TooWide { name, p, most: MOST_DENSE });
        }
        let slices = Slices { values: self.array()?.reals()?, p };
        let first = match slices.count() {
            0 => Sigma::equicorrelated(&call, name, p, 0.0)?,
            _ => Sigma::copy_of(&call, name, p, slices.get(0).values)?,
        };
        let labels = value.dimnames(1)?;
        call.with_names(first.matrix, value.dimnames(0)?, labels)?;
        Ok(Sigma { slices: Some(slices), row: Some(0), labels, ..first })
    }

    /// As [`Self::sigma_or_slices`], with a matrix for each of `n` rows.
    pub fn sigma_by_row(&self, n: usize) -> Result<'r, Sigma<'r>> {
        self.sigma_or_slices()?.for_rows(n)
    }
}

pub fn to_matrix(value: Value) -> scalemix_core::Result<Matrix> {
    let matrix = to_any_matrix(value)?;
    ensure_valid(matrix.nrows() > 0).map(|()| matrix)
}

/// It may have no rows.
pub(super) fn to_any_matrix(value: Value) -> scalemix_core::Result<Matrix> {
    let (&[rows, columns], values) = (&*value.dims()?, value.reals()?) else {
        return Err(Error::Corrupt);
    };
    ensure_valid(values.len() == rows as usize * columns as usize)?;
    ensure_memory(2 * values.len())?;
    Ok(Matrix::from_vec(rows as usize, columns as usize, values.to_vec()))
}

impl<'r> Sigma<'r> {
    /// One matrix for all rows.
    fn single(
        call: Call<'r>,
        name: &'r str,
        p: usize,
        source: Source<'r>,
        matrix: Value<'r>,
        labels: Labels<'r>,
    ) -> Self {
        Self { call, name, p, source, slices: None, row: None, multiples: None, matrix, labels }
    }

    /// A new matrix, which `fill` writes in full.
    pub fn from_fn(
        call: &Call<'r>,
        name: &'r str,
        p: usize,
        fill: impl FnOnce(&mut [f64]),
    ) -> Result<'r, Self> {
        let (matrix, values) = call.arena.blank(p, Some(p))?;
        fill(values);
        let source = Source::Matrix(Square { values, p });
        Ok(Self::single(*call, name, p, source, matrix, None))
    }

    fn copy_of(call: &Call<'r>, name: &'r str, p: usize, values: &[f64]) -> Result<'r, Self> {
        Self::from_fn(call, name, p, |out| out.copy_from_slice(values))
    }

    /// A unit diagonal, and `correlation` elsewhere.
    pub fn equicorrelated(
        call: &Call<'r>,
        name: &'r str,
        p: usize,
        correlation: f64,
    ) -> Result<'r, Self> {
        Self::from_fn(call, name, p, |out| {
            out.fill(correlation);
            out.iter_mut().step_by(p + 1).for_each(|entry| *entry = 1.0);
        })
    }

    pub fn identity(call: &Call<'r>, p: usize) -> Result<'r, Self> {
        Ok(Self::single(*call, "sigma", p, Source::Identity, Value::null(), None))
    }

    pub fn of_factor(call: &Call<'r>, name: &'r str, factor: Value<'r>) -> Result<'r, Self> {
        let Some(matrix) = factor.field("sigma")? else {
            let &[p @ 1..=i32::MAX] = factor.part("dimension")?.integers()? else {
                return Err(Error::Corrupt.into());
            };
            let (p, labels) = (p as usize, call.get(factor, "labels")?);
            ensure_valid(
                labels.is_none_or(|own| own.kind() == Kind::Strings && own.length() == Ok(p)),
            )?;
            return Ok(Self::single(
                *call,
                name,
                p,
                Source::Structured(factor),
                Value::null(),
                labels,
            ));
        };
        let p = *matrix.dims()?.first().ok_or(Error::Corrupt)? as usize;
        Ok(Self::single(*call, name, p, Source::Factor(factor), matrix, matrix.dimnames(1)?))
    }

    /// The matrix of `n` rows, with the multiples of any slices that are proportional.
    pub fn for_rows(self, n: usize) -> Result<'r, Self> {
        let Some(slices) = self.slices else { return Ok(self) };
        self.check_slice_count(n)?;
        let (_, multiples) = self.call.arena.blank(n, None)?;
        Ok(Self { multiples: Multiples::of_slices(slices.values, multiples), ..self })
    }

    /// The slices, unless `multiples` stands for them.
    pub fn unlike_slices(&self) -> Option<Slices<'r>> {
        self.slices.filter(|_| self.multiples.is_none())
    }

    pub fn check_slice_count(&self, rows: usize) -> Result<'r, ()> {
        match self.slices.map(|slices| slices.count()) {
            Some(count) if count != rows => {
                Err(Failure::OtherSlices { name: self.name, count, rows })
            }
            _ => Ok(()),
        }
    }

    /// One row's matrix; or the matrix of all rows.
    pub fn of_row(&self, row: usize) -> Self {
        let Some(slices) = self.slices else { return *self };
        let source = Source::Matrix(slices.get(row));
        Self { source, slices: None, row: Some(row), multiples: None, ..*self }
    }

    /// A slice as an R matrix of its own, under a name such as `sigma[, , 3]`.
    fn quoted(&self) -> Result<'r, Self> {
        let Some(row) = self.row else { return Ok(*self) };
        let name = self.call.arena.strings(&[&format!("{}[, , {}]", self.name, row + 1)])?;
        let name = name.string()?.and_then(|name| std::str::from_utf8(name).ok());
        let own =
            Self::copy_of(&self.call, name.unwrap_or(self.name), self.p, self.square()?.values)?;
        Ok(Self { labels: self.labels, ..own })
    }

    pub fn named(&self) -> (&'r str, Labels<'r>) {
        (self.name, self.labels)
    }

    pub fn row_labels(&self) -> Result<'r, Labels<'r>> {
        Ok(self.matrix.unless_null().map_or(Ok(self.labels), |own| own.dimnames(0))?)
    }

    /// The size of a centre that goes with this matrix.
    pub fn size(&self, n: Option<usize>) -> Size<'r> {
        Size { p: self.p, n, sized_by: self.name }
    }

    /// A failure of the core to use this matrix.
    pub fn blame(&self) -> impl Fn(Error) -> Failure<'r> {
        let sigma = *self;
        move |error| match sigma.quoted() {
            Ok(Self { name, matrix, .. }) => {
                Failure::Core(error, Subject { role: Role::Covariance, name, matrix: Some(matrix) })
            }
            Err(failure) => failure,
        }
    }

    /// Whether the matrix was refused for what an optimiser's step may do to it: a negative
    /// eigenvalue, or a variance that has overflowed.
    pub fn is_infeasible(&self, error: &Error) -> bool {
        let has_overflowed =
            || matches!(self.source, Source::Matrix(own) if own.has_infinite_variance());
        error.is_indefinite() || (matches!(error, Error::NotFinite { .. }) && has_overflowed())
    }

    /// Warns of a flaw that mvtnorm or MASS would pass over.
    pub fn warn_of(&self, flaw: Option<Error>) -> Result<'r, ()> {
        Ok(flaw.map_or(Ok(()), |flaw| self.call.warn(self.blame()(flaw)))?)
    }

    /// `None` if it is held dense.
    pub fn structure(&self) -> scalemix_core::Result<Option<Structure<'r>>> {
        match self.source {
            Source::Structured(object) => structure_of(object, self.p).map(Some),
            Source::Identity => Ok(Some(Structure::LowRank(LowRank::identity(self.p)))),
            Source::Matrix(_) | Source::Factor(_) => Ok(None),
        }
    }

    /// The dense matrix, which is made anew from a structure.
    pub fn square(&self) -> scalemix_core::Result<Square<'r>> {
        let matrix = match (self.source, self.structure()?) {
            (Source::Matrix(square), _) => return Ok(square),
            (_, Some(own)) => self.call.make(&&own.covariance(self.call.runner())?)?,
            (_, None) => self.matrix,
        };
        Ok(Square { values: matrix.reals()?, p: self.p })
    }

    /// The same, if it is a covariance.
    pub fn checked_square(&self) -> scalemix_core::Result<Square<'r>> {
        if let Source::Matrix(_) = self.source {
            self.strictly(DEFAULT_TOL)?;
        }
        self.square()
    }

    /// The factor, by the strict reading of a matrix.
    pub fn factor(&self) -> scalemix_core::Result<Factor<'r>> {
        match self.structure()? {
            Some(own) => Factor::of_structure(own, self.call.context),
            None => self.dense_factor().map(Factor::from),
        }
    }

    /// The same, for a computation that needs its entries.
    pub fn dense_factor(&self) -> scalemix_core::Result<DenseFactor> {
        match (self.source, self.structure()?) {
            (_, Some(own)) => own.to_dense(self.call.context),
            (Source::Factor(factor), _) => {
                let order = factor.part("order")?.integers()?.iter();
                let &[slack] = factor.part("slack")?.reals()? else { return Err(Error::Corrupt) };
                let order = order.map(|&index| (index as usize).wrapping_sub(1)).collect();
                DenseFactor::from_parts(to_matrix(factor.part("lower")?)?, order, slack)
            }
            _ => Ok(self.strictly(DEFAULT_TOL)?.1),
        }
    }

    /// The root that a factor draws by; `None` for a plain matrix.
    pub fn own_root(&self) -> scalemix_core::Result<Option<Root<'r>>> {
        match self.source {
            Source::Factor(factor) => Root::new(to_matrix(factor.part("root")?)?).map(Some),
            _ => Ok(self.structure()?.map(Root::Structured)),
        }
    }

    /// The checked matrix and its factor.
    pub fn strictly(&self, tol: f64) -> scalemix_core::Result<(Covariance, DenseFactor)> {
        let (square, context) = (self.square()?, self.call.context);
        match self.source {
            Source::Matrix(_) => square.strictly(Symmetry::Check, tol, context),
            _ => Ok((
                Covariance::new(square.values, self.p, Symmetry::Lower, context.runner)?,
                self.dense_factor()?,
            )),
        }
    }

    /// Checks for a unit diagonal, and entries up to `largest`; factoring checks the rest.
    pub fn check_correlation(&self, largest: f64) -> Result<'r, ()> {
        const ROUNDING: f64 = 1e-7;
        let (p, values) = (self.p, self.square()?.values);
        for (column, entries) in values.chunks(p).enumerate() {
            let is_valid = |(row, &entry): (usize, &f64)| {
                entry.abs() <= largest + ROUNDING
                    && (row != column || (entry - 1.0).abs() <= ROUNDING)
            };
            if let Some(row) = entries.iter().enumerate().position(|entry| !is_valid(entry)) {
                return Err(Failure::NotCorrelation {
                    name: self.quoted()?.name,
                    row: row + 1,
                    column: column + 1,
                    entry: entries[row],
                });
            }
        }
        Ok(())
    }
}
