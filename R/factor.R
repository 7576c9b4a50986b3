#' Factor a covariance matrix once
#'
#' A `cov_factor` is accepted wherever `sigma` is, and is then not factored again. Draws use the
#' factor's root, and ignore their own `method` argument. Give the matrix in one of these forms:
#' `sigma`; `sd`, alone or with `corr` or `loadings`; `precision`; `chol`; or `data`. `cov_root()`
#' returns the root, and `cov_times(f, b)` computes `sigma %*% b`.
#'
#' A root is a matrix \eqn{S} with \eqn{S S'} equal to `sigma`. Every root turns standard normals
#' into draws from the same distribution, but each gives different draws from the same seed. If
#' `sigma` has eigenvectors \eqn{V} and eigenvalues \eqn{\lambda}, `method` chooses among these:
#'
#' * `"chol"`: lower triangular, the transpose of [chol()]'s result. For a singular `sigma` it is
#'   pivoted, and its columns past the rank are zero.
#' * `"eigen"`: \eqn{V \sqrt{\lambda}}{V sqrt(lambda)}, with the signs that [eigen()] gives; the
#'   root of [mvrnorm()].
#' * `"symmetric"`: \eqn{V \sqrt{\lambda} V'}{V sqrt(lambda) V'}; the root of [rmvnorm()].
#' * `"permuted"`: for a sparse `precision`, the triangular root in an order of the variables that
#'   keeps the factor sparse. Matrix chooses that order, so the draws of a seed may change with its
#'   version. A saved factor keeps its order.
#' * `"auto"`: `"permuted"` for a sparse `precision` of over 10,000 variables. Otherwise `"chol"`,
#'   or `"eigen"` if a dense `sigma` is singular.
#'
#' Symmetry, definiteness and rank are judged on the correlation scale, so units do not matter.
#' Asymmetry up to 1e-6 is averaged away. Where variances are so far apart that an eigensolver would
#' lose the small ones, the eigenvectors come from Jacobi rotations of the Cholesky factor, which
#' keep their relative accuracy.
#'
#' A matrix computed as a difference of larger ones, such as a Gaussian process's conditional
#' covariance, inherits their rounding error, which can make its smallest eigenvalues negative. They
#' are set to zero if they are below 1e-6 of the largest and look like rounding error: either whole
#' rows of the matrix are that small, or many such eigenvalues occur with both signs. Any other
#' negative variance is an error, unless it is within 1e-13 of the largest.
#'
#' @section Many variables:
#' A dense matrix may have up to 10,000 variables. The forms below never store a dense `sigma`. All
#' but a dense `precision` work for a million variables.
#'
#' | Source | `sigma` | Memory, and time a row, grow as |
#' |---|---|---|
#' | `sd` | `diag(sd^2)` | p |
#' | `loadings` and `sd` | `tcrossprod(loadings) + diag(sd^2)` | p times the factors |
#' | dense `precision` | `solve(precision)` | p^2; no inverse is computed |
#' | sparse `precision` | `solve(precision)` | the entries of its Cholesky factor |
#'
#' Draws, densities, likelihoods, distances and `cov_times()` all use the structure, as do the
#' linear maps, mean and expected shortfall of an [mv_dist()]. The result of a linear map is dense.
#' Margins, quantiles and densities with missing entries use the structure of `sd` and `loadings`,
#' but not that of a `precision`. A margin of a `precision` is computed as a linear map.
#'
#' Every other computation builds the dense matrix on each call, or gives an error if there are over
#' 10,000 variables. That includes a density under a singular `sigma`.
#'
#' The `"chol"` root is the same matrix in whichever form `sigma` is given, so a seed gives the same
#' draws as from `cov_factor(sigma)`, if `sigma` has full rank. The roots `"eigen"` and
#' `"symmetric"` are always stored as dense matrices. So is the root of an `sd` that contains a zero
#' and has no `loadings`, if there are at most 10,000 variables. With a sparse `precision` that is
#' not banded, `"permuted"` is often much quicker than `"chol"`.
#'
#' A Gibbs step draws from the normal with precision `Q` and mean `solve(Q, b)`. That is
#' `f <- cov_factor(precision = Q)`, and then `rmvnorm(1, cov_times(f, b), f)`.
#'
#' @param sigma Numeric matrix: symmetric and positive semidefinite. A number is a variance.
#' @param method String: the root.
#' @param tol Number: eigenvalues of the correlation matrix down to `-tol` times the largest become
#'   zero; lower ones are an error.
#' @param sd Numeric vector of standard deviations. With `corr` they are 1 by default. With
#'   `loadings` they are the standard deviations of the specific errors, and may be zero, or one
#'   number for all variables.
#' @param corr Numeric matrix of correlations, or one number for all pairs; by default zero.
#' @param precision Numeric matrix, or a sparse one from Matrix or spam: the inverse of `sigma`.
#' @param chol Numeric matrix: upper triangular, as [chol()] returns it.
#' @param data Numeric matrix or data frame, whose sample covariance is wanted. The `"chol"` root
#'   comes from its QR factorisation and the others from its singular values, so that
#'   ill-conditioned data keep the digits that [cov()] loses.
#' @param loadings Numeric matrix with a row for each variable and a column for each factor; a
#'   vector is one factor.
#' @param f,x A `cov_factor`. `cov_root()` and `cov_times()` also take a matrix.
#' @param b Numeric vector with an entry for each variable, or a matrix with a row for each.
#' @param ... Unused.
#' @return `cov_factor()` returns a plain list that survives [saveRDS()]; editing it is an error at
#'   its next use. `cov_root()` returns the p x p matrix \eqn{S}, and `as.matrix()` returns `sigma`.
#'   `cov_times()` returns a vector or a matrix like `b`.
#' @references Rue, H. (2001). Fast sampling of Gaussian Markov random fields. *Journal of the Royal
#'   Statistical Society B* 63, 325-338.
#' @examples
#' f <- cov_factor(matrix(c(4, 2, 2, 3), 2))
#' f
#' tcrossprod(cov_root(f))
#' dmvnorm(rmvnorm(3, sigma = f), sigma = f)
#'
#' cov_root(cov_factor(tcrossprod(1:3)))
#' as.matrix(cov_factor(sd = 1:3, corr = 0.5))
#' cov_factor(data = longley)
#'
#' # Two factors behind 100,000 variables.
#' f <- cov_factor(loadings = matrix(rnorm(2e5), 1e5), sd = 1)
#' dmvt(rmvt(2, f, df = 5), sigma = f, df = 5)
#'
#' # A Gibbs step.
#' f <- cov_factor(precision = crossprod(cbind(1, cars$speed)))
#' rmvnorm(1, cov_times(f, colSums(cbind(1, cars$speed) * cars$dist)), f)
#' @export
cov_factor <- function(sigma, method = c("auto", "chol", "eigen", "symmetric", "permuted"),
                       tol = 1e-6, sd, corr, precision, chol, data, ..., loadings) {
  .External2(C_bind, "cov_factor")
}

#' @rdname cov_factor
#' @export
cov_root <- function(f) {
  .External2(C_bind, "cov_root")
}

#' @rdname cov_factor
#' @export
cov_times <- function(f, b) {
  .External2(C_bind, "cov_times")
}

#' @rdname cov_factor
#' @export
as.matrix.cov_factor <- function(x, ...) {
  dense_sigma(x)
}

#' @rdname cov_factor
#' @export
print.cov_factor <- function(x, ...) {
  p <- nrow(check_sealed(x, "x"))
  cat(sprintf(
    "Covariance factor: dimension %d, rank %d, root \"%s\", %s\n", p, x$rank, x$method,
    factor_title(x)
  ))
  invisible(x)
}

#' Its structure; or if it has none, its condition number
#' @param factor An intact `cov_factor`.
#' @noRd
factor_title <- function(factor) {
  if (is.null(factor[["structure"]])) {
    sd <- principal_sd(factor)
    condition <- if (factor$rank < nrow(factor)) Inf else (sd[[1L]] / sd[[length(sd)]])^2
    sprintf("condition number %.4g", condition)
  } else if (is.null(factor[["loadings"]])) {
    factor$structure
  } else {
    sprintf("%d factor(s) plus a diagonal", ncol(factor$loadings))
  }
}

# Scripts read these two elements of any factor, so a structured one makes them.
#' @export
`$.cov_factor` <- function(x, name) {
  .subset2(x, name, exact = FALSE) %||% switch(name, sigma = as.matrix(x), root = cov_root(x))
}

# The most variables of a dense matrix, as in the core.
most_dense <- 10000L

#' @export
dim.cov_factor <- function(x) {
  dim(.subset2(x, "sigma")) %||% rep(.subset2(x, "dimension"), 2L)
}

#' The matrix of some variables, as a factor if it keeps a structure
#' @inheritParams factor_title
#' @param kept Integer vector of indices.
#' @noRd
factor_margin <- function(factor, kept) {
  factor[["sigma"]][kept, kept, drop = FALSE] %||% structured_margin(factor, as.integer(kept))
}

#' The diagonal
#' @param sigma Numeric matrix, or an intact `cov_factor`.
#' @noRd
sigma_variances <- function(sigma) {
  if (is.matrix(sigma) || is.null(sigma[["sd"]])) {
    return(diag(as.matrix(sigma)))
  }
  sigma$sd^2 + if (is.null(sigma[["loadings"]])) 0 else rowSums(sigma$loadings^2)
}

#' The Cholesky factor of a matrix, or of a factor's matrix
#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @noRd
factor_matrix <- function(value, name) {
  factor_argument(as_given(value), name)
}

#' Whether a matrix can be a factor's `sigma` as it is
#' @param matrix Any object.
#' @param labels Character vector, or NULL: the variables' names.
#' @noRd
is_plain_matrix <- function(matrix, labels) {
  names <- if (!is.null(labels)) list(dimnames = list(labels, labels))
  is.double(matrix) && identical(attributes(matrix), c(list(dim = dim(matrix)), names))
}

#' The covariance of a result of `chol(pivot = TRUE)`
#' @param upper Numeric matrix.
#' @noRd
unpivot <- function(upper) {
  crossprod(upper[seq_len(attr(upper, "rank")), order(attr(upper, "pivot")), drop = FALSE])
}
