//! Factors and roots against dense algebra.

use crate::covariances::{Case, CASES, ROUNDING};
use crate::harness::{assert_close, on_every_path, rows};
use crate::plain::algebra::{cholesky, gram, ln_diagonal_product, moments, row, times_transposed};
use scalemix_core::covariance::{precision, Centred, CompatibleRoot, RootKind, Square, Symmetry};
use scalemix_core::{Error, Matrix};

#[track_caller]
fn assert_is_root(what: &str, root: &Matrix, case: &Case) {
    let product = times_transposed(root, root);
    let what = format!("{what}, {}", case.name);
    assert_close(&what, &product, &case.sigma, case.covariance_tolerance());
}

#[test]
fn a_factor_has_the_rank_determinant_and_entries_of_dense_algebra() {
    for case in CASES.iter() {
        let triangle =
            if case.is_singular() { cholesky(&gram(&case.root)) } else { case.root.clone() };
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            assert_eq!(factor.rank(), case.rank(), "{}", case.name);
            let miss = factor.half_ln_det(context).unwrap() - ln_diagonal_product(&triangle);
            assert!(miss.abs() < ROUNDING * case.p as f64, "{}: {miss:e}", case.name);
            let rebuilt = factor.covariance(context).unwrap();
            assert_close(&case.name, rebuilt.matrix(), &case.sigma, case.covariance_tolerance());
            if !case.is_singular() {
                assert_close(&case.name, &factor.thin_root(), &case.root, |i, _| {
                    ROUNDING * case.sd[i]
                });
            }
        });
    }
}

#[test]
fn every_root_reproduces_sigma_and_has_its_own_shape() {
    for case in CASES.iter() {
        on_every_path(|context| {
            let (sigma, factor) = case.factored(context);
            let kinds =
                [RootKind::Cholesky, RootKind::Pivoted, RootKind::Eigen, RootKind::Symmetric];
            let [lower, _, eigen, symmetric] = kinds.map(|kind| {
                let root = factor.root(kind, &sigma, context).unwrap();
                assert!(root.is_square());
                assert_is_root(&format!("{kind:?} root"), &root, case);
                root
            });
            let ordered = lower.select_rows(factor.to_parts().1);
            assert_eq!(ordered, ordered.lower_triangle(), "{}", case.name);

            let products = gram(&eigen);
            let lengths: Vec<f64> = (0..case.p).map(|k| products[(k, k)].sqrt()).collect();
            assert!(lengths.is_sorted_by(|a, b| a >= b), "{}: axes out of order", case.name);
            let orthogonal = Matrix::from_diagonal(&products.diagonal());
            assert_close(&case.name, &products, &orthogonal, |i, j| {
                ROUNDING * lengths[i] * lengths[j]
            });

            assert_close(&case.name, &symmetric, &symmetric.transpose(), |i, j| {
                ROUNDING * case.sd[i].max(case.sd[j])
            });
            // Of all symmetric roots, only the semidefinite one has this trace.
            let ratio = symmetric.trace() / lengths.iter().sum::<f64>();
            assert!((ratio - 1.0).abs() < ROUNDING, "{}: {ratio}", case.name);
        });
    }
}

#[test]
fn the_roots_of_mvtnorm_and_mass_reproduce_sigma_without_lapack() {
    // These are the roots above, reached another way, so the largest sizes add only time.
    for case in CASES.iter().filter(|case| case.p <= 33) {
        on_every_path(|context| {
            for kind in [
                CompatibleRoot::Mass,
                CompatibleRoot::Eigen,
                CompatibleRoot::Svd,
                CompatibleRoot::Chol,
            ] {
                let square = Square { values: case.sigma.as_slice(), p: case.p };
                let (root, flaw) = square.compatible_root(kind, true, 1e-6, context).unwrap();
                assert_eq!(flaw, None, "{kind:?}, {}", case.name);
                assert_is_root(&format!("{kind:?}'s root"), &root, case);
            }
        });
    }
}

#[test]
fn whitening_undoes_the_factor() {
    for case in CASES.iter() {
        let (z, _) = case.rows(1);
        on_every_path(|context| {
            let (_, factor) = case.factored(context);
            let x = times_transposed(&z, &factor.thin_root());
            let by_solving = Matrix::from_vec(1, case.rank(), factor.whiten(&row(&x, 0)));
            let by_matrix = times_transposed(&x, &factor.whitener(context).unwrap());
            assert_close(&case.name, &by_solving, &z, |_, _| ROUNDING);
            assert_close(&case.name, &by_matrix, &z, |_, _| ROUNDING);
        });
    }
}

#[test]
fn a_singular_precision_matrix_is_refused() {
    for case in CASES.iter().filter(|case| case.is_singular()) {
        on_every_path(|context| {
            let (sigma, p) = (case.factored(context).0, case.p);
            let given = Square { values: sigma.matrix().as_slice(), p };
            let found = precision::reversed_factor(given, 1e-8, &mut vec![0.0; p * p], context);
            assert_eq!(found.err(), Some(Error::Singular { rank: case.rank() }));
        });
    }
}

#[test]
fn the_factor_of_data_reproduces_their_sample_covariance() {
    for case in CASES.iter() {
        // Fewer rows than variables, a second block of rows, and a second share of blocks.
        let counts = [2, 5, 33, 257].into_iter().chain((case.p == 33).then_some(4100));
        for n in counts {
            let (_, x) = case.rows(n);
            let (_, expected) = moments(&x);
            on_every_path(|context| {
                let factor =
                    Centred::new(rows(&x), context.runner).unwrap().factor(context).unwrap();
                let (what, root) = (format!("{}, n = {n}", case.name), factor.thin_root());
                assert_eq!(factor.rank(), case.rank().min(n - 1), "{what}");
                let product = times_transposed(&root, &root);
                assert_close(&what, &product, &expected, case.covariance_tolerance());
            });
        }
    }
}

#[test]
fn an_indefinite_matrix_is_refused_wherever_its_last_pivot_falls() {
    for p in [3, 4, 5, 32, 33, 65] {
        // Every leading block is definite, but the whole has this eigenvalue.
        let eigenvalue = -0.5 / p as f64;
        let correlation = (eigenvalue - 1.0) / (p - 1) as f64;
        let sigma = Matrix::from_fn(p, p, |i, j| if i == j { 1.0 } else { correlation });
        on_every_path(|context| {
            match (Square { values: sigma.as_slice(), p }).strictly(Symmetry::Check, 1e-8, context)
            {
                Err(Error::Indefinite { smallest, .. }) => {
                    assert!((smallest - eigenvalue).abs() < ROUNDING, "p = {p}: {smallest}")
                }
                other => panic!("p = {p}: {:?}", other.err()),
            }
        });
    }
}
