# A response's location, mean or median is its design times the coefficients, plus a shift that is
# the same in every row. So all three are linear in the coefficients and that shift.

#' A list of the `estimate`, with a column of coefficients and a shift for each response; and, if
#' it `has_errors`, their `covariance`, each response's `df`, and a posterior's `draws`.
#' `covariance_of(k)` is the block of one response.
#' @inheritParams is_posterior
#' @param type String: `"location"`, `"mean"` or `"median"`.
#' @param has_errors Logical.
#' @param is_joint Logical: whether more than those blocks is needed.
#' @inheritParams chosen_covariance
#' @noRd
linear_predictor <- function(fit, type, has_errors, given = NULL, is_joint = FALSE) {
  model <- model_of(fit)
  p <- ncol(model$x)
  is_shifted <- type != "location" && (model$ncp || model$skew)
  shift <- function(parts) {
    if (type == "mean") {
      shift_means(model, parts)
    } else if (is_shifted) {
      c(shift_quantiles(model, parts, 0.5))
    } else {
      numeric(p)
    }
  }
  predictor <- if (!is_posterior(fit)) {
    list(estimate = rbind(fit$parameters$beta, shift(fit$parameters)))
  } else if (type == "location") {
    draws <- some_draws(fit)[, part_places(model)$beta, drop = FALSE]
    is_beta <- rep(c(rep(TRUE, ncol(draws) / p), FALSE), p)
    of_draws(`[<-`(matrix(0, nrow(draws), length(is_beta)), , is_beta, draws), p)
  } else {
    drawn_predictor(model, spread_parts(fit, 1000L), shift)
  }
  warn_of_means(model, predictor$estimate[nrow(predictor$estimate), ], is_posterior(fit))
  if (!has_errors) {
    return(predictor)
  }
  with_covariance(predictor, fit, if (is_shifted) shift, given, is_joint)
}

#' @inheritParams predictor_at
#' @inheritParams delta_covariance
#' @inheritParams linear_predictor
#' @noRd
with_covariance <- function(predictor, fit, shift, given, is_joint) {
  size <- nrow(predictor$estimate)
  predictor$df <- test_df(fit)
  if (!is_joint && size > 1L && has_many_parameters(fit)) {
    return(c(predictor, covariance_of = proportional_covariances(fit)))
  }
  check_joint_size(fit, length(predictor$estimate))
  is_drawn <- is_posterior(fit) && is.null(given)
  covariance <- if (is_drawn) stats::cov(predictor$draws) else delta_covariance(fit, shift, given)
  covariance_of <- function(k) {
    own <- (k - 1L) * size + seq_len(size)
    covariance[own, own, drop = FALSE]
  }
  c(predictor, list(covariance = covariance, covariance_of = covariance_of))
}

#' @inheritParams less_offset
#' @param all List of parts.
#' @param shift Function of parts, which gives a number for each response.
#' @noRd
drawn_predictor <- function(model, all, shift) {
  draws <- lapply(all, function(parts) c(rbind(parts$beta, shift(parts))))
  of_draws(do.call(rbind, draws), ncol(model$x))
}

#' @param draws Numeric matrix, with a row for each.
#' @param p Integer: the responses.
#' @noRd
of_draws <- function(draws, p) {
  list(estimate = matrix(colMeans(draws), ncol = p), draws = draws)
}

#' Each response's mean, less its location
#' @inheritParams flatten_parts
#' @noRd
shift_means <- function(model, parts) {
  law <- family_law(model$family, parts$law)
  # The caller warns, with the responses' names.
  suppressWarnings(mean(mv_dist(law, 0 * parts$ncp, ncp = parts$ncp, skew = parts$skew)))
}

#' A column of quantiles for each response, less its location
#' @inheritParams flatten_parts
#' @param probs Numeric vector.
#' @noRd
shift_quantiles <- function(model, parts, probs) {
  margin_quantiles(family_law(model$family, parts$law), parts, probs)
}

#' @inheritParams less_offset
#' @param means Numeric vector.
#' @param is_drawn Logical: whether they are a posterior's.
#' @noRd
warn_of_means <- function(model, means, is_drawn) {
  if (!all(is.finite(means))) {
    labels <- enumerate(variable_labels(model)[!is.finite(means)], "`")
    warn(
      "moments", "The tails%s are so heavy that %s has no finite mean. Ask for the location.",
      if (is_drawn) " in some draws" else "", labels
    )
  }
}

#' The covariance of the coefficients and shifts, by the delta method
#' @inheritParams chosen_covariance
#' @param shift Function as in `drawn_predictor()`; NULL if the shifts are zero.
#' @noRd
delta_covariance <- function(fit, shift, given) {
  parts <- parts_of(fit)
  places <- part_places(fit$model)
  p <- ncol(parts$sigma)
  is_shift <- c(row(rbind(parts$beta, 0)) > nrow(parts$beta))
  wanted <- places$beta
  slopes <- matrix(0, p, 0L)
  if (!is.null(shift) && !is_at_normal(fit)) {
    sd <- sqrt(sigma_variances(parts$sigma))
    parts$sigma <- diag(sd^2, p)
    # A response's shift depends on its own drifts and variance alone, so all move at once.
    own <- function(name, step) {
      change <- by_difference(parts, shift, name, if (name == "sigma") diag(step, p) else step)
      if (name == "sigma" || length(places[[name]]) > 0L) diag(change / step, p)
    }
    laws <- which(!places$law %in% known_places(fit))
    slopes <- cbind(
      own("sigma", 1e-4 * sd^2), own("ncp", 1e-4 * pmax(sd, abs(parts$ncp))),
      own("skew", 1e-4 * pmax(sd, abs(parts$skew))),
      do.call(cbind, lapply(laws, by_law, model = fit$model, parts = parts, f = shift))
    )
    wanted <- c(wanted, variance_places(fit$model), places$ncp, places$skew, places$law[laws])
  }
  rates <- matrix(0, length(is_shift), length(wanted))
  rates[cbind(which(!is_shift), seq_along(places$beta))] <- 1
  rates[is_shift, seq_along(wanted) > length(places$beta)] <- slopes
  rates %*% chosen_covariance(fit, wanted, given) %*% t(rates)
}

#' The design, with a last column for the shift
#' @inheritParams less_offset
#' @noRd
predictor_design <- function(model) {
  ones <- matrix(1, nrow(model$x), 1L)
  cbind(model$design %||% ones, ones)
}

#' The `value` of a predictor at a model's rows, and its standard `error` if that is known
#' @inheritParams less_offset
#' @param predictor List from `linear_predictor()`.
#' @noRd
predictor_at <- function(model, predictor) {
  design <- predictor_design(model)
  shaped <- function(values) {
    rows <- if (is.null(model$design)) rownames(model$x) else rownames(model$design)
    with_names(array(values, dim(model$x)), rows, colnames(model$x))
  }
  error <- function(k) sqrt(pmax(0, rowSums(design %*% predictor$covariance_of(k) * design)))
  errors <- function() vapply(seq_len(ncol(model$x)), error, numeric(nrow(design)))
  list(
    value = shaped(design %*% predictor$estimate + (model$offset %||% 0)),
    error = if (!is.null(predictor$covariance_of)) shaped(errors())
  )
}
