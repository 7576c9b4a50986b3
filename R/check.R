# Checks for R code that has arguments of its own. The rules are those of Rust's readers.

#' A list of the value, which is empty if the argument was left out
#' @inheritParams check_count
#' @noRd
as_given <- function(value) {
  if (missing(value)) list() else list(value)
}

#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @param lowest,highest Numbers: the range allowed.
#' @noRd
check_count <- function(value, name, lowest = 0, highest = .Machine$integer.max) {
  count_argument(as_given(value), name, lowest, highest)
}

#' @inheritParams check_count
#' @noRd
check_number <- function(value, name, lowest, highest) {
  number_argument(as_given(value), name, lowest, highest)
}

#' @inheritParams check_count
#' @noRd
check_flag <- function(value, name) {
  flag_argument(as_given(value), name)
}

#' @inheritParams check_count
#' @param choices Character vector; the first is the default.
#' @noRd
check_choice <- function(value, name, choices) {
  choice_argument(as_given(value), name, choices)
}

#' @inheritParams check_count
#' @noRd
check_probabilities <- function(value, name) {
  probabilities_argument(as_given(value), name)
}

#' @inheritParams check_count
#' @param purpose String: a function that needs more than the law's `draw`; or NULL.
#' @noRd
check_law <- function(value, name, purpose = NULL) {
  law_argument(as_given(value), name, as.character(purpose))
}

#' A factor or law that is as it was made
#' @inheritParams check_count
#' @noRd
check_sealed <- function(value, name) {
  sealed_argument(as_given(value), name)
}

#' An `mv_dist` that is as it was made
#' @inheritParams check_count
#' @noRd
check_dist <- function(value, name) {
  dist_argument(as_given(value), name)
}

#' A base vector or matrix
#' @inheritParams check_count
#' @noRd
as_numbers <- function(value, name) {
  numbers_argument(as_given(value), name)
}

#' A double matrix of rows, of which a vector is one column
#' @inheritParams check_count
#' @noRd
as_data <- function(value, name) {
  data_argument(as_given(value), name)
}

#' A finite double matrix, of which a vector is one row
#' @inheritParams check_count
#' @noRd
as_finite_rows <- function(value, name) {
  finite_rows_argument(as_given(value), name)
}

#' @inheritParams check_count
#' @noRd
as_finite_vector <- function(value, name) {
  finite_vector_argument(as_given(value), name)
}

#' @inheritParams check_count
#' @noRd
check_function <- function(value, name) {
  if (missing(value) || !is.function(value)) {
    abort_value(name, "a function", value)
  }
  value
}

#' @param ... Arguments that nothing has taken.
#' @noRd
check_no_dots <- function(...) {
  if (...length() > 0L) {
    abort("argument", "Unknown argument: %s.", enumerate(dot_labels(...), "`"))
  }
}

#' For a method: an ignored `type` would pass for one that was honoured.
#' @inheritParams check_no_dots
#' @param known Character vector: what other functions pass to it, and means nothing here.
#' @noRd
warn_of_dots <- function(..., known = character()) {
  labels <- if (...length() > 0L) setdiff(dot_labels(...), known)
  if (length(labels) > 0L) {
    labels <- ifelse(labels == "...", "An argument without a name", sprintf("`%s`", labels))
    warn("ignored", "%s is ignored by this method.", enumerate(labels, ""))
  }
}

#' @inheritParams check_no_dots
#' @noRd
dot_labels <- function(...) {
  labels <- c(...names(), character(...length()))[seq_len(...length())]
  replace(labels, is.na(labels) | !nzchar(labels), "...")
}
