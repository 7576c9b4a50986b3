x <- returns[1:30, ]
sigma <- cov(returns)
estimate <- function(...) loglik_scalemix(x, mix_t(4), numeric(4), sigma, ...)
exact <- sum(dmvt(x, sigma = sigma, df = 4))
plans <- list(list("shift", 3, 30), list("rrs", 20, 600), list("mc", 200, 6000))

test_that("the likelihood estimate is unbiased, drawn or given its normals", {
  skip_on_cran()
  withr::local_seed(1)
  expect_close(estimate(), exact, 1e-10)
  for (plan in plans) {
    ratios <- exp(replicate(600, c(
      estimate(method = plan[[1]], nodes = plan[[2]]),
      estimate(method = plan[[1]], nodes = plan[[2]], u = rnorm(plan[[3]]))
    )) - exact)
    expect_lt(max(abs(apply(ratios, 1, z_score))), 4)
  }
})

test_that("given u it draws nothing and is continuous", {
  withr::local_seed(1)
  for (plan in plans) {
    u <- rnorm(plan[[3]])
    seed <- .Random.seed
    at <- function(u) estimate(ncp = 0.2, method = plan[[1]], nodes = plan[[2]], u = u)
    path <- vapply(seq(-1, 1, by = 0.01), function(step) at(u + step), 0)
    expect_identical(at(u), path[101])
    expect_lt(max(abs(diff(path))), 0.1 * diff(range(path)))
    expect_true(is.finite(at(u * 1e3)))
    expect_identical(.Random.seed, seed)
    expect_refused(at(u[-1]), "`u` has length")
  }
})

test_that("a bad sigma gives -Inf, and an outlier a finite value", {
  for (sigma in list(-diag(2), matrix(1, 2, 2), equicorrelation(2, 1.2))) {
    expect_identical(expect_silent(loglik_scalemix(c(0, 0), mix_t(3), c(0, 0), sigma)), -Inf)
  }
  for (method in c("mc", "rrs")) {
    expect_true(is.finite(loglik_scalemix(rbind(x, 1e8), mix_laplace(), method = method)))
  }
  expect_refused(loglik_scalemix(c(1, NA), mix_t(3)), "`x` has missing")
})

test_that("it serves as the target of mcmc::metrop", {
  skip_on_cran()
  skip_if_not_installed("mcmc")
  withr::local_seed(1)
  problem <- grid_problem(mix_t(3))
  target <- function(theta) {
    problem$log_lik(theta, method = "shift", nodes = 3) + problem$log_prior(theta)
  }
  batches <- mcmc::metrop(target, c(0, 0), nbatch = 40, blen = 150, scale = c(0.6, 1))$batch
  expect_lt(
    max(abs(c(z_score(batches[, 1], problem$means[1]), z_score(batches[, 2], problem$means[2])))), 4
  )
})
