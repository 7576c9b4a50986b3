use super::*;
use crate::linalg::{
    cholesky, polar, scaled_columns, symmetric_eigen, Context, Eigen, Lapack, NoLapack, Svd,
};
use crate::random::{fill_normal, Key};
use crate::runtime::Runner;
use crate::{Error, Matrix, Result};

pub fn normals(rows: usize, columns: usize, seed: u64) -> Matrix {
    let mut matrix = Matrix::zeros(rows, columns);
    fill_normal(&mut Key(seed).stream(), matrix.as_mut_slice());
    matrix
}

/// A dense covariance of rank `min(p, factors)`, with standard deviations `spread` times apart.
pub fn covariance(p: usize, factors: usize, spread: f64) -> Matrix {
    let mut loadings = normals(p, factors, p as u64);
    for (k, mut row) in loadings.row_iter_mut().enumerate() {
        row *= spread.powf((7 * k % p) as f64 / p as f64);
    }
    &loadings * loadings.transpose()
}

pub fn read(matrix: &Matrix, context: &Context) -> (Covariance, DenseFactor) {
    let square = Square { values: matrix.as_slice(), p: matrix.nrows() };
    square.strictly(Symmetry::Check, 1e-6, context).unwrap()
}

#[test]
fn untiled_cholesky_is_the_tiled_one_to_the_last_bit() {
    let runner = Runner::with_threads(1);
    for p in 1..=20 {
        let mut sigma = covariance(p, p + 2, 1e3);
        let mut tiled = sigma.lower_triangle();
        assert!(cholesky::factor_by_tiles(tiled.as_mut_slice(), p, &runner).unwrap());
        assert_eq!(cholesky::factor_untiled(&sigma), Some(tiled));
        sigma[(p - 1, p - 1)] = 0.0;
        assert_eq!(cholesky::factor_untiled(&sigma), None);
    }
}

#[test]
fn threads_share_a_cholesky_factor_without_changing_it() {
    let sigma = covariance(613, 900, 1.0);
    let on = |threads, sigma: &Matrix| cholesky::factor(sigma, &Runner::with_threads(threads));
    let lower = on(1, &sigma).unwrap().unwrap();
    assert!((&lower - sigma.clone().cholesky().unwrap().l()).amax() < 1e-13 * lower.amax());
    for threads in [2, 5] {
        assert!(on(threads, &sigma) == Ok(Some(lower.clone())));
        for failing in [0, 300, 612] {
            let mut indefinite = sigma.clone();
            indefinite[(failing, failing)] = 0.0;
            assert!(on(threads, &indefinite) == Ok(None));
        }
    }
}

#[test]
fn an_interrupt_ends_a_shared_cholesky() {
    let sigma = covariance(613, 900, 1.0);
    let runner = Runner::new(3, &|| true);
    runner.poll().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(30));
    // On a busy machine, the other threads may leave the caller's no job in some call.
    let first_error = (0..100).find_map(|_| cholesky::factor(&sigma, &runner).err());
    assert_eq!(first_error, Some(Error::Interrupted));
}

#[test]
fn one_pass_passes_only_what_the_careful_checks_do() {
    let runner = Runner::with_threads(2);
    for p in [2, 9, 32, 33, 75] {
        let exact = covariance(p, p + 2, 30.0);
        let rounded = exact.component_mul(&(normals(p, p, 1) * 1e-10).add_scalar(1.0));
        let diagonal = Matrix::from_diagonal(&exact.diagonal());
        let mut cases = vec![(exact, true), (rounded.clone(), true), (diagonal, true)];
        for at in [(0, 0), (p - 1, 0), (0, p - 1), (p - 1, p - 2), (p / 2, p - 1)] {
            for value in [f64::NAN, f64::INFINITY, -1e12, 0.0, 1.001 * rounded[at]] {
                let mut flawed = rounded.clone();
                flawed[at] = value;
                cases.push((flawed, false));
            }
        }
        for (matrix, must_pass) in &cases {
            for symmetry in [Symmetry::Check, Symmetry::Lower, Symmetry::Upper] {
                let values = matrix.as_slice();
                let Some(quick) = Covariance::if_flawless(values, p, symmetry, &runner).unwrap()
                else {
                    assert!(!must_pass);
                    continue;
                };
                let careful = Covariance::mended_or_refused(values, p, symmetry, &runner).unwrap();
                assert_eq!((quick.matrix(), quick.sd()), (careful.matrix(), careful.sd()));
                assert_eq!(quick.is_diagonal(), careful.is_diagonal());
                assert!(!careful.was_mended());
            }
        }
    }
}

#[test]
fn polar_root_is_the_symmetric_root_at_any_scales() {
    let context = Context { runner: &Runner::with_threads(1), lapack: &NoLapack(Ok(())) };
    for p in (1..=18).chain([31, 32, 33, 50, 64]) {
        for (factors, spread, unit) in
            [(2 * p, 1.0, 1.0), (p, 1.0, 1e-250), (p + 2, 30.0, 1e250), (p + 2, 1e5, 1.0)]
        {
            let (sigma, factor) = read(&(covariance(p, factors, spread) * unit), &context);
            let root = polar::symmetric_root(&factor.lower).unwrap();
            let error = roots::root_error(&root, &sigma, 0.0, &context).unwrap();
            assert!(error < 4e-15, "p = {p}, spread {spread}: {error:e}");
            let spectrum = factor.accurate_spectrum(sigma.sd(), &context).unwrap();
            let gaps = root
                - &spectrum.scaled
                    * scaled_columns(
                        spectrum.scaled.clone(),
                        spectrum.sd.iter().map(|sd| sd.recip()),
                    )
                    .transpose();
            for (row, sd) in gaps.row_iter().zip(sigma.sd()) {
                assert!(row.amax() < 3e-14 * sd, "p = {p}, spread {spread}: {:e}", row.amax() / sd);
            }
        }
    }
}

#[test]
fn scales_too_far_apart_for_the_polar_root_are_left_to_rotations() {
    let context = Context { runner: &Runner::with_threads(1), lapack: &NoLapack(Ok(())) };
    for spread in [1e12, 1e140] {
        let (sigma, factor) = read(&covariance(6, 9, spread), &context);
        assert_eq!(polar::symmetric_root(&factor.lower), None);
        let root = factor.root(RootKind::Symmetric, &sigma, &context).unwrap();
        assert!(roots::root_error(&root, &sigma, 0.0, &context).unwrap() < 1e-14);
    }
}

#[test]
fn parts_need_an_order_that_is_a_permutation() {
    let is_taken = |order: &[usize]| {
        DenseFactor::from_parts(Matrix::identity(3, 3), order.to_vec(), 0.0).is_ok()
    };
    assert!(is_taken(&[0, 1, 2]) && is_taken(&[2, 0, 1]));
    assert!(!is_taken(&[0, 1, 1]) && !is_taken(&[0, 1]) && !is_taken(&[1, 2, 3]));
}

/// Stands in for the host's LAPACK, and notes whether it was asked for an SVD.
#[derive(Default)]
struct Host(std::cell::Cell<bool>);

impl Lapack for Host {
    fn eigen_as_r(&self, symmetric: &Matrix) -> Result<Option<Eigen>> {
        Ok(symmetric_eigen(symmetric).map(|(values, vectors)| Eigen::sorted(&values, &vectors)))
    }

    fn eigen(&self, _: &Matrix) -> Result<Option<Eigen>> {
        Ok(None)
    }

    fn pivoted_cholesky(&self, _: &Matrix) -> Result<Option<(Matrix, Vec<usize>)>> {
        Ok(None)
    }

    fn svd(&self, _tall: &Matrix) -> Result<Option<Svd>> {
        self.0.set(true);
        Ok(None)
    }
}

fn compatible_root(matrix: &Matrix, kind: CompatibleRoot, host: &Host) -> Result<Flawed<Matrix>> {
    let context = Context { runner: &Runner::with_threads(1), lapack: host };
    Square { values: matrix.as_slice(), p: matrix.nrows() }
        .compatible_root(kind, true, 1e-6, &context)
}

#[test]
fn mass_root_is_a_root_whether_or_not_it_needs_a_factor() {
    for (factors, spread) in [(24, 1.0), (24, 30.0), (24, 1e6), (9, 1.0)] {
        let sigma = covariance(12, factors, spread);
        let (root, flaw) = compatible_root(&sigma, CompatibleRoot::Mass, &Host::default()).unwrap();
        assert!(
            flaw.is_none() && (&root * root.transpose() - &sigma).amax() < 1e-13 * sigma.amax()
        );
        assert_eq!(root.column_iter().filter(|axis| axis.amax() > 0.0).count(), factors.min(12));
    }
}

#[test]
fn an_svd_is_borrowed_only_where_asymmetry_would_show() {
    let borrows = |spread: f64, asymmetry: f64| {
        let (mut sigma, host) = (covariance(10, 30, spread), Host::default());
        sigma[(0, 9)] *= 1.0 + asymmetry;
        compatible_root(&sigma, CompatibleRoot::Svd, &host).unwrap();
        host.0.get()
    };
    assert!(!borrows(1.0, 1e-10) && !borrows(300.0, f64::EPSILON));
    assert!(borrows(300.0, 1e-10) && borrows(1e5, f64::EPSILON));
}

#[test]
fn asymmetry_is_found_wherever_it_lies() {
    let (exact, host) = (covariance(19, 40, 1.0), Host::default());
    for (row, column) in (0..19).flat_map(|row| (0..row).map(move |column| (row, column))) {
        let (mut sigma, flaw) = (exact.clone(), Some(Error::Asymmetric { row, column }));
        sigma[(column, row)] += 1.0;
        assert_eq!(compatible_root(&sigma, CompatibleRoot::Eigen, &host).err(), flaw);
        assert_eq!(compatible_root(&sigma, CompatibleRoot::Mass, &host).unwrap().1, flaw);
    }
}
