//! Whether a response's limits leave its likelihood without a maximum.
//!
//! Let `h` be one over its scale, and `b` its coefficients times `h`. No row's likelihood falls
//! along a direction with `h >= 0` in which `h lower <= x' b <= h upper` for every row; an ordinal
//! variable has its cuts in place of those limits. If some row's rises, the rows are separated
//! (Albert and Anderson 1984, Biometrika 71, 1-10; Silvapulle and Burridge 1986, JRSS B 48,
//! 100-106). Such directions are a cone, and the sum of its constraints' normals projects to zero
//! unless there is one.

use super::censoring::Censoring;
use super::data::FitData;
use super::family::ModelForm;
use super::normals::Normals;
use crate::censored::Kind;
use crate::fit::entry::Entry;
use crate::fit::refusal::DataFlaw;
use crate::linalg::cholesky::{solve_lower, solve_transposed};
use crate::linalg::{add_scaled, dot, scale_by};
use crate::numeric::project_on_cone;
use crate::runtime::{ensure_memory, Runner};
use crate::Result;

/// Less than this share of a vector's length is rounding.
const ROUNDING: f64 = 1e-8;

/// Adds the part of a vector of unit length that is new.
fn widen(span: &mut Normals, vector: &[f64]) {
    if span.0.len() < vector.len() {
        let mut left = vector.to_vec();
        span.project(&mut left);
        if dot(&left, &left) > ROUNDING * ROUNDING {
            span.add(left);
        }
    }
}

/// A response's directions: `b`, and then `h` or the cuts.
struct Cone<'a> {
    sample: &'a FitData,
    variable: usize,
    size: usize,
    /// Those that an equality rules out, and the normals of the inequalities.
    equalities: Normals,
    normals: Vec<f64>,
}

impl Cone<'_> {
    fn add(&mut self, normal: &mut [f64], is_equality: bool) {
        scale_by(normal, dot(normal, normal).sqrt().max(f64::MIN_POSITIVE).recip());
        match is_equality {
            true => widen(&mut self.equalities, normal),
            false => self.normals.extend(&*normal),
        }
    }

    /// Keeps the held entries as they are, and a first cut at zero.
    fn hold(&mut self, form: ModelForm) {
        let (sample, size, k) = (self.sample, self.size, self.variable);
        let (terms, ordinal) = (sample.terms(), sample.cuts.of(k));
        let first =
            ordinal.filter(|own| !own.has_first()).map(|own| (Entry::Cut(own.cuts.start), 0.0));
        for (entry, value) in form.held().chain(first) {
            let mut normal = vec![0.0; size];
            match (entry, ordinal) {
                (Entry::Coefficient { term, variable }, _) if variable == k => {
                    normal[term] = 1.0;
                    solve_lower(&sample.triangle, &mut normal[..terms]);
                    let centre = sample.centres[k] * dot(&normal[..terms], &sample.constant);
                    normal[terms] =
                        f64::from(ordinal.is_none()) * (centre - value) / sample.units[k];
                }
                (Entry::Cut(cut), Some(own)) if own.cuts.contains(&cut) => {
                    normal[terms + cut - own.cuts.start] = 1.0
                }
                (Entry::Sigma { row, column }, None) if [row, column] == [k; 2] => {
                    normal[terms] = 1.0
                }
                _ => continue,
            }
            self.add(&mut normal, true);
        }
    }

    fn add_rows(&mut self, censoring: &Censoring) {
        let (terms, ordinal, mut normal) =
            (self.sample.terms(), self.sample.cuts.of(self.variable), vec![0.0; self.size]);
        // The rows with most exact entries are last, and a few of them may settle the matter.
        for row in (0..censoring.weights.len()).rev() {
            let limits = censoring.limits(row)[self.variable];
            let is_exact = limits[0] == limits[1];
            for (end, sign) in limits.into_iter().zip([1.0, -1.0]).filter(|own| own.0.is_finite()) {
                normal.fill(0.0);
                add_scaled(&mut normal[..terms], sign, censoring.covariates(row));
                match ordinal {
                    Some(own) => normal[terms + end as usize - own.cuts.start] = -sign,
                    None => normal[terms] = -sign * end,
                }
                self.add(&mut normal, is_exact);
            }
            if self.equalities.0.len() == self.size {
                return self.normals.clear();
            }
        }
    }

    fn flaw(mut self, runner: &Runner) -> Result<Option<DataFlaw>> {
        let (sample, size, column) = (self.sample, self.size, self.variable);
        let (terms, is_numeric, mut span) =
            (sample.terms(), sample.cuts.of(column).is_none(), self.equalities.clone());
        self.normals.chunks(size).for_each(|normal| widen(&mut span, normal));
        if span.0.len() < size && is_numeric {
            return Ok(Some(DataFlaw::Unscaled { column }));
        }
        self.normals.extend((0..size).map(|at| f64::from(is_numeric && at == terms)));
        let mut total = vec![0.0; size];
        for normal in self.normals.chunks_mut(size) {
            self.equalities.project(normal);
            if dot(normal, normal) < ROUNDING * ROUNDING {
                normal.fill(0.0);
            }
            add_scaled(&mut total, 1.0, normal);
        }
        let least = 1e-6 * (self.normals.len() as f64).sqrt();
        let Some(mut direction) = project_on_cone(&self.normals, &total, least, || runner.poll())?
        else {
            return Ok(None);
        };
        let least = 1e-6 * dot(&direction, &direction).sqrt();
        if is_numeric && direction[terms] > least {
            return Ok(Some(DataFlaw::WithinLimits { column }));
        }
        solve_transposed(&sample.triangle, &mut direction[..terms]);
        let moves =
            |&term: &usize| direction[term].abs() * sample.triangle.row(term).norm() > least;
        Ok(Some(DataFlaw::Separated { column, terms: (0..terms).filter(moves).collect() }))
    }
}

impl FitData {
    /// The first such flaw of any response, with the entries of `form` held.
    pub(crate) fn separation(&self, form: ModelForm, runner: &Runner) -> Result<Option<DataFlaw>> {
        let Some(censoring) = &self.censoring else { return Ok(None) };
        for variable in (0..self.variables())
            .filter(|&k| censoring.column(k).any(|own| Kind::is_censored(own.0)))
        {
            let size = self.terms() + self.cuts.of(variable).map_or(1, |own| own.cuts.len());
            ensure_memory(2 * size * censoring.weights.len())?;
            let mut cone = Cone {
                sample: self,
                variable,
                size,
                equalities: Normals::default(),
                normals: Vec::new(),
            };
            cone.hold(form);
            cone.add_rows(censoring);
            if let Some(flaw) = cone.flaw(runner)? {
                return Ok(Some(flaw));
            }
        }
        Ok(None)
    }
}
