quietly <- function(...) suppressWarnings(mle_scalemix(...))

test_that("leverage points do not hold either fitter at the normal's mode", {
  withr::local_seed(1)
  x <- rnorm(100)
  y <- x + rnorm(100) + 100 * (1:100 <= 20)
  x[1:20] <- x[1:20] + 3
  fit <- quietly(y ~ x, "nig")
  expect_gt(fit$loglik, -340.5)
  expect_close(coef(fit)[[2]], 1.07, 0.01)
  limits <- confint(fit_scalemix(y ~ x, "nig", iter = 500), "x")
  expect_true(limits[[1]] < 1 && 1 < limits[[2]] && limits[[2]] < 1.5)
})

test_that("a fit is no lower than a model within it, or says that it has no maximum", {
  skip_if_not_installed("MASS")
  expect_warning(
    phones <- mle_scalemix(calls ~ year, "lognormal", data = MASS::phones), "fixed member",
    class = "scalemix_warning_collapse"
  )
  expect_gt(phones$loglik, -94.15)
  expect_close(coef(phones)[[2]], 1.115, 0.01)
  expect_gt(quietly(log(brain) ~ log(body), "vg", data = MASS::Animals)$loglik, -46.83)
  expect_gt(expect_silent(mle_scalemix(MASS::leuk[c("wbc", "time")], "slash"))$loglik, -562.383)
  ozone <- c(na.omit(airquality$Ozone))
  expect_gt(expect_silent(mle_scalemix(ozone, "gh", skew = TRUE))$loglik, -539.769)
})

test_that("a warm start is no worse than a cold one", {
  window <- function(end, ...) quietly(returns[end - 250:1, "CAC"], skew = TRUE, ...)
  fit <- window(1095)
  for (end in seq(1100, 1125, 5)) {
    fit <- window(end, init = fit)
    expect_gt(fit$loglik, window(end)$loglik - 1e-6)
  }
  expect_gt(window(1115)$loglik, -363.14)
})

test_that("a singular sigma is a limit, which is reached closely enough to compare", {
  skip_if_not_installed("MASS")
  limit <- function(...) {
    expect_warning(fit <- mle_scalemix(...), "near that limit", class = "scalemix_warning_limit")
    fit$loglik
  }
  # These limits are a shifted gamma, and a shifted Rayleigh.
  highest <- function(f, range) optimize(f, range, maximum = TRUE)$objective
  shifted <- function(x, best) highest(function(gap) best(x - min(x) + gap), c(0, 5 * sd(x)))
  gamma <- function(y) highest(function(a) sum(dgamma(y, a, a / mean(y), log = TRUE)), c(1, 99))
  rayleigh <- function(y) sum(dweibull(y, 2, sqrt(mean(y^2)), log = TRUE))
  expect_lt(abs(limit(lh, "vg", skew = TRUE) - shifted(lh, gamma)), 0.5)
  expect_lt(abs(limit(WWWusage, "laplace", ncp = TRUE) - shifted(WWWusage, rayleigh)), 0.5)
  expect_warning(mle_scalemix(MASS::Boston, skew = TRUE), "still rising steeply")
  expect_refused(mle_scalemix(MASS::cats[2:3], "laplace", ncp = TRUE), "2 tied rows", "collapse")
  skip_if_not_installed("sn")
  data("ais", package = "sn", envir = environment())
  expect_gt(limit(ais$Bfat, "gh", skew = TRUE), -617.3)
})

test_that("weights and far bounds change nothing, and too few rows are named", {
  withr::local_seed(1)
  times <- sample(0:3, 21, TRUE, c(0.1, 0.4, 0.3, 0.2))
  weighted <- mle_scalemix(stack.loss ~ ., data = stackloss, weights = times)
  repeated <- mle_scalemix(stack.loss ~ ., data = stackloss[rep(1:21, times), ])
  expect_close(weighted$loglik, repeated$loglik)
  x <- rmvt(200, diag(2) + 0.3, 5)
  best <- coef(mle_scalemix(x))[["df"]]
  for (upper in c(50, 500, 1000, 1e9, Inf)) {
    family <- mix_family(function(theta) mix_t(theta[[1]]), c(nu = 4), upper = upper)
    expect_close(coef(expect_silent(mle_scalemix(x, family)))[["nu"]], best, 1e-3)
  }
  expect_warning(mle_scalemix(rmvt(105, diag(100), 4)), "too few", class = "scalemix_warning_limit")
})

test_that("a subsample finds the mode of all rows, in any order", {
  withr::local_seed(1)
  x <- rnorm(20000) + 4 * (1:20000 <= 5000)
  y <- ifelse(1:20000 <= 5000, 60, x) + rnorm(20000)
  fit <- mle_scalemix(y ~ x)
  expect_close(coef(fit)[[2]], 1, 0.05)
  expect_close(mle_scalemix(rev(y) ~ rev(x))$loglik, fit$loglik, 1e-10)
})

test_that("the rules of the trials hold on a few of their cases", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  cases <- c(lapply(1:6, contaminated_case), list(list(x = as.matrix(MASS::hills[1:2]))))
  for (case in cases) {
    expect_identical(setdiff(try_case(case, drifts = "none")$breaches, ""), character())
  }
  models <- try_case(list(x = as.matrix(precip)), c("normal", "t"), c("none", "ncp", "skew"))
  expect_identical(setdiff(models$breaches, ""), character())
})

test_that("the trials see a fit that is no maximum", {
  skip_if_not_installed("MASS")
  case <- list(x = as.matrix(MASS::hills[1:2]))
  attempts <- list(
    normal = list(none = try_fit(case, "normal", c(FALSE, FALSE))),
    t = list(none = try_fit(case, mix_t(20), c(FALSE, FALSE)))
  )
  expect_match(model_breaches(case, "t", "none", attempts), "^2 has", all = FALSE)
  attempts$t$none$fit$parameters$beta <- attempts$t$none$fit$parameters$beta + 2
  expect_match(maximum_breaches(attempts$t$none$fit), "small step gains", all = FALSE)
})

test_that("each side of a rare level, and of two clusters, is a candidate", {
  withr::local_seed(26)
  g <- factor(c(rep(0, 80), rep(1:6, each = 4)))
  y <- rt(104, 3) + 20 * c(rep(0, 80), rep(1:4, 6) <= 2)
  fit <- mle_scalemix(y ~ g)
  for (level in paste0("g", 1:6)) {
    expect_gte(fit$loglik, mle_scalemix(y ~ g, fixed = setNames(0, level))$loglik)
  }
  y <- c(rt(98, 6), -15, 15)
  g <- factor(rep(1:2, c(98, 2)))
  expect_warning(fit_scalemix(y ~ g, mix_t(6), iter = 300), "second mode")
  half <- rnorm(30) - 10
  expect_warning(fit_scalemix(c(half, -half), mix_t(0.5), iter = 300), "second mode")
})

test_that("a user's family cannot hide a collapse in an atom, or a maximum behind a far start", {
  skip_if_not_installed("sn")
  data("ais", package = "sn", envir = environment())
  family <- contaminated_family()
  family <- mix_family(family$law, c(ratio = 50, share = 0.9), family$lower, family$upper)
  heard <- try_fit(list(x = Ht ~ sex, data = ais), family, c(FALSE, FALSE))
  expect_match(class(heard$condition)[[1]], "collapse")
  far <- mix_family(function(theta) mix_t(theta[[1]]), c(df = 200))
  fits <- lapply(list(far, "t"), mle_scalemix, x = cbind(Fe, BMI) ~ sex, data = ais)
  expect_equal(coef(fits[[1]]), coef(fits[[2]]), tolerance = 1e-4)
  expect_equal(vcov(fits[[1]]), vcov(fits[[2]]), tolerance = 1e-3)
})

test_that("a silent fit is never below its start, even one that no climb stays at", {
  fit <- function(...) quietly(rating ~ complaints + privileges + learning, ..., data = attitude)
  member <- fit(mix_lognormal(2), ncp = TRUE)
  warm <- fit("lognormal", ncp = TRUE, init = c(coef(member), sdlog = 2))
  expect_gte(warm$loglik, member$loglik - 1e-4)
  start <- list(location = 1.3, sigma = 1e-10, ncp = 1.2)
  height <- sum(do.call(dscalemix, c(list(matrix(lh), mix_laplace(), log = TRUE), start)))
  expect_gte(quietly(lh, "laplace", ncp = TRUE, init = start)$loglik, height - 1e-6)
})

test_that("two drifts are tried with the vertex of their parabola at several places", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  fit <- mle_scalemix(syct ~ mmin + mmax + cach, "laplace", TRUE, TRUE, data = MASS::cpus)
  # Other places have maxima of -1268.9, -1270.2 and -1282.1.
  expect_gt(loglik_at(fit), -1268.4)
})

test_that("each variable's own limit is found, in either order of the columns", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  for (columns in list(1:2, 2:1)) {
    expect_warning(fit <- mle_scalemix(MASS::Rabbit[columns], "slash", skew = TRUE), "singular")
    # The interior maximum is -482.9.
    expect_gt(fit$loglik, -480)
  }
})

test_that("a nested model's peak or limit is reached by the larger model too", {
  skip_if_not_installed("MASS")
  height <- function(...) quietly(...)$loglik
  laplace <- function(...) height(ID ~ Age + Loud + Correct, "laplace", ..., data = MASS::OME)
  expect_gte(laplace(skew = TRUE), laplace() - 1e-6)
  skip_on_cran()
  expect_gt(height(freeny.x, "vg", ncp = TRUE), height(freeny.x, "laplace", ncp = TRUE) - 1)
})

test_that("the best exact fit under a narrow peak is that of an exhaustive search", {
  withr::local_seed(1)
  law <- mix_gig(0.7, 0, 1.4)
  for (trial in 1:5) {
    z <- rnorm(16)
    y <- z + rt(16, 2)
    fit <- mle_scalemix(y ~ z, law)
    through <- function(rows) {
      line <- coef(lm(y ~ z, subset = rows))
      residuals <- matrix(replace(y - line[[1]] - line[[2]] * z, rows, 0))
      sum(dscalemix(residuals, law, 0, fit$parameters$sigma, log = TRUE))
    }
    expect_close(fit$loglik, max(combn(16, 2, through)), 1e-3)
  }
})

test_that("rows on an infinite slope do not displace an interior maximum", {
  withr::local_seed(4)
  z <- matrix(rnorm(180), 60)
  y <- rowSums(z) + rt(60, 3)
  fit <- expect_silent(mle_scalemix(y ~ z, "gh"))
  excess <- mle_scalemix(y ~ z, mix_gig(0.7, 0, 1.4))$loglik - fit$loglik
  expect_true(0 < excess && excess < 4)
})

test_that("a limit that is discounted hides no other candidate", {
  skip_on_cran()
  skip_if_not_installed("MASS")
  height <- function(law) quietly(Temp ~ Press, law, ncp = TRUE, data = MASS::steam)$loglik
  expect_gte(height("lognormal"), height(mix_lognormal(2)))
  counts <- rep_len(c(2, 0, 1, 3, 1, 1, 1), 93)
  both <- function(...) quietly(Weight ~ Min.Price, "lognormal", TRUE, TRUE, ...)$loglik
  repeated <- MASS::Cars93[rep(1:93, counts), ]
  expect_close(both(data = MASS::Cars93, weights = counts), both(data = repeated), 1e-4)
})

test_that("very heavy tails are fitted, and light ones reach the family's limit", {
  withr::local_seed(1)
  for (df in c(1, 0.3)) {
    x <- rmvt(1000, equicorrelation(3, 0.5), df)
    fit <- mle_scalemix(x)
    expect_maximum(fit)
    expect_lt(abs(log(coef(fit)[["df"]] / df)), 0.15)
    expect_gt(suppressWarnings(mle_scalemix(x, "gh"))$loglik, fit$loglik - 1e-3)
    expect_gt(mle_scalemix(x, "slash", ncp = TRUE)$loglik, mle_scalemix(x, "slash")$loglik)
  }
  x <- matrix(runif(600), 300)
  limits <- c(t = Inf, lognormal = 0, slash = Inf, nig = Inf, vg = Inf)
  for (family in names(limits)) {
    expect_silent(fit <- mle_scalemix(x, family))
    expect_identical(unname(coef(fit)[fit$limits]), limits[[family]])
    expect_close(fit$loglik, mle_scalemix(x, "normal")$loglik, 1e-10)
    expect_output(print(fit), "ran to a limit")
    expect_identical(unname(is.na(diag(vcov(fit)))), 1:6 == 6)
  }
})
