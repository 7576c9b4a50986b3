//! Many rectangles in one call, under one matrix or one for each.
//!
//! Normal rows of one or two variables go through vector lanes, and a mixture's rows of one
//! variable over nodes that they share. The rest, and any row that those have doubts about, are
//! shared among the threads one by one.

use super::accuracy::{Accuracy, Budget};
use super::estimate::{Estimate, LaneEstimates};
use super::limits::Limits;
use super::normal::{bivariate, univariate, Pairs, MOST_CORRELATION};
use super::quadrature::{self, CdfTable};
use super::region::Side;
use super::route::MOST_BY_QUADRATURE;
use crate::covariance::{Correlation, Slices};
use crate::distribution::Distribution;
use crate::runtime::{lanes, Runner, LANES};
use crate::{ensure, Result};

/// The matrices of the rows.
#[derive(Clone, Copy)]
pub enum RowMatrices<'a> {
    Shared(&'a Correlation),
    PerRow(Slices<'a>),
}

impl RowMatrices<'_> {
    /// The standard deviations and correlation of a row of one or two variables, if its matrix is
    /// so plainly definite and symmetric that any reading would take it as it is.
    #[inline(always)]
    fn plain(&self, row: usize) -> Option<([f64; 2], f64)> {
        /// Both are well within what a strict reading passes over in silence.
        const ASYMMETRY: f64 = 1e-7;
        const SD_RATIO: f64 = 1e6;
        let (sd, r) = match self {
            Self::Shared(shared) => match shared.sd[..] {
                [sd] => ([sd; 2], 0.0),
                _ => ([shared.sd[0], shared.sd[1]], shared.matrix[(1, 0)]),
            },
            Self::PerRow(slices) => match *slices.get(row).values {
                [first, lower, upper, second] => {
                    let (sd, gap) = ([first.sqrt(), second.sqrt()], upper - lower);
                    let is_even = sd[0] < SD_RATIO * sd[1] && sd[1] < SD_RATIO * sd[0];
                    (is_even && gap.abs() <= ASYMMETRY * sd[0] * sd[1]).then_some(())?;
                    (sd, (lower + 0.5 * gap) / sd[1] / sd[0])
                }
                ref variance => ([variance[0].sqrt(); 2], 0.0),
            },
        };
        let is_plain = sd.iter().all(|sd| (1e-100..1e100).contains(sd));
        (is_plain && r.abs() <= MOST_CORRELATION).then_some((sd, r))
    }
}

/// The rows of one call.
pub struct RowProbabilities<'a> {
    pub x: &'a Distribution<'a, RowMatrices<'a>>,
    pub limits: Limits<'a>,
    pub count: usize,
    pub accuracy: &'a Accuracy,
}

impl RowProbabilities<'_> {
    /// One row's probability. Each row has its own randomisation, so that the errors cancel in a
    /// sum; it depends on the row's place alone, so that the sum is nearly smooth in the limits.
    /// The first row has the randomisation that it would have alone.
    pub fn row(&self, row: usize, sigma: &Correlation, runner: &Runner) -> Result<Estimate> {
        /// A branch of the call's key that no block or term of the first row takes.
        const LATER_ROWS: usize = 1 << 31;
        let sides = (0..self.x.dimension())
            .map(|variable| self.limits.side(self.x.location(), row, variable));
        let (lower, upper): (Vec<f64>, Vec<f64>) = sides.unzip();
        let (key, budget) = match row {
            0 if self.count == 1 => (self.accuracy.key, Budget::Single),
            0 => (self.accuracy.key, Budget::FirstRow),
            _ => (self.accuracy.key.child(LATER_ROWS).child(row), Budget::PerRow),
        };
        let accuracy = Accuracy { key, ..*self.accuracy };
        self.x.with_sigma(sigma).probability([&lower, &upper], &accuracy, budget, runner)
    }

    /// Fills `out` with the rows from `first` on. A slice with a flaw, or one that needs the host's
    /// LAPACK, leaves its row empty: the caller reads that matrix, and asks for its [`Self::row`].
    pub fn rows(&self, first: usize, out: &mut [Option<Estimate>], runner: &Runner) -> Result<()> {
        /// Rows in a job of lanes, and the time of each.
        const JOB: usize = 32 * LANES;
        const NANOSECONDS: f64 = 60.0;
        if let RowMatrices::PerRow(slices) = self.x.sigma {
            ensure(slices.p == self.x.dimension() && first + out.len() <= slices.count())?;
        }
        if self.x.dimension() == 1 && !self.x.is_normal() {
            self.of_one_variable(first, out, runner)?;
        } else if self.x.dimension() > 2 || !self.x.is_normal() {
            out.fill(None);
        } else {
            let nanoseconds = NANOSECONDS * out.len() as f64;
            runner.for_each(nanoseconds, out.chunks_mut(JOB).enumerate(), |(job, out)| {
                for (index, out) in out.chunks_mut(LANES).enumerate() {
                    self.in_lanes(first + job * JOB + index * LANES, out);
                }
            })?;
        }
        self.singly(first, out, runner)
    }

    fn of_one_variable(
        &self,
        first: usize,
        out: &mut [Option<Estimate>],
        runner: &Runner,
    ) -> Result<()> {
        /// Rows in a job, and the time of each with a table and without.
        const JOB: usize = 256;
        const NANOSECONDS: [f64; 2] = [100.0, 600.0];
        let (x, mixing) = (self.x, self.x.known_mixing()?);
        let side = |row: usize| {
            let (sd, (lower, upper)) =
                (x.sigma.plain(row)?.0[0], self.limits.side(x.location(), row, 0));
            Some(Side {
                lower: lower / sd,
                upper: upper / sd,
                ncp: x.ncp[0] / sd,
                skew: x.skew[0] / sd,
            })
        };
        // Drifts are not stretched with a row's own variance, so such rows share no curve.
        let is_one_law = matches!(x.sigma, RowMatrices::Shared(_)) || x.has_drifts() == [false; 2];
        let sides = || (first..first + out.len()).filter_map(side);
        let table =
            match sides().next().filter(|_| is_one_law && out.len() >= CdfTable::LEAST_POINTS) {
                Some(Side { ncp, skew, .. }) => {
                    let points =
                        sides().flat_map(|own| [own.lower, own.upper]).filter(|at| at.is_finite());
                    let direct = |side, runner: &Runner| quadrature::of_side(side, mixing, runner);
                    Some(CdfTable::new((mixing, [ncp, skew]), &direct, points, runner)?)
                }
                None => None,
            };
        let estimate = |side: Side| {
            let tabled = table.as_ref().and_then(|table| table.probability(side.lower, side.upper));
            tabled.or_else(|| quadrature::univariate::probability(mixing, side))
        };
        let nanoseconds = NANOSECONDS[usize::from(table.is_none())] * out.len() as f64;
        runner.for_each(nanoseconds, out.chunks_mut(JOB).enumerate(), |(job, out)| {
            (first + job * JOB..)
                .zip(out)
                .for_each(|(row, out)| *out = side(row).and_then(estimate));
        })
    }

    fn in_lanes(&self, first: usize, out: &mut [Option<Estimate>]) {
        let (count, ncp, skew) = (out.len(), &*self.x.ncp, &*self.x.skew);
        let (mut sd, mut is_plain) = ([[1.0; LANES]; 2], [false; LANES]);
        let mut pairs = Pairs::default();
        for l in 0..count {
            if let Some((own, r)) = self.x.sigma.plain(first + l) {
                ([sd[0][l], sd[1][l]], pairs.correlation[l], is_plain[l]) = (own, r, true);
            }
        }
        for (k, (ends, sd)) in pairs.limits.iter_mut().zip(&sd).enumerate().take(ncp.len()) {
            *ends = self.limits.sides(self.x.location(), first..first + count, k, sd);
            if ncp[k] != 0.0 || skew[k] != 0.0 {
                *ends = ends.map(|end| lanes!(l => end[l] - (ncp[k] + skew[k]) / sd[l]));
            }
        }
        let found: LaneEstimates = match ncp.len() {
            1 => univariate::probabilities(&pairs.limits[0][0], &pairs.limits[0][1]),
            _ => bivariate::probabilities(&pairs, count),
        };
        for (l, out) in out.iter_mut().enumerate() {
            *out = found.get(l).filter(|_| is_plain[l]);
        }
    }

    /// Computes the rows that are still empty.
    fn singly(&self, first: usize, out: &mut [Option<Estimate>], runner: &Runner) -> Result<()> {
        /// Work that repays a thread's start, and work that hides the cost of taking a task.
        const SHARED_NANOSECONDS: f64 = 6e5;
        const TASK_NANOSECONDS: f64 = 5e4;
        let mut open: Vec<_> = (first..).zip(out).filter(|(_, out)| out.is_none()).collect();
        let work = |rows: &mut [(usize, &mut Option<Estimate>)], runner: &Runner| {
            for (row, out) in rows {
                let estimate = |own: &Correlation| self.row(*row, own, runner);
                **out = match self.x.sigma {
                    RowMatrices::Shared(shared) => Some(estimate(shared)?),
                    RowMatrices::PerRow(slices) => {
                        Correlation::of_row(&slices, *row).as_ref().map(estimate).transpose()?
                    }
                };
                runner.poll_after(2e3)?;
            }
            Ok(())
        };
        let each = match (self.x.dimension() <= MOST_BY_QUADRATURE, self.x.is_normal()) {
            (true, true) => 3e3,
            (true, false) | (false, true) => 3e4,
            (false, false) => 5e5,
        };
        if each * (open.len() as f64) < SHARED_NANOSECONDS {
            return work(&mut open, runner);
        }
        runner.run_tasks(open.chunks_mut((TASK_NANOSECONDS / each).ceil() as usize).collect(), work)
    }
}
