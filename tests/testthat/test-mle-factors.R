# Rows of a t with two factors.
factor_rows <- function(n, p, df = 5, seed = p) {
  withr::local_seed(seed)
  truth <- cov_factor(loadings = matrix(rnorm(2 * p), p), sd = runif(p, 0.5, 1.5))
  structure(rmvt(n, truth, df), dimnames = list(NULL, paste0("y", seq_len(p))))
}

test_that("the normal's fit is factanal()'s", {
  expect_close(mle_scalemix(mtcars, "normal", factors = 2)$loglik, -615.970449, 1e-8)
  for (case in list(list(mtcars, 2), list(attitude, 1), list(factor_rows(150, 30, Inf), 2))) {
    x <- as.matrix(case[[1]])
    k <- case[[2]]
    fit <- mle_scalemix(x, "normal", factors = k)
    peer <- factanal(x, k, rotation = "none", control = list(opt = list(factr = 1e4)))
    expect_close(fit$loglik, factanal_height(x, k), 1e-8)
    expect_equal(fit$uniquenesses, peer$uniquenesses, tolerance = 1e-4)
    expect_equal(abs(loadings(fit)), abs(loadings(peer)), tolerance = 1e-4)
    expect_equal(anova(fit, mle_scalemix(x, "normal"))$Df[[2]], peer$dof)
  }
})

test_that("no factors give a diagonal sigma, and the most give a free one", {
  fit <- mle_scalemix(trees, "normal", factors = 0)
  variances <- apply(trees, 2, var) * 30 / 31
  expect_close(as.matrix(coef(fit, flat = FALSE)$sigma), diag(variances), 1e-7)
  expect_identical(attr(logLik(fit), "df"), 6)
  x <- returns[1:300, 1:3]
  expect_equal(logLik(mle_scalemix(x, factors = 1)), logLik(mle_scalemix(x)), tolerance = 1e-9)
})

test_that("every family and drift ends at a maximum of its densities", {
  skip_on_cran()
  withr::local_seed(1)
  truth <- cov_factor(loadings = cbind(1:6 / 3, c(1, -1)), sd = 1)
  x <- rscalemix(250, mix_gig(-0.5, 1, 1), 1:6, truth, skew = c(0.6, 0, 0.3, -0.3, 0, 0.6))
  x[sample(length(x), 80)] <- NA
  models <- list(
    list("t"), list("t", skew = TRUE), list("t", ncp = TRUE), list("nig", skew = TRUE),
    list("slash"), list("lognormal"), list(mix_t(4)), list(frechet_family())
  )
  for (model in models) {
    fit <- do.call(mle_scalemix, c(list(x), model, factors = 2))
    expect_close(density_sum(fit, coef(fit, flat = FALSE)), fit$loglik, 1e-8)
    expect_lt(factor_step_gain(fit), 1e-5)
  }
})

test_that("seeded samples keep the rules of the trials", {
  skip_on_cran()
  for (seed in c(1, 2, 5, 6, 34)) {
    case <- factor_case(seed)
    for (family in c("normal", "t")) expect_identical(c(factor_breaches(case, family)), character())
  }
})

test_that("the best of several Heywood cases is found in any order and units", {
  skip_if_not_installed("MASS")
  case <- list(x = unname(as.matrix(MASS::caith)), factors = 2)
  expect_identical(c(factor_breaches(case, "normal")), character())
})

test_that("long drifts keep their digits where a variable with no uniqueness is missing", {
  fit <- try_fit(factor_case(221), "t", trial_drifts$both, factors = 2)$fit
  expect_gt(sum(fit$parameters$sd == 0), 0)
  expect_lt(abs(density_sum(fit, coef(fit, flat = FALSE)) - fit$loglik), 1e-4)
})

test_that("a fit with a drift is not silently below one with a factor fewer", {
  skip_on_cran()
  fitted <- function(case, factors) try_fit(case, "t", trial_drifts$skew, factors = factors)
  expect_gt(fitted(factor_case(217), 2)$loglik, fitted(factor_case(217), 1)$loglik)
  belts <- fitted(list(x = Seatbelts), 3)$condition
  expect_s3_class(belts, "scalemix_warning_collapse")
  expect_match(conditionMessage(belts), "only a local maximum")
})

test_that("loadings that grow to reach one row are not taken for related columns", {
  skip_on_cran()
  expect_identical(try_fit(factor_case(143), "vg", trial_drifts$none, factors = 4)$status, "silent")
})

test_that("a plane through the few rows that have some variables together is no maximum", {
  skip_on_cran()
  withr::local_seed(1)
  found <- replicate(8, {
    x <- replace(matrix(rnorm(160), 20), runif(160) < 0.3, NA)
    own <- try_fit(list(x = x), "normal", trial_drifts$none, factors = 3)
    if (own$status == "silent") {
      expect_lt(abs(density_sum(own$fit, coef(own$fit, flat = FALSE)) - own$loglik), 1e-4)
    }
    toString(own$condition$message)
  })
  expect_false(any(grepl("stalled", found)))
  expect_match(found, "observed together", all = FALSE)
})

test_that("with fewer rows than variables, a portfolio is near the least variance", {
  withr::local_seed(1)
  p <- 300
  truth <- cov_factor(loadings = matrix(rnorm(3 * p, 0.5), p), sd = runif(p, 1, 2))
  x <- rmvt(120, truth, 5)
  expect_refused(mle_scalemix(x), "too few rows.*factors")
  fit <- mle_scalemix(x, factors = 3)
  expect_identical(attr(logLik(fit), "df"), p + 4 * p - 3 + 1)
  expect_lt(abs(coef(fit)[["df"]] - 5), 2)
  variance <- function(sigma) {
    weights <- prop.table(solve(as.matrix(sigma), rep(1, p)))
    sum(weights * cov_times(truth, weights))
  }
  expect_null(as_mv_dist(fit)$sigma[["sigma"]])
  expect_lt(variance(as_mv_dist(fit)$sigma) / variance(truth), 1.4)
})

test_that("standard errors are those of the numerical Hessian", {
  skip_if_not_installed("numDeriv")
  frame <- data.frame(factor_rows(150, 6), z = sin(1:150))
  frame$y2[1:9] <- NA
  fit <- mle_scalemix(cbind(y1, y2, y3, y4, y5, y6) ~ z, data = frame, factors = 2)
  # Holding one loading fixes the rotation, on which nothing but the loadings depends.
  free <- setdiff(names(coef(fit)), "loadings[y1,Factor2]")
  loglik <- function(values) {
    at <- replace(coef(fit), free, values)
    part <- function(name) at[startsWith(names(at), name)]
    sigma <- tcrossprod(matrix(part("loadings"), 6)) + diag(part("sd")^2)
    location <- cbind(1, frame$z) %*% matrix(part("beta"), 2)
    sum(dmvt(fit$model$x, location, sigma, at[["df"]], na = "marginal"))
  }
  hessian <- numDeriv::hessian(loglik, coef(fit)[free], method.args = list(r = 2))
  expected <- sqrt(diag(solve(-hessian)))
  compared <- !startsWith(free, "loadings")
  # Those of the coefficients allow for the residual degrees of freedom, as in `lm()`.
  ratios <- (sqrt(diag(vcov(fit)))[free] / expected)[compared]
  expect_close(ratios, ifelse(startsWith(names(ratios), "beta"), ratios[[1]], 1), 2e-3)
  expect_close(ratios[[1]], 1, 0.01)
})

test_that("methods give what the dense sigma gives", {
  x <- factor_rows(120, 7)
  x[cbind(1:20, rep_len(1:7, 20))] <- NA
  x[3, 1:5] <- NA
  fit <- mle_scalemix(x, factors = 2, skew = TRUE)
  at <- coef(fit, flat = FALSE)
  expect_s3_class(at$sigma, "cov_factor")
  sigma <- as.matrix(at$sigma)
  for (row in c(1, 3)) {
    seen <- which(!is.na(x[row, ]))
    rest <- mv_conditional(
      at$location, sigma, seen, x[row, seen], mixing = at$mixing, skew = at$skew
    )
    names(rest)[[1]] <- "location"
    expected <- do.call(mv_moments, rest)$mean
    expect_close(predict(fit, x, type = "conditional")[row, -seen], expected, 1e-7)
  }
  imputed <- sapply(simulate(fit, 2000, seed = 1, type = "conditional"), function(own) own[3, ])
  expect_identical(imputed[6:7, 1], x[3, 6:7])
  for (j in 1:5) expect_lt(abs(z_score(imputed[j, ], expected[[j]])), 4)
  expect_close(sigma(fit), sqrt(diag(sigma)))

  fit <- update(fit, skew = FALSE)
  at <- coef(fit, flat = FALSE)
  squares <- mahalanobis(x[21:120, ], at$location, as.matrix(at$sigma))
  df <- coef(fit)[["df"]]
  expect_close(weights(fit, type = "robustness")[21:120], (df + 7) / (df + squares), 1e-9)
  expect_output(print(summary(fit)), "2 factor.*Loadings")
  expect_identical(coef(unserialize(serialize(fit, NULL))), coef(fit))
  expect_close(update(fit, init = fit)$loglik, fit$loglik, 1e-10)
  expect_close(update(fit, fixed = c(df = 4))$loglik, update(fit, family = mix_t(4))$loglik, 1e-9)
  expect_identical(withr::with_options(list(scalemix.threads = 1), coef(update(fit))), coef(fit))
  tests <- anova(update(fit, factors = 1), fit, update(fit, factors = NULL))
  expect_identical(is.na(tests$`Pr(>Chisq)`), c(TRUE, TRUE, FALSE))
})

test_that("a uniqueness that runs to zero is a limit", {
  fit <- expect_silent(mle_scalemix(trees, "normal", factors = 1))
  expect_identical(fit$limits, "sd[Volume]")
  expect_identical(coef(fit)[["sd[Volume]"]], 0)
  expect_output(print(fit), "sd\\[Volume\\]")
  # The one factor is then that variable, and the others are its regressions.
  others <- lapply(c(Volume ~ 1, Girth ~ Volume, Height ~ Volume), lm, trees)
  expect_close(fit$loglik, sum(sapply(others, logLik)), 1e-8)
})

test_that("what a factor model cannot do is refused", {
  expect_refused(mle_scalemix(trees, factors = 2), "`factors` is 2.*at most 1")
  for (bad in list(-1, 1.5, NA, "1", 1:2)) {
    expect_refused(mle_scalemix(trees, factors = bad), "`factors`")
  }
  x <- factor_rows(60, 6)
  expect_refused(mle_scalemix(left_censored(x, 0), factors = 1), "censored")
  expect_refused(mle_scalemix(x[1:3, ], factors = 2), "too few rows")
  expect_refused(mle_scalemix(cbind(x, flat = 1), factors = 2), "flat")
  expect_error(mle_scalemix(cbind(x, copy = x[, 1]), factors = 2), "copy", class = "scalemix_error")
  fit <- mle_scalemix(x, factors = 1)
  expect_refused(confint(fit, "df", method = "profile"), "`factors`")
  expect_refused(vcov(fit, type = "sandwich"), "`factors`")
  fit$format <- 3L
  expect_refused(vcov(fit), "newer scalemix", "object")
})

test_that("with very many parameters, the normal's coefficients still have the errors of lm()", {
  skip_if_not_installed("car")
  z <- rep(1:0, c(2, 22))
  for (p in c(520, 2100)) {
    x <- factor_rows(24, p, Inf)
    fit <- mle_scalemix(x ~ z, "normal", factors = 2)
    peer <- lm(x[, p] ~ z)
    expect_close(confint(fit, 2 * p - 1:0), confint(peer), 1e-5)
    for (interval in c("confidence", "prediction")) {
      found <- predict(fit, data.frame(z = 0:1), interval = interval)[, p, ]
      expect_close(found, predict(peer, data.frame(z = 0:1), interval = interval), 1e-5)
    }
    expect_warning(confint(fit, "sd[y1]"), "2000", class = "scalemix_warning_standard_errors")
    expect_output(print(expect_silent(summary(fit))), "only the coefficients")
  }
  expect_refused(car::Anova(fit), "limit is 4000")
  expect_refused(vcov(fit), "limit is 4000")
  fit <- mle_scalemix(x[, 1:520] ~ z, "normal", factors = 1)
  test <- car::linearHypothesis(fit, "beta[z,y1] = 0")
  expect_close(test$`Pr(>F)`[[2]], coef(summary(lm(x[, 1] ~ z)))[[2, 4]], 1e-5)
  expect_refused(car::linearHypothesis(fit, "sd[y1] = 1"), "no standard error")
})

test_that("the expected information is near the observed, under heavy tails and with gaps", {
  x <- factor_rows(400, 40)
  x[1:100, 1:5] <- NA
  fit <- mle_scalemix(x, factors = 2)
  variances <- function(is_expected) factor_covariance(fit, 1:40, FALSE, is_expected, identity)
  expect_close(sqrt(variances(TRUE) / variances(FALSE)), rep(1, 40), 0.05)
})

test_that("a Wald test of more responses than rows keeps its level, and has power", {
  skip_if_not_installed("car")
  z <- sin(1:24)
  p_value <- function(seed, effect) {
    x <- factor_rows(24, 30, Inf, seed) + effect * z
    car::Anova(mle_scalemix(x ~ z, "normal", factors = 2))$`Pr(>F)`
  }
  expect_lte(sum(sapply(1:20, p_value, 0) < 0.05), 3)
  expect_lt(p_value(1, 1), 0.001)
})
