#' Methods for posterior fits
#'
#' What the usual generics give for a result of [fit_scalemix()]. [summary.pm_mcmc()] has the
#' methods that any run has: summaries, trace plots, and the draws in other forms.
#'
#' `coef()` and `vcov()` give the posterior's means and covariance, and `confint()` its equal-tailed
#' intervals. `fitted()` and `residuals()` are at the posterior means. `predict()` averages over up
#' to 200 draws. `simulate()` takes each data set from another draw. Otherwise they are as for
#' [mle_methods].
#'
#' `loo::loo()` leaves out one row at a time, from up to 4000 draws. `posterior::as_draws_rvars()`
#' gives the parameters in their shapes, with `sigma` whole.
#'
#' A fit that scalemix 0.1 saved lacks its data and its call, and a method that needs them says so.
#'
#' @param parm Vector of names or indices of parameters; by default all. With one response, a term's
#'   name will do.
#' @param level Number between 0 and 1.
#' @param object,x,formula A result of [fit_scalemix()].
#' @inheritParams mle_methods
#' @param digits Whole number: significant digits.
#' @param ... For `update()`, arguments of [fit_scalemix()] to change; the first may be a formula.
#'   Otherwise unused.
#' @return As in [mle_methods].
#' @examples
#' fit <- fit_scalemix(airquality[1:4], iter = 300)
#' coef(fit, flat = FALSE)$sigma
#' confint(fit, "df")
#' head(predict(fit))
#' @name fit_methods
NULL

#' A fit's model. That of an old fit has no entries observed.
#' @param fit A `scalemix_fit`.
#' @param needed String: the method, if it needs the data; or NULL.
#' @noRd
fit_model <- function(fit, needed = NULL) {
  labels <- dimnames(as.array(fit))[[3L]]
  if (is.null(fit$model) && !is.null(needed)) {
    abort(
      "object", "`%s` needs the data and the call, which a fit by scalemix 0.1 does not keep. %s",
      needed, "Fit it again; the old fit can be the `init`."
    )
  }
  p <- sum(startsWith(labels, "location["))
  fit$model %||% list(
    x = with_names(matrix(NA_real_, fit$rows, p), NULL, fit$variables), is_vector = FALSE,
    family = fit$family, ncp = "ncp" %in% fit$blocks, skew = "skew" %in% fit$blocks
  )
}

#' The draws as a matrix, if there are any
#' @inheritParams fit_model
#' @noRd
some_draws <- function(fit) {
  draws <- as.matrix(fit)
  if (nrow(draws) == 0L) abort("argument", "`object` has no draws.") else draws
}

#' The posterior means, as parts
#' @inheritParams fit_model
#' @noRd
mean_parts <- function(fit) {
  split_flat(fit_model(fit), colMeans(some_draws(fit)))
}

#' @rdname fit_methods
#' @importFrom stats coef
#' @export
coef.scalemix_fit <- function(object, flat = TRUE, ...) {
  if (check_flag(flat, "flat")) {
    colMeans(as.matrix(object))
  } else {
    as_arguments(fit_model(object), mean_parts(object))
  }
}

#' @rdname fit_methods
#' @export
vcov.scalemix_fit <- function(object, ...) {
  stats::cov(some_draws(object))
}

#' @rdname fit_methods
#' @export
confint.scalemix_fit <- function(object, parm, level = 0.95, ...) {
  draws <- some_draws(object)
  chosen <- colnames(draws)[chosen_places(object$model, parm, colnames(draws))]
  probs <- interval_probs(level)
  limits <- vapply(chosen, function(label) stats::quantile(draws[, label], probs), probs)
  with_names(t(limits), chosen, names(probs))
}

#' @rdname fit_methods
#' @export
nobs.scalemix_fit <- function(object, ...) {
  if (is.null(object$model)) nrow(fit_model(object)$x) else count_rows(fit_model(object))
}

#' @rdname fit_methods
#' @export
fitted.scalemix_fit <- function(object, ...) {
  model <- fit_model(object)
  as_responses(model, row_locations(model, mean_parts(object)))
}

#' @rdname fit_methods
#' @export
residuals.scalemix_fit <- function(object, type = c("raw", "standardized", "distance"), ...) {
  model_residuals(fit_model(object, "residuals()"), mean_parts(object), type)
}

#' @rdname fit_methods
#' @export
predict.scalemix_fit <- function(object, newdata = NULL, type = NULL, ...) {
  check_no_dots(...)
  type <- prediction_type(fit_model(object), type)
  model <- fit_model(object, if (is.null(newdata) && type == "conditional") "predict()")
  draws <- some_draws(object)
  parts <- if (type == "location") {
    list(mean_parts(object))
  } else {
    rows <- unique(round(seq(1, nrow(draws), length.out = 200L)))
    lapply(rows, function(row) split_flat(model, draws[row, ]))
  }
  model_predictions(model, parts, newdata, type)
}

#' @rdname fit_methods
#' @importFrom stats simulate
#' @export
simulate.scalemix_fit <- function(object, nsim = 1, seed = NULL, ...) {
  nsim <- check_count(nsim, "nsim")
  model <- fit_model(object)
  draws <- some_draws(object)
  with_seed(seed, lapply(sample.int(nrow(draws), nsim, replace = TRUE), function(row) {
    simulate_rows(model, split_flat(model, draws[row, ]))
  }))
}

#' @rdname fit_methods
#' @export
update.scalemix_fit <- function(object, ..., evaluate = TRUE) {
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  fit_model(object, "update()")
  refit(object, "fit_scalemix", changes, evaluate, parent.frame())
}

#' @rdname fit_methods
#' @export
formula.scalemix_fit <- function(x, ...) {
  formula(terms(x))
}

#' @rdname fit_methods
#' @export
terms.scalemix_fit <- function(x, ...) {
  model_terms(fit_model(x))
}

#' @rdname fit_methods
#' @export
model.matrix.scalemix_fit <- function(object, ...) {
  fit_model(object)$design %||% terms(object)
}

#' @rdname fit_methods
#' @export
model.frame.scalemix_fit <- function(formula, ...) {
  model_frame(fit_model(formula, "model.frame()"))
}

#' @rdname fit_methods
#' @export
print.scalemix_fit <- function(x, digits = 3, ...) {
  model <- fit_model(x)
  estimator <- if (x$method %in% c("shift", "rrs", "mc")) sprintf(", %d nodes", x$nodes) else ""
  paragraph(
    "Family %s on %d rows; likelihood by \"%s\"%s%s", family_title(model$family), nobs(x), x$method,
    estimator, toString(if (!is.null(model$terms)) paste(":", deparse1(formula(x))))
  )
  # Where not all fit, the law comes first, then a few of each part, and of sigma the variances.
  places <- part_places(model)
  is_variance <- sequence(rev(seq_len(ncol(model$x)))) == 1L
  ranks <- lapply(places, seq_along)
  ranks$law[] <- 0L
  ranks$sigma <- ifelse(is_variance, cumsum(is_variance), length(unlist(places)) + ranks$sigma)
  print_run(x, order(unlist(ranks)), digits)
  for (caution in x$cautions) paragraph("%s", caution$message)
  invisible(x)
}
