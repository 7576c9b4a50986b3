# Whether a run can be trusted.

#' The largest R-hat and the fewest effective draws, each named after its parameter
#' @param result A `pm_mcmc` object.
#' @noRd
worst_diagnostics <- function(result) {
  draws <- as.array(result)
  fixed <- held_places(result$model)
  if (!is.null(fixed)) draws <- draws[, , -fixed, drop = FALSE]
  table <- diagnose_draws(draws)
  sizes <- pmin(table[2L, ], table[3L, ], na.rm = TRUE)
  worst <- function(values, sign) {
    names(values) <- dimnames(draws)[[3L]]
    values[which.max(replace(sign * values, is.na(values), Inf))]
  }
  list(rhat = worst(table[1L, ], 1), size = worst(sizes, -1))
}

#' What is wrong with a run, as sentences
#' @inheritParams worst_diagnostics
#' @param worst List from `worst_diagnostics()`.
#' @noRd
run_faults <- function(result, worst = worst_diagnostics(result)) {
  trajectories <- prod(dim(result$draws)[1:2]) * result$thin
  diverged <- sum(result$divergences)
  c(
    if (is.na(worst$size)) {
      sprintf("`%s` has too few different draws to judge.", names(worst$size))
    } else if (worst$size < 100) {
      sprintf("`%s` has only %.0f effective draws.", names(worst$size), floor(worst$size))
    },
    if (isTRUE(worst$rhat > 1.05)) {
      sprintf("The chains disagree: `%s` has an R-hat of %.3g.", names(worst$rhat), worst$rhat)
    },
    missed_mode(result),
    if (diverged > trajectories / 500) {
      sprintf(
        "%.0f of %.0f trajectories diverged, so a part of the posterior may be missed.",
        diverged, trajectories
      )
    }
  )
}

#' A sentence on a second mode, if no draw comes near it; or NULL
#' @inheritParams worst_diagnostics
#' @noRd
missed_mode <- function(result) {
  for (k in seq_along(if (nrow(result$draws) > 0L) result$rival)) {
    is_free <- !k %in% held_places(result$model)
    if (is_free && findInterval(result$rival[[k]], range(result$draws[, , k])) != 1L) {
      return(sprintf(
        "The chains did not reach a second mode, with `%s` near %.3g.",
        dimnames(result$draws)[[3L]][[k]], result$rival[[k]]
      ))
    }
  }
}

#' @inheritParams worst_diagnostics
#' @param interrupted Logical.
#' @noRd
warn_if_unsound <- function(result, interrupted) {
  if (interrupted) {
    warn("interrupted", "Interrupted: returning the %d draws so far.", nrow(as.matrix(result)))
  }
  stickiness <- why_sticky(result)
  faults <- if (!interrupted) run_faults(result)
  # One warning is enough to keep a run from looking sound, and it should name the cause.
  if (!is.null(stickiness)) {
    kinds <- c("noise", if (length(faults) > 0L) "convergence")
    warn(kinds, "%s", paste(c(stickiness, faults), collapse = " "))
  } else if (length(faults) > 0L) {
    advice <- if (inherits(result, "scalemix_fit")) {
      "If that does not help, look for several modes or a `prior` at odds with the data."
    } else {
      "If that does not help, raise `warmup` and `thin`, or give a `proposal`."
    }
    warn(
      "convergence", "Do not rely on this run. %s %s %s", paste(faults, collapse = " "),
      "Raise `iter`, or pass the result as `init` to go on.", advice
    )
  }
}

#' Sentences on why the chains stick; or NULL
#' @inheritParams worst_diagnostics
#' @noRd
why_sticky <- function(result) {
  noise <- pooled(result$step_noise)
  if (isTRUE(noise > 2)) {
    way_out <- if (inherits(result, "scalemix_fit")) {
      "."
    } else if (result$aux > 0L) {
      ", or a `rho` nearer to 1."
    } else {
      ", or the correlated variant (`aux`)."
    }
    sprintf(
      "The log likelihood estimate has noise of %.3g between steps, so the chains will %s%s",
      noise, "stick; aim for about 1. Use more nodes, or method \"shift\"", way_out
    )
  } else if (nrow(result$draws) >= 100L && any(result$acceptance < 0.01)) {
    "A chain accepted under 1% of its proposals. Try a longer `warmup` or another `init`."
  }
}
