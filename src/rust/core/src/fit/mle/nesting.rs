//! The models that lie within the one that is fitted.

use super::problem::FitProblem;
use crate::fit::model::{FitPoint, ModelForm, Subfamily};

#[derive(Clone, Copy)]
pub struct Submodel {
    /// `None` for the family that is fitted.
    family: Option<Subfamily>,
    pub drifts: [bool; 2],
}

impl PartialEq for Submodel {
    fn eq(&self, other: &Self) -> bool {
        let name = |model: &Self| model.family.map(|family| family.name);
        name(self) == name(other) && self.drifts == other.drifts
    }
}

impl Submodel {
    pub fn symmetric(self) -> Self {
        Self { drifts: [false; 2], ..self }
    }

    /// One of its points, in the coordinates of a model one step larger.
    pub fn embedded(self, larger: Self, mut point: FitPoint) -> FitPoint {
        if let Some(own) = self.family.filter(|_| self.drifts == larger.drifts) {
            point.law = (own.embedded)(&point.law);
        }
        point
    }
}

impl<'a> FitProblem<'a> {
    /// The model that is fitted.
    pub(crate) fn whole_model(&self) -> Submodel {
        Submodel { family: None, drifts: self.form.drifts }
    }

    pub(crate) fn within(&self, Submodel { family, drifts }: Submodel) -> Self {
        let family = family.map_or(self.form.family, |own| own.family);
        Self { form: ModelForm { family, drifts, ..self.form }, ..*self }
    }

    /// The models one step smaller than one: with a subfamily, or without a drift.
    pub(crate) fn submodels(&self, model: Submodel) -> Vec<Submodel> {
        let (families, drifts) = (self.within(model).form.family.subfamilies(), model.drifts);
        let without = |k| Submodel { drifts: [drifts[0] && k != 0, drifts[1] && k != 1], ..model };
        let smaller = families.iter().map(|&own| Submodel { family: Some(own), drifts });
        smaller.chain((0..2).filter(|&k| drifts[k]).map(without)).collect()
    }

    /// With a drift held away from zero, a model without it is only a start.
    pub(crate) fn contains(&self, inner: Submodel) -> bool {
        !(0..2).any(|k| !inner.drifts[k] && self.form.needs_drift(k))
    }
}
