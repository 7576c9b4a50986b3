//! Arguments that come from an object of the user's, which may have been edited.

use extendr_api::Robj;
use scalemix_core::{Error, Result};

/// A `T`, or the sign of a damaged object. extendr's own error for a wrong type has no class, and
/// would not say what is wrong.
pub struct Saved<T>(Option<T>);

impl<T> Saved<T> {
    pub fn get(self) -> Result<T> {
        self.0.ok_or(Error::Corrupt)
    }
}

impl<'a, T: TryFrom<&'a Robj>> From<&'a Robj> for Saved<T> {
    fn from(object: &'a Robj) -> Self {
        Self(object.try_into().ok())
    }
}
