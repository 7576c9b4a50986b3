#' Standardize data, and undo it
#'
#' `mv_standardize()` turns each row into \eqn{z = S^{-1} (x - \mathrm{mean})}{z = S^-1 (x - mean)}
#' for a root \eqn{S} of `sigma`. By default the mean and covariance are the sample's own, so that
#' the result has mean zero and the identity as its covariance.
#'
#' | `method` | Root | Use |
#' |---|---|---|
#' | `"chol"` | Cholesky | each variable given the ones before it |
#' | `"zca"` | symmetric | stays closest to the data |
#' | `"pca"` | eigen | principal components, largest first |
#' | `"zca-cor"`, `"pca-cor"` | the same of the correlation matrix | free of units |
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
  x <- as_data(x, sigma)
  p <- check_width(x)
  method <- check_choice(method, "method", whitening_methods)
  source <- if (is.null(sigma)) "x" else "sigma"
  if (is.null(sigma)) {
    if (nrow(x) <= p && method != "pca") raise_data_failure(c("too_few_rows", p + 1L), x, "x")
    own <- factor_data(x, "chol", "x")
    sigma <- own$factor
    mean <- mean %||% own$mean
  }
  sigma <- as_factor(sigma)
  check_columns(x, sigma)
  mean <- mean %||% stats::setNames(native_data(rs_column_means(x, p), x, "x"), colnames(x))
  mean <- as_centre(mean, "mean", p, nrow(x))
  check_names(x = x, mean = mean, sigma = sigma)
  labels <- colnames(x) %||% variable_names(mean) %||% variable_names(sigma)
  sigma <- with_whitening(sigma, method, labels, source)
  z <- native(rs_standardize(x, mean, sigma, sigma$whitening_root))
  if (!is.matrix(mean)) names(mean) <- labels
  z <- with_names(
    z, rownames(x), if (startsWith(method, "pca")) paste0("PC", seq_len(ncol(z))) else labels
  )
  attr(z, "mean") <- mean
  attr(z, "sigma") <- sigma
  attr(z, "method") <- method
  class(z) <- c("mv_standardized", "matrix", "array")
  z
}

# Lets S4 methods, such as the Matrix package's products, see the matrix.
methods::setOldClass(c("mv_standardized", "matrix"))

whitening_methods <- c("chol", "zca", "pca", "zca-cor", "pca-cor")

#' Rows, with a bare vector read as one variable unless `sigma` says otherwise
#' @param x Any object: the user's data.
#' @param sigma Any object: the user's `sigma`, or NULL.
#' @param name String: the argument.
#' @noRd
as_data <- function(x, sigma = NULL, name = "x") {
  x <- as_numbers(x, name)
  as_rows(if (!is.matrix(x) && NROW(sigma) <= 1L) as.matrix(x) else x, name, sigma)
}

#' The factor with the root that a method inverts
#'
#' The root is kept because the signs of eigenvectors differ between machines, and a saved result
#' must go on giving the same transform.
#' @param sigma A factor.
#' @inheritParams raise_redundant
#' @noRd
with_whitening <- function(sigma, method, labels, source) {
  if (identical(sigma[["whitening"]], method)) {
    return(sigma)
  }
  root <- rs_standardizing_root(sigma, method)
  if (is.character(root)) raise_redundant(root, labels, source, method)
  parts <- unclass(sigma)[setdiff(names(sigma), c("format", "seal"))]
  parts[c("whitening", "whitening_root")] <- list(method, root)
  new_sealed(parts, "cov_factor")
}

#' @param failure Character vector from Rust.
#' @param labels Character vector of variable names, or NULL.
#' @param source String: the argument that gave the covariance.
#' @param method String.
#' @noRd
raise_redundant <- function(failure, labels, source, method) {
  if (failure[[1L]] != "redundant") {
    raise_failure(failure, NULL, source)
  }
  at <- as.numeric(failure[-1L])
  abort(
    "covariance", "Column %s of `%s` is %s, so `method = \"%s\"` cannot standardize it; drop it%s.",
    variable_label(labels, at[[1L]]), source,
    if (at[[2L]] == 1) "constant" else "a linear function of the columns before it",
    method, if (method == "pca") "" else ", or use \"pca\""
  )
}

#' @rdname mv_standardize
#' @export
mv_unstandardize <- function(z, mean = NULL, sigma = NULL, method) {
  recorded <- function(name) if (inherits(z, "mv_standardized")) attr(z, name, exact = TRUE)
  rows <- as_numbers(z, "z")
  mean <- mean %||% recorded("mean")
  sigma <- sigma %||% recorded("sigma")
  if (is.null(mean) || is.null(sigma)) {
    abort("argument", "`z` records no transform (subsetting drops it), so give `mean` and `sigma`.")
  }
  method <- check_choice(
    if (missing(method)) recorded("method") else method, "method", whitening_methods
  )
  sigma <- as_factor(sigma)
  rows <- as_data(rows, sigma, "z")
  width <- if (method == "pca") sigma$rank else nrow(sigma)
  if (ncol(rows) != width) {
    abort("argument", "`z` has %d columns, but `sigma` needs %d.", ncol(rows), width)
  }
  mean <- as_centre(mean, "mean", nrow(sigma), nrow(rows))
  check_names(mean = mean, sigma = sigma)
  labels <- variable_names(mean) %||% variable_names(sigma)
  root <- with_whitening(sigma, method, labels, "sigma")$whitening_root
  with_names(native(rs_unstandardize(rows, mean, root)), rownames(rows), labels)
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
  sigma <- as_factor(sigma)
  x <- as_data(x, sigma)
  check_columns(x, sigma)
  mean <- as_centre(mean, "mean", ncol(x))
  check_names(x = x, mean = mean, sigma = sigma)
  matched <- rs_match_moments(x, mean, sigma)
  if (is.character(matched)) raise_data_failure(matched, x, "x")
  with_names(matched, rownames(x), colnames(x) %||% names(mean) %||% variable_names(sigma))
}

#' Squared Mahalanobis distances
#'
#' As [stats::mahalanobis()], but by a triangular solve, so that the variables' units do not
#' matter. Under a singular `sigma` the distance is that within its support, and infinite off it.
#'
#' @inheritParams rmvnorm
#' @param x Numeric matrix or data frame with one observation a row, or a vector for one.
#' @return A numeric vector with the row names of `x`.
#' @examples
#' head(mv_mahalanobis(trees, colMeans(trees), cov(trees)))
#' @export
mv_mahalanobis <- function(x, mean, sigma) {
  x <- as_rows(x, sigma = if (!missing(sigma)) sigma)
  model <- density_model(x, NULL, mean, "mean", as_sigma(sigma))
  distances <- rs_mahalanobis(x, model$location, model$sigma)
  if (is.character(distances)) raise_failure(distances, model$sigma, "sigma")
  names(distances) <- rownames(x)
  distances
}
