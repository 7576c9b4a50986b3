use super::*;
use crate::covariance::tests::{covariance, normals, read};
use crate::distribution::Distribution;
use crate::linalg::{Context, NoLapack};
use crate::mixing::{Gig, Lognormal, Mixing, Normal};
use crate::random::Key;
use crate::runtime::{Centre, Rows, Runner, MISSING, TILE};

#[test]
fn a_density_does_not_depend_on_the_number_of_rows() {
    let context = Context { runner: &Runner::with_threads(1), lapack: &NoLapack(Ok(())) };
    let laws = [
        Mixing::new(Normal),
        Mixing::new(Gig::student(3.0).unwrap()),
        Mixing::new(Lognormal::new(1.0).unwrap()),
    ];
    let methods = [
        (Method::Auto, 0),
        (Method::Shift, 32),
        (Method::Shift, 13),
        (Method::Shift, 1),
        (Method::Shift, 70),
    ];
    for (p, factors) in [(1, 3), (2, 4), (7, 9), (7, 5), (43, 60)] {
        let (_, factor) = read(&covariance(p, factors, 10.0), &context);
        let mut x = normals(2 * TILE + 2, factor.rank(), 1) * factor.thin_root().transpose();
        x[(1, 0)] = MISSING;
        x[(3, p - 1)] = f64::INFINITY;
        x[(4, 0)] += 1.0;
        x.fill_row(5, 0.0);
        let (origin, ncp, skew) = (vec![0.0; p], normals(p, 1, 2), normals(p, 1, 3));
        for (law, (method, nodes)) in
            laws.iter().flat_map(|law| methods.map(|method| (law, method)))
        {
            for (ncp, skew) in [
                (&origin[..], &origin[..]),
                (ncp.as_slice(), &origin),
                (ncp.as_slice(), skew.as_slice()),
            ] {
                let (location, notes) = (Centre::Shared(&origin), Notes::default());
                let law =
                    Distribution::new(Some(law), location, (&factor).into(), [ncp, skew]).unwrap();
                let request = DensityRequest {
                    method,
                    nodes,
                    log: true,
                    with_error: false,
                    marginal: false,
                    allow_singular: true,
                    has_spike: true,
                    randomness: Randomness::Keys(&|| Ok(Key(7))),
                    source: None,
                    notes: &notes,
                    context: &context,
                };
                let bits = |n: usize| {
                    let (first, mut out) = (x.rows(0, n).into_owned(), vec![0.0; n]);
                    let rows = Rows::real(first.as_slice(), n, p).unwrap();
                    request.evaluate(&law, rows, &mut out).unwrap();
                    out.into_iter().map(f64::to_bits).collect::<Vec<_>>()
                };
                let all = bits(x.nrows());
                for n in [0, 1, 3, 8, 9, 16, TILE + 2] {
                    assert_eq!(bits(n), all[..n], "{n} x {p}, {method:?} at {nodes}");
                }
            }
        }
    }
}
