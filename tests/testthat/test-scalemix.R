test_that("mixture draws have the right distance law", {
  sigma <- random_sigma(3)
  for (df in c(0.3, 1.9, 2.1, 50)) {
    x <- withr::with_seed(1, rscalemix(2e4, mix_t(df), 1:3, sigma))
    expect_gt(ks.test(mahalanobis(x, 1:3, sigma) / 3, pf, 3, df)$p.value, 1e-3)
  }
  x <- withr::with_seed(1, rscalemix(2e4, mix_normal(), 1:3, sigma))
  expect_gt(ks.test(mahalanobis(x, 1:3, sigma), pchisq, 3)$p.value, 1e-3)
})

test_that("results depend on the seed, and not on threads or later rows", {
  draw <- function(n) withr::with_seed(5, rscalemix(n, mix_t(3), 1:3, random_sigma(3)))
  estimate <- function(n, method) {
    withr::with_seed(5, dscalemix(returns[1:n, ], mix_t(3), method = method, nodes = 40))
  }
  results <- lapply(1:2, function(threads) {
    withr::local_options(scalemix.threads = threads)
    list(draw(30011), estimate(1859, "mc"), estimate(1859, "rrs"))
  })
  expect_identical(results[[1]], results[[2]])
  expect_identical(draw(45), results[[1]][[1]][1:45, ])
  expect_identical(estimate(45, "rrs"), results[[1]][[3]][1:45])
  expect_false(any(rmvlaplace(9, 0) == rmvlaplace(9, 0)))
})

test_that("\"mc\" and \"rrs\" are unbiased, and \"rrs\" varies less", {
  withr::local_seed(1)
  for (mixing in list(mix_t(1), mix_t(5), mix_laplace())) {
    for (row in list(0.7, c(1, -1, 0.5), rep(1.2, 40))) {
      x <- matrix(row, 2e4, length(row), byrow = TRUE)
      ratios <- sapply(c("mc", "rrs"), function(method) {
        dscalemix(x, mixing, method = method, nodes = 6) / dscalemix(row, mixing)
      })
      expect_lt(max(abs(apply(ratios, 2, z_score))), 4)
      expect_lt(var(ratios[, "rrs"]), var(ratios[, "mc"]))
    }
  }
})

test_that("the product over rows is unbiased, which shared nodes would not be", {
  withr::local_seed(1)
  rows <- 12
  x <- matrix(c(1, 1.3), rows * 2e4, 2, byrow = TRUE)
  for (mixing in list(mix_t(5), mix_laplace())) {
    for (method in c("mc", "rrs")) {
      estimates <- dscalemix(x, mixing, method = method, nodes = 3, log = TRUE)
      errors <- matrix(estimates - dscalemix(x[1, ], mixing, log = TRUE), rows)
      expect_lt(abs(z_score(exp(colSums(errors)))), 4)
      expect_gt(z_score(exp(rows * errors[1, ])), 4)
    }
  }
})

test_that("estimates stay finite in logs in high dimension", {
  skip_on_cran()
  withr::local_seed(1)
  x <- rscalemix(3, mix_t(5), numeric(2000))
  exact <- dmvt(x, df = 5)
  expect_close(dscalemix(x, mix_t(5), method = "rrs", nodes = 2e4, log = TRUE), exact, 1e-5)
  expect_true(all(is.finite(dscalemix(1e6 * x, mix_t(5), method = "mc", log = TRUE))))
})

test_that("the normal needs no estimate", {
  for (method in c("exact", "mc", "rrs")) {
    expect_close(dscalemix(returns, mix_normal(), method = method), dmvnorm(returns))
  }
})

test_that("bad arguments of a mixture are named", {
  for (nodes in list(0, -1, 2.5, NA, Inf, 1:2)) {
    expect_refused(dscalemix(1, mix_t(3), method = "mc", nodes = nodes), "`nodes`")
  }
  expect_refused(dscalemix(1, "t"), "`mixing`")
  expect_refused(rscalemix(1), "`mixing` is missing")
  expect_refused(rscalemix(1, mix_t(3)), "`location` or `sigma`")
  expect_refused(rscalemix(1, mix_t(3), 1:3, diag(2)), "`location`")
  expect_refused(dscalemix(1:2, mix_t(3), c(0, Inf)), "`location`")
})

test_that("`ncp` or `skew` that is named for other places gets one warning in every function", {
  law <- mix_t(9)
  sigma <- matrix(c(1, 0.5, 0.5, 1), 2, dimnames = list(c("a", "b"), c("a", "b")))
  calls <- list(
    function(...) rscalemix(1, law, sigma = sigma, ...),
    function(...) dscalemix(1:2, law, sigma = sigma, ...),
    function(...) loglik_scalemix(diag(2), law, 1:2, sigma, ...),
    function(...) score_scalemix(diag(2), law, 1:2, sigma, ...),
    function(...) pscalemix(upper = 1, mixing = law, sigma = sigma, ...),
    function(...) qscalemix(0.9, law, sigma = sigma, ...),
    function(...) mv_moments(law, sigma = sigma, ...),
    function(...) mv_conditional(c(a = 0, b = 0), sigma, 1, 0.5, mixing = law, ...)
  )
  for (call in calls) {
    expect_match(capture_warnings(call(skew = c(b = 0.1))), "applies to all.*0 for none")
    expect_length(capture_warnings(call(ncp = c(b = 0.1, a = 0))), 1)
    expect_silent(call(skew = c(skew = 0.1), ncp = c(a = 0.1, b = 0)))
  }
  expect_named(mv_moments(law, 1:2, skew = c(skew = 0.1))$mean, NULL)
})
