air_posterior <- function() {
  formula <- cbind(Ozone, Wind) ~ poly(Temp, 2)
  withr::with_seed(1, fit_scalemix(formula, data = airquality, iter = 300))
}

test_that("the usual generics describe the draws, and agree with the maximum's", {
  fit <- air_posterior()
  best <- mle_scalemix(formula(fit), data = airquality)
  draws <- as.matrix(fit)
  expect_identical(as.data.frame(fit), as.data.frame(draws))
  expect_identical(vcov(fit), cov(draws))
  expect_equal(unname(confint(fit, "df", 0.5)[1, ]), unname(quantile(draws[, "df"], c(0.25, 0.75))))
  expect_identical(dimnames(confint(fit)), dimnames(confint(best)))
  expect_identical(nobs(fit), 153L)
  expect_identical(coef(fit, FALSE)$mixing, mix_t(coef(fit)[["df"]]))
  expect_identical(coef(fit, FALSE)$location, fitted(fit))
  expect_equal(residuals(fit) + fitted(fit), fit$model$x)
  expect_equal(fitted(fit), fitted(best), tolerance = 0.01)
  expect_equal(residuals(fit, "distance"), residuals(best, "distance"), tolerance = 0.1)
  new <- data.frame(Temp = c(60, 90), Wind = c(15, NA))
  for (type in c("location", "conditional")) {
    expect_equal(predict(fit, new, type), predict(best, new, type), tolerance = 0.03)
  }
  expect_identical(dim(simulate(fit)[[1]]), c(153L, 2L))
  formula <- NULL
  simpler <- update(fit, . ~ Temp, family = "normal", iter = 100)
  expect_identical(dim(as.array(simpler)), c(100L, 4L, 7L))
})

test_that("posterior gets sigma whole, and loo each row's own density", {
  skip_on_cran()
  skip_if_not_installed("posterior")
  skip_if_not_installed("loo")
  fit <- air_posterior()
  rvars <- posterior::as_draws_rvars(fit)
  expect_named(rvars, c("beta", "sigma", "df"))
  expect_identical(posterior::nchains(rvars), 4L)
  expect_equal(mean(rvars$sigma), coef(fit, FALSE)$sigma)
  expect_identical(unname(posterior::draws_of(rvars$beta)[, 3, "Wind"]), as.matrix(fit)[, 6])

  pointwise <- t(apply(as.matrix(fit), 1, function(values) {
    at <- as_arguments(fit$model, split_flat(fit$model, values))
    do.call(dscalemix, c(list(fit$model$x), at, log = TRUE, na = "marginal"))
  }))
  expected <- loo::loo(unname(pointwise), r_eff = rep(1, 153))
  expect_equal(loo::loo(fit, r_eff = rep(1, 153))$pointwise, expected$pointwise)
  expect_equal(loo::loo(fit)$estimates, expected$estimates, tolerance = 1e-2)
})

test_that("a printed fit stays on one screen", {
  withr::local_seed(1)
  withr::local_options(width = 80)
  wide <- fit_scalemix(1e-7 * rmvt(300, diag(25), 5), iter = 150, warmup = 50)
  for (fit in list(air_posterior(), wide)) {
    lines <- capture.output(print(fit))
    expect_lte(length(lines), 24)
    expect_lte(max(nchar(lines)), 80)
    expect_match(lines, "^df ", all = FALSE)
  }
  expect_output(print(wide), "sigma\\[2,2\\].*all 351 parameters")
})

test_that("a fit that the first release saved answers what it can, and says what it lacks", {
  withr::local_seed(1)
  old <- readRDS(test_path("saved", "format-1.rds"))$objects$fit
  expect_identical(nobs(old), 31L)
  expect_identical(unname(coef(old, flat = FALSE)$ncp), unname(coef(old)[7:8]))
  expect_identical(dim(confint(old)), c(8L, 2L))
  expect_identical(dimnames(fitted(old)), list(NULL, c("Girth", "Height")))
  expect_false(anyNA(predict(old, data.frame(Girth = 12))))
  expect_output(print(old), "\"t\" on 31 rows")
  for (method in list(residuals, predict, update)) expect_refused(method(old), "0.1", "object")
  expect_named(
    coef(brief(fit_scalemix(trees[1:2], ncp = TRUE, init = old, iter = 9))), names(coef(old))
  )
  skip_if_not_installed("loo")
  expect_refused(loo::loo(old), "needs the data", "object")
})
