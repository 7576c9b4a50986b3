//! Keeps R objects from the garbage collector.
//!
//! They are stored in R lists that are preserved for good, and reused. Unlike R's protection stack,
//! these have no limit, and an outer owner may add to its own while an inner one is open.

use super::unless_jumped;
use extendr_api::SEXP;
use extendr_ffi::{R_MissingArg, R_NilValue, SET_VECTOR_ELT};
use scalemix_core::Result;
use std::cell::{Cell, RefCell};

/// More objects than most calls hold.
const SLOTS: isize = 128;

extern "C" {
    fn scalemix_preserved_list(length: isize) -> SEXP;
}

thread_local! {
    static SPARE: RefCell<Vec<SEXP>> = const { RefCell::new(Vec::new()) };
}

#[derive(Default)]
pub(super) struct Roots {
    /// The list being filled, and how many of its slots are taken.
    current: Cell<Option<(SEXP, isize)>>,
    full: RefCell<Vec<SEXP>>,
}

impl Roots {
    /// Holds the object that `make` returns, which need not be protected: its slot is found first.
    ///
    /// # Safety
    /// `make` must return a live object, or null for a held jump, and must not use these roots.
    pub(super) unsafe fn hold(&self, make: impl FnOnce() -> SEXP) -> Result<SEXP> {
        let (list, taken) = match self.current.get() {
            Some((list, taken)) if taken < SLOTS => (list, taken),
            _ => (self.grow()?, 0),
        };
        let object = unless_jumped(make())?;
        // These two are common, and live for ever.
        if object != R_NilValue && object != R_MissingArg {
            SET_VECTOR_ELT(list, taken, object);
            self.current.set(Some((list, taken + 1)));
        }
        Ok(object)
    }

    fn grow(&self) -> Result<SEXP> {
        // SAFETY: the shield holds back any jump.
        let new = || unless_jumped(unsafe { scalemix_preserved_list(SLOTS) });
        let list = SPARE.with_borrow_mut(Vec::pop).map_or_else(new, Ok)?;
        if let Some((full, _)) = self.current.replace(Some((list, 0))) {
            self.full.borrow_mut().push(full);
        }
        Ok(list)
    }
}

impl Drop for Roots {
    fn drop(&mut self) {
        let full = self.full.get_mut().iter().map(|&list| (list, SLOTS));
        for (list, taken) in full.chain(self.current.get()) {
            for slot in 0..taken {
                // SAFETY: the slot exists, and clearing it neither allocates nor jumps.
                unsafe { SET_VECTOR_ELT(list, slot, R_NilValue) };
            }
            SPARE.with_borrow_mut(|spare| spare.push(list));
        }
    }
}
