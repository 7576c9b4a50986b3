//! One row's moments by adaptive quadrature, for the rows that no shared rule resolves.

use super::{Averager, MEANS};
use crate::density::integrand::Integrand;
use crate::density::survey::{Landmarks, Survey};
use crate::mixing::{Kernel, Row};
use crate::special::elementary::largest;
use crate::special::quadrature::{ln_panels, panel_terms};

/// Panels this far below the peak, in logs, need not be accurate.
const NEGLIGIBLE: f64 = 45.0;

pub(super) fn integrate(averager: &Averager, (kernel, row): (Kernel, Row)) -> (f64, [f64; MEANS]) {
    let mixing = averager.mixing;
    let landmarks =
        averager.landmarks.get_or_init(|| mixing.stretches().map(Landmarks::new).collect());
    let (mut ln_scales, mut ln_terms) = (Vec::new(), Vec::new());
    for (ln_scale, ln_mass) in mixing.law().parts().iter().flat_map(|parts| parts.atoms.iter()) {
        ln_scales.push(ln_scale);
        ln_terms.push(ln_mass + kernel.ln_density(&row, ln_scale));
    }
    for (law, landmarks) in mixing.stretches().zip(landmarks) {
        let integrand = Integrand { law, kernel: &kernel, row: &row };
        let ln_f = |s: &[f64], out: &mut [f64]| integrand.ln_values(s, out);
        let hints: Vec<f64> = kernel.hints(&row).into_iter().map(|at| law.coordinate(at)).collect();
        let survey = Survey::new(&ln_f, landmarks, &hints);
        if row.is_centre() && (survey.is_open || law.has_pole(kernel.p)) {
            return (f64::INFINITY, [f64::NAN; MEANS]);
        }
        if !survey.has_peak() {
            continue;
        }
        let (edges, _) = ln_panels(&ln_f, &survey.breaks(landmarks), survey.top - NEGLIGIBLE);
        for pair in edges.windows(2) {
            let [mut nodes, terms] = panel_terms(&ln_f, pair[0], pair[1]);
            law.to_ln_scale(&mut nodes);
            ln_scales.extend(nodes);
            ln_terms.extend(terms.map(|term| term + (pair[1] - pair[0]).ln()));
        }
    }
    let top = largest(&ln_terms);
    let (mut total, mut sums) = (0.0, [0.0; MEANS]);
    for (t, ln_share) in ln_scales.into_iter().zip(ln_terms.iter().map(|term| term - top)) {
        let share = ln_share.exp();
        // A power may overflow where its term has underflowed.
        let tilted = |power: f64| (ln_share + power * t).min(690.0).exp();
        let terms =
            [tilted(-2.0), tilted(-1.0), tilted(1.0), tilted(2.0), share * t, share * t * t];
        if ln_share > f64::NEG_INFINITY {
            total += share;
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
    }
    (top + total.ln(), sums.map(|sum| sum / total))
}
