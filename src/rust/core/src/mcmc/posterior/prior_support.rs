//! Where the user's prior ends, as planes near the mode.
//!
//! They only tell a trajectory which way to reflect: the prior itself says when.

use super::bartlett::Bartlett;
use super::model::{Posterior, UsersPrior};
use super::preconditioner::Preconditioner;
use super::prior_gradient::{flat_at, prior_at, prior_coordinates};
use crate::linalg::{dot, inverse};
use crate::mcmc::hmc::Wall;
use crate::numeric::bisect;
use crate::random::{fill_normal, Key};
use crate::{Error, Matrix, Result};

/// Walls are looked for this many standard deviations away.
const HORIZON: f64 = 8.0;
const HALVINGS: usize = 32;

/// A flattened parameter, and how far it can move.
type Bound = (usize, f64);

/// The flattened parameters, of which one at a time is moved.
struct FlatParameters<'a> {
    bartlett: &'a Bartlett,
    base: &'a [f64],
    flat: Vec<f64>,
    /// The row and column of each of sigma's entries, and sigma's inverse.
    entries: Vec<(usize, usize)>,
    precision: Matrix,
}

impl FlatParameters<'_> {
    fn entry(&self, k: usize) -> Option<(usize, usize)> {
        self.entries.get(k.checked_sub(self.bartlett.layout.triangle.start)?).copied()
    }

    /// As much of a change as leaves sigma positive definite.
    fn allowed(&self, k: usize, change: f64) -> f64 {
        let precision = &self.precision;
        let most = match self.entry(k) {
            Some((i, j)) if i != j => {
                1.0 / (precision[(i, j)].abs() + (precision[(i, i)] * precision[(j, j)]).sqrt())
            }
            Some(_) if change < 0.0 => self.flat[k],
            _ => f64::INFINITY,
        };
        change.abs().min(0.99 * most).copysign(change)
    }

    /// A variance takes its covariances along, so that the correlations stay.
    fn moved(&self, changes: &[Bound], share: f64) -> Vec<f64> {
        let (mut flat, mut growths) = (self.flat.clone(), vec![1.0; self.bartlett.layout.p]);
        for &(k, change) in changes {
            match self.entry(k).filter(|(i, j)| i == j) {
                Some((own, _)) => growths[own] = (1.0 + share * change / flat[k]).sqrt(),
                None => flat[k] += share * change,
            }
        }
        let sigma = flat[self.bartlett.layout.triangle.clone()].iter_mut();
        sigma.zip(&self.entries).for_each(|(value, &(i, j))| *value *= growths[i] * growths[j]);
        flat
    }

    /// A parameter's rate, less what a covariance owes to its variances.
    fn own_rate(&self, k: usize, rates: &[f64]) -> f64 {
        let Some((i, j)) = self.entry(k).filter(|(i, j)| i != j) else { return rates[k] };
        let variances = [i, j].map(|own| self.bartlett.layout.diagonal().nth(own).unwrap_or(k));
        let owed = variances.map(|own| 0.5 * self.flat[k] * rates[own] / self.flat[own]);
        rates[k] - (owed[0] + owed[1])
    }

    /// The bounds that are one plane, as when two parameters must stay in order. Between two such
    /// bounds the plane cuts off the corner.
    fn grouped(&self, bounds: &[Bound], prior: UsersPrior) -> Result<Vec<Vec<Bound>>> {
        const MOST_COMPARED: usize = 300;
        let mut groups: Vec<Vec<Bound>> = Vec::new();
        'bounds: for &bound in bounds {
            for group in groups.iter_mut().take(MOST_COMPARED) {
                let is_new = group.iter().all(|other| other.0 != bound.0);
                if is_new && prior(&self.moved(&[group[0], bound], 0.75))? == f64::NEG_INFINITY {
                    group.push(bound);
                    continue 'bounds;
                }
            }
            groups.push(vec![bound]);
        }
        Ok(groups)
    }
}

/// Calls `work` with each coordinate of the user's prior, a standard deviation of it, and the
/// rates at which it changes the flattened parameters.
fn for_rates(
    posterior: &Posterior,
    parameters: &FlatParameters,
    preconditioner: &Preconditioner,
    mut work: impl FnMut(usize, f64, &[f64]),
) -> Result<()> {
    let size = parameters.base.len();
    for k in prior_coordinates(posterior, &parameters.bartlett.layout) {
        let (sd, mut at) = (preconditioner.sd(k, size), parameters.base.to_vec());
        at[k] += 1e-4 * sd;
        let Some(mut rates) = flat_at(posterior, parameters.bartlett, &at)? else { continue };
        rates
            .iter_mut()
            .zip(&parameters.flat)
            .for_each(|(to, from)| *to = (*to - from) / (1e-4 * sd));
        work(k, sd, &rates);
    }
    Ok(())
}

/// The bounds on each flattened parameter, with the others held at `base`, from which the walls
/// are measured.
pub fn find_walls(
    posterior: &Posterior,
    bartlett: &Bartlett,
    preconditioner: &Preconditioner,
    base: &[f64],
) -> Result<Vec<Wall>> {
    let Some(prior) = posterior.prior else { return Ok(Vec::new()) };
    let (layout, family) = (&bartlett.layout, posterior.form.family);
    let (p, size, cuts) = (layout.p, layout.size(), &posterior.sample.cuts);
    let place = bartlett.place(base).ok_or(Error::NoConvergence)?;
    let whitener = inverse(&place.point.natural(posterior.sample, family)?.lower);
    let parameters = FlatParameters {
        bartlett,
        base,
        flat: flat_at(posterior, bartlett, base)?.ok_or(Error::NoConvergence)?,
        entries: (0..p).flat_map(|j| (j..p).map(move |i| (i, j))).collect(),
        precision: whitener.transpose() * whitener,
    };
    // A parameter of the law that is held has a flattened place but no coordinate, as may a first
    // cut.
    let place_of = |k: usize| match layout.law.contains(&k) {
        true => {
            let moves: Vec<bool> = layout.law.clone().map(|at| at == k).collect();
            layout.law.start
                + family.parameters_at_limit(&moves).iter().take_while(|&&is| !is).count()
        }
        false if k < layout.law.start => k,
        false if k < layout.cuts.start => {
            k + parameters.flat.len() - cuts.count() - layout.cuts.start
        }
        false => {
            let at = k - layout.cuts.start;
            let own = cuts.ordinals.iter().find(|own| own.coordinates.contains(&at));
            parameters.flat.len() - cuts.count()
                + own.map_or(0, |own| own.cuts.end + at - own.coordinates.end)
        }
    };
    let mut variances = vec![0.0; parameters.flat.len()];
    for_rates(posterior, &parameters, preconditioner, |_, sd, rates| {
        variances.iter_mut().zip(rates).for_each(|(total, rate)| *total += (rate * sd).powi(2));
    })?;
    let (mut bounds, mut touching) = (Vec::new(), Vec::new());
    for coordinate in prior_coordinates(posterior, layout) {
        let k = place_of(coordinate);
        let mut changes =
            [-HORIZON, HORIZON].map(|steps| parameters.allowed(k, steps * variances[k].sqrt()));
        if layout.law.contains(&coordinate) {
            // These must stay within the family's own bounds, and may be far from linear.
            for (change, steps) in changes.iter_mut().zip([-HORIZON, HORIZON]) {
                let mut at = base.to_vec();
                at[coordinate] +=
                    (steps * preconditioner.sd(coordinate, size)).clamp(-HORIZON, HORIZON);
                *change = flat_at(posterior, bartlett, &at)?
                    .map_or(0.0, |flat| flat[k] - parameters.flat[k]);
            }
        }
        let holds =
            |change: f64| Ok(prior(&parameters.moved(&[(k, change)], 1.0))? > f64::NEG_INFINITY);
        for far in changes {
            if holds(far)? {
                continue;
            }
            let [inside, outside] = bisect(holds, [0.0, far], HALVINGS)?;
            // From a corner, any two walls would look like one plane.
            (if inside == 0.0 { &mut touching } else { &mut bounds }).push((k, outside));
        }
    }
    let mut groups = parameters.grouped(&bounds, prior)?;
    groups.extend(touching.into_iter().map(|bound| vec![bound]));
    let mut walls: Vec<Wall> = groups.iter().map(|_| Wall { normal: vec![0.0; size] }).collect();
    if !walls.is_empty() {
        for_rates(posterior, &parameters, preconditioner, |k, _, rates| {
            for (wall, group) in walls.iter_mut().zip(&groups) {
                let share = |&(own, change): &Bound| parameters.own_rate(own, rates) / change;
                wall.normal[k] = group.iter().map(share).sum();
            }
        })?;
    }
    Ok(walls)
}

/// Adds walls that others hide from the origin, or that a curved edge needs: wherever a scattered
/// point is outside the prior though within the known walls, the nearest is found afresh.
pub fn add_hidden_walls(
    posterior: &Posterior,
    bartlett: &Bartlett,
    preconditioner: &Preconditioner,
    walls: &mut Vec<Wall>,
) -> Result<()> {
    const POINTS: usize = 400;
    const SPREAD: f64 = 1.5;
    /// Each search calls the prior a few times for each parameter, and these calls are shared out.
    const BUDGET: usize = 1000;
    let (size, mut stream) = (bartlett.layout.size(), Key(3).stream());
    let mut searches = (BUDGET / size).clamp(2, 40);
    for _ in 0..POINTS * usize::from(posterior.prior.is_some()) {
        let mut position = vec![0.0; size];
        fill_normal(&mut stream, &mut position);
        let far = preconditioner.unwhitened(&position);
        let along =
            |share: f64| -> Vec<f64> { far.iter().map(|value| SPREAD * share * value).collect() };
        let is_known = walls.iter().any(|wall| wall.room(&along(1.0)) < 0.1);
        let holds = |share| Ok(prior_at(posterior, bartlett, &along(share))? > f64::NEG_INFINITY);
        if searches == 0 || is_known || holds(1.0)? {
            continue;
        }
        let [inside, _] = bisect(holds, [0.0, 1.0], 10)?;
        searches -= 1;
        let base = along(0.99 * inside);
        let found = find_walls(posterior, bartlett, preconditioner, &base)?;
        let normals = found.into_iter().map(|wall| wall.normal);
        let nearest = normals.max_by(|a, b| dot(a, &base).total_cmp(&dot(b, &base)));
        if let Some(normal) = nearest.filter(|normal| dot(normal, &base) > 0.0) {
            let distance = 1.0 + dot(&normal, &base);
            walls.push(Wall { normal: normal.iter().map(|value| value / distance).collect() });
        }
    }
    Ok(())
}
