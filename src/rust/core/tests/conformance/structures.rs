//! Every kind of structured factor against plain dense algebra.

use crate::covariances::ROUNDING;
use crate::harness::{assert_close, on_every_path, request, rows, written};
use crate::plain::algebra::{
    cholesky, ln_diagonal_product, row, solve_rows, squared_lengths, times_transposed,
};
use crate::plain::inputs::Inputs;
use scalemix_core::covariance::{precision, Factor, LowRank, Root, Square, Structure};
use scalemix_core::density::{squared_distances, DensityRequest, Method, Notes};
use scalemix_core::distribution::Distribution;
use scalemix_core::draw::{Draws, Normals};
use scalemix_core::linalg::{Context, Supernodal};
use scalemix_core::runtime::Runner;
use scalemix_core::Matrix;

/// Either side of a panel and of a vector's lanes.
const DIMENSIONS: [usize; 8] = [1, 2, 4, 5, 9, 17, 38, 70];

/// A structure, and the root that it should have.
type Check<'a> = &'a dyn Fn(&str, &Structure, &Matrix, &Context);

fn low_rank(p: usize, factors: usize, noiseless: usize, check: Check) {
    let mut inputs = Inputs((100 * p + factors) as u64);
    let units = inputs.vector(p, -6.0, 6.0).into_iter().map(f64::exp).collect::<Vec<_>>();
    let loadings = Matrix::from_fn(p, factors, |j, _| units[j] * inputs.between(-1.0, 1.0));
    let has_noise = |j: usize| f64::from(j % 3 != 1 || j >= 3 * noiseless);
    let sd = Vec::from_iter((0..p).map(|j| has_noise(j) * units[j] * inputs.between(0.3, 1.0)));
    let mut sigma = times_transposed(&loadings, &loadings);
    (0..p).for_each(|j| sigma[(j, j)] += sd[j] * sd[j]);
    on_every_path(|context| {
        let own = LowRank::new(loadings.as_slice().into(), (&sd).into(), context.runner).unwrap();
        let name = format!("{factors} factors, {noiseless} noiseless, p = {p}");
        check(&name, &Structure::LowRank(own), &cholesky(&sigma), context);
    });
}

fn dense_precision(p: usize, check: Check) {
    let wide = Inputs(p as u64).standard(p, 2 * p + 2);
    let root = cholesky(&times_transposed(&wide, &wide));
    let inverse = solve_rows(&root, &Matrix::identity(p, p));
    let given = times_transposed(&inverse, &inverse);
    on_every_path(|context| {
        let (given, mut lower) = (Square { values: given.as_slice(), p }, vec![f64::NAN; p * p]);
        precision::reversed_factor(given, 1e-8, &mut lower, context).unwrap();
        let own = Supernodal::reversed(lower.as_slice(), p).unwrap();
        check(&format!("precision, p = {p}"), &Structure::Precision(own), &root, context);
    });
}

/// Supernodes of 1 to 9 columns, in a shuffled order, with NaN wherever nothing may be read.
fn sparse_precision(p: usize, check: Check) {
    let mut inputs = Inputs(p as u64);
    let order = Vec::from_iter((0..p).map(|k| ((11 * k + 3) % p) as i32));
    let (mut starts, mut places, mut values) = ([vec![0], vec![0], vec![0]], vec![], vec![]);
    let (mut lower, mut first) = (Matrix::zeros(p, p), 0);
    while first < p {
        let end = p.min(first + 1 + (5 * starts[0].len()) % 9);
        let later = (end..p).filter(|_| inputs.between(0.0, 1.0) < 0.3);
        let own = Vec::from_iter((first..end).chain(later));
        for (k, &i) in (first..end).flat_map(|k| own.iter().map(move |i| (k, i))) {
            let entry = inputs.between(-0.3, 0.3) + 1.5 * f64::from(i == k);
            lower[(i, k)] = entry * f64::from(i >= k);
            values.push(if i >= k { entry } else { f64::NAN });
        }
        places.extend(own.iter().map(|&i| i as i32));
        starts
            .iter_mut()
            .zip([end, places.len(), values.len()])
            .for_each(|(to, at)| to.push(at as i32));
        first = end;
    }
    let (inverse, mut root) = (solve_rows(&lower, &Matrix::identity(p, p)), Matrix::zeros(p, p));
    for (i, k) in (0..p).flat_map(|i| (0..p).map(move |k| (i, k))) {
        root[(order[i] as usize, order[k] as usize)] = inverse[(i, k)];
    }
    let own = Supernodal::new(&order, [&starts[0], &starts[1], &starts[2]], &places, &values);
    let structure = Structure::Precision(own.unwrap());
    on_every_path(|context| check(&format!("sparse, p = {p}"), &structure, &root, context));
}

fn for_each_structure(check: impl Fn(&str, &Structure, &Matrix, &Context)) {
    for p in DIMENSIONS {
        for (factors, noiseless) in [(0, 0), (1, 0), (3, 2), (7, 1)] {
            low_rank(p, factors, noiseless, &check);
        }
        dense_precision(p, &check);
        sparse_precision(p, &check);
    }
}

fn sd_of(root: &Matrix) -> Vec<f64> {
    squared_lengths(root).iter().map(|square| square.sqrt()).collect()
}

#[test]
fn its_matrices_and_products_are_those_of_its_root() {
    for_each_structure(|name, own, root, context| {
        let (p, sd, sigma) = (root.nrows(), sd_of(root), times_transposed(root, root));
        let (factor, runner) = (Factor::Structured(own.borrowed()), context.runner);
        let as_covariance = |i: usize, j: usize| ROUNDING * sd[i] * sd[j];
        assert_close(name, &own.root(runner).unwrap(), root, |i, _| ROUNDING * sd[i]);
        assert_close(name, &own.covariance(runner).unwrap(), &sigma, as_covariance);
        let dense = own.to_dense(context).unwrap().thin_root();
        assert_close(name, &dense, &cholesky(&sigma), |i, _| ROUNDING * sd[i]);
        let miss = factor.half_ln_det(context).unwrap() - ln_diagonal_product(&cholesky(&sigma));
        assert!(miss.abs() < ROUNDING * p as f64, "{name}: {miss:e}");

        let mut map = Inputs(7).standard(3, p);
        map.column_iter_mut().zip(&sd).for_each(|(mut own, sd)| own /= *sd);
        let product = written(p, 3, |out| {
            out.copy_from_slice(map.transpose().as_slice());
            own.multiply_columns(out, runner)
        });
        assert_close(name, &product, &times_transposed(&sigma, &map), |i, _| ROUNDING * sd[i]);
        let (image, of_image) = factor.mapped(&map, context).unwrap();
        let expected = times_transposed(&map, &product.transpose());
        assert_close(name, image.matrix(), &expected, |_, _| ROUNDING * p as f64);
        assert_eq!(of_image.rank(), p.min(3), "{name}");
    });
}

#[test]
fn its_draws_and_distances_are_those_of_its_root() {
    for_each_structure(|name, own, root, context| {
        let (p, sd) = (root.nrows(), sd_of(root));
        for n in [1, 8, 9, 33, 261] {
            let z = Inputs(n as u64).standard(n, p);
            let (expected, structured) =
                (times_transposed(&z, root), Root::Structured(own.borrowed()));
            let x = written(n, p, |out| {
                out.copy_from_slice(z.as_slice());
                let x = &Distribution::centred_normal(p, &structured);
                Draws { n, x, scales: None }.draw(Normals::InPlace, context.runner, out)
            });
            assert_close(name, &x, &expected, |_, j| ROUNDING * sd[j]);
            let law = Distribution::centred_normal(p, Factor::Structured(own.borrowed()));
            let squares = written(n, 1, |out| squared_distances(&law, rows(&x), context, out));
            assert_close(name, &squares, &squared_lengths(&z), |_, _| ROUNDING * p as f64);
        }
    });
}

#[test]
fn a_row_with_missing_entries_has_the_density_of_its_margin() {
    for_each_structure(|name, own, root, context| {
        let (n, p, sigma) = (5, root.nrows(), times_transposed(root, root));
        let mut x = times_transposed(&Inputs(3).standard(n, p), root);
        let seen = |i: usize| Vec::from_iter((0..p).filter(|j| *j == 0 || (j + i) % 3 > 0));
        let expected = Matrix::from_fn(n, 1, |i, _| {
            let lower = cholesky(&sigma.select_rows(&seen(i)).select_columns(&seen(i)));
            let values = Matrix::from_vec(1, p, row(&x, i)).select_columns(&seen(i));
            let constant = seen(i).len() as f64 * std::f64::consts::TAU.ln();
            -0.5 * (squared_lengths(&solve_rows(&lower, &values))[0] + constant)
                - ln_diagonal_product(&lower)
        });
        (0..n).for_each(|i| {
            (0..p).filter(|j| !seen(i).contains(j)).for_each(|j| x[(i, j)] = f64::NAN)
        });
        let (notes, law) =
            (Notes::default(), Distribution::centred_normal(p, Factor::Structured(own.borrowed())));
        let request =
            DensityRequest { marginal: true, ..request(Method::Exact, 0, &notes, context) };
        let found = written(n, 1, |out| request.evaluate(&law, rows(&x), out));
        assert_close(name, &found, &expected, |_, _| ROUNDING * p as f64);
    });
}

#[test]
fn variables_with_no_noise_have_no_more_rank_than_their_loadings() {
    let runner = &Runner::with_threads(1);
    for (p, factors) in [(2, 1), (9, 3), (500, 4)] {
        let mut loadings = Inputs(p as u64).standard(p, factors);
        // The second variable follows from the first, before the factors are used up.
        (0..factors).for_each(|c| loadings[(1, c)] = -3.0 * loadings[(0, c)]);
        let own = LowRank::new(loadings.as_slice().into(), vec![0.0; p].into(), runner).unwrap();
        assert_eq!(own.rank(), factors);
        let root = Structure::LowRank(own).root(runner).unwrap();
        let expected = times_transposed(&loadings, &loadings);
        assert_close("singular", &times_transposed(&root, &root), &expected, |_, _| ROUNDING);
    }
}
