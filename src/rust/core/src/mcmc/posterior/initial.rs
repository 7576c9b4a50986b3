//! The likelihood's maxima, found roughly and clear of the family's limits, from which a posterior
//! is explored.

use crate::fit::{
    are_apart, differ_in_scale, level_plane, Collapse, DataFlaw, Entry, FitData, FitPoint,
    FitProblem, FitRefusal, FitResult, InitialGuess, ModelForm, Parameters, Starts, LIGHT_DF,
};
use crate::runtime::Runner;
use crate::Error;

pub struct InitialValues {
    /// The user's start, or else the highest maximum. If the likelihood collapses, a normal fit.
    pub parameters: Parameters,
    pub collapse: Option<Collapse>,
    /// Whether it rises until sigma is singular along a drift.
    pub drift_dominates: bool,
    /// The other maxima, among which a mode with more mass may be.
    pub others: Vec<Parameters>,
    /// A parameter that the data leave to its prior, as in
    /// [`Outcome::Untold`](crate::fit::Outcome).
    pub untold: Option<Entry>,
}

/// The sound maxima, the highest first; and whether the limit along a drift is well above them.
fn maxima(problem: &FitProblem, starts: &Starts) -> FitResult<(Vec<FitPoint>, bool)> {
    const WELL_ABOVE: f64 = 1.0;
    let found = problem.candidates(starts)?;
    if found.ends.is_empty() {
        return Ok((vec![problem.judge(found)?.evaluation.point], false));
    }
    // Below a limit, rough searches stop all along the ridge that leads to it.
    let has_limit = found.best(problem.sample).is_some_and(|best| found.ends[best].is_limit());
    let (limits, sound): (Vec<_>, Vec<_>) = found
        .ends
        .into_iter()
        .partition(|end| end.is_limit() || (has_limit && end.is_near_limit()));
    let mut sound: Vec<_> = sound.into_iter().map(|end| end.evaluation).collect();
    sound.sort_by(|a, b| b.sums.ln_likelihood.total_cmp(&a.sums.ln_likelihood));
    let height = sound.first().map_or(f64::NEG_INFINITY, |best| best.sums.ln_likelihood);
    // A prior on the law may hold a mode where the likelihood alone goes on to collapse.
    let higher = found.smaller.into_iter().filter(|fit| fit.ln_likelihood() > height + WELL_ABOVE);
    sound.extend(
        higher.map(|fit| fit.evaluation).filter(|at| at.point.law.iter().all(|x| x.is_finite())),
    );
    let dominates = limits.iter().any(|limit| limit.ln_likelihood() > height + WELL_ABOVE);
    Ok((sound.into_iter().map(|at| at.point).collect(), dominates))
}

/// What `guess` gives takes the place of the highest maximum's own values. Separated rows are
/// refused, unless the user's prior `bounds_coefficients`.
pub fn initial_values(
    sample: &FitData,
    form: ModelForm,
    (guess, bounds_coefficients): (&InitialGuess, bool),
    runner: &Runner,
) -> FitResult<InitialValues> {
    let whole =
        FitProblem { is_narrowed: true, ..FitProblem::new(sample, form, (1e-4, 200), runner) };
    let is_separated = match sample.separation(form, runner)? {
        Some(DataFlaw::Separated { .. }) if bounds_coefficients => true,
        flaw => flaw.map_or(Ok(false), Err)?,
    };
    let starts =
        if is_separated { Starts::new(&whole, (false, true))? } else { whole.starts(true)? };
    let untold = if is_separated { None } else { whole.untold(&starts)? };
    // Neither has a maximum to search for.
    let settled = match (&untold, starts.normal.as_ref().filter(|_| is_separated)) {
        (Some(own), _) => Some(own.point.clone()),
        (_, normal) => {
            normal.map(|own| whole.under(&form.family.start(LIGHT_DF), own)).transpose()?.flatten()
        }
    };
    let is_searched = settled.is_none();
    let symmetric = settled
        .map_or_else(|| maxima(&whole.symmetric(), &starts), |point| Ok((vec![point], false)));
    let (mut points, mut collapse) = match (symmetric, &starts.normal) {
        (Ok((points, _)), _) => (points, None),
        (Err(FitRefusal::Collapse(collapse)), Some(normal)) => {
            (Vec::from_iter(whole.under(&form.family.start(LIGHT_DF), normal)?), Some(collapse))
        }
        (Err(refusal), _) => return Err(refusal),
    };
    let mut drift_dominates = false;
    if is_searched && collapse.is_none() && form.drifts.contains(&true) {
        match maxima(&whole, &starts) {
            Ok((own, dominates)) => {
                drift_dominates = dominates;
                points = if own.is_empty() { points } else { own };
            }
            Err(FitRefusal::Core(error)) if error != Error::NoConvergence => {
                return Err(error.into())
            }
            Err(_) => {}
        }
    }
    // From such a limit no search finds its way back. Jeffreys' prior has no integral there.
    if let Some(columns) = points.first().and_then(|best| level_plane(sample, best)) {
        let normal =
            starts.normal.as_ref().map(|own| whole.under(&form.family.start(LIGHT_DF), own));
        points = normal.transpose()?.flatten().map_or(points, |own| vec![own]);
        collapse = (sample.cuts.count() == 0).then_some(Collapse::Plane { columns, count: 0 });
    }
    let best = points.first().ok_or(Error::NoConvergence)?;
    whole.check_scales(best)?;
    if !guess.is_empty() {
        points.insert(0, FitProblem { is_narrowed: false, ..whole }.guessed(guess, best)?);
    }
    let (mut distinct, mut others) = (Vec::<FitPoint>::new(), Vec::new());
    for point in points {
        let point = form.nearest_holding(sample, point, runner)?.ok_or(Error::NoConvergence)?;
        let is_other = |at| are_apart(sample, &point, at) || differ_in_scale(sample, &point, at);
        if distinct.iter().all(is_other) {
            others.push(point.natural(sample, form.family)?);
            distinct.push(point);
        }
    }
    let untold = untold.map(|own| own.entry);
    Ok(InitialValues { parameters: others.remove(0), collapse, drift_dominates, others, untold })
}
