//! Draws and densities inside a rectangle.
