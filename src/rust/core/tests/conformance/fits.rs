//! Maxima of the likelihood against closed forms, and against the t's density written out.

use crate::covariances::{Case, Structure};
use crate::harness::{assert_close, on_every_path, rows};
use crate::plain::algebra::{ln_diagonal_product, moments, shifted, solve_rows, squared_lengths};
use crate::plain::inputs::Inputs;
use scalemix_core::fit::{
    maximise, Collapse, Family, FitData, FitProblem, FitRefusal, FitResult, Fixed, InitialGuess,
    MaximumLikelihood, ModelForm, Named, Outcome, Parameters, UserFamily,
};
use scalemix_core::linalg::Context;
use scalemix_core::mixing::Builtin;
use scalemix_core::Matrix;
use statrs::function::gamma::ln_gamma;
use std::f64::consts::PI;
use std::sync::Arc;

const N: usize = 150;

/// Rows whose scales range over a factor of twenty.
fn heavy_tailed(p: usize) -> Matrix {
    let (case, mut inputs) = (Case::new(Structure::Dense, p), Inputs(p as u64));
    let mut x = inputs.standard(N, p) * case.root.transpose();
    x.row_iter_mut().for_each(|mut row| row /= inputs.between(0.05, 1.0));
    shifted(&x, &case.centre)
}

fn fit(x: &Matrix, family: &dyn Family, context: &Context) -> FitResult<MaximumLikelihood> {
    let (runner, form) = (context.runner, ModelForm { family, drifts: [false; 2], held: &[] });
    let sample = &FitData::new(&rows(x), None, None, runner)?;
    let problem = FitProblem::new(sample, form, (1e-10, 500), runner);
    maximise(&problem, &InitialGuess::default())
}

fn t_log_likelihood(x: &Matrix, Parameters { coefficients, lower, law, .. }: &Parameters) -> f64 {
    let (df, p) = (law[0], x.ncols() as f64);
    let z = solve_rows(lower, &shifted(x, (-coefficients).as_slice()));
    let ln_constant = ln_gamma(0.5 * (df + p))
        - ln_gamma(0.5 * df)
        - 0.5 * p * (PI * df).ln()
        - ln_diagonal_product(lower);
    squared_lengths(&z).iter().map(|zz| ln_constant - 0.5 * (df + p) * (zz / df).ln_1p()).sum()
}

#[test]
fn the_normals_maximum_has_the_samples_moments() {
    for p in [1, 2, 7] {
        let x = heavy_tailed(p);
        let (mean, covariance) = moments(&x);
        let (mean, expected) = (Matrix::from_vec(1, p, mean), covariance * (1.0 - 1.0 / N as f64));
        let sd = |k: usize| expected[(k, k)].sqrt();
        on_every_path(|context| {
            let normal = Fixed(Arc::new(Builtin::Normal.mixing().unwrap()));
            let found = fit(&x, &normal, context).unwrap().parameters;
            assert_close("mean", &found.coefficients, &mean, |_, j| 1e-8 * sd(j));
            let sigma = found.sigma(context.runner).unwrap();
            assert_close("sigma", &sigma, &expected, |i, j| 1e-8 * sd(i) * sd(j));
        });
    }
}

#[test]
fn the_ts_maximum_has_its_stated_height_and_is_above_all_its_neighbours() {
    for p in [1, 2, 5] {
        let x = heavy_tailed(p);
        on_every_path(|context| {
            let found = fit(&x, &Named::Student, context).unwrap();
            assert_eq!(found.outcome, Outcome::Converged);
            let height = t_log_likelihood(&x, &found.parameters);
            assert!((found.ln_likelihood - height).abs() < 1e-9 * height.abs(), "p = {p}");
            for step in [-1e-3, 1e-3] {
                let assert_is_lower = |change: &dyn Fn(&mut Parameters)| {
                    let mut other = found.parameters.clone();
                    change(&mut other);
                    assert!(t_log_likelihood(&x, &other) < height, "p = {p}");
                };
                assert_is_lower(&|at| at.law[0] *= 1.0 + step);
                for i in 0..p {
                    let step = step * found.parameters.lower[(i, i)];
                    assert_is_lower(&|at| at.coefficients[i] += step);
                    (0..=i).for_each(|j| assert_is_lower(&|at| at.lower[(i, j)] += step));
                }
            }
        });
    }
}

#[test]
fn a_users_family_reaches_the_named_ones_maximum_from_beyond_its_first_range() {
    let x = heavy_tailed(2);
    let law = |df: &[f64]| Ok(Builtin::Student { df: df[0] }.mixing().ok().map(Arc::new));
    on_every_path(|context| {
        let expected = fit(&x, &Named::Student, context).unwrap().ln_likelihood;
        // The first range reaches down to `e^-9` times the start.
        for df in [5.0, 1e5] {
            let family = UserFamily::new(&law, vec![df], [&[0.0], &[f64::INFINITY]]);
            let found = fit(&x, &family, context).unwrap();
            assert_eq!(found.outcome, Outcome::Converged, "from {df}");
            assert!((found.ln_likelihood - expected).abs() < 1e-6, "from {df}");
        }
    });
}

#[test]
fn rows_on_a_plane_have_no_maximum() {
    let mut x = heavy_tailed(3);
    x.set_column(2, &(x.column(0) - 2.0 * x.column(1)));
    on_every_path(|context| {
        let plane = Collapse::Plane { columns: vec![0, 1, 2], count: N };
        assert_eq!(fit(&x, &Named::Student, context).err(), Some(FitRefusal::Collapse(plane)));
    });
}
