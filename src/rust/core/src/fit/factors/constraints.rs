//! Coefficients that the user holds, and drifts that are held at zero. Each is a linear constraint
//! on one variable's shifts.

use super::parameters::kinds;
use crate::fit::model::{Entry, FitData, ModelForm};
use crate::linalg::cholesky::solve_lower;
use crate::linalg::{add_scaled, dot, scale_by};
use crate::{ensure, Error, Result};

#[derive(Clone)]
pub struct Constraint {
    pub variable: usize,
    /// Of unit length, and orthogonal to that variable's others.
    pub normal: Vec<f64>,
    value: f64,
}

#[derive(Clone, Default)]
pub struct Constraints(pub Vec<Constraint>);

impl Constraints {
    /// Those of drifts that `form` does not estimate are left out.
    pub fn new(sample: &FitData, form: ModelForm) -> Result<Self> {
        let (terms, mut all) = (sample.terms(), Vec::new());
        for &(entry, value) in form.held {
            let mut normal = vec![0.0; terms + kinds(form.drifts).count()];
            match entry {
                Entry::Coefficient { term, variable } => {
                    normal[term] = 1.0;
                    solve_lower(&sample.triangle, &mut normal[..terms]);
                    let centre = sample.centres[variable] * dot(&normal[..terms], &sample.constant);
                    all.push(Constraint {
                        variable,
                        normal,
                        value: (value - centre) / sample.units[variable],
                    });
                }
                Entry::Drift { kind, variable } => {
                    ensure(value == 0.0)?;
                    if let Some(place) = kinds(form.drifts).position(|own| own == kind) {
                        normal[terms + place] = 1.0;
                        all.push(Constraint { variable, normal, value });
                    }
                }
                _ => return Err(Error::internal()),
            }
        }
        all.sort_by_key(|own| own.variable);
        for group in all.chunk_by_mut(|a, b| a.variable == b.variable) {
            for next in 0..group.len() {
                let (earlier, later) = group.split_at_mut(next);
                let own = &mut later[0];
                for other in earlier {
                    let overlap = dot(&other.normal, &own.normal);
                    add_scaled(&mut own.normal, -overlap, &other.normal);
                    own.value -= overlap * other.value;
                }
                let length = dot(&own.normal, &own.normal).sqrt();
                scale_by(&mut own.normal, length.recip());
                own.value /= length;
            }
        }
        Ok(Self(all))
    }

    /// Moves shifts, in columns of `p`, until each constraint has this multiple of its value: 1 for
    /// a point, and 0 for a step.
    pub fn impose(&self, multiple: f64, shifts: &mut [f64], p: usize) {
        for Constraint { variable, normal, value } in &self.0 {
            let places = (*variable..).step_by(p).zip(normal);
            let gap =
                multiple * value - places.clone().map(|(at, own)| shifts[at] * own).sum::<f64>();
            places.for_each(|(at, own)| shifts[at] += gap * own);
        }
    }
}
