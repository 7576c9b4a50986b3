# The words for flawed matrices, as in wordings.R.

#' @param name String: a matrix.
#' @param problem String: what it must be, and what it is.
#' @param is_asymmetric Logical.
#' @noRd
flaw <- function(name, problem, is_asymmetric = FALSE) {
  mended <- if (is_asymmetric) {
    "pass `(%1$s + t(%1$s)) / 2`"
  } else {
    "mend it with `Matrix::nearPD(%s)$mat`"
  }
  outcome <- if (is_asymmetric) "one triangle is used" else "the draws depart from it"
  words(
    "covariance", "`%s` must be %s %s.", name,
    if (is_asymmetric) "symmetric, but" else "positive semidefinite, but", problem,
    way_out = sprintf(" If that is noise, %s.", sprintf(mended, name)),
    outcome = sprintf(" As in the function that this one replaces, %s.", outcome)
  )
}

#' @param matrix Numeric matrix.
#' @param row,column Numbers.
#' @noRd
entry_of <- function(matrix, row, column) {
  sprintf("[%d, %d] is %.8g", row, column, matrix[row, column])
}

matrix_wordings <- list(
  not_finite = function(name, matrix, row, column) {
    words(
      "covariance", "`%s` must be finite, but its entry %s.", name, entry_of(matrix, row, column)
    )
  },
  asymmetric = function(name, matrix, row, column) {
    entries <- c(entry_of(matrix, row, column), entry_of(matrix, column, row))
    flaw(name, sprintf("its entry %s and %s", entries[[1L]], entries[[2L]]), TRUE)
  },
  negative_variance = function(name, matrix, row, column) {
    flaw(name, paste("its variance", entry_of(matrix, row, column)))
  },
  impossible_covariance = function(name, matrix, row, column) {
    flaw(name, sprintf(
      "its covariance %s, between variances %.8g and %.8g",
      entry_of(matrix, row, column), matrix[row, row], matrix[column, column]
    ))
  },
  indefinite = function(name, matrix, smallest, largest) {
    scale <- if (all(diag(matrix) == 1)) "" else " on the correlation scale"
    flaw(
      name, sprintf("its smallest eigenvalue is %.3g (largest %.3g)%s", smallest, largest, scale)
    )
  },
  singular = function(name, rank, ...) {
    words(
      "covariance", "`%s` must be positive definite, but it is singular, of rank %d.", name, rank
    )
  },
  out_of_range = function(name, ...) {
    words(
      "covariance", "`%s` implies a variance outside the range of doubles; change its units.", name
    )
  },
  not_correlation = function(name, row, column, entry) {
    words(
      "covariance", "`%s` must be a correlation matrix, with %s, but its entry [%d, %d] is %.8g.",
      name, "a unit diagonal and entries from -1 to 1", row, column, entry
    )
  },
  sd_out_of_range = function(value) {
    words("argument", "`sd` must be zero or from 1e-150 to 1e150, but it has %g.", value)
  },
  not_upper = function(is_lower) {
    words(
      "argument", "`chol` must be upper triangular, as `chol()` returns it, but %s.",
      if (is_lower) "it is lower triangular; pass its transpose" else "it is full"
    )
  },
  sources = always(
    "argument", "Give exactly one of `sigma`, `sd` (alone, or with `corr` or `loadings`),",
    "`precision`, `chol` and `data`."
  ),
  loadings_alone = always(
    "argument", "`loadings` needs `sd`, the standard deviations of each variable's own noise."
  ),
  not_permuted = always("argument", "`method` \"permuted\" needs a sparse `precision`."),
  sparse_indefinite = always(
    "covariance", "`precision` must be positive definite, but it is singular or indefinite.",
    "An intrinsic model needs something added to its diagonal."
  ),
  not_operand = function(value, p) {
    unexpected("b", sprintf("a vector of length %d, or a matrix of so many rows", p), value)
  },
  too_large_for_dense = function(name, p, most, ...) {
    words(
      "argument",
      "This needs `%s` as a dense matrix, but it has %d variables and the limit is %d. %s",
      name, p, most, "See `?cov_factor` for what can use its structure."
    )
  },
  sigma_ignored = always("ignored", "Both `corr` and `sigma` are given; `sigma` is ignored.")
)
