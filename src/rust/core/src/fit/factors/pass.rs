//! One pass over the rows: a factor model's log likelihood, its gradient, and what scales a step.
//!
//! Given `W`, a row's normal part is the sum of up to three vectors, each times a power of `W`: its
//! deviation from the location over `W`, minus `ncp`, and minus `skew` times `W`. Each vector `a`
//! has the components `g_a` and the residual `r_a` of `projection.rs`. With `C` the means of those
//! powers' products given the row, and `s_a = sum_b C_ab r_b`, Fisher's identity gives the scores
//!
//! ```text
//! shift a:       s_a[j] / sd[j]
//! loadings:      Q2 (sum_a s_a[j] g_a - N^-1 Q1[j, ]) / sd[j]
//! uniqueness:    (sum_a s_a[j] r_a[j] - 1 + Q1[j, ] N^-1 Q1[j, ]') / (2 sd[j]^2)
//! ```
//!
//! `N` is the identity, less the outer products of the rows of `Q1` that are missing.

use super::parameters::{kinds, FactorPoint};
use super::projection::Projection;
use crate::density::{
    ConditionalMoments, InnerProducts, MomentRule, Precision, INVERSE, PRECISION, SCALE, SQUARE,
};
use crate::fit::model::{FitData, GroupedRows, Member, Pattern, Slope};
use crate::linalg::cholesky::{factor_by_columns, solve_factored};
use crate::linalg::{
    add_outer, add_scaled, column, dot, mirror_lower, simd_add_scaled, write_products,
};
use crate::runtime::{dispatch, ensure_memory, ln_product, simd_dot, sum, Runner, Simd};
use crate::special::LN_2PI;
use crate::{Matrix, Result};
use std::ops::Range;

/// What a pass is asked for.
#[derive(Clone, Copy)]
pub struct FactorPass<'a> {
    pub sample: &'a FitData,
    pub point: &'a FactorPoint,
    pub projection: &'a Projection,
    pub member: &'a Member,
    pub drifts: [bool; 2],
    pub precision: Precision,
    /// Added to each squared distance.
    pub smoothing: f64,
}

/// Sums over the rows, each times its weight.
#[derive(Clone)]
pub struct FactorSums {
    pub ln_likelihood: f64,
    /// The scores. That of a uniqueness is by its logarithm.
    pub shifts: Matrix,
    pub loadings: Matrix,
    pub uniquenesses: Vec<f64>,
    pub law: Vec<f64>,
    /// The weight of the rows in which each variable is observed.
    pub counts: Vec<f64>,
    /// The outer product of the shifts' scores is about sigma's inverse times this.
    pub gram: Matrix,
    /// That of the scores of `ln W`'s own scale, and of the law.
    pub tails: Matrix,
    /// Each row's squared distance, and its mean of `W^-2`.
    pub squares: Vec<f64>,
    pub precisions: Vec<f64>,
    /// The components of each row's deviation, row after row.
    pub components: Vec<f64>,
    pub extrapolated: usize,
    /// The sum of `N^-1`.
    inverses: Matrix,
}

impl FactorSums {
    fn zero(point: &FactorPoint) -> Self {
        let ((p, shifts), k, law) = (point.shifts.shape(), point.loadings.ncols(), point.law.len());
        Self {
            ln_likelihood: 0.0,
            shifts: Matrix::zeros(p, shifts),
            loadings: Matrix::zeros(p, k),
            uniquenesses: vec![0.0; p],
            law: vec![0.0; law],
            counts: vec![0.0; p],
            gram: Matrix::zeros(shifts, shifts),
            tails: Matrix::zeros(1 + law, 1 + law),
            squares: Vec::new(),
            precisions: Vec::new(),
            components: Vec::new(),
            extrapolated: 0,
            inverses: Matrix::zeros(k, k),
        }
    }

    fn add(mut self, other: Self) -> Self {
        self.ln_likelihood += other.ln_likelihood;
        self.shifts += other.shifts;
        self.loadings += other.loadings;
        add_scaled(&mut self.uniquenesses, 1.0, &other.uniquenesses);
        add_scaled(&mut self.law, 1.0, &other.law);
        add_scaled(&mut self.counts, 1.0, &other.counts);
        self.gram += other.gram;
        self.tails += other.tails;
        self.squares.extend(other.squares);
        self.precisions.extend(other.precisions);
        self.components.extend(other.components);
        self.extrapolated += other.extrapolated;
        self.inverses += other.inverses;
        self
    }

    pub fn is_finite(&self) -> bool {
        let parts =
            [self.shifts.as_slice(), self.loadings.as_slice(), &self.uniquenesses, &self.law];
        (self.ln_likelihood + parts.into_iter().flatten().sum::<f64>() + self.tails.sum())
            .is_finite()
    }
}

/// One thread's room for a block of rows. Each array is in columns of the block's length.
struct RowBlock {
    rows: Range<usize>,
    /// For each variable, a column for each vector.
    residuals: Vec<f64>,
    /// For each vector, a column for each factor.
    components: Vec<f64>,
    covariates: Vec<f64>,
    weights: Vec<f64>,
    /// For each pair of vectors: their products, and `C` times the weight.
    products: Vec<f64>,
    means: Vec<f64>,
    /// The log of each row's normal constant.
    constants: Vec<f64>,
    inner: InnerProducts,
    room: Vec<f64>,
}

/// Column `index` of those of length `n`.
#[inline(always)]
fn part(values: &[f64], n: usize, index: usize) -> &[f64] {
    &values[index * n..][..n]
}

#[inline(always)]
fn part_mut(values: &mut [f64], n: usize, index: usize) -> &mut [f64] {
    &mut values[index * n..][..n]
}

#[inline(always)]
fn add_products<S: Simd>(to: &mut [f64], a: &[f64], b: &[f64]) {
    for (to, (&a, &b)) in to.iter_mut().zip(a.iter().zip(b)) {
        *to = S::mul_add(a, b, *to);
    }
}

#[inline(always)]
fn clear_missing(values: &mut [f64], entries: &[f64]) {
    for (value, entry) in values.iter_mut().zip(entries) {
        *value = if entry.is_nan() { 0.0 } else { *value };
    }
}

impl FactorPass<'_> {
    fn vectors(&self) -> usize {
        1 + kinds(self.drifts).count()
    }

    pub fn run(&self, runner: &Runner) -> Result<FactorSums> {
        /// The jobs depend on the sizes alone, so that the result is the same on any threads.
        const MOST_JOBS: usize = 8;
        let (data, (p, k), vectors) =
            (self.sample.data()?, self.point.loadings.shape(), self.vectors());
        let (n, terms) = (data.rows.n(), data.terms());
        let size = if p * vectors <= 1024 { 128 } else { 32 };
        let law =
            MomentRule::new(&self.member.mixing, self.precision, 0.0).nanoseconds(vectors > 1);
        let nanoseconds = n as f64 * (law + 0.3 * (p * vectors * (3 + k + terms)) as f64);
        let jobs = ((nanoseconds / 2e5) as usize).clamp(1, MOST_JOBS);
        let share = n.div_ceil(jobs).next_multiple_of(size);
        ensure_memory(p * (jobs * (k + terms + 4) + runner.threads().min(jobs) * vectors * size))?;
        let room = || {
            let columns = |count: usize| vec![0.0; count * size];
            RowBlock {
                rows: 0..0,
                residuals: columns(p * vectors),
                components: columns(k * vectors),
                covariates: columns(terms),
                weights: columns(1),
                products: columns(vectors * vectors),
                means: columns(vectors * vectors),
                constants: columns(1),
                inner: InnerProducts::new(size, vectors > 1),
                room: columns(vectors.max(2)),
            }
        };
        let mut totals = vec![None; n.div_ceil(share)];
        runner.try_run(
            &|| Ok(()),
            nanoseconds,
            totals.iter_mut().enumerate(),
            room,
            |block, (index, total), runner| {
                let (sums, end) =
                    (total.insert(FactorSums::zero(self.point)), n.min((index + 1) * share));
                for first in (index * share..end).step_by(size) {
                    block.rows = first..end.min(first + size);
                    load(self, &data, block);
                    allow_for_missing(self, &data, block, sums);
                    project(self, block);
                    self.average(block, sums);
                    let (count, all) = (block.rows.len(), &block.components);
                    sums.components.extend(
                        (0..count).flat_map(|row| (0..k).map(move |c| all[c * count + row])),
                    );
                    differentiate(self, block, sums);
                    runner.poll_after(nanoseconds * size as f64 / n as f64)?;
                }
                Ok(())
            },
        )?;
        let total = totals.into_iter().flatten().reduce(FactorSums::add);
        Ok(self.finished(total.unwrap_or_else(|| FactorSums::zero(self.point))))
    }

    /// Averages over `W`, and adds the sums that need nothing more.
    fn average(&self, block: &mut RowBlock, sums: &mut FactorSums) {
        let RowBlock { rows, products, means, inner, weights, constants, covariates, room, .. } =
            block;
        let (n, vectors, Member { mixing, slopes }) = (rows.len(), self.vectors(), self.member);
        // Each vector's power of `W`, plus one.
        let powers = Vec::from_iter([0].into_iter().chain(kinds(self.drifts).map(|kind| kind + 1)));
        let pairs =
            || (0..vectors * vectors).map(|at| (at, powers[at / vectors], powers[at % vectors]));
        inner.count = n;
        for (at, a, b) in pairs().filter(|pair| pair.1 <= pair.2) {
            let (to, sign) = match (a, b) {
                (0, 0) => (&mut inner.zz, 1.0),
                (0, 1) => (&mut inner.zv, -1.0),
                (0, _) => (&mut inner.zg, -1.0),
                (1, 1) => (&mut inner.vv, 1.0),
                (1, _) => (&mut inner.vg, 1.0),
                _ => (&mut inner.gg, 1.0),
            };
            to.iter_mut().zip(part(products, n, at)).for_each(|(to, own)| *to = sign * own);
        }
        sums.squares.extend(&inner.zz[..n]);
        inner.zz[..n].iter_mut().for_each(|square| *square += self.smoothing);
        let filled = |mixing, power| {
            let (rule, mut found) =
                (MomentRule::new(mixing, self.precision, power), ConditionalMoments::new(n));
            rule.fill(inner, &mut found);
            (rule.extrapolated(inner, &found), found)
        };
        let power = slopes.iter().map(Slope::power).fold(2.0 * f64::from(self.drifts[1]), f64::max);
        let (extrapolated, moments) = filled(mixing, power);
        let others =
            Vec::from_iter(slopes.iter().flat_map(Slope::neighbours).map(|own| filled(own, 0.0).1));
        sums.extrapolated += extrapolated;
        sums.precisions.extend(&moments.means[PRECISION][..n]);
        for (at, a, b) in pairs() {
            match [Some(PRECISION), Some(INVERSE), None, Some(SCALE), Some(SQUARE)][a + b] {
                Some(mean) => write_products(part_mut(means, n, at), weights, &moments.means[mean]),
                None => part_mut(means, n, at).copy_from_slice(&weights[..n]),
            }
        }
        let (mut scores, mut heights) = (vec![0.0; 1 + slopes.len()], vec![0.0; others.len()]);
        for (row, &weight) in weights[..n].iter().enumerate() {
            sums.ln_likelihood += weight * (moments.ln_density[row] + constants[row]);
            let along: f64 = (0..vectors).map(|b| means[b * n + row] * products[b * n + row]).sum();
            scores[0] = along / weight - inner.dimension[row];
            heights.iter_mut().zip(&others).for_each(|(to, own)| *to = own.ln_density[row]);
            let heights = &mut heights.iter();
            scores[1..]
                .iter_mut()
                .zip(slopes)
                .for_each(|(to, own)| *to = own.of_row(&moments.of_row(row), heights));
            add_scaled(&mut sums.law, weight, &scores[1..]);
            add_outer(&mut sums.tails, weight, &scores, &scores);
        }
        let (terms, p) = (self.sample.terms(), self.sample.variables() as f64);
        let ones = vec![1.0; n];
        let shifts_of = |a: usize| if a == 0 { 0..terms } else { terms + a - 1..terms + a };
        let covariate =
            |shift: usize| if shift < terms { part(covariates, n, shift) } else { &ones };
        let (lengths, weighted) = room[..2 * n].split_at_mut(n);
        for (a, b) in (0..vectors).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            for (row, to) in lengths.iter_mut().enumerate() {
                let mean = |a: usize, c: usize| means[(a * vectors + c) * n + row];
                let term = |at: usize| {
                    mean(a, at / vectors) * products[at * n + row] * mean(b, at % vectors)
                };
                *to = (0..vectors * vectors).map(term).sum::<f64>() / (p * weights[row]);
            }
            for t in shifts_of(a) {
                write_products(weighted, lengths, covariate(t));
                shifts_of(b)
                    .filter(|&u| u <= t)
                    .for_each(|u| sums.gram[(t, u)] += dot(weighted, covariate(u)));
            }
        }
    }

    /// Adds the determinant's part of the scores, and takes them to the point's own units.
    fn finished(&self, mut sums: FactorSums) -> FactorSums {
        let (Projection { sd, axes, inverse, .. }, weight) =
            (self.projection, self.sample.total_weight());
        let solved = axes * &sums.inverses;
        sums.counts.iter_mut().for_each(|count| *count += weight);
        for (c, own) in solved.as_slice().chunks(sd.len()).enumerate() {
            let pairs = own.iter().zip(column(axes, c));
            sums.uniquenesses.iter_mut().zip(pairs).for_each(|(to, (a, b))| *to += a * b);
        }
        sums.uniquenesses
            .iter_mut()
            .zip(&sums.counts)
            .for_each(|(to, count)| *to = 0.5 * (*to - count));
        sums.loadings = (sums.loadings - solved) * inverse.transpose();
        for matrix in [&mut sums.shifts, &mut sums.loadings] {
            for own in matrix.as_mut_slice().chunks_mut(sd.len()) {
                own.iter_mut().zip(sd).for_each(|(to, sd)| *to /= sd);
            }
        }
        mirror_lower(&mut sums.gram);
        sums
    }
}

dispatch!(
    /// Writes each vector over the `sd`, as its residual so far; and its components.
    fn load = load_kernel(pass: &FactorPass, data: &GroupedRows, block: &mut RowBlock)
);

#[inline(always)]
fn load_kernel<S: Simd>(pass: &FactorPass, data: &GroupedRows, block: &mut RowBlock) {
    let RowBlock { rows, residuals, components, covariates, weights, .. } = block;
    let (Projection { sd, axes, .. }, shifts) = (pass.projection, &pass.point.shifts);
    let (n, terms, vectors, k) = (rows.len(), data.terms(), pass.vectors(), axes.ncols());
    for term in 0..terms {
        match data.design {
            Some(design) => design.copy_column(term, rows.start, part_mut(covariates, n, term)),
            None => covariates.fill(1.0),
        }
    }
    match data.weights {
        Some(all) => weights[..n].copy_from_slice(&all[rows.clone()]),
        None => weights.fill(1.0),
    }
    components.fill(0.0);
    let has_gaps = !pass.sample.is_complete();
    for (j, own) in residuals.chunks_exact_mut(n * vectors).take(sd.len()).enumerate() {
        let (entries, unit) = (&pass.sample.column(j)[rows.clone()], sd[j].recip());
        for (a, own) in own.chunks_exact_mut(n).enumerate() {
            if a == 0 {
                own.iter_mut().zip(entries).for_each(|(to, entry)| *to = unit * entry);
                for term in 0..terms {
                    simd_add_scaled::<S>(own, -unit * shifts[(j, term)], part(covariates, n, term));
                }
            } else {
                own.fill(-unit * shifts[(j, terms + a - 1)]);
            }
            if has_gaps {
                clear_missing(own, entries);
            }
            for c in 0..k {
                simd_add_scaled::<S>(part_mut(components, n, a * k + c), axes[(j, c)], own);
            }
        }
    }
}

dispatch!(
    /// Multiplies the components by `N^-1`, and takes the missing entries out of the sums that
    /// count every variable.
    fn allow_for_missing = missing_kernel(pass: &FactorPass, data: &GroupedRows, block: &mut RowBlock, sums: &mut FactorSums)
);

#[inline(always)]
fn missing_kernel<S: Simd>(
    pass: &FactorPass,
    data: &GroupedRows,
    block: &mut RowBlock,
    sums: &mut FactorSums,
) {
    let (Projection { sd, axes, half_ln_det, .. }, rows) = (pass.projection, block.rows.clone());
    let ((p, k), n) = (axes.shape(), rows.len());
    let (mut absent, mut solved, mut given) = (Vec::new(), Vec::new(), vec![0.0; k]);
    let (mut lower, mut inverse) = (Matrix::zeros(k, k), Matrix::zeros(k, k));
    let first = data.patterns.partition_point(|own| own.rows.end <= rows.start);
    for Pattern { rows: all, missing } in
        data.patterns[first..].iter().take_while(|own| own.rows.start < rows.end)
    {
        let own = all.start.max(rows.start) - rows.start..all.end.min(rows.end) - rows.start;
        let (weight, m) = (sum(&block.weights[own.clone()]), missing.len());
        absent.clear();
        (0..k).for_each(|c| absent.extend(missing.iter().map(|&j| column(axes, c)[j])));
        for (a, b) in (0..k).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            lower[(a, b)] =
                f64::from(a == b) - simd_dot::<S>(part(&absent, m, a), part(&absent, m, b));
        }
        let ln_det = match factor_by_columns(lower.as_mut_slice(), k) {
            true => 2.0 * ln_product((0..k).map(|c| lower[(c, c)])),
            false => f64::NAN,
        };
        inverse.fill_with_identity();
        for own in inverse.as_mut_slice().chunks_mut(k.max(1)) {
            solve_factored(lower.as_slice(), own);
        }
        for c in 0..k * m.min(1) {
            solved.clear();
            solved.resize(m, 0.0);
            for b in 0..k {
                simd_add_scaled::<S>(&mut solved, weight * inverse[(b, c)], part(&absent, m, b));
            }
            let loadings = part_mut(sums.loadings.as_mut_slice(), p, c);
            for ((&j, own), entry) in missing.iter().zip(&solved).zip(part(&absent, m, c)) {
                loadings[j] += own;
                sums.uniquenesses[j] -= own * entry;
            }
        }
        missing.iter().for_each(|&j| sums.counts[j] -= weight);
        for at in
            (0..pass.vectors() * m.min(1)).flat_map(|a| own.clone().map(move |row| a * k * n + row))
        {
            (0..k).for_each(|c| given[c] = block.components[at + c * n]);
            // `N` is all but singular where a variable with a tiny uniqueness is missing. A
            // product with its inverse would then lose the residual to rounding.
            solve_factored(lower.as_slice(), &mut given);
            (0..k).for_each(|c| block.components[at + c * n] = given[c]);
        }
        add_scaled(sums.inverses.as_mut_slice(), weight, inverse.as_slice());
        let (dimension, ln_absent) = ((p - m) as f64, ln_product(missing.iter().map(|&j| sd[j])));
        block.constants[own.clone()]
            .fill(ln_absent - half_ln_det - 0.5 * (ln_det + dimension * LN_2PI));
        block.inner.dimension[own].fill(dimension);
    }
}

dispatch!(
    /// Takes the components out of the residuals, and sums the vectors' products.
    fn project = project_kernel(pass: &FactorPass, block: &mut RowBlock)
);

#[inline(always)]
fn project_kernel<S: Simd>(pass: &FactorPass, block: &mut RowBlock) {
    let RowBlock { rows, residuals, components, products, room, .. } = block;
    let (Projection { axes, inverse, .. }, has_gaps) =
        (pass.projection, !pass.sample.is_complete());
    let (n, vectors, (p, k)) = (rows.len(), pass.vectors(), axes.shape());
    products.fill(0.0);
    // The last rows of the projection are the factors' means.
    for j in 0..p + k {
        let own =
            if j < p { part_mut(residuals, n * vectors, j) } else { &mut room[..n * vectors] };
        if j >= p {
            own.fill(0.0);
        }
        for (a, own) in own.chunks_exact_mut(n).enumerate() {
            for c in 0..k {
                let entry = if j < p { axes[(j, c)] } else { inverse[(j - p, c)] };
                simd_add_scaled::<S>(own, -entry, part(components, n, a * k + c));
            }
            if has_gaps && j < p {
                clear_missing(own, &pass.sample.column(j)[rows.clone()]);
            }
        }
        for a in 0..vectors {
            for b in 0..vectors {
                add_products::<S>(
                    part_mut(products, n, a * vectors + b),
                    part(own, n, a),
                    part(own, n, b),
                );
            }
        }
    }
}

dispatch!(
    /// Adds the rows' own part of the scores.
    fn differentiate = differentiate_kernel(pass: &FactorPass, block: &mut RowBlock, sums: &mut FactorSums)
);

#[inline(always)]
fn differentiate_kernel<S: Simd>(pass: &FactorPass, block: &mut RowBlock, sums: &mut FactorSums) {
    let RowBlock { rows, residuals, components, covariates, means, room, .. } = block;
    let (n, vectors, terms, (p, k)) =
        (rows.len(), pass.vectors(), pass.sample.terms(), sums.loadings.shape());
    let score = &mut room[..n];
    for (j, own) in residuals.chunks_exact(n * vectors).take(p).enumerate() {
        for a in 0..vectors {
            write_products(score, part(means, n, a * vectors), own);
            for b in 1..vectors {
                add_products::<S>(score, part(means, n, a * vectors + b), part(own, n, b));
            }
            sums.uniquenesses[j] += simd_dot::<S>(score, part(own, n, a));
            for c in 0..k {
                sums.loadings[(j, c)] += simd_dot::<S>(score, part(components, n, a * k + c));
            }
            if a > 0 {
                sums.shifts[(j, terms + a - 1)] += sum(score);
                continue;
            }
            for term in 0..terms {
                sums.shifts[(j, term)] += simd_dot::<S>(score, part(covariates, n, term));
            }
        }
    }
}
