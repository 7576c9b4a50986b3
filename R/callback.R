#' Calls a user's vectorised function, and checks what it returns
#' @param f Function of one argument.
#' @param name String: the argument that it came from.
#' @param input Numeric vector of points, or with `count`, how many values to ask for.
#' @param valid Function: which values are allowed.
#' @param expected String: the same in words.
#' @param count Number: the length of the result.
#' @noRd
call_vectorised <- function(f, name, input, valid, expected, count = input) {
  values <- withCallingHandlers(f(input), error = function(cause) {
    message <- sprintf("`%s` failed: %s", name, conditionMessage(cause))
    stop(new_condition("error", "callback", message, list(parent = cause)))
  })
  if (!(is.numeric(values) || is.logical(values) && all(is.na(values))) || length(values) != count) {
    abort(
      "callback", "`%s` must be vectorised and return %.0f numbers here, but its result is %s.",
      name, count, describe(values)
    )
  }
  values <- as.double(values)
  bad <- which(!(valid(values) %in% TRUE))
  if (length(bad) > 0L) {
    where <- if (missing(count)) "" else sprintf(" at %.15g", input[[bad[[1L]]]])
    abort(
      "callback", "`%s` must return %s values, but it returned %s%s.",
      name, expected, format(values[[bad[[1L]]]]), where
    )
  }
  values
}
