//! Makes mixing laws.

use crate::call::{Arg, Call, ToR};
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::seal::sealed;
use scalemix_core::mixing::{reweighted, Builtin, Conjugate, ExtrapolatedMass, ScaleWeight};
use scalemix_core::Error;

/// The `chi` or `psi` of a GIG law.
fn rate<'r>(call: &Call<'r>, name: &'r str, lambda: f64, may_be_zero: bool) -> Result<'r, f64> {
    let value = call.given(name)?.number(0.0, 1e100)?;
    let is_valid = value >= 1e-100 || (value == 0.0 && may_be_zero);
    is_valid.then_some(value).ok_or(Failure::NotRate { name, value, lambda })
}

pub fn built_in<'r>(call: &Call<'r>, family: &str) -> Result<'r, Value<'r>> {
    let law = match family {
        "t" => Builtin::Student { df: call.given("df")?.df(f64::MIN_POSITIVE)? },
        "lognormal" => Builtin::Lognormal { sdlog: call.given("sdlog")?.number(1e-12, 100.0)? },
        "slash" => Builtin::Slash { shape: call.given("shape")?.number(1e-3, 1e6)? },
        "gig" => {
            let lambda = call.given("lambda")?.number(-1e100, 1e100)?;
            let chi = rate(call, "chi", lambda, lambda > 1e-100)?;
            Builtin::Gig { lambda, chi, psi: rate(call, "psi", lambda, lambda < -1e-100)? }
        }
        _ => Builtin::named(family.as_bytes(), &[]).ok_or(Error::internal())?,
    };
    law_object(call, law)
}

fn law_object<'r>(call: &Call<'r>, law: Builtin) -> Result<'r, Value<'r>> {
    let (family, names, values) = law.description();
    let names = (!names.is_empty()).then(|| call.arena.constant(names)).transpose()?;
    let family = call.arena.constant(&[family])?;
    let parameters = call.arena.reals(&values)?.with(Attribute::Names, names)?;
    sealed(
        call,
        "mixing_law",
        &[("family", &family), ("parameters", &parameters), ("table", &Vec::<f64>::new())],
    )
}

/// The law of an argument under the weight of some given variables.
pub(super) fn conditioned<'r>(law: Arg<'r>, tilt: ScaleWeight) -> Result<'r, Value<'r>> {
    let (call, recipe, none) = (&law.call, law.recipe()?, Vec::<f64>::new());
    let (base, tilt) = recipe.tilted_further(tilt)?;
    match base.law().conjugate(&tilt) {
        Some(Conjugate::Gig([lambda, chi, psi])) => {
            law_object(call, Builtin::Gig { lambda, chi, psi })
        }
        Some(Conjugate::Discrete(values, probabilities)) => {
            let table = [values, probabilities].concat();
            sealed(
                call,
                "mixing_law",
                &[("family", &"discrete"), ("parameters", &none), ("table", &table)],
            )
        }
        None => {
            let share = reweighted(base, tilt)?.extrapolated;
            if share > ExtrapolatedMass::MOST_SHARE {
                call.warn(Failure::ExtrapolatedLaw { share })?;
            }
            let names = call.arena.constant(&ScaleWeight::NAMES)?;
            let tilt = call.arena.reals(&tilt.pack())?.with(Attribute::Names, Some(names))?;
            let fields: [(&str, &dyn ToR); 6] = [
                ("family", &"conditional"),
                ("parameters", &none),
                ("table", &recipe.table),
                ("base", &recipe.family),
                ("base_parameters", &recipe.parameters),
                ("tilt", &tilt),
            ];
            sealed(call, "mixing_law", &fields)
        }
    }
}
