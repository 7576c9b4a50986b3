//! What a fitted law says of each row.

use crate::bind::distribution;
use crate::call::Call;
use crate::entry::routine;
use crate::failure::Result;
use crate::r_api::{key, Attribute, Value};
use crate::read::{LawArguments, MixingArgument, Table};
use extendr_api::{extendr, extendr_module, Doubles, List, Robj};
use scalemix_core::censored::CensoredTable;
use scalemix_core::covariance::Reading;
use scalemix_core::fit::{
    conditional_draws, conditional_means, ln_densities, robustness_weights, WhitenedLaw,
};
use scalemix_core::runtime::{Rows, Runner};
use scalemix_core::transform::standardize_observed;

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

/// One number for each row.
fn of_each_row<'r>(
    call: &Call<'r>,
    (x, law): (&Robj, &List),
    purpose: &'static str,
    work: (Plain, Censored),
) -> Result<'r, Value<'r>> {
    let (x, law) = read(call, x, law)?;
    let (values, out) = call.arena.blank(x.rows.n(), None)?;
    write((&x, &law), purpose, work, out).map(|()| values)
}

/// Each row's log likelihood, over its observed entries
/// @param x Numeric matrix, or an `mv_censored`.
/// @param law List of `mixing`, `location`, `sigma`, `ncp` and `skew`.
/// @noRd
#[extendr]
fn row_logliks(x: Robj, law: List) -> Robj {
    routine(|call| {
        of_each_row(
            call,
            (&x, &law),
            "loo()",
            (ln_densities, |own, runner, out| own.rough_ln_likelihoods(runner, out)),
        )
    })
}

/// Each row's mean of `1 / W^2`, given its observed entries; NaN if it has none
/// @inheritParams row_logliks
/// @noRd
#[extendr]
fn row_precisions(x: Robj, law: List) -> Robj {
    routine(|call| {
        of_each_row(
            call,
            (&x, &law),
            "weights()",
            (robustness_weights, |own, runner, out| own.robustness_weights(runner, out)),
        )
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
        let (factored, base) = (distribution(&law, "simulate()")?, law.law.shared("simulate()")?);
        let whitened = WhitenedLaw::new(&factored).map_err(law.sigma.blame())?;
        conditional_draws((&whitened, &base), x.rows, key()?, call.runner(), out)?;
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
        write(
            (&x, &law),
            "predict()",
            (conditional_means, |own, runner, out| own.conditional_means(runner, out)),
            out,
        )?;
        Ok(call.with_names(means, x.row_labels, x.labels)?)
    })
}

/// Each row's observed entries, standardized by the Cholesky factor of their own margin
/// @param rows Double matrix.
/// @param sigma Numeric matrix.
/// @noRd
#[extendr]
fn whiten_rows(rows: Doubles, sigma: Robj) -> Robj {
    routine(|call| {
        let (rows, sigma) = (call.hold(&rows)?, call.argument("sigma", &sigma)?.sigma()?);
        let (whitened, out) = call.arena.blank(rows.length()? / sigma.p, Some(sigma.p))?;
        out.copy_from_slice(rows.reals()?);
        standardize_observed(sigma.square()?, call.context, out).map_err(sigma.blame())?;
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
