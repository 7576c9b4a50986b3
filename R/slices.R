# A scale matrix for each row, as `mv_conditional()` gives for the t.

#' Splits an array of proportional scale matrices into the first and each row's multiplier of the
#' standard deviations
#' @param sigma Numeric array, p x p x n.
#' @param n Integer: the number of rows.
#' @noRd
split_slices <- function(sigma, n) {
  size <- dim(sigma)
  if (!is.numeric(sigma) || size[[1L]] != size[[2L]] || size[[3L]] != n || length(sigma) == 0L) {
    abort_value("sigma", sprintf("a square matrix, or an array with %d such slices", n), sigma)
  }
  slices <- matrix(check_finite(sigma, "sigma"), ncol = n)
  largest <- which.max(abs(slices[, 1L]))
  ratios <- if (slices[largest, 1L] == 0) rep(1, n) else slices[largest, ] / slices[largest, 1L]
  if (any(ratios <= 0) || any(abs(slices - slices[, 1L] %o% ratios) > 1e-12 * abs(slices))) {
    abort("argument", "The slices of `sigma` must be proportional, as from `mv_conditional()`.")
  }
  list(sigma = array(slices[, 1L], size[1:2], dimnames(sigma)[1:2]), spread = sqrt(ratios))
}

#' @param sigma Any object: the argument's value.
#' @noRd
has_slices <- function(sigma) {
  !missing(sigma) && length(dim(sigma)) == 3L
}

#' Draws with a scale matrix for each row
#' @param draw Function of one scale matrix, which draws rows centred on zero.
#' @param n Integer.
#' @param location,sigma The user's arguments.
#' @param name String: the argument that `location` came from.
#' @param is_central Logical: whether the model is free of `ncp` and `skew`.
#' @noRd
draw_by_slices <- function(draw, n, location, name, sigma, is_central) {
  check_central(is_central)
  slices <- split_slices(sigma, n)
  location <- as_centre(location, name, nrow(sigma), n)
  draws <- draw(slices$sigma) * slices$spread + as_row_matrix(location, n)
  with_names(draws, NULL, variable_names(location))
}

#' @inheritParams draw_by_slices
#' @noRd
check_central <- function(is_central) {
  if (!isTRUE(is_central)) {
    abort("argument", "`sigma` can have a slice for each row only without non-centrality or skew.")
  }
}

#' @param centre Numeric vector, or a matrix of `n` rows.
#' @param n Integer.
#' @noRd
as_row_matrix <- function(centre, n) {
  if (is.matrix(centre)) centre else matrix(centre, n, length(centre), byrow = TRUE)
}

#' As `density_of()`, for a model with a scale matrix for each row
#' @inheritParams density_of
#' @noRd
density_by_slices <- function(x, model, log, plan) {
  check_central(all(c(model$ncp, model$skew) == 0))
  spread <- model$spread
  scaled <- (array(x, dim(x), dimnames(x)) - as_row_matrix(model$location, nrow(x))) / spread
  model$spread <- NULL
  model$location <- numeric(ncol(x))
  values <- density_of(scaled, model, TRUE, plan)
  dimensions <- if (plan$marginal) rowSums(!is.na(x)) else ncol(x)
  values <- values - dimensions * base::log(spread)
  if (log) {
    return(values)
  }
  structure(exp(values), se = if (plan$se) attr(values, "se") * exp(c(values)))
}
