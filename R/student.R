#' The multivariate t distribution
#'
#' Draws and densities, with the arguments and results of their namesakes in 'mvtnorm', and the
#' same draws after the same [set.seed()]. `rscalemix(n, mix_t(df), ...)` draws from the same
#' distribution faster, because it need not follow R's stream.
#'
#' @inheritParams rmvnorm
#' @param sigma Numeric matrix, or a [cov_factor()]: the scale matrix. The covariance is
#'   `sigma * df / (df - 2)`. It may also be the array that [mv_conditional()] gives.
#' @param df Positive number: the degrees of freedom. `Inf` and 0 give the normal.
#' @param delta Numeric vector, or a matrix with one row for each observation (except for
#'   the `"Kshirsagar"` density).
#' @param type String. With `"shifted"`, `delta` is the location, added after scaling. With
#'   `"Kshirsagar"` it is the non-centrality, added before, and the density comes from quadrature
#'   (see [dscalemix()]).
#' @param ... Further arguments of [rmvnorm()], other than `mean`.
#' @return `rmvt()` returns an n x p matrix. `dmvt()` returns a vector, by default of logarithms.
#' @examples
#' sigma <- matrix(c(4, 2, 2, 3), 2)
#' x <- rmvt(5, sigma, df = 4, delta = c(1, 2))
#' dmvt(x, c(1, 2), sigma, df = 4)
#' @export
rmvt <- function(n, sigma = diag(2), df = 1, delta = rep(0, nrow(sigma)),
                 type = c("shifted", "Kshirsagar"), ...) {
  # Arguments that draw random numbers themselves must be evaluated in mvtnorm's order.
  if (!missing(delta)) force(delta)
  force(sigma)
  force(df)
  n <- peer_count(n, NROW(sigma))
  type <- check_choice(type, "type", c("shifted", "Kshirsagar"))
  if (has_slices(sigma)) {
    draw <- function(sigma) rmvt(n, sigma, df, ...)
    return(draw_by_slices(draw, n, delta, "delta", sigma, type == "shifted"))
  }
  sigma <- as_sigma(sigma)
  delta <- peer_mean(delta, "delta", nrow(sigma), n)
  check_names(delta = delta, sigma = sigma)
  df <- check_df(df, zero_is_normal = TRUE)
  if ("mean" %in% ...names()) {
    abort("argument", "`mean` is not an argument of the t; give its location as `delta`.")
  }
  zero <- numeric(nrow(sigma))
  if (type == "shifted" && is.finite(df)) {
    draw_as_peer(n, zero, sigma, peer_recipe(...), NULL, df, shift = delta)
  } else {
    draw_as_peer(n, delta, sigma, peer_recipe(...), variable_names(delta), df, shift = zero)
  }
}

#' @rdname rmvt
#' @export
dmvt <- function(x, delta = rep(0, p), sigma = diag(p), df = 1, log = TRUE, type = "shifted",
                 checkSymmetry = TRUE) {
  x <- as_rows(x, sigma = if (!missing(sigma)) sigma)
  p <- check_width(x)
  df <- check_df(df, zero_is_normal = TRUE, least = 1e-323)
  type <- check_choice(type, "type", c("shifted", "Kshirsagar"))
  model <- density_model(x, df, delta, "delta", sigma, peer_reading(checkSymmetry))
  if (type == "Kshirsagar" && is.finite(df) && all(is.finite(model$location))) {
    model$ncp <- as_centre(model$location, "delta", p)
    model$location <- numeric(p)
  }
  density_of(x, model, check_flag(log, "log"))
}
