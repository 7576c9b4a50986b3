#' The outermost call into the package, which is the one the user wrote
#' @noRd
user_call <- function() {
  home <- topenv()
  for (frame in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(frame)), home)) {
      return(sys.call(frame))
    }
  }
}

#' @param type String: `"error"` or `"warning"`.
#' @param kind Character vector: the subclasses' suffixes.
#' @param message String.
#' @param fields List of further fields.
#' @noRd
new_condition <- function(type, kind, message, fields = list()) {
  family <- paste0("scalemix_", type)
  structure(
    c(list(message = printable(message), call = user_call()), fields),
    class = c(paste(family, kind, sep = "_"), family, type, "condition")
  )
}

#' @inheritParams new_condition
#' @param format,... String and its values, for `sprintf()`.
#' @noRd
abort <- function(kind, format, ...) {
  stop(new_condition("error", kind, sprintf(format, ...)))
}

#' @inheritParams abort
#' @noRd
warn <- function(kind, format, ...) {
  warning(new_condition("warning", kind, sprintf(format, ...)))
}

#' Raises a failure from Rust
#' @param kind String: a name in `wordings`.
#' @param fields Named list: the arguments of that wording.
#' @noRd
raise <- function(kind, fields) {
  words <- do.call(wordings[[kind]], fields, quote = TRUE)
  abort(words$class, "%s%s", words$message, toString(words$way_out))
}

#' Warns of a failure from Rust, after which the call goes on
#' @inheritParams raise
#' @param outcome String: what the call does about it, if not what the wording says.
#' @noRd
caution <- function(kind, fields, outcome = words$outcome) {
  words <- do.call(wordings[[kind]], fields, quote = TRUE)
  warn(words$class, "%s%s", words$message, toString(outcome))
}

#' @inheritParams raise
#' @noRd
caution_density <- function(kind, fields) {
  spike <- "away from the centre; see `allow_singular` in `dmvnorm()`"
  where <- if (kind == "singular") spike else "everywhere"
  caution(kind, fields, sprintf(" Its density is 0 %s.", where))
}

#' @inheritParams raise
#' @noRd
caution_probability <- function(kind, fields) {
  caution(kind, fields, " Its probabilities are given as 0.")
}

#' @param name String: the argument.
#' @param expected String: what it must be.
#' @param value Any object: what it is.
#' @noRd
abort_value <- function(name, expected, value) {
  abort("argument", "%s", unexpected(name, expected, value)$message)
}

#' A few words on a value, for a message
#' @param value Any object.
#' @noRd
describe <- function(value) {
  if (is.null(value)) {
    "NULL"
  } else if (isS4(value) && length(dim(value)) == 2L) {
    sprintf("a %d x %d %s", nrow(value), ncol(value), class(value)[[1L]])
  } else if (is.object(value) || !is.atomic(value)) {
    sprintf("of class %s", class(value)[[1L]])
  } else if (length(dim(value)) > 1L) {
    sprintf("a %s %s %s", paste(dim(value), collapse = " x "), mode(value), class(value)[[1L]])
  } else if (length(value) != 1L) {
    sprintf("a %s vector of length %.0f", mode(value), length(value))
  } else if (is.character(value)) {
    encodeString(value, quote = "\"")
  } else {
    format(value, digits = 15L)
  }
}

#' @param words Character vector.
#' @param quote String to put around each.
#' @noRd
enumerate <- function(words, quote = "\"") {
  toString(paste0(quote, printable(words), quote), width = 200L)
}

#' Text with any bytes that are not valid in its encoding spelt out, as in `"<e9>"`. Names read from
#' a Latin-1 file often have some, and R's string functions fail on them.
#' @param text Any vector.
#' @noRd
printable <- function(text) {
  text <- as.character(text)
  is_invalid <- !validEnc(text) | Encoding(text) == "bytes"
  replace(text, is_invalid, iconv(text[is_invalid], "latin1", "ASCII", sub = "byte"))
}
