//! How a likelihood turns out to be unbounded.

use crate::fit::likelihood::Evaluation;
use crate::fit::model::{dominance, FitData, FitPoint, DOMINANT};
use crate::fit::refusal::Collapse;
use crate::linalg::{column, dot, inverse};
use crate::mixing::Builtin;
use crate::runtime::{norm, Runner};
use crate::Result;

/// A standard deviation this small, in spreads of its column, is the rounding of the residuals.
const ROUNDING: f64 = 1e-11;
/// A variable with less than this share of its scale left by the others makes sigma singular.
const REDUNDANT: f64 = 1e-7;

/// Each variable's scale given all the others.
fn conditional_scales(point: &FitPoint) -> impl Iterator<Item = f64> + '_ {
    point.whitener.as_slice().chunks(point.whitener.nrows()).map(|own| dot(own, own).sqrt().recip())
}

pub fn least_scale(point: &FitPoint) -> f64 {
    conditional_scales(point).fold(f64::INFINITY, f64::min)
}

/// The same, in spreads of each column.
pub fn least_share(sample: &FitData, point: &FitPoint) -> f64 {
    let share = |(k, scale): (usize, f64)| scale * sample.units[k] / sample.spreads[k];
    conditional_scales(point).enumerate().map(share).fold(f64::INFINITY, f64::min)
}

/// About the least spread of a typical row, with what the drifts add to it.
pub fn spread(sample: &FitData, Evaluation { point, member, .. }: &Evaluation) -> f64 {
    least_share(sample, point)
        * member.scale()
        * (DOMINANT * dominance(point, &member.mixing)).max(1.0)
}

pub fn has_collapsed(sample: &FitData, point: &FitPoint) -> bool {
    conditional_scales(point).enumerate().any(|(k, scale)| {
        let stored = 8.0 * f64::EPSILON * sample.medians[k].abs() / sample.units[k];
        scale.is_nan() || scale < ROUNDING.max(stored)
    })
}

pub fn marginal_scales(point: &FitPoint) -> Vec<f64> {
    let transposed = inverse(&point.whitener).transpose();
    (0..transposed.ncols()).map(|k| norm(column(&transposed, k))).collect()
}

/// Whether sigma could not be written down as a positive definite matrix.
pub fn is_singular(point: &FitPoint) -> bool {
    let mut scales = conditional_scales(point).zip(marginal_scales(point));
    scales.any(|(given, alone)| given < REDUNDANT * alone)
}

/// The variables that have become all but linear functions of each other, if no row has a value or
/// two finite limits for each of them. The likelihood then only levels off, and its passes grow
/// slow.
pub fn level_plane(sample: &FitData, point: &FitPoint) -> Option<Vec<usize>> {
    const DEPENDENT: f64 = 3e-3;
    let censoring = sample.censoring.as_ref().filter(|_| sample.variables() > 1)?;
    let scales = conditional_scales(point).zip(marginal_scales(point)).enumerate();
    let columns =
        Vec::from_iter(scales.filter(|(_, own)| own.0 < DEPENDENT * own.1).map(|own| own.0));
    let is_pinned = |row: usize| {
        let is_bounded = |&k: &usize| censoring.limits(row)[k].iter().all(|end| end.is_finite());
        columns.iter().all(|k| is_bounded(k) && sample.cuts.of(*k).is_none())
    };
    (columns.len() > 1 && !(0..censoring.weights.len()).any(is_pinned)).then_some(columns)
}

/// The first, the number and the total weight of the rows within a squared distance.
pub fn rows_within(
    sample: &FitData,
    point: &FitPoint,
    square: f64,
    runner: &Runner,
) -> Result<(usize, usize, f64)> {
    let squares = match sample.censored_at(point, runner)? {
        Some(censored) => censored.squares(&Builtin::Normal.mixing()?, runner)?,
        None => sample.squares(point, runner)?,
    };
    let near = || (0..squares.len()).filter(|&row| squares[row] < square);
    let first = near().map(|row| sample.grouping.order[row]).min().unwrap_or(0);
    Ok((first, near().count(), near().map(|row| sample.gain(sample.weight(row))).sum()))
}

/// What sigma has collapsed to.
pub fn diagnose(sample: &FitData, point: &FitPoint, runner: &Runner) -> Result<Collapse> {
    let (given, alone): (Vec<f64>, _) =
        (conditional_scales(point).collect(), marginal_scales(point));
    let shares: Vec<f64> =
        given.iter().zip(&alone).map(|(given, alone)| given / alone.max(1.0)).collect();
    let least = shares.iter().copied().fold(1.0, f64::min).max(ROUNDING);
    // Halfway, in logs, between what has collapsed and what has not.
    let (row, count, _) = rows_within(sample, point, least.recip().max(1e4), runner)?;
    let small = |scales: &[f64]| {
        (0..scales.len()).filter(|&k| scales[k] < least.sqrt()).collect::<Vec<_>>()
    };
    let tied = small(&alone);
    Ok(match tied.first() {
        Some(_) if tied.len() == alone.len() => Collapse::Rows { row, count },
        Some(&column) => Collapse::Column { column, count },
        None => Collapse::Plane { columns: small(&shares), count },
    })
}
