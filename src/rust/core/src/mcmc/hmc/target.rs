//! What Hamiltonian Monte Carlo knows of a target: a log density and its gradient.

use crate::linalg::dot;
use crate::random::Key;
use crate::Result;

/// A position, with the surrogate that the leapfrog steps follow.
#[derive(Clone)]
pub struct State<Detail> {
    pub position: Vec<f64>,
    pub log_density: f64,
    pub gradient: Vec<f64>,
    /// Whatever the target keeps for [`Target::exact`].
    pub detail: Detail,
}

/// The target itself at a state.
#[derive(Clone, Copy)]
pub struct ExactDensity {
    /// Its logarithm, or that of an unbiased estimate.
    pub log_density: f64,
    /// A part of the surrogate's error that shorter trajectories would make less of.
    pub surrogate_error: f64,
}

/// A plane near which the support ends. It tells a trajectory which way to reflect, and the target
/// says when. The support is on the side on which the product with `normal` is below one.
pub struct Wall {
    pub normal: Vec<f64>,
}

impl Wall {
    /// The share that is left of the origin's distance from the wall.
    pub fn room(&self, at: &[f64]) -> f64 {
        1.0 - dot(&self.normal, at)
    }
}

pub trait Target {
    type Detail: Clone;

    fn size(&self) -> usize;

    /// The length of [`Self::values`], which may include constants.
    fn value_count(&self) -> usize {
        self.size()
    }

    /// The surrogate, which must depend on the position alone; `None` where it is not finite.
    fn state(&self, position: Vec<f64>) -> Result<Option<State<Self::Detail>>>;

    /// An estimate takes its random numbers from `key`.
    fn exact(&self, state: &State<Self::Detail>, key: Key) -> Result<ExactDensity>;

    /// The numbers that a draw at this state records.
    fn values(&self, state: &State<Self::Detail>) -> Result<Vec<f64>>;

    fn walls(&self) -> &[Wall];

    /// Whether a position is in the support. Asked only if there are walls.
    fn is_inside(&self, position: &[f64]) -> Result<bool>;
}
