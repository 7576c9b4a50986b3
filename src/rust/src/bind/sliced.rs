//! Draws and densities under a matrix for each row.
