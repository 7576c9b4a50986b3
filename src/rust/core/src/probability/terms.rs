//! A probability as a sum of terms to sample: one for a smooth law, else one for each of its parts.
//!
//! Sampling the scale across a jump would miss a rare part, and the error would not show it.

use super::integrand::{Bends, Integrand, Scale};
use super::region::Region;
use super::separation::Separation;
use super::tilt::{minimax, saddle};
use crate::density::survey::{Landmarks, Sighting, Survey};
use crate::memory::ensure_memory;
use crate::mixing::{Law, Mixing};
use crate::runner::Runner;
use crate::Result;

/// The noise of a determined variable that a tilt is first tried with.
pub(super) const SOFTEST: f64 = 2e-2;

/// How the probability given `W` is guessed, to find the scales that matter.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guess {
    /// Step by step, which under strong correlations can be far too low.
    Greedy,
    /// From the saddle point at each scale, which costs a Newton solve.
    Saddle,
}

pub(super) struct Term<'a> {
    /// An untilted integrand that samples `W` where the region's mass is.
    pub aimed: Integrand<'a>,
    /// The mass of an atom, which its integrand leaves out.
    pub ln_factor: f64,
    /// A rough log probability, within this part of the law.
    pub ln_guess: f64,
    /// A power of two by which a small term's points are divided.
    pub thinning: usize,
    ln_mass: f64,
    ln_scale: f64,
    guess: Guess,
    /// The law, if the term stands for all of it and `W` varies.
    whole: Option<&'a Mixing>,
}

/// The terms of a region's probability, with room for that many `copies` of them.
pub(super) fn terms<'a>(
    mixing: &'a Mixing,
    region: &Region,
    (copies, guess): (usize, Guess),
    runner: &Runner,
    seen: &mut Sighting,
) -> Result<Vec<Term<'a>>> {
    /// Guesses are rough, so no term gets less than this share of the largest one's points.
    const MOST_THINNING: f64 = 32.0;
    let law = mixing.law();
    if law.is_constant() {
        return Ok(vec![Term::normal(region, 0.0, runner)?]);
    }
    let Some(parts) = law.parts() else {
        return Ok(vec![Term::smooth(law, 0.0, Some(mixing), (region, guess), runner, seen)?]);
    };
    let count = parts.atoms.ln_scales.len() + parts.spans.len();
    ensure_memory((count * copies).saturating_mul(region.len() * (region.len() + 20)))?;
    let mut terms = Vec::new();
    for (ln_scale, ln_mass) in parts.atoms.iter() {
        let Some(region) = region.at_ln_scale(ln_scale) else { continue };
        let term = Term::normal(&region, ln_mass, runner)?;
        let guessed = parts.extrapolated.iter().filter(|guessed| guessed.0 == ln_scale);
        let ln_guessed = guessed.fold(f64::NEG_INFINITY, |most, guessed| most.max(guessed.1));
        seen.note(ln_mass + term.ln_guess, ln_guessed + term.ln_guess);
        terms.push(term);
        runner.poll()?;
    }
    for span in &parts.spans {
        terms.push(Term::smooth(span, span.ln_mass, None, (region, guess), runner, seen)?);
        runner.poll()?;
    }
    let size = |term: &Term| term.ln_mass + term.ln_guess;
    let largest = terms.iter().map(size).fold(f64::NEG_INFINITY, f64::max);
    for term in &mut terms {
        let thinning = (0.5 * (largest - size(term))).exp().min(MOST_THINNING);
        term.thinning = 1 << thinning.log2() as u32;
    }
    Ok(terms)
}

fn untilted(separation: Separation, scale: Scale) -> Integrand {
    Integrand { tilt: vec![[0.0; 2]; separation.steps.len()], separation, scale, bends: None }
}

impl<'a> Term<'a> {
    fn normal(region: &Region, ln_mass: f64, runner: &Runner) -> Result<Self> {
        let separation = Separation::new(region, 0.0, runner)?;
        Ok(Self {
            ln_guess: separation.ln_guess(0.0),
            aimed: untilted(separation, Scale::One),
            ln_factor: ln_mass,
            thinning: 1,
            ln_mass,
            ln_scale: 0.0,
            guess: Guess::Greedy,
            whole: None,
        })
    }

    fn smooth(
        law: &'a dyn Law,
        ln_mass: f64,
        whole: Option<&'a Mixing>,
        (region, guess): (&Region, Guess),
        runner: &Runner,
        seen: &mut Sighting,
    ) -> Result<Self> {
        let ln_scale_at = |s: f64| {
            let mut value = [s];
            law.to_ln_scale(&mut value);
            value[0]
        };
        let mut ln_scale = ln_scale_at(0.0);
        let mut separation = Separation::new(region, ln_scale, runner)?;
        let (mut scale, mut ln_guess) = (Scale::One, separation.ln_guess(ln_scale));
        let landmarks = Landmarks::new(law);
        // The best order depends on the scale, and the guessed scale on the order.
        for _ in 0..2 {
            let given = |ln_scale: f64| match guess {
                Guess::Greedy => separation.ln_guess(ln_scale),
                Guess::Saddle => {
                    saddle(&separation, ln_scale, SOFTEST, 1e-4, &Runner::with_threads(1))
                        .map_or(f64::NEG_INFINITY, |saddle| saddle.ln_height)
                        .min(0.0)
                }
            };
            let weighted = |s: &[f64], out: &mut [f64]| {
                law.ln_density(s, out);
                out.iter_mut().zip(s).for_each(|(value, &s)| *value += given(ln_scale_at(s)));
            };
            let survey = Survey::new(&weighted, &landmarks, &[]);
            runner.poll()?;
            if !survey.has_peak() {
                let own = |s: &[f64], out: &mut [f64]| law.ln_density(s, out);
                scale = match whole {
                    Some(mixing) => Scale::Quantiles(mixing.quantiles()?),
                    None => Scale::Aimed(law, Survey::new(&own, &landmarks, &[]).main_window()),
                };
                break;
            }
            seen.note(survey.top, survey.extrapolated_top(law));
            let window = survey.main_window();
            let moved = (ln_scale_at(window.peak) - ln_scale).abs();
            (scale, ln_scale) = (Scale::Aimed(law, window), ln_scale_at(window.peak));
            ln_guess = survey.top + (0.3 * (window.left + window.right)).ln() - ln_mass;
            if moved < 0.3 {
                break;
            }
            separation = Separation::new(region, ln_scale, runner)?;
        }
        let aimed = untilted(separation, scale);
        Ok(Self { aimed, ln_factor: 0.0, ln_guess, thinning: 1, ln_mass, ln_scale, guess, whole })
    }

    /// Whether no variable is nearly determined by those before it, which makes the best tilt
    /// hard to find.
    pub fn is_blunt(&self) -> bool {
        let separation = &self.aimed.separation;
        !separation.is_sharp() && separation.steps.iter().all(|step| step.len() == 1)
    }

    /// The integrand that suits a large probability.
    pub fn plain(&self) -> Result<Integrand<'a>> {
        let quantiles = self.whole.map(Mixing::quantiles).transpose()?;
        let scale = quantiles.map_or(self.aimed.scale, Scale::Quantiles);
        Ok(Integrand { scale, ..self.aimed.clone() })
    }

    pub fn tilted(&self, softening: f64, runner: &Runner) -> Result<Integrand<'a>> {
        let Self { aimed, ln_scale, .. } = self;
        const RATIO: f64 = 1.25;
        /// Between the values of `ln W` at which a tilt that bends is found.
        const WIDEST_GAP: f64 = 0.4;
        const MOST_GAPS: f64 = 24.0;
        let solve = |ln_scale: f64| minimax(&aimed.separation, ln_scale, softening, runner);
        let has_skew = aimed.separation.steps.iter().flatten().any(|each| each.side.skew != 0.0);
        if let (Scale::Aimed(law, window), true) =
            (aimed.scale, has_skew || self.guess == Guess::Saddle)
        {
            let mut ends = [window.peak - window.left, window.peak + window.right];
            law.to_ln_scale(&mut ends);
            let [first, last] = ends.map(|end| end.clamp(-700.0, 700.0));
            let gaps = ((last - first) / WIDEST_GAP).ceil().clamp(2.0, MOST_GAPS);
            let spacing = ((last - first) / gaps).max(f64::MIN_POSITIVE);
            let tilts = (0..=gaps as usize).map(|knot| solve(first + spacing * knot as f64));
            let bends = Bends { first, spacing, tilts: tilts.collect::<Result<_>>()? };
            return Ok(Integrand { bends: Some(bends), ..aimed.clone() });
        }
        let here = solve(*ln_scale)?;
        // The limits are linear in 1 / W, and the best tilt nearly so.
        let nearer = if matches!(aimed.scale, Scale::One) {
            here.clone()
        } else {
            solve(ln_scale - RATIO.ln())?
        };
        let line = |(here, nearer): (f64, f64)| {
            let rise = (nearer - here) / (RATIO - 1.0);
            [here - rise, rise * ln_scale.min(700.0).exp()]
        };
        Ok(Integrand { tilt: here.into_iter().zip(nearer).map(line).collect(), ..aimed.clone() })
    }
}
