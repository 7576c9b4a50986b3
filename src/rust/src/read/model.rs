//! The five arguments that give the law of `X`.

use super::{check_names, Labels, LawSource, Location, MixingArgument, Sigma, Size, Table};
use crate::call::Arg;
use crate::failure::Result;
use crate::r_api::Value;
use scalemix_core::covariance::Reading;
use scalemix_core::distribution::Distribution;

/// As they were read, with their names. [`Self::distribution`] hands them to the core.
#[derive(Clone)]
pub struct LawArguments<'r> {
    pub law: MixingArgument<'r>,
    pub location: Location<'r>,
    pub sigma: Sigma<'r>,
    pub ncp: Location<'r>,
    pub skew: Location<'r>,
}

impl<'r> LawArguments<'r> {
    pub fn central(
        law: MixingArgument<'r>,
        location: Location<'r>,
        sigma: Sigma<'r>,
    ) -> Result<'r, Self> {
        let zero = |name| Location::constant(&sigma.call, name, 0.0, sigma.p);
        Ok(Self { law, location, sigma, ncp: zero("ncp")?, skew: zero("skew")? })
    }

    /// Those for the rows `x`, from the arguments `location` and `sigma`.
    pub fn of_rows(
        law: MixingArgument<'r>,
        x: &Table<'r>,
        [location, sigma]: [Arg<'r>; 2],
        reading: Reading,
    ) -> Result<'r, Self> {
        let (call, n, p) = (sigma.call, x.rows.n(), x.rows.p());
        let sigma = sigma.if_given().map_or_else(
            || Sigma::identity(&call, p),
            |arg| arg.sigma_or_slices()?.of_rows(x.rows),
        )?;
        x.check_columns(sigma.p)?;
        let size = Size { p, n: Some(n), sized_by: "x" };
        let location = match reading {
            Reading::Strict => location.location_of(x.rows, size)?,
            Reading::Mvtnorm { .. } => location.compatible_location(size)?.0,
        };
        check_names(&call, &[("x", x.labels), location.named(), sigma.named()])?;
        Self::central(law, location, sigma)
    }

    /// The same with the source's `skew`, and its `ncp` if the function has that argument.
    pub fn with_drifts(self, source: &LawSource<'r>, has_ncp: bool) -> Result<'r, Self> {
        let ncp = has_ncp.then(|| source.drift("ncp")).transpose()?;
        self.with_these_drifts(ncp, source.drift("skew")?)
    }

    pub fn with_these_drifts(mut self, ncp: Option<Arg<'r>>, skew: Arg<'r>) -> Result<'r, Self> {
        if let Some(ncp) = ncp {
            self.ncp = ncp.drift(self.sigma.p)?;
        }
        self.skew = skew.drift(self.sigma.p)?;
        let known =
            if self.location.labels.is_some() { self.location.named() } else { self.sigma.named() };
        check_names(&skew.call, &[known, self.ncp.named(), self.skew.named()])?;
        Ok(self)
    }

    /// The variables' names, from the first argument that has them.
    pub fn labels(&self) -> Result<'r, Labels<'r>> {
        let Self { location, sigma, ncp, skew, .. } = self;
        let is_whole = |labels: &Value| labels.length().is_ok_and(|length| length == sigma.p);
        let of_drifts = [ncp.labels, skew.labels].into_iter().flatten().find(is_whole);
        Ok(location.labels.or(sigma.labels).or(sigma.row_labels()?).or(of_drifts))
    }

    /// The law, with its matrix in the form that a computation needs.
    pub fn distribution<S>(&self, sigma: S) -> scalemix_core::Result<Distribution<'_, S>> {
        Distribution::new(
            self.law.mixing(),
            self.location.centre,
            sigma,
            [self.ncp.values, self.skew.values],
        )
    }

    /// The scale matrix. Multiples only rescale a row, which a drift does not survive.
    pub fn scale(&self) -> Sigma<'r> {
        let multiples = self.sigma.multiples.filter(|_| self.ncp.is_zero() && self.skew.is_zero());
        Sigma { multiples, ..self.sigma }
    }
}
