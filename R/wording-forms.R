# The forms that wordings are built from. R reads this file before theirs, by its name.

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
  words(
    "argument", "`%s` must be %s, but it is %s.", name, expected, describe(value),
    way_out = if (identical(name, "mixing$location")) {
      " This `mv_dist` has a location for each row; `as_mv_dist(fit, newdata)` gives it others."
    }
  )
}

#' A wording for an argument that is not what it must be
#' @inheritParams abort_value
#' @noRd
must_be <- function(expected, name = NULL) {
  fixed <- name
  function(name = fixed, value) unexpected(name, expected, value)
}
