//! Scales each row of standard normals by the root of a matrix of its own.
//!
//! The rows that a function cannot serve are returned, in order and as they were.

use crate::covariance::{Flawed, Root, Slices, Square};
use crate::linalg::{BatchedCholesky, Context};
use crate::runtime::{blocks, dispatch, lanes, Block, Leftovers, Runner, Simd, Strip, TILE};
use crate::{ensure, Result};

/// Rows in a job of about 0.1 ms.
fn job_rows(nanoseconds: f64) -> usize {
    (1e5 / nanoseconds) as usize + 1
}

/// Scales by Cholesky factors, wherever a matrix is plainly positive definite.
pub fn unwhiten_by_cholesky(
    slices: &Slices,
    runner: &Runner,
    out: &mut [f64],
) -> Result<Vec<usize>> {
    let (n, p, left) = (slices.count(), slices.p, Leftovers::default());
    ensure(out.len() == n * p)?;
    if p > BatchedCholesky::MOST_VARIABLES {
        return Ok((0..n).collect());
    }
    let each = BatchedCholesky::nanoseconds(p);
    let jobs = blocks(out, n, job_rows(each).next_multiple_of(TILE));
    let scratch = || (BatchedCholesky::new(p), vec![Strip::ZERO; p]);
    runner.run(n as f64 * each, jobs, scratch, |own, mut block| {
        left.add(unwhiten(slices, own, &mut block))
    })?;
    Ok(left.in_order())
}

/// A tile's factors and normals.
type FactorTile = (BatchedCholesky, Vec<Strip>);

dispatch!(fn unwhiten = kernel(slices: &Slices, tile: &mut FactorTile, block: &mut Block) -> Vec<usize>);

#[inline(always)]
fn kernel<S: Simd>(slices: &Slices, tile: &mut FactorTile, block: &mut Block) -> Vec<usize> {
    let ((factors, normals), mut left) = (tile, Vec::new());
    for start in (0..block.rows()).step_by(TILE) {
        let count = TILE.min(block.rows() - start);
        factors.factor::<S>(slices.values, block.first + start, None);
        for (strip, column) in normals.iter_mut().zip(&block.columns) {
            strip.0[..count].copy_from_slice(&column[start..start + count]);
        }
        for (variable, own) in normals.iter().enumerate() {
            let scaled = factors.unwhiten::<S>(variable, normals);
            let values =
                lanes!(k < TILE => if factors.is_plain[k] { scaled.0[k] } else { own.0[k] });
            block.store(start, variable, &Strip(values));
        }
        left.extend((0..count).filter(|&k| !factors.is_plain[k]).map(|k| block.first + start + k));
    }
    left
}

/// Scales by `root`, wherever that finds no flaw and has no need of the host.
pub fn unwhiten_by_roots(
    slices: &Slices,
    root: impl Fn(Square, &Context) -> Result<Flawed<Root<'static>>> + Sync,
    runner: &Runner,
    out: &mut [f64],
) -> Result<Vec<usize>> {
    /// A larger matrix keeps the threads busy by itself.
    const MOST_VARIABLES: usize = 64;
    let (n, p, left) = (slices.count(), slices.p, Leftovers::default());
    ensure(out.len() == n * p)?;
    if p > MOST_VARIABLES {
        return Ok((0..n).collect());
    }
    let each = 1e3 + 10.0 * BatchedCholesky::nanoseconds(p);
    runner.for_each(n as f64 * each, blocks(out, n, job_rows(each)), |mut block| {
        let (own, first) = (Runner::with_threads(1), block.first);
        let context = Context::on_any_thread(&own);
        let is_left = |&row: &usize| {
            let Ok((root, None)) = root(slices.get(row), &context) else { return true };
            root.unwhiten(block.columns.iter_mut().map(|column| &mut column[row - first]));
            false
        };
        left.add((first..n.min(first + job_rows(each))).filter(is_left).collect());
    })?;
    Ok(left.in_order())
}
