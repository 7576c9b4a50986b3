test_that("a non-central t is recovered, in the data's own units and names", {
  withr::local_seed(1)
  units <- c(1e-3, 1e4)
  sigma <- matrix(c(1, 0.5, 0.5, 2), 2) * tcrossprod(units)
  x <- rscalemix(800, mix_t(4), c(a = 5, b = -1) * units, sigma, ncp = c(1.5, 0) * units)
  fit <- fit_scalemix(as.data.frame(x), ncp = TRUE, iter = 400, warmup = 100, chains = 2)
  truth <- c(
    "location[a]" = 5e-3, "location[b]" = -1e4, "sigma[a,a]" = 1e-6, "sigma[b,a]" = 5,
    "sigma[b,b]" = 2e8, df = 4, "ncp[a]" = 1.5e-3, "ncp[b]" = 0
  )
  expect_named(coef(fit), names(truth))
  sd <- apply(as.matrix(fit), 2, sd)
  expect_lt(max(abs(coef(fit) - truth) / sd), 3.5)
  expect_lt(sd[["ncp[a]"]], 0.3e-3)
  expect_output(print(fit), "\"t\" on 800 rows.*\"shift\"")

  seed <- .Random.seed
  copies <- simulate(fit, 2, seed = 1)
  expect_identical(.Random.seed, seed)
  expect_identical(dimnames(copies[[2]]), dimnames(x))
  expect_gt(ks.test(copies[[1]][, 1], x[, 1])$p.value, 1e-4)
})

test_that("real data give what a Gibbs sampler under Jeffreys' prior gives", {
  skip_on_cran()
  withr::local_seed(1)
  ends <- function(fit, label) unname(quantile(as.matrix(fit)[, label], c(0.025, 0.5, 0.975)))
  near_one <- expect_silent(fit_scalemix(rmvt(50, equicorrelation(6, 0.99), df = 6)))
  expect_close(ends(near_one, "sigma[1,1]"), c(0.61, 1.03, 1.76), 0.05, floor = 0)
  judges <- expect_silent(fit_scalemix(USJudgeRatings))
  expect_close(ends(judges, "df"), c(2.6, 4.3, 7.7), 0.05, floor = 0)
  expect_close(ends(judges, "sigma[CONT,CONT]"), c(0.52, 0.89, 1.66), 0.05, floor = 0)
  for (fit in list(judges, fit_scalemix(longley), fit_scalemix(state.x77))) {
    table <- summary(fit)
    expect_lt(max(table$rhat), 1.01)
    expect_gt(min(table$ess_bulk, table$ess_tail), 400)
  }
})

test_that("the default prior leaves variances to the data, at any correlation", {
  skip_on_cran()
  withr::local_seed(1)
  for (p in c(4, 10)) {
    for (r in c(0, 0.9, 0.9999)) {
      x <- rmvt(10 * p, equicorrelation(p, r) * tcrossprod(10^(1:p)), df = 5)
      variances <- sprintf("sigma[%d,%d]", 1:p, 1:p)
      medians <- apply(as.matrix(fit_scalemix(x, iter = 500))[, variances], 2, median)
      expect_lt(max(abs(medians / coef(mle_scalemix(x))[variances] - 1)), 0.2)
    }
  }
})

test_that("every family mixes, with a drift, covariates and gaps, around its maximum", {
  skip_on_cran()
  withr::local_seed(1)
  z <- rnorm(300)
  x <- with_gaps(rscalemix(300, mix_t(3), cbind(z, 1 - z), equicorrelation(2, 0.5), skew = 0.1))
  families <- list(
    "t", "lognormal", "slash", "nig", "gh", mix_gig(3, 0.1, 6), contaminated_family(),
    frechet_family()
  )
  for (family in families) {
    method <- if (inherits(family, "mix_family")) "integrate"
    fit <- expect_silent(
      fit_scalemix(x ~ z, family, skew = TRUE, iter = 700, chains = 2, method = method)
    )
    best <- coef(mle_scalemix(x ~ z, family, skew = TRUE))
    expect_named(coef(fit), names(best))
    expect_lt(max((abs(coef(fit) - best) / sqrt(diag(vcov(fit))))[1:4]), 1)
  }
})

test_that("tight and bounded priors are respected, and mix", {
  skip_on_cran()
  withr::local_seed(1)
  x <- moving_returns[1:300, 1:3]
  cases <- list(
    list(
      df = function(df) dnorm(df, 10, 0.001, log = TRUE), function(at) abs(at[, "df"] - 10) < 0.01
    ),
    list(df = function(df) dunif(df, 20, 30, log = TRUE), function(at) abs(at[, "df"] - 25) < 5),
    list(
      location = function(m) dnorm(m, 2, 1e-4, log = TRUE), function(at) abs(at[, 1:3] - 2) < 1e-3
    ),
    list(location = function(m) dunif(m, 0, 0.01, log = TRUE), function(at) at[, 1:3] > 0),
    list(location = function(m) log(diff(m) < 0), function(at) at[, 1] > at[, 2]),
    list(location = function(m) -1e6 * diff(m)^2, function(at) abs(at[, 1] - at[, 3]) < 0.01),
    list(sigma = function(s) log(diag(s) < 0.1), function(at) at[, 4] < 0.1),
    list(
      sigma = function(s) log(cov2cor(s)[2, 1] < 0.3),
      function(at) at[, 5]^2 < 0.09 * at[, 4] * at[, 7]
    )
  )
  for (case in cases) {
    fit <- expect_silent(fit_scalemix(x, prior = case[1], iter = 500, chains = 2))
    expect_true(all(case[[2]](as.matrix(fit))))
  }
  # Here the search starts at a skew of zero, which is a corner of the prior.
  positive <- list(skew = function(skew) dexp(skew, 10, log = TRUE))
  fit <- expect_silent(fit_scalemix(cars, skew = TRUE, prior = positive, iter = 500))
  expect_true(all(as.matrix(fit)[, 7:8] > 0))
  prior <- function(at) if (at$df > 20 && at$df < 30) -log(at$sigma) else -Inf
  fit <- fit_scalemix(rt(200, 3), skew = TRUE, prior = prior, iter = 500, chains = 2)
  expect_true(all(abs(as.matrix(fit)[, "df"] - 25) < 5))
})

test_that("a prior gets its parameters in the released shapes", {
  withr::local_seed(1)
  seen <- NULL
  look <- function(at) 0 * length(seen <<- at)
  brief(fit_scalemix(trees, ncp = TRUE, prior = look, iter = 2, warmup = 0))
  shapes <- list(location = NULL, sigma = list(dim = c(3L, 3L)), df = NULL, ncp = NULL)
  expect_identical(lapply(seen, attributes), shapes)
  expect_true(isSymmetric(seen$sigma))
  brief(
    fit_scalemix(cbind(mpg, hp) ~ wt + am, "gh", prior = look, data = mtcars, iter = 2, warmup = 0)
  )
  expect_identical(lengths(seen), c(beta = 6L, sigma = 4L, lambda = 1L, omega = 1L))
  expect_identical(dim(seen$beta), 3:2)
})

test_that("no failed run looks sound", {
  skip_on_cran()
  withr::local_seed(1)
  heard <- warnings_of(fit <- fit_scalemix(MASS::Boston[c("zn", "medv")], iter = 50, warmup = 50))
  expect_named(heard, c("improper", "convergence"))
  expect_match(heard[["improper"]], "`zn`.*tied at 0")
  expect_output(print(fit), "NOT A SOUND RUN.*`zn`")
  expect_match(warnings_of(fit_scalemix(faithful, ncp = TRUE, iter = 200))[["limit"]], "`ncp`")
  expect_match(warnings_of(fit_scalemix(trees, iter = 10))[["convergence"]], "effective.*`iter`")
  noisy <- warnings_of(fit_scalemix(returns, method = "mc", nodes = 2, iter = 5, warmup = 5))
  expect_match(noisy[["noise"]], "more nodes.*draws")
  stuck <- function(theta) if (theta == 0) 0 else -Inf
  expect_warning(pm_mcmc(stuck, 0, iter = 100), "under 1%", class = "scalemix_warning_convergence")
  sound <- fit_scalemix(trees, iter = 500)
  sound$divergences[1] <- 9
  expect_warning(warn_if_unsound(sound, FALSE), "9 of 2000 trajectories diverged")
})

test_that("a regression is sampled around its higher mode, and one nearly as high is reported", {
  withr::local_seed(1)
  fit <- expect_silent(fit_scalemix(y ~ x, data = leveraged(4), iter = 500))
  expect_gt(confint(fit, 2)[[1]], 0.8)
  heard <- warnings_of(fit_scalemix(y ~ x, data = leveraged(5), iter = 500))
  expect_match(heard[["convergence"]], "second mode")
  # The likelihood of the line through the inliers is near the highest, but its mass is e^-10.
  fit <- expect_silent(fit_scalemix(y ~ x, data = leveraged(7), iter = 500))
  expect_lt(confint(fit, 2)[[2]], 0)
})

test_that("a prior at odds with the data gives the mode that has the mass", {
  skip_on_cran()
  withr::local_seed(1)
  # With Jeffreys' prior, sigma integrates out.
  exact <- function(y, prior, grid) {
    heights <- prior(grid) - length(y) / 2 * log(mean((y - mean(y))^2) + (grid - mean(y))^2)
    exp(heights - max(heights)) / sum(exp(heights - max(heights)))
  }
  cases <- list(
    list(c(LakeHuron), function(m) dnorm(m, 0, 10, log = TRUE), seq(-50, 600, 0.01)),
    list(c(LakeHuron), function(m) dnorm(m, 0, 1, log = TRUE), seq(-10, 600, 0.01)),
    list(c(LakeHuron), function(m) dnorm(m, 0, 30, log = TRUE), seq(-100, 600, 0.01)),
    list(c(LakeHuron), function(m) -abs(m) / 0.5, seq(-10, 600, 0.01)),
    list(beaver1$temp, function(m) dnorm(m, 0, 1, log = TRUE), seq(-5, 40, 0.001)),
    list(c(freeny$y), function(m) dnorm(m, 0, 0.5, log = TRUE), seq(-5, 10, 0.001))
  )
  for (case in cases) {
    fit <- expect_silent(fit_scalemix(case[[1]], "normal", prior = list(location = case[[2]])))
    weights <- do.call(exact, case)
    moments <- c(sum(weights * case[[3]]), sum(weights * case[[3]]^2))
    expect_lt(moment_misfit(as.matrix(fit)[, 1, drop = FALSE], moments), 4)
  }
  # Here the two modes have about equal mass, however sigma's prior is given.
  prior <- function(m) dnorm(m, 0, 16.9, log = TRUE)
  grid <- seq(-100, 600, 0.01)
  expect_close(sum(exact(c(LakeHuron), prior, grid)[grid > 400]), 0.5, 0.2)
  for (sigma in list(NULL, list(sigma = function(s) -log(s)))) {
    heard <- warnings_of(fit_scalemix(LakeHuron, "normal", prior = c(location = prior, sigma)))
    expect_match(heard[["convergence"]], "second mode")
  }
  year <- 1:98 - 50
  prior <- list(beta = function(b) dnorm(b, 0, 10, log = TRUE))
  fit <- expect_silent(fit_scalemix(LakeHuron ~ year, prior = prior))
  expect_lt(coef(fit)[[1]], 50)
  # A second response's intercept then trades with its covariance, in a funnel that chains miss.
  heard <- warnings_of(fit <- fit_scalemix(cbind(LakeHuron, sin(year)) ~ year, prior = prior))
  expect_match(heard[["convergence"]], "diverged.*at odds with the data")
  expect_lt(coef(fit)[[1]], 50)
})

test_that("a mode is found where the prior wins one coefficient, or sigma", {
  skip_on_cran()
  withr::local_seed(1)
  found <- function(...) {
    heard <- warnings_of(fit <- fit_scalemix(..., family = "normal", iter = 500))
    expect_match(heard[["convergence"]], "second mode")
    coef(fit)
  }
  # By quadrature, 97.5% of the mass has a slope above -1, and 98.4% a sigma above 20.
  prior <- list(
    beta = function(b) dt(b / 0.03, 5, log = TRUE), sigma = function(s) -2 * log(s) - 1 / s
  )
  y <- rnorm(20)
  expect_gt(found(mpg ~ wt, data = mtcars, prior = prior)[[2]], -1)
  prior <- list(
    location = function(m) dnorm(m, 0, 10, log = TRUE),
    sigma = function(s) dt((log(s) - 6) / 0.1, 20, log = TRUE) - log(s)
  )
  expect_gt(found(y, prior = prior)[[2]], 20)
})

test_that("rows that all lie at one distance still mix", {
  withr::local_seed(1)
  fit <- expect_silent(fit_scalemix(rep(c(-1, 1), 50), "normal"))
  expect_close(median(as.matrix(fit)[, 2]), 100 / qchisq(0.5, 99), 0.02)
})

test_that("tied rows warn only where they make the Laplace posterior improper", {
  withr::local_seed(1)
  x <- rmvlaplace(40, numeric(3))
  run <- function(x) warnings_of(fit_scalemix(x, "laplace", iter = 5, warmup = 0, chains = 1))
  expect_named(run(x[c(1, 1:40), ]), "convergence")
  expect_named(run(x[c(rep(1, 9), 1:40), 1:2]), "convergence")
  expect_match(run(x[c(1, 1, 1:40), ])[["improper"]], "3 tied")
})

test_that("the draws do not depend on the threads, and a run that goes on is a longer run", {
  skip_on_cran()
  run <- function(threads, ...) {
    withr::local_options(scalemix.threads = threads)
    brief(withr::with_seed(1, fit_scalemix(with_gaps(returns[1:200, ]), ncp = TRUE, ...)))
  }
  whole <- run(1, iter = 60, warmup = 40, chains = 3, thin = 2)
  expect_identical(run(2, iter = 60, warmup = 40, chains = 3, thin = 2)$draws, whole$draws)
  first <- unserialize(serialize(run(2, iter = 25, warmup = 40, chains = 3, thin = 2), NULL))
  later <- run(2, iter = 35, init = first)
  expect_identical(later$draws, whole$draws[26:60, , ])
  expect_identical(c(later$warmup, later$thin), c(0L, 2L))
  for (init in list(first, coef(first)[1:15], mle_scalemix(returns), list(df = 9))) {
    expect_identical(brief(fit_scalemix(returns[1:200, ], init = init, iter = 2))$warmup, 200L)
  }
})

test_that("a prior whose globals have changed starts a new run", {
  skip_on_cran()
  withr::local_seed(1)
  centre <- 5
  prior <- list(df = function(df) dnorm(df, centre, 0.01, log = TRUE))
  first <- fit_scalemix(precip, prior = prior, iter = 200)
  expect_identical(update(first, init = first)$warmup, 0L)
  centre <- 9
  expect_identical(update(first, init = first)$warmup, 0L)
  expect_close(coef(update(first, init = first, prior = prior))[["df"]], 9, 1e-3)
})

test_that("bad arguments of a fit are named", {
  skip_on_cran()
  expect_refused(fit_scalemix(replace(returns, 1, Inf)), "`x` must be finite")
  expect_refused(fit_scalemix(cbind(trees, 1)), "constant")
  expect_refused(fit_scalemix(cbind(trees, 2 * trees$Girth)), "linearly related")
  expect_refused(fit_scalemix(trees, "cauchy"), "`family`")
  expect_refused(fit_scalemix(trees, prior = list(mu = dnorm)), "`prior`")
  expect_refused(fit_scalemix(trees, prior = function(at) NA), "`prior`", "callback")
  expect_refused(fit_scalemix(trees, prior = function(at) -Inf), "`prior`")
  expect_refused(fit_scalemix(trees, colour = 1), "`colour`")
  expect_refused(fit_scalemix(trees, ncp = TRUE, method = "exact"), "closed form", "method")
  expect_refused(fit_scalemix(trees, nodes = 0), "`nodes`")
  failing <- list(df = function(df) if (df > 25) stop("boom") else -df / 10)
  error <- expect_refused(
    withr::with_seed(1, fit_scalemix(trees, prior = failing)), "boom", "sampler"
  )
  expect_gt(error$theta[["df"]], 25)
})

test_that("the most chains that are allowed give a fit", {
  skip_on_cran()
  fit <- brief(withr::with_seed(1, fit_scalemix(precip, iter = 1, warmup = 0, chains = 1e4)))
  expect_identical(dim(as.array(fit)), c(1L, 10000L, 3L))
  expect_lt(abs(mean(as.matrix(fit)[, 1]) - mean(precip)), 2)
})
