# Factor models: seeded samples, and the rules that `make trials` holds their fits to.

# Rows with some factors, which may be weak, outnumbered by the variables, contaminated, partly
# missing, or a regression. `factors` is the number to fit, which may be wrong.
factor_case <- function(seed) {
  withr::local_seed(seed)
  p <- sample(c(4, 6, 10, 25, 60, 150), 1)
  n <- sample(c(50, 120, 400), 1)
  k <- sample(min(4, p %/% 3), 1)
  loadings <- matrix(rnorm(p * k, 0, sample(c(0.3, 1, 5), 1)), p)
  x <- rmvt(n, cov_factor(loadings = loadings, sd = runif(p, 0.2, 1.5)), sample(c(3, 8, Inf), 1))
  if (runif(1) < 0.2) x[1:2, ] <- x[1:2, ] + 20
  if (runif(1) < 0.3) x[sample(n * p, n * p / 10)] <- NA
  x <- x * rep(10^runif(p, -3, 3), each = n)
  colnames(x) <- paste0("y", seq_len(p))
  case <- list(x = x, factors = max(0, min(k + sample(c(-1, 0, 0, 1), 1), p %/% 3)))
  if (runif(1) < 0.25) {
    first <- ifelse(is.na(x[, 1]), 0, x[, 1] / mad(x[, 1], na.rm = TRUE))
    case$data <- data.frame(x, z = rnorm(n) + first)
    case$x <- reformulate("z", sprintf("cbind(%s)", toString(colnames(x))))
  }
  case
}

# The normal log likelihood of complete rows at `factanal()`'s best of some starts.
factanal_height <- function(x, factors, starts = 1) {
  control <- list(nstart = starts)
  found <- withr::with_seed(1, tryCatch(factanal(x, factors, control = control), error = identity))
  if (inherits(found, "error")) {
    return(-Inf)
  }
  sd <- apply(x, 2, sd) * sqrt(1 - 1 / nrow(x))
  sigma <- (tcrossprod(found$loadings) + diag(found$uniquenesses)) * tcrossprod(sd)
  sum(dmvnorm(x, colMeans(x), sigma, log = TRUE))
}

# The most that a small step in each part of a fit gains, by its densities.
factor_step_gain <- function(fit) {
  at <- coef(fit, flat = FALSE)
  parts <- fit$parameters
  rows <- nrow(fit$model$x)
  noise <- function(like) withr::with_seed(1, replace(like, TRUE, rnorm(length(like)))) / sqrt(rows)
  unit <- 0.002 * pmax(parts$sd, 0.01 * sigma(fit))
  moves <- lapply(c(-1, 1), function(sign) {
    with_sigma <- function(loadings, sd) list(sigma = cov_factor(loadings = loadings, sd = abs(sd)))
    shift <- sign * unit * noise(unit)
    list(
      with_sigma(parts$loadings + sign * unit * noise(parts$loadings), parts$sd),
      with_sigma(parts$loadings, parts$sd + shift),
      list(location = at$location + rep(shift, each = length(at$location) / length(unit))),
      if (fit$model$ncp) list(ncp = at$ncp + shift),
      if (fit$model$skew) list(skew = at$skew + shift)
    )
  })
  height <- function(move) density_sum(fit, replace(at, names(move), move))
  max(vapply(Filter(length, unlist(moves, recursive = FALSE)), height, 0)) - density_sum(fit, at)
}

# The silent fits of the models inside one.
nested_factor_fits <- function(case, family, drifts) {
  fitted <- function(family, drifts, factors = case$factors) {
    try_fit(case, family, drifts, factors = factors)
  }
  fits <- list(
    "the normal" = if (is.character(family) && family != "laplace") {
      fitted("normal", trial_drifts$none)
    },
    "no drift" = if (any(drifts)) fitted(family, trial_drifts$none),
    "a factor fewer" = if (case$factors > 0) fitted(family, drifts, case$factors - 1),
    "the t" = if (identical(family, "gh")) fitted("t", drifts)
  )
  fits <- Filter(function(other) identical(other$status, "silent"), fits)
  if (all(identical(family, "normal"), is.null(case$data), case$factors > 0) && !anyNA(case$x)) {
    fits$`factanal()` <- list(loglik = factanal_height(case$x, case$factors, 10))
  }
  fits
}

# The rules that a case's fit breaks, with its status as an attribute.
factor_breaches <- function(case, family, drifts = c(FALSE, FALSE)) {
  fitted <- function(own = case, ...) try_fit(own, family, drifts, factors = case$factors, ...)
  own <- fitted()
  if (own$status != "silent") {
    classes <- grep("^scalemix_(error|warning)_", class(own$condition), value = TRUE)
    is_classed <- any(grepl("argument|collapse|limit|convergence", classes))
    return(structure(if (is_classed) character() else own$condition$message, status = own$status))
  }
  fit <- own$fit
  smaller <- nested_factor_fits(case, family, drifts)
  other <- other_form(case, fit$model)
  moved <- fitted(other$case)
  moved$loglik <- moved$loglik - other$shift
  rows <- seq_len(nrow(if (is.null(case$data)) case$x else case$data))
  weights <- c(1, 2, 0, 1, 3, 1, 1)[1 + rows %% 7]
  height <- density_sum(fit, coef(fit, flat = FALSE))
  found <- c(
    if (!isTRUE(abs(height - own$loglik) < 1e-4)) sprintf("its densities sum to %.4f", height),
    if (!isTRUE(factor_step_gain(fit) < 1e-5)) "a small step gains",
    unlist(Map(not_below, list(own), smaller, names(smaller))),
    agree(own, moved, "other units and order"),
    agree(fitted(weights = weights), fitted(case_rows(case, rep(rows, weights))), "weights")
  )
  structure(as.character(found), status = "silent")
}
