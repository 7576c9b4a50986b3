#' Pseudo-marginal Metropolis sampling
#'
#' Adaptive random-walk Metropolis for a likelihood that is known, or only estimated without bias.
#' The current state keeps the estimate with which it was accepted, so the chains target the exact
#' posterior however noisy the estimates are. Noise only slows them.
#'
#' @section Tuning:
#' Warm-up first finds a step size for each parameter, then learns their covariance and a common
#' scale; nothing is tuned afterwards. With five or more parameters, a random walk would be slow to
#' learn that covariance. So unless you give a `proposal`, it is estimated from a finite-difference
#' Hessian of the log posterior, wherever that is concave. The Hessian is also used to move a chain
#' toward the mode from a distant start. For d parameters this costs each chain `2 * d^2` more calls
#' of `log_lik`, or several times that if the posterior is far from normal. Above 64 parameters,
#' only the Hessian's diagonal is computed.
#'
#' Even the best random walk makes only about `0.3 / d` effective draws a step, so raise `thin` or
#' `iter` with d. An R-hat above 1.05, or fewer than 100 effective draws, gives a
#' `scalemix_warning_convergence`.
#'
#' A noisy likelihood lowers the acceptance rate even for a step of size zero. Warm-up measures the
#' rate of such steps, and tunes the proposal's scale to reach a fixed fraction of it.
#'
#' At the end of warm-up each chain measures the standard deviation of the log likelihood estimate.
#' A value near 1 is the most efficient for its cost. Above 2 the chains stick, and there is a
#' warning. With `aux`, what counts is the noise between successive, correlated estimates, which is
#' far smaller.
#'
#' @section Parallel chains:
#' The chains run on the current [future::plan()]. Each has its own random stream, so one seed
#' gives the same draws on any plan, up to the rounding of another machine's libraries.
#'
#' A worker, which needs scalemix installed, sees what your functions would see here: closures with
#' all that they enclose, global and attached objects, packages in their order, methods, and options
#' that are plain data. A large global is sent only once it is used, and counts toward future's
#' `future.globals.maxSize`; in newer versions of future, so does all that a closure encloses. Three
#' things are not sent to a worker:
#'
#' * External pointers and connections, such as those of `Rcpp::cppFunction()`. Put compiled code
#'   in a package, or use `plan(multicore)`.
#' * Changes of state. A value that a function assigns with `<<-` on a worker is kept for only a few
#'   seconds, and reaches neither your session nor the other workers. A cache is harmless, but a
#'   function's value must not depend on its earlier calls.
#' * Files, the working directory, environment variables and the locale.
#'
#' The workers are checked against your session, where the first chain also makes its first draw. At
#' the start and at the end of the run, each chain's prior and likelihood are computed at one point,
#' both in your session and on the chain's worker. If the values differ, there is a
#' `scalemix_error_parallel`. If the function fails only on the worker, there is a
#' `scalemix_error_sampler` that says so. A function that does not repeat its own value from the
#' same seed cannot be checked, and gives a `scalemix_warning_parallel`.
#'
#' @section Interrupts and errors:
#' An interrupt returns the draws so far, with a warning. An error in `log_lik` or `log_prior`, or a
#' result of NA, NaN or `Inf`, raises a `scalemix_error_sampler`. Its fields are `theta`, the
#' parameter; `draws` and `warmup`, matrices of the draws so far; and `parent`, the original error.
#'
#' @param log_lik Function of the parameter vector, and with `aux` of `u` too, that returns the log
#'   of a non-negative, unbiased estimate of the likelihood. It is not called where the prior is
#'   zero.
#' @param init Numeric vector, whose names name the parameters; a matrix with a row for each chain;
#'   or an earlier result. The chains of an earlier result continue with their own tuning and random
#'   streams, and only the new draws are returned. `chains`, `aux`, `rho` and `thin` then default to
#'   that result's values. New chains start from its last draws instead if you change `chains` or
#'   `aux`, if you give `warmup` or `proposal`, or if the result was interrupted or was saved by
#'   scalemix 0.1.
#' @param log_prior Function of the parameter vector, or `NULL` for a flat prior.
#' @param iter,warmup Whole numbers: the draws to keep, and to discard first, in each chain.
#' @param chains Whole number.
#' @param aux Whole number. If positive, the sampler is the correlated pseudo-marginal method
#'   (Deligiannidis, Doucet and Pitt 2018). It keeps that many standard normals `u` in its state,
#'   and calls `log_lik(theta, u)`.
#' @param rho Number from 0 to below 1: the correlation between the current and the proposed `u`.
#' @param progress Logical: whether to show a progress bar.
#' @param ... Further arguments of `log_lik`. By R's partial matching, a name such as `w` is taken
#'   to mean `warmup`. There is a warning if `log_lik` has an argument of that name.
#' @param thin Whole number: Metropolis steps for each draw, in warm-up too.
#' @param proposal Numeric matrix, or `NULL`: a guess at the posterior covariance.
#' @return An object of class `pm_mcmc`: see [summary.pm_mcmc()].
#' @references Andrieu, C. and Roberts, G. O. (2009). The pseudo-marginal approach for efficient
#'   Monte Carlo computations. *The Annals of Statistics* 37, 697-725.
#'
#'   Deligiannidis, G., Doucet, A. and Pitt, M. K. (2018). The correlated pseudomarginal method.
#'   *Journal of the Royal Statistical Society B* 80, 839-870.
#' @examples
#' x <- rscalemix(100, mix_lognormal(0.5), location = 1)
#' log_lik <- function(theta) loglik_scalemix(x, mix_lognormal(0.5), theta[1], exp(theta[2]))
#' pm_mcmc(log_lik, c(location = 0, log_variance = 0), iter = 500, warmup = 300, chains = 2)
#' @export
pm_mcmc <- function(log_lik, init, log_prior = NULL, iter = 2000, warmup = 1000, chains = 4,
                    aux = 0, rho = 0.99, progress = interactive(), ..., thin = 1,
                    proposal = NULL) {
  check_function(log_lik, "log_lik")
  warn_if_captured(log_lik, sys.call(), parent.frame())
  if (!is.null(log_prior)) check_function(log_prior, "log_prior")
  earlier <- if (!missing(init) && inherits(init, "pm_mcmc")) init
  if (!is.null(earlier)) {
    if (missing(chains)) chains <- ncol(as.array(earlier))
    if (missing(aux)) aux <- earlier$aux
    if (missing(rho)) rho <- earlier$rho
    if (missing(thin)) thin <- earlier$thin
  }
  settings <- list(
    iter = check_count(iter, "iter", 1, 1e8), warmup = check_count(warmup, "warmup", 0, 1e8),
    thin = check_count(thin, "thin", 1, 1e6), aux = check_count(aux, "aux"),
    rho = check_number(rho, "rho", 0, 1 - 1e-12)
  )
  init <- as_starts(init, check_count(chains, "chains", 1, 1e4))
  if (!is.null(proposal)) settings$proposal <- as_proposal(proposal, ncol(init))
  progress <- check_flag(progress, "progress")

  resumed <- resumable_chains(earlier, nrow(init), settings, missing(warmup))
  if (!is.null(resumed)) settings$warmup <- 0L
  model <- list(log_lik = log_lik, log_prior = log_prior, extra = list(...))
  run <- run_chains(chain_states(init, settings, resumed), model, settings, progress)
  result <- finish_run(run, settings, parameter_labels(colnames(init), ncol(init)))
  warn_if_unsound(result, run$interrupted)
  result
}

#' R gives an argument named "r" to `rho`, and `log_lik` would then take its default in silence.
#' @inheritParams pm_mcmc
#' @param call,frame The call of `pm_mcmc()`, and the environment that it was made in.
#' @noRd
warn_if_captured <- function(log_lik, call, frame) {
  typed <- names(match.call(function(...) NULL, call, envir = frame))
  passed <- names(match.call(pm_mcmc, call, expand.dots = FALSE, envir = frame)$...)
  captured <- setdiff(intersect(typed, names(formals(log_lik))[-1L]), passed)
  if (length(captured) > 0L) {
    warn(
      "ignored", "%s went to `pm_mcmc()`'s own arguments, and not to `log_lik`. %s",
      enumerate(captured, "`"), "Rename it in `log_lik`, or let that function enclose its value."
    )
  }
}

#' The chains of an earlier result, if they can go on as they were tuned
#' @param earlier A `pm_mcmc` object, or NULL.
#' @param chains Integer.
#' @inheritParams chain_draws
#' @param is_default Logical: whether `warmup` was left out.
#' @noRd
resumable_chains <- function(earlier, chains, settings, is_default) {
  is_alike <- identical(earlier$resume$format, 1L) && !inherits(earlier, "scalemix_fit") &&
    length(earlier$resume$chains) == chains && earlier$aux == settings$aux
  if (is_alike && is.null(settings$proposal) && (is_default || settings$warmup == 0L)) {
    earlier$resume$chains
  }
}

#' @param init Matrix from `as_starts()`.
#' @inheritParams chain_draws
#' @param resumed List from `resumable_chains()`.
#' @noRd
chain_states <- function(init, settings, resumed) {
  seeds <- if (is.null(resumed)) sample.int(.Machine$integer.max, nrow(init))
  lapply(seq_len(nrow(init)), function(k) {
    state <- new_chain(init[k, ], seeds[k] %||% 1L, settings)
    replace(state, c(names(resumed[[k]]), "is_resumed"), c(resumed[[k]], !is.null(resumed)))
  })
}

#' Each chain's last draw, in as many rows as there are `chains`
#' @inheritParams resumable_chains
#' @noRd
last_draws <- function(earlier, chains) {
  draws <- as.array(earlier)
  if (nrow(draws) == 0L) {
    abort("argument", "`init` has no draws to go on from.")
  }
  labels <- dimnames(draws)[[3L]]
  last <- matrix(draws[nrow(draws), rep_len(seq_len(ncol(draws)), chains), ], chains)
  with_names(last, NULL, if (!identical(labels, parameter_labels(NULL, length(labels)))) labels)
}

#' The starting points, one row for each chain
#' @param init Any object: the argument's value.
#' @param chains Integer.
#' @noRd
as_starts <- function(init, chains) {
  if (!missing(init) && inherits(init, "pm_mcmc")) {
    return(last_draws(init, chains))
  }
  init <- as_finite_rows(init, "init")
  if (!nrow(init) %in% c(1L, chains)) {
    abort("argument", "`init` has %d rows, but there are %d `chains`.", nrow(init), chains)
  }
  with_names(
    unname(init[rep_len(seq_len(nrow(init)), chains), , drop = FALSE]), NULL, colnames(init)
  )
}

#' @param proposal Any object: the argument's value.
#' @param size Integer: the number of parameters.
#' @noRd
as_proposal <- function(proposal, size) {
  proposal <- factor_matrix(proposal, "proposal")
  if (proposal$rank != size || nrow(proposal) != size) {
    abort("argument", "`proposal` must be a positive definite %d x %d matrix.", size, size)
  }
  unname(proposal$sigma)
}

#' @param labels Character vector, or NULL.
#' @param size Integer.
#' @noRd
parameter_labels <- function(labels, size) {
  defaults <- sprintf("theta[%d]", seq_len(size))
  if (is.null(labels)) defaults else make.unique(ifelse(nzchar(labels), labels, defaults))
}

#' Each chain's draws, in warm-up or after it; the last column is the acceptance rate
#' @inheritParams record_segments
#' @param settings List of checked arguments.
#' @param kept Logical: whether to take the draws after warm-up.
#' @noRd
chain_draws <- function(run, settings, kept) {
  none <- matrix(0, 0L, length(run$states[[1L]]$init) + 1L)
  lapply(run$pieces, function(pieces) {
    draws <- do.call(rbind, c(list(none), pieces))
    draws[(seq_len(nrow(draws)) > settings$warmup) == kept, , drop = FALSE]
  })
}

#' The result of a run, or its failure
#' @inheritParams raise_chain_failure
#' @noRd
finish_run <- function(run, settings, labels) {
  if (!is.null(run$failure)) {
    raise_chain_failure(run, settings, labels)
  }
  new_pm_mcmc(run, settings, labels)
}

#' @inheritParams chain_draws
#' @param labels Character vector: the parameters.
#' @noRd
raise_chain_failure <- function(run, settings, labels) {
  so_far <- function(kept) {
    draws <- do.call(rbind, chain_draws(run, settings, kept))
    with_names(draws[, seq_along(labels), drop = FALSE], NULL, labels)
  }
  failure <- run$failure
  message <- sprintf(
    "%s\nThe parameter was (%s). See the condition's `theta`, and its `draws` so far.",
    failure$message, enumerate(signif(failure$theta, 6L), "")
  )
  fields <- list(
    theta = failure$theta, draws = so_far(TRUE), warmup = so_far(FALSE), parent = failure$parent
  )
  stop(new_condition("error", "sampler", message, fields))
}
