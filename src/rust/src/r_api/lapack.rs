//! The LAPACK that R itself uses. Trailing arguments are Fortran's hidden string lengths.

use scalemix_core::factor::{Eigen, Lapack};
use scalemix_core::Matrix;
use std::ffi::c_int;

#[rustfmt::skip]
extern "C" {
    fn dsyevr_(job: &u8, range: &u8, triangle: &u8, n: &c_int, a: *mut f64, lda: &c_int,
        low: &f64, high: &f64, first: &c_int, last: &c_int, tolerance: &f64, found: &mut c_int,
        values: *mut f64, vectors: *mut f64, ldz: &c_int, support: *mut c_int,
        work: *mut f64, lwork: &c_int, iwork: *mut c_int, liwork: &c_int, info: &mut c_int,
        _: usize, _: usize, _: usize);
    fn dsyevd_(job: &u8, triangle: &u8, n: &c_int, a: *mut f64, lda: &c_int, values: *mut f64,
        work: *mut f64, lwork: &c_int, iwork: *mut c_int, liwork: &c_int, info: &mut c_int,
        _: usize, _: usize);
    fn dgesdd_(job: &u8, m: &c_int, n: &c_int, a: *mut f64, lda: &c_int, values: *mut f64,
        u: *mut f64, ldu: &c_int, vt: *mut f64, ldvt: &c_int, work: *mut f64, lwork: &c_int,
        iwork: *mut c_int, info: &mut c_int, _: usize);
    fn dpstrf_(triangle: &u8, n: &c_int, a: *mut f64, lda: &c_int, pivot: *mut c_int,
        rank: &mut c_int, tolerance: &f64, work: *mut f64, info: &mut c_int, _: usize);
}

pub struct RLapack;

/// Calls `routine(work, lwork, iwork, liwork)` to ask how much workspace it wants, then in earnest.
fn with_workspace(
    mut routine: impl FnMut(*mut f64, c_int, *mut c_int, c_int) -> c_int,
) -> Option<()> {
    let (mut reals, mut integers) = (0.0, 0);
    (routine(&mut reals, -1, &mut integers, -1) == 0 && reals < f64::from(c_int::MAX))
        .then_some(())?;
    let (mut work, mut iwork) = (vec![0.0; reals as usize], vec![0; integers as usize]);
    (routine(work.as_mut_ptr(), reals as c_int, iwork.as_mut_ptr(), integers) == 0).then_some(())
}

// SAFETY (each call): every array has the size that LAPACK documents for these arguments.
impl Lapack for RLapack {
    fn eigen_as_r(&self, symmetric: &Matrix) -> Option<Eigen> {
        let p = symmetric.nrows();
        let (n, mut a) = (p as c_int, symmetric.clone());
        let (mut values, mut vectors, mut support) =
            (vec![0.0; p], Matrix::zeros(p, p), vec![0; 2 * p]);
        with_workspace(|work, lwork, iwork, liwork| {
            let (mut found, mut info) = (0, 0);
            #[rustfmt::skip]
            unsafe {
                dsyevr_(&b'V', &b'A', &b'L', &n, a.as_mut_ptr(), &n, &0.0, &0.0, &0, &0, &0.0,
                    &mut found, values.as_mut_ptr(), vectors.as_mut_ptr(), &n, support.as_mut_ptr(),
                    work, &lwork, iwork, &liwork, &mut info, 1, 1, 1)
            };
            info
        })?;
        Some(Eigen::sorted(&values, &vectors))
    }

    fn eigen(&self, symmetric: &Matrix) -> Option<Eigen> {
        let (n, mut a, mut values) =
            (symmetric.nrows() as c_int, symmetric.clone(), vec![0.0; symmetric.nrows()]);
        with_workspace(|work, lwork, iwork, liwork| {
            let mut info = 0;
            #[rustfmt::skip]
            unsafe {
                dsyevd_(&b'V', &b'L', &n, a.as_mut_ptr(), &n, values.as_mut_ptr(),
                    work, &lwork, iwork, &liwork, &mut info, 1, 1)
            };
            info
        })?;
        Some(Eigen::sorted(&values, &a))
    }

    fn right_singular_vectors(&self, mut tall: Matrix) -> Option<Matrix> {
        let (rows, p) = tall.shape();
        let (m, n) = (rows as c_int, p as c_int);
        (rows >= p).then_some(())?;
        let (mut values, mut u, mut vt, mut iwork) =
            (vec![0.0; p], vec![0.0; rows * p], Matrix::zeros(p, p), vec![0; 8 * p]);
        with_workspace(|work, lwork, _, _| {
            let mut info = 0;
            #[rustfmt::skip]
            unsafe {
                dgesdd_(&b'S', &m, &n, tall.as_mut_ptr(), &m, values.as_mut_ptr(), u.as_mut_ptr(), &m,
                    vt.as_mut_ptr(), &n, work, &lwork, iwork.as_mut_ptr(), &mut info, 1)
            };
            info
        })?;
        Some(vt)
    }

    fn pivoted_cholesky(&self, symmetric: &Matrix) -> Option<(Matrix, Vec<usize>)> {
        let p = symmetric.nrows();
        let (n, mut a) = (p as c_int, symmetric.clone());
        let (mut pivot, mut work, mut rank, mut info) = (vec![0; p], vec![0.0; 2 * p], 0, 0);
        // A zero tolerance carries on to the smallest variances, with the same pivots as R's.
        #[rustfmt::skip]
        unsafe {
            dpstrf_(&b'U', &n, a.as_mut_ptr(), &n, pivot.as_mut_ptr(), &mut rank, &0.0,
                work.as_mut_ptr(), &mut info, 1)
        };
        let order = pivot
            .iter()
            .map(|&variable| usize::try_from(variable - 1).ok())
            .collect::<Option<_>>()?;
        (info >= 0).then(|| (a.resize_vertically(rank as usize, 0.0), order))
    }
}
