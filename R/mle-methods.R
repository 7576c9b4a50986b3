#' Methods for maximum likelihood fits
#'
#' What the usual generics give for a result of [mle_scalemix()]. [AIC()] and [BIC()] work through
#' `logLik()`, and [drop1()] and [step()] through `extractAIC()`. `update()` takes the family and
#' the data from the fit itself, unless you give them. It warns if a formula's data have changed
#' since, where [lm()]'s method would fit the new ones.
#'
#' @section Predictions:
#' `type = "location"` gives the location, which is the mean only without `ncp` and `skew`.
#' `type = "conditional"` gives the responses, with each missing one replaced by its mean given the
#' rest of its row, or NaN if that mean does not exist. A response that `newdata` lacks counts as
#' missing.
#'
#' @param object,x,formula,fit A result of [mle_scalemix()].
#' @param scale,k Numbers, as in [extractAIC()]; the first is unused.
#' @param flat Logical. If `TRUE`, a named vector: `location[a]` or `beta[term,a]`, the lower
#'   triangle `sigma[b,a]`, the law's parameters, `ncp[a]` and `skew[a]`. If `FALSE`,
#'   `list(mixing, location, sigma, ncp, skew)`, ready for [do.call()] on [dscalemix()] and its
#'   kin; with a formula, `location` has a row for each observation.
#' @param type String. For `residuals()`: `"raw"`, the rows less their location; `"standardized"`,
#'   those whitened by the Cholesky factor of `sigma`; or `"distance"`, each row's squared
#'   Mahalanobis distance. Incomplete rows use their own margin. For `predict()`: `"location"`, the
#'   default with a formula, or `"conditional"`, the default without one.
#' @param newdata Data frame or matrix; or `NULL` for the fit's own rows.
#' @param nsim Whole number: how many data sets to simulate.
#' @param seed `NULL`, or a number for [set.seed()]; the generator is then left as it was.
#' @param evaluate Logical: whether to fit the updated model, or return its call.
#' @param ... For `update()`, arguments of [mle_scalemix()] to change; the first may be a formula
#'   such as `. ~ . + z`. Otherwise unused.
#' @return `fitted()`, `residuals()` and `predict()` give a matrix, or a vector if the response was
#'   one. `simulate()` gives a list of complete matrices of responses.
#' @seealso [confint.scalemix_mle()], [summary.scalemix_mle()], [anova.scalemix_mle()] and
#'   [plot.scalemix_mle()].
#' @examples
#' fit <- mle_scalemix(airquality[1:4])
#' head(predict(fit))
#' do.call(rscalemix, c(n = 3, coef(fit, flat = FALSE)))
#' @name mle_methods
NULL

#' @param object Any object of class `scalemix_mle`.
#' @noRd
check_mle <- function(object) {
  is_current <- is.list(object) && identical(object$format, 1L)
  if (!is_current || !is.list(object$parameters) || !is.matrix(object$model$x)) {
    abort("object", "`object` is damaged, or was made by a newer scalemix.")
  }
  object
}

#' @rdname mle_methods
#' @export
coef.scalemix_mle <- function(object, flat = TRUE, ...) {
  check_mle(object)
  as_form <- if (check_flag(flat, "flat")) flatten_parts else as_arguments
  as_form(object$model, object$parameters)
}

#' @rdname mle_methods
#' @importFrom stats logLik
#' @export
logLik.scalemix_mle <- function(object, ...) {
  size <- sum(lengths(part_places(check_mle(object)$model))) - length(object$model$fixed$places)
  structure(object$loglik, df = size, nobs = nobs(object), class = "logLik")
}

#' @rdname mle_methods
#' @importFrom stats nobs
#' @export
nobs.scalemix_mle <- function(object, ...) {
  count_rows(check_mle(object)$model)
}

#' @rdname mle_methods
#' @importFrom stats fitted
#' @export
fitted.scalemix_mle <- function(object, ...) {
  as_responses(check_mle(object)$model, row_locations(object$model, object$parameters))
}

#' @rdname mle_methods
#' @importFrom stats residuals
#' @export
residuals.scalemix_mle <- function(object, type = c("raw", "standardized", "distance"), ...) {
  model_residuals(check_mle(object)$model, object$parameters, type)
}

#' @rdname mle_methods
#' @export
predict.scalemix_mle <- function(object, newdata = NULL, type = NULL, ...) {
  check_no_dots(...)
  model_predictions(check_mle(object)$model, list(object$parameters), newdata, type)
}

#' @rdname mle_methods
#' @export
simulate.scalemix_mle <- function(object, nsim = 1, seed = NULL, ...) {
  at <- coef(object, flat = FALSE)
  nsim <- check_count(nsim, "nsim")
  with_seed(seed, lapply(seq_len(nsim), function(k) simulate_rows(object$model, at = at)))
}

#' @rdname mle_methods
#' @importFrom stats update
#' @export
update.scalemix_mle <- function(object, ..., evaluate = TRUE) {
  changes <- as.list(match.call(expand.dots = FALSE)$...)
  refit(check_mle(object), "mle_scalemix", changes, evaluate, parent.frame())
}

#' @rdname mle_methods
#' @importFrom stats formula
#' @export
formula.scalemix_mle <- function(x, ...) {
  formula(terms(x))
}

#' @rdname mle_methods
#' @importFrom stats terms
#' @export
terms.scalemix_mle <- function(x, ...) {
  model_terms(check_mle(x)$model)
}

#' @rdname mle_methods
#' @importFrom stats model.matrix
#' @export
model.matrix.scalemix_mle <- function(object, ...) {
  check_mle(object)$model$design %||% terms(object)
}

#' @rdname mle_methods
#' @importFrom stats model.frame
#' @export
model.frame.scalemix_mle <- function(formula, ...) {
  model_frame(check_mle(formula)$model)
}

#' @rdname mle_methods
#' @importFrom stats extractAIC
#' @export
extractAIC.scalemix_mle <- function(fit, scale = 0, k = 2, ...) {
  c(attr(logLik(fit), "df"), stats::AIC(fit, k = k))
}
