//! Textbook methods, which share no arithmetic with the core.

pub mod algebra;
pub mod inputs;
pub mod integrals;
