//! A family with some of its parameters held. Its values still list all of them.

use super::family::{Axis, Family, Member, ModelForm, Natural, Slope};
use super::named::Named;
use crate::density::MEANS;
use crate::fit::entry::Entry;
use crate::linalg::add_scaled;
use crate::{Error, Result};
use std::ops::Deref;

/// The coordinates that are left.
#[derive(Clone, Copy, PartialEq)]
enum Chart {
    /// Those of the free parameters, where each parameter has its own.
    Subset,
    /// Of the generalized hyperbolic: `-ln(2 omega)`, as in the NIG; or `asinh(lambda)`.
    Omega,
    Lambda,
}

/// `P` points to the whole family.
struct Restricted<P> {
    whole: P,
    /// NaN where a parameter is free.
    values: Vec<f64>,
    chart: Chart,
    share: fn(&Self) -> Option<&(dyn Family + Sync)>,
}

impl ModelForm<'_> {
    /// Calls `work` with the same model, in which the family itself holds its parameters.
    pub fn restricting<T, E: From<Error>>(
        self,
        work: impl FnOnce(ModelForm) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let (mut values, mut rest) = (vec![f64::NAN; self.family.axes().len()], Vec::new());
        for &(entry, value) in self.held {
            match entry {
                Entry::Law(k) => *values.get_mut(k).ok_or(Error::Corrupt)? = value,
                _ => rest.push((entry, value)),
            }
        }
        let own = (rest.len() < self.held.len()).then(|| restricted(self.family, values));
        work(ModelForm { family: own.as_deref().unwrap_or(self.family), held: &rest, ..self })
    }
}

/// `values` has one for each parameter, which is NaN if that is free.
fn restricted<'a>(whole: &'a dyn Family, values: Vec<f64>) -> Box<dyn Family + 'a> {
    let chart = match values[..] {
        [lambda, omega] if whole.is_hyperbolic() && lambda.is_nan() != omega.is_nan() => {
            if omega.is_nan() {
                Chart::Omega
            } else {
                Chart::Lambda
            }
        }
        _ => Chart::Subset,
    };
    match whole.shared() {
        Some(whole) => Box::new(Restricted { whole, values, chart, share: |own| Some(own) }),
        None => Box::new(Restricted { whole, values, chart, share: |_| None }),
    }
}

impl<P: Deref<Target: Family>> Restricted<P> {
    fn free(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.values.len()).filter(|&k| self.values[k].is_nan())
    }

    /// The whole family's coordinates.
    fn expanded(&self, at: &[f64]) -> Vec<f64> {
        let mut values = self.values.clone();
        match self.chart {
            Chart::Omega => values[1] = 0.5 * (-at[0]).exp(),
            Chart::Lambda => values[0] = at[0].sinh(),
            Chart::Subset => {}
        }
        let mut whole = self.whole.coordinates(&values);
        if self.chart == Chart::Subset {
            self.free().zip(at).for_each(|(k, &own)| whole[k] = own);
        }
        whole
    }

    /// The slope along the one coordinate, from those along the whole family's.
    fn chained(&self, at: f64, slopes: &[Slope]) -> Slope {
        const STEP: f64 = 1e-5;
        let [below, above] = [-STEP, STEP].map(|step| self.expanded(&[at + step]));
        let (mut weights, mut constant) = ([0.0; MEANS], 0.0);
        for (k, slope) in slopes.iter().enumerate() {
            let rate = (above[k] - below[k]) / (2.0 * STEP);
            if let (Slope::Linear { weights: own, constant: shift }, true) = (slope, at.is_finite())
            {
                add_scaled(&mut weights, rate, own);
                constant += rate * shift;
            }
        }
        Slope::Linear { weights, constant }
    }
}

impl<P: Deref<Target: Family>> Family for Restricted<P> {
    fn member(&self, at: &[f64], free: &[bool]) -> Result<Option<Member>> {
        let mut moves = vec![self.chart != Chart::Subset && free[0]; self.values.len()];
        self.free().zip(free).for_each(|(k, &is_free)| moves[k] = is_free);
        let Some(mut member) = self.whole.member(&self.expanded(at), &moves)? else {
            return Ok(None);
        };
        member.slopes = match self.chart {
            Chart::Subset => self.free().map(|k| member.slopes[k].clone()).collect(),
            _ => vec![self.chained(at[0], &member.slopes)],
        };
        Ok(Some(member))
    }

    fn axes(&self) -> Vec<Axis> {
        /// At `omega` = 0.001; and at `lambda` = 1e4.
        const NEAR_ZERO: f64 = 6.2;
        const FARTHEST: f64 = 10.0;
        let (nig, whole) = (Named::Nig.axes()[0], self.whole.axes());
        match self.chart {
            Chart::Subset => self.free().map(|k| whole[k]).collect(),
            Chart::Omega => vec![Axis { near_limits: [nig.near_limits[0], NEAR_ZERO], ..nig }],
            Chart::Lambda => {
                let (range, near_limits) = ([-FARTHEST, FARTHEST], nig.limits);
                vec![Axis { range, is_tail: false, is_tempered: false, near_limits, ..nig }]
            }
        }
    }

    fn start(&self, df: f64) -> Vec<f64> {
        match self.chart {
            Chart::Subset => self.free().map(|k| self.whole.start(df)[k]).collect(),
            Chart::Omega => Named::Nig.start(df),
            Chart::Lambda => vec![(-0.5 * df).asinh()],
        }
    }

    fn trial_laws(&self) -> Vec<Vec<f64>> {
        let own = |law: Vec<f64>| self.free().map(|k| law[k]).collect();
        match self.chart {
            Chart::Subset if self.free().next().is_none() => vec![Vec::new()],
            Chart::Subset => self.whole.trial_laws().into_iter().map(own).collect(),
            Chart::Omega => Named::Nig.trial_laws(),
            Chart::Lambda => [-3.0, -1.0, 0.5, 2.5].map(|at| vec![at]).to_vec(),
        }
    }

    fn natural(&self, at: &[f64]) -> Result<Natural> {
        let mut natural = self.whole.natural(&self.expanded(at))?;
        let pairs = natural.values.iter_mut().zip(&self.values);
        pairs.filter(|(_, held)| !held.is_nan()).for_each(|(value, held)| *value = *held);
        Ok(natural)
    }

    fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        match self.chart {
            Chart::Subset => self.free().map(|k| self.whole.coordinates(values)[k]).collect(),
            Chart::Omega => Named::Nig.coordinates(&values[1..]),
            Chart::Lambda => vec![values[0].asinh()],
        }
    }

    fn ln_jacobian(&self, at: &[f64]) -> f64 {
        match self.chart {
            Chart::Subset => self.whole.ln_jacobian(&self.expanded(at)),
            Chart::Omega => -at[0],
            Chart::Lambda => at[0].cosh().ln(),
        }
    }

    fn ln_prior(&self, k: usize, at: &[f64], value: f64) -> f64 {
        self.whole.ln_prior(k, &self.expanded(at), value)
    }

    fn centred_at(&self, values: Option<&[f64]>) -> Option<Box<dyn Family + '_>> {
        let whole = self.whole.centred_at(values)?;
        let (values, chart) = (self.values.clone(), self.chart);
        Some(Box::new(Restricted { whole, values, chart, share: |_| None }))
    }

    fn parameters_at_limit(&self, coordinates: &[bool]) -> Vec<bool> {
        let mut limits = vec![false; self.values.len()];
        self.free().zip(coordinates).for_each(|(k, &is)| limits[k] = is);
        limits
    }

    fn shared(&self) -> Option<&(dyn Family + Sync)> {
        (self.share)(self)
    }

    fn is_users(&self) -> bool {
        self.whole.is_users()
    }
}
