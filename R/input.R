# The one input layer: data, vectors and matrices, in whatever form users bring them.

#' Any numeric container as a base vector or matrix, without a copy if it is one already
#' @param value Any object: the argument's value.
#' @param name String: the argument.
#' @noRd
as_numbers <- function(value, name) {
  if (missing(value)) {
    abort_value(name, "numeric")
  }
  if (is.object(value)) {
    value <- unwrap(value, name)
  }
  if (is.logical(value)) {
    storage.mode(value) <- "double"
  }
  if (!is.numeric(value) || length(dim(value)) > 2L) {
    abort_value(name, "a numeric vector or matrix", value)
  }
  value
}

#' @inheritParams as_numbers
#' @noRd
unwrap <- function(value, name) {
  if (is.data.frame(value)) {
    frame_as_matrix(value, name)
  } else if (inherits(value, c("ts", "mv_standardized")) && is.matrix(value)) {
    value
  } else if (isS4(value) && inherits(value, "Matrix") || inherits(value, c("ts", "zoo"))) {
    as.matrix(value)
  } else if (is.numeric(value) && is.atomic(value)) {
    # as.double() lets a class such as integer64 decode its own storage.
    kept <- intersect(c("dim", "dimnames", "names"), names(attributes(value)))
    `attributes<-`(as.double(value), attributes(value)[kept])
  } else {
    value
  }
}

#' @param frame Data frame.
#' @inheritParams as_numbers
#' @noRd
frame_as_matrix <- function(frame, name) {
  frame <- as.data.frame(frame)
  for (index in seq_along(frame)) {
    column <- frame[[index]]
    if (!is.numeric(column) && !is.logical(column)) {
      abort(
        "argument", "Column `%s` of `%s` is %s, not numeric.%s",
        names(frame)[[index]], name, class(column)[[1L]], decimal_mark_hint(column)
      )
    }
    if (is.object(column) && is.null(dim(column))) frame[[index]] <- as.double(column)
  }
  as.matrix(frame)
}

#' @param column Any vector.
#' @noRd
decimal_mark_hint <- function(column) {
  text <- if (is.character(column) || is.factor(column)) as.character(column)
  commas <- grepl("^ *-?[0-9]+,[0-9]+ *$", text, useBytes = TRUE)
  if (any(commas)) " If its commas are decimal marks, read the file with `dec = \",\"`." else ""
}

#' Observations as a matrix of rows; a vector is one row
#' @inheritParams as_numbers
#' @param sigma Any object: the user's `sigma`. A single column of its size is one row too.
#' @noRd
as_rows <- function(value, name = "x", sigma = NULL) {
  value <- as_numbers(value, name)
  is_column <- is.matrix(value) && dim(value)[[2L]] == 1L && nrow(value) > 1L
  if (is_column && nrow(value) == NROW(sigma)) {
    value <- flatten(value)
  }
  if (!is.matrix(value)) {
    labels <- names(value)
    dim(value) <- c(1L, length(value))
    if (!is.null(labels)) dimnames(value) <- list(NULL, labels)
  }
  if (dim(value)[[2L]] == 0L) {
    abort("argument", "`%s` must have at least one column.", name)
  }
  value
}

#' A square double matrix; Rust checks its entries
#' @inheritParams as_numbers
#' @noRd
as_square <- function(value, name) {
  value <- as_numbers(value, name)
  if (length(value) == 1L && !is.matrix(value)) {
    value <- matrix(value)
  }
  size <- dim(value)
  if (length(size) != 2L || size[[1L]] != size[[2L]] || size[[1L]] == 0L) {
    abort_value(name, "a square matrix", value)
  }
  if (size[[1L]] > most_variables) {
    abort(
      "argument", "`%s` has %d variables, but the limit is %d.", name, size[[1L]], most_variables
    )
  }
  if (!is.double(value)) storage.mode(value) <- "double"
  value
}

#' A covariance: a square double matrix, or a factor that is known to be intact
#' @inheritParams as_numbers
#' @noRd
as_sigma <- function(value, name = "sigma") {
  if (!missing(value) && inherits(value, "cov_factor")) {
    check_sealed(value, name)
  } else {
    as_square(value, name)
  }
}

#' @param value Numeric vector or matrix.
#' @inheritParams as_numbers
#' @noRd
check_finite <- function(value, name) {
  if (!is.double(value)) storage.mode(value) <- "double"
  problem <- finiteness_problem(value, name)
  if (!is.null(problem)) abort("argument", "%s", problem)
  value
}

#' The first entry that is not finite, in words; NULL if there is none
#' @inheritParams check_finite
#' @noRd
finiteness_problem <- function(value, name) {
  # A finite sum proves every term finite, and allocates nothing.
  if (!is.finite(sum(value)) && !all(is.finite(value))) {
    at <- which(!is.finite(value))[[1L]]
    place <- if (is.matrix(value)) toString(arrayInd(at, dim(value))) else at
    sprintf("`%s` must be finite, but its entry [%s] is %s.", name, place, value[[at]])
  }
}

#' A matrix of one row or one column as a named vector
#' @param value Numeric vector or matrix.
#' @noRd
flatten <- function(value) {
  if (is.null(dim(value))) {
    return(value)
  }
  labels <- if (nrow(value) == 1L && is.matrix(value)) colnames(value) else rownames(value)
  stats::setNames(as.vector(value), labels)
}

#' @param value Numeric vector or matrix.
#' @noRd
is_flat <- function(value) {
  !is.matrix(value) || min(dim(value)) == 1L
}

#' A mean or location: a vector of length `p`, or a matrix with a row for each of `n` observations
#' @inheritParams as_numbers
#' @param p,n Integers; `n` is NULL where only a vector will do.
#' @param sized_by String: what fixed `p`, for the message.
#' @param finite Logical: whether every entry must be finite.
#' @noRd
as_centre <- function(value, name, p, n = NULL, sized_by = square_size("sigma", p),
                      finite = TRUE) {
  value <- as_numbers(value, name)
  if (!is.double(value)) storage.mode(value) <- "double"
  if (finite) check_finite(value, name)
  if (length(value) == p && is_flat(value)) {
    return(flatten(value))
  }
  if (!is.matrix(value)) {
    abort("argument", "`%s` has length %.0f, but %s.", name, length(value), sized_by)
  }
  if (is.null(n) || nrow(value) != n || ncol(value) != p) {
    rows <- if (is.null(n)) "" else sprintf(" or a %d x %d matrix", n, p)
    abort_value(name, sprintf("a vector of length %d%s", p, rows), value)
  }
  value
}

#' `ncp` or `skew`: a vector of length `p`, to which one number is recycled
#' @inheritParams as_centre
#' @noRd
as_drift <- function(value, name, p) {
  value <- as_numbers(value, name)
  as_centre(if (length(value) == 1L) rep.int(value, p) else value, name, p)
}

#' The number of variables that a mean implies when there is no `sigma`
#' @inheritParams as_numbers
#' @noRd
centre_size <- function(value, name) {
  if (missing(value)) {
    abort("argument", "Give `%s` or `sigma`, to set the number of variables.", name)
  }
  value <- as_numbers(value, name)
  if (length(value) == 0L) {
    abort_value(name, "of length 1 or more", value)
  }
  check_count(if (is_flat(value)) length(value) else ncol(value), name, 1, most_variables)
}

most_variables <- 10000

#' @param name String: an argument.
#' @param p Integer: its size.
#' @noRd
square_size <- function(name, p) {
  sprintf("`%s` is %d x %d", name, p, p)
}

#' @param x Matrix of rows.
#' @param sigma Matrix or factor.
#' @noRd
check_columns <- function(x, sigma) {
  p <- dim(sigma)[[1L]]
  if (dim(x)[[2L]] != p) {
    abort(
      "argument", "`x` has %d %s, but %s.%s", ncol(x), if (nrow(x) == 1L) "values" else "columns",
      square_size("sigma", p),
      if (p == 1L && nrow(x) == 1L) " For one value a row, use `matrix(x)`." else ""
    )
  }
}

#' The number of columns, if the package can hold a covariance of that size
#' @param x Matrix of rows.
#' @noRd
check_width <- function(x) {
  p <- dim(x)[[2L]]
  if (p > most_variables) {
    abort("argument", "`x` has %d variables, but the limit is %d.", p, most_variables)
  }
  p
}
