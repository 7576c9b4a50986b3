//! Conditional laws, moments and quantiles of mixtures, against sums over each law's definition.

use crate::harness::{correlation, law, on_every_path, written};
use crate::known_laws::{self, KnownLaw};
use scalemix_core::covariance::Square;
use scalemix_core::linalg::Context;
use scalemix_core::mixing::{reweighted, ScaleMoments, ScaleWeight};
use scalemix_core::probability::{Accuracy, Need, Tail};
use scalemix_core::random::Key;
use scalemix_core::special::normal::ln_cdf;
use scalemix_core::Matrix;
use std::sync::Arc;

fn mean(nodes: &[(f64, f64)], f: impl Fn(f64) -> f64) -> f64 {
    nodes.iter().map(|&(w, mass)| mass * f(w)).sum()
}

#[track_caller]
fn assert_near(known: &KnownLaw, found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() < tolerance, "{}: {found}, not {expected}", known.name);
}

#[test]
fn a_reweighted_law_has_the_weighted_moments() {
    let (z, ncp, skew) = ([2.0, -1.0, 0.5], [0.5, 0.2, -0.3], [-0.2, 0.4, 0.1]);
    let weight = |w: f64| {
        let square = |k: usize| (z[k] / w - ncp[k] - w * skew[k]).powi(2);
        (-0.5 * (0..3).map(square).sum::<f64>()).exp() / w.powi(3)
    };
    let part = |from: usize, to: usize| {
        ScaleWeight::new((to - from) as f64, &z[from..to], &ncp[from..to], &skew[from..to])
    };
    for known in known_laws::all().iter().filter(|known| !known.mixing().law().is_constant()) {
        let nodes = known.nodes();
        let power = |k: i32| mean(&nodes, |w| weight(w) * w.powi(k)) / mean(&nodes, weight);
        on_every_path(|_| {
            for tilt in [part(0, 3), part(0, 1).and(&part(1, 3))] {
                let mixing = reweighted(Arc::new(known.mixing()), tilt).unwrap().mixing;
                let found = ScaleMoments::new(&mixing, 2).unwrap();
                assert_near(known, found.ln_mean.exp(), power(1), 1e-9);
                assert_near(known, 1.0 + found.central[0], power(2) / power(1).powi(2), 1e-9);
            }
        });
    }
}

#[test]
fn a_mixture_has_the_moments_of_its_definition() {
    for known in known_laws::all().iter().filter(|known| known.mixing().law().tail_index() > 3.5) {
        let nodes = known.nodes();
        let (first, second) = (mean(&nodes, |w| w), mean(&nodes, |w| w * w));
        on_every_path(|context| {
            let (sigma, mixing) = (Square { values: &[2.0], p: 1 }, known.mixing());
            let moments = law(&mixing, &[1.0], sigma, [&[0.5], &[0.0]]).moments(|_| 2.0).unwrap();
            let variance = written(1, 1, |out| moments.covariance(sigma, context.runner, out))[0];
            assert_near(known, moments.mean()[0], 1.0 + 0.5 * first, 1e-9);
            assert_near(known, variance, 2.0 * second + 0.25 * (second - first * first), 1e-9);
        });
    }
}

fn quantiles(known: &KnownLaw, levels: &[f64], context: &Context) -> Vec<f64> {
    let (mixing, mut values) = (known.mixing(), levels.to_vec());
    let sigma = correlation(&Matrix::identity(1, 1), context);
    let distribution = law(&mixing, &[0.0], &sigma, [&[0.4], &[0.0]]);
    let accuracy = Accuracy {
        most_points: 1e4,
        absolute: 1e-3,
        relative: 0.0,
        need: Need::Inside,
        digits: 0.0,
        key: Key(1),
    };
    let missed = distribution.quantiles(Tail::Lower, &accuracy, context.runner, &mut values);
    assert_eq!(missed, Ok(Vec::new()), "{}", known.name);
    values
}

#[test]
fn quantiles_invert_the_distribution_function_singly_and_by_the_table() {
    let levels: Vec<f64> = (1..400).map(|k| f64::from(k) / 400.0).collect();
    for known in known_laws::all() {
        let nodes = known.nodes();
        on_every_path(|context| {
            let all = quantiles(&known, &levels, context);
            assert!(all.is_sorted(), "{}", known.name);
            for k in [0, 57, 200, 398] {
                for q in [all[k], quantiles(&known, &levels[k..=k], context)[0]] {
                    assert_near(
                        &known,
                        mean(&nodes, |w| ln_cdf(q / w - 0.4).exp()),
                        levels[k],
                        1e-9,
                    );
                }
            }
        });
    }
}
