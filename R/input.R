# R's input layer. Rust reads plain vectors and matrices itself, and turns here for anything else.

#' Any numeric container as a base vector or matrix; NULL if it is not numeric
#' @param value Any object that has a class, or is logical.
#' @param name String: the argument.
#' @noRd
as_plain <- function(value, name) {
  if (is.object(value)) {
    value <- unwrap(value, name)
  }
  if (is.logical(value)) {
    storage.mode(value) <- "double"
  }
  if (is.numeric(value)) value
}

#' Numbers or logicals that have a class, without it; NULL for anything else, such as a date
#' @inheritParams as_plain
#' @noRd
without_class <- function(value) {
  if (is.logical(value)) as.logical(value) else if (is.numeric(value)) as_doubles(value)
}

#' Numbers that have a class, decoded by its own methods: integer64 has its own storage, and haven's
#' labelled_spss its own missing values
#' @param value Numeric vector or matrix.
#' @noRd
as_doubles <- function(value) {
  # Reading a file does not load the methods that decode it.
  if (inherits(value, "integer64")) loadNamespace("bit64")
  as.double(with_own_na(value))
}

#' Decodes what a formula would get wrong: its `cbind()` drops the class that declares a number
#' missing, and its arithmetic rounds an integer64
#' @param value Any object. The parts of a list or data frame are treated in turn.
#' @noRd
with_own_numbers <- function(value) {
  if (is.data.frame(value) || is.list(value) && !is.object(value)) {
    for (k in which(vapply(value, function(own) is.object(own) || is.list(own), NA))) {
      decoded <- with_own_numbers(value[[k]])
      if (!identical(decoded, value[[k]])) value[[k]] <- decoded
    }
  } else if (is.object(value) && is.numeric(value)) {
    value <- if (inherits(value, "integer64")) without_integer64(value) else with_own_na(value)
  }
  value
}

#' Doubles, unless they would round: so large a number may be a label
#' @inheritParams as_doubles
#' @noRd
without_integer64 <- function(value) {
  plain <- suppressWarnings(plain_numbers(value))
  if (any(abs(plain) >= 2^53, na.rm = TRUE)) value else plain
}

#' The same numbers as a base vector or matrix, with their names
#' @inheritParams as_doubles
#' @noRd
plain_numbers <- function(value) {
  kept <- intersect(c("dim", "dimnames", "names"), names(attributes(value)))
  `attributes<-`(as_doubles(value), attributes(value)[kept])
}

#' The same object, with its labels, and NA for each number that it declares missing
#' @inheritParams as_doubles
#' @noRd
with_own_na <- function(value) {
  is_declared <- if (is.atomic(value)) is.na(value) & !is.na(as.double(value))
  if (any(is_declared)) replace(value, is_declared, NA) else value
}

#' @inheritParams as_plain
#' @noRd
unwrap <- function(value, name) {
  if (is.data.frame(value)) {
    frame_as_matrix(value, name)
  } else if (inherits(value, c("ts", "mv_standardized")) && is.matrix(value)) {
    value
  } else if (isS4(value) && inherits(value, "Matrix") || inherits(value, c("ts", "zoo"))) {
    as.matrix(value)
  } else if (is.numeric(value) && is.atomic(value)) {
    plain_numbers(value)
  } else {
    value
  }
}

#' @param frame Data frame.
#' @inheritParams as_plain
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
    if (is.object(column) && is.null(dim(column))) frame[[index]] <- as_doubles(column)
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
