#' Scale mixtures of normals
#'
#' Draws and densities of
#' \deqn{X = \mathrm{location} + W (\mathrm{ncp} + S Z) + W^2 \, \mathrm{skew},}{
#'   X = location + W (ncp + S Z) + W^2 skew,}
#' where \eqn{Z} is standard normal, \eqn{S S'} is `sigma`, and \eqn{W} follows `mixing`.
#'
#' @section Methods:
#' The density is the mean over \eqn{W} of a normal density.
#'
#' * `"auto"`: never random; `"exact"` where it exists, else `"integrate"`.
#' * `"exact"`: the closed form. The normal and [mix_discrete()] always have one; the t, Laplace and
#'   GIG laws without `ncp`; the slash without `ncp` or `skew`.
#' * `"integrate"`: quadrature around the integrand's peaks, to 1e-9 in the log density.
#' * `"shift"`: a trapezoid rule around the peaks, shifted by one uniform. It is by far the most
#'   accurate of the random methods; `vignette("density-estimation")` measures it. A law's atoms are
#'   summed exactly, and each smooth piece has a rule of its own. At the default nodes the error in
#'   the log density is usually far below 1e-5, and below 1e-4 for a custom law of up to a dozen
#'   pieces. It can exceed that in one dimension, where a large `ncp` and an opposing `skew` give a
#'   very diffuse law two peaks.
#' * `"rrs"`: the random Riemann sum, with one draw of \eqn{W} from each of `nodes`
#'   equal-probability strata. Its variance never exceeds that of `"mc"`.
#' * `"mc"`: the mean over `nodes` independent draws of \eqn{W}.
#'
#' The random methods are unbiased for the density, not for its logarithm. Each row has its own
#' random numbers, so the product over rows is an unbiased likelihood.
#'
#' @section Standard errors:
#' With `se = TRUE` the values are those that `se = FALSE` gives, and the attribute `"se"` holds
#' their standard errors on the scale returned. `"shift"` and `"rrs"` take it from 32 independent
#' runs, and cost that much more; so does `"mc"` with a custom or discrete law, or for a row whose
#' effective number of nodes is below 50. For `"exact"` and `"integrate"` it is zero. For a row so
#' far out that `"mc"` or `"rrs"` never meets its mass, no run can show what is missing: use
#' `"shift"`.
#'
#' @inheritParams rmvnorm
#' @param mixing A mixing law: see [mixing_laws].
#' @param location Numeric vector, or a matrix with one row for each observation; zero if missing.
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix; the identity if missing.
#' @param ncp Numeric vector, or one number for all variables: the non-centrality.
#' @param skew Numeric vector, or one number for all variables.
#' @param method String: see Methods.
#' @param nodes Whole number up to 1e6: the values of \eqn{W} for each row; by default 32 for
#'   `"shift"`, else 500. Under a law in pieces, `"shift"` takes twice this many for each piece.
#' @param se Logical: whether to add standard errors.
#' @return `rscalemix()` returns an n x p matrix; raising `n` leaves the earlier rows as they were.
#'   `dscalemix()` returns a numeric vector.
#' @references Muchmore, P. and Marjoram, P. Unbiased density estimation for stochastically scaled
#'   Gaussian vectors using random Riemann sums.
#' @examples
#' x <- rscalemix(3, mix_t(4), location = c(0, 0))
#' dscalemix(x, mix_t(4))
#' dscalemix(x, mix_t(4), method = "rrs", se = TRUE)
#'
#' # The non-central t has no closed form.
#' dscalemix(x, mix_t(4), ncp = c(1, 0))
#' dscalemix(x, mix_t(4), ncp = c(1, 0), method = "shift", se = TRUE)
#' @export
rscalemix <- function(n, mixing, location, sigma, ncp = 0, skew = 0) {
  n <- check_count(n, "n")
  mixing <- check_law(mixing)
  if (has_slices(sigma)) {
    draw <- function(sigma) rscalemix(n, mixing, sigma = sigma)
    is_central <- all(c(as_numbers(ncp, "ncp"), as_numbers(skew, "skew")) == 0)
    return(draw_by_slices(draw, n, location, "location", sigma, is_central))
  }
  sigma <- if (missing(sigma)) diag(centre_size(location, "location")) else as_sigma(sigma)
  p <- nrow(sigma)
  location <- if (missing(location)) numeric(p) else as_centre(location, "location", p, n)
  ncp <- as_drift(ncp, "ncp", p)
  skew <- as_drift(skew, "skew", p)
  check_names(location = location, sigma = sigma, ncp = ncp, skew = skew)
  key <- scales <- NULL
  if (!is.null(mixing$draw)) {
    # A bad sigma should stop the call before the user's generator has moved on.
    if (!is.list(sigma)) sigma <- factor_matrix(sigma, "chol")
    key <- stats::runif(2L)
    scales <- draw_scales(mixing, n)
  }
  draws <- rs_draw_mixture(n, mixing, location, sigma, ncp, skew, scales, key)
  if (is.character(draws)) raise_failure(draws, sigma, "sigma")
  labels <- variable_names(location) %||% variable_names(sigma)
  if (!is.null(labels)) dimnames(draws) <- list(NULL, labels)
  draws
}

#' @rdname rscalemix
#' @export
dscalemix <- function(x, mixing, location, sigma, ncp = 0, skew = 0,
                      method = c("auto", "exact", "shift", "rrs", "mc", "integrate"),
                      nodes = NULL, log = FALSE, se = FALSE, na = c("propagate", "marginal")) {
  x <- as_rows(x, sigma = if (!missing(sigma)) sigma)
  model <- mixture_model(x, mixing, location, sigma, ncp, skew)
  plan <- mixture_plan(model$law, method, nodes)
  plan$marginal <- wants_marginal(na)
  se <- check_flag(se, "se")
  plan$se <- se && plan$method %in% random_methods
  values <- density_of(x, model, check_flag(log, "log"), plan)
  if (se && !plan$se) attr(values, "se") <- as.vector(ifelse(is.na(values), NA_real_, 0), "double")
  values
}

random_methods <- c("shift", "rrs", "mc")

#' As `density_model()`, with the location and sigma optional
#' @param x Matrix of rows.
#' @inheritParams rscalemix
#' @noRd
mixture_model <- function(x, mixing, location, sigma, ncp, skew) {
  p <- check_width(x)
  density_model(
    x, check_law(mixing), if (missing(location)) numeric(p) else location, "location",
    if (missing(sigma)) diag(p) else sigma,
    ncp = as_numbers(ncp, "ncp"), skew = as_numbers(skew, "skew")
  )
}

#' @param law A mixing law.
#' @param method,nodes Any objects: the user's arguments.
#' @noRd
mixture_plan <- function(law, method, nodes) {
  method <- check_choice(method, "method", c("auto", "exact", random_methods, "integrate"))
  if (method != "mc") check_tabulated(law, sprintf("`method = \"%s\"`", method))
  density_plan(
    method, check_count(nodes %||% if (method == "shift") 32L else 500L, "nodes", 1, 1e6)
  )
}
