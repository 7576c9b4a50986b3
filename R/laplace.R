#' The multivariate Laplace distribution
#'
#' The scale mixture with \eqn{W^2} standard exponential: see [rscalemix()]. Without `skew`, its
#' covariance is `sigma`; with it, the mean is `location + skew` and the covariance
#' `sigma + tcrossprod(skew)`.
#'
#' The density has a closed form in a Bessel function. It is computed on the log scale, and so does
#' not overflow in any dimension. From two dimensions up it is infinite at `location`.
#'
#' @inheritParams rscalemix
#' @return `rmvlaplace()` returns an n x p matrix, and `dmvlaplace()` a vector.
#' @examples
#' x <- rmvlaplace(4, c(0, 0), diag(2), skew = c(1, 0))
#' dmvlaplace(x, c(0, 0), diag(2), skew = c(1, 0))
#' @export
rmvlaplace <- function(n, location, sigma, skew = 0) {
  .External2(C_bind, "rmvlaplace")
}

#' @rdname rmvlaplace
#' @export
dmvlaplace <- function(x, location, sigma, skew = 0, log = FALSE) {
  .External2(C_bind, "dmvlaplace")
}
