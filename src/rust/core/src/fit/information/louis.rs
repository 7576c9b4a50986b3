//! The information on sigma, as the mean of the complete data's less the variance of their score,
//! both given the rows (Louis 1982, JRSS B 44, 226-233).
//!
//! Let `e = z / W - v - W g` be a row's normal part, `P` the projection on its observed directions,
//! and `F = E[e e'] - P / 2`. For entries `(i, j)` and `(k, l)` of the whitener's step, it adds
//! `P_jk F_li + P_jl F_ki + P_ik F_lj + P_il F_kj - Cov(e_i e_j, e_k e_l)`. The first four terms
//! are summed over a pattern's rows before they are spread. The last is a sum of at most four
//! outer products, since `e_i e_j` is linear in `W^-2`, `W^-1`, `W` and `W^2`.

use super::observed::Information;
use crate::fit::likelihood::{conditional_rows, ConditionalRow, ConditionalRun};
use crate::linalg::blocked::add_outer_square;
use crate::linalg::{add_scaled, column, is_zero};
use crate::runtime::Task;
use crate::{Matrix, Result};

/// Outer products that are added together, and patterns.
const CHUNK: usize = 512;
const PATTERNS: usize = 32;

/// Appends vectors whose outer products add up to `weight` times a row's covariance term.
fn push_roots(run: &ConditionalRun, row: &ConditionalRow, weight: f64, out: &mut Vec<f64>) {
    let (z, v, g) = (&run.residual(row), &run.ncp, &run.skew);
    // Each power of `W`, with what multiplies it: the factor times `a b' + b a'`.
    let all = [(-2, 0.5, z, z), (-1, -1.0, z, v), (1, 1.0, v, g), (2, 0.5, g, g)];
    let terms: Vec<_> = all.iter().filter(|term| !is_zero(term.2) && !is_zero(term.3)).collect();
    let mut covariance = Matrix::from_fn(terms.len(), terms.len(), |a, b| {
        row.moment(terms[a].0 + terms[b].0) - row.moment(terms[a].0) * row.moment(terms[b].0)
    });
    for first in 0..terms.len() {
        // What is left of a variance may be rounding.
        if covariance[(first, first)] <= 1e-13 * row.moment(2 * terms[first].0) {
            continue;
        }
        let root = covariance.column(first) / covariance[(first, first)].sqrt();
        covariance -= &root * root.transpose();
        for j in 0..z.len() {
            let start = out.len();
            out.resize(start + z.len() - j, 0.0);
            for (&&(_, factor, a, b), share) in terms.iter().zip(&root).skip(first) {
                let factor = factor * share * weight.sqrt();
                add_scaled(&mut out[start..], factor * b[j], &a[j..]);
                add_scaled(&mut out[start..], factor * a[j], &b[j..]);
            }
        }
    }
}

/// Adds the first four terms, from each pattern's `P` and its sum of `F`.
fn add_complete(of: &Information, patterns: &[[Matrix; 2]], matrix: &mut Matrix) -> Result<()> {
    let (layout, size) = (&of.rates.layout, matrix.nrows());
    let (p, starts) = (layout.p, Vec::from_iter(layout.diagonal()));
    let entries: Vec<_> = (0..p).flat_map(|j| (j..p).map(move |i| (i, j))).collect();
    let columns = matrix.as_mut_slice().chunks_mut(size).skip(layout.triangle.start).zip(entries);
    let nanoseconds = (patterns.len() * size * size) as f64;
    of.runner.for_each(nanoseconds, columns, |(own, (i, j))| {
        for [projection, sum] in patterns {
            let [pi, pj, fi, fj] =
                [(projection, i), (projection, j), (sum, i), (sum, j)].map(|(of, k)| column(of, k));
            for l in j..p {
                let from = if l == j { i } else { l };
                let places = own[starts[l] + from - l..][..p - from].iter_mut().zip(from..);
                for (to, k) in places {
                    *to += pj[k] * fi[l] + pj[l] * fi[k] + pi[k] * fj[l] + pi[l] * fj[k];
                }
            }
        }
    })
}

/// Adds sigma's block to the lower triangle of the information.
pub(super) fn sigma_information(of: &Information, matrix: &mut Matrix) -> Result<()> {
    let (sample, layout) = (of.sample, &of.rates.layout);
    let (p, size, member) = (layout.p, layout.triangle.len(), (&*of.member.mixing, &[][..]));
    let (_, runs) = sample
        .whitened(&of.point, |rows| conditional_rows(rows, member, (of.wanted, true), of.runner))?;
    let (mut patterns, mut roots) = (Vec::new(), Vec::with_capacity((CHUNK + 4) * size));
    for pattern in runs.chunk_by(|a, b| a.basis == b.basis) {
        let (mut sum, mut total) = (Matrix::zeros(p, p), 0.0);
        for (run, row) in pattern.iter().flat_map(|run| run.rows.iter().map(move |row| (run, row)))
        {
            let weight = sample.mean_weight * sample.weight(row.index);
            run.add_scatter(row, weight, &mut sum);
            total += weight;
            push_roots(run, row, weight, &mut roots);
            if roots.len() >= CHUNK * size || row.index + 1 == sample.rows() {
                let chunk = Matrix::from_vec(size, roots.len() / size, roots);
                add_outer_square(matrix, layout.triangle.start, -1.0, &chunk, of.runner)?;
                roots = chunk.data.into();
                roots.clear();
            }
            of.runner.advance(Task::Rows, sample.rows())?;
        }
        let projection = pattern[0].projection();
        sum -= 0.5 * total * &projection;
        patterns.push([projection, sum]);
        if patterns.len() == PATTERNS {
            add_complete(of, &std::mem::take(&mut patterns), matrix)?;
        }
    }
    add_complete(of, &patterns, matrix)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::covariance::tests::normals;
    use crate::fit::{maximise, FitData, FitProblem, InitialGuess, ModelForm, Named};
    use crate::runtime::{Rows, Runner};

    #[test]
    fn the_formula_is_the_slope_of_the_score() {
        let (n, runner, noise) = (300, &Runner::with_threads(1), normals(300, 5, 1));
        let x = Matrix::from_fn(n, 3, |row, k| match (0.4 * noise[(row, 4)]).exp() {
            _ if (row + 2 * k) % 7 == 0 || (row % 31 == 0 && k > 0) => f64::NAN,
            w => w * (noise[(row, k)] + noise[(row, 3)] + 0.3) + 0.3 * w * w,
        });
        let weights: Vec<f64> = (0..n).map(|row| (1 + row % 3) as f64).collect();
        let rows = Rows::real(x.as_slice(), n, 3).unwrap();
        let sample = &FitData::new(&rows, None, Some(&weights), runner).unwrap();
        for family in [Named::Student, Named::Slash, Named::Lognormal] {
            for drifts in [[false, false], [true, false], [false, true], [true, true]] {
                let form = ModelForm { family: &family, drifts, held: &[] };
                let problem = FitProblem::new(sample, form, (1e-10, 500), runner);
                let fit = maximise(&problem, &InitialGuess::default()).unwrap();
                let of =
                    Information::new(sample, form, (&fit.parameters, &[false]), runner).unwrap();
                let (size, triangle) = (of.rates.layout.size(), of.rates.layout.triangle.clone());
                let mut matrix = Matrix::zeros(size, size);
                sigma_information(&of, &mut matrix).unwrap();
                for k in triangle.clone() {
                    let axis: Vec<f64> = (0..size).map(|at| f64::from(at == k)).collect();
                    let slopes = of.product(&axis, 1.0).unwrap().unwrap();
                    let is_close =
                        |at: usize| (matrix[(at, k)] - slopes[at]).abs() < 1e-5 * slopes[k];
                    assert!((k..triangle.end).all(is_close), "{family:?}, {drifts:?}, {k}");
                }
            }
        }
    }
}
