# The model of `fit_scalemix()`: its parameters on both scales, its likelihood and its prior.
#
# Unconstrained parameters are in units of each column's spread, so that the optimiser and the
# sampler behave alike whatever the data's units.

#' @param x Matrix of rows.
#' @param family String.
#' @param ncp,skew Logicals.
#' @noRd
fit_model <- function(x, family, ncp, skew) {
  p <- check_count(ncol(x), "ncol(x)", 1, 100)
  sample <- .External2(C_bind, "factor_data")
  if (sample$rank < p) {
    abort("argument", "`x` has a column that is constant, or a linear function of the others.")
  }
  x <- array(as.double(x), dim(x), list(NULL, colnames(x)))
  sd <- sqrt(diag(sample$sigma))
  spread <- apply(x, 2L, stats::mad)
  spread <- unname(ifelse(spread > 0, spread, sd))
  blocks <- c("location", "sigma", "df", "ncp", "skew")[c(TRUE, TRUE, family == "t", ncp, skew)]
  places <- block_places(blocks, p)
  triangle <- which(lower.tri(diag(p), diag = TRUE))
  diagonal <- seq.int(1L, p * p, p + 1L)
  # The start has the sample's correlations, and its robust spreads.
  lower <- sample$lower / sd
  diag(lower) <- log(diag(lower))
  start <- numeric(max(unlist(places)))
  start[c(places$sigma, places$df)] <- c(lower[triangle], if (family == "t") log(6))
  list(
    x = x, p = p, family = family, law = if (family == "laplace") mix_laplace(), blocks = blocks,
    places = places, size = length(start), start = start, triangle = triangle,
    diagonal = diagonal, logged = c(places$sigma[match(diagonal, triangle)], places$df),
    centre = unname(apply(x, 2L, stats::median)), spread = spread
  )
}

#' The positions of each block in a parameter vector
#' @param blocks Character vector.
#' @param p Integer.
#' @noRd
block_places <- function(blocks, p) {
  sizes <- c(location = p, sigma = p * (p + 1) / 2, df = 1, ncp = p, skew = p)[blocks]
  split(seq_len(sum(sizes)), factor(rep(blocks, sizes), blocks))
}

#' The natural parameters, with `sigma` as its lower Cholesky factor
#' @param model List from `fit_model()`.
#' @param theta Numeric vector of unconstrained parameters.
#' @noRd
constrain <- function(model, theta) {
  places <- model$places
  spread <- model$spread
  lower <- matrix(0, model$p, model$p)
  lower[model$triangle] <- theta[places$sigma]
  lower[model$diagonal] <- exp(lower[model$diagonal])
  list(
    location = model$centre + spread * theta[places$location], lower = spread * lower,
    df = exp(theta[places$df]), ncp = spread * theta[places$ncp], skew = spread * theta[places$skew]
  )
}

#' @param at List from `constrain()`.
#' @noRd
flatten_parameters <- function(at) {
  sigma <- tcrossprod(at$lower)
  c(at$location, sigma[lower.tri(sigma, diag = TRUE)], at$df, at$ncp, at$skew)
}

#' @param values Named numeric vector: one draw of a fit.
#' @param blocks Character vector.
#' @noRd
unflatten_parameters <- function(values, blocks) {
  p <- sum(startsWith(names(values), "location["))
  at <- lapply(block_places(blocks, p), function(places) unname(values[places]))
  sigma <- matrix(0, p, p)
  sigma[lower.tri(sigma, diag = TRUE)] <- at$sigma
  at$sigma <- sigma + t(sigma) - diag(diag(sigma), p)
  at
}

#' @inheritParams constrain
#' @noRd
natural_labels <- function(model) {
  variables <- make.unique(as.character(colnames(model$x) %||% seq_len(model$p)))
  pairs <- outer(variables, variables, paste, sep = ",")[model$triangle]
  unlist(lapply(model$blocks, function(block) {
    if (block == "df") block else sprintf(
      "%s[%s]", block, if (block == "sigma") pairs else variables
    )
  }))
}

#' Whether the natural parameters would overflow; the posterior has no weight out there
#' @inheritParams constrain
#' @noRd
is_remote <- function(model, theta) {
  any(abs(theta[model$logged]) > 50)
}

#' The log likelihood of the unconstrained parameters
#' @inheritParams constrain
#' @param plan List from `density_plan()`.
#' @noRd
fit_likelihood <- function(model, plan) {
  force(plan)
  zero <- numeric(model$p)
  drift <- function(value) if (length(value) == 0L) zero else value
  function(theta) {
    if (is_remote(model, theta)) {
      return(-Inf)
    }
    at <- constrain(model, theta)
    loglik_by_lower(
      model$x, model$law %||% mix_t(at$df), at$location, at$lower, drift(at$ncp), drift(at$skew),
      plan$method, plan$nodes
    )
  }
}

#' As `loglik_scalemix()`, for sound parameters
#' @inheritParams loglik_scalemix
#' @param lower Numeric matrix: the Cholesky factor of sigma.
#' @noRd
loglik_by_lower <- function(x, mixing, location, lower, ncp, skew, method, nodes) {
  .External2(C_bind, "loglik_by_lower")
}

#' The checked `method` and `nodes`, as a list
#' @inheritParams loglik_scalemix
#' @noRd
density_plan <- function(method, nodes = NULL) {
  .External2(C_bind, "density_plan")
}

#' The default log prior of each block, on the natural scale
#' @inheritParams constrain
#' @noRd
default_priors <- function(model) {
  spread <- model$spread
  drift <- function(value) -0.5 * sum((value / (2.5 * spread))^2)
  list(
    location = function(location) -0.5 * sum(((location - model$centre) / (10 * spread))^2),
    sigma = function(sigma) {
      # Going from log scales and correlations to sigma stretches volume by prod(scale^(p + 1)).
      log_scale <- 0.5 * log(sigma[model$diagonal]) - log(spread)
      -0.5 * sum((log_scale / 1.5)^2) - (model$p + 1) * sum(log_scale)
    },
    df = function(df) -0.5 * log(df / 6)^2 - log(df),
    ncp = drift, skew = drift
  )[model$blocks]
}

#' The user's `prior` as one function of the list of natural parameters
#' @inheritParams constrain
#' @param prior Any object: the argument's value.
#' @noRd
natural_prior <- function(model, prior) {
  if (is.function(prior)) {
    return(prior)
  }
  is_valid <- is.null(prior) || is.list(prior) && all(vapply(prior, is.function, NA)) &&
    length(intersect(names(prior), model$blocks)) == length(prior)
  if (!is_valid) {
    expected <- paste("a function, or a list of functions named from", enumerate(model$blocks))
    abort_value("prior", expected, prior)
  }
  parts <- replace(default_priors(model), names(prior), prior)
  function(at) {
    total <- 0
    for (block in model$blocks) total <- total + sum(parts[[block]](at[[block]]))
    total
  }
}

#' The log prior of the unconstrained parameters, Jacobian included
#' @inheritParams natural_prior
#' @noRd
unconstrained_prior <- function(model, prior) {
  prior <- natural_prior(model, prior)
  # d sigma / d L is proportional to prod(L[i, i]^(p - i + 1)); each logarithm adds one power.
  powers <- c(model$p - seq_len(model$p) + 2, if (model$family == "t") 1)
  log_prior <- function(theta) {
    if (is_remote(model, theta)) {
      return(-Inf)
    }
    at <- constrain(model, theta)
    at$sigma <- tcrossprod(at$lower)
    prior(at[model$blocks]) + sum(powers * theta[model$logged])
  }
  call_vectorised(log_prior, "prior", model$start, function(value) value < Inf, "log density", 1L)
  log_prior
}
