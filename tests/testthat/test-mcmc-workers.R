skip_on_cran()
skip_if_not_installed("future")

workers <- parallel::makePSOCKcluster(2)
withr::defer(parallel::stopCluster(workers))
parallel::clusterCall(workers, eval, bquote(.libPaths(.(.libPaths()))))

on_workers <- function(code) parallel::clusterCall(workers, eval, substitute(code), globalenv())

with_plan <- function(code, strategy = future::cluster, size = workers) {
  old <- future::plan(strategy, workers = size)
  on.exit(future::plan(old))
  code
}

# Runs `code` as a user's script does, in the global environment, and tidies up after it.
as_script <- function(code, run = identity) {
  before <- names(globalenv())
  on.exit(rm(list = setdiff(names(globalenv()), before), envir = globalenv()))
  workspace <- globalenv()
  workspace$short_run <- function(log_lik, ..., init = 0.5) {
    scalemix::pm_mcmc(log_lik, init, ..., iter = 6, warmup = 4, chains = 2)$draws
  }
  brief(withr::with_seed(1, run(list(eval(code, workspace), stats::runif(1)))))
}

expect_as_sequential <- function(code, ...) {
  code <- substitute(code)
  in_turn <- as_script(code)
  testthat::expect_identical(with_plan(as_script(code), ...), in_turn)
}

from_workers <- function(code, ...) {
  code <- substitute(code)
  with_plan(as_script(code), ...)[[1]]
}

test_that("the chains do run on the workers", {
  process <- from_workers({
    home <- Sys.getpid()
    away <- function(theta) if (Sys.getpid() == home) 0 else stop(Sys.getpid())
    tryCatch(short_run(away), error = function(error) conditionMessage(error$parent))
  })
  expect_true(process %in% on_workers(Sys.getpid()))
})

test_that("objects of one name in different places stay apart", {
  expect_as_sequential({
    log_prior <- function(theta) -50 * (theta - 1)^2
    short_run(function(theta) log_prior(theta), log_prior = function(theta) -theta^2)
  })
  expect_as_sequential({
    s <- 0.05
    log_lik <- local({
      s <- 10
      function(theta) dnorm(theta, 1, s, log = TRUE)
    })
    short_run(log_lik, function(theta) dnorm(theta, 0, s, log = TRUE))
  })
  expect_as_sequential({
    y <- cbind(1:5)
    log_lik <- function(theta, y) loglik_scalemix(y, mix_t(4), theta, method = "rrs", nodes = 30)
    short_run(function(theta) log_lik(theta, y))
  })
})

test_that("globals may have the names of the sampler's variables, or of base functions", {
  expect_as_sequential({
    taken <- c("extra", "state", "count", "model", "chain", "task", "X", "FUN", "scalemix_run")
    for (k in seq_along(taken)) assign(taken[k], k)
    c <- 2
    t <- function(x) 3 * x
    list <- "a"
    short_run(function(theta) {
      -sum(c(extra, state, count, model, chain, task, X, FUN, scalemix_run, c)) * t(theta)^2
    })
  })
})

test_that("functions find their globals wherever they are kept", {
  expect_as_sequential({
    for (k in 1:8) assign(letters[k], k)
    nested <- list(list(f = function() a), empty = as.list(formals(identity)))
    marked <- structure(1, f = function() b)
    box <- structure(new.env(), class = "box")
    box$self <- box
    box$f <- function(n) if (n == 0) c else box$self$f(n - 1)
    defaulted <- function(x = d) x
    each <- Vectorize(function(x) x * e)
    model <- ~ 0 + I(f)
    reassigning <- function() {
      g <- g + 1
      g
    }
    log_lik <- function(theta, part) {
      parts <- c(nested[[1]]$f(), attr(marked, "f")(), box$f(2), defaulted(), each(1:2), part())
      -sum(parts, model.matrix(model), reassigning()) * theta^2
    }
    short_run(log_lik, part = function() h)
  })
})

test_that("promises and dots in closures have the values that a sequential run gives them", {
  expect_as_sequential({
    centre <- 2
    far <- 5
    make <- function(y, late, ...) {
      function(theta) sum(dnorm(y, theta, ..., log = TRUE)) + if (theta != 0.5) late else 0
    }
    short_run(make(rnorm(20, centre), far, sd = centre), init = cbind(c(0.5, 1)))
  })
})

test_that("names built at run time are found, even late in a run and under try()", {
  expect_as_sequential({
    for (k in 1:3) assign(paste0("y", k), k)
    square <- function(x) x^2
    half <- function(x) x / 2
    rare <- -1
    log_lik <- function(theta) {
      y <- sapply(mget(paste0("y", 1:3), globalenv()), "half")
      bonus <- if (runif(1) < 0.1) tryCatch(get("rare"), condition = function(condition) 0) else 0
      bonus - sum(do.call("square", list(y - theta)))
    }
    short_run(log_lik)
  })
})

test_that("methods and objects of each system dispatch", {
  withr::defer(rm("mean.registered", envir = method_table("base")))
  expect_as_sequential({
    weight <- 40
    mean.global <- function(x, ...) weight
    .S3method("mean", "registered", function(x, ...) 2 * weight)
    x <- list(structure(1, class = "global"), structure(1, class = "registered"))
    short_run(function(theta) -sum(sapply(x, mean)) * theta^2)
  })
  expect_null(unlist(on_workers(getS3method("mean", "registered", optional = TRUE))))
  expect_as_sequential({
    weight <- 40
    setClass("Heavy", representation(x = "numeric"), where = globalenv())
    setMethod("length", "Heavy", function(x) weight, where = globalenv())
    maker <- setRefClass(
      "Model", list(y = "numeric"), methods = list(cost = function(theta) weight * (y - theta)^2),
      where = globalenv()
    )
    object <- maker$new(y = 1)
    draws <- short_run(function(theta) -object$cost(theta) - length(new("Heavy")) * theta^2)
    removeMethod("length", "Heavy", where = globalenv())
    for (name in c("Heavy", "Model")) removeClass(name, where = globalenv())
    draws
  })
})

test_that("active bindings stay active", {
  expect_as_sequential({
    makeActiveBinding("noise", function() rnorm(1, sd = 0.3), globalenv())
    short_run(function(theta) noise - theta^2)
  })
})

test_that("attached data and packages mask each other as they do here", {
  skip_if_not_installed("mvtnorm")
  before <- on_workers(search())
  withr::local_environment(list(size = 3, dmvnorm = function(...) 0), name = "data")
  evalq(centre <- function() size, as.environment("data"))
  withr::local_package("mvtnorm")
  expect_silent(expect_as_sequential(short_run(function(theta) {
    -centre() * size * nchar(environmentName(environment(dmvnorm))) * theta^2
  })))
  expect_identical(lapply(on_workers(search()), setdiff, "package:scalemix"), lapply(
    before, setdiff, "package:scalemix"
  ))
})

test_that("the methods of a package that is only loaded dispatch", {
  skip_if_not_installed("coda")
  expect_as_sequential({
    draws <- coda::mcmc(1:3, start = 50)
    short_run(function(theta) -start(draws)[1] * theta^2)
  })
})

test_that("options travel, and nothing is left on a worker or taken from it", {
  withr::local_options(scalemix.threads = 1, scalemix.simd = "portable", user.weight = 30)
  expect_as_sequential(short_run(function(theta) {
    stopifnot(getOption("scalemix.threads") == 1, getOption("scalemix.simd") == "portable")
    -getOption("user.weight", 1) * theta^2
  }))
  expect_null(unlist(on_workers(options()[c("scalemix.simd", "user.weight")])))

  # future may or may not empty a worker's workspace first, so this goes around it.
  serialized <- as_script(quote(weight <- 3), function(value) {
    force(value)
    load_payload(new_payload(list()), "weight")$serialized
  })
  on_workers(weight <- stale <- 1)
  look <- local(function(model) list(weight, exists("stale")), globalenv())
  seen <- parallel::clusterCall(workers, in_session, serialized, look)
  expect_identical(seen[[1]], list(3, FALSE))
  expect_identical(on_workers(c(weight, stale))[[1]], c(1, 1))
  on_workers(rm(weight, stale))
})

test_that("a law's `draw` and a fit's `prior` find their globals", {
  expect_as_sequential({
    shape <- 20
    law <- mix_custom(draw = function(n) rgamma(n, shape, shape))
    short_run(function(theta) loglik_scalemix(cbind(1:3), law, theta, 1, method = "mc"))
  })
  expect_as_sequential({
    model <- 3
    prior <- function(df) dnorm(df, model, 0.1, log = TRUE)
    fit <- function(prior) {
      fit_scalemix(precip, prior = prior, iter = 5, warmup = 5, chains = 2)$draws
    }
    list(fit(list(df = prior)), fit(function(at) prior(at$df)))
  })
})

test_that("a fit has the same draws on workers as on threads, with a family of one's own too", {
  expect_as_sequential({
    least <- 2
    family <- mix_family(function(theta) mix_t(least + theta), c(excess = 4), 0)
    run <- function(...) fit_scalemix(Ozone ~ Temp, ..., data = airquality, iter = 9, warmup = 30)
    list(run(ncp = TRUE)$draws, run(family)$draws, run(init = run())$draws)
  })
  withr::local_envvar(SCALEMIX_TEST_WEIGHT = "9")
  expect_refused(from_workers({
    prior <- list(df = function(df) -df / (1 + nchar(Sys.getenv("SCALEMIX_TEST_WEIGHT"))))
    fit_scalemix(precip, prior = prior, iter = 5, warmup = 5)
  }), "`prior` is .* on a worker", "parallel")
})

test_that("a large global is sent only if it is used", {
  withr::local_options(future.globals.maxSize = 1e6)
  expect_as_sequential({
    x <- t <- unrelated <- runif(2e5)
    used <- runif(5e4)
    log_lik <- local({
      enclosed <- runif(if (packageVersion("future") < "1.40") 2e5 else 1)
      function(theta) -sum(t(sapply(theta, function(x) x^2))) * used[1] * enclosed[1]
    })
    short_run(log_lik)
  })
  expect_error(from_workers({
    used <- runif(2e5)
    short_run(function(theta) -used[1] * theta^2)
  }), "future.globals.maxSize")
  expect_as_sequential({
    t <- runif(2e4)
    short_run(function(theta) -mean(t(theta^2) %*% get("t")))
  })
})

test_that("forks, and plans that turn out to run here, use the session as it is", {
  script <- quote({
    calls <- 0
    log_prior <- function(theta) -50 * theta^2
    pointer <- getNativeSymbolInfo("C_bind", "scalemix")$address
    log_lik <- function(theta) {
      calls <<- calls + 1
      stopifnot(!identical(format(pointer), format(unserialize(serialize(pointer, NULL)))))
      log_prior(theta)
    }
    draws <- short_run(log_lik, function(theta) -theta^2)
    list(draws, names = sort(setdiff(names(globalenv()), "draws")), calls = calls)
  })
  in_turn <- as_script(script)
  expect_identical(with_plan(as_script(script), future::multisession, 1), in_turn)
  skip_if_not(future::supportsMulticore())
  expect_identical(with_plan(as_script(script), future::multicore, 2)[[1]][1:2], in_turn[[1]][1:2])
})

test_that("what a worker cannot reproduce is an error, or a warning if it cannot be checked", {
  withr::local_envvar(SCALEMIX_TEST_WEIGHT = "9")
  expect_refused(
    from_workers(short_run(function(theta) -nchar(Sys.getenv("SCALEMIX_TEST_WEIGHT")) * theta^2)),
    "`log_lik` is .* on a worker, but .* in this session", "parallel"
  )
  expect_refused(from_workers({
    pointer <- asNamespace("stats")$C_logit_link$address
    short_run(function(theta) -length(.Call(pointer, 0.5)) * theta^2)
  }), "fails on a worker, but not in this session.*external pointer", "sampler")
  expect_warning(from_workers({
    calls <- 0
    short_run(function(theta) (calls <<- calls + 1) / 1000 - theta^2)
  }), "keeps state", class = "scalemix_warning_parallel")
})

test_that("a difference that shows only away from the start is caught at the end", {
  withr::local_envvar(SCALEMIX_TEST_WEIGHT = "9")
  expect_refused(from_workers({
    log_lik <- function(theta) (theta > 5) * nchar(Sys.getenv("SCALEMIX_TEST_WEIGHT"))
    pm_mcmc(log_lik, 0, function(theta) -(theta - 30)^2, iter = 10, warmup = 200, chains = 2)
  }), "on a worker", "parallel")
})

test_that("an error on a worker carries its parameter and the draws so far", {
  error <- expect_refused(from_workers({
    log_lik <- function(theta) if (theta > 5) stop("boom") else 10 * theta
    pm_mcmc(log_lik, 0, iter = 200, warmup = 0, chains = 2, proposal = 0.01)
  }), "`log_lik` failed: boom\nThe parameter", "sampler")
  expect_gt(error$theta, 5)
  expect_gt(nrow(error$draws), 10)
})

test_that("an interrupt on a worker, or here while workers run, ends the run", {
  skip_on_os("windows")
  # A shell starts its background jobs with this signal ignored, and newer R leaves it so.
  is_heard <- tryCatch({
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(0.2)
    FALSE
  }, interrupt = function(condition) TRUE)
  skip_if_not(is_heard, "this process ignores SIGINT")
  for (is_home in c(FALSE, TRUE)) {
    script <- bquote({
      home <- Sys.getpid()
      log_lik <- function(theta) {
        if (Sys.getpid() != home && theta > 5 && dir.create(.(tempfile()), FALSE)) {
          tools::pskill(if (.(is_home)) home else Sys.getpid(), tools::SIGINT)
          Sys.sleep(0.2)
        }
        -(theta - 9)^2
      }
      pm_mcmc(log_lik, 0, iter = 5000, warmup = 0, chains = 2, proposal = 0.01)
    })
    # Forks, so that the shared workers are not left in mid-round.
    skip_if_not(future::supportsMulticore())
    expect_warning(
      result <- with_plan(as_script(script), future::multicore, 2)[[1]],
      class = "scalemix_warning_interrupted"
    )
    expect_lt(nrow(result$draws), 5000)
  }
})
