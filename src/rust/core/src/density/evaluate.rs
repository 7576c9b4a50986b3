//! `f(x) = E f(x | W)` for each row, where `f(x | w)` is normal. A row with missing entries gets
//! the density of the others, under their marginal law.

use super::distance::{Distances, Reducer};
use super::estimator::{closed_form, Estimator, REPEATS};
use super::method::{finish, DensityPlan, Method, Notes};
use super::random_input::RandomInput;
use crate::covariance::{Multiples, Reading, Square};
use crate::distribution::Distribution;
use crate::linalg::Context;
use crate::mixing::{ClosedForm, Mixing};
use crate::random::Key;
use crate::runtime::{gather, Observations, Rows};
use crate::{ensure, Error, Result};

/// Where the random methods get their numbers.
#[derive(Clone, Copy)]
pub enum Randomness<'a> {
    /// A new key for each set of rows that is evaluated together.
    Keys(&'a dyn Fn() -> Result<Key>),
    /// Standard normals, as a matrix with a row for each observation.
    Normals(&'a [f64]),
    /// So many draws of `W`, for [`Method::MonteCarlo`].
    Scales(&'a dyn Fn(usize) -> Result<Vec<f64>>),
}

#[derive(Clone, Copy)]
pub struct DensityRequest<'a> {
    pub method: Method,
    pub nodes: usize,
    pub log: bool,
    /// Whether each value is followed by its standard error.
    pub with_error: bool,
    /// Whether missing entries are left out.
    pub marginal: bool,
    /// Whether a singular matrix gives the density on its support; else it gives the limit.
    pub allow_singular: bool,
    /// Whether that limit is infinite at the location; else it is zero everywhere.
    pub has_spike: bool,
    pub randomness: Randomness<'a>,
    /// The matrix that the factor was read from, and how.
    pub source: Option<(Square<'a>, Reading)>,
    pub notes: &'a Notes,
    pub context: &'a Context<'a>,
}

impl<'a> DensityRequest<'a> {
    /// Numbers written for each row.
    pub fn width(&self) -> usize {
        1 + usize::from(self.with_error)
    }

    pub(crate) fn plan<'b>(&self, input: RandomInput<'b>) -> DensityPlan<'b> {
        let Self { method, nodes, log, with_error, .. } = *self;
        DensityPlan { method, nodes, input, log, with_error }
    }

    /// `None` for draws of `W`, which come in batches.
    pub(crate) fn random_input(&self) -> Result<Option<RandomInput<'a>>> {
        Ok(match self.randomness {
            Randomness::Normals(normals) => Some(RandomInput::Normals(normals)),
            Randomness::Keys(key) if self.method.is_random() => Some(RandomInput::Keyed(key()?)),
            Randomness::Keys(_) => Some(RandomInput::Keyed(Key(0))),
            Randomness::Scales(_) => None,
        })
    }

    /// Writes each row's density.
    pub fn evaluate(&self, x: &Distribution, rows: Rows, out: &mut [f64]) -> Result<()> {
        ensure(out.len() == self.width() * rows.n())?;
        ensure(self.method.is_random() || !self.with_error)?;
        if !self.marginal {
            return self.of_complete_rows(x, rows, out);
        }
        let (width, x) = (self.width(), x.with_sigma(x.sigma.for_margins(self.context)?));
        for group in rows.group_by_missing(self.context.runner)? {
            let seen: Vec<usize> =
                (0..rows.p()).filter(|&k| !rows.get(group[0], k).is_nan()).collect();
            let mut values = vec![0.0; width * group.len()];
            if seen.is_empty() {
                values.iter_mut().step_by(width).for_each(|value| *value = f64::from(!self.log));
            } else {
                let margin = self.margin(x.borrowed().of_rows(&group), &seen)?;
                let complete = Self { marginal: false, ..*self };
                complete.of_subset(&margin, (rows, &group, &seen), &mut values)?;
            }
            for (&row, values) in group.iter().zip(values.chunks(width)) {
                out[width * row..][..width].copy_from_slice(values);
            }
            self.context.runner.poll()?;
        }
        Ok(())
    }

    /// As [`Self::evaluate`] for some rows and columns of `all`, whose law is `x`.
    pub fn of_subset(
        &self,
        x: &Distribution,
        (all, rows, columns): (Rows, &[usize], &[usize]),
        out: &mut [f64],
    ) -> Result<()> {
        let values = gather(rows.len(), columns.len(), |row, k| all.get(rows[row], columns[k]))?;
        let subset = Rows::real(&values, rows.len(), columns.len())?;
        let Randomness::Normals(normals) = self.randomness else {
            return self.evaluate(x, subset, out);
        };
        let own: Vec<f64> =
            normals.chunks(all.n()).flat_map(|node| rows.iter().map(|&row| node[row])).collect();
        DensityRequest { randomness: Randomness::Normals(&own), ..*self }.evaluate(x, subset, out)
    }

    /// Log densities where each row's matrix is a multiple of that of `x`, which has no drift.
    pub fn of_multiples(
        &self,
        x: &Distribution,
        multiples: Multiples,
        rows: Rows,
        out: &mut [f64],
    ) -> Result<()> {
        let rescaled = multiples.remove(&x.observing(rows))?;
        self.evaluate(&x.borrowed().centred(), Rows::real(&rescaled, rows.n(), rows.p())?, out)?;
        multiples.correct(rows, self.marginal, out);
        Ok(())
    }

    /// A block of a singular matrix is read afresh, since it may be definite, with digits that the
    /// whole one's factor has lost.
    fn margin<'b>(&self, x: Distribution<'b>, seen: &[usize]) -> Result<Distribution<'b>> {
        if seen.len() == x.dimension() {
            return Ok(x);
        }
        if let Some((square, reading)) = self.source.filter(|_| x.sigma.is_singular()) {
            match square.margin(seen, reading, self.context) {
                Err(error) if error.is_flaw() => {}
                read => return Ok(x.marginal_with(seen, read?.into())),
            }
        }
        x.marginal(seen, self.context)
    }

    fn of_complete_rows(&self, x: &Distribution, rows: Rows, out: &mut [f64]) -> Result<()> {
        /// Draws of `W` that are held at once.
        const MOST_DRAWS: usize = 1 << 18;
        if x.sigma.is_singular() && !self.allow_singular {
            self.notes.singular_rank.get_or_init(|| x.sigma.rank());
            self.limit(&x.observing(rows), 0, self.has_spike, out);
            return Ok(());
        }
        let reducer = Reducer::new(x, self.context)?;
        let Randomness::Scales(draw) = self.randomness else {
            let plan = self.plan(self.random_input()?.ok_or(Error::internal())?);
            return self.run(x.mixing, &reducer, &x.observing(rows), &plan, out);
        };
        let each = self.nodes * if self.with_error { REPEATS } else { 1 };
        let (batch, p) = ((MOST_DRAWS / each).max(1), rows.p());
        for (first, out) in (0..).step_by(batch).zip(out.chunks_mut(self.width() * batch)) {
            let own: Vec<usize> = (first..first + out.len() / self.width()).collect();
            let (scales, law) = (draw(own.len() * each)?, x.borrowed().of_rows(&own));
            let values = gather(own.len(), p, |row, k| rows.get(first + row, k))?;
            let own = law.observing(Rows::real(&values, own.len(), p)?);
            self.run(None, &reducer, &own, &self.plan(RandomInput::Scales(&scales)), out)?;
        }
        Ok(())
    }

    fn run(
        &self,
        mixing: Option<&Mixing>,
        reducer: &Reducer,
        x: &Observations,
        plan: &DensityPlan,
        out: &mut [f64],
    ) -> Result<()> {
        let (kernel, runner) = (reducer.kernel, self.context.runner);
        match closed_form(mixing, kernel, plan.method)? {
            Some(form) if !plan.with_error => {
                reducer.for_blocks(x, form.nanoseconds(), runner, out, |block, out| {
                    in_closed_form(&*form, kernel.is_central(), block, out);
                    finish(out, plan.log);
                })
            }
            form => {
                let estimator = Estimator::new(mixing, form, kernel, plan, x.rows.n(), self.notes)?;
                reducer.for_blocks(x, estimator.nanoseconds(), runner, out, |block, out| {
                    estimator.fill(block.first, |index| block.reduced(index), out)
                })
            }
        }
    }

    /// The limit of the density as its covariance collapses: with `has_spike` infinite at the
    /// location, and zero elsewhere. For the rows from `first` on.
    pub fn limit(&self, x: &Observations, first: usize, has_spike: bool, out: &mut [f64]) {
        for (row, out) in (first..).zip(out.chunks_mut(self.width())) {
            let is_spike =
                has_spike && (0..x.rows.p()).all(|column| x.deviation(row, column) == 0.0);
            let missing = x.missing(row).filter(|_| !self.marginal);
            out.fill(missing.unwrap_or(0.0));
            out[0] = missing.unwrap_or(if is_spike { f64::INFINITY } else { f64::NEG_INFINITY });
            finish(&mut out[..1], self.log);
        }
    }
}

fn in_closed_form(form: &dyn ClosedForm, is_central: bool, block: &Distances, out: &mut [f64]) {
    let one_by_one = |index: usize| {
        block.reduced(index).map_or_else(|settled| settled, |row| form.ln_density(&row))
    };
    if is_central {
        block.copy_squares(out);
        form.of_squares(out);
        block.irregular().for_each(|index| out[index] = one_by_one(index));
    } else {
        out.iter_mut().enumerate().for_each(|(index, value)| *value = one_by_one(index));
    }
}
