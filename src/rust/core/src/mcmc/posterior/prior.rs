//! The default priors, and the Jacobian that carries any prior to Bartlett's coordinates.
//!
//! A prior is a density of the user's parameters, and the chains move in other coordinates, so
//! their target is `likelihood * prior * J`. The map is block triangular: the law's parameters
//! depend on their own coordinates alone, sigma on those and on `T`, and each vector on those and
//! on its own. So `J` is the product of three factors, each up to a constant. Below, `k` runs from
//! 1 to `p`, and `u` is the member's `W` over the user's.
//!
//! 1. The law's: [`Family::ln_jacobian`](crate::fit::Family::ln_jacobian).
//! 2. Sigma's. It is `u^2 K^-1`, with `K = U' U` for the lower triangular `U = T U_0`, and
//!    `T_kk = exp(t_k)`. The steps from `t` to `T`, from `U` to `K` and from `K` to its inverse
//!    have the Jacobians `prod T_kk`, `prod U_kk^k` and `|K|^-(p + 1)` (Muirhead 1982, Aspects of
//!    Multivariate Statistical Theory, section 2.1). Together they are
//!    `u^(p (p + 1)) prod T_kk^(k + 1 - 2 (p + 1))`.
//! 3. The vectors'. Each column of coefficients, `ncp` and `skew` is `U^-1` times its coordinates,
//!    plus a term free of them, which gives `1 / |T|`; or 1 if it is rigid, when `U_0` stands for
//!    `U`. `ncp` has a further factor `u`, and `skew` has `u^2`, which give `u^p` and `u^(2 p)`.
//!
//! The default priors cancel parts of this. Jeffreys' `|sigma|^(-(p + 1) / 2)` is
//! `u^(-p (p + 1)) |T|^(p + 1)`. A drift's prior is a density of its whitened value, which brings
//! `|sigma|^(-1/2) = u^-p |T|`. The powers of `u` that are left are in `by_law`, and those of
//! `T_kk` in `add_gradient`.

use super::bartlett::{Bartlett, Gradient, ScaledPoint};
use super::model::Posterior;
use super::ordinal_prior::{ln_sds, OrdinalPriors};
use crate::fit::{Entry, FitPoint};
use crate::linalg::cholesky::{factor, solve_lower};
use crate::linalg::{add_lower_outer, add_scaled, dot, inverse, ln_diagonal};
use crate::runtime::Portable;
use crate::Result;

/// Jeffreys' prior is cut off where sigma is this many times the mode's, or as many times less.
const SIGMA_REACH: f64 = 1e3;
/// A coefficient's standard deviation, in root mean squares of its column.
const COEFFICIENT_SD: f64 = 10.0;
/// A whitened drift has a multivariate t prior.
pub const DRIFT_SCALE: f64 = 2.5;
const DRIFT_DF: f64 = 4.0;

/// Whether sigma has Jeffreys' prior. With ordinal variables its default is in `ordinal_prior.rs`.
fn is_jeffreys(posterior: &Posterior) -> bool {
    !posterior.replaced.sigma && posterior.sample.cuts.ordinals.is_empty()
}

/// The constant that the Jacobian and the default priors leave out, by which modes differ: a power
/// of `|U_0|`.
pub fn ln_origin_jacobian(posterior: &Posterior, FitPoint { whitener, .. }: &FitPoint) -> f64 {
    let Posterior { sample, form, replaced, .. } = posterior;
    let drifts = (0..2).filter(|&k| form.drifts[k] && replaced.drifts[k]).count();
    let power =
        sample.terms() + drifts + usize::from(!is_jeffreys(posterior)) * (whitener.nrows() + 1);
    -(power as f64) * ln_diagonal(whitener)
}

/// What it takes to condition on the held entries of the drifts: their factors `u` leave the
/// Jacobian, and a default prior is divided by their own density given sigma.
fn by_held_drifts(posterior: &Posterior, point: &FitPoint) -> Result<f64> {
    let (Posterior { sample, form, runner, .. }, mut total) = (posterior, 0.0);
    for of in 0..2 {
        let own = form.held().filter_map(|held| match held {
            (Entry::Drift { kind, variable }, value) if kind == of => Some((variable, value)),
            _ => None,
        });
        let (variables, mut values): (Vec<usize>, Vec<f64>) = own.unzip();
        if variables.is_empty() {
            continue;
        }
        let count = variables.len() as f64;
        total -= (of + 1) as f64 * count * form.family.natural(&point.law)?.unit.ln();
        if !posterior.replaced.drifts[of] {
            let rows = point.natural(sample, form.family)?.lower.select_rows(&variables);
            let Some(lower) = factor(&(&rows * rows.transpose()), runner)? else {
                return Ok(f64::NEG_INFINITY);
            };
            solve_lower(&lower, &mut values);
            let ratio = dot(&values, &values) / (DRIFT_DF * DRIFT_SCALE.powi(2));
            total += ln_diagonal(&lower) + 0.5 * (DRIFT_DF + count) * ratio.ln_1p();
        }
    }
    Ok(total)
}

pub struct DefaultPriors {
    /// The origin's `unit`.
    unit: f64,
    /// Each variable's root mean square, in the sample's units.
    sizes: Vec<f64>,
    scaled_vectors: usize,
    ordinal: Option<OrdinalPriors>,
}

impl DefaultPriors {
    pub fn new(posterior: &Posterior, bartlett: &Bartlett) -> Result<Self> {
        let rows = posterior.sample.data()?.rows;
        let unit = posterior.form.family.natural(&bartlett.origin.law)?.unit;
        let size = |column: usize| {
            let seen =
                (0..rows.n()).map(|row| (rows.get(row, column), posterior.sample.weight(row)));
            let (count, total) = seen
                .filter(|(x, _)| !x.is_nan())
                .fold((0.0, 0.0), |(count, total), (x, w)| (count + w, total + w * x * x));
            f64::sqrt(total / count)
        };
        let (sizes, ordinal) =
            ((0..rows.p()).map(size).collect(), OrdinalPriors::new(posterior, &bartlett.origin));
        Ok(Self { unit, sizes, scaled_vectors: bartlett.scaled_vectors(), ordinal })
    }

    /// The terms that change with the law's coordinates, which also rescale sigma and the drifts.
    fn by_law(&self, posterior: &Posterior, place: &ScaledPoint, law: &[f64]) -> Result<f64> {
        let (family, replaced) = (posterior.form.family, posterior.replaced);
        let (natural, p) = (family.natural(law)?, place.multiplier.nrows() as f64);
        let (mut total, ln_unit) = (family.ln_jacobian(law), natural.unit.ln());
        for (k, &value) in natural.values.iter().enumerate().filter(|(k, _)| !replaced.law[*k]) {
            total += family.ln_prior(k, law, value);
        }
        if let Some(ordinal) = &self.ordinal {
            total += ordinal.terms(posterior, &place.point, (&ln_sds(&place.point).1, ln_unit)).0;
        }
        total += match is_jeffreys(posterior) {
            false => p * (p + 1.0) * ln_unit,
            true => {
                -place.multiplier.norm_squared() * (self.unit / natural.unit).powi(2) / SIGMA_REACH
            }
        };
        for k in (0..2).filter(|&k| posterior.form.drifts[k]) {
            let drift = &place.point.drifts[k];
            total += p * ln_unit * (k + usize::from(replaced.drifts[k])) as f64;
            if !replaced.drifts[k] {
                let square = dot(drift, drift) * natural.unit.powi(2 * k as i32);
                total -= 0.5 * (DRIFT_DF + p) * (square / (DRIFT_DF * DRIFT_SCALE.powi(2))).ln_1p();
            }
        }
        Ok(total)
    }

    /// The log density of the terms that the surrogate has. Their gradient is added to `gradient`.
    pub fn add_gradient(
        &self,
        posterior: &Posterior,
        place: &ScaledPoint,
        gradient: &mut Gradient,
    ) -> Result<f64> {
        const STEP: f64 = 1e-4;
        let (replaced, point, p) = (posterior.replaced, &place.point, place.multiplier.nrows());
        let mut total = self.by_law(posterior, place, &point.law)?;
        for (k, slope) in gradient.law.iter_mut().enumerate() {
            let mut beside = point.law.clone();
            beside[k] += STEP;
            *slope += (self.by_law(posterior, place, &beside)? - total) / STEP;
        }
        let unit = posterior.form.family.natural(&point.law)?.unit;
        if let Some(ordinal) = &self.ordinal {
            ordinal.add_gradient(posterior, (point, unit.ln()), gradient);
        }
        let mut power =
            -((self.scaled_vectors + (p + 1) * (1 + usize::from(!is_jeffreys(posterior)))) as f64);
        for k in (0..2).filter(|&k| posterior.form.drifts[k] && !replaced.drifts[k]) {
            power += 1.0;
            let (drift, floor) =
                (&point.drifts[k], DRIFT_DF * (DRIFT_SCALE / unit.powi(k as i32)).powi(2));
            let rate = -(DRIFT_DF + p as f64) / (floor + dot(drift, drift));
            add_scaled(&mut gradient.drifts[k], rate, drift);
            add_lower_outer::<Portable>(&mut gradient.whitener, rate, drift, drift);
        }
        for k in 0..p {
            let (power, entry) = (power + (k + 2) as f64, place.multiplier[(k, k)]);
            total += power * entry.ln();
            gradient.whitener[(k, k)] += power;
            // The cut-off matters only in a collapse, and its diagonal is enough to turn that.
            if is_jeffreys(posterior) {
                gradient.whitener[(k, k)] -= 2.0 * (entry * self.unit / unit).powi(2) / SIGMA_REACH;
            }
        }
        Ok(total)
    }

    /// The log density of the other terms, which are all but flat.
    pub fn rest(&self, posterior: &Posterior, place: &ScaledPoint) -> Result<f64> {
        let (ScaledPoint { point, multiplier }, mut total) = (place, 0.0);
        let (Posterior { sample, form, replaced, .. }, mut sizes) = (posterior, self.sizes.clone());
        let unit = form.family.natural(&point.law)?.unit;
        if let Some(ordinal) = &self.ordinal {
            for (k, ln_sd) in ln_sds(point).1.into_iter().enumerate() {
                let Some(own) = sample.cuts.of(k) else {
                    let growth =
                        (2.0 * (ln_sd - ordinal.origin[k])).exp() * (unit / self.unit).powi(2);
                    total -= f64::from(!replaced.sigma) * (growth + growth.recip()) / SIGMA_REACH;
                    continue;
                };
                sizes[k] = unit * ln_sd.exp();
                if own.has_first() && !replaced.cuts {
                    total -= 0.5
                        * (point.cuts[own.coordinates.start] / (COEFFICIENT_SD * sizes[k])).powi(2);
                }
            }
        }
        if !replaced.coefficients {
            for (value, size) in point.coefficients.iter().zip(sizes.iter().cycle()) {
                total -= 0.5 * (value / (COEFFICIENT_SD * size)).powi(2);
            }
        }
        if is_jeffreys(posterior) {
            let growth = unit / self.unit;
            total -= inverse(multiplier).norm_squared() * growth * growth / SIGMA_REACH;
        }
        Ok(total + by_held_drifts(posterior, point)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::covariance::tests::normals;
    use crate::density::Method;
    use crate::fit::{CoordinateLayout, Family, FitData, ModelForm, Named};
    use crate::linalg::column;
    use crate::mcmc::posterior::model::ReplacedPriors;
    use crate::mcmc::posterior::prior_gradient::flat_at;
    use crate::numeric::jacobian;
    use crate::runtime::{Rows, Runner};

    /// The log of the Jacobian by differences, and by the formula in the header.
    fn both_ways(posterior: &Posterior, bartlett: &Bartlett, at: &[f64]) -> [f64; 2] {
        let flat = |k: usize, step: f64| {
            let mut moved = at.to_vec();
            moved[k] += step;
            flat_at(posterior, bartlett, &moved)
        };
        let rates = jacobian(at.len(), &vec![1e-5; at.len()], flat).unwrap().unwrap();
        let place = bartlett.place(at).unwrap();
        let mut gradient = Gradient::from(&posterior.evaluate(&place.point, 0.0).unwrap().unwrap());
        let defaults = DefaultPriors::new(posterior, bartlett).unwrap();
        [
            rates.determinant().abs().ln(),
            defaults.add_gradient(posterior, &place, &mut gradient).unwrap(),
        ]
    }

    #[test]
    fn the_jacobian_is_that_of_the_map_to_the_users_parameters() {
        let (runner, x, design) = (&Runner::with_threads(1), normals(30, 3, 1), normals(30, 2, 2));
        let [x, design] =
            [&x, &design].map(|all| Rows::real(all.as_slice(), 30, all.ncols()).unwrap());
        let sample = &FitData::new(&x, Some(&design), None, runner).unwrap();
        for family in [
            Named::Student,
            Named::Lognormal,
            Named::Slash,
            Named::Nig,
            Named::VarianceGamma,
            Named::Hyperbolic,
        ] {
            // With every default replaced, the Jacobian is all that is left.
            let law = family.start(12.0);
            let replaced = &ReplacedPriors {
                coefficients: true,
                sigma: true,
                law: vec![true; law.len()],
                drifts: [true; 2],
                cuts: true,
            };
            let form = ModelForm { family: &family, drifts: [true; 2], held: &[] };
            let posterior =
                Posterior { sample, form, prior: None, replaced, method: Method::Auto, runner };
            for rigid in [[false; 3], [true, false, true], [false, true, false]] {
                let layout = CoordinateLayout::new(sample, law.len(), form.drifts);
                let points = normals(layout.size(), 4, 3) * 0.3;
                let origin = FitPoint {
                    law: law.clone(),
                    drifts: [vec![0.2; 3], vec![-0.1; 3]],
                    ..FitPoint::origin(sample)
                };
                let bartlett = Bartlett { layout, origin, rigid };
                let gap = |k: usize| {
                    let [by_differences, by_formula] =
                        both_ways(&posterior, &bartlett, column(&points, k));
                    by_differences - by_formula
                };
                assert!((1..4).all(|k| (gap(k) - gap(0)).abs() < 1e-4), "{family:?}, {rigid:?}");
            }
        }
    }
}
