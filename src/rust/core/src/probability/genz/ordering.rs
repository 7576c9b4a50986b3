//! Separation of variables (Genz 1992, J. Comput. Graph. Statist. 1, 141-149). With `X = L Z`, the
//! rectangle becomes nested intervals:
//! `(a_k - sum_j<k L_kj z_j) / L_kk < z_k < (b_k - ...) / L_kk`.
//!
//! At each step the variable with the least probability, given the expected values of those before
//! it, goes next (Gibson, Glasbey and Elston, 1994). A variable that the earlier ones determine
//! adds its limits to the last step on which it depends.

use crate::linalg::column;
use crate::probability::region::{Region, Side};
use crate::runtime::{dispatch, simd_dot, Runner, Simd, LANES};
use crate::special::normal_interval::{in_lanes, ln_mass, moments};
use crate::Result;

/// `side` limits the sum of `weights` times the earlier steps' values and `pivot` times this one's.
#[derive(Debug, Clone)]
pub struct Constraint {
    pub side: Side,
    pub weights: Vec<f64>,
    pub pivot: f64,
    /// The variable that the sum is.
    pub variable: usize,
}

impl Constraint {
    /// The limits that this puts on its own step.
    pub fn interval(&self, earlier: &[f64], ln_scale: f64) -> (f64, f64) {
        let (low, high) = self.side.at_ln_scale(ln_scale);
        let offset = inner_product(&self.weights, earlier);
        let (from, to) = ((low - offset) / self.pivot, (high - offset) / self.pivot);
        if self.pivot > 0.0 {
            (from, to)
        } else {
            (to, from)
        }
    }
}

dispatch!(fn inner_product = simd_dot(a: &[f64], b: &[f64]) -> f64);

/// The constraints of each step: that of its own variable, whose pivot is positive, and then those
/// of the variables that it and the earlier steps determine.
#[derive(Clone)]
pub struct Separation {
    pub steps: Vec<Vec<Constraint>>,
}

/// A variable not yet placed.
struct Pending {
    variable: usize,
    weights: Vec<f64>,
    variance: f64,
    offset: f64,
}

dispatch!(
    /// One step of Cholesky's factorisation, for a variable with these `weights` and `correlations`.
    fn eliminate = eliminate_kernel(pending: &mut [Pending], correlations: &[f64], weights: &[f64], pivot: f64)
);

#[inline(always)]
fn eliminate_kernel<S: Simd>(
    pending: &mut [Pending],
    correlations: &[f64],
    weights: &[f64],
    pivot: f64,
) {
    for other in pending {
        let weight =
            (correlations[other.variable] - simd_dot::<S>(&other.weights, weights)) / pivot;
        other.weights.push(weight);
        other.variance -= weight * weight;
    }
}

/// The place of the interval with the least mass. Ties within rounding go to the earlier one, on
/// every machine. `masses` is room to work in.
fn least_likely(intervals: &[(f64, f64)], masses: &mut Vec<f64>) -> usize {
    const TIE: f64 = 1e-9;
    /// Only masses within this factor of the least are compared in logs, which is slow.
    const CLOSE: f64 = 1.0001;
    masses.clear();
    for own in intervals.chunks(LANES) {
        masses.extend(&in_lanes(own).masses[..own.len()]);
    }
    let most = CLOSE * masses.iter().filter(|&&mass| mass > 0.0).fold(1.0, |a: f64, &b| a.min(b));
    let mut close = (0..masses.len()).filter(|&index| masses[index] <= most).peekable();
    let (mut best, mut least) = (0, f64::INFINITY);
    while let Some(index) = close.next() {
        if least == f64::INFINITY && close.peek().is_none() {
            return index;
        }
        let score = ln_mass(intervals[index].0, intervals[index].1);
        if score * (1.0 - TIE) < least {
            (best, least) = (index, score);
        }
    }
    best
}

impl Separation {
    /// Orders the variables as they stand at this scale.
    pub fn new(region: &Region, ln_scale: f64, runner: &Runner) -> Result<Self> {
        let limits = region.limits(ln_scale);
        let negligible = if region.rank.is_some() { 1e-11 } else { 2e-16 };
        let room = region.len().min(64);
        let start = |variable| Pending {
            variable,
            weights: Vec::with_capacity(room),
            variance: 1.0,
            offset: 0.0,
        };
        let mut pending: Vec<Pending> = (0..region.len()).map(start).collect();
        let mut separation = Self { steps: Vec::with_capacity(room) };
        let (mut expected, mut masses) = (Vec::with_capacity(room), Vec::with_capacity(room));
        let mut intervals = Vec::with_capacity(room);
        while !pending.is_empty() {
            // In a singular matrix a small pivot would magnify rounding until it passed for rank.
            let most = || pending.iter().fold(0.0, |most: f64, next| most.max(next.variance));
            let floor = region.rank.map_or(0.0, |_| 1e-3 * most());
            let eligible = || pending.iter().enumerate().filter(|next| next.1.variance >= floor);
            intervals.clear();
            intervals.extend(eligible().map(|(_, next)| {
                let ((low, high), sd) = (limits[next.variable], next.variance.sqrt());
                ((low - next.offset) / sd, (high - next.offset) / sd)
            }));
            let best = eligible().nth(least_likely(&intervals, &mut masses)).map_or(0, |own| own.0);
            let Pending { variable, weights, variance, .. } = pending.remove(best);
            let (pivot, side) = (variance.sqrt(), region.sides[variable]);
            eliminate(&mut pending, column(&region.correlation, variable), &weights, pivot);
            separation.steps.push(vec![Constraint { side, weights, pivot, variable }]);
            let is_complete = Some(separation.steps.len()) == region.rank;
            pending.retain_mut(|other| {
                let is_determined = is_complete || other.variance <= negligible;
                if is_determined {
                    let weights = std::mem::take(&mut other.weights);
                    separation.attach(other.variable, region.sides[other.variable], weights);
                }
                !is_determined
            });
            let (low, high) = separation.interval(expected.len(), &expected, ln_scale);
            let mean = moments(low, high).0;
            expected.push(if mean.is_finite() { mean } else { 0.0 });
            for other in &mut pending {
                other.offset += other.weights[expected.len() - 1] * expected[expected.len() - 1];
            }
            if pending.len() > 64 {
                runner.poll()?;
            }
        }
        Ok(separation)
    }

    fn attach(&mut self, variable: usize, side: Side, mut weights: Vec<f64>) {
        let step = weights.iter().rposition(|weight| weight.abs() > 1e-9).unwrap_or(0);
        let pivot = weights[step];
        weights.truncate(step);
        self.steps[step].push(Constraint { side, weights, pivot, variable });
    }

    /// The limits of a step, given the values of those before it. They may be crossed.
    pub fn interval(&self, step: usize, earlier: &[f64], ln_scale: f64) -> (f64, f64) {
        let each = self.steps[step].iter().map(|constraint| constraint.interval(earlier, ln_scale));
        each.fold((f64::NEG_INFINITY, f64::INFINITY), |(low, high), next| {
            (low.max(next.0), high.min(next.1))
        })
    }

    pub fn has_determined(&self) -> bool {
        self.steps.iter().any(|constraints| constraints.len() > 1)
    }

    /// Whether a step's own variable is all but determined by those before it.
    pub fn has_small_pivot(&self) -> bool {
        const LEAST_PIVOT: f64 = 0.02;
        self.steps.iter().any(|step| step[0].pivot <= LEAST_PIVOT)
    }

    /// Whether `ncp` or `skew`, at a scale of about `w`, points where the matrix has next to no
    /// variance. The region can then be reached in a narrow range of `W` alone.
    pub fn drift_leaves_span(&self, w: f64) -> bool {
        /// A drift of this many standard deviations is steep, along a step with less than this one.
        const STEEP: f64 = 12.0;
        const THIN: f64 = 0.3;
        const ROUNDING: f64 = 1e-6;
        let leaves_span = |drift: &dyn Fn(&Side) -> f64| {
            let mut whitened = Vec::with_capacity(self.steps.len());
            self.steps.iter().any(|constraints| {
                let left =
                    |each: &Constraint| drift(&each.side) - inner_product(&each.weights, &whitened);
                let own = left(&constraints[0]) / constraints[0].pivot;
                let is_off = |each: &Constraint| (left(each) - each.pivot * own).abs() > ROUNDING;
                let leaves = constraints[1..].iter().any(is_off);
                whitened.push(own);
                leaves || (constraints[0].pivot < THIN && own.abs() > STEEP)
            })
        };
        leaves_span(&|side| side.ncp) || leaves_span(&|side| w * side.skew)
    }

    /// A rough log probability, from each step's mass at the expected values of the earlier ones.
    /// Only each step's own variable counts, so that it is never zero by accident.
    pub fn ln_guess(&self, ln_scale: f64) -> f64 {
        let mut expected = Vec::with_capacity(self.steps.len());
        let mut total: f64 = 0.0;
        for constraints in &self.steps {
            let (low, high) = constraints[0].interval(&expected, ln_scale);
            total += ln_mass(low, high);
            expected.push(moments(low, high).0);
        }
        // `max` turns NaN into a zero probability.
        total.max(f64::NEG_INFINITY)
    }
}
