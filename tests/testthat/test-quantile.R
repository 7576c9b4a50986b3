test_that("quantiles are within 1e-3 from the median to 0.999999", {
  skip_on_cran()
  expect_close(
    qmvnorm(0.95, corr = equicorrelation(5, 0.5))$quantile, 2.233816961, 1e-3, floor = 2.3
  )
  withr::local_seed(1)
  probs <- c(0.5, 0.9, 0.99, 0.9999, 0.999999)
  for (p in c(2, 5, 20)) {
    for (df in c(Inf, 12)) {
      loadings <- runif(p, -0.5, 0.95)
      for (tail in c("lower.tail", "both.tails")) {
        result <- qmvt(probs, tail = tail, df = df, corr = one_factor(loadings))
        outside <- function(q) {
          lower <- if (tail == "both.tails") -q else -Inf
          log_one_factor(lower, q, loadings, df, complement = TRUE, factor = seq(-9, 9, by = 0.15))
        }
        margin <- if (p == 2) 1e-6 else 1e-3
        expect_true(all(vapply(result$quantile - margin, outside, 0) > log1p(-probs)))
        expect_true(all(vapply(result$quantile + margin, outside, 0) < log1p(-probs)))
      }
    }
  }
  tukey <- qmvt(c(0.5, 0.95), tail = "both", df = 20, corr = all_pairs(5))
  expect_lt(max(abs(tukey$quantile - qtukey(c(0.5, 0.95), 5, 20) / sqrt(2))), 1e-3)
})

test_that("kinks, atoms and edges of the support are resolved", {
  skip_on_cran()
  sd <- c(1, 10, 1, 0.1)
  sigma <- equicorrelation(4, 0.5) * tcrossprod(sd)
  for (p in c(0.5, 0.6, 0.7)) {
    q <- qmvnorm(p, mean = c(0, 0, 0, 3), sigma = sigma)$quantile
    below <- function(q) exp(log_one_factor(-Inf, (q - c(0, 0, 0, 3)) / sd, rep(sqrt(0.5), 4)))
    expect_true(below(q - 1e-3) < p && p < below(q + 1e-3))
  }
  constant <- equicorrelation(5, 0.5) * tcrossprod(c(1, 1, 1, 1, 0))
  expect_close(qmvnorm(c(0.1, 0.9), mean = c(0, 0, 0, 0, 2), sigma = constant)$quantile, c(2, 2))
  # Near zero the region is a simplex, whose probability grows as the fourth power.
  edge <- qmvnorm(1e-10, sigma = equicorrelation(5, -0.25))$quantile
  expect_close(edge, (1e-10 / simplex_constant)^0.25, 1e-3)
})

test_that("quantiles increase with p, asked together or one by one", {
  sigma <- random_sigma(6)
  probs <- sort(c(0, seq(0.01, 0.99, by = 0.01), 0.95 + 1:5 * 1e-8, 1))
  together <- qmvt(probs, df = 8, sigma = sigma)$quantile
  expect_true(all(diff(together) > 0))
  expect_identical(range(together), c(-Inf, Inf))
  for (k in c(2, 96, 97)) {
    expect_identical(qmvt(probs[k], df = 8, sigma = sigma)$quantile, together[k])
  }
})

test_that("a quantile inverts the probability for every tail, mean and type", {
  for (p in c(1, 3, 6)) {
    sigma <- random_sigma(p) * tcrossprod(seq_len(p))
    delta <- seq_len(p) - 2
    for (type in c("Kshirsagar", "shifted")) {
      for (tail in c("lower.tail", "upper.tail", "both.tails")) {
        q <- qmvt(0.8, NULL, tail, 5, delta, sigma = sigma, type = type)$quantile
        limits <- switch(tail, lower.tail = c(-Inf, q), upper.tail = c(q, Inf), c(-q, q))
        back <- pmvt(limits[1], limits[2], delta, 5, sigma = sigma, type = type)
        expect_close(c(back), 0.8, if (p <= 3) 1e-9 else 3e-4)
      }
    }
  }
})

test_that("the result is mvtnorm's list", {
  skip_on_cran()
  skip_if_not_installed("mvtnorm")
  withr::local_seed(1)
  expect_equal(
    qmvt(0.95, df = 16, tail = "both"), mvtnorm::qmvt(0.95, df = 16, tail = "both"),
    tolerance = 1e-9
  )
  ours <- qmvnorm(0.95, sigma = diag(2), tail = "both")
  expect_identical(
    attributes(ours), attributes(mvtnorm::qmvnorm(0.95, sigma = diag(2), tail = "both"))
  )
  expect_identical(qmvt(0.95, sigma = diag(2), df = 0, tail = "both"), ours)
  expect_output(qmvnorm(0.9, sigma = 1, trace = TRUE), "1.28155")
  expect_match(attr(qmvt(0.999999, df = 1, sigma = random_sigma(4)), "message"), "error .* > ptol")
  expect_refused(qmvnorm(1.5, sigma = 1), "`p`")
  expect_refused(qmvnorm(0.5, sigma = 1, tail = "left"), "`tail`")
})
