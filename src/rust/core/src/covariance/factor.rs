//! The one interface to a covariance matrix's factor, however that is held.

use super::checked::Covariance;
use super::dense::DenseFactor;
use super::structure::Structure;
use crate::linalg::{column, dot, times, Context};
use crate::{Error, Matrix, Result};
use std::borrow::Cow;

/// A root `S` with `S S' = sigma`.
#[derive(Clone)]
pub enum Factor<'a> {
    Dense(Cow<'a, DenseFactor>),
    /// Of full rank.
    Structured(Structure<'a>),
}

impl From<DenseFactor> for Factor<'_> {
    fn from(factor: DenseFactor) -> Self {
        Self::Dense(Cow::Owned(factor))
    }
}

impl<'a> From<&'a DenseFactor> for Factor<'a> {
    fn from(factor: &'a DenseFactor) -> Self {
        Self::Dense(Cow::Borrowed(factor))
    }
}

impl<'a> Factor<'a> {
    /// A singular structure is made dense, which alone knows its support.
    pub fn of_structure(structure: Structure<'a>, context: &Context) -> Result<Self> {
        match structure.rank() < structure.dimension() {
            true => structure.to_dense(context).map(Self::from),
            false => Ok(Self::Structured(structure)),
        }
    }

    pub fn borrowed(&self) -> Factor<'_> {
        match self {
            Self::Dense(own) => Factor::Dense(Cow::Borrowed(own)),
            Self::Structured(own) => Factor::Structured(own.borrowed()),
        }
    }

    /// For a computation whose caller has made the factor dense.
    #[track_caller]
    pub fn dense(&self) -> Result<&DenseFactor> {
        match self {
            Self::Dense(own) => Ok(own),
            Self::Structured(_) => Err(Error::internal()),
        }
    }

    pub fn dimension(&self) -> usize {
        match self {
            Self::Dense(own) => own.dimension(),
            Self::Structured(own) => own.dimension(),
        }
    }

    pub fn rank(&self) -> usize {
        self.singular().map_or(self.dimension(), DenseFactor::rank)
    }

    /// The dense factor, if it is singular.
    pub fn singular(&self) -> Option<&DenseFactor> {
        match self {
            Self::Dense(own) if own.is_singular() => Some(own),
            _ => None,
        }
    }

    pub fn is_singular(&self) -> bool {
        self.singular().is_some()
    }

    /// Half the logarithm of the product of the nonzero eigenvalues.
    pub fn half_ln_det(&self, context: &Context) -> Result<f64> {
        match self {
            Self::Dense(own) => own.half_ln_det(context),
            Self::Structured(own) => Ok(own.half_ln_det()),
        }
    }

    /// The [`Self::rank`] standard normal coordinates of one vector.
    pub fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(own) => own.whiten(vector),
            Self::Structured(own) => {
                let mut z = vector.to_vec();
                own.whiten(&mut z);
                z
            }
        }
    }

    /// `sigma vector`.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        match self {
            Self::Dense(own) => {
                let root = own.thin_root();
                let inner = (0..root.ncols()).map(|k| dot(column(&root, k), vector));
                times(&root, &Vec::from_iter(inner))
            }
            Self::Structured(own) => {
                let mut product = vector.to_vec();
                own.multiply(&mut product);
                product
            }
        }
    }

    /// `A sigma A'` and its factor.
    pub fn mapped(&self, map: &Matrix, context: &Context) -> Result<(Covariance, DenseFactor)> {
        match self {
            Self::Dense(own) => own.mapped(map, context),
            Self::Structured(own) => own.mapped(map, context),
        }
    }

    /// The same factor in a form that has margins, which a precision's is not.
    pub fn for_margins(&self, context: &Context) -> Result<Factor<'_>> {
        match self {
            Self::Structured(own @ Structure::Precision(_)) => Ok(own.to_dense(context)?.into()),
            _ => Ok(self.borrowed()),
        }
    }

    /// The factor of some distinct variables, in that order.
    pub fn margin(&self, variables: &[usize], context: &Context) -> Result<Factor<'static>> {
        match self.for_margins(context)? {
            Factor::Structured(Structure::LowRank(own)) => {
                Factor::of_structure(Structure::LowRank(own.margin(variables)?), context)
            }
            dense => Ok(dense.dense()?.split(variables, &[], context)?.given.into()),
        }
    }
}
