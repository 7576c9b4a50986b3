# The words for data that cannot be fitted, as in wordings.R.

#' @param x Numeric matrix.
#' @param column Numbers.
#' @noRd
column_of <- function(x, column) {
  enumerate(vapply(column, variable_label, "", labels = colnames(x)), "")
}

#' @inheritParams column_of
#' @param row Number.
#' @noRd
row_of <- function(x, row) {
  label <- rownames(x)[row]
  if (is.null(label) || identical(label, sprintf("%.0f", row))) {
    sprintf("%.0f", row)
  } else {
    encodeString(label, quote = "\"")
  }
}

#' @param cause,way_out Strings.
#' @noRd
unbounded <- function(cause, way_out) {
  words("collapse", "The likelihood has no sound maximum: %s. %s.", cause, way_out)
}

#' @param collapse List from Rust, with the `kind` and `fields` of a wording.
#' @noRd
collapse_message <- function(collapse) {
  do.call(wordings[[collapse$kind]], collapse$fields, quote = TRUE)$message
}

#' The words for a row that leaves the others within rounding of a line; NULL if there is none
#' @inheritParams column_of
#' @noRd
far_row <- function(x) {
  centred <- sweep(x, 2L, apply(x, 2L, stats::median, na.rm = TRUE))
  reach <- sweep(abs(centred), 2L, apply(x, 2L, stats::mad, na.rm = TRUE), "/")
  reach[!is.finite(reach)] <- 0
  if (max(reach) > 1e6) {
    row <- row_of(x, (which.max(reach) - 1L) %% nrow(x) + 1L)
    sprintf("Row %s of `x` is so far out that `sigma` is singular to rounding. Check it.", row)
  }
}

too_few_for_tails <- paste(
  "There are too few rows for tails so heavy in so many variables.",
  "Use more rows, other `factors`, or a fixed law with lighter tails."
)
lighter_tails <- "or fix lighter tails, as with `family = mix_t(10)`"

#' @inheritParams less_offset
#' @param row,count Numbers: the first of the rows, and how many there are.
#' @param is_pole Logical: whether the density has a pole on them.
#' @noRd
tied_rows <- function(model, row, count, is_pole) {
  if (has_factors(model) && all(!is_pole, count <= max(ncol(model$design), 1L) + model$factors)) {
    cause <- sprintf("the fit collapses onto row %s of `x`", row_of(model$x, row))
    return(
      words("collapse", "The likelihood has no sound maximum: %s. %s", cause, too_few_for_tails)
    )
  }
  if (all(!is_pole, count > 1, !is.null(model$design))) {
    cause <- sprintf(
      "the fit collapses onto %.0f rows of `x` that its terms fit exactly (the first is row %s)",
      count, row_of(model$x, row)
    )
    way_out <- if (count > ncol(model$design)) "Jitter `x`," else "Use more rows or fewer terms,"
    return(unbounded(cause, paste(way_out, lighter_tails)))
  }
  rows <- if (count == 1) {
    sprintf("row %s of `x`", row_of(model$x, row))
  } else {
    kind <- if (is.null(model$design)) "tied rows" else "tied rows, which it fits exactly,"
    sprintf("%.0f %s of `x` (the first is row %s)", count, kind, row_of(model$x, row))
  }
  if (is_pole) {
    return(unbounded(
      sprintf("the location collapses onto %s, where the density is infinite or nearly so", rows),
      "Drop or jitter any ties, or use a family without that pole, such as \"t\" or \"nig\""
    ))
  }
  unbounded(paste("the fit collapses onto", rows), paste("Drop or jitter ties,", lighter_tails))
}

#' @inheritParams tied_rows
#' @param column Number.
#' @noRd
tied_column <- function(model, column, count) {
  tie <- if (is.null(model$design)) {
    values <- replace(model$x, !exact_entries(model), NA)[, column]
    ties <- tabulate(match(values, values, 0L, NA))
    count <- max(ties)
    sprintf("is tied at %g", values[[which.max(ties)]])
  } else {
    "is tied to the formula's terms"
  }
  unbounded(
    sprintf(
      "column %s of `x` %s in %.0f of %.0f rows, and its scale collapses to zero",
      column_of(model$x, column), tie, count, nrow(model$x)
    ),
    paste("Drop or jitter that column,", lighter_tails)
  )
}

#' @inheritParams tied_rows
#' @param columns Numeric vector.
#' @param is_all Logical: whether every row is on the plane.
#' @noRd
tied_plane <- function(model, columns, count, is_all) {
  related <- sprintf("columns %s of `x` are linearly related", column_of(model$x, columns))
  part <- model$x[, columns, drop = FALSE]
  together <- sum(stats::complete.cases(part))
  related_count <- min(length(columns), model[["factors"]] + 1L)
  if (together < related_count + (ncol(model$design) %||% 1L)) {
    return(words(
      "argument", "Columns %s of `x` are observed together in too few rows: %d.",
      column_of(model$x, columns), together
    ))
  }
  if (is_all) {
    cause <- far_row(part) %||% sprintf("In every row, %s. Drop one of them.", related)
    return(words("argument", "%s", cause))
  }
  unbounded(
    sprintf("in %.0f of %.0f rows, %s, and `sigma` collapses", count, nrow(model$x), related),
    paste("Use more rows or fewer columns,", lighter_tails)
  )
}

#' The same wording, but for a collapse that no exact entry is on
#' @param wording Function of a model, a count of rows and more.
#' @noRd
unless_latent <- function(wording) {
  function(model, count, ...) {
    if (count == 0 && has_latent(model)) {
      return(words("collapse", "%s", level_sigma))
    }
    wording(model = model, count = count, ...)
  }
}

fit_wordings <- list(
  score_of_slices = function() {
    words("argument", "`sigma` must be one matrix here, not one for each row.")
  },
  no_gradient = always(
    "accuracy", "Some rows of `x` are so many standard deviations out that the gradient is NaN."
  ),
  too_far = function(x, row, column) {
    words(
      "argument", "Row %s of column %s of `x` is %g, which is too far out to compute with.",
      row_of(x, row), column_of(x, column), x[row, column]
    )
  },
  too_few_to_fit = function(model, rows, needed, column = NULL) {
    where <- if (is.null(column)) "`x`" else sprintf("Column %s of `x`", column_of(model$x, column))
    needs_fewer <- is.null(column) && !has_factors(model) && needed - ncol(model$x) + 2 <= rows
    words(
      "argument", "%s has too few rows: %.0f can be used, and this model needs at least %.0f.%s",
      where, rows, needed,
      if (needs_fewer && !has_latent(model)) " `mle_scalemix(factors = )` needs fewer." else ""
    )
  },
  too_wide_to_fit = function(p, most) {
    words(
      "argument", "`x` has %d variables, but the limit for a free `sigma` is %d. %s", p, most,
      "`mle_scalemix(factors = )` takes more."
    )
  },
  never_observed = function(x, column) {
    words("argument", "Column %s of `x` is never observed. Drop it.", column_of(x, column))
  },
  never_together = function(x, first, second) {
    words(
      "argument", "Columns %s and %s of `x` are never observed in the same row, %s.",
      column_of(x, first), column_of(x, second), "so nothing tells their correlation"
    )
  },
  constant_column = function(x, column) {
    words("argument", "Column %s of `x` is constant. Drop it.", column_of(x, column))
  },
  aliased = function(x, design, term, column = NULL) {
    where <- if (!is.null(column)) {
      sprintf(" in the rows where column %s is observed", column_of(x, column))
    }
    words(
      "argument", "The term `%s` in `x` is aliased: it follows from the terms before it%s.",
      colnames(design)[[term]], toString(where)
    )
  },
  drift_aliased = function(values, ncp, skew) {
    words(
      "argument", "With this `family`, W takes only %.0f value(s), so %s would be aliased %s.",
      values, paste(c("`ncp`", "`skew`")[c(ncp, skew)], collapse = " and "), "with the location"
    )
  },
  tied_rows = unless_latent(tied_rows), tied_column = unless_latent(tied_column),
  tied_plane = unless_latent(tied_plane),
  no_start = function() {
    words("numerical", "The likelihood is not finite at any start tried. Give another `init`.")
  }
)
