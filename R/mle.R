#' Maximum likelihood for any scale mixture
#'
#' Fits the model of [rscalemix()]: a location or a regression, `sigma`, the law's parameters, and
#' on request `ncp` and `skew`. The result does not depend on the columns' units or order, and no
#' random numbers are drawn.
#'
#' @section Families:
#' | Name | Law | Free parameters |
#' |---|---|---|
#' | `"normal"`, `"laplace"` | [mix_normal()], [mix_laplace()] | none |
#' | `"t"` | [mix_t()] | `df` |
#' | `"lognormal"` | [mix_lognormal()] | `sdlog` |
#' | `"slash"` | [mix_slash()] | `shape` |
#' | `"nig"` | normal inverse Gaussian: `mix_gig(-1/2, omega, omega)` | `omega` |
#' | `"vg"` | variance gamma: `mix_gig(lambda, 0, 2 * lambda)` | `lambda` |
#' | `"gh"` | generalized hyperbolic: [mix_gig()] | `lambda`, `omega` |
#'
#' The last three have `omega = sqrt(chi * psi)` and \eqn{E W^2 = 1}, so that without `ncp` and
#' `skew`, `sigma` is the covariance.
#'
#' @section Missing values:
#' A row counts by the marginal density of its observed entries, which is right if they are missing
#' at random. So only rows that lack a covariate, a weight or every response go to `na.action`.
#'
#' @section Limits of a family:
#' Tails no heavier than the normal's send `df`, `shape`, `omega` or `lambda` to `Inf`, and `sdlog`
#' to 0; the fit is then the normal's. In `"gh"`, `omega` may reach 0, which is a t or a variance
#' gamma. These are true maxima, so there is no warning: `print()` says so, and the element `limits`
#' names the parameters.
#'
#' @section When there is no sound fit:
#' These likelihoods can have several maxima, and can be unbounded. The estimate is the highest
#' interior maximum that is found, or a limit as above. A fit that raises no condition is no lower
#' than its `init`, than the fit of a model nested in it, or than the sound fits of the fixed
#' members of its family that were tried.
#'
#' One kind of member has to be clearly higher to count. A variance gamma with
#' `lambda < (p + 1) / 2` has an infinite slope at its centre, and its location may pass through as
#' many rows as there are terms. What those rows add grows without bound as `lambda` falls to
#' `p / 2`, whatever the data. So such a fit is charged 1 for each term. Likewise, a point on the
#' way to a singular `sigma` at which the likelihood is unbounded is charged that and 2 more.
#'
#' Where there is no sound fit, one of these conditions names the cause:
#'
#' * `scalemix_error_argument`: too few rows; a column that is constant, redundant or never
#'   observed; two columns that are never observed together; a term that is aliased in the rows
#'   where one response is observed. A term that is aliased in all rows gets NA, as in [lm()].
#' * `scalemix_error_collapse`: the fit collapses onto tied rows, a tied column or a plane of rows.
#' * `scalemix_warning_collapse`: the location is drawn to one row, where the density has a pole.
#'   This is common for `"laplace"` from two variables up, and for `"vg"` once `lambda <= p / 2`.
#'   The location returned is that of a density whose peak is rounded off over a tenth of a standard
#'   deviation, and the other parameters are maximised beside it.
#' * `scalemix_warning_collapse` also marks a maximum that is only local. A fixed member of the
#'   family may be higher, with the likelihood rising from there to a collapse; the tails may be so
#'   heavy that any exact fit to a few rows makes it unbounded; or the peak may be nearly a pole.
#'   The data then do not settle how heavy the tails are: fix them, or use [fit_scalemix()]. With
#'   under 30 rows for each parameter, and above all with one variable, `"vg"` and `"gh"` often end
#'   so.
#' * `scalemix_warning_limit`: `sigma` vanishes along `ncp` or `skew`, which is common with light
#'   tails or few rows, and the fit is then within about 1 of the supremum unless it says not; the
#'   tails of `"nig"` or `"gh"` are too heavy for a covariance; a parameter leaves the range
#'   searched; the law is so near the normal that a drift cannot be told from the location; or the
#'   fit is the normal's, but the rows hardly outnumber the variables and terms.
#' * `scalemix_warning_convergence`: no convergence, or a parameter that the data cannot tell.
#'
#' After a warning, `converged` is `FALSE` and `print()` repeats the message.
#'
#' @section Method:
#' The starts are the normal's fit, a t's with 4 degrees of freedom, and fits to the best half of
#' the rows (least trimmed squares and minimum covariance determinant). From each, a few fixed
#' members of the family are fitted, from light tails to very heavy ones, and then the law is
#' freed. Every nested model's maximum is a start too, as is `init`. With over 1000 rows, the
#' candidates are compared on a fixed subsample, and only the close ones are finished on all rows.
#' Under a narrow peak, the best fits that pass exactly through some rows are further starts.
#' Each climb is by L-BFGS, with the gradient of [score_scalemix()], in coordinates that the current
#' `sigma` whitens. Time and memory grow in proportion to the rows.
#'
#' No search can rule out a higher maximum. They are most numerous where the density has a cusp or
#' a very narrow peak, as for `"vg"` with `lambda < (p + 1) / 2` or `"lognormal"` with `sdlog` above
#' 1, since the location can then settle on any row.
#'
#' A fit or an interval that takes over a second shows its progress in an interactive session.
#'
#' @param x Numeric matrix or data frame with one observation a row, or a vector of one variable; or
#'   a formula such as `cbind(a, b) ~ z`, read as [lm()] reads it. Entries may be NA. A
#'   response may be censored or ordinal: see [censored_fits].
#' @param family String from the table below; a mixing law, such as `mix_t(4)` or any
#'   [mix_custom()], which stays fixed; or a [mix_family()].
#' @param ncp,skew Logicals: whether to estimate these; otherwise they are zero.
#' @param data Data frame, list or environment for a formula's variables, or `NULL`.
#' @param weights Numeric vector of case weights, or `NULL`. A row of weight 2 counts as two rows,
#'   in [nobs()] and the standard errors too. With a formula it is looked for in `data`.
#' @param init `NULL`, or one more start: an earlier fit; a named vector with some of the values of
#'   `coef()`; or a list with any of `location`, `beta`, `sigma`, `ncp`, `skew` and the law's
#'   parameters.
#' @param tol Positive number: the search stops when a step promises less gain than this in the log
#'   likelihood.
#' @param maxit Whole number: the most quasi-Newton steps of a climb.
#' @param ... Nothing.
#' @param subset Logical vector, indices or row names: the rows to fit. With a formula it is looked
#'   for in `data`.
#' @param na.action Function or its name, such as [na.exclude()]. With a formula the default is
#'   `getOption("na.action")`; without one, no row is dropped.
#' @param contrasts `NULL`, or a named list with the coding of some factors, as in [lm()].
#' @param fixed `NULL`, or a named vector of values at which to hold coefficients, entries of `ncp`
#'   or `skew`, or parameters of the law. The names are those of `coef()`; with one response, a
#'   term's own name will do.
#' @param factors `NULL` for a free `sigma`, or a whole number: the factors of `sigma = B B' + D`.
#'   This serves many variables, even more than there are rows. See [factor_fits].
#' @return An object of class `scalemix_mle`: see [mle_methods] and [fit_accessors]. It is a plain
#'   list that holds all that it was made from, and survives [saveRDS()]. Its elements
#'   `loglik`, `converged`, `iterations`, `limits` and `message` describe the search.
#' @references Lange, K. L., Little, R. J. A. and Taylor, J. M. G. (1989). Robust statistical
#'   modeling using the t distribution. *Journal of the American Statistical Association* 84,
#'   881-896.
#'
#'   Liu, C., Rubin, D. B. and Wu, Y. N. (1998). Parameter expansion to accelerate EM: the PX-EM
#'   algorithm. *Biometrika* 85, 755-770.
#'
#'   McNeil, A. J., Frey, R. and Embrechts, P. (2005). *Quantitative Risk Management*, chapter 3.
#'   Princeton University Press.
#'
#'   Nocedal, J. and Wright, S. J. (2006). *Numerical Optimization*, second edition, section 7.2.
#'   Springer.
#'
#'   Rousseeuw, P. J. and Van Driessen, K. (2006). Computing LTS regression for large data sets.
#'   *Data Mining and Knowledge Discovery* 12, 29-45.
#' @examples
#' x <- 100 * diff(log(EuStockMarkets))
#' fit <- mle_scalemix(x, "t")
#' fit
#' anova(fit, update(fit, skew = TRUE))
#' AIC(fit, mle_scalemix(x, "nig"), mle_scalemix(x, "normal"))
#'
#' # A robust regression, and one with missing responses.
#' summary(mle_scalemix(mpg ~ wt + hp, "t", data = mtcars))
#' mle_scalemix(cbind(log(Ozone), Solar.R) ~ Temp + Wind, data = airquality)
#'
#' # The hyperbolic distribution of one variable.
#' mle_scalemix(x[, "FTSE"], "gh", fixed = c(lambda = 1))
#' @export
mle_scalemix <- function(x, family = "t", ncp = FALSE, skew = FALSE, data = NULL, weights = NULL,
                         init = NULL, tol = 1e-9, maxit = 1000, ..., subset, na.action,
                         contrasts = NULL, fixed = NULL, factors = NULL) {
  check_no_dots(...)
  model <- read_model(x, family, ncp, skew, data, contrasts, environment())
  model <- with_fixed(with_factors(model, factors), fixed)
  source <- law_source(model$family)
  found <- (if (has_factors(model)) find_factor_maximum else find_maximum)(
    model, read_init(model, init), check_number(tol, "tol", 1e-14, 1), check_count(maxit, "maxit"),
    source$at
  )
  parts <- found$parameters
  if (has_factors(model)) parts <- with_factor_sigma(model, parts)
  # These are 1 only to rounding.
  if (!is.null(model$levels)) diag(parts$sigma)[lengths(model$levels) > 0L] <- 1
  limits <- law_labels(model$family)[found$at_limit]
  trouble <- describe_trouble(model, found, limits, source$failure())
  if (inherits(model$family, "mix_family")) users_law(model$family, parts$law)
  model <- held_model(model, parts$law, given_arguments(c("init", "tol", "maxit"), environment()))
  if (!is.null(trouble)) warn(trouble$class, "%s", trouble$message)
  fit <- list(
    format = 1L + has_factors(model), call = match.call(), model = model, parameters = parts,
    loglik = found$loglik, converged = is.null(trouble), message = trouble$message,
    iterations = found$iterations, limits = limits, held = found$held, na.action = model$na.action
  )
  if (has_factors(model)) {
    fit$limits <- c(limits, heywood_labels(model, parts))
    fit <- c(fit, standardized_factors(model, parts))
  }
  `class<-`(fit, "scalemix_mle")
}

#' Why a search's end is no sound fit, from `words()`; NULL if it is one
#' @inheritParams less_offset
#' @param found List from `find_maximum()`.
#' @param limits Character vector.
#' @param failure String: the last error of the user's `law`; or NULL.
#' @noRd
describe_trouble <- function(model, found, limits, failure) {
  drifts <- paste(c("`ncp`", "`skew`")[c(model$ncp, model$skew)], collapse = " and ")
  after <- if (is.null(failure)) "" else paste(" On the way,", failure)
  switch(found$outcome,
    out_of_steps = words(
      "convergence", "No convergence in `maxit` = %d steps; the next would gain %.2g. %s%s",
      found$iterations, found$detail, "Pass this fit as `init` to go on.", after
    ),
    stalled = words(
      "convergence", "No convergence: the search stalled with %.2g still to gain.%s",
      found$detail, after
    ),
    unidentified = words(
      "convergence", "`%s` is not identified: the scale of `sigma` %s.",
      law_labels(model$family)[[found$detail]], "and the other parameters can do all that it does"
    ),
    drift_dominates = words(
      "limit", "`sigma` runs to a singular limit, in which %s alone must explain the spread %s",
      drifts, paste(
        "in one direction. The search stopped on the way there, so nothing is settled.",
        describe_gain(found$detail)
      )
    ),
    drift_aliased = words(
      "limit", "W hardly varies in this fit, so %s cannot be told from the location. %s", drifts,
      "The search stopped at the limit of its range, and their values mean little."
    ),
    out_of_range = words(
      "limit", "%s ran to the limit of the range searched%s.", enumerate(limits, "`"),
      if (nzchar(drifts)) sprintf(", where %s may mean little", drifts) else ""
    ),
    unscaled = words(
      "limit", "`omega` runs toward its limit of 0, where the variance is infinite, so %s. %s",
      "the scale of `sigma` is not determined", "Use \"t\" for tails as heavy as these."
    ),
    surpassed = words(
      "collapse", "A fixed member of the family fits better than any local maximum. %s",
      if (is.null(found$cause)) "No climb from it settles." else collapse_message(found$cause)
    ),
    interpolates = words(
      "collapse", "The fit passes all but exactly through row %s. %s",
      row_of(model$x, found$detail), too_few_for_tails
    ),
    only_local = words(
      "collapse", "This is only a local maximum. %s", collapse_message(found$cause)
    ),
    too_few_rows = words(
      "limit", "The fit is the normal's, but %s rows are too few to show the tails %s. %s",
      format(count_rows(model)), sprintf("of %d variable(s) in this model", ncol(model$x)),
      "Use more rows, or fix the tails, as with `family = mix_t(4)`."
    ),
    unbounded = words(
      "collapse", "This is only a local maximum: with %s rows and tails this heavy, %s. %s",
      format(count_rows(model)), "the likelihood is unbounded around any exact fit to a few rows",
      paste0("Use more rows or fewer terms, ", lighter_tails, ".")
    ),
    many_maxima = words(
      "collapse", "The density's peak is nearly a pole, so the likelihood has %s. %s",
      "a local maximum near almost every row, and this is only the highest that was found",
      "Use a law with a rounder peak, such as `mix_t(4)`."
    ),
    level_in_sigma = words("limit", "%s The search stopped on the way.", level_sigma),
    untold = words(
      "limit", "These responses hardly tell %s. %s", untold_label(model, found$cause),
      without_untold(found$cause)
    ),
    pole = words(
      "collapse", "The location collapses onto row %s, where the density is %s. %s",
      row_of(model$x, found$detail), "infinite, or nearly so",
      "The location returned is that of a density with a rounded peak."
    )
  )
}

#' @param gain Number: what is left to gain on the way to a limit; NULL if that is not known.
#' @noRd
describe_gain <- function(gain) {
  if (is.null(gain)) {
    "It is not known how much higher that limit is, so AIC cannot compare."
  } else if (gain > 1) {
    "The likelihood was still rising steeply, as it does with ties, so AIC cannot compare."
  } else {
    "Its log likelihood is near that limit's."
  }
}
