shortfall_of <- function(p, law, ...) mv_shortfall(p, mv_dist(law, 0, 1, ...))

test_that("shortfalls agree with quadrature in plain R", {
  found <- rbind(
    unlist(shortfall_of(0.01, mix_t(4))), unlist(shortfall_of(0.01, mix_t(2.5), skew = -0.1)),
    unlist(shortfall_of(0.025, mix_laplace(), skew = -0.3))
  )
  exact <- cbind(
    c(-3.746947388, -7.949993531, -2.779386285), c(-5.220584194, -26.765822701, -3.652227900)
  )
  expect_lt(max(abs(found[, 1:2] / exact - 1)), 1e-9)
})

test_that("the t's and the normal's closed forms hold at every level, and as the mean runs out", {
  levels <- c(1e-10, 1e-6, 0.01, 0.3, 0.5)
  for (df in c(1.0001, 1.5, 4, 300)) {
    q <- qt(levels, df)
    exact <- -(df + q^2) / (df - 1) * dt(q, df) / levels
    expect_lt(max(abs(shortfall_of(levels, mix_t(df))$shortfall / exact - 1)), 1e-9)
  }
  found <- mv_shortfall(levels, mv_dist(mix_normal(), 1, 4, ncp = 2), tail = "upper")
  expect_equal(found$quantile, 3 - 2 * qnorm(levels), tolerance = 1e-12)
  expect_equal(found$shortfall, 3 + 2 * dnorm(qnorm(levels)) / levels, tolerance = 1e-12)
  # Near 2 degrees of freedom, most of this mean lies beyond the range of doubles.
  d <- mv_dist(mix_t(2.0001), 0, 1, skew = -0.1)
  both <- 0.3 * mv_shortfall(0.3, d)$shortfall + 0.7 * mv_shortfall(0.7, d, tail = "u")$shortfall
  expect_equal(both, mean(d), tolerance = 1e-9)
})

test_that("the shortfall is the integral of the quantile, under every kind of law", {
  skip_on_cran()
  laws <- rule_laws()
  for (seed in seq_along(laws)) expect_lt(shortfall_rule(rule_dist(seed, laws), seed), 1e-8)
})

test_that("a tail that both small and large W reach is found whole", {
  skip_on_cran()
  laws <- list(
    list(mix_t(3), t_grid(3, -4, 8, 1e-3)), list(mix_t(10), t_grid(10, -4, 8, 1e-3)),
    list(mix_lognormal(1), scale_grid(dlnorm, -9, 9, 1e-3))
  )
  cases <- expand.grid(law = seq_along(laws), ncp = c(8, 14, 30), turn = c(3, 20), p = c(1e-4, 0.1))
  for (k in seq_len(nrow(cases))) {
    with(c(cases[k, ], laws[[cases$law[[k]]]][[2]]), {
      skew <- -ncp / (2 * turn)
      d <- mv_dist(laws[[law]][[1]], 0, 1, ncp, skew)
      found <- mv_shortfall(p, d)
      z <- found$quantile / w - ncp - w * skew
      # What lies beyond the grid is in the tail, so the body is the part to sum.
      above <- sum(weight * w * ((ncp + w * skew) * pnorm(-z) + dnorm(z)))
      expect_equal(sum(weight * pnorm(-z)), 1 - p, tolerance = 1e-11)
      between <- sum(weight * (pnorm(z) - pnorm(z - 1 / w)))
      interval <- pscalemix(found$quantile - 1, found$quantile, d)
      expect_equal(c(interval) / between, 1, tolerance = 1e-8)
      exact <- (mean(d) - above) / p
      expect_equal(found$shortfall, exact, tolerance = 1e-8)
      inside <- suppressWarnings(mv_moments(d, upper = found$quantile), "scalemix_warning_moments")
      expect_equal(inside$mean, exact, tolerance = 1e-8)
    })
  }
})

test_that("each share is the weight times the shortfall's derivative by it", {
  d <- mv_dist(mix_slash(4), colMeans(returns), cov(returns), c(0.2, 0, -0.1, 0), -(1:4) / 20)
  weights <- c(0.5, -0.3, 0, 0.8)
  for (tail in c("lower.tail", "upper.tail")) {
    found <- mv_shortfall(c(a = 1e-6, b = 0.05), d, weights, tail)
    slope <- function(k) {
      at <- function(step) mv_shortfall(c(1e-6, 0.05), d, weights + step * (1:4 == k), tail)[[2]]
      (at(1e-5) - at(-1e-5)) / 2e-5
    }
    exact <- sweep(sapply(1:4, slope), 2, weights, "*")
    expect_equal(found$contribution, exact, tolerance = 1e-7, ignore_attr = TRUE)
    expect_equal(rowSums(found$contribution), found$shortfall, tolerance = 1e-14)
  }
  expect_identical(dimnames(found$contribution), list(c("a", "b"), colnames(returns)))
})

test_that("a sum with atoms, or with no variance, has the mean of its quantiles", {
  atoms <- mv_dist(mix_discrete(c(1, 2, 5), c(0.5, 0.49, 0.01)), 0, 0, ncp = -1)
  expect_equal(mv_shortfall(c(0.005, 0.02, 0.3), atoms)$shortfall, c(-5, -3.5, -2.1))
  expect_equal(c(pscalemix(upper = c(-5, -2, -1), mixing = atoms)), c(0.01, 0.5, 1))
  expect_equal(c(pscalemix(-2, -1, atoms)), 0.99)
  expect_equal(mv_moments(atoms, upper = -2)$mean, -2.06)
  levels <- c(0.005, 0.01, 0.3, 0.5, 0.6)
  expect_equal(qscalemix(levels, atoms), c(-5, -5, -2, -2, -1), tolerance = 1e-15)
  expect_equal(qscalemix(levels, atoms, tail = "upper"), c(-1, -1, -1, -1, -2), tolerance = 1e-15)
  hedged <- mv_shortfall(0.01, mv_dist(mix_t(4), 1:3, equicorrelation(3, -0.5)))
  expect_equal(unlist(hedged, use.names = FALSE), c(6, 6, 1:3))
})

test_that("a shortfall that does not exist is infinite, with a warning", {
  absent <- function(...) {
    expect_warning(found <- mv_shortfall(0.01, ...), class = "scalemix_warning_moments")
    c(found$shortfall, found$contribution)
  }
  expect_identical(absent(mv_dist(mix_t(2), 0, 1, skew = -0.1)), c(-Inf, -Inf))
  expect_identical(absent(mv_dist(mix_slash(1), 0, 1), tail = "upper"), c(Inf, Inf))
  expect_identical(absent(mv_dist(mix_custom(function(u) 1 / (1 - u)), 0, 1))[[1]], -Inf)
  expect_identical(absent(mv_dist(mix_t(1), 0, diag(2))), c(-Inf, NaN, NaN))
  # The skews cancel in the sum, but not in its shares.
  found <- absent(mv_dist(mix_t(1.5), 0, diag(3), skew = c(0.1, 0.2, -0.3)))
  expect_equal(found, c(sqrt(3) * shortfall_of(0.01, mix_t(1.5))$shortfall, Inf, Inf, -Inf))
  # A skew that leads away leaves a light tail.
  d <- mv_dist(mix_t(0.5), 0, 1, skew = 0.1)
  exact <- integrate(function(t) qscalemix(0.01 * exp(-t), d) * exp(-t), 0, 60, rel.tol = 1e-10)
  expect_equal(expect_silent(mv_shortfall(0.01, d))$shortfall, exact$value, tolerance = 1e-9)
})

test_that("a shortfall beyond a custom law's table warns", {
  law <- mix_custom(function(u) sqrt(4 / qchisq(1 - u, 4)))
  expect_equal(expect_silent(shortfall_of(0.01, law))$shortfall, -5.220584194, tolerance = 1e-9)
  expect_warning(shortfall_of(1e-14, law), "extrapolated", class = "scalemix_warning_accuracy")
})

test_that("bad levels and weights are named", {
  d <- mv_dist(mix_t(4), c(a = 0, b = 0))
  for (p in list(0, 1, NA, 1.5, "a")) expect_error(mv_shortfall(p, d), "`p` must")
  expect_error(mv_shortfall(0.1, d, 1:3), "`weights` has 3")
  expect_error(mv_shortfall(0.1, d, c(c = 1)), "`weights` names no variable")
  expect_error(mv_shortfall(0.1, d, diag(2)), "`weights` must be a vector")
  expect_error(mv_shortfall(0.1, d, tail = "both"), "`tail` must be")
  expect_error(shortfall_of(0.1, mix_custom(draw = rexp)), class = "scalemix_error_method")
})
