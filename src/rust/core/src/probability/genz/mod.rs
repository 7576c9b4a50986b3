//! Probabilities by sampling: Genz's separation of variables, on a randomised lattice rule.

mod envelope;
mod estimators;
mod ghk;
mod integrand;
mod lattice;
mod lattice_vector;
mod minimax_tilt;
mod ordering;
mod proposals;
mod qmc;
mod scale_proposal;
mod summand;

pub(crate) use envelope::{Emphasis, Envelope, ScaleCell, Tightness};
pub(crate) use ghk::{simulate, GhkInput};
pub(crate) use lattice::{Points, MOST_POINTS};
pub(crate) use minimax_tilt::saddle;
pub(crate) use ordering::{Constraint, Separation};
pub(crate) use proposals::{propose, IndexedRegion, Proposals, Tilting, UniformFor};
pub(crate) use qmc::{LatticeRule, COVERAGE, SHIFTS};
pub(crate) use scale_proposal::ScaleGuess;
pub(crate) use summand::needs_envelope;
