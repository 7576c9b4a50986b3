//! The E-step: one pass over the rows gives the log likelihood and its gradient, in whitened
//! coordinates.
//!
//! The log likelihood is `l = sum_i weight_i ln E f(x_i | W)`. By Fisher's identity (Louis 1982,
//! JRSS B 44, 226-233), its gradient is the mean of the complete data's, given the rows:
//! `dl = sum_i weight_i E[d ln f(x_i, W) | x_i]`. For a whitened row `z`, non-centrality `v` and
//! skew `g`, the normal part is `e = z / W - v - W g`. The scores are then `E[e / W]` for the
//! location, `E e` for `v`, `E[W e]` for `g`, and `I - E[e e']` for the whitener.
//!
//! Our own is the arrangement: with `m = E[e / W] / E W^-2`, `e` is `m / W` plus a part in `v` and
//! `g` that is uncorrelated with `1 / W`. So all that grows with the dimension is one weighted
//! cross product of `m`.

use super::block::{subtract, RowWhitening, WhitenedBlock};
use super::cross_product::{cross, Columns};
use super::score_products::ScoreProducts;
use crate::density::{
    ConditionalMoments, InnerProducts, MomentRule, Precision, INVERSE, PRECISION, SCALE, SQUARE,
};
use crate::fit::model::{CoordinateLayout, Slope};
use crate::linalg::{
    add_lower_outer, add_scaled, column, is_zero, mirror_lower, scale_by, simd_add_scaled,
    write_products,
};
use crate::mixing::Mixing;
use crate::runtime::{add_constant, dispatch, largest, lock, simd_dot, sum, Runner, Simd};
use crate::{Error, Matrix, Result};
use std::collections::BTreeMap;
use std::sync::Mutex;

/// Squared distances beyond this could overflow.
const FARTHEST: f64 = 1e200;

/// What a pass works out.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub precision: Precision,
    /// The scores of `ncp` and `skew`.
    pub drifts: [bool; 2],
    /// The [`ScoreProducts`].
    pub opg: bool,
    /// The covariates' own cross product.
    pub gram: bool,
    /// Added to each squared distance, which rounds off a peak at the centre.
    pub smoothing: f64,
}

impl Wanted {
    pub const SCORE: Self = Self {
        precision: Precision::Full,
        drifts: [true; 2],
        opg: false,
        gram: false,
        smoothing: 0.0,
    };
}

#[derive(Clone)]
pub struct Sums {
    /// NaN if a row is not finite, or too far away.
    pub ln_likelihood: f64,
    /// Of the rows' weights, and of those times `E W^-2`.
    pub weight: f64,
    pub precision: f64,
    /// The lower triangle of the cross product of a block's columns. Its first square is the sum of
    /// `E[e e']`, with the identity in missing directions.
    products: Matrix,
    p: usize,
    pub law: Vec<f64>,
    pub cuts: Vec<f64>,
    pub opg: Option<ScoreProducts>,
    /// The least squared distance, and the largest terms that cancel in a log density.
    pub nearest: f64,
    pub cancelled: f64,
    pub extrapolated: usize,
    /// Of the log likelihood, where rows are integrated on lattices.
    pub squared_error: f64,
}

impl Sums {
    /// Those of no rows, and without a gradient.
    pub(super) fn zero(layout: &CoordinateLayout) -> Self {
        Self {
            ln_likelihood: 0.0,
            weight: 0.0,
            precision: 0.0,
            products: Matrix::zeros(0, 0),
            p: layout.p,
            law: Vec::new(),
            cuts: Vec::new(),
            opg: None,
            nearest: f64::INFINITY,
            cancelled: 0.0,
            extrapolated: 0,
            squared_error: 0.0,
        }
    }

    /// The inverse of [`CoordinateLayout::gradient`].
    pub(super) fn with_gradient(self, layout: &CoordinateLayout, gradient: &[f64]) -> Self {
        let (p, first) = (self.p, self.p + WhitenedBlock::SPARE);
        let (whitener, terms) = (layout.unpack(gradient), layout.coefficients.len() / p);
        let products = Matrix::from_fn(first + terms, p, |row, k| match row {
            _ if row < p => f64::from(row == k) * self.weight - whitener[(row, k)],
            _ if row < first => {
                gradient[layout.drifts[row - p].clone()].get(k).copied().unwrap_or(0.0)
            }
            _ => gradient[(row - first) * p + k],
        });
        let [law, cuts] = [&layout.law, &layout.cuts].map(|own| gradient[own.clone()].to_vec());
        let is_finite = gradient.iter().all(|slope| slope.is_finite());
        Self {
            ln_likelihood: if is_finite { self.ln_likelihood } else { f64::NAN },
            products,
            law,
            cuts,
            ..self
        }
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.ln_likelihood += other.ln_likelihood;
        self.weight += other.weight;
        self.precision += other.precision;
        add_scaled(self.products.as_mut_slice(), 1.0, other.products.as_slice());
        add_scaled(&mut self.law, 1.0, &other.law);
        if let (Some(own), Some(other)) = (&mut self.opg, &other.opg) {
            own.add(other);
        }
        self.nearest = self.nearest.min(other.nearest);
        self.cancelled = self.cancelled.max(other.cancelled);
        self.extrapolated += other.extrapolated;
        self.squared_error += other.squared_error;
    }

    fn square(&self, first: usize, size: usize) -> Matrix {
        let mut entries = Vec::with_capacity(size * size);
        (first..first + size)
            .for_each(|k| entries.extend(&column(&self.products, k)[first..][..size]));
        let mut square = Matrix::from_vec(size, size, entries);
        mirror_lower(&mut square);
        square
    }

    pub fn scatter(&self) -> Matrix {
        self.square(0, self.p)
    }

    /// The score of `d`, as the whitener `U` becomes `(I + d) U`.
    pub fn whitener(&self) -> Matrix {
        let mut score = self.scatter();
        scale_by(score.as_mut_slice(), -1.0);
        (0..self.p).for_each(|k| score[(k, k)] += self.weight);
        score
    }

    fn terms(&self) -> usize {
        self.products.nrows() - self.p - WhitenedBlock::SPARE
    }

    /// The score of the whitened coefficients, with a column for each covariate.
    pub fn coefficients(&self) -> Matrix {
        self.products.view((self.p + WhitenedBlock::SPARE, 0), (self.terms(), self.p)).transpose()
    }

    /// The scores of the whitened `ncp` and `skew`.
    pub fn drifts(&self) -> [Vec<f64>; 2] {
        [0, 1].map(|drift| (0..self.p).map(|k| self.products[(self.p + drift, k)]).collect())
    }

    /// The covariates' cross product, weighted by `E W^-2`, if that was wanted.
    pub fn gram(&self) -> Option<Matrix> {
        self.products.is_square().then(|| self.square(self.p + WhitenedBlock::SPARE, self.terms()))
    }

    pub fn is_finite(&self) -> bool {
        let p = self.p;
        self.ln_likelihood.is_finite()
            && (0..p).all(|k| self.products[(k, k)].is_finite())
            && self.law.iter().all(|value| value.is_finite())
    }
}

struct PassBuffers {
    moments: ConditionalMoments,
    neighbour: ConditionalMoments,
    /// The rows' weights, their products with `E W^-2`, and room to work in.
    weights: Vec<f64>,
    precisions: Vec<f64>,
    room: Vec<f64>,
    /// Each row's score of the overall scale, and of each of the law's parameters.
    scores: Vec<Vec<f64>>,
    panel: Columns,
}

struct Pass<'a> {
    whitening: &'a RowWhitening<'a>,
    wanted: Wanted,
    slopes: &'a [Slope],
    rule: MomentRule<'a>,
    /// The laws on either side, for each slope that is a difference.
    neighbours: Vec<MomentRule<'a>>,
}

/// Adds blocks' sums in their own order, whichever thread is first.
#[derive(Default)]
struct OrderedSum {
    total: Option<Sums>,
    next: usize,
    waiting: BTreeMap<usize, Sums>,
}

impl OrderedSum {
    fn push(&mut self, index: usize, sums: Sums) {
        if index != self.next {
            self.waiting.insert(index, sums);
            return;
        }
        let mut due = Some(sums);
        while let Some(sums) = due {
            match &mut self.total {
                Some(total) => total.add(&sums),
                None => self.total = Some(sums),
            }
            self.next += 1;
            due = self.waiting.remove(&self.next);
        }
    }
}

/// What a pass has worked out for each row of a block.
pub struct BlockMeans<'a> {
    pub moments: &'a ConditionalMoments,
    /// The scores of each of the law's coordinates.
    pub law: &'a [Vec<f64>],
}

/// There must be a row. `after` sees each block and its job, with `m` in place of `z`.
pub fn sum_rows<Job: Send>(
    whitening: &RowWhitening,
    (mixing, slopes): (&Mixing, &[Slope]),
    wanted: Wanted,
    runner: &Runner,
    jobs: impl Iterator<Item = Job> + Send,
    after: impl Fn(&WhitenedBlock, BlockMeans, Job) + Sync,
) -> Result<Sums> {
    const NANOSECONDS_PER_PRODUCT: f64 = 0.04;
    // Under `ncp` alone, only the skew's score takes `E W`.
    let drift_power = if is_zero(whitening.skew) {
        f64::from(wanted.drifts[1] && !is_zero(whitening.ncp))
    } else {
        2.0
    };
    let power = slopes.iter().map(Slope::power).fold(drift_power, f64::max);
    let rule = |mixing, power| MomentRule::new(mixing, wanted.precision, power);
    let neighbours = slopes.iter().flat_map(Slope::neighbours);
    let neighbours = neighbours.map(|mixing| rule(mixing, 0.0)).collect();
    let pass = Pass { whitening, wanted, slopes, rule: rule(mixing, power), neighbours };
    let (p, terms) = (whitening.data.rows.p(), whitening.data.terms());
    let nanoseconds = (1 + pass.neighbours.len()) as f64
        * pass.rule.nanoseconds(whitening.has_drift())
        + NANOSECONDS_PER_PRODUCT * (p * (p / 2 + terms + 8)) as f64;
    let scratch = |rows: usize| PassBuffers {
        moments: ConditionalMoments::new(rows),
        neighbour: ConditionalMoments::new(if pass.neighbours.is_empty() { 0 } else { rows }),
        weights: vec![1.0; rows],
        precisions: vec![0.0; rows],
        room: vec![0.0; rows],
        scores: vec![vec![0.0; rows]; 1 + slopes.len()],
        panel: Columns::new(rows, 1),
    };
    let queue = Mutex::new(OrderedSum::default());
    whitening.for_blocks(
        nanoseconds,
        runner,
        jobs.enumerate(),
        scratch,
        |block, room, job, runner| {
            let sums = sum_block(&pass, block, room, runner)?;
            after(block, BlockMeans { moments: &room.moments, law: &room.scores[1..] }, job.1);
            lock(&queue).push(job.0, sums);
            Ok(())
        },
    )?;
    let total = lock(&queue).total.take();
    total.ok_or(Error::internal())
}

dispatch!(fn sum_block = sum_block_kernel(pass: &Pass, block: &mut WhitenedBlock, scratch: &mut PassBuffers, runner: &Runner) -> Result<Sums>);

#[inline(always)]
fn sum_block_kernel<S: Simd>(
    pass: &Pass,
    block: &mut WhitenedBlock,
    scratch: &mut PassBuffers,
    runner: &Runner,
) -> Result<Sums> {
    let (whitening, wanted, count) = (pass.whitening, pass.wanted, block.count());
    let (p, has_drift) = (whitening.data.rows.p(), block.products.has_drift);
    let is_in_range = sum(&block.products.zz[..count]) < FARTHEST;
    if !is_in_range {
        // The sums are lost, and ordinary rows end the pass soonest.
        let InnerProducts { zz, zv, zg, .. } = &mut block.products;
        [(zz, 1.0), (zv, 0.0), (zg, 0.0)].into_iter().for_each(|(own, value)| own.fill(value));
    }
    let mut nearest = f64::NAN;
    if wanted.opg {
        scratch.room.iter_mut().zip(&block.products.zz[..count]).for_each(|(to, zz)| *to = -zz);
        nearest = -largest(&scratch.room[..count]);
    }
    if wanted.smoothing > 0.0 {
        add_constant(&mut block.products.zz, wanted.smoothing);
    }
    pass.rule.fill(&block.products, &mut scratch.moments);
    if let Some(weights) = whitening.data.weights {
        scratch.weights[..count].copy_from_slice(&weights[block.first..][..count]);
    }
    score_laws::<S>(pass, block, scratch);

    let PassBuffers { moments, weights, precisions, scores, panel, room, .. } = scratch;
    let with_drifts = wanted.drifts.contains(&true) || has_drift;
    let rows = (&block.products, &*moments, &weights[..count]);
    let opg = if wanted.opg {
        Some(ScoreProducts::new::<S>(p, with_drifts, rows, scores, room))
    } else {
        None
    };
    let (weights, precisions, means) =
        (&weights[..count], &mut precisions[..count], &moments.means);
    write_products(precisions, weights, &means[PRECISION]);
    if with_drifts {
        let reciprocals = &mut block.columns.get_mut(p + 1)[..count];
        reciprocals.iter_mut().zip(&means[PRECISION]).for_each(|(to, mean)| *to = 1.0 / mean);
        room[..count].copy_from_slice(reciprocals);
        write_products(block.columns.get_mut(p), &room[..count], &means[INVERSE]);
    }
    for run in block.runs.iter().filter(|_| has_drift) {
        for (spare, drift) in [&run.ncp, &run.skew].into_iter().enumerate() {
            let multiples = &mut room[..run.rows.len()];
            multiples.copy_from_slice(&block.columns.get(p + spare)[run.rows.clone()]);
            subtract::<S>(&mut block.columns, &run.rows, drift, multiples);
        }
    }
    let size = p + WhitenedBlock::SPARE + whitening.data.terms();
    let mut products = Matrix::zeros(size, if wanted.gram { size } else { p });
    cross(&block.columns, precisions, panel, &mut products);

    let mut ln_likelihood =
        if is_in_range { simd_dot::<S>(weights, &moments.ln_density) } else { f64::NAN };
    for run in &block.runs {
        let rows = run.rows.clone();
        let weights = &weights[rows.clone()];
        let weight = sum(weights);
        ln_likelihood += weight * run.ln_constant;
        for axis in run.basis.chunks(p) {
            add_lower_outer::<S>(&mut products, weight, axis, axis);
            runner.poll_after((p * p / 4) as f64)?;
        }
        if has_drift {
            let total = |column: &[f64]| simd_dot::<S>(weights, &column[rows.clone()]);
            let (ratios, reciprocals) = (block.columns.get(p), block.columns.get(p + 1));
            rows.clone().for_each(|k| room[k] = 1.0 - ratios[k] * means[INVERSE][k]);
            let (vv, vg) = (total(room), total(&means[SCALE]) - total(ratios));
            // Without a skew this mean may have been cut off, and counts for nothing.
            let gg =
                if is_zero(&run.skew) { 0.0 } else { total(&means[SQUARE]) - total(reciprocals) };
            for (spare, drift, by_ncp, by_skew) in [(0, &run.ncp, vv, vg), (1, &run.skew, vg, gg)] {
                let part: Vec<f64> =
                    run.ncp.iter().zip(&run.skew).map(|(v, g)| by_ncp * v + by_skew * g).collect();
                add_lower_outer::<S>(&mut products, 1.0, drift, &part);
                part.iter().enumerate().for_each(|(k, part)| products[(p + spare, k)] -= part);
            }
        }
    }
    let mut law = Vec::with_capacity(scores.len());
    for scores in &scores[1..] {
        law.push(simd_dot::<S>(weights, scores));
    }
    let cancelled = |values: &[f64]| if has_drift { largest(&values[..count]) } else { 0.0 };
    Ok(Sums {
        ln_likelihood,
        weight: sum(weights),
        precision: sum(precisions),
        products,
        p,
        law,
        cuts: Vec::new(),
        opg,
        nearest,
        cancelled: cancelled(&block.products.zg) + cancelled(&block.products.vv),
        extrapolated: pass.rule.extrapolated(&block.products, moments),
        squared_error: 0.0,
    })
}

/// Writes each row's score of each of the law's parameters.
#[inline(always)]
fn score_laws<S: Simd>(pass: &Pass, block: &WhitenedBlock, scratch: &mut PassBuffers) {
    let mut neighbours = pass.neighbours.iter();
    for (slope, scores) in pass.slopes.iter().zip(&mut scratch.scores[1..]) {
        let scores = &mut scores[..block.count()];
        match slope {
            Slope::Linear { weights, constant } => {
                scores.fill(*constant);
                let terms = weights.iter().zip(&scratch.moments.means);
                for (&weight, means) in terms.filter(|term| *term.0 != 0.0) {
                    simd_add_scaled::<S>(scores, weight, means);
                }
            }
            Slope::Between { width, .. } => {
                scores.fill(0.0);
                for (sign, law) in [-1.0, 1.0].into_iter().zip(&mut neighbours) {
                    law.fill(&block.products, &mut scratch.neighbour);
                    simd_add_scaled::<S>(scores, sign / width, &scratch.neighbour.ln_density);
                }
            }
        }
    }
}
