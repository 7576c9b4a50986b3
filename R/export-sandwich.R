# Methods for sandwich and lmtest.

#' @rawNamespace S3method(sandwich::estfun, scalemix_mle, estfun_fit)
#' @rawNamespace S3method(sandwich::estfun, scalemix_fit, estfun_fit)
#' @rawNamespace S3method(sandwich::bread, scalemix_mle, bread_fit)
#' @rawNamespace S3method(sandwich::bread, scalemix_fit, bread_fit)
#' @rawNamespace S3method(sandwich::vcovHC, scalemix_mle, vcov_hc_fit)
#' @rawNamespace S3method(sandwich::vcovHC, scalemix_fit, vcov_hc_fit)
#' @rawNamespace S3method(lmtest::coeftest, scalemix_mle, coeftest_fit)
#' @rawNamespace S3method(lmtest::coeftest, scalemix_fit, coeftest_fit)
#' @rawNamespace S3method(lmtest::coefci, scalemix_mle, coefci_fit)
#' @rawNamespace S3method(lmtest::coefci, scalemix_fit, coefci_fit)
NULL

#' @inheritParams is_posterior
#' @noRd
maximum_model <- function(fit) {
  if (is_posterior(fit)) {
    abort("argument", "`x` is a posterior, which has no estimating functions. Use `mle_scalemix()`.")
  }
  model_of(fit)
}

#' Each row's score of each parameter that was estimated, times its weight
#' @inheritParams tidy_fit
#' @noRd
estfun_fit <- function(x, ...) {
  warn_of_dots(...)
  model <- maximum_model(x)
  parts <- x$parameters
  rows <- counted_rows(model)
  law <- rows_law(model, parts, rows)
  p <- ncol(model$x)
  seen <- unname(model$x[rows, , drop = FALSE])
  # A row that is exactly on a cusp has no slope there, so it is moved off by a rounding error.
  is_centre <- rowSums(seen != law$location, na.rm = TRUE) == 0
  seen[is_centre, ] <- seen[is_centre, ] + rep(1e-9 * sqrt(diag(parts$sigma)), each = sum(is_centre))
  own <- do.call(score_scalemix, c(list(seen), law, na = "marginal", by_row = TRUE))
  design <- (model$design %||% matrix(1, length(rows)))[rows, , drop = FALSE]
  is_lower <- lower.tri(parts$sigma, diag = TRUE)
  known <- known_places(x)
  by_parameter <- function(k, place) {
    heights <- function(at) row_logliks(seen, rows_law(model, at, rows))
    if (place %in% known) numeric(nrow(seen)) else by_law(model, parts, heights, k)
  }
  scores <- matrix(0, length(rows), length(flat_labels(model)))
  scores[rows, ] <- (model$weights[rows] %||% 1) * cbind(
    own$location[, rep(seq_len(p), each = ncol(design))] * design[, rep(seq_len(ncol(design)), p)],
    t(matrix(own$sigma, p * p)[is_lower, , drop = FALSE] * (2 - diag(p))[is_lower]),
    do.call(cbind, Map(by_parameter, seq_along(parts$law), part_places(model)$law)),
    if (model$ncp) own$ncp, if (model$skew) own$skew
  )
  scores <- with_names(scores, rownames(model$x), flat_labels(model))
  # sandwich changes this element, to be given no rows of NA.
  stats::naresid(x[["na.action"]], scores[, !seq_len(ncol(scores)) %in% known, drop = FALSE])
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
  x$na.action <- NULL
  rows <- counted_rows(model)
  design <- (model$design %||% matrix(1, length(rows)))[rows, , drop = FALSE]
  left <- if (type %in% c("HC2", "HC3")) {
    weights <- (robustness_weights(model, x$parameters) * (model$weights %||% 1))[rows]
    1 - stats::hat(sqrt(weights) * design, intercept = FALSE)
  }
  if (!isTRUE(all(left > 1e-6))) {
    abort("argument", "A row has a leverage of 1, so `type` must be \"HC0\" or \"HC1\".")
  }
  factors <- switch(type,
    HC0 = 1, HC1 = sum(rows) / (sum(rows) - ncol(design)), HC2 = 1 / left, HC3 = 1 / left^2
  )
  crossprod(sqrt(factors) * estfun_fit(x)[rows, , drop = FALSE] %*% vcov(x, complete = FALSE))
}

#' `coefficient_tests()` of all parameters, under any covariance and degrees of freedom of the user's
#' @inheritParams coeftest_fit
#' @noRd
given_tests <- function(x, vcov., df, ...) {
  model <- model_of(x)
  if (is.null(vcov.)) {
    warn_of_dots(...)
    table <- coefficient_tests(x, seq_along(coef(x)))
  } else {
    places <- seq_along(flat_labels(model))
    error <- replace(sqrt(diag(chosen_covariance(x, places, vcov., ...))), known_places(x), NA)
    own <- test_df(x)[shift_responses(x)]
    estimate <- coef(x, complete = FALSE)
    table <- cbind(estimate, error, statistic = estimate / error, df = own)
    table[is.na(own), 3:4] <- rep(c(NA, Inf), each = sum(is.na(own)))
    table <- parameter_table(model, columns = colnames(table), work = function(at) table[at, ])
  }
  if (!is.null(df)) table[, "df"] <- if (isTRUE(df > 0)) check_number(df, "df", 0, Inf) else Inf
  table
}

#' @inheritParams tidy_fit
#' @param vcov. Matrix, function of the fit, or NULL.
#' @param df Number, or NULL.
#' @param save Logical.
#' @noRd
coeftest_fit <- function(x, vcov. = NULL, df = NULL, ..., save = FALSE) {
  table <- given_tests(x, vcov., df, ...)
  least <- min(table[, "df"], na.rm = TRUE)
  kind <- if (is.finite(least)) "t" else "z"
  table[, "df"] <- 2 * stats::pt(-abs(table[, "statistic"]), table[, "df"])
  colnames(table) <- c("Estimate", "Std. Error", paste(kind, "value"), sprintf("Pr(>|%s|)", kind))
  structure(
    table, class = "coeftest", method = paste(kind, "test of coefficients"), df = least,
    nobs = nobs(x), logLik = if (!is_posterior(x)) logLik(x), object = if (isTRUE(save)) x
  )
}

#' @inheritParams coeftest_fit
#' @inheritParams vcov.scalemix_mle
#' @noRd
coefci_fit <- function(x, parm = NULL, level = 0.95, vcov. = NULL, df = NULL, ...) {
  model <- model_of(x)
  parm <- parm %||% seq_along(coef(x))
  if (is.null(vcov.) && is.null(df)) {
    return(confint(x, parm, level, ...))
  }
  table <- given_tests(x, vcov., df, ...)[!is.na(fitted_places(model)), , drop = FALSE]
  probs <- interval_probs(level)
  steps <- table[, "error"] * outer(table[, "df"], probs, function(df, prob) stats::qt(prob, df))
  limits <- wald_limits(table[, "estimate"], steps, parameter_bounds(model))
  parameter_table(model, parm, names(probs), function(places) limits[places, ])
}
