# The words for censored and ordinal responses, as in wordings.R.

level_sigma <- paste(
  "The likelihood stays level as `sigma` runs to a limit, such as a correlation of 1 or -1,",
  "so the data do not determine it. An empty corner in the table of two factors does this."
)

#' @inheritParams less_offset
#' @param entry List from Rust, of a parameter's `part` and `index`.
#' @noRd
untold_label <- function(model, entry) {
  labels <- part_labels(model)[[entry$part]]
  if (entry$part == "law") labels <- setdiff(labels, names(model$fixed$values))
  sprintf(if (entry$part == "law") "the tails (`%s`)" else "the drift `%s`", labels[[entry$index]])
}

#' @inheritParams untold_label
#' @noRd
without_untold <- function(entry) {
  if (entry$part == "law") {
    "Fix the tails, as with `family = \"normal\"` or `mix_t(4)`."
  } else {
    "Leave it out, or hold it by `fixed`."
  }
}

#' @inheritParams column_of
#' @param format,... As in `sprintf()`: what is wrong with the column.
#' @noRd
no_maximum <- function(x, column, format, ...) {
  words("separation", paste("Column %s of `x`", format), column_of(x, column), ...)
}

censored_wordings <- list(
  empty_level = function(model, column, level) {
    words(
      "argument", "No row of column %s of `x` has the level \"%s\". Drop it by `droplevels()`.",
      column_of(model$x, column), model$levels[[column]][[level]]
    )
  },
  always_censored = function(x, column, is_above) {
    words(
      "argument", "Column %s of `x` is always censored on the %s, so nothing tells its location.",
      column_of(x, column), if (is_above) "right" else "left"
    )
  },
  unscaled_column = function(x, column) {
    words(
      "argument", "Column %s of `x` is always censored, at limits that %s. %s",
      column_of(x, column), "are the same or follow from the terms, so nothing tells its scale",
      "If it is only above or below a limit, give it as a factor."
    )
  },
  diverging_scale = function(x, column) {
    no_maximum(
      x, column, "is always censored, and is no more often below a high limit than a low one, %s.",
      "so its scale runs to infinity"
    )
  },
  within_limits = function(model, column) {
    no_maximum(
      model$x, column, "has %s within the limits of every row, so its scale runs to zero.",
      if (is.null(model$design)) "one value that lies" else "coefficients that put its location"
    )
  },
  separated = function(model, column, terms) {
    labels <- colnames(model$design)[terms] %||% "(Intercept)"
    labels <- if (length(labels) > 1L) setdiff(labels, "(Intercept)") else labels
    no_maximum(
      model$x, column, "has separation by %s: the likelihood rises as %s. %s",
      enumerate(labels, "`"), "some coefficients run to infinity",
      "Drop a term, merge levels, or give `fit_scalemix()` a `prior` on `beta`."
    )
  },
  untold = function(model, entry) {
    words(
      "argument", "These responses cannot tell %s from the other parameters. %s",
      untold_label(model, entry), without_untold(entry)
    )
  },
  censored_slices = always("argument", "A censored `x` needs one `sigma` for all rows."),
  censored_singular = always("argument", "A censored `x` needs a positive definite `sigma`."),
  censored_bounds = always(
    "argument", "`lower` and `upper` cannot truncate the law of a censored `x`.",
    "Divide by `pscalemix()` yourself."
  ),
  censored_exact = always(
    "method", "`method` \"exact\" needs the normal or a discrete law, and at most three censored",
    "entries in a row. Use \"integrate\"."
  ),
  rough_lattice = function(error) {
    words(
      "accuracy", "The log likelihood may be off by %.2g, since some rows have %s.", error,
      "many censored entries, or a `sigma` that is nearly singular"
    )
  }
)
