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

test_that("the posterior under a replaced prior is the grid's", {
  withr::local_seed(1)
  problem <- grid_problem(mix_laplace())
  prior <- list(
    location = function(location) dnorm(location, 0, 2, log = TRUE),
    sigma = function(sigma) dlnorm(sigma, 0, 2, log = TRUE)
  )
  fit <- fit_scalemix(environment(problem$log_lik)$x, "laplace", prior = prior)
  draws <- as.matrix(fit)
  expect_lt(moment_misfit(cbind(draws[, 1], log(draws[, 2])), problem$means), 4)
})

test_that("the default prior and its Jacobian are those documented", {
  withr::local_seed(1)
  model <- fit_model(as.matrix(trees), "t", FALSE, FALSE)
  log_prior <- unconstrained_prior(model, NULL)
  documented <- function(theta) {
    at <- constrain(model, theta)
    sigma <- tcrossprod(at$lower)
    c(at$location, sqrt(diag(sigma)), cov2cor(sigma)[lower.tri(sigma)], at$df)
  }
  by_differences <- function(theta) {
    slopes <- sapply(1:10, function(k) {
      step <- replace(numeric(10), k, 1e-5)
      documented(theta + step) - documented(theta - step)
    })
    at <- documented(theta)
    spread <- sapply(trees, mad)
    sum(
      dnorm(
        at[1:3], sapply(trees, median), 10 * spread, TRUE
      ), dlnorm(at[4:6], log(spread), 1.5, TRUE),
      dlnorm(at[10], log(6), 1, TRUE), determinant(slopes)$modulus
    )
  }
  gaps <- apply(matrix(rnorm(50), 5), 1, function(theta) log_prior(theta) - by_differences(theta))
  expect_lt(diff(range(gaps)), 1e-6)
})

test_that("a bounded prior is respected", {
  withr::local_seed(1)
  prior <- function(at) if (at$df > 20 && at$df < 30) -log(at$sigma) else -Inf
  fit <- fit_scalemix(rt(200, 3), skew = TRUE, prior = prior, iter = 100, chains = 2)
  expect_true(all(abs(as.matrix(fit)[, "df"] - 25) < 5))
  expect_gt(min(fit$acceptance), 0.1)
})

test_that("tied rows warn only where they make the Laplace posterior improper", {
  withr::local_seed(1)
  x <- rmvlaplace(40, numeric(3))
  run <- function(x) fit_scalemix(x, "laplace", iter = 5, warmup = 0, chains = 1)
  expect_silent(run(x[c(1, 1:40), ]))
  expect_silent(run(x[c(rep(1, 9), 1:40), 1:2]))
  expect_warning(run(x[c(1, 1, 1:40), ]), "3 tied", class = "scalemix_warning_improper")
})

test_that("bad arguments of a fit are named", {
  expect_refused(fit_scalemix(airquality), "`x` must be finite")
  expect_refused(fit_scalemix(cbind(trees, 1)), "constant")
  expect_refused(fit_scalemix(trees, "cauchy"), "`family`")
  expect_refused(fit_scalemix(trees, prior = list(mu = dnorm)), "`prior`")
  expect_refused(fit_scalemix(trees, prior = function(at) NA), "`prior`", "callback")
  expect_refused(fit_scalemix(trees, prior = function(at) -Inf), "`prior`")
  expect_refused(fit_scalemix(trees, colour = 1), "`colour`")
})
