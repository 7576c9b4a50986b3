# Methods for lmtest.

#' @rawNamespace S3method(lmtest::coeftest, scalemix_mle, coeftest_fit)
#' @rawNamespace S3method(lmtest::coeftest, scalemix_fit, coeftest_fit)
#' @rawNamespace S3method(lmtest::coefci, scalemix_mle, coefci_fit)
#' @rawNamespace S3method(lmtest::coefci, scalemix_fit, coefci_fit)
#' @rawNamespace S3method(lmtest::waldtest, scalemix_mle, waldtest_fit)
#' @rawNamespace S3method(lmtest::waldtest, scalemix_fit, waldtest_fit)
NULL

#' `coefficient_tests()` of all parameters, under any `vcov.` and `df` of the user's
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

#' @param object A fit.
#' @param ... Other fits, or changes to this one, as in `lmtest::waldtest()`.
#' @param vcov Matrix, function of a fit, or NULL.
#' @param test String.
#' @noRd
waldtest_fit <- function(object, ..., vcov = NULL, test = c("F", "Chisq")) {
  test <- check_choice(test, "test", c("F", "Chisq"))
  covariance <- function(fit) {
    labels <- names(coef(fit, complete = FALSE))
    found <- suppressWarnings(
      chosen_covariance(fit, seq_along(labels), vcov), "scalemix_warning_standard_errors"
    )
    with_names(found, labels, labels)
  }
  if (is_posterior(object) || has_latent(object$model)) test <- "Chisq"
  table <- lmtest::waldtest.default(object, ..., vcov = covariance, test = test)
  with_trace_tests(table, object, ncol(model_of(object)$x))
}
