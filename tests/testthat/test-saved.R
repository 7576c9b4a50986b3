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
  # The chains start from a mode, which is found to fewer digits.
  fresh <- objects_of_0_2()
  for (name in c("posterior", "chain")) {
    expect_close(as.matrix(fresh[[name]]), as.matrix(saved$objects[[name]]), 1e-6)
  }
})
