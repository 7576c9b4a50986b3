test_that("the normal family has the intervals and tests of lm(), and its sandwich", {
  for (formula in list(mpg ~ wt + hp, mpg ~ factor(cyl) * wt, cbind(mpg, qsec) ~ wt)) {
    ours <- mle_scalemix(formula, "normal", data = mtcars)
    theirs <- lm(formula, mtcars)
    own <- seq_along(coef(theirs))
    limits <- expect_silent(confint(ours, own, 0.999))
    expect_close(unname(limits), unname(confint(theirs, level = 0.999)), 1e-7)
    expect_identical(colnames(limits), c("0.05 %", "99.95 %"))
    if (inherits(theirs, "mlm")) next
    expect_close(unname(summary(ours)$coefficients[own, ]), unname(coef(summary(theirs))), 1e-7)
    skip_if_not_installed("sandwich")
    expect_close(c(vcov(ours, type = "sandwich")[own, own]), c(sandwich::sandwich(theirs)), 1e-6)
  }
})

test_that("the sandwich is built from the rows' own scores, with weights, gaps and drifts", {
  x <- with_gaps(moving_returns[1:300, 1:2])
  weights <- rep(1:3, 100)
  fit <- mle_scalemix(x, skew = TRUE, weights = weights)
  rows <- function(values) {
    at <- as_arguments(fit$model, split_flat(fit$model, values))
    do.call(dscalemix, c(list(x), at, log = TRUE, na = "marginal"))
  }
  scores <- vapply(seq_along(coef(fit)), function(k) {
    slope_at_zero(function(step) rows(coef(fit) + step * (seq_along(coef(fit)) == k)))
  }, numeric(300))
  expected <- vcov(fit) %*% crossprod(sqrt(weights) * scores) %*% vcov(fit)
  expect_equal(vcov(fit, type = "sandwich"), expected, tolerance = 1e-5)
})

test_that("the information of many variables is the slope of the score", {
  withr::local_seed(1)
  x <- with_gaps(rscalemix(400, mix_t(5), 1:7, equicorrelation(7, 0.4), skew = 0.3))
  for (family in c("t", "nig")) {
    fit <- mle_scalemix(x, family, skew = TRUE)
    # A step of one standard deviation in any direction loses a half.
    root <- chol(vcov(fit))
    for (k in 1:3) {
      direction <- rnorm(nrow(root))
      step <- 0.02 * c(direction %*% root) / sqrt(sum(direction^2))
      bend <- 2 * fit$loglik - loglik_at(fit, coef(fit) + step) - loglik_at(fit, coef(fit) - step)
      expect_close(bend / 0.02^2, 1, 2e-3)
    }
  }
})

test_that("single standard errors of a large fit are those of the whole matrix", {
  withr::local_seed(1)
  fit <- mle_scalemix(rmvt(600, equicorrelation(52, 0.3), 5))
  errors <- sqrt(diag(vcov(fit)))
  table <- summary(fit)$coefficients
  expect_close(table[1:52, 2], errors[1:52] * sqrt(600 / 599), 1e-3)
  expect_close(table["df", 2], errors[["df"]], 1e-3)
  expect_true(is.na(table["sigma[2,1]", 2]))
  expect_output(print(summary(fit)), "left out")
  expect_close(diff(c(confint(fit, "sigma[2,1]"))), 2 * qnorm(0.975) * errors[["sigma[2,1]"]], 1e-5)
})

test_that("a weight counts as rows at a cusp too", {
  skip_if_not_installed("MASS")
  weighted <- mle_scalemix(bwt ~ lwt, "laplace", data = MASS::birthwt, weights = rep(5, 189))
  repeated <- mle_scalemix(bwt ~ lwt, "laplace", data = MASS::birthwt[rep(1:189, 5), ])
  expect_close(sqrt(vcov(weighted)[[1]]), 83.6, 1e-3)
  expect_close(confint(weighted), confint(repeated), 1e-4)
})

test_that("intervals under a narrow peak cover, and those of a tiny sample warn", {
  fit <- mle_scalemix(stack.loss ~ ., data = stackloss)
  expect_warning(confint(fit), "fit_scalemix", class = "scalemix_warning_coverage")
  expect_warning(summary(fit), class = "scalemix_warning_coverage")
  expect_silent(confint(fit, "df"))
  skip_on_cran()
  withr::local_seed(1)
  covers <- replicate(100, {
    fit <- mle_scalemix(rlnorm(100, 0, 1.3) * rnorm(100), mix_lognormal(1.3))
    prod(confint(fit, 1)) < 0
  })
  expect_gte(mean(covers), 0.9)
})

test_that("profile intervals of the normal have their closed forms", {
  fit <- mle_scalemix(mpg ~ wt + hp, "normal", data = mtcars)
  theirs <- lm(mpg ~ wt + hp, mtcars)
  limits <- confint(fit, level = 0.9, method = "profile")
  half <- sqrt(diag(vcov(theirs)) * 29 * expm1(qchisq(0.9, 1) / 32))
  expect_close(unname(limits[1:3, ]), unname(coef(theirs) + outer(half, c(-1, 1))), 1e-5)
  ratios <- limits[4, ] / coef(fit)[[4]]
  expect_close(unname(32 * (log(ratios) + 1 / ratios - 1)), rep(qchisq(0.9, 1), 2), 1e-4)
})

test_that("a profile's ends are where a fixed law, or a fixed parameter, loses enough", {
  x <- moving_returns[1:300, 1:2]
  fit <- mle_scalemix(x, skew = TRUE)
  limits <- confint(fit, c("df", "skew[SMI]"), method = "profile")
  others <- c(
    lapply(limits[1, ], function(df) mle_scalemix(x, mix_t(df), skew = TRUE)),
    lapply(limits[2, ], function(skew) update(fit, fixed = c("skew[SMI]" = skew)))
  )
  for (other in others) expect_close(2 * (fit$loglik - other$loglik), qchisq(0.95, 1), 1e-4)
  light <- mle_scalemix(qunif(ppoints(80)))
  limits <- confint(light, "df", method = "profile")
  expect_identical(limits[[2]], Inf)
  loss <- light$loglik - update(light, family = mix_t(limits[[1]]))$loglik
  expect_close(2 * loss, qchisq(0.95, 1), 1e-4)
  heavy <- mle_scalemix(stack.loss ~ ., data = stackloss)
  expect_warning(limits <- confint(heavy, "df", method = "profile"), "collapses")
  expect_identical(c(is.na(limits)), c(TRUE, FALSE))
})

test_that("wrong arguments of the intervals are named", {
  fit <- mle_scalemix(trees)
  expect_refused(vcov(fit, type = "robust"), "`type`")
  expect_refused(confint(fit, method = "bootstrap"), "`method`")
  expect_refused(confint(fit, 99), "`parm`")
  expect_warning(confint(fit, type = "sandwich"), "`type`", class = "scalemix_warning_ignored")
})

test_that("a drift's profile is open if the normal stands, and no end is a jump", {
  fit <- mle_scalemix(dist ~ 0 + speed + factor(speed > 15), "nig", ncp = TRUE, data = cars)
  deviance <- 2 * (fit$loglik - update(fit, family = "normal", ncp = FALSE)$loglik)
  profile <- function(share) {
    confint(fit, c(1:3, 6), pchisq(share * deviance, 1), method = "profile")
  }
  expect_identical(unname(is.finite(profile(1.01))), matrix(c(TRUE, FALSE, FALSE, FALSE), 4, 2))
  expect_true(is.finite(profile(0.5)[4, 1]))
  far <- suppressWarnings(update(fit, fixed = c("ncp[dist]" = -3000)))
  expect_gt(far$loglik, fit$loglik - deviance / 2 - 0.1)
  skip_if_not_installed("sandwich")
  data("PublicSchools", package = "sandwich", envir = environment())
  fit <- mle_scalemix(Expenditure ~ Income, "vg", data = PublicSchools)
  expect_warning(limits <- confint(fit, "lambda", method = "profile"), "collapses")
  expect_identical(c(is.na(limits)), c(TRUE, FALSE))
})
