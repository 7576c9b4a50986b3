//! Distances, standardization, exact moments and conditionals against dense algebra.

use crate::covariances::{Case, CASES, ROUNDING};
use crate::harness::{assert_close, observations, on_every_path, rows, written};
use crate::plain::algebra::{
    cholesky, gram, moments, shifted, solve_rows, squared_lengths, times_transposed,
};
use crate::plain::inputs::Inputs;
use scalemix_core::covariance::{DenseFactor, RootKind};
use scalemix_core::density::squared_distances;
use scalemix_core::distribution::Distribution;
use scalemix_core::runtime::Centre;
use scalemix_core::transform::{
    match_moments, standardize, standardizing_root, TargetMoments, Whitening,
};
use scalemix_core::{Error, Matrix};

fn normal<'a>(case: &'a Case, factor: &'a DenseFactor) -> Distribution<'a> {
    Distribution::normal(Centre::Shared(&case.centre), case.p, factor.into())
}

#[test]
fn mahalanobis_distances_are_the_lengths_of_the_standardized_rows() {
    for case in CASES.iter() {
        let data: Vec<_> = case.row_counts().into_iter().map(|n| case.rows(n)).collect();
        let expected: Vec<_> = data.iter().map(|(z, _)| squared_lengths(z)).collect();
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            for ((_, x), expected) in data.iter().zip(&expected) {
                let found = written(x.nrows(), 1, |out| {
                    squared_distances(&normal(case, &factor), rows(x), context, out)
                });
                assert_close(&case.name, &found, expected, |i, _| ROUNDING * (1.0 + expected[i]));
            }
        });
    }
}

#[test]
fn only_the_row_that_leaves_a_singular_support_is_infinitely_far() {
    const N: usize = 35;
    for case in CASES.iter().filter(|case| case.is_singular()) {
        let ((_, mut x), stray) = (case.rows(N), case.p % N);
        x[(stray, 0)] += 0.01;
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            let found = written(N, 1, |out| {
                squared_distances(&normal(case, &factor), rows(&x), context, out)
            });
            let far: Vec<usize> = (0..N).filter(|&i| found[i] == f64::INFINITY).collect();
            assert_eq!(far, [stray], "{}", case.name);
        });
    }
}

#[test]
fn standardizing_by_cholesky_recovers_the_normals() {
    for case in CASES.iter().filter(|case| !case.is_singular()) {
        let data: Vec<_> = case.row_counts().into_iter().map(|n| case.rows(n)).collect();
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            let root = factor.thin_root();
            for (z, x) in &data {
                let found = written(x.nrows(), case.p, |out| {
                    standardize(&factor, &root, &observations(x, &case.centre), context, out)
                });
                assert_close(&case.name, &found, z, |_, _| ROUNDING);
            }
        });
    }
}

#[test]
fn each_whitening_inverts_the_root_that_it_names() {
    const N: usize = 33;
    let whitenings = [RootKind::Eigen, RootKind::Symmetric]
        .map(|root| [false, true].map(|of_correlation| Whitening { root, of_correlation }));
    // The roots of the largest sizes are slow, and are tested as roots.
    for case in CASES.iter().filter(|case| case.p <= 65) {
        let (_, x) = case.rows(N);
        for &whitening in whitenings.as_flattened() {
            let what = format!("{whitening:?}, {}", case.name);
            on_every_path(|context| {
                let (sigma, factor) = case.factored(context);
                let root = standardizing_root(&factor, &sigma, whitening, context);
                if case.is_singular()
                    && (whitening.root != RootKind::Eigen || whitening.of_correlation)
                {
                    assert!(matches!(root, Err(Error::Redundant { .. })), "{what}");
                    return;
                }
                let root = root.unwrap();
                let product = times_transposed(&root, &root);
                assert_close(&what, &product, &case.sigma, case.covariance_tolerance());

                let unit = |i: usize| if whitening.of_correlation { case.sd[i] } else { 1.0 };
                let bare = Matrix::from_fn(case.p, case.rank(), |i, k| root[(i, k)] / unit(i));
                let (shape, ideal) = match whitening.root {
                    RootKind::Eigen => {
                        (gram(&bare), Matrix::from_diagonal(&gram(&bare).diagonal()))
                    }
                    _ => (bare.transpose(), bare),
                };
                let size = ideal.amax();
                assert_close(&what, &shape, &ideal, |_, _| ROUNDING * size);

                let z = written(N, case.rank(), |out| {
                    standardize(&factor, &root, &observations(&x, &case.centre), context, out)
                });
                let restored = shifted(&times_transposed(&z, &root), &case.centre);
                assert_close(&what, &restored, &x, |_, j| ROUNDING * case.sd[j]);
            });
        }
    }
}

#[test]
fn matched_data_have_exactly_the_moments_asked_for() {
    for case in CASES.iter().filter(|case| case.p <= 65) {
        let x = Inputs(3).standard(2 * case.p + 3, case.p);
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            let root = factor.thin_root().resize_horizontally(case.p, 0.0);
            let wanted = TargetMoments {
                mean: &case.centre,
                factor: &factor,
                root: Some(&root),
                principal: false,
            };
            let matched =
                written(x.nrows(), case.p, |out| match_moments(rows(&x), &wanted, context, out));
            let (mean, covariance) = moments(&matched);
            let [found, expected] =
                [&mean, &case.centre].map(|m| Matrix::from_row_slice(1, case.p, m));
            assert_close(&case.name, &found, &expected, |_, j| ROUNDING * case.sd[j]);
            assert_close(&case.name, &covariance, &case.sigma, case.covariance_tolerance());
        });
    }
}

#[test]
fn conditionals_follow_the_schur_complement() {
    const DF: f64 = 4.5;
    for case in CASES.iter().filter(|case| case.p > 1) {
        let (given, others): (Vec<usize>, Vec<usize>) = (0..case.p).rev().partition(|k| k % 3 == 1);
        let block = |a: &[usize], b: &[usize]| case.sigma.select_rows(a).select_columns(b);
        let [given_centre, other_centre] =
            [&given, &others].map(|set| set.iter().map(|&k| case.centre[k]).collect::<Vec<_>>());
        let lower = cholesky(&block(&given, &given));
        let slopes = solve_rows(&lower, &block(&others, &given));
        let covariance = block(&others, &others) - times_transposed(&slopes, &slopes);
        let of_size = |n| {
            let z = Inputs(n as u64).standard(n, given.len());
            let values = shifted(&times_transposed(&z, &lower), &given_centre);
            let means = shifted(&times_transposed(&z, &slopes), &other_centre);
            (values, means, squared_lengths(&z).map(|a| (DF + a) / (DF + given.len() as f64)))
        };
        let data: Vec<_> = case.row_counts().into_iter().map(of_size).collect();
        let sd = |k: usize| case.sd[others[k]];
        on_every_path(|context| {
            let factor = case.factored(context).1;
            let conditional = normal(case, &factor).conditional(&given, &others, context).unwrap();
            let found = conditional.covariance(context).unwrap();
            assert_close(&case.name, &found, &covariance, |i, j| ROUNDING * sd(i) * sd(j));
            for (values, means, inflations) in &data {
                let (n, values) = (values.nrows(), rows(values));
                let found =
                    written(n, others.len(), |out| conditional.locations(values, context, out));
                assert_close(&case.name, &found, means, |_, j| ROUNDING * sd(j));
                let found = written(n, 1, |out| {
                    squared_distances(&conditional.given, values, context, out)?;
                    conditional.inflations(values, DF, out)
                });
                assert_close(&case.name, &found, inflations, |_, _| ROUNDING);
            }
        });
    }
}
