//! Every density method against a plain quadrature over `W`.

use crate::covariances::{Case, Structure};
use crate::harness::{assert_close, law, on_every_path, request, rows, written};
use crate::known_laws::{self, ClosedForm, KnownLaw};
use crate::plain::algebra::{dot, ln_diagonal_product, row, shifted, times_transposed};
use crate::plain::inputs::Inputs;
use scalemix_core::density::{DensityRequest, Method, Notes};
use scalemix_core::linalg::Context;
use scalemix_core::mixing::Mixing;
use scalemix_core::{Error, Matrix, Result};
use std::f64::consts::TAU;

/// A tile and a part of one.
const ROWS: usize = 37;
const NODES: usize = 32;
const QUADRATURE_ERROR: f64 = 1e-9;

struct Problem {
    name: String,
    case: Case,
    x: Matrix,
    ncp: Vec<f64>,
    skew: Vec<f64>,
    has_closed_form: bool,
    ln_densities: Matrix,
    /// The variance of `f(x | W) / f(x)`, averaged over the rows.
    relative_variance: f64,
}

impl Problem {
    fn new(known: &KnownLaw, p: usize, has_ncp: bool, has_skew: bool) -> Self {
        let (case, mut inputs) = (Case::new(Structure::Dense, p), Inputs(p as u64));
        let mut z = inputs.standard(ROWS, p);
        for (i, mut row) in z.row_iter_mut().enumerate() {
            row *= (0.4 + 0.07 * i as f64) * (p as f64).sqrt() / row.norm();
        }
        let [v, g] = [has_ncp, has_skew].map(|has| inputs.standard(1, p) * (0.4 * f64::from(has)));
        let [ncp, skew] = [&v, &g].map(|drift| row(&times_transposed(drift, &case.root), 0));
        let (v, g, nodes) = (row(&v, 0), row(&g, 0), known.nodes());
        let ln_constant = -0.5 * p as f64 * TAU.ln() - ln_diagonal_product(&case.root);
        let mut relative_variance = 0.0;
        let ln_densities = Matrix::from_fn(ROWS, 1, |i, _| {
            let (z, mut residual) = (row(&z, i), vec![0.0; p]);
            let (mut mean, mut mean_square) = (0.0, 0.0);
            for &(w, mass) in &nodes {
                (0..p).for_each(|k| residual[k] = z[k] / w - v[k] - w * g[k]);
                let given_w = (-(p as f64) * w.ln() - 0.5 * dot(&residual, &residual)).exp();
                mean += mass * given_w;
                mean_square += mass * given_w * given_w;
            }
            relative_variance += (mean_square / (mean * mean) - 1.0).max(0.0) / ROWS as f64;
            ln_constant + mean.ln()
        });
        Self {
            name: format!("{}, p = {p}, ncp {has_ncp}, skew {has_skew}", known.name),
            x: shifted(&times_transposed(&z, &case.root), &case.centre),
            has_closed_form: match known.closed_form {
                ClosedForm::Always => true,
                ClosedForm::WithoutNcp => !has_ncp,
                ClosedForm::Central => !has_ncp && !has_skew,
                ClosedForm::Never => false,
            },
            case,
            ncp,
            skew,
            ln_densities,
            relative_variance,
        }
    }

    fn with_every_drift(known: &KnownLaw, dimensions: &[usize]) -> Vec<Self> {
        let drifts = [(false, false), (true, false), (false, true), (true, true)];
        let of_size = |&p| drifts.map(|(ncp, skew)| Self::new(known, p, ncp, skew));
        dimensions.iter().flat_map(of_size).collect()
    }

    /// A column of values for each of several copies of the rows, all evaluated in one call.
    fn evaluate(
        &self,
        mixing: &Mixing,
        (method, log): (Method, bool),
        copies: usize,
        context: &Context,
    ) -> Result<Matrix> {
        let (_, factor) = self.case.factored(context);
        let law = law(mixing, &self.case.centre, factor.into(), [&self.ncp, &self.skew]);
        let notes = Notes::default();
        let request = DensityRequest { log, ..request(method, NODES, &notes, context) };
        let x = Matrix::from_fn(copies * ROWS, self.case.p, |i, j| self.x[(i % ROWS, j)]);
        let mut out = Matrix::from_element(ROWS, copies, f64::NAN);
        request.evaluate(&law, rows(&x), out.as_mut_slice())?;
        Ok(out)
    }
}

#[test]
fn closed_forms_and_quadrature_give_the_density() {
    for known in known_laws::all() {
        let problems = Problem::with_every_drift(&known, &[1, 2, 33]);
        on_every_path(|context| {
            let mixing = known.mixing();
            for problem in &problems {
                for method in [Method::Exact, Method::Auto, Method::Integrate] {
                    let what = format!("{method:?}, {}", problem.name);
                    let found = problem.evaluate(&mixing, (method, true), 1, context);
                    if method == Method::Exact && !problem.has_closed_form {
                        assert_eq!(found.err(), Some(Error::NoClosedForm), "{what}");
                    } else {
                        let found = found.expect(&what);
                        assert_close(&what, &found, &problem.ln_densities, |_, _| QUADRATURE_ERROR);
                    }
                }
            }
        });
    }
}

#[test]
fn estimators_are_unbiased_and_no_noisier_than_monte_carlo() {
    const COPIES: usize = 8;
    const STANDARD_ERRORS: f64 = 5.0;
    let count = (COPIES * ROWS) as f64;
    for known in known_laws::all() {
        // In more dimensions the sampled estimates are too skewed for a standard error to judge.
        let problems = Problem::with_every_drift(&known, &[1, 3]);
        on_every_path(|context| {
            let mixing = known.mixing();
            for problem in &problems {
                for method in [Method::Shift, Method::RiemannSum, Method::MonteCarlo] {
                    let what = format!("{method:?}, {}", problem.name);
                    let found =
                        problem.evaluate(&mixing, (method, false), COPIES, context).expect(&what);
                    let errors = found.map_with_location(|i, _, estimate| {
                        estimate / problem.ln_densities[i].exp() - 1.0
                    });
                    let (bias, standard_error) =
                        (errors.mean(), (errors.variance() / count).sqrt());
                    assert!(
                        bias.abs() < STANDARD_ERRORS * standard_error + QUADRATURE_ERROR,
                        "{what}: bias {bias:e}, standard error {standard_error:e}"
                    );
                    // Noise alone would otherwise excuse any bias.
                    let of_monte_carlo =
                        (problem.relative_variance / (NODES as f64 * count)).sqrt();
                    assert!(
                        standard_error < 2.0 * of_monte_carlo + QUADRATURE_ERROR,
                        "{what}: standard error {standard_error:e}, against {of_monte_carlo:e}"
                    );
                }
            }
        });
    }
}

#[test]
fn a_marginal_law_is_the_joint_one_integrated_and_serves_a_row_with_a_gap() {
    const STEP: f64 = 0.05;
    for known in [known_laws::normal(), known_laws::student(), known_laws::in_parts()] {
        let problem = Problem::new(&known, 2, true, true);
        let (case, value) = (&problem.case, problem.x[(9, 1)]);
        // The first variable at `sinh` of even steps, which reaches a heavy tail.
        let steps: Vec<f64> = (-300..=300).map(|k| STEP * f64::from(k)).collect();
        let first = |i: usize| case.centre[0] + case.sd[0] * steps[i].sinh();
        let line = Matrix::from_fn(steps.len(), 2, |i, j| [first(i), value][j]);
        on_every_path(|context| {
            let (mixing, notes, factor) =
                (known.mixing(), Notes::default(), case.factored(context).1);
            let joint = law(&mixing, &case.centre, factor.into(), [&problem.ncp, &problem.skew]);
            let request = DensityRequest {
                log: false,
                marginal: true,
                ..request(Method::Auto, 0, &notes, context)
            };
            let density =
                |law, x: &Matrix| written(x.nrows(), 1, |out| request.evaluate(law, rows(x), out));
            let terms = density(&joint, &line);
            let integral: f64 =
                terms.iter().zip(&steps).map(|(f, t)| f * case.sd[0] * STEP * t.cosh()).sum();
            let marginal = joint.marginal(&[1], context).unwrap();
            let alone = density(&marginal, &Matrix::from_element(1, 1, value))[0];
            let with_gap = density(&joint, &Matrix::from_row_slice(1, 2, &[f64::NAN, value]))[0];
            for found in [alone, with_gap] {
                assert!(
                    (found / integral - 1.0).abs() < 1e-7,
                    "{}: {found}, not {integral}",
                    known.name
                );
            }
        });
    }
}
