half <- function(p) equicorrelation(p, 0.5)

expect_covered <- function(result, truth, relative) {
  expect_lte(abs(result - truth), attr(result, "error") + 1e-9 * abs(truth))
  expect_close(c(result), truth, relative, floor = 0)
  expect_identical(attr(result, "msg"), "Normal Completion")
}

test_that("the cases that other tools get wrong are right", {
  expect_covered(pmvnorm(upper = rep(1, 5), corr = half(5)), 0.586075488438, 1e-4)
  expect_covered(pmvnorm(lower = rep(9, 3), corr = half(3)), 3.579013974e-30, 1e-9)
  expect_close(c(pmvnorm(upper = rep(-35, 3), corr = half(3), log.p = TRUE)), -929.756538928)
  expect_covered(pmvnorm(upper = c(-4, -4), corr = equicorrelation(2, -0.7)), 8.380615656e-27, 1e-9)
  expect_covered(pmvnorm(-6, 6, corr = half(10), complement = TRUE), 1.969777137e-8, 1e-3)
  expect_close(
    c(pmvnorm(upper = rbind(c(0, 0), c(1, 1)), corr = half(2))), c(1 / 3, 0.7452036), 1e-7
  )
  expect_close(c(pmvt(upper = c(1, 1), corr = half(2), df = 4.5)), 0.7141023775, 1e-10)
})

test_that("a call is repeatable, on any threads, and leaves the generator alone", {
  withr::local_seed(1)
  rm(".Random.seed", envir = globalenv())
  run <- function(...) pmvt(-1, 2, df = 3, sigma = random_sigma(12), ...)
  first <- withr::with_options(list(scalemix.threads = 1), run())
  expect_identical(withr::with_options(list(scalemix.threads = 2), run()), first)
  expect_false(c(run(seed = 1)) == c(first))
  expect_identical(run(seed = 1), run(seed = 1))
  expect_identical(run(seed = .POSIXct(1.7e9 + 0.6)), run(seed = 1.7e9))
  expect_identical(run(seed = .POSIXct(2^31 + 5)), run(seed = 5))
  expect_identical(run(seed = as.Date("1969-12-25")), run(seed = -7))
  normal <- mv_dist(mix_normal(), 0, 1)
  for (seed in list(7.5, as.POSIXlt(.POSIXct(7)))) {
    expect_identical(c(simulate(normal, seed = seed)), c(simulate(normal, seed = 7)))
  }
  expect_false(exists(".Random.seed", globalenv()))
})

test_that("up to three variables are exact, in the tails too", {
  skip_on_cran()
  withr::local_seed(1)
  for (trial in 1:90) {
    box <- random_rectangle(sample(3, 1))
    df <- sample(c(Inf, Inf, Inf, 1, 4.5), 1)
    ncp <- sample(0:1, 1) * rnorm(length(box$lower))
    for (complement in c(FALSE, TRUE)) {
      truth <- log_one_factor(box$lower, box$upper, box$loadings, df, ncp, complement)
      ours <- pmvt(box$lower, box$upper, ncp, df, one_factor(box$loadings), complement = complement)
      expect_close(c(ours), exp(truth), 1e-11)
      expect_close(log(c(ours)), truth, 1e-7)
    }
  }
})

test_that("orthants are Sheppard's, however near singular", {
  skip_on_cran()
  withr::local_seed(1)
  for (gap in c(1, 10^-c(2, 5, 8, 12), 0)) {
    for (trial in 1:6) {
      corr <- cov2cor(tcrossprod(matrix(rnorm(3 * sample(2, 1)), 3)) + diag(gap, 3))
      corr <- pmin(pmax((corr + t(corr)) / 2, -1), 1)
      angles <- asin(corr[lower.tri(corr)])
      # A correlation within rounding of 1 is itself known only to the square root of that.
      tolerance <- if (max(abs(angles)) > 1.57) 1e-8 else 1e-10
      expect_close(c(pmvnorm(upper = 0, corr = corr)), 1 / 8 + sum(angles) / (4 * pi), tolerance)
      pair <- pscalemix(0, Inf, mix_slash(2), sigma = corr[1:2, 1:2])
      expect_close(c(pair), 1 / 4 + angles[1] / (2 * pi), tolerance)
    }
  }
})

test_that("four and five normal variables are exact, or sampled where that is the more accurate", {
  skip_on_cran()
  withr::local_seed(1)
  errors <- replicate(150, {
    box <- random_rectangle(sample(4:5, 1))
    truth <- exp(log_one_factor(box$lower, box$upper, box$loadings))
    ours <- pmvnorm(box$lower, box$upper, corr = one_factor(box$loadings))
    expect_close(c(ours), truth, 0.01, floor = 0)
    if (min(truth, 1 - truth) > 1e-6) expect_lte(abs(ours - truth), attr(ours, "error"))
    attr(ours, "error")
  })
  expect_gt(mean(errors < 2e-11), 0.8)
  # Asking for more than can be had must not give less.
  strict <- pmvnorm(upper = 0, corr = equicorrelation(5, 0.5), abseps = 1e-13)
  expect_close(c(strict), 1 / 6, 1e-11)
  expect_match(attr(strict, "msg"), "error > abseps")
  expect_close(1 - c(pmvnorm(upper = 7, corr = equicorrelation(4, 0.1))), 4 * pnorm(-7), 1e-3, 0)
})

test_that("the reported error covers the true one, and small values are within 1%", {
  skip_on_cran()
  withr::local_seed(1)
  covered <- replicate(300, {
    box <- random_rectangle(sample(c(6, 7, 8, 20), 1))
    df <- sample(c(Inf, 2, 7.5), 1, prob = c(0.9, 0.05, 0.05))
    complement <- runif(1) < 0.3
    truth <- exp(log_one_factor(box$lower, box$upper, box$loadings, df, 0, complement))
    ours <- pmvt(box$lower, box$upper, 0, df, one_factor(box$loadings), complement = complement)
    expect_close(c(ours), truth, 0.01, floor = 0)
    abs(ours - truth) / attr(ours, "error")
  })
  expect_gte(mean(covered <= 1), 0.99)
  expect_gt(median(covered), 0.05)
})

test_that("far tails keep their relative accuracy", {
  skip_on_cran()
  for (p in c(4, 30)) {
    loadings <- rep_len(c(0.8, 0.5, 0.7), p)
    for (limit in c(5, 40, 300)) {
      truth <- log_one_factor(limit, Inf, loadings, factor = seq(0, 700, by = 0.03))
      expect_lt(abs(pmvnorm(limit, corr = one_factor(loadings), log.p = TRUE) - truth), 0.01)
    }
    for (df in c(2, 30)) {
      ours <- pmvt(1e3, df = df, corr = one_factor(loadings), log.p = TRUE)
      truth <- log_one_factor(1e2, Inf, loadings, df) - df * log(10)
      expect_lt(abs(ours - truth), 0.01 + df^2 / 1e4)
    }
    outside <- pmvnorm(-40, 40, corr = one_factor(loadings), complement = TRUE, log.p = TRUE)
    expect_close(c(outside), log(2 * p) + pnorm(-40, log.p = TRUE), 1e-9)
    near_one <- pmvnorm(upper = 12, corr = one_factor(loadings), log.p = TRUE)
    expect_close(c(near_one), -p * pnorm(-12), 0.01, floor = 0)
  }
  expect_close(
    c(pmvnorm(1, 1 + 1e-12, sigma = diag(2))), (dnorm(1) * ((1 + 1e-12) - 1))^2, 1e-9, floor = 0
  )
})

test_that("all-pairs comparisons give the studentized range", {
  for (groups in c(3, 4, 7)) {
    for (df in c(5, Inf)) {
      for (q in c(1, 3)) {
        ours <- pmvt(-q, q, df = df, corr = all_pairs(groups))
        expect_lte(abs(ours - ptukey(q * sqrt(2), groups, df)), attr(ours, "error") + 1e-7)
      }
    }
  }
  # All in order, and far apart: the other pairs follow from the neighbours.
  neighbours <- c(1, 5, 8, 10)
  lower <- replace(rep(0, 10), neighbours, 3)
  expected <- pmvnorm(3, corr = all_pairs(5)[neighbours, neighbours], log.p = TRUE)
  expect_lt(abs(pmvnorm(lower, corr = all_pairs(5), log.p = TRUE) - expected), 0.01)
  expect_identical(c(pmvnorm(c(1, -Inf), c(Inf, 0), corr = matrix(1, 2, 2))), 0)
  expect_close(c(pmvnorm(upper = rbind(1, c(1, -1)), sigma = diag(1:0))), c(pnorm(1), 0))
})

test_that("thin regions are found, and empty or extrapolated ones are flagged", {
  flat <- equicorrelation(5, -0.25)
  for (h in c(1e-2, 1e-4, 1e-5)) {
    expect_close(c(pmvnorm(upper = h, corr = flat)), simplex_constant * h^4, 0.01, floor = 0)
  }
  empty <- pmvnorm(upper = -0.1, corr = flat)
  expect_identical(c(empty), 0)
  expect_match(attr(empty, "msg"), "relative error")
  short_tailed <- mix_custom(function(u) sqrt(-log1p(-u)))
  for (p in c(1, 4)) {
    expect_match(attr(pscalemix(100, Inf, short_tailed, sigma = half(p)), "msg"), "relative error")
  }
  far <- vapply(c(-1e8, -1e308), function(h) pmvt(upper = h, corr = half(2), log.p = TRUE), 0)
  expect_close(far[1] - far[2], 300 * log(10), 1e-10)
})

test_that("a drift far beyond the noise leaves the scale's own probability", {
  for (variance in c(1e-20, 1e-300)) {
    result <- pmvt(-1, 1:4, 0.5, 3, sigma = variance * half(4))
    expect_close(c(result), pchisq(3 / 4, 3, lower.tail = FALSE), 1e-3)
  }
})

test_that("independent blocks factor out, at any dimension", {
  skip_on_cran()
  blocks <- diag(400) %x% half(3)
  expect_close(c(pmvnorm(upper = 0, corr = blocks, log.p = TRUE)), 400 * log(1 / 4))
  expect_close(c(pmvt(upper = 0, df = 3, sigma = diag(20))), 2^-20, 1e-9, floor = 0)
  expect_covered(pmvnorm(upper = 0, corr = diag(2) %x% half(5)), 1 / 36, 1e-3)
  expect_covered(pmvnorm(upper = 0, corr = half(1100)), 1 / 1101, 0.01)
})

test_that("Miwa and TVPACK get their precision", {
  withr::local_seed(1)
  for (p in c(3, 4, 5, 6, 7)) {
    box <- random_rectangle(p, 1)
    truth <- exp(log_one_factor(box$lower, box$upper, box$loadings))
    ours <- pmvnorm(box$lower, box$upper, corr = one_factor(box$loadings), algorithm = Miwa())
    expect_lte(abs(ours - truth), min(1e-8, attr(ours, "error")))
  }
  expect_close(c(pmvnorm(upper = 0, corr = half(9), algorithm = "Miwa")), 0.1, 1e-8)
  expect_close(c(pmvt(upper = 0, corr = half(3), algorithm = TVPACK(1e-12))), 0.25, 1e-12)
  missed <- pmvnorm(upper = 0, corr = half(9), abseps = 1e-9, maxpts = 1000)
  expect_identical(attr(missed, "msg"), "Completion with error > abseps")
  expect_lt(
    attr(pmvnorm(upper = 0, corr = half(9), releps = 1e-4, abseps = 0, maxpts = 1e8), "error"), 1e-5
  )
})

test_that("a mixture's probability is the share of its draws", {
  withr::local_seed(1)
  for (case in conforming_laws()) {
    for (p in c(2, 5)) {
      sigma <- random_sigma(p)
      x <- rscalemix(4e4, case$law, seq_len(p), sigma, 0.5, -0.3)
      inside <- colSums(t(x) > seq_len(p) - 2 & t(x) < seq_len(p) + 1.5) == p
      ours <- pscalemix(seq_len(p) - 2, seq_len(p) + 1.5, case$law, seq_len(p), sigma, 0.5, -0.3)
      expect_lt(abs(z_score(inside, ours)), 4)
    }
  }
  expect_close(c(pscalemix(100, Inf, mix_laplace(), log.p = TRUE)), -100 * sqrt(2) - log(2))
})

test_that("arguments, recycling and attributes are mvtnorm's", {
  skip_if_not_installed("mvtnorm")
  withr::local_seed(1)
  lopsided <- replace(diag(5), lower.tri(diag(5)), 0.5)
  calls <- list(
    quote(pmvnorm(-1, 3, 1:5 / 5, half(5))), quote(pmvnorm(upper = c(1, 2), mean = 0:1)),
    quote(pmvnorm(c(-1, 0), Inf, rep(0.5, 4), sigma = random_sigma(4), keepAttr = FALSE)),
    quote(pmvt(-1, 3, rep(0.5, 5), 4, lopsided, maxpts = 1e5, abseps = 1e-4)),
    quote(pmvt(-1, 3, 1:3, 4, sigma = random_sigma(3), type = "shifted")),
    quote(pmvt(-1, 3, 1:3, 4, sigma = random_sigma(3))), quote(pmvt(-1, 3, 1:3, 0, half(3))),
    quote(pmvnorm(upper = 1:3, corr = half(3), algorithm = mvtnorm::TVPACK())),
    quote(pmvnorm(upper = 1:4, corr = half(4), algorithm = mvtnorm::Miwa))
  )
  for (call in calls) {
    ours <- eval(call)
    call[[1]] <- getExportedValue("mvtnorm", as.character(call[[1]]))
    theirs <- eval(call)
    expect_close(c(ours), c(theirs), 1e-3)
    expect_identical(names(attributes(ours)), names(attributes(theirs)))
  }
  expect_true(pmvnorm(upper = 3, sigma = 1) == pnorm(3))
  expect_true(pmvt(upper = 3, df = 3, sigma = 1) == pt(3, 3))
  expect_close(c(pmvt(0, 1, 0.5, df = 10)), diff(pt(0:1, 10, 0.5)), 1e-11)
  expect_close(c(pmvnorm(upper = matrix(1:3), mean = matrix(3:1), sigma = 4)), pnorm(1:3, 3:1, 2))
})

test_that("multcomp gives the same Tukey and Dunnett results on our functions", {
  skip_on_cran()
  skip_if_not_installed("multcomp")
  withr::local_seed(1)
  model <- aov(weight ~ feed, chickwts)
  swapped <- multcomp:::pqglht
  environment(swapped) <- list2env(list(pmvt = pmvt, qmvt = qmvt), parent = environment(swapped))
  for (contrast in c("Tukey", "Dunnett")) {
    test <- multcomp::glht(model, multcomp::mcp(feed = contrast))
    ours <- swapped(test)
    theirs <- multcomp:::pqglht(test)
    expect_close(c(ours$pfunction("adjusted")), c(theirs$pfunction("adjusted")), 2e-3)
    expect_close(c(ours$qfunction(0.95)), c(theirs$qfunction(0.95)), 5e-3, floor = 100)
  }
})

test_that("bad limits and matrices are named", {
  expect_refused(pmvnorm(c(0, 2), 1), "`lower` must not exceed `upper`.*variable 2")
  expect_refused(pmvnorm(upper = c(1, NA)), "`upper` must not have NA")
  expect_refused(pmvnorm(upper = 1:3, corr = half(2)), "`upper` has length 3, but `corr` is 2 x 2")
  expect_refused(
    pmvnorm(upper = 1, corr = 2 * half(2)), "`corr` must be a correlation", "covariance"
  )
  expect_warning(pmvnorm(upper = 1, corr = equicorrelation(3, -0.6)), "`corr`.*eigenvalue")
  expect_refused(pmvnorm(upper = 1, sigma = matrix(c(1, 0, 0.5, 1), 2)), "symmetric", "covariance")
  expect_refused(pmvnorm(upper = 1, algorithm = list()), "`algorithm`")
  expect_refused(pmvnorm(upper = 1, abseps = -1), "`abseps`")
  expect_refused(pmvnorm(upper = 1, tolerance = 1), "`tolerance`")
  expect_refused(pmvt(upper = 1, df = -1), "`df`")
  expect_warning(pmvnorm(upper = 1, corr = 1, sigma = 2), class = "scalemix_warning_ignored")
})

test_that("a skew that carries far scales into the region is counted, within the stated error", {
  loadings <- rep(c(0.5, -0.3), 5)
  # Given W the skew is a shift, and the mean over W is taken in its logit.
  logits <- seq(-20, 20, by = 0.25)
  at_scale <- function(w) exp(log_one_factor(-Inf, -0.3 / w - 0.2 + 0.1 * w, loadings))
  for (law in list(mix_slash(2.5), mix_lognormal(1))) {
    scales <- quantile(law, plogis(logits))
    expected <- sum(0.25 * dlogis(logits) * vapply(scales, at_scale, 0))
    found <- pscalemix(-Inf, -0.3, law, 0, one_factor(loadings), 0.2, -0.1)
    expect_lt(abs(found - expected), attr(found, "error"))
    expect_lt(attr(found, "error"), 2e-3 * expected)
  }
})

test_that("a nearly singular matrix does not hide the scales that reach a region", {
  skip_on_cran()
  chosen <- c(5, 1, 7, 2, 6, 4)
  tight <- matrix(0, 5, 5)
  tight[lower.tri(tight)] <- c(-0.26, 0.135, 0.631, 0.149, -0.088, -0.135, -0.158, -0.574, 0.621, 0)
  cases <- list(
    list(
      corr = cor(longley)[chosen, chosen], ncp = c(-0.3, 1, -0.3, 1.5, 1.2, 0.5),
      lower = c(-Inf, 1.1, -Inf, -1.5, -Inf, -Inf), upper = c(-1.1, Inf, -0.2, Inf, 1.8, -0.6)
    ),
    list(
      corr = diag(5) + tight + t(tight), ncp = c(-5.5, -1.7, -1.6, -0.2, 4.4),
      lower = c(-1.6, -Inf, 0.8, -0.2, -Inf), upper = c(8.4, 11, Inf, Inf, 1.3)
    )
  )
  # The mean of normal probabilities over a grid of the t's scale.
  w <- exp(seq(-2, 12, by = 0.1))
  weights <- dgamma(1 / w^2, 2, 2, log = TRUE) + log(0.2 / w^2)
  for (case in cases) {
    given <- with(case, pmvnorm(outer(1 / w, lower), outer(1 / w, upper), ncp, corr, log.p = TRUE))
    found <- with(case, pmvt(lower, upper, ncp, 4, corr, log.p = TRUE))
    expect_lt(abs(found - log_sum(given + weights)), 0.01)
    expect_identical(attr(found, "msg"), "Normal Completion")
  }
})

test_that("the error of a tiny sampled probability covers it 99 times in 100", {
  loadings <- c(0.9, -0.8, 0.7, 0.95)
  upper <- withr::with_seed(1, matrix(rnorm(2400, -2, 1.5), 600))
  found <- pmvnorm(upper = upper, corr = one_factor(loadings), log.p = TRUE)
  exact <- apply(upper, 1, log_one_factor, lower = -Inf, loadings = loadings)
  expect_gt(mean(abs(found - exact) <= attr(found, "error") + 1e-10), 0.99)
})

test_that("the fewest points still give a large probability to 1%", {
  skip_on_cran()
  sigma <- exp(-as.matrix(dist(expand.grid(1:23, 1:23))) / 3)
  few <- pmvnorm(upper = 3, sigma = sigma, maxpts = 50)
  # The sum over exits, which takes 40 times as long, would give another value than more points do.
  expect_identical(few, pmvnorm(upper = 3, sigma = sigma, maxpts = 100))
  expect_close(c(few), c(pmvnorm(upper = 3, sigma = sigma)), 0.01, floor = 0)
})

test_that("an enormous skew gives the log probability of the likeliest scale", {
  skip_on_cran()
  # With x = skew W^2, the t's and the corner's exponents are both in proportion to the skew.
  corner <- sum(solve(equicorrelation(3, 0.5)))
  rate <- optimize(function(x) (4 + corner * (x - 1)^2) / (2 * x), c(1, 9), tol = 1e-9)$objective
  for (skew in 10^c(12, 16, 30, 100)) {
    found <- pscalemix(-Inf, 1, mix_t(4), 0, equicorrelation(3, 0.5), skew = skew, log.p = TRUE)
    expect_close(c(found), -rate * skew, 1e-9)
  }
})
