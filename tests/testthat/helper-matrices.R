# Covariance matrices as users make them. Each maker takes a dimension and draws from R's stream.

random_design <- function(p, n = 3 * p + 10) {
  common <- rnorm(n) * runif(1, 0, 3)
  (matrix(rnorm(n * p), n) + common) %*% diag(10^(runif(p, -1, 1) * sample(0:2, 1)), p)
}

# A Gaussian process on a grid, given some points that may lie on it.
kernel_posterior <- function(p) {
  range <- runif(1, 1, 3)
  kernel <- sample(list(
    function(d) exp(-(d / range)^2 / 2), function(d) (1 + d / range) * exp(-d / range)
  ), 1)[[1]]
  k <- function(a, b) kernel(abs(outer(a, b, "-")))
  grid <- seq(0, 10, length.out = p + 1)[-1]
  seen <- if (p > 8 && runif(1) < 0.6) grid[round(seq(1, p, length.out = sample(2:6, 1)))]
  if (is.null(seen)) seen <- seq(0.3, 9.1, length.out = sample(2:6, 1))
  10^sample(-2:2, 1) * (k(grid, grid) - k(grid, seen) %*% solve(k(seen, seen)) %*% k(seen, grid))
}

sandwich_of <- function(x, residuals) {
  bread <- chol2inv(qr.R(qr(x, tol = 0)))
  bread %*% crossprod(x * residuals) %*% bread
}

matrix_makers <- list(
  inverse = function(p) solve(crossprod(random_design(p))),
  hessian = function(p) {
    x <- random_design(p)
    solve(t(x) %*% diag(runif(nrow(x))) %*% x)
  },
  correlation = function(p) cov2cor(cov(random_design(p))),
  product = function(p) {
    rank <- sample(max(1, p - 3):(p + 2), 1)
    a <- matrix(rnorm(p * rank), p)
    a %*% cov(random_design(rank)) %*% t(a)
  },
  scaled = function(p) {
    d <- diag(sample(c(1, 3, 15, 200), p, replace = TRUE), p)
    d %*% equicorrelation(p, 0.6) %*% d
  },
  sandwich = function(p) {
    x <- cbind(1, random_design(p) + 50)[, seq_len(p), drop = FALSE]
    sandwich_of(x, rnorm(nrow(x)))
  },
  model = function(p) {
    x <- cbind(1, random_design(p, 12 * p + 20))[, seq_len(p), drop = FALSE]
    y <- rpois(nrow(x), 3)
    vcov(glm(y ~ 0 + x, family = poisson))
  },
  conditional = kernel_posterior,
  typed = function(p) {
    signif(cov(random_design(p, sample(c(p + 1, 3 * p + 10), 1))), sample(3:4, 1))
  },
  typed_fit = function(p) {
    x <- cbind(1, random_design(p) + 1000)[, seq_len(p), drop = FALSE]
    signif(chol2inv(qr.R(qr(x, tol = 0))), sample(3:4, 1))
  }
)

# A call's value, final seed and conditions, from a fixed seed.
outcome_of <- function(f, ...) {
  warnings <- list()
  keep <- function(condition) {
    warnings <<- c(warnings, list(condition))
    invokeRestart("muffleWarning")
  }
  withr::with_seed(1, {
    value <- withCallingHandlers(tryCatch(f(...), error = identity), warning = keep)
    list(
      value = value, seed = globalenv()$.Random.seed, warnings = warnings,
      is_clean = !inherits(value, "error") && length(warnings) == 0
    )
  })
}

# The ways of drawing: each a function of the package, the count and the matrix.
draw_ways <- function() {
  by_method <- function(method) {
    function(package, n, sigma) {
      rmvnorm <- getExportedValue(if (package == "peer") "mvtnorm" else package, "rmvnorm")
      rmvnorm(n, numeric(nrow(sigma)), sigma, method)
    }
  }
  by_mass <- function(empirical) {
    function(package, n, sigma) {
      mvrnorm <- getExportedValue(if (package == "peer") "MASS" else package, "mvrnorm")
      mvrnorm(n, numeric(nrow(sigma)), sigma, empirical = empirical)
    }
  }
  list(
    eigen = by_method("eigen"), svd = by_method("svd"), chol = by_method("chol"),
    mass = by_mass(FALSE), empirical = by_mass(TRUE)
  )
}

# The largest error, as a correlation, of the covariance behind draws that `outcome_of()` made.
# Variances within noise of zero are measured against that noise.
implied_error <- function(draws, way, sigma) {
  z <- withr::with_seed(1, matrix(rnorm(length(draws)), nrow(draws), byrow = way != "mass"))
  implied <- if (way == "empirical") cov(draws) else crossprod(qr.solve(z, draws))
  scale <- standard_units(sigma)
  max(abs(implied - sigma) / outer(scale, scale))
}

standard_units <- function(sigma) {
  is_fixed <- apply(abs(sigma), 1, max) < 1e-8 * max(sigma) & min(diag(sigma)) < 1e-11 * max(sigma)
  sqrt(ifelse(is_fixed, max(sigma), abs(diag(sigma))))
}
