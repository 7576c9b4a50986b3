//! Everything unsafe about R: its memory, its generator and its LAPACK.
//!
//! All of it runs on R's thread only. Calls that may jump go through `shield.c`.
#![allow(improper_ctypes, reason = "a SEXP is only ever an opaque pointer")]

mod generator;
mod lapack;

pub use generator::{chi_squared, key, key_for_estimate, normals, RTwister};
pub use lapack::RLapack;

use extendr_api::prelude::*;
use extendr_api::SEXP;
use scalemix_core::error::intact;
use scalemix_core::rows::{Rows, Values};
use scalemix_core::{Error, Matrix, Result};
use std::ffi::{c_char, c_int, CStr};

extern "C" {
    fn scalemix_allocate(rows: isize, columns: c_int) -> SEXP;
    fn scalemix_interrupted() -> c_int;
    fn scalemix_call(function: SEXP, argument: SEXP) -> SEXP;
    fn scalemix_resume() -> !;
    fn REAL(vector: SEXP) -> *mut f64;
    fn REAL_RO(vector: SEXP) -> *const f64;
    fn INTEGER_RO(vector: SEXP) -> *const i32;
    fn Rf_nrows(matrix: SEXP) -> c_int;
    fn Rf_install(name: *const c_char) -> SEXP;
    fn Rf_GetOption1(name: SEXP) -> SEXP;
    static R_NilValue: SEXP;
}

pub fn interrupted() -> bool {
    // SAFETY: the shield holds back any jump.
    unsafe { scalemix_interrupted() != 0 }
}

/// Lets the jump behind [`Error::Interrupted`] go on.
pub fn resume() -> ! {
    // SAFETY: R calls this straight after that error, from a frame that owns nothing.
    unsafe { scalemix_resume() }
}

pub fn option(name: &CStr) -> Option<Robj> {
    // SAFETY: R keeps symbols and options alive.
    unsafe {
        let value = Rf_GetOption1(Rf_install(name.as_ptr()));
        (value != R_NilValue).then(|| Robj::from_sexp(value))
    }
}

/// A double vector's values; none for NULL. Read-only access never makes R copy a wrapper.
pub fn reals(vector: &Robj) -> Result<&[f64]> {
    if vector.is_null() {
        return Ok(&[]);
    }
    intact(vector.is_real())?;
    // SAFETY: the type is checked, and the slice borrows from the protected object.
    Ok(match vector.len() {
        0 => &[],
        length => unsafe { std::slice::from_raw_parts(REAL_RO(vector.get()), length) },
    })
}

pub fn integers(vector: &Robj) -> Result<&[i32]> {
    intact(vector.rtype() == Rtype::Integers)?;
    // SAFETY: as for `reals`.
    Ok(match vector.len() {
        0 => &[],
        length => unsafe { std::slice::from_raw_parts(INTEGER_RO(vector.get()), length) },
    })
}

pub fn row_count(matrix: &Robj) -> Result<usize> {
    intact(matrix.is_matrix())?;
    // SAFETY: `Rf_nrows` cannot fail on a matrix.
    Ok(unsafe { Rf_nrows(matrix.get()) } as usize)
}

/// A numeric matrix of `p` columns, or a vector as its one row, without a copy.
pub fn rows(x: &Robj, p: usize) -> Result<Rows<'_>> {
    let values = if x.is_real() { Values::Real(reals(x)?) } else { Values::Integer(integers(x)?) };
    Rows::new(values, x.len() / p.max(1), p)
}

pub fn to_matrix(matrix: &Robj) -> Result<Matrix> {
    let (values, rows) = (reals(matrix)?, row_count(matrix)?);
    intact(rows > 0)?;
    scalemix_core::error::ensure_memory(4 * values.len())?;
    Ok(Matrix::from_column_slice(rows, values.len() / rows, values))
}

/// A new R vector, or matrix if `columns` is given, which `fill` must write in full.
pub fn filled(
    rows: usize,
    columns: Option<usize>,
    fill: impl FnOnce(&mut [f64]) -> Result<()>,
) -> Result<Robj> {
    let width = columns.map_or(Ok(-1), c_int::try_from).map_err(|_| Error::Damaged)?;
    intact(columns.is_none() || c_int::try_from(rows).is_ok())?;
    // SAFETY: the shield holds back any jump; the vector is protected before R runs again, and
    // nothing else refers to it while `fill` writes.
    unsafe {
        let vector = scalemix_allocate(rows as isize, width);
        if vector.is_null() {
            return Err(Error::Interrupted);
        }
        if vector == R_NilValue {
            return Err(Error::OutOfMemory {
                bytes: 8.0 * rows as f64 * columns.unwrap_or(1) as f64,
            });
        }
        let result = Robj::from_sexp(vector);
        fill(match result.len() {
            0 => &mut [],
            length => std::slice::from_raw_parts_mut(REAL(vector), length),
        })?;
        Ok(result)
    }
}

fn copied(values: &[f64], rows: usize, columns: Option<usize>) -> Result<Robj> {
    filled(rows, columns, |out| {
        out.copy_from_slice(values);
        Ok(())
    })
}

pub fn from_slice(values: &[f64]) -> Result<Robj> {
    copied(values, values.len(), None)
}

pub fn from_matrix(matrix: &Matrix) -> Result<Robj> {
    copied(matrix.as_slice(), matrix.nrows(), Some(matrix.ncols()))
}

/// Calls an R function from numbers to as many doubles. Its conditions reach R's handlers intact.
pub fn call(function: &Robj, input: &[f64]) -> Result<Vec<f64>> {
    let argument = from_slice(input)?;
    // SAFETY: the shield holds back any jump, and the value is protected before R runs again.
    let value = unsafe {
        let value = scalemix_call(function.get(), argument.get());
        (!value.is_null()).then(|| Robj::from_sexp(value)).ok_or(Error::Interrupted)?
    };
    intact(value.len() == input.len())?;
    Ok(reals(&value)?.to_vec())
}

/// A list's element by its exact name.
pub fn field(list: &Robj, name: &str) -> Result<Robj> {
    let list = list.as_list().ok_or(Error::Damaged)?;
    let place = list.names().and_then(|mut names| names.position(|found| found == name));
    place.and_then(|place| list.elt(place).ok()).ok_or(Error::Damaged)
}
