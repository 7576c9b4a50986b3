needs <- function(...) {
  skip_on_cran()
  for (package in c(...)) skip_if_not_installed(package)
}
breaks <- warpbreaks[-c(1, 2, 30), ]
breaks$order <- seq_len(51)
cars_by_gear <- transform(mtcars, gear = factor(gear))

test_that("broom's tables are those of lm(), and mice pools them", {
  needs("broom", "mice")
  for (both in list(
    with_peer(len ~ supp * dose, data = teeth), with_peer(cbind(mpg, hp) ~ wt, data = mtcars)
  )) {
    found <- lapply(both, broom::tidy, conf.int = TRUE)
    expect_equal(found$fit[names(found$peer)], found$peer, tolerance = 1e-5, ignore_attr = TRUE)
  }
  both <- with_peer(Ozone ~ Wind, data = airquality)
  shared <- c("logLik", "AIC", "BIC", "df.residual", "nobs")
  expect_numbers(broom::glance(both$fit)[shared], broom::glance(both$peer)[shared])
  shared <- c(".fitted", ".lower", ".upper", ".se.fit", ".resid")
  for (new in list(NULL, airquality[1:6, ])) {
    found <- suppressWarnings(
      lapply(both, broom::augment, newdata = new, se_fit = TRUE, interval = "confidence")
    )
    expect_numbers(found$fit[shared], found$peer[shared], 1e-5)
  }
  expect_identical(broom::augment(both$fit, airquality)$Day, airquality$Day[-na.action(both$fit)])
  padded <- broom::augment(update(both$fit, na.action = na.exclude), airquality)
  expect_identical(is.na(padded$.resid), is.na(airquality$Ozone))
  expect_identical(nrow(broom::tidy(update(both$fit, . ~ 0), conf.int = TRUE)), 0L)
  expect_identical(broom::tidy(both$fit, effects = "all")$term, names(coef(both$fit)))

  imputed <- mice::mice(mice::nhanes, m = 3, maxit = 1, seed = 1, printFlag = FALSE)
  pooled <- function(fits) summary(mice::pool(fits))[c("estimate", "std.error", "df")]
  expected <- pooled(with(imputed, lm(chl ~ bmi)))
  expect_numbers(pooled(with(imputed, mle_scalemix(chl ~ bmi, "normal"))), expected, 1e-5)
  two <- pooled(with(imputed, mle_scalemix(cbind(age, chl) ~ bmi, "normal")))
  expect_numbers(two[c(2, 4), ], expected, 1e-5)
  drawn <- pooled(with(imputed, short_posterior(chl ~ bmi, "normal")))
  expect_close(drawn$std.error / expected$std.error, c(1, 1), 0.12)
})

test_that("sandwich's covariances are those of lm(), and of vcov() for any model", {
  needs("sandwich", "lmtest")
  rows <- airquality
  both <- with_peer(Ozone ~ Wind + Temp, data = rows, weights = Day, na.action = na.exclude)
  covariances <- list(
    function(fit) sandwich::vcovCL(fit, ~Month, type = "HC0"),
    function(fit) sandwich::vcovCL(fit, airquality$Month, type = "HC0"),
    function(fit) sandwich::NeweyWest(fit, lag = 3, prewhite = FALSE),
    sandwich::vcovHC, function(fit) sandwich::vcovHC(fit, "HC1")
  )
  expected <- lapply(covariances, function(covariance) covariance(both$peer))
  rows <- rows[153:1, ]
  for (k in seq_along(covariances)) {
    expect_numbers(covariances[[k]](both$fit)[1:3, 1:3], expected[[k]], 1e-5)
  }
  both <- with_peer(len ~ supp * dose, data = teeth)
  for (given in list(NULL, sandwich::vcovHC)) {
    found <- lapply(both, function(fit) {
      cbind(lmtest::coeftest(fit, given)[1:5, ], lmtest::coefci(fit, 1:5, 0.9, given))
    })
    expect_numbers(found$fit, found$peer, 1e-4)
  }
  x <- with_gaps(moving_returns[1:400, 1:2])
  for (fit in list(
    mle_scalemix(x, "nig", skew = TRUE), mle_scalemix(x, contaminated_family(), ncp = TRUE),
    mle_scalemix(cbind(mpg, qsec) ~ wt, "slash", data = mtcars, fixed = c("beta[wt,qsec]" = 0)),
    mle_scalemix(women$height)
  )) {
    own <- vcov(fit, type = "sandwich", complete = FALSE)
    expect_lt(max(abs(sandwich::sandwich(fit) - own) / sqrt(diag(own) %o% diag(own))), 2e-3)
  }
  expect_refused(sandwich::vcovCL(short_posterior(cars)), "posterior")
})

test_that("clusters, Wald tests and resamples keep to the fit's own rows", {
  needs("sandwich", "lmtest")
  parts <- list(airquality, airquality[153:1, ])
  fits <- list()
  for (k in 1:2) {
    fits[[k]] <- mle_scalemix(
      cbind(Ozone, Solar.R) ~ I(Wind^k), data = parts[[k]], subset = Day %% 2 == k %% 2
    )
  }
  fits[[2]] <- lapply(list(formula(fits[[1]])), mle_scalemix, data = airquality)[[1]]
  for (fit in fits) {
    months <- airquality[case.names(fit), "Month"]
    expect_identical(sandwich::vcovCL(fit, ~Month), sandwich::vcovCL(fit, months))
  }
  both <- with_peer(Ozone ~ Wind + Temp, data = airquality)
  found <- lapply(both, lmtest::waldtest, . ~ . - Wind)
  expect_numbers(found$fit, found$peer, 1e-4)
  expect_equal(lmtest::waldtest(fits[[1]], . ~ 1)$Df[[2]], -2)
  found <- lapply(both, function(fit) withr::with_seed(1, sandwich::vcovBS(fit, ~Day, R = 15)))
  expect_numbers(found$fit[1:3, 1:3], found$peer, 1e-4)
  held <- sandwich::vcovHC(update(both$fit, fixed = c(Wind = -3)))
  expected <- sandwich::vcovHC(lm(Ozone ~ Temp + offset(-3 * Wind), airquality))
  expect_numbers(held[1:2, 1:2], expected, 1e-5)
})

test_that("marginal means and contrasts are those of lm(), with one response or several", {
  needs("emmeans")
  power <- 2
  cases <- list(
    list(with_peer(log(breaks) ~ wool * tension + poly(order, 2), data = breaks), ~ tension | wool),
    list(with_peer(len ~ supp * dose, data = teeth), ~ supp * dose),
    list(with_peer(cbind(mpg, qsec) ~ gear + wt, data = cars_by_gear), ~ gear | rep.meas),
    list(with_peer(Ozone ~ factor(Month) + offset(Day), data = airquality, subset = 9:99), ~Month)
  )
  for (case in cases) {
    tables <- lapply(case[[1]], function(fit) {
      means <- emmeans::emmeans(fit, case[[2]], type = "response")
      lapply(list(summary(means), summary(pairs(means))), Filter, f = is.numeric)
    })
    expect_numbers(tables$fit, tables$peer, 1e-4)
  }
  rows <- transform(returns_frame[1:300, ], day = c("a", "b", "c"))
  fit <- mle_scalemix(DAX ~ day + I(SMI^power), "nig", skew = TRUE, data = rows)
  posterior <- short_posterior(formula(fit), "nig", skew = TRUE, data = rows, iter = 100)
  power <- 1
  new <- data.frame(day = c("a", "b", "c"), SMI = mean(rows$SMI))
  for (type in c("mean", "location")) {
    means <- summary(emmeans::emmeans(fit, ~day, mode = type))
    expect_numbers(means[2:3], predict(fit, new, type, se.fit = TRUE)[1:2])
    means <- summary(emmeans::emmeans(posterior, ~day, mode = type), point.est = mean)
    expect_numbers(means$emmean, predict(posterior, new, type))
  }
  expect_refused(emmeans::qdrg(object = fit, data = breaks, link = "identity"), "qdrg")
})

test_that("car's tests and factors are those of lm()", {
  needs("car")
  cases <- list(
    with_peer(breaks ~ wool * tension + order, data = breaks),
    with_peer(len ~ supp * dose, data = teeth),
    with_peer(mpg ~ wt + I(2 * wt) + gear, data = cars_by_gear)
  )
  for (both in cases) {
    found <- suppressMessages(lapply(both, car::Anova))
    expect_numbers(found$fit, found$peer[names(found$fit)], 1e-4)
  }
  both <- cases[[1]]
  expect_numbers(car::Anova(both$fit, 3), car::Anova(both$peer, type = 3)[-1], 1e-4)
  expect_equal(car::vif(both$fit), suppressMessages(car::vif(both$peer)), tolerance = 1e-5)
  for (hypothesis in list(c("woolB = 2", "tensionM = tensionH"), diag(7)[2:3, ])) {
    found <- lapply(both, car::linearHypothesis, hypothesis)
    expect_numbers(found$fit, found$peer[names(found$fit)], 1e-4)
  }
  both <- with_peer(cbind(mpg, qsec) ~ wt + gear, data = cars_by_gear)
  expected <- summary(manova(both$peer), test = "Hotelling-Lawley")$stats["gear", c(4, 5, 3, 6)]
  expect_numbers(car::Anova(both$fit)["gear", ], expected, 1e-4)
  expect_refused(car::vif(both$fit), "one response")
  posterior <- short_posterior(mpg ~ wt + hp, "normal", data = mtcars, iter = 1500)
  expected <- car::Anova(lm(mpg ~ wt + hp, mtcars))[1:2, "F value"] * 27 / 29
  expect_close(car::Anova(posterior)$Chisq / expected, c(1, 1), 0.15)
})

test_that("hypotheses may be on any parameters, also where df is infinite", {
  needs("car", "multcomp")
  light <- mle_scalemix(len ~ supp + dose, data = teeth)
  peer <- lm(len ~ supp + dose, teeth)
  expect_identical(coef(light)[["df"]], Inf)
  for (hypothesis in list(multcomp::mcp(dose = "Tukey"), "dose1 - dose2 = 1", diag(4)[2:3, ])) {
    found <- lapply(list(light, peer), function(fit) {
      summary(multcomp::glht(fit, hypothesis), multcomp::univariate())$test[3:6]
    })
    expect_numbers(found[[1]], found[[2]], 1e-4)
  }
  expected <- car::linearHypothesis(peer, "suppVC")$F
  for (hypothesis in list("suppVC", "beta[suppVC,len]", diag(6)[2, ])) {
    expect_numbers(car::linearHypothesis(light, hypothesis)$F, expected, 1e-4)
  }
  expect_numbers(coef(multcomp::glht(light, diag(6)[5, , drop = FALSE])), coef(light)[[5]])
  expect_refused(multcomp::glht(light, diag(6)), "`df`")
  expect_refused(car::linearHypothesis(light, "df = 4"), "`df`")
  expect_refused(car::linearHypothesis(light, diag(5)), "5 columns")
  aliased <- update(light, . ~ supp * dose)
  expect_refused(car::linearHypothesis(aliased, "suppVC:dose2"), "aliased")
  expect_warning(car::linearHypothesis(aliased, "dose2"), class = "scalemix_warning_aliased")
  expect_silent(car::linearHypothesis(aliased, "dose2 + suppVC:dose2"))
})

test_that("Wald tests of several responses are those of the Hotelling-Lawley trace", {
  needs("car", "lmtest")
  both <- with_peer(cbind(mpg, qsec, hp) ~ wt + gear, data = cars_by_gear)
  expected <- summary(manova(both$peer), test = "Hotelling-Lawley")$stats["gear", c(5, 3, 6)]
  columns <- c("Den Df", "F", "Pr(>F)")
  smaller <- update(both$fit, ~wt)
  expect_numbers(lmtest::waldtest(both$fit, smaller)[2, columns], expected, 1e-4)
  expect_numbers(lmtest::waldtest(smaller, both$fit)[2, columns], expected, 1e-4)
  hypothesis <- diag(3) %x% diag(4)[3:4, ]
  expect_numbers(car::linearHypothesis(both$fit, hypothesis)[2, columns], expected, 1e-4)
  expected <- car::linearHypothesis(lm(mpg - qsec ~ wt + gear, cars_by_gear), diag(4)[3:4, ])
  found <- car::linearHypothesis(both$fit, rbind(c(1, -1, 0)) %x% diag(4)[3:4, ])
  expect_numbers(found, expected[names(found)], 1e-4)
})

test_that("a covariance function gets its arguments in every package", {
  needs("car", "emmeans", "multcomp", "sandwich", "lmtest")
  both <- with_peer(breaks ~ wool + order, data = breaks)
  clustered <- function(fit, cluster, ...) sandwich::vcovCL(fit, cluster, "HC0", ...)
  answers <- function(fit) {
    means <- emmeans::emmeans(fit, "wool", vcov. = clustered, cluster = breaks$tension)
    test <- multcomp::glht(fit, "order = 0", vcov. = clustered, cluster = breaks$tension)
    given <- clustered(fit, ~tension)
    list(
      summary(means)$SE, vcov(test), car::Confint(fit, vcov. = given)[1:3, ],
      car::deltaMethod(fit, "woolB / order", given), car::deltaMethod(fit, "order^2")
    )
  }
  capture.output(expected <- answers(both$peer))
  expect_numbers(expect_silent(answers(both$fit)), expected, 1e-4)
  expect_refused(car::linearHypothesis(update(both$fit, fixed = c(order = 0)), "order"), "`fixed`")
  wide <- with_peer(cbind(mpg, disp, hp, drat, qsec) ~ wt + am + vs, data = mtcars)
  expect_refused(sandwich::vcovCL(wide$fit, ~carb, "HC1"), "35 parameters and only 32 rows")
  expect_numbers(sandwich::vcovHC(wide$fit)[1:20, 1:20], sandwich::vcovHC(wide$peer), 1e-4)
})

test_that("emmeans undoes the transformation that was fitted", {
  needs("emmeans")
  shift <- 3
  cases <- list(
    list(
      mle_scalemix(log(breaks + shift) ~ wool, "normal", data = breaks),
      lm(log(breaks + 3) ~ wool, breaks)
    ),
    with(emmeans::make.tran("boxcox", 0.2), with_peer(linkfun(breaks) ~ wool, data = breaks))
  )
  shift <- 50
  for (both in cases) {
    found <- lapply(both, function(fit) summary(emmeans::emmeans(fit, ~wool, type = "response")))
    expect_numbers(found[[1]][-1], found[[2]][-1], 1e-4)
  }
})

test_that("emmeans undoes only a transformation that all responses share", {
  needs("emmeans", "survival")
  skip_on_cran()
  cars <- transform(mtcars, is_seen = mpg < 25, above = 1.1 * mpg, one = 1)
  back <- list(
    list(exp, cbind(log(mpg), hp = log(hp)) ~ wt),
    list(function(y) exp(y / 2) - 1, cbind(2 * log(mpg + 1), 2 * log(hp + 1)) ~ wt),
    list(exp, survival::Surv(event = is_seen, time = log(mpg)) ~ wt),
    list(function(y) y^2, mv_censored(sqrt(mpg), sqrt(above)) ~ wt),
    list(pnorm, factor(vs) ~ wt), list(exp, (base::cbind(log(mpg), log(hp))) ~ wt),
    list(identity, cbind(log(mpg), hp) ~ wt), list(identity, cbind(log(mpg), sqrt(hp)) ~ wt),
    list(identity, survival::Surv(mpg, one * as.numeric(is_seen)) ~ wt),
    list(identity, ordered(gear) ~ wt)
  )
  for (case in back) {
    fit <- mle_scalemix(case[[2]], "normal", data = cars)
    expect_silent(grid <- emmeans::ref_grid(fit, at = list(wt = 3)))
    location <- c(predict(fit, data.frame(wt = 3), type = "location"))
    expect_numbers(predict(grid, type = "response"), case[[1]](location), 1e-8)
    notes <- attr(summary(grid, type = "response"), "mesg")
    expect_false(any(grepl("Unknown transformation", notes)))
  }
})

test_that("the bootstrap resamples the fit's own rows", {
  needs("car", "boot")
  fit <- mle_scalemix(Ozone ~ Wind, "normal", data = airquality, subset = Month > 5)
  rows <- model.frame(fit)
  expected <- withr::with_seed(1, boot::boot(rows, function(all, k) coef(lm(all[k, ])), 12))
  found <- withr::with_seed(1, car::Boot(fit, R = 12))
  expect_numbers(found$t[, 1:2], expected$t)
  expect_identical(colnames(found$t), names(coef(fit)))
  expect_refused(car::Boot(fit, method = "residual"), "`method`")
})

test_that("loo knows a posterior's responses and rows, and coda and bayesplot take it", {
  needs("loo", "coda", "bayesplot")
  rows <- transform(airquality, Ozone = replace(Ozone, 100, 900))
  fit <- short_posterior(Ozone ~ Wind, "normal", data = rows)
  each <- suppressWarnings(lapply(
    list(fit, update(fit, . ~ Temp), update(fit, log(.) ~ .)), loo::loo
  ))
  expect_identical(loo::pareto_k_ids(each[[1]], 0.7), c("100" = 100L))
  expect_equal(sum(loo::pareto_k_table(each[[1]])[, "Count"]), nobs(fit))
  expect_silent(loo::loo_compare(each[1:2]))
  expect_warning(loo::loo_compare(each[c(1, 3)]), "same y")
  draws <- as.matrix(fit)
  pointwise <- t(apply(draws, 1, function(own) {
    dnorm(model.frame(fit)$Ozone, model.matrix(fit) %*% own[1:2], sqrt(own[[3]]), log = TRUE)
  }))
  waics <- suppressWarnings(lapply(list(fit, pointwise), loo::waic))
  expect_equal(waics[[1]]$estimates, waics[[2]]$estimates)
  expect_equal(coda::effectiveSize(fit), coda::effectiveSize(draws))
  shown <- withr::with_seed(1, bayesplot::pp_check(fit, ndraws = 3))$data
  expect_identical(shown$value[shown$is_y], as.double(na.omit(rows$Ozone)))
  expect_identical(nrow(shown), 4L * 116L)
})
