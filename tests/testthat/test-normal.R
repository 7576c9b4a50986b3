skip_if_not_installed("mvtnorm")
skip_if_not_installed("MASS")

test_that("rmvnorm gives mvtnorm's draws for every method and layout", {
  skip_on_cran()
  for (p in c(1, 2, 3, 5, 9, 33, 70)) {
    for (method in c("eigen", "svd", "chol")) {
      for (old in c(FALSE, TRUE)) {
        expect_as_peer("rmvnorm", 77, seq_len(p), random_sigma(p), method, old)
      }
    }
  }
  expect_as_peer("rmvnorm", 1, c(a = 1, b = 2))
  expect_as_peer("rmvnorm", 4, sigma = cov(returns))
  expect_as_peer("rmvnorm", 4, sigma = cov(returns), method = "chol")
  expect_as_peer("rmvnorm", 4, sigma = diag(c(1, 9, 4)), method = "chol")
})

test_that("tied pivots break as in mvtnorm", {
  for (p in c(5, 40, 90)) {
    expect_as_peer("rmvnorm", 9, sigma = 0.7^abs(outer(1:p, 1:p, "-")), method = "chol")
  }
})

test_that("the stream is mvtnorm's from any position and with any threads", {
  skip_on_cran()
  for (used in c(0, 1, 311, 622, 623, 624, 625)) {
    start <- function() c(set.seed(3), runif(used))
    for (n in c(1, 104, 105)) expect_as_peer("rmvnorm", n, 1:3, random_sigma(3), start = start)
  }
  for (threads in 1:2) {
    withr::local_options(scalemix.threads = threads)
    expect_as_peer("rmvnorm", 50001, 1:7, random_sigma(7))
    expect_as_peer("mvrnorm", 50001, 1:7, random_sigma(7), peer = "MASS")
  }
})

test_that("extreme words of the stream give R's far-tail normals", {
  start <- function() {
    set.seed(1)
    assign(".Random.seed", replace(.Random.seed, 2:7, c(1L, 5L, 0L, 0L, 0L, 1L)), globalenv())
  }
  expect_as_peer("rmvnorm", 3, 0, matrix(1), start = start)
})

test_that("every other generator is followed too", {
  skip_on_cran()
  kinds <- RNGkind()
  withr::defer(do.call(RNGkind, as.list(kinds)))
  for (kind in c("Mersenne-Twister", "L'Ecuyer-CMRG", "Wichmann-Hill", "Knuth-TAOCP-2002")) {
    for (normal in c("Inversion", "Box-Muller", "Ahrens-Dieter", "Kinderman-Ramage")) {
      start <- function() set.seed(2, kind, normal)
      expect_as_peer("rmvnorm", 7001, 1:3, random_sigma(3), start = start)
      expect_as_peer("rmvt", 11, random_sigma(3), 4, start = start)
      expect_as_peer("mvrnorm", 11, 1:3, random_sigma(3), start = start, peer = "MASS")
    }
  }
})

test_that("a first draw creates the seed", {
  withr::local_seed(1)
  draws <- replicate(2, {
    rm(".Random.seed", envir = globalenv())
    rmvnorm(1, c(0, 0))
  })
  expect_length(.Random.seed, 626)
  expect_identical(anyDuplicated(c(draws)), 0L)
})

test_that("a user's rnorm supplies the normals", {
  uniform <- function(n) runif(n, -1, 1)
  for (old in c(FALSE, TRUE)) {
    ours <- withr::with_seed(1, rmvnorm(99, 1:3, random_sigma(3), "chol", old, rnorm = uniform))
    z <- matrix(withr::with_seed(1, uniform(297)), 99, byrow = !old)
    root <- chol(random_sigma(3), pivot = TRUE)
    expect_close(ours, z %*% root[, order(attr(root, "pivot"))] + rep(1:3, each = 99))
  }
  expect_refused(rmvnorm(2, 1:2, rnorm = function(n) 1), "`rnorm`.*4 numbers", "callback")
  expect_refused(rmvnorm(2, 1:2, rnorm = function(n) rep(NA, n)), "`rnorm`.*NA", "callback")
  expect_refused(rmvnorm(2, 1:2, rnorm = function(n) stop("broken")), "broken", "callback")
})

test_that("without the symmetry check, the peer's triangle is read", {
  lopsided <- matrix(c(1, 0.8, -0.3, 1), 2)
  for (method in c("eigen", "chol")) {
    expect_as_peer("rmvnorm", 5, sigma = lopsided, method = method, checkSymmetry = FALSE)
  }
  expect_as_peer("dmvnorm", c(1, 2), sigma = lopsided, checkSymmetry = FALSE)
})

test_that("the defaults that rmvnorm shows are those that it and rmvt use", {
  shown <- lapply(formals(rmvnorm)[-(1:3)], eval)
  outcome <- function(draw, sigma, options) {
    withr::local_seed(1)
    tryCatch(do.call(draw, c(list(5, sigma = sigma), options)), condition = conditionMessage)
  }
  # One that is not symmetric, and some on either side of `tol`.
  sigmas <- c(
    list(matrix(c(2, 1, 1, 3), 2), matrix(c(2, 1, 0, 3), 2)),
    lapply(c(0.9, 1.1) * shown$tol, function(flaw) matrix(1 + c(-1, 1, 1, -1) * flaw, 2))
  )
  for (draw in c(rmvnorm, rmvt)) {
    for (sigma in sigmas) {
      expect_identical(outcome(draw, sigma, list()), outcome(draw, sigma, shown))
      expect_identical(outcome(draw, sigma, shown["method"]), outcome(draw, sigma, shown))
    }
    expect_false(is.character(outcome(draw, sigmas[[3]], list())))
    expect_true(is.character(outcome(draw, sigmas[[4]], list())))
  }
})

test_that("mvrnorm gives MASS's draws, shapes and names", {
  for (p in c(1, 2, 6, 40)) {
    for (n in c(1, 35)) expect_as_peer("mvrnorm", n, seq_len(p), random_sigma(p), peer = "MASS")
  }
  for (n in 1:2) {
    expect_as_peer("mvrnorm", n, 1:4, cov(returns), peer = "MASS")
    expect_as_peer("mvrnorm", n, c(a = 1), 4, peer = "MASS")
  }
  expect_as_peer("mvrnorm", 5, 1:4, diag(4), peer = "MASS")
  expect_as_peer("mvrnorm", 5, 1:4, equicorrelation(4, 0.5), peer = "MASS")
  expect_as_peer("mvrnorm", 5, 1:4, random_sigma(4) * tcrossprod(c(1, 30, 5, 200)), peer = "MASS")
})

test_that("dmvnorm agrees with mvtnorm", {
  for (p in c(1, 2, 3, 4, 5, 31, 33, 130)) {
    x <- withr::with_seed(p, rmvnorm(101, seq_len(p), random_sigma(p)))
    expect_as_peer("dmvnorm", x, seq_len(p), random_sigma(p), log = TRUE)
    expect_as_peer("dmvnorm", x[1, ], seq_len(p), random_sigma(p))
  }
  expect_as_peer("dmvnorm", as.matrix(mtcars[1:3, 5:6]))
  expect_close(sum(dmvnorm(returns, colMeans(returns), cov(returns), TRUE)), -8182.28319804)
})

test_that("infinite and missing values stay in their rows", {
  x <- rbind(c(Inf, 0), c(Inf, -Inf), c(1, NA), c(NaN, Inf), c(1e200, 0), c(0, 0))
  expect_identical(dmvnorm(x, sigma = equicorrelation(2, 0.5))[1:5], c(0, 0, NA, NaN, 0))
  expect_close(dmvnorm(x)[6], 1 / (2 * pi))
  expect_identical(dmvnorm(c(1L, NA)), NA_real_)
})

test_that("no rows give an empty result and leave the seed alone", {
  withr::local_seed(1)
  seed <- .Random.seed
  expect_identical(rmvnorm(0, 1:2), matrix(0, 0, 2))
  expect_identical(dim(mvrnorm(0, 1:2, diag(2))), c(0L, 2L))
  expect_identical(rmvt(0), matrix(0, 0, 2))
  expect_identical(dmvnorm(matrix(0, 0, 2)), numeric())
  expect_identical(.Random.seed, seed)
})

test_that("a draw allocates only its result, and a density does not copy x", {
  skip_on_cran()
  expect_lt(peak_megabytes(x <- rmvnorm(2^17, c(a = 0, b = 0, c = 0, d = 0))), 4.5)
  expect_lt(peak_megabytes(rmvt(2^17, diag(4))), 4.5)
  expect_lt(peak_megabytes(mvrnorm(2^17, 1:4, diag(4))), 4.5)
  series <- ts(x)
  integers <- matrix(1L, 2^17, 4)
  for (data in list(x, series, integers)) expect_lt(peak_megabytes(dmvnorm(data)), 1.5)
})

test_that("bad arguments are named, and draw nothing", {
  withr::local_seed(1)
  seed <- .Random.seed
  for (n in list(-1, 2.5, NA, Inf, 1:2, "3", NULL)) expect_refused(rmvnorm(n, 1:2), "`n`")
  expect_refused(rmvnorm(mean = 1:2), "`n` is missing")
  expect_refused(rmvnorm(1), "`mean` or `sigma`")
  expect_refused(rmvnorm(1, 1:3, diag(2)), "`mean` has length 3, but `sigma` is 2 x 2")
  expect_refused(rmvlaplace(1, c(1, NA)), "`location` must be finite")
  expect_refused(rmvnorm(1, 1:2, matrix(1, 2, 3)), "`sigma` must be a square matrix")
  expect_refused(rmvnorm(1, 1:2, diag(c(1, Inf))), "`sigma`.*\\[2, 2\\] is Inf", "covariance")
  expect_refused(rmvnorm(1, 1:2, method = "qr"), "`method`")
  expect_refused(mvrnorm(1, 1:2, -diag(2)), "`Sigma`", "covariance")
  expect_refused(mvrnorm(1, 1:2, diag(2), EISPACK = TRUE), "`EISPACK`")
  expect_refused(dmvnorm(1:3, sigma = diag(2)), "`x` has 3 values")
  expect_refused(dmvnorm(1:2, log = NA), "`log`")
  expect_identical(.Random.seed, seed)
})
