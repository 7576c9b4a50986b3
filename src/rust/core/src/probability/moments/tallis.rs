//! The moments of two or three standard normals in a rectangle, from probabilities of one and two
//! variables fewer (Tallis 1961, JRSS B 23, 223-229).
//!
//! Let `g` and `H` be the gradient and Hessian of the probability in the normal's mean, each over
//! the probability. The mean is `R g`, and the covariance `R + R (H - g g') R`. `g_k` is a
//! difference of marginal densities at the limits, and `H_kj` of bivariate ones at the corners. Far
//! out, or in a narrow rectangle, these terms cancel; so a result comes with a bound on its error.

use super::summary::SmallSummary;
use crate::probability::normal::{bivariate, trivariate, Pairs};
use crate::probability::region::Region;
use crate::runtime::Runner;
use crate::special::normal::ln_density;
use crate::special::normal_interval::ln_mass;
use crate::Result;

/// The absolute error of a trivariate probability, and the relative error of any other term for
/// each unit of its logarithm.
const TRIVARIATE_ERROR: f64 = 2e-15;
const ROUNDING: f64 = 4e-15;

/// The moments, and their error in standard deviations; `None` if the method does not apply.
pub fn moments(
    block: &Region,
    ln_scale: f64,
    runner: &Runner,
) -> Result<Option<(SmallSummary, f64)>> {
    let (count, limits, r) = (block.len(), block.limits(ln_scale), &block.correlation);
    let left = |i: usize, k: usize| ((1.0 - r[(i, k)]) * (1.0 + r[(i, k)])).sqrt();
    let given = |i: usize, k: usize, x: f64| {
        ((limits[i].0 - r[(i, k)] * x) / left(i, k), (limits[i].1 - r[(i, k)] * x) / left(i, k))
    };
    let partial = |i: usize, j: usize, k: usize| {
        (r[(i, j)] - r[(i, k)] * r[(j, k)]) / (left(i, k) * left(j, k))
    };
    // Each limit that has any density, with the sign of its term.
    let ends = |k: usize| {
        [(limits[k].0, 1.0), (limits[k].1, -1.0)].into_iter().filter(|end| end.0.abs() < 1e3)
    };
    let faces: Vec<(usize, f64, f64)> =
        (0..count).flat_map(|k| ends(k).map(move |(x, sign)| (k, x, sign))).collect();

    let mut pairs = Pairs::default();
    if count == 2 {
        pairs.set(0, [limits[0], limits[1]], r[(1, 0)]);
    }
    for (lane, &(k, x, _)) in faces.iter().enumerate().filter(|_| count == 3) {
        let (i, j) = ((k + 1) % 3, (k + 2) % 3);
        pairs.set(lane, [given(i, k, x), given(j, k, x)], partial(i, j, k));
    }
    let pairs = bivariate::probabilities(&pairs, if count == 2 { 1 } else { faces.len().max(1) });
    let (ln_total, mut relative) = match count {
        2 => (pairs.ln_inside[0], 0.0),
        _ => {
            let total = trivariate::probability(&limits, r, 15.0, runner)?;
            (total.ln(), TRIVARIATE_ERROR / total)
        }
    };
    if count == 2 && pairs.doubt[0] > 0.0 {
        return Ok(None);
    }
    relative += ROUNDING * (4.0 + ln_total.abs());

    let (mut gradient, mut hessian, mut bulk) = ([0.0; 3], [[0.0; 3]; 3], 0.0);
    for (lane, &(k, x, sign)) in faces.iter().enumerate() {
        let ln_face = ln_density(x) - ln_total;
        let ln_rest = if count == 2 {
            ln_mass(given(1 - k, k, x).0, given(1 - k, k, x).1)
        } else {
            pairs.ln_inside[lane]
        };
        let density = (ln_face + ln_rest).exp();
        // A doubtful bivariate probability is good only to rounding beside 1.
        let noise = if count == 3 && pairs.doubt[lane] > 0.0 { ln_face.exp() } else { 0.0 };
        gradient[k] += sign * density;
        hessian[k][k] += sign * x * density;
        bulk += (density + noise) * (1.0 + x.abs());
        for (j, (y, other_sign)) in (0..k).flat_map(|j| ends(j).map(move |end| (j, end))) {
            let innovation = (y - r[(j, k)] * x) / left(j, k);
            let mut ln_corner = ln_face + ln_density(innovation) - left(j, k).ln();
            if count == 3 {
                let (i, (low, high)) = (3 - j - k, given(3 - j - k, k, x));
                let rho = partial(i, j, k);
                let sd = ((1.0 - rho) * (1.0 + rho)).sqrt();
                ln_corner += ln_mass((low - rho * innovation) / sd, (high - rho * innovation) / sd);
            }
            let term = sign * other_sign * ln_corner.exp();
            (hessian[k][j], hessian[j][k]) = (hessian[k][j] + term, hessian[j][k] + term);
            hessian[k][k] -= r[(j, k)] * term;
            hessian[j][j] -= r[(j, k)] * term;
            bulk += 4.0 * term.abs();
        }
    }

    let mut found = SmallSummary { ln_mass: ln_total, ..SmallSummary::EMPTY };
    let pairs = || (0..count).flat_map(|i| (0..count).map(move |j| (i, j)));
    pairs().for_each(|(i, k)| found.mean[i] += r[(i, k)] * gradient[k]);
    for (i, j) in pairs() {
        let second: f64 = pairs().map(|(k, l)| r[(i, k)] * hessian[k][l] * r[(l, j)]).sum();
        found.cov[3 * j + i] = r[(i, j)] + second - found.mean[i] * found.mean[j];
    }
    let slope: f64 = gradient.iter().map(|slope| slope.abs()).sum();
    let least = (0..count).map(|k| found.cov[4 * k]).fold(f64::INFINITY, f64::min);
    let error = relative * (1.0 + bulk * (1.0 + 2.0 * slope)) / least;
    Ok((least > 0.0 && error.is_finite() && found.cov.iter().all(|entry| entry.is_finite()))
        .then_some((found, error)))
}
