# The result is within its own error of the truth, and that error is at most `most`.
expect_miwa <- function(lower, upper, corr, truth, most = 1e-8, steps = 128) {
  order <- sample(nrow(corr))
  ours <- pmvnorm(
    rep_len(lower, nrow(corr))[order], rep_len(upper, nrow(corr))[order],
    corr = corr[order, order], algorithm = Miwa(steps)
  )
  testthat::expect_lte(abs(ours - truth), attr(ours, "error"))
  testthat::expect_lte(attr(ours, "error"), most + 4 * .Machine$double.eps)
}

test_that("a group-sequential design of ten looks has its known value", {
  t <- 1:10 / 10
  ours <- pmvnorm(upper = 2.05 / sqrt(t), corr = sequential(t), algorithm = Miwa())
  expect_lt(abs(ours - 0.972573558), 1e-9)
  expect_lte(abs(ours - by_stages(-Inf, 2.05 / sqrt(t), links_of(t))), attr(ours, "error"))
  expect_lt(attr(ours, "error"), 1e-11)
})

test_that("Markov chains are found at any spacing, sign and length", {
  skip_on_cran()
  withr::local_seed(1)
  for (p in c(4, 12, 30)) {
    times <- cumsum(runif(p, 0.5, 2))
    upper <- runif(p, 1, 3)
    for (lower in list(-Inf, -upper, upper - 3)) {
      truth <- by_stages(lower, upper, links_of(times), nodes = 200)
      expect_miwa(lower, upper, sequential(times), truth, 1e-11)
    }
    truth <- by_stages(-2, upper, rep(-0.8, p - 1))
    expect_miwa(-2, upper, toeplitz((-0.8)^(seq_len(p) - 1)), truth, 1e-11)
  }
  # Sparre Andersen's law: a symmetric walk stays below zero with this chance.
  expect_miwa(-Inf, 0, sequential(1:100), choose(200, 100) / 4^100, 1e-10)
})

test_that("close and repeated information times keep their digits", {
  withr::local_seed(1)
  for (gap in 10^-c(2, 5, 8)) {
    corr <- sequential(c(1, 1 + gap, 1 + 2 * gap, 2))
    # With a far limit on the last look, Sheppard's formula for three variables applies.
    truth <- 1 / 8 + sum(asin(corr[cbind(c(1, 1, 2), c(2, 3, 3))])) / (4 * pi)
    expect_miwa(-Inf, c(0, 0, 0, 9), corr, truth, 1e-10)
  }
  truth <- by_stages(c(-1, -0.5, -1, -1), c(2, 1.5, 2, 1), links_of(1:4))
  signs <- c(1, 1, -1, 1, 1, 1)
  corr <- sequential(c(1, 2, 2, 3, 4, 4)) * outer(signs, signs)
  expect_miwa(-c(1, 1, 1.5, 1, 1, 1), c(2, 2, 0.5, 2, 1, 2), corr, truth, 1e-11)
})

test_that("common and nested factors are found", {
  skip_on_cran()
  withr::local_seed(1)
  for (p in c(4, 12, 40)) {
    expect_miwa(-Inf, 0, equicorrelation(p, 0.5), 1 / (p + 1), 1e-11)
    loadings <- runif(p, -0.99, 0.99)
    upper <- runif(p, 1.5, 3)
    truth <- by_factors(-2, upper, loadings, 0.02)
    expect_miwa(-2, upper, from_factors(loadings), truth, 1e-11)
  }
  groups <- cbind(0.5, diag(c(0.6, 0.4)) %x% rep(1, 6))
  expect_miwa(-2, 2.5, from_factors(groups), by_factors(-2, 2.5, groups, 0.25), 1e-11)
})

test_that("negative equicorrelation works up to the singular matrix", {
  withr::local_seed(1)
  # Variables that sum to zero are all below a small limit on a small simplex.
  corr <- equicorrelation(5, -0.25)
  ours <- pmvnorm(upper = 0.03, corr = corr, algorithm = Miwa())
  expect_lt(abs(ours / (simplex_constant * 0.03^4) - 1), 0.01)
  skip_if_not_installed("mvtnorm")
  upper <- 1:5 / 3
  truth <- c(mvtnorm::pmvnorm(
    upper = upper, corr = equicorrelation(5, -0.05), algorithm = mvtnorm::Miwa(2048)
  ))
  expect_miwa(-Inf, upper, equicorrelation(5, -0.05), truth)
  # A far limit takes a variable out of the answer, but not out of the computation.
  expect_miwa(-Inf, c(upper, rep(9, 15)), equicorrelation(20, -0.05), truth, 2e-10)
})

test_that("successive differences are in order with the chance of one permutation", {
  withr::local_seed(1)
  for (p in c(5, 9)) expect_miwa(0, Inf, neighbours(p, -0.5), 1 / factorial(p + 1), 1e-8)
  # Euler's zigzag number counts the alternating permutations of 13.
  expect_miwa(0, Inf, neighbours(12, 0.5), 22368256 / factorial(13), 1e-11)
})

test_that("multi-arm multi-stage designs are found", {
  skip_on_cran()
  withr::local_seed(1)
  times <- c(1, 2.5, 3)
  upper <- 2.2 / sqrt(times / 3)
  for (lower in list(rep(-Inf, 3), -upper)) {
    truth <- by_stages(lower, upper, links_of(times), arms = 4, shared = 0.5, nodes = 90)
    expect_miwa(lower, upper, equicorrelation(4, 0.5) %x% sequential(times), truth, 2e-10)
  }
})

test_that("structure that holds only to rounding is used, and no other", {
  withr::local_seed(1)
  times <- cumsum(runif(16, 0.5, 1))
  truth <- by_stages(-2, 2.5, links_of(times))
  expect_miwa(-2, 2.5, cov2cor(solve(solve(outer(times, times, pmin)))), truth, 1e-11)
  expect_miwa(-2, 2.5, round(sequential(times), 10), truth, 1e-9)
  # A second factor this weak moves the probability by far more than the error.
  for (weak in c(0.03, 0.003, 0.0003)) {
    loadings <- cbind(0.7, weak * c(1, 2, 3, -1, -2, 1.5))
    expect_miwa(-Inf, 1, from_factors(loadings), by_factors(-Inf, 1, loadings), 1e-11, 1024)
  }
})

test_that("dense matrices keep the documented accuracy, on any number of threads", {
  skip_on_cran()
  withr::local_seed(1)
  for (p in c(4, 6, 9, 11)) {
    loadings <- matrix(runif(2 * p, -0.65, 0.65), p)
    upper <- runif(p, 0.5, 2.5)
    for (lower in list(-Inf, -upper, c(-Inf, -1, -2))[c(TRUE, p < 11, p < 11)]) {
      truth <- by_factors(rep_len(lower, p), upper, loadings, 0.1)
      expect_miwa(lower, upper, from_factors(loadings), truth)
      if (p < 9) expect_miwa(lower, upper, from_factors(loadings), truth, 1e-11, 4097)
    }
  }
  for (corr in list(cov2cor(random_sigma(10)), equicorrelation(3, 0.5) %x% sequential(1:4))) {
    on_threads <- function(threads) {
      withr::local_options(scalemix.threads = threads)
      pmvnorm(upper = 2, corr = corr, algorithm = Miwa())
    }
    expect_identical(on_threads(1), on_threads(2))
  }
})

test_that("tiny probabilities and complements keep their relative accuracy", {
  withr::local_seed(1)
  loadings <- runif(5, 0.3, 0.8)
  miwa <- function(corr, ...) c(pmvnorm(corr = corr, algorithm = Miwa(), log.p = TRUE, ...))
  corr <- from_factors(loadings)
  expect_lt(abs(miwa(corr, upper = -6) - log_one_factor(-Inf, -6, loadings)), 0.01)
  truth <- log_one_factor(-Inf, 8, loadings, complement = TRUE)
  expect_lt(abs(miwa(corr, upper = 8, complement = TRUE) - truth), 0.01)
  loadings <- cbind(loadings, runif(5, -0.5, 0.5))
  truth <- log(by_factors(-Inf, -3.5, loadings, 0.1))
  expect_lt(abs(miwa(from_factors(loadings), upper = -3.5) - truth), 0.01)
})
