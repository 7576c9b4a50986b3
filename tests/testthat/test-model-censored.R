test_that("a censored value's prediction is its mean given its row", {
  air <- censored_air()
  fit <- mle_scalemix(ozone ~ Temp, "normal", data = air)
  z <- (log(20) - fitted(fit)) / sigma(fit)
  expected <- ifelse(air$Ozone > 20, log(air$Ozone), fitted(fit) - sigma(fit) * dnorm(z) / pnorm(z))
  expect_numbers(predict(fit, type = "conditional"), expected, 1e-9)
  expect_numbers(residuals(fit), expected - fitted(fit), 1e-9)
  expect_numbers(predict(fit, air[5:9, ], "conditional"), expected[5:9], 1e-9)
  for (df in c(4, 1.2)) {
    fit <- mle_scalemix(air$ozone, mix_t(df))
    z <- (log(20) - fitted(fit)[[1]]) / sigma(fit)
    expected <- fitted(fit)[[1]] - sigma(fit) * (df + z^2) / (df - 1) * dt(z, df) / pt(z, df)
    expect_numbers(predict(fit, mv_censored(-Inf, log(20))), expected, 1e-7)
  }
})

test_that("conditional draws keep to their limits, and average to the predictions", {
  rows <- mixed_rows(60)
  fit <- mle_scalemix(cbind(amount, owns, grade) ~ z, mix_t(6), data = rows)
  draws <- simulate(fit, 400, 1, type = "conditional")
  is_seen <- !is.na(rows$grade)
  expect_identical(draws[[1]]$grade[is_seen], rows$grade[is_seen])
  amounts <- vapply(draws, `[[`, numeric(60), "amount")
  expect_true(all(amounts >= rows$amount$lower & amounts <= rows$amount$upper, na.rm = TRUE))
  is_open <- is.na(rows$amount) | rows$amount$lower == -Inf
  errors <- (amounts - predict(fit, type = "conditional")[, "amount"])[is_open, ]
  expect_lt(max(abs(apply(errors, 1, z_score, 0))), 4)
})

test_that("simulated levels have the predicted probabilities", {
  fit <- mle_scalemix(cbind(amount, owns, grade) ~ z, mix_t(6), data = mixed_rows())
  new <- data.frame(z = c(1.5, NA))
  found <- predict(fit, new, "probabilities")
  expect_named(found, c("owns", "grade"))
  expect_equal(rowSums(found$grade), c("1" = 1, "2" = NA))
  drawn <- simulate(fit, seed = 1, newdata = new[rep(1, 2e4), , drop = FALSE])[[1]]
  expect_gt(chisq.test(table(drawn$grade), p = found$grade[1, ])$p.value, 1e-3)
  expect_gt(chisq.test(table(drawn$owns), p = found$owns[1, ])$p.value, 1e-3)
  expect_refused(predict(fit, data.frame(z = 1, grade = "e"), "conditional"), "new level \"e\"")
  expect_refused(predict(mle_scalemix(cars), type = "probs"), "`type`.*factor")
})

test_that("a fit without a formula reads new rows by their names and levels", {
  rows <- mixed_rows()[-1]
  fit <- mle_scalemix(rows, "normal")
  own <- predict(fit)
  expect_equal(predict(
    fit, transform(rows, grade = as.character(grade))[1:9, 3:1]
  ), own[1:9, ], ignore_attr = TRUE)
  expect_identical(model.frame(fit), rows)
  expect_equal(coef(update(fit, subset = 1:100)), coef(mle_scalemix(rows[1:100, ], "normal")))
  expect_equal(coef(update(fit, init = fit)), coef(fit), tolerance = 1e-5)
  expect_refused(update(fit, init = list(cut = c(0, 0, 2, 1))), "`init`.*cuts")
  expect_refused(update(fit, fixed = c("cut[b|c,grade]" = 1)), "`fixed`")
})

test_that("tests compare fits of the same limits, and refer to the normal", {
  air <- censored_air()
  fit <- mle_scalemix(ozone ~ Temp + Wind, "normal", data = air)
  small <- update(fit, . ~ . - Wind)
  expect_equal(anova(small, fit)$Chisq[[2]], 2 * (fit$loglik - small$loglik))
  expect_refused(anova(update(small, log(pmax(Ozone, 20)) ~ .), fit), "same rows")
  expect_numbers(confint(fit)[1:3, ], confint.default(fit)[1:3, ])
  expect_output(print(summary(fit)), "36\\sentries censored.*z value")
  withr::local_pdf(NULL)
  expect_identical(plot(fit), plot(fit))
})

test_that("other packages' generics take these fits", {
  for (package in c("sandwich", "broom", "car", "emmeans", "lmtest")) skip_if_not_installed(package)
  rows <- mixed_rows()
  fit <- mle_scalemix(cbind(amount, grade) ~ z, data = rows)
  expect_lt(max(abs(colSums(sandwich::estfun(fit)))), 1e-3)
  expect_equal(
    sandwich::sandwich(fit), vcov(fit, type = "sandwich", complete = FALSE), tolerance = 1e-4
  )
  expect_equal(broom::augment(fit)$.resid_grade, unname(residuals(fit)[, "grade"]))
  fit <- mle_scalemix(grade ~ z, "normal", data = rows)
  z <- summary(fit)$coefficients[2, 3]
  expect_equal(car::Anova(fit)$Chisq, z^2)
  expect_equal(lmtest::waldtest(fit, . ~ 1)$Chisq[[2]], z^2)
  expect_equal(broom::tidy(fit)$p.value[[2]], 2 * pnorm(-abs(z)))
  expect_equal(summary(emmeans::emtrends(fit, ~1, "z"), infer = TRUE)$z.ratio, z)
  fit <- mle_scalemix(owns ~ z, "normal", data = rows)
  means <- summary(emmeans::emmeans(fit, ~z, at = list(z = 1), type = "response"))
  expect_numbers(means$prob, predict(fit, data.frame(z = 1), "response"))
})

test_that("loo leaves out a row's limits", {
  skip_on_cran()
  for (package in c("loo", "posterior", "bayesplot")) skip_if_not_installed(package)
  rows <- mixed_rows()
  fit <- withr::with_seed(
    1, fit_scalemix(cbind(amount, grade) ~ z, "normal", data = rows, iter = 150)
  )
  pointwise <- pointwise_logliks(fit, "loo()")
  expect_close(sum(pointwise[7, 2, ]), latent_loglik(fit, as.array(fit)[7, 2, ]), 1e-9)
  expect_lt(abs(loo::loo(fit)$estimates[["p_loo", 1]] - 8), 3)
  expect_named(posterior::as_draws_rvars(fit)$cut, c("a|b,grade", "b|c,grade", "c|d,grade"))
  for (k in 1:2) expect_s3_class(bayesplot::pp_check(fit, "stat", 5, k), "ggplot")
})
