# The words for limits, truncation and a matrix for each row, as in wordings.R.

#' @param row Number, or NULL where all rows are alike.
#' @noRd
in_row <- function(row) if (is.null(row)) "" else sprintf(" in row %.0f", row)

#' @inheritParams in_row
#' @param rate Number: the share of proposals that are accepted.
#' @param cause String.
#' @noRd
too_few_accepted <- function(row, rate, cause) {
  words(
    "region", "Too few proposals between `lower` and `upper`%s are accepted: %s. %s.",
    in_row(row), if (rate > 1e-30) sprintf("about 1 in %.2g", 1 / rate) else "none", cause
  )
}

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
  },
  empty_region = function(row = NULL) {
    words(
      "region", "The region between `lower` and `upper`%s has probability 0: %s %s", in_row(row),
      "it excludes every value that a variable can take, or two limits are equal.",
      "(Equal finite limits fix a variable only in `rscalemix()` and `mv_moments()`.)"
    )
  },
  out_of_reach = always(
    "region", "The region between `lower` and `upper` is too far out, or too narrow, to compute",
    "with in doubles."
  ),
  fixed_apart = function(row = NULL, variable) {
    words(
      "region", "`lower` and `upper`%s fix variable %d at a value that %s.", in_row(row), variable,
      "the other fixed values rule out, since `sigma` is singular"
    )
  },
  no_law_given = function(row = NULL, cause) {
    words(
      "region", "The values that `lower` and `upper` fix%s leave the others no law: %s.",
      in_row(row),
      switch(cause,
        pole = "they lie at the location, where their density under `mixing` is infinite",
        revealed = "they are redundant and their `ncp` or `skew` is not, so they reveal W",
        range = "they are too extreme for the range of doubles"
      )
    )
  },
  few_accepted = function(row = NULL, rate, is_singular) {
    cause <- if (is_singular) {
      "`sigma` is singular, and its subspace misses the region or barely meets it"
    } else {
      "The region is out of reach, or has too many limits on closely correlated variables"
    }
    too_few_accepted(row, rate, cause)
  },
  few_sifted = function(row = NULL, rate) {
    too_few_accepted(row, rate, paste(
      "`mixing` has only `draw`; with a `quantile` or `log_density` function, the region's",
      "probability would not matter"
    ))
  },
  bound_failed = function(row = NULL) {
    words(
      "numerical", "Draws between `lower` and `upper`%s would not be exact: %s.", in_row(row),
      "`mixing` is too rough, or `sigma` too near singular, for the sampler's bound to hold"
    )
  },
  extrapolated_draws = function(rows) {
    words(
      "accuracy", "%.0f draw(s) come from a far tail of `mixing` that %s %s", rows,
      "its function does not reach, and that was extrapolated.",
      "A `log_density` computed in logs reaches it."
    )
  },
  rough_mass = function(error) {
    words(
      "accuracy", "The probability between `lower` and `upper`, and so the density, %s %.2g.",
      "has a relative error of about", error
    )
  },
  missing_within_limits = function(row, column) {
    words(
      "argument", "`x[%.0f, %.0f]` is missing, and `na = \"marginal\"` %s.", row, column,
      "can leave out only entries whose `lower` and `upper` are infinite"
    )
  }
)
