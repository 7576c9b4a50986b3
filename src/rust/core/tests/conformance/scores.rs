//! The likelihood's gradient against the normal's, averaged over `W` by a plain quadrature.

use crate::covariances::{Case, Structure};
use crate::harness::{assert_close, law, on_every_path, rows};
use crate::known_laws::{self, KnownLaw};
use crate::plain::algebra::{dot, row, shifted, solve_rows, times_transposed};
use crate::plain::inputs::Inputs;
use scalemix_core::fit::{score, WhitenedLaw};
use scalemix_core::mixing::Builtin;
use scalemix_core::Matrix;

/// Two groups of lanes, and a part of one.
const ROWS: usize = 37;

/// Whitened: a row for each of the location, `ncp` and `skew`; and the score of sigma.
fn plain_score(known: &KnownLaw, z: &Matrix, [v, g]: [&[f64]; 2]) -> (Matrix, Matrix) {
    let (p, nodes) = (z.ncols(), known.nodes());
    let (mut shifts, mut sigma) = (Matrix::zeros(3, p), Matrix::identity(p, p) * -(ROWS as f64));
    for z in (0..ROWS).map(|i| row(z, i)) {
        // The residual is a combination of z, v and g, so its moments follow from these.
        let (mut total, mut means, mut residual) = (0.0, Matrix::zeros(3, 3), vec![0.0; p]);
        for &(w, mass) in &nodes {
            (0..p).for_each(|k| residual[k] = z[k] / w - v[k] - w * g[k]);
            let share = mass * (-(p as f64) * w.ln() - 0.5 * dot(&residual, &residual)).exp();
            let powers = [1.0 / w, 1.0, w];
            total += share;
            (0..9)
                .filter(|_| share > 0.0)
                .for_each(|k| means[k] += share * powers[k / 3] * powers[k % 3]);
        }
        let vectors = Matrix::from_fn(3, p, |part, k| [z[k], -v[k], -g[k]][part]);
        let weighted = means / total * &vectors;
        sigma += vectors.transpose() * &weighted;
        shifts += weighted;
    }
    (shifts, 0.5 * sigma)
}

#[test]
fn every_laws_score_is_the_mean_of_the_normals() {
    for known in known_laws::all() {
        for (p, drift) in [(1, 0.4), (5, 0.0), (5, 0.4), (33, 0.1)] {
            let (case, mut inputs) = (Case::new(Structure::Dense, p), Inputs(p as u64));
            let mut z = inputs.standard(ROWS, p);
            for (i, mut row) in z.row_iter_mut().enumerate() {
                row *= (0.4 + 0.07 * i as f64) * (p as f64).sqrt() / row.norm();
            }
            let x = shifted(&times_transposed(&z, &case.root), &case.centre);
            let whitened = inputs.standard(2, p) * drift;
            let drifts = times_transposed(&whitened, &case.root);
            let (shifts, sigma) = plain_score(&known, &z, [&row(&whitened, 0), &row(&whitened, 1)]);
            let whitener = solve_rows(&case.root, &Matrix::identity(p, p)).transpose();
            let (shifts, sigma) = (shifts * &whitener, whitener.transpose() * sigma * &whitener);
            on_every_path(|context| {
                let (mixing, factor) = (known.mixing(), case.factored(context).1);
                let (ncp, skew) = (row(&drifts, 0), row(&drifts, 1));
                let law = law(&mixing, &case.centre, factor.into(), [&ncp, &skew]);
                let (law, rows) = (WhitenedLaw::new(&law).unwrap(), (rows(&x), false, None));
                let found = score(&law, Builtin::Normal, rows, context.runner, &mut []).unwrap();
                let name = format!("{}, p = {p}, drift {drift}", known.name);
                let vectors = [found.location, found.ncp, found.skew].concat();
                let vectors = Matrix::from_row_slice(3, p, &vectors);
                assert_close(&name, &vectors, &shifts, |_, _| 1e-8 * shifts.amax());
                assert_close(&name, &found.sigma, &sigma, |_, _| 1e-8 * sigma.amax());
            });
        }
    }
}
