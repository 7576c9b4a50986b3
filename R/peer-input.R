# What mvtnorm and MASS take, beyond what the package's own functions do.

#' The number of rows. The peers cut off a fraction, and complain unless their normals still fill
#' whole rows.
#' @param n Any object: the argument's value.
#' @param p Integer: the number of variables.
#' @noRd
peer_count <- function(n, p) {
  if (is_fraction(n) && n >= 1 && floor(n * p) == floor(n) * p) n <- floor(n)
  check_count(n, "n")
}

#' As `as_centre()`, for any array of `p` numbers, finite or not, named as `names()` names it
#' @inheritParams as_centre
#' @noRd
peer_centre <- function(value, name, p, n, sized_by = square_size("sigma", p)) {
  is_array <- !missing(value) && is.array(value) && (is.numeric(value) || is.logical(value))
  if (is_array && length(value) == p && length(dim(value)) > 1L) {
    value <- as.double(value)
  }
  as_centre(value, name, p, n, sized_by, finite = FALSE)
}

#' As `peer_centre()`, for draws, in which a value that is not finite deserves a warning
#' @inheritParams as_centre
#' @param ... Further arguments of `peer_centre()`.
#' @noRd
peer_mean <- function(value, name, ...) {
  value <- peer_centre(value, name, ...)
  problem <- finiteness_problem(value, name)
  if (!is.null(problem)) warn("argument", "%s So are the draws there.", problem)
  value
}

#' @param check Any object: the argument `checkSymmetry`.
#' @noRd
peer_reading <- function(check) {
  if (check_flag(check, "checkSymmetry")) "checked" else "unchecked"
}
