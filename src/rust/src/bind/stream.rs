//! Normals that consume R's stream as mvtnorm and MASS do.

use crate::r_api::{Generator, RTwister};
use scalemix_core::error::intact;
use scalemix_core::rows::Centre;
use scalemix_core::runner::Runner;
use scalemix_core::sample::{fill_from_twister, fill_serially, Finish, Normals, Sample};
use scalemix_core::{Matrix, Result};

/// Fills `out` with standard normals, from `given` or else from R's stream.
pub fn fill_normals(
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
        None => {
            fill_serially(|chunk| Generator::once(|own| own.normals(chunk)), by_row, n, runner, out)
        }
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
