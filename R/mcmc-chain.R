# One chain. Between rounds it is a plain list that can travel to a worker; while it runs, it is an
# environment.

#' @param theta Numeric vector: the start.
#' @param seed Integer.
#' @param settings List of checked arguments.
#' @noRd
new_chain <- function(theta, seed, settings) {
  stream <- keeping_seed({
    set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
    globalenv()[[".Random.seed"]]
  })
  c(
    list(theta = theta, stream = stream, step = 0, noise = NA_real_, step_noise = NA_real_),
    settings[c("thin", "aux", "rho")], new_tuner(theta, settings)
  )
}

#' Runs a chain on for `count` draws, or until something stops it
#' @param state List: the chain.
#' @param count Integer.
#' @param model List: `log_lik`, `log_prior`, and `extra`, the further arguments of `log_lik`.
#' @noRd
advance_chain <- function(state, count, model) {
  chain <- list2env(state)
  target <- chain_target(chain, model)
  draws <- matrix(0, count, length(chain$theta) + 1L)
  made <- 0L
  outcome <- keeping_seed({
    set_seed_state(chain$stream)
    stopped <- tryCatch(
      {
        if (chain$step == 0) start_chain(chain, target)
        while (made < count) {
          accepted <- 0
          for (repeated in seq_len(chain$thin)) accepted <- accepted + chain_step(chain, target)
          draws[made + 1L, ] <- c(chain$theta, accepted / chain$thin)
          made <- made + 1L
        }
      },
      interrupt = identity, error = identity
    )
    chain$stream <- globalenv()[[".Random.seed"]]
    stopped
  })
  list(
    state = as.list(chain), draws = draws[seq_len(made), , drop = FALSE],
    interrupted = inherits(outcome, "interrupt"),
    failure = if (inherits(outcome, "error")) describe_stop(chain, outcome)
  )
}

#' @param chain Environment.
#' @param error The condition that stopped it.
#' @noRd
describe_stop <- function(chain, error) {
  context <- if (!is.null(chain$calling)) sprintf("`%s` failed: ", chain$calling)
  list(message = paste0(context, conditionMessage(error)), theta = chain$asked, parent = error)
}

#' The user's two functions, checked, and noting in the chain what they are being asked
#' @param chain Environment.
#' @inheritParams advance_chain
#' @noRd
chain_target <- function(chain, model) {
  log_lik <- model$log_lik
  log_prior <- model$log_prior
  ask <- function(name, theta, value) {
    chain$calling <- name
    chain$asked <- theta
    force(value)
    chain$calling <- NULL
    if (!is_number(value) || value == Inf) {
      abort("callback", "`%s` must return one number below Inf, not %s.", name, describe(value))
    }
    value[[1L]]
  }
  with_extra <- function(...) {
    if (chain$aux > 0L) {
      function(theta, u) ask("log_lik", theta, log_lik(theta, u, ...))
    } else {
      function(theta, u) ask("log_lik", theta, log_lik(theta, ...))
    }
  }
  list(
    likelihood = do.call(with_extra, model$extra, quote = TRUE),
    prior = function(theta) if (is.null(log_prior)) 0 else ask("log_prior", theta, log_prior(theta))
  )
}

#' Auxiliary normals with correlation `rho` to `u`; NULL for the plain variant
#' @param chain Environment.
#' @param u Numeric vector.
#' @param rho Number.
#' @noRd
propose_normals <- function(chain, u = chain$u, rho = chain$rho) {
  if (chain$aux > 0L) c(rmvnorm(chain$aux, matrix(rho * u), 1 - rho^2))
}

#' @param chain Environment.
#' @noRd
fresh_normals <- function(chain) {
  propose_normals(chain, numeric(chain$aux), 0)
}

#' @param chain Environment.
#' @param target List from `chain_target()`.
#' @noRd
start_chain <- function(chain, target) {
  chain$prior <- target$prior(chain$theta)
  if (chain$prior == -Inf) {
    abort("argument", "`init` must have a positive prior density.")
  }
  # An unbiased estimate may be zero by chance.
  for (attempt in 1:50) {
    chain$u <- fresh_normals(chain)
    chain$estimate <- target$likelihood(chain$theta, chain$u)
    if (chain$estimate > -Inf) {
      return(measure_noise(chain, target, if (chain$warmup_steps > 0) 8L else 40L))
    }
  }
  abort("argument", "`init` must have a positive likelihood.")
}

#' One Metropolis step; whether it was accepted
#' @inheritParams start_chain
#' @noRd
chain_step <- function(chain, target) {
  chain$step <- chain$step + 1
  tuning <- chain$step <= chain$warmup_steps
  reachable <- if (tuning) null_acceptance(chain, target)
  theta <- chain$theta + propose_move(chain)
  u <- propose_normals(chain)
  prior <- target$prior(theta)
  estimate <- if (prior > -Inf) target$likelihood(theta, u) else -Inf
  # The current estimate is the one that was accepted. A fresh one here would bias the posterior.
  log_ratio <- estimate + prior - chain$estimate - chain$prior
  accepted <- log(stats::runif(1L)) < log_ratio
  if (accepted) {
    chain$theta <- theta
    chain$u <- u
    chain$prior <- prior
    chain$estimate <- estimate
  }
  if (tuning) tune(chain, target, log_ratio, reachable)
  accepted
}

#' Sets the standard deviation of the log estimate, and its equivalent between successive steps
#' @inheritParams start_chain
#' @param repeats Integer.
#' @noRd
measure_noise <- function(chain, target, repeats) {
  spread <- function(values) {
    finite <- is.finite(values)
    # Estimates of zero count as the lognormal noise that has their variance.
    if (sum(finite) < 2L) Inf else sqrt(stats::var(values[finite]) - log(mean(finite)))
  }
  estimates <- replicate(repeats, {
    u <- fresh_normals(chain)
    first <- target$likelihood(chain$theta, u)
    c(first, if (chain$aux > 0L) target$likelihood(chain$theta, propose_normals(chain, u)) else 0)
  })
  chain$noise <- spread(estimates[1L, ])
  chain$step_noise <- spread(estimates[1L, ] - estimates[2L, ]) / if (chain$aux > 0L) sqrt(2) else 1
}
