//! The boundary between R and the core: readers and bindings, no mathematics.
//!
//! An R function hands its frame to one binding (`bind`). Readers (`read`) take its arguments where
//! they lie, into typed values. Whatever goes wrong is a typed `Failure`, which R words and raises.
#![deny(unsafe_code)]

mod bind;
mod call;
mod failure;
mod panics;
#[allow(unsafe_code)]
mod r_api;
mod read;
mod seal;
mod supplied;
