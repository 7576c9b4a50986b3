//! The likelihood's maxima, found roughly and clear of the family's limits, from which a posterior
//! is explored.

use crate::fit::{
    are_apart, differ_in_scale, level_plane, Collapse, DataFlaw, Entry, FitData, FitPoint,
    FitProblem, FitRefusal, FitResult, InitialGuess, ModelForm, Parameters, Starts, LIGHT_DF,
};
use crate::runtime::Runner;
use crate::{Error, Result};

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

/// The points that a posterior is explored from, the highest first.
#[derive(Default)]
struct Points {
    points: Vec<FitPoint>,
    collapse: Option<Collapse>,
    drift_dominates: bool,
}

impl Points {
    /// The normal's fit under light tails, where the likelihood has no maximum.
    fn near_normal(problem: &FitProblem, starts: &Starts) -> Result<Self> {
        let law = problem.form.family.start(LIGHT_DF);
        let point = starts.normal.as_ref().map(|own| problem.under(&law, own)).transpose()?;
        Ok(Self { points: Vec::from_iter(point.flatten()), ..Self::default() })
    }

    /// The maxima with the drifts, or else those without.
    fn searched(problem: &FitProblem, starts: &Starts) -> FitResult<Self> {
        let mut found = match maxima(&problem.symmetric(), starts) {
            Err(FitRefusal::Collapse(collapse)) if starts.normal.is_some() => {
                return Ok(Self {
                    collapse: Some(collapse),
                    ..Self::near_normal(problem, starts)?
                });
            }
            symmetric => Self { points: symmetric?.0, ..Self::default() },
        };
        match problem.form.drifts.contains(&true).then(|| maxima(problem, starts)) {
            Some(Ok((points, drift_dominates))) => {
                let points = if points.is_empty() { found.points } else { points };
                found = Self { points, drift_dominates, collapse: None };
            }
            Some(Err(FitRefusal::Core(error))) if error != Error::NoConvergence => {
                return Err(error.into())
            }
            _ => {}
        }
        Ok(found)
    }

    /// No search finds its way back from where the likelihood is level in sigma, and Jeffreys'
    /// prior has no integral there.
    fn leave_level_plane(&mut self, problem: &FitProblem, starts: &Starts) -> Result<()> {
        let sample = problem.sample;
        if let Some(columns) = self.points.first().and_then(|best| level_plane(sample, best)) {
            if let Some(point) = Self::near_normal(problem, starts)?.points.pop() {
                self.points = vec![point];
            }
            self.collapse =
                (sample.cuts.count() == 0).then_some(Collapse::Plane { columns, count: 0 });
        }
        Ok(())
    }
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
    // Neither of the first two has a maximum to search for.
    let mut found = match &untold {
        Some(own) => Points { points: vec![own.point.clone()], ..Points::default() },
        None if is_separated => Points::near_normal(&whole, &starts)?,
        None => Points::searched(&whole, &starts)?,
    };
    found.leave_level_plane(&whole, &starts)?;
    let Points { mut points, collapse, drift_dominates } = found;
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
