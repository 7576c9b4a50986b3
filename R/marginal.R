#' @param na Any object: the argument's value.
#' @noRd
wants_marginal <- function(na) {
  check_choice(na, "na", c("propagate", "marginal")) == "marginal"
}

#' As `density_of()`, on each row's observed entries, factoring once for each pattern of NAs
#' @inheritParams density_of
#' @noRd
density_by_pattern <- function(x, model, log, plan) {
  plan$marginal <- FALSE
  # Every margin of a bad sigma might look fine, so the whole is checked first.
  normal <- replace(model, c("law", "location"), list(NULL, numeric(ncol(x))))
  whole <- call_density(numeric(), normal, log, exact_plan)
  if (is.character(whole) && whole[[1L]] != "singular") {
    return(density_of(replace(x, is.na(x), 0), model, log, plan))
  }
  values <- stats::setNames(rep(if (log) 0 else 1, nrow(x)), rownames(x))
  errors <- numeric(nrow(x))
  patterns <- as.integer(native(rs_missing_patterns(x, ncol(x))))
  warn_once(for (rows in split(seq_len(nrow(x)), patterns)) {
    seen <- !is.na(x[rows[[1L]], ])
    if (!any(seen)) next
    part <- density_of(
      x[rows, seen, drop = FALSE], model_margin(model_rows(model, rows), seen), log, plan
    )
    values[rows] <- part
    if (plan$se) errors[rows] <- attr(part, "se")
  })
  structure(values, se = if (plan$se) errors)
}

#' The model for some of the variables
#' @inheritParams density_of
#' @param seen Logical vector.
#' @noRd
model_margin <- function(model, seen) {
  if (all(seen)) {
    return(model)
  }
  sigma <- if (is.list(model$sigma)) {
    native(rs_factor_margin(model$sigma, which(seen)))
  } else {
    model$sigma[seen, seen, drop = FALSE]
  }
  location <- model$location
  model[c("sigma", "location", "ncp", "skew")] <- list(
    sigma,
    if (is.matrix(location)) location[, seen, drop = FALSE] else location[seen],
    model$ncp[seen], model$skew[seen]
  )
  model
}

#' Evaluates `code`, letting through only the first of each kind of the package's warnings
#' @param code Any expression.
#' @noRd
warn_once <- function(code) {
  kinds <- character()
  withCallingHandlers(code, scalemix_warning = function(condition) {
    if (class(condition)[[1L]] %in% kinds) invokeRestart("muffleWarning")
    kinds <<- c(kinds, class(condition)[[1L]])
  })
}
