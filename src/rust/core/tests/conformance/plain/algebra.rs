//! Dense linear algebra by its definitions.

use scalemix_core::Matrix;

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub fn row(matrix: &Matrix, i: usize) -> Vec<f64> {
    matrix.row(i).iter().copied().collect()
}

/// `a b'`.
pub fn times_transposed(a: &Matrix, b: &Matrix) -> Matrix {
    assert_eq!(a.ncols(), b.ncols());
    let [left, right] = [a, b].map(|m| (0..m.nrows()).map(|i| row(m, i)).collect::<Vec<_>>());
    Matrix::from_fn(a.nrows(), b.nrows(), |i, j| dot(&left[i], &right[j]))
}

/// `a' a`.
pub fn gram(a: &Matrix) -> Matrix {
    times_transposed(&a.transpose(), &a.transpose())
}

pub fn cholesky(sigma: &Matrix) -> Matrix {
    let p = sigma.nrows();
    let mut lower = Matrix::zeros(p, p);
    for j in 0..p {
        for i in j..p {
            let rest = sigma[(i, j)] - (0..j).map(|k| lower[(i, k)] * lower[(j, k)]).sum::<f64>();
            lower[(i, j)] = if i == j { rest.sqrt() } else { rest / lower[(j, j)] };
        }
    }
    lower
}

pub fn ln_diagonal_product(matrix: &Matrix) -> f64 {
    (0..matrix.nrows()).map(|k| matrix[(k, k)].ln()).sum()
}

/// Replaces each row `x` by the `z` that solves `lower z = x`.
pub fn solve_rows(lower: &Matrix, x: &Matrix) -> Matrix {
    let mut z = x.clone();
    for j in 0..z.ncols() {
        for i in 0..z.nrows() {
            let known: f64 = (0..j).map(|k| lower[(j, k)] * z[(i, k)]).sum();
            z[(i, j)] = (x[(i, j)] - known) / lower[(j, j)];
        }
    }
    z
}

/// Adds `centre` to each row.
pub fn shifted(x: &Matrix, centre: &[f64]) -> Matrix {
    Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)] + centre[j])
}

/// The squared length of each row, as a column.
pub fn squared_lengths(x: &Matrix) -> Matrix {
    Matrix::from_fn(x.nrows(), 1, |i, _| x.row(i).iter().map(|value| value * value).sum())
}

/// The column means, and the covariance with divisor `n - 1`.
pub fn moments(x: &Matrix) -> (Vec<f64>, Matrix) {
    let n = x.nrows() as f64;
    let mean: Vec<f64> = x.column_iter().map(|column| column.iter().sum::<f64>() / n).collect();
    let centred = Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)] - mean[j]);
    (mean, gram(&centred) / (n - 1.0))
}
