#' A distribution as one value
#'
#' `mv_dist()` holds the five arguments that define a distribution in [rscalemix()]: `mixing`,
#' `location`, `sigma`, `ncp` and `skew`. They are checked, and `sigma` is factored, only once.
#' `as_mv_dist()` makes one from a fit, or from a list of those arguments.
#'
#' An `mv_dist` stands in place of `mixing`, and of the four arguments after it, in [rscalemix()],
#' [dscalemix()], [pscalemix()], [qscalemix()], [mv_moments()], [loglik_scalemix()] and
#' [score_scalemix()]. The results are those that the five arguments give. Its margins, its linear
#' maps ([mv_linear()]) and its conditionals ([mv_conditional()]) are again an `mv_dist`, also where
#' their `sigma` is singular. [mv_shortfall()] gives its expected shortfall.
#'
#' It is a plain list, so it can be saved. Its parts can be read, as in `dist$location` and
#' `as.matrix(dist$sigma)`, but an object whose numbers have been edited gives an error when it is
#' next used.
#'
#' @section A location for each row:
#' A regression has a distribution for each row of its data, and they differ in their location
#' alone. An `mv_dist` can hold all of these locations, as the rows of a matrix. Functions then give
#' one draw, probability or quantile for each row. [mv_moments()] and `plot()` need a single
#' location, and so does [mv_conditional()] unless the law is the normal.
#'
#' @param mixing A mixing law: see [mixing_laws].
#' @param location Numeric vector, one number for all variables, or a matrix with one row for each
#'   observation; zero if missing.
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix; the identity if missing. For
#'   one variable it is a number, the square of the scale.
#' @inheritParams rscalemix
#' @param x A result of [mle_scalemix()] or [fit_scalemix()], whose estimates are taken from
#'   [coef()]; a list from `coef(flat = FALSE)` or from [mv_conditional()]; or an `mv_dist`.
#' @param newdata Data frame of covariates, for a fit with a formula; `NULL` for the rows that
#'   were fitted, or for one row if the formula has no covariate or offset.
#' @return An object of class `mv_dist`: a list of `mixing`, `location`, `sigma` (a [cov_factor()]),
#'   `ncp` and `skew`.
#' @seealso [mv_dist_methods] for margins, moments, quantiles and draws, and [plot.mv_dist()].
#' @examples
#' sigma <- matrix(c(1, 0.6, 0.6, 2), 2)
#' d <- mv_dist(mix_t(6), c(bond = 0.02, stock = 0.1), sigma, skew = c(0, -0.05))
#' d
#' rscalemix(3, d)
#' pscalemix(upper = -2, mixing = d)
#' mv_conditional(d, given = "stock", values = -4)
#'
#' # The 95% quantile of the stopping distance at two speeds.
#' fit <- mle_scalemix(dist ~ speed, "t", data = cars)
#' qscalemix(0.95, as_mv_dist(fit, data.frame(speed = c(10, 20))))
#' @export
mv_dist <- function(mixing, location, sigma, ncp = 0, skew = 0) {
  make_dist(as_given(mixing), as_given(location), as_given(sigma), ncp, skew)
}

#' @rdname mv_dist
#' @export
as_mv_dist <- function(x, newdata = NULL) {
  expected <- "a fit, or a list from `coef(flat = FALSE)` or `mv_conditional()`"
  if (missing(x)) abort_value("x", expected)
  if (inherits(x, c("scalemix_mle", "scalemix_fit"))) {
    return(dist_of_fit(x, newdata))
  }
  if (!is.null(newdata)) abort("argument", "`newdata` needs `x` to be a fit.")
  if (inherits(x, "mv_dist")) {
    return(check_dist(x, "x"))
  }
  if (!is.list(x) || is.object(x)) abort_value("x", expected, x)
  dist_of_list(x)
}

#' @inheritParams is_posterior
#' @inheritParams with_new_rows
#' @noRd
dist_of_fit <- function(fit, newdata) {
  model <- model_of(fit)
  if (!is.null(model$design)) {
    model <- with_new_rows(model, newdata, FALSE)
    lacking <- which(!has_location(model))
    if (nrow(model$x) == 0L) abort("argument", "`newdata` has no rows.")
    if (length(lacking) > 0L) {
      row <- row_of(model$design, lacking[[1L]])
      abort("argument", "Row %s of `newdata` lacks a covariate, so it has no location.", row)
    }
  } else if (!is.null(newdata)) {
    abort(
      "argument", "`newdata` gives covariates, but this fit has no formula. %s",
      "`mv_conditional()` gives some of its variables from the others."
    )
  }
  parts <- as_arguments(model, parts_of(fit))
  if (is.null(newdata) && identical(colnames(model$design), "(Intercept)")) {
    parts$location <- if (is.null(model$offset)) parts$location[1L, ] else parts$location
  }
  dist_of_list(parts)
}

#' @param parts List of the arguments of `mv_dist()`, where `mean` may stand for `location`, and
#'   `df` for `mixing`.
#' @noRd
dist_of_list <- function(parts) {
  labels <- names(parts) %||% character(length(parts))
  roles <- labels
  roles[labels == "mean"] <- "location"
  roles[labels == "df"] <- "mixing"
  if (!all(roles %in% names(formals(mv_dist))) || anyDuplicated(roles) || !"mixing" %in% roles) {
    abort(
      "argument", "`x` must name `mixing` or `df`, and otherwise only %s; but it names %s.",
      "`location` or `mean`, `sigma`, `ncp` and `skew`",
      if (any(nzchar(labels))) enumerate(labels, "`") else "nothing"
    )
  }
  if ("df" %in% labels) parts[["df"]] <- mix_t(parts[["df"]])
  do.call(mv_dist, stats::setNames(parts, roles), quote = TRUE)
}

#' The variables' names, or NULL
#' @param dist An intact `mv_dist`.
#' @noRd
dist_labels <- function(dist) {
  names(dist$ncp)
}

#' The number of rows that have a location of their own; 1 if there is one for all
#' @inheritParams dist_labels
#' @noRd
dist_rows <- function(dist) {
  nrow(dist$location) %||% 1L
}

#' The same distribution about zero
#' @inheritParams dist_labels
#' @noRd
centred_dist <- function(dist) {
  mv_dist(dist$mixing, 0 * dist$ncp, dist$sigma, dist$ncp, dist$skew)
}

#' @inheritParams dist_labels
#' @param given,values Any objects: the arguments' values.
#' @noRd
conditional_dist <- function(dist, given, values) {
  if (dist$mixing$family != "normal") {
    return(dist_of_list(mv_conditional(
      dist$location, dist$sigma, given, values, Inf, dist$mixing, dist$ncp, dist$skew
    )))
  }
  # The normal's cases share their matrix, so there may be several.
  dist_of_list(mv_conditional(mean(dist), dist$sigma, given, values))
}
