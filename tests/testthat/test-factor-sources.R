test_that("every source gives the same factor", {
  skip_on_cran()
  for (data in list(as.matrix(trees), withr::with_seed(1, matrix(rnorm(1e5), ncol = 40)))) {
    sigma <- cov(data)
    for (method in c("chol", "eigen", "symmetric")) {
      factors <- list(
        cov_factor(method = method, sd = sqrt(diag(sigma)), corr = cor(data)),
        cov_factor(method = method, precision = solve(sigma)),
        cov_factor(method = method, chol = -chol(sigma)),
        cov_factor(method = method, chol = chol(sigma, pivot = TRUE)),
        cov_factor(method = method, data = data),
        cov_factor(cov_factor(sigma), method)
      )
      for (f in factors) {
        expect_equal(as.matrix(f), sigma, tolerance = 1e-12)
        expect_close(abs(cov_root(f)), abs(cov_root(cov_factor(sigma, method))), 1e-10)
      }
    }
  }
  expect_close(
    as.matrix(cov_factor(sd = 1:3, corr = 0.5)), equicorrelation(3, 0.5) * tcrossprod(1:3)
  )
  expect_close(as.matrix(cov_factor(sd = c(2, 0))), diag(c(4, 0)))
  expect_identical(cov_factor(chol = rbind(1:2, 0))$rank, 1L)
  expect_identical(cov_factor(data = mtcars[1:4, ])$rank, 3L)
})

test_that("ill-conditioned data keep their small singular values", {
  withr::local_seed(1)
  basis <- qr.Q(qr(scale(matrix(rnorm(300), 100), scale = FALSE)))
  sd <- c(1, 1e-5, 1e-10)
  data <- sqrt(99) * basis %*% (sd * qr.Q(qr(matrix(rnorm(9), 3))))
  f <- cov_factor(data = data, method = "eigen")
  expect_close(sqrt(colSums(cov_root(f)^2)) / sd, rep(1, 3), 1e-5)
  expect_output(print(f), "dimension 3, rank 3, root \"eigen\", condition number 1e\\+20")
  expect_output(print(cov_factor(tcrossprod(1:3))), "rank 1.*Inf")
})

test_that("a bad source is named", {
  expect_refused(cov_factor(), "exactly one")
  expect_refused(cov_factor(diag(2), sd = 1:2), "exactly one")
  expect_refused(cov_factor(chol = t(chol(random_sigma(3)))), "lower triangular")
  expect_refused(cov_factor(sd = c(1, -1)), "`sd`")
  expect_refused(cov_factor(sd = 1:2, corr = 1.5), "`corr`")
  expect_refused(cov_factor(sd = 1:3, corr = -0.6), "`corr`.*eigenvalue", "covariance")
  expect_refused(cov_factor(corr = diag(2) * 2), "`corr`.*\\[1, 1\\] is 2", "covariance")
  expect_refused(cov_factor(precision = matrix(1, 2, 2)), "`precision`.*singular", "covariance")
  expect_refused(cov_factor(data = trees[1, ]), "`data` has 1 rows")
})
