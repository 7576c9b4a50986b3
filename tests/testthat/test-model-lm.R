expect_as_lm <- function(both, new) {
  fit <- both$fit
  peer <- both$peer
  beta <- seq_along(coef(peer))
  expect_numbers(coef(fit)[beta], coef(peer))
  expect_numbers(confint(fit, beta), confint(peer), 1e-5)
  expect_numbers(vcov(fit)[beta, beta] * nobs(fit) / df.residual(fit), vcov(peer), 1e-5)
  for (accessor in list(fitted, residuals, predict)) {
    expect_equal(accessor(fit), accessor(peer), tolerance = 1e-6)
  }
  for (accessor in list(nobs, df.residual, na.action, weights, case.names, variable.names)) {
    expect_equal(accessor(fit), accessor(peer))
  }
  expect_equal(model.matrix(fit), model.matrix(peer))
  expect_equal(model.frame(fit), model.frame(peer), ignore_attr = TRUE)
  expect_identical(labels(terms(fit)), labels(terms(peer)))
  expect_numbers(c(logLik(fit), AIC(fit)), c(logLik(peer), AIC(peer)))
  expect_numbers(sigma(fit)^2 * nobs(fit) / df.residual(fit), sigma(peer)^2)
  expect_identical(is.na(c(simulate(fit, seed = 1)[[1]])), is.na(unname(fitted(peer))))
  for (interval in c("confidence", "prediction")) {
    found <- suppressWarnings(lapply(both, predict, new, interval = interval, se.fit = TRUE))
    expect_identical(dimnames(found$fit$fit), dimnames(found$peer$fit))
    expect_numbers(found$fit[1:3], found$peer[1:3], 1e-5)
  }
}

test_that("the normal family is lm(), whatever the formula, the rows and the coding", {
  skip_on_cran()
  air <- transform(
    airquality, month = factor(month.abb[Month]), hot = Temp > 80,
    late = ifelse(Day > 15, "y", "n"),
    wind = cut(Wind, 3, ordered_result = TRUE), date = as.Date("1973-05-01") + seq_along(Day)
  )
  air$both <- cbind(a = air$Wind, b = air$Temp)
  power <- 2
  formulas <- list(
    Ozone ~ 1, log(Ozone) ~ Wind * month, Ozone ~ 0 + month + Solar.R, Wind ~ hot * late + wind,
    Ozone ~ poly(Temp, power) + I(Wind^power) + offset(Day / 3), Ozone ~ date + scale(Temp),
    Ozone ~ both + splines::ns(Day, 3), Wind ~ month / Temp,
    Ozone ~ Temp + I(2 * Temp) + month + Month
  )
  for (formula in formulas) {
    new <- air[c(1, 5, 70, 150), ]
    expect_as_lm(with_peer(formula, data = air), new)
    expect_as_lm(with_peer(formula, data = air, subset = Month != 6, na.action = na.exclude), new)
    expect_as_lm(with_peer(formula, data = air, subset = c(153:3, 7:9)), new)
    expect_as_lm(with_peer(formula, data = air, subset = Solar.R > 20), new)
  }
  both <- with_peer(Ozone ~ Solar.R + month, data = air)
  expect_numbers(diff(drop1(both$fit)$AIC), diff(drop1(both$peer)$AIC))
  expect_identical(dim(predict(both$fit, air[0, ], interval = "prediction")), c(0L, 3L))
  coded <- with_peer(Wind ~ month * hot, data = air, contrasts = list(month = "contr.sum"))
  withr::local_options(contrasts = c("contr.helmert", "contr.poly"))
  expect_as_lm(coded, air[1:3, ])
  expect_identical(coef(update(coded$fit)), coef(coded$fit))
  expect_as_lm(with_peer(Wind ~ month * late, data = air), air[1:3, ])
})

test_that("a column's class does not change the fit, as a response or as a covariate", {
  skip_on_cran()
  for (package in c("bit64", "xts", "haven", "tibble", "data.table")) skip_if_not_installed(package)
  plain <- airquality[c("Ozone", "Solar.R", "Temp")]
  formula <- Ozone ~ Solar.R + I(0.3 * Temp^2)
  expected <- mle_scalemix(formula, data = plain)
  classes <- list(
    bit64::as.integer64, as.double, ts, I, function(x) haven::labelled(x, c(low = 1L)), cbind,
    function(x) xts::xts(x, as.Date("1973-05-01") + seq_along(x))
  )
  for (as_class in classes) {
    fit <- mle_scalemix(formula, data = lapply(plain, as_class))
    expect_numbers(coef(fit), coef(expected), 1e-9)
    expect_equal(na.action(fit), na.action(expected))
    new <- plain[1:6, ]
    expect_numbers(predict(fit, lapply(new, as_class)), predict(expected, new), 1e-9)
  }
  timed <- transform(plain, Ozone = as.difftime(Ozone, units = "days"))
  expect_identical(coef(mle_scalemix(formula, data = timed)), coef(expected))
  for (as_table in list(tibble::as_tibble, data.table::as.data.table, as.matrix, list2env)) {
    expect_identical(coef(mle_scalemix(formula, data = as_table(plain))), coef(expected))
  }
})

test_that("responses that are not numbers are refused, however they are written", {
  rows <- transform(mtcars, gears = factor(gear))
  expect_refused(mle_scalemix(cbind(rows$mpg, rows$gears) ~ 1), "rows\\$gears.*factor")
  expect_refused(mle_scalemix(cbind(mpg, cbind(factor(gear))) ~ 1, data = rows), "factor\\(gear\\)")
  expect_refused(mle_scalemix(cbind(mpg, format(am)) ~ 1, data = rows), "format\\(am\\).*character")
})

test_that("a Surv() is one response, however it is written", {
  skip_if_not_installed("survival")
  times <- survival::Surv(mtcars$mpg, mtcars$am)
  expected <- survival::survreg(times ~ 1, dist = "gaussian")$loglik[[1]]
  for (x in list(times ~ 1, cbind(times) ~ 1, times, data.frame(times))) {
    expect_close(mle_scalemix(x, "normal")$loglik, expected, 1e-8)
  }
})

test_that("weights, subset and na.action pick the same rows with a formula and without", {
  x <- as.matrix(airquality[1:2])
  w <- rep_len(c(1, 2, NA, 1, 0), 153)
  plain <- mle_scalemix(x, weights = w, subset = -(1:20), na.action = na.exclude)
  fit <- mle_scalemix(x ~ 1, weights = w, subset = -(1:20), na.action = na.exclude)
  expect_numbers(coef(plain), coef(fit))
  expect_equal(residuals(plain), residuals(fit), tolerance = 1e-6)
  expect_identical(weights(fit), weights(lm(seq_len(153) ~ 1, weights = replace(
    w, rowSums(!is.na(x)) == 0, NA
  ), subset = -(1:20), na.action = na.exclude)))
  expect_numbers(coef(update(plain, subset = NULL)), coef(update(fit, subset = NULL)))
  expect_refused(mle_scalemix(Ozone ~ Wind, data = airquality, na.action = na.fail), "missing")
  expect_refused(mle_scalemix(x, subset = 200), "`subset`")
  expect_refused(mle_scalemix(x, na.action = 3), "`na.action`")
  expect_refused(mle_scalemix(x, contrasts = list(a = "contr.sum")), "`contrasts`")
  expect_refused(mle_scalemix(mpg ~ wt, data = mtcars, weights = nothing), "`weights`")
  expect_equal(model.matrix(fit, data = list(x = x[1:4, ])), model.matrix(x[1:4, ] ~ 1))
})

test_that("an aliased term is NA, and nothing that depends on it passes in silence", {
  fit <- mle_scalemix(len ~ supp * dose, data = teeth)
  posterior <- short_posterior(len ~ supp * dose, data = teeth)
  for (own in list(fit, posterior)) {
    expect_identical(unname(which(is.na(coef(own)))), 6L)
    expect_identical(unname(is.na(confint(own, 5:6)[, 1])), c(FALSE, TRUE))
    expect_output(print(own), "Aliased.*suppVC:dose2")
    expect_silent(predict(own, teeth))
    new <- data.frame(supp = "OJ", dose = "2")
    expect_warning(predict(own, new), "aliased", class = "scalemix_warning_aliased")
  }
  expect_close(logLik(update(fit, init = coef(fit))), logLik(fit), 1e-8)
  expect_refused(update(fit, fixed = c(dose2 = 10)), "aliased")
})

test_that("a method warns of an argument that it does not know", {
  fits <- list(mle_scalemix(dist ~ speed, data = cars), short_posterior(dist ~ speed, data = cars))
  methods <- list(
    coef, vcov, confint, predict, simulate, fitted, residuals, weights, nobs, sigma, summary,
    df.residual, model.frame, model.matrix, formula, terms, na.action
  )
  for (fit in fits) {
    for (method in methods) {
      expect_warning(method(fit, unheard = 1), "`unheard`", class = "scalemix_warning_ignored")
    }
  }
  expect_warning(vcov(fits[[1]], "sandwich"), "without a name")
  expect_warning(vcov(fits[[2]], type = "sandwich"), "`type`")
})

test_that("a posterior's weights count rows, by any method", {
  skip_on_cran()
  w <- rep_len(c(3, 0, 1, 2), 50)
  repeated <- cars[rep(1:50, w), ]
  expected <- summary(short_posterior(dist ~ speed, skew = TRUE, iter = 500, data = repeated))
  for (method in list(NULL, "shift")) {
    found <- short_posterior(
      dist ~ speed, skew = TRUE, iter = 500, data = cars, weights = w, method = method
    )
    expect_identical(found$method, method %||% "integrate")
    own <- summary(found)
    error <- 1.25 * expected$sd * sqrt(1 / own$ess_bulk + 1 / expected$ess_bulk)
    expect_lt(max(abs(own$q50 - expected$q50) / error), 4)
  }
  expect_identical(brief(update(found, init = found, method = NULL, iter = 5))$warmup, 0L)
  expect_refused(update(found, weights = w / 2), "whole numbers", "method")
  # Under Jeffreys' prior, the variance is the weighted squares over a chi-squared.
  w <- w * 0.37
  normal <- short_posterior(dist ~ speed, "normal", data = cars, weights = w, iter = 2000)
  squares <- deviance(lm(dist ~ speed, cars, weights = w))
  expect_lt(abs(mean(squares / as.matrix(normal)[, 3]) / (sum(w) - 2) - 1), 0.02)
})
