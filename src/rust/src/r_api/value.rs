//! An R object, read where it lies.

use super::unless_jumped;
use extendr_api::SEXP;
use extendr_ffi::{R_NaString, R_NilValue, Rf_getAttrib, Rf_isObject, R_CHAR, SEXPTYPE, TYPEOF};
use scalemix_core::error::intact;
use scalemix_core::{Error, Result};
use std::ffi::{c_void, CStr};
use std::marker::PhantomData;

extern "C" {
    fn scalemix_measure(object: SEXP, elements: *mut *const c_void) -> isize;
    fn scalemix_set_attribute(object: SEXP, symbol: SEXP, value: SEXP) -> SEXP;
    fn scalemix_define(frame: SEXP, symbol: SEXP, value: SEXP) -> SEXP;
    static R_NamesSymbol: SEXP;
    static R_DimNamesSymbol: SEXP;
    static R_DimSymbol: SEXP;
    static R_ClassSymbol: SEXP;
}

/// An object that something protects for `'r`: a frame, an arena, or another such object.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Value<'r>(SEXP, PhantomData<&'r ()>);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Null,
    Logical,
    Integer,
    Real,
    Strings,
    List,
    Function,
    Other,
}

#[derive(Clone, Copy)]
pub enum Attribute<'r> {
    Names,
    Dim,
    DimNames,
    Class,
    /// Any other, by its symbol.
    Named(Value<'r>),
}

impl Attribute<'_> {
    fn symbol(self) -> SEXP {
        // SAFETY: R sets these before it loads any package, and never changes them.
        unsafe {
            match self {
                Attribute::Names => R_NamesSymbol,
                Attribute::Dim => R_DimSymbol,
                Attribute::DimNames => R_DimNamesSymbol,
                Attribute::Class => R_ClassSymbol,
                Attribute::Named(symbol) => symbol.0,
            }
        }
    }
}

impl<'r> Value<'r> {
    /// # Safety
    /// The object must stay protected for `'r`.
    pub(super) unsafe fn new(sexp: SEXP) -> Self {
        Self(sexp, PhantomData)
    }

    pub(super) fn sexp(self) -> SEXP {
        self.0
    }

    pub fn null() -> Self {
        // SAFETY: NULL lives for ever.
        unsafe { Self::new(R_NilValue) }
    }

    pub fn kind(self) -> Kind {
        // SAFETY: any live object has a type.
        match unsafe { TYPEOF(self.0) } {
            SEXPTYPE::NILSXP => Kind::Null,
            SEXPTYPE::LGLSXP => Kind::Logical,
            SEXPTYPE::INTSXP => Kind::Integer,
            SEXPTYPE::REALSXP => Kind::Real,
            SEXPTYPE::STRSXP => Kind::Strings,
            SEXPTYPE::VECSXP => Kind::List,
            SEXPTYPE::CLOSXP | SEXPTYPE::BUILTINSXP | SEXPTYPE::SPECIALSXP => Kind::Function,
            _ => Kind::Other,
        }
    }

    pub fn unless_null(self) -> Option<Self> {
        (self.kind() != Kind::Null).then_some(self)
    }

    pub fn has_class(self) -> bool {
        // SAFETY: this reads a bit of a live object.
        unsafe { Rf_isObject(self.0).into() }
    }

    pub fn length(self) -> Result<usize> {
        // SAFETY: the shield holds back any jump.
        let length = unsafe { scalemix_measure(self.0, std::ptr::null_mut()) };
        usize::try_from(length).map_err(|_| Error::Interrupted)
    }

    /// # Safety
    /// The object must be a vector of `T`.
    unsafe fn elements<T>(self) -> Result<&'r [T]> {
        let mut elements = std::ptr::null();
        match scalemix_measure(self.0, &mut elements) {
            ..0 => Err(Error::Interrupted),
            0 => Ok(&[]),
            length => Ok(std::slice::from_raw_parts(elements.cast(), length as usize)),
        }
    }

    // SAFETY (all three): the type is checked. Read-only access never makes R copy a wrapper.

    pub fn reals(self) -> Result<&'r [f64]> {
        intact(self.kind() == Kind::Real)?;
        unsafe { self.elements() }
    }

    /// The values of an integer or logical vector.
    pub fn integers(self) -> Result<&'r [i32]> {
        intact(matches!(self.kind(), Kind::Integer | Kind::Logical))?;
        unsafe { self.elements() }
    }

    /// The elements of a list, or the strings of a character vector.
    pub fn items(self) -> Result<&'r [Value<'r>]> {
        intact(matches!(self.kind(), Kind::List | Kind::Strings))?;
        unsafe { self.elements() }
    }

    /// The bytes of each string; `None` for NA.
    pub fn strings(self) -> Result<impl Iterator<Item = Option<&'r [u8]>> + Clone> {
        intact(self.kind() == Kind::Strings)?;
        // SAFETY: each element of a character vector is a string that ends in a zero.
        let bytes = |string: &Value| unsafe {
            (string.0 != R_NaString).then(|| CStr::from_ptr(R_CHAR(string.0)).to_bytes())
        };
        Ok(self.items()?.iter().map(bytes))
    }

    /// The bytes of a single string.
    pub fn string(self) -> Result<Option<&'r [u8]>> {
        if self.kind() != Kind::Strings || self.length()? != 1 {
            return Ok(None);
        }
        Ok(self.strings()?.next().flatten())
    }

    pub fn attribute(self, attribute: Attribute) -> Option<Self> {
        if matches!(self.kind(), Kind::Null | Kind::Other) && !matches!(attribute, Attribute::Class)
        {
            return None;
        }
        // SAFETY: on a vector this allocates nothing, and the object protects its attributes.
        unsafe { Self::new(Rf_getAttrib(self.0, attribute.symbol())) }.unless_null()
    }

    /// The extents of an array; none for anything else.
    pub fn dims(self) -> Result<&'r [i32]> {
        self.attribute(Attribute::Dim).map_or(Ok(&[]), Self::integers)
    }

    /// The names along one extent of an array.
    pub fn dimnames(self, side: usize) -> Result<Option<Self>> {
        let Some(all) = self.attribute(Attribute::DimNames) else { return Ok(None) };
        Ok(all.items()?.get(side).and_then(|names| names.unless_null()))
    }

    pub fn inherits(self, class: &str) -> Result<bool> {
        let Some(classes) = self.attribute(Attribute::Class) else { return Ok(false) };
        Ok(classes.strings()?.any(|found| found == Some(class.as_bytes())))
    }

    /// A list's element by its exact name.
    pub fn field(self, name: &str) -> Result<Option<Self>> {
        let names = self.attribute(Attribute::Names).filter(|_| self.kind() == Kind::List);
        let Some(names) = names else { return Ok(None) };
        let place = names.strings()?.position(|found| found == Some(name.as_bytes()));
        let items = self.items()?;
        Ok(place.map(|place| items[place]))
    }

    /// A field that every intact object has.
    pub fn part(self, name: &str) -> Result<Self> {
        self.field(name)?.ok_or(Error::Damaged)
    }

    /// Sets an attribute of an object that the caller has made; `None` sets nothing.
    pub fn with(self, attribute: Attribute, value: Option<Value>) -> Result<Self> {
        if let Some(value) = value {
            // SAFETY: the shield holds back any jump.
            unless_jumped(unsafe { scalemix_set_attribute(self.0, attribute.symbol(), value.0) })?;
        }
        Ok(self)
    }

    /// Assigns in an environment.
    pub fn define(self, symbol: Value, value: Value) -> Result<()> {
        // SAFETY: the shield holds back any jump, and R checks that this is an environment.
        unless_jumped(unsafe { scalemix_define(self.0, symbol.0, value.0) }).map(drop)
    }
}
