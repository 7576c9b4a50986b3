sigma <- random_sigma(5)
mean <- c(a = 1, b = 2, c = 3, d = 4, e = 5)

test_that("the conditional normal is the Schur complement", {
  given <- c(4, 2)
  weights <- sigma[-given, given] %*% solve(sigma[given, given])
  result <- mv_conditional(mean, sigma, given, c(0, 7))
  expect_equal(
    result$mean, mean[-given] + drop(weights %*% (c(0, 7) - mean[given])), tolerance = 1e-13
  )
  expect_close(result$sigma, sigma[-given, -given] - weights %*% sigma[given, -given])
  expect_identical(result$df, Inf)
  expect_identical(mv_conditional(mean, cov_factor(sigma), c("d", "b"), c(0, 7)), result)
})

test_that("joint density = marginal times conditional, case by case", {
  x <- withr::with_seed(1, rmvt(40, sigma, 3, mean))
  for (df in c(3, Inf)) {
    for (given in list(2, c(5, 1), 1:4)) {
      rest <- mv_conditional(mean, sigma, given, x[, given], df)
      margin <- dmvt(x[, given, drop = FALSE], mean[given], sigma[given, given], df)
      conditional <- dmvt(x[, -given, drop = FALSE], rest$mean, rest$sigma, rest$df)
      expect_close(margin + conditional, dmvt(x, mean, sigma, df))
      one <- mv_conditional(mean, sigma, given, x[1, given], df)
      expect_close(dmvt(x[1, -given], one$mean, one$sigma, one$df), conditional[1])
    }
  }
})

test_that("drawing through the conditional t restores the joint law", {
  withr::local_seed(1)
  first <- rmvt(2e4, sigma[1:2, 1:2], 4, mean[1:2])
  rest <- mv_conditional(mean, sigma, 1:2, first, 4)
  draws <- list(
    rmvt(2e4, rest$sigma, rest$df, rest$mean), rscalemix(2e4, mix_t(rest$df), rest$mean, rest$sigma)
  )
  for (second in draws) {
    expect_gt(ks.test(mahalanobis(cbind(first, second), mean, sigma) / 5, pf, 5, 4)$p.value, 1e-3)
  }
})

test_that("redundant conditions are allowed, and contradictions are not", {
  expand <- rbind(diag(5), c(1, 1, 0, 0, 0), 0, c(1, -1, 0, 0, 0))
  wide <- expand %*% sigma %*% t(expand)
  centre <- drop(expand %*% mean)
  result <- mv_conditional(centre, wide, c(1, 2, 6, 7), c(0.1, 0.2, 0.3, 0), df = 3)
  simple <- mv_conditional(unname(mean), sigma, 1:2, c(0.1, 0.2), df = 3)
  expect_close(result$mean, c(simple$mean, -0.1))
  expect_close(result$sigma, rbind(cbind(simple$sigma, 0), 0))
  expect_identical(c(result$df, result$sigma[4, 4]), c(5, 0))
  expect_refused(mv_conditional(centre, wide, c(1, 2, 6), rbind(1:3, 1)), "Row 2.*contradicts")
  expect_refused(mv_conditional(centre, wide, 7, 1e-9), "contradicts")
})

test_that("bad conditions are named", {
  for (given in list(0, 6, 1.5, c(1, 1), 1:5, NA, integer(), "z", list(1))) {
    expect_refused(mv_conditional(mean, sigma, given, 1), "`given`")
  }
  expect_refused(mv_conditional(mean, sigma, 1:2, 1:3), "`values`")
  expect_refused(mv_conditional(mean, sigma, 1:2, c(1, NA)), "`values`")
  expect_warning(
    mv_conditional(mean, sigma, 1:2, c(b = 1, a = 2)), class = "scalemix_warning_names"
  )
})

test_that("a conditional t is a shifted one", {
  rest <- mv_conditional(c(0, 0), equicorrelation(2, 0.5), 1, 3, df = 4)
  below <- pmvt(upper = 0, delta = rest$mean, sigma = rest$sigma, df = rest$df, type = "shifted")
  expect_close(c(below), pt(-1.5 / sqrt(0.75 * 13 / 5), 5))
})
