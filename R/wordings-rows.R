# The words for limits, truncation and a matrix for each row, as in wordings.R.

#' @param row Number, or NULL where all rows are alike.
#' @noRd
in_row <- function(row) if (is.null(row)) "" else sprintf(" in row %.0f", row)

row_wordings <- list(
  not_slices = function(name, value) {
    unexpected(name, "a square matrix, or an array of them with one for each row", value)
  },
  other_slices = function(name, count, rows) {
    words(
      "argument", "`%s` has %.0f slice(s), but there must be one for each of the %.0f row(s).",
      name, count, rows
    )
  },
  crossed = function(variable, row = NULL, lower, upper) {
    words(
      "argument", "`lower` must not exceed `upper`, but for variable %d%s they are %s and %s.",
      variable, in_row(row), format(lower, digits = 16L), format(upper, digits = 16L)
    )
  },
  missing_limits = function(name, row = NULL) {
    words("argument", "`%s` must not have NA or NaN, but it has%s.", name, in_row(row))
  }
)
