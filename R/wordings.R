# The words for each kind of failure in src/rust/src/failure.rs. Each function takes the failure's
# fields; those of the core all have `name` and `matrix`, and those that need neither take dots.

#' @param class String: the condition's subclass.
#' @param format,... String and its values, for `sprintf()`.
#' @param way_out,outcome Strings that follow the message in an error, and in a warning.
#' @noRd
words <- function(class, format, ..., way_out = NULL, outcome = NULL) {
  list(class = class, message = sprintf(format, ...), way_out = way_out, outcome = outcome)
}

#' A wording that has no fields
#' @inheritParams words
#' @noRd
always <- function(class, ...) {
  fixed <- words(class, "%s", paste(...))
  function(...) fixed
}

#' @inheritParams abort_value
#' @noRd
unexpected <- function(name, expected, value) {
  if (missing(value)) {
    return(words("argument", "`%s` is missing; it must be %s.", name, expected))
  }
  words("argument", "`%s` must be %s, but it is %s.", name, expected, describe(value))
}

#' A wording for an argument that is not what it must be
#' @inheritParams abort_value
#' @noRd
must_be <- function(expected, name = NULL) {
  fixed <- name
  function(name = fixed, value) unexpected(name, expected, value)
}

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

#' @param name String: an argument.
#' @param p Number: its size.
#' @noRd
size_of <- function(name, p) {
  if (name == "x") sprintf("`x` has %d columns", p) else sprintf("`%s` is %d x %d", name, p, p)
}

value_wordings <- list(
  not_count = function(name, value, lowest, highest) {
    unexpected(name, sprintf("a whole number from %.0f to %.0f", lowest, highest), value)
  },
  not_number = function(name, value, lowest, highest) {
    unexpected(name, sprintf("a number from %g to %g", lowest, highest), value)
  },
  not_choice = function(name, value, choices) {
    unexpected(name, paste("one of", enumerate(choices)), value)
  },
  not_rate = function(name, value, lambda) {
    unexpected(name, sprintf("positive (at least 1e-100) when `lambda` is %g", lambda), value)
  },
  not_numeric = function(name, value) {
    unexpected(name, if (missing(value)) "numeric" else "a numeric vector or matrix", value)
  },
  not_flag = must_be("TRUE or FALSE"),
  not_df = must_be("a positive number or Inf", "df"),
  not_probabilities = function(name, value) {
    at <- if (!missing(value) && is.numeric(value)) which(value < 0 | value > 1)
    if (length(at) == 0L || length(value) == 1L) {
      return(unexpected(name, "numbers from 0 to 1", value))
    }
    words(
      "argument", "`%s` must be numbers from 0 to 1, but its entry [%.0f] is %.15g.", name,
      at[[1L]], value[[at[[1L]]]]
    )
  },
  not_law = must_be("a mixing law, such as `mix_t(5)`"),
  not_algorithm = must_be("a result of `GenzBretz()`, `Miwa()` or `TVPACK()`", "algorithm"),
  entry_not_finite = function(name, value, at) {
    place <- if (is.matrix(value)) toString(arrayInd(at, dim(value))) else as.integer(at)
    words(
      "argument", "`%s` must be finite, but its entry [%s] is %s.", name, place, value[[at]],
      outcome = " So are the draws there."
    )
  },
  newer = function(name, format) {
    words("object", "`%s` has format %d, which needs a newer scalemix.", name, format)
  },
  edited = function(name) {
    words("object", "`%s` was edited or damaged after it was made; make it again.", name)
  },
  threads = function(most) {
    expected <- sprintf("a whole number from 1 to %d", most)
    unexpected("options(scalemix.threads)", expected, getOption("scalemix.threads"))
  },
  simd = function(paths) {
    expected <- paste("one of", enumerate(paths), "on this processor")
    unexpected("options(scalemix.simd)", expected, getOption("scalemix.simd"))
  }
)

size_wordings <- list(
  no_columns = function(name) words("argument", "`%s` must have at least one column.", name),
  no_size = function(name) {
    words("argument", "Give `%s` or `sigma`, to set the number of variables.", name)
  },
  empty = must_be("of length 1 or more"),
  not_square = must_be("a square matrix"),
  too_wide = function(name, p, most) {
    words("argument", "`%s` has %d variables, but the limit is %d.", name, p, most)
  },
  other_columns = function(rows, columns, p) {
    words(
      "argument", "`x` has %d %s, but %s.", columns, if (rows == 1) "values" else "columns",
      size_of("sigma", p)
    )
  },
  other_length = function(name, length, sized_by, p) {
    words("argument", "`%s` has length %.0f, but %s.", name, length, size_of(sized_by, p))
  },
  not_centre = function(name, value, p, n) {
    rows <- if (missing(n)) "" else sprintf(" or a %d x %d matrix", n, p)
    unexpected(name, sprintf("a vector of length %d%s", p, rows), value)
  },
  not_limits = function(name, value, n, p) {
    shapes <- sprintf("a vector or a %d x %d matrix", n, p)
    unexpected(name, if (p == 1) sprintf("one number, or %d", n) else shapes, value)
  },
  misnamed = function(first, known, second, labels) {
    words(
      "names", "`%s` is named %s, but `%s` is named %s; variables are matched by position.",
      first, enumerate(known, ""), second, enumerate(labels, "")
    )
  },
  lone_name = function(name, label) {
    words(
      "names", "`%s` is one number, named %s, but applies to all variables. %s", name, label,
      "Give each its own, with -Inf or Inf for none."
    )
  },
  other_normals = function(length, method, needed) {
    words(
      "argument", "`u` has length %.0f, but method \"%s\" needs %.0f here.", length, method, needed
    )
  },
  other_width = function(columns, needed) {
    words("argument", "`z` has %d columns, but `sigma` needs %d.", columns, needed)
  },
  other_values = function(found, count) {
    words("argument", "`values` has %d values a case, but `given` has %d.", found, count)
  },
  other_cases = function(found, cases) {
    words("argument", "`values` has %d rows, but `mean` has %d.", found, cases)
  }
)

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
    "argument", "Give exactly one of `sigma`, `sd` with `corr`, `precision`, `chol` and `data`."
  ),
  sigma_ignored = always("ignored", "Both `corr` and `sigma` are given; `sigma` is ignored.")
)

data_wordings <- list(
  data_not_finite = function(name, matrix, row, column) {
    words(
      "argument", "`%s` must be finite, with finite sums, but row %d of column %s is %g.",
      name, row, variable_label(colnames(matrix), column), matrix[row, column]
    )
  },
  too_few_rows = function(name, matrix, needed) {
    words("argument", "`%s` has %d rows, but needs at least %d.", name, nrow(matrix), needed)
  },
  data_too_flat = function(name, rank, needed, ...) {
    words("argument", "`%s` varies in %d dimensions, but `sigma` needs %d.", name, rank, needed)
  },
  redundant = function(name, index, labels = NULL, is_constant, method) {
    words(
      "covariance",
      "Column %s of `%s` is %s, so `method = \"%s\"` cannot standardize it; drop it%s.",
      variable_label(labels, index), name,
      if (is_constant) "constant" else "a linear function of the columns before it",
      method, if (method == "pca") "" else ", or use \"pca\""
    )
  },
  contradiction = function(row, index, labels = NULL) {
    words(
      "argument",
      "Row %d of `values` is impossible: %s %s contradicts `sigma` and the other values.",
      row, "the value of variable", variable_label(labels, index)
    )
  },
  missing_rows = always(
    "argument", "`x` has missing values; `na = \"marginal\"` leaves them out."
  ),
  no_transform = always(
    "argument", "`z` records no transform (subsetting drops it), so give `mean` and `sigma`."
  )
)

callback_wordings <- list(
  invalid_value = function(name, at, value, ...) {
    words(
      "callback", "`%s` must return %s, but it returned %s at %.15g.", name,
      if (name == "quantile") "positive, finite values" else "numbers below Inf",
      if (is.na(value)) "NA or NaN" else format(value), at
    )
  },
  not_increasing = function(name, from, to, ...) {
    words(
      "callback", "`%s` must be monotone increasing, but it falls between u = %g and %g. %s",
      name, from, to, "If it finds roots, lower their tolerance."
    )
  },
  not_normalised = function(name, mass, ...) {
    words(
      "callback", "`%s` must be the log of a density that integrates to 1, but it %s %.7g%s.",
      name, "integrates to", mass,
      if (isTRUE(mass < 1)) " (if it has a very narrow peak, give a tighter `support`)" else ""
    )
  },
  too_rough = function(name, ...) {
    words(
      "callback",
      "`%s` is too rough to tabulate; is it a deterministic, piecewise smooth function?",
      name
    )
  },
  noisy = function(name, accuracy) {
    words("accuracy", "`%s` is noisy or rough: its table is good to %.0e.", name, accuracy)
  },
  normals_too_flat = always("callback", "`rnorm` returned degenerate values."),
  not_log_density = function(name, value) {
    words("callback", "`%s` must return one number below Inf, not %s.", name, describe(value))
  },
  impossible_start = function(by_prior) {
    words(
      "argument", "`init` must have a positive %s.",
      if (by_prior) "prior density" else "likelihood"
    )
  }
)

method_wordings <- list(
  too_few_draws = function(name, needed, ...) {
    words(
      "argument", "`n` must be at least %d for exact moments: more than the rank of `%s`.", needed,
      name
    )
  },
  only_draw = function(purpose, is_method) {
    words(
      "method", "`%s` needs a `quantile` or `log_density` function, but the law has only `draw`%s.",
      if (is_method) sprintf("method = \"%s\"", purpose) else purpose,
      ", which serves untruncated draws and `method = \"mc\"`"
    )
  },
  extrapolated = function(rows) {
    words(
      "accuracy", "The density of %.0f row(s) of `x` depends on a far tail of `mixing` that %s %s",
      rows, "its function does not reach, and that was extrapolated.",
      "A `log_density` computed in logs reaches it."
    )
  },
  memory = function(bytes, ...) {
    words(
      "memory", "This call needs %.3g GB of memory, which is more than is available.", bytes / 1e9
    )
  },
  inexact = always(
    "accuracy", "The integral for some rows of `x` is too narrow or rough to be accurate."
  ),
  not_empirical = always(
    "argument", "`empirical = TRUE` needs the normal, with one mean and matrix for all rows."
  ),
  withheld = function(name) {
    words(
      "argument", "`%s` is missing: it was passed on by a function that has no value for it.", name
    )
  },
  eispack = always("argument", "`EISPACK` must be FALSE: R has no EISPACK routines."),
  ncp_by_row = always(
    "argument", "`delta` can have a row for each rectangle only with `type = \"shifted\"`."
  ),
  quantile_by_row = always(
    "argument", "A quantile needs one `mean` or `delta`, not a row for each of several."
  ),
  drift_too_large = always(
    "argument", "`ncp` and `skew` must be within 1e100 standard deviations of zero."
  ),
  no_closed_form = always(
    "method", "`method = \"exact\"` needs a closed form, which the law lacks here; use \"auto\"."
  ),
  no_convergence = always("numerical", "The computation did not converge for these parameters."),
  damaged = always("object", "An argument is damaged: its parts do not fit together."),
  internal = always(
    "internal", "scalemix failed internally. This is a bug: please report the call."
  )
)

mixture_wordings <- list(
  df_with_mixing = always(
    "argument", "Give `df` or `mixing`, not both; `mixing = mix_t(df)` is the t."
  ),
  drift_without_mixing = function(name) {
    words("argument", "`%s` needs `mixing`, such as `mix_normal()` or `mix_t(df)`.", name)
  },
  several_cases = function(name, cases) {
    words(
      "argument", "`%s` has %.0f rows, but with `mixing` it must be one case; loop over them.",
      name, cases
    )
  },
  improper_condition = always(
    "argument", "`values` lie at the location, where the given variables' density under `mixing`",
    "is infinite (for a custom law, as far as its table shows), so no conditional law exists."
  ),
  scale_revealed = always(
    "argument", "`given` has redundant or constant variables whose `ncp` or `skew` is not, so",
    "their values reveal W and have no density; leave those variables out of `given`."
  ),
  scale_out_of_range = always(
    "argument", "`values` are too extreme for `mixing`: the law of W given them is beyond the",
    "range of doubles."
  ),
  extrapolated_law = function(share) {
    words(
      "accuracy", "Given `values`, a share of %.2g of W's law lies in a far tail of `mixing` %s %s",
      share, "that its function does not reach, and that was extrapolated.",
      "A `log_density` computed in logs reaches further."
    )
  },
  no_moments = function(order, index, is_tabled, mean, cov) {
    words(
      "moments", "E(W%s) is infinite, since %s tail index %s: %s.",
      if (order > 1) paste0("^", order) else "",
      if (is_tabled) "the table of `mixing` ends with" else "`mixing` has",
      format(index, digits = if (is_tabled) 3L else 7L), absent_moments(mean, cov)
    )
  },
  huge_moments = always(
    "moments", "Some moments exist but exceed the range of doubles, and are returned as infinite."
  ),
  extrapolated_moments = function(share) {
    words(
      "accuracy", "A share of %.2g of a moment of W comes from a far tail of `mixing` that %s %s",
      share, "its function does not reach, and that was extrapolated as a power law.",
      "If the tail is another, the result is wrong, or may not exist."
    )
  },
  rough_quantiles = function(count, p, error, is_sampled) {
    words(
      "accuracy", "%.0f quantile(s) missed their accuracy: at `p` = %.15g, %s %.2g of itself. %s",
      count, p, "the smaller tail's probability may be off by", error,
      if (is_sampled) {
        "Raise `maxpts` in `algorithm`."
      } else {
        "The integral over W is too rough, or depends on a custom law's tail beyond its table."
      }
    )
  }
)

wordings <- c(
  value_wordings, size_wordings, matrix_wordings, data_wordings, callback_wordings, method_wordings,
  mixture_wordings, fit_wordings, row_wordings
)
