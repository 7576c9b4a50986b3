# The chains against posteriors that are known by other means.

test_that("the posterior under a replaced prior is the grid's, however noisy the estimate", {
  skip_on_cran()
  withr::local_seed(1)
  prior <- list(
    location = function(location) dnorm(location, 0, 2, log = TRUE),
    sigma = function(sigma) dlnorm(sigma, 0, 2, log = TRUE)
  )
  for (law in list(mix_t(3), mix_laplace())) {
    problem <- grid_problem(law)
    for (plan in list(list(), list(method = "rrs", nodes = 4), list(method = "mc", nodes = 30))) {
      fit <- do.call(
        fit_scalemix, c(list(environment(problem$log_lik)$x, law, prior = prior), plan)
      )
      draws <- as.matrix(fit)
      expect_lt(moment_misfit(cbind(draws[, 1], log(draws[, 2])), problem$means), 4)
      if (length(plan) > 0) expect_gt(min(fit$noise), 0.4)
    }
  }
})

test_that("a prior with walls gives the grid's posterior", {
  skip_on_cran()
  withr::local_seed(1)
  x <- c(-2.1, -0.6, -0.2, 0.1, 0.3, 0.5, 0.9, 1.4, 2.2, 6)
  grid <- expand.grid(location = 1 + (1:600 - 0.5) / 200, sigma = (1:400 - 0.5) / 200)
  terms <- dt(outer(-grid$location, x, "+") / sqrt(grid$sigma), 3, log = TRUE)
  weights <- exp(rowSums(terms) - 5 * log(grid$sigma)) * (grid$sigma < grid$location)
  prior <- function(at) log(at$location > 1 && at$location < 4 && at$sigma < min(2, at$location))
  fit <- fit_scalemix(x, mix_t(3), prior = prior, iter = 4000)
  expect_lt(moment_misfit(as.matrix(fit), colSums(cbind(grid, grid^2) * weights) / sum(weights)), 4)
})

test_that("a normal regression has the conjugate posterior", {
  skip_on_cran()
  withr::local_seed(1)
  formula <- cbind(mpg, qsec, hp) ~ wt + am
  theirs <- lm(formula, mtcars[1:20, ])
  scatter <- crossprod(residuals(theirs)) / (20 - 3 - 3 - 1)
  draws <- as.matrix(fit_scalemix(formula, "normal", data = mtcars[1:20, ], iter = 5000))
  variances <- outer(diag(solve(crossprod(model.matrix(theirs)))), diag(scatter))
  centred <- draws[, 1:9] - rep(c(coef(theirs)), each = nrow(draws))
  expect_lt(moment_misfit(centred, c(numeric(9), variances)), 4)
  expect_lt(mean_misfit(draws[, 10:15], scatter[lower.tri(scatter, diag = TRUE)]), 4)
})

test_that("each default prior, with its Jacobian, is the one that is documented", {
  skip_on_cran()
  withr::local_seed(1)
  x <- rscalemix(25, mix_t(3), c(5, -1), equicorrelation(2, 0.6), skew = c(0.3, 0))
  lognormal <- function(median, sdlog) function(value) dlnorm(value, log(median), sdlog, log = TRUE)
  student <- mix_family(mix_t, c(df = 4), 1, 30)
  cases <- list(
    list("t", df = lognormal(6, 1)), list("lognormal", sdlog = lognormal(0.3, 1)),
    list("slash", shape = lognormal(3, 1)), list("nig", omega = lognormal(1.5, 1.5)),
    list(
      "gh", lambda = function(value) dnorm(value, 0, 3, log = TRUE), omega = lognormal(1.5, 1.5)
    ),
    list(student, df = function(df) {
      dnorm(qlogis((df - 1) / 29), qlogis(3 / 29), 1.5, log = TRUE) - log((df - 1) * (30 - df))
    })
  )
  # Under a posterior that vanishes at its ends, the mean of `theta * score` is -1 (Stein).
  for (case in cases) {
    fit <- brief(
      fit_scalemix(x, case[[1]], ncp = TRUE, skew = TRUE, iter = 600, method = "integrate")
    )
    draws <- as.matrix(fit)
    log_posterior <- function(values) {
      at <- as_arguments(fit$model, split_flat(fit$model, values))
      drift <- function(value) mvtnorm::dmvt(value, sigma = 2.5^2 * at$sigma, df = 4)
      laws <- Map(function(prior, value) prior(value), case[-1], values[names(case)[-1]])
      do.call(score_scalemix, c(list(x), at))$loglik + sum(unlist(laws)) + drift(at$ncp) +
        drift(at$skew) - 1.5 * log(det(at$sigma))
    }
    # Each move stretches some parameters, and so changes the volume by a known power.
    moves <- list(
      sigma = 3:5, last = ncol(draws) - 4, ncp = ncol(draws) - 3:2, skew = ncol(draws) - 1:0
    )
    if (identical(case[[1]], student)) moves$last <- NULL
    slopes <- t(apply(draws[seq(1, nrow(draws), 6), ], 1, function(values) {
      here <- log_posterior(values)
      stretch <- function(own) log_posterior(replace(values, own, values[own] * (1 + 1e-6)))
      (vapply(moves, stretch, 0) - here) / 1e-6
    }))
    expect_lt(mean_misfit(slopes, -lengths(moves)), 4)
  }
})

test_that("a user's family under a prior of the user's has the named family's posterior", {
  skip_on_cran()
  withr::local_seed(1)
  x <- moving_returns[1:40, 1:2]
  bounds <- list(c(0, Inf), c(0, 1e4))
  prior <- list(df = function(df) dlnorm(df, log(6), 1, log = TRUE))
  logs <- function(fit) log(as.matrix(fit)[, c("sigma[DAX,DAX]", "df")])
  expected <- colMeans(logs(fit_scalemix(x, iter = 1e4)))
  for (bound in bounds) {
    family <- mix_family(mix_t, c(df = 3), bound[1], bound[2])
    expect_lt(mean_misfit(logs(fit_scalemix(x, family, prior = prior, iter = 500)), expected), 4)
  }
  # By default its coordinate is normal, which here makes df lognormal.
  ours <- fit_scalemix(x, mix_family(mix_t, c(df = 20), 0), iter = 500)
  named <- fit_scalemix(x, prior = list(df = function(df) dlnorm(df, log(20), 1.5, TRUE)))
  expect_lt(mean_misfit(logs(ours), colMeans(logs(named))), 4)
})
