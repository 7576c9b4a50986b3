test_that("objects survive saving, in ASCII too, and the trip to a socket worker", {
  withr::local_preserve_seed()
  objects <- saveable_objects()
  expected <- use_objects(objects)
  file <- withr::local_tempfile()
  for (ascii in c(FALSE, TRUE)) {
    saveRDS(objects, file, ascii = ascii)
    expect_close(use_objects(readRDS(file)), expected, 1e-10)
  }
  skip_on_cran()
  worker <- parallel::makePSOCKcluster(1)
  withr::defer(parallel::stopCluster(worker))
  environment(use_objects) <- globalenv()
  parallel::clusterCall(worker, .libPaths, .libPaths())
  expect_identical(parallel::clusterCall(worker, use_objects, objects)[[1]], expected)
})

test_that("objects saved in format 1 open whole, and seeds give the draws that they gave", {
  withr::local_preserve_seed()
  saved <- readRDS(test_path("saved", "format-1.rds"))
  expect_close(use_objects(saved$objects), saved$uses, 1e-9)
  expect_close(seeded_results(), saved$seeded, 1e-9)
  saved$objects$gig$format <- 2L
  expect_refused(dscalemix(1, saved$objects$gig), "newer scalemix", "object")
})

test_that("objects saved by 0.2.0 open whole, and seeds give the draws that they gave", {
  saved <- readRDS(test_path("saved", "release-0.2.0.rds"))
  expect_close(use_objects_of_0_2(saved$objects), saved$uses, 1e-8)
  expect_close(seeded_results_of_0_2(), saved$seeded, 1e-8)
  for (object in saved$objects) expect_output(print(object))
  # The chain starts from a mode, which is found to fewer digits.
  expect_close(as.matrix(objects_of_0_2()$chain), as.matrix(saved$objects$chain), 1e-6)
})

test_that("objects saved by 0.3.0 open whole, and seeds give the draws that they gave", {
  saved <- readRDS(test_path("saved", "release-0.3.0.rds"))
  objects <- saved$objects
  expect_close(use_objects_of_0_3(objects), saved$uses, 1e-7)
  expect_close(seeded_results_of_0_3(), saved$seeded, 1e-8)
  for (object in c(objects$factors, objects$dists, objects$maxima, objects$posteriors)) {
    expect_output(print(object))
  }
  # A fit holds its data and its prior, so that it can be made again, or go on.
  for (fit in objects$maxima) expect_gt(update(fit)$loglik, fit$loglik - 1e-6)
  for (fit in objects$posteriors) {
    expect_identical(brief(update(fit, init = fit, warmup = 0))$resume$plan, fit$resume$plan)
  }
})

test_that("a run of fit_scalemix() saved by 0.2.0 goes on, in the posterior of a new one", {
  skip_if_not_installed("posterior")
  skip_on_cran()
  withr::local_seed(1)
  saved <- readRDS(test_path("saved", "release-0.2.0.rds"))$objects$posterior
  run <- function(...) {
    fit_scalemix(cbind(log(Ozone), Solar.R) ~ Wind, data = airquality[1:40, ], iter = 3000, ...)
  }
  resumed <- run(init = saved)
  expect_identical(resumed$warmup, 0L)
  expect_identical(resumed$resume$plan, saved$resume$plan)
  both <- lapply(list(resumed, run()), function(fit) {
    posterior::summarise_draws(fit$draws, "median", "mcse_median")
  })
  error <- sqrt(both[[1]]$mcse_median^2 + both[[2]]$mcse_median^2)
  expect_lt(max(abs(both[[1]]$median - both[[2]]$median) / error), 4)
})

test_that("a conditional law has the numbers by which a saved fit knows it again", {
  law <- mv_conditional(c(0, 0), diag(2), 1, 1, mixing = mix_lognormal(0.4), ncp = 2)$mixing
  expect_identical(unname(law$tilt), c(1, 0, 0, 2, 0, 1, 0))
})

test_that("narrow priors in which 0.2.0 found a start still get one", {
  skip_on_cran()
  start_within <- function(name, low, high) {
    prior <- function(x) if (all(low < x & x < high)) invokeRestart("found", x) else -Inf
    withRestarts(fit_scalemix(trees, prior = setNames(list(prior), name)), found = identity)
  }
  for (centre in c(200, 240, 260, 280, 310, 350, 440, 500)) {
    expect_lt(max(abs(start_within("location", centre - 1, centre + 1) - centre)), 1)
  }
  expect_lt(abs(start_within("df", 500, 501) - 500.5), 0.5)
})

test_that("a fit whose parts have been edited to another type is refused as damaged", {
  fit <- mle_scalemix(trees)
  edits <- list(
    list(held = NULL), list(held = "0"), list(parameters = NULL),
    list(model = list(family = NA_character_))
  )
  for (edit in edits) expect_refused(vcov(modifyList(fit, edit)), "damaged", "object")
})
