//! The observed information, in the coordinates that the estimate whitens, as an operator: its
//! product with a direction is a central difference of the exact score.

use crate::fit::likelihood::{CentreShape, Wanted};
use crate::fit::model::{Entry, FitData, FitPoint, Member, ModelForm, Normals, Parameters, Rates};
use crate::linalg::{add_scaled, dot};
use crate::runtime::Runner;
use crate::{ensure_valid, Error, Matrix, Result};

/// Half the width of a difference; and in the law's coordinates, whose score may be a difference
/// itself.
const STEP: f64 = 1e-4;
const LAW_STEP: f64 = 2e-3;
/// At a cusp the score jumps at each row, so a difference spans about this many standard errors.
const CUSP_SPAN: f64 = 2.5;
/// With more variables, single standard errors come from products alone.
const MOST_DENSE: usize = 30;

/// Which slope of the coefficients' score stands for their information.
#[derive(Clone, Copy, PartialEq)]
pub enum Curvature {
    /// That at the estimate.
    Local,
    /// Its mean over the range in which the true coefficients may lie. A fit draws some rows onto
    /// the density's peak, so in a small sample the local slope is too steep.
    Averaged,
}

pub struct Information<'a> {
    pub(super) sample: &'a FitData,
    pub(super) form: ModelForm<'a>,
    pub(super) point: FitPoint,
    pub(super) member: Member,
    pub(super) free: Vec<bool>,
    pub(super) wanted: Wanted,
    pub(super) rates: Rates<'a>,
    /// The directions in which the estimate cannot move.
    pub(super) normals: Normals,
    /// Half the width of a difference in the coefficients.
    pub(super) width: f64,
    pub(super) runner: &'a Runner<'a>,
}

impl<'a> Information<'a> {
    /// The law's coordinates that are at a limit, as `limits` says, are taken as known.
    pub fn new(
        sample: &'a FitData,
        form: ModelForm<'a>,
        (parameters, limits): (&Parameters, &[bool]),
        runner: &'a Runner<'a>,
    ) -> Result<Self> {
        let (point, p) = (FitPoint::of(parameters, sample, form.family)?, sample.exact_variables());
        ensure_valid(limits.len() == point.law.len())?;
        let free: Vec<bool> = limits.iter().map(|is_known| !is_known).collect();
        let member = form.family.member(&point.law, &free)?.ok_or(Error::Corrupt)?;
        // With no pole in a few more dimensions, a density is smooth, however narrow its peak.
        let has_cusp = member.mixing.law().has_pole(p as f64 + 3.0)
            && sample.centre_shape(&member.mixing) != CentreShape::Smooth;
        let (unit, rates) = (member.scale(), Rates::new(sample, form, &point)?);
        let smoothing = if has_cusp { 1e-14 * unit * unit } else { 0.0 };
        let wanted = Wanted { drifts: form.drifts, smoothing, ..Wanted::SCORE };
        let mut normals = Normals::default();
        for at in rates.layout.law.clone().filter(|at| limits[at - rates.layout.law.start]) {
            normals.add((0..rates.layout.size()).map(|k| f64::from(k == at)).collect());
        }
        form.held().for_each(|(entry, _)| normals.add(rates.of(entry)));
        sample.cuts.ordinals.iter().for_each(|own| normals.add(rates.of_scale(own.variable)));
        let width = unit * if has_cusp { CUSP_SPAN / sample.count().sqrt() } else { STEP };
        Ok(Self { sample, form, point, member, free, wanted, rates, normals, width, runner })
    }

    /// The model's entries, in the order of `coef()`.
    pub fn entries(&self) -> Vec<Entry> {
        let natural = &self.rates.natural;
        Entry::all(
            natural.coefficients.shape(),
            natural.law.len(),
            self.form.drifts,
            natural.cuts.len(),
        )
    }

    /// An entry's gradient, among the directions in which the estimate can move.
    pub(super) fn gradient_of(&self, entry: Entry) -> Vec<f64> {
        let mut gradient = self.rates.of(entry);
        self.normals.project(&mut gradient);
        gradient
    }

    /// The product with a direction, by a difference that spans `width` in the coefficients; `None`
    /// if it leaves the family.
    pub(super) fn product(&self, direction: &[f64], width: f64) -> Result<Option<Vec<f64>>> {
        let layout = &self.rates.layout;
        let length = |part: &[f64]| dot(part, part).sqrt();
        let law = length(&direction[layout.law.clone()]);
        let rest =
            length(&direction[layout.triangle.clone()]) + length(&direction[layout.law.end..]);
        let inverse = (length(&direction[layout.coefficients.clone()]) / width)
            .max(law / LAW_STEP)
            .max(rest / STEP);
        let mut product = vec![0.0; direction.len()];
        for sign in [-1.0, 1.0].into_iter().filter(|_| inverse > 0.0) {
            let step: Vec<f64> = direction.iter().map(|value| sign * value / inverse).collect();
            let there = layout.moved(&self.point, &step);
            let own = match law > 0.0 {
                true => self.form.family.member(&there.law, &self.free)?,
                false => Some(self.member.clone()),
            };
            let Some(own) = own else { return Ok(None) };
            let score =
                layout.gradient(&self.sample.sums(&there, &own, self.wanted, self.runner)?);
            add_scaled(&mut product, -0.5 * sign * inverse * self.sample.mean_weight, &score);
        }
        self.runner.poll()?;
        Ok(product.iter().all(|value| value.is_finite()).then_some(product))
    }

    /// Whether the two [`Curvature`]s differ. With many variables no row is near the peak; and
    /// censored fits make no allowance for small samples.
    pub(super) fn is_averaged(&self) -> bool {
        self.sample.variables() <= MOST_DENSE
            && self.sample.censoring.is_none()
            && !self.member.mixing.law().is_constant()
    }

    /// The variances of some entries, under each [`Curvature`]; `None` where the information is not
    /// positive definite.
    pub fn variances(&self, entries: &[Entry]) -> Result<[Option<Vec<f64>>; 2]> {
        let has_many = self.sample.variables() > MOST_DENSE && self.sample.censoring.is_none();
        let dense = |curvature| {
            let squares =
                |roots: Matrix| roots.column_iter().map(|own| own.norm_squared()).collect();
            Ok(self.roots(entries, curvature)?.map(|both| squares(both.1)))
        };
        // Each entry takes a few products, and the whole matrix as much work as many of them.
        let local = match has_many && entries.len() <= self.rates.layout.size() / 4 {
            true => self.variances_by_products(entries)?,
            false => dense(Curvature::Local)?,
        };
        let is_shift =
            |entry: &Entry| matches!(entry, Entry::Coefficient { .. } | Entry::Drift { .. });
        let is_same = !self.is_averaged() || !entries.iter().any(is_shift);
        let averaged = if is_same { local.clone() } else { dense(Curvature::Averaged)? };
        Ok([local, averaged])
    }
}
