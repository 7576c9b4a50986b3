skip_if_not_installed("mvtnorm")
skip_if_not_installed("MASS")

expect_flaw <- function(code, pattern) {
  expect_warning(code, pattern, class = "scalemix_warning_covariance")
}

# What is wrong with our draws beside the peer's, in words; NULL if nothing.
draw_fault <- function(way, sigma) {
  draw <- draw_ways()[[way]]
  ours <- outcome_of(draw, "scalemix", 2 * nrow(sigma) + 3, sigma)
  theirs <- outcome_of(draw, "peer", 2 * nrow(sigma) + 3, sigma)
  if (!theirs$is_clean) {
    is_sound <- inherits(ours$value, "scalemix_error_covariance") ||
      ours$is_clean && implied_error(ours$value, way, sigma) < 1e-4
    return(if (!is_sound) "neither refused nor right")
  }
  if (ours$is_clean) clean_fault(ours, theirs, way, sigma) else "refused or warned of"
}

clean_fault <- function(ours, theirs, way, sigma) {
  # A zero eigenvalue's noise of 1e-16 enters the peer's draws by its square root.
  scale <- standard_units(sigma)
  is_definite <- min(eigen(sigma / outer(scale, scale), TRUE)$values) > 1e-9
  gap <- max(abs(t(ours$value - theirs$value)) / scale)
  if (!identical(ours$seed, theirs$seed)) {
    "another seed"
  } else if (!identical(attributes(ours$value), attributes(theirs$value))) {
    "other attributes"
  } else if (implied_error(theirs$value, way, sigma) > 0.05) {
    if (implied_error(ours$value, way, sigma) > 0.05) "as wrong as the peer"
  } else if (gap > if (is_definite) 1e-7 else 1e-5) {
    sprintf("off by %.2g", gap)
  }
}

expect_peer_densities <- function(sigma) {
  scale <- standard_units(sigma)
  smallest <- min(eigen(sigma / outer(scale, scale), TRUE)$values)
  for (name in c("dmvnorm", "dmvt")) {
    density <- function(package) {
      outcome_of(getExportedValue(package, name), scale, sigma = sigma, log = TRUE)
    }
    theirs <- density("mvtnorm")
    if (!theirs$is_clean) next
    ours <- density("scalemix")
    expect_type(ours$value, "double")
    # Where the upper triangle alone is materially off, the mean of the two is used.
    at_centre <- function(m) mvtnorm::dmvnorm(0 * scale, sigma = m, log = TRUE)
    if (!isTRUE(abs(at_centre(sigma) - at_centre((sigma + t(sigma)) / 2)) < 0.09)) next
    tolerance <- 1e-12 + 1e-14 * nrow(sigma) / smallest
    if (smallest > 1e-12) expect_close(ours$value, theirs$value, tolerance)
  }
}

for (kind in names(matrix_makers)) {
  test_that(paste("draws and densities are the peers' on matrices of kind", kind), {
    withr::local_seed(1)
    faults <- character()
    for (p in c(1, 2, 2, 3, 3, 4, 5, 7, 10, 10, 17, 33, 50)) {
      sigma <- matrix_makers[[kind]](p)
      for (way in names(draw_ways())) {
        faults <- c(faults, sprintf("%s, p = %d: %s", way, p, draw_fault(way, sigma)))
      }
      expect_peer_densities(sigma)
    }
    expect_identical(faults, character())
  })
}

test_that("MASS's draws come from the lower triangle, as it stands", {
  d <- diag(c(15, 10, 3))
  # The signs of eigenvectors, and so MASS's own draws, vary with the processor's BLAS kernels.
  as_mass <- function(sigma) {
    expect_silent(expect_as_peer(
      "mvrnorm", 1, numeric(nrow(sigma)), sigma, start = function() set.seed(1), peer = "MASS"
    ))
  }
  lopsided <- d %*% equicorrelation(3, 0.6) %*% d
  expect_as_peer("mvrnorm", 1, numeric(3), lopsided, peer = "MASS")
  as_mass(lopsided)
  typed <- matrix(c(57320000, -28510, -28510, 14.18), 2)
  as_mass(typed)
  expect_refused(cov_factor(typed), "eigenvalue", "covariance")
  # Tied eigenvalues, beside a variance in other units.
  tied <- rbind(cbind(equicorrelation(6, 0.3) * 1e-6, 0), c(numeric(6), 1e4))[c(7, 1:6), c(7, 1:6)]
  expect_as_peer("mvrnorm", 5, numeric(7), tied, peer = "MASS")
  expect_as_peer("mvrnorm", 4, 1:4, cov(diag(4)), empirical = TRUE, peer = "MASS", tolerance = 1e-7)
})

test_that("a sandwich estimate for a quadratic in the year gives MASS's draws", {
  skip_if_not_installed("sandwich")
  year <- c(time(Nile))
  model <- lm(c(Nile) ~ year + I(year^2))
  expect_silent(expect_as_peer("mvrnorm", 9, coef(model), sandwich::vcovHC(model), peer = "MASS"))
})

test_that("a Gaussian process's posterior is taken by every function, in silence", {
  k <- function(a, b) exp(-outer(a, b, "-")^2 / 18)
  x <- seq(0, 10, 2.5)
  g <- seq(0, 10, 0.25)
  sigma <- k(g, g) - k(g, x) %*% solve(k(x, x)) %*% k(x, g)
  expect_silent({
    expect_as_peer("mvrnorm", 5, g, sigma, peer = "MASS")
    for (method in c("eigen", "svd")) expect_as_peer("rmvnorm", 5, g, sigma, method)
    expect_as_peer("rmvt", 5, sigma, 3)
    expect_close(tcrossprod(cov_root(cov_factor(sigma))), sigma, 1e-13)
    draws <- withr::with_seed(1, rscalemix(9, mix_t(5), g, sigma))
  })
  expect_close(draws[, g %in% x], rep(x, each = 9), 1e-6)
  withr::local_seed(1)
  for (p in c(3, 9, 12, 20, 30, 50)) {
    sigma <- kernel_posterior(p)
    expect_close(tcrossprod(cov_root(cov_factor(sigma))), sigma, 1e-8, floor = max(sigma))
  }
})

test_that("a matrix that is materially off gives the peer's numbers, with a warning", {
  lopsided <- matrix(c(1, 0.8, -0.3, 1), 2)
  symmetric <- "symmetric.*\\[2, 1\\].*one triangle"
  expect_flaw(expect_as_peer("mvrnorm", 3, 1:2, lopsided, peer = "MASS"), symmetric)
  expect_flaw(expect_as_peer("rmvnorm", 3, 1:2, 1e-9 * lopsided), symmetric)
  expect_flaw(expect_as_peer("dmvnorm", c(0, 1e-5), sigma = 1e-9 * lopsided), symmetric)
  expect_flaw(expect_as_peer("mvrnorm", 3, 1:2, diag(c(1e8, -1)), peer = "MASS"), "variance")
  expect_flaw(expect_as_peer("rmvnorm", 3, 1:2, diag(c(1e8, -1))), "variance")
  expect_flaw(expect_as_peer("rmvnorm", 3, 1:3, equicorrelation(3, -0.6), "svd"), "eigenvalue")
  expect_flaw(value <- pmvnorm(upper = 1:2, corr = lopsided), symmetric)
  expect_close(c(value), c(mvtnorm::pmvnorm(upper = 1:2, corr = lopsided)))
})

test_that("what the peer refuses or warns of is an error that names the way out", {
  lopsided <- matrix(c(1, 0.8, -0.3, 1), 2)
  expect_refused(rmvnorm(1, sigma = lopsided), "\\(sigma \\+ t\\(sigma\\)\\) / 2", "covariance")
  expect_refused(dmvt(1:2, sigma = lopsided), "symmetric", "covariance")
  expect_refused(rmvnorm(1, sigma = equicorrelation(3, -0.6)), "nearPD", "covariance")
  expect_refused(mvrnorm(1, 1:3, equicorrelation(3, -0.6)), "nearPD\\(Sigma", "covariance")
})

test_that("no density stops an optimiser", {
  x <- as.matrix(cars)
  cost <- function(v) -sum(dmvnorm(x, colMeans(x), diag(exp(v)), TRUE))
  # The first steps go so far that a variance underflows, which is warned of.
  best <- suppressWarnings(optim(c(0, 0), cost, method = "BFGS"))
  expect_close(best$par, c(3.31, 6.48), 1e-3)
  for (density in list(dmvnorm, dmvt)) {
    at <- function(mean, sigma) {
      expect_silent(density(rbind(1:2, c(NA, 1)), mean, sigma, log = FALSE))
    }
    wide <- diag(c(Inf, 1))
    for (sigma in list(wide, diag(2) * tcrossprod(c(Inf, 1)), matrix(Inf, 2, 2))) {
      expect_identical(at(0:1, sigma)[1], 0)
    }
    expect_identical(at(c(-Inf, 0), diag(2)), c(0, NA))
    expect_identical(at(c(NA, 0), diag(2)), c(NA_real_, NA))
    expect_true(is.nan(at(c(NaN, 0), diag(2))[1]))
    expect_identical(at(0:1, diag(c(1, NA))), c(NA_real_, NA))
  }
  for (v in 10^c(-320, -300, -150, 150, 300, 308)) {
    expect_as_peer("dmvnorm", c(0, 1), c(0, 0), diag(c(v, 1)), log = TRUE)
    expect_as_peer("dmvt", c(0, 1), c(0, 0), diag(c(v, 1)), 3)
  }
  expect_close(dmvt(1, df = 1e-310), log(1e-310 / 2))
  # Barely definite, as a smooth kernel with a small nugget is.
  kernel <- exp(-outer(1:50, 1:50, "-")^2 / 800) + diag(5e-14, 50)
  expect_close(
    dmvnorm(numeric(50), sigma = kernel, log = TRUE),
    mvtnorm::dmvnorm(numeric(50), sigma = kernel, log = TRUE), 1e-3
  )
  expect_refused(dscalemix(1, mix_t(3), Inf), "`location` must be finite")
})

test_that("odd but harmless arguments are read as the peers read them", {
  sigma <- cov(returns)[1:3, 1:3]
  labels <- c("a", "b", "c")
  means <- list(
    array(1:3, c(1, 3, 1)), matrix(1:3, dimnames = list(labels, "m")),
    matrix(1:3, 1, dimnames = list("m", labels)), tapply(1:3, labels, sum)
  )
  for (mean in means) {
    expect_as_peer("rmvnorm", 2, mean, sigma)
    expect_as_peer("dmvnorm", diag(3), mean, sigma)
    expect_as_peer("rmvt", 2, sigma, 3, mean, "Kshirsagar")
  }
  for (mean in means[1:3]) expect_as_peer("mvrnorm", 2, mean, sigma, peer = "MASS")
  expect_as_peer("rmvnorm", 2, sigma = sigma[1, 1, drop = FALSE], method = "chol")
  expect_as_peer("rmvnorm", 100 / 3, 1:2)
  expect_as_peer("mvrnorm", 2, 1:3, equicorrelation(3, -0.6), tol = Inf, peer = "MASS")
  expect_warning(draws <- mvrnorm(2, c(NA, 0, Inf), sigma), class = "scalemix_warning_argument")
  expect_identical(unname(is.finite(draws[1, ])), c(FALSE, TRUE, FALSE))
  corr <- equicorrelation(3, 0.5)
  expect_warning(
    q <- qmvnorm(0.95, corr = corr, df = 3), "`df`", class = "scalemix_warning_ignored"
  )
  expect_identical(q, qmvnorm(0.95, corr = corr))
  seeded <- function(seed) pmvnorm(upper = 1, corr = equicorrelation(5, 0.5), seed = seed)
  expect_identical(seeded(1.5), seeded(1))
  expect_identical(c(pmvnorm(c(0.1 + 0.2, 0), c(0.3, 1), sigma = diag(2))), 0)
  expect_refused(pmvnorm(0.3 + 1e-12, 0.3), "they are 0.300000000001 and 0.3")
})

test_that("arguments that draw random numbers are evaluated in the peers' order", {
  wishart <- function() crossprod(matrix(rnorm(8), 4))
  calls <- list(
    quote(rmvnorm(rpois(1, 9), rnorm(2), wishart())),
    quote(rmvt(rpois(1, 9), wishart(), rexp(1), rnorm(2))),
    quote(rmvnorm(rpois(1, 9), rnorm(2), wishart(), "chol")),
    quote(mvrnorm(rpois(1, 9), rnorm(2), wishart())),
    quote(dmvnorm(rnorm(2), rnorm(2), wishart())),
    quote(dmvt(rnorm(2), rnorm(2), wishart(), rexp(1))),
    quote(c(pmvnorm(-rexp(2), rexp(2), rnorm(2), sigma = wishart())))
  )
  replaced <- c("rmvnorm", "rmvt", "dmvnorm", "dmvt", "pmvnorm")
  peers <- c(mget(replaced, asNamespace("mvtnorm")), mvrnorm = MASS::mvrnorm)
  for (call in calls) {
    expect_close(withr::with_seed(1, eval(call)), withr::with_seed(1, eval(call, peers)), 1e-10)
  }
})

test_that("where mvtnorm's value for one variable is wrong, ours is right", {
  expect_close(c(pmvt(upper = 1, df = 3, delta = 1, sigma = 4)), pt(0.5, 3, 0.5), 1e-10)
  q <- qmvnorm(0.95, sigma = 1, mean = 1, tail = "both")$quantile
  expect_close(diff(pnorm(c(-q, q), 1)), 0.95, 1e-9)
})

test_that("a density stays right where one triangle alone is not positive definite", {
  skip_if_not_installed("sandwich")
  model <- lm(Employed ~ ., longley)
  x <- model.matrix(model)
  half_log_det <- function(m) sum(log(abs(diag(qr.R(qr(m, tol = 0))))))
  truth <- 2 * half_log_det(x) - half_log_det(x * residuals(model)) - 3.5 * log(2 * pi)
  sigma <- sandwich::vcovHC(model, "HC0")
  expect_lt(abs(dmvnorm(coef(model), coef(model), sigma, log = TRUE) - truth), 0.02)
})
