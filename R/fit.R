#' The posterior of any scale mixture
#'
#' Samples the posterior of the model that [mle_scalemix()] fits: a location or a regression,
#' `sigma`, the parameters of the mixing law, and on request `ncp` and `skew`. Rows may have missing
#' entries. The chains target the exact posterior for every law, whether or not its density has a
#' closed form. There may be up to 500 variables. With p variables and four chains, the draws take
#' about `16 * p^2 * iter` bytes.
#'
#' @section Priors:
#' The defaults are proper and weak. [censored_fits] has those for ordinal responses.
#'
#' * `location` is normal and centred on its column's median. The standard deviation is 10 times the
#'   column's root mean square about that median. The regression coefficients `beta` have the same
#'   prior, after the covariates are transformed to be orthogonal with mean square 1. Without an
#'   intercept, 0 takes the place of the median.
#' * `sigma` has a density proportional to
#'   `det(sigma)^(-(p + 1) / 2) * exp(-tr(solve(C, sigma) + solve(sigma, C)) / 1000)`, where `C` is
#'   `sigma` at the posterior's mode. This is Jeffreys' prior, made proper by damping it where
#'   `sigma` is a thousand times larger or smaller than `C`. Under the normal family with no
#'   covariates, the posterior means of the variances are about `n / (n - p - 2)` times their
#'   maximum likelihood values.
#' * `ncp` and `skew` are multivariate t, with 4 df, centre 0 and scale matrix `2.5^2 * sigma`.
#' * `df`, `sdlog`, `shape`, and the `lambda` of `"vg"` are lognormal, with medians 6, 0.3, 3 and 3,
#'   and a standard deviation of 1 in the log.
#' * `omega` is lognormal, with median 1.5 and a standard deviation of 1.5 in the log.
#' * The `lambda` of `"gh"` is normal, with mean 0 and standard deviation 3.
#' * A parameter of a [mix_family()] is normal around its `init`, with standard deviation 1.5, on a
#'   log scale if it has one bound and a logit scale if two. With none, the scale is
#'   `asinh((theta - init) / abs(init))`, or `asinh(theta)` if `init` is 0.
#'
#' A `prior` of your own is a function that returns a log density on the parameter's natural scale,
#' up to a constant. For `sigma`, that is a density of its distinct entries. The function's argument
#' is a plain vector, or a matrix for `sigma` and for `beta`, which has a row for each term that is
#' not aliased. The prior may be very informative, and may be `-Inf` outside some bounds. If no
#' starting value is found within them, give one as `init`. Your function runs in R several times a
#' step, so the chains then run one after another, unless a [future::plan()] is set.
#'
#' @section Method:
#' The sampler is Hamiltonian Monte Carlo (HMC; Neal 2011). Its trajectories follow an approximate
#' gradient, in coordinates that are standardized at the posterior's mode, and are reflected at the
#' bounds of a prior. The end of each trajectory is accepted or rejected using the exact prior and
#' the likelihood from `method`, which may be an unbiased estimate (Andrieu and Roberts 2009). So a
#' poor gradient or a noisy estimate slows a chain, but cannot bias it. Warm-up tunes the step size,
#' the trajectories' length and the mass matrix.
#'
#' All chains begin around one mode, so R-hat cannot reveal another. The search for that mode starts
#' from each maximum that [mle_scalemix()] would find, and from `init`. If your prior conflicts with
#' the data, the search also starts from values that the prior favours. It moves all coefficients to
#' such values at once, then each of the six coefficients that conflict most, and then the overall
#' size of `sigma`.
#'
#' The chains start at the mode with the most posterior mass by Laplace's approximation. There is a
#' warning if another mode has over 1/200 of that mass and the chains never reach it. To look for
#' further modes, such as those of a spike-and-slab prior, give an `init` near them.
#'
#' The chains share the threads of `options(scalemix.threads)`, or run on the current
#' [future::plan()], with the same draws either way. [pm_mcmc()] says what a `prior` or a `family`
#' can use on a worker, and what an interrupt or an error returns.
#'
#' @section Warnings:
#' * `scalemix_warning_convergence`: an R-hat above 1.05, fewer than 100 effective draws, more than
#'   1 divergent trajectory in 500, or a second mode that the chains missed.
#' * `scalemix_warning_improper`: the likelihood is unbounded, because many values in a column are
#'   tied, many rows are identical, or many rows lie in one plane. In two or more dimensions the
#'   Laplace's density is infinite at its location, and k identical rows make its posterior improper
#'   if `k * (p - 2) >= p`.
#' * `scalemix_warning_limit`: the likelihood keeps rising as `sigma` becomes singular in the
#'   direction of `ncp` or `skew`, so that only the default prior determines those parameters. This
#'   is common with light tails or few rows.
#' * `scalemix_warning_noise`: the likelihood estimate is so noisy that the chains stick, or one
#'   chain hardly moves. If the run has not converged, the warning also has the class
#'   `scalemix_warning_convergence`.
#'
#' @inheritParams mle_scalemix
#' @param family String: a name from the table in [mle_scalemix()]; a mixing law, which stays fixed;
#'   or a [mix_family()].
#' @param prior `NULL`; or a named list of functions, each of one parameter, that replace those
#'   defaults; or one function of the list of all parameters.
#' @param ... Arguments of [pm_mcmc()]: `iter`, `warmup`, `chains`, `thin` and `progress`. Here
#'   `warmup` defaults to 200, and a step is one trajectory.
#' @param method,nodes As in [loglik_scalemix()]. By default the closed form is used for discrete
#'   laws, and for the normal, t and slash without `ncp` and `skew`. Other models use `"shift"`,
#'   with just enough nodes to keep the noise small. For a [mix_custom()] law, `"integrate"` is much
#'   faster and is accurate to about 1e-10 a row, though it is not unbiased. With `weights`,
#'   `"integrate"` replaces `"shift"` as the default; a random method then needs whole-number
#'   weights, because it repeats the rows.
#' @param init `NULL`, an earlier result, or starting values. If it is an earlier result for the
#'   same data, model and prior, its chains continue without warm-up, and only the new draws are
#'   returned. Any other fit, or parameters in a form that [mle_scalemix()] takes, give one more
#'   starting point in the search for the mode.
#' @param weights Numeric vector of case weights, or `NULL`: each row's likelihood is raised to the
#'   power of its weight. A row of weight 2 counts as two rows. With a formula it is looked for in
#'   `data`.
#' @param fixed As in [mle_scalemix()]. The priors of the other parameters are conditioned on these
#'   values. A `prior` of your own receives the fixed values along with the free ones. A fixed
#'   parameter has constant draws.
#' @return An object of class `scalemix_fit`, with draws on the natural scale: see [fit_methods] and
#'   [summary.pm_mcmc()]. It is a plain list that holds the data and survives [saveRDS()].
#' @references Andrieu, C. and Roberts, G. O. (2009). The pseudo-marginal approach for efficient
#'   Monte Carlo computations. *The Annals of Statistics* 37, 697-725.
#'
#'   Neal, R. M. (2011). MCMC using Hamiltonian dynamics. In Brooks, S., Gelman, A., Jones, G. L.
#'   and Meng, X.-L. (editors), *Handbook of Markov Chain Monte Carlo*, 113-162. Chapman & Hall/CRC.
#'
#'   Seyboldt, Carlson and Carpenter (2026). Preconditioning Hamiltonian Monte Carlo by minimizing
#'   Fisher divergence. arXiv:2603.18845.
#' @examples
#' x <- 100 * diff(log(EuStockMarkets))
#' fit <- fit_scalemix(x, "t", iter = 500)
#' fit
#' confint(fit, "df")
#'
#' # A robust regression, with a prior of one's own.
#' prior <- list(df = function(df) dexp(df - 1, 0.1, log = TRUE))
#' fit_scalemix(stack.loss ~ ., data = stackloss, prior = prior, iter = 500)
#' @export
fit_scalemix <- function(x, family = "t", ncp = FALSE, skew = FALSE, prior = NULL, ...,
                         method = NULL, nodes = NULL, data = NULL, init = NULL, subset, na.action,
                         contrasts = NULL, fixed = NULL, weights = NULL) {
  model <- with_fixed(read_model(x, family, ncp, skew, data, contrasts, environment()), fixed)
  check_count(ncol(model$x), "ncol(x)", 1, 500)
  is_alike <- is_posterior(init) && identical(init$model$weights, model$weights)
  sampled <- sampled_model(model, method %||% if (is_alike) init$method)
  target <- list(fit = sampled, prior = read_prior(model, prior))
  earlier <- if (is_same_posterior(init, target, method, nodes)) init
  settings <- sampler_settings(earlier, ...)
  if (settings$chains != length(earlier$resume$chains)) earlier <- NULL
  settings$warmup <- settings$warmup %||% if (is.null(earlier)) 200L else 0L

  target$plan <- earlier$resume$plan %||% new_plan(sampled, target, init, method, nodes)
  states <- fit_states(settings, target$plan, earlier$resume$chains)
  run <- run_chains(states, target, settings, settings$progress)
  result <- finish_run(run, settings, flat_labels(model))
  # The chains hold these only to rounding.
  count <- nrow(result$draws) * ncol(result$draws)
  for (own in Filter(length, list(model$fixed, identifying_parameters(model)))) {
    result$draws[, , own$places] <- rep(own$values, each = count)
  }
  arguments <- c(
    given_arguments(c("prior", "method", "nodes", "init"), environment()), sampler_arguments(...)
  )
  model <- held_model(model, colMeans(as.matrix(result))[part_places(model)$law], arguments)
  result[c("family", "blocks", "rows", "variables", "method", "nodes")] <- list(
    model$family, names(prior_blocks(model)), nrow(model$x), colnames(model$x), target$plan$method,
    target$plan$nodes
  )
  result[c("call", "model", "cautions")] <- list(match.call(), model, target$plan$cautions)
  result$na.action <- model$na.action
  if (!is.null(result$resume)) {
    result$resume[c("plan", "fingerprint")] <- list(target$plan, fingerprint(result, target))
  }
  class(result) <- c("scalemix_fit", class(result))
  for (caution in if (!is.null(earlier)) result$cautions) warn(caution$class, "%s", caution$message)
  result$rival <- target$plan$rival
  warn_if_unsound(result, run$interrupted)
  result
}

#' What decides the likelihood. A formula would take its environment along to every worker.
#'
#' A power of an unbiased estimate is biased, so a random method needs weights that count rows.
#' @inheritParams less_offset
#' @inheritParams fit_scalemix
#' @noRd
sampled_model <- function(model, method) {
  parts <- c(
    "x", "family", "ncp", "skew", "design", "offset", "fixed", "weights", "censored", "levels",
    "has_first_cut"
  )
  bare <- Filter(Negate(is.null), model[intersect(parts, names(model))])
  if (inherits(bare$family, "mix_family")) bare$family$fitted <- NULL
  methods <- eval(formals(dscalemix)$method)
  method <- if (!is.null(method)) check_choice(method, "method", methods)
  if (is.null(bare$weights) || !any(method %in% c("shift", "rrs", "mc"))) {
    return(bare)
  }
  if (any(bare$weights %% 1 != 0)) {
    abort("method", "`weights` must be whole numbers for a random `method`. Use \"integrate\".")
  }
  check_memory(sum(bare$weights) * (ncol(bare$x) + NCOL(bare$design)))
  rows <- rep(seq_along(bare$weights), bare$weights)
  labels <- rownames(bare$x) %||% seq_len(nrow(bare$x))
  if (!is.null(bare$censored)) {
    bare$censored <- (bare$censored - (bare$offset %||% 0) * (1 + 1i))[rows, , drop = FALSE]
  }
  bare$x <- with_names(less_offset(bare)[rows, , drop = FALSE], labels[rows], colnames(bare$x))
  if (!is.null(bare$design)) bare$design <- bare$design[rows, , drop = FALSE]
  bare[!names(bare) %in% c("offset", "weights")]
}

#' Whether `init` is a run that this one can go on with
#' @inheritParams fit_scalemix
#' @inheritParams advance_fit_chains
#' @noRd
is_same_posterior <- function(init, target, method, nodes) {
  if (!inherits(init, "scalemix_fit") || !identical(init$resume$format, 1L)) {
    return(FALSE)
  }
  identical(sampled_model(init$model, init$method), target$fit, ignore.environment = TRUE) &&
    isTRUE(all.equal(init$resume$fingerprint, fingerprint(init, target), tolerance = 1e-12)) &&
    identical(method %||% init$method, init$method) &&
    isTRUE(all.equal(nodes %||% init$nodes, init$nodes))
}

#' What the user's functions give at a fit's last draws. The same code may have other globals.
#' @inheritParams fit_model
#' @inheritParams advance_fit_chains
#' @noRd
fingerprint <- function(fit, target) {
  probe <- function(values) probe_fit(list(asked = values), target)$values
  list(names(target$prior$blocks), apply(unname(last_draws(fit, ncol(fit$draws))), 1L, probe))
}

#' The arguments that a fit passes on to the sampler
#' @param earlier A `scalemix_fit` whose chains go on, or NULL.
#' @param ... Anything else, which is an error.
#' @inheritParams pm_mcmc
#' @noRd
sampler_settings <- function(earlier, iter = 2000, warmup = NULL,
                             chains = ncol(earlier$draws) %||% 4, thin = earlier$thin %||% 1,
                             progress = interactive(), ...) {
  check_no_dots(...)
  list(
    iter = check_count(iter, "iter", 1, 1e8),
    warmup = if (!is.null(warmup)) check_count(warmup, "warmup", 0, 1e8),
    chains = check_count(chains, "chains", 1, 1e4), thin = check_count(thin, "thin", 1, 1e6),
    progress = check_flag(progress, "progress"), aux = 0L, rho = 0.99
  )
}

#' Those that were given, by their full names
#' @inheritParams sampler_settings
#' @noRd
sampler_arguments <- function(...) {
  as.list(match.call(sampler_settings, as.call(list(quote(settings), NULL, ...))))[-(1:2)]
}

#' What the chains share. It warns of data that no run can mend before any is made.
#' @inheritParams is_same_posterior
#' @inheritParams less_offset
#' @noRd
new_plan <- function(model, target, init, method, nodes) {
  law_at <- law_source(model$family)$at
  replaced <- replaced_parts(model, target$prior)
  rough <- rough_fit(model, read_init(model, init), replaced[[1L]] == 1L, law_at)
  start <- supported_start(model, rough$parameters, target$prior)
  may_collapse <- !is.null(rough$collapse) && is.null(rough$collapse$on_pole)
  plan <- plan_chains(
    model, tolerant(target$prior$density), replaced, law_at,
    c(list(start), rough$others), method,
    if (!is.null(nodes)) check_count(nodes, "nodes", 1, 1e6), may_collapse
  )
  plan$start <- unname(flatten_parts(model, start))
  plan$cautions <- data_cautions(model, rough, plan$has_collapsed, target$prior)
  for (caution in plan$cautions) warn(caution$class, "%s", caution$message)
  plan
}
