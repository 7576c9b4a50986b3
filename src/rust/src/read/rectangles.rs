//! The rectangles of a probability, with their model.

use super::limits::{check_order, UnsizedLimits};
use super::{check_names, Labels, LawArguments, MixingArgument, Sigma, Source};
use crate::call::Arg;
use crate::failure::{Failure, Result};
use scalemix_core::covariance::Slices;
use scalemix_core::probability;
use scalemix_core::runtime::Centre;

pub struct Rectangles<'r> {
    pub n: usize,
    pub lower: Centre<'r>,
    pub upper: Centre<'r>,
    pub labels: Labels<'r>,
    /// So far a central normal.
    pub model: LawArguments<'r>,
}

/// A matrix, a factor or, if `by_row` allows, an array of matrices.
fn matrices(arg: Arg<'_>, by_row: bool) -> Result<'_, Sigma<'_>> {
    match arg.value {
        Some(value) if !by_row && arg.has_slices()? => {
            Err(Failure::NotSquare { name: arg.name, value })
        }
        _ => arg.sigma_or_slices(),
    }
}

/// Scripts for mvtnorm often fill the lower triangle alone, which is all that it reads.
fn is_lower_only(values: &[f64], p: usize) -> bool {
    let is_empty = |column: usize| values[column * p..][..column].iter().all(|&entry| entry == 0.0);
    let has_lower = |column: usize| values[column * p..][column + 1..p].iter().any(|&r| r != 0.0);
    (1..p).all(is_empty) && (0..p).any(has_lower)
}

fn mirror_lower(values: &mut [f64], p: usize) {
    for column in 1..p {
        (0..column).for_each(|row| values[column * p + row] = values[row * p + column]);
    }
}

/// Checks each matrix as correlations up to `largest`, and fills any upper triangle that was left
/// out.
fn correlations(corr: Sigma<'_>, largest: f64) -> Result<'_, Sigma<'_>> {
    let p = corr.p;
    let Some(slices) = corr.slices else {
        let square = corr.square().map_err(corr.blame())?;
        let corr = Sigma { source: Source::Matrix(square), ..corr };
        corr.check_correlation(largest)?;
        if !is_lower_only(square.values, p) {
            return Ok(corr);
        }
        return Sigma::from_fn(&corr.call, corr.name, p, |out| {
            out.copy_from_slice(square.values);
            mirror_lower(out, p);
        });
    };
    let mut any_lower_only = false;
    for row in 0..slices.count() {
        let square = slices.get(row);
        corr.of_row(row).check_correlation(largest)?;
        any_lower_only |= is_lower_only(square.values, p);
    }
    if !any_lower_only {
        return Ok(corr);
    }
    let (_, values) = corr.call.arena.blank(slices.values.len(), None)?;
    values.copy_from_slice(slices.values);
    for own in values.chunks_mut(p * p).filter(|own| is_lower_only(own, p)) {
        mirror_lower(own, p);
    }
    let slices = Slices { values, p };
    Ok(Sigma { source: Source::Matrix(slices.get(0)), slices: Some(slices), ..corr })
}

/// The matrices from `corr`, or else from `sigma`; `None` if neither is given.
fn dependence<'r>(
    corr: Option<Arg<'r>>,
    sigma: Arg<'r>,
    by_row: bool,
) -> Result<'r, Option<Sigma<'r>>> {
    let Some(corr) = corr.and_then(Arg::unless_null) else {
        return sigma.unless_null().map(|sigma| matrices(sigma, by_row)).transpose();
    };
    if sigma.unless_null().is_some() {
        sigma.call.warn(Failure::SigmaIgnored {})?;
    }
    // A probability takes a correlation beyond 1 as any other indefinite matrix.
    correlations(matrices(corr, by_row)?, if by_row { f64::MAX } else { 1.0 }).map(Some)
}

impl<'r> Rectangles<'r> {
    /// `limits` are `lower` and `upper`; without them, the whole space. There may be a matrix for
    /// each rectangle, if `by_row` allows.
    pub fn read(
        limits: Option<[Arg<'r>; 2]>,
        location: Arg<'r>,
        (sigma, by_row): (Arg<'r>, bool),
        corr: Option<Arg<'r>>,
    ) -> Result<'r, Self> {
        let source = corr.and_then(Arg::unless_null).unwrap_or(sigma).value;
        let (call, sigma) = (&sigma.call, dependence(corr, sigma, by_row)?);
        let size = sigma.map(|sigma| sigma.p);
        let lower = UnsizedLimits::read(limits.map(|both| both[0]), &[f64::NEG_INFINITY], size)?;
        let upper = UnsizedLimits::read(limits.map(|both| both[1]), &[f64::INFINITY], size)?;
        let (arg, location) = (location, UnsizedLimits::read(Some(location), &[0.0], size)?);
        let all = [&lower, &upper, &location];
        let sigma = match sigma {
            Some(sigma) => sigma,
            None => {
                let widest = all.into_iter().max_by_key(|part| part.width()).unwrap_or(&upper);
                let p = arg.named(widest.name()).variable_count(widest.width().max(1))?;
                Sigma::equicorrelated(call, "sigma", p, 0.0)?
            }
        };
        let rows = all.iter().find_map(|part| part.by_row).map(|by_row| by_row.1);
        let n = rows.or(sigma.slices.map(|slices| slices.count())).unwrap_or(1);
        sigma.check_slice_count(n)?;
        let mut labels = upper.row_labels()?.or(lower.row_labels()?);
        if limits.is_none() {
            labels = location.row_labels()?;
        }
        if let (None, Some(array), Some(_)) = (labels, source, sigma.slices) {
            labels = array.dimnames(2)?;
        }
        let [low, high, at] = all.map(|part| part.named(sigma.p));
        check_names(call, &[sigma.named(), at, low, high])?;
        let (lower, upper) = (lower.recycled(n, &sigma)?.centre, upper.recycled(n, &sigma)?.centre);
        check_order(lower, upper, n, sigma.p)?;
        let model =
            LawArguments::central(MixingArgument::normal(), location.recycled(n, &sigma)?, sigma)?;
        Ok(Self { n, lower, upper, labels, model })
    }

    pub fn limits(&self) -> probability::Limits<'r> {
        probability::Limits { lower: self.lower, upper: self.upper }
    }

    /// A rectangle's limits for one variable, measured from the location.
    pub fn side(&self) -> impl Fn(usize, usize) -> (f64, f64) + Sync + 'r {
        let (limits, location) = (self.limits(), self.model.location.centre);
        move |row, variable| limits.side(location, row, variable)
    }
}
