//! The argument `mixing`, which may be an `mv_dist` and so stand for the four arguments after it.

use super::{LawArguments, MixingArgument, Sigma};
use crate::call::{Arg, Call};
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use scalemix_core::Error;

/// The arguments that an `mv_dist` holds besides its law, in its own order, and their names in a
/// message.
const PARTS: [(&str, &str); 4] = [
    ("location", "mixing$location"),
    ("sigma", "mixing$sigma"),
    ("ncp", "mixing$ncp"),
    ("skew", "mixing$skew"),
];

/// Where a call's five arguments come from.
pub struct LawSource<'r> {
    call: Call<'r>,
    pub law: MixingArgument<'r>,
    /// The law's R object.
    pub object: Value<'r>,
    /// Those of an `mv_dist`, as in [`PARTS`].
    parts: Option<[Value<'r>; 4]>,
}

impl<'r> Arg<'r> {
    fn is_dist(&self) -> Result<'r, bool> {
        Ok(self.value.map_or(Ok(false), |value| value.inherits("mv_dist"))?)
    }

    /// An intact `mv_dist`.
    pub fn dist(&self) -> Result<'r, LawSource<'r>> {
        if !self.is_dist()? {
            return Err(Failure::NotDist { name: self.name, value: self.value });
        }
        self.known_dist()
    }

    /// The same, for a value that has the class.
    fn known_dist(&self) -> Result<'r, LawSource<'r>> {
        let [_, object, location, sigma, ncp, skew, ..] = self.intact_parts()?[..] else {
            return Err(Error::Corrupt.into());
        };
        let (law, parts) = (self.as_if(Some(object)).law()?, Some([location, sigma, ncp, skew]));
        Ok(LawSource { call: self.call, law, object, parts })
    }
}

impl<'r> LawSource<'r> {
    /// From the call's `mixing`.
    pub fn read(call: &Call<'r>) -> Result<'r, Self> {
        Self::read_after(call, &[])
    }

    /// The same, where these of the four arguments have been read already.
    pub fn read_after(call: &Call<'r>, earlier: &[Arg<'r>]) -> Result<'r, Self> {
        let mixing = call.given("mixing")?;
        if !mixing.is_dist()? {
            let (law, object) = (mixing.law()?, mixing.value.ok_or(Error::internal())?);
            return Ok(Self { call: *call, law, object, parts: None });
        }
        for (name, _) in PARTS {
            let known = earlier.iter().find(|arg| arg.name == name).copied();
            if known.map_or_else(|| call.given(name), Ok)?.value.is_some() {
                return Err(Failure::BesideDist { name });
            }
        }
        mixing.known_dist()
    }

    /// The call's own arguments, under a law that the function fixes.
    pub fn with_law(call: &Call<'r>, law: MixingArgument<'r>) -> Self {
        Self { call: *call, law, object: Value::null(), parts: None }
    }

    /// A distribution's part of this name.
    fn part(&self, name: &str) -> Option<Arg<'r>> {
        let ((_, name), value) = PARTS.into_iter().zip(self.parts?).find(|own| own.0 .0 == name)?;
        Some(self.call.holding(name, value))
    }

    /// `location` or `sigma`, as [`Call::given`] reads it.
    pub fn given(&self, name: &'r str) -> Result<'r, Arg<'r>> {
        Ok(self.part(name).map_or_else(|| self.call.given(name), Ok)?)
    }

    /// The same, for one that was read before `mixing`.
    pub fn in_place_of(&self, arg: Arg<'r>) -> Arg<'r> {
        self.part(arg.name).unwrap_or(arg)
    }

    /// `ncp` or `skew`. A distribution's zeros count as left out, which spares reading them.
    pub fn drift(&self, name: &'r str) -> Result<'r, Arg<'r>> {
        let Some(part) = self.part(name) else { return Ok(self.call.optional(name)?) };
        let values = part.value.map_or(Ok(&[][..]), Value::reals)?;
        Ok(part.as_if(part.value.filter(|_| values.iter().any(|&value| value != 0.0))))
    }

    /// All five arguments, of a function that has no rows. With `by_row`, the location may have any
    /// number of them.
    pub fn arguments(&self, by_row: bool) -> Result<'r, LawArguments<'r>> {
        let (sigma, location) = (self.given("sigma")?, self.given("location")?);
        let sigma = match sigma.value {
            Some(_) => sigma.sigma()?,
            None => Sigma::identity(&self.call, location.implied_size()?)?,
        };
        let rows = by_row.then(|| location.row_count()).transpose()?;
        LawArguments::central(self.law.clone(), location.location(sigma.size(rows))?, sigma)?
            .with_drifts(self, true)
    }
}
