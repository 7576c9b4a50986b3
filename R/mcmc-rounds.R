# Running the chains: in rounds, here or on the workers of a future plan.

#' The function that a worker runs, holding nothing but the user's own objects
#' @inheritParams pm_mcmc
#' @param extra List of further arguments of `log_lik`.
#' @noRd
chain_stepper <- function(log_lik, log_prior, extra) {
  force(log_lik)
  force(log_prior)
  force(extra)
  function(state, count) advance_chain(state, count, log_lik, log_prior, extra)
}

#' Whether the user has set a future plan that runs elsewhere
#' @noRd
has_parallel_plan <- function() {
  planned <- isNamespaceLoaded("future") || !is.null(getOption("future.plan")) ||
    nzchar(Sys.getenv("R_FUTURE_PLAN"))
  planned && requireNamespace("future.apply", quietly = TRUE) &&
    !inherits(future::plan(), "sequential")
}

#' Advances all chains in rounds, so that progress shows and an interrupt loses little
#' @param states List of chains.
#' @param stepper Function from `chain_stepper()`.
#' @param settings List of checked arguments.
#' @param progress Logical.
#' @noRd
run_chains <- function(states, stepper, settings, progress) {
  parallel <- has_parallel_plan()
  total <- settings$warmup + settings$iter
  if (progress) {
    bar <- utils::txtProgressBar(0, total, style = 3L)
    on.exit(close(bar))
  }
  run <- list(states = states, pieces = lapply(states, function(state) list()), interrupted = FALSE)
  done <- 0L
  count <- 1L
  tryCatch(
    while (done < total && !has_stopped(run)) {
      started <- proc.time()[["elapsed"]]
      count <- min(count, total - done)
      run <- run_round(run, stepper, count, parallel)
      done <- done + count
      if (progress) utils::setTxtProgressBar(bar, done)
      count <- next_count(count, proc.time()[["elapsed"]] - started, total, parallel)
    },
    interrupt = function(condition) run$interrupted <<- TRUE
  )
  run
}

#' @param run List: the chains so far.
#' @noRd
has_stopped <- function(run) {
  run$interrupted || !is.null(run$failure)
}

#' Advances every chain by `count` draws
#' @inheritParams has_stopped
#' @inheritParams run_chains
#' @inheritParams next_count
#' @noRd
run_round <- function(run, stepper, count, parallel) {
  if (parallel) {
    segments <- keeping_seed(
      future.apply::future_lapply(run$states, stepper, count, future.seed = NULL)
    )
    return(Reduce(function(run, k) record_segment(run, k, segments[[k]]), seq_along(segments), run))
  }
  for (k in seq_along(run$states)) {
    if (!has_stopped(run)) run <- record_segment(run, k, stepper(run$states[[k]], count))
  }
  run
}

#' Draws for the next round. The draws do not depend on how they are cut into rounds.
#' @param count,total Integers: the draws of the last round, and of all.
#' @param seconds Number: how long the last round took.
#' @param parallel Logical: whether each round pays to ship the chains to workers.
#' @noRd
next_count <- function(count, seconds, total, parallel) {
  wanted <- count * min(20, (if (parallel) 5 else 0.5) / max(seconds, 1e-3))
  as.integer(max(1, min(wanted, total / if (parallel) 2 else 40)))
}

#' @param run List: the chains so far.
#' @param k Integer: a chain.
#' @param segment List from `advance_chain()`.
#' @noRd
record_segment <- function(run, k, segment) {
  run$states[[k]] <- segment$state
  run$pieces[[k]] <- c(run$pieces[[k]], list(segment$draws))
  run$interrupted <- run$interrupted || segment$interrupted
  run$failure <- run$failure %||% segment$failure
  run
}
