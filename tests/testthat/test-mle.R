test_that("the maxima are those that optim() finds on closed forms", {
  expect_reaches <- function(fit, loglik, df = NULL) {
    expect_lt(abs(logLik(fit) - loglik), 1e-3)
    if (!is.null(df)) expect_close(coef(fit)[["df"]], df, 1e-3)
  }
  expect_reaches(mle_scalemix(returns, "normal"), -8182.2827)
  expect_reaches(mle_scalemix(returns), -7873.3182, 6.18)
  expect_reaches(mle_scalemix(returns, skew = TRUE), -7869.4615, 6.2271)
  expect_reaches(mle_scalemix(moving_returns), -7836.6116)
  expect_reaches(mle_scalemix(moving_returns, "nig"), -7843.1191)
  expect_reaches(mle_scalemix(moving_returns, "nig", skew = TRUE), -7838.1452)
  expect_warning(tied <- mle_scalemix(returns, "gh"), "26 tied rows")
  expect_reaches(tied, -7873.3163)
  expect_refused(mle_scalemix(returns, "vg"), "26 tied rows", "collapse")
  expect_reaches(mle_scalemix(cbind(SMI, CAC, FTSE) ~ DAX, data = returns), -5309.7110, 6.7975)
  expect_reaches(mle_scalemix(airquality[1:4]), -2325.6358, 29.54)
  normal <- mle_scalemix(airquality[1:4], "normal")
  expect_reaches(normal, -2326.6974)
  expect_lt(max(abs(coef(normal)[1:4] - c(41.8712, 184.8468, 9.9575, 77.8824))), 1e-3)
})

test_that("every family reaches a maximum, with drifts, covariates and gaps", {
  skip_on_cran()
  withr::local_seed(1)
  z <- rnorm(250)
  x <- rscalemix(250, mix_gig(-1, 2, 1), cbind(z, 1 - z), equicorrelation(2, 0.5), skew = 0.2)
  gaps <- with_gaps(x)
  families <- list(
    "t", "lognormal", "slash", "nig", mix_t(4), frechet_family(), contaminated_family(),
    mix_custom(function(u) qgamma(u, 8, 8))
  )
  for (family in families) {
    expect_maximum(mle_scalemix(x ~ z, family))
    expect_maximum(mle_scalemix(gaps ~ z, family, skew = TRUE))
    expect_maximum(mle_scalemix(x ~ z, family, ncp = TRUE, weights = rep(1:2, 125)))
  }
  for (family in c("vg", "gh")) expect_maximum(mle_scalemix(moving_returns, family, skew = TRUE))
  expect_maximum(mle_scalemix(moving_returns[, 1:2], ncp = TRUE, skew = TRUE))
})

test_that("a fixed t is cov.trob's, and a free one is sn's", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  for (x in list(stackloss, trees, iris[1:4], swiss, USJudgeRatings, longley, state.x77)) {
    theirs <- MASS::cov.trob(x, nu = 5, maxit = 1e4, tol = 1e-12)
    ours <- coef(mle_scalemix(x, mix_t(5), tol = 1e-13), flat = FALSE)
    expect_equal(ours$location, theirs$center, tolerance = 1e-6)
    expect_equal(ours$sigma, theirs$cov, tolerance = 1e-5)
  }
  skip_if_not_installed("sn")
  for (x in list(as.matrix(USArrests), log(state.x77[, c(1, 2, 8)]), returns[1:400, 1:2])) {
    theirs <- sn::mst.mple(matrix(1, nrow(x)), x, symmetr = TRUE)
    gain <- mle_scalemix(x)$loglik - theirs$logL
    expect_true(gain > -1e-6 && gain < 1e-2)
  }
})

test_that("the normal's regression is lm()'s, with factors, transformed terms and offsets", {
  formulas <- list(
    cbind(mpg, log(hp)) ~ factor(cyl) * wt + poly(disp, 2), mpg ~ 0 + I(wt^2) + offset(qsec),
    cbind(mpg, qsec) ~ factor(am) - 1
  )
  for (formula in formulas) {
    ours <- mle_scalemix(formula, "normal", data = mtcars)
    theirs <- lm(formula, mtcars)
    size <- length(coef(theirs))
    expect_close(unname(coef(ours)[seq_len(size)]), c(coef(theirs)), 1e-9)
    expect_close(fitted(ours), fitted(theirs), 1e-10)
    expect_close(coef(ours, FALSE)$sigma, crossprod(residuals(theirs)) / 32, 1e-9)
    expect_close(vcov(ours)[1:size, 1:size], vcov(theirs) * theirs$df.residual / 32, 1e-6)
    expect_close(predict(ours, mtcars[c(9, 2, 5), ]), predict(theirs, mtcars[c(9, 2, 5), ]), 1e-10)
  }
  one <- mle_scalemix(mpg ~ wt, "normal", data = mtcars)
  expect_close(c(AIC(one), BIC(one)), c(AIC(lm(mpg ~ wt, mtcars)), BIC(lm(mpg ~ wt, mtcars))))
})

test_that("outliers with leverage do not hold a regression at the lower maximum", {
  fit <- mle_scalemix(y ~ x, data = leveraged(4))
  normal <- mle_scalemix(y ~ x, "normal", data = leveraged(4))
  expect_maximum(fit)
  expect_close(coef(fit)[[2]], 1, 0.1)
  expect_gt(fit$loglik, normal$loglik + 10)
  expect_close(update(fit, init = normal)$loglik, fit$loglik, 1e-9)
})

test_that("the Laplace of one variable gives the median", {
  fit <- mle_scalemix(as.vector(Nile[1:99]) + (1:99) / 1e3, "laplace")
  x <- fit$model$x
  expect_close(unname(coef(fit)), c(median(x), 2 * mean(abs(x - median(x)))^2), 1e-5)
})

test_that("a fit does not depend on units, order, form of input or threads", {
  x <- with_gaps(moving_returns[1:600, ])
  units <- c(1e-9, -3, 1e7, 0.1)
  for (family in c("t", "nig")) {
    fit <- mle_scalemix(x, family, skew = TRUE)
    other <- mle_scalemix(t(t(x) * units + 1e3 * units)[600:1, 4:1], family, skew = TRUE)
    expect_close(other$loglik + sum(log(abs(units)) * colSums(!is.na(x))), fit$loglik, 1e-10)
    ours <- coef(fit, FALSE)
    theirs <- coef(other, FALSE)
    expect_close(theirs$sigma[4:1, 4:1] / outer(units, units), ours$sigma, 1e-4)
    expect_close(theirs$skew[4:1] / units, ours$skew, 1e-4)
  }
  counts <- round(100 * unclass(returns)[, ])
  plain <- coef(mle_scalemix(counts))
  integers <- array(as.integer(counts), dim(counts), dimnames(counts))
  for (x in list(integers, as.data.frame(counts), tibble::as_tibble(counts), ts(counts))) {
    expect_identical(coef(mle_scalemix(x)), plain)
  }
  large <- withr::with_seed(1, rmvt(2e4, random_sigma(12), 5))
  on_threads <- function(n) withr::with_options(list(scalemix.threads = n), mle_scalemix(large))
  expect_identical(coef(on_threads(1)), coef(on_threads(2)))
})

test_that("a weight counts a row that many times", {
  weights <- rep(c(0, 1, 3), 51)
  weighted <- mle_scalemix(cbind(Ozone, Wind) ~ Temp, data = airquality, weights = weights)
  repeated <- mle_scalemix(cbind(Ozone, Wind) ~ Temp, data = airquality[rep(1:153, weights), ])
  expect_equal(coef(weighted), coef(repeated), tolerance = 1e-5)
  expect_equal(logLik(weighted), logLik(repeated), tolerance = 1e-10)
  expect_equal(vcov(weighted), vcov(repeated), tolerance = 1e-4)
  expect_equal(nobs(mle_scalemix(mpg ~ wt, data = mtcars, weights = carb)), sum(mtcars$carb))
})

test_that("a user's family finds what the same named one does", {
  student <- mix_family(function(theta) mix_t(theta[["df"]]), c(df = 20), lower = 0)
  by_quantile <- mix_family(
    function(theta) mix_custom(function(u) qlnorm(u, 0, theta[["sdlog"]])), c(sdlog = 1), 0, 3
  )
  for (pair in list(list(student, "t"), list(by_quantile, "lognormal"))) {
    fits <- lapply(pair, function(family) mle_scalemix(returns, family, ncp = TRUE))
    expect_equal(coef(fits[[1]]), coef(fits[[2]]), tolerance = 1e-4)
    expect_equal(vcov(fits[[1]]), vcov(fits[[2]]), tolerance = 1e-3)
  }
})

test_that("a user's family is followed however far its `init` is, and to its limits", {
  best <- mle_scalemix(returns)$loglik
  families <- list(
    mix_family(function(rate) mix_t(1 / rate), c(rate = 1e-6), 0),
    mix_family(mix_t, c(df = 2.0001), 2), mix_family(mix_t, c(df = 2.00001), 2, 50),
    mix_family(mix_t, c(df = 1e5), 0)
  )
  for (family in families) expect_close(
    expect_silent(mle_scalemix(returns, family))$loglik, best, 1e-9
  )
  bounded <- mle_scalemix(returns, mix_family(mix_t, c(df = 9), 8))
  expect_identical(bounded$limits, "df")
  expect_close(bounded$loglik, mle_scalemix(returns, mix_t(8))$loglik, 1e-9)
})

test_that("a narrow peak has standard errors, and a cusp does not lose to a smaller model", {
  expect_maximum(mle_scalemix(MASS::abbey, "lognormal", ncp = TRUE))
  cusp <- mix_gig(0.8, 0, 1.6)
  skewed <- mle_scalemix(MASS::galaxies, cusp, skew = TRUE)
  expect_gte(skewed$loglik, mle_scalemix(MASS::galaxies, cusp)$loglik)
  expect_close(skewed$loglik, loglik_at(skewed), 1e-6)
})

test_that("any form of `init` leads to the same maximum, and an earlier fit is there at once", {
  fit <- mle_scalemix(returns, skew = TRUE)
  starts <- list(
    fit, coef(fit), coef(fit, flat = FALSE), c(df = 50), list(sigma = 9 * diag(4), location = 1:4),
    mle_scalemix(returns, "normal"), mle_scalemix(returns, "nig", skew = TRUE)
  )
  again <- lapply(starts, function(init) mle_scalemix(returns, skew = TRUE, init = init))
  for (other in again) expect_close(other$loglik, fit$loglik, 1e-11)
  expect_lte(max(vapply(again[1:3], `[[`, 0L, "iterations")), 2)
})

test_that("a fit draws no random numbers, and can be stopped", {
  skip_on_cran()
  withr::local_seed(1)
  before <- .Random.seed
  mle_scalemix(returns, "slash", ncp = TRUE)
  expect_identical(.Random.seed, before)
  slow <- mix_family(function(theta) {
    Sys.sleep(0.05)
    mix_t(theta[["df"]])
  }, c(df = 100), lower = 0)
  stopped <- function(code) {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.2)
    tryCatch(code, error = conditionMessage)
  }
  expect_match(stopped(mle_scalemix(returns, slow)), "time limit")
  x <- rmvt(3e5, diag(3), 4)
  expect_match(stopped(mle_scalemix(x, frechet_family(), ncp = TRUE, skew = TRUE)), "time limit")
})
