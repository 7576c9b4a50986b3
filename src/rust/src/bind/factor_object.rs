//! A dense factor as the R object that users save, and the roots that it may hold.

use crate::call::{Arg, Call};
use crate::failure::{Failure, Result};
use crate::r_api::Value;
use crate::read::Labels;
use crate::seal::sealed;
use scalemix_core::covariance::{Covariance, DenseFactor, RootKind};
use scalemix_core::Error;

/// Which root a factor is to have.
#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Auto,
    Root(RootKind),
    Permuted,
}

const METHODS: [(&str, Method); 5] = [
    ("auto", Method::Auto),
    ("chol", Method::Root(RootKind::Cholesky)),
    ("eigen", Method::Root(RootKind::Eigen)),
    ("symmetric", Method::Root(RootKind::Symmetric)),
    ("permuted", Method::Permuted),
];

impl Method {
    pub fn read<'r>(arg: Arg<'r>) -> Result<'r, Self> {
        // A caller may pass on all of the choices that there were before the last.
        let earlier = || arg.choice(&METHODS[..METHODS.len() - 1]);
        Ok(arg.choice(&METHODS).or_else(|failure| earlier().or(Err(failure)))?.1)
    }

    /// For any source but a sparse precision.
    pub fn unless_permuted<'r>(self) -> Result<'r, Self> {
        (self != Self::Permuted).then_some(self).ok_or(Failure::NotPermuted {})
    }
}

/// The R object. Without `matrix`, that comes from the factor.
pub fn new_factor<'r>(
    call: &Call<'r>,
    (matrix, factor): (Option<Covariance>, DenseFactor),
    method: Method,
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    let matrix = matrix.map_or_else(|| factor.covariance(call.context), Ok)?;
    let kind = match method {
        Method::Root(kind) => kind,
        _ if factor.is_singular() => RootKind::Eigen,
        _ => RootKind::Cholesky,
    };
    let (entries, order, slack) = factor.to_parts();
    let is_lower = kind == RootKind::Cholesky && !factor.is_singular() && order.is_sorted();
    let root = (!is_lower).then(|| factor.root(kind, &matrix, call.context)).transpose()?;
    let root = root.map(|root| call.make(&&root)).transpose()?;
    let sigma = call.with_names(call.make(&matrix.matrix())?, labels, labels)?;
    let (lower, rank) = (call.make(&entries)?, factor.rank());
    DenseParts { kind, rank, sigma, root, lower, order, slack }.sealed(call, labels)
}

/// The fields of a dense factor.
pub struct DenseParts<'r, 'a> {
    pub kind: RootKind,
    pub rank: usize,
    /// With its names.
    pub sigma: Value<'r>,
    /// `None` if it is `lower`.
    pub root: Option<Value<'r>>,
    pub lower: Value<'r>,
    pub order: &'a [usize],
    pub slack: f64,
}

impl<'r> DenseParts<'r, '_> {
    pub fn sealed(self, call: &Call<'r>, labels: Labels<'r>) -> Result<'r, Value<'r>> {
        let method = METHODS.iter().find(|own| own.1 == Method::Root(self.kind));
        let order = Vec::from_iter(self.order.iter().map(|&variable| variable as i32 + 1));
        sealed(
            call,
            "cov_factor",
            &[
                ("method", &method.ok_or(Error::internal())?.0),
                ("rank", &(self.rank as i32)),
                ("sigma", &self.sigma),
                ("root", &call.with_names(self.root.unwrap_or(self.lower), labels, None)?),
                ("lower", &self.lower),
                ("order", &order),
                ("slack", &self.slack),
            ],
        )
    }
}
