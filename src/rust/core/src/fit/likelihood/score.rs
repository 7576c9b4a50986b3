//! The log likelihood's gradient, in the user's own parameters.

use super::block::{RowWhitening, WhitenedBlock};
use super::conditional_rows::{conditional_rows, RowScore};
use super::e_step::{sum_rows, Wanted};
use super::rowwise::{Keeps, WhitenedLaw};
use crate::density::PRECISION;
use crate::linalg::{column, dot, multiply_each, write_products, Product};
use crate::mixing::Builtin;
use crate::runtime::{blocks, dispatch, Block, Centre, Rows, Runner, Simd, Strip, TILE};
use crate::{ensure, Matrix, Result};

/// Terms of this size that cancel leave an error of 1e-6.
const MOST_CANCELLED: f64 = 1e10;

pub struct Score {
    pub ln_likelihood: f64,
    /// Summed over the rows.
    pub location: Vec<f64>,
    /// The symmetric `G` for which the change is the sum of `G` times that in sigma.
    pub sigma: Matrix,
    pub ncp: Vec<f64>,
    pub skew: Vec<f64>,
    pub law: Vec<f64>,
    /// The rows that depend on a custom law's tail beyond its table.
    pub extrapolated: usize,
    pub is_inexact: bool,
}

impl Score {
    /// Every derivative is `slope`, for `p` variables and a law with so many `parameters`.
    pub fn constant(ln_likelihood: f64, slope: f64, p: usize, parameters: usize) -> Self {
        let [location, ncp, skew] = std::array::from_fn(|_| vec![slope; p]);
        let (sigma, law) = (Matrix::from_element(p, p, slope), vec![slope; parameters]);
        Self { ln_likelihood, location, sigma, ncp, skew, law, extrapolated: 0, is_inexact: false }
    }
}

/// Calls `work` on the rows that count. A row of weight zero may be anywhere, so it is left out.
fn with_counted<T>(
    law: &WhitenedLaw,
    (rows, has_missing, weights): (Rows, bool, Option<&[f64]>),
    runner: &Runner,
    work: impl FnOnce(&RowWhitening, Option<&[usize]>) -> Result<T>,
) -> Result<T> {
    ensure(weights.is_none_or(|weights| weights.len() == rows.n()))?;
    let keeps: Keeps = &|row, observed| observed > 0 && weights.is_none_or(|all| all[row] > 0.0);
    let drops_some = has_missing || weights.is_some_and(|all| all.contains(&0.0));
    law.with_rows(&law.x.observing(rows), (drops_some.then_some(keeps), weights), runner, work)
}

/// A whitened score of a vector, as one of the user's own.
fn natural(whitener: &Matrix, score: &[f64]) -> Vec<f64> {
    (0..score.len()).map(|k| dot(&column(whitener, k)[k..], &score[k..])).collect()
}

/// `rows` has the rows, whether those with missing entries count by their margins, and any weights.
/// Where each row has a location, `by_row` gets each one's score.
pub fn score(
    law: &WhitenedLaw,
    builtin: Builtin,
    rows: (Rows, bool, Option<&[f64]>),
    runner: &Runner,
    by_row: &mut [f64],
) -> Result<Score> {
    let (WhitenedLaw { mixing, whitener, .. }, x) = (law, &law.x.observing(rows.0));
    let (n, p) = (x.rows.n(), x.rows.p());
    let slopes = builtin.slopes(mixing, 1.0);
    let member = (*mixing, &slopes[..]);
    let is_by_row = matches!(x.centre, Centre::PerRow { .. });
    ensure(by_row.len() == if is_by_row { n * p } else { 0 })?;
    let sums = with_counted(law, rows, runner, |whitening, order| {
        let count = whitening.data.rows.n();
        if count == 0 || !is_by_row {
            by_row.fill(0.0);
            let jobs = std::iter::repeat(());
            let pass = || sum_rows(whitening, member, Wanted::SCORE, runner, jobs, |_, _, ()| ());
            return (count > 0).then(pass).transpose();
        }
        let mut grouped = vec![0.0; order.map_or(0, |_| count * p)];
        let out = if order.is_some() { &mut grouped } else { &mut *by_row };
        let jobs = blocks(out, count, whitening.data.block_rows());
        let product = Product::new(&whitener.transpose());
        let sums =
            sum_rows(whitening, member, Wanted::SCORE, runner, jobs, |rows, by, mut out| {
                unwhiten(rows, &by.moments.means[PRECISION], &product, &mut out)
            })?;
        if let Some(order) = order {
            by_row.fill(0.0);
            for (to, from) in by_row.chunks_mut(n).zip(grouped.chunks(count)) {
                order.iter().zip(from).for_each(|(&row, &value)| to[row] = value);
            }
        }
        Ok(Some(sums))
    })?;
    if let Some(weights) = rows.2 {
        by_row.chunks_mut(n.max(1)).for_each(|own| multiply_each(own, weights));
    }
    let Some(sums) = sums else { return Ok(Score::constant(0.0, 0.0, p, slopes.len())) };
    let [ncp, skew] = sums.drifts().map(|score| natural(whitener, &score));
    Ok(Score {
        ln_likelihood: sums.ln_likelihood,
        location: natural(whitener, sums.coefficients().as_slice()),
        sigma: sandwich(whitener, sums.whitener() * -0.5, runner)?,
        ncp,
        skew,
        extrapolated: sums.extrapolated,
        is_inexact: sums.cancelled > MOST_CANCELLED,
        law: sums.law,
    })
}

/// Room for the rows' shares of a [`Score`]. Each part has a row for each observation, but `sigma`,
/// which has a matrix for each in turn.
pub struct RowScores<'a> {
    pub ln_likelihood: &'a mut [f64],
    pub location: &'a mut [f64],
    pub sigma: &'a mut [f64],
    pub drifts: [&'a mut [f64]; 2],
    pub law: &'a mut [f64],
}

impl RowScores<'_> {
    pub fn clear(&mut self) {
        self.ln_likelihood.fill(0.0);
        self.fill_derivatives(0.0);
    }

    pub fn fill_derivatives(&mut self, value: f64) {
        let Self { location, sigma, drifts: [ncp, skew], law, .. } = self;
        [location, sigma, ncp, skew, law].into_iter().for_each(|part| part.fill(value));
    }
}

/// Writes each row's share of [`score`], and returns what it says of the whole.
pub fn score_by_row(
    law: &WhitenedLaw,
    builtin: Builtin,
    rows: (Rows, bool, Option<&[f64]>),
    runner: &Runner,
    out: &mut RowScores,
) -> Result<Score> {
    let (WhitenedLaw { mixing, whitener, .. }, n, p) = (law, rows.0.n(), rows.0.p());
    let slopes = builtin.slopes(mixing, 1.0);
    out.clear();
    with_counted(law, rows, runner, |whitening, order| {
        let mut whole = Score::constant(0.0, 0.0, p, slopes.len());
        if whitening.data.rows.n() == 0 {
            return Ok(whole);
        }
        let (sums, runs) =
            conditional_rows(whitening, (mixing, &slopes), (Wanted::SCORE, false), runner)?;
        let (mut by_place, transposed) = (vec![None; n], whitener.transpose());
        for (run, row) in runs.iter().flat_map(|run| run.rows.iter().map(move |row| (run, row))) {
            by_place[order.map_or(row.index, |order| order[row.index])] = Some((run, row));
        }
        let weight = |place: usize| rows.2.map_or(1.0, |weights| weights[place]);
        let mut vectors = vec![[Vec::new(), Vec::new(), Vec::new()]; n];
        let jobs = out.sigma.chunks_mut(p * p).zip(&mut vectors).zip(&by_place).enumerate();
        let nanoseconds = n as f64 * (300.0 + 0.2 * p.pow(3) as f64);
        runner.for_each(nanoseconds, jobs, |(place, ((sigma, vectors), found))| {
            let Some((run, row)) = found else { return };
            let RowScore { location, whitener: middle, drifts: [ncp, skew] } = run.score(row);
            let mut own = &transposed * middle * whitener * (-0.5 * weight(place));
            own.fill_upper_triangle_with_lower_triangle();
            sigma.copy_from_slice(own.as_slice());
            *vectors = [location, ncp, skew].map(|score| natural(whitener, &score));
        })?;
        for (place, (found, [location, ncp, skew])) in by_place.iter().zip(&vectors).enumerate() {
            let Some((_, row)) = found else { continue };
            let RowScores { drifts: [by_ncp, by_skew], .. } = out;
            let parts = [&mut *out.ln_likelihood, out.location, by_ncp, by_skew, out.law];
            for (to, values) in
                parts.into_iter().zip([&vec![row.ln_density], location, ncp, skew, &row.law])
            {
                values.iter().enumerate().for_each(|(k, x)| to[k * n + place] = weight(place) * x);
            }
        }
        (whole.ln_likelihood, whole.extrapolated) = (sums.ln_likelihood, sums.extrapolated);
        Ok(Score { is_inexact: sums.cancelled > MOST_CANCELLED, ..whole })
    })
}

/// `lower' middle lower`, for a symmetric `middle`.
fn sandwich(lower: &Matrix, mut middle: Matrix, runner: &Runner) -> Result<Matrix> {
    let (p, product) = (lower.nrows(), Product::new(&lower.transpose()));
    for _ in 0..2 {
        let mut next = Matrix::zeros(p, p);
        let (jobs, tile) = (blocks(next.as_mut_slice(), p, TILE), || vec![Strip::ZERO; p]);
        runner.run(p as f64 * product.nanoseconds(), jobs, tile, |tile, mut out| {
            let rows = out.first..out.first + out.rows();
            for (k, strip) in tile.iter_mut().enumerate() {
                strip.0[..rows.len()].copy_from_slice(&column(&middle, k)[rows.clone()]);
            }
            multiply(tile, &product, 0, &mut out);
        })?;
        next.transpose_mut();
        middle = next;
    }
    middle.fill_upper_triangle_with_lower_triangle();
    Ok(middle)
}

/// Writes each row's score of its location.
fn unwhiten(block: &WhitenedBlock, precisions: &[f64], product: &Product, out: &mut Block) {
    let mut tile = vec![Strip::ZERO; product.outputs()];
    for start in (0..block.count()).step_by(TILE) {
        for (k, strip) in tile.iter_mut().enumerate() {
            write_products(&mut strip.0, &block.columns.get(k)[start..], &precisions[start..]);
        }
        multiply(&tile, product, start, out);
    }
}

dispatch!(fn multiply = multiply_kernel(tile: &[Strip], product: &Product, start: usize, out: &mut Block));

#[inline(always)]
fn multiply_kernel<S: Simd>(tile: &[Strip], product: &Product, start: usize, out: &mut Block) {
    let mut sums = Product::SUMS;
    for panel in 0..product.panels() {
        let outputs = product.apply::<S>(panel, tile, &mut sums);
        for (&variable, strip) in outputs.iter().zip(&sums) {
            out.store(start, variable, strip);
        }
    }
}
