//! Draws.

use super::per_row::scale_rest;
use super::stream::{draw_from_r, draw_in_place, fill_normals};
use super::truncated::draw_within;
use crate::call::{Arg, Call, Variable};
use crate::failure::{Failure, Result};
use crate::r_api::{self, Attribute, Value};
use crate::read::{
    check_names, Labels, LawArguments, LawSource, Location, MixingArgument, Sigma, Source,
};
use scalemix_core::covariance::{
    CompatibleRoot, DenseFactor, Root, RootKind, Slices, Square, DEFAULT_TOL,
};
use scalemix_core::distribution::Distribution;
use scalemix_core::draw::{unwhiten_by_cholesky, unwhiten_by_roots, Draws, Normals, Scales};
use scalemix_core::linalg::Context;
use scalemix_core::runtime::Centre;
use scalemix_core::transform::TargetMoments;
use scalemix_core::{Error, Matrix};

/// How mvtnorm or MASS draws.
struct DrawSettings<'r> {
    root_kind: CompatibleRoot,
    by_row: bool,
    check_symmetry: bool,
    /// The user's own source of normals.
    rnorm: Option<Value<'r>>,
    empirical: bool,
    tol: f64,
}

impl<'r> DrawSettings<'r> {
    /// The defaults that `rmvnorm()` shows in R, which are not evaluated, to save time.
    const DEFAULT: Self = Self {
        root_kind: CompatibleRoot::Eigen,
        by_row: true,
        check_symmetry: true,
        rnorm: None,
        empirical: false,
        tol: DEFAULT_TOL,
    };

    /// In the order in which they are evaluated.
    const OPTIONS: [&'static str; 5] =
        ["method", "pre0.9_9994", "checkSymmetry", "empirical", "tol"];

    fn of_options([method, by_column, check, empirical, tol]: [Arg<'r>; 5]) -> Result<'r, Self> {
        let methods = [
            ("eigen", CompatibleRoot::Eigen),
            ("svd", CompatibleRoot::Svd),
            ("chol", CompatibleRoot::Chol),
        ];
        let flag = |arg: Arg<'r>, default| arg.if_given().map_or(Ok(default), |own| own.flag());
        let usual = Self::DEFAULT;
        Ok(Self {
            root_kind: method.choice(&methods)?.1,
            by_row: !flag(by_column, !usual.by_row)?,
            check_symmetry: flag(check, usual.check_symmetry)?,
            rnorm: usual.rnorm,
            empirical: flag(empirical, usual.empirical)?,
            tol: tol.if_given().map_or(Ok(usual.tol), |own| own.number(0.0, f64::INFINITY))?,
        })
    }

    /// From the frame of `rmvnorm()`, or one with the same options.
    fn of_mvtnorm(call: &Call<'r>) -> Result<'r, Self> {
        let [method, by_column, check, empirical, tol] = Self::OPTIONS;
        let (method, by_column, check) =
            (call.given(method)?, call.optional(by_column)?, call.optional(check)?);
        let rnorm = match call.given("rnorm")?.value {
            Some(_) => call.r("own_rnorm", &[&Variable("rnorm")])?.unless_null(),
            None => None,
        };
        let options = [method, by_column, check, call.optional(empirical)?, call.optional(tol)?];
        Ok(Self { rnorm, ..Self::of_options(options)? })
    }

    /// From the dots of `rmvt()`.
    fn of_dots(call: &Call<'r>) -> Result<'r, Self> {
        if !call.has_dots()? {
            return Ok(Self::DEFAULT);
        }
        match call.named_dots(Self::OPTIONS)? {
            Some(options) => Self::of_options(options),
            None => Self::of_mvtnorm(&call.within(call.r("draw_options", &[&Variable("...")])?)),
        }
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
        if self.empirical && (mean.is_per_row() || student.is_some() || sigma.slices.is_some()) {
            return Err(Failure::NotEmpirical {});
        }
        if let Some(slices) = sigma.unlike_slices() {
            return self.draw_per_row(mean, (sigma, slices), student);
        }
        let (root, flaw) = match sigma.source {
            Source::Matrix(square) => square
                .compatible_root(self.root_kind, self.check_symmetry, self.tol, call.context)
                .and_then(|(root, flaw)| Ok((Root::new(root)?, flaw))),
            _ => own_root(sigma).map(|root| (root, None)),
        }
        .map_err(sigma.blame())?;
        sigma.warn_of(flaw)?;
        let normals = self.own_normals(&call, n * p)?;
        if self.empirical {
            let root = root.into_matrix(runner).map_err(sigma.blame())?;
            return self.draw_exactly(n, mean, sigma, &root, normals).map_err(sigma.blame());
        }
        let sample = Draws { n, x: &Distribution::normal(mean.centre, p, &root), scales: None };
        let (draws, out) = call.arena.blank(n, Some(p))?;
        draw_from_r(&sample, self.by_row, normals, student, runner, out)?;
        Ok((draws, out))
    }

    fn own_normals(
        &self,
        call: &Call<'r>,
        count: usize,
    ) -> scalemix_core::Result<Option<&'r [f64]>> {
        self.rnorm.map(|rnorm| call.r("own_normals", &[&rnorm, &count])?.reals()).transpose()
    }

    /// As [`Self::draw`], with each row from that package's root of its own matrix.
    fn draw_per_row(
        &self,
        mean: &Location<'r>,
        (sigma, slices): (&Sigma<'r>, Slices),
        student: Option<(f64, Centre)>,
    ) -> Result<'r, (Value<'r>, &'r mut [f64])> {
        let (call, n, p, runner) = (sigma.call, slices.count(), sigma.p, sigma.call.runner());
        let Self { root_kind, check_symmetry, tol, .. } = *self;
        let root = |square: Square, context: &Context| {
            let (root, flaw) = square.compatible_root(root_kind, check_symmetry, tol, context)?;
            Ok((Root::new(root)?, flaw))
        };
        let (draws, out) = call.arena.blank(n, Some(p))?;
        if n > 0 {
            fill_normals(self.own_normals(&call, n * p)?, self.by_row, n, runner, out)?;
            let left = unwhiten_by_roots(&slices, root, runner, out)?;
            scale_rest(sigma, left, |own| root(own.square()?, call.context), out)?;
            let identity = Root::identity(p);
            let sample =
                Draws { n, x: &Distribution::normal(mean.centre, p, &identity), scales: None };
            draw_in_place(&sample, student, runner, out)?;
        }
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
        let context = sigma.call.context;
        let factor = match sigma.strictly(self.tol) {
            Err(error) if error.is_flaw() => DenseFactor::of_root(root, context)?,
            outcome => outcome?.1,
        };
        let principal = self.root_kind == CompatibleRoot::Mass;
        let moments =
            TargetMoments { mean: mean.values, factor: &factor, root: Some(root), principal };
        moments.check_rows(n)?;
        let (draws, out) = sigma.call.arena.blank(n, Some(sigma.p))?;
        fill_normals(normals, self.by_row, n, context.runner, out)?;
        moments.impose(n, context, out).map(|()| (draws, out))
    }

    /// Names the columns. mvtnorm and MASS may leave empty dimnames, which `all.equal()` notices.
    fn named(
        &self,
        draws: Value<'r>,
        sigma: &Sigma<'r>,
        labels: Labels<'r>,
    ) -> Result<'r, Value<'r>> {
        let is_inherited = self.root_kind == CompatibleRoot::Chol
            && matches!(sigma.source, Source::Matrix(_))
            && sigma.p > 1
            && sigma.labels.is_some();
        if self.root_kind == CompatibleRoot::Mass || is_inherited {
            return Ok(sigma.call.with_dimnames(draws, None, labels)?);
        }
        Ok(sigma.call.with_names(draws, None, labels)?)
    }
}

/// A mean as mvtnorm and MASS take it. One that is not finite, which they pass, gets a warning.
fn compatible_mean<'r>(mean: Arg<'r>, n: usize, sigma: &Sigma<'r>) -> Result<'r, Location<'r>> {
    let (location, infinity) = mean.compatible_location(sigma.size(Some(n)))?;
    infinity.map_or(Ok(()), |infinity| mean.call.warn(infinity))?;
    check_names(&mean.call, &[location.named(), sigma.named()]).map(|()| location)
}

// Arguments are evaluated in the order of mvtnorm and MASS, since they may draw numbers too.

pub fn rmvnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (sigma, mean, n) = (call.given("sigma")?, call.optional("mean")?, call.given("n")?);
    let sigma = if sigma.value.is_some() {
        sigma.sigma_or_slices()?
    } else {
        Sigma::identity(call, mean.implied_size()?)?
    };
    let n = n.compatible_count(sigma.p)?;
    sigma.check_slice_count(n)?;
    let mean = compatible_mean(mean, n, &sigma)?;
    let recipe = DrawSettings::of_mvtnorm(call)?;
    recipe.named(recipe.draw(n, &mean, &sigma, None)?.0, &sigma, mean.labels)
}

pub fn mvrnorm<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (mu, sigma) = (call.given("mu")?, call.given("Sigma")?.sigma_or_slices()?);
    let n = call.arg("n")?.compatible_count(sigma.p)?;
    sigma.check_slice_count(n)?;
    mu.if_given().ok_or(Failure::NotNumeric { name: "mu", value: None })?;
    let mu = compatible_mean(mu, n, &sigma)?;
    if call.arg("EISPACK")?.flag()? {
        return Err(Failure::Eispack {});
    }
    let (empirical, tol) =
        (call.arg("empirical")?.flag()?, call.arg("tol")?.number(0.0, f64::INFINITY)?);
    let recipe = DrawSettings {
        root_kind: CompatibleRoot::Mass,
        by_row: false,
        empirical,
        tol,
        ..DrawSettings::DEFAULT
    };
    let (draws, values) = recipe.draw(n, &mu, &sigma, None)?;
    let labels = mu.labels.or(sigma.row_labels()?);
    if n == 1 {
        return Ok(call.arena.reals(values)?.with(Attribute::Names, labels)?);
    }
    recipe.named(draws, &sigma, labels)
}

pub fn rmvt<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let (delta, sigma, df) = (call.optional("delta")?, call.arg("sigma")?, call.arg("df")?);
    let n = call.given("n")?.compatible_count(sigma.row_count()?)?;
    let is_shifted = call.optional("type")?.choice(&[("shifted", true), ("Kshirsagar", false)])?.1;
    let sigma = sigma.sigma_by_row(n)?;
    let sigma = Sigma { multiples: sigma.multiples.filter(|_| is_shifted), ..sigma };
    let delta = compatible_mean(delta, n, &sigma)?;
    let df = df.compatible_df(f64::MIN_POSITIVE)?;
    let recipe = DrawSettings::of_dots(call)?;
    let zero = Location::constant(call, "delta", 0.0, sigma.p)?;
    let student = |shift: &Location<'r>| df.is_finite().then_some((df, shift.centre));
    let (draws, labels) = if let Some(multiples) = sigma.multiples {
        let first = sigma.of_row(0);
        let (draws, out) = recipe.draw(n, &zero, &first, student(&zero))?;
        multiples.apply(out, delta.centre);
        (draws, delta.labels)
    } else if is_shifted && df.is_finite() {
        // mvtnorm drops these names, but has no slices.
        let labels = delta.labels.filter(|_| sigma.slices.is_some());
        (recipe.draw(n, &zero, &sigma, student(&delta))?.0, labels)
    } else {
        (recipe.draw(n, &delta, &sigma, student(&zero))?.0, delta.labels)
    };
    recipe.named(draws, &sigma, labels)
}

pub fn rscalemix<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let n = call.given("n")?.count()?;
    draw_mixture(call, n, LawSource::read(call)?, true)
}

pub fn rmvlaplace<'r>(call: &Call<'r>) -> Result<'r, Value<'r>> {
    let source = LawSource::with_law(call, MixingArgument::laplace()?);
    draw_mixture(call, call.given("n")?.count()?, source, false)
}

/// Draws from native streams. Only the general function has `ncp` and limits.
fn draw_mixture<'r>(
    call: &Call<'r>,
    n: usize,
    source: LawSource<'r>,
    is_general: bool,
) -> Result<'r, Value<'r>> {
    let (sigma, location) = (source.given("sigma")?, source.given("location")?);
    let sigma = if sigma.value.is_some() {
        sigma.sigma_by_row(n)?
    } else {
        Sigma::identity(call, location.implied_size()?)?
    };
    let location = location.location(sigma.size(Some(n)))?;
    let model = LawArguments::central(source.law.clone(), location, sigma)?
        .with_drifts(&source, is_general)?;
    check_names(call, &[location.named(), sigma.named()])?;
    let bounds = if is_general { model.bounds(n)? } else { None };
    let draws = if let Some(bounds) = bounds {
        let (draws, out) = call.arena.blank(n, Some(sigma.p))?;
        draw_within(&model, n, bounds, out).map(|()| draws)?
    } else {
        draw_freely(&model, n)?
    };
    Ok(call.with_names(draws, None, location.labels.or(sigma.labels))?)
}

/// A factor's own root, or a plain matrix's Cholesky factor.
fn own_root<'r>(sigma: &Sigma<'r>) -> scalemix_core::Result<Root<'r>> {
    let of_matrix = || {
        let (matrix, factor) = sigma.strictly(DEFAULT_TOL)?;
        Root::new(factor.root(RootKind::Cholesky, &matrix, sigma.call.context)?)
    };
    sigma.own_root()?.map_or_else(of_matrix, Ok)
}

fn draw_freely<'r>(model: &LawArguments<'r>, n: usize) -> Result<'r, Value<'r>> {
    let (LawArguments { law, location, .. }, sigma) = (model, model.scale());
    let (call, p, slices) = (sigma.call, sigma.p, sigma.unlike_slices());
    let root = match slices {
        Some(_) => Root::identity(p),
        None => own_root(&sigma).map_err(sigma.blame())?,
    };
    let (draws, out) = call.arena.blank(n, Some(p))?;
    let key = r_api::key()?;
    let own_scales = law.has_draw().then(|| law.draw(&call, n)).transpose()?;
    let scales = match &own_scales {
        Some(scales) => Scales::Given(scales),
        None => Scales::Drawn(law.mixing().ok_or(Error::internal())?.sampler()?, key.child(1)),
    };
    let mut normals = Normals::Native(key.child(0));
    if let Some(slices) = slices {
        Draws { n, x: &Distribution::centred_normal(p, &root), scales: None }.draw(
            normals,
            call.runner(),
            out,
        )?;
        let left = unwhiten_by_cholesky(&slices, call.runner(), out)?;
        scale_rest(&sigma, left, |own| Ok((own_root(own)?, None)), out)?;
        normals = Normals::InPlace;
    }
    let x = model.distribution(&root)?;
    let x = &if sigma.multiples.is_some() { x.centred() } else { x };
    Draws { n, x, scales: Some(scales) }.draw(normals, call.runner(), out)?;
    sigma.multiples.inspect(|multiples| multiples.apply(out, location.centre));
    Ok(draws)
}
