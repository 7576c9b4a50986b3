//! What a lattice rule averages: a separated integrand, or the ratios of an envelope's proposals.

use super::envelope::proposal::{Target, Tile, MASS_ERROR};
use super::envelope::{Cell, Envelope, Fit};
use super::integrand::{ln_sum, Integrand};
use super::lattice::Points;
use super::region::Region;
use super::rough::{Rough, ERROR_PER_STEP};
use super::separation::Separation;
use crate::density::survey::Sighting;
use crate::mixing::Mixing;
use crate::rows::Strip;
use crate::runner::Runner;
use crate::special::elementary::ln_sum_exp;
use crate::Result;

pub(super) enum Source<'a> {
    Separated(Integrand<'a>),
    Enveloped(Envelope<'a>),
}

/// One thread's room to work in.
pub(super) type Scratch = (Vec<Strip>, Option<Tile>);

impl<'a> Source<'a> {
    /// An envelope, if a guess at the scales that matter could miss them and not show it.
    pub fn if_elusive(
        mixing: &'a Mixing,
        region: &Region,
        runner: &Runner,
        seen: &mut Sighting,
    ) -> Result<Option<Self>> {
        if mixing.stretches().next().is_none() {
            return Ok(None);
        }
        let bulk = mixing.bulk().0;
        let separation = Separation::new(region, bulk, runner)?;
        if separation.is_sharp() || separation.is_swept(3.0 * bulk.exp()) {
            return Self::enveloped(mixing, region, runner, seen).map(Some);
        }
        Ok(None)
    }

    pub fn enveloped(
        mixing: &'a Mixing,
        region: &Region,
        runner: &Runner,
        seen: &mut Sighting,
    ) -> Result<Self> {
        let p = region.len();
        let target = Target { region: region.clone(), variables: (0..p).collect(), p };
        let envelope = Envelope::new(&target, mixing, &Cell::of_law(mixing), Fit::Close, runner)?;
        envelope.sight(seen);
        Ok(Self::Enveloped(envelope))
    }

    /// Rough cost of one point.
    pub fn nanoseconds(&self) -> f64 {
        match self {
            Self::Separated(integrand) => integrand.nanoseconds(),
            Self::Enveloped(envelope) => envelope.steps.nanoseconds(),
        }
    }

    /// The relative error that no number of points removes.
    pub fn bias(&self, is_rough: bool) -> f64 {
        match self {
            Self::Separated(integrand) => {
                f64::from(is_rough) * ERROR_PER_STEP * integrand.tilt.len() as f64
            }
            Self::Enveloped(envelope) => MASS_ERROR * envelope.steps.links.len() as f64,
        }
    }

    /// The logarithm of the most that one point can give, if that is known.
    pub fn ln_bound(&self) -> Option<f64> {
        match self {
            Self::Separated(_) => None,
            Self::Enveloped(envelope) => Some(envelope.ln_mass),
        }
    }

    /// The logarithm of the sum over a tile of points.
    pub fn ln_sum(
        &self,
        rough: Option<&Rough>,
        points: Points,
        (values, tile): &mut Scratch,
    ) -> f64 {
        match self {
            Self::Separated(integrand) => {
                values.resize(integrand.tilt.len(), Strip::ZERO);
                ln_sum(integrand, rough, &points, values)
            }
            Self::Enveloped(envelope) if envelope.ln_mass.is_finite() => {
                let tile = tile.get_or_insert_with(|| envelope.steps.tile());
                tile.points = Some(points);
                envelope.fill(tile);
                envelope.ln_mass + ln_sum_exp(&mut tile.ln_chances)
            }
            Self::Enveloped(envelope) => envelope.ln_mass,
        }
    }
}
