test_that("long work shows its progress, and only in an interactive session", {
  skip_on_cran()
  skip_on_os("windows")
  # One call of the law in each task outlasts the second after which progress shows.
  script <- withr::local_tempfile(lines = c(
    "library(scalemix); options(calls = -Inf)",
    "count <- function() options(calls = getOption('calls') + 1)$calls",
    "law <- function(theta) { if (count() == 2) Sys.sleep(1.05); mix_t(theta[[1]]) }",
    "family <- mix_family(law, c(df = 4), 0)",
    "slowly <- function(work) { options(calls = 0); invisible(work) }",
    "slowly(fit <- mle_scalemix(log(rivers), family))",
    "if (interactive()) slowly(vcov(fit))"
  ))
  heard <- function(...) toString(run_r(c("--vanilla", "--no-echo", ...), stdin = script))
  shown <- heard("--interactive")
  expect_match(shown, "Searching for the maximum: step [0-9]+")
  expect_match(shown, "Working out standard errors: [0-9]+%")
  expect_match(shown, " {48}")
  expect_identical(heard(), "")
})
