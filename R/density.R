# The one path by which every density function reaches Rust.

#' The checked parameters of a density
#' @param x Matrix of rows.
#' @param law A mixing law; or NULL for the normal, or the t's degrees of freedom.
#' @param location,sigma,ncp,skew The user's arguments; `ncp` and `skew` may be NULL.
#' @param location_name String: the argument that `location` came from.
#' @param check_symmetry Logical.
#' @noRd
density_model <- function(x, law, location, location_name, sigma, check_symmetry = TRUE,
                          ncp = NULL, skew = NULL) {
  size <- dim(x)
  p <- size[[2L]]
  sigma <- as_sigma(sigma)
  check_columns(x, sigma)
  location <- as_centre(location, location_name, p, size[[1L]], sprintf("`x` has %d columns", p))
  if (!is.null(dimnames(x)) || !is.null(attributes(location))) {
    named <- stats::setNames(list(x, location, sigma), c("x", location_name, "sigma"))
    do.call(check_names, named)
  }
  list(
    law = law, location = location, sigma = sigma, check_symmetry = check_symmetry,
    ncp = if (!is.null(ncp)) as_drift(ncp, "ncp", p),
    skew = if (!is.null(skew)) as_drift(skew, "skew", p)
  )
}

#' @param x Matrix of rows.
#' @param model List from `density_model()`.
#' @param log Logical.
#' @param method String.
#' @param nodes Integer.
#' @noRd
density_of <- function(x, model, log, method = "auto", nodes = 0L) {
  values <- rs_density(
    x, model$law, model$location, model$sigma, model$check_symmetry, model$ncp, model$skew,
    method, nodes, log
  )
  if (is.character(values)) {
    values <- density_without_factor(values, x, model, log)
  }
  labels <- dimnames(x)[[1L]]
  if (!is.null(labels)) names(values) <- labels
  values
}

#' A warning and the limiting density where sigma is not positive definite; else the error
#' @param failure Character vector from Rust.
#' @inheritParams density_of
#' @noRd
density_without_factor <- function(failure, x, model, log) {
  if (!is_not_definite(failure)) {
    raise_failure(failure, model$sigma, "sigma")
  }
  singular <- failure[[1L]] == "singular"
  warn(
    "covariance", "%s The density is 0 %s.", covariance_problem(failure, model$sigma, "sigma"),
    if (singular) "away from the centre" else "everywhere"
  )
  native(rs_degenerate_density(x, model$location, ncol(x), singular, log))
}
