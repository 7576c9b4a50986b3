levels <- c(1e-10, 1e-7, 2e-6, 1e-3, 0.02, 0.3, 0.5, 0.8, 0.999, 1 - 2e-6, 1 - 1e-10)

# The relative error of the smaller tail, where `tail(q, is_lower)` is a probability.
tail_errors <- function(tail, q, p) abs(mapply(tail, q, p < 0.5) / pmin(p, 1 - p) - 1)

test_that("one variable's quantile inverts its distribution function, for every law", {
  skip_on_cran()
  laws <- conforming_laws()
  for (name in names(laws)) {
    mean <- mean_over(laws[[name]])
    # Their tables end at 1e-14, where the probabilities that made them have few digits left.
    is_by_quantile <- identical(laws[[name]]$law$given, "quantile")
    p <- if (is_by_quantile) levels[pmin(levels, 1 - levels) > 1e-4] else levels
    for (drift in list(c(0, 0), c(0.7, 0), c(-0.5, 0.3))) {
      tail <- function(q, is_lower) {
        mean(function(w) pnorm((q - 1) / w, drift[1] + drift[2] * w, 2, is_lower))
      }
      q <- qscalemix(p, laws[[name]]$law, 1, 4, drift[1], drift[2])
      # Far out along a skew, the integrand is a step that the plain panels do not resolve.
      is_resolved <- drift[2] * q < 300
      expect_lt(max(tail_errors(tail, q, p)[is_resolved]), 1e-9, label = name)
    }
  }
})

test_that("pscalemix() returns the probability of one variable's quantile", {
  p <- c(10^-(10:1), 0.5, 1 - 10^-(1:10))
  for (law in list(mix_t(3), mix_laplace(), mix_slash(2), mix_lognormal(1), mix_gig(-0.5, 1, 1))) {
    model <- list(law, 1, 4, -0.5, 0.3)
    tail <- function(q, is_lower) do.call(pscalemix, c(-Inf, q, model, complement = !is_lower))
    expect_lt(max(tail_errors(tail, do.call(qscalemix, c(list(p), model)), p)), 1e-9)
  }
})

test_that("quantiles agree with R's own, in each tail", {
  for (df in c(0.3, 1, 4.5, 200)) {
    by_r <- function(q, is_lower) pt(q, df, lower.tail = is_lower)
    expect_lt(max(tail_errors(by_r, qscalemix(levels, mix_t(df)), levels)), 1e-9)
    upper <- qscalemix(levels, mix_t(df), tail = "upper")
    expect_lt(max(tail_errors(by_r, -upper, levels)), 1e-9)
    within <- function(q, is_lower) pf(q^2, 1, df, lower.tail = is_lower)
    expect_lt(max(tail_errors(within, qscalemix(levels, mix_t(df), tail = "both"), levels)), 1e-9)
  }
  expect_close(qscalemix(levels, mix_normal(), 1, 4, 0.5, 0.25), qnorm(levels, 1.75, 2))
  expect_close(qscalemix(1:9 / 10, mix_t(6), ncp = 1.5), qt(1:9 / 10, 6, 1.5), 1e-9)
  expect_close(qscalemix(10^-(1:30 * 10), mix_laplace(), 0, 2), log(2 * 10^-(1:30 * 10)), 1e-10)
  expect_close(qscalemix(0.9, mix_normal(), 3, tail = "both"), sqrt(qchisq(0.9, 1, 9)), 1e-9)
})

test_that("a narrow band away from the location keeps its digits", {
  p <- 10^-c(8, 10, 30)
  expect_close(qscalemix(p, mix_t(3), 2, tail = "both"), p / (2 * dt(2, 3)), 1e-9, floor = 0)
  p <- 10^-c(10, 20, 300)
  both <- qscalemix(p, mix_t(3), 1:2, diag(2), tail = "both")
  expect_close(both, sqrt(p / dmvt(1:2, df = 3, log = FALSE)) / 2, 1e-5, floor = 0)
})

test_that("far along a skew, the tail is that of W beyond a root, averaged over the normal", {
  z <- seq(-12, 12, by = 0.02)
  beyond <- function(q) 0.02 * sum(dnorm(z) * pchisq(2 / (sqrt(z^2 + 2 * q) - z)^2, 2))
  p <- 10^-(2:10)
  expect_close(vapply(qscalemix(p, mix_t(2), skew = 0.5, tail = "upper"), beyond, 0), p, 1e-9, 0)
})

test_that("quantiles follow any scale and location", {
  standard <- qscalemix(levels, mix_t(3), 0, 1, 0.5, -0.2)
  for (unit in c(1e-120, 1e-7, 1e120)) {
    scaled <- qscalemix(levels, mix_t(3), 0, unit^2, 0.5 * unit, -0.2 * unit)
    expect_close(scaled / unit, standard, 1e-9)
    in_law <- qscalemix(levels, mix_gig(-1.5, 3 * sqrt(unit), 0))
    expect_close(in_law / unit^0.25, qt(levels, 3), 1e-9)
  }
  expect_identical(qscalemix(levels, mix_t(3), 1e6, 1, 0.5, -0.2), 1e6 + standard)
  sigma <- equicorrelation(5, 0.4)
  joint <- qscalemix(c(0.01, 0.9), mix_laplace(), 0, sigma, skew = 0.2)
  for (unit in c(1e-6, 1e6)) {
    expect_no_warning(
      scaled <- qscalemix(c(0.01, 0.9), mix_laplace(), 0, unit^2 * sigma, skew = 0.2 * unit)
    )
    expect_close(scaled / unit, joint, 1e-3)
  }
})

test_that("a long vector gives what its elements give alone, in order, on any threads", {
  skip_on_cran()
  p <- sort(c(plogis(seq(-23, 23, length.out = 3000)), 0.5 + 1e-13 * 1:20))
  # The last has a pole at its location.
  laws <- list(mix_t(2.5), mix_laplace(), mix_discrete(c(1, 50), c(0.9, 0.1)), mix_gig(0.2, 0, 1))
  for (law in laws) {
    on_threads <- function(threads, p) {
      withr::with_options(list(scalemix.threads = threads), qscalemix(p, law, ncp = 0.4))
    }
    all <- on_threads(2, p)
    expect_false(is.unsorted(all))
    expect_identical(on_threads(1, rev(p)), rev(all))
    some <- seq(1, length(p), by = 61)
    expect_close(all[some], vapply(p[some], on_threads, 0, threads = 1), 1e-9, floor = 0.01)
  }
})

test_that("equicoordinate quantiles give their probability, for every law", {
  skip_on_cran()
  p <- c(0.01, 0.95)
  laws <- conforming_laws()
  for (name in names(laws)) {
    mean <- mean_over(laws[[name]])
    # Uncorrelated variables are independent given W.
    inside <- function(q, at, tail) {
      low <- c(lower = -Inf, upper = q, both = -q)[[tail]]
      high <- if (tail == "upper") Inf else q
      cdf <- function(limit, w, k) pnorm((limit - at[k]) / w, 0.3 - 0.1 * w, sqrt(k))
      each <- function(w) lapply(seq_along(at), function(k) cdf(high, w, k) - cdf(low, w, k))
      mean(function(w) Reduce(`*`, each(w)))
    }
    for (tail in c("lower", "upper", "both")) {
      q <- qscalemix(p, laws[[name]]$law, c(0, 1), diag(1:2), 0.3, -0.1, tail)
      expect_close(vapply(q, inside, 0, c(0, 1), tail), p, 1e-8, floor = 0)
    }
  }
})

test_that("sampled quantiles meet their tolerance, or say that they do not", {
  skip_on_cran()
  sigma <- equicorrelation(5, 0.5)
  p <- c(1e-4, 0.3, 0.95)
  # Given W and a common factor, the variables are independent.
  factor <- seq(-9, 9, by = 0.2)
  for (case in conforming_laws()[c("t", "slash", "discrete", "gap")]) {
    mean <- mean_over(case)
    below <- function(q) {
      given <- function(w) pnorm(outer(sqrt(2) * (q / w - 0.3 + 0.1 * w), factor, "-"))^5
      mean(function(w) drop(given(w) %*% dnorm(factor)) * 0.2)
    }
    q <- qscalemix(p, case$law, 0, sigma, 0.3, -0.1)
    expect_close(qnorm(vapply(q, below, 0)) - qnorm(p), numeric(3), 1e-3)
  }
  many <- qscalemix(1:999 / 1000, mix_t(4), 0, sigma)
  expect_false(is.unsorted(many, strictly = TRUE))
  expect_close(many[950], qscalemix(0.95, mix_t(4), 0, sigma), 1e-6)
  expect_close(many[950], qmvt(0.95, df = 4, sigma = sigma)$quantile, 3e-3)
  expect_false(qscalemix(0.95, mix_t(4), 0, sigma, seed = 2) == many[950])
  expect_warning(
    qscalemix(0.9, mix_t(4), 0, random_sigma(8), algorithm = GenzBretz(10, 1e-5)), "maxpts",
    class = "scalemix_warning_accuracy"
  )
})

test_that("ends, missing values, names and shapes are treated as by qnorm()", {
  for (p in list(
    c(a = 0, b = NA, c = 0.2, d = NaN, e = 1), numeric(), NA, 0:1,
    matrix(1:4 / 5, 2, dimnames = list(c("a", "b"), NULL))
  )) {
    expect_equal(qscalemix(p, mix_t(3)), qt(p, 3), tolerance = 1e-9)
    expect_identical(is.nan(qscalemix(p, mix_t(3))), is.nan(qt(p, 3)))
  }
  expect_identical(qscalemix(0:1, mix_t(3), 0, diag(5), tail = "upper"), c(Inf, -Inf))
  expect_identical(qscalemix(0:1, mix_t(3), 2, tail = "both"), c(0, Inf))
  expect_identical(qscalemix(c(1e-9, 1 - 1e-9), mix_t(0.01)), c(-Inf, Inf))
  expect_identical(qscalemix(c(0.1, 0.9), mix_t(3), 2, 0), c(2, 2))
  by_factor <- qscalemix(0.9, mix_t(3), 0L, cov_factor(matrix(4)))
  expect_identical(by_factor, qscalemix(0.9, mix_t(3), 0, 4))
})

test_that("without noise, the quantile is that of the drift", {
  expect_close(qscalemix(1:9 / 10, mix_laplace(), 0, 0, skew = 2), 2 * qexp(1:9 / 10), 1e-8)
  law <- mix_discrete(c(1, 3), c(0.75, 0.25))
  expect_close(qscalemix(c(0.1, 0.7, 0.8), law, 0, 0, ncp = 1), c(1, 1, 3), 1e-8)
})

test_that("bad input is named, and a guessed tail is owned up to", {
  for (p in list(-0.1, 1.1, "a", TRUE, NULL, factor(1))) {
    expect_refused(qscalemix(p, mix_t(3)), "`p`")
  }
  expect_refused(qscalemix(0.5, 3), "`mixing`")
  expect_refused(qscalemix(0.5, mix_t(3), tail = "left"), "`tail`")
  expect_refused(qscalemix(0.5, mix_t(3), diag(3), diag(2)), "`location`")
  expect_refused(qscalemix(0.5, mix_custom(draw = rexp)), "qscalemix", "method")
  expect_warning(
    qscalemix(1e-20, mix_custom(function(u) qlnorm(u))), "table",
    class = "scalemix_warning_accuracy"
  )
})

test_that("a drift that sweeps through both limits leaves a two-sided quantile right", {
  # The noise is nothing beside the skew, so the probability is that of W^2 in an interval.
  squares <- list(function(v) pchisq(5 / v, 5, lower.tail = FALSE), pexp)
  laws <- list(mix_t(5), mix_laplace())
  p <- c(1e-3, 0.01, 1:9 / 10, 0.99)
  for (k in 1:2) {
    for (size in 10^c(6, 7.5, 9, 12)) {
      for (centre in c(0.3, 1, 4)) {
        q <- qscalemix(p, laws[[k]], -centre * size, 1, skew = size, tail = "both.tails") / size
        expect_close(squares[[k]](centre + q) - squares[[k]](pmax(centre - q, 0)), p, 1e-9)
      }
    }
  }
})

test_that("a subnormal probability has its own quantile", {
  p <- c(5e-324, 1e-320, 1e-315, 1e-310, 2e-308, 3e-308)
  expect_close(pnorm(qscalemix(p, mix_normal(), 0, 1), log.p = TRUE), log(p))
  expect_close(pnorm(-qscalemix(p, mix_normal(), 0, 1, tail = "upper"), log.p = TRUE), log(p))
  expect_close(qscalemix(p, mix_laplace(), 0, 1), log(2 * p) / sqrt(2), 1e-9)
})
