# Methods for sandwich.

#' @rawNamespace S3method(sandwich::estfun, scalemix_mle, estfun_fit)
#' @rawNamespace S3method(sandwich::estfun, scalemix_fit, estfun_fit)
#' @rawNamespace S3method(sandwich::bread, scalemix_mle, bread_fit)
#' @rawNamespace S3method(sandwich::bread, scalemix_fit, bread_fit)
#' @rawNamespace S3method(sandwich::vcovHC, scalemix_mle, vcov_hc_fit)
#' @rawNamespace S3method(sandwich::vcovHC, scalemix_fit, vcov_hc_fit)
#' @rawNamespace S3method(sandwich::vcovBS, scalemix_mle, vcov_bs_fit)
#' @rawNamespace S3method(sandwich::vcovBS, scalemix_fit, vcov_bs_fit)
NULL

#' @inheritParams is_posterior
#' @noRd
maximum_model <- function(fit) {
  if (is_posterior(fit)) {
    abort("argument", "`x` is a posterior, and this needs a result of `mle_scalemix()`.")
  }
  model_of(fit)
}

#' @inheritParams tidy_fit
#' @noRd
estfun_fit <- function(x, ...) {
  warn_of_dots(...)
  scores <- row_scores(x)
  # sandwich's factor n / (n - k) would make the variances negative.
  if (nrow(scores) <= ncol(scores)) {
    abort(
      "argument", "`x` has %d parameters and only %d rows. Use `vcovHC()` or `vcovBS()`.",
      ncol(scores), nrow(scores)
    )
  }
  # sandwich changes this element, to be given no rows of NA.
  stats::naresid(x[["na.action"]], scores)
}

#' Each row's score of each parameter that was estimated, times its weight
#' @inheritParams is_posterior
#' @noRd
row_scores <- function(fit) {
  model <- maximum_model(fit)
  refuse_factors(model, "scores by row, which a sandwich needs. Use `vcovBS()`")
  parts <- fit$parameters
  rows <- counted_rows(model)
  law <- rows_law(model, parts, rows)
  p <- ncol(model$x)
  seen <- latent_rows(model, parts, rows)
  # A row that is exactly on a cusp has no slope there, so it is moved off by a rounding error.
  is_exact <- exact_entries(model)[rows, , drop = FALSE]
  is_centre <- rowSums(is_exact & model$x[rows, , drop = FALSE] != law$location) == 0
  nudge <- is_exact * is_centre %o% (1e-9 * sqrt(diag(parts$sigma)))
  moved <- function(values) values + nudge
  seen <- if (has_latent(model)) mv_censored(moved(seen$lower), moved(seen$upper)) else moved(seen)
  own <- do.call(score_scalemix, c(list(seen), law, na = "marginal", by_row = TRUE))
  design <- (model$design %||% matrix(1, length(rows)))[rows, , drop = FALSE]
  is_lower <- lower.tri(parts$sigma, diag = TRUE)
  known <- known_places(fit)
  by_parameter <- function(k, place) {
    heights <- function(at) row_logliks(seen, rows_law(model, at, rows))
    if (place %in% known) numeric(nrow(seen)) else by_law(model, parts, heights, k)
  }
  scores <- matrix(0, length(rows), length(flat_labels(model)))
  scores[rows, ] <- (model$weights[rows] %||% 1) * cbind(
    own$location[, rep(seq_len(p), each = ncol(design))] * design[, rep(seq_len(ncol(design)), p)],
    t(matrix(own$sigma, p * p)[is_lower, , drop = FALSE] * (2 - diag(p))[is_lower]),
    do.call(cbind, Map(by_parameter, seq_along(parts$law), part_places(model)$law)),
    if (model$ncp) own$ncp, if (model$skew) own$skew, cut_scores(model, rows, own)
  )
  scores <- with_names(scores, rownames(model$x), flat_labels(model))
  scores[, !seq_len(ncol(scores)) %in% known, drop = FALSE]
}

#' @inheritParams tidy_fit
#' @noRd
bread_fit <- function(x, ...) {
  warn_of_dots(...)
  nrow(maximum_model(x)$x) * vcov(x, complete = FALSE)
}

#' The covariances of MacKinnon and White (1985, Journal of Econometrics 29, 305-325)
#' @inheritParams tidy_fit
#' @param type String.
#' @noRd
vcov_hc_fit <- function(x, type = c("HC3", "HC0", "HC1", "HC2"), ...) {
  warn_of_dots(...)
  model <- maximum_model(x)
  type <- check_choice(if (identical(type, "HC")) "HC0" else type, "type", eval(formals()$type))
  rows <- counted_rows(model)
  design <- (model$design %||% matrix(1, length(rows)))[rows, , drop = FALSE]
  is_free <- array(!is.na(shift_responses(x)), dim(x$parameters$beta))
  design <- design[, rowSums(is_free) > 0, drop = FALSE]
  left <- if (type %in% c("HC2", "HC3")) {
    # Under robustness weights, a row on the density's peak would have a leverage of 1.
    1 - stats::hat(sqrt(model$weights[rows] %||% 1) * design, intercept = FALSE)
  }
  if (!isTRUE(all(left > 1e-6))) {
    abort("argument", "A row has a leverage of 1, so `type` must be \"HC0\" or \"HC1\".")
  }
  factors <- switch(type,
    HC0 = 1, HC1 = sum(rows) / (sum(rows) - ncol(design)), HC2 = 1 / left, HC3 = 1 / left^2
  )
  crossprod(sqrt(factors) * row_scores(x)[rows, , drop = FALSE] %*% vcov(x, complete = FALSE))
}

#' The covariance of fits to resampled rows, or clusters
#' @inheritParams tidy_fit
#' @param cluster Vector, formula or NULL.
#' @param R Whole number.
#' @noRd
vcov_bs_fit <- function(x, cluster = NULL, R = 250, ...) {
  warn_of_dots(...)
  model <- maximum_model(x)
  if (is_formula(cluster)) {
    cluster <- stats::model.frame(cluster, stats::expand.model.frame(x, cluster), na.action = NULL)
  }
  cluster <- as.data.frame(cluster %||% seq_len(nrow(model$x)))
  if (nrow(cluster) != nrow(model$x) && nrow(cluster) == given_rows(model)) {
    cluster <- cluster[row_positions(model), , drop = FALSE]
  }
  if (!identical(dim(cluster), c(nrow(model$x), 1L)) || anyNA(cluster)) {
    abort("argument", "`cluster` must be one variable, with a value for each row.")
  }
  groups <- split(seq_len(nrow(cluster)), cluster, drop = TRUE)
  first <- coef(x, complete = FALSE)
  labels <- names(first)[!seq_along(first) %in% known_places(x)]
  values <- do.call(rbind, lapply(seq_len(check_count(R, "R", 2)), function(k) {
    again <- resampled(x, unlist(groups[sample.int(length(groups), replace = TRUE)]))
    if (is.null(again)) NA * first[labels] else coef(again)[labels]
  }))
  warn_of_resamples(values)
  stats::cov(values, use = "pairwise.complete.obs")
}

#' Where `expand.model.frame()`, and so a `cluster` formula, finds a fit's own rows
#'
#' That function has no methods. It evaluates the call's `data` again in the formula's environment,
#' and calls `model.frame()` there. So here the first does nothing, and the second is the fit's.
#' @inheritParams is_posterior
#' @noRd
expansion_scope <- function(fit) {
  model <- fit$model
  home <- environment(model_terms(model))
  nothing <- function(...) nothing
  # The call may have `..1` and the like.
  scope <- do.call(function(...) environment(), vector("list", 50L))
  name <- fit$call$data
  while (is.call(name)) name <- name[[1L]]
  if (is.name(name)) scope[[as.character(name)]] <- nothing
  scope$model.frame <- function(formula, ...) {
    environment(formula) <- home
    frame <- whole_frame(formula, current_data(fit, list(home)) %||% model$data, "cluster")
    frame[row_positions(model), , drop = FALSE]
  }
  scope
}
