//! Log densities of rows that each have a scale matrix of their own.

use super::distance::{is_regular, orient, project_out};
use super::estimator::Estimator;
use super::{closed_form, Notes, Plan};
use crate::error::intact;
use crate::factor::{Abreast, Slices};
use crate::mixing::{Kernel, Mixing, Row};
use crate::rows::{Observations, Strip, TILE};
use crate::runner::{Leftovers, Runner};
use crate::simd::{dispatch, Simd};
use crate::special::elementary::norm;
use crate::Result;

pub struct SlicedDensity<'a> {
    pub mixing: &'a Mixing,
    pub slices: Slices<'a>,
    pub ncp: &'a [f64],
    pub skew: &'a [f64],
    /// Whether missing entries are left out.
    pub marginal: bool,
}

/// A tile of rows, whitened.
struct Whitened {
    factors: Abreast,
    deviations: Vec<Strip>,
    /// The skew and the non-centrality; empty if zero.
    drifts: [Vec<Strip>; 2],
    /// NaN where an entry is missing, and zero elsewhere.
    gaps: Vec<Strip>,
    squares: Strip,
    half_ln_dets: [f64; TILE],
}

impl SlicedDensity<'_> {
    /// Writes each row's log density, and returns the rows that it passes over: those whose matrix
    /// is not plainly positive definite, or whose distance is not an ordinary number.
    pub fn evaluate(
        &self,
        x: &Observations,
        plan: &Plan,
        notes: &Notes,
        runner: &Runner,
        out: &mut [f64],
    ) -> Result<Vec<usize>> {
        /// What a row pays for an estimator of its own, beside the estimate.
        const OWN_ESTIMATOR: f64 = 2e3;
        let (n, p, width) = (x.rows.n(), self.slices.p, 1 + usize::from(plan.with_error));
        intact(plan.log && self.slices.count() == n && x.rows.p() == p && out.len() == width * n)?;
        let left = Leftovers::default();
        if p > Abreast::MOST_VARIABLES {
            return Ok((0..n).collect());
        }
        let estimator = |kernel: Kernel| {
            let form = closed_form(Some(self.mixing), kernel, plan.method)?;
            Estimator::new(Some(self.mixing), form, kernel, plan, n, notes)
        };
        let drifts = [self.skew, self.ncp].map(|drift| drift.iter().any(|&value| value != 0.0));
        let central = estimator(orient(p, Vec::new(), Vec::new())?.1)?;
        let each = Abreast::nanoseconds(p)
            + central.nanoseconds()
            + if drifts.contains(&true) { OWN_ESTIMATOR } else { 0.0 };
        let size = ((1e5 / each) as usize + 1).next_multiple_of(TILE);
        let scratch = || Whitened {
            factors: Abreast::new(p),
            deviations: vec![Strip::ZERO; p],
            drifts: drifts.map(|is_there| vec![Strip::ZERO; if is_there { p } else { 0 }]),
            gaps: vec![Strip::ZERO; if self.marginal { p } else { 0 }],
            squares: Strip::ZERO,
            half_ln_dets: [0.0; TILE],
        };
        let jobs = (0..n).step_by(size).zip(out.chunks_mut(width * size));
        runner.run(n as f64 * each, jobs, scratch, |tile, (start, out)| {
            let mut passed = Vec::new();
            for (first, out) in (start..).step_by(TILE).zip(out.chunks_mut(width * TILE)) {
                whiten(self, x, first, tile);
                let is_plain = |k: usize| tile.factors.is_plain[k] && is_regular(tile.squares.0[k]);
                let is_central = |k: usize| !drifts.contains(&true) && tile.missing(k) == 0;
                let position = |k: usize| match is_plain(k) && is_central(k) {
                    true => Ok(Row { rest: tile.squares.0[k].sqrt(), ..Row::default() }),
                    false => Err(0.0),
                };
                central.fill(first, position, out);
                for (k, out) in out.chunks_mut(width).enumerate() {
                    let mut alone = || {
                        let (kernel, row) = tile.lane(k)?;
                        estimator(kernel).map(|own| own.fill(first + k, |_| Ok(row), out))
                    };
                    if is_plain(k) && (is_central(k) || alone().is_ok()) {
                        out[0] -= tile.half_ln_dets[k];
                    } else {
                        passed.push(first + k);
                    }
                }
            }
            left.add(passed);
        })?;
        Ok(left.in_order())
    }
}

impl Whitened {
    fn missing(&self, lane: usize) -> usize {
        self.gaps.iter().filter(|gaps| gaps.0[lane].is_nan()).count()
    }

    /// One row as a density needs it, but for the determinant.
    fn lane(&self, lane: usize) -> Result<(Kernel, Row)> {
        let pick = |strips: &[Strip]| strips.iter().map(|strip| strip.0[lane]).collect::<Vec<_>>();
        let seen = self.deviations.len() - self.missing(lane);
        let (axes, kernel) = orient(seen, pick(&self.drifts[0]), pick(&self.drifts[1]))?;
        let mut z = pick(&self.deviations);
        let [along, across] = project_out(&axes, &mut z);
        Ok((kernel, Row { along, across, rest: norm(&z) }))
    }
}

dispatch!(fn whiten = whiten_kernel(density: &SlicedDensity, x: &Observations, first: usize, tile: &mut Whitened));

#[inline(always)]
fn whiten_kernel<S: Simd>(
    density: &SlicedDensity,
    x: &Observations,
    first: usize,
    tile: &mut Whitened,
) {
    for (column, strip) in tile.deviations.iter_mut().enumerate() {
        x.rows.load(first, column, &x.centre, strip);
    }
    let count = TILE.min(x.rows.n() - first);
    for (column, gaps) in tile.gaps.iter_mut().enumerate() {
        x.rows.copy_column(column, first, &mut gaps.0[..count]);
        gaps.0 = gaps.0.map(|value| if value.is_nan() { value } else { 0.0 });
    }
    tile.factors.factor::<S>(&density.slices, first, density.marginal.then_some(&tile.gaps));
    for (strips, drift) in tile.drifts.iter_mut().zip([density.skew, density.ncp]) {
        strips.iter_mut().zip(drift).for_each(|(strip, &value)| *strip = Strip([value; TILE]));
    }
    for strips in tile.drifts.iter_mut().chain([&mut tile.deviations]) {
        for (strip, gaps) in strips.iter_mut().zip(&tile.gaps) {
            for (value, gap) in strip.0.iter_mut().zip(gaps.0) {
                *value = if gap.is_nan() { 0.0 } else { *value };
            }
        }
        tile.factors.whiten::<S>(strips);
    }
    tile.squares = Strip::sum_of_squares::<S>(&tile.deviations);
    tile.half_ln_dets = tile.factors.half_ln_dets::<S>();
}
