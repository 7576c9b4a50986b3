methods <- c("chol", "zca", "pca", "zca-cor", "pca-cor")
plain <- function(z) array(z, dim(z))

test_that("each method inverts its textbook root", {
  for (p in c(1, 4, 37)) {
    sigma <- random_sigma(p) * tcrossprod(seq_len(p))
    x <- withr::with_seed(1, rmvnorm(70, seq_len(p), sigma))
    axes <- function(s, symmetric) {
      e <- eigen(s, symmetric = TRUE)
      scaled <- e$vectors %*% diag(sqrt(e$values), p)
      if (symmetric) tcrossprod(scaled, e$vectors) else scaled
    }
    sd <- sqrt(diag(sigma))
    roots <- list(
      t(chol(sigma)), axes(sigma, TRUE), axes(sigma, FALSE),
      sd * axes(cov2cor(sigma), TRUE), sd * axes(cov2cor(sigma), FALSE)
    )
    for (k in seq_along(methods)) {
      z <- mv_standardize(x, seq_len(p), sigma, methods[k])
      expected <- t(solve(roots[[k]], t(x) - seq_len(p)))
      # An eigenvector's sign can turn on the last digit of a correlation.
      signs <- if (methods[k] == "pca-cor") rep(sign(z[1, ] * expected[1, ]), each = 70) else 1
      expect_close(plain(z), signs * expected, 1e-10)
      expect_close(mv_unstandardize(z), x)
      expect_close(mv_unstandardize(plain(z), seq_len(p), sigma, methods[k]), x)
    }
  }
})

test_that("the sample's own moments give the identity, however hard the data", {
  withr::local_seed(1)
  z <- matrix(rnorm(30000), ncol = 6)
  rotation <- qr.Q(qr(matrix(rnorm(36), 6)))
  cases <- list(
    list(returns, 1e-12), list(mtcars, 1e-12), list(matrix(rnorm(6000), 120), 1e-12),
    list(z %*% chol(random_sigma(6)) %*% diag(10^c(-100, 0, 9, 100, -7, 3)), 1e-12),
    list(z %*% (10^seq(0, -8, length.out = 6) * rotation), 1e-6), list(z + 1e9, 1e-6)
  )
  for (case in cases) {
    for (method in methods) {
      white <- mv_standardize(case[[1]], method = method)
      expect_close(cov(white), diag(ncol(white)), case[[2]])
      expect_close(colMeans(white), numeric(ncol(case[[1]])), case[[2]])
    }
  }
})

test_that("the result records its transform and prints like a matrix", {
  for (method in methods) {
    z <- mv_standardize(trees, method = method)
    expect_identical(plain(predict(z, trees[4:5, ])), plain(z[4:5, ]))
    again <- mv_standardize(trees, attr(z, "mean"), attr(z, "sigma"), attr(z, "method"))
    expect_identical(again, z)
    expect_identical(capture.output(z), capture.output(z[, ]))
    expect_equal(mv_unstandardize(z), as.matrix(trees), tolerance = 1e-13)
  }
  expect_close(plain(mv_standardize(trees$Girth)), plain(scale(trees$Girth)))
  expect_identical(plain(predict(z, c(1, NA, 3))), matrix(NA_real_, 1, 3))
  expect_refused(mv_unstandardize(z[1:2, ]), "records no transform")
  expect_refused(mv_standardize(airquality), "row 5 of column 1 \\(`Ozone`\\)")
  expect_refused(mv_standardize(trees[1:3, ]), "3 rows, but needs at least 4")
})

test_that("a redundant column is dropped by \"pca\" and named by the rest", {
  x <- trees[1:2]
  cases <- list(
    linear = cbind(x, odd = x$Girth + x$Height, trees[3]), constant = cbind(x, odd = 0.1)
  )
  for (cause in names(cases)) {
    data <- cases[[cause]]
    z <- mv_standardize(data, method = "pca")
    expect_close(cov(z), diag(ncol(data) - 1))
    expect_close(mv_unstandardize(z), as.matrix(data))
    for (method in setdiff(methods, "pca")) {
      expect_refused(mv_standardize(data, method = method), paste("`odd`.*", cause), "covariance")
    }
  }
})

expect_moments <- function(x, mean, sigma) {
  expect_close(colMeans(x), mean)
  expect_close(cov(x), sigma)
}

test_that("moments are exact at any rank, from the fewest rows up", {
  skip_on_cran()
  withr::local_seed(1)
  for (trial in 1:60) {
    p <- sample(c(1:6, 30), 1)
    rank <- sample(p, 1)
    n <- rank + sample(c(1, 1, 2, p, 3000), 1)
    sigma <- tcrossprod(matrix(rnorm(p * rank), p))
    mean <- rnorm(p)
    expect_moments(
      rmvnorm(n, mean, sigma, sample(c("eigen", "chol"), 1), empirical = TRUE), mean, sigma
    )
    expect_moments(mvrnorm(n, mean, sigma, empirical = TRUE), mean, sigma)
    expect_moments(mv_match_moments(matrix(1e6 + rexp(n * p), n), mean, sigma), mean, sigma)
  }
  expect_close(mv_match_moments(trees, colMeans(trees), cov(trees)), as.matrix(trees))
})

test_that("empirical draws are MASS's", {
  skip_if_not_installed("MASS")
  for (p in c(1, 2, 3, 10, 40)) {
    for (n in c(p + 1, 2 * p, 2 * p + 1, 100, 5000)) {
      expect_as_peer("mvrnorm", n, seq_len(p), random_sigma(p), empirical = TRUE, peer = "MASS")
    }
  }
})

test_that("too few rows for exact moments is an error that says how many", {
  for (n in 0:3) {
    expect_refused(mvrnorm(n, 1:3, diag(3), empirical = TRUE), "`n` must be at least 4")
    expect_refused(rmvnorm(n, 1:3, empirical = TRUE), "`n` must be at least 4")
    expect_refused(mv_match_moments(trees[seq_len(n), ], 1:3, diag(3)), "at least 4")
  }
  expect_refused(mv_match_moments(cbind(1:5, 2:6), 1:2, diag(2)), "varies in 1 dimensions")
  expect_refused(rmvt(9, empirical = TRUE), "`empirical")
})

test_that("Mahalanobis distances are stats's, in any units", {
  expected <- mahalanobis(mtcars, colMeans(mtcars), cov(mtcars))
  expect_equal(mv_mahalanobis(mtcars, colMeans(mtcars), cov(mtcars)), expected, tolerance = 1e-12)
  expect_close(mv_mahalanobis(c(1e-5, 1e5), c(0, 0), diag(c(1e-10, 1e10))), 2)
  expect_close(mv_mahalanobis(rbind(0, 2, 1:2, Inf), c(0, 0), matrix(1, 2, 2)), c(0, 4, Inf, Inf))
  expect_identical(mv_mahalanobis(c(1, NA), 1:2, diag(2)), NA_real_)
})
