//! The moments of up to three standard normals in a rectangle, by nested quadrature.
//!
//! Each step but the last takes the nodes on which its probability has converged, and the last has
//! the moments of a normal on an interval. Nothing cancels, so the rectangle may be narrow or far
//! out, and the matrix singular. It takes a hundred times as long as Tallis's formulas.

use super::summary::SmallSummary;
use crate::linalg::dot;
use crate::numeric::composite_rule;
use crate::probability::genz::Separation;
use crate::probability::quadrature::step_panels;
use crate::special::normal::ln_density;
use crate::special::normal_interval::{accurate_moments, ln_mass};

pub fn moments(separation: &Separation, ln_scale: f64) -> SmallSummary {
    // How each variable depends on the steps' values.
    let mut loadings = [[0.0; 3]; 3];
    for own in separation.steps.iter().flatten() {
        loadings[own.variable][..own.weights.len()].copy_from_slice(&own.weights);
        loadings[own.variable][own.weights.len()] = own.pivot;
    }
    from_step((separation, &loadings), 0, [0.0; 3], ln_scale)
}

fn from_step(
    (separation, loadings): (&Separation, &[[f64; 3]; 3]),
    step: usize,
    mut values: [f64; 3],
    ln_scale: f64,
) -> SmallSummary {
    if step + 1 == separation.steps.len() {
        let (low, high) = separation.interval(step, &values, ln_scale);
        if low >= high {
            return SmallSummary::EMPTY;
        }
        let (mean, variance) = accurate_moments(low, high);
        values[step] = mean;
        return SmallSummary {
            ln_mass: ln_mass(low, high),
            mean: loadings.map(|own| dot(&own, &values)),
            cov: std::array::from_fn(|at| {
                variance * loadings[at % 3][step] * loadings[at / 3][step]
            }),
        };
    }
    let (nodes, ln_weights) = composite_rule(&step_panels(separation, step, values, ln_scale));
    let mut total = SmallSummary::EMPTY;
    for (node, ln_weight) in nodes.into_iter().zip(ln_weights) {
        values[step] = node;
        let mut part = from_step((separation, loadings), step + 1, values, ln_scale);
        part.ln_mass += ln_weight + ln_density(node);
        total.pool(&part);
    }
    total
}
