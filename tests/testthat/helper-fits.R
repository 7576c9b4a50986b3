moving_returns <- returns[rowSums(returns != 0) > 0, ]
returns_frame <- as.data.frame(returns)

# The derivative of `f` at 0, by Richardson's extrapolation of central differences.
slope_at_zero <- function(f, step = 1e-3) {
  (8 * (f(step) - f(-step)) - (f(2 * step) - f(-2 * step))) / (12 * step)
}

# Rows with about a fifth of their entries missing, and one with none observed.
with_gaps <- function(x) {
  x[withr::with_seed(2, runif(length(x))) < 0.2] <- NA
  x[3, ] <- NA
  x
}

# A fit's log likelihood at other flat parameters, by the density's own adaptive quadrature.
loglik_at <- function(fit, values = coef(fit)) {
  at <- as_arguments(fit$model, split_flat(fit$model, values))
  method <- if (fit$model$ncp || fit$model$skew) "integrate" else "auto"
  rows <- do.call(dscalemix, c(list(fit$model$x), at, method = method, log = TRUE, na = "marginal"))
  sum((fit$model$weights %||% 1) * rows)
}

# Holds a fit to its stated likelihood, and to a slope of zero along some random directions.
expect_maximum <- function(fit) {
  testthat::expect_true(fit$converged)
  expect_close(loglik_at(fit), fit$loglik, 1e-9)
  free <- setdiff(names(coef(fit)), fit$limits)
  root <- chol(vcov(fit)[free, free])
  for (seed in 1:3) {
    direction <- c(withr::with_seed(seed, rnorm(nrow(root))) %*% root) / sqrt(nrow(root))
    moved <- function(step) replace(coef(fit), free, coef(fit)[free] + step * direction)
    slope <- slope_at_zero(function(step) loglik_at(fit, moved(step)), 0.02)
    testthat::expect_lt(abs(slope), 1e-3)
  }
}

frechet_family <- function() {
  law <- function(theta) mix_custom(function(u) (-log(u))^(-1 / theta[["shape"]]))
  mix_family(law, c(shape = 2), lower = 0)
}

contaminated_family <- function() {
  law <- function(theta) {
    mix_discrete(c(1, theta[["ratio"]]), c(1 - theta[["share"]], theta[["share"]]))
  }
  mix_family(law, c(ratio = 2, share = 0.1), lower = c(1, 0), upper = c(Inf, 1))
}

# Twenty points near y = x, and some far out in x that lie well below that line.
leveraged <- function(outliers) {
  x <- c(seq(-2, 2, length.out = 20), 10 + ppoints(outliers))
  noise <- 0.25 * qnorm(ppoints(20))[order(1:20 %% 3)]
  data.frame(x, y = c(x[1:20] + noise, qnorm(ppoints(outliers), -5, 0.3)))
}
