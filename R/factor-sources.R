# The sources from which `cov_factor()` can start.

#' @param sigma Square double matrix, or a factor to give another root.
#' @inheritParams cov_factor
#' @noRd
factor_sigma <- function(sigma, method, tol) {
  if (!is.list(sigma)) {
    factor_matrix(sigma, method, tol)
  } else if (sigma$rank < nrow(sigma)) {
    factor_matrix(sigma$sigma, method, tol)
  } else {
    new_factor(native(rs_factor_upper(t(sigma$lower), method)), method, variable_names(sigma))
  }
}

#' @inheritParams cov_factor
#' @noRd
factor_correlation <- function(sd, corr, method, tol) {
  sd <- as_numbers(sd, "sd")
  corr <- as_numbers(corr, "corr")
  if (length(corr) == 1L) {
    p <- centre_size(sd, "sd")
    corr <- matrix(check_number(c(corr), "corr", -1, 1), p, p)
    diag(corr) <- 1
  }
  corr <- check_correlation(as_square(corr, "corr"))
  p <- nrow(corr)
  if (length(sd) == 1L && p > 1L) sd <- rep.int(sd, p)
  sd <- as_centre(sd, "sd", p, NULL, square_size("corr", p))
  wrong <- sd[sd != 0 & (sd < 1e-150 | sd > 1e150)]
  if (length(wrong) > 0L) {
    abort("argument", "`sd` must be zero or from 1e-150 to 1e150, but it has %g.", wrong[[1L]])
  }
  check_names(sd = sd, corr = corr)
  parts <- native(rs_factor(corr * tcrossprod(sd), method, tol, TRUE), corr, "corr")
  new_factor(parts, method, names(sd) %||% colnames(corr))
}

#' Checks the diagonal and range of a correlation matrix; factoring checks the rest
#' @param corr Square double matrix.
#' @noRd
check_correlation <- function(corr) {
  diagonal <- seq.int(1, length(corr), nrow(corr) + 1)
  if (anyNA(corr) || max(corr, -min(corr)) > 1 + 1e-7 || min(corr[diagonal]) < 1 - 1e-7) {
    wrong <- is.na(corr) | abs(corr) > 1 + 1e-7 | row(corr) == col(corr) & corr < 1 - 1e-7
    at <- which(wrong, arr.ind = TRUE)[1L, , drop = FALSE]
    abort(
      "covariance", "`corr` must be a correlation matrix, with %s, but its entry [%s] is %.8g.",
      "a unit diagonal and entries from -1 to 1", toString(at), corr[at]
    )
  }
  corr
}

#' @param precision Square double matrix.
#' @inheritParams cov_factor
#' @noRd
factor_precision <- function(precision, method, tol) {
  parts <- native(rs_factor_precision(precision, method, tol), precision, "precision")
  new_factor(parts, method, colnames(precision))
}

#' @param upper Square double matrix: the argument `chol`.
#' @inheritParams cov_factor
#' @noRd
factor_upper <- function(upper, method) {
  upper <- check_finite(upper, "chol")
  if (any(upper[lower.tri(upper)] != 0)) {
    is_lower <- all(upper[upper.tri(upper)] == 0)
    abort(
      "argument", "`chol` must be upper triangular, as `chol()` returns it, but %s.",
      if (is_lower) "it is lower triangular; pass its transpose" else "it is full"
    )
  }
  pivot <- attr(upper, "pivot")
  if (!is.null(pivot)) {
    upper <- upper[seq_len(attr(upper, "rank")), order(pivot), drop = FALSE]
    return(factor_matrix(crossprod(upper), method, name = "chol"))
  }
  new_factor(native(rs_factor_upper(upper, method), upper, "chol"), method, colnames(upper))
}

#' The means and the factor of a sample
#' @param x Matrix of rows.
#' @param method String.
#' @param name String: the argument.
#' @noRd
factor_data <- function(x, method, name) {
  result <- native_data(rs_factor_data(x, check_width(x), method), x, name)
  list(
    mean = stats::setNames(result$mean, colnames(x)),
    factor = new_factor(result$parts, method, colnames(x))
  )
}
