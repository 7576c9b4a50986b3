//! The rectangles of a probability, with their model.

use super::{Arg, Labels, Law, Location, Model, Numbers, Sigma, Source};
use crate::failure::{Failure, Result};
use scalemix_core::rows::Centre;

pub struct Rectangles<'r> {
    pub n: usize,
    pub lower: Centre<'r>,
    pub upper: Centre<'r>,
    pub labels: Labels<'r>,
    /// So far a central normal.
    pub model: Model<'r>,
}

/// Limits or a location, before their size is known.
struct Limits<'r> {
    name: &'r str,
    values: &'r [f64],
    /// The matrix, if they are for several rectangles.
    by_row: Option<(Numbers<'r>, usize, usize)>,
}

impl<'r> Limits<'r> {
    /// `p` is the number of variables, if a matrix has fixed it.
    fn read(arg: Option<Arg<'r>>, default: &'static [f64], p: Option<usize>) -> Result<'r, Self> {
        let Some(arg) = arg.and_then(Arg::if_given) else {
            return Ok(Self { name: "", values: default, by_row: None });
        };
        let (name, numbers) = (arg.name, arg.numbers()?);
        let values = numbers.reals()?;
        if values.iter().any(|value| value.is_nan()) {
            return Err(Failure::MissingLimits { name });
        }
        if default[0].is_finite() {
            numbers.finite()?;
        }
        // One column is a vector, unless there is only one variable.
        let shape =
            numbers.shape.filter(|&(rows, columns)| rows != 1 && (columns != 1 || p == Some(1)));
        Ok(Self { name, values, by_row: shape.map(|(rows, columns)| (numbers, rows, columns)) })
    }

    fn width(&self) -> usize {
        self.by_row.map_or(self.values.len(), |by_row| by_row.2)
    }

    fn row_labels(&self) -> Result<'r, Labels<'r>> {
        self.by_row.map_or(Ok(None), |by_row| by_row.0.row_labels())
    }

    fn recycled(&self, n: usize, sigma: &Sigma<'r>) -> Result<'r, Location<'r>> {
        let (name, p, length) = (self.name, sigma.p, self.values.len());
        let values = match self.by_row {
            Some((_, rows, columns)) if (rows, columns) == (n, p) => {
                let centre = Centre::PerRow { values: self.values, n };
                return Ok(Location { centre, values: self.values, labels: None, name });
            }
            Some((numbers, ..)) => {
                return Err(Failure::NotLimits { name, value: numbers.value, n, p })
            }
            None if length == p => self.values,
            None if length == 0 || p % length != 0 => {
                return Err(Failure::OtherLength { name, length, sized_by: sigma.name, p })
            }
            None => {
                let (_, out) = sigma.call.arena.blank(p, None)?;
                out.chunks_mut(length).for_each(|cycle| cycle.copy_from_slice(self.values));
                out
            }
        };
        Ok(Location { centre: Centre::Shared(values), values, labels: None, name })
    }
}

/// The matrix from `corr`, or else from `sigma`; `None` if neither is given.
fn dependence<'r>(corr: Option<Arg<'r>>, sigma: Arg<'r>) -> Result<'r, Option<Sigma<'r>>> {
    let Some(corr) = corr.and_then(Arg::unless_null) else {
        return sigma.unless_null().map(|sigma| sigma.sigma()).transpose();
    };
    if sigma.unless_null().is_some() {
        sigma.call.warn(Failure::SigmaIgnored {})?;
    }
    let corr = corr.sigma()?;
    corr.check_correlation()?;
    let (p, square) = (corr.p, corr.square()?);
    let has_upper = (1..p)
        .any(|column| square.values[column * p..][..column].iter().any(|&entry| entry != 0.0));
    if has_upper || p == 1 {
        return Ok(Some(Sigma { source: Source::Matrix(square), ..corr }));
    }
    // Scripts for mvtnorm often fill the lower triangle alone, which is all that it reads.
    let mirrored = |out: &mut [f64]| {
        for (at, entry) in out.iter_mut().enumerate() {
            let (row, column) = (at % p, at / p);
            *entry = square.values[row.min(column) * p + row.max(column)];
        }
    };
    Sigma::from_fn(&corr.call, corr.name, p, mirrored).map(Some)
}

impl<'r> Rectangles<'r> {
    /// `limits` are `lower` and `upper`; without them, the whole space.
    pub fn read(
        limits: Option<[Arg<'r>; 2]>,
        location: Arg<'r>,
        sigma: Arg<'r>,
        corr: Option<Arg<'r>>,
    ) -> Result<'r, Self> {
        let (call, sigma) = (&sigma.call, dependence(corr, sigma)?);
        let size = sigma.map(|sigma| sigma.p);
        let lower = Limits::read(limits.map(|both| both[0]), &[f64::NEG_INFINITY], size)?;
        let upper = Limits::read(limits.map(|both| both[1]), &[f64::INFINITY], size)?;
        let (whole, location) =
            (location.named("length(upper)"), Limits::read(Some(location), &[0.0], size)?);
        let all = [&lower, &upper, &location];
        let sigma = match sigma {
            Some(sigma) => sigma,
            None => {
                let widest = all.iter().map(|part| part.width()).fold(1, usize::max);
                Sigma::identity(call, whole.variable_count(widest)?)?
            }
        };
        let n = all.iter().find_map(|part| part.by_row).map_or(1, |by_row| by_row.1);
        let labels = upper.row_labels()?.or(lower.row_labels()?);
        let (lower, upper) = (lower.recycled(n, &sigma)?.centre, upper.recycled(n, &sigma)?.centre);
        check_order(lower, upper, n, sigma.p)?;
        let model = Model::central(Law::normal(), location.recycled(n, &sigma)?, sigma)?;
        Ok(Self { n, lower, upper, labels, model })
    }

    /// A rectangle's limits for one variable, measured from the location.
    pub fn side(&self) -> impl Fn(usize, usize) -> (f64, f64) + Sync + 'r {
        let (lower, upper, location) = (self.lower, self.upper, self.model.location.centre);
        move |row, variable| {
            let (at, high) = (location.get(row, variable), upper.get(row, variable));
            (lower.get(row, variable).min(high) - at, high - at)
        }
    }
}

/// Limits may cross by rounding alone, and then are equal.
fn check_order<'r>(lower: Centre, upper: Centre, n: usize, p: usize) -> Result<'r, ()> {
    const ROUNDING: f64 = 1e-14;
    for (variable, row) in (0..p).flat_map(|variable| (0..n).map(move |row| (variable, row))) {
        let (lower, upper) = (lower.get(row, variable), upper.get(row, variable));
        if lower > upper && (lower - upper) / lower.abs().min(upper.abs()).min(f64::MAX) > ROUNDING
        {
            return Err(Failure::Crossed {
                variable: variable + 1,
                row: (n > 1).then_some(row + 1),
                lower,
                upper,
            });
        }
    }
    Ok(())
}
