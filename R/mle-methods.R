#' The estimates and likelihood of a maximum likelihood fit
#'
#' [AIC()] and [BIC()] work through `logLik()`, and [drop1()] and [step()] through `extractAIC()`.
#' An aliased term's coefficient is NA, and is not counted among the parameters.
#'
#' @param object,fit A result of [mle_scalemix()].
#' @param scale,k Numbers, as in [extractAIC()]; the first is unused.
#' @param flat Logical. If `TRUE`, a named vector: `location[a]` or `beta[term,a]`, the lower
#'   triangle `sigma[b,a]`, the law's parameters, `ncp[a]`, `skew[a]` and any cuts. A factor model
#'   has `loadings[a,Factor1]` and `sd[a]` in place of `sigma`. If `FALSE`,
#'   `list(mixing, location, sigma, ncp, skew)`, which [do.call()] can pass to [dscalemix()] and the
#'   other distribution functions; with a formula, `location` has a row for each observation.
#' @param complete Logical: whether to keep the coefficients of aliased terms.
#' @param ... Unused; an argument here gives a warning.
#' @return `coef()` gives the form that `flat` asks for. `deviance()` gives -2 times the log
#'   likelihood. `logLik()` and `extractAIC()` have the usual forms. The AIC is that of [AIC()],
#'   whereas `extractAIC()` of an [lm()] fit leaves out a constant.
#' @seealso [fit_accessors], [predict.scalemix_mle()], [confint.scalemix_mle()],
#'   [summary.scalemix_mle()], [anova.scalemix_mle()] and [plot.scalemix_mle()].
#' @examples
#' fit <- mle_scalemix(airquality[1:4])
#' AIC(fit)
#' do.call(rscalemix, c(n = 3, coef(fit, flat = FALSE)))
#' @name mle_methods
NULL

#' @param object Any object of class `scalemix_mle`.
#' @noRd
check_mle <- function(object) {
  is_current <- is.list(object) && isTRUE(object$format %in% 1:2)
  if (!is_current || !is.list(object$parameters) || !is.matrix(object$model$x)) {
    abort("object", "`object` is damaged, or was made by a newer scalemix.")
  }
  object
}

#' @rdname mle_methods
#' @importFrom stats coef
#' @export
coef.scalemix_mle <- function(object, flat = TRUE, ..., complete = TRUE) {
  warn_of_dots(...)
  refuse_qdrg(sys.function(sys.parent()))
  model <- check_mle(object)$model
  if (!check_flag(flat, "flat")) {
    return(as_arguments(model, object$parameters))
  }
  values <- flatten_parts(model, object$parameters)
  if (check_flag(complete, "complete")) with_aliased(model, values) else values
}

#' @rdname mle_methods
#' @importFrom stats logLik
#' @export
logLik.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  model <- check_mle(object)$model
  size <- sum(lengths(part_places(model))) - length(held_places(model))
  # No rotation of the loadings changes sigma.
  if (has_factors(model)) size <- size - choose(model$factors, 2L)
  structure(object$loglik, df = size, nobs = nobs(object), class = "logLik")
}

#' @rdname mle_methods
#' @importFrom stats extractAIC
#' @export
extractAIC.scalemix_mle <- function(fit, scale = 0, k = 2, ...) {
  warn_of_dots(..., known = "trace")
  c(attr(logLik(fit), "df"), stats::AIC(fit, k = k))
}

#' @rdname mle_methods
#' @importFrom stats deviance
#' @export
deviance.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  -2 * check_mle(object)$loglik
}

#' @rdname mle_methods
#' @usage NULL
#' @importFrom stats drop1
#' @export
drop1.scalemix_mle <- function(object, ...) {
  # Without its term, a row that lacks a covariate would come back.
  if (!is.null(na.action(object)) && !is.null(object$model$arguments)) {
    object$model$arguments$subset <- row_positions(object$model)
  }
  utils::getS3method("drop1", "default")(object, ...)
}
