//! The gradient of censored rows' log likelihood, in the user's own parameters and by the limits.

use super::score::{RowScores, Score};
use crate::censored::{CensoredScore, CensoredTable, Kind, PassSettings};
use crate::fit::model::Slope;
use crate::linalg::{add_scaled, is_zero};
use crate::mixing::Builtin;
use crate::runtime::{ensure_memory, Runner};
use crate::{Error, Matrix, Result};

/// What is kept of one row, without its weight.
struct RowShare {
    row: usize,
    ln_likelihood: f64,
    shifts: [Vec<f64>; 3],
    limits: Vec<[f64; 2]>,
    law: Vec<f64>,
    /// Only if each row's is wanted.
    sigma: Option<Matrix>,
}

/// Room for the results that have a row for each observation. Those of other rows stay as they are.
pub struct CensoredScores<'a, 'b> {
    /// By the lower limits and by the upper ones. An exact entry's is split between the two.
    pub limits: [&'a mut [f64]; 2],
    /// Empty unless each row has its own location.
    pub location: &'a mut [f64],
    pub by_row: Option<&'a mut RowScores<'b>>,
}

/// The sum over the table's rows, each times its weight.
pub fn censored_score(
    table: &CensoredTable,
    (builtin, weights): (Builtin, Option<&[f64]>),
    runner: &Runner,
    mut out: CensoredScores,
) -> Result<Score> {
    let (law, is_by_row) = (table.law(), out.by_row.is_some());
    let (mixing, p) = (law.mixing.ok_or(Error::internal())?, law.sigma.nrows());
    let (slopes, n) = (builtin.slopes(mixing, 1.0), out.limits[0].len() / p);
    ensure_memory(n * (24 + 5 * p + if is_by_row { p * p } else { 0 }))?;
    let weight = |row: usize| weights.map_or(1.0, |all| all[row]);
    let power = slopes.iter().map(Slope::power).fold(1.0, f64::max);
    let settings = PassSettings { with_gradient: true, power, ..PassSettings::VALUES };
    let keep = |(sigma, shares): &mut (Matrix, Vec<RowShare>),
                row: usize,
                score: &CensoredScore| {
        add_scaled(sigma.as_mut_slice(), weight(row), score.sigma.as_slice());
        let CensoredScore { ln_likelihood, shifts, limits, .. } = score;
        let (mut shifts, mut limits) = (shifts.clone(), limits.clone());
        for k in (0..p).filter(|&k| score.is_exact[k]) {
            limits[k] = limits[k].map(|own| own - 0.5 * shifts[0][k]);
        }
        // At zero, the skew's score takes `E W`.
        if is_zero(law.drifts[1]) && table.tail_index(mixing, row) <= 1.0 {
            let seen = (0..p).filter(|&k| table.kind(row, k) != Kind::Missing);
            seen.for_each(|k| shifts[2][k] *= f64::INFINITY);
        }
        shares.push(RowShare {
            row,
            ln_likelihood: *ln_likelihood,
            shifts,
            limits,
            law: slopes.iter().map(|slope| slope.of_row(&score.moments, &mut [].iter())).collect(),
            sigma: is_by_row.then(|| score.sigma.clone()),
        });
    };
    let mut whole = Score::constant(0.0, 0.0, p, slopes.len());
    for (sigma, shares) in
        table.run(settings, runner, || (Matrix::zeros(p, p), Vec::new()), keep)?
    {
        whole.sigma += sigma;
        for RowShare { row, ln_likelihood, shifts, limits, law, sigma } in shares {
            let weight = weight(row);
            let write = |to: &mut [f64], values: &[f64]| {
                let own = to.iter_mut().skip(row).step_by(n);
                own.zip(values).for_each(|(to, value)| *to = weight * value);
            };
            whole.ln_likelihood += weight * ln_likelihood;
            let totals = [&mut whole.location, &mut whole.ncp, &mut whole.skew, &mut whole.law];
            totals
                .into_iter()
                .zip(shifts.iter().chain([&law]))
                .for_each(|(to, own)| add_scaled(to, weight, own));
            for (end, to) in out.limits.iter_mut().enumerate() {
                write(to, &Vec::from_iter(limits.iter().map(|own| own[end])));
            }
            write(out.location, &shifts[0]);
            if let Some((each, sigma)) = out.by_row.as_deref_mut().zip(sigma) {
                each.ln_likelihood[row] = weight * ln_likelihood;
                write(each.location, &shifts[0]);
                each.drifts.iter_mut().zip(&shifts[1..]).for_each(|(to, own)| write(to, own));
                write(each.law, &law);
                each.sigma[row * p * p..][..p * p].copy_from_slice((sigma * weight).as_slice());
            }
        }
    }
    Ok(whole)
}
