# Unit diagonal, and r elsewhere.
equicorrelation <- function(p, r) diag(1 - r, p) + r

random_sigma <- function(p, seed = p) {
  withr::with_seed(seed, crossprod(matrix(rnorm(3 * p * p), 3 * p)) / p + diag(0.2, p))
}

returns <- 100 * diff(log(EuStockMarkets))

read_reference <- function(name) read.csv(test_path("reference", name), comment.char = "#")

# Every element within `tolerance`, relative to its size where that exceeds `floor`.
expect_close <- function(actual, expected, tolerance = 1e-12, floor = 1) {
  testthat::expect_identical(length(actual), length(expected))
  error <- ifelse(actual == expected, 0, abs(actual - expected) / pmax(floor, abs(expected)))
  testthat::expect_lte(max(0, error), tolerance)
}

expect_refused <- function(code, pattern, kind = "argument") {
  testthat::expect_error(code, pattern, class = paste0("scalemix_error_", kind))
}

# How many standard errors the mean of `values` lies from `expected`.
z_score <- function(values, expected = 1) {
  (mean(values) - expected) / (sd(values) / sqrt(length(values)))
}

# Holds a call to the peer's result, attributes and final generator state, from the same start.
expect_as_peer <- function(name, ..., start = function() set.seed(7), peer = "mvtnorm",
                           tolerance = if (startsWith(name, "d")) 1e-12 else 1e-10) {
  withr::local_preserve_seed()
  run <- function(package) {
    start()
    list(value = getExportedValue(package, name)(...), seed = get0(".Random.seed", globalenv()))
  }
  ours <- run("scalemix")
  theirs <- run(peer)
  testthat::expect_identical(attributes(ours$value), attributes(theirs$value))
  testthat::expect_identical(ours$seed, theirs$seed)
  expect_close(ours$value, theirs$value, tolerance)
}

# Megabytes of R's heap that evaluating `code` needs at its peak.
peak_megabytes <- function(code) {
  before <- gc(reset = TRUE)["Vcells", "used"]
  force(code)
  (gc()["Vcells", "max used"] - before) * 8 / 2^20
}

# For a run that is too short, or of a model too rich, to be sound.
brief <- function(code) {
  suppressWarnings(code, c("scalemix_warning_convergence", "scalemix_warning_limit"))
}
