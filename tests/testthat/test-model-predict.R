test_that("a mean is the law's own, with the delta method's error", {
  fit <- mle_scalemix(cbind(DAX, SMI) ~ FTSE, "t", ncp = TRUE, skew = TRUE, data = returns_frame)
  mean_at <- function(values) {
    df <- values[["df"]]
    powers <- c(sqrt(df / 2) * exp(lgamma((df - 1) / 2) - lgamma(df / 2)), df / (df - 2))
    sum(values[3:4] * c(1, -2), values[c("ncp[SMI]", "skew[SMI]")] * powers)
  }
  found <- predict(fit, data.frame(FTSE = -2), "mean", se.fit = TRUE)
  expect_close(found$fit[[1, "SMI"]], mean_at(coef(fit)), 1e-9)
  slopes <- vapply(seq_along(coef(fit)), function(k) {
    slope_at_zero(function(step) mean_at(coef(fit) + step * (seq_along(coef(fit)) == k)))
  }, 0)
  error <- sqrt(c(slopes %*% corrected_covariance(fit, seq_along(slopes)) %*% slopes))
  expect_close(found$se.fit[[1, "SMI"]] / error, 1, 1e-4)
  cauchy <- mle_scalemix(dist ~ speed, mix_t(1), data = cars)
  expect_warning(none <- predict(cauchy, type = "mean"), class = "scalemix_warning_moments")
  expect_true(all(is.nan(none)))
})

test_that("with many rows, a prediction interval is the law's own quantiles", {
  withr::local_seed(1)
  fit <- mle_scalemix(c(rscalemix(2e4, mix_t(4), 0, 1, skew = 0.5)), mix_t(4), skew = TRUE)
  limits <- predict(fit, 0, "location", interval = "prediction", level = 0.9)
  expect_close(limits[2:3], do.call(qscalemix, c(list(c(0.05, 0.95)), coef(fit, FALSE))), 1e-3)
  expect_refused(predict(fit, interval = "confidence"), "`type`")
})

test_that("prediction intervals from 40 rows cover new responses", {
  skip_on_cran()
  withr::local_seed(1)
  for (model in list(list(mix_t(3), 0), list(mix_t(1), 0), list(mix_laplace(), 0.3))) {
    covered <- replicate(60, {
      z <- rnorm(40)
      y <- z + c(rscalemix(40, model[[1]], 0, 1, skew = model[[2]]))
      fit <- brief(mle_scalemix(y ~ z, model[[1]], skew = model[[2]] > 0))
      limits <- brief(predict(fit, data.frame(z = 2), interval = "prediction", level = 0.9))
      if (anyNA(limits)) NA else pscalemix(limits[2], limits[3], model[[1]], 2, 1, 0, model[[2]])
    })
    expect_lt(mean(is.na(covered)), 0.2)
    expect_lt(abs(mean(covered, na.rm = TRUE) - 0.9), 0.025)
  }
})

test_that("a posterior's intervals are lm()'s for the normal, and hold its own simulations", {
  skip_on_cran()
  new <- data.frame(speed = c(5, NA, 30))
  normal <- short_posterior(dist ~ speed + offset(speed), "normal", data = cars, iter = 2000)
  for (interval in c("confidence", "prediction")) {
    expected <- predict(lm(dist ~ speed, cars), new, interval = interval)
    gaps <- (predict(normal, new, interval = interval) - expected) / (expected[, 3] - expected[, 2])
    expect_identical(is.na(gaps), is.na(expected))
    expect_lt(max(abs(gaps), na.rm = TRUE), 0.025)
  }
  fit <- short_posterior(cbind(dist, speed) ~ 1, "nig", skew = TRUE, data = cars)
  limits <- predict(fit, cars[1, ], interval = "prediction", level = 0.8)
  drawn <- do.call(rbind, simulate(fit, 400, seed = 1))
  for (k in 1:2) expect_close(ecdf(drawn[, k])(limits[1, k, 2:3]), c(0.1, 0.9), 0.012)
})

test_that("conditional draws keep what was observed, and follow the conditional law", {
  skip_on_cran()
  sigma <- random_sigma(3)
  laws <- list(
    mix_normal(), mix_t(3), mix_laplace(), mix_slash(2), mix_lognormal(0.8), mix_gig(-1, 2, 0.5),
    mix_discrete(c(1, 4), c(0.8, 0.2)), mix_custom(function(u) ifelse(u < 0.5, 1, 4 * u))
  )
  x <- rbind(c(NA, 3, -1), c(0.1, NA, NA), c(NA, NA, NA), 1:3)
  fit <- mle_scalemix(matrix(returns[1:99, 1:3], 99), "normal")
  shares <- c(0.05, 0.3, 0.7, 0.95)
  for (law in laws) {
    for (drifts in list(c(0, 0), c(0, 0.4), c(0.7, -0.2))) {
      at <- list(sigma = sigma, ncp = drifts[[1]] * 1:3, skew = drifts[[2]] * 3:1)
      fit$model$family <- law
      fit$parameters[c("beta", names(at))] <- c(list(t(c(1, 0, 2))), at)
      drawn <- simplify2array(simulate(fit, 2000, 1, newdata = x, type = "conditional"))
      expect_identical(drawn[, , 7][!is.na(x)], x[!is.na(x)])
      for (row in 1:2) {
        seen <- which(!is.na(x[row, ]))
        rest <- mv_conditional(c(1, 0, 2), sigma, seen, x[row, seen], Inf, law, at$ncp, at$skew)
        # The sum of the missing entries tests their dependence too.
        limits <- with(rest, qscalemix(shares, mixing, sum(mean), sum(sigma), sum(ncp), sum(skew)))
        found <- ecdf(colSums(matrix(drawn[row, -seen, ], ncol = 2000)))(limits)
        expect_lt(max(abs(found - shares) / sqrt(shares * (1 - shares) / 2000)), 4)
      }
    }
  }
  threads <- function(count) {
    withr::local_options(scalemix.threads = count)
    simulate(fit, 2, 1, newdata = x[rep(1:4, 200), ], type = "conditional")
  }
  expect_identical(threads(1), threads(2))
})

test_that("both fitters simulate at new covariates, and fill every gap that has them", {
  formula <- cbind(Ozone, Solar.R) ~ Wind
  new <- transform(airquality, Wind = replace(Wind, 6, NA))
  fits <- list(mle_scalemix(formula, data = new), short_posterior(formula, data = new))
  for (fit in fits) {
    filled <- simulate(fit, 2, seed = 1, newdata = new, type = "conditional")
    expect_identical(which(is.na(filled[[1]])), 153L + 6L)
    expect_identical(which(filled[[1]] != filled[[2]]), setdiff(which(is.na(new[1:2])), 159L))
    far <- simulate(fit, seed = 1, newdata = data.frame(Wind = c(NA, 1000)))[[1]]
    expect_true(is.na(far[1, 1]) && far[2, 1] < -2000)
    wild <- data.frame(Wind = 1, Ozone = 1e200)
    expect_refused(simulate(fit, newdata = wild, type = "conditional"), "Row 1 of `newdata`")
  }
  expect_warning(predict(mle_scalemix(cars$dist ~ cars$speed), cars), "lacks `cars`")
})

test_that("robustness weights are the t's, and reproduce the coefficients", {
  fit <- mle_scalemix(with_gaps(returns[1:200, ]))
  df <- coef(fit)[["df"]]
  expected <- (df + rowSums(!is.na(fit$model$x))) / (df + residuals(fit, "distance"))
  expect_numbers(weights(fit, type = "robustness"), expected, 1e-9)
  fit <- mle_scalemix(stack.loss ~ ., mix_lognormal(0.6), data = stackloss)
  peer <- lm(stack.loss ~ ., stackloss, weights = weights(fit, type = "robustness"))
  expect_numbers(coef(fit)[1:4], coef(peer), 1e-4)
  posterior <- short_posterior(stack.loss ~ ., mix_lognormal(0.6), data = stackloss)
  expect_identical(which.min(weights(posterior, type = "robustness")), c("21" = 21L))
})

test_that("new rows are matched to columns that are matrices, or have no name", {
  frame <- airquality["Wind"]
  frame$pair <- as.matrix(airquality[1:2])
  ozone <- airquality$Ozone
  for (x in list(frame, cbind(ozone, 2 * airquality$Wind, airquality$Solar.R))) {
    fit <- mle_scalemix(x)
    expect_equal(predict(fit, x), predict(fit))
  }
})

test_that("no two labels of a plot overlap", {
  withr::local_seed(1)
  for (count in rep(2:11, 20)) {
    right <- runif(count)
    left <- right - runif(count, 0, 0.5)
    level <- apart_levels(left, right, sort(runif(count)), 0.125)
    beside <- outer(left, right, "<") & outer(right, left, ">")
    overlap <- beside & abs(outer(level, level, "-")) < 0.124
    if (sum(overlap) > count) break
  }
  expect_identical(sum(overlap), count)
})
