# Reading responses that are censored or ordinal. A model that has any also has:
#
# * `censored`: a complex matrix of the limits, as in `mv_censored()`; NULL if all are equal.
# * `levels`: a list with each response's, or NULL for a numeric one; NULL if all are numeric.
# * `has_first_cut`: whether an ordinal response's first cut is a parameter.
#
# Its `x` has a typical value of each censored entry, and the number of each ordinal one's level.

#' @param value Any object.
#' @noRd
is_partly_known <- function(value) {
  has_limits(value) || is.factor(value) || is.data.frame(value) && any(vapply(value, is.factor, NA))
}

#' @inheritParams less_offset
#' @noRd
has_latent <- function(model) {
  !is.null(model$censored) || !is.null(model$levels)
}

#' A list of single columns: factors, strings, numbers, or complex numbers that are limits
#' @param parts List of vectors, matrices and data frames, whose names are those of any single ones.
#' @inheritParams reading
#' @noRd
response_columns <- function(parts, name) {
  columns_of <- function(part, label) {
    if (is.data.frame(part)) {
      return(response_columns(as.list(part), name))
    }
    if (is.factor(part) || is.character(part)) {
      return(stats::setNames(list(part), label))
    }
    own <- if (has_limits(part)) checked_pairs(part, name) else as_numbers(without_time(part), name)
    own <- as.matrix(own)
    numbered <- if (nzchar(label)) paste0(label, ".", seq_len(ncol(own))) else character(ncol(own))
    labels <- if (ncol(own) == 1L && nzchar(label)) label else colnames(own) %||% numbered
    stats::setNames(lapply(seq_len(ncol(own)), function(k) unname(own[, k])), labels)
  }
  do.call(c, unname(Map(columns_of, parts, names(parts) %||% character(length(parts)))))
}

#' The names that `as.matrix()` would give its rows
#' @param value Vector, matrix or data frame.
#' @noRd
row_labels <- function(value) {
  is_numbered <- is.data.frame(value) && .row_names_info(value) < 0L
  if (is.null(dim(value))) names(value) else if (!is_numbered) rownames(value)
}

#' The levels of each column; NULL if none has any
#' @param columns List from `response_columns()`.
#' @noRd
response_levels <- function(columns) {
  levels_of <- function(column, label) {
    title <- "`x`"
    if (nzchar(label)) title <- sprintf("The response `%s` in `x`", shortened(label, 60L))
    if (is.character(column)) abort("argument", "%s is character, not numeric.", title)
    count <- nlevels(column)
    if (is.factor(column) && count < 2L) abort("argument", "%s has under two levels.", title)
    if (count > 2L && !is.ordered(column)) {
      abort(
        "argument", "%s is a factor of %d levels with no order. %s", title, count,
        "If they have one, give it by `ordered()`; if some are unused, see `droplevels()`."
      )
    }
    levels(column)
  }
  has_levels <- vapply(columns, function(own) is.factor(own) || is.character(own), NA)
  if (any(has_levels)) unname(Map(levels_of, columns, names(columns)))
}

#' Their limits as a complex matrix, with the number of each ordinal entry's level
#' @inheritParams response_levels
#' @param levels List with the levels of each column, or NULL.
#' @inheritParams reading
#' @noRd
coded_limits <- function(columns, levels, name) {
  coded <- function(k) {
    column <- columns[[k]]
    if (!is.null(levels[[k]])) {
      strangers <- setdiff(as.character(column), c(levels[[k]], NA))
      if (length(strangers) > 0L) {
        abort("argument", "`%s` has the new level %s.", name, enumerate(strangers, "\""))
      }
      column <- match(as.character(column), levels[[k]])
    }
    if (is.complex(column)) column else limit_pairs(column, name)
  }
  if (length(unique(lengths(columns))) > 1L) {
    abort("argument", "The responses in `%s` have different numbers of rows.", name)
  }
  values <- do.call(cbind, lapply(seq_along(columns), coded))
  colnames(values) <- if (any(nzchar(names(columns)))) names(columns)
  values
}

#' A list of the `limits` and `levels` of a fitter's responses
#' @inheritParams response_columns
#' @noRd
coded_columns <- function(parts) {
  columns <- response_columns(parts, "x")
  levels <- response_levels(columns)
  list(limits = coded_limits(columns, levels, "x"), levels = levels)
}

#' The model with these limits as its responses
#' @inheritParams less_offset
#' @param limits Complex matrix.
#' @noRd
with_limits <- function(model, limits) {
  model$x <- typical_values(limits)
  model$censored <- if (any(Re(limits) < Im(limits), na.rm = TRUE)) unname(limits)
  model
}

#' The same for a model that is being read, which has some of the rows
#' @inheritParams with_limits
#' @inheritParams coded_limits
#' @noRd
with_partly_known <- function(model, limits, levels) {
  if (!is.null(model$positions)) limits <- limits[model$positions, , drop = FALSE]
  model <- with_limits(model, with_names(limits, rownames(model$x), colnames(limits)))
  if (is.null(levels)) {
    return(model)
  }
  if (!is.null(model$offset)) {
    abort(
      "argument", "`x` has an offset and an ordinal response. %s",
      "Make the offset a term, and hold its coefficient at 1 by `fixed`."
    )
  }
  c(model, list(levels = levels, has_first_cut = !spans_constant(model)))
}

#' Whether the terms can make a column of ones, by the test that Rust has
#' @inheritParams less_offset
#' @noRd
spans_constant <- function(model) {
  if (is.null(model$design) || identical(attr(model$terms, "intercept"), 1L)) {
    return(TRUE)
  }
  rows <- counted_rows(model)
  roots <- sqrt(model$weights[rows] %||% rep(1, sum(rows)))
  left <- qr.resid(qr(roots * model$design[rows, , drop = FALSE]), roots)
  sum(left^2) < 1e-13 * sum(roots^2)
}

#' @inheritParams less_offset
#' @noRd
response_limits <- function(model) {
  model$censored %||% limit_pairs(unname(model$x))
}

#' Rust's view of the limits; NULL if all responses are exact numbers
#' @inheritParams less_offset
#' @noRd
shifted_limits <- function(model) {
  if (has_latent(model)) {
    limits <- response_limits(model)
    list(lower = Re(limits) - (model$offset %||% 0), upper = Im(limits) - (model$offset %||% 0))
  }
}

#' Which entries are known numbers
#' @inheritParams less_offset
#' @noRd
exact_entries <- function(model) {
  is_exact <- !is.na(model$x)
  if (!is.null(model$censored)) is_exact <- is_exact & Re(model$censored) == Im(model$censored)
  is_exact[, lengths(model$levels) > 0L] <- FALSE
  is_exact
}
