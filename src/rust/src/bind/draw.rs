//! Draws.

use super::stream::{draw_from_r, fill_normals};
use crate::call::{Call, Variable};
use crate::failure::{Failure, Result};
use crate::r_api::{self, Attribute, Value};
use crate::read::{check_names, to_matrix, Arg, Labels, Law, Location, Model, Sigma, Source};
use scalemix_core::factor::{Factor, Peer, Root};
use scalemix_core::rows::Centre;
use scalemix_core::sample::{Mixture, Normals, Sample, Scales};
use scalemix_core::transform::Moments;
use scalemix_core::{Error, Matrix};

/// How a peer draws.
struct Recipe<'r> {
    peer: Peer,
    by_row: bool,
    check_symmetry: bool,
    /// The user's own source of normals.
    rnorm: Option<Value<'r>>,
    empirical: bool,
    tol: f64,
}

impl<'r> Recipe<'r> {
    const DEFAULT: Self = Self {
        peer: Peer::Eigen,
        by_row: true,
        check_symmetry: true,
        rnorm: None,
        empirical: false,
        tol: Sigma::TOL,
    };

    /// From the frame of `rmvnorm()`, or of the options that `rmvt()` takes through its dots.
    fn of_mvtnorm(call: &Call<'r>) -> Result<'r, Self> {
        let methods = [("eigen", Peer::Eigen), ("svd", Peer::Svd), ("chol", Peer::Chol)];
        Ok(Self {
            peer: call.given("method")?.choice(&methods)?.1,
            by_row: !call.arg("pre0.9_9994")?.flag()?,
            check_symmetry: call.arg("checkSymmetry")?.flag()?,
            rnorm: match call.given("rnorm")?.value {
                Some(_) => call.r("own_rnorm", &[&Variable("rnorm")])?.unless_null(),
                None => None,
            },
            empirical: call.arg("empirical")?.flag()?,
            tol: call.arg("tol")?.number(0.0, f64::INFINITY)?,
        })
    }

    /// Rows of `(mean + S Z) / sqrt(chisq / df) + shift`; the normal for infinite `df`.
    fn draw(
        &self,
        n: usize,
        mean: &Location<'r>,
        sigma: &Sigma<'r>,
        student: Option<(f64, Centre)>,
    ) -> Result<'r, (Value<'r>, &'r mut [f64])> {
        let (call, p, runner) = (sigma.call, sigma.p, sigma.call.runner());
        if self.empirical && (mean.is_per_row() || student.is_some()) {
            return Err(Failure::NotEmpirical {});
        }
        let (root, flaw) = match sigma.source {
            Source::Factor(factor) => (to_matrix(factor.part("root")?)?, None),
            Source::Matrix(square) => square
                .peer_root(self.peer, self.check_symmetry, self.tol, call.shop)
                .map_err(sigma.blame())?,
        };
        sigma.warn_of(flaw)?;
        let normals = self
            .rnorm
            .map(|rnorm| call.r("own_normals", &[&rnorm, &(n * p)])?.reals())
            .transpose()?;
        if self.empirical {
            return self.draw_exactly(n, mean, sigma, &root, normals).map_err(sigma.blame());
        }
        let sample = Sample { n, root: &root, centre: mean.centre, mixture: None };
        let (draws, out) = call.arena.blank(n, Some(p))?;
        draw_from_r(&sample, self.by_row, normals, student, runner, out)?;
        Ok((draws, out))
    }

    /// Draws whose sample moments are those asked for.
    fn draw_exactly(
        &self,
        n: usize,
        mean: &Location<'r>,
        sigma: &Sigma<'r>,
        root: &Matrix,
        normals: Option<&[f64]>,
    ) -> scalemix_core::Result<(Value<'r>, &'r mut [f64])> {
        let shop = sigma.call.shop;
        let factor = match sigma.strictly(self.tol) {
            Err(error) if error.is_flaw() => Factor::of_root(root, shop)?,
            outcome => outcome?.1,
        };
        let principal = self.peer == Peer::Mass;
        let moments = Moments { mean: mean.values, factor: &factor, root: Some(root), principal };
        moments.check_rows(n)?;
        let (draws, out) = sigma.call.arena.blank(n, Some(sigma.p))?;
        fill_normals(normals, self.by_row, n, shop.runner, out)?;
        moments.impose(n, shop, out).map(|()| (draws, out))
    }

    /// Names the columns. The peers leave empty dimnames in some cases, which `all.equal()` notices.
    fn named(
        &self,
        draws: Value<'r>,
        sigma: &Sigma<'r>,
        labels: Labels<'r>,
    ) -> Result<'r, Value<'r>> {
        let is_inherited = self.peer == Peer::Chol
            && matches!(sigma.source, Source::Matrix(_))
            && sigma.p > 1
            && sigma.labels.is_some();
        if self.peer == Peer::Mass || is_inherited {
            return Ok(sigma.call.with_dimnames(draws, None, labels)?);
        }
        Ok(sigma.call.with_names(draws, None, labels)?)
    }
}

/// A mean as the peers take it. They pass over one that is not finite, which deserves a warning.
fn peer_mean<'r>(mean: Arg<'r>, n: usize, sigma: &Sigma<'r>) -> Result<'r, Location<'r>> {
    let (location, infinity) = mean.peer_location(sigma.size(Some(n)))?;
    infinity.map_or(Ok(()), |infinity| mean.call.warn(infinity))?;
    check_names(&mean.call, &[location.named(), sigma.named()]).map(|()| location)
}

// The replacements evaluate their arguments in the peers' order, since those may draw numbers too.

pub fn rmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (sigma, mean, n) = (call.given("sigma")?, call.optional("mean")?, call.given("n")?);
    let sigma = if sigma.value.is_some() {
        sigma.sigma()?
    } else {
        Sigma::identity(call, mean.implied_size()?)?
    };
    let n = n.peer_count(sigma.p)?;
    let mean = peer_mean(mean, n, &sigma)?;
    let recipe = Recipe::of_mvtnorm(call)?;
    recipe.named(recipe.draw(n, &mean, &sigma, None)?.0, &sigma, mean.labels)
}

pub fn mvrnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (mu, sigma) = (call.given("mu")?, call.given("Sigma")?.sigma()?);
    let n = call.arg("n")?.peer_count(sigma.p)?;
    mu.if_given().ok_or(Failure::NotNumeric { name: "mu", value: None })?;
    let mu = peer_mean(mu, n, &sigma)?;
    if call.arg("EISPACK")?.flag()? {
        return Err(Failure::Eispack {});
    }
    let (empirical, tol) =
        (call.arg("empirical")?.flag()?, call.arg("tol")?.number(0.0, f64::INFINITY)?);
    let recipe = Recipe { peer: Peer::Mass, by_row: false, empirical, tol, ..Recipe::DEFAULT };
    let (draws, values) = recipe.draw(n, &mu, &sigma, None)?;
    let labels = mu.labels.or(sigma.row_labels()?);
    if n == 1 {
        return Ok(call.arena.reals(values)?.with(Attribute::Names, labels)?);
    }
    recipe.named(draws, &sigma, labels)
}

pub fn rmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (delta, sigma, df) = (call.optional("delta")?, call.arg("sigma")?, call.arg("df")?);
    let n = call.given("n")?.peer_count(sigma.row_count()?)?;
    let is_shifted = call.optional("type")?.choice(&[("shifted", true), ("Kshirsagar", false)])?.1;
    if sigma.has_slices()? && !is_shifted {
        return Err(Failure::SlicesWithDrift {});
    }
    let sigma = sigma.sigma_by_row(n)?;
    let delta = peer_mean(delta, n, &sigma)?;
    let df = df.peer_df(f64::MIN_POSITIVE)?;
    let recipe = if call.has_dots()? {
        Recipe::of_mvtnorm(&call.within(call.r("draw_options", &[&Variable("...")])?))?
    } else {
        Recipe::DEFAULT
    };
    let zero = Location::constant(call, "delta", 0.0, sigma.p)?;
    let student = |shift: &Location<'r>| df.is_finite().then_some((df, shift.centre));
    let (draws, labels) = if let Some(spreads) = sigma.spreads {
        let (draws, out) = recipe.draw(n, &zero, &sigma, student(&zero))?;
        spreads.apply(out, delta.centre);
        (draws, delta.labels)
    } else if is_shifted && df.is_finite() {
        (recipe.draw(n, &zero, &sigma, student(&delta))?.0, None)
    } else {
        (recipe.draw(n, &delta, &sigma, student(&zero))?.0, delta.labels)
    };
    recipe.named(draws, &sigma, labels)
}

pub fn rscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let n = call.given("n")?.count()?;
    draw_mixture(call, n, call.given("mixing")?.law()?, true)
}

pub fn rmvlaplace<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    draw_mixture(call, call.given("n")?.count()?, Law::laplace()?, false)
}

/// Draws from native streams.
fn draw_mixture<'r>(
    call: &Call<'r>,
    n: usize,
    law: Law<'r>,
    has_ncp: bool,
) -> Result<'r, Value<'r>> {
    let (sigma, location) = (call.given("sigma")?, call.given("location")?);
    let sigma = if sigma.value.is_some() {
        sigma.sigma_by_row(n)?
    } else {
        Sigma::identity(call, location.implied_size()?)?
    };
    let location = location.location(sigma.size(Some(n)))?;
    let Model { law, ncp, skew, .. } =
        Model::central(law, location, sigma)?.with_drifts(call, has_ncp)?;
    check_names(call, &[location.named(), sigma.named(), ncp.named(), skew.named()])?;
    let root = match sigma.source {
        Source::Factor(factor) => to_matrix(factor.part("root")?),
        Source::Matrix(_) => sigma
            .strictly(Sigma::TOL)
            .and_then(|(matrix, factor)| factor.root(Root::Cholesky, &matrix, call.shop)),
    };
    let root = root.map_err(sigma.blame())?;
    let (draws, out) = call.arena.blank(n, Some(sigma.p))?;
    let key = r_api::key()?;
    let own_scales = law.has_draw().then(|| law.draw(call, n)).transpose()?;
    let scales = match &own_scales {
        Some(scales) => Scales::Given(scales),
        None => Scales::Drawn(law.mixing().ok_or(Error::Damaged)?.sampler()?, key.child(1)),
    };
    let mixture = Some(Mixture { scales, ncp: ncp.values, skew: skew.values });
    // With a matrix for each row there is no drift, so `skew` serves as a centre of zero.
    let centre = if sigma.spreads.is_some() { skew.centre } else { location.centre };
    Sample { n, root: &root, centre, mixture }.draw(
        Normals::Native(key.child(0)),
        call.runner(),
        out,
    )?;
    sigma.spreads.inspect(|spreads| spreads.apply(out, location.centre));
    Ok(call.with_names(draws, None, location.labels.or(sigma.labels))?)
}
