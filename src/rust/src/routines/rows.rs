//! What a fitted law says of each row.

use crate::bind::distribution;
use crate::call::Call;
use crate::entry::routine;
use crate::failure::Result;
use crate::r_api::{key, Attribute};
use crate::read::{LawArguments, MixingArgument, Sigma, Table};
use extendr_api::{extendr, extendr_module, Doubles, List, Robj};
use scalemix_core::censored::CensoredTable;
use scalemix_core::covariance::{Factor, LowRank, Reading, Structure};
use scalemix_core::fit::{
    conditional_draws, conditional_means, ln_densities, robustness_weights, FactorRows, WhitenedLaw,
};
use scalemix_core::runtime::{Rows, Runner};
use scalemix_core::transform::standardize_observed;
use scalemix_core::Error;

/// The rows `x`, and the law that a list gives as `mixing`, `location`, `sigma`, `ncp` and `skew`.
fn read<'r>(call: &Call<'r>, x: &Robj, law: &List) -> Result<'r, (Table<'r>, LawArguments<'r>)> {
    let (x, limits) = call.argument("x", x)?.censored_numbers()?;
    let (x, law) = (x.as_columns()?.within(limits)?, call.hold(law)?);
    let part = |name| law.part(name).map(|value| call.holding(name, value));
    let mixing: MixingArgument = part("mixing")?.law()?;
    let central =
        LawArguments::of_rows(mixing, &x, [part("location")?, part("sigma")?], Reading::Strict)?;
    Ok((x, central.with_these_drifts(Some(part("ncp")?), part("skew")?)?))
}

/// A factor model's sigma; `None` for any other.
fn low_rank<'r>(sigma: &Sigma<'r>) -> scalemix_core::Result<Option<LowRank<'r>>> {
    Ok(match sigma.structure()? {
        Some(Structure::LowRank(own)) if own.rank() == sigma.p => Some(own),
        _ => None,
    })
}

/// Has `work` write the results of a factor model's rows, and says whether they are such.
fn write_factor_rows<'r>(
    (x, law): (&Table<'r>, &LawArguments<'r>),
    work: impl FnOnce(&FactorRows) -> scalemix_core::Result<()>,
) -> Result<'r, bool> {
    let Some(own) = low_rank(&law.sigma)?.filter(|_| x.limits.is_none()) else { return Ok(false) };
    work(&FactorRows {
        x: &law.distribution(own)?,
        rows: x.rows,
        runner: law.sigma.call.runner(),
    })?;
    Ok(true)
}

/// What writes the results of plain rows, and of censored ones.
type Plain = fn(&WhitenedLaw, Rows, &Runner, &mut [f64]) -> scalemix_core::Result<()>;
type Censored = fn(&CensoredTable, &Runner, &mut [f64]) -> scalemix_core::Result<()>;

/// Has one of those write the results, for a `purpose`.
fn write<'r>(
    (x, law): (&Table<'r>, &LawArguments<'r>),
    purpose: &'static str,
    (plain, censored): (Plain, Censored),
    out: &mut [f64],
) -> Result<'r, ()> {
    let (factored, runner) = (distribution(law, purpose)?, law.sigma.call.runner());
    let Some(limits) = x.limits else {
        return Ok(plain(
            &WhitenedLaw::new(&factored).map_err(law.sigma.blame())?,
            x.rows,
            runner,
            out,
        )?);
    };
    let table =
        CensoredTable::new(&factored, limits, |_| true, runner).map_err(law.sigma.blame())?;
    censored(&table, runner, out).map_err(law.sigma.blame())
}

/// Each row's log likelihood, over its observed entries
/// @param x Numeric matrix, or an `mv_censored`.
/// @param law List of `mixing`, `location`, `sigma`, `ncp` and `skew`.
/// @noRd
#[extendr]
fn row_logliks(x: Robj, law: List) -> Robj {
    routine(|call| {
        let (x, law) = read(call, &x, &law)?;
        let (values, out) = call.arena.blank(x.rows.n(), None)?;
        let censored: Censored = |own, runner, out| own.rough_ln_likelihoods(runner, out);
        write((&x, &law), "loo()", (ln_densities, censored), out).map(|()| values)
    })
}

/// Each row's mean of `1 / W^2`, given its observed entries; NaN if it has none
/// @inheritParams row_logliks
/// @noRd
#[extendr]
fn row_precisions(x: Robj, law: List) -> Robj {
    routine(|call| {
        let (x, law) = read(call, &x, &law)?;
        let (values, out) = call.arena.blank(x.rows.n(), None)?;
        if !write_factor_rows((&x, &law), |own| own.robustness_weights(out))? {
            let censored: Censored = |own, runner, out| own.robustness_weights(runner, out);
            write((&x, &law), "weights()", (robustness_weights, censored), out)?;
        }
        Ok(values)
    })
}

/// Copies of the rows side by side, each with draws of the missing entries given the others
/// @inheritParams row_logliks
/// @param copies Integer.
/// @noRd
#[extendr]
fn draw_missing(x: Robj, law: List, copies: usize) -> Robj {
    routine(|call| {
        let (x, law) = read(call, &x, &law)?;
        let (draws, out) = call.arena.blank(x.rows.n(), Some(copies * x.rows.p()))?;
        let (base, key) = (law.law.shared("simulate()")?, key()?);
        if !write_factor_rows((&x, &law), |own| own.conditional_draws(&base, key, out))? {
            let factored = distribution(&law, "simulate()")?;
            let whitened = WhitenedLaw::new(&factored).map_err(law.sigma.blame())?;
            conditional_draws((&whitened, &base), x.rows, key, call.runner(), out)?;
        }
        Ok(draws)
    })
}

/// The rows, with each missing or censored entry replaced by its mean given the others
/// @inheritParams row_logliks
/// @noRd
#[extendr]
fn fill_missing(x: Robj, law: List) -> Robj {
    routine(|call| {
        let location = call.holding("location", call.hold(&law)?.part("location")?);
        let (x, law) = read(call, &x, &law)?;
        // A missing entry's mean needs its location.
        location.location(law.sigma.size(Some(x.rows.n())))?;
        let (means, out) = call.arena.blank(x.rows.n(), Some(x.rows.p()))?;
        if !write_factor_rows((&x, &law), |own| own.conditional_means(out))? {
            let censored: Censored = |own, runner, out| own.conditional_means(runner, out);
            write((&x, &law), "predict()", (conditional_means, censored), out)?;
        }
        Ok(call.with_names(means, x.row_labels, x.labels)?)
    })
}

/// Each row's observed entries, standardized by the Cholesky factor of their own margin
/// @param rows Double matrix.
/// @param sigma Numeric matrix, or a `cov_factor`.
/// @noRd
#[extendr]
fn whiten_rows(rows: Doubles, sigma: Robj) -> Robj {
    routine(|call| {
        let (rows, sigma) = (call.hold(&rows)?, call.argument("sigma", &sigma)?.sigma()?);
        let (whitened, out) = call.arena.blank(rows.length()? / sigma.p, Some(sigma.p))?;
        out.copy_from_slice(rows.reals()?);
        let (low_rank, context) = (low_rank(&sigma)?, call.context);
        let square = low_rank.is_none().then(|| sigma.square()).transpose()?;
        let margin = |seen: &[usize]| match (&low_rank, square) {
            (Some(own), _) => Ok(Factor::Structured(Structure::LowRank(own.margin(seen)?))),
            (_, own) => {
                Ok(own.ok_or(Error::internal())?.margin(seen, Reading::Strict, context)?.into())
            }
        };
        standardize_observed((sigma.p, margin), context, out).map_err(sigma.blame())?;
        Ok(whitened.with(Attribute::DimNames, rows.attribute(Attribute::DimNames)?)?)
    })
}

extendr_module! {
    mod rows;
    fn row_logliks;
    fn row_precisions;
    fn draw_missing;
    fn fill_missing;
    fn whiten_rows;
}
