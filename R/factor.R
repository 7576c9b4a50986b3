#' Factor a covariance matrix once
#'
#' A `cov_factor` is accepted wherever `sigma` is, and is then not factored again. Draws use its
#' root, whatever their own `method`.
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
#' keep them. A negative variance is an error, unless it is within 1e-13 of the largest and so no
#' more than rounding; it then counts as zero.
#'
#' @param sigma Numeric matrix: symmetric and positive semidefinite. A number is a variance.
#' @param method String: the root.
#' @param tol Number: eigenvalues of the correlation matrix down to `-tol` times the largest become
#'   zero; lower ones are an error.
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
#' @export
cov_factor <- function(sigma, method = c("auto", "chol", "eigen", "symmetric"), tol = 1e-6) {
  method <- check_choice(method, "method", c("auto", "chol", "eigen", "symmetric"))
  tol <- check_number(tol, "tol", 0, 1)
  factor_matrix(as.matrix(as_sigma(sigma)), method, tol)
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

#' @export
dim.cov_factor <- function(x) {
  dim(.subset2(x, "sigma"))
}
