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

# Makes the `at`-th call of a binding report a held-back jump, which `jump()` then resumes.
local_held_jump <- function(name, at, jump, frame = parent.frame()) {
  original <- asNamespace("scalemix")[[name]]
  calls <- 0
  holding <- function(...) if ((calls <<- calls + 1) == at) "interrupted" else original(...)
  local_replacement(name, holding, frame)
  local_replacement("resume_jump", jump, frame)
}

interrupt <- function() signalCondition(structure(list(), class = c("interrupt", "condition")))
tuned_run <- function() pm_mcmc(function(theta) -sum(theta^2), c(0, 0), iter = 20, warmup = 200)
short_fit <- function() fit_scalemix(precip, iter = 5, warmup = 5, chains = 2)

test_that("an interrupt while the covariance is tuned ends the run", {
  withr::local_seed(1)
  local_held_jump("rs_factor", 1, interrupt)
  expect_warning(tuned_run(), "the 0 draws", class = "scalemix_warning_interrupted")
})

test_that("so does a time limit", {
  withr::local_seed(1)
  local_held_jump("rs_factor", 1, function() stop("reached elapsed time limit"))
  expect_refused(tuned_run(), "time limit", "sampler")
})

test_that("an interrupt in the search for the mode reaches the caller", {
  withr::local_seed(1)
  local_held_jump("rs_density", 10, interrupt)
  expect_identical(tryCatch(short_fit(), interrupt = function(condition) "stopped"), "stopped")
})

test_that("an interrupt between rounds returns a fit, even one without draws", {
  withr::local_seed(1)
  local_replacement("next_count", function(...) interrupt())
  expect_warning(fit <- short_fit(), "the 0 draws", class = "scalemix_warning_interrupted")
  expect_identical(dim(as.matrix(fit)), c(0L, 3L))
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
