# car's tests of terms, intervals, variance inflation and bootstrap.

#' @rawNamespace S3method(car::Anova, scalemix_mle, anova_terms_fit)
#' @rawNamespace S3method(car::Anova, scalemix_fit, anova_terms_fit)
#' @rawNamespace S3method(car::Confint, scalemix_mle, estimate_intervals_fit)
#' @rawNamespace S3method(car::Confint, scalemix_fit, estimate_intervals_fit)
#' @rawNamespace S3method(car::vif, scalemix_mle, vif_fit)
#' @rawNamespace S3method(car::vif, scalemix_fit, vif_fit)
#' @rawNamespace S3method(car::Boot, scalemix_mle, boot_fit)
#' @rawNamespace S3method(car::Boot, scalemix_fit, boot_fit)
NULL

#' The model of a regression whose coefficients were all estimated
#' @inheritParams is_posterior
#' @noRd
free_regression <- function(fit) {
  model <- model_of(fit)
  model_terms(model)
  if (any(model$fixed$places %in% part_places(model)$beta)) {
    abort("argument", "`mod` has `fixed` coefficients. Give them as an offset.")
  }
  model
}

#' Wald tests of each term. Type II tests it without the terms that contain it, as the difference of
#' two tests (Fox 2016, Applied Regression Analysis and Generalized Linear Models).
#' @param mod A fit.
#' @param type String or number.
#' @param test.statistic String.
#' @inheritParams coeftest_fit
#' @noRd
anova_terms_fit <- function(mod, type = c("II", "III", 2, 3), test.statistic = c("F", "Chisq"),
                            vcov. = NULL, ...) {
  warn_of_dots(..., known = "singular.ok")
  model <- free_regression(mod)
  types <- c("II", "III", "2", "3")
  is_third <- check_choice(as.character(type), "type", types) %in% c("III", "3")
  df <- min(test_df(mod))
  is_f <- check_choice(test.statistic, "test.statistic", c("F", "Chisq")) == "F" && is.finite(df)
  labels <- c("(Intercept)", attr(model$terms, "term.labels"))
  has <- attr(model$terms, "factors") > 0
  wald <- wald_of_terms(mod, vcov.)
  terms <- setdiff(seq_along(labels) - 1L, if (!is_third || !attr(model$terms, "intercept")) 0L)
  tests <- vapply(terms, function(term) {
    is_wider <- if (!is_third) colSums(has[has[, term], , drop = FALSE]) == sum(has[, term])
    wider <- setdiff(which(as.logical(is_wider)), term)
    wald(c(term, wider)) - wald(wider)
  }, numeric(2L))
  statistic <- replace(pmax(0, tests[1L, ]), tests[2L, ] == 0, NA)
  p <- ncol(model$x)
  table <- if (is_f) {
    free <- if (has_factors(model)) 1L else p
    trace_tests(statistic, tests[2L, ] * (p %/% free), free, df)
  } else {
    tail <- stats::pchisq(statistic, p * tests[2L, ], lower.tail = FALSE)
    data.frame(Df = p * tests[2L, ], Chisq = statistic, "Pr(>Chisq)" = tail, check.names = FALSE)
  }
  row.names(table) <- labels[terms + 1L]
  if (is_f && p == 1L) table <- `[<-`(table[-2L], "Residuals", "Df", df)
  heading <- c(
    sprintf("Wald tests (Type %s)\n", if (is_third) "III" else "II"),
    paste("Response:", toString(variable_labels(model)))
  )
  structure(table, heading = heading, class = c("anova", "data.frame"))
}

#' A function from some terms' numbers to the Wald statistic for dropping them from every response,
#' and the columns that this takes from the design's rank
#' @inheritParams chosen_covariance
#' @noRd
wald_of_terms <- function(fit, given) {
  model <- model_of(fit)
  places <- part_places(model)$beta
  assign <- attr(whole_model(model)$design, "assign")
  # In these coordinates the design is orthonormal, so the columns' units cannot hide a rank.
  root <- qr.R(qr(model$design[counted_rows(model), , drop = FALSE], tol = 0))
  columns <- root
  if (!is.null(model$aliased)) {
    columns <- cbind(root, root %*% model$aliased$relation)[, order(order(model$aliased$are))]
  }
  covariance <- chosen_covariance(fit, places, given)
  estimate <- coef(fit, complete = FALSE)[places]
  function(terms) {
    rest <- qr(matrix(columns, nrow(root))[, !assign %in% terms, drop = FALSE])
    across <- qr.Q(rest, complete = TRUE)[, seq_len(nrow(root)) > rest$rank, drop = FALSE]
    if (ncol(across) == 0L) {
      return(c(0, 0))
    }
    weights <- diag(ncol(model$x)) %x% crossprod(across, root)
    spread <- weights %*% covariance %*% t(weights)
    values <- c(weights %*% estimate) / sqrt(diag(spread))
    c(if (anyNA(spread)) NA else sum(values * solve(stats::cov2cor(spread), values)), ncol(across))
  }
}

#' @param object A fit.
#' @param estimate Logical: whether to put the estimates before the limits.
#' @inheritParams coefci_fit
#' @noRd
estimate_intervals_fit <- function(object, estimate = TRUE, level = 0.95, vcov. = NULL, ...) {
  limits <- coefci_fit(object, level = level, vcov. = vcov., ...)
  cbind(Estimate = if (check_flag(estimate, "estimate")) coef(object)[rownames(limits)], limits)
}

#' The generalized variance inflation factors of Fox and Monette (1992, JASA 87, 178-183)
#' @inheritParams anova_terms_fit
#' @noRd
vif_fit <- function(mod, ...) {
  warn_of_dots(...)
  model <- free_regression(mod)
  labels <- attr(model$terms, "term.labels")
  if (ncol(model$x) > 1L || length(labels) < 2L || !is.null(model$aliased)) {
    abort("argument", "`mod` must have one response, two terms or more, and none that is aliased.")
  }
  assign <- attr(model$design, "assign")
  correlation <- stats::cov2cor(corrected_covariance(mod, which(assign > 0L)))
  assign <- assign[assign > 0L]
  ln_size <- function(is) c(determinant(correlation[is, is, drop = FALSE])$modulus)
  inflation <- function(term) exp(ln_size(assign == term) + ln_size(assign != term) - ln_size(TRUE))
  factors <- stats::setNames(vapply(seq_along(labels), inflation, 0), labels)
  df <- tabulate(assign)
  table <- cbind(GVIF = factors, Df = df, "GVIF^(1/(2*Df))" = factors^(0.5 / df))
  if (all(df == 1L)) factors else table
}

#' @param object A fit.
#' @param f Function of a fit.
#' @param labels Character vector.
#' @param R,ncores Whole numbers.
#' @param method String: `"case"`.
#' @param ... Further arguments of `boot::boot()`.
#' @noRd
boot_fit <- function(object, f = coef, labels = names(f(object)), R = 999,
                     method = c("case", "residual"), ncores = 1, ...) {
  rows <- row_positions(model_of(object, "Boot()"))
  if (check_choice(method, "method", c("case", "residual")) != "case") {
    abort("argument", "`method` must be \"case\". For a parametric bootstrap, use `simulate()`.")
  }
  first <- f(object)
  statistic <- function(data, indices) {
    again <- if (identical(indices, seq_along(rows))) object else resampled(object, indices)
    if (is.null(again)) NA * first else f(again)
  }
  found <- boot::boot(
    data.frame(rows), statistic, check_count(R, "R", 1), ...,
    parallel = if (check_count(ncores, "ncores", 1) > 1) "multicore" else "no", ncpus = ncores
  )
  if (length(labels) != length(first)) labels <- paste0("V", seq_along(first))
  colnames(found$t) <- labels
  warn_of_resamples(found$t)
  found
}
