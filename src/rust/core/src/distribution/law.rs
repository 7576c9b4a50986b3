//! `X = location + W (ncp + S Z) + W^2 skew`, with `Z` standard normal, `S S' = sigma`, and `W > 0`
//! independent of `Z`. Without `ncp` it is a normal mean-variance mixture (McNeil, Frey and
//! Embrechts 2005, Quantitative Risk Management, chapter 3).

use crate::covariance::Factor;
use crate::linalg::{is_zero, Context};
use crate::mixing::Mixing;
use crate::runtime::{Centre, Observations, Rows};
use crate::{ensure, Error, Result};
use std::borrow::Cow;

/// The law of `X`, which every density, draw and probability takes.
///
/// `Sigma` is the form in which the matrix is held: a [`Factor`] for densities and conditioning, a
/// `Root` for draws, a `Correlation` for rectangles, or `Slices` for a matrix in each row.
#[derive(Clone)]
pub struct Distribution<'a, Sigma = Factor<'a>> {
    /// `None` for a law of `W` that is known only by its draws, which the caller then supplies.
    pub mixing: Option<&'a Mixing>,
    location: Cow<'a, [f64]>,
    /// The number of rows, if `location` is a matrix with a row for each.
    rows: Option<usize>,
    pub sigma: Sigma,
    pub ncp: Cow<'a, [f64]>,
    pub skew: Cow<'a, [f64]>,
}

/// A vector of zeros, which takes no allocation at ordinary sizes.
pub fn zeros(p: usize) -> Cow<'static, [f64]> {
    static ZEROS: [f64; 10_000] = [0.0; 10_000];
    ZEROS.get(..p).map_or_else(|| vec![0.0; p].into(), Cow::Borrowed)
}

fn parts_of(location: Centre<'_>) -> (&[f64], Option<usize>) {
    match location {
        Centre::Shared(values) => (values, None),
        Centre::PerRow { values, n } => (values, Some(n)),
    }
}

impl<'a, Sigma> Distribution<'a, Sigma> {
    pub fn new(
        mixing: Option<&'a Mixing>,
        location: Centre<'a>,
        sigma: Sigma,
        [ncp, skew]: [&'a [f64]; 2],
    ) -> Result<Self> {
        let ((values, rows), p) = (parts_of(location), ncp.len());
        ensure(p > 0 && skew.len() == p && values.len() == p * rows.unwrap_or(1))?;
        let [location, ncp, skew] = [values, ncp, skew].map(Cow::from);
        Ok(Self { mixing, location, rows, sigma, ncp, skew })
    }

    /// The normal of `p` variables with mean zero.
    pub fn centred_normal(p: usize, sigma: Sigma) -> Self {
        let mixing = Some(Mixing::normal());
        Self { mixing, location: zeros(p), rows: None, sigma, ncp: zeros(p), skew: zeros(p) }
    }

    /// The normal with this mean, which may differ from row to row.
    pub fn normal(mean: Centre<'a>, p: usize, sigma: Sigma) -> Self {
        let (values, rows) = parts_of(mean);
        Self { location: values.into(), rows, ..Self::centred_normal(p, sigma) }
    }

    /// The same law, with its matrix in another form; or that of one row, with that row's matrix.
    pub fn with_sigma<Other>(&self, sigma: Other) -> Distribution<'_, Other> {
        let [location, ncp, skew] =
            [&self.location, &self.ncp, &self.skew].map(|own| Cow::from(&**own));
        Distribution { mixing: self.mixing, location, rows: self.rows, sigma, ncp, skew }
    }

    /// The law of `X - location`.
    pub fn centred(self) -> Self {
        Self { location: zeros(self.dimension()), rows: None, ..self }
    }

    pub fn dimension(&self) -> usize {
        self.ncp.len()
    }

    #[inline(always)]
    pub fn location(&self) -> Centre<'_> {
        let values = &*self.location;
        self.rows.map_or(Centre::Shared(values), |n| Centre::PerRow { values, n })
    }

    /// The location of all rows, for a result that cannot have one for each.
    pub fn shared_location(&self) -> Result<&[f64]> {
        ensure(self.location.len() == self.dimension()).map(|()| &*self.location)
    }

    /// The law of `W`, for a result that needs more than its draws.
    pub fn known_mixing(&self) -> Result<&'a Mixing> {
        self.mixing.ok_or(Error::internal())
    }

    /// Whether `W` is 1.
    pub fn is_normal(&self) -> bool {
        self.mixing.is_some_and(|mixing| mixing.law().is_constant())
    }

    /// Whether the skew, and the non-centrality, are other than zero.
    pub fn has_drifts(&self) -> [bool; 2] {
        [&self.skew, &self.ncp].map(|drift| !is_zero(drift))
    }

    /// Rows, to be measured from the location.
    pub fn observing<'b>(&'b self, rows: Rows<'b>) -> Observations<'b> {
        Observations { rows, centre: self.location() }
    }

    /// The law of some rows, in that order.
    pub fn of_rows(mut self, rows: &[usize]) -> Self {
        if let Some(n) = self.rows {
            let columns = self.location.chunks(n.max(1));
            self.location = columns.flat_map(|all| rows.iter().map(|&row| all[row])).collect();
            self.rows = Some(rows.len());
        }
        self
    }

    /// The law of one row, for all rows.
    pub fn of_one_row(self, row: usize) -> Self {
        Self { rows: None, ..self.of_rows(&[row]) }
    }

    /// The law of some variables, given their part of `sigma`. They keep the law of `W`.
    pub fn marginal_with<S>(&self, variables: &[usize], sigma: S) -> Distribution<'a, S> {
        let pick = |values: &[f64], n: usize| -> Cow<[f64]> {
            variables.iter().flat_map(|&k| &values[k * n..][..n]).copied().collect()
        };
        let location = pick(&self.location, self.rows.unwrap_or(1));
        let (ncp, skew) = (pick(&self.ncp, 1), pick(&self.skew, 1));
        Distribution { mixing: self.mixing, location, rows: self.rows, sigma, ncp, skew }
    }
}

impl<'a> Distribution<'a> {
    /// The same law, borrowing all that this one holds.
    pub fn borrowed(&self) -> Distribution<'_> {
        self.with_sigma(self.sigma.borrowed())
    }

    /// The law of some variables, in that order.
    pub fn marginal(&self, variables: &[usize], context: &Context) -> Result<Self> {
        Ok(self.marginal_with(variables, self.sigma.margin(variables, context)?))
    }
}
