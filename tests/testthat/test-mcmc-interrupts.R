# Replaces a function of the package until the calling test ends.
local_replacement <- function(name, replacement, frame = parent.frame()) {
  home <- asNamespace("scalemix")
  original <- home[[name]]
  unlockBinding(name, home)
  home[[name]] <- replacement
  withr::defer(envir = frame, {
    home[[name]] <- original
    lockBinding(name, home)
  })
}

interrupt <- function() signalCondition(structure(list(), class = c("interrupt", "condition")))
short_fit <- function() fit_scalemix(precip, iter = 5, warmup = 5, chains = 2)

test_that("an interrupt or a time limit at any step of warm-up ends the run", {
  skip_on_cran()
  withr::local_seed(1)
  run <- function(at, action) {
    calls <- 0
    log_lik <- function(theta) if ((calls <<- calls + 1) == at) action() else -sum(theta^2)
    pm_mcmc(log_lik, c(0, 0), iter = 20, warmup = 200, chains = 1)
  }
  for (at in c(1, 5, 60, 80, 200, 230)) {
    expect_warning(run(at, interrupt), "the 0 draws", class = "scalemix_warning_interrupted")
  }
  limited <- function() {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.2)
    pm_mcmc(function(theta) -sum(theta^2), numeric(200), warmup = 1e6)
  }
  expect_error(limited(), "time limit")
})

test_that("an interrupt in the search for the mode reaches the caller", {
  withr::local_seed(1)
  local_replacement("rough_fit", function(...) interrupt())
  expect_identical(tryCatch(short_fit(), interrupt = function(condition) "stopped"), "stopped")
})

test_that("an interrupt between rounds returns a fit, even one without draws", {
  withr::local_seed(1)
  local_replacement("next_count", function(...) interrupt())
  expect_warning(fit <- short_fit(), "the 0 draws", class = "scalemix_warning_interrupted")
  expect_identical(dim(as.matrix(fit)), c(0L, 3L))
})

test_that("a fit's chains can be stopped on their threads, and inside a prior", {
  skip_on_cran()
  withr::local_seed(1)
  withr::local_options(scalemix.threads = 2)
  limited <- function() {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.5)
    fit_scalemix(returns, thin = 1e6)
  }
  expect_error(limited(), "time limit")
  calls <- 0
  prior <- list(df = function(df) if ((calls <<- calls + 1) == 3000) interrupt() else -df / 9)
  run <- function() withr::with_seed(1, fit_scalemix(precip, prior = prior, iter = 500, warmup = 9))
  expect_warning(cut <- as.array(run()), class = "scalemix_warning_interrupted")
  expect_gt(nrow(cut), 10)
  expect_identical(cut, as.array(run())[seq_len(nrow(cut)), , ])
  expect_output(brief(fit_scalemix(precip, iter = 50, progress = TRUE)), "100%")
})

test_that("a worker starts no other chain after an interrupt", {
  calls <- 0
  model <- list(extra = list(), log_lik = function(theta) {
    calls <<- calls + 1
    interrupt()
  })
  chain <- new_chain(0, 1L, list(warmup = 0, thin = 1L, aux = 0L, rho = 0))
  reply <- advance_share(list(states = list(chain, chain), counts = c(5L, 5L)), model, TRUE)
  expect_true(reply$segments[[1]]$interrupted)
  expect_identical(calls, 1)
})
