above <- function(law, p, a, ...) mv_moments(law, sigma = equicorrelation(p, 0.5), lower = a, ...)

exchangeable <- function(p, mean, variance, covariance) {
  list(mean = rep(mean, p), cov = covariance + diag(variance - covariance, p))
}

test_that("orthants agree with quadrature in plain R, within their stated error", {
  exact <- list(
    exchangeable(2, 0.8976201309, 0.4010264364, 0.1077747722),
    exchangeable(2, 1.0676438151, 0.8713839103, 0.3826311366),
    exchangeable(5, 5.434422193, 0.1335871766, 0.0071923724),
    exchangeable(5, 8.8275419862, 14.48997359, 6.9187014131)
  )
  found <- Map(above, list(mix_normal(), mix_t(5)), c(2, 2, 5, 5), c(0, 0, 5, 5))
  expect_lt(max(mapply(error_ratio, found, exact)), 1)
  stated <- vapply(found, function(own) max(attr(own, "error")$cov) / own$cov[[1]], 0)
  expect_true(all(stated < c(2e-8, 2e-8, 1e-3, 1e-3)))
})

test_that("the stated error holds under one factor, with any limits and drifts", {
  skip_on_cran()
  cases <- list(
    list(mix_normal(), list(w = 1, weight = 1)), list(mix_t(9), t_grid(9, -2, 7, 0.07)),
    list(mix_discrete(c(0.5, 4), c(0.99, 0.01)), list(w = c(0.5, 4), weight = c(0.99, 0.01)))
  )
  withr::local_seed(1)
  for (case in cases) {
    for (p in c(1, 2, 3, 3, 6)) {
      loadings <- runif(p, -0.5, 0.85)
      at <- 1.5 * rnorm(p)
      kinds <- c(1, sample(4, p - 1, TRUE))
      lower <- ifelse(kinds %in% c(1, 3), at, -Inf)
      upper <- ifelse(kinds == 2, at, ifelse(kinds == 3, at + 0.1 + rexp(p), Inf))
      drifts <- list(ncp = rnorm(p), skew = 0.2 * rnorm(p))
      limits <- c(list(lower = lower, upper = upper), drifts)
      found <- do.call(mv_moments, c(case[1], list(sigma = one_factor(loadings)), limits))
      exact <- do.call(one_factor_moments, c(list(case[[2]], loadings), limits))
      expect_lt(error_ratio(found, exact), 1)
      expect_lt(moment_error(found, exact), if (sum(kinds < 4) <= 3) 1e-8 else 1e-3)
    }
  }
})

test_that("the cells of a partition add up to the whole, under every kind of law", {
  skip_on_cran()
  laws <- rule_laws()
  for (seed in seq_along(laws)) expect_lt(partition_rule(rule_dist(seed, laws, 2), seed), 1)
})

test_that("far and narrow regions keep their digits", {
  # Far out, the excesses are independent exponentials, at the rates of the precision's row sums.
  for (p in c(1, 3, 5)) {
    rate <- 1e4 / (1 + (p - 1) / 2)
    found <- above(mix_normal(), p, 1e4, algorithm = GenzBretz(abseps = 0.01))
    exact <- exchangeable(p, 1e4 + 1 / rate, 1 / rate^2, 0)
    expect_lt(moment_error(found, exact), if (p <= 3) 1e-5 else 0.01)
  }
  for (p in c(1, 3, 5)) {
    found <- above(mix_t(4), p, 20, upper = 20 + 1e-6)
    expect_lt(moment_error(found, exchangeable(p, 20 + 5e-7, 1e-12 / 12, 0)), 1e-3^(1 + (p <= 3)))
  }
  # Beyond a high limit, the t is a Pareto.
  expect_equal(unlist(above(mix_t(5), 1, 1e9)), c(mean = 1.25e9, cov = 5e18 / 48), tolerance = 1e-9)
})

test_that("a power tail is summed to its end, and what does not exist says so", {
  df <- 2.001
  half <- 2 * df * dt(0, df) / (df - 1)
  expect_equal(unlist(above(mix_t(df), 1, 0)), c(mean = half, cov = df / (df - 2) - half^2))
  expect_equal(above(mix_t(1), 1, 0, upper = 1e6)$mean, log1p(1e12) / 2 / atan(1e6))
  absent <- function(...) {
    expect_warning(found <- above(...), class = "scalemix_warning_moments")
    unlist(found, use.names = FALSE)
  }
  expect_identical(absent(mix_t(1), 2, c(0, -Inf)), c(Inf, rep(NaN, 5)))
  expect_identical(absent(mix_t(2), 2, 0)[3:6], rep(Inf, 4))
  expect_identical(absent(mix_t(3), 4, 0, skew = 0.2)[5:20], rep(Inf, 16))
  # A bounded variable lightens the other's tail, and a skew that leads away removes it.
  expect_identical(is.finite(absent(mix_t(1), 2, c(0, -Inf), upper = c(1, Inf))), 1:6 < 6)
  expect_true(all(is.finite(expect_silent(above(mix_t(0.5), 2, 0, skew = -0.2))$cov)))
})

test_that("a singular matrix gives the moments of its draws, which a simplex bounds", {
  skip_on_cran()
  withr::local_seed(1)
  for (p in c(3, 5)) {
    d <- mv_dist(mix_t(1), 0, equicorrelation(p, -1 / (p - 1)))
    found <- expect_silent(mv_moments(d, lower = -1, algorithm = GenzBretz(abseps = 0.005)))
    x <- rscalemix(4e4, d, lower = -1)
    # A standard error here is at most 0.01.
    expect_lt(moment_error(list(mean = colMeans(x), cov = cov(x)), found), 0.04)
    expect_gt(min(eigen(found$cov)$values), -1e-14)
    expect_error(mv_moments(d, lower = 1), "probability 0", class = "scalemix_error_region")
  }
})

test_that("equal limits give the moments of the conditional law", {
  d <- mv_dist(mix_slash(5), colMeans(returns), cov(returns), ncp = 0.3, skew = -0.1)
  given <- mv_conditional(d, "SMI", -2)
  for (limit in c(-Inf, 0)) {
    found <- mv_moments(d, lower = c(limit, -2, -Inf, -Inf), upper = c(Inf, -2, Inf, Inf))
    exact <- mv_moments(given, lower = c(limit, -Inf, -Inf))
    expect_equal(found$mean, c(exact$mean[1], SMI = -2, exact$mean[-1]))
    expect_equal(found$cov[-2, -2], exact$cov)
    expect_true(all(found$cov[2, ] == 0))
  }
  expect_equal(mv_moments(d, lower = 1:4, upper = 1:4)$mean, 1:4, ignore_attr = TRUE)
})

test_that("the lattice takes its settings, and no random numbers or threads change it", {
  withr::local_seed(1)
  seed <- .Random.seed
  rough <- function(...) above(mix_t(6), 4, 1, algorithm = GenzBretz(abseps = 0.02), ...)
  expect_identical(rough(), withr::with_options(list(scalemix.threads = 1), rough()))
  expect_false(identical(rough()$mean, rough(seed = 2)$mean))
  expect_identical(.Random.seed, seed)
  expect_warning(
    above(mix_t(6), 4, 1, algorithm = GenzBretz(10, 1e-6)), "maxpts",
    class = "scalemix_warning_accuracy"
  )
})

test_that("bad limits are named", {
  d <- mv_dist(mix_t(6), c(a = 0, b = 0))
  expect_error(mv_moments(d, lower = 1, upper = 0), "`lower` must not exceed `upper`")
  expect_error(mv_moments(d, upper = 1:3), "`upper` has length 3")
  expect_error(mv_moments(d, lower = diag(2)), "`lower` must be")
  expect_error(mv_moments(d, lower = c(c = 0)), "`lower` names no variable")
  expect_error(mv_moments(d, low = 0), "Unknown argument: `low`")
  expect_error(mv_moments(d, lower = 1e200), "too far out", class = "scalemix_error_region")
  expect_identical(mv_moments(d, upper = quantile(0, 0.05)), mv_moments(d, upper = 0))
})

test_that("a wide rectangle under a heavy tail has its variance from the largest W that it holds", {
  skip_on_cran()
  for (df in c(0.1, 1, 2.5)) {
    for (limit in c(1e3, 1e12)) {
      square <- integrate(function(t) exp(3 * t) * dt(exp(t), df), -30, log(limit), rel.tol = 1e-12)
      found <- mv_moments(mix_t(df), 0, 1, lower = -limit, upper = limit)
      expect_equal(c(found$cov), 2 * square$value / (1 - 2 * pt(-limit, df)), tolerance = 1e-9)
    }
  }
  loadings <- rep(0.7, 4)
  d <- mv_dist(mix_t(1), 0, one_factor(loadings))
  found <- expect_silent(mv_moments(d, lower = -1e4, upper = 1e4))
  exact <- one_factor_moments(t_grid(1, to = 17), loadings, -1e4, 1e4)
  expect_lt(error_ratio(found, exact), 1)
})
