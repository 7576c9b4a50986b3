//! Laws with parameters. Each parameter has a coordinate that ranges over the whole line.

use crate::density::{MEANS, SQUARE};
use crate::fit::entry::Entry;
use crate::mixing::Mixing;
use crate::runtime::{ln_add, ln_complement};
use crate::Result;
use std::sync::Arc;

/// How a row's log density changes with a coordinate.
#[derive(Clone)]
pub enum Slope {
    /// As the mean, given the row, of the change in the law's log density.
    Linear { weights: [f64; MEANS], constant: f64 },
    /// As a difference between two laws, whose supports may differ.
    Between { laws: [Arc<Mixing>; 2], width: f64 },
}

impl Slope {
    pub(crate) fn power(&self) -> f64 {
        match self {
            Slope::Linear { weights, .. } if weights[SQUARE] != 0.0 => 2.0,
            _ => 0.0,
        }
    }

    /// A row's score, from its means of `W`. A difference takes its two log likelihoods from
    /// `others`.
    pub(crate) fn of_row(&self, means: &[f64; MEANS], others: &mut std::slice::Iter<f64>) -> f64 {
        match self {
            Slope::Linear { weights, constant } => {
                let terms = weights.iter().zip(means).filter(|term| *term.0 != 0.0);
                terms.fold(*constant, |total, (weight, mean)| total + weight * mean)
            }
            Slope::Between { width, .. } => {
                others.take(2).zip([-1.0, 1.0]).map(|(own, sign)| sign * own / width).sum()
            }
        }
    }

    pub(crate) fn neighbours(&self) -> impl Iterator<Item = &Mixing> {
        let laws: &[Arc<Mixing>] = if let Slope::Between { laws, .. } = self { laws } else { &[] };
        laws.iter().map(|law| &**law)
    }

    pub(crate) const NONE: Self = Slope::Linear { weights: [0.0; MEANS], constant: 0.0 };
}

/// One law of a family, with a slope for each coordinate.
#[derive(Clone)]
pub struct Member {
    pub mixing: Arc<Mixing>,
    pub slopes: Vec<Slope>,
}

impl Member {
    pub fn alone(mixing: Arc<Mixing>) -> Self {
        Self { mixing, slopes: Vec::new() }
    }

    /// A typical `W`.
    pub fn scale(&self) -> f64 {
        self.mixing.bulk().0.exp()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Axis {
    /// The range that a search covers.
    pub range: [f64; 2],
    /// Whether this is minus the log of what degrees of freedom the law amounts to, so that it
    /// tends to the normal toward minus infinity.
    pub is_tail: bool,
    /// Whether those tails stay exponential, so that the far end is the Cauchy.
    pub is_tempered: bool,
    /// Past each of these the coordinate may be on its way to a limit, and is tried at `limits`.
    pub near_limits: [f64; 2],
    pub limits: [f64; 2],
    /// If there are any, a search from a limit goes on from the first of these sizes, on that side,
    /// that is about as good.
    pub trial_values: &'static [f64],
}

impl Axis {
    /// A search's own coordinate among `p` variables, and the law's rate of change with it. A
    /// tail's is `ln(1 + (p + 2) / df)`, which has about constant information, and ends at the
    /// normal.
    pub(crate) fn transformed(&self, at: f64, p: usize) -> (f64, f64) {
        if !self.is_tail {
            return (at, 1.0);
        }
        let transformed = ln_add(0.0, at + (p as f64 + 2.0).ln());
        (transformed, -(-transformed).exp_m1().recip())
    }

    /// The same for a coordinate that may be held, perhaps at a limit.
    pub(crate) fn transformed_if(&self, is_free: bool, at: f64, p: usize) -> (f64, f64) {
        if is_free {
            self.transformed(at, p)
        } else {
            (at, 1.0)
        }
    }

    /// The inverse of [`Self::transformed`], kept within the range.
    pub(crate) fn untransformed(&self, transformed: f64, p: usize) -> f64 {
        let at = match self.is_tail {
            true => transformed + ln_complement(-transformed) - (p as f64 + 2.0).ln(),
            false => transformed,
        };
        at.clamp(self.range[0], self.range[1])
    }

    /// Which end of its range a coordinate is on, as a sign.
    pub(crate) fn side(&self, at: f64) -> f64 {
        f64::from(at >= self.range[1] - 1e-9) - f64::from(at <= self.range[0] + 1e-9)
    }

    /// The longest multiple of a `rate` of the search's own coordinate that stays in range. One
    /// that leads out at once is cleared.
    pub(crate) fn room(&self, at: f64, rate: &mut f64, p: usize) -> f64 {
        /// The normal may be a stationary point in passing, so it is not reached in one step.
        const NEAREST_APPROACH: f64 = 0.05;
        if self.side(at) * *rate > 0.0 || *rate == 0.0 {
            *rate = 0.0;
            return f64::INFINITY;
        }
        let here = self.transformed(at, p).0;
        let [low, high] = self.range.map(|end| self.transformed(end, p).0);
        let low = if self.is_tail { low.max(NEAREST_APPROACH * here) } else { low };
        (if *rate > 0.0 { high } else { low } - here) / *rate
    }

    /// The limit that a coordinate may be on its way to.
    pub(crate) fn limit_beyond(&self, at: f64) -> Option<f64> {
        let side = usize::from(at > self.near_limits[1]);
        (side == 1 || at < self.near_limits[0]).then_some(self.limits[side])
    }

    /// The nearest coordinate that is within the range, and not yet on its way to a limit.
    pub(crate) fn near_limit(&self, at: f64) -> f64 {
        at.clamp(self.range[0].max(self.near_limits[0]), self.range[1].min(self.near_limits[1]))
    }
}

/// A member as the user knows it.
pub struct Natural {
    pub values: Vec<f64>,
    /// The member's `W` over the user's.
    pub unit: f64,
}

/// The defaults are those of a family with no parameters.
pub trait Family {
    /// `None` where there is no such law. Only the `free` coordinates get slopes.
    fn member(&self, at: &[f64], free: &[bool]) -> Result<Option<Member>>;

    fn axes(&self) -> Vec<Axis> {
        Vec::new()
    }

    /// Where a search starts, given degrees of freedom that suit the data.
    fn start(&self, _df: f64) -> Vec<f64> {
        vec![0.0; self.axes().len()]
    }

    /// The members that are fitted first, from light tails to heavy ones if that is known.
    fn trial_laws(&self) -> Vec<Vec<f64>> {
        vec![Vec::new()]
    }

    /// The families that lie within this one, and within no other of them.
    fn subfamilies(&self) -> &'static [Subfamily] {
        &[]
    }

    /// Whether it is the generalized hyperbolic, whose coordinates each move both parameters.
    fn is_hyperbolic(&self) -> bool {
        false
    }

    fn natural(&self, at: &[f64]) -> Result<Natural> {
        Ok(Natural { values: at.to_vec(), unit: 1.0 })
    }

    /// The inverse of [`Self::natural`].
    fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        values.to_vec()
    }

    /// The logarithm of the determinant of [`Self::natural`]'s derivative, up to a constant.
    fn ln_jacobian(&self, _at: &[f64]) -> f64 {
        0.0
    }

    /// The default log prior of parameter `k`, as a density of its value.
    fn ln_prior(&self, _k: usize, _at: &[f64], _value: f64) -> f64 {
        0.0
    }

    /// The same family in coordinates that suit a search around these values, or around its start;
    /// `None` if it has only the one set.
    fn centred_at(&self, _values: Option<&[f64]>) -> Option<Box<dyn Family + '_>> {
        None
    }

    /// Which parameters are at a limit, if these coordinates are.
    fn parameters_at_limit(&self, coordinates: &[bool]) -> Vec<bool> {
        coordinates.to_vec()
    }

    /// The family itself, if other threads may use it.
    fn shared(&self) -> Option<&(dyn Family + Sync)> {
        None
    }

    /// Whether the law is the user's, so that nothing is known of its scale or tails.
    fn is_users(&self) -> bool {
        true
    }

    /// The number of its parameters, of which it may hold some.
    fn parameters(&self) -> Result<usize> {
        Ok(self.natural(&self.start(1.0))?.values.len())
    }

    /// The law at some coordinates, without slopes.
    fn law_at(&self, at: &[f64]) -> Result<Option<Arc<Mixing>>> {
        Ok(self.member(at, &vec![false; at.len()])?.map(|member| member.mixing))
    }
}

/// A family within another.
#[derive(Clone, Copy)]
pub struct Subfamily {
    pub name: &'static str,
    pub family: &'static (dyn Family + Sync),
    /// The larger family's coordinates of one of its members.
    pub embedded: fn(&[f64]) -> Vec<f64>,
}

pub struct Fixed(pub Arc<Mixing>);

impl Family for Fixed {
    fn member(&self, _at: &[f64], _free: &[bool]) -> Result<Option<Member>> {
        Ok(Some(Member::alone(self.0.clone())))
    }

    fn shared(&self) -> Option<&(dyn Family + Sync)> {
        Some(self)
    }
}

/// A model, apart from its data and its parameters' values.
#[derive(Clone, Copy)]
pub struct ModelForm<'a> {
    pub family: &'a dyn Family,
    /// Whether `ncp` and `skew` are estimated.
    pub drifts: [bool; 2],
    /// Entries that keep these values. A family holds its own parameters itself.
    pub held: &'a [(Entry, f64)],
}
