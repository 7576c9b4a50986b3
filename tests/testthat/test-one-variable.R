test_that("many points have the t's own probabilities, within their stated error", {
  withr::local_seed(1)
  for (df in c(0.5, 4, 200)) {
    q <- c(rt(3000, df), seq(-40, 40, length.out = 1001))
    for (complement in c(FALSE, TRUE)) {
      found <- pscalemix(-Inf, 1 + 2 * q, mix_t(df), 1, 4, log.p = TRUE, complement = complement)
      errors <- abs(found - pt(q, df, lower.tail = !complement, log.p = TRUE))
      expect_lt(max(errors / (attr(found, "error") + 1e-13 * abs(found))), 1)
      expect_lt(max(attr(found, "error")), 1.1e-9)
    }
  }
})

test_that("a point's probability is the same among many and alone, and is right, under every law", {
  skip_on_cran()
  withr::local_seed(1)
  for (case in conforming_laws()) {
    upper <- c(past_table(rscalemix(1500, case$law, 0, 1, 1.5, -0.4)))
    lower <- upper - c(Inf, Inf, 10^runif(3, -7, 1))
    of <- function(rows) pscalemix(lower[rows], upper[rows], case$law, 0, 1, 1.5, -0.4)
    all <- of(seq_along(upper))
    rows <- c(1:20, order(upper)[c(1:5, 1496:1500)])
    expect_lt(max(abs(all[rows] - of(rows)) / attr(all, "error")[rows]), 1)
    mean_of <- mean_over(case)
    exact <- vapply(c(1, 2, 6), function(row) {
      mean_of(function(w) pnorm(upper[[row]] / w - 1.5 + 0.4 * w))
    }, 0)
    expect_equal(all[c(1, 2, 6)], exact, tolerance = 1e-8)
  }
})

test_that("narrow intervals and steep drifts keep their digits", {
  lower <- c(-2, 0.3, 5)
  upper <- lower + 2^-30
  expect_equal(
    c(pscalemix(lower, upper, mix_t(3), 0, 1)) * 2^30, dt(lower + 2^-31, 3), tolerance = 1e-11
  )
  q <- seq(20, 60, length.out = 600)
  found <- pscalemix(upper = q, mixing = mix_t(10), location = 0, sigma = 1, ncp = 30)
  expect_lt(max(abs(found - pt(q, 10, 30))), 1e-10)
})

test_that("each row may have its own location and scale, in probabilities and quantiles", {
  withr::local_seed(1)
  n <- 600
  location <- rnorm(n)
  sd <- exp(rnorm(n))
  sigma <- array(sd^2, c(1, 1, n))
  p <- runif(n)^3
  q <- location + sd * qt(p, 4)
  expect_equal(qscalemix(p, mix_t(4), location, sigma), q, tolerance = 1e-9)
  expect_equal(c(pscalemix(-Inf, q, mix_t(4), location, sigma)), p, tolerance = 1e-11)
  expect_equal(qscalemix(0.1, mix_normal(), location, sigma, 1), qnorm(0.1, location + 1, sd))
  for (law in list(mix_slash(3), mix_discrete(1:2, c(0.9, 0.1)))) {
    for (own in list(sigma, 2)) {
      at <- function(p, tail) qscalemix(p, law, location, own, 0.5, -0.2, tail = tail)
      within <- function(lower, upper) c(pscalemix(lower, upper, law, location, own, 0.5, -0.2))
      # The limits of a narrower band would lose its width to the location's rounding.
      wide <- pmax(p, 1e-4)
      band <- at(wide, "both")
      found <- c(within(-Inf, at(p, "lower")), within(at(p, "upper"), Inf), within(-band, band))
      exact <- c(p, p, wide)
      expect_lt(max(abs(found - exact) / pmin(exact, 1 - exact)), 2e-9)
    }
  }
})

test_that("rows of quantiles keep names and missing levels, for any number of variables", {
  location <- rbind(a = 1:2, b = 3:4)
  sigma <- array(c(diag(2), equicorrelation(2, 0.5)), c(2, 2, 2))
  alone <- function(row) qscalemix(0.9, mix_t(4), location[row, ], sigma[, , row])
  expect_identical(qscalemix(0.9, mix_t(4), location, sigma), c(a = alone(1), b = alone(2)))
  expect_equal(qscalemix(c(x = NA, y = 0.5, z = 1), mix_t(4), 1:3, 1), c(x = NA, y = 2, z = Inf))
  expect_equal(qscalemix(0.5, mix_t(4), 1:2, array(0:1, c(1, 1, 2))), 1:2)
  expect_error(qscalemix(1:2 / 3, mix_t(4), 1:3, 1), "`p` has length 2")
  expect_error(qscalemix(0.5, mix_t(4), 1:3, 1:3), "array(sigma, c(1, 1, n))", fixed = TRUE)
  negative <- array(c(1, -1), c(1, 1, 2))
  expect_error(qscalemix(0.5, mix_t(4), 1:2, negative), "`sigma[, , 2]`", fixed = TRUE)
})

test_that("the two tails sum to 1 where a rare W changes the probability sharply", {
  skip_on_cran()
  d <- mv_dist(mix_gig(0.2, 0, 1), 0, 1, 10.3813, 1.142956)
  total <- function(q) pscalemix(upper = q, mixing = d) + pscalemix(lower = q, mixing = d)
  expect_lt(max(abs(vapply(seq(60, 90, by = 0.02), total, 0) - 1)), 3e-12)
})
