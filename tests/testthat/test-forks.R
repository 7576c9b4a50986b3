test_that("R's thread never waits in Rust's parker, which would kill a fork on macOS", {
  skip_on_cran()
  skip_if_not(Sys.info()[["sysname"]] == "Linux" && nzchar(Sys.which("strace")))
  skip_if(system2("strace", "true", stderr = FALSE) != 0, "tracing is not allowed")
  script <- withr::local_tempfile()
  trace <- withr::local_tempfile()
  writeLines(con = script, c(
    "library(scalemix)", "options(scalemix.threads = 2)", "set.seed(1)", "s <- diag(9) + 1",
    "for (k in 1:30) x <- dscalemix(rscalemix(3e4, mix_slash(k), sigma = s), mix_gig(1, 1, k))",
    "for (k in 1:9) p <- pmvt(upper = matrix(rnorm(45), 5), sigma = s, df = k)",
    "fit <- suppressWarnings(fit_scalemix(trees, iter = 200))"
  ))
  run_r(c("CMD", "strace", "-o", shQuote(trace), "Rscript", "--vanilla", shQuote(script)))
  calls <- readLines(trace)
  expect_gt(sum(startsWith(calls, "clone")), 60)
  # On Linux the parker waits on a futex whose value is -1.
  expect_length(grep("^futex.*WAIT[A-Z_]*, 4294967295", calls), 0)
})

test_that("a fit in a fork leaves its parent's plan alone", {
  skip_on_cran()
  skip_on_os("windows")
  skip_if_not_installed("future")
  fit <- paste(
    "fit <- function(k) {set.seed(k);",
    "suppressWarnings(scalemix::fit_scalemix(precip, iter = 20, warmup = 9, chains = 2))$draws}"
  )
  # The first forks load the package themselves.
  forks <- "parallel::mclapply(1:2, fit, mc.cores = 2)"
  results <- value_in_new_r(
    c(fit, "future::plan('multisession', workers = 2)"),
    sprintf("list(%1$s, lapply(1:2, fit), %1$s, lapply(1:2, fit))", forks)
  )
  expect_identical(dim(results[[1]][[1]]), c(20L, 2L, 3L))
  for (result in results[-1]) expect_identical(result, results[[1]])
})

test_that("a threaded call returns in forked children too", {
  skip_on_cran()
  skip_on_os("windows")
  withr::local_options(scalemix.threads = 2)
  run <- function(k) withr::with_seed(1, sum(dmvnorm(rmvnorm(2e5, numeric(5)), log = TRUE)))
  expect_identical(rep(list(run()), 2), parallel::mclapply(1:2, run, mc.cores = 2))
})
