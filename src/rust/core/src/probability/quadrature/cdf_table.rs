//! One variable's distribution function at very many points, by interpolation.
//!
//! On each side of the location, the logit of the probability is smooth in `ln |x|`, even where the
//! density has a cusp or a pole. A polynomial is fitted on each interval of `ln |x|` that holds
//! enough points to repay it, and tested between its nodes. Points elsewhere are summed one by one.

use super::univariate::{estimate_of, ln_usual_error};
use crate::mixing::Mixing;
use crate::numeric::{sample_points, Piece, SAMPLES};
use crate::probability::accuracy::{CAREFUL_ERROR, QUICK_ERROR};
use crate::probability::estimate::Estimate;
use crate::probability::region::Side;
use crate::runtime::Runner;
use crate::Result;
use std::ops::Range;

/// The values of `ln |x|` that are tabulated, with `x` in typical scales.
const LEAST: f64 = -12.0;
const UNITS: usize = 64;
/// Points are counted in cells, of which this many make a unit. A polynomial covers a unit, or a
/// half, a quarter or an eighth of one.
const CELLS: usize = 8;

/// The error allowed in a logit, which keeps a probability within what is promised of it.
fn tolerance(logit: f64) -> f64 {
    (QUICK_ERROR * (1.0 + logit.abs())).min(0.5 * CAREFUL_ERROR + 1e-14 * logit.abs())
}

/// One variable's probability, computed by itself.
pub type Direct<'a> = &'a (dyn Fn(Side, &Runner) -> Result<Estimate> + Sync);

#[derive(Clone)]
struct Cell {
    logit: Piece,
    /// The log of the greatest relative error of its samples, if that is not the usual one.
    ln_doubt: Option<f64>,
}

pub struct CdfTable<'a> {
    mixing: &'a Mixing,
    drifts: [f64; 2],
    bulk: f64,
    /// Those of negative points, and then those of positive ones.
    cells: Vec<Option<Cell>>,
}

impl<'a> CdfTable<'a> {
    /// Fewer points than this are not worth counting.
    pub const LEAST_POINTS: usize = 500;

    /// For these points, which are in standard deviations from the location, as the `drifts` are.
    pub fn new(
        (mixing, drifts): (&'a Mixing, [f64; 2]),
        direct: Direct,
        points: impl Iterator<Item = f64>,
        runner: &Runner,
    ) -> Result<Self> {
        const NANOSECONDS_PER_UNIT: f64 = 6e4;
        let mut table = Self { mixing, drifts, bulk: mixing.panels().bulk, cells: Vec::new() };
        let mut counts = vec![0; 2 * UNITS * CELLS];
        points.filter_map(|x| table.place(x)).for_each(|(cell, _)| counts[cell] += 1);
        let mut cells = vec![None; counts.len()];
        let units =
            (0..).step_by(CELLS).map(|first| first..first + CELLS).zip(cells.chunks_mut(CELLS));
        let units: Vec<_> = units.filter(|unit| is_crowded(&counts[unit.0.clone()])).collect();
        let nanoseconds = NANOSECONDS_PER_UNIT * units.len() as f64;
        runner.try_run(
            &|| Ok(()),
            nanoseconds,
            units.into_iter(),
            || (),
            |(), (unit, cells), runner| table.fit((unit, &counts), direct, runner, cells),
        )?;
        table.cells = cells;
        Ok(table)
    }

    /// A point's cell, and its `ln |x|`.
    #[inline]
    fn place(&self, x: f64) -> Option<(usize, f64)> {
        let at = (x.abs() / self.bulk).ln();
        let cell = (at - LEAST) * CELLS as f64;
        let first = if x > 0.0 { UNITS * CELLS } else { 0 };
        (0.0..(UNITS * CELLS) as f64).contains(&cell).then(|| (first + cell as usize, at))
    }

    /// One polynomial for all these cells, if it fits.
    fn through(
        &self,
        cells: &Range<usize>,
        direct: Direct,
        runner: &Runner,
    ) -> Result<Option<Cell>> {
        /// Samples whose errors differ by more than this, in logs, are not of one kind.
        const UNLIKE: f64 = 5.0;
        let sign = if cells.start < UNITS * CELLS { -1.0 } else { 1.0 };
        let left = LEAST + (cells.start % (UNITS * CELLS)) as f64 / CELLS as f64;
        let (right, [ncp, skew]) = (left + cells.len() as f64 / CELLS as f64, self.drifts);
        let (places, mut logits) = (sample_points(left, right), [0.0; SAMPLES]);
        let (mut least, mut most, mut is_usual) = (f64::INFINITY, f64::NEG_INFINITY, true);
        for (at, logit) in places.iter().zip(&mut logits) {
            let upper = sign * self.bulk * at.exp();
            let found = direct(Side { lower: f64::NEG_INFINITY, upper, ncp, skew }, runner)?;
            let ln_least = found.ln_inside.min(found.ln_outside);
            *logit = found.ln_inside - found.ln_outside;
            (least, most) =
                (least.min(found.ln_error - ln_least), most.max(found.ln_error - ln_least));
            is_usual &= found.ln_error < ln_usual_error(self.mixing, ln_least) + 1.0;
        }
        // Doubtful samples are no smoother than their errors.
        let slack = if is_usual { 0.0 } else { 0.01 * least.exp() };
        let piece = Piece::through(left, right, &places, &logits);
        let fits = |(&at, &logit): (&f64, &f64)| {
            (piece.value(at) - logit).abs() <= tolerance(logit) + slack
        };
        let is_sound = places.iter().zip(&logits).all(fits) && (is_usual || most - least < UNLIKE);
        Ok(is_sound.then_some(Cell { logit: piece, ln_doubt: (!is_usual).then_some(most) }))
    }

    /// Writes the polynomial of each of these cells that is to have one.
    fn fit(
        &self,
        (cells, counts): (Range<usize>, &[usize]),
        direct: Direct,
        runner: &Runner,
        out: &mut [Option<Cell>],
    ) -> Result<()> {
        if !is_crowded(&counts[cells.clone()]) {
            return Ok(());
        }
        out.fill(self.through(&cells, direct, runner)?);
        if out[0].is_none() && cells.len() > 1 {
            let (middle, (first, second)) =
                (cells.start + cells.len() / 2, out.split_at_mut(out.len() / 2));
            self.fit((cells.start..middle, counts), direct, runner, first)?;
            self.fit((middle..cells.end, counts), direct, runner, second)?;
        }
        Ok(())
    }

    /// The logit at a point, and its cell's doubt.
    #[inline]
    fn logit(&self, x: f64) -> Option<(f64, Option<f64>)> {
        let (cell, at) = self.place(x)?;
        self.cells[cell].as_ref().map(|own| (own.logit.value(at), own.ln_doubt))
    }

    /// The probability below a point, in logs throughout.
    #[inline]
    fn below(&self, x: f64) -> Option<Estimate> {
        let (logit, ln_doubt) = self.logit(x)?;
        let ln_large = -(-logit.abs()).exp().ln_1p();
        let ln_small = ln_large - logit.abs();
        let ln_error = ln_doubt
            .map_or_else(|| ln_usual_error(self.mixing, ln_small), |doubt| ln_small + doubt + 0.1);
        let small = Estimate { ln_inside: ln_small, ln_outside: ln_large, ln_error };
        Some(if logit < 0.0 { small } else { small.flipped() })
    }

    /// The probabilities below and above a point, and their error.
    fn tails(&self, x: f64) -> Option<[f64; 3]> {
        let (logit, None) = self.logit(x)? else { return None };
        let odds = (-logit.abs()).exp();
        let large = 1.0 / (1.0 + odds);
        let error = tolerance(logit) * odds * large * large;
        Some(if logit < 0.0 { [odds * large, large, error] } else { [large, odds * large, error] })
    }

    /// The probability between two points, if the table has it to its usual accuracy.
    #[inline]
    pub fn probability(&self, lower: f64, upper: f64) -> Option<Estimate> {
        if lower == f64::NEG_INFINITY {
            return self.below(upper);
        } else if upper == f64::INFINITY {
            return self.below(lower).map(|below| below.flipped());
        }
        let ([below, not_below, first], [not_above, above, second]) =
            (self.tails(lower)?, self.tails(upper)?);
        let inside = if not_above < not_below { not_above - below } else { not_below - above };
        let least = inside.min(below + above);
        let found = (least > 1e-290).then(|| estimate_of(self.mixing, least, least < inside))?;
        (first + second <= 0.9 * found.ln_error.exp()).then_some(found)
    }
}

/// Whether cells with these counts repay the samples of a polynomial.
fn is_crowded(counts: &[usize]) -> bool {
    counts.iter().sum::<usize>() >= 2 * SAMPLES
}
