//! A matrix checked to be a plausible covariance. Every check is on the correlation scale.

use crate::error::intact;
use crate::memory::ensure_memory;
use crate::runner::Runner;
use crate::{Error, Matrix, Result};

/// Asymmetry up to this, as a correlation, is averaged away.
const ASYMMETRY: f64 = 1e-6;
/// Variances this far below the largest may be the rounding left by a subtraction.
const VARIANCE_NOISE: f64 = 1e-13;

/// Which entries of the matrix to believe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Symmetry {
    Check,
    Lower,
    Upper,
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
        // Each pass over a large matrix takes a good part of a second.
        let poll = || if p > 1000 { runner.poll() } else { Ok(()) };
        poll()?;
        intact(p > 0 && p.checked_mul(p) == Some(values.len()))?;
        // The most that factoring and applying the matrix holds at once.
        ensure_memory(10 * values.len())?;
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            let at = values.iter().position(|value| !value.is_finite()).unwrap_or(0);
            return Err(Error::NotFinite { row: at % p, column: at / p });
        }
        poll()?;
        let mut matrix = Matrix::from_vec(p, p, values.to_vec());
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
        const FAR_BEYOND_ONE: f64 = 1e6;
        for (column, &scale) in self.sd.iter().enumerate() {
            let entries = super::column(&self.matrix, column).iter().zip(&self.sd);
            let impossible =
                |(entry, sd): (&f64, &f64)| entry.abs() > FAR_BEYOND_ONE * (sd * scale);
            if entries.clone().fold(false, |any, pair| any | impossible(pair)) {
                let row = entries.clone().position(impossible).unwrap_or(0);
                return Err(Error::ImpossibleCovariance { row, column });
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

/// Whether some negligible variance is one that no distribution has, as in a computed conditional
/// covariance. Negligible variances that are consistent are real, and only in small units.
fn shows_rounding_noise(matrix: &Matrix, sd: &[f64], noise: f64) -> bool {
    (0..sd.len()).filter(|&j| sd[j] <= noise).any(|j| {
        matrix[(j, j)] < 0.0
            || (0..sd.len())
                .any(|i| matrix[(i, j)].abs().max(matrix[(j, i)].abs()) > 1.001 * sd[i] * sd[j])
    })
}

/// Makes constants of the variables whose variance and covariances are all at rounding level.
fn clear_noise(matrix: &mut Matrix, sd: &mut [f64], noise: f64) {
    let negligible = |j: usize| {
        sd[j] <= noise
            && (0..sd.len()).all(|i| {
                matrix[(i, j)].abs().max(matrix[(j, i)].abs()) <= (noise * noise).max(sd[i] * sd[j])
            })
    };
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
    super::for_lower_triangle(p, |row, column| {
        let (lower, upper) = (entries[column * p + row], entries[row * p + column]);
        if lower != upper {
            if symmetry == Symmetry::Check
                && (upper - lower).abs() > ASYMMETRY * sd[row] * sd[column]
            {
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
