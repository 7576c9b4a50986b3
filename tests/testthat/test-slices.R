slices_of <- function(n, p) array(sapply(seq_len(n), random_sigma, p = p), c(p, p, n))

# A row of results for each slice.
over_slices <- function(sigma, f) {
  do.call(rbind, lapply(seq_len(dim(sigma)[3]), function(i) f(i, as.matrix(sigma[, , i]))))
}

test_that("densities are those of a loop over mvtnorm's", {
  skip_if_not_installed("mvtnorm")
  set.seed(1)
  for (size in list(c(70, 1), c(70, 5), c(1, 3), c(33, 20), c(2, 130))) {
    sigma <- slices_of(size[1], size[2])
    x <- matrix(rnorm(prod(size)), size[1])
    mean <- x[rev(seq_len(size[1])), , drop = FALSE]
    loop <- function(f) c(over_slices(sigma, function(i, own) f(x[i, ], mean[i, ], own)))
    expect_close(dmvnorm(x, mean, sigma), loop(mvtnorm::dmvnorm), 1e-11, floor = 0)
    expect_close(dmvt(x, mean, sigma), loop(mvtnorm::dmvt))
  }
})

test_that("every law, drift and pattern of gaps gives what its own matrix gives", {
  skip_on_cran()
  set.seed(2)
  sigma <- slices_of(40, 3)
  x <- matrix(rnorm(120), 40)
  x[c(3, 7, 47, 87, 50, 90)] <- NA
  x[20, ] <- 0
  x[21, ] <- 1e-150
  drifts <- list(list(), list(skew = c(1, 0, -1)), list(ncp = 1), list(ncp = 1:3, skew = 0.3))
  for (case in conforming_laws()) {
    for (drift in drifts) {
      density <- function(x, sigma) {
        arguments <- c(list(x, case$law, sigma = sigma, log = TRUE, na = "marginal"), drift)
        suppressWarnings(do.call(dscalemix, arguments), "scalemix_warning_accuracy")
      }
      expected <- over_slices(sigma, function(i, own) density(x[i, ], own))
      expect_close(density(x, sigma), c(expected), 1e-8)
    }
  }
  expect_identical(which(is.na(dmvnorm(x, sigma = sigma))), c(3L, 7L, 10L))
})

test_that("estimates use each row's own random numbers", {
  set.seed(3)
  sigma <- slices_of(40, 2)
  sigma[, , 5] <- equicorrelation(2, 1 - 1e-9)
  x <- rscalemix(40, mix_t(4), sigma = sigma, ncp = 1)
  u <- matrix(rnorm(120), 40)
  loglik <- function(x, sigma, u) {
    loglik_scalemix(x, mix_t(4), sigma = sigma, ncp = 1, method = "rrs", nodes = 3, u = u)
  }
  each <- over_slices(sigma, function(i, own) loglik(x[i, ], own, u[i, ]))
  expect_close(loglik(x, sigma, u), sum(each), 1e-9)
  for (law in list(mix_t(4), mix_custom(draw = function(n) sqrt(4 / rchisq(n, 4))))) {
    found <- dscalemix(x, law, sigma = sigma, ncp = 1, method = "mc", nodes = 2000, se = TRUE)
    z <- (found - dscalemix(x, mix_t(4), sigma = sigma, ncp = 1)) / attr(found, "se")
    expect_lt(max(abs(z)), 5)
    expect_gt(sd(z), 0.5)
  }
})

test_that("draws are those of a loop over mvtnorm's", {
  skip_if_not_installed("mvtnorm")
  for (size in list(c(1, 2), c(50, 1), c(300, 4), c(3, 70))) {
    sigma <- slices_of(size[1], size[2])
    mean <- seq_len(size[2])
    for (method in c("eigen", "svd", "chol")) {
      expected <- withr::with_seed(4, over_slices(sigma, function(i, own) {
        mvtnorm::rmvnorm(1, mean, own, method)
      }))
      expect_close(withr::with_seed(4, rmvnorm(size[1], mean, sigma, method)), expected, 1e-10)
    }
  }
})

test_that("each draw is its own matrix's draw from the same random numbers", {
  sigma <- slices_of(70, 3)
  sigma[, , 9] <- tcrossprod(1:3)
  proportional <- outer(random_sigma(3), 1:70)
  ways <- list(
    function(sigma) mvrnorm(70, 1:3, sigma),
    function(sigma) rmvt(70, sigma, 3, 1:3),
    function(sigma) rmvt(70, sigma, 3, 1:3, "Kshirsagar"),
    function(sigma) rmvlaplace(70, 1:3, sigma, skew = 1),
    function(sigma) rscalemix(70, mix_slash(2), 1:3, sigma),
    function(sigma) rscalemix(70, mix_custom(draw = rexp), 1:3, sigma, ncp = 3:1, skew = -1)
  )
  for (way in ways) {
    for (all in list(sigma, proportional)) {
      expected <- over_slices(all, function(i, own) withr::with_seed(5, way(own))[i, ])
      expect_close(withr::with_seed(5, way(all)), expected, 1e-9)
    }
  }
})

test_that("results do not depend on the threads", {
  skip_on_cran()
  sigma <- slices_of(50, 4)[, , rep(1:50, 200)]
  run <- function(threads) {
    withr::local_options(scalemix.threads = threads)
    withr::local_seed(6)
    x <- rmvnorm(1e4, sigma = sigma) + rscalemix(1e4, mix_t(3), sigma = sigma)
    dscalemix(x, mix_t(3), sigma = sigma, method = "shift")
  }
  expect_identical(run(1), run(3))
})

test_that("errors and warnings name the slice", {
  x <- matrix(0.5, 40, 2)
  spoilt <- function(values) {
    sigma <- slices_of(40, 2)
    sigma[, , 35:36] <- values
    sigma
  }
  slice <- "`sigma\\[, , 35\\]`"
  draws <- list(
    function(sigma) rscalemix(40, mix_t(3), sigma = sigma),
    function(sigma) rscalemix(40, mix_t(3), sigma = sigma, lower = 0),
    function(sigma) rmvnorm(40, sigma = sigma), function(sigma) rmvt(40, sigma)
  )
  densities <- list(
    function(sigma) dmvnorm(x, sigma = sigma), function(sigma) dmvlaplace(x, sigma = sigma)
  )
  for (f in c(draws, densities)) {
    expect_refused(f(spoilt(c(1, 0.5, 0.1, 1))), paste(slice, "must be symmetric"), "covariance")
    expect_refused(f(spoilt(c(1, NA, NA, 1))), paste(slice, "must be finite"), "covariance")
    expect_refused(f(slices_of(3, 2)), "3 slice.*40 row")
    expect_refused(f(array(1, c(2, 3, 40))), "2 x 3 x 40")
  }
  for (f in draws) expect_refused(f(spoilt(c(1, 2, 2, 1))), slice, "covariance")
  for (f in densities) {
    expect_warning(found <- f(spoilt(c(1, 2, 2, 1))), slice)
    expect_identical(which(found == 0), 35:36)
  }
  flat <- dmvnorm(x, sigma = spoilt(1), allow_singular = TRUE)
  expect_close(flat[35], dmvnorm(x[1, ], sigma = matrix(1, 2, 2), allow_singular = TRUE))
  expect_refused(rmvnorm(40, sigma = spoilt(1), empirical = TRUE), "empirical")
  expect_identical(dim(rmvnorm(0, sigma = array(0, c(2, 2, 0)))), c(0L, 2L))
  expect_identical(dmvnorm(x[0, ], sigma = array(0, c(2, 2, 0))), numeric())
})
