//! Quantiles that fall on an atom.
//!
//! The quantile is the least `x` with `F(x) >= p`. A root finder only comes near a jump of `F`, and
//! may stop anywhere on the flat part after one.

use super::curve::{CurvePoint, Evaluator};
use crate::runtime::Runner;
use crate::Result;

/// Replaces each root whose target lies within the jump at one of these `atoms`. They are in order,
/// and each has a distance within which a limit is taken to be on it.
pub fn move_to_atoms(
    atoms: &[(f64, f64)],
    evaluate: Evaluator,
    targets: &[f64],
    runner: &Runner,
    roots: &mut [CurvePoint],
) -> Result<()> {
    /// The rounding of a probit.
    const ROUNDING: f64 = 1e-12;
    let mut jumps: Vec<Option<[f64; 2]>> = vec![None; atoms.len()];
    for (root, &target) in roots.iter_mut().zip(targets) {
        let next = atoms.partition_point(|atom| atom.0 <= root.at);
        for k in next.saturating_sub(1)..atoms.len().min(next + 1) {
            let (at, reach) = atoms[k];
            let probit = |at: f64| evaluate(at, target, runner).map(|point| point.probit);
            let [below, above] = match jumps[k] {
                Some(known) => known,
                None => *jumps[k].insert([probit(at - 2.0 * reach)?, probit(at)?]),
            };
            if below < target - ROUNDING && target - ROUNDING <= above {
                *root = CurvePoint { at, ..CurvePoint::default() };
                break;
            }
            runner.poll()?;
        }
    }
    Ok(())
}
