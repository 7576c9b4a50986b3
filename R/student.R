#' The multivariate t distribution
#'
#' Draws and densities, with the arguments and results of the functions of the same names in
#' 'mvtnorm', and the same draws after the same [set.seed()]. `rscalemix(n, mix_t(df), ...)` draws
#' from the same distribution faster, because it need not reproduce the draws of 'mvtnorm'.
#'
#' @inheritParams rmvnorm
#' @param sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each
#'   observation: the scale matrix. The covariance is `sigma * df / (df - 2)`.
#' @param df Positive number: the degrees of freedom. `Inf` and 0 give the normal.
#' @param delta Numeric vector, or a matrix with one row for each observation (except for
#'   the `"Kshirsagar"` density).
#' @param type String. With `"shifted"`, `delta` is the location, added after scaling. With
#'   `"Kshirsagar"` it is the non-centrality, added before, and the density comes from quadrature
#'   (see [dscalemix()]).
#' @param ... For `rmvt()`, further arguments of [rmvnorm()], other than `mean`; `empirical` needs
#'   `df = Inf`. `dmvt()` takes none, and its `na` must be named in full.
#' @return `rmvt()` returns an n x p matrix. `dmvt()` returns a vector, by default of logarithms.
#' @examples
#' sigma <- matrix(c(4, 2, 2, 3), 2)
#' x <- rmvt(5, sigma, df = 4, delta = c(1, 2))
#' dmvt(x, c(1, 2), sigma, df = 4)
#' @export
rmvt <- function(n, sigma = diag(2), df = 1, delta = rep(0, nrow(sigma)),
                 type = c("shifted", "Kshirsagar"), ...) {
  .External2(C_bind, "rmvt")
}

#' @rdname rmvt
#' @export
dmvt <- function(x, delta = rep(0, p), sigma = diag(p), df = 1, log = TRUE, type = "shifted",
                 checkSymmetry = TRUE, ..., na = c("propagate", "marginal")) {
  .External2(C_bind, "dmvt")
}

#' The frame of the options of `rmvnorm()` that `rmvt()` takes through its dots
#' @inheritParams rmvnorm
#' @param ... Anything else, which is an error.
#' @noRd
draw_options <- function(method, pre0.9_9994, checkSymmetry, rnorm, empirical, tol, ...) {
  if (...length() > 0L) {
    if ("mean" %in% ...names()) {
      abort("argument", "`mean` is not an argument of the t; give its location as `delta`.")
    }
    check_no_dots(...)
  }
  environment()
}
