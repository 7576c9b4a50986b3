contaminated <- function(x) 0.9 * dnorm(x) + 0.1 * dnorm(x, 0, 3)
gap_density <- function(w) 0.7 * dunif(w, 0.5, 1) + 0.3 * dunif(w, 4, 5)

test_that("\"shift\" sees beyond an atom and a gap, at any number of nodes", {
  skip_on_cran()
  steps <- mix_custom(function(u) ifelse(u < 0.9, 1, 3))
  gap <- mix_custom(log_density = function(w) log(gap_density(w)))
  for (nodes in c(1, 2, 32, 10000)) {
    count <- if (nodes > 32) 2 else 1000
    expect_close(exp(shift_grid(steps, 6, nodes, count)), rep(0.001799704, count), 1e-6, floor = 0)
    expect_close(mean(exp(shift_grid(gap, 2, nodes, count))), 0.03779232, 1e-6, floor = 0)
  }
})

test_that("random mixtures of pieces have the right density by every quadrature", {
  skip_on_cran()
  withr::local_seed(1)
  for (trial in 1:25) {
    case <- random_pieced_law()
    for (w in quantile(case$law, c(0.001, 0.5, 0.9999)) * c(0.5, 1, 3)) {
      p <- sample(c(1, 2, 5, 40), 1)
      drift <- c(runif(1, -2, 2), runif(1, -0.3, 0.3) / w) * rbinom(2, 1, 0.3) / sqrt(p)
      x <- w * (drift[1] + rnorm(p)) + w^2 * drift[2]
      truth <- pieced_log_density(case, x, drift[1], drift[2])
      error <- function(...) shift_grid(case$law, x, ..., drift[1], drift[2]) - truth
      integral <- dscalemix(x, case$law, ncp = drift[1], skew = drift[2], log = TRUE)
      expect_close(integral, truth, 1e-9)
      expect_lt(max(abs(error(32, 10))), 1e-4)
      expect_close(mean(exp(error(sample(3, 1), 600))), 1, 1e-5)
    }
  }
})

test_that("standard errors of \"shift\" cover the truth for laws in pieces", {
  skip_on_cran()
  withr::local_seed(1)
  for (case in conforming_laws()[c("gap", "censored", "three_kinds", "spike", "steps")]) {
    x <- matrix(seq(0.1, 9, length.out = 20))
    truth <- vapply(x, pieced_log_density, 0, case = case)
    for (nodes in c(3, 32)) {
      values <- dscalemix(
        x[rep(1:20, 10), , drop = FALSE], case$law,
        method = "shift", nodes = nodes, log = TRUE, se = TRUE
      )
      expect_gt(mean(abs(values - truth) <= 2.5 * attr(values, "se")), 0.92)
    }
  }
})

test_that("a law of many pieces, such as a sample's own, is unbiased and close", {
  skip_on_cran()
  sorted <- sort(precip) / 30 + seq_along(precip) / 1e4
  pieces <- Map(beta_piece, sorted[-70], sorted[-1])
  case <- pieced_law(rep(1 / 69, 69), pieces, "quantile")
  own <- mix_custom(function(u) quantile(sorted, u, names = FALSE))
  for (x in list(0.2, c(3, 4), rep(1, 30), 20)) {
    truth <- pieced_log_density(case, x)
    for (law in list(case$law, own)) {
      expect_close(dscalemix(x, law, log = TRUE), truth, 1e-9)
      expect_lt(max(abs(shift_grid(law, x, 32, 10) - truth)), 1e-3)
      expect_close(mean(exp(shift_grid(law, x, 1, 400) - truth)), 1, 1e-5)
    }
  }
})

test_that("\"shift\" reaches a shoulder that lies far below a narrow peak", {
  skip_on_cran()
  density <- function(w) dt(log(w) / 0.002, 3) / (0.002 * w)
  case <- list(density = density, marks = 1)
  law <- mix_custom(log_density = function(w) log(density(w)))
  for (x in list(1, 4, c(0.1, 0))) {
    error <- shift_grid(law, x, 32, 200) - pieced_log_density(case, x)
    expect_close(mean(exp(error)), 1, 1e-7)
  }
})

test_that("narrow pieces, gaps and edges that a coarse grid would miss are found", {
  cases <- list(
    pieced_law(c(0.999, 0.001), list(beta_piece(0.5, 1), beta_piece(4.001, 4.01))),
    pieced_law(c(0.5, 0.5), list(beta_piece(1, 1.52), beta_piece(1.54, 2.5))),
    pieced_law(1, list(beta_piece(0.5549, 1.2443, 2.2864, 1.1557))),
    pieced_law(c(0.8, 0.2), list(lognormal_piece(0.256, 0.1045), beta_piece(5.1, 13.871))),
    pieced_law(c(0.5, 0.5), list(beta_piece(0.5, 0.8), beta_piece(1, 2, 0.9, 2)))
  )
  for (case in cases) {
    for (x in c(0.3, 7)) expect_close(
      dscalemix(x, case$law, log = TRUE), pieced_log_density(case, x), 1e-9
    )
  }
})

test_that("a discrete law is the sum over its atoms", {
  law <- mix_discrete(c(3, 1, 3, 7), c(0.04, 0.9, 0.06, 0))
  expect_identical(law, mix_discrete(c(1L, 3L), c(0.9, 0.1)))
  x <- matrix(c(0, 1, 6, 50))
  for (method in c("auto", "exact", "integrate", "shift")) {
    values <- dscalemix(x, law, method = method, nodes = 1, se = TRUE)
    expect_close(c(values), contaminated(c(x)), 1e-13, floor = 0)
    expect_identical(attr(values, "se"), numeric(4))
  }
  expect_close(dscalemix(1e5, law, log = TRUE), log(0.1) + dnorm(1e5, 0, 3, log = TRUE))
  expect_close(
    dscalemix(2, law, ncp = 1, skew = -0.5, method = "exact"),
    sum(c(0.9, 0.1) * dnorm(2, c(0.5, -1.5), c(1, 3)))
  )
  tenths <- mix_discrete(1:3, c(0.7, 0.1, 0.2))
  expect_identical(quantile(tenths, c(0, 0.7, 0.71, 0.8, 1), names = FALSE), c(1, 1, 2, 2, 3))
  expect_output(print(law), "discrete \\(2 values\\).*3 +0.1")
  shares <- prop.table(table(c(1, 1, 1, 2)))
  expect_identical(mix_discrete(1:2, shares), mix_discrete(1:2, c(0.75, 0.25)))
})

test_that("bad values and probabilities are named", {
  expect_refused(mix_discrete(1:3, c(0.5, 0.5)), "`probs` has length 2, but `values` has length 3")
  expect_refused(mix_discrete(0:1, c(0.5, 0.5)), "`values` must be from.*\\[1\\] is 0")
  expect_refused(mix_discrete(1:2, c(1.5, -0.5)), "`probs` must be zero or more")
  expect_refused(mix_discrete(1:2, c(9, 1)), "`probs` must sum to 1, not 10")
  expect_refused(mix_discrete(c(1, NA), c(0.5, 0.5)), "`values` must be finite")
  expect_refused(mix_discrete(numeric(), numeric()), "`values`")
})

test_that("a rare atom counts in a probability, and in its error", {
  skip_on_cran()
  rare <- 1 - (1 - 1e-6)
  laws <- list(
    mix_custom(function(u) ifelse(u < 1 - 1e-6, 1, 30)), mix_discrete(c(1, 30), c(1 - rare, rare))
  )
  limits <- rbind(c(8, Inf), c(-6, 6), c(-Inf, 1), c(-4.5, 4.5))
  cases <- expand.grid(p = c(1, 2, 3, 5, 8), row = 1:4, complement = c(FALSE, TRUE))
  for (case in split(cases, seq_len(nrow(cases)))) {
    loadings <- rep(0.6, case$p)
    ends <- limits[case$row, ]
    each <- vapply(c(1, 30), function(w) {
      log_one_factor(ends[1] / w, ends[2] / w, loadings, complement = case$complement)
    }, 0)
    truth <- sum(c(1 - rare, rare) * exp(each))
    for (law in laws) {
      sigma <- one_factor(loadings)
      ours <- pscalemix(ends[1], ends[2], law, sigma = sigma, complement = case$complement)
      expect_lte(abs(ours - truth), attr(ours, "error"))
      expect_close(c(ours), truth, if (case$p <= 3) 1e-8 else 0.01, floor = 0)
    }
  }
})

test_that("probabilities under laws in pieces are within their errors", {
  skip_on_cran()
  laws <- conforming_laws()[c("gap", "three_kinds", "spike")]
  laws$remote <- pieced_law(c(1 - 1e-5, 1e-5), list(beta_piece(0.5, 1), beta_piece(20, 30)))
  for (case in laws) {
    for (p in c(2, 6)) {
      for (lower in c(-1, 12)) {
        given <- Vectorize(function(w) {
          exp(log_one_factor(lower / w, Inf, rep(0.7, p), factor = seq(-9, 30, by = 0.1)))
        })
        ours <- pscalemix(lower, Inf, case$law, sigma = one_factor(rep(0.7, p)))
        truth <- c(ours) * expect_over(case, function(w) given(w) / c(ours))
        expect_lte(abs(ours - truth), attr(ours, "error") + 1e-10 * truth)
        expect_close(c(ours), truth, 0.01, floor = 0)
      }
    }
  }
})

test_that("a picture has a law's gaps, atoms and tails", {
  height <- function(picture, w) approx(picture$curve, xout = w, ties = "ordered")$y
  gap <- law_picture(mix_custom(log_density = function(w) log(gap_density(w))), 1)
  w <- c(0.6, 0.99, 1.01, 2.5, 3.99, 4.01, 4.9)
  expect_close(height(gap, w), gap_density(w), 1e-4)
  expect_true(gap$xlim[1] <= 0.5 && gap$xlim[2] >= 5)
  censored <- law_picture(mix_custom(function(u) pmax(1, qlnorm(u))), 1)
  expect_close(unlist(censored$atoms), c(1, 0.5))
  expect_close(height(censored, c(1.1, 3)), dlnorm(c(1.1, 3)), 1e-4)
  heavy <- law_picture(mix_t(0.2), 1)
  expect_true(heavy$is_log)
  expect_close(height(heavy, 1e3), 0.4e-6 * dchisq(0.2e-6, 0.2), 1e-4)
  expect_false(law_picture(mix_t(1), 5)$is_log)
  withr::local_pdf(NULL)
  extremes <- list(mix_t(1e-3), mix_t(1e30), mix_slash(1e6), mix_discrete(c(1e-9, 1e9), 1:2 / 3))
  for (law in extremes) expect_silent(plot(law, strata = 3))
  plot(mix_t(0.2), xlim = c(0, 10))
  expect_false(par("xlog"))
})

test_that("a bounded law's density stays finite however far out the row is", {
  laws <- list(
    mix_custom(function(u) 1 + 3 * u), mix_custom(log_density = function(w) dunif(w, 1, 4, TRUE)),
    mix_custom(log_density = function(w) log(gap_density(w * 1.25) * 1.25))
  )
  for (law in laws) {
    for (x in 10^c(6, 8, 12, 15, 100)) {
      for (method in c("auto", "shift")) {
        value <- suppressWarnings(dscalemix(x, law, method = method, log = TRUE))
        expect_close(value, -x^2 / 32, 1e-8)
      }
      expect_close(c(pscalemix(x, Inf, law, log.p = TRUE)), -x^2 / 32, 1e-8)
    }
  }
})

test_that("one bounded piece is as close as several are", {
  case <- pieced_law(1, list(beta_piece(0.1, 5)), "quantile")
  error <- shift_grid(case$law, c(0.4, 0), 32, 2000) - pieced_log_density(case, c(0.4, 0))
  expect_lt(max(abs(error)), 1e-4)
})

test_that("a light tail does not pass for noise in the table", {
  law <- mix_custom(log_density = function(w) dweibull(w, 3, log = TRUE))
  expect_lt(attr(pscalemix(-Inf, 0, law), "error"), 1e-10)
  noisy <- suppressWarnings(mix_custom(function(u) signif(sqrt(qexp(u)), 6)))
  ours <- pscalemix(2, Inf, noisy)
  expect_lte(abs(ours - exp(-2 * sqrt(2)) / 2), attr(ours, "error"))
})

test_that("a staircase of thousands of steps is exact", {
  sample <- withr::with_seed(1, sort(rlnorm(1500, 0, 0.5)))
  law <- expect_silent(mix_custom(function(u) sample[pmax(1, ceiling(u * 1500))]))
  expect_close(c(pscalemix(4, Inf, law)), mean(pnorm(-4 / sample)), 1e-11, floor = 0)
  expect_close(dscalemix(4, law, method = "shift"), mean(dnorm(4, 0, sample)), 1e-11, floor = 0)
  expect_null(law_picture(expect_silent(mix_custom(function(u) 1 + qgeom(u, 0.02))), 1)$curve)
})
