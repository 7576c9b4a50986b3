//! A start on the prior's side. A prior on the coefficients that is at odds with the data makes a
//! second mode, where sigma takes up the misfit, and that one may be by far the higher.

use super::Posterior;
use crate::fit::point::Point;
use crate::fit::{inverse, times};
use crate::{Matrix, Result};

/// Moves one of the flattened parameters up the prior, whose log at `flat` is `height`, and returns
/// the new height. It needs no derivative, since priors have kinks and bounds.
fn climb_along(
    prior: super::UsersPrior,
    flat: &mut [f64],
    (k, unit): (usize, f64),
    height: f64,
) -> Result<f64> {
    const LEVEL: f64 = 0.02;
    const ENDLESS: f64 = 1e15;
    let (first, mut step, mut best) = (flat[k], unit, height);
    for _ in 0..200 {
        let (here, mut beside) = (flat[k], f64::NEG_INFINITY);
        for _ in 0..2 {
            flat[k] = here + step;
            beside = beside.max(prior(flat)?);
            if beside > best {
                break;
            }
            (flat[k], step) = (here, -step);
        }
        if step.abs() > ENDLESS * unit {
            flat[k] = first;
            return Ok(height);
        } else if beside > best {
            (best, step) = (beside, 2.0 * step);
        } else if beside > best - LEVEL || step.abs() < 1e-9 * unit {
            break;
        } else {
            step /= 4.0;
        }
    }
    Ok(best)
}

/// Adds `vector vector'` to the matrix of a Cholesky factor, by rotations, which lose no digits.
fn widen(lower: &mut Matrix, mut vector: Vec<f64>) {
    for k in 0..vector.len() {
        let length = lower[(k, k)].hypot(vector[k]);
        let (cosine, sine) = (lower[(k, k)] / length, vector[k] / length);
        for (i, value) in vector.iter_mut().enumerate().skip(k) {
            let entry = lower[(i, k)];
            (lower[(i, k)], *value) =
                (cosine * entry + sine * *value, cosine * *value - sine * entry);
        }
    }
}

/// The coefficients that the user's prior favours, with a sigma that lets them fit; `None` if it
/// has little against those of `mode`.
pub fn priors_side(posterior: &Posterior, mode: &Point) -> Result<Option<Point>> {
    /// In the log prior.
    const SLIGHT_GAIN: f64 = 2.0;
    let Posterior { sample, shape, runner, .. } = *posterior;
    let Some(prior) = posterior.prior.filter(|_| posterior.replaced.coefficients) else {
        return Ok(None);
    };
    let mut natural = mode.natural(sample, shape.family)?;
    let mut flat = natural.flatten(shape.drifts, runner)?;
    let (terms, count, first) = (sample.terms(), natural.coefficients.len(), prior(&flat)?);
    let mut height = first;
    for _ in 0..3 {
        let before = height;
        for k in 0..count {
            let (term, variable) = (k % terms, k / terms);
            let unit = natural.lower[(variable, variable)] / sample.triangle[(term, term)].abs();
            height = climb_along(prior, &mut flat, (k, unit), height)?;
        }
        if height < before + SLIGHT_GAIN {
            break;
        }
    }
    if height < first + SLIGHT_GAIN {
        return Ok(None);
    }
    natural.coefficients.copy_from_slice(&flat[..count]);
    let moved = Point::of(&natural, sample, shape.family)?;
    let Some(mixing) = posterior.mixing(&mode.law)? else { return Ok(None) };
    let misfit = (&moved.coefficients - &mode.coefficients) / mixing.bulk().0.exp();
    let narrow = inverse(&mode.whitener);
    // The prior may bound sigma too.
    for share in (0..30).map(|halvings| 0.5f64.powi(halvings)) {
        let mut lower = narrow.clone();
        for gap in misfit.column_iter() {
            widen(&mut lower, gap.iter().map(|value| share * value).collect());
        }
        let whitener = inverse(&lower);
        let drifts = [0, 1].map(|k| times(&whitener, &times(&narrow, &mode.drifts[k])));
        let point = Point { whitener, drifts, ..moved.clone() };
        let flat = point.natural(sample, shape.family)?.flatten(shape.drifts, runner)?;
        if flat.iter().all(|value| value.is_finite()) && prior(&flat)?.is_finite() {
            return Ok(Some(point));
        }
    }
    Ok(None)
}
