# The largest standard score of the sample means and variances of the variables that vary.
moment_score <- function(x, exact) {
  varies <- diag(exact$cov) > 0
  away <- sweep(x, 2, exact$mean)[, varies, drop = FALSE]
  terms <- cbind(away, sweep(away^2, 2, diag(exact$cov)[varies]))
  max(abs(colMeans(terms)) / apply(terms, 2, sd) * sqrt(nrow(x)))
}

test_that("equal limits condition the others, by every route and under every kind of law", {
  skip_on_cran()
  withr::local_seed(1)
  sigma <- equicorrelation(4, 0.5)
  drifts <- list(ncp = c(0.5, 0, 0.2, -0.3), skew = c(-0.2, 0.1, 0, 0.1))
  laws <- rule_laws()[c("normal", "t", "slash", "discrete", "steps")]
  # The far value is beyond what draws from the law itself would reach.
  for (value in c(1, 6)) {
    lower <- c(value, 0, -Inf, -0.5)
    upper <- c(value, Inf, Inf, -0.5)
    n <- if (value == 1) 3000 else 500
    for (law in laws) {
      whole <- do.call(mv_dist, c(list(law, 1:4, sigma), drifts))
      given <- mv_conditional(whole, c(1, 4), upper[-2:-3])
      exact <- mv_moments(given, lower = c(0, -Inf))
      draw <- function(...) do.call(rscalemix, c(list(n, law, 1:4, ...), drifts))
      draws <- list(
        draw(sigma, lower = lower, upper = upper),
        draw(sigma, lower = repeat_row(lower, n), upper = upper),
        draw(array(sigma, c(4, 4, n)), lower = lower, upper = upper)
      )
      for (x in draws) {
        expect_identical(x[, c(1, 4)], repeat_row(c(value, -0.5), n))
        expect_lt(moment_score(x[, 2:3], exact), 4.5)
      }
    }
  }
})

test_that("a law of W with two peaks and a shallow valley is drawn from", {
  skip_on_cran()
  withr::local_seed(1)
  skew <- c(-0.763, -0.677, -0.515)
  d <- mv_dist(mix_t(0.3), 0, equicorrelation(3, 0.784), c(20.1, -12.5, -37.8), skew)
  for (value in c(121, 121.25, 121.5)) {
    limits <- list(lower = c(value, -Inf, -Inf), upper = c(value, Inf, -193))
    x <- do.call(rscalemix, c(list(4000, d), lapply(limits, repeat_row, 4000)))
    expect_lt(moment_score(x, do.call(mv_moments, c(list(d), limits))), 4.5)
  }
})

test_that("a law that has only draws is conditioned too", {
  withr::local_seed(1)
  law <- mix_custom(draw = function(n) sqrt(5 / rchisq(n, 5)))
  x <- rscalemix(4000, law, 0:1, diag(2), lower = c(3, -Inf), upper = c(3, Inf))[, 2]
  expect_gt(ks.test((x - 1) / sqrt(14 / 6), "pt", 6)$p.value, 0.01)
  # Without the weight on W, it would keep its own law.
  expect_lt(ks.test(x - 1, "pt", 5)$p.value, 1e-6)
})

test_that("redrawing the censored and missing entries of a sample leaves its law as it was", {
  skip_on_cran()
  withr::local_seed(1)
  for (law in list(mix_normal(), mix_laplace(), mix_lognormal(0.5))) {
    location <- matrix(rnorm(4 * 5000), 5000)
    d <- mv_dist(law, location, cov(returns), skew = c(0.3, 0, -0.2, 0))
    x <- rscalemix(5000, d)
    is_missing <- runif(length(x)) < 0.3
    lower <- replace(x, is_missing | x < -0.5, -Inf)
    upper <- replace(pmax(x, -0.5), is_missing, Inf)
    filled <- rscalemix(5000, d, lower = lower, upper = upper)
    expect_true(all(lower <= filled & filled <= upper))
    centred <- mv_dist(law, 0, cov(returns), skew = d$skew)
    expect_lt(moment_score(filled - location, mv_moments(centred)), 4)
    contrast <- c(1, -1, 1, -1)
    expect_gt(p_of_fit(c((filled - location) %*% contrast), mv_linear(centred, contrast)), 1e-3)
  }
})

test_that("rows with fixed variables depend neither on later rows nor on the threads", {
  x <- returns[1:60, ]
  draw <- function(rows, threads) {
    withr::local_options(scalemix.threads = threads)
    limits <- list(lower = replace(x, x < 0, -Inf)[rows, ], upper = pmax(x, 0)[rows, ])
    withr::with_seed(1, do.call(rscalemix, c(list(length(rows), mix_t(4), sigma = cov(x)), limits)))
  }
  expect_identical(draw(1:60, 2), draw(1:60, 1))
  expect_equal(draw(1:60, 2)[1:9, ], draw(1:9, 2))
})

test_that("fixed values that leave no law are refused, with their row", {
  sum_zero <- equicorrelation(3, -0.5)
  fix <- function(law, sigma, values) {
    open <- function(limit) replace(values, is.na(values), limit)
    rscalemix(NROW(values), law, sigma = sigma, lower = open(-Inf), upper = open(Inf))
  }
  completed <- fix(mix_t(3), sum_zero, rbind(c(1, 1, NA), c(NA, 0, 1)))
  expect_equal(completed, rbind(c(1, 1, -2), c(-1, 0, 1)))
  expect_error(
    fix(mix_normal(), sum_zero, rbind(c(1, 1, -2), 1)), "in row 2 fix variable",
    class = "scalemix_error_region"
  )
  expect_error(fix(mix_laplace(), diag(3), rbind(1, c(0, 0, NA))), "in row 2.*infinite")
  expect_error(fix(mix_t(3), diag(2), rbind(c(1e200, NA))), "too extreme")
  expect_error(rscalemix(1, mix_t(3), 0, lower = Inf), "probability 0")
})

test_that("one variable with a variance in each row follows its truncated law", {
  withr::local_seed(1)
  n <- 3000
  location <- rnorm(n)
  variances <- array(exp(2 * rnorm(n)), c(1, 1, n))
  lower <- rnorm(n)
  upper <- lower + c(0, 1, Inf)
  for (law in list(mix_normal(), mix_t(4))) {
    law <- list(mixing = law, location = location, sigma = variances, ncp = 0.3, skew = -0.1)
    x <- c(do.call(rscalemix, c(list(n, lower = lower, upper = upper), law)))
    expect_identical(x[upper == lower], lower[upper == lower])
    ln_mass <- function(to) do.call(pscalemix, c(list(lower, to, log.p = TRUE), law))
    expect_gt(ks.test(exp(ln_mass(x) - ln_mass(upper))[upper > lower], "punif")$p.value, 0.01)
  }
  variances[7] <- -1
  expect_error(rscalemix(n, mix_t(4), 0, variances, lower = 0), "`sigma[, , 7]`", fixed = TRUE)
})
