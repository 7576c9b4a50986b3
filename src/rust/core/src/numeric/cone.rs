//! The projection on a polyhedral cone, by non-negative least squares (Lawson and Hanson 1974,
//! Solving Least Squares Problems, chapter 23).
//!
//! The point of `{d: a_i' d >= 0}` nearest to `t` is `t + sum y_i a_i`, for the `y >= 0` that makes
//! that shortest.

use crate::linalg::{add_scaled, dot, project_out, scale_by};
use crate::Result;

/// The multiples of some independent vectors that make `target` plus their sum shortest.
fn least_squares(vectors: &[&[f64]], target: &[f64]) -> Vec<f64> {
    let mut axes: Vec<Vec<f64>> = Vec::new();
    for vector in vectors {
        let mut axis = vector.to_vec();
        (0..2).for_each(|_| project_out(axes.iter().map(Vec::as_slice), &mut axis));
        let length = dot(&axis, &axis).sqrt();
        scale_by(&mut axis, length.recip());
        axes.push(axis);
    }
    let (mut left, mut multiples) = (target.to_vec(), vec![0.0; vectors.len()]);
    for k in (0..vectors.len()).rev() {
        multiples[k] = -dot(&axes[k], &left) / dot(&axes[k], vectors[k]);
        add_scaled(&mut left, multiples[k], vectors[k]);
    }
    multiples
}

/// `normals` has the `a_i`, end to end and no longer than 1. The result is `None` if the projection
/// is shorter than `least`. `poll` may end the work.
pub fn project_on_cone(
    normals: &[f64],
    target: &[f64],
    least: f64,
    poll: impl Fn() -> Result<()>,
) -> Result<Option<Vec<f64>>> {
    /// The cosine by which a constraint may be broken.
    const SLACK: f64 = 1e-8;
    let (mut active, mut multiples) = (Vec::<&[f64]>::new(), Vec::new());
    for _ in 0..30 * (target.len() + 1) {
        let mut point = target.to_vec();
        active.iter().zip(&multiples).for_each(|(own, &by)| add_scaled(&mut point, by, own));
        let length = dot(&point, &point).sqrt();
        if length.is_nan() || length < least {
            break;
        }
        let products = normals.chunks(target.len()).map(|own| (dot(own, &point), own));
        let worst = products.min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, broken)) = worst.filter(|own| own.0 < -SLACK * length) else {
            return Ok(Some(point));
        };
        active.push(broken);
        multiples.push(0.0);
        loop {
            let free = least_squares(&active, target);
            let share = |k: usize| (multiples[k] / (multiples[k] - free[k]), k);
            let negative = (0..free.len()).filter(|&k| free[k] <= 0.0).map(share);
            let Some((share, leaving)) = negative.min_by(|a, b| a.0.total_cmp(&b.0)) else {
                multiples = free;
                break;
            };
            multiples.iter_mut().zip(free).for_each(|(to, free)| *to += share * (free - *to));
            active.remove(leaving);
            multiples.remove(leaving);
        }
        poll()?;
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_projection_is_on_the_nearest_face_or_at_the_vertex() {
        let project = |normals: &[f64], target: &[f64]| {
            project_on_cone(normals, target, 1e-9, || Ok(())).unwrap()
        };
        let orthant = [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0];
        assert_eq!(project(&orthant, &[2.0, -1.0, 3.0]), Some(vec![2.0, 0.0, 3.0]));
        assert_eq!(project(&orthant, &[-2.0, -1.0, 0.0]), None);
        // The first constraint to be met does not bind in the end.
        let found = project(&[0.0, 1.0, -0.6, 0.8, 0.6, 0.8], &[5.0, -1.0]).unwrap();
        assert!((found[0] - 2.72).abs() < 1e-12 && (found[1] - 2.04).abs() < 1e-12, "{found:?}");
        assert_eq!(project(&[0.0, 1.0, -0.6, -0.8, 0.6, -0.8], &[5.0, 1.0]), None);
    }
}
