//! The likelihood of a sample at a point.

use super::block::{RowWhitening, WhitenedBlock};
use super::centre::CentreShape;
use super::e_step::{sum_rows, Sums, Wanted};
use crate::density::{is_closed, Precision};
use crate::fit::model::{CoordinateLayout, FitData, FitPoint, Member, ModelForm};
use crate::mixing::Mixing;
use crate::runtime::{Centre, Runner};
use crate::Result;

/// A point, with what was worked out there.
#[derive(Clone)]
pub struct Evaluation {
    pub point: FitPoint,
    pub member: Member,
    pub sums: Sums,
    /// Whether those have full precision.
    pub is_exact: bool,
}

impl CoordinateLayout {
    pub fn gradient(&self, sums: &Sums) -> Vec<f64> {
        self.pack(&sums.coefficients(), &sums.whitener(), &sums.law, &sums.drifts(), &sums.cuts)
    }
}

impl FitData {
    /// The likelihood, its score in the law's `free` coordinates, and what approximates the
    /// information. `None` where there is no law, or the likelihood is not finite.
    pub(crate) fn evaluate(
        &self,
        form: ModelForm,
        (point, free): (FitPoint, &[bool]),
        (precision, smoothing, with_gram): (Precision, f64, bool),
        runner: &Runner,
    ) -> Result<Option<Evaluation>> {
        let Some(member) = form.family.member(&point.law, free)? else { return Ok(None) };
        let (drifts, gram) = (form.drifts, with_gram && self.terms() > 1);
        let wanted = Wanted { precision, drifts, opg: true, gram, smoothing };
        let sums = self.sums(&point, &member, wanted, runner)?;
        let is_exact = precision == Precision::Full || self.has_closed_form(drifts, &member);
        Ok(sums.is_finite().then_some(Evaluation { point, member, sums, is_exact }))
    }

    /// Whether a pass is exact at any precision.
    pub(crate) fn has_closed_form(
        &self,
        drifts: [bool; 2],
        Member { mixing, .. }: &Member,
    ) -> bool {
        match &self.censoring {
            None => drifts == [false; 2] && is_closed(mixing.law()),
            Some(own) => own.distinct.most_censored() == 1 && mixing.law().is_constant(),
        }
    }

    pub(crate) fn centre_shape(&self, mixing: &Mixing) -> CentreShape {
        match self.exact_variables() {
            0 => CentreShape::Smooth,
            count => CentreShape::of(mixing, count),
        }
    }

    /// Calls `work` with what whitens the rows at a point.
    pub(crate) fn whitened<T>(
        &self,
        point: &FitPoint,
        work: impl FnOnce(&RowWhitening) -> Result<T>,
    ) -> Result<T> {
        let (data, origin) = (self.data()?, vec![0.0; self.variables()]);
        let coefficients = data.design.map(|_| &point.coefficients);
        let centre =
            Centre::Shared(coefficients.map_or(point.coefficients.as_slice(), |_| &origin));
        let drifts = [&point.drifts[0][..], &point.drifts[1][..]];
        work(&RowWhitening::new(data, centre, coefficients, &point.whitener, drifts))
    }

    pub(crate) fn sums(
        &self,
        point: &FitPoint,
        member: &Member,
        wanted: Wanted,
        runner: &Runner,
    ) -> Result<Sums> {
        match self.censored_at(point, runner)? {
            Some(censored) => censored.sums(member, wanted, runner),
            None => self.sums_of_values(point, member, wanted, runner),
        }
    }

    /// The same, with the stand-ins for any censored entries taken as exact.
    pub(crate) fn sums_of_values(
        &self,
        point: &FitPoint,
        member: &Member,
        wanted: Wanted,
        runner: &Runner,
    ) -> Result<Sums> {
        let jobs = std::iter::repeat(());
        self.whitened(point, |whitening| {
            sum_rows(
                whitening,
                (&member.mixing, &member.slopes),
                wanted,
                runner,
                jobs,
                |_, _, ()| (),
            )
        })
    }

    /// Each row's squared distance, in the sample's order.
    pub(crate) fn squares(&self, point: &FitPoint, runner: &Runner) -> Result<Vec<f64>> {
        let copy = |block: &WhitenedBlock, (): &mut (), out: &mut [f64]| {
            out.copy_from_slice(&block.products.zz[..out.len()]);
            Ok(())
        };
        self.whitened(point, |whitening| whitening.map_rows(1.0, runner, |_| (), copy))
    }
}
