skip_on_cran()
skip_if_not_installed("mvtnorm")

routines <- local({
  folder <- tempfile()
  dir.create(folder)
  file.copy(test_path("callers", "callers.c"), folder)
  withr::with_dir(folder, withr::with_envvar(c(R_TESTS = ""), {
    system2(file.path(R.home("bin"), "R"), c("CMD", "SHLIB", "callers.c"), stdout = FALSE)
  }))
  dyn.load(file.path(folder, paste0("callers", .Platform$dynlib.ext)))
})

# Every function that draws, with the fit and the sampler, which also swap the seed.
random_calls <- function() {
  fit <- brief(withr::with_seed(1, fit_scalemix(precip, iter = 5, warmup = 0, chains = 1)))
  sigma <- equicorrelation(2, 0.5)
  list(
    function() rmvnorm(1, c(0, 0), diag(2)), function() rmvnorm(700, 1:2, sigma, "chol"),
    function() rmvnorm(5, 1:2, sigma, empirical = TRUE), function() mvrnorm(2, 1:2, sigma),
    function() rmvt(2, sigma, 3), function() rscalemix(2, mix_t(3), 1:2),
    function() rscalemix(2, mix_custom(draw = rexp), 1:2),
    function() loglik_scalemix(1:2, mix_t(3), method = "mc"),
    function() as.matrix(brief(pm_mcmc(function(t) -t^2, 0, iter = 5, warmup = 0, chains = 2))),
    function() as.matrix(brief(fit_scalemix(precip, iter = 2, warmup = 0, chains = 1))),
    function() simulate(fit), function() c(runif(1), simulate(fit, seed = 3)[[1]])
  )
}

test_that("a compiled caller and R's generator stay in step through every random function", {
  kinds <- RNGkind()
  withr::defer(do.call(RNGkind, as.list(kinds)))
  calls <- random_calls()
  for (kind in c("Mersenne-Twister", "L'Ecuyer-CMRG")) {
    for (f in calls) {
      for (saving in c(FALSE, TRUE)) {
        set.seed(1, kind)
        expected <- lapply(1:6, function(k) if (k %% 2 == 1) f() else if (saving) runif(1))
        seed <- .Random.seed
        set.seed(1, kind)
        expect_identical(.Call(routines$call_back, f, saving), expected)
        expect_identical(.Random.seed, seed)
      }
    }
  }
})

test_that("draws inside compiled code and optim() are mvtnorm's", {
  results <- lapply(list(rmvnorm, mvtnorm::rmvnorm), function(rmvnorm) {
    draw <- function() rmvnorm(1, c(0, 0), diag(2))
    control <- list(maxit = 50)
    withr::with_seed(1, c(
      unlist(replicate(3, .Call(routines$call_back, draw, FALSE))),
      optim(
        1:2, function(x) sum(x^2), function(x) x + c(draw()), method = "SANN", control = control
      )$par,
      optim(1:2, function(x) sum((x - draw())^2), method = "SANN", control = control)$par, runif(1)
    ))
  })
  expect_close(results[[1]], results[[2]])
})

test_that("a vector that fails when read gives an error or the result, in any argument", {
  withr::local_options(scalemix.threads = 2)
  calls <- c(valid_calls(), list(rmvt = list(n = 3e5, sigma = diag(6), df = 3, delta = 1:6 / 2)))
  for (k in seq_along(calls)) {
    run <- function(arguments) brief(withr::with_seed(1, do.call(names(calls)[k], arguments)))
    expected <- run(calls[[k]])
    for (name in names(Filter(is.double, calls[[k]]))) {
      faulty <- .Call(routines$without_pointer, calls[[k]][[name]])
      outcome <- tryCatch(run(replace(calls[[k]], name, list(faulty))), error = identity)
      if (inherits(outcome, "error")) {
        expect_match(conditionMessage(outcome), "no data pointer")
      } else {
        expect_equal(outcome, expected)
      }
    }
  }
})

test_that("after a decomposition is interrupted, no thread is left and a fork returns", {
  skip_if_not(dir.exists("/proc/self/task"))
  sigma <- random_sigma(700)
  draw <- function(k) withr::with_seed(1, mvrnorm(1, numeric(700), sigma))
  expected <- draw()
  threads <- length(dir("/proc/self/task"))
  stopped <- function() {
    on.exit(setTimeLimit())
    setTimeLimit(elapsed = 0.05)
    tryCatch(repeat draw(), error = conditionMessage)
  }
  expect_match(stopped(), "time limit")
  expect_lte(length(dir("/proc/self/task")), threads)
  expect_close(unlist(parallel::mclapply(1:2, draw, mc.cores = 2)), rep(expected, 2), 1e-8)
})
