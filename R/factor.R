#' Factor a covariance matrix once
#'
#' A `cov_factor` is accepted wherever `sigma` is, and is then not factored again. Draws use its
#' root, whatever their own `method`. Give one source: `sigma`, `sd` with `corr`, `precision`,
#' `chol` or `data`.
#'
#' Any \eqn{S} with \eqn{S S'} equal to `sigma` turns standard normals into draws. With
#' eigenvectors \eqn{V} and eigenvalues \eqn{\lambda}, the roots are:
#'
#' * `"chol"`: lower triangular, the transpose of [chol()]'s result. For a singular `sigma` it is
#'   pivoted, and its columns past the rank are zero.
#' * `"eigen"`: \eqn{V \sqrt{\lambda}}, with the signs that [eigen()] gives; the root of
#'   [mvrnorm()].
#' * `"symmetric"`: \eqn{V \sqrt{\lambda} V'}; the root of [rmvnorm()].
#' * `"auto"`: `"chol"` if `sigma` is positive definite, else `"eigen"`.
#'
#' Symmetry, definiteness and rank are judged on the correlation scale, so units do not matter.
#' Asymmetry up to 1e-6 is averaged away. Where variances are so far apart that an eigensolver
#' would lose the small ones, the axes come from Jacobi rotations of the Cholesky factor, which
#' keep them.
#'
#' A difference of larger matrices, such as a Gaussian process's conditional covariance, carries
#' their rounding noise, which may make its smallest variances negative. That noise is removed if it
#' is below 1e-6 of the largest eigenvalue and bears the marks of rounding: whole rows of it, or a
#' crowd of eigenvalues of both signs. Any other negative variance is an error, unless it is within
#' 1e-13 of the largest.
#'
#' @param sigma Numeric matrix: symmetric and positive semidefinite. A number is a variance.
#' @param method String: the root.
#' @param tol Number: eigenvalues of the correlation matrix down to `-tol` times the largest become
#'   zero; lower ones are an error.
#' @param sd Numeric vector of standard deviations; by default ones.
#' @param corr Numeric matrix of correlations, or one number for all pairs; by default zero.
#' @param precision Numeric matrix: the inverse of `sigma`.
#' @param chol Numeric matrix: upper triangular, as [chol()] returns it.
#' @param data Numeric matrix or data frame, whose sample covariance is wanted. The `"chol"` root
#'   comes from its QR factorisation and the others from its singular values, so that
#'   ill-conditioned data keep the digits that [cov()] loses.
#' @param f,x A `cov_factor`. `cov_root()` also takes a matrix.
#' @param ... Unused.
#' @return `cov_factor()` returns a plain list that survives [saveRDS()]; editing it is an error at
#'   its next use. `cov_root()` returns the p x p matrix \eqn{S}, and `as.matrix()` returns `sigma`.
#' @examples
#' f <- cov_factor(matrix(c(4, 2, 2, 3), 2))
#' f
#' tcrossprod(cov_root(f))
#' dmvnorm(rmvnorm(3, sigma = f), sigma = f)
#'
#' cov_root(cov_factor(tcrossprod(1:3)))
#' as.matrix(cov_factor(sd = 1:3, corr = 0.5))
#' cov_factor(data = longley)
#' @export
cov_factor <- function(sigma, method = c("auto", "chol", "eigen", "symmetric"), tol = 1e-6,
                       sd, corr, precision, chol, data) {
  method <- check_choice(method, "method", c("auto", "chol", "eigen", "symmetric"))
  tol <- check_number(tol, "tol", 0, 1)
  given <- !c(
    sigma = missing(sigma), sd = missing(sd) && missing(corr), precision = missing(precision),
    chol = missing(chol), data = missing(data)
  )
  if (sum(given) != 1L) {
    abort(
      "argument", "Give exactly one of `sigma`, `sd` with `corr`, `precision`, `chol` and `data`."
    )
  }
  switch(names(which(given)),
    sigma = factor_sigma(as_sigma(sigma), method, tol),
    sd = factor_correlation(
      if (missing(sd)) 1 else sd, if (missing(corr)) 0 else corr, method, tol
    ),
    precision = factor_precision(as_square(precision, "precision"), method, tol),
    chol = factor_upper(as_square(chol, "chol"), method),
    data = factor_data(as_data(data, name = "data"), method, "data")$factor
  )
}

#' A user's `sigma` as a factor
#' @param sigma Any object: the argument's value.
#' @noRd
as_factor <- function(sigma) {
  sigma <- as_sigma(sigma)
  if (is.list(sigma)) sigma else factor_matrix(sigma, "chol")
}

#' @param sigma Square double matrix.
#' @param method String: a root that Rust knows.
#' @param tol Number.
#' @param check_symmetry Logical.
#' @param name String: the argument that `sigma` came from.
#' @noRd
factor_matrix <- function(sigma, method, tol = 1e-6, check_symmetry = TRUE, name = "sigma") {
  parts <- native(rs_factor(sigma, method, tol, check_symmetry), sigma, name)
  new_factor(parts, method, colnames(sigma) %||% rownames(sigma))
}

#' @param parts List from Rust.
#' @param method String: the root asked for.
#' @param labels Character vector of variable names, or NULL.
#' @noRd
new_factor <- function(parts, method, labels) {
  rank <- ncol(parts$lower)
  if (method == "auto") {
    method <- if (rank == nrow(parts$lower)) "chol" else "eigen"
  }
  if (!is.null(labels)) {
    dimnames(parts$sigma) <- list(labels, labels)
    rownames(parts$root) <- labels
  }
  new_sealed(c(list(method = method, rank = rank), parts), "cov_factor")
}

#' @rdname cov_factor
#' @export
cov_root <- function(f) {
  f <- as_sigma(f, "f")
  (if (is.list(f)) f else factor_matrix(f, "auto", name = "f"))$root
}

#' @rdname cov_factor
#' @export
as.matrix.cov_factor <- function(x, ...) {
  check_sealed(x, "x")$sigma
}

#' @rdname cov_factor
#' @export
print.cov_factor <- function(x, ...) {
  p <- nrow(check_sealed(x, "x"))
  sd <- native(rs_principal_sd(x))
  condition <- if (x$rank < p) Inf else (sd[[1L]] / sd[[p]])^2
  cat(sprintf(
    "Covariance factor: dimension %d, rank %d, root \"%s\", condition number %.4g\n",
    p, x$rank, x$method, condition
  ))
  invisible(x)
}

#' @export
dim.cov_factor <- function(x) {
  dim(.subset2(x, "sigma"))
}
