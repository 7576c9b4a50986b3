test_that("a censored posterior is the grid's, however noisy the estimate", {
  skip_on_cran()
  lower <- c(-Inf, -Inf, -0.2, 0.1, 0, 0.5, 0.9, 1, 2.2, 2.5)
  upper <- c(-0.5, 0, -0.2, 0.1, 1, 0.5, 0.9, Inf, 2.2, Inf)
  grid <- as.matrix(expand.grid(seq(-4, 5, by = 0.03), seq(-5, 6, by = 0.1)))
  sd <- exp(grid[, 2] / 2)
  weights <- exp(-rowSums(grid^2) / 8)
  for (k in 1:10) {
    z <- outer(-grid[, 1], c(lower[k], upper[k]), "+") / sd
    own <- if (lower[k] == upper[k]) dt(z[, 1], 3) / sd else pt(z[, 2], 3) - pt(z[, 1], 3)
    weights <- weights * own
  }
  prior <- list(
    location = function(x) dnorm(x, 0, 2, log = TRUE),
    sigma = function(x) dlnorm(x, 0, 2, log = TRUE)
  )
  withr::local_seed(1)
  fit <- fit_scalemix(
    mv_censored(lower, upper), mix_t(3), prior = prior, method = "rrs", nodes = 3, iter = 4000
  )
  expect_gt(mean(fit$noise), 0.3)
  draws <- cbind(as.matrix(fit)[, 1], log(as.matrix(fit)[, 2]))
  expect_lt(moment_misfit(draws, colSums(cbind(grid, grid^2) * weights) / sum(weights)), 4)
})

test_that("a posterior whose rows need lattices is the grid's", {
  skip_on_cran()
  case <- censored_case(5, 4, c(1, 2, 2, 1, 0))
  case$x <- rbind(case$x, censored_case(5, 6, c(1, 0, 0, 0, 0))$x)
  # Only the first location is left free.
  tight <- function(x) -sum((x - case$sigma)^2) / 2e-6
  grid <- seq(-2.5, 2.5, by = 0.05)
  height <- function(at) {
    sum(censored_by_factor(case$x, list(w = 1, weight = 1), case$loadings, c(at, numeric(4))))
  }
  weights <- exp(vapply(grid, height, 0) - grid^2 / 2)
  withr::local_seed(1)
  fit <- fit_scalemix(
    case$x, "normal", prior = list(sigma = tight, location = function(x) -sum(x^2) / 2), nodes = 2,
    fixed = stats::setNames(numeric(4), sprintf("location[%d]", 2:5)), iter = 500, chains = 2
  )
  expect_identical(fit$method, "shift")
  expected <- c(sum(grid * weights), sum(grid^2 * weights)) / sum(weights)
  expect_lt(moment_misfit(as.matrix(fit)[, 1, drop = FALSE], expected), 4)
})

test_that("an ordinal posterior has the priors that are documented, or the user's", {
  skip_on_cran()
  rows <- data.frame(
    y = c(0.3, -1.1, 0.8, 1.9, -0.4, 0.1, 1.2, -0.7), grade = ordered(c(2, 1, 2, 3, 2, 1, 2, 3)),
    z = c(0.5, -1, 0.2, 1, -0.3, 0.6, 0.9, 0.4)
  )
  withr::local_seed(1)
  count <- 4e5
  normal <- function(x) -sum(x^2) / 2
  for (is_own in c(FALSE, TRUE)) {
    # Draws from the prior, whose cut-off on the variance is too far away to matter.
    beta <- matrix(rnorm(2 * count), count)
    variance <- if (is_own) rexp(count) else exp(runif(count, -3, 3.5))
    correlation <- runif(count, -1, 1)
    first <- if (is_own) rnorm(count) else 0
    ends <- cbind(-Inf, first, first + if (is_own) rexp(count) else rlnorm(count, 0, 1.5), Inf)
    weights <- 1
    for (k in 1:8) {
      location <- beta * if (is_own) rows$z[k] else 1
      e <- (rows$y[k] - location[, 1]) / sqrt(variance)
      own <- ends[, as.integer(rows$grade[k]) + 0:1]
      z <- (own - location[, 2] - correlation * e) / sqrt(1 - correlation^2)
      weights <- weights * dnorm(e) / sqrt(variance) * (pnorm(z[, 2]) - pnorm(z[, 1]))
    }
    values <- cbind(beta, log(variance), correlation, log(ends[, 3] - first), ends[, 3])
    prior <- c(list(beta = normal), if (is_own) {
      list(
        sigma = function(x) -x[1, 1] - log(x[1, 1]) / 2, cut = function(x) normal(x[1]) - diff(x)
      )
    })
    formula <- if (is_own) cbind(y, grade) ~ 0 + z else cbind(y, grade) ~ 1
    draws <- as.matrix(fit_scalemix(formula, "normal", prior = prior, data = rows, iter = 1200))
    found <- cbind(
      draws[, 1:2], log(draws[, 3]), draws[, 4] / sqrt(draws[, 3]),
      log(draws[, 7] - draws[, 6]), draws[, 7]
    )
    expect_lt(moment_misfit(found, colSums(cbind(values, values^2) * weights) / sum(weights)), 4)
  }
})

test_that("a family that rescales sigma keeps an ordinal posterior exact", {
  skip_on_cran()
  counts <- c(3, 6, 2)
  grid <- expand.grid(location = seq(-1.5, 3, by = 0.1), ln_gap = seq(-2, 2, by = 0.1))
  all <- do.call(rbind, lapply(seq(-4.5, 5.5, by = 0.5), function(ln_omega) {
    law <- mix_gig(-0.5, exp(ln_omega), exp(ln_omega))
    below <- function(at) c(pscalemix(-Inf, cbind(at - grid$location), law, 0, 1))
    shares <- cbind(below(0), below(exp(grid$ln_gap)), 1) - cbind(
      0, below(0), below(exp(grid$ln_gap))
    )
    prior <- -(grid$location / 10)^2 - (grid$ln_gap / 1.5)^2 - ((ln_omega - log(1.5)) / 1.5)^2
    cbind(as.matrix(grid), ln_omega, exp(log(shares) %*% counts + prior / 2))
  }))
  withr::local_seed(1)
  expect_warning(
    fit <- fit_scalemix(ordered(rep(1:3, counts)), "nig", iter = 2500), "default prior decides",
    class = "scalemix_warning_limit"
  )
  draws <- cbind(as.matrix(fit)[, 1], log(as.matrix(fit)[, c(5, 3)]))
  expect_lt(
    moment_misfit(draws, colSums(cbind(all[, 1:3], all[, 1:3]^2) * all[, 4]) / sum(all[, 4])), 4
  )
})

test_that("separated rows have a posterior under the user's prior, and a run can go on", {
  z <- c(-2, -1, -0.5, 0.4, 1, 2)
  withr::local_seed(1)
  fit <- fit_scalemix(
    factor(z > 0) ~ z, "normal", prior = list(beta = \(x) -sum(x^2) / 2), iter = 500
  )
  grid <- as.matrix(expand.grid(seq(-4, 4, by = 0.1), seq(-2, 6, by = 0.1)))
  heights <- pnorm(grid %*% rbind(sign(z), abs(z)), log.p = TRUE)
  weights <- exp(rowSums(heights) - rowSums(grid^2) / 2)
  again <- update(fit, init = fit)
  expect_identical(again$warmup, 0L)
  draws <- rbind(as.matrix(fit), as.matrix(again))[, 1:2]
  expect_lt(moment_misfit(draws, colSums(cbind(grid, grid^2) * weights) / sum(weights)), 4)
})
