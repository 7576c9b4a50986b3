//! The moments of a mixture, whole or inside a rectangle.

use super::truncated::failure_of;
use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api::{Attribute, Value};
use crate::read::{check_names, read_accuracy, Labels, LawArguments, LawSource};
use scalemix_core::covariance::{Correlation, Square, Structure, DEFAULT_TOL};
use scalemix_core::distribution::Distribution;
use scalemix_core::mixing::{ExtrapolatedMass, Mixing};
use scalemix_core::probability::{Accuracy, Limits, TruncatedMoments};

/// A result's `mean` and `cov`, with the variables' names.
fn named<'r>(
    call: &Call<'r>,
    (mean, cov): (&[f64], Value<'r>),
    labels: Labels<'r>,
) -> Result<'r, [Value<'r>; 2]> {
    Ok([call.make(&mean)?.with(Attribute::Names, labels)?, call.with_names(cov, labels, labels)?])
}

/// Warns of entries that are not finite, where `lacking` is the degree of one that does not exist.
fn warn_of_absent<'r>(
    call: &Call<'r>,
    (mixing, lacking): (&Mixing, Option<usize>),
    [mean, cov]: [Value<'r>; 2],
    is_truncated: bool,
) -> Result<'r, ()> {
    if let Some(order) = lacking {
        let (index, is_tabled) = (mixing.law().tail_index(), mixing.has_extrapolated_tail());
        call.warn(Failure::NoMoments { order, index, is_tabled, is_truncated, mean, cov })?;
    } else if !mean.reals()?.iter().chain(cov.reals()?).all(|value| value.is_finite()) {
        call.warn(Failure::HugeMoments {})?;
    }
    Ok(())
}

fn whole<'r>(
    call: &Call<'r>,
    x: &Distribution<Square>,
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    let (moments, p) = (x.moments(|k| x.sigma.variance(k))?, x.dimension());
    let (cov, out) = call.arena.blank(p, Some(p))?;
    moments.covariance(x.sigma, call.runner(), out)?;
    let [mean, cov] = named(call, (&moments.mean(), cov), labels)?;
    warn_of_absent(call, (x.known_mixing()?, moments.lacking()), [mean, cov], false)?;
    if moments.extrapolated() > ExtrapolatedMass::MOST_SHARE {
        call.warn(Failure::ExtrapolatedMoments { share: Some(moments.extrapolated()) })?;
    }
    Ok(call.list(&[("mean", &mean), ("cov", &cov)])?)
}

/// The mean alone, which needs no dense matrix.
pub fn mean_of<'r>(model: &LawArguments<'r>) -> Result<'r, Value<'r>> {
    let (call, mixing) = (&model.sigma.call, model.law.tabulated("mean()", false)?);
    let variances = match model.sigma.structure()? {
        Some(Structure::LowRank(own)) => own.variances(),
        Some(Structure::Precision(_)) => vec![1.0; model.sigma.p],
        None => model.sigma.square().map(|own| (0..own.p).map(|k| own.variance(k)).collect())?,
    };
    let moments = model.distribution(())?.moments(|k| variances[k])?;
    let mean = call.make(&moments.mean())?.with(Attribute::Names, model.labels()?)?;
    let lacking = moments
        .lacking()
        .filter(|_| !mean.reals().is_ok_and(|all| all.iter().all(|own| own.is_finite())));
    warn_of_absent(call, (mixing, lacking), [mean, call.arena.blank(0, Some(0))?.0], false)?;
    if moments.extrapolated() > ExtrapolatedMass::MOST_SHARE {
        call.warn(Failure::ExtrapolatedMoments { share: Some(moments.extrapolated()) })?;
    }
    Ok(mean)
}

fn within<'r>(
    model: &LawArguments<'r>,
    (limits, accuracy): (Limits, &Accuracy),
    labels: Labels<'r>,
) -> Result<'r, Value<'r>> {
    /// An error of more than this many times its aim deserves a warning.
    const EXCESS: f64 = 3.0;
    /// An error that no number of points would lower passes in silence up to this.
    const LEAST_AIM: f64 = 1e-4;
    let (sigma, call, p) = (&model.sigma, &model.sigma.call, model.sigma.p);
    let read = sigma.strictly(DEFAULT_TOL).map_err(sigma.blame())?;
    let (x, matrix) =
        (model.distribution((&read.1).into())?, Correlation::new(&read, call.context)?);
    let base = model.law.shared("mv_moments()")?;
    let TruncatedMoments { mean, cov, error, units, is_sampled, lacking, is_extrapolated } = x
        .truncated_moments((&matrix, &base), limits, accuracy, call.context)
        .map_err(failure_of)?;
    let square = |entry: &dyn Fn(usize) -> f64| {
        let (matrix, out) = call.arena.blank(p, Some(p))?;
        out.iter_mut().enumerate().for_each(|(at, to)| *to = entry(at));
        Ok::<_, Failure>(matrix)
    };
    let found = named(call, (&mean, square(&|at| cov[at])?), labels)?;
    warn_of_absent(call, (&base, lacking), found, true)?;
    if is_extrapolated {
        call.warn(Failure::ExtrapolatedMoments { share: None })?;
    }
    let aim =
        accuracy.absolute.max(accuracy.relative).max(if is_sampled { 0.0 } else { LEAST_AIM });
    if error > EXCESS * aim {
        call.warn(Failure::RoughMoments { error, is_sampled })?;
    }
    let bound = |value: f64, unit: f64| match value.is_finite() {
        true if unit > 0.0 => error * unit + f64::EPSILON * value.abs(),
        true => 0.0,
        false => f64::NAN,
    };
    let of_means: Vec<f64> =
        mean.iter().zip(&units).map(|(&mean, &unit)| bound(mean, unit)).collect();
    let errors = named(
        call,
        (&of_means, square(&|at| bound(cov[at], units[at % p] * units[at / p]))?),
        labels,
    )?;
    let list = |[mean, cov]: [Value<'r>; 2]| call.list(&[("mean", &mean), ("cov", &cov)]);
    Ok(call.set(list(found)?, "error", &list(errors)?)?)
}

pub fn mv_moments<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let source = LawSource::read(call)?;
    source.law.tabulated("mv_moments()", false)?;
    let model = source.arguments(false)?;
    let (sigma, labels) = (&model.sigma, model.labels()?);
    check_names(call, &[model.location.named(), sigma.named()])?;
    call.refuse_dots()?;
    let bounds = model.bounds(1)?;
    let Some(limits) = bounds else {
        let square = sigma.checked_square().map_err(sigma.blame())?;
        return whole(call, &model.distribution(square)?, labels);
    };
    for name in ["lower", "upper"] {
        if let (Some(limit), Some(labels)) = (call.optional(name)?.if_given(), labels) {
            call.r("check_known_names", &[&limit.numbers()?.flat_labels()?, &labels, &name])?;
        }
    }
    within(&model, (limits, &read_accuracy(call, None)?), labels)
}
