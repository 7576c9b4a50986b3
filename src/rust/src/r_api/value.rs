//! An R object, read where it lies.
//!
//! R code may run at almost any time: in a later argument, a callback, a warning's handler or a
//! poll for interrupts. It cannot invalidate a borrow, because
//!
//! - an arena holds every [`Value`] itself, and so relies on no variable, list or attribute;
//! - [`Value::elements`], the one place that borrows, takes only an ordinary vector's elements,
//!   which R never moves; and
//! - the arena's reference counts as a second one, so R copies a vector before changing it.

use super::{unless_jumped, Arena};
use extendr_api::SEXP;
use extendr_ffi::{R_NaString, R_NilValue, Rf_getAttrib, Rf_isObject, R_CHAR, SEXPTYPE, TYPEOF};
use scalemix_core::{ensure_valid, Error, Result};
use std::ffi::{c_void, CStr};
use std::ops::Deref;
use std::ptr::NonNull;

extern "C" {
    fn scalemix_length(object: SEXP) -> isize;
    fn scalemix_elements(vector: SEXP, length: &mut isize) -> *const c_void;
    fn scalemix_ordinary(vector: SEXP) -> SEXP;
    fn scalemix_set_attribute(object: SEXP, symbol: SEXP, value: SEXP) -> SEXP;
    fn scalemix_define(frame: SEXP, symbol: SEXP, value: SEXP) -> SEXP;
    static R_NamesSymbol: SEXP;
    static R_DimNamesSymbol: SEXP;
    static R_DimSymbol: SEXP;
    static R_ClassSymbol: SEXP;
}

/// An object that an arena holds for `'r`, or that lives for ever.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Value<'r> {
    object: NonNull<c_void>,
    arena: Option<&'r Arena>,
}

impl PartialEq for Value<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.object == other.object
    }
}

/// An array's first four extents, which is one more than any argument may have.
pub struct Extents {
    first: [i32; 4],
    count: usize,
}

impl Deref for Extents {
    type Target = [i32];

    fn deref(&self) -> &[i32] {
        &self.first[..self.count]
    }
}

/// Tells strings apart without reading them: R keeps one copy of each.
#[derive(PartialEq)]
#[repr(transparent)]
pub struct StringId(SEXP);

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
                Attribute::Named(symbol) => symbol.sexp(),
            }
        }
    }
}

impl<'r> Value<'r> {
    /// # Safety
    /// The object must outlive `arena`'s borrow; without one, it must live for ever and have no
    /// parts that are read.
    pub(super) unsafe fn new(sexp: SEXP, arena: Option<&'r Arena>) -> Self {
        Self { object: NonNull::new_unchecked(sexp.cast()), arena }
    }

    pub fn sexp(self) -> SEXP {
        self.object.as_ptr().cast()
    }

    /// Has this object's arena hold what `find` returns.
    ///
    /// # Safety
    /// As for [`Arena::hold`].
    unsafe fn hold(self, find: impl FnOnce() -> SEXP) -> Result<Self> {
        self.arena.ok_or(Error::Corrupt)?.hold(find)
    }

    pub fn null() -> Self {
        // SAFETY: NULL lives for ever.
        unsafe { Self::new(R_NilValue, None) }
    }

    pub fn kind(self) -> Kind {
        // SAFETY: any live object has a type.
        match unsafe { TYPEOF(self.sexp()) } {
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
        unsafe { Rf_isObject(self.sexp()).into() }
    }

    pub fn length(self) -> Result<usize> {
        // SAFETY: the shield holds back any jump.
        usize::try_from(unsafe { scalemix_length(self.sexp()) }).map_err(|_| Error::Interrupted)
    }

    /// The elements of this vector, or of the ordinary one behind it if it is ALTREP.
    ///
    /// # Safety
    /// The object must be a vector of `T`.
    unsafe fn elements<T>(self) -> Result<&'r [T]> {
        let mut length = 0;
        let mut elements = scalemix_elements(self.sexp(), &mut length);
        if elements.is_null() {
            let ordinary = self.hold(|| scalemix_ordinary(self.sexp()))?;
            elements = scalemix_elements(ordinary.sexp(), &mut length);
        }
        Ok(std::slice::from_raw_parts(elements.cast(), length as usize))
    }

    // SAFETY (all four): the type is checked.

    pub fn reals(self) -> Result<&'r [f64]> {
        ensure_valid(self.kind() == Kind::Real)?;
        unsafe { self.elements() }
    }

    /// The values of an integer or logical vector.
    pub fn integers(self) -> Result<&'r [i32]> {
        ensure_valid(matches!(self.kind(), Kind::Integer | Kind::Logical))?;
        unsafe { self.elements() }
    }

    pub fn string_ids(self) -> Result<&'r [StringId]> {
        ensure_valid(self.kind() == Kind::Strings)?;
        unsafe { self.elements() }
    }

    fn objects(self) -> Result<&'r [SEXP]> {
        ensure_valid(self.kind() == Kind::List)?;
        unsafe { self.elements() }
    }

    /// An element of a list, if it has so many.
    fn item(self, index: usize) -> Result<Option<Self>> {
        // SAFETY: the list keeps its element alive until the arena holds it.
        self.objects()?.get(index).map(|item| unsafe { self.hold(|| *item) }).transpose()
    }

    /// The elements of a list.
    pub fn items(self) -> Result<Vec<Self>> {
        // SAFETY: as in `item`.
        self.objects()?.iter().map(|item| unsafe { self.hold(|| *item) }).collect()
    }

    /// The bytes of each string; `None` for NA.
    pub fn strings(self) -> Result<impl Iterator<Item = Option<&'r [u8]>> + Clone> {
        // SAFETY: each element of a character vector is a string that ends in a zero.
        let bytes = |string: &StringId| unsafe {
            (string.0 != R_NaString).then(|| CStr::from_ptr(R_CHAR(string.0)).to_bytes())
        };
        Ok(self.string_ids()?.iter().map(bytes))
    }

    /// Where a character vector has a name of the package's own.
    fn position(self, name: &str) -> Result<Option<usize>> {
        // SAFETY: a name has no zero, so the comparison ends at a string's final zero at the
        // latest.
        let is_name = |string: &StringId| unsafe {
            let bytes = R_CHAR(string.0).cast::<u8>();
            name.bytes().chain([0]).enumerate().all(|(k, byte)| *bytes.add(k) == byte)
        };
        Ok(self.string_ids()?.iter().position(is_name))
    }

    /// The bytes of a single string.
    pub fn string(self) -> Result<Option<&'r [u8]>> {
        if self.kind() != Kind::Strings || self.length()? != 1 {
            return Ok(None);
        }
        Ok(self.strings()?.next().flatten())
    }

    pub fn attribute(self, attribute: Attribute) -> Result<Option<Self>> {
        // SAFETY: holding runs no R code.
        unsafe { self.peek(attribute).map(|found| self.hold(|| found.sexp())).transpose() }
    }

    /// An attribute that only this object protects, which saves the time to hold it.
    ///
    /// # Safety
    /// Neither it nor its elements may be used once R code has run: data.table's `setattr()`
    /// replaces attributes in place.
    unsafe fn peek(self, attribute: Attribute) -> Option<Self> {
        if matches!(self.kind(), Kind::Null | Kind::Other) && !matches!(attribute, Attribute::Class)
        {
            return None;
        }
        // On a vector this allocates nothing.
        let found = Rf_getAttrib(self.sexp(), attribute.symbol());
        (found != R_NilValue).then(|| Self::new(found, self.arena))
    }

    // SAFETY (all four): the attribute is done with before the function returns.

    /// The extents of an array; none for anything else.
    pub fn dims(self) -> Result<Extents> {
        let all = unsafe { self.peek(Attribute::Dim) }.map_or(Ok(&[][..]), Self::integers)?;
        let first = std::array::from_fn(|k| all.get(k).copied().unwrap_or(0));
        Ok(Extents { first, count: all.len().min(first.len()) })
    }

    /// The names along one extent of an array.
    pub fn dimnames(self, side: usize) -> Result<Option<Self>> {
        let Some(all) = (unsafe { self.peek(Attribute::DimNames) }) else { return Ok(None) };
        Ok(all.item(side)?.and_then(Self::unless_null))
    }

    pub fn inherits(self, class: &str) -> Result<bool> {
        let Some(classes) = (unsafe { self.peek(Attribute::Class) }) else { return Ok(false) };
        Ok(classes.position(class)?.is_some())
    }

    /// A list's element by its exact name.
    pub fn field(self, name: &str) -> Result<Option<Self>> {
        let names = unsafe { self.peek(Attribute::Names) }.filter(|_| self.kind() == Kind::List);
        let Some(names) = names else { return Ok(None) };
        names.position(name)?.map_or(Ok(None), |place| self.item(place))
    }

    /// A field that every intact object has.
    pub fn part(self, name: &str) -> Result<Self> {
        self.field(name)?.ok_or(Error::Corrupt)
    }

    /// Sets an attribute of an object that the caller has made; `None` sets nothing.
    pub fn with(self, attribute: Attribute, value: Option<Value>) -> Result<Self> {
        if let Some(value) = value {
            // SAFETY: the shield holds back any jump.
            unless_jumped(unsafe {
                scalemix_set_attribute(self.sexp(), attribute.symbol(), value.sexp())
            })?;
        }
        Ok(self)
    }

    /// Assigns in an environment.
    pub fn define(self, symbol: Value, value: Value) -> Result<()> {
        // SAFETY: the shield holds back any jump, and R checks that this is an environment.
        unless_jumped(unsafe { scalemix_define(self.sexp(), symbol.sexp(), value.sexp()) })
            .map(drop)
    }
}
