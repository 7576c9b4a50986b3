# Predictions, with their standard errors and intervals.

#' @inheritParams is_posterior
#' @param newdata,type,interval,level,se_fit Any objects: the arguments' values.
#' @noRd
fit_predictions <- function(fit, newdata, type, interval, level, se_fit) {
  is_response <- identical(type, "response")
  type <- prediction_type(model_of(fit), type)
  interval <- check_choice(interval, "interval", c("none", "confidence", "prediction"))
  probs <- interval_probs(check_number(level, "level", 1e-6, 1 - 1e-12))
  has_errors <- check_flag(se_fit, "se.fit") || interval != "none"
  if (type %in% c("conditional", "probabilities")) {
    if (has_errors) {
      abort(
        "argument", "`interval` and `se.fit` need `type` \"location\" or \"mean\". %s",
        "`simulate(type = \"conditional\")` shows how uncertain a missing entry is."
      )
    }
    return(plain_predictions(fit, newdata, type, is_response))
  }
  model <- with_new_rows(model_of(fit), newdata, FALSE)
  centre <- linear_predictor(fit, type, has_errors)
  found <- predictor_at(model, centre)
  result <- as_responses(model, found$value)
  if (interval != "none") {
    limits <- if (interval == "confidence") {
      confidence_limits(model, centre, probs)
    } else {
      prediction_limits(fit, model, probs)
    }
    result <- bound_limits(c(list(result), lapply(limits, as_responses, model = model)))
  }
  if (!se_fit) {
    return(result)
  }
  df <- if (ncol(model$x) == 1L) centre$df else stats::setNames(centre$df, variable_labels(model))
  error <- as_responses(model, found$error)
  list(fit = result, se.fit = error, df = df, residual.scale = sigma(fit))
}

#' @inheritParams less_offset
#' @inheritParams fit_predictions
#' @noRd
prediction_type <- function(model, type) {
  type <- type %||% if (is.null(model$design)) "conditional" else "location"
  # These are the names that lm(), glm() and polr() have.
  if (identical(type, "response")) type <- if (is.null(model$levels)) "mean" else "probs"
  if (identical(type, "probs")) type <- "probabilities"
  check_choice(type, "type", c("location", "conditional", "mean", "probabilities"))
}

#' Those that have no standard errors
#' @inheritParams fit_predictions
#' @param is_response Logical: whether one binary response gives just its second level, as in
#'   `glm()`.
#' @noRd
plain_predictions <- function(fit, newdata, type, is_response) {
  if (type == "probabilities") {
    found <- predicted_levels(fit, newdata)
    is_binary <- is_response && identical(lengths(fit$model$levels), 2L)
    return(if (is_binary) stats::setNames(found[, 2L], rownames(found)) else found)
  }
  model <- with_new_rows(model_of(fit, if (is.null(newdata)) "predict()"), newdata, TRUE)
  is_known <- exact_entries(model)
  as_responses(model, replace(averaged(fit, model, fill_in), is_known, model$x[is_known]))
}

#' A matrix as `lm()` gives it; of several responses, an array with one such slice for each
#' @param parts List of the prediction and its two limits.
#' @noRd
bound_limits <- function(parts) {
  first <- parts[[1L]]
  labels <- if (is.matrix(first)) dimnames(first) %||% list(NULL, NULL) else list(names(first))
  size <- dim(first) %||% length(first)
  array(unlist(parts, use.names = FALSE), c(size, 3L), c(labels, list(c("fit", "lwr", "upr"))))
}

#' A list of the lower limits and the upper ones, each a matrix like the responses
#' @inheritParams less_offset
#' @param limits Function from a response's number to its rows' two limits, side by side.
#' @noRd
by_response <- function(model, limits) {
  p <- ncol(model$x)
  found <- array(as.double(unlist(lapply(seq_len(p), limits))), c(nrow(model$x), 2L, p))
  lapply(1:2, function(side) array(found[, side, ], dim(model$x)) + (model$offset %||% 0))
}

#' @inheritParams predictor_at
#' @param probs Numeric vector from `interval_probs()`.
#' @noRd
confidence_limits <- function(model, predictor, probs) {
  if (!is.null(predictor$draws)) {
    return(by_response(model, function(k) {
      over_draws(model, predictor, k, function(locations) {
        t(apply(locations, 2L, stats::quantile, probs, names = FALSE, na.rm = TRUE))
      })
    }))
  }
  found <- predictor_at(replace(model, "offset", list(NULL)), predictor)
  by_response(model, function(k) {
    found$value[, k] + found$error[, k] %o% stats::qt(probs, predictor$df[[k]])
  })
}

#' Limits for a new response
#'
#' Each lies `(t / z) sqrt(d^2 n / df + z^2 se^2)` from the median. Here `d` is that distance under
#' the fitted law, `se` is the median's standard error, and `t` and `z` are the quantiles of
#' Student's and the normal law. The squares add as in Zou and Donner (2008, Statistics in Medicine
#' 27, 1693-1702). For the normal this is exact, and with many rows it is the law's own quantile.
#' @inheritParams is_posterior
#' @inheritParams confidence_limits
#' @noRd
prediction_limits <- function(fit, model, probs) {
  if (is_posterior(fit)) {
    return(predictive_limits(fit, model, probs))
  }
  predictor <- linear_predictor(fit, "median", TRUE)
  found <- predictor_at(replace(model, "offset", list(NULL)), predictor)
  quantiles <- shift_quantiles(model, fit$parameters, c(0.5, probs))
  rows <- response_counts(fit)$rows
  z <- stats::qnorm(probs[[2L]])
  by_response(model, function(k) {
    df <- predictor$df[[k]]
    squares <- (quantiles[-1L, k] - quantiles[1L, k])^2 * max(1, rows[[k]] / df)
    reach <- sqrt(outer((z * found$error[, k])^2, squares, "+"))
    found$value[, k] + reach * rep(stats::qt(probs, df) / z, each = nrow(reach))
  })
}

#' Quantiles of the posterior predictive distribution
#' @inheritParams prediction_limits
#' @noRd
predictive_limits <- function(fit, model, probs) {
  all <- spread_parts(fit, 1000L)
  # Each draw has a W from every stratum, and together they fill the strata evenly.
  strata <- if (family_kind(model$family) == "normal") 1L else max(8L, 8000L %/% length(all))
  within <- (rank((seq_along(all) * (sqrt(5) - 1) / 2) %% 1) - 0.5) / length(all)
  w <- do.call(rbind, Map(all, within, f = function(parts, share) {
    law_quantiles(family_law(model$family, parts$law), (seq_len(strata) - share) / strata)
  }))
  predictor <- drawn_predictor(model, all, function(parts) numeric(ncol(model$x)))
  by_response(model, function(k) {
    own <- vapply(all, function(at) c(at$ncp[[k]], at$skew[[k]], at$sigma[[k, k]]), numeric(3L))
    shifts <- w * (own[1L, ] + w * own[2L, ])
    scales <- w * sqrt(own[3L, ])
    over_draws(model, predictor, k, function(locations) {
      limit <- function(prob) predictive_quantiles(locations, c(shifts), c(scales), prob)
      cbind(limit(probs[[1L]]), limit(probs[[2L]]))
    })
  })
}

#' Two numbers for each row, from the draws of one response's predictor. A few rows are taken at a
#' time, to bound the memory.
#' @inheritParams predictor_at
#' @param k Integer: the response.
#' @param work Function of a matrix with a row for each draw and a column for each row.
#' @noRd
over_draws <- function(model, predictor, k, work) {
  design <- predictor_design(model)
  draws <- predictor$draws[, (k - 1L) * ncol(design) + seq_len(ncol(design)), drop = FALSE]
  found <- matrix(NA_real_, nrow(design), 2L)
  usable <- which(!is.na(rowSums(design)) & all(is.finite(draws)))
  for (rows in split(usable, seq_along(usable) %/% 500L)) {
    found[rows, ] <- work(tcrossprod(draws, design[rows, , drop = FALSE]))
  }
  found
}
