//! An envelope's proposals, as draws.

use super::rounds::Proposer;
use super::{Refusal, Result, PATIENCE_NANOSECONDS};
use crate::probability::envelope::proposal::Tile;
use crate::probability::envelope::Envelope;
use crate::random::Key;
use crate::rows::TILE;
use crate::runner::Runner;

pub(super) fn too_few(envelope: &Envelope, rate: f64) -> Refusal {
    Refusal::FewAccepted { rate, is_singular: envelope.steps.has_determined() }
}

pub(super) fn unless_void(envelope: Envelope) -> Result<Envelope> {
    if envelope.ln_mass.is_finite() {
        Ok(envelope)
    } else {
        Err(too_few(&envelope, 0.0).into())
    }
}

/// The rate of acceptance, and the nanoseconds of one proposal.
pub(super) fn pilot(envelope: &Envelope, key: Key, runner: &Runner) -> Result<(f64, f64)> {
    /// Expected acceptances that fix the rate well enough.
    const ENOUGH: f64 = 5.0;
    const FEWEST_PROPOSALS: usize = 4096;
    let (mut tile, mut accepted, mut made) = (envelope.steps.tile(), 0.0, 0);
    while accepted < ENOUGH {
        if tile.nanoseconds > PATIENCE_NANOSECONDS && made >= FEWEST_PROPOSALS {
            return Err(too_few(envelope, accepted / made as f64).into());
        }
        tile.seeds = std::array::from_fn(|k| key.child(made + k).0);
        envelope.propose(&[0; TILE], &mut tile)?;
        accepted += tile.chances.iter().sum::<f64>();
        made += TILE;
        runner.poll()?;
    }
    Ok((accepted / made as f64, tile.nanoseconds / made as f64))
}

impl Proposer for Envelope<'_> {
    fn propose(&self, _: &[usize; TILE], tile: &mut Tile) -> std::result::Result<(), Refusal> {
        self.fill(tile);
        let has_failed =
            tile.ln_chances.iter().fold(false, |any, &ln_chance| any | (ln_chance > 0.0));
        if has_failed {
            Err(Refusal::BoundFailed)
        } else {
            Ok(())
        }
    }
}
