//! Mixing laws.

use super::Arg;
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use scalemix_core::mixing::{Custom, Discrete, Gig, Lognormal, Mixing, Normal, Slash};
use scalemix_core::Error;
use std::cell::RefCell;
use std::sync::Arc;

#[derive(Clone)]
pub struct Law<'r> {
    /// `None` for a law that has only its `draw`.
    mixing: Option<Arc<Mixing>>,
    /// The law's R object, if it has a `draw` of the user's.
    drawing: Option<Value<'r>>,
}

struct Remembered {
    family: Vec<u8>,
    parameters: Vec<f64>,
    table: Vec<f64>,
    mixing: Arc<Mixing>,
}

thread_local! {
    /// The last law, so that a loop of calls tabulates its quantiles once.
    static LAST: RefCell<Option<Remembered>> = const { RefCell::new(None) };
}

fn build(family: &[u8], parameters: &[f64], table: &[f64]) -> scalemix_core::Result<Mixing> {
    Ok(match (family, parameters) {
        (b"normal", []) | (b"t", [f64::INFINITY]) => Mixing::new(Normal),
        (b"t", &[df]) => Mixing::new(Gig::student(df)?),
        (b"laplace", []) => Mixing::new(Gig::laplace()?),
        (b"gig", &[lambda, chi, psi]) => Mixing::new(Gig::new(lambda, chi, psi)?),
        (b"lognormal", &[sdlog]) => Mixing::new(Lognormal::new(sdlog)?),
        (b"slash", &[shape]) => Mixing::new(Slash::new(shape)?),
        (b"discrete", []) => {
            let (values, weights) = table.split_at(table.len() / 2);
            Mixing::new(Discrete::new(values, weights)?)
        }
        (b"custom", support) => Mixing::new(Custom::unpack(support, table)?),
        _ => return Err(Error::Damaged),
    })
}

fn remembered(
    family: &[u8],
    parameters: &[f64],
    table: &[f64],
) -> scalemix_core::Result<Arc<Mixing>> {
    LAST.with_borrow_mut(|last| {
        if let Some(known) = last.as_ref().filter(|known| {
            known.family == family && known.parameters == parameters && known.table == table
        }) {
            return Ok(known.mixing.clone());
        }
        let mixing = Arc::new(build(family, parameters, table)?);
        *last = Some(Remembered {
            family: family.into(),
            parameters: parameters.into(),
            table: table.into(),
            mixing: mixing.clone(),
        });
        Ok(mixing)
    })
}

impl<'r> Arg<'r> {
    pub fn law(&self) -> Result<'r, Law<'r>> {
        if !self.value.map_or(Ok(false), |value| value.inherits("mixing_law"))? {
            return Err(Failure::NotLaw { name: self.name, value: self.value });
        }
        let law = self.intact()?;
        let family = law.part("family")?.string()?.ok_or(Error::Damaged)?;
        let (parameters, table) = (law.part("parameters")?.reals()?, law.part("table")?.reals()?);
        let is_tabulated = family != b"custom" || !table.is_empty();
        Ok(Law {
            mixing: is_tabulated.then(|| remembered(family, parameters, table)).transpose()?,
            drawing: law.field("draw")?.and_then(Value::unless_null).map(|_| law),
        })
    }
}

impl<'r> Law<'r> {
    pub fn normal() -> Self {
        Self { mixing: Some(Arc::new(Mixing::new(Normal))), drawing: None }
    }

    /// The t; the normal for infinite `df`.
    pub fn student(df: f64) -> Result<'r, Self> {
        if df.is_infinite() {
            return Ok(Self::normal());
        }
        Ok(Self { mixing: Some(remembered(b"t", &[df], &[])?), drawing: None })
    }

    pub fn laplace() -> Result<'r, Self> {
        Ok(Self { mixing: Some(remembered(b"laplace", &[], &[])?), drawing: None })
    }

    pub fn mixing(&self) -> Option<&Mixing> {
        self.mixing.as_deref()
    }

    /// The law, for a function or method that needs more than its draws.
    pub fn tabulated(&self, purpose: &'r str, is_method: bool) -> Result<'r, &Mixing> {
        self.mixing().ok_or(Failure::OnlyDraw { purpose, is_method })
    }

    /// As [`Self::tabulated`], to keep.
    pub fn shared(&self, purpose: &'r str) -> Result<'r, Arc<Mixing>> {
        self.mixing.clone().ok_or(Failure::OnlyDraw { purpose, is_method: false })
    }

    pub fn has_draw(&self) -> bool {
        self.drawing.is_some()
    }

    /// Draws of `W` from the user's own function.
    pub fn draw(&self, call: &Call<'r>, count: usize) -> scalemix_core::Result<Vec<f64>> {
        let (function, law) =
            (call.arena.symbol("draw_scales")?, self.drawing.ok_or(Error::Damaged)?);
        call.arena.nested(|arena| {
            let scales =
                arena.call(call.frame(), &[function, law, arena.reals(&[count as f64])?])?;
            Ok(scales.reals()?.to_vec())
        })
    }
}
