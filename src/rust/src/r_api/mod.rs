//! Everything unsafe about R: its memory, its generator and its LAPACK.
//!
//! Unless noted, it runs on R's thread only. Calls that may jump go through `shield.c`.
#![allow(improper_ctypes, reason = "a SEXP is only ever an opaque pointer")]

mod generator;
mod lapack;

pub use generator::{chi_squared, key, key_for_estimate, key_from, normals, reload_seed, RTwister};
pub use lapack::RLapack;

use extendr_api::prelude::*;
use extendr_api::SEXP;
use scalemix_core::error::intact;
use scalemix_core::memory::{ensure_memory, is_backed};
use scalemix_core::rows::{Rows, Values};
use scalemix_core::runner::Placement;
use scalemix_core::{Error, Matrix, Result};
use std::ffi::{c_char, c_int, c_void, CStr};

extern "C" {
    fn scalemix_allocate(rows: isize, columns: c_int) -> SEXP;
    fn scalemix_interrupted() -> c_int;
    fn scalemix_collect_garbage() -> c_int;
    fn scalemix_call(function: SEXP, argument: SEXP) -> SEXP;
    fn scalemix_data(vector: SEXP) -> *const c_void;
    fn scalemix_processor() -> c_int;
    fn scalemix_prepare_pages(block: *mut c_void, size: usize);
    fn scalemix_leave_processor(processor: c_int);
    fn REAL(vector: SEXP) -> *mut f64;
    fn INTEGER_RO(vector: SEXP) -> *const i32;
    fn Rf_nrows(matrix: SEXP) -> c_int;
    fn Rf_getAttrib(object: SEXP, name: SEXP) -> SEXP;
    fn Rf_xlength(object: SEXP) -> isize;
    fn VECTOR_ELT(list: SEXP, index: isize) -> SEXP;
    fn STRING_ELT(strings: SEXP, index: isize) -> SEXP;
    fn Rf_install(name: *const c_char) -> SEXP;
    fn Rf_GetOption1(name: SEXP) -> SEXP;
    static R_NilValue: SEXP;
    static R_NamesSymbol: SEXP;
    static R_DimNamesSymbol: SEXP;
    static R_DimSymbol: SEXP;
    static R_ClassSymbol: SEXP;
}

// SAFETY (both): plain system calls that touch nothing of R's, so any thread may make them.
pub const PLACEMENT: Placement = Placement {
    processor: || unsafe { scalemix_processor() },
    leave: |processor| unsafe { scalemix_leave_processor(processor) },
};

pub fn interrupted() -> bool {
    // SAFETY: the shield holds back any jump.
    unsafe { scalemix_interrupted() != 0 }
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
    // SAFETY: the type is checked.
    unsafe { elements(vector) }
}

pub fn integers(vector: &Robj) -> Result<&[i32]> {
    intact(vector.rtype() == Rtype::Integers)?;
    // SAFETY: the type is checked.
    unsafe { elements(vector) }
}

/// # Safety
/// The vector must hold elements of type `T`.
unsafe fn elements<T>(vector: &Robj) -> Result<&[T]> {
    // An ALTREP class may raise an error here, which the shield holds back.
    let data = scalemix_data(vector.get());
    match vector.len() {
        _ if data.is_null() => Err(Error::Interrupted),
        0 => Ok(&[]),
        length => Ok(std::slice::from_raw_parts(data.cast(), length)),
    }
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

/// The layout of a double vector or matrix that has no class.
pub struct Plain {
    /// A vector is one row.
    pub rows: usize,
    pub columns: usize,
    pub is_matrix: bool,
    pub has_row_names: bool,
    /// Valid while the object is.
    variable_names: SEXP,
}

impl Plain {
    pub fn of(object: &Robj) -> Option<Self> {
        // SAFETY: each attribute belongs to the protected object, and has the type and length that
        // R enforces for it.
        unsafe {
            let attribute = |name: SEXP| {
                Some(Rf_getAttrib(object.get(), name)).filter(|&value| value != R_NilValue)
            };
            (object.is_real() && attribute(R_ClassSymbol).is_none()).then_some(())?;
            let Some(dim) = attribute(R_DimSymbol) else {
                let variable_names = attribute(R_NamesSymbol).unwrap_or(R_NilValue);
                return Some(Self {
                    rows: 1,
                    columns: object.len(),
                    is_matrix: false,
                    has_row_names: false,
                    variable_names,
                });
            };
            (Rf_xlength(dim) == 2).then_some(())?;
            let names = |side: isize| {
                attribute(R_DimNamesSymbol).map_or(R_NilValue, |both| VECTOR_ELT(both, side))
            };
            let [rows, columns] = [0, 1].map(|side| *INTEGER_RO(dim).add(side) as usize);
            Some(Self {
                rows,
                columns,
                is_matrix: true,
                has_row_names: names(0) != R_NilValue,
                variable_names: names(1),
            })
        }
    }

    /// Whether the two name their variables alike, or one of them not at all.
    pub fn agrees_with(&self, other: &Self) -> bool {
        let (a, b) = (self.variable_names, other.variable_names);
        // SAFETY: names are character vectors with an element for each column.
        self.columns == other.columns
            && unsafe {
                a == R_NilValue
                    || b == R_NilValue
                    || (0..self.columns as isize).all(|k| STRING_ELT(a, k) == STRING_ELT(b, k))
            }
    }
}

pub fn to_matrix(matrix: &Robj) -> Result<Matrix> {
    let (values, rows) = (reals(matrix)?, row_count(matrix)?);
    intact(rows > 0)?;
    ensure_memory(8 * values.len())?;
    Ok(Matrix::from_vec(rows, values.len() / rows, values.to_vec()))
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
        let count = rows.saturating_mul(columns.unwrap_or(1));
        if !is_backed(count) {
            (scalemix_collect_garbage() == 0).then_some(()).ok_or(Error::Interrupted)?;
            ensure_memory(count)?;
        }
        let vector = scalemix_allocate(rows as isize, width);
        if vector.is_null() {
            return Err(Error::Interrupted);
        }
        if vector == R_NilValue {
            return Err(Error::OutOfMemory { bytes: 8.0 * count as f64 });
        }
        let result = Robj::from_sexp(vector);
        // The result must leave room to work in.
        ensure_memory(count.min(1 << 19))?;
        fill(match result.len() {
            0 => &mut [],
            length => {
                scalemix_prepare_pages(REAL(vector).cast(), 8 * length);
                std::slice::from_raw_parts_mut(REAL(vector), length)
            }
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
