//! A matrix checked to be a plausible covariance. Every check is on the correlation scale.

use crate::linalg::{column, for_lower_triangle, Context};
use crate::runtime::{dispatch, ensure_memory, prefetch, Runner, Simd};
use crate::{ensure, Error, Matrix, Result};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

/// Asymmetry up to this, as a correlation, is averaged away.
const ASYMMETRY: f64 = 1e-6;
/// Variances this far below the largest may be the rounding left by a subtraction.
const VARIANCE_NOISE: f64 = 1e-13;
/// A correlation this large may be infinite, or overflow later.
const FAR_BEYOND_ONE: f64 = 1e6;
/// Columns that are checked together, which stay in cache beside their mirror image.
pub(super) const BAND: usize = 32;
const NANOSECONDS_PER_ENTRY: f64 = 2.0;

/// Which entries of the matrix to believe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Symmetry {
    Check,
    Lower,
    Upper,
}

impl Symmetry {
    fn reads(self, row: usize, column: usize) -> bool {
        match self {
            Self::Check => true,
            Self::Lower => row >= column,
            Self::Upper => row <= column,
        }
    }
}

/// A finite symmetric matrix with no negative variance.
#[derive(Debug, Clone)]
pub struct Covariance {
    matrix: Matrix,
    sd: Vec<f64>,
    diagonal: bool,
    mended: bool,
}

impl Covariance {
    pub fn new(values: &[f64], p: usize, symmetry: Symmetry, runner: &Runner) -> Result<Self> {
        ensure(p > 0 && p.checked_mul(p) == Some(values.len()))?;
        // The most that factoring and applying the matrix holds at once.
        ensure_memory(10 * values.len())?;
        match Self::if_flawless(values, p, symmetry, runner)? {
            Some(sigma) => Ok(sigma),
            None => Self::mended_or_refused(values, p, symmetry, runner),
        }
    }

    /// From a matrix's lower triangle.
    pub(crate) fn of_lower(matrix: &Matrix, context: &Context) -> Result<Self> {
        Self::new(matrix.as_slice(), matrix.nrows(), Symmetry::Lower, context.runner)
    }

    /// The same matrix with its variables in reverse order.
    pub(super) fn reversed(mut self) -> Self {
        self.matrix.as_mut_slice().reverse();
        self.sd.reverse();
        self
    }

    /// The matrix in one pass, if there is nothing in it to mend or refuse.
    pub(super) fn if_flawless(
        values: &[f64],
        p: usize,
        symmetry: Symmetry,
        runner: &Runner,
    ) -> Result<Option<Self>> {
        let mut entries = runner.zeros(p * p);
        let bands = entries.chunks_mut(BAND * p).map(|band| (band, ()));
        let found = write_flawless((values, p), symmetry, bands, |_, _, ()| (), runner)?;
        let matrix = Matrix::from_vec(p, p, entries);
        Ok(found.map(|(sd, diagonal)| Self { matrix, sd, diagonal, mended: false }))
    }

    pub(super) fn mended_or_refused(
        values: &[f64],
        p: usize,
        symmetry: Symmetry,
        runner: &Runner,
    ) -> Result<Self> {
        // Each pass over a large matrix takes a good part of a second.
        let poll = || if p > 1000 { runner.poll() } else { Ok(()) };
        poll()?;
        let mut matrix = Matrix::from_vec(p, p, values.to_vec());
        poll()?;
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            for at in (0..p * p).filter(|&at| !values[at].is_finite()) {
                let (row, column) = (at % p, at / p);
                if symmetry.reads(row, column) {
                    return Err(Error::NotFinite { row, column });
                }
                matrix[(row, column)] = matrix[(column, row)];
            }
        }
        poll()?;
        let mut sd: Vec<f64> = (0..p).map(|k| matrix[(k, k)].abs().sqrt()).collect();
        let noise = VARIANCE_NOISE.sqrt() * sd.iter().copied().fold(0.0, f64::max);
        let mended = shows_rounding_noise(&matrix, &sd, noise);
        if mended {
            clear_noise(&mut matrix, &mut sd, noise);
        }
        poll()?;
        let diagonal = symmetrise(&mut matrix, &sd, symmetry)?;
        if let Some(index) = (0..p).find(|&k| matrix[(k, k)] < 0.0) {
            return Err(Error::NegativeVariance { index });
        }
        poll()?;
        let checked = Self { matrix, sd, diagonal, mended };
        checked.check_pairs().map(|()| checked)
    }

    /// Rules out covariances whose correlation would be infinite, or so large as to overflow.
    fn check_pairs(&self) -> Result<()> {
        for (j, &scale) in self.sd.iter().enumerate() {
            let entries = column(&self.matrix, j).iter().zip(&self.sd);
            let impossible =
                |(entry, sd): (&f64, &f64)| entry.abs() > FAR_BEYOND_ONE * (sd * scale);
            if entries.clone().fold(false, |any, pair| any | impossible(pair)) {
                let row = entries.clone().position(impossible).unwrap_or(0);
                return Err(Error::ImpossibleCovariance { row, column: j });
            }
        }
        Ok(())
    }

    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    pub fn sd(&self) -> &[f64] {
        &self.sd
    }

    pub fn dimension(&self) -> usize {
        self.sd.len()
    }

    pub fn is_diagonal(&self) -> bool {
        self.diagonal
    }

    /// Whether variances that were rounding noise have been set to zero.
    pub(super) fn was_mended(&self) -> bool {
        self.mended
    }

    /// The most by which an entry was changed from the `given` matrix, with a floor for the noise
    /// of an eigensolver where any was.
    pub(super) fn distance_from(&self, given: Option<&Matrix>) -> f64 {
        let distance = given.map_or(0.0, |given| (given - &self.matrix).amax());
        distance + f64::from(distance > 0.0) * f64::EPSILON * self.matrix.trace()
    }

    /// The smallest and largest positive standard deviations.
    pub(super) fn scale_range(sd: &[f64]) -> (f64, f64) {
        let positive = sd.iter().copied().filter(|&sd| sd > 0.0);
        positive.fold((f64::INFINITY, 0.0), |(low, high), sd| (low.min(sd), high.max(sd)))
    }

    /// Whether an eigensolver, whose errors are relative to the largest variance, serves them all.
    pub(super) fn has_like_scales(&self) -> bool {
        let (low, high) = Self::scale_range(&self.sd);
        high < 10.0 * low && low > 1e-100 && high < 1e100
    }

    /// The correlation matrix, with zeros for a variable that does not vary.
    pub fn correlation(&self) -> Matrix {
        let p = self.dimension();
        Matrix::from_fn(p, p, |i, j| match self.matrix[(i, j)] {
            0.0 => 0.0,
            _ if i == j => 1.0,
            entry => entry / self.sd[i.max(j)] / self.sd[i.min(j)],
        })
    }
}

/// Writes the symmetric matrix in `bands` of [`BAND`] columns. Each then goes to `finish`, with its
/// first column's index, while it is in the cache. Gives the standard deviations and whether the
/// matrix is diagonal; or `None` if there is anything in it to mend or refuse.
pub(super) fn write_flawless<'a, T>(
    (values, p): (&[f64], usize),
    symmetry: Symmetry,
    bands: impl Iterator<Item = (&'a mut [f64], T)> + Send,
    finish: impl Fn(usize, &mut [f64], T) + Sync,
    runner: &Runner,
) -> Result<Option<(Vec<f64>, bool)>> {
    let sd: Vec<f64> = (0..p).map(|k| values[k * (p + 1)].sqrt()).collect();
    let noise = VARIANCE_NOISE.sqrt() * sd.iter().copied().fold(0.0, f64::max);
    // A variance that is negative or not finite fails this too.
    if !sd.iter().all(|&sd| sd > noise) {
        return Ok(None);
    }
    let (is_flawed, is_dense) = (AtomicBool::new(false), AtomicBool::new(false));
    let nanoseconds = NANOSECONDS_PER_ENTRY * values.len() as f64;
    runner.for_each(nanoseconds, bands.enumerate(), |(index, (band, other))| {
        let tally = fill_band(values, &sd, symmetry, index * BAND, band);
        is_flawed.fetch_or(tally.doubtful > 0, Ordering::Relaxed);
        is_dense.fetch_or(tally.nonzero > 0, Ordering::Relaxed);
        finish(index * BAND, band, other);
    })?;
    Ok((!is_flawed.into_inner()).then(|| (sd, !is_dense.into_inner())))
}

dispatch!(fn fill_band = fill_band_kernel(values: &[f64], sd: &[f64], symmetry: Symmetry, first: usize, band: &mut [f64]) -> EntryChecks);

/// Writes the symmetric matrix's columns from `first` on, and tallies what it finds in them.
#[inline(always)]
fn fill_band_kernel<S: Simd>(
    values: &[f64],
    sd: &[f64],
    symmetry: Symmetry,
    first: usize,
    band: &mut [f64],
) -> EntryChecks {
    let p = sd.len();
    let end = first + band.len() / p;
    let mut tally = EntryChecks::default();
    for column in first..end {
        let variance = values[column * (p + 1)];
        band[(column - first) * p + column] = variance;
        for row in column + 1..end {
            let pair = [values[column * p + row], values[row * p + column]];
            let entry = tally.entry(pair, sd[row] * sd[column], symmetry);
            band[(column - first) * p + row] = entry;
            band[(row - first) * p + column] = entry;
        }
    }
    if end - first == p {
        return tally;
    }
    mirror(values, p, 0..first, first, band);
    mirror(values, p, end..p, first, band);
    for (column, out) in (first..end).zip(band.chunks_exact_mut(p)) {
        let (own, scale) = (&values[column * p..][..p], sd[column]);
        for ((to, &upper), sd) in out[..first].iter_mut().zip(own).zip(sd) {
            *to = tally.entry([*to, upper], sd * scale, symmetry);
        }
        for ((to, &lower), sd) in out[end..].iter_mut().zip(&own[end..]).zip(&sd[end..]) {
            *to = tally.entry([lower, *to], sd * scale, symmetry);
        }
    }
    tally
}

/// Writes these rows of the transpose's columns from `first` on.
#[inline(always)]
pub(super) fn mirror(values: &[f64], p: usize, rows: Range<usize>, first: usize, band: &mut [f64]) {
    /// The doubles in a cache line.
    const LINE: usize = 8;
    let (width, whole) = (band.len() / p, rows.end - rows.len() % LINE);
    for top in (rows.start..whole).step_by(LINE) {
        let mut lines = [&values[..0]; LINE];
        for (row, line) in (top..).zip(&mut lines) {
            *line = &values[row * p + first..][..width];
            prefetch(&values[(row + 2 * LINE).min(p - 1) * p + first..][..width]);
        }
        for j in 0..width {
            for (to, line) in band[j * p + top..][..LINE].iter_mut().zip(lines) {
                *to = line[j];
            }
        }
    }
    for row in whole..rows.end {
        for (j, &entry) in values[row * p + first..][..width].iter().enumerate() {
            band[j * p + row] = entry;
        }
    }
}

/// Counts of entries off the diagonal.
#[derive(Default)]
struct EntryChecks {
    doubtful: u64,
    nonzero: u64,
}

impl EntryChecks {
    /// The entry that a pair stands for; `scale` is the product of their standard deviations.
    #[inline(always)]
    fn entry(&mut self, [lower, upper]: [f64; 2], scale: f64, symmetry: Symmetry) -> f64 {
        let (gap, is_checked) = (upper - lower, symmetry == Symmetry::Check);
        let believed = if symmetry == Symmetry::Upper { upper } else { lower };
        let entry = if is_checked { lower + 0.5 * gap } else { believed };
        // Half the allowance, so that rounding cannot pass what the careful path refuses. The gap
        // is finite only if both entries are.
        let most_gap = if is_checked { 0.5 * ASYMMETRY * scale } else { f64::MAX };
        let is_sound = (gap.abs() <= most_gap) & (entry.abs() <= FAR_BEYOND_ONE * scale);
        self.doubtful += u64::from(!is_sound);
        self.nonzero += u64::from(entry != 0.0);
        entry
    }
}

/// Whether some negligible variance is one that no distribution has, as in a computed conditional
/// covariance. Negligible variances that are consistent are real, and only in small units.
fn shows_rounding_noise(matrix: &Matrix, sd: &[f64], noise: f64) -> bool {
    let exceeds = |i: usize, j: usize| larger_entry(matrix, i, j) > 1.001 * sd[i] * sd[j];
    (0..sd.len())
        .any(|j| sd[j] <= noise && (matrix[(j, j)] < 0.0 || (0..sd.len()).any(|i| exceeds(i, j))))
}

fn larger_entry(matrix: &Matrix, i: usize, j: usize) -> f64 {
    matrix[(i, j)].abs().max(matrix[(j, i)].abs())
}

/// Makes constants of the variables whose variance and covariances are all at rounding level.
fn clear_noise(matrix: &mut Matrix, sd: &mut [f64], noise: f64) {
    let is_small = |i, j| larger_entry(matrix, i, j) <= (noise * noise).max(sd[i] * sd[j]);
    let negligible = |j: usize| sd[j] <= noise && (0..sd.len()).all(|i| is_small(i, j));
    let constants: Vec<usize> = (0..sd.len()).filter(|&j| negligible(j)).collect();
    for j in constants {
        matrix.fill_row(j, 0.0);
        matrix.fill_column(j, 0.0);
        sd[j] = 0.0;
    }
}

/// Makes the two triangles equal, and says whether they are all zero.
fn symmetrise(matrix: &mut Matrix, sd: &[f64], symmetry: Symmetry) -> Result<bool> {
    let p = sd.len();
    let entries = matrix.as_mut_slice();
    let (mut diagonal, mut flaw) = (true, None);
    for_lower_triangle(p, |row, column| {
        let (lower, upper) = (entries[column * p + row], entries[row * p + column]);
        if lower != upper {
            let is_far = (upper - lower).abs() > ASYMMETRY * sd[row] * sd[column];
            if symmetry == Symmetry::Check && is_far {
                flaw.get_or_insert(Error::Asymmetric { row, column });
            }
            entries[column * p + row] = match symmetry {
                Symmetry::Lower => lower,
                Symmetry::Upper => upper,
                Symmetry::Check => lower + 0.5 * (upper - lower),
            };
            entries[row * p + column] = entries[column * p + row];
        }
        diagonal &= entries[column * p + row] == 0.0;
    });
    flaw.map_or(Ok(diagonal), Err)
}
