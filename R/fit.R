#' Fit a t or Laplace distribution by pseudo-marginal MCMC
#'
#' Samples the posterior of the location, `sigma`, the t's `df`, and on request `ncp` and `skew`, in
#' the model of [rscalemix()]. The chains start around the posterior mode, with a proposal from its
#' curvature, and move on an unconstrained scale: logarithms of `df` and of the diagonal of the
#' Cholesky factor, with their Jacobian.
#'
#' @section Priors:
#' With \eqn{m} and \eqn{s} a column's median and median absolute deviation (or, where that is
#' zero, standard deviation), the defaults are independent and weak:
#'
#' | Parameter | Prior |
#' |---|---|
#' | `location` | normal, with mean m and standard deviation 10 s |
#' | `sigma` | each scale lognormal, with median s and `sdlog` 1.5; uniform on correlations |
#' | `df` | lognormal, with median 6 and `sdlog` 1 |
#' | `ncp`, `skew` | normal, with mean 0 and standard deviation 2.5 s |
#'
#' Replacements give log densities on the natural scale, up to a constant; for `sigma` that is with
#' respect to its distinct entries.
#'
#' @section Parallel chains:
#' The chains run on the current [future::plan()], with the same draws on any plan. [pm_mcmc()]
#' says what a `prior` can use on a worker.
#'
#' @section Tied rows:
#' From two dimensions up, the Laplace likelihood has a pole at each row, and k identical rows make
#' the posterior improper once `k * (p - 2) >= p`. There is then a warning: drop or jitter the
#' ties, or use the t, which warns only if over 30% of the rows are tied.
#'
#' @param x Numeric matrix or data frame with one observation a row, or a vector of one variable.
#' @param family String.
#' @param ncp,skew Logicals: whether to estimate these; otherwise they are zero.
#' @param prior `NULL`; or a named list of functions, each of one parameter, that replace those
#'   defaults; or one function of the list of all parameters.
#' @param ... For `fit_scalemix()`, arguments of [pm_mcmc()]: `iter`, `warmup`, `chains`, `thin`
#'   and `progress`. Here `warmup` defaults to 200, and `thin` to 0.7 times the number of
#'   parameters.
#' @param method,nodes As in [loglik_scalemix()]. By default the central t uses its closed form,
#'   and other models `"shift"` with just enough nodes to keep the noise small.
#' @param object A result of `fit_scalemix()`.
#' @param nsim Whole number: how many data sets to simulate.
#' @param seed `NULL`, or a number for [set.seed()]; the generator is then left as it was.
#' @return An object of class `scalemix_fit`, with the methods in [summary.pm_mcmc()] and draws on
#'   the natural scale. `coef()` gives the posterior means as a named vector. `simulate()` gives a
#'   list of matrices of the size of `x`, each from one posterior draw.
#' @examples
#' x <- rmvt(200, sigma = diag(2), df = 4, delta = c(1, 2))
#' fit <- fit_scalemix(x, "t", iter = 200, warmup = 50, chains = 2)
#' coef(fit)
#' head(simulate(fit)[[1]])
#' @export
fit_scalemix <- function(x, family = c("t", "laplace"), ncp = FALSE, skew = FALSE, prior = NULL,
                         ..., method = NULL, nodes = NULL) {
  x <- as_data(x, "x")
  family <- check_choice(family, "family", c("t", "laplace"))
  model <- fit_model(x, family, check_flag(ncp, "ncp"), check_flag(skew, "skew"))
  log_prior <- unconstrained_prior(model, prior)
  settings <- sampler_settings(model$size, ...)
  if (!is.null(method)) density_plan(method, nodes)
  warn_if_tied(x, family)

  mode <- posterior_mode(model, log_prior)
  plan <- choose_plan(model, mode$theta, method, nodes)
  result <- do.call(pm_mcmc, c(settings, list(
    log_lik = fit_likelihood(model, plan), log_prior = log_prior,
    init = scatter_starts(mode, settings$chains, log_prior), proposal = mode$covariance
  )))

  size <- dim(result$draws)
  natural <- apply(
    as.matrix(result), 1L, function(theta) flatten_parameters(constrain(model, theta))
  )
  result$draws <- label_draws(array(t(natural), size), natural_labels(model))
  result[c("family", "blocks", "rows", "variables", "method", "nodes")] <- list(
    family, model$blocks, nrow(x), colnames(x), plan$method, plan$nodes
  )
  class(result) <- c("scalemix_fit", class(result))
  result
}

#' The arguments that a fit passes on to the sampler
#' @param size Integer: the number of parameters.
#' @param ... Anything else, which is an error.
#' @inheritParams pm_mcmc
#' @noRd
sampler_settings <- function(size, iter = 2000, warmup = 200, chains = 4,
                             thin = ceiling(0.7 * size), progress = interactive(), ...) {
  check_no_dots(...)
  list(
    iter = check_count(iter, "iter", 1), warmup = check_count(warmup, "warmup"),
    chains = check_count(chains, "chains", 1, 1e4), thin = check_count(thin, "thin", 1),
    progress = check_flag(progress, "progress")
  )
}

#' @param x Matrix of rows.
#' @param family String.
#' @noRd
warn_if_tied <- function(x, family) {
  p <- ncol(x)
  sorted <- x[do.call(order, lapply(seq_len(p), function(j) x[, j])), , drop = FALSE]
  ties <- max(tabulate(cumsum(c(TRUE, rowSums(diff(sorted) != 0) > 0))))
  if (family == "t" && ties > max(5, 0.3 * nrow(x))) {
    warn(
      "improper", "`x` has %d tied (identical) rows, onto which the t's scale may collapse.", ties
    )
  } else if (family == "laplace" && ties * (p - 2) >= p) {
    warn(
      "improper", "`x` has %d tied (identical) rows, which make the Laplace posterior improper. %s",
      ties, "Drop or jitter them, or use `family = \"t\"`."
    )
  }
}

#' The mode on the unconstrained scale, and the inverse of the curvature there
#' @param model List from `fit_model()`.
#' @param log_prior Function of the unconstrained parameters.
#' @noRd
posterior_mode <- function(model, log_prior) {
  # The Laplace's poles would trap the optimiser, so it climbs a law that rounds them off.
  if (model$family == "laplace") model$law <- mix_gig(1, 0.1, 2)
  log_lik <- fit_likelihood(model, density_plan("auto"))
  start <- supported_start(model, log_prior)
  worst <- 1e3 * (1 + abs(log_lik(start) + log_prior(start)))
  cost <- function(theta) min(worst, -log_prior(theta) - log_lik(theta))
  control <- list(fnscale = nrow(model$x), maxit = 300L, reltol = 1e-10)
  theta <- suppressWarnings(stats::optim(start, cost, method = "BFGS", control = control)$par)
  # Next to the edge of a bounded prior, only the likelihood has a curvature.
  smooth_cost <- function(at) -log_lik(at) + sum((at - theta)^2) / 8
  curvature <- eigen(suppressWarnings(stats::optimHess(theta, smooth_cost)), symmetric = TRUE)
  variances <- 1 / pmin(pmax(abs(curvature$values), 1), 1e10)
  list(theta = theta, covariance = curvature$vectors %*% (variances * t(curvature$vectors)))
}

#' A point near the data's own centre and spread to which the prior gives weight
#' @inheritParams posterior_mode
#' @noRd
supported_start <- function(model, log_prior) {
  for (spread in c(0, seq(0.1, 4, length.out = 2000L))) {
    theta <- model$start + if (spread > 0) stats::rnorm(model$size, sd = spread) else 0
    if (log_prior(theta) > -Inf) {
      return(theta)
    }
  }
  abort("argument", "`prior` is zero at every parameter tried near the data's own moments.")
}

#' A start for each chain, a little more spread out than the posterior
#' @param mode List from `posterior_mode()`.
#' @param chains Integer.
#' @param log_prior Function of the unconstrained parameters.
#' @noRd
scatter_starts <- function(mode, chains, log_prior) {
  starts <- rmvnorm(chains, mode$theta, 2 * mode$covariance, "chol")
  outside <- apply(starts, 1L, log_prior) == -Inf
  starts[outside, ] <- rep(mode$theta, each = sum(outside))
  starts
}

#' @inheritParams posterior_mode
#' @param theta Numeric vector: the mode.
#' @param method,nodes The user's arguments.
#' @noRd
choose_plan <- function(model, theta, method, nodes) {
  is_central_t <- model$family == "t" && !any(c("ncp", "skew") %in% model$blocks)
  plan <- density_plan(method %||% if (is_central_t) "exact" else "shift", nodes)
  if (plan$method == "shift" && is.null(nodes)) {
    for (plan_nodes in c(5L, 6L, 8L, 16L, 32L, 64L)) {
      plan$nodes <- plan_nodes
      if (isTRUE(stats::sd(replicate(12L, fit_likelihood(model, plan)(theta))) < 0.2)) break
    }
  }
  plan
}

#' @rdname fit_scalemix
#' @importFrom stats coef
#' @export
coef.scalemix_fit <- function(object, ...) {
  colMeans(as.matrix(object))
}

#' @rdname fit_scalemix
#' @importFrom stats simulate
#' @export
simulate.scalemix_fit <- function(object, nsim = 1, seed = NULL, ...) {
  nsim <- check_count(nsim, "nsim")
  if (!is.null(seed)) {
    seed <- check_count(seed, "seed", -.Machine$integer.max)
    return(keeping_seed({
      set.seed(seed)
      simulate(object, nsim)
    }))
  }
  draws <- as.matrix(object)
  if (nrow(draws) == 0L) {
    abort("argument", "`object` has no draws.")
  }
  lapply(sample.int(nrow(draws), nsim, replace = TRUE), function(row) {
    at <- unflatten_parameters(draws[row, ], object$blocks)
    law <- if (object$family == "t") mix_t(at$df) else mix_laplace()
    rows <- rscalemix(object$rows, law, at$location, at$sigma, at$ncp %||% 0, at$skew %||% 0)
    with_names(rows, NULL, object$variables)
  })
}

#' @export
print.scalemix_fit <- function(x, ...) {
  estimator <- if (x$method %in% c("shift", "rrs", "mc")) sprintf(", %d nodes", x$nodes) else ""
  cat(
    sprintf(
      "Family \"%s\" on %d rows; likelihood by \"%s\"%s\n", x$family, x$rows, x$method, estimator
    )
  )
  NextMethod()
}
