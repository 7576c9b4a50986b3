//! Exact draws of each row's missing entries, given its observed ones.
//!
//! `W` is drawn from its law given the row. In whitened coordinates the observed directions then
//! keep the row's values, and the missing ones take those of `W (v + e) + W^2 g`, for a standard
//! normal `e`. So no pattern needs a factor of its own.

use super::block::{Run, WhitenedBlock};
use super::rowwise::WhitenedLaw;
use crate::density::InnerProducts;
use crate::linalg::add_scaled;
use crate::linalg::cholesky::solve_lower;
use crate::mixing::{scale_given, Mixing, ScaleWeight};
use crate::random::{fill_normal, Key};
use crate::runtime::{ensure_memory, Rows, Runner};
use crate::{ensure, Error, Result};
use std::sync::Arc;

/// Writes draws of `ln W` given one of some rows.
pub fn draw_ln_scales(
    base: &Arc<Mixing>,
    (products, row): (&InnerProducts, usize),
    key: Key,
    out: &mut [f64],
) -> Result<()> {
    let (kernel, reduced) = products.position(row);
    match scale_given(base, ScaleWeight::of_row(kernel, reduced)) {
        // On a pole, `W` is zero.
        Err(Error::Improper) => out.fill(f64::NEG_INFINITY),
        given => given?.draw_few(&mut key.stream(), out),
    }
    Ok(())
}

/// Writes draws of one row, less its location, one after another.
fn draw_row(
    (law, base): (&WhitenedLaw, &Arc<Mixing>),
    (block, run, row): (&WhitenedBlock, &Run, usize),
    key: Key,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    let p = run.ncp.len();
    let mut ln_scales = vec![0.0; out.len() / p];
    draw_ln_scales(base, (&block.products, row), key.child(0), &mut ln_scales)?;
    let (mut stream, mut normals) = (key.child(1).stream(), vec![0.0; run.basis.len() / p]);
    for (draw, ln_scale) in out.chunks_mut(p).zip(ln_scales) {
        let (w, [ncp, skew]) = (ln_scale.exp(), &law.drifts);
        for (k, to) in draw.iter_mut().enumerate() {
            *to =
                block.columns.get(k)[row] + w * (ncp[k] - run.ncp[k] + w * (skew[k] - run.skew[k]));
        }
        fill_normal(&mut stream, &mut normals);
        run.basis.chunks(p).zip(&normals).for_each(|(axis, e)| add_scaled(draw, w * e, axis));
        solve_lower(&law.whitener, draw);
        runner.poll_after((1000 + p * p) as f64)?;
    }
    Ok(())
}

/// Writes copies of the rows, one after another, each with its own draws of the missing entries.
/// `base` is the law's own `W`. More copies leave the earlier ones as they were.
pub fn conditional_draws(
    (law, base): (&WhitenedLaw, &Arc<Mixing>),
    rows: Rows,
    key: Key,
    runner: &Runner,
    out: &mut [f64],
) -> Result<()> {
    /// A row's own law of `W`, and one draw from it.
    const NANOSECONDS: [f64; 2] = [2e4, 2e3];
    let (x, n, p) = (&law.x.observing(rows), rows.n(), rows.p());
    if out.is_empty() {
        return Ok(());
    }
    let copies = out.len() / (n * p);
    ensure(out.len() == copies * n * p)?;
    out.chunks_mut(n).enumerate().for_each(|(column, to)| rows.copy_column(column % p, 0, to));
    law.with_rows(x, (Some(&|_, observed| observed < p), None), runner, |whitening, order| {
        let (order, each) = (order.unwrap_or_default(), copies * p);
        ensure_memory(order.len() * each)?;
        let mut draws = vec![0.0; order.len() * each];
        let jobs = draws.chunks_mut(each * whitening.data.block_rows());
        let nanoseconds = NANOSECONDS[0] + NANOSECONDS[1] * copies as f64;
        let work = |block: &mut WhitenedBlock, (): &mut (), draws: &mut [f64], runner: &Runner| {
            let mut places =
                block.runs.iter().flat_map(|run| run.rows.clone().map(move |row| (run, row)));
            places.try_for_each(|(run, row)| {
                let (key, out) = (key.child(order[block.first + row]), &mut draws[row * each..]);
                draw_row((law, base), (block, run, row), key, runner, &mut out[..each])
            })
        };
        whitening.for_blocks(nanoseconds, runner, jobs, |_| (), work)?;
        for (&row, draws) in order.iter().zip(draws.chunks(each)) {
            for column in (0..p).filter(|&column| rows.get(row, column).is_nan()) {
                for at in (column..each).step_by(p) {
                    out[at * n + row] = x.centre.get(row, column) + draws[at];
                }
            }
        }
        Ok(())
    })
}
