#' The accessors of a fit
#'
#' The usual accessor functions work on a result of [mle_scalemix()] or [fit_scalemix()] as they do
#' on one of [lm()]. For a Bayesian fit, `fitted()`, `residuals()` and `sigma()` are evaluated at
#' the posterior means.
#'
#' @section What a fit holds:
#' A fit has its own copy of everything that it was made from: the data, every argument, a formula's
#' constants, and the variables that your functions use, as in a `prior` or a [mix_family()]. So its
#' methods give the same results after those variables have changed or been removed, and after
#' [saveRDS()].
#'
#' `update()` therefore refits the data stored in the fit, whereas the method for [lm()] would look
#' the data up again. To fit new data, give `data`. Any variable outside `data` that has a value for
#' each row is then looked up again too. Without `data`, a column that is stored in the fit may keep
#' its old values even where you name it in the changes. Any other variable or function in the
#' changes has its current value, as `k` does in `. ~ . + poly(z, k)`. Terms and arguments that you
#' do not change keep the values stored in the fit.
#'
#' A variable that is named only by a string, as in `get("k")`, cannot be detected, and so is not
#' stored.
#'
#' Fits that older versions saved hold less, and a method that needs more says so.
#'
#' @section Robustness weights:
#' A row's robustness weight is \eqn{E(1 / W^2)} given that row, averaged over a posterior's draws.
#' Without `ncp`, `skew` or missing entries, the coefficients are those of least squares with these
#' weights, times any case weights. An outlier has a weight near 0.
#'
#' @param object,x,formula A result of [mle_scalemix()] or [fit_scalemix()].
#' @param type String. For `residuals()`, `"raw"` or `"response"` gives each row minus its location;
#'   `"standardized"` multiplies those by the inverse Cholesky factor of `sigma`; and `"distance"`
#'   gives each row's squared Mahalanobis distance. An incomplete row uses the marginal distribution
#'   of its observed entries. For `weights()`, `"prior"` gives the case weights, and `"robustness"`
#'   the robustness weights.
#' @param data Data frame whose rows to give in place of the fit's own, without its `subset` or
#'   `weights`; or `NULL`.
#' @param evaluate Logical: whether to fit the updated model, or return its call.
#' @param ... For `update()`, arguments of the fitter to change; the first may be a formula such as
#'   `. ~ . + z`. Otherwise unused, and an argument here gives a warning.
#' @return `fitted()` and `residuals()` give a matrix, or a vector if the response was one.
#'   `sigma()` gives the square roots of the diagonal of `sigma`, which are standard deviations only
#'   if \eqn{E W^2 = 1} and there is no `ncp` or `skew`. Under the normal family it has the divisor
#'   n of maximum likelihood, where [lm()] divides by the residual degrees of freedom.
#'   `df.residual()` gives a response's number of observed values, minus its number of coefficients
#'   and entries of `ncp` and `skew`. With several responses it gives the smallest.
#' @seealso [predict.scalemix_mle()], [mle_methods], [fit_methods] and [scalemix_ecosystem].
#' @examples
#' fit <- mle_scalemix(stack.loss ~ ., mix_t(2), data = stackloss)
#' round(weights(fit, type = "robustness"), 2)
#' update(fit, . ~ . - Acid.Conc., subset = -21)
#' @name fit_accessors
NULL

#' @rdname fit_accessors
#' @importFrom stats fitted
#' @export
fitted.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  model <- model_of(object)
  as_responses(model, row_locations(model, parts_of(object)))
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
fitted.scalemix_fit <- fitted.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats residuals
#' @export
residuals.scalemix_mle <- function(object, type = c("raw", "standardized", "distance"), ...) {
  warn_of_dots(...)
  model_residuals(model_of(object, "residuals()"), parts_of(object), type)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
residuals.scalemix_fit <- residuals.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats weights
#' @export
weights.scalemix_mle <- function(object, ..., type = c("prior", "robustness")) {
  warn_of_dots(...)
  if (check_choice(type, "type", c("prior", "robustness")) == "robustness") {
    model <- model_of(object, "weights()")
    return(as_responses(model, averaged(object, model, robustness_weights)))
  }
  model <- model_of(object)
  if (!is.null(model$weights)) as_responses(model, model$weights)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
weights.scalemix_fit <- weights.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats nobs
#' @export
nobs.scalemix_mle <- function(object, ...) {
  warn_of_dots(..., known = "use.fallback")
  if (is.null(object$model)) nrow(model_of(object)$x) else count_rows(model_of(object))
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
nobs.scalemix_fit <- nobs.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats df.residual
#' @export
df.residual.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  min(response_counts(object)$df)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
df.residual.scalemix_fit <- df.residual.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats sigma
#' @export
sigma.scalemix_mle <- function(object, ...) {
  warn_of_dots(..., known = "use.fallback")
  model <- model_of(object)
  variances <- sigma_variances(parts_of(object)$sigma)
  stats::setNames(sqrt(variances), if (!model$is_vector) colnames(model$x))
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
sigma.scalemix_fit <- sigma.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats na.action
#' @export
na.action.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  model_of(object)$na.action
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
na.action.scalemix_fit <- na.action.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats case.names
#' @export
case.names.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  model <- model_of(object, "case.names()")
  is_counted <- stats::setNames(counted_rows(model), rownames(model$x) %||% seq_len(nrow(model$x)))
  is_counted <- as_responses(model, is_counted)
  names(is_counted)[is_counted | is.na(is_counted)]
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
case.names.scalemix_fit <- case.names.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats variable.names
#' @export
variable.names.scalemix_mle <- function(object, ...) {
  warn_of_dots(...)
  colnames(model_of(object)$design)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
variable.names.scalemix_fit <- variable.names.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats update
#' @export
update.scalemix_mle <- function(object, ..., evaluate = TRUE) {
  model_of(object, "update()")
  refit(object, as.list(match.call(expand.dots = FALSE)$...), evaluate, parent.frame())
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
update.scalemix_fit <- update.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats formula
#' @export
formula.scalemix_mle <- function(x, ...) {
  warn_of_dots(..., known = "env")
  found <- formula(terms(x))
  if (identical(sys.function(sys.parent()), stats::expand.model.frame)) {
    environment(found) <- expansion_scope(x)
  }
  found
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
formula.scalemix_fit <- formula.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats terms
#' @export
terms.scalemix_mle <- function(x, ...) {
  warn_of_dots(..., known = "data")
  model_terms(model_of(x))
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
terms.scalemix_fit <- terms.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats model.frame
#' @export
model.frame.scalemix_mle <- function(formula, ..., data = NULL) {
  warn_of_dots(...)
  model_frame(model_of(formula, "model.frame()"), data)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
model.frame.scalemix_fit <- model.frame.scalemix_mle

#' @rdname fit_accessors
#' @importFrom stats model.matrix
#' @export
model.matrix.scalemix_mle <- function(object, ..., data = NULL) {
  warn_of_dots(...)
  model <- model_of(object)
  terms <- model_terms(model)
  if (is.null(data)) {
    return(whole_model(model)$design)
  }
  covariates(terms, model_frame(model, data), model$contrasts, "data", allows_na = TRUE)
}

#' @rdname fit_accessors
#' @usage NULL
#' @export
model.matrix.scalemix_fit <- model.matrix.scalemix_mle
