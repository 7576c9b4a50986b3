//! The rectangles of a probability, with their model.

use super::limits::{check_order, Limits};
use super::{Arg, Labels, Law, Model, Sigma, Source};
use crate::failure::{Failure, Result};
use scalemix_core::rows::Centre;

pub struct Rectangles<'r> {
    pub n: usize,
    pub lower: Centre<'r>,
    pub upper: Centre<'r>,
    pub labels: Labels<'r>,
    /// So far a central normal.
    pub model: Model<'r>,
}

/// The matrix from `corr`, or else from `sigma`; `None` if neither is given.
fn dependence<'r>(corr: Option<Arg<'r>>, sigma: Arg<'r>) -> Result<'r, Option<Sigma<'r>>> {
    let Some(corr) = corr.and_then(Arg::unless_null) else {
        return sigma.unless_null().map(|sigma| sigma.sigma()).transpose();
    };
    if sigma.unless_null().is_some() {
        sigma.call.warn(Failure::SigmaIgnored {})?;
    }
    let corr = corr.sigma()?;
    corr.check_correlation()?;
    let (p, square) = (corr.p, corr.square()?);
    let has_upper = (1..p)
        .any(|column| square.values[column * p..][..column].iter().any(|&entry| entry != 0.0));
    if has_upper || p == 1 {
        return Ok(Some(Sigma { source: Source::Matrix(square), ..corr }));
    }
    // Scripts for mvtnorm often fill the lower triangle alone, which is all that it reads.
    let mirrored = |out: &mut [f64]| {
        for (at, entry) in out.iter_mut().enumerate() {
            let (row, column) = (at % p, at / p);
            *entry = square.values[row.min(column) * p + row.max(column)];
        }
    };
    Sigma::from_fn(&corr.call, corr.name, p, mirrored).map(Some)
}

impl<'r> Rectangles<'r> {
    /// `limits` are `lower` and `upper`; without them, the whole space.
    pub fn read(
        limits: Option<[Arg<'r>; 2]>,
        location: Arg<'r>,
        sigma: Arg<'r>,
        corr: Option<Arg<'r>>,
    ) -> Result<'r, Self> {
        let (call, sigma) = (&sigma.call, dependence(corr, sigma)?);
        let size = sigma.map(|sigma| sigma.p);
        let lower = Limits::read(limits.map(|both| both[0]), &[f64::NEG_INFINITY], size)?;
        let upper = Limits::read(limits.map(|both| both[1]), &[f64::INFINITY], size)?;
        let (whole, location) =
            (location.named("length(upper)"), Limits::read(Some(location), &[0.0], size)?);
        let all = [&lower, &upper, &location];
        let sigma = match sigma {
            Some(sigma) => sigma,
            None => {
                let widest = all.iter().map(|part| part.width()).fold(1, usize::max);
                Sigma::identity(call, whole.variable_count(widest)?)?
            }
        };
        let n = all.iter().find_map(|part| part.by_row).map_or(1, |by_row| by_row.1);
        let labels = upper.row_labels()?.or(lower.row_labels()?);
        let (lower, upper) = (lower.recycled(n, &sigma)?.centre, upper.recycled(n, &sigma)?.centre);
        check_order(lower, upper, n, sigma.p)?;
        let model = Model::central(Law::normal(), location.recycled(n, &sigma)?, sigma)?;
        Ok(Self { n, lower, upper, labels, model })
    }

    /// A rectangle's limits for one variable, measured from the location.
    pub fn side(&self) -> impl Fn(usize, usize) -> (f64, f64) + Sync + 'r {
        let (lower, upper, location) = (self.lower, self.upper, self.model.location.centre);
        move |row, variable| {
            let (at, high) = (location.get(row, variable), upper.get(row, variable));
            (lower.get(row, variable).min(high) - at, high - at)
        }
    }
}
