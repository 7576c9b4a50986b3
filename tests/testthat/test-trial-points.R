# What an optimiser may try: a value comes back, so that the search goes on.

# Symmetric matrices with a unit diagonal, whose smallest eigenvalue is clearly negative.
indefinite_correlations <- function(count, sizes = 2:8) {
  lapply(rep_len(sizes, count), function(p) {
    repeat {
      entries <- matrix(runif(p^2, -1, 1) * sample(c(1, 1.5, 1e9), 1), p)
      corr <- `diag<-`((entries + t(entries)) / 2, 1)
      values <- eigen(corr, only.values = TRUE)$values
      if (values[p] < -1e-3 * values[1]) {
        return(corr)
      }
    }
  })
}

zero_of <- function(code) {
  expect_warning(value <- code, "given as 0", class = "scalemix_warning_covariance")
  c(value)
}

test_that("an indefinite matrix gives a probability of zero, with a warning", {
  skip_on_cran()
  withr::local_seed(1)
  for (corr in indefinite_correlations(70)) {
    sigma <- corr * tcrossprod(exp(rnorm(nrow(corr))))
    rows <- matrix(rnorm(3 * nrow(corr)), 3)
    expect_identical(zero_of(pmvnorm(upper = 1, corr = corr)), 0)
    expect_identical(zero_of(pmvt(rows, sigma = sigma, df = 3, log.p = TRUE)), rep(-Inf, 3))
    expect_identical(zero_of(pscalemix(-1, 1, mix_laplace(), 0, sigma, complement = TRUE)), 0)
  }
  for (p in list(pmvnorm, pmvt)) expect_identical(zero_of(p(upper = 1, sigma = -1)), 0)
  expect_identical(zero_of(pmvnorm(upper = 1, sigma = exp(800) * diag(2))), 0)
  expect_refused(qmvnorm(0.9, corr = equicorrelation(3, -0.6)), "eigenvalue", "covariance")
  expect_refused(qmvnorm(0.9, corr = equicorrelation(2, 1.1)), "correlation matrix", "covariance")
})

test_that("an indefinite slice spoils its own row alone, and the warning names the first", {
  withr::local_seed(1)
  for (p in c(1, 2, 3, 6)) {
    good <- array(cov2cor(random_sigma(p)), c(p, p, 5))
    sigma <- good
    sigma[, , c(2, 5)] <- if (p == 1) -1 else indefinite_correlations(1, p)[[1]]
    upper <- matrix(rnorm(5 * p), 5)
    expect_warning(result <- pmvnorm(upper = upper, sigma = sigma), "`sigma\\[, , 2\\]`")
    expect_identical(c(result), replace(c(pmvnorm(upper = upper, sigma = good)), c(2, 5), 0))
    expect_identical(grep("not positive semidefinite", attr(result, "msg")), c(2L, 5L))
    within <- function(sigma) dscalemix(upper - 1, mix_t(4), sigma = sigma, upper = upper)
    expect_warning(densities <- within(sigma), class = "scalemix_warning_covariance")
    expect_close(densities, replace(within(good), c(2, 5), 0), floor = 0)
  }
})

test_that("an indefinite or overflowed matrix gives censored rows a density of zero too", {
  withr::local_seed(1)
  for (sigma in c(indefinite_correlations(14), list(matrix(-1), diag(c(1, Inf))))) {
    upper <- matrix(rnorm(3 * nrow(sigma)), 3)
    x <- mv_censored(replace(upper, 1:2, c(-Inf, upper[2] - 1)), upper)
    density_of <- function(density, ...) {
      expect_warning(value <- density(x, sigma = sigma, ...), "0 everywhere")
      value
    }
    expect_identical(density_of(dscalemix, mix_normal()), numeric(3))
    expect_identical(density_of(dmvlaplace, log = TRUE), rep(-Inf, 3))
    expect_identical(
      density_of(dscalemix, mix_t(3), method = "shift", se = TRUE),
      structure(numeric(3), se = numeric(3))
    )
    expect_identical(expect_silent(loglik_scalemix(x, mix_t(3), sigma = sigma)), -Inf)
  }
})

test_that("the score has the likelihood's value where it has no gradient", {
  skip_on_cran()
  withr::local_seed(1)
  singular <- lapply(2:8, function(p) tcrossprod(matrix(rnorm(p * (p - 1)), p)))
  others <- list(matrix(0), matrix(-1), exp(800) * diag(3) + 1)
  for (sigma in c(indefinite_correlations(30), singular, others)) {
    x <- matrix(rnorm(4 * nrow(sigma)), 4)
    score <- expect_silent(score_scalemix(x, mix_t(5), x / 2, sigma))
    expect_identical(c(score$loglik, loglik_scalemix(x, mix_t(5), x / 2, sigma)), c(-Inf, -Inf))
    expect_true(all(is.nan(unlist(score[-1]))))
    sound <- score_scalemix(x, mix_t(5), x / 2, diag(nrow(sigma)))
    expect_identical(lapply(score, attributes), lapply(sound, attributes))
  }
  tiny <- list(returns, mix_t(5), numeric(4), 1e-250 * diag(4))
  expect_warning(score <- do.call(score_scalemix, tiny), class = "scalemix_warning_accuracy")
  expect_identical(score$loglik, do.call(loglik_scalemix, tiny))
  expect_refused(score_scalemix(c(1, Inf), mix_t(5), 0:1, diag(2)), "too far out")
})

test_that("a search that oversteps the correlations finds its way back", {
  x <- scale(returns[, 1:3])
  tried <- NULL
  score <- function(r) {
    tried <<- c(tried, r)
    score_scalemix(x, mix_t(6), numeric(3), equicorrelation(3, r))
  }
  slope <- function(r) -with(score(r), sum(sigma) - sum(diag(sigma)))
  found <- optim(0, function(r) -score(r)$loglik, slope, method = "BFGS")$par
  expect_gt(max(tried), 1)
  best <- optimize(function(r) score(r)$loglik, c(0, 0.99), maximum = TRUE, tol = 1e-7)$maximum
  expect_close(found, best, 1e-4)
})
