//! Many rectangles in one call, under one matrix or one for each.
//!
//! Normal rows of one or two variables go through vector lanes. The rest, and any row that a lane
//! has doubts about, are shared among the threads one by one.

use super::lanes::{lanes, Estimates, Lanes, LANES};
use super::pair::{self, Pairs, MOST_CORRELATION};
use super::{exact, single, Accuracy, Distribution, Effort, Estimate, Sliced};
use crate::error::intact;
use crate::mixing::Mixing;
use crate::rows::Centre;
use crate::runner::Runner;
use crate::Result;

/// Each row's rectangle, and the location from which it is measured.
#[derive(Clone, Copy)]
pub struct Limits<'a> {
    pub lower: Centre<'a>,
    pub upper: Centre<'a>,
    pub location: Centre<'a>,
}

impl Limits<'_> {
    /// Whether all rows have the same.
    pub fn are_shared(&self) -> bool {
        [self.lower, self.upper, self.location].iter().all(|part| matches!(part, Centre::Shared(_)))
    }

    /// One variable's limits, less its location. Limits that cross are equal.
    #[inline(always)]
    pub fn side(&self, row: usize, variable: usize) -> (f64, f64) {
        let (at, high) = (self.location.get(row, variable), self.upper.get(row, variable));
        (self.lower.get(row, variable).min(high) - at, high - at)
    }

    /// As [`Self::side`], in standard deviations, for `count` rows from `first` on.
    fn sides(&self, first: usize, count: usize, variable: usize, sd: &Lanes) -> [Lanes; 2] {
        let [low, high, at] = [self.lower, self.upper, self.location].map(|centre| match centre {
            Centre::Shared(values) => [values[variable]; LANES],
            Centre::PerRow { values, n } => {
                let own = &values[variable * n + first..][..count];
                own.try_into().unwrap_or_else(|_| lanes!(l => own[l.min(count - 1)]))
            }
        });
        [
            lanes!(l => (if low[l] < high[l] { low[l] } else { high[l] } - at[l]) / sd[l]),
            lanes!(l => (high[l] - at[l]) / sd[l]),
        ]
    }
}

/// The distribution of the rows.
#[derive(Clone, Copy)]
pub enum Population<'a> {
    Shared(&'a Distribution<'a>),
    Sliced(Sliced<'a>),
}

impl Population<'_> {
    fn parts(&self) -> (&Mixing, &[f64], &[f64]) {
        match *self {
            Self::Shared(shared) => (shared.mixing, shared.ncp, shared.skew),
            Self::Sliced(Sliced { mixing, ncp, skew, .. }) => (mixing, ncp, skew),
        }
    }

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
                _ => ([shared.sd[0], shared.sd[1]], shared.correlation[(1, 0)]),
            },
            Self::Sliced(Sliced { slices, .. }) => match *slices.get(row).values {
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
pub struct Many<'a> {
    pub limits: Limits<'a>,
    pub count: usize,
    pub accuracy: &'a Accuracy,
}

impl Many<'_> {
    /// One row's probability. Each row has its own randomisation, so that the errors cancel in a
    /// sum; it depends on the row's place alone, so that the sum is nearly smooth in the limits.
    /// The first row has the randomisation that it would have alone.
    pub fn row(
        &self,
        row: usize,
        distribution: &Distribution,
        runner: &Runner,
    ) -> Result<Estimate> {
        /// A branch of the call's key that no block or term of the first row takes.
        const LATER_ROWS: usize = 1 << 31;
        let sides = (0..distribution.dimension()).map(|variable| self.limits.side(row, variable));
        let (lower, upper): (Vec<f64>, Vec<f64>) = sides.unzip();
        let (key, effort) = match row {
            0 if self.count == 1 => (self.accuracy.key, Effort::Generous),
            0 => (self.accuracy.key, Effort::Leading),
            _ => (self.accuracy.key.child(LATER_ROWS).child(row), Effort::Thrifty),
        };
        let accuracy = Accuracy { key, ..*self.accuracy };
        distribution.probability_with(&lower, &upper, &accuracy, effort, runner)
    }

    /// Fills `out` with the rows from `first` on. A slice with a flaw, or one that needs the host's
    /// LAPACK, leaves its row empty: the caller reads that matrix, and asks for its [`Self::row`].
    pub fn rows(
        &self,
        population: Population,
        first: usize,
        out: &mut [Option<Estimate>],
        runner: &Runner,
    ) -> Result<()> {
        /// Rows in a job of lanes, and the time of each.
        const JOB: usize = 32 * LANES;
        const NANOSECONDS: f64 = 60.0;
        let (mixing, ncp, skew) = population.parts();
        intact(!ncp.is_empty() && skew.len() == ncp.len())?;
        if let Population::Sliced(Sliced { slices, .. }) = population {
            intact(slices.p == ncp.len() && first + out.len() <= slices.count())?;
        }
        if ncp.len() > 2 || !mixing.law().is_constant() {
            out.fill(None);
        } else {
            let nanoseconds = NANOSECONDS * out.len() as f64;
            let work = |(): &mut (), (job, out): (usize, &mut [Option<Estimate>])| {
                for (index, out) in out.chunks_mut(LANES).enumerate() {
                    self.in_lanes(population, first + job * JOB + index * LANES, out);
                }
            };
            runner.run(nanoseconds, out.chunks_mut(JOB).enumerate(), || (), work)?;
        }
        self.one_by_one(population, first, out, runner)
    }

    fn in_lanes(&self, population: Population, first: usize, out: &mut [Option<Estimate>]) {
        let (count, (_, ncp, skew)) = (out.len(), population.parts());
        let (mut sd, mut is_plain) = ([[1.0; LANES]; 2], [false; LANES]);
        let mut pairs = Pairs::default();
        for l in 0..count {
            if let Some((own, r)) = population.plain(first + l) {
                ([sd[0][l], sd[1][l]], pairs.correlation[l], is_plain[l]) = (own, r, true);
            }
        }
        for (k, (ends, sd)) in pairs.limits.iter_mut().zip(&sd).enumerate().take(ncp.len()) {
            *ends = self.limits.sides(first, count, k, sd);
            if ncp[k] != 0.0 || skew[k] != 0.0 {
                *ends = ends.map(|end| lanes!(l => end[l] - (ncp[k] + skew[k]) / sd[l]));
            }
        }
        let found: Estimates = match ncp.len() {
            1 => single::probabilities(&pairs.limits[0][0], &pairs.limits[0][1]),
            _ => pair::probabilities(&pairs, count),
        };
        for (l, out) in out.iter_mut().enumerate() {
            *out = found.get(l).filter(|_| is_plain[l]);
        }
    }

    /// Computes the rows that are still empty.
    fn one_by_one(
        &self,
        population: Population,
        first: usize,
        out: &mut [Option<Estimate>],
        runner: &Runner,
    ) -> Result<()> {
        /// Work that repays a thread's start, and work that hides the cost of taking a task.
        const SHARED_NANOSECONDS: f64 = 6e5;
        const TASK_NANOSECONDS: f64 = 5e4;
        let mut open: Vec<_> = (first..).zip(out).filter(|(_, out)| out.is_none()).collect();
        let work = |rows: &mut [(usize, &mut Option<Estimate>)], runner: &Runner| {
            for (row, out) in rows {
                let estimate = |own: &Distribution| self.row(*row, own, runner);
                **out = match population {
                    Population::Shared(shared) => Some(estimate(shared)?),
                    Population::Sliced(sliced) => {
                        sliced.on_any_thread(*row).as_ref().map(estimate).transpose()?
                    }
                };
                runner.poll_after(2e3)?;
            }
            Ok(())
        };
        let (mixing, ncp, _) = population.parts();
        let each = match (ncp.len() <= exact::MOST_VARIABLES, mixing.law().is_constant()) {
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
