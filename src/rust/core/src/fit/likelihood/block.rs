//! A block of rows, whitened and reduced to their products.
//!
//! A missing entry needs no factor of its own. It could lie anywhere along its column of the
//! whitener, so the marginal row is the whitened one with those directions projected out.

use super::cross_product::Columns;
use crate::density::InnerProducts;
use crate::fit::model::{GroupedRows, Pattern};
use crate::linalg::{column, dot, is_zero, project_out, scale_by, simd_add_scaled, Product};
use crate::runtime::{dispatch, ensure_memory, lanes, Centre, Runner, Simd, Strip, TILE};
use crate::special::LN_2PI;
use crate::{Matrix, Result};
use std::ops::Range;

/// What turns rows into products.
pub struct RowWhitening<'a> {
    pub data: GroupedRows<'a>,
    /// The lower triangular inverse of sigma's factor.
    pub whitener: &'a Matrix,
    /// Whitened.
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
    centre: Centre<'a>,
    product: Product,
    ln_determinant: f64,
}

impl<'a> RowWhitening<'a> {
    /// Rows are measured from `centre`, and then from `coefficients` times their covariates.
    pub fn new(
        data: GroupedRows<'a>,
        centre: Centre<'a>,
        coefficients: Option<&Matrix>,
        whitener: &'a Matrix,
        [ncp, skew]: [&'a [f64]; 2],
    ) -> Self {
        let p = whitener.nrows();
        let mut entries = whitener.as_slice().to_vec();
        coefficients.inspect(|&coefficients| entries.extend(&-(whitener * coefficients)));
        let product = Product::new(&Matrix::from_vec(p, entries.len() / p, entries));
        let ln_determinant = (0..p).map(|k| whitener[(k, k)].ln()).sum();
        Self { data, whitener, ncp, skew, centre, product, ln_determinant }
    }

    pub fn has_drift(&self) -> bool {
        !(is_zero(self.ncp) && is_zero(self.skew))
    }

    /// Calls `work` on each block and its job, at about `nanoseconds` a row besides the whitening.
    /// With many missing entries a block takes seconds, so `work` gets a runner to poll.
    pub fn for_blocks<Job: Send, Scratch>(
        &self,
        nanoseconds: f64,
        runner: &Runner,
        jobs: impl Iterator<Item = Job> + Send,
        scratch: impl Fn(usize) -> Scratch + Sync,
        work: impl Fn(&mut WhitenedBlock, &mut Scratch, Job, &Runner) -> Result<()> + Sync,
    ) -> Result<()> {
        const NANOSECONDS_PER_PROJECTED_ENTRY: f64 = 3.0;
        let (n, p, size) = (self.data.rows.n(), self.data.rows.p(), self.data.block_rows());
        let missing = self.data.patterns.iter().map(|pattern| pattern.missing.len());
        let projected: usize = missing.clone().sum();
        let axes = projected.min(runner.threads() * size * missing.max().unwrap_or(0));
        ensure_memory(4 * (size + p) * (p + self.data.terms()) + axes * p)?;
        let total = n as f64 * (nanoseconds + self.product.nanoseconds())
            + NANOSECONDS_PER_PROJECTED_ENTRY * (projected * p) as f64;
        let jobs = (0..n).step_by(size).zip(jobs);
        let room = || (WhitenedBlock::new(self, size.min(n)), scratch(size.min(n)));
        runner.try_run(&|| Ok(()), total, jobs, room, |(block, scratch), (first, job), runner| {
            (block.first, block.products.count) = (first, size.min(n - first));
            block.find_runs(self, runner)?;
            load(block, self, runner)?;
            work(block, scratch, job, runner)
        })
    }

    /// Has `work` write one number for each row of each block.
    pub fn map_rows<Scratch>(
        &self,
        nanoseconds: f64,
        runner: &Runner,
        scratch: impl Fn(usize) -> Scratch + Sync,
        work: impl Fn(&WhitenedBlock, &mut Scratch, &mut [f64]) -> Result<()> + Sync,
    ) -> Result<Vec<f64>> {
        let mut values = vec![0.0; self.data.rows.n()];
        let jobs = values.chunks_mut(self.data.block_rows());
        self.for_blocks(nanoseconds, runner, jobs, scratch, |rows, room, out, _| {
            work(rows, room, out)
        })?;
        Ok(values)
    }
}

/// Rows of a block that have one pattern.
pub struct Run {
    pub rows: Range<usize>,
    /// Orthonormal vectors, one after another, that span the missing directions.
    pub basis: Vec<f64>,
    /// The whitened drifts, less those directions.
    pub ncp: Vec<f64>,
    pub skew: Vec<f64>,
    /// The logarithm of the normal's constant over the margin's determinant.
    pub ln_constant: f64,
}

impl Run {
    fn new(
        rows: Range<usize>,
        missing: &[usize],
        whitening: &RowWhitening,
        runner: &Runner,
    ) -> Result<Self> {
        let p = whitening.whitener.nrows();
        let mut ln_constant = whitening.ln_determinant - 0.5 * (p - missing.len()) as f64 * LN_2PI;
        let mut basis = Vec::with_capacity(p * missing.len());
        for (k, &variable) in missing.iter().enumerate() {
            basis.extend(column(whitening.whitener, variable));
            let (earlier, axis) = basis.split_at_mut(k * p);
            let mut ln_length = 0.0;
            // The second pass restores what rounding cost the first.
            for _ in 0..2 {
                project_out(earlier.chunks(p), axis);
                let length = dot(axis, axis).sqrt();
                scale_by(axis, length.recip());
                ln_length += length.ln();
            }
            ln_constant -= ln_length;
            runner.poll_after((k * p) as f64)?;
        }
        let [ncp, skew] = [whitening.ncp, whitening.skew].map(|drift| {
            let mut drift = drift.to_vec();
            project_out(basis.chunks(p), &mut drift);
            drift
        });
        Ok(Self { rows, basis, ncp, skew, ln_constant })
    }
}

pub struct WhitenedBlock {
    pub first: usize,
    /// The whitened variables, then [`WhitenedBlock::SPARE`] columns, then the covariates.
    pub columns: Columns,
    pub products: InnerProducts,
    pub runs: Vec<Run>,
    tile: Vec<Strip>,
    components: Vec<f64>,
}

impl WhitenedBlock {
    pub const SPARE: usize = 2;

    fn new(whitening: &RowWhitening, rows: usize) -> Self {
        let (p, terms) = (whitening.data.rows.p(), whitening.data.terms());
        let mut columns = Columns::new(rows, p + Self::SPARE + terms);
        if whitening.data.design.is_none() {
            columns.get_mut(p + Self::SPARE).fill(1.0);
        }
        Self {
            first: 0,
            columns,
            products: InnerProducts::new(rows, whitening.has_drift()),
            runs: Vec::new(),
            tile: vec![Strip::ZERO; p + terms],
            components: vec![0.0; rows],
        }
    }

    pub fn count(&self) -> usize {
        self.products.count
    }

    fn find_runs(&mut self, whitening: &RowWhitening, runner: &Runner) -> Result<()> {
        let (first, end, patterns) =
            (self.first, self.first + self.count(), whitening.data.patterns);
        let later = &patterns[patterns.partition_point(|pattern| pattern.rows.end <= first)..];
        self.runs.clear();
        for Pattern { rows, missing } in later.iter().take_while(|next| next.rows.start < end) {
            let rows = rows.start.max(first) - first..rows.end.min(end) - first;
            self.runs.push(Run::new(rows, missing, whitening, runner)?);
        }
        Ok(())
    }
}

dispatch!(fn load = kernel(block: &mut WhitenedBlock, whitening: &RowWhitening, runner: &Runner) -> Result<()>);

#[inline(always)]
fn kernel<S: Simd>(
    block: &mut WhitenedBlock,
    whitening: &RowWhitening,
    runner: &Runner,
) -> Result<()> {
    let (data, count) = (&whitening.data, block.count());
    let WhitenedBlock { first, columns, products, runs, tile, components } = block;
    let (p, has_gaps) = (data.rows.p(), runs.iter().any(|run| !run.basis.is_empty()));
    let (mut sums, origin) = (Product::SUMS, vec![0.0; data.design.map_or(0, |design| design.p())]);
    for start in (0..count).step_by(TILE) {
        for (variable, strip) in tile[..p].iter_mut().enumerate() {
            data.rows.load(*first + start, variable, &whitening.centre, strip);
            if has_gaps {
                strip.0 = lanes!(k < TILE => if strip.0[k].is_nan() { 0.0 } else { strip.0[k] });
            }
        }
        if let Some(design) = &data.design {
            for (term, strip) in tile[p..].iter_mut().enumerate() {
                design.load(*first + start, term, &Centre::Shared(&origin), strip);
                columns.get_mut(p + WhitenedBlock::SPARE + term)[start..start + TILE]
                    .copy_from_slice(&strip.0);
            }
        }
        let mut squares = [0.0; TILE];
        for panel in 0..whitening.product.panels() {
            let outputs = whitening.product.apply::<S>(panel, tile, &mut sums);
            for (&variable, strip) in outputs.iter().zip(&sums) {
                columns.get_mut(variable)[start..start + TILE].copy_from_slice(&strip.0);
                squares = lanes!(k < TILE => S::mul_add(strip.0[k], strip.0[k], squares[k]));
            }
        }
        products.zz[start..].iter_mut().zip(squares).for_each(|(to, square)| *to = square);
    }
    for Run { rows, basis, ncp, skew, .. } in runs.iter() {
        products.dimension[rows.clone()].fill((p - basis.len() / p) as f64);
        if !basis.is_empty() {
            for axis in basis.chunks(p) {
                let components = &mut components[..rows.len()];
                combine::<S>(columns, rows, axis, components);
                subtract::<S>(columns, rows, axis, components);
            }
            runner.poll_after((basis.len() * rows.len()) as f64)?;
            let squares = &mut products.zz[rows.clone()];
            squares.fill(0.0);
            for variable in 0..if basis.len() < p * p { p } else { 0 } {
                for (square, &z) in squares.iter_mut().zip(&columns.get(variable)[rows.clone()]) {
                    *square = S::mul_add(z, z, *square);
                }
            }
        }
        if products.has_drift {
            combine::<S>(columns, rows, ncp, &mut products.zv[rows.clone()]);
            combine::<S>(columns, rows, skew, &mut products.zg[rows.clone()]);
            products.vv[rows.clone()].fill(dot(ncp, ncp));
            products.vg[rows.clone()].fill(dot(ncp, skew));
            products.gg[rows.clone()].fill(dot(skew, skew));
        }
    }
    Ok(())
}

/// Writes each row's product with `vector`.
#[inline(always)]
fn combine<S: Simd>(columns: &Columns, rows: &Range<usize>, vector: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    for (variable, &weight) in vector.iter().enumerate().filter(|(_, &weight)| weight != 0.0) {
        simd_add_scaled::<S>(out, weight, &columns.get(variable)[rows.clone()]);
    }
}

/// Takes from each row its own multiple of `vector`, which is in `by`.
#[inline(always)]
pub fn subtract<S: Simd>(columns: &mut Columns, rows: &Range<usize>, vector: &[f64], by: &[f64]) {
    for (variable, &weight) in vector.iter().enumerate().filter(|(_, &weight)| weight != 0.0) {
        simd_add_scaled::<S>(&mut columns.get_mut(variable)[rows.clone()], -weight, by);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Rows;
    use crate::Error;

    #[test]
    fn an_interrupt_is_seen_inside_a_block_of_incomplete_rows() {
        let (p, runner) = (100, Runner::new(1, &|| true));
        let (zeros, whitener) = (vec![0.0; p], Matrix::identity(p, p));
        let patterns = [Pattern { rows: 0..1, missing: (0..p / 2).collect() }];
        let rows = Rows::real(&zeros, 1, p).unwrap();
        let data = GroupedRows { rows, patterns: &patterns, design: None, weights: None };
        let whitening =
            RowWhitening::new(data, Centre::Shared(&zeros), None, &whitener, [&zeros, &zeros]);
        // The next poll is then due.
        runner.poll().unwrap();
        std::thread::sleep(std::time::Duration::from_millis(30));
        let finish = |_: &mut WhitenedBlock, (): &mut (), (), _: &Runner| Err(Error::internal());
        let outcome = whitening.for_blocks(1.0, &runner, std::iter::once(()), |_| (), finish);
        assert_eq!(outcome, Err(Error::Interrupted));
    }
}
