# What either kind of fit knows of its parameters: their values, and how uncertain those are.

#' @param fit A `scalemix_mle` or a `scalemix_fit`.
#' @noRd
is_posterior <- function(fit) {
  inherits(fit, "scalemix_fit")
}

#' @inheritParams is_posterior
#' @inheritParams fit_model
#' @noRd
model_of <- function(fit, needed = NULL) {
  if (is_posterior(fit)) fit_model(fit, needed) else check_mle(fit)$model
}

#' The estimates or the posterior means, as parts
#' @inheritParams is_posterior
#' @noRd
parts_of <- function(fit) {
  if (is_posterior(fit)) mean_parts(fit) else check_mle(fit)$parameters
}

#' A list of parts over which to average: the estimates, or draws from all along the chains
#' @inheritParams is_posterior
#' @param most Integer.
#' @noRd
spread_parts <- function(fit, most = 200L) {
  if (!is_posterior(fit)) {
    return(list(parts_of(fit)))
  }
  model <- fit_model(fit)
  draws <- some_draws(fit)
  # A user's law may take a hundredth of a second to make.
  if (inherits(model$family, "mix_family")) most <- min(most, 200L)
  places <- part_places(model)
  rows <- unique(round(seq(1, nrow(draws), length.out = most)))
  lapply(rows, function(row) split_flat(model, draws[row, ], places))
}

#' The mean over those of something that each gives
#' @inheritParams is_posterior
#' @param work Function of a model and parts.
#' @inheritParams less_offset
#' @noRd
averaged <- function(fit, model, work) {
  all <- spread_parts(fit)
  Reduce(function(total, parts) total + work(model, parts) / length(all), all, 0)
}

#' The positions among the fitted parameters of those that have no standard error
#' @inheritParams is_posterior
#' @noRd
known_places <- function(fit) {
  model <- model_of(fit)
  held <- held_places(model)
  if (is_posterior(fit)) {
    return(held)
  }
  places <- part_places(model)
  at_limit <- places$law[law_labels(model$family) %in% fit$limits]
  at_limit <- c(at_limit, places[["sd"]][fit$parameters[["sd"]] == 0])
  unique(c(held, at_limit, if (is_at_normal(fit)) c(places$ncp, places$skew)))
}

#' For each parameter, its response if it is a coefficient or a drift that was estimated; else NA
#' @inheritParams is_posterior
#' @noRd
shift_responses <- function(fit) {
  model <- model_of(fit)
  p <- ncol(model$x)
  places <- part_places(model)
  response <- rep(NA_integer_, sum(lengths(places)))
  response[places$beta] <- rep(seq_len(p), each = length(places$beta) / p)
  response[c(places$ncp, places$skew)] <- rep_len(seq_len(p), p * (model$ncp + model$skew))
  replace(response, known_places(fit), NA)
}

#' For each response, its observed `rows`, the `terms` that they must tell, and the `df` that remain
#' @inheritParams is_posterior
#' @noRd
response_counts <- function(fit) {
  model <- model_of(fit)
  p <- ncol(model$x)
  total <- function(weights) {
    is_whole <- !anyNA(model$x) || is.null(fit$model)
    if (is_whole) rep(sum(weights), p) else unname(colSums(weights * !is.na(model$x)))
  }
  weights <- model$weights %||% rep(1, nrow(model$x))
  # Weights with a mean below 1 cannot be counts.
  rows <- pmax(total(weights), total(weights > 0))
  terms <- tabulate(shift_responses(fit), p)
  list(rows = rows, terms = terms, df = rows - terms)
}

#' The degrees of freedom of each response's tests. A posterior's spread needs no such allowance,
#' and for censored rows there is no theory of one.
#' @inheritParams is_posterior
#' @noRd
test_df <- function(fit) {
  df <- response_counts(fit)$df
  replace(df, is_posterior(fit) | has_latent(fit$model) | df <= 0, Inf)
}

#' The covariance of some fitted parameters, with the corrections of `confint()`. Those that are
#' known have none.
#' @inheritParams is_posterior
#' @param places Integer vector.
#' @noRd
corrected_covariance <- function(fit, places) {
  if (is_posterior(fit)) {
    return(unname(stats::cov(some_draws(fit)[, places, drop = FALSE])))
  }
  check_joint_size(fit, length(places))
  covariance <- matrix(0, length(places), length(places))
  is_free <- !places %in% known_places(fit)
  if (any(is_free)) {
    free <- as.integer(places[is_free])
    own <- match(free, c(busy_places(fit), if (has_factors(fit$model)) variance_places(fit$model)))
    found <- if (has_factors(fit$model)) {
      factor_errors(without_idle_drifts(fit), own, TRUE)
    } else {
      estimate_covariance(without_idle_drifts(fit), own, law_source(fit$model$family)$at)
    }
    warn_of_information(fit, found)
    covariance[is_free, is_free] <- (found %||% NA) * tcrossprod(small_sample(fit, free)$factor)
  }
  covariance
}

#' The `factor` on the standard errors of some estimates, and the `df` of their t distributions
#' @inheritParams corrected_covariance
#' @noRd
small_sample <- function(fit, places) {
  counts <- lapply(response_counts(fit), `[`, shift_responses(fit)[places])
  warn_of_coverage(fit, counts$rows / counts$terms)
  is_shift <- !is.na(counts$df) & counts$df > 0 & !has_latent(fit$model)
  factor <- sqrt(ifelse(is_shift, counts$rows / counts$df, 1))
  list(factor = factor, df = ifelse(is_shift, counts$df, Inf))
}

#' The derivative of a function of the parts, by a central difference in one of the law's parameters
#' @inheritParams flatten_parts
#' @param f Function of parts.
#' @param k Integer.
#' @noRd
by_law <- function(model, parts, f, k) {
  bounds <- vapply(family_bounds(model$family), `[[`, 0, k)
  room <- min(abs(parts$law[[k]] - bounds))
  size <- if (is.finite(bounds[[1L]])) room else min(room, max(abs(parts$law[[k]]), 0.1))
  by_difference(parts, f, "law", replace(0 * seq_along(parts$law), k, 1e-4 * size)) / (1e-4 * size)
}

#' Half the change in a function as one of the parts goes from a step below to a step above
#' @inheritParams by_law
#' @param name String.
#' @param step Numeric vector or matrix.
#' @noRd
by_difference <- function(parts, f, name, step) {
  at <- function(sign) f(replace(parts, name, list(parts[[name]] + sign * step)))
  (at(1) - at(-1)) / 2
}
