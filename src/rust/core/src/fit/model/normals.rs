//! The directions that a constraint rules out.

use crate::linalg::{dot, project_out, scale_by};

/// Orthonormal directions in which no step may go.
#[derive(Default, Clone)]
pub struct Normals(pub Vec<Vec<f64>>);

impl Normals {
    pub fn add(&mut self, mut normal: Vec<f64>) {
        let length = dot(&normal, &normal).sqrt();
        // The second projection restores what rounding cost the first.
        self.project(&mut normal);
        self.project(&mut normal);
        let left = dot(&normal, &normal).sqrt();
        if left > 1e-12 * length {
            scale_by(&mut normal, left.recip());
            self.0.push(normal);
        }
    }

    /// Takes them out of a vector.
    pub fn project(&self, vector: &mut [f64]) {
        project_out(self.0.iter().map(Vec::as_slice), vector);
    }
}
