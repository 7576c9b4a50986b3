//! The one path by which every density reaches the core.

use crate::call::Call;
use crate::failure::{Failure, Result};
use crate::r_api;
use crate::read::{FirstFlaw, Law, Model, Reading, Sigma, Source};
use scalemix_core::density::{
    degenerate, leave_logs, unbounded, Density, Method, Noise, Notes, Plan, SlicedDensity, REPEATS,
};
use scalemix_core::factor::{Factor, Flawed, PeerSymmetry, Slices, Square, Symmetry};
use scalemix_core::memory::ensure_memory;
use scalemix_core::probability::Limits;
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
    /// The limits of a truncated distribution.
    pub bounds: Option<Limits<'r>>,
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
        bounds: None,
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
    first_flaw: FirstFlaw,
}

/// Writes each row's density under the model.
pub fn evaluate<'r>(
    model: &Model<'r>,
    rows: Rows,
    request: Request<'r>,
    out: &mut [f64],
) -> Result<'r, ()> {
    let x = Observations { rows, centre: model.location.centre };
    let sigma = model.scale();
    let inner = Request { log: request.log || sigma.slices.is_some(), ..request };
    let mut evaluation = Evaluation::new(sigma.call, &model.law, inner);
    if let Some(spreads) = sigma.spreads {
        let rescaled = spreads.remove(&x)?;
        evaluation.of_model(model, &sigma, &rescaled.observations()?, out)?;
        spreads.correct(rows, request.marginal, out);
    } else if let Some(slices) = sigma.slices {
        evaluation.of_slices(model, slices, &x, out)?;
    } else {
        evaluation.of_model(model, &sigma, &x, out)?;
    }
    if inner.log != request.log {
        leave_logs(out, request.width());
    }
    evaluation.finish()
}

/// Some rows' share of the user's random numbers, which have a row for each of `n`.
fn normals_of(all: &[f64], n: usize, rows: &[usize]) -> Vec<f64> {
    all.chunks(n).flat_map(|node| rows.iter().map(|&row| node[row])).collect()
}

impl<'a, 'r> Evaluation<'a, 'r> {
    fn new(call: Call<'r>, law: &'a Law<'r>, request: Request<'r>) -> Self {
        Self {
            call,
            law,
            request,
            extrapolated: 0,
            is_inexact: false,
            has_warned: false,
            first_flaw: FirstFlaw::default(),
        }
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

    fn note(&mut self, notes: Notes) {
        self.extrapolated += notes.extrapolated.into_inner();
        self.is_inexact |= notes.inexact.into_inner();
    }

    fn is_by_user(&self, normals: Option<&[f64]>) -> bool {
        self.request.method == Method::MonteCarlo && normals.is_none() && self.law.has_draw()
    }

    fn noise<'n>(&self, normals: Option<&'n [f64]>) -> scalemix_core::Result<Noise<'n>> {
        Ok(match normals {
            Some(normals) => Noise::Normals(normals),
            None if self.request.method.is_random() => Noise::Keyed(r_api::key_for_estimate()?),
            None => Noise::Keyed(Key(0)),
        })
    }

    /// Log densities under a matrix for each row. Those that are not plain are read one by one.
    fn of_slices(
        &mut self,
        model: &Model<'r>,
        slices: Slices,
        x: &Observations,
        out: &mut [f64],
    ) -> Result<'r, ()> {
        let (Request { method, nodes, with_error, marginal, normals, .. }, n) =
            (self.request, x.rows.n());
        let mut left: Vec<usize> = Vec::new();
        if let Some(mixing) = self.law.mixing().filter(|_| !self.is_by_user(normals)) {
            let (ncp, skew, notes) = (model.ncp.values, model.skew.values, Notes::default());
            let plan = Plan { method, nodes, noise: self.noise(normals)?, log: true, with_error };
            let density = SlicedDensity { mixing, slices, ncp, skew, marginal };
            left = density.evaluate(x, &plan, &notes, self.call.runner(), out)?;
            self.note(notes);
        } else {
            left.extend(0..n);
        }
        let (width, all): (_, Vec<usize>) = (self.request.width(), (0..slices.p).collect());
        for row in left {
            let (one, own) =
                (Subset::new(x, &[row], &all)?, normals.map(|all| normals_of(all, n, &[row])));
            let (sigma, out) = (model.sigma.of_row(row), &mut out[width * row..][..width]);
            self.with_normals(model, &sigma, (&one.observations()?, own.as_deref()), out)?;
            self.call.runner().poll()?;
        }
        Ok(())
    }

    fn of_model(
        &mut self,
        model: &Model<'r>,
        sigma: &Sigma<'r>,
        x: &Observations,
        out: &mut [f64],
    ) -> Result<'r, ()> {
        self.with_normals(model, sigma, (x, self.request.normals), out)
    }

    fn with_normals(
        &mut self,
        model: &Model<'r>,
        sigma: &Sigma<'r>,
        (x, normals): (&Observations, Option<&[f64]>),
        out: &mut [f64],
    ) -> Result<'r, ()> {
        let read = match sigma.source {
            Source::Matrix(square) => self.factor(square),
            Source::Factor(_) => sigma.factor().map(|factor| (factor, None)),
        };
        let (factor, flaw) = match read {
            Ok(read) => read,
            Err(error) => return self.without_factor(error, sigma, x, out),
        };
        self.first_flaw.warn(sigma, flaw)?;
        if self.request.marginal {
            return self.by_pattern(model, sigma, &factor, (x, normals), out);
        }
        let drifts = [model.ncp.values, model.skew.values];
        self.unless_singular(&factor, sigma, drifts, (x, normals), out)
    }

    /// Each row's observed entries, factoring once for each pattern of missing ones.
    fn by_pattern(
        &mut self,
        model: &Model<'r>,
        sigma: &Sigma<'r>,
        whole: &Factor,
        (x, normals): (&Observations, Option<&[f64]>),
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
                let margin = match sigma.source {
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
                let normals = normals.map(|all| normals_of(all, x.rows.n(), &rows));
                self.unless_singular(
                    &margin,
                    sigma,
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
        let by_user = self.is_by_user(normals);
        let density =
            Density::new(law.mixing().filter(|_| !by_user), factor, ncp, skew, call.shop)?;
        let own_noise = (!by_user).then(|| self.noise(normals)).transpose()?;
        let mut run = |x: &Observations, noise: Noise, out: &mut [f64]| {
            let notes = density.evaluate(
                x,
                &Plan { method, nodes, noise, log, with_error },
                call.runner(),
                out,
            )?;
            self.note(notes);
            Ok(())
        };
        if let Some(noise) = own_noise {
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
        let is_not_definite = is_singular || sigma.is_infeasible(&error);
        ensure_memory(x.rows.n())?;
        let mut values = vec![0.0; x.rows.n()];
        degenerate(x, is_singular && !quiet, marginal, log, &mut values);
        // The peers pass a missing entry on, but know nothing of slices.
        let missing = unbounded(sigma.square()?);
        let is_passed_on = reading != Reading::Strict && (sigma.row.is_none() || missing.is_none());
        if matches!(error, Error::NotFinite { .. }) && is_passed_on {
            missing.inspect(|&missing| values.fill(missing));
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
