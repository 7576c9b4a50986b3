# Warm-up: a step size for each parameter, then their covariance, then the scale alone.

#' The tuning part of a new chain
#' @inheritParams new_chain
#' @noRd
new_tuner <- function(theta, settings) {
  size <- length(theta)
  steps <- as.double(settings$warmup) * settings$thin
  anchor <- settings$proposal
  search_steps <- if (is.null(anchor)) size * min(40, (0.25 * steps) %/% size) else 0
  covariance <- anchor %||% diag((0.1 * pmax(abs(unname(theta)), 1))^2, size)
  list(
    warmup_steps = steps, search_steps = search_steps, anchor = anchor, covariance = covariance,
    root = t(chol(covariance)), log_scale = 0, scale_sum = 0, scale_count = 0,
    next_update = search_steps + max(20, 4 * size), history = list(), streak = numeric(size)
  )
}

#' The parameter that a step of the first phase moves; else 0
#' @param chain Environment.
#' @noRd
searched_parameter <- function(chain) {
  if (chain$step <= chain$search_steps) (chain$step - 1) %% length(chain$theta) + 1 else 0
}

#' @param chain Environment.
#' @noRd
propose_move <- function(chain) {
  size <- length(chain$theta)
  only <- searched_parameter(chain)
  if (only > 0) {
    # Steps of nearly fixed length tell most about the scale.
    length <- sample(c(-1, 1), 1L) * stats::runif(1L, 1.2, 2.2)
    return(replace(numeric(size), only, chain$root[only, only] * length))
  }
  # 2.38 / sqrt(size) is optimal for a normal posterior whose covariance is known.
  c(chain$root %*% stats::rnorm(size)) * (exp(chain$log_scale) * 2.38 / sqrt(size))
}

#' The acceptance probability of a step of zero, which no tuning can beat
#'
#' While a chain is stuck on a lucky estimate this is small too, so the scale does not collapse.
#' @inheritParams start_chain
#' @noRd
null_acceptance <- function(chain, target) {
  if (chain$step_noise < 0.3) {
    return(noise_cap(chain))
  }
  min(1, exp(target$likelihood(chain$theta, propose_normals(chain)) - chain$estimate))
}

#' The mean of `null_acceptance()` under normal noise
#' @param chain Environment.
#' @noRd
noise_cap <- function(chain) {
  2 * stats::pnorm(-chain$step_noise / sqrt(2))
}

#' Learns from one warm-up step
#' @inheritParams start_chain
#' @param log_ratio Number: the step's log acceptance ratio.
#' @param reachable Number from `null_acceptance()`.
#' @noRd
tune <- function(chain, target, log_ratio, reachable) {
  only <- searched_parameter(chain)
  # The best rate is 0.44 for one parameter and 0.234 for many; under heavy noise it tends to 0.44
  # of the cap.
  share <- 0.44 - 0.206 * noise_cap(chain) * if (only > 0) 0 else 1 - 1 / length(chain$theta)
  surplus <- min(1, exp(log_ratio)) - share * reachable
  if (only > 0) tune_step_size(chain, only, surplus) else tune_scale(chain, surplus)
  if (chain$step >= chain$next_update && chain$step <= 0.85 * chain$warmup_steps) {
    tune_covariance(chain)
    chain$next_update <- ceiling(chain$step * 1.15 + 10)
    if (chain$noise > 0) measure_noise(chain, target, 8L)
  }
  if (chain$step == chain$warmup_steps) {
    chain$log_scale <- if (chain$scale_count > 0) chain$scale_sum / chain$scale_count else 0
    chain$history <- list()
    measure_noise(chain, target, 40L)
  }
}

#' @param chain Environment.
#' @param only Number: the parameter.
#' @param surplus Number: the acceptance probability less its aim.
#' @noRd
tune_step_size <- function(chain, only, surplus) {
  # A run of verdicts in one direction lengthens the stride, to cross orders of magnitude quickly.
  same <- sign(surplus) == sign(chain$streak[[only]])
  chain$streak[[only]] <- sign(surplus) * if (same) min(abs(chain$streak[[only]]) + 0.5, 4) else 0.5
  sd <- chain$root[only, only] * exp(abs(chain$streak[[only]]) * surplus)
  chain$root[only, only] <- sd
  chain$covariance[only, only] <- sd^2
}

#' @inheritParams tune_step_size
#' @noRd
tune_scale <- function(chain, surplus) {
  elapsed <- chain$step - chain$search_steps
  log_scale <- chain$log_scale + surplus * max(0.02, min(1, 3 / elapsed^0.6))
  chain$log_scale <- max(-30, min(30, log_scale))
  if (chain$step > 0.88 * chain$warmup_steps) {
    chain$scale_sum <- chain$scale_sum + chain$log_scale
    chain$scale_count <- chain$scale_count + 1
  } else if (elapsed %% chain$thin == 0) {
    chain$history[[length(chain$history) + 1L]] <- chain$theta
  }
}

#' Blends the covariance of the later half of warm-up so far with what was known before
#' @param chain Environment.
#' @noRd
tune_covariance <- function(chain) {
  size <- length(chain$theta)
  count <- length(chain$history)
  if (count < 4L) {
    return()
  }
  recent <- do.call(rbind, chain$history[seq.int(count %/% 2L, count)])
  moves <- sum(rowSums(diff(recent) != 0) > 0) * max(1, chain$thin / 4)
  # A random walk needs about `size` moves for each independent draw.
  weight <- moves / (moves + size^2 * if (is.null(chain$anchor)) 1 else 10)
  known <- chain$anchor %||% (exp(2 * chain$log_scale) * chain$covariance)
  covariance <- unname(weight * stats::cov(recent) + (1 - weight) * known)
  parts <- rs_factor(covariance, "chol", 1e-6, FALSE)
  # A matrix that will not factor only leaves the proposal as it was; other failures must go on.
  if (is.character(parts) && parts[[1L]] %in% c("interrupted", "memory")) native(parts)
  if (is.list(parts) && ncol(parts$lower) == size) {
    chain$covariance <- covariance
    chain$root <- parts$root
    if (is.null(chain$anchor)) chain$log_scale <- 0
  }
}
