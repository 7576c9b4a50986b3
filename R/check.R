# Checks of single values. Each returns the value in the type that Rust expects.

#' @param value Any object.
#' @noRd
is_number <- function(value) {
  !missing(value) && is.numeric(value) && length(value) == 1L && !is.na(value)
}

#' Whether a value is a number that is further from whole than rounding explains
#' @inheritParams is_number
#' @noRd
is_fraction <- function(value) {
  is_number(value) && is.finite(value) && abs(value - round(value)) > 1e-9
}

#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @param lowest,highest Numbers: the range allowed.
#' @noRd
check_count <- function(value, name, lowest = 0, highest = .Machine$integer.max) {
  if (!is_number(value) || value < lowest || value > highest || abs(value - round(value)) > 1e-9) {
    abort_value(name, sprintf("a whole number from %.0f to %.0f", lowest, highest), value)
  }
  as.integer(round(value))
}

#' @inheritParams check_count
#' @noRd
check_number <- function(value, name, lowest, highest) {
  if (!is_number(value) || value < lowest || value > highest) {
    abort_value(name, sprintf("a number from %g to %g", lowest, highest), value)
  }
  as.double(value)
}

#' A seed, of which `set.seed()` too keeps the whole part
#' @param seed Any object: the argument's value.
#' @noRd
check_seed <- function(seed) {
  check_count(if (is_fraction(seed)) trunc(seed) else seed, "seed", -.Machine$integer.max)
}

#' Degrees of freedom
#' @param df Any object: the argument's value.
#' @param zero_is_normal Logical: whether 0 means `Inf`, as in mvtnorm.
#' @param least Number: the smallest positive value allowed.
#' @noRd
check_df <- function(df, zero_is_normal = FALSE, least = .Machine$double.xmin) {
  if (zero_is_normal && is_number(df) && df == 0) {
    return(Inf)
  }
  if (!is_number(df) || df < least) {
    abort_value("df", "a positive number or Inf", df)
  }
  as.double(df)
}

#' @inheritParams check_count
#' @noRd
check_flag <- function(value, name) {
  if (!(is.logical(value) || is.numeric(value)) || length(value) != 1L || is.na(value)) {
    abort_value(name, "TRUE or FALSE", value)
  }
  value != 0
}

#' As `match.arg()`, at a tenth of its cost and with a classed error
#' @inheritParams check_count
#' @param choices Character vector; the first is the default.
#' @noRd
check_choice <- function(value, name, choices) {
  if (is.null(value) || identical(value, choices)) {
    return(choices[[1L]])
  }
  found <- if (is.character(value) && length(value) == 1L) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort_value(name, paste("one of", enumerate(choices)), value)
  }
  choices[[found]]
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
    labels <- c(...names(), character(...length()))[seq_len(...length())]
    labels[is.na(labels) | !nzchar(labels)] <- "..."
    abort("argument", "Unknown argument: %s.", enumerate(labels, "`"))
  }
}

#' @inheritParams check_count
#' @noRd
check_probabilities <- function(value, name) {
  if (missing(value) || !is.numeric(value) || anyNA(value) || any(value < 0 | value > 1)) {
    abort_value(name, "numbers from 0 to 1", value)
  }
  as.double(value)
}
