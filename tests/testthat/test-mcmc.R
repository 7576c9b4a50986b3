standard <- function(theta) -sum(theta^2) / 2
quick <- function(..., iter = 200, warmup = 100) brief(pm_mcmc(..., iter = iter, warmup = warmup))

test_that("a noisy estimate gives the exact posterior, plain and correlated", {
  skip_on_cran()
  withr::local_seed(1)
  for (law in list(mix_t(3), mix_laplace())) {
    problem <- grid_problem(law)
    run <- function(...) {
      pm_mcmc(problem$log_lik, c(0, 0), problem$log_prior, 5000, 600, chains = 2, ...)
    }
    plain <- suppressWarnings(run(method = "rrs", nodes = 2))
    correlated <- suppressWarnings(run(aux = 30, rho = 0.9, method = "mc", nodes = 3))
    expect_gt(min(plain$noise, correlated$noise), 0.4)
    expect_lt(moment_misfit(as.matrix(plain), problem$means), 4)
    expect_lt(moment_misfit(as.matrix(correlated), problem$means), 4)
  }
})

test_that("that test would catch a sampler that re-estimates its current state", {
  skip_on_cran()
  withr::local_seed(1)
  problem <- grid_problem(mix_t(3))
  target <- function(theta) {
    problem$log_lik(theta, method = "mc", nodes = 3) + problem$log_prior(theta)
  }
  draws <- matrix(0, 6000, 2)
  for (i in 2:6000) {
    proposed <- draws[i - 1, ] + rnorm(2) * c(0.6, 1)
    accepted <- log(runif(1)) < target(proposed) - target(draws[i - 1, ])
    draws[i, ] <- if (accepted) proposed else draws[i - 1, ]
  }
  expect_gt(moment_misfit(draws, problem$means), 4)
})

test_that("warm-up learns scales and correlations that are far from its guess", {
  withr::local_seed(1)
  sd <- c(1e-4, 1, 1e3)
  sigma <- cov_factor(sd = sd, corr = 0.97)
  result <- pm_mcmc(function(theta) dmvnorm(theta, sigma = sigma, log = TRUE), numeric(3))
  expect_lt(moment_misfit(as.matrix(result) %*% diag(1 / sd), rep(0:1, each = 3)), 4)
  expect_true(all(result$acceptance > 0.15 & result$acceptance < 0.5))
  expect_lt(acf(as.matrix(result)[, 3], 20, plot = FALSE)$acf[21], 0.25)
  expect_identical(result$noise, numeric(4))
})

test_that("noise is measured, does not collapse the proposal, and warns when it is heavy", {
  skip_on_cran()
  withr::local_seed(1)
  noisy <- function(sd) function(theta) standard(theta) + rnorm(1, -sd^2 / 2, sd)
  result <- expect_silent(pm_mcmc(noisy(1.5), c(0, 0)))
  expect_close(mean(result$noise), 1.5, 0.2)
  jumps <- diff(as.array(result)[, , 1])
  expect_gt(sd(jumps[jumps != 0]), 0.6)
  expect_warning(
    pm_mcmc(noisy(5), 0, iter = 200, warmup = 100), "stick.*`aux`", class = "scalemix_warning_noise"
  )
  expect_silent(quick(function(theta) standard(theta) + log(runif(1) > 0.05), 0))
  correlated <- expect_silent(quick(function(theta, u) standard(theta) + 5 * u, 0, aux = 1))
  expect_close(mean(correlated$step_noise), 0.5, 0.15)
})

test_that("the likelihood is skipped where the prior is zero, and called once a kept step", {
  withr::local_seed(1)
  calls <- 0
  log_lik <- function(theta, rate) {
    calls <<- calls + 1
    stopifnot(theta[["a"]] > 0)
    -rate * theta
  }
  result <- quick(log_lik, c(a = 1), function(theta) log(theta > 0), iter = 3000, rate = 2)
  expect_lt(moment_misfit(as.matrix(result), c(0.5, 0.5)), 4)
  count <- function(iter) {
    calls <<- 0
    withr::with_seed(
      1, quick(log_lik, c(a = 1e6), iter = iter, warmup = 0, chains = 1, rate = 0, proposal = 1)
    )
    calls
  }
  expect_identical(count(90) - count(40), 50)
})

test_that("an interrupt returns the draws so far, and an error carries them", {
  stopping <- function(action) {
    calls <- 0
    function(theta) if ((calls <<- calls + 1) == 900) action() else standard(theta)
  }
  run <- function(log_lik) withr::with_seed(1, quick(log_lik, c(a = 0), iter = 1000, chains = 2))
  whole <- as.array(run(standard))
  interrupt <- function() signalCondition(structure(list(), class = c("interrupt", "condition")))
  expect_warning(cut <- as.array(run(stopping(interrupt))), class = "scalemix_warning_interrupted")
  expect_gt(nrow(cut), 200)
  expect_identical(cut, whole[seq_len(nrow(cut)), , , drop = FALSE])
  for (action in list(function() stop("boom"), function() NaN, function() Inf, function() 1:2)) {
    error <- expect_refused(run(stopping(action)), "`log_lik`", "sampler")
    expect_named(error$theta, "a")
    expect_identical(error$draws[1:200, "a"], whole[1:200, 1, "a"])
  }
  expect_warning(empty <- quick(function(theta) interrupt(), 0), "the 0 draws")
  expect_output(print(empty), "0 draws")
})

test_that("results print, plot and convert", {
  skip_on_cran()
  skip_if_not_installed("posterior")
  skip_if_not_installed("coda")
  withr::local_seed(1)
  expect_output(result <- quick(standard, c(a = 0, 0), chains = 3, progress = TRUE), "100%")
  expect_identical(dim(as.array(result)), c(200L, 3L, 2L))
  expect_identical(as.matrix(result)[201:400, "theta[2]"], as.array(result)[, 2, 2])
  theirs <- posterior::summarise_draws(posterior::as_draws(result))
  expect_close(summary(result)$rhat, as.numeric(theirs$rhat))
  expect_close(summary(result)$q50, as.numeric(theirs$median))
  expect_identical(c(coda::as.mcmc.list(result)[[3]][, "a"]), as.array(result)[, 3, 1])
  expect_output(print(result), "ess_bulk.*Acceptance rate.*noise")
  withr::local_pdf(NULL)
  expect_invisible(plot(result))
  expect_refused(plot(result, "z"), "`parameters`")
})

test_that("bad arguments of the sampler are named", {
  expect_refused(pm_mcmc(1, 0), "`log_lik`")
  expect_refused(pm_mcmc(standard, NA), "`init`")
  expect_refused(pm_mcmc(standard, 0, iter = 0), "`iter`")
  expect_refused(pm_mcmc(standard, 0, rho = 1), "`rho`")
  expect_refused(pm_mcmc(standard, diag(3), chains = 2), "`init` has 3 rows")
  expect_refused(pm_mcmc(standard, 0, proposal = diag(2)), "`proposal`")
  expect_refused(pm_mcmc(function(theta) -Inf, 0), "`init`.*likelihood", "sampler")
  expect_refused(pm_mcmc(standard, 0, function(theta) -Inf), "`init`.*prior", "sampler")
})

test_that("default tuning has over half the effective draws of the ideal proposal", {
  skip_on_cran()
  withr::local_seed(1)
  # The mean squared jump sets a random walk's efficiency, and is far less noisy than a sample size.
  jump <- function(result, scales = 1) {
    min(apply(apply(as.array(result), 2:3, diff)^2, 3, mean) / scales)
  }
  for (size in c(5, 20, 40)) {
    ideal <- jump(brief(pm_mcmc(standard, numeric(size), warmup = 0, proposal = diag(size))))
    expect_gt(jump(brief(pm_mcmc(standard, numeric(size)))), 0.7 * ideal)
    root <- chol(random_sigma(size)) * rep(10^seq(-3, 3, length.out = size), each = size)
    inverse <- solve(root)
    result <- brief(pm_mcmc(function(theta) standard(theta %*% inverse), root[1, ]))
    result$draws[] <- as.matrix(result) %*% inverse
    expect_gt(jump(result), 0.7 * ideal)
  }
})

test_that("a regression on longley comes out right from the least-squares fit", {
  skip_on_cran()
  withr::local_seed(1)
  theirs <- lm(Employed ~ ., longley)
  design <- model.matrix(theirs)
  log_lik <- function(theta) {
    sum(dnorm(longley$Employed, design %*% theta[1:7], exp(theta[8]), TRUE))
  }
  result <- pm_mcmc(log_lik, c(coef(theirs), log(sigma(theirs))), iter = 2000, thin = 5)
  z <- t((t(as.matrix(result)[, 1:7]) - coef(theirs)) / sqrt(diag(vcov(theirs))))
  expect_lt(moment_misfit(z, rep(c(0, 9 / 7), each = 7)), 4)
})

test_that("chains that disagree or barely move give a warning with advice", {
  skip_on_cran()
  withr::local_seed(1)
  two_modes <- function(theta) standard(abs(theta) - 20)
  heard <- warnings_of(result <- pm_mcmc(two_modes, cbind(c(-20, 20)), iter = 500, chains = 2))
  expect_match(heard[["convergence"]], "R-hat.*`iter`")
  expect_output(print(result), "NOT A SOUND RUN")
  expect_match(warnings_of(pm_mcmc(standard, numeric(20)))[["convergence"]], "effective draws")
})

test_that("the diagnostics are posterior's, for any length and any stickiness", {
  skip_if_not_installed("posterior")
  withr::local_seed(1)
  for (size in list(c(7, 2), c(13, 1), c(101, 4), c(3000, 3))) {
    series <- function(r) c(stats::filter(rnorm(prod(size)), r, "recursive"))
    draws <- array(c(series(-0.6), series(0), round(series(0.9)), series(0.9995)), c(size, 4))
    theirs <- suppressWarnings(apply(draws, 3, function(own) {
      c(posterior::rhat(own), posterior::ess_bulk(own), posterior::ess_tail(own))
    }))
    ours <- diagnose_draws(draws)
    expect_identical(is.na(ours), is.na(theirs))
    expect_close(na.omit(c(ours)), na.omit(c(theirs)), 1e-9)
  }
})

test_that("an earlier result as `init` goes on as one longer run would", {
  noisy <- function(theta, u) standard(theta) + theta[["a"]] * u
  run <- function(...) brief(withr::with_seed(1, pm_mcmc(noisy, ...)))
  whole <- run(c(a = 0, b = 1), iter = 80, warmup = 50, chains = 3, aux = 1, rho = 0.5, thin = 2)
  first <- run(c(a = 0, b = 1), iter = 30, warmup = 50, chains = 3, aux = 1, rho = 0.5, thin = 2)
  expect_identical(run(first, iter = 50)$draws, whole$draws[31:80, , ])

  # A lucky estimate of another likelihood would hold the chains for good.
  moved <- brief(pm_mcmc(function(theta, u) noisy(theta, u) - 1e3, first, iter = 50))
  expect_gt(min(moved$acceptance), 0.05)
  first$resume <- NULL
  again <- run(first, iter = 5, chains = 4, rho = 0.99)
  expect_identical(c(dim(again$draws), again$warmup), c(5L, 4L, 2L, 1000L))
})

test_that("a likelihood that fails far from any proposal does not stop the tuning", {
  withr::local_seed(1)
  # Its tails are straight, so differences there reach far out.
  log_lik <- function(theta) if (any(abs(theta) > 200)) stop("too far") else -sum(abs(theta - 9))
  result <- brief(pm_mcmc(log_lik, rep(12, 6), thin = 5, chains = 2))
  expect_lt(moment_misfit(as.matrix(result) - 9, rep(c(0, 2), each = 6)), 4)
})

test_that("chains come in from a far start", {
  skip_on_cran()
  withr::local_seed(1)
  result <- brief(pm_mcmc(function(theta) standard(theta - 1000), numeric(30), chains = 2))
  expect_lt(max(abs(as.matrix(result) - 1000)), 6)
  theirs <- lm(medv ~ ., MASS::Boston)
  design <- model.matrix(theirs)
  log_lik <- function(theta) {
    sum(dnorm(MASS::Boston$medv, design %*% theta[-15], exp(theta[15]), log = TRUE))
  }
  means <- colMeans(as.matrix(brief(pm_mcmc(log_lik, numeric(15), chains = 2))))
  expect_lt(max(abs(means[-15] - coef(theirs)) / sqrt(diag(vcov(theirs)))), 0.6)
})

test_that("an argument of `log_lik` that R gives to the sampler gets a warning", {
  log_lik <- function(theta, r = 1, rho = 0, scale = 1) -r * theta^2 / scale
  run <- function(...) brief(pm_mcmc(log_lik, 0, iter = 5, warmup = 5, chains = 1, ...))
  expect_warning(run(r = 0.25), "`r` went to", class = "scalemix_warning_ignored")
  expect_warning(run(rho = 0.25), "`rho` went to")
  expect_silent(run(scale = 2))
})

test_that("a resumed run leaves the kind of generator alone where there is no seed", {
  withr::local_preserve_seed()
  kinds <- RNGkind()
  withr::defer(RNGkind(kinds[1], kinds[2], kinds[3]))
  run <- function(init) brief(pm_mcmc(function(theta) -theta^2, init, iter = 5, chains = 1))
  first <- run(0)
  RNGkind("Wichmann-Hill", "Box-Muller")
  rm(".Random.seed", envir = globalenv())
  run(first)
  expect_false(exists(".Random.seed", globalenv()))
  expect_identical(RNGkind(), c("Wichmann-Hill", "Box-Muller", kinds[3]))
})

test_that("a run that memory cannot hold is refused before it starts, with its size", {
  skip_on_cran()
  skip_on_os(c("windows", "mac"))
  run <- function() pm_mcmc(function(theta) stop("started"), numeric(99), iter = 1e8, chains = 100)
  expect_refused(run(), "needs 1.8.e\\+04 GB", "memory")
  expect_refused(fit_scalemix(trees, iter = 1e8, chains = 1e4), "GB of memory", "memory")
})
