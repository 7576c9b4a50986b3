#' The multivariate normal distribution
#'
#' Draws and densities, with the arguments and results of the functions of the same names in
#' 'mvtnorm'. After the same [set.seed()], `rmvnorm()` returns the same draws to rounding and leaves
#' the generator in the same state. [scalemix_differences] lists the inputs on which the packages
#' differ.
#'
#' Under a singular `sigma` the density is zero, except at the mean, where it is infinite. Under an
#' indefinite one it is zero everywhere, so that an optimiser can go on. Both come with a warning.
#' An infinite mean or variance gives density zero, and a missing one a missing density. In an
#' array of matrices, a missing entry is an error that names its slice.
#'
#' @param n Whole number: how many rows to draw.
#' @param x Numeric matrix or data frame with one observation a row, or a vector for one. If
#'   `sigma` is given and has one variable, a vector is a column. A row with an infinite value has
#'   density zero.
#' @param mean Numeric vector, or a matrix with one row for each observation.
#' @param sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each
#'   observation: the covariance.
#' @param method String: the root of `sigma`. `"eigen"` and `"svd"` both give the symmetric root,
#'   and `"chol"` the pivoted Cholesky factor.
#' @param pre0.9_9994 Logical: whether the normals fill the result by column, as they did in early
#'   versions of 'mvtnorm'. By default they fill it by row, so that raising `n` keeps the first
#'   rows.
#' @param checkSymmetry Logical. If `FALSE`, one triangle of `sigma` is read: the upper for
#'   densities and `"chol"`, else the lower.
#' @param rnorm Function that returns as many standard normals as its argument asks for.
#' @param empirical Logical: whether the sample mean and covariance (divisor n - 1) are to equal
#'   the request exactly. `n` must then exceed the rank of the covariance. Such rows are not
#'   independent draws: see [mv_match_moments()].
#' @param allow_singular Logical: whether a singular `sigma` gives the density on its support, with
#'   respect to Lebesgue measure on that subspace. Rows further from it than rounding error explains
#'   (about 2e-7 standard deviations) have density zero.
#' @param na String. With `"propagate"` a row with a missing value has a missing density. With
#'   `"marginal"` it has the density of its observed entries, which is 1 if there are none. If each
#'   row has its own mean or matrix, their entries for the row's missing variables may be missing
#'   too.
#' @param log Logical: whether to return the logarithm of the density.
#' @param tol Number: eigenvalues down to `-tol` times the largest become zero, and lower ones are
#'   an error. A matrix passes if either its correlation matrix meets this test, or it passes the
#'   check that mvtnorm or MASS makes on the unscaled matrix.
#' @return `rmvnorm()` returns an n x p matrix with the names of `mean`, and `dmvnorm()` a vector
#'   with the row names of `x`.
#' @examples
#' returns <- 100 * diff(log(EuStockMarkets))
#' draws <- rmvnorm(1000, colMeans(returns), cov(returns))
#' cov(draws)
#' sum(dmvnorm(returns, colMeans(returns), cov(returns), log = TRUE))
#' @export
rmvnorm <- function(n, mean = rep(0, nrow(sigma)), sigma = diag(length(mean)),
                    method = c("eigen", "svd", "chol"), pre0.9_9994 = FALSE, checkSymmetry = TRUE,
                    rnorm = stats::rnorm, empirical = FALSE, tol = 1e-6) {
  .External2(C_bind, "rmvnorm")
}

#' @rdname rmvnorm
#' @export
dmvnorm <- function(x, mean = rep(0, p), sigma = diag(p), log = FALSE, checkSymmetry = TRUE,
                    allow_singular = FALSE, na = c("propagate", "marginal")) {
  .External2(C_bind, "dmvnorm")
}

#' Normal draws as MASS makes them
#'
#' This function has the arguments and result of `MASS::mvrnorm()`, and gives the same draws after
#' the same [set.seed()]. [scalemix_differences] lists the inputs on which the two functions differ.
#'
#' @inheritParams rmvnorm
#' @param mu Numeric vector, or a matrix with one row for each draw: the mean.
#' @param Sigma Numeric matrix, a [cov_factor()], or a p x p x n array with a matrix for each
#'   observation: the covariance.
#' @param EISPACK Logical: must be `FALSE`.
#' @return An n x p matrix, or a vector if `n` is 1, named after `mu` or else the rows of `Sigma`.
#' @examples
#' mvrnorm(3, c(a = 0, b = 10), matrix(c(4, 2, 2, 3), 2))
#' @export
mvrnorm <- function(n = 1, mu, Sigma, tol = 1e-6, empirical = FALSE, EISPACK = FALSE) {
  .External2(C_bind, "mvrnorm")
}

# The densities' defaults mention the number of variables, as mvtnorm's do, and are never evaluated.
utils::globalVariables("p")
