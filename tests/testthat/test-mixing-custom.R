test_that("a custom t is the t, from either function, in any dimension", {
  skip_on_cran()
  withr::local_seed(1)
  by_density <- mix_custom(log_density = function(w) log(8 / w^3) + dchisq(4 / w^2, 4, log = TRUE))
  by_quantile <- mix_custom(quantile = function(u) sqrt(4 / qchisq(1 - u, 4)))
  for (p in c(1, 10, 1000)) {
    x <- cbind(sqrt(p * qf(c(0.01, 0.5, 0.9999), p, 4)), matrix(0, 3, p - 1))
    for (law in list(by_density, by_quantile)) {
      expect_close(dscalemix(x, law, log = TRUE) - dmvt(x, df = 4), numeric(3), 1e-9)
      expect_close(
        dscalemix(x, law, method = "shift", log = TRUE) - dmvt(x, df = 4), numeric(3), 1e-5
      )
    }
  }
  expect_close(dscalemix(c(1e6, 0), by_density, log = TRUE), dmvt(c(1e6, 0), df = 4), 1e-10)
  expect_warning(far <- dscalemix(c(1e6, 0), by_quantile, log = TRUE), "extrapolated")
  expect_close(far, dmvt(c(1e6, 0), df = 4), 1e-4)
})

test_that("a quantile function with lower.tail reaches the far tail", {
  law <- mix_custom(function(u, lower.tail = TRUE) sqrt(qexp(u, lower.tail = lower.tail)))
  x <- rbind(c(1e-8, 0), c(300, 0))
  expect_close(expect_silent(dscalemix(x, law, log = TRUE)), dmvlaplace(x, log = TRUE), 1e-9)
  expect_identical(suppressWarnings(dscalemix(c(0, 0, 0), law)), Inf)
})

test_that("a discrete law and a narrow one are tabulated", {
  contaminated <- mix_custom(quantile = function(u) ifelse(u < 0.9, 1, 3))
  x <- matrix(c(0, 1, 8))
  expect_close(
    dscalemix(x, contaminated), c(0.9 * dnorm(x) + 0.1 * dnorm(x, 0, 3)), 1e-9, floor = 0
  )
  narrow <- mix_custom(log_density = function(w) dlnorm(w, 0.123, 1e-4, log = TRUE))
  expected <- dscalemix(x, mix_lognormal(1e-4), sigma = exp(0.246))
  expect_close(dscalemix(x, narrow), expected, 1e-9, floor = 0)
})

test_that("a user's function is called on batches, and only once", {
  calls <- 0
  law <- mix_custom(log_density = function(w) {
    calls <<- calls + 1
    dgamma(w, 3, log = TRUE)
  })
  expect_lt(calls, 20)
  before <- calls
  dscalemix(returns, law, method = "rrs")
  expect_identical(calls, before)
})

test_that("`draw` alone serves drawing and \"mc\", and other methods say what they lack", {
  skip_on_cran()
  withr::local_seed(1)
  law <- mix_custom(draw = function(n) sqrt(5 / rchisq(n, 5)))
  expect_gt(ks.test(rscalemix(1e4, law, 0), pt, 5)$p.value, 1e-3)
  means <- matrix(rnorm(6000), 3000)
  estimates <- dscalemix(means + 1, law, means, method = "mc", nodes = 200, se = TRUE)
  expect_lt(abs(z_score(estimates, dmvt(c(1, 1), df = 5, log = FALSE))), 4)
  expect_close(mean(attr(estimates, "se")) / sd(estimates), 1, 0.06)
  for (method in c("auto", "exact", "shift", "rrs", "integrate")) {
    expect_refused(dscalemix(1, law, method = method), "`quantile` or `log_density`", "method")
  }
  expect_refused(quantile(law), "only `draw`", "method")
})

test_that("a faulty function gets a clear error", {
  refused <- function(pattern, ...) expect_refused(mix_custom(...), pattern, "callback")
  refused("`quantile` failed: oops", quantile = function(u) stop("oops"))
  refused("`quantile` must be vectorised", quantile = function(u) 1)
  refused("`quantile`.*NA", quantile = function(u) ifelse(u > 0.6, NA, u))
  refused("`quantile`.*positive", quantile = qnorm)
  refused("`quantile`.*monotone", quantile = function(u) 1 / u)
  refused("`quantile`.*monotone", quantile = function(u) 1 + u + sin(40 * u) / 20)
  refused("outside `support`", quantile = qexp, support = c(0, 1))
  refused("`log_density` failed", log_density = function(w) if (w > 1) 0 else 1)
  refused("`log_density` must be vectorised", log_density = function(w) "a")
  refused("`log_density`.*NA", log_density = function(w) ifelse(w > 2, NA, -w))
  refused("`log_density`.*NA", log_density = function(w) w * NA)
  refused("integrates to 0.5", log_density = function(w) dnorm(w, log = TRUE))
  refused("integrates to", log_density = dexp)
  refused("integrates to", log_density = function(w) -log(w))
  refused("different laws", quantile = qlnorm, log_density = function(w) -w)
  for (draw in list(function(n) -rexp(n), function(n) 1, function(n) rep(NA, n), stop)) {
    expect_refused(rscalemix(3, mix_custom(draw = draw), 0), "`draw`", "callback")
  }
  expect_refused(mix_custom(), "at least one")
  expect_refused(mix_custom(quantile = 3), "`quantile`")
  expect_refused(mix_custom(qexp, support = c(2, 1)), "`support`")
})

test_that("a noisy function is tabulated with a warning", {
  expect_warning(law <- mix_custom(function(u) signif(sqrt(qexp(u)), 7)), "noisy")
  expect_close(suppressWarnings(dscalemix(1, law)), dmvlaplace(1), 1e-5)
})

test_that("stock densities need no warning, and rare scales count in a standard error", {
  withr::local_seed(1)
  expect_silent(mix_custom(log_density = function(w) dweibull(w, 8, log = TRUE)))
  expect_silent(mix_custom(log_density = function(w) log(dlnorm(w))))
  law <- mix_custom(function(u) ifelse(u < 0.999, 1, 10))
  estimates <- dscalemix(repeat_row(c(5, 1), 200), law, method = "mc", se = TRUE, log = TRUE)
  expect_gt(
    mean(abs(estimates - dscalemix(c(5, 1), law, log = TRUE)) < 2 * attr(estimates, "se")), 0.92
  )
  withr::local_pdf(NULL)
  expect_invisible(plot(law))
  expect_invisible(plot(mix_t(3), ylim = c(0, 2)))
})

test_that("raising n keeps the earlier rows of a law with its own `draw`", {
  draw <- function(n) withr::with_seed(1, rscalemix(n, mix_custom(draw = rexp), 0:1))
  expect_identical(draw(2), draw(3)[1:2, ])
})
