//! Where a smooth law has its mass, and how wide that is.

use super::Law;

#[derive(Debug, Clone, Copy)]
pub struct Summit {
    /// Roughly the mode of the law's coordinate, and its `ln W`.
    pub at: f64,
    pub ln_scale: f64,
    /// Minus the second derivative of the log density.
    pub curvature: f64,
    /// The most that `ln W` grows with the coordinate, within a few widths.
    pub slope: f64,
}

impl Summit {
    pub(super) fn of(law: &dyn Law) -> Self {
        /// Breaks down to this depth enclose the mode.
        const DEPTH: f64 = 4.0;
        if let Some(shape) = law.shape() {
            let curvature = 4.0 * (shape.rise + shape.fall) + shape.precision;
            return Self { at: 0.0, ln_scale: shape.mode, curvature, slope: 1.0 };
        }
        let (mut points, mut at, mut curvature) = (law.breaks(DEPTH), 0.0, 1.0);
        for _ in 0..3 {
            let mut heights = vec![0.0; points.len()];
            law.ln_density(&points, &mut heights);
            let best = (0..points.len()).max_by(|&a, &b| heights[a].total_cmp(&heights[b]));
            let best = best.unwrap_or(0);
            let (before, after) = (best.max(1) - 1, (best + 1).min(points.len() - 1));
            let (low, high) = (points[before], points[after]);
            at = points[best];
            curvature = (2.0 * heights[best] - heights[before] - heights[after])
                / (0.5 * (high - low)).powi(2);
            points = (0..=8).map(|k| low + (high - low) * f64::from(k) / 8.0).collect();
        }
        // A flat top, or one that a table's noise hides, counts as a logistic's.
        let curvature = if curvature.is_finite() { curvature.max(0.5) } else { 0.5 };
        let width = curvature.sqrt().recip();
        let mut ln_scales: [f64; 7] = std::array::from_fn(|k| at + width * (k as f64 - 3.0));
        law.to_ln_scale(&mut ln_scales);
        let slope =
            ln_scales.windows(2).map(|pair| (pair[1] - pair[0]) / width).fold(0.0, f64::max);
        Self { at, ln_scale: ln_scales[3], curvature, slope }
    }
}
