#' Fits of a factor model
#'
#' `mle_scalemix(factors = k)` fits `sigma = B B' + D`, where the loadings `B` have `k` columns and
#' `D` is diagonal. Its entries are the uniquenesses. With `factors = 0`, `sigma` is diagonal. The
#' model takes any family, `ncp`, `skew`, formulas, weights and missing entries, and there may be
#' fewer rows than variables. Time and memory grow as the rows times the variables. Censored and
#' ordinal responses are refused, and [fit_scalemix()] has no `factors`.
#'
#' With `family = "normal"`, this is the model of [factanal()], and usually gives the same fit. The
#' likelihood here can be higher, because `factanal()` keeps each uniqueness above 0.005 of its
#' variance, and by default searches from only one starting point.
#'
#' @section The estimates:
#' Any rotation of the loadings gives the same `sigma`. Those returned make
#' `t(B) %*% solve(D) %*% B` diagonal, as `factanal(rotation = "none")` does.
#'
#' * `loadings(fit)` and `fit$uniquenesses` are on the correlation scale, as in [factanal()]. So
#'   [varimax()] and [promax()] can rotate them.
#' * `coef(fit)` has `loadings[a,Factor1]` and `sd[a]` in the variables' own units, in place of
#'   `sigma`. The squares of `sd` are the diagonal of `D`.
#' * `coef(fit, flat = FALSE)` and [as_mv_dist()] hold `sigma` as a [cov_factor()], with no dense
#'   matrix.
#' * AIC counts `p (k + 1) - k (k - 1) / 2` parameters for the `sigma` of `p` variables. It is an
#'   error to ask for so many factors that this exceeds `p (p + 1) / 2`.
#'
#' A uniqueness may be estimated as zero, which is known as a Heywood case. That is a true maximum,
#' so there is no warning: its `sd` is 0, `print()` says so, and the element `limits` names it. It
#' often means that there are too many factors, or too few variables that measure one of them.
#'
#' @section Inference:
#' Standard errors come from the observed information. With over 2000 parameters, only the
#' coefficients have them, from the expected information, and only if neither `ncp` nor `skew` is
#' estimated and no coefficient is fixed. The others are NA, with a warning. Profile intervals, the
#' sandwich covariance and `estfun()` are not available. It is an error to ask for the joint
#' covariance of more than 4000 estimates, which `vcov()`, emmeans and Wald tests may need.
#'
#' A Wald test of `q` coefficients divides its statistic by `q`, and compares that with the F
#' distribution on `q` and the residual degrees of freedom. The test is conservative if there are
#' many responses.
#'
#' [anova()] tests a factor model against a free `sigma`. Between two numbers of factors the
#' statistic is not chi-squared, so it gives no p-value: compare those by [BIC()].
#'
#' `fixed` may hold coefficients and the mixing law's parameters at any values, but entries of `ncp`
#' and `skew` only at zero.
#'
#' @section Method:
#' A first fit with no factors gives each row a robustness weight (see [fit_accessors]). The
#' principal components of the weighted residuals then give starting values, from which L-BFGS
#' maximises the likelihood. Unless the k-th principal component is much larger than the next,
#' further starts replace one factor by another component or by a single variable. The fits of
#' nested families, and those without `ncp` or `skew`, are starts too. Since `ncp` or `skew` can
#' take the place of a factor, a model with either also starts from the fit with one factor fewer.
#'
#' The estimate is the highest maximum found that is not degenerate, and no search can rule out a
#' higher one. The starting values are robust to outlying responses, but not to rows of high
#' leverage.
#'
#' With heavy tails and many variables for each row, the likelihood is unbounded at degenerate
#' solutions, in which the location and the factors fit a few rows exactly. With missing entries it
#' is unbounded under any law if some `k + 1` variables are observed together in only a few rows. If
#' every search ends at a degenerate solution, but one with lighter tails does not, that fit is
#' returned with a `scalemix_warning_collapse`. If none does, there is an error that names the
#' cause. Fixing `df` at a higher value, or using fewer factors, usually helps.
#'
#' @references Jöreskog, K. G. (1967). Some contributions to maximum likelihood factor analysis.
#'   *Psychometrika* 32, 443-482.
#' @seealso [mle_scalemix()], and `vignette("normal-samples")`.
#' @examples
#' fit <- mle_scalemix(mtcars, "normal", factors = 2)
#' varimax(loadings(fit))
#'
#' # More variables than rows.
#' truth <- cov_factor(loadings = matrix(rnorm(400), 200), sd = 1)
#' fit <- mle_scalemix(rmvt(100, truth, df = 5), "t", factors = 2)
#' fit
#' mv_shortfall(0.01, as_mv_dist(fit), rep(1 / 200, 200))$shortfall
#' @name factor_fits
NULL

#' @inheritParams less_offset
#' @noRd
has_factors <- function(model) {
  !is.null(model[["factors"]])
}

#' The model with the number of its `factors`
#' @inheritParams less_offset
#' @param factors Any object: the argument's value.
#' @noRd
with_factors <- function(model, factors) {
  if (is.null(factors)) {
    return(model)
  }
  factors <- check_count(factors, "factors")
  p <- ncol(model$x)
  most <- floor((2 * p + 1 - sqrt(8 * p + 1)) / 2)
  if (factors > most) {
    abort(
      "argument", "`factors` is %d, but %d variable(s) identify at most %d. %s", factors, p, most,
      "Leave it out to fit a free `sigma`."
    )
  }
  if (has_latent(model)) {
    abort("argument", "`factors` cannot be used with censored or ordinal responses.")
  }
  c(model, list(factors = factors))
}

#' @inheritParams less_offset
#' @noRd
factor_labels <- function(model) {
  sprintf("Factor%d", seq_len(model$factors))
}

#' The parts with their `sigma`, as a `cov_factor`
#' @inheritParams flatten_parts
#' @noRd
with_factor_sigma <- function(model, parts) {
  loadings <- with_names(parts$loadings, colnames(model$x), factor_labels(model))
  c(parts, list(sigma = cov_factor(loadings = loadings, sd = parts$sd)))
}

#' The `loadings` and `uniquenesses` as `factanal()` has them
#' @inheritParams flatten_parts
#' @noRd
standardized_factors <- function(model, parts) {
  variances <- unname(sigma_variances(parts$sigma))
  loadings <- with_names(parts$loadings / sqrt(variances), colnames(model$x), factor_labels(model))
  list(
    loadings = structure(loadings, class = if (model$factors > 0L) "loadings"),
    uniquenesses = stats::setNames(parts$sd^2 / variances, colnames(model$x))
  )
}

#' The names of the `sd` that are zero
#' @inheritParams flatten_parts
#' @noRd
heywood_labels <- function(model, parts) {
  sprintf("sd[%s]", variable_labels(model)[which(parts[["sd"]] == 0)])
}

#' The `loadings` and `sd` of a `cov_factor` in `init`, as flat parameters
#' @inheritParams flat_init_part
#' @noRd
factor_init <- function(model, labels, value) {
  own <- if (inherits(value, "cov_factor")) check_sealed(value, "init$sigma")
  values <- c(own[["loadings"]], own[["sd"]])
  p <- ncol(model$x)
  if (length(own[["sd"]]) != p || length(values) != p * (model$factors + 1)) {
    abort("argument", "`init$sigma` must be from `cov_factor(loadings, sd)`, of this model's size.")
  }
  stats::setNames(values, c(labels$loadings, labels$sd))
}

#' The covariance of some fitted parameters, or their variances; NULL if there is none
#' @inheritParams corrected_covariance
#' @param is_whole Logical.
#' @noRd
factor_errors <- function(fit, places, is_whole) {
  if (is_whole) check_joint_size(fit, length(places))
  is_expected <- has_many_parameters(fit)
  found <- factor_covariance(fit, places, is_whole, is_expected, law_source(fit$model$family)$at)
  if (is_expected && anyNA(found)) warn("standard_errors", coefficients_alone)
  if (!is.null(found)) replace(found, is.nan(found), NA)
}

coefficients_alone <- paste(
  "With over 2000 parameters, only the coefficients have standard errors, and only if none is",
  "`fixed` and there is no `ncp` or `skew`."
)

#' Whether a factor model has too many for the observed information
#' @inheritParams is_posterior
#' @noRd
has_many_parameters <- function(fit) {
  has_factors(fit$model) && sum(lengths(part_places(fit$model))) > 2000L
}

#' Fails if a factor model's covariance of so many estimates would be too large to work with
#' @inheritParams is_posterior
#' @param count Number.
#' @noRd
check_joint_size <- function(fit, count) {
  if (has_factors(fit$model) && count > 4000L) {
    abort(
      "argument", "This needs the covariance of %.0f estimates, but with `factors` the %s", count,
      "limit is 4000. `confint()`, `predict()` and `anova()` have none."
    )
  }
}

#' The covariance of a response's coefficients and shift, as a function of its number. Under the
#' expected information, each is a multiple of the first.
#' @inheritParams is_posterior
#' @noRd
proportional_covariances <- function(fit) {
  places <- matrix(part_places(fit$model)$beta, ncol = ncol(fit$model$x))
  errors <- standard_errors(fit, places[1L, ])$error
  first <- rbind(cbind(suppressWarnings(corrected_covariance(fit, places[, 1L])), 0), 0)
  function(k) first * (errors[[k]] / errors[[1L]])^2
}

#' @inheritParams less_offset
#' @param what String: what needs a free `sigma`.
#' @noRd
refuse_factors <- function(model, what) {
  if (has_factors(model)) abort("argument", "A fit with `factors` has no %s.", what)
}

#' @inheritParams print_parts
#' @noRd
print_factors <- function(model, parts, digits) {
  own <- standardized_factors(model, parts)
  table <- cbind(unclass(own$loadings), uniqueness = own$uniquenesses)
  table <- cbind(round(table, digits - 1L), scale = sqrt(sigma_variances(parts$sigma)))
  rownames(table) <- shortened(variable_labels(model), 30L)
  shown <- if (nrow(table) > 30L) 10L else nrow(table)
  cut <- if (shown < nrow(table)) sprintf(" (the first %d of %d variables)", shown, nrow(table))
  cat("\nLoadings and uniquenesses on the correlation scale", cut, ":\n", sep = "")
  print(table[seq_len(shown), , drop = FALSE], digits = digits)
}
