//! Draws under a matrix for each row.

use crate::failure::Result;
use crate::read::{FirstFlaw, Sigma};
use scalemix_core::covariance::{Flawed, Root};

/// Scales the `rows` that the threads have left by the `root` of their matrices, on R's thread.
pub fn scale_rest<'r>(
    sigma: &Sigma<'r>,
    rows: Vec<usize>,
    root: impl Fn(&Sigma<'r>) -> scalemix_core::Result<Flawed<Root<'r>>>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let (n, mut first_flaw) = (out.len() / sigma.p, FirstFlaw::default());
    for row in rows {
        let own = sigma.of_row(row);
        let (root, flaw) = root(&own).map_err(own.blame())?;
        first_flaw.warn(&own, flaw)?;
        root.unwhiten(out[row..].iter_mut().step_by(n));
        sigma.call.runner().poll()?;
    }
    Ok(())
}
