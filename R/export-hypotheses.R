# Hypotheses on the parameters, for car and multcomp.

#' @rawNamespace S3method(car::linearHypothesis, scalemix_mle, linear_hypothesis_fit)
#' @rawNamespace S3method(car::linearHypothesis, scalemix_fit, linear_hypothesis_fit)
#' @rawNamespace S3method(car::deltaMethod, scalemix_mle, delta_method_fit)
#' @rawNamespace S3method(car::deltaMethod, scalemix_fit, delta_method_fit)
#' @rawNamespace S3method(multcomp::modelparm, scalemix_mle, modelparm_fit)
#' @rawNamespace S3method(multcomp::modelparm, scalemix_fit, modelparm_fit)
NULL

#' The `coef`, `vcov`, `df` and `places` of the parameters that a hypothesis is written in
#'
#' Those are the coefficients under their terms' names, unless it uses other names from `coef()` or
#' has more columns. One with no finite estimate or no standard error is given as 0, and marked
#' in `is_absent`.
#' @inheritParams chosen_covariance
#' @param hypothesis Character vector, numeric matrix or vector, or NULL.
#' @noRd
hypothesis_parameters <- function(fit, hypothesis, given) {
  model <- model_of(fit)
  all <- coef(fit)
  terms <- term_labels(model)
  count <- if (is.matrix(hypothesis)) ncol(hypothesis) else length(hypothesis)
  chosen <- if (is.numeric(hypothesis)) {
    is_term <- seq_along(all) <= length(terms)
    choices <- list(is_term, is_term & !is.na(all), rep(TRUE, length(all)))
    Find(function(own) sum(own) == count, choices)
  } else {
    words <- unlist(strsplit(as.character(hypothesis), "[^[:alnum:]._]+"))
    is_whole <- any(setdiff(law_labels(model$family), terms) %in% words) ||
      any(grepl("(beta|location|sigma|loadings|sd|ncp|skew|cut)\\[", hypothesis))
    is_whole | seq_along(all) <= length(terms)
  }
  if (is.null(chosen)) {
    abort(
      "argument", "The hypothesis has %d columns, but this fit has %d coefficients and %d %s.",
      count, length(terms), length(all), "parameters in all"
    )
  }
  if (!all(chosen)) names(all)[seq_along(terms)] <- terms
  check_joint_size(fit, sum(chosen))
  has_no_error <- has_many_parameters(fit) & is.null(given) & which(chosen) > length(terms)
  is_absent <- !is.finite(all[chosen]) | has_no_error
  places <- fitted_places(model)[chosen][!is_absent]
  covariance <- matrix(0, sum(chosen), sum(chosen), dimnames = rep(list(names(all)[chosen]), 2L))
  covariance[!is_absent, !is_absent] <- chosen_covariance(fit, places, given)
  list(
    coef = replace(all[chosen], is_absent, 0), vcov = covariance, df = min(test_df(fit)),
    is_absent = is_absent, places = which(chosen)
  )
}

#' Fails if a hypothesis needs an estimate that is absent, or has none that varies. Warns if it
#' depends on which of some aliased terms was dropped.
#' @inheritParams is_posterior
#' @param parameters List from `hypothesis_parameters()`.
#' @param weights Numeric matrix: the hypothesis.
#' @noRd
check_testable <- function(fit, parameters, weights) {
  model <- model_of(fit)
  is_used <- colSums(weights != 0) > 0
  is_told <- TRUE
  if (!is.null(model$aliased)) {
    own <- t(coefficient_weights(fit, parameters, weights))
    is_told <- all(is_estimable(model, t(matrix(own, length(model$aliased$are)))))
    if (is_told) is_used[parameters$places <= nrow(own)] <- FALSE
  }
  for (label in names(parameters$coef)[parameters$is_absent & is_used]) {
    abort(
      "argument", "The hypothesis depends on `%s`, which is aliased or infinite, or has no %s",
      label, "standard error."
    )
  }
  is_known <- fitted_places(model)[parameters$places] %in% known_places(fit)
  if (any(rowSums(weights != 0) > 0 & rowSums(weights[, !is_known, drop = FALSE] != 0) == 0)) {
    abort("argument", "The hypothesis is on parameters that are `fixed`, or at a limit.")
  }
  if (!is_told) warn("aliased", "The hypothesis depends on an aliased term, which is taken as 0.")
}

#' A hypothesis with a column for each coefficient, aliased or not, and for nothing else
#' @inheritParams check_testable
#' @noRd
coefficient_weights <- function(fit, parameters, weights) {
  own <- matrix(0, nrow(weights), length(term_labels(model_of(fit))))
  is_beta <- parameters$places <= ncol(own)
  `[<-`(own, , parameters$places[is_beta], weights[, is_beta])
}

#' @param model A fit.
#' @param hypothesis.matrix,rhs,test,singular.ok As in `car::linearHypothesis()`.
#' @inheritParams coeftest_fit
#' @noRd
linear_hypothesis_fit <- function(model, hypothesis.matrix, rhs = NULL, test = c("F", "Chisq"),
                                  vcov. = NULL, singular.ok = TRUE, ..., verbose = FALSE) {
  warn_of_dots(...)
  own <- hypothesis_parameters(model, hypothesis.matrix, vcov.)
  weights <- if (is.character(hypothesis.matrix)) {
    unknown <- function(cause) {
      expected <- paste("equations in", enumerate(names(own$coef), "`"))
      abort_value("hypothesis.matrix", expected, hypothesis.matrix)
    }
    parsed <- function() rbind(car::makeHypothesis(names(own$coef), hypothesis.matrix, rhs))
    tryCatch(parsed(), warning = unknown, error = unknown)
  } else {
    rbind(hypothesis.matrix)
  }
  weights <- weights[, seq_along(own$coef), drop = FALSE]
  check_testable(model, own, weights)
  table <- car::linearHypothesis.default(
    model, hypothesis.matrix, rhs, check_choice(test, "test", c("F", "Chisq")), own$vcov,
    verbose = verbose, coef. = own$coef, suppress.vcov.msg = is.null(vcov.), error.df = own$df
  )
  # A contrast between two responses involves only one, their difference.
  p <- ncol(model_of(model)$x)
  responses <- qr(matrix(coefficient_weights(model, own, weights), ncol = p))$rank
  with_trace_tests(table, model, responses)
}

#' @param object A fit.
#' @param g. String: an expression in the parameters' names.
#' @param envir Environment of its constants.
#' @inheritParams coeftest_fit
#' @noRd
delta_method_fit <- function(object, g., vcov. = NULL, ..., envir = parent.frame()) {
  own <- hypothesis_parameters(object, as.character(g.), vcov.)
  is_used <- names(own$coef) %in% all.vars(reading(parse(text = g.), "g."))
  check_testable(object, own, rbind(is_used))
  car::deltaMethod(own$coef, g., own$vcov, ..., envir = envir)
}

#' @param model A fit.
#' @param coef. Numeric vector, function of the fit, or NULL.
#' @inheritParams coeftest_fit
#' @noRd
modelparm_fit <- function(model, coef. = NULL, vcov. = NULL, df = NULL, ...) {
  given <- evaluated_covariance(model, vcov., ...)
  if (!is.null(coef.)) {
    own <- if (is.function(coef.)) coef.(model) else coef.
    given <- given %||% vcov(model, complete = FALSE)
    return(multcomp::modelparm(multcomp::parm(own, given, df %||% 0)))
  }
  # glht() does not pass the hypothesis on, though it decides which parameters are meant.
  hypothesis <- tryCatch(get0("linfct", parent.frame(), inherits = FALSE), error = function(e) NULL)
  own <- hypothesis_parameters(model, hypothesis, given)
  if (is.matrix(hypothesis)) check_testable(model, own, hypothesis)
  df <- df %||% if (is.finite(own$df)) floor(own$df) else 0
  structure(
    list(coef = own$coef, vcov = own$vcov, df = df, estimable = rep(TRUE, length(own$coef))),
    class = "modelparm"
  )
}
