//! Whether a mixture's density is smooth at its location.

use crate::density::{MomentRule, Precision, PRECISION};
use crate::mixing::Mixing;

/// How the density behaves at the centre.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum CentreShape {
    Smooth,
    /// Its curvature is infinite, or as good as that.
    Cusp,
    Pole,
}

impl CentreShape {
    /// How much the log density rises between two distances from the centre, in typical `W`.
    pub fn rise(mixing: &Mixing, p: usize, [from, to]: [f64; 2]) -> f64 {
        let (rule, unit) =
            (MomentRule::new(mixing, Precision::Medium, 0.0), (2.0 * mixing.bulk().0).exp());
        rule.central(p as f64, unit * to * to).0 - rule.central(p as f64, unit * from * from).0
    }

    pub fn of(mixing: &Mixing, p: usize) -> Self {
        let (rule, unit) =
            (MomentRule::new(mixing, Precision::Approximate, 0.0), (2.0 * mixing.bulk().0).exp());
        let [near, nearer, nearest] =
            [1e-2, 1e-8, 1e-14].map(|square| rule.central(p as f64, unit * square));
        // An atom far below the typical `W` makes a spike too narrow for those to show.
        let has_atoms = mixing.law().parts().is_some_and(|parts| !parts.atoms.ln_scales.is_empty());
        if has_atoms && rule.central(p as f64, unit * 1e-60).0 > nearest.0 + 0.3 {
            CentreShape::Pole
        } else if nearer.1[PRECISION] < 10.0 * near.1[PRECISION] {
            CentreShape::Smooth
        } else if mixing.law().has_pole(p as f64) || nearest.0 > nearer.0 + 0.3 {
            CentreShape::Pole
        } else {
            CentreShape::Cusp
        }
    }
}
