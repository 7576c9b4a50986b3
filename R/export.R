#' Fits in other packages
#'
#' The packages below accept a result of [mle_scalemix()] or [fit_scalemix()] much as they accept
#' one of [lm()]. None of them needs to be installed for scalemix to work. For a maximum likelihood
#' fit, tests and intervals have the small-sample corrections of [confint.scalemix_mle()], so the
#' normal family gives the same numbers as [lm()]. For a Bayesian fit they use the posterior's means
#' and covariance, or its draws.
#'
#' A fit with `weights` differs from [lm()], since they count as repeated rows: its standard errors,
#' and `vcov(type = "sandwich")`, treat a row of weight 2 as two observations. As for [lm()],
#' 'sandwich' and the bootstrap treat that row as a single observation, and 'emmeans' holds a
#' covariate at its unweighted mean.
#'
#' @section broom and mice:
#' * `tidy(x, conf.int, conf.level, exponentiate, effects)` has a row for each coefficient. With
#'   `effects = "all"` it has every parameter, under its name in `coef()`. With several responses,
#'   the column `response` names them. It is repeated as `y.level`, the column by which
#'   `mice::pool()` groups.
#' * `glance(x)` gives `sigma()`, the residual degrees of freedom and the number of observations. It
#'   adds the log likelihood of a maximum likelihood fit, or the worst convergence diagnostics of a
#'   Bayesian one.
#' * `augment(x, data, newdata, se_fit, interval, conf.level, type.predict)` adds `.fitted`, the
#'   location or the mean. Where the responses are known it also adds `.resid`, and each row's
#'   squared `.distance` and robustness `.weight`. With several responses, each response's name is
#'   appended to the names of its columns.
#'
#' @section sandwich and lmtest:
#' For a maximum likelihood fit, `estfun()` and `bread()` have a column for each parameter that was
#' estimated, so `sandwich()`, `vcovCL()`, `vcovHAC()` and `NeweyWest()` cover `sigma` and the
#' parameters of the mixing law too. They differ from their results for [lm()] in these ways:
#' * The factor `n / (n - k)` of `type = "HC1"` and of `adjust = TRUE` counts all `k` parameters,
#'   and so is larger. There must be more rows than parameters.
#' * An automatic lag and prewhitening depend on the scores of all parameters. With several
#'   responses, you must give `NeweyWest()` its `lag`.
#' * `vcovCL()` has the types HC0 and HC1, and its default is HC0, as for any class but `lm`.
#'
#' `vcovHC()` has HC0 to HC3, with the same leverages and degrees of freedom as least squares.
#' `vcovBS()` takes one `cluster` variable. None of these functions accepts a Bayesian fit.
#'
#' `coeftest()`, `coefci()` and `waldtest()` have the standard errors of `summary()`, unless you
#' give a covariance.
#'
#' @section emmeans:
#' Several responses are the levels of `rep.meas`. With `ncp` or `skew`, the mean differs from the
#' location. The estimated marginal means are then true means, unless you ask for
#' `mode = "location"`. `type = "response"` undoes a transformation in the formula, such as `log()`,
#' only if all responses have the same one. Take prediction intervals from `predict()`. `qdrg()`
#' cannot read a fit.
#'
#' @section car and multcomp:
#' * `Anova(mod, type, test.statistic, vcov.)` gives Wald tests of types II and III.
#' * Where a test involves several responses, `Anova()`, `linearHypothesis()` and
#'   `lmtest::waldtest()` use the F approximation of the Hotelling-Lawley trace. multcomp's
#'   `Ftest()` does not, and rejects too often there if the rows are few.
#' * `linearHypothesis()` and `glht()` take a hypothesis on the regression coefficients, written
#'   with the terms' names or as a matrix with a column for each coefficient. With several responses
#'   the names have the form `response:term`, as in `mpg:wt`. They also take a hypothesis on all
#'   parameters, with the names or in the order of `coef()`. `deltaMethod()` takes the same names.
#' * `vif()`, and `glht()` with `mcp()`, need a single response.
#' * `Boot()` resamples rows. A resample whose fit fails or warns gives NA, and one warning covers
#'   all such resamples.
#'
#' @section loo, coda and bayesplot:
#' These take a result of [fit_scalemix()]. `loo()` and `waic()` leave out one row at a time, with
#' all of its weight, and use up to 4000 draws. `loo_compare()` warns if the responses differ.
#' `pareto_k_ids()` gives the rows of the data, so `pareto_k_values()` has `-Inf` for a row that was
#' not fitted. `coda::as.mcmc()` joins the chains end to end.
#'
#' `pp_check(object, fun = "dens_overlay", ndraws = 50, response = 1)` compares one response with
#' simulated ones, by any of bayesplot's `ppc_` functions. Its `x` or `group` has a value for each
#' row of the data. It accepts a maximum likelihood fit too.
#'
#' @examples
#' fit <- mle_scalemix(breaks ~ wool * tension, data = warpbreaks)
#' if (requireNamespace("sandwich", quietly = TRUE)) sqrt(diag(sandwich::vcovHC(fit)))
#' @name scalemix_ecosystem
NULL

#' The coefficients' names as `lm()` has them, with those of aliased terms
#' @inheritParams less_offset
#' @noRd
term_labels <- function(model) {
  terms <- if (is.null(model$design)) "(Intercept)" else colnames(whole_model(model)$design)
  if (ncol(model$x) == 1L) {
    return(as.character(terms))
  }
  sprintf("%s:%s", rep(variable_labels(model), each = length(terms)), terms)
}

#' A user's covariance of some fitted parameters, or by default the fit's own
#' @inheritParams corrected_covariance
#' @param given Any object: the value of `vcov.`.
#' @param ... Further arguments of that, if it is a function.
#' @noRd
chosen_covariance <- function(fit, places, given, ...) {
  if (is.null(given)) {
    return(corrected_covariance(fit, places))
  }
  if (is.function(given)) given <- given(fit, ...)
  model <- model_of(fit)
  all <- flat_labels(model)
  terms <- stats::setNames(flat_labels(whole_model(model)), term_labels(model))
  labels <- rownames(given) %||% if (NROW(given) == length(all)) all else all[places]
  labels <- ifelse(labels %in% all, labels, terms[labels])
  is_free <- !places %in% known_places(fit)
  rows <- match(all[places[is_free]], labels)
  if (!is.matrix(given) || !all(dim(given) == length(labels)) || anyNA(rows)) {
    abort_value("vcov.", "a covariance matrix with the names of `coef()`", given)
  }
  `[<-`(matrix(0, length(places), length(places)), is_free, is_free, given[rows, rows])
}

#' The matrix that a user's `vcov.` stands for. emmeans and multcomp hand a function their own
#' arguments along with its own, so one that it does not know is no mistake.
#' @inheritParams chosen_covariance
#' @noRd
evaluated_covariance <- function(fit, given, ...) {
  if (is.function(given)) suppressWarnings(given(fit, ...), "scalemix_warning_ignored") else given
}

#' F tests, by Pillai and Samson's approximation to the Hotelling-Lawley trace. For the normal it is
#' exact with one response, or with one column in a term.
#' @param statistic,columns Numeric vectors: Wald's, and each term's for one response.
#' @param p,df Numeric vectors: the responses, and the residual degrees of freedom.
#' @noRd
trace_tests <- function(statistic, columns, p, df) {
  roots <- pmin(p, columns)
  lower <- roots * (df - p - 1) + 2
  ratio <- statistic / df * lower / (roots * p * columns)
  data.frame(
    Df = p * columns, "Den Df" = lower, "F value" = ratio,
    "Pr(>F)" = stats::pf(ratio, p * columns, lower, lower.tail = FALSE), check.names = FALSE
  )
}

#' Another package's Wald tests of each model against the one before, with those F tests. Its own
#' are right for one response alone, and the trace's for a free `sigma`.
#' @param table Data frame of class `anova`.
#' @inheritParams is_posterior
#' @param p Integer: how many responses the tests involve.
#' @noRd
with_trace_tests <- function(table, fit, p) {
  if (p <= 1L || has_factors(fit$model) || !"F" %in% names(table)) {
    return(table)
  }
  count <- abs(table$Df)
  df <- pmin(table$Res.Df, c(NA, table$Res.Df[-nrow(table)]))
  tests <- trace_tests(table[["F"]] * count, count / pmin(p, count), pmin(p, count), df)
  # The p-value comes last, where print() looks for it.
  table[3:5] <- tests[-1L]
  stats::setNames(table, c("Res.Df", "Df", "Den Df", "F", "Pr(>F)"))
}

#' A column for each of the `estimate`, `error`, `statistic` and `df` of every parameter in `coef()`
#' @inheritParams is_posterior
#' @param chosen Integer vector: the places in `coef()` that are wanted.
#' @noRd
coefficient_tests <- function(fit, chosen) {
  model <- model_of(fit)
  estimate <- coef(fit, complete = FALSE)
  parameter_table(model, chosen, c("estimate", "error", "statistic", "df"), function(places) {
    errors <- if (is_posterior(fit)) {
      list(error = apply(some_draws(fit)[, places, drop = FALSE], 2L, stats::sd), df = Inf)
    } else {
      standard_errors(fit, places)
    }
    is_tested <- !is.na(shift_responses(fit)[places])
    statistic <- ifelse(is_tested, estimate[places] / errors$error, NA)
    cbind(estimate[places], errors$error, statistic, errors$df)
  })
}

#' The fit to some of a fit's own rows; NULL unless it is sound, and has the same parameters
#' @inheritParams is_posterior
#' @param indices Integer vector.
#' @noRd
resampled <- function(fit, indices) {
  unsound <- function(cause) NULL
  again <- tryCatch(
    refit(fit, list(subset = row_positions(fit$model)[indices]), TRUE, baseenv()),
    scalemix_error = unsound, scalemix_warning = unsound
  )
  if (!is.null(again) && identical(is.na(coef(again)), is.na(coef(fit)))) again
}

#' @param values Numeric matrix, with a row for each resample.
#' @noRd
warn_of_resamples <- function(values) {
  failed <- sum(rowSums(!is.na(values)) == 0)
  if (failed > 0L) {
    warn("convergence", "%d of %d resamples have no sound fit.", failed, nrow(values))
  }
}
