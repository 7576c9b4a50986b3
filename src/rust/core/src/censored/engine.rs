//! Integrates a chunk of rows under one law, by the method that suits their pattern.

use super::chunk::{Chunk, IntegralLayout};
use super::integrand::RowIntegrand;
use super::pattern::CensoredPattern;
use super::quadrature::RowBuffers;
use super::scales::ScaleGrid;
use super::settings::PassSettings;
use crate::density::{
    ConditionalMoments, Method, MomentRule, Sampling, INVERSE, MEANS, PRECISION, SCALE, SQUARE,
};
use crate::mixing::{ConditionalNormal, Mixing};
use crate::probability::FARTHEST;
use crate::random::Key;
use crate::runtime::{lanes, Once, Runner, LANES};
use crate::{Error, Result};

/// What all threads share of one law.
pub struct LawEngine<'a> {
    /// `None` if it is known only by its draws.
    mixing: Option<&'a Mixing>,
    settings: PassSettings<'a>,
    sampling: Option<Sampling<'a>>,
    /// The rows and variables of the data.
    size: [usize; 2],
    /// For rows whose rectangles are exact, and for the others.
    grids: [Once<ScaleGrid<'a>>; 2],
}

/// A chunk's results, row after row, and whether each is within its tolerance.
#[derive(Default)]
pub struct Integrals {
    pub values: Vec<f64>,
    pub size: usize,
    pub are_resolved: Vec<bool>,
}

/// The same shifts for a row in every call, but others for each row, so that their errors cancel.
fn fixed_shifts(row: usize, out: &mut [u32]) {
    let key = Key(4).child(row);
    out.iter_mut().enumerate().for_each(|(k, shift)| *shift = key.child(k).0 as u32);
}

impl<'a> LawEngine<'a> {
    pub fn new(
        mixing: Option<&'a Mixing>,
        settings: PassSettings<'a>,
        size: [usize; 2],
    ) -> Result<Self> {
        let mut own = Self { mixing, settings, sampling: None, size, grids: Default::default() };
        if let Some((plan, _)) = settings.random.filter(|own| own.0.method != Method::Shift) {
            let sampling = || Sampling::new(mixing, ConditionalNormal::default(), &plan);
            own.sampling = (!own.is_normal()).then(sampling).transpose()?;
        }
        Ok(own)
    }

    pub fn is_normal(&self) -> bool {
        self.mixing.is_some_and(|mixing| mixing.law().is_constant())
    }

    fn shifts(&self, row: usize, out: &mut [u32]) {
        let Some((_, input)) = self.settings.random else { return fixed_shifts(row, out) };
        let mut input = input.of_row(row, self.size[0]);
        out.fill_with(|| (input.uniform() * 4_294_967_296.0) as u32);
    }

    pub fn integrate(
        &self,
        (pattern, chunk): (&CensoredPattern, &Chunk),
        buffers: &mut RowBuffers,
        runner: &Runner,
        out: &mut Integrals,
    ) -> Result<()> {
        let count = pattern.censored.len();
        out.size =
            IntegralLayout { count: if self.settings.with_gradient { count } else { 0 } }.size();
        out.values.clear();
        out.values.resize(chunk.rows.len() * out.size, 0.0);
        out.are_resolved.clear();
        out.are_resolved.resize(chunk.rows.len(), true);
        buffers.rectangles.lanes.resize(count);
        match self.mixing {
            Some(mixing) if count == 0 && (self.is_normal() || self.settings.random.is_none()) => {
                self.without_rectangles(mixing, chunk, out);
                Ok(())
            }
            _ if self.is_normal() => self.across_rows((pattern, chunk), buffers, runner, out),
            _ => self.row_by_row((pattern, chunk), buffers, runner, out),
        }
    }

    fn without_rectangles(&self, mixing: &Mixing, chunk: &Chunk, out: &mut Integrals) {
        let power = if chunk.products.has_drift { 2.0 } else { self.settings.power };
        let rule = MomentRule::new(mixing, self.settings.precision, power);
        let mut moments = ConditionalMoments::new(chunk.rows.len());
        rule.fill(&chunk.products, &mut moments);
        for (k, own) in out.values.chunks_mut(out.size).enumerate() {
            own[IntegralLayout::LN_VALUE] = moments.ln_density[k];
            own[IntegralLayout::MOMENTS..][..MEANS].copy_from_slice(&moments.of_row(k));
        }
        // Only their number is used.
        let extrapolated =
            out.values.chunks_mut(out.size).take(rule.extrapolated(&chunk.products, &moments));
        extrapolated.for_each(|own| own[IntegralLayout::EXTRAPOLATED] = 1.0);
    }

    /// Under the normal, the lanes are rows.
    fn across_rows(
        &self,
        (pattern, chunk): (&CensoredPattern, &Chunk),
        RowBuffers { rectangles, .. }: &mut RowBuffers,
        runner: &Runner,
        out: &mut Integrals,
    ) -> Result<()> {
        let (count, own, size) = (pattern.censored.len(), &chunk.products, out.size);
        let (rule, layout) = (self.settings.rule(count, true), IntegralLayout { count });
        for (first, integrals) in (0..).step_by(LANES).zip(out.values.chunks_mut(LANES * size)) {
            let used = integrals.len() / size;
            let limits = |l: usize, k: usize| chunk.limits[(first + l.min(used - 1)) * count + k];
            for k in 0..count {
                let drift = pattern.standardized[0][k] + pattern.standardized[1][k];
                rectangles.lanes.low[k] =
                    lanes!(l => (limits(l, k)[0] - drift).clamp(-FARTHEST, FARTHEST));
                let most = if k < pattern.block.bounded { 2.0 * FARTHEST } else { f64::INFINITY };
                rectangles.lanes.high[k] =
                    lanes!(l => (limits(l, k)[1] - drift).clamp(-FARTHEST, most));
            }
            rectangles.lanes.width = lanes!(l => limits(l, 0)[2]);
            let shifts = |l: usize, out: &mut [u32]| self.shifts(chunk.rows[first + l], out);
            rectangles.evaluate((&pattern.block, &rule), (used, None), &shifts, runner)?;
            let (found, gradient) = (&rectangles.lanes, &rectangles.lanes.gradient);
            for (l, integral) in integrals.chunks_mut(size).enumerate() {
                let at = first + l;
                let drifts = own.vv[at] + own.gg[at] + 2.0 * (own.vg[at] - own.zv[at] - own.zg[at]);
                integral[IntegralLayout::LN_VALUE] = found.ln_mass[l] - 0.5 * (own.zz[at] + drifts);
                integral[IntegralLayout::ERROR] = found.error[l];
                [PRECISION, INVERSE, SCALE, SQUARE]
                    .iter()
                    .for_each(|k| integral[IntegralLayout::MOMENTS + k] = 1.0);
                if !rule.with_gradient {
                    continue;
                }
                for k in 0..count {
                    let (low, high) = (gradient.low[k][l], gradient.high[k][l]);
                    integral[layout.slopes(k)..][..4].copy_from_slice(&[
                        low,
                        high,
                        -low - high,
                        -low - high,
                    ]);
                }
                let entries = integral[layout.covariance()..].iter_mut().zip(&gradient.covariance);
                entries.for_each(|(to, lanes)| *to = lanes[l]);
            }
        }
        Ok(())
    }

    /// Under any other law, they are values of `W`.
    fn row_by_row(
        &self,
        (pattern, chunk): (&CensoredPattern, &Chunk),
        buffers: &mut RowBuffers,
        runner: &Runner,
        out: &mut Integrals,
    ) -> Result<()> {
        let (settings, count) = (&self.settings, pattern.censored.len());
        let needs_lattice = pattern.block.needs_lattice();
        let tolerance = &settings.tolerance(needs_lattice, chunk.products.has_drift);
        let grid = self.mixing.filter(|_| self.sampling.is_none()).map(|mixing| {
            let make = || ScaleGrid::new(mixing, self.size[1], tolerance.coarseness);
            self.grids[usize::from(needs_lattice)].get_or_init(make)
        });
        let (rule, depth) = (settings.rule(count, false), settings.depth(needs_lattice));
        let emphasis = [grid.map_or(0.0, |grid| grid.bulk), settings.power];
        let [mut shifts, mut fixed] = [(); 2].map(|()| vec![0; count.saturating_sub(1)]);
        for (at, (&index, integral)) in
            chunk.rows.iter().zip(out.values.chunks_mut(out.size)).enumerate()
        {
            self.shifts(index, &mut shifts);
            let ((normal, row), limits) =
                (chunk.products.position(at), &chunk.limits[at * count..][..count]);
            let own = RowIntegrand {
                pattern,
                normal,
                row,
                limits,
                rule,
                shifts: &shifts,
                depth,
                emphasis,
            };
            match (settings.random, &self.sampling, grid) {
                (None, _, Some(grid)) => {
                    out.are_resolved[at] =
                        buffers.integrate(&own, (grid, tolerance), runner, integral, |_, _| ())?;
                }
                (Some((plan, _)), Some(sampling), _) => {
                    let input = plan.input.of_row(index, self.size[0]);
                    buffers.sampled(&own, (sampling, plan.nodes), input, runner, integral)?;
                }
                (Some((plan, _)), None, Some(grid)) => {
                    fixed_shifts(index, &mut fixed);
                    let (rule, depth) =
                        (PassSettings::PILOT.rule(count, false), PassSettings::PILOT.depth(true));
                    let pilot = RowIntegrand { rule, depth, shifts: &fixed, ..own };
                    let shift = (plan.nodes, plan.input.of_row(index, self.size[0]).uniform());
                    buffers.shifted([&own, &pilot], (grid, tolerance), shift, runner, integral)?;
                }
                _ => return Err(Error::internal()),
            }
            runner.poll_after(500.0)?;
        }
        Ok(())
    }
}
