//! Draws.

use crate::factor::{factor_of, peer_root, root_of, square};
use crate::law::mixing_of;
use crate::r_api::{self, filled, reals, RTwister};
use crate::session::{run, with_flaw};
use extendr_api::prelude::*;
use scalemix_core::error::intact;
use scalemix_core::factor::{Factor, Peer, Symmetry};
use scalemix_core::rows::{Block, Centre};
use scalemix_core::runner::Runner;
use scalemix_core::sample::{
    fill_from_twister, fill_serially, studentise, Finish, Mixture, Normals, Sample, Scales,
};
use scalemix_core::transform::Moments;
use scalemix_core::{Matrix, Result};

/// Fills `out` with standard normals, from `given` or else from R's stream.
fn fill_normals(
    given: Option<&[f64]>,
    by_row: bool,
    n: usize,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    if let Some(mut left) = given {
        intact(left.len() == out.len())?;
        let take = |chunk: &mut [f64]| {
            let (now, later) = left.split_at(chunk.len());
            chunk.copy_from_slice(now);
            left = later;
            Ok(())
        };
        return fill_serially(take, by_row, n, runner, out);
    }
    match RTwister::read()? {
        Some(mut stream) if !by_row => {
            fill_from_twister(&mut stream.twister, runner, out)?;
            stream.write()
        }
        Some(mut stream) => {
            let p = out.len() / n;
            let identity = Sample {
                n,
                root: &Matrix::identity(p, p),
                centre: Centre::Shared(&vec![0.0; p]),
                mixture: None,
            };
            identity.draw(Normals::Twister(&mut stream.twister), runner, out)?;
            stream.write()
        }
        None => fill_serially(r_api::normals, by_row, n, runner, out),
    }
}

/// Draws from `given` normals, or else from R's stream. `finish` gets each block of rows in turn,
/// once that stream has moved past all the normals.
pub fn draw_from_r(
    sample: &Sample,
    by_row: bool,
    given: Option<&[f64]>,
    finish: Option<Finish>,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    if sample.n == 0 {
        return Ok(());
    }
    let Some(mut stream) = (if by_row && given.is_none() { RTwister::read()? } else { None })
    else {
        fill_normals(given, by_row, sample.n, runner, out)?;
        return sample.draw_then(Normals::InPlace, finish, runner, out);
    };
    if finish.is_none() {
        sample.draw(Normals::Twister(&mut stream.twister), runner, out)?;
        return stream.write();
    }
    let mut start = stream.twister.clone();
    for chunk in out.chunks(1 << 22) {
        stream.twister.skip_normals(chunk.len());
        runner.poll()?;
    }
    stream.write()?;
    sample.draw_then(Normals::Twister(&mut start), finish, runner, out)
}

/// Normal draws from R's own stream; with a finite `df`, divided into t draws and moved by `shift`.
#[extendr]
fn rs_draw_as_peer(
    n: i32,
    mean: Robj,
    sigma: Robj,
    method: &str,
    tol: f64,
    check_symmetry: bool,
    by_row: bool,
    empirical: bool,
    normals: Robj,
    df: f64,
    shift: Robj,
) -> Robj {
    run(|shop| {
        let peer = match method {
            "mass" => Peer::Mass,
            "eigen" => Peer::Eigen,
            "svd" => Peer::Svd,
            _ => Peer::Chol,
        };
        let (root, flaw) = peer_root(&sigma, peer, tol, check_symmetry, shop)?;
        let normals = (!normals.is_null()).then(|| reals(&normals)).transpose()?;
        let (n, p, runner) = (n as usize, root.nrows(), shop.runner);
        if empirical {
            let factor = if sigma.is_list() {
                factor_of(&sigma, Symmetry::Check, shop)?
            } else {
                match square(&sigma)?.strictly(Symmetry::Check, tol, shop) {
                    Err(error) if error.is_flaw() => Factor::of_root(&root, shop)?,
                    outcome => outcome?.1,
                }
            };
            let moments = Moments {
                mean: reals(&mean)?,
                factor: &factor,
                root: Some(&root),
                principal: peer == Peer::Mass,
            };
            intact(moments.mean.len() == p)?;
            moments.check_rows(n)?;
            let draws = filled(n, Some(p), |out| {
                fill_normals(normals, by_row, n, runner, out)?;
                moments.impose(n, shop, out)
            })?;
            return with_flaw(draws, flaw);
        }
        let sample =
            Sample { n, root: &root, centre: Centre::new(reals(&mean)?, n, p)?, mixture: None };
        let to_t = |block: &mut Block| {
            let mut chisq = vec![0.0; block.rows()];
            r_api::chi_squared(df, &mut chisq)?;
            studentise(&mut chisq, df, &Centre::new(reals(&shift)?, n, p)?, block);
            Ok(())
        };
        let draws = filled(n, Some(p), |out| {
            draw_from_r(&sample, by_row, normals, df.is_finite().then_some(&to_t), runner, out)
        })?;
        with_flaw(draws, flaw)
    })
}

/// Draws of a scale mixture from native streams. `scales`, if not NULL, holds each row's `W`,
/// and `key` the two uniforms that were drawn before them.
#[extendr]
fn rs_draw_mixture(
    n: i32,
    law: Robj,
    location: Robj,
    sigma: Robj,
    ncp: Robj,
    skew: Robj,
    scales: Robj,
    key: Robj,
) -> Robj {
    run(|shop| {
        let root = root_of(&sigma, shop)?;
        let (n, p) = (n as usize, root.nrows());
        let mixing = if scales.is_null() { Some(mixing_of(&law)?) } else { None };
        filled(n, Some(p), |out| {
            let key = if let &[high, low] = reals(&key)? {
                r_api::key_from([high, low])
            } else {
                r_api::key()?
            };
            let scales = match &mixing {
                Some(mixing) => Scales::Drawn(mixing.sampler()?, key.child(1)),
                None => Scales::Given(reals(&scales)?),
            };
            let mixture = Some(Mixture { scales, ncp: reals(&ncp)?, skew: reals(&skew)? });
            let sample =
                Sample { n, root: &root, centre: Centre::new(reals(&location)?, n, p)?, mixture };
            sample.draw(Normals::Native(key.child(0)), shop.runner, out)
        })
    })
}

extendr_module! {
    mod sample;
    fn rs_draw_as_peer;
    fn rs_draw_mixture;
}
