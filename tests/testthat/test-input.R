pair <- equicorrelation(2, 0.5)

# Every function that takes rows, a mean and a covariance.
results_for <- function(x, mean, sigma) {
  results <- withr::with_seed(1, list(
    rmvnorm(3, mean, sigma), mvrnorm(3, mean, sigma), rmvt(3, sigma, 4, mean),
    rscalemix(3, mix_slash(2), mean, sigma), rmvlaplace(3, mean, sigma),
    dmvnorm(x, mean, sigma), dmvt(x, mean, sigma), dmvlaplace(x, mean, sigma),
    dscalemix(x, mix_t(3), mean, sigma, ncp = 1, method = "shift"),
    mv_mahalanobis(x, mean, sigma), mv_standardize(x, mean, sigma), mv_standardize(x),
    mv_match_moments(x, mean, sigma), mv_unstandardize(x, mean, sigma), cov_root(sigma),
    cov_root(cov_factor(data = x))
  ))
  lapply(results, as.vector)
}

test_that("every container gives what the plain matrix gives", {
  skip_on_cran()
  skip_if_not_installed("tibble")
  skip_if_not_installed("Matrix")
  x <- cbind(c(1, 4, -2, 0, 3), c(2, 2, 7, -1, 0))
  sigma <- matrix(c(4, 1, 1, 2), 2)
  expected <- results_for(x, c(1, 2), sigma)
  forms <- list(
    as.data.frame, function(m) tibble::as_tibble(as.data.frame(m)), Matrix::Matrix, I,
    function(m) Matrix::Matrix(m, sparse = TRUE), function(m) `storage.mode<-`(m, "integer"),
    function(m) `colnames<-`(m, c("a", "b")), ts
  )
  for (form in forms) {
    expect_identical(results_for(form(x), form(rbind(c(1, 2))), form(sigma)), expected)
  }
  for (mean in list(1:2, cbind(1:2), array(1:2), ts(1:2))) {
    expect_identical(results_for(x, mean, sigma), expected)
  }
  column <- x[, 1, drop = FALSE]
  expect_identical(results_for(ts(x[, 1]), 1L, 4L), results_for(column, matrix(1), matrix(4)))
  expect_close(dmvnorm(3, 1, 4), dnorm(3, 1, 2))
  expect_identical(nrow(rmvnorm(100 * 0.07, 0)), 7L)
  expect_identical(dim(mv_standardize(x) %*% Matrix::Diagonal(2)), dim(x))
  expect_identical(dmvnorm(cbind(1:2), c(0, 0), sigma), dmvnorm(1:2, c(0, 0), sigma))
})

test_that("a column that is not numeric is named", {
  table <- read.csv(text = "size;price\n1;2,5\n2;3,5\n4;1,0", sep = ";")
  expect_refused(dmvnorm(table), "Column `price` of `x` is character.*dec = ")
  expect_refused(mv_standardize(iris), "Column `Species` of `x` is factor")
  expect_refused(cov_factor(data = data.frame(day = Sys.Date())), "`day` of `data` is Date")
  expect_refused(dmvnorm(factor(1:2)), "`x`")
})

test_that("names in another order are used by position, with a warning", {
  sigma <- matrix(c(1, 0, 0, 9), 2, dimnames = list(c("a", "b"), c("a", "b")))
  mixed <- "scalemix_warning_names"
  expect_warning(d <- dmvnorm(c(0, 0), c(b = 1, a = 2), sigma), class = mixed)
  expect_identical(d, dmvnorm(c(0, 0), c(1, 2), sigma))
  expect_warning(rmvnorm(1, c(b = 1, a = 2), sigma), class = mixed)
  expect_warning(dmvt(data.frame(b = 1, a = 2), sigma = cov_factor(sigma)), class = mixed)
  expect_silent(rmvnorm(1, c(x = 1, y = 2), sigma))
})

test_that("each row may have its own mean", {
  means <- rbind(c(0, 0), c(10, 10), c(20, 20))
  expect_close(dmvnorm(means, means, pair), rep(0.1837763, 3), 1e-7)
  means <- matrix(seq_len(2e4), ncol = 2)
  draws <- list(
    function(m) rmvnorm(1e4, m, pair), function(m) mvrnorm(1e4, m, pair),
    function(m) rmvt(1e4, pair, 3, m), function(m) rmvlaplace(1e4, m, pair, 1),
    function(m) rscalemix(1e4, mix_t(3), m, pair, ncp = 1)
  )
  for (draw in draws) {
    expect_close(withr::with_seed(1, draw(means)), withr::with_seed(1, draw(c(0, 0))) + means)
  }
  for (density in list(dmvnorm, dmvt, dmvlaplace, mv_mahalanobis)) {
    expect_close(density(means + 0.5, means, pair), rep(density(c(0.5, 0.5), c(0, 0), pair), 1e4))
  }
  expect_refused(rmvnorm(2, means, pair), "`mean` must be a vector of length 2 or a 2 x 2 matrix")
})

test_that("missing entries can be marginalised", {
  expect_identical(dmvnorm(c(1, NA), sigma = pair), NA_real_)
  expect_close(dmvnorm(c(1, NA), sigma = pair, log = TRUE, na = "marginal"), -1.4189385, 1e-7)
  withr::local_seed(1)
  sigma <- random_sigma(4)
  x <- replace(rmvnorm(60, 1:4, sigma), c(sample(240, 70), 1, 61, 121, 181), NA)
  means <- matrix(rnorm(240), 60)
  expected <- vapply(2:60, function(i) {
    seen <- !is.na(x[i, ])
    if (!any(seen)) 1 else dscalemix(
      x[i, seen], mix_t(3), means[i, seen], sigma[seen, seen], (1:4)[seen]
    )
  }, 0)
  for (method in c("auto", "shift")) {
    ours <- dscalemix(
      x, mix_t(3), means, cov_factor(sigma), 1:4, method = method, se = TRUE, na = "m"
    )
    expect_close(c(ours), c(1, expected), 1e-6, floor = 0)
  }
  expect_warning(d <- dmvnorm(c(1, NA, NA), sigma = equicorrelation(3, -0.6), na = "marginal"))
  expect_identical(d, 0)
})

test_that("a margin of a factor keeps its digits", {
  z <- withr::with_seed(1, matrix(rnorm(300), 100))
  data <- cbind(z[, 1], z[, 1] + 3e-8 * z[, 2], z[, 3])
  margin <- dmvnorm(c(0, 1e-8, NA), sigma = cov_factor(data = data), log = TRUE, na = "marginal")
  expect_close(
    margin, dmvnorm(c(0, 1e-8), sigma = cov_factor(data = data[, 1:2]), log = TRUE), 1e-7
  )
})

test_that("a singular density can be taken on its support", {
  for (v in c(1, 2, 0.7, 3)) {
    d <- dmvnorm(
      rbind(1, c(1, 1 + 1e-5)), sigma = matrix(v, 2, 2), log = TRUE, allow_singular = TRUE
    )
    expect_close(d, c(dnorm(sqrt(2), 0, sqrt(2 * v), log = TRUE), -Inf))
  }
  withr::local_seed(1)
  basis <- qr.Q(qr(matrix(rnorm(21), 7)))
  sigma <- basis %*% diag(1:3) %*% t(basis)
  for (mean in c(0, 1e10)) {
    x <- rmvnorm(100, rep(mean, 7), sigma)
    d <- dmvnorm(x, rep(mean, 7), sigma, TRUE, allow_singular = TRUE)
    expect_close(
      d, dmvnorm((x - mean) %*% basis, sigma = diag(1:3), log = TRUE), 1e-12 + mean * 1e-15
    )
  }
  expect_close(dmvnorm(rbind(1:0, 1), sigma = diag(1:0), allow_singular = TRUE), c(dnorm(1), 0))
})

test_that("under a sigma of one variable, a vector is a column", {
  x <- c(a = -1, b = 0.5, c = 2)
  expect_close(dscalemix(x, mix_t(3), 0, 4), dt(x / 2, 3) / 2)
  expect_close(dmvnorm(x, 0, 4), dnorm(x, sd = 2))
  expect_equal(c(pscalemix(-Inf, x, mix_t(3), 0, 4)), pt(x / 2, 3))
  expect_close(c(pmvnorm(upper = 0, mean = x, sigma = 1)), pnorm(-x))
  expect_length(dscalemix(x, mix_t(3)), 1)
  expect_refused(pmvnorm(1:2, 3:5, sigma = 1), "`upper` must be one number, or 2")
  expect_refused(qscalemix(c(0.1, 2), mix_t(3)), "entry \\[2\\] is 2")
})
