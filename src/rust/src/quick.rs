//! Short cuts for the small calls inside a sampler's loop, where R's checks would cost more than
//! the arithmetic. They take only plainly valid arguments, and return NULL for any doubt or
//! failure, on which R goes the ordinary way and words the error.

use crate::density::observations;
use crate::factor::{factor_of, peer_root, square, DEFAULT_TOL};
use crate::r_api::{field, filled, reals, Plain};
use crate::sample::draw_from_r;
use crate::seal::verify;
use crate::session::run;
use extendr_api::prelude::*;
use scalemix_core::density::{Density, Method, Noise, Plan};
use scalemix_core::error::intact;
use scalemix_core::factor::{Peer, PeerSymmetry, Symmetry, Workshop};
use scalemix_core::mixing::{Mixing, Normal};
use scalemix_core::random::Key;
use scalemix_core::rows::Centre;
use scalemix_core::sample::Sample;
use scalemix_core::Result;

/// Beyond these the checks in R are a small part of the cost.
const MOST_VALUES: f64 = 4096.0;
const MOST_VARIABLES: usize = 32;

/// The layouts of a finite mean vector and a matrix or intact factor that fit together.
fn parameters(mean: &Robj, sigma: &Robj) -> Option<[Plain; 2]> {
    let is_factor = !sigma.is_real() && sigma.inherits("cov_factor");
    let matrix = if is_factor {
        let is_current = field(sigma, "format").ok()?.as_integer() == Some(1);
        Plain::of(&verify(sigma).and_then(|()| field(sigma, "sigma")).ok().filter(|_| is_current)?)?
    } else {
        Plain::of(sigma)?
    };
    let vector = Plain::of(mean)?;
    let fits = matrix.is_matrix
        && matrix.rows == matrix.columns
        && !vector.is_matrix
        && vector.agrees_with(&matrix);
    let is_finite = reals(mean).ok()?.iter().all(|value| value.is_finite());
    (fits && is_finite && (1..=MOST_VARIABLES).contains(&vector.columns))
        .then_some([vector, matrix])
}

fn attempt(body: impl FnOnce(&Workshop) -> Result<Robj>) -> Robj {
    let result = run(body);
    // An interrupt is held back, and must reach R to be resumed.
    if result.is_real() || result.as_str() == Some("interrupted") {
        result
    } else {
        ().into()
    }
}

#[extendr]
fn rs_quick_draw(sigma: Robj, mean: Robj, n: Robj) -> Robj {
    let count =
        n.as_real().or_else(|| n.as_integer().map(f64::from)).filter(|_| n.class().is_none());
    let (Some(count), Some([vector, _])) = (count, parameters(&mean, &sigma)) else {
        return ().into();
    };
    let p = vector.columns;
    if count.fract() != 0.0 || !(0.0..=MOST_VALUES).contains(&(count * p as f64)) {
        return ().into();
    }
    attempt(|shop| {
        let (root, flaw) = peer_root(&sigma, Peer::Eigen, DEFAULT_TOL, true, shop)?;
        intact(flaw.is_none())?;
        let sample = Sample {
            n: count as usize,
            root: &root,
            centre: Centre::Shared(reals(&mean)?),
            mixture: None,
        };
        filled(sample.n, Some(p), |out| draw_from_r(&sample, true, None, None, shop.runner, out))
    })
}

#[extendr]
fn rs_quick_density(x: Robj, mean: Robj, sigma: Robj, log: Robj) -> Robj {
    let (Some(rows), Some(others), Some(log)) =
        (Plain::of(&x), parameters(&mean, &sigma), log.as_bool())
    else {
        return ().into();
    };
    if rows.has_row_names
        || x.len() as f64 > MOST_VALUES
        || !others.iter().all(|other| rows.agrees_with(other))
    {
        return ().into();
    }
    attempt(|shop| {
        let (factor, flaw) = if sigma.is_list() {
            (factor_of(&sigma, Symmetry::Check, shop)?, None)
        } else {
            square(&sigma)?.for_peer_density(
                PeerSymmetry::Tested(Symmetry::Upper),
                DEFAULT_TOL,
                shop,
            )?
        };
        let normal = Mixing::new(Normal);
        intact(!factor.is_singular() && flaw.is_none())?;
        let (x, density) = (
            observations(&x, &mean, rows.columns)?,
            Density::new(Some(&normal), &factor, &[], &[], shop)?,
        );
        let plan = Plan {
            method: Method::Exact,
            nodes: 0,
            noise: Noise::Keyed(Key(0)),
            log,
            with_error: false,
        };
        filled(rows.rows, None, |out| density.evaluate(&x, &plan, shop.runner, out).map(drop))
    })
}

extendr_module! {
    mod quick;
    fn rs_quick_draw;
    fn rs_quick_density;
}
