//! Scales each row of standard normals by the root of a matrix of its own.
//!
//! The rows that a function cannot serve are returned, in order and as they were.

use crate::error::intact;
use crate::factor::{Abreast, Flawed, Slices, Square, Workshop};
use crate::rows::{blocks, Block, Strip, TILE};
use crate::runner::{Leftovers, Runner};
use crate::simd::{dispatch, Simd};
use crate::{Matrix, Result};

/// Rows in a job of about 0.1 ms.
fn job_rows(nanoseconds: f64) -> usize {
    (1e5 / nanoseconds) as usize + 1
}

/// Scales by Cholesky factors, wherever a matrix is plainly positive definite.
pub fn scale_by_cholesky(slices: &Slices, runner: &Runner, out: &mut [f64]) -> Result<Vec<usize>> {
    let (n, p, left) = (slices.count(), slices.p, Leftovers::default());
    intact(out.len() == n * p)?;
    if p > Abreast::MOST_VARIABLES {
        return Ok((0..n).collect());
    }
    let each = Abreast::nanoseconds(p);
    runner.run(
        n as f64 * each,
        blocks(out, n, job_rows(each).next_multiple_of(TILE)),
        || (Abreast::new(p), vec![Strip::ZERO; p]),
        |(factors, normals), mut block| left.add(colour(slices, factors, normals, &mut block)),
    )?;
    Ok(left.in_order())
}

dispatch!(fn colour = colour_kernel(slices: &Slices, factors: &mut Abreast, normals: &mut [Strip], block: &mut Block) -> Vec<usize>);

#[inline(always)]
fn colour_kernel<S: Simd>(
    slices: &Slices,
    factors: &mut Abreast,
    normals: &mut [Strip],
    block: &mut Block,
) -> Vec<usize> {
    let mut left = Vec::new();
    for start in (0..block.rows()).step_by(TILE) {
        let count = TILE.min(block.rows() - start);
        factors.factor::<S>(slices, block.first + start, None);
        for (strip, column) in normals.iter_mut().zip(&block.columns) {
            strip.0[..count].copy_from_slice(&column[start..start + count]);
        }
        for (variable, own) in normals.iter().enumerate() {
            let mut values = factors.colour::<S>(variable, normals);
            for ((value, own), is_plain) in values.0.iter_mut().zip(own.0).zip(factors.is_plain) {
                *value = if is_plain { *value } else { own };
            }
            block.store(start, variable, &values);
        }
        left.extend((0..count).filter(|&k| !factors.is_plain[k]).map(|k| block.first + start + k));
    }
    left
}

/// Scales by `root`, wherever that finds no flaw and has no need of the host.
pub fn scale_by_roots(
    slices: &Slices,
    root: impl Fn(Square, &Workshop) -> Result<Flawed<Matrix>> + Sync,
    runner: &Runner,
    out: &mut [f64],
) -> Result<Vec<usize>> {
    /// A larger matrix keeps the threads busy by itself.
    const MOST_VARIABLES: usize = 64;
    let (n, p, left) = (slices.count(), slices.p, Leftovers::default());
    intact(out.len() == n * p)?;
    if p > MOST_VARIABLES {
        return Ok((0..n).collect());
    }
    let each = 1e3 + 10.0 * Abreast::nanoseconds(p);
    runner.run(
        n as f64 * each,
        blocks(out, n, job_rows(each)),
        || Runner::with_threads(1),
        |own, mut block| {
            let (shop, first) = (Workshop::on_any_thread(own), block.first);
            let is_left = |&row: &usize| {
                let Ok((root, None)) = root(slices.get(row), &shop) else { return true };
                scale_row(&root, block.columns.iter_mut().map(|column| &mut column[row - first]));
                false
            };
            left.add((first..n.min(first + job_rows(each))).filter(is_left).collect());
        },
    )?;
    Ok(left.in_order())
}

/// Replaces the entries of a row by their product with `root`.
pub fn scale_row<'a>(root: &Matrix, entries: impl Iterator<Item = &'a mut f64>) {
    let entries: Vec<&mut f64> = entries.collect();
    let normals =
        nalgebra::DVector::from_iterator(entries.len(), entries.iter().map(|entry| **entry));
    entries.into_iter().zip(&(root * normals)).for_each(|(entry, value)| *entry = *value);
}
