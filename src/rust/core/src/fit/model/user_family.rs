//! A family that the user's function makes, whose scores are differences between neighbouring laws.

use super::family::{Axis, Family, Member, Natural, Slope};
use crate::mixing::Mixing;
use crate::Result;
use std::sync::Arc;

/// The user's function from parameters to a law; `None` where it fails.
pub type LawMaker<'a> = &'a dyn Fn(&[f64]) -> Result<Option<Arc<Mixing>>>;

/// A coordinate is zero at `init`, and logarithmic toward each bound.
pub struct UserFamily<'a> {
    law: LawMaker<'a>,
    init: Vec<f64>,
    /// The user's lower and upper bounds, and those that shape the coordinates.
    bounds: [&'a [f64]; 2],
    lower: Vec<f64>,
    upper: Vec<f64>,
}

impl<'a> UserFamily<'a> {
    pub fn new(law: LawMaker<'a>, init: Vec<f64>, bounds: [&'a [f64]; 2]) -> Self {
        Self { law, init, bounds, lower: bounds[0].to_vec(), upper: bounds[1].to_vec() }
    }
}

impl UserFamily<'_> {
    /// Half the width of a difference. A table's error of 1e-11 rules out a much smaller one.
    const STEP: f64 = 1e-3;
    /// Nearer a bound than this, a difference would be mostly that error.
    const REACH: f64 = 9.0;
    const NEAR_LIMIT: f64 = 5.0;
    /// As good as on a bound, at which the law itself may not exist.
    const AT_LIMIT: f64 = 21.0;

    fn values(&self, at: &[f64]) -> Vec<f64> {
        let value = |(k, &at): (usize, &f64)| {
            let (init, lower, upper) = (self.init[k], self.lower[k], self.upper[k]);
            match (lower.is_finite(), upper.is_finite()) {
                _ if at == 0.0 => init,
                (true, true) => {
                    lower + (upper - lower) / (1.0 + (upper - init) / (init - lower) * (-at).exp())
                }
                (true, false) => lower + (init - lower) * at.exp(),
                (false, true) => upper - (upper - init) * (-at).exp(),
                (false, false) => init + self.size(k) * at.sinh(),
            }
        };
        at.iter().enumerate().map(value).collect()
    }

    /// The logarithm of a parameter's derivative by its coordinate, up to a constant.
    fn ln_rate(&self, k: usize, at: f64) -> f64 {
        let (init, lower, upper) = (self.init[k], self.lower[k], self.upper[k]);
        match (lower.is_finite(), upper.is_finite()) {
            (true, true) => -at - 2.0 * ((upper - init) / (init - lower) * (-at).exp()).ln_1p(),
            (true, false) => at,
            (false, true) => -at,
            (false, false) => at.cosh().ln(),
        }
    }

    /// A difference's half width: [`Self::STEP`], unless a far bound would make that a large change
    /// in the parameter.
    fn step(&self, k: usize, at: &[f64]) -> f64 {
        let mut beside = at.to_vec();
        beside[k] += Self::STEP;
        let (here, there) = (self.values(at)[k], self.values(&beside)[k]);
        let most = 2.0 * Self::STEP * here.abs().max(0.02 * self.size(k));
        Self::STEP * (most / (there - here).abs()).min(1.0)
    }

    /// The scale of a parameter that has no bounds.
    fn size(&self, k: usize) -> f64 {
        self.init[k].abs() + f64::from(self.init[k] == 0.0)
    }

    /// The member whose differences reach `step` to each side, with laws from `law_at`.
    pub fn member_by(
        at: &[f64],
        free: &[bool],
        step: impl Fn(usize) -> f64,
        law_at: impl Fn(&[f64]) -> Result<Option<Arc<Mixing>>>,
    ) -> Result<Option<Member>> {
        let Some(mixing) = law_at(at)? else { return Ok(None) };
        let mut slopes = vec![Slope::NONE; at.len()];
        for k in (0..at.len()).filter(|&k| free[k]) {
            let (mut laws, mut width) = ([mixing.clone(), mixing.clone()], 0.0);
            for (law, sign) in laws.iter_mut().zip([-1.0, 1.0]) {
                let mut beside = at.to_vec();
                beside[k] += sign * step(k);
                if let Some(found) = law_at(&beside)? {
                    (*law, width) = (found, width + step(k));
                }
            }
            if width == 0.0 {
                return Ok(None);
            }
            slopes[k] = Slope::Between { laws, width };
        }
        Ok(Some(Member { mixing, slopes }))
    }
}

impl Family for UserFamily<'_> {
    fn axes(&self) -> Vec<Axis> {
        let walls = self.bounds.map(|bounds| self.coordinates(bounds));
        let axis = |k: usize| {
            let [mut range, limits] = [Self::REACH, Self::AT_LIMIT].map(|near| {
                [(self.lower[k], -1.0), (self.upper[k], 1.0)].map(|(bound, sign)| {
                    sign * if bound.is_finite() { near } else { Self::AT_LIMIT }
                })
            });
            // A bound that does not shape the coordinate ends its range, and the search moves on.
            range = [range[0].max(walls[0][k] + 0.01), range[1].min(walls[1][k] - 0.01)];
            let near_limits = [-Self::NEAR_LIMIT, Self::NEAR_LIMIT];
            Axis {
                range,
                is_tail: false,
                is_tempered: false,
                near_limits,
                limits,
                trial_values: &[],
            }
        };
        (0..self.init.len()).map(axis).collect()
    }

    fn trial_laws(&self) -> Vec<Vec<f64>> {
        const STRIDE: f64 = 1.5;
        let mut laws = vec![vec![0.0; self.init.len()]];
        for (k, axis) in self.axes().iter().enumerate() {
            for side in [-STRIDE, STRIDE] {
                let mut law = laws[0].clone();
                // Without bounds, a coordinate is nearly linear, and the law may end at zero.
                let is_linear = !self.lower[k].is_finite() && !self.upper[k].is_finite();
                law[k] = axis.near_limit(if is_linear { 0.5 * side } else { side });
                laws.push(law);
            }
        }
        laws
    }

    fn member(&self, at: &[f64], free: &[bool]) -> Result<Option<Member>> {
        let law_at = |at: &[f64]| {
            let values = self.values(at);
            let is_past =
                |k: usize| values[k] <= self.bounds[0][k] || values[k] >= self.bounds[1][k];
            if (0..values.len()).any(is_past) {
                Ok(None)
            } else {
                (self.law)(&values)
            }
        };
        Self::member_by(at, free, |k| self.step(k, at), law_at)
    }

    fn natural(&self, at: &[f64]) -> Result<Natural> {
        Ok(Natural { values: self.values(at), unit: 1.0 })
    }

    fn coordinates(&self, values: &[f64]) -> Vec<f64> {
        let coordinate = |(k, &value): (usize, &f64)| {
            let (init, lower, upper) = (self.init[k], self.lower[k], self.upper[k]);
            let ln_ratio = |bound: f64| match bound.is_finite() {
                true => ((value - bound) / (init - bound)).ln(),
                false => 0.0,
            };
            if lower.is_finite() || upper.is_finite() {
                ln_ratio(lower) - ln_ratio(upper)
            } else {
                ((value - init) / self.size(k)).asinh()
            }
        };
        values.iter().enumerate().map(coordinate).collect()
    }

    /// A bound that is far from the centre would make every step a large one, and is left out.
    fn centred_at(&self, values: Option<&[f64]>) -> Option<Box<dyn Family + '_>> {
        const FAR: f64 = 10.0;
        let mut family = Self::new(self.law, values.unwrap_or(&self.init).to_vec(), self.bounds);
        for k in 0..family.init.len() {
            let (init, far) = (family.init[k], FAR * family.size(k));
            let gaps = [init - family.lower[k], family.upper[k] - init];
            // Beside a near bound the coordinate is logarithmic anyway.
            if gaps[0].min(gaps[1]) > far {
                (family.lower[k], family.upper[k]) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        Some(Box::new(family))
    }

    fn ln_jacobian(&self, at: &[f64]) -> f64 {
        at.iter().enumerate().map(|(k, &at)| self.ln_rate(k, at)).sum()
    }

    fn ln_prior(&self, k: usize, at: &[f64], _value: f64) -> f64 {
        const SD: f64 = 1.5;
        -0.5 * (at[k] / SD).powi(2) - self.ln_rate(k, at[k])
    }
}
