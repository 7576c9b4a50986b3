# Checks for R code that has arguments of its own. The rules are those of Rust's readers.

#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @param lowest,highest Numbers: the range allowed.
#' @noRd
check_count <- function(value, name, lowest = 0, highest = .Machine$integer.max) {
  .External2(C_bind, "check_count")
}

#' @inheritParams check_count
#' @noRd
check_number <- function(value, name, lowest, highest) {
  .External2(C_bind, "check_number")
}

#' @inheritParams check_count
#' @noRd
check_flag <- function(value, name) {
  .External2(C_bind, "check_flag")
}

#' @inheritParams check_count
#' @param choices Character vector; the first is the default.
#' @noRd
check_choice <- function(value, name, choices) {
  .External2(C_bind, "check_choice")
}

#' @inheritParams check_count
#' @noRd
check_probabilities <- function(value, name) {
  .External2(C_bind, "check_probabilities")
}

#' @inheritParams check_count
#' @param purpose String: a function that needs more than the law's `draw`; or NULL.
#' @noRd
check_law <- function(value, name, purpose = NULL) {
  .External2(C_bind, "check_law")
}

#' A factor or law that is as it was made
#' @inheritParams check_count
#' @noRd
check_sealed <- function(value, name) {
  .External2(C_bind, "check_sealed")
}

#' A base vector or matrix
#' @inheritParams check_count
#' @noRd
as_numbers <- function(value, name) {
  .External2(C_bind, "as_numbers")
}

#' A double matrix of rows, of which a vector is one column
#' @inheritParams check_count
#' @noRd
as_data <- function(value, name) {
  .External2(C_bind, "as_data")
}

#' A finite double matrix, of which a vector is one row
#' @inheritParams check_count
#' @noRd
as_finite_rows <- function(value, name) {
  .External2(C_bind, "as_finite_rows")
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

#' @inheritParams check_no_dots
#' @noRd
dot_labels <- function(...) {
  labels <- c(...names(), character(...length()))[seq_len(...length())]
  replace(labels, is.na(labels) | !nzchar(labels), "...")
}
