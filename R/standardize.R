#' Standardize data, and undo it
#'
#' `mv_standardize()` turns each row into \eqn{z = S^{-1} (x - \mathrm{mean})}{z = S^-1 (x - mean)}
#' for a root \eqn{S} of `sigma`. By default the mean and covariance are the sample's own, so that
#' the result has mean zero and the identity as its covariance.
#'
#' | `method` | Root | Use |
#' |---|---|---|
#' | `"chol"` | Cholesky | each variable's residual on those before it |
#' | `"zca"` | symmetric | stays closest to the data |
#' | `"pca"` | eigen | principal components, largest first |
#' | `"zca-cor"`, `"pca-cor"` | those of the correlation matrix | independent of units |
#'
#' The sample's own covariance (divisor n - 1) comes from the QR factorisation of the centred data,
#' so the error grows with the condition number of the data, not with its square. Where a column
#' is constant or follows from others, `"pca"` returns as many columns as the rank, and the other
#' methods stop and name the column.
#'
#' @param x,newdata Numeric matrix or data frame with one observation a row, or a vector for one.
#'   With `mean` and `sigma` given, a row with a missing or infinite value becomes NA; otherwise it
#'   is an error.
#' @param mean Numeric vector, or a matrix with one row for each observation. `NULL` means the
#'   sample's own for `mv_standardize()`, and the one that `z` records for `mv_unstandardize()`.
#' @param sigma Numeric matrix, or a [cov_factor()]; `NULL` as for `mean`.
#' @param method String: see the table.
#' @param z Numeric matrix of standardized rows.
#' @param object A result of `mv_standardize()`.
#' @param ... Passed to the matrix method of `print()`.
#' @return `mv_standardize()` returns a matrix of class `mv_standardized`, whose attributes
#'   `"mean"`, `"sigma"` (a `cov_factor`) and `"method"` record the transform. `predict()` puts new
#'   data through that transform. `mv_unstandardize()` returns a plain matrix.
#' @examples
#' z <- mv_standardize(trees[1:25, ], method = "zca")
#' zapsmall(cov(z))
#' predict(z, trees[26:27, ])
#' head(mv_unstandardize(z), 2)
#' @export
mv_standardize <- function(x, mean = NULL, sigma = NULL,
                           method = c("chol", "zca", "pca", "zca-cor", "pca-cor")) {
  .External2(C_bind, "mv_standardize")
}

# Lets S4 methods, such as the Matrix package's products, see the matrix.
methods::setOldClass(c("mv_standardized", "matrix"))

#' @param count Number.
#' @noRd
component_labels <- function(count) {
  paste0("PC", seq_len(count))
}

#' @rdname mv_standardize
#' @export
mv_unstandardize <- function(z, mean = NULL, sigma = NULL, method) {
  .External2(C_bind, "mv_unstandardize")
}

#' @rdname mv_standardize
#' @importFrom stats predict
#' @importFrom methods setOldClass
#' @export
predict.mv_standardized <- function(object, newdata, ...) {
  recorded <- attributes(object)
  if (!all(c("mean", "sigma", "method") %in% names(recorded))) {
    abort("object", "`object` has lost the attributes that record its transform.")
  }
  mv_standardize(as_numbers(newdata, "newdata"), recorded$mean, recorded$sigma, recorded$method)
}

#' @rdname mv_standardize
#' @export
print.mv_standardized <- function(x, ...) {
  print(array(x, dim(x), dimnames(x)), ...)
  invisible(x)
}

#' Give data an exact mean and covariance
#'
#' Standardizes `x` by its own moments and rescales it, both by the Cholesky root, so that its
#' sample mean and covariance (divisor n - 1) are those asked for. Data that have them already come
#' back unchanged.
#'
#' The rows of the result are tied together by these constraints. They are not a random sample, and
#' a simulation that uses them understates sampling error.
#'
#' @param x Numeric matrix or data frame with one observation a row. It needs more rows than the
#'   rank of `sigma`.
#' @param mean Numeric vector.
#' @param sigma Numeric matrix, or a [cov_factor()]; it may be singular.
#' @return A matrix of the size of `x`.
#' @examples
#' x <- mv_match_moments(matrix(runif(20), 10), c(1, 2), matrix(c(4, 2, 2, 3), 2))
#' colMeans(x)
#' cov(x)
#' @export
mv_match_moments <- function(x, mean, sigma) {
  .External2(C_bind, "mv_match_moments")
}

#' Squared Mahalanobis distances
#'
#' This gives the same distances as [stats::mahalanobis()]. It uses a triangular solve in place of
#' an inverse, and so stays accurate however different the variables' units are. Under a singular
#' `sigma` the distance is measured within the support, and is infinite for a row outside it.
#'
#' @inheritParams rmvnorm
#' @param x Numeric matrix or data frame with one observation a row, or a vector for one.
#' @param sigma Numeric matrix, or a [cov_factor()]: the covariance.
#' @return A numeric vector with the row names of `x`.
#' @examples
#' head(mv_mahalanobis(trees, colMeans(trees), cov(trees)))
#' @export
mv_mahalanobis <- function(x, mean, sigma) {
  .External2(C_bind, "mv_mahalanobis")
}
