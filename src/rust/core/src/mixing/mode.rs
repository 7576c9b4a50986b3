//! Where a smooth law has its mass, and how wide that is.

use super::law::Law;
use crate::numeric::zoom;

#[derive(Debug, Clone, Copy)]
pub struct Mode {
    /// Roughly the mode of the law's coordinate, and its `ln W`.
    pub at: f64,
    pub ln_scale: f64,
    /// Minus the second derivative of the log density.
    pub curvature: f64,
    /// The most that `ln W` grows with the coordinate, within a few widths.
    pub slope: f64,
    /// Half the change in `ln W` from one width below the mode to one above.
    pub spread: f64,
}

impl Mode {
    pub(super) fn of(law: &dyn Law) -> Self {
        /// Breaks down to this depth enclose the mode.
        const DEPTH: f64 = 4.0;
        if let Some(form) = law.form() {
            let curvature = 4.0 * (form.rise + form.fall) + form.precision;
            return Self {
                at: 0.0,
                ln_scale: form.mode,
                curvature,
                slope: 1.0,
                spread: curvature.sqrt().recip(),
            };
        }
        let [low, peak, high] = zoom(&|s, out| law.ln_density(s, out), law.breaks(DEPTH), 3, 8);
        let (at, spacing) = (peak.at, 0.5 * (high.at - low.at));
        let curvature = (2.0 * peak.height - low.height - high.height) / spacing.powi(2);
        // A flat top, or one that a table's noise hides, counts as a logistic's.
        let curvature = if curvature.is_finite() { curvature.max(0.5) } else { 0.5 };
        let width = curvature.sqrt().recip();
        let mut ln_scales: [f64; 7] = std::array::from_fn(|k| at + width * (k as f64 - 3.0));
        law.to_ln_scale(&mut ln_scales);
        let slope =
            ln_scales.windows(2).map(|pair| (pair[1] - pair[0]) / width).fold(0.0, f64::max);
        Self {
            at,
            ln_scale: ln_scales[3],
            curvature,
            slope,
            spread: 0.5 * (ln_scales[4] - ln_scales[2]),
        }
    }
}
