//! A regression's second maximum. A few rows that are far out in the covariates can hold the usual
//! start, under any tails, so another is taken from the rows that are not.

use super::ascent::Summit;
use super::family::Member;
use super::ln_diagonal;
use super::maximum::Problem;
use super::named::Builtin;
use super::point::Point;
use super::sample::Sample;
use super::search::{Search, Stop};
use super::start::{relax, Relaxation};
use crate::Result;
use std::sync::Arc;

/// Tails as heavy as the Cauchy's keep that start from going back.
const RESISTANT_DF: f64 = 1.0;
/// Coefficients that are this many standard errors apart, in the mean, are another solution.
const APART: f64 = 3.0;
/// Another mode matters if it is within this of the best, in logs.
pub const NEARLY_AS_HIGH: f64 = 6.0;

/// Whether two points' coefficients are far apart, on the narrower of their scales.
pub fn are_apart(sample: &Sample, a: &Point, b: &Point) -> bool {
    let gap = &a.coefficients - &b.coefficients;
    let square = (&a.whitener * &gap).norm_squared().max((&b.whitener * &gap).norm_squared());
    square * sample.rows() as f64 > APART * APART * gap.len() as f64
}

/// The same for the overall scale of sigma, in the normal's standard errors.
pub fn differ_in_scale(sample: &Sample, a: &Point, b: &Point) -> bool {
    let gap = ln_diagonal(&a.whitener) - ln_diagonal(&b.whitener);
    2.0 * gap * gap * sample.rows() as f64 > APART * APART * sample.variables() as f64
}

impl Problem<'_> {
    /// Another sound summit than `known`, if the resistant start leads to one.
    pub(super) fn rival(
        &self,
        search: &Search,
        known: &Summit,
        steps: &mut usize,
    ) -> Result<Option<Summit>> {
        let (sample, family) = (self.sample, self.shape.family);
        let mut point = Point { law: family.start(RESISTANT_DF), ..Point::origin(sample) };
        let own = self.law_at(&point.law)?;
        let has_covariates = sample.terms() > usize::from(sample.has_intercept());
        if !has_covariates || own.mixing.law().is_constant() {
            return Ok(None);
        }
        let member = Member::alone(Arc::new(Builtin::Student { df: RESISTANT_DF }.mixing()?));
        let how = Relaxation { member: &member, expands: true, softening: 0.0 };
        for rows in [&sample.central()?, sample] {
            if !relax(rows, &how, &mut point, self.runner)? {
                return Ok(None);
            }
        }
        // A drift moves the intercept, which would pass for another solution.
        if !self.shape.drifts.contains(&true) && !are_apart(sample, &point, &known.visit.point) {
            return Ok(None);
        }
        point.whitener *= own.mixing.bulk().0.exp();
        let near = self.approach(&point, steps)?;
        let summit = self.ascend_identified(search, near, steps)?;
        let Some(summit) = summit.filter(|summit| summit.stop == Stop::Converged) else {
            return Ok(None);
        };
        let is_other = are_apart(sample, &summit.visit.point, &known.visit.point);
        Ok((is_other && self.collapse(&summit)?.is_none()).then_some(summit))
    }
}
