//! One call from R: its arguments, and the way back for results and conditions.

use crate::failure::Failure;
use crate::r_api::{Absent, Arena, Attribute, Found, Kind, Value};
use crate::supplied::Supplied;
use extendr_api::GetSexp;
use scalemix_core::linalg::Context;
use scalemix_core::runtime::Runner;
use scalemix_core::Matrix;

type Core<T> = scalemix_core::Result<T>;

#[derive(Clone, Copy)]
pub struct Call<'r> {
    pub arena: &'r Arena,
    pub context: &'r Context<'r>,
    frame: Value<'r>,
    supplied: Option<&'r Supplied>,
}

impl<'r> Call<'r> {
    /// `supplied` is for an export, whose `frame` has its arguments.
    pub fn new(
        arena: &'r Arena,
        context: &'r Context<'r>,
        frame: Value<'r>,
        supplied: Option<&'r Supplied>,
    ) -> Self {
        Self { arena, context, frame, supplied }
    }

    /// An argument of an extendr function.
    pub fn hold(&self, object: &impl GetSexp) -> Core<Value<'r>> {
        self.arena.adopt(object)
    }

    /// The same, to be read as the argument `name`.
    pub fn argument(&self, name: &'r str, object: &impl GetSexp) -> Core<Arg<'r>> {
        Ok(self.holding(name, self.hold(object)?))
    }

    /// The same, from the list that R's `as_given()` makes: empty if the argument was left out.
    pub fn if_given(&self, name: &'r str, given: &impl GetSexp) -> Core<Arg<'r>> {
        Ok(Arg { call: *self, name, value: self.hold(given)?.items()?.pop() })
    }

    pub fn runner(&self) -> &'r Runner<'r> {
        self.context.runner
    }

    pub fn frame(&self) -> Value<'r> {
        self.frame
    }

    pub fn has_dots(&self) -> Core<bool> {
        Ok(!self.supplied.is_some_and(Supplied::is_exhausted) && self.arena.has_dots(self.frame)?)
    }

    /// Fails if there is anything in dots that only stand before later arguments.
    pub fn refuse_dots(&self) -> Core<()> {
        if self.has_dots()? {
            self.r("check_no_dots", &[&Variable("...")])?;
        }
        Ok(())
    }

    /// The arguments in the dots, in the order of `names`, if each is given once under one of those
    /// in full. That is far quicker than having R match them.
    pub fn named_dots<const N: usize>(&self, names: [&'r str; N]) -> Core<Option<[Arg<'r>; N]>> {
        const PLACES: [&str; 6] = ["..1", "..2", "..3", "..4", "..5", "..6"];
        let Some(given) = self.r("...names", &[])?.unless_null() else { return Ok(None) };
        let mut places = [None; N];
        for (index, name) in given.strings()?.enumerate() {
            let own = names.iter().position(|own| Some(own.as_bytes()) == name);
            match (own, PLACES.get(index)) {
                (Some(own), Some(&place)) if places[own].is_none() => places[own] = Some(place),
                _ => return Ok(None),
            }
        }
        let mut found = names.map(|name| Arg { call: *self, name, value: None });
        for (arg, place) in found.iter_mut().zip(places) {
            match place
                .map(|place| self.arena.variable(self.frame, place, Absent::Skip))
                .transpose()?
            {
                Some(Found::Given(value)) => arg.value = Some(value),
                // R knows what to make of one that is missing in the caller.
                Some(_) => return Ok(None),
                None => {}
            }
        }
        Ok(Some(found))
    }

    /// The same call, reading from another frame.
    pub fn within(&self, frame: Value<'r>) -> Self {
        Self { frame, supplied: None, ..*self }
    }

    /// The same call, with a nested arena.
    pub fn nested<'a>(&self, arena: &'a Arena) -> Call<'a>
    where
        'r: 'a,
    {
        Call { arena, context: self.context, frame: self.frame, supplied: self.supplied }
    }

    /// A value, to be read as if it were an argument.
    pub fn holding(&self, name: &'r str, value: Value<'r>) -> Arg<'r> {
        Arg { call: *self, name, value: Some(value) }
    }

    fn read(&self, name: &'r str, absent: Absent) -> Core<Arg<'r>> {
        let absent = match (absent, self.supplied.is_some_and(|supplied| supplied.lacks(name))) {
            (Absent::UseDefault, true) => Absent::Evaluate,
            (Absent::SkipDefault | Absent::Skip, true) => {
                return Ok(Arg { call: *self, name, value: None })
            }
            (absent, _) => absent,
        };
        let value = match self.arena.variable(self.frame, name, absent)? {
            Found::Given(value) => {
                self.supplied.inspect(|supplied| supplied.note(name));
                Some(value)
            }
            Found::Value(value) => Some(value),
            Found::LeftOut => None,
            Found::Withheld => return self.raise(Failure::Withheld { name }),
        };
        Ok(Arg { call: *self, name, value })
    }

    /// An argument, with its default if it was left out.
    pub fn arg(&self, name: &'r str) -> Core<Arg<'r>> {
        self.read(name, Absent::UseDefault)
    }

    /// An argument that may have been left out, whose default is then not evaluated.
    pub fn optional(&self, name: &'r str) -> Core<Arg<'r>> {
        self.read(name, Absent::SkipDefault)
    }

    /// An argument, unless R's `missing()` is true of it.
    pub fn given(&self, name: &'r str) -> Core<Arg<'r>> {
        self.read(name, Absent::Skip)
    }

    /// A variable that the package's own R code has set.
    pub fn value(&self, name: &'r str) -> Core<Value<'r>> {
        Ok(self.read(name, Absent::Evaluate)?.value.unwrap_or(Value::null()))
    }

    /// Evaluates arguments in a set order, which matters when they draw random numbers.
    pub fn force(&self, names: &[&'r str]) -> Core<()> {
        names.iter().try_for_each(|name| self.given(name).map(drop))
    }

    /// Calls one of R's or the package's functions. A [`Variable`] passes an argument on as it is.
    pub fn r(&self, function: &str, arguments: &[&dyn ToR<'r>]) -> Core<Value<'r>> {
        let mut parts = vec![self.arena.symbol(function)?];
        for argument in arguments {
            parts.push(self.make(*argument)?);
        }
        self.arena.call(self.frame, &parts)
    }

    pub fn make(&self, item: &dyn ToR<'r>) -> Core<Value<'r>> {
        Ok(item.to_r(self)?.unwrap_or(Value::null()))
    }

    /// A named list; a field that is `None` is left out.
    pub fn list(&self, fields: &[(&str, &dyn ToR<'r>)]) -> Core<Value<'r>> {
        let (mut names, mut items) =
            (Vec::with_capacity(fields.len()), Vec::with_capacity(fields.len()));
        for (name, field) in fields {
            if let Some(item) = field.to_r(self)? {
                names.push(*name);
                items.push(item);
            }
        }
        self.arena.list(&items)?.with(Attribute::Names, Some(self.arena.strings(&names)?))
    }

    /// Gives a matrix names, if there are any.
    pub fn with_names(
        &self,
        matrix: Value<'r>,
        rows: Option<Value>,
        columns: Option<Value>,
    ) -> Core<Value<'r>> {
        if rows.is_none() && columns.is_none() {
            return Ok(matrix);
        }
        self.with_dimnames(matrix, rows, columns)
    }

    pub fn with_dimnames(
        &self,
        matrix: Value<'r>,
        rows: Option<Value>,
        columns: Option<Value>,
    ) -> Core<Value<'r>> {
        let both = self.arena.list(&[rows, columns].map(|names| names.unwrap_or(Value::null())))?;
        matrix.with(Attribute::DimNames, Some(both))
    }

    pub fn set(&self, object: Value<'r>, attribute: &str, value: &dyn ToR<'r>) -> Core<Value<'r>> {
        object.with(Attribute::Named(self.arena.symbol(attribute)?), value.to_r(self)?)
    }

    pub fn get(&self, object: Value<'r>, attribute: &str) -> Core<Option<Value<'r>>> {
        object.attribute(Attribute::Named(self.arena.symbol(attribute)?))
    }

    /// Has R word a failure as a warning, and goes on if its handlers let the call go on.
    pub fn warn(&self, failure: Failure<'r>) -> Core<()> {
        self.signal("caution", failure)
    }

    /// As [`Self::warn`], for a matrix under which densities are zero.
    pub fn warn_of_density(&self, failure: Failure<'r>) -> Core<()> {
        self.signal("caution_density", failure)
    }

    /// As [`Self::warn`], for a matrix under which probabilities are zero.
    pub fn warn_of_probability(&self, failure: Failure<'r>) -> Core<()> {
        self.signal("caution_probability", failure)
    }

    /// Has R raise a failure. The jump is held, so this always fails.
    pub fn raise<T>(&self, failure: Failure<'r>) -> Core<T> {
        self.signal("raise", failure).and(Err(scalemix_core::Error::Interrupted))
    }

    fn signal(&self, function: &str, failure: Failure<'r>) -> Core<()> {
        let (kind, fields) = failure.describe(self)?;
        self.r(function, &[&kind, &fields]).map(drop)
    }
}

/// What can be handed to R. `None` is an absent value.
pub trait ToR<'r> {
    fn to_r(&self, call: &Call<'r>) -> Core<Option<Value<'r>>>;
}

/// A variable of the frame, or its dots, not yet evaluated.
pub struct Variable(pub &'static str);

macro_rules! to_r {
    ($($type:ty => |$item:ident, $call:ident| $value:expr;)*) => {$(
        impl<'r> ToR<'r> for $type {
            fn to_r(&self, $call: &Call<'r>) -> Core<Option<Value<'r>>> {
                let $item = self;
                $value.map(Some)
            }
        }
    )*};
}

to_r! {
    Value<'r> => |value, _call| Ok(*value);
    Variable => |variable, call| call.arena.symbol(variable.0);
    bool => |flag, call| call.arena.flag(*flag);
    i32 => |number, call| call.arena.integers(&[*number]);
    usize => |count, call| call.arena.reals(&[*count as f64]);
    f64 => |number, call| call.arena.reals(&[*number]);
    &str => |text, call| call.arena.strings(&[text]);
    String => |text, call| call.arena.strings(&[text]);
    Vec<&str> => |texts, call| call.arena.strings(texts);
    Vec<i32> => |numbers, call| call.arena.integers(numbers);
    Vec<bool> => |flags, call| call.arena.flags(flags);
    Vec<f64> => |numbers, call| call.arena.reals(numbers);
    &[f64] => |numbers, call| call.arena.reals(numbers);
    &Matrix => |matrix, call| copy_matrix(call, matrix);
}

impl<'r, T: ToR<'r>> ToR<'r> for Option<T> {
    fn to_r(&self, call: &Call<'r>) -> Core<Option<Value<'r>>> {
        self.as_ref().map_or(Ok(None), |item| item.to_r(call))
    }
}

fn copy_matrix<'r>(call: &Call<'r>, matrix: &Matrix) -> Core<Value<'r>> {
    /// Half a huge page, since most of the time goes to faulting pages in.
    const CHUNK: usize = 1 << 17;
    let (copy, out) = call.arena.blank(matrix.nrows(), Some(matrix.ncols()))?;
    let chunks = out.chunks_mut(CHUNK).zip(matrix.as_slice().chunks(CHUNK));
    call.runner().for_each(matrix.len() as f64, chunks, |(to, from)| to.copy_from_slice(from))?;
    Ok(copy)
}

/// An argument, as the user gave it.
#[derive(Clone, Copy)]
pub struct Arg<'r> {
    pub call: Call<'r>,
    pub name: &'r str,
    /// `None` if it was left out.
    pub value: Option<Value<'r>>,
}

impl<'r> Arg<'r> {
    pub fn if_given(self) -> Option<Self> {
        self.value.map(|_| self)
    }

    pub fn unless_null(self) -> Option<Self> {
        self.value.filter(|value| value.kind() != Kind::Null).map(|_| self)
    }

    /// The same argument, standing for another value.
    pub fn as_if(self, value: Option<Value<'r>>) -> Self {
        Self { value, ..self }
    }

    pub fn named(self, name: &'r str) -> Self {
        Self { name, ..self }
    }
}
