test_that("\"exact\" and \"integrate\" match high-precision quadrature", {
  skip_on_cran()
  cases <- read_reference("mixtures.csv")
  for (method in c("auto", "integrate")) {
    ours <- mapply(function(law, p, x1, x2, ncp, skew) {
      pad <- function(...) c(..., numeric(p))[seq_len(p)]
      dscalemix(
        pad(x1, x2), law_from_name(law),
        ncp = pad(ncp, ncp / 2), skew = pad(skew), method = method, log = TRUE
      )
    }, cases$law, cases$p, cases$x1, cases$x2, cases$ncp, cases$skew)
    expect_close(unname(ours), cases$log_density, 1e-13, floor = 1e4)
  }
})

test_that("the non-central t is dt's", {
  expect_close(dmvt(1.5, 2, df = 4, type = "Kshirsagar"), -1.1692804002, 1e-10)
  x <- c(-1, 0, 0.4, 3, 9)
  for (df in c(1, 4.5, 30)) {
    expect_close(dmvt(matrix(x), 1.2, 1, df, FALSE, "Kshirsagar"), dt(x, df, 1.2), 1e-10)
  }
  expect_identical(dmvt(1:2, 2:1, df = Inf, type = "Kshirsagar"), dmvnorm(1:2, 2:1, log = TRUE))
  expect_close(dscalemix(1:2, mix_normal(), ncp = 2:1, skew = c(0, 3)), dmvnorm(1:2, c(2, 4)))
})

test_that("\"shift\" is within 1e-5 from the 1% to the 99.99% distance", {
  skip_on_cran()
  withr::local_seed(1)
  for (law in c("t 1", "t 5", "laplace", "lognormal 0.3", "lognormal 1.5", "gig 0.5 0.01 0.01")) {
    for (p in c(1, 2, 3, 10, 100, 1000)) {
      for (drift in list(c(0, 0), c(2, 0), c(0, 0.5), c(1, -0.5))) {
        expect_lt(max(shift_errors(law_from_name(law), p, drift[1], drift[2])), 1e-5)
      }
    }
  }
})

test_that("\"shift\" is unbiased and finite with few nodes, in and out of that range", {
  skip_on_cran()
  withr::local_seed(1)
  cases <- list(
    list(mix_t(5), c(1, 2)), list(mix_t(0.1), 3), list(mix_t(3), c(0, 0)),
    list(mix_t(3), c(1e6, 0)),
    list(mix_laplace(), 0), list(mix_laplace(), c(1e-9, 0)), list(mix_laplace(), c(1e6, 1)),
    list(mix_slash(1), numeric(50)), list(mix_lognormal(1), rep(1e6, 100)),
    list(mix_custom(log_density = two_peaks), 0.35)
  )
  for (case in cases) {
    truth <- dscalemix(case[[2]], case[[1]], log = TRUE)
    for (nodes in 1:4) {
      x <- repeat_row(case[[2]], 4000)
      estimates <- dscalemix(x, case[[1]], method = "shift", nodes = nodes, log = TRUE)
      expect_true(all(is.finite(estimates)))
      expect_lt(abs(z_score(exp(estimates - truth))), 4.5)
    }
  }
})

test_that("extreme rows and parameters keep the methods in agreement", {
  withr::local_seed(1)
  for (law in list(mix_t(0.1), mix_t(1e12), mix_laplace(), mix_gig(3, 1e-8, 1e8), mix_slash(0.5))) {
    x <- cbind(c(1e-200, 1e-12, 1e6, 1e100), 0, 0)
    exact <- dscalemix(x, law, log = TRUE)
    suppressWarnings({
      expect_close(dscalemix(x, law, method = "integrate", log = TRUE), exact, 1e-10)
      expect_close(dscalemix(x, law, method = "shift", nodes = 400, log = TRUE), exact, 1e-4)
    })
  }
  for (method in c("auto", "integrate", "shift", "rrs", "mc")) {
    x <- rbind(0, c(NA, 1), c(Inf, 1))
    expect_identical(dscalemix(x, mix_laplace(), method = method), c(Inf, NA, 0))
  }
})

test_that("both peaks count where ncp and skew pull against each other", {
  conditional <- function(w) dnorm(8, 30 * w - 5 * w^2, w) * 2 * w * dexp(w^2) * 1e3
  edges <- c(0, 0.2, 0.4, 5, 6.5, Inf)
  parts <- mapply(
    function(a, b) integrate(conditional, a, b, rel.tol = 1e-12)$value, edges[-6], edges[-1]
  )
  expect_close(
    dscalemix(8, mix_laplace(), ncp = 30, skew = -5, log = TRUE), log(sum(parts) / 1e3), 1e-10
  )
  law <- mix_lognormal(2)
  shifted <- dscalemix(repeat_row(8, 50), law, ncp = 30, skew = -5, method = "shift", log = TRUE)
  expect_close(shifted, rep(dscalemix(8, law, ncp = 30, skew = -5, log = TRUE), 50), 1e-5)
})

test_that("standard errors cover the truth, and leave the estimates as they were", {
  skip_on_cran()
  withr::local_seed(1)
  x <- rscalemix(3000, mix_t(5), numeric(3))
  for (log in c(FALSE, TRUE)) {
    truth <- dmvt(x, df = 5, log = log)
    for (plan in list(c("shift", 6), c("shift", 32), c("rrs", 100), c("mc", 30), c("mc", 500))) {
      estimate <- function(se) {
        withr::with_seed(
          2,
          dscalemix(x, mix_t(5), numeric(3), diag(3), 0, 0, plan[1], as.numeric(plan[2]), log, se)
        )
      }
      values <- estimate(TRUE)
      expect_identical(as.vector(values), estimate(FALSE))
      misses <- abs(values - truth) / attr(values, "se")
      expect_gt(mean(misses < 2), 0.92)
      expect_gt(mean(misses > 0.5), 0.3)
    }
  }
  expect_identical(attr(dscalemix(rbind(1, NA), mix_t(5), se = TRUE), "se"), c(0, NA))
})

test_that("a peak too narrow for doubles comes with a warning", {
  expect_warning(dscalemix(1e40, mix_slash(2), skew = 0.5), class = "scalemix_warning_accuracy")
})

test_that("memory does not grow with rows times nodes", {
  skip_on_cran()
  expect_lt(peak_megabytes(dscalemix(returns, mix_t(3), method = "shift", nodes = 3000)), 1)
})
