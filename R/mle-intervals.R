#' Standard errors and intervals of a maximum likelihood fit
#'
#' `vcov()` gives the covariance of the estimates, and `confint()` their intervals. Both compute the
#' information matrix anew on each call. A parameter that is `fixed`, or is estimated at a limit of
#' its range, is treated as known. Its entries are NA, as are those of an aliased term.
#'
#' @section The covariance:
#' `type = "observed"` inverts the observed information. If the density has a cusp, as the Laplace's
#' has, the log likelihood has no second derivative in the location. That part of the information is
#' then the average slope of the score over a few standard errors.
#'
#' `type = "sandwich"` gives the robust covariance of White (1982). It is valid in large samples
#' even if the family is wrong, or the scale varies from row to row.
#'
#' The whole matrix has about `p^4 / 4` entries for p variables. Above 30 variables `confint()`
#' does without it, and finds only the variances that `parm` asks for.
#'
#' @section Wald intervals:
#' The intervals for coefficients, `ncp` and `skew` are corrected for small samples, so that the
#' normal family gives the intervals of [lm()]. For a response with n observed values and k such
#' parameters, the variance is multiplied by `n / (n - k)`, and the quantile is the t's with `n - k`
#' degrees of freedom. A heavy-tailed fit also tends to pass close to a few rows, which makes the
#' observed information at the estimate too large. So the information for the coefficients is the
#' average slope of the score over `sqrt(3 * (k + 1))` standard errors on each side of the estimate.
#'
#' With fewer than 8 rows for each coefficient, even the corrected 95% intervals may cover the truth
#' less than 90% of the time. If the mixing law is fixed, that threshold is 4 rows, and the normal
#' family has none. Below it, `confint()` and `summary()` give a warning of class
#' `scalemix_warning_coverage`. Use the intervals of [fit_scalemix()] for such data.
#'
#' Wald intervals of variances and of a law's bounded parameters are taken on a log or logit scale,
#' so that they stay in range.
#'
#' @section Profile intervals:
#' `method = "profile"` gives the values that a likelihood ratio test does not reject: those at
#' which the maximum over all other parameters is within `qchisq(level, 1) / 2` of the fit's. They
#' are the best choice for the parameters of the mixing law, and work even when the estimate is at a
#' limit, such as `df = Inf`. They have no correction for small samples. Only the interval around
#' the estimate is returned, although another maximum outside it may be nearly as high.
#'
#' Each endpoint costs a few fits. An endpoint is NA, with a warning, if the fit degenerates before
#' it is reached. The interval for an entry of `ncp` or `skew` is the whole real line if the test
#' does not reject the normal, because under the normal those parameters only shift the location.
#'
#' @param object A result of [mle_scalemix()].
#' @param ... Unused; an argument here gives a warning.
#' @param type String, for `vcov()` only: `"observed"` or `"sandwich"`.
#' @param complete Logical: whether to keep the rows and columns that are NA.
#' @param parm Vector of names or indices of parameters; by default all. With one response, a term's
#'   name will do.
#' @param level Number between 0 and 1.
#' @param method String: `"wald"` or `"profile"`.
#' @return A matrix with a row for each parameter.
#' @references Louis, T. A. (1982). Finding the observed information matrix when using the EM
#'   algorithm. *Journal of the Royal Statistical Society B* 44, 226-233.
#'
#'   White, H. (1982). Maximum likelihood estimation of misspecified models. *Econometrica* 50,
#'   1-25.
#' @examples
#' fit <- mle_scalemix(log(Ozone) ~ Temp + Wind, data = airquality)
#' confint(fit, c("Temp", "Wind"))
#' confint(fit, "df", method = "profile")
#' sqrt(diag(vcov(fit, type = "sandwich")))
#' @importFrom stats vcov
#' @export
vcov.scalemix_mle <- function(object, ..., type = c("observed", "sandwich"), complete = TRUE) {
  warn_of_dots(...)
  type <- check_choice(type, "type", c("observed", "sandwich"))
  complete <- check_flag(complete, "complete")
  fit <- without_idle_drifts(check_mle(object))
  labels <- flat_labels(object$model)
  if (type == "sandwich") refuse_factors(fit$model, "sandwich covariance")
  found <- if (has_factors(fit$model)) {
    factor_errors(fit, seq_along(busy_places(object)), TRUE)
  } else {
    inverse_information(fit, type == "sandwich", law_source(fit$model$family)$at)
  }
  warn_of_information(object, found)
  if (NROW(found) < length(labels)) {
    own <- if (!is.null(found)) busy_places(object)
    found <- `[<-`(matrix(NA_real_, length(labels), length(labels)), own, own, found %||% NA)
  }
  dimnames(found) <- list(labels, labels)
  known <- known_places(object)
  if (length(known) > 0L) {
    found[known, ] <- found[, known] <- NA
    if (!complete) found <- found[-known, -known, drop = FALSE]
  }
  if (complete) with_aliased(object$model, found) else found
}

#' @rdname vcov.scalemix_mle
#' @importFrom stats confint
#' @export
confint.scalemix_mle <- function(object, parm, level = 0.95, ..., method = c("wald", "profile")) {
  warn_of_dots(...)
  estimate <- coef(object, complete = FALSE)
  probs <- interval_probs(level)
  method <- check_choice(method, "method", c("wald", "profile"))
  parameter_table(object$model, parm, names(probs), function(places) {
    bounds <- parameter_bounds(object$model)[, places, drop = FALSE]
    if (method == "profile") {
      return(profile_limits(object, places, bounds, probs))
    }
    errors <- standard_errors(object, places)
    steps <- errors$error * outer(errors$df, probs, function(df, prob) stats::qt(prob, df))
    wald_limits(estimate[places], steps, bounds)
  })
}

#' Whether a named family's fit is the normal's
#' @inheritParams print_verdict
#' @noRd
is_at_normal <- function(fit) {
  law <- fit$parameters$law
  normal <- if (identical(fit$model$family, "lognormal")) 0 else Inf
  is.character(fit$model$family) && length(fit$limits) > 0L && identical(law[length(law)], normal)
}

#' At the normal, a drift is one with the location, and the model is the one without drifts.
#' @inheritParams print_verdict
#' @noRd
without_idle_drifts <- function(fit) {
  if (is_at_normal(fit)) {
    is_kept <- fit$model$fixed$places %in% busy_places(fit)
    fit$model[c("ncp", "skew")] <- FALSE
    fit$model$fixed <- if (any(is_kept)) lapply(fit$model$fixed, `[`, is_kept)
  }
  fit
}

#' The places of the parameters that such a fit keeps
#' @inheritParams print_verdict
#' @noRd
busy_places <- function(fit) {
  places <- part_places(fit$model)
  setdiff(unlist(places), if (is_at_normal(fit)) c(places$ncp, places$skew))
}

#' @inheritParams print_verdict
#' @param found Numeric vector or matrix; NULL if the information has no inverse.
#' @noRd
warn_of_information <- function(fit, found) {
  if (is.null(found)) {
    warn("convergence", "The information is not positive definite: there are no standard errors.")
  } else if (!fit$converged) {
    warn("convergence", "The fit is no maximum, so its standard errors may mean little.")
  }
}

#' @inheritParams print_verdict
#' @param rows Numeric vector: the rows for each coefficient, of the responses that are asked about.
#' @noRd
warn_of_coverage <- function(fit, rows) {
  model <- fit$model
  has_tails <- !all(part_places(model)$law %in% model$fixed$places)
  least <- if (has_tails) 8 else if (family_kind(model$family) == "normal") 0 else 4
  if (any(rows < least, na.rm = TRUE)) {
    warn(
      "coverage", "With %.3g rows for each coefficient, %s. %s", min(rows, na.rm = TRUE),
      "a robust fit's standard errors may be too small, and its intervals too short",
      "Take intervals from the posterior, by `fit_scalemix()`."
    )
  }
}

#' The standard `error` of some estimates, and the `df` of their t distributions
#' @inheritParams print_verdict
#' @param places Integer vector: positions among the fitted parameters.
#' @noRd
standard_errors <- function(fit, places) {
  errors <- list(error = rep(NA_real_, length(places)), df = rep(Inf, length(places)))
  is_free <- !places %in% known_places(fit)
  if (!any(is_free)) {
    return(errors)
  }
  own <- match(places[is_free], busy_places(fit))
  found <- if (has_factors(fit$model)) {
    list(local = c(factor_errors(without_idle_drifts(fit), own, FALSE)))
  } else {
    estimate_variances(without_idle_drifts(fit), own, law_source(fit$model$family)$at)
  }
  warn_of_information(fit, found$local)
  correction <- small_sample(fit, places[is_free])
  local <- found$local %||% rep(NA_real_, sum(is_free))
  variances <- ifelse(is.finite(correction$df), found$averaged %||% local, local)
  errors$error[is_free] <- sqrt(variances) * correction$factor
  errors$df[is_free] <- correction$df
  errors
}

#' The two tail probabilities of an interval, named as `confint()` names them
#' @param level Any object: the argument's value.
#' @noRd
interval_probs <- function(level) {
  probs <- 0.5 + c(-0.5, 0.5) * check_number(level, "level", 0, 1)
  labels <- format(100 * probs, trim = TRUE, scientific = FALSE, digits = 3L)
  stats::setNames(probs, paste(labels, "%"))
}

#' A matrix with each parameter's lower and upper bound as a column
#' @inheritParams less_offset
#' @noRd
parameter_bounds <- function(model) {
  places <- part_places(model)
  bounds <- matrix(c(-Inf, Inf), 2L, sum(lengths(places)))
  bounds[, places$law] <- do.call(rbind, family_bounds(model$family))
  are_ordinal <- outer(lengths(model$levels) > 0L, lengths(model$levels) > 0L, "&")
  bounds[, places$sigma[which(are_ordinal[lower.tri(are_ordinal, diag = TRUE)])]] <- c(-1, 1)
  if (isFALSE(model$has_first_cut)) bounds[1L, places$cut] <- 0
  bounds[1L, places[["sd"]] %||% variance_places(model)] <- 0
  bounds
}

#' @param estimate Numeric vector.
#' @param steps Numeric matrix, with a row for each: the ends' distances on the natural scale.
#' @param bounds Numeric matrix, with a column for each.
#' @noRd
wald_limits <- function(estimate, steps, bounds) {
  limits <- estimate + steps
  for (k in which(colSums(is.finite(bounds)) > 0)) {
    limits[k, ] <- bounded_interval(estimate[[k]], steps[k, ], bounds[1L, k], bounds[2L, k])
  }
  limits
}

#' The ends of a Wald interval that is taken on a log or logit scale
#' @param estimate,lower,upper Numbers.
#' @param steps Numeric vector: the ends' distances on the natural scale.
#' @noRd
bounded_interval <- function(estimate, steps, lower, upper) {
  above <- estimate - lower
  below <- upper - estimate
  if (is.infinite(upper)) {
    return(lower + above * exp(steps / above))
  }
  if (is.infinite(lower)) {
    return(upper - below * exp(-steps / below))
  }
  lower + (upper - lower) * stats::plogis(log(above / below) + steps * (1 / above + 1 / below))
}

#' @inheritParams standard_errors
#' @inheritParams wald_limits
#' @param probs Numeric vector from `interval_probs()`.
#' @noRd
profile_limits <- function(fit, places, bounds, probs) {
  refuse_factors(fit$model, "profile intervals")
  if (!fit$converged) {
    warn("convergence", "The fit is no maximum, so its profile intervals may mean little.")
  }
  parts <- part_places(fit$model)
  is_free <- !places %in% setdiff(known_places(fit), setdiff(parts$law, fit$model$fixed$places))
  # They only set the first step of each search.
  errors <- suppressWarnings(standard_errors(fit, places))$error
  ends <- profile_ends(
    fit, as.integer(places[is_free]), c(rbind(bounds, errors)[, is_free]), fit$loglik,
    stats::qnorm(probs[[2L]]), law_source(fit$model$family)$at
  )
  limits <- matrix(NA_real_, length(places), 2L)
  limits[is_free, ] <- matrix(replace(ends, is.nan(ends), NA), ncol = 2L, byrow = TRUE)
  if (anyNA(ends)) {
    labels <- flat_labels(fit$model)[places[is_free & is.na(rowSums(limits))]]
    warn(
      "collapse", "The likelihood collapses before the interval of %s ends, so that end is NA.",
      enumerate(labels, "`")
    )
  }
  limits
}
