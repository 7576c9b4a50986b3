# The one path by which every density function reaches Rust.

#' The checked parameters of a density
#' @param x Matrix of rows.
#' @param law A mixing law; or NULL for the normal, or the t's degrees of freedom.
#' @param location,sigma,ncp,skew The user's arguments; `ncp` and `skew` may be NULL.
#' @param location_name String: the argument that `location` came from.
#' @param reading String: `"strict"`, or mvtnorm's reading with symmetry `"checked"` or not.
#' @noRd
density_model <- function(x, law, location, location_name, sigma, reading = "strict",
                          ncp = NULL, skew = NULL) {
  size <- dim(x)
  p <- size[[2L]]
  slices <- if (has_slices(sigma)) split_slices(sigma, size[[1L]])
  sigma <- if (is.null(slices)) as_sigma(sigma) else as_sigma(slices$sigma)
  check_columns(x, sigma)
  read_centre <- if (reading == "strict") as_centre else peer_centre
  location <- read_centre(location, location_name, p, size[[1L]], sprintf("`x` has %d columns", p))
  if (!is.null(dimnames(x)) || !is.null(attributes(location))) {
    named <- stats::setNames(list(x, location, sigma), c("x", location_name, "sigma"))
    do.call(check_names, named)
  }
  list(
    law = law, location = location, sigma = sigma, spread = slices$spread,
    reading = reading, allow_singular = FALSE,
    ncp = if (!is.null(ncp)) as_drift(ncp, "ncp", p),
    skew = if (!is.null(skew)) as_drift(skew, "skew", p)
  )
}

#' How to evaluate a density
#' @param method String.
#' @param nodes Integer.
#' @param se Logical: whether a random method also gives standard errors.
#' @param marginal Logical: whether a row's missing entries are left out.
#' @param normals Numeric vector to use as the random numbers, or NULL.
#' @noRd
density_plan <- function(method = "auto", nodes = 0L, se = FALSE, marginal = FALSE,
                         normals = NULL) {
  list(method = method, nodes = nodes, se = se, marginal = marginal, normals = normals)
}

exact_plan <- density_plan()

#' @param x Matrix of rows.
#' @param model List from `density_model()`.
#' @param log Logical.
#' @param plan List from `density_plan()`.
#' @noRd
density_of <- function(x, model, log, plan = exact_plan) {
  if (!is.null(model$spread)) {
    return(density_by_slices(x, model, log, plan))
  }
  if (plan$marginal && anyNA(x)) {
    return(density_by_pattern(x, model, log, plan))
  }
  values <- if (needs_user_draws(model, plan)) {
    density_by_draws(x, model, log, plan)
  } else {
    call_density(x, model, log, plan)
  }
  if (!is.null(attr(values, "flaw"))) values <- warn_of_flaw(values, model$sigma, "sigma")
  if (is.character(values)) {
    values <- density_without_factor(values, x, model, log)
    if (plan$se) values <- rbind(values, ifelse(is.na(values), NA, 0))
  } else if (is.list(values)) {
    values <- warn_doubtful(values)
  }
  if (plan$se) {
    values <- structure(values[2 * seq_len(nrow(x)) - 1], se = values[2 * seq_len(nrow(x))])
  }
  labels <- dimnames(x)[[1L]]
  if (!is.null(labels)) names(values) <- labels
  values
}

#' @inheritParams density_of
#' @noRd
needs_user_draws <- function(model, plan) {
  plan$method == "mc" && is.null(plan$normals) && !is.null(model$law$draw)
}

#' @inheritParams density_of
#' @param scales Numeric vector of draws of W, or NULL.
#' @noRd
call_density <- function(x, model, log, plan, scales = NULL) {
  rs_density(
    x, model$law, model$location, model$sigma, model$reading, model$allow_singular,
    model$ncp, model$skew, plan$method, plan$nodes, log, plan$se, plan$normals, scales
  )
}

#' "mc" on a user's `draw`, in batches of rows that bound the memory
#' @inheritParams density_of
#' @noRd
density_by_draws <- function(x, model, log, plan) {
  if (!is.list(model$sigma)) {
    parts <- rs_factor(model$sigma, "chol", 1e-6, TRUE)
    if (is.character(parts)) {
      return(parts)
    }
    model$sigma <- parts
  }
  each <- as.double(plan$nodes) * if (plan$se) rs_error_repeats() else 1L
  values <- list(numeric())
  for (rows in split(seq_len(nrow(x)), (seq_len(nrow(x)) - 1) %/% max(1, 2^18 %/% each))) {
    scales <- draw_scales(model$law, length(rows) * each)
    batch <- call_density(x[rows, , drop = FALSE], model_rows(model, rows), log, plan, scales)
    if (is.character(batch)) {
      return(batch)
    }
    values[[length(values) + 1L]] <- batch
  }
  unlist(values)
}

#' The model for some of the rows
#' @inheritParams density_of
#' @param rows Integer vector.
#' @noRd
model_rows <- function(model, rows) {
  if (is.matrix(model$location)) model$location <- model$location[rows, , drop = FALSE]
  model
}

#' @param result List from Rust: the values, and counts of rows that deserve a warning.
#' @noRd
warn_doubtful <- function(result) {
  if (result$extrapolated > 0) {
    warn(
      "accuracy", paste(
        "The density of %.0f row(s) of `x` depends on a far tail of `mixing` that its function",
        "does not reach, and that was extrapolated. A `log_density` computed in logs reaches it."
      ),
      result$extrapolated
    )
  }
  if (result$inexact > 0) {
    warn(
      "accuracy", "The integral for some rows of `x` is too narrow or rough to be accurate."
    )
  }
  result$values
}

#' A warning and the limiting density where sigma is not positive definite; else the error
#' @param failure Character vector from Rust.
#' @inheritParams density_of
#' @noRd
density_without_factor <- function(failure, x, model, log) {
  if (failure[[1L]] == "not_finite" && model$reading != "strict") {
    return(density_without_bound(x, model, log))
  }
  if (!is_not_definite(failure)) {
    raise_failure(failure, model$sigma, "sigma")
  }
  if (isTRUE(model$quiet)) {
    return(rep(-Inf, nrow(x)))
  }
  singular <- failure[[1L]] == "singular"
  warn(
    "covariance", "%s The density is 0 %s.", covariance_problem(failure, model$sigma, "sigma"),
    if (singular) "away from the centre; see `allow_singular` in `dmvnorm()`" else "everywhere"
  )
  native(rs_degenerate_density(x, model$location, ncol(x), singular, log))
}

#' The density where sigma is not finite: zero under an infinite variance, else missing
#' @inheritParams density_of
#' @noRd
density_without_bound <- function(x, model, log) {
  values <- native(rs_degenerate_density(x, model$location, ncol(x), FALSE, log))
  # An infinite variance times a zero correlation leaves NaN beside it.
  if (anyNA(model$sigma) && !Inf %in% diag(model$sigma)) {
    values[] <- model$sigma[is.na(model$sigma)][[1L]]
  }
  values
}
