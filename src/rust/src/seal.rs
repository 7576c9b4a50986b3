//! Objects that can be saved, and that show any later edit. The seal is part of the saved format.

use crate::call::{Arg, Call, ToR};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Kind, Value};
use scalemix_core::runtime::Checksum;
use scalemix_core::Error;

/// The newest format of an object's class. Each object is written in the oldest that can hold it.
fn newest_format(object: Value) -> scalemix_core::Result<i32> {
    Ok(if object.inherits("cov_factor")? { 2 } else { 1 })
}

/// Covers the numbers and strings of these parts, and the seals of any that are sealed themselves.
fn checksum(parts: &[Value], call: &Call) -> scalemix_core::Result<Checksum> {
    let mut sum = Checksum::default();
    for &part in parts {
        sum.add_exact(part.length()? as u64);
        match part.kind() {
            Kind::Real => sum.add_reals(part.reals()?, call.runner())?,
            Kind::Integer => sum.add_integers(part.integers()?),
            Kind::List => {
                let seal = part.field("seal")?.filter(|seal| seal.kind() == Kind::Real);
                let seal = seal.map_or(Ok(&[][..]), Value::reals)?;
                seal.iter().for_each(|&value| sum.add_exact(value as u64));
            }
            _ => part.string()?.into_iter().flatten().for_each(|&byte| sum.add_exact(byte.into())),
        }
    }
    Ok(sum)
}

/// A list of the format, these fields and their seal.
pub fn sealed<'r>(
    call: &Call<'r>,
    class: &str,
    fields: &[(&str, &dyn ToR<'r>)],
) -> Result<'r, Value<'r>> {
    sealed_as(call, (class, 1), fields)
}

/// The same in another format than the first.
pub fn sealed_as<'r>(
    call: &Call<'r>,
    (class, format): (&str, i32),
    fields: &[(&str, &dyn ToR<'r>)],
) -> Result<'r, Value<'r>> {
    let count = fields.len() + 2;
    let (mut names, mut parts) = (Vec::with_capacity(count), Vec::with_capacity(count));
    names.push("format");
    parts.push(call.make(&format)?);
    for (name, field) in fields {
        names.push(name);
        parts.push(call.make(*field)?);
    }
    names.push("seal");
    parts.push(call.make(&checksum(&parts, call)?.seal())?);
    let object =
        call.arena.list(&parts)?.with(Attribute::Names, Some(call.arena.constant(&names)?))?;
    Ok(object.with(Attribute::Class, Some(call.arena.constant(&[class])?))?)
}

/// The names and values of an object's fields, between its format and its seal.
pub fn fields_of<'r>(object: Value<'r>) -> Result<'r, Vec<(&'r str, Value<'r>)>> {
    let names = object.attribute(Attribute::Names)?.ok_or(Error::Corrupt)?.strings()?;
    let names = names.map(|name| std::str::from_utf8(name.unwrap_or_default()).unwrap_or_default());
    let fields = names.zip(object.items()?);
    Ok(fields.filter(|(name, _)| !matches!(*name, "format" | "seal")).collect())
}

impl<'r> Arg<'r> {
    /// An object that is as it was made, by this release or an earlier one.
    pub fn intact(&self) -> Result<'r, Value<'r>> {
        self.intact_parts().map(|_| self.value.unwrap_or(Value::null()))
    }

    /// Its format, its fields and its seal.
    pub fn intact_parts(&self) -> Result<'r, Vec<Value<'r>>> {
        let (name, object) = (self.name, self.value.unwrap_or(Value::null()));
        let format = object.field("format")?.filter(|format| format.kind() == Kind::Integer);
        let format = format.map(Value::integers).transpose()?;
        if let Some(&[format @ 2..=i32::MAX]) = format {
            if format > newest_format(object)? {
                return Err(Failure::Newer { name, format });
            }
        }
        let seal = object.field("seal")?.filter(|seal| seal.kind() == Kind::Real);
        if let (Some(seal), Some(&[value])) = (seal, seal.map(Value::reals).transpose()?) {
            let parts = object.items()?;
            let covered = parts.iter().position(|&part| part == seal).unwrap_or(0);
            if checksum(&parts[..covered], &self.call)?.matches(value) {
                return Ok(parts);
            }
        }
        Err(Failure::Edited { name })
    }
}
