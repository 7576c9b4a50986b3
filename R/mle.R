#' Maximum likelihood for any scale mixture
#'
#' Fits the model of [rscalemix()]: a location or a regression, `sigma`, the parameters of the
#' mixing law, and on request `ncp` and `skew`. The result does not depend on the columns' units or
#' order, and no random numbers are drawn.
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
#' A row contributes the marginal density of its observed entries, which is valid if the others are
#' missing at random. So `na.action` applies only to rows that lack a covariate, a weight or every
#' response.
#'
#' @section Limits of a family:
#' If the data's tails are no heavier than the normal's, the estimate of `df`, `shape`, `omega` or
#' `lambda` is `Inf`, and that of `sdlog` is 0. The fit is then the normal one. In `"gh"`, `omega`
#' may reach 0, which is a t or a variance gamma. These are true maxima, so there is no warning:
#' `print()` says so, and the element `limits` names the parameters.
#'
#' @section Several maxima:
#' These likelihoods can have several local maxima. They can also be unbounded at *degenerate*
#' solutions, in which the distribution collapses onto some of the rows. The estimate is the highest
#' maximum found that is not degenerate, or a limit as above.
#'
#' If a fit gives no warning, its log likelihood is at least that of `init`, that of any model
#' nested in it, and that of every non-degenerate fit with fixed tail parameters that the search
#' tried.
#'
#' Two kinds of solution are penalised in this comparison, because their likelihood is inflated
#' whatever the data. The density of a variance gamma with `lambda < (p + 1) / 2` has an infinite
#' slope at its centre. Its regression can pass exactly through as many rows as it has terms, and
#' the contribution of those rows grows without bound as `lambda` falls to `p / 2`. So 1 is
#' subtracted from its log likelihood for each term, and likewise for a law that is nearly such a
#' variance gamma. A solution on the way to a singular `sigma` with an unbounded likelihood has the
#' same penalty, plus 2. The penalties only rank the candidates, and are not part of `logLik()`.
#'
#' @section Errors and warnings:
#' If there is no regular maximum, one of these conditions names the cause.
#'
#' * `scalemix_error_argument`: the data cannot identify the model. There are too few rows; or a
#'   column is constant, redundant or never observed; or two columns are never observed together; or
#'   a term is aliased in the rows where one response is observed. A term that is aliased in all
#'   rows is no error, and gets NA as in [lm()].
#' * `scalemix_error_collapse`: every search degenerates onto identical rows, onto tied values in a
#'   column, or onto rows that lie in one plane.
#' * `scalemix_warning_collapse`: the location converges to one row, where the density is infinite.
#'   This is common for `"laplace"` with two or more variables, and for `"vg"` with
#'   `lambda <= p / 2`. The location returned maximises a likelihood whose peak is smoothed over a
#'   tenth of a standard deviation. The other parameters maximise the true likelihood at that
#'   location. If that row is repeated in the data, the fit may end in the error above instead.
#' * `scalemix_warning_collapse` is also raised for a maximum that is only local. There are three
#'   causes. With heavier tails, the likelihood may be higher and keep rising toward a degenerate
#'   solution. The estimated tails may be so heavy that any exact fit to a few rows has an unbounded
#'   likelihood. Or the density's peak may be nearly infinite. The data then do not determine how
#'   heavy the tails are, so fix them or use [fit_scalemix()]. `"vg"` and `"gh"` often end this way
#'   with under 30 rows for each parameter, above all with one variable.
#' * `scalemix_warning_limit`: the fit is on a boundary of the parameter space. Most often `sigma`
#'   becomes singular in the direction of `ncp` or `skew`, which is common with light tails or few
#'   rows. The log likelihood is then within about 1 of its supremum, unless the message says
#'   otherwise. The other causes are that the tails of `"nig"` or `"gh"` are too heavy for a
#'   covariance to exist; that a parameter leaves the range searched; that the law is so nearly
#'   normal that `ncp` or `skew` is confounded with the location; and that the fit is normal only
#'   because there are hardly more rows than variables and terms.
#' * `scalemix_warning_convergence`: the search did not converge, or a parameter is not identified.
#'
#' After a warning, `converged` is `FALSE` and `print()` repeats the message.
#'
#' @section Method:
#' The search starts from the normal fit, from a t fit with 4 degrees of freedom, and from
#' high-breakdown fits to half of the rows (least trimmed squares and minimum covariance
#' determinant). From each start, the model is first fitted with the tail parameters fixed at a few
#' values, from light tails to very heavy ones, and then with those parameters free. The fit of
#' every nested model is a start too, as is `init`. If the density has a narrow peak, so are the
#' best regressions that pass exactly through some rows.
#'
#' Each search uses L-BFGS with the gradient of [score_scalemix()], in coordinates standardized by
#' the current `sigma`. With over 1000 rows, the candidates are compared on a fixed subsample, and
#' only those close to the best are refined on all rows. Time and memory grow in proportion to the
#' rows.
#'
#' No search can rule out a higher maximum. Local maxima are most numerous where the density has a
#' cusp or a very narrow peak, as for `"vg"` with `lambda < (p + 1) / 2` or `"lognormal"` with
#' `sdlog` above 1, since the location can then settle on any row.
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
#' @param maxit Whole number: the most quasi-Newton steps in one search.
#' @param ... Must be empty. The arguments after it must be named in full.
#' @param subset Logical vector, indices or row names: the rows to fit. With a formula it is looked
#'   for in `data`.
#' @param na.action Function or its name, such as [na.exclude()]. With a formula the default is
#'   `getOption("na.action")`; without one, no row is dropped.
#' @param contrasts `NULL`, or a named list with the coding of some factors, as in [lm()].
#' @param fixed `NULL`, or a named vector of values at which to hold coefficients, entries of `ncp`
#'   or `skew`, or parameters of the law. The names are those of `coef()`; with one response, a
#'   term's own name will do.
#' @param factors `NULL` for a free `sigma`, or a whole number: the number of factors in
#'   `sigma = B B' + D`. A factor model can have many variables, even more than there are rows. See
#'   [factor_fits].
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
      "limit", "These responses carry little information about %s. %s",
      untold_label(model, found$cause), without_untold(found$cause)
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
