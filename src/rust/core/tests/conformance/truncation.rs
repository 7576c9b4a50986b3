//! Truncated draws against an integral over `W` and a common factor.

use crate::harness::{correlation, law as law_of_x, on_every_path};
use crate::known_laws::{self, KnownLaw};
use crate::plain::integrals::{gauss, normal_cdf, normal_density, panels};
use scalemix_core::probability::Limits;
use scalemix_core::random::Key;
use scalemix_core::runtime::Centre;
use scalemix_core::truncation::{RegionFailure, RegionRefusal, Truncated};
use scalemix_core::Matrix;

const N: usize = 3000;
const LOADINGS: [f64; 3] = [0.8, -0.5, 0.6];
const NCP: [f64; 3] = [0.3, 0.0, -0.4];
const SKEW: [f64; 3] = [-0.2, 0.1, 0.1];
const LOWER: [f64; 3] = [2.5, f64::NEG_INFINITY, -1.0];
const UPPER: [f64; 3] = [f64::INFINITY, -1.5, 0.5];
/// Upper limits within those, each of which cuts one variable.
const CUTS: [[f64; 3]; 3] =
    [[3.2, -1.5, 0.5], [f64::INFINITY, -2.4, 0.5], [f64::INFINITY, -1.5, -0.2]];

/// Of `W (ncp + loadings F + E) + W^2 skew`, whose parts are independent given `W` and `F`.
fn probability(law: &KnownLaw, upper: &[f64; 3]) -> f64 {
    let factors: Vec<(f64, f64)> = panels(-9.0, 9.0, 3.0).flat_map(gauss).collect();
    let given = |w: f64, factor: f64| -> f64 {
        let below = |k: usize, limit: f64| {
            normal_cdf((limit / w - NCP[k] - w * SKEW[k] - LOADINGS[k] * factor).clamp(-9.0, 9.0))
        };
        (0..3).map(|k| below(k, upper[k]) - below(k, LOWER[k])).product()
    };
    let at_scale = |w: f64| -> f64 {
        factors.iter().map(|&(at, weight)| weight * normal_density(at) * given(w, at)).sum()
    };
    let nodes = law.nodes().into_iter().filter(|&(w, mass)| w > 0.2 && mass > 1e-12);
    nodes.map(|(w, mass)| mass * at_scale(w)).sum()
}

fn draws<'a>(lower: Centre<'a>, upper: &'a [f64]) -> Truncated<'a> {
    Truncated::new(N, Limits { lower, upper: Centre::Shared(upper) }, Key(3))
}

#[test]
fn draws_share_out_the_region_as_its_probabilities_do() {
    let sigma = Matrix::from_fn(3, 3, |i, j| LOADINGS[i] * LOADINGS[j] + f64::from(i == j));
    let by_row: Vec<f64> = LOWER.iter().flat_map(|&limit| [limit; N]).collect();
    for law in [known_laws::normal(), known_laws::student(), known_laws::in_parts()] {
        let (mixing, whole) = (law.mixing(), probability(&law, &UPPER));
        let shares = CUTS.map(|cut| probability(&law, &cut) / whole);
        on_every_path(|context| {
            let sigma = correlation(&sigma, context);
            let distribution = law_of_x(&mixing, &[0.0; 3], &sigma, [&NCP, &SKEW]);
            let mut out = vec![f64::NAN; 3 * N];
            for lower in [Centre::Shared(&LOWER), Centre::PerRow { values: &by_row, n: N }] {
                draws(lower, &UPPER).draw(&distribution, context.runner, &mut out).unwrap();
                let share = |upper: &[f64; 3]| {
                    let is_within = |&row: &usize| {
                        (0..3).all(|k| (LOWER[k]..upper[k]).contains(&out[k * N + row]))
                    };
                    (0..N).filter(is_within).count() as f64 / N as f64
                };
                assert_eq!(share(&UPPER), 1.0, "{}", law.name);
                for (cut, expected) in CUTS.iter().zip(shares) {
                    let error = (expected * (1.0 - expected) / N as f64).sqrt();
                    assert!((share(cut) - expected).abs() < 4.0 * error, "{}: {cut:?}", law.name);
                }
            }
            let flat = draws(Centre::Shared(&LOWER), &[9.0, 9.0, LOWER[2]]);
            let refusal = Err(RegionFailure::Refused(RegionRefusal::Empty, None));
            assert_eq!(flat.draw(&distribution, context.runner, &mut out), refusal);
        });
    }
}
