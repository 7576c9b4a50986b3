#' Methods for Bayesian fits
#'
#' `coef()` and `vcov()` give the posterior means and covariance of a result of [fit_scalemix()],
#' and `confint()` its equal-tailed credible intervals. An aliased term has no draws, and is NA in
#' these. `posterior::as_draws_rvars()` gives the draws as vectors and matrices, with both triangles
#' of `sigma`.
#'
#' @param parm Vector of names or indices of parameters; by default all. With one response, a term's
#'   name will do.
#' @param level Number between 0 and 1.
#' @param object,x A result of [fit_scalemix()].
#' @inheritParams mle_methods
#' @param digits Whole number: significant digits.
#' @return The same forms as for a maximum likelihood fit: see [mle_methods] and
#'   [vcov.scalemix_mle()].
#' @seealso [summary.pm_mcmc()] for summaries, trace plots and the draws in other forms;
#'   [fit_accessors], [predict.scalemix_fit()] and [scalemix_ecosystem].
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
#' @export
coef.scalemix_fit <- function(object, flat = TRUE, ..., complete = TRUE) {
  warn_of_dots(...)
  refuse_qdrg(sys.function(sys.parent()))
  if (!check_flag(flat, "flat")) {
    return(as_arguments(fit_model(object), mean_parts(object)))
  }
  values <- colMeans(as.matrix(object))
  if (check_flag(complete, "complete")) with_aliased(object$model, values) else values
}

#' @rdname fit_methods
#' @export
vcov.scalemix_fit <- function(object, ..., complete = TRUE) {
  warn_of_dots(...)
  found <- stats::cov(some_draws(object))
  if (check_flag(complete, "complete")) with_aliased(object$model, found) else found
}

#' @rdname fit_methods
#' @export
confint.scalemix_fit <- function(object, parm, level = 0.95, ...) {
  warn_of_dots(...)
  draws <- some_draws(object)
  probs <- interval_probs(level)
  parameter_table(fit_model(object), parm, names(probs), function(places) {
    t(vapply(places, function(place) stats::quantile(draws[, place], probs), probs))
  })
}

#' @rdname fit_methods
#' @export
print.scalemix_fit <- function(x, digits = 3, ...) {
  warn_of_dots(...)
  model <- fit_model(x)
  estimator <- if (x$method %in% c("shift", "rrs", "mc")) sprintf(", %d nodes", x$nodes) else ""
  paragraph(
    "Family %s on %s rows; likelihood by \"%s\"%s%s", family_title(model$family), format(nobs(x)),
    x$method, estimator, toString(if (!is.null(model$terms)) paste(":", deparse1(formula(x))))
  )
  # Where not all fit, the law comes first, then a few of each part, and of sigma the variances.
  places <- part_places(model)
  is_variance <- sequence(rev(seq_len(ncol(model$x)))) == 1L
  ranks <- lapply(places, seq_along)
  ranks$law[] <- 0L
  ranks$sigma <- ifelse(is_variance, cumsum(is_variance), length(unlist(places)) + ranks$sigma)
  print_run(x, order(unlist(ranks)), digits)
  print_aliased(model)
  for (caution in x$cautions) paragraph("%s", caution$message)
  invisible(x)
}
