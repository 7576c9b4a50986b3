//! Holds the core's public interface to plain mathematics, on every vector path of the processor.

mod covariances;
mod harness;
mod known_laws;
mod plain;

mod densities;
mod draws;
mod factors;
mod fits;
mod laws;
mod mixtures;
mod paths;
mod probabilities;
mod scores;
mod slices;
mod structures;
mod transforms;
mod truncation;
mod twister;
