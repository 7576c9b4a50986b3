test_that("fixed coefficients and laws give the fits of offsets and fixed laws", {
  fit <- mle_scalemix(mpg ~ wt + hp, data = mtcars, fixed = c(wt = -3, df = 4))
  offset <- mle_scalemix(mpg ~ hp + offset(-3 * wt), mix_t(4), data = mtcars)
  free <- names(coef(offset))
  expect_identical(unname(coef(fit)[c("beta[wt,mpg]", "df")]), c(-3, 4))
  expect_equal(coef(fit)[free], coef(offset), tolerance = 1e-5)
  expect_equal(logLik(fit), logLik(offset), tolerance = 1e-9)
  expect_equal(vcov(fit, complete = FALSE), vcov(offset), tolerance = 1e-4)
  robust <- lapply(list(fit, offset), vcov, type = "sandwich", complete = FALSE)
  expect_equal(robust[[1]], robust[[2]], tolerance = 1e-4)
  expect_identical(unname(is.na(confint(fit)[, 1])), !names(coef(fit)) %in% free)
  expect_identical(anova(fit, update(fit, fixed = NULL))$Df, c(NA, 2))
  expect_refused(anova(fit, update(fit, fixed = c(wt = -2))), "not nested")
})

test_that("a fixed drift or lambda gives the smaller family", {
  x <- moving_returns[1:400, 1:2]
  nig <- mle_scalemix(x, "nig")
  zeros <- c("skew[DAX]" = 0, "skew[SMI]" = 0)
  hyperbolic <- update(nig, family = "gh", fixed = c(lambda = -0.5))
  for (fit in list(update(nig, skew = TRUE, fixed = zeros), hyperbolic)) {
    expect_equal(coef(fit)[names(coef(nig))], coef(nig), tolerance = 1e-4)
    expect_equal(vcov(fit, complete = FALSE), vcov(nig), tolerance = 1e-3)
  }
  fixed <- c(omega = 1, "skew[DAX]" = 0.2, "location[SMI]" = 0)
  fit <- mle_scalemix(x, "gh", skew = TRUE, fixed = fixed)
  expect_close(loglik_at(fit), fit$loglik, 1e-9)
  for (label in rownames(vcov(fit, complete = FALSE))) {
    moved <- function(step) loglik_at(fit, replace(coef(fit), label, coef(fit)[[label]] + step))
    expect_lt(abs(slope_at_zero(moved)), 5e-3)
  }
  shared <- mle_scalemix(x, contaminated_family(), fixed = c(share = 0.2))
  law <- mix_discrete(c(1, coef(shared)[["ratio"]]), c(0.8, 0.2))
  expect_close(shared$loglik, mle_scalemix(x, law)$loglik, 1e-9)
})

test_that("a posterior with fixed parameters is that of the smaller model", {
  withr::local_seed(1)
  expect_alike <- function(held, smaller) {
    ours <- summary(held)[names(coef(smaller)), ]
    theirs <- summary(smaller)
    expect_lt(max(abs(ours[, "mean"] - theirs[, "mean"]) / theirs[, "sd"]), 0.1)
    expect_lt(max(abs(log(ours[, "sd"] / theirs[, "sd"]))), 0.1)
  }
  held <- expect_silent(fit_scalemix(mpg ~ wt + hp, data = mtcars, fixed = c(wt = -3, df = 4)))
  expect_true(all(held$draws[, , "df"] == 4 & held$draws[, , "beta[wt,mpg]"] == -3))
  expect_alike(held, fit_scalemix(mpg ~ hp + offset(-3 * wt), mix_t(4), data = mtcars))
  skip_on_cran()
  x <- moving_returns[1:40, 1]
  zero <- c("skew[1]" = 0, lambda = -0.5)
  expect_alike(fit_scalemix(x, "gh", skew = TRUE, fixed = zero), fit_scalemix(x, "nig"))
  held <- fit_scalemix(x, "nig", skew = TRUE, fixed = c("skew[1]" = 0.4))
  # The posterior on a grid of the logs of sigma and omega, with the location summed out.
  grid <- expand.grid(sigma = seq(-1.5, 5, 0.25), omega = seq(-6, 1.5, 0.25))
  shifted <- cbind(c(outer(x, seq(-0.6, 0.6, 0.06), "-")))
  mass <- unlist(Map(function(sigma, omega) {
    law <- mix_gig(-0.5, exp(omega), exp(omega))
    rows <- matrix(dscalemix(shifted, law, 0, exp(sigma), skew = 0.4, log = TRUE), 40)
    sum(exp(colSums(rows))) * dnorm(omega, log(1.5), 1.5)
  }, grid$sigma, grid$omega))
  means <- colMeans(log(as.matrix(held)[, c("sigma[1,1]", "omega")]))
  expect_lt(max(abs(means - colSums(mass * grid) / sum(mass))), 0.06)
  bounded <- list(skew = function(skew) dunif(skew, 0, 5, log = TRUE))
  fit <- fit_scalemix(x, skew = TRUE, prior = bounded, fixed = c(df = 6), iter = 500)
  expect_gte(min(fit$draws[, , "skew[1]"]), 0)
})

test_that("a wrong `fixed` is named", {
  refused <- function(fixed, pattern) {
    expect_refused(mle_scalemix(mpg ~ wt, data = mtcars, fixed = fixed), pattern)
  }
  refused(4, "`fixed`.*named")
  refused(c(nu = 4), "`fixed` has `nu`")
  refused(c(df = -1), "`fixed`.*`df`")
  refused(c(wt = NA_real_), "`fixed` must be finite")
  refused(c(wt = 1, "beta[wt,mpg]" = 2), "twice")
  refused(c("sigma[mpg,mpg]" = 1), "not `sigma`")
  prior <- list(df = function(df) dunif(df, 5, 10, log = TRUE))
  expect_refused(fit_scalemix(trees, prior = prior, fixed = c(df = 4)), "`prior`.*`fixed`")
  expect_refused(mle_scalemix(trees, fix = c(df = 4)), "fix")
  expect_close(mle_scalemix(trees, f = "normal")$loglik, mle_scalemix(trees, "normal")$loglik)
})
