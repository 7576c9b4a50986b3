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
#' * `"exact"`: the closed form.
#' * `"rrs"`: the random Riemann sum, with one draw of \eqn{W} from each of `nodes`
#'   equal-probability strata. Its variance never exceeds that of `"mc"`.
#' * `"mc"`: the mean over `nodes` independent draws of \eqn{W}.
#'
#' The random methods are unbiased for the density, not for its logarithm. Each row has its own
#' random numbers, so the product over rows is an unbiased likelihood.
#'
#' @inheritParams rmvnorm
#' @param mixing A mixing law: see [mixing_laws].
#' @param location Numeric vector, or a matrix with one row for each observation; zero if missing.
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix; the identity if missing.
#' @param ncp Numeric vector, or one number for all variables: the non-centrality.
#' @param skew Numeric vector, or one number for all variables.
#' @param method String: see Methods.
#' @param nodes Whole number: the values of \eqn{W} for each row; by default 500.
#' @return `rscalemix()` returns an n x p matrix; raising `n` leaves the earlier rows as they were.
#'   `dscalemix()` returns a numeric vector.
#' @references Muchmore, P. and Marjoram, P. Unbiased density estimation for stochastically scaled
#'   Gaussian vectors using random Riemann sums.
#' @examples
#' x <- rscalemix(3, mix_t(4), location = c(0, 0))
#' dscalemix(x, mix_t(4))
#' dscalemix(x, mix_t(4), method = "rrs")
#' @export
rscalemix <- function(n, mixing, location, sigma, ncp = 0, skew = 0) {
  n <- check_count(n, "n")
  mixing <- check_law(mixing)
  sigma <- if (missing(sigma)) diag(centre_size(location, "location")) else as_sigma(sigma)
  p <- nrow(sigma)
  location <- if (missing(location)) numeric(p) else as_centre(location, "location", p, n)
  ncp <- as_drift(ncp, "ncp", p)
  skew <- as_drift(skew, "skew", p)
  check_names(location = location, sigma = sigma, ncp = ncp, skew = skew)
  draws <- rs_draw_mixture(n, mixing, location, sigma, ncp, skew, NULL)
  if (is.character(draws)) raise_failure(draws, sigma, "sigma")
  labels <- variable_names(location) %||% variable_names(sigma)
  if (!is.null(labels)) dimnames(draws) <- list(NULL, labels)
  draws
}

#' @rdname rscalemix
#' @export
dscalemix <- function(x, mixing, location, sigma, ncp = 0, skew = 0,
                      method = c("auto", "exact", "rrs", "mc"), nodes = NULL, log = FALSE) {
  x <- as_rows(x)
  model <- mixture_model(x, mixing, location, sigma, ncp, skew)
  method <- check_choice(method, "method", c("auto", "exact", "rrs", "mc"))
  nodes <- check_nodes(nodes, method)
  density_of(x, model, check_flag(log, "log"), method, nodes)
}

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

#' @param nodes Any object: the argument's value.
#' @param method String.
#' @noRd
check_nodes <- function(nodes, method) {
  check_count(nodes %||% if (method == "shift") 32L else 500L, "nodes", 1, 1e7)
}
