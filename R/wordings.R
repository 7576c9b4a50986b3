# The words for each kind of failure in src/rust/src/failure.rs. Each function takes the failure's
# fields; those of the core all have `name` and `matrix`, and those that need neither take dots.

#' @param name String: an argument.
#' @param p Number: its size.
#' @noRd
size_of <- function(name, p) {
  switch(name,
    x = sprintf("`x` has %d columns", p), loadings = sprintf("`loadings` has %d rows", p),
    sprintf("`%s` is %d x %d", name, p, p)
  )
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
    at <- if (!missing(value) && is.numeric(value)) which(is.na(value) | value < 0 | value > 1)
    if (length(at) == 0L || length(value) == 1L) {
      return(unexpected(name, "numbers from 0 to 1", value))
    }
    words(
      "argument", "`%s` must be numbers from 0 to 1, but its entry [%.0f] is %.15g.", name,
      at[[1L]], value[[at[[1L]]]]
    )
  },
  not_law = function(name, value) {
    found <- unexpected(name, "a mixing law, such as `mix_t(5)`", value)
    found$way_out <- if (missing(value)) {
      sprintf(" If you gave one in another place, write `%s = ` before it.", name)
    } else if (inherits(value, c("scalemix_mle", "scalemix_fit"))) {
      " `as_mv_dist()` gives a fit's distribution."
    }
    found
  },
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
  not_square = function(name, value) {
    found <- unexpected(name, "a square matrix", value)
    is_vector <- name == "sigma" && is.null(dim(value)) && length(value) > 1L
    found$way_out <- if (is_vector) {
      paste(
        " For a variance for each variable, give `diag(sigma)`. Where `sigma` may differ by row,",
        "one variable takes `array(sigma, c(1, 1, n))`."
      )
    }
    found
  },
  too_wide = function(name, p, most) {
    words(
      "argument", "`%s` has %d variables, but the limit for a dense matrix is %d. %s", name, p,
      most, "See `?cov_factor` for structured ones."
    )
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
    none <- switch(name, lower = "-Inf", upper = "Inf", "0")
    words(
      "names", "`%s` is one number, named %s, but applies to all variables. %s", name, label,
      sprintf("Give each its own, with %s for none.", none)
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
      ", which serves draws and `method = \"mc\"`"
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
  internal = function(text) {
    words(
      "internal", "scalemix failed internally: %s. This is a bug: please report it, with the call.",
      text
    )
  }
)

wordings <- c(
  value_wordings, size_wordings, matrix_wordings, data_wordings, callback_wordings, method_wordings,
  mixture_wordings, fit_wordings, row_wordings, censored_wordings
)
