//! The one path by which every density reaches the core.

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api;
use crate::read::{Law, Model, Reading, Sigma, Source};
use scalemix_core::density::{degenerate, unbounded, Density, Method, Noise, Plan, REPEATS};
use scalemix_core::factor::{Factor, Flawed, PeerSymmetry, Square, Symmetry};
use scalemix_core::memory::ensure_memory;
use scalemix_core::random::Key;
use scalemix_core::rows::{Observations, Rows};
use scalemix_core::transform::Subset;
use scalemix_core::Error;

/// How to evaluate a density.
#[derive(Clone, Copy)]
pub struct Request<'r> {
    pub method: Method,
    pub nodes: usize,
    pub log: bool,
    /// Whether each value is followed by its standard error.
    pub with_error: bool,
    /// Whether rows have missing entries that are to be left out.
    pub marginal: bool,
    /// The user's random numbers.
    pub normals: Option<&'r [f64]>,
    pub reading: Reading,
    pub allow_singular: bool,
    /// Whether a matrix that is not positive definite gives zero everywhere, with no warning.
    pub quiet: bool,
}

impl Request<'_> {
    pub const EXACT: Self = Self {
        method: Method::Auto,
        nodes: 0,
        log: true,
        with_error: false,
        marginal: false,
        normals: None,
        reading: Reading::Strict,
        allow_singular: false,
        quiet: false,
    };

    pub fn width(&self) -> usize {
        1 + usize::from(self.with_error)
    }
}

/// One evaluation, and what it has to warn of.
struct Evaluation<'a, 'r> {
    call: Call<'r>,
    law: &'a Law<'r>,
    request: Request<'r>,
    extrapolated: usize,
    is_inexact: bool,
    has_warned: bool,
}

/// Writes each row's density under the model.
pub fn evaluate<'r>(
    model: &Model<'r>,
    rows: Rows,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let x = Observations { rows, centre: model.location.centre };
    let inner = Request { log: request.log || model.sigma.spreads.is_some(), ..request };
    let mut evaluation = Evaluation::new(model.sigma.call, &model.law, inner);
    if let Some(spreads) = model.sigma.spreads {
        let rescaled = spreads.remove(&x)?;
        evaluation.of_model(model, &rescaled.observations()?, out)?;
        spreads.correct(rows, request.marginal, request.log, out);
    } else {
        evaluation.of_model(model, &x, out)?;
    }
    evaluation.finish()
}

impl<'a, 'r> Evaluation<'a, 'r> {
    fn new(call: Call<'r>, law: &'a Law<'r>, request: Request<'r>) -> Self {
        Self { call, law, request, extrapolated: 0, is_inexact: false, has_warned: false }
    }

    fn finish(self) -> Result<'r, ()> {
        if self.extrapolated > 0 {
            self.call.warn(Failure::Extrapolated { rows: self.extrapolated })?;
        }
        if self.is_inexact {
            self.call.warn(Failure::Inexact {})?;
        }
        Ok(())
    }

    fn factor(&self, square: Square) -> scalemix_core::Result<Flawed<Factor>> {
        let shop = self.call.shop;
        match self.request.reading {
            Reading::Strict => Ok((square.strictly(Symmetry::Check, Sigma::TOL, shop)?.1, None)),
            Reading::Peer { check } => square.for_peer_density(
                PeerSymmetry::of_mvtnorm(Symmetry::Upper, check),
                Sigma::TOL,
                shop,
            ),
        }
    }

    fn of_model(&mut self, model: &Model<'r>, x: &Observations, out: &mut [f64]) -> Result<'r, ()> {
        let sigma = &model.sigma;
        let read = match sigma.source {
            Source::Matrix(square) => self.factor(square),
            Source::Factor(_) => sigma.factor().map(|factor| (factor, None)),
        };
        let (factor, flaw) = match read {
            Ok(read) => read,
            Err(error) => return self.without_factor(error, sigma, x, out),
        };
        sigma.warn_of(flaw)?;
        if self.request.marginal {
            return self.by_pattern(model, &factor, x, out);
        }
        let drifts = [model.ncp.values, model.skew.values];
        self.unless_singular(&factor, sigma, drifts, (x, self.request.normals), out)
    }

    /// Each row's observed entries, factoring once for each pattern of missing ones.
    fn by_pattern(
        &mut self,
        model: &Model<'r>,
        whole: &Factor,
        x: &Observations,
        out: &mut [f64],
    ) -> Result<'r, ()> {
        let (width, shop) = (self.request.width(), self.call.shop);
        for rows in x.rows.group_by_missing(shop.runner)? {
            let seen: Vec<usize> =
                (0..x.rows.p()).filter(|&k| !x.rows.get(rows[0], k).is_nan()).collect();
            let mut values = vec![0.0; width * rows.len()];
            if seen.is_empty() {
                values
                    .iter_mut()
                    .step_by(width)
                    .for_each(|value| *value = f64::from(!self.request.log));
            } else {
                let margin = match model.sigma.source {
                    _ if seen.len() == x.rows.p() => whole.clone(),
                    Source::Matrix(square) if whole.is_singular() => {
                        let entry = |&column: &usize| {
                            seen.iter().map(move |&row| square.values[column * square.p + row])
                        };
                        let values: Vec<f64> = seen.iter().flat_map(entry).collect();
                        match self.factor(Square { values: &values, p: seen.len() }) {
                            Err(error) if error.is_flaw() => whole.split(&seen, &[], shop)?.given,
                            read => read?.0,
                        }
                    }
                    _ => whole.split(&seen, &[], shop)?.given,
                };
                let pick = |values: &[f64]| seen.iter().map(|&k| values[k]).collect::<Vec<_>>();
                let (ncp, skew) = (pick(model.ncp.values), pick(model.skew.values));
                let part = Subset::new(x, &rows, &seen)?;
                let normals: Option<Vec<f64>> = self.request.normals.map(|all| {
                    all.chunks(x.rows.n())
                        .flat_map(|node| rows.iter().map(|&row| node[row]))
                        .collect()
                });
                self.unless_singular(
                    &margin,
                    &model.sigma,
                    [&ncp, &skew],
                    (&part.observations()?, normals.as_deref()),
                    &mut values,
                )?;
            }
            for (&row, values) in rows.iter().zip(values.chunks(width)) {
                out[width * row..][..width].copy_from_slice(values);
            }
            shop.runner.poll()?;
        }
        Ok(())
    }

    fn unless_singular(
        &mut self,
        factor: &Factor,
        sigma: &Sigma<'r>,
        drifts: [&[f64]; 2],
        (x, normals): (&Observations, Option<&[f64]>),
        out: &mut [f64],
    ) -> Result<'r, ()> {
        if factor.is_singular() && !self.request.allow_singular {
            return self.without_factor(Error::Singular { rank: factor.rank() }, sigma, x, out);
        }
        Ok(self.with_factor(factor, drifts, (x, normals), out)?)
    }

    /// The rows come with their share of the user's random numbers.
    fn with_factor(
        &mut self,
        factor: &Factor,
        [ncp, skew]: [&[f64]; 2],
        (x, normals): (&Observations, Option<&[f64]>),
        out: &mut [f64],
    ) -> scalemix_core::Result<()> {
        /// Draws of the user's that are held at once.
        const MOST_DRAWS: usize = 1 << 18;
        let (Request { method, nodes, log, with_error, .. }, call, law) =
            (self.request, self.call, self.law);
        let by_user = method == Method::MonteCarlo && normals.is_none() && law.has_draw();
        let density =
            Density::new(law.mixing().filter(|_| !by_user), factor, ncp, skew, call.shop)?;
        let mut run = |x: &Observations, noise: Noise, out: &mut [f64]| {
            let notes = density.evaluate(
                x,
                &Plan { method, nodes, noise, log, with_error },
                call.runner(),
                out,
            )?;
            self.extrapolated += notes.extrapolated.into_inner();
            self.is_inexact |= notes.inexact.into_inner();
            Ok(())
        };
        if !by_user {
            let noise = match normals {
                Some(normals) => Noise::Normals(normals),
                None => Noise::Keyed(if method.is_random() {
                    r_api::key_for_estimate()?
                } else {
                    Key(0)
                }),
            };
            return run(x, noise, out);
        }
        let (each, width) =
            (nodes * if with_error { REPEATS } else { 1 }, 1 + usize::from(with_error));
        let (batch, all): (_, Vec<usize>) = ((MOST_DRAWS / each).max(1), (0..x.rows.p()).collect());
        for (first, out) in (0..).step_by(batch).zip(out.chunks_mut(width * batch)) {
            let rows: Vec<usize> = (first..first + out.len() / width).collect();
            let scales = law.draw(&call, rows.len() * each)?;
            run(&Subset::new(x, &rows, &all)?.observations()?, Noise::Scales(&scales), out)?;
        }
        Ok(())
    }

    /// The limiting density where the matrix is not positive definite or not finite; else the error.
    fn without_factor(
        &mut self,
        error: Error,
        sigma: &Sigma<'r>,
        x: &Observations,
        out: &mut [f64],
    ) -> Result<'r, ()> {
        let Request { log, quiet, reading, marginal, .. } = self.request;
        let is_singular = matches!(error, Error::Singular { .. });
        let is_not_definite =
            is_singular || (error.is_flaw() && !matches!(error, Error::Asymmetric { .. }));
        ensure_memory(x.rows.n())?;
        let mut values = vec![0.0; x.rows.n()];
        degenerate(x, is_singular && !quiet, marginal, log, &mut values);
        if matches!(error, Error::NotFinite { .. }) && reading != Reading::Strict {
            unbounded(sigma.square()?).inspect(|&missing| values.fill(missing));
        } else if !is_not_definite {
            return Err(sigma.blame()(error));
        } else if !quiet && !std::mem::replace(&mut self.has_warned, true) {
            self.call.warn_of_density(sigma.blame()(error))?;
        }
        for (out, value) in out.chunks_mut(self.request.width()).zip(values) {
            out.fill(if value.is_nan() { value } else { 0.0 });
            out[0] = value;
        }
        Ok(())
    }
}
