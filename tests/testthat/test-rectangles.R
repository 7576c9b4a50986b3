stacked <- function(matrices) simplify2array(matrices, except = NULL)

pairs_of <- function(rho) array(rbind(1, rho, rho, 1), c(2, 2, length(rho)))

# A matrix whose structure is lost, so that it takes the general methods, by a change that moves no
# probability by more than about 1e-8 of itself.
unstructured <- function(corr) {
  change <- 1e-9 * sin(1e3 * (row(corr) + col(corr))^2 + row(corr) * col(corr))
  corr + 3 * change * (row(corr) != col(corr))
}

# Random rectangles as rows, each with its own one-factor correlation.
random_rows <- function(n, p, ...) {
  boxes <- lapply(rep(p, n), random_rectangle, ...)
  part <- function(name) do.call(rbind, lapply(boxes, `[[`, name))
  corr <- vapply(boxes, function(box) one_factor(box$loadings), diag(p))
  list(boxes = boxes, lower = part("lower"), upper = part("upper"), corr = array(corr, c(p, p, n)))
}

log_truths <- function(boxes, ...) {
  vapply(boxes, function(box) log_one_factor(box$lower, box$upper, box$loadings, ...), 0)
}

# The cells of an ordinal probit model in which `n` draws fell.
probit_rows <- function(n, loadings, cuts = c(-1, 0, 1)) {
  mean <- matrix(rnorm(n * length(loadings), sd = 0.5), n)
  cell <- findInterval(mean + rmvnorm(n, sigma = one_factor(loadings)), cuts) + 1
  lower <- matrix(c(-Inf, cuts)[cell], n) - mean
  upper <- matrix(c(cuts, Inf)[cell], n) - mean
  truth <- function(i) log_one_factor(lower[i, ], upper[i, ], loadings, factor = -80:80 / 10)
  corr <- unstructured(one_factor(loadings))
  list(lower = lower, upper = upper, corr = corr, log = vapply(1:n, truth, 0))
}

test_that("each row takes its own matrix, and its error is honest", {
  withr::local_seed(1)
  for (p in c(1, 2, 3, 4, 5, 7)) {
    rows <- random_rows(40, p)
    sd <- matrix(exp(rnorm(40 * p)), 40)
    sigma <- rows$corr * c(apply(sd, 1, tcrossprod))
    mean <- matrix(rnorm(40 * p), 40)
    for (complement in c(FALSE, TRUE)) {
      truth <- log_truths(rows$boxes, complement = complement)
      by_corr <- pmvnorm(rows$lower, rows$upper, corr = rows$corr, complement = complement)
      by_sigma <- pmvnorm(
        mean + sd * rows$lower, mean + sd * rows$upper, mean,
        sigma = sigma, complement = complement, log.p = TRUE
      )
      expect_close(c(by_corr), exp(truth), if (p <= 3) 1e-9 else 0.01, floor = 0)
      expect_close(c(by_sigma), truth, if (p <= 3) 1e-10 else 0.01)
      expect_lte(sum(abs(by_corr - exp(truth)) > attr(by_corr, "error")), if (p <= 3) 0 else 1)
      # A logarithm near 0 has more digits than the reference, which is rounded near 1.
      allowed <- attr(by_sigma, "error") + 2e-15
      expect_lte(sum(abs(by_sigma - truth) > allowed), if (p <= 3) 0 else 1)
    }
  }
})

test_that("a slice gives what its matrix gives alone, under every law and drift", {
  skip_on_cran()
  withr::local_seed(1)
  for (case in c(list(list(law = mix_t(Inf))), conforming_laws())) {
    for (p in c(1, 2, 4)) {
      rows <- random_rows(3, p, 1)
      sigma <- rows$corr * rep(1:3, each = p * p)
      at <- function(low, high, sigma) pscalemix(low, high, case$law, 1:p / 4, sigma, 0.5, -0.3)
      together <- at(rows$lower, rows$upper, sigma)
      alone <- lapply(1:3, function(i) at(rows$lower[i, ], rows$upper[i, ], sigma[, , i]))
      allowed <- attr(together, "error") + vapply(alone, attr, 0, "error")
      expect_true(all(abs(together - unlist(alone)) <= allowed))
      expect_close(together[1], c(alone[[1]]), 1e-14)
    }
  }
})

test_that("a conditional t goes straight into pmvt()", {
  skip_if_not_installed("mvtnorm")
  withr::local_seed(1)
  for (p in 2:4) {
    rest <- mv_conditional(1:p, random_sigma(p), 1, matrix(c(-3, 0, 1, 8)), df = 4)
    ours <- pmvt(upper = 2, delta = rest$mean, sigma = rest$sigma, df = rest$df, type = "shifted")
    theirs <- vapply(1:4, function(i) {
      scale <- matrix(rest$sigma[, , i], p - 1)
      upper <- 2 - rest$mean[i, ]
      mvtnorm::pmvt(upper = upper, sigma = scale, df = 5, algorithm = mvtnorm::TVPACK(1e-12))
    }, 0)
    expect_close(c(ours), theirs, 1e-10)
  }
})

test_that("the slices may set the number of rows, and name them", {
  rho <- c(a = -1, b = -1 + 1e-9, c = -0.999, d = 0, e = 0.3, f = 1 - 1e-7, g = 1)
  corr <- structure(pairs_of(rho), dimnames = list(NULL, NULL, names(rho)))
  orthants <- pmvnorm(upper = 0, corr = corr)
  expect_close(c(orthants), 1 / 4 + asin(rho) / (2 * pi), 1e-11)
  expect_named(orthants, names(rho))
  expect_identical(attr(orthants, "msg"), rep("Normal Completion", 7))
  expect_close(c(pmvt(0, df = 2.5, sigma = 3 * corr)), 1 / 4 + asin(rho) / (2 * pi), 1e-10)
  expect_identical(c(pmvnorm(upper = 1, sigma = array(c(1L, 4L), c(1, 1, 2)))), pnorm(1 / 1:2))
  expect_identical(c(pmvnorm(upper = 1, sigma = array(c(4, 0), c(1, 1, 2)))), c(pnorm(0.5), 1))
  for (name in c("corr", "sigma")) {
    none <- do.call(pmvnorm, setNames(list(0, array(0, c(2, 2, 0))), c("upper", name)))
    expect_identical(none, structure(numeric(), error = numeric(), msg = character()))
  }
})

test_that("slices are read as single matrices are", {
  withr::local_seed(1)
  full <- equicorrelation(3, 0.5)
  corr <- stacked(list(full * lower.tri(full, TRUE), diag(3), full, full * lower.tri(full, TRUE)))
  before <- corr + 0
  expect_close(c(pmvnorm(upper = 0, corr = corr)), c(1 / 4, 1 / 8, 1 / 4, 1 / 4))
  expect_identical(corr, before)
  lopsided <- replace(full, 4, 0.2)
  expect_warning(
    result <- pmvnorm(upper = 0, corr = stacked(list(full, lopsided, lopsided))),
    "`corr[, , 2]`", fixed = TRUE
  )
  expect_close(c(result), rep(1 / 4, 3))
  # A singular matrix this large needs R's LAPACK, and so R's thread.
  ones <- matrix(1, 40, 40)
  result <- pmvnorm(upper = 1, sigma = stacked(list(ones, diag(40), 4 * ones)))
  expect_close(c(result), c(pnorm(1), pnorm(1)^40, pnorm(0.5)), 1e-6)
  inverses <- stacked(lapply(1:5, function(i) solve(solve(crossprod(matrix(rnorm(8), 4))))))
  alone <- apply(inverses, 3, function(sigma) pmvnorm(-1, 2, sigma = sigma))
  expect_close(c(pmvnorm(-1, 2, sigma = inverses)), alone, 1e-14)
})

test_that("an error names the argument, and the slice or row", {
  good <- pairs_of(c(0.1, 0.2, 0.3))
  third <- function(entries) replace(good, 9:12, entries)
  for (p in list(pmvnorm, pmvt)) {
    refused <- function(pattern, ...) expect_refused(p(upper = 0, ...), pattern, "covariance")
    warned <- function(pattern, ...) expect_warning(p(upper = 0, ...), pattern)
    warned("`sigma\\[, , 3\\]`.*eigenvalue", sigma = third(c(1, 2, 2, 1)))
    refused("`sigma\\[, , 3\\]`.*symmetric", sigma = third(c(1, 0, 0.5, 1)))
    refused("`sigma\\[, , 3\\]`.*NA", sigma = third(c(1, NA, NA, 1)))
    warned("`sigma\\[, , 2\\]`.*variance", sigma = array(c(1, -1), c(1, 1, 2)))
    refused("`corr\\[, , 3\\]` must be a correlation", corr = third(c(2, 0, 0, 1)))
    warned("`corr\\[, , 2\\]`", corr = stacked(list(diag(3), equicorrelation(3, -0.6))))
  }
  expect_refused(
    pscalemix(0, 1, mix_laplace(), sigma = third(c(1, Inf, Inf, 1))),
    "`sigma\\[, , 3\\]`", "covariance"
  )
  expect_refused(pmvnorm(upper = matrix(0, 4, 2), corr = good), "`corr` has 3 slice.*4 row")
  expect_refused(pmvnorm(upper = matrix(0, 3, 3), corr = good), "`upper` must be.*3 x 2")
  expect_refused(pmvnorm(upper = 0, sigma = array(1, c(2, 3, 2))), "`sigma` must be.*2 x 3 x 2")
  expect_refused(pmvnorm(upper = rbind(0, c(0, NA), 0), corr = good), "`upper`.*NA.*row 2")
  expect_refused(pmvnorm(rbind(0, 0, 1:2), 1, corr = good), "`lower` must not exceed.*row 3")
  expect_refused(qmvnorm(0.9, corr = good), "`corr` must be a square matrix")
  expect_refused(qmvt(0.9, sigma = good[, , 1, drop = FALSE]), "`sigma` must be a square matrix")
})

test_that("bivariate rows keep their digits at any correlation, depth and width", {
  withr::local_seed(1)
  n <- 120
  rho <- sample(c(-0.999, -0.9, -0.2, 0.01, 0.6, 0.999), n, replace = TRUE)
  first <- rnorm(n, sd = rep(c(1, 8), n / 2))
  lower <- cbind(first, rho * first + rnorm(n, sd = 6) * sqrt(1 - rho^2), deparse.level = 0)
  upper <- lower + sample(c(2^-10, 0.05, 1, Inf), 2 * n, replace = TRUE)
  ours <- pmvnorm(lower, upper, corr = pairs_of(rho), log.p = TRUE)
  truth <- vapply(1:n, function(i) {
    loadings <- sqrt(abs(rho[i])) * c(1, sign(rho[i]))
    factor <- seq(-40, 40, by = sqrt(1 - abs(rho[i])) / 4)
    log_one_factor(lower[i, ], upper[i, ], loadings, factor = factor)
  }, 0)
  expect_lt(min(truth), -100)
  expect_lte(max(abs(ours - truth) / (attr(ours, "error") + 1e-11)), 1)
  expect_lte(max(attr(ours, "error")[truth < -14]), 2e-10)
  # Neither its neighbours nor the side of the origin matter to a row.
  one <- function(i) pmvnorm(lower[i, ], upper[i, ], 0, pairs_of(rho[i])[, , 1], log.p = TRUE)
  expect_identical(c(ours), vapply(1:n, one, 0))
  expect_close(c(pmvnorm(-upper, -lower, corr = pairs_of(rho), log.p = TRUE)), c(ours))
})

test_that("empty, whole and enormous rectangles take their places among the rows", {
  lower <- rbind(c(0, 0), c(-Inf, -Inf), c(1, -Inf), c(Inf, 0), c(-1e300, 0), c(1e9, -1), c(0, 0))
  upper <- rbind(c(0, 1), c(Inf, Inf), c(1, Inf), c(Inf, 1), c(1e10, Inf), Inf, c(1e-120, Inf))
  expected <- c(-Inf, 0, -Inf, -Inf, log(0.5), -5e17, log(0.5e-120) + dnorm(0, log = TRUE))
  expect_close(c(pmvnorm(lower, upper, corr = equicorrelation(2, 0.5), log.p = TRUE)), expected)
  outside <- pmvnorm(lower, upper, corr = equicorrelation(2, 0.5), complement = TRUE)
  expect_close(c(outside), 1 - exp(expected))
  expect_identical(outside[2], 0)
  margins <- expected - c(0, 0, 0, 0, log(0.5), 0, log(0.5))
  first <- function(limits) limits[, 1, drop = FALSE]
  expect_close(c(pscalemix(first(lower), first(upper), mix_t(Inf), 0, 1, log.p = TRUE)), margins)
})

test_that("intervals are accurate however narrow or far out", {
  cases <- expand.grid(from = c(-30, -2, -2^-30, 0, 1, 35), width = 2^c(-40, -12, -8, -2, 3))
  ours <- pmvnorm(cbind(cases$from), cbind(cases$from + cases$width), sigma = 1, log.p = TRUE)
  truth <- mapply(function(from, width) {
    relative <- function(t) exp(-t * (from + t / 2))
    dnorm(from, log = TRUE) + log(integrate(relative, 0, width, rel.tol = 1e-13, abs.tol = 0)$value)
  }, cases$from, cases$width)
  expect_close(c(ours), truth)
  far <- pmvnorm(cbind(-c(1, 9, 30)), 30, sigma = 1, complement = TRUE)
  expect_close(c(far), pnorm(-c(1, 9, 30)) + pnorm(-30), floor = 0)
})

test_that("long calls agree on any threads, and from one batch to the next", {
  withr::local_seed(1)
  on_both <- function(call) {
    first <- withr::with_options(list(scalemix.threads = 1), call())
    expect_identical(withr::with_options(list(scalemix.threads = 2), call()), first)
    first
  }
  rho <- replace(runif(70001, -1, 1), c(5, 40000, 70001), c(1, -1, 1))
  orthants <- on_both(function() pmvnorm(upper = 0, corr = pairs_of(rho)))
  expect_close(c(orthants), 1 / 4 + asin(rho) / (2 * pi))
  for (p in c(3, 5, 8)) {
    rows <- random_rows(25, p)
    on_both(function() pmvnorm(rows$lower, rows$upper, corr = rows$corr))
    on_both(function() pmvt(rows$lower, rows$upper, df = 4, corr = rows$corr[, , 1]))
  }
})

test_that("the rows' errors cancel in a log likelihood", {
  withr::local_seed(1)
  rows <- probit_rows(200, rep(sqrt(0.5), 10))
  scores <- vapply(1:12, function(seed) {
    logs <- pmvnorm(rows$lower, rows$upper, 0, rows$corr, maxpts = 192, log.p = TRUE, seed = seed)
    errors <- logs - rows$log
    c(sum(errors) / sqrt(sum(errors^2)), mean(abs(errors) <= attr(logs, "error")))
  }, numeric(2))
  # Independent errors give a chi-squared; one key for all rows gives several hundred.
  expect_lt(sum(scores[1, ]^2), qchisq(0.999, 12))
  expect_gte(mean(scores[2, ]), 0.99)
  same <- pmvnorm(upper = matrix(1, 3, 10), corr = rows$corr)
  expect_identical(same[1], c(pmvnorm(upper = 1, corr = rows$corr)))
  expect_identical(anyDuplicated(c(same)), 0L)
})

test_that("probit rows have the accuracy asked for, and a likelihood that differences can follow", {
  withr::local_seed(1)
  for (p in c(5, 10)) {
    loadings <- runif(p, 0.4, 0.9)
    rows <- probit_rows(60, loadings)
    at <- function(shift, ...) pmvnorm(rows$lower, rows$upper, shift, rows$corr, log.p = TRUE, ...)
    expect_lt(sqrt(mean((at(0) - rows$log)^2)), if (p == 5) 1e-5 else 5e-4)
    exact <- function(shift) {
      one <- function(i) log_one_factor(rows$lower[i, ], rows$upper[i, ], loadings, ncp = shift)
      sum(vapply(1:60, one, 0))
    }
    slope <- (exact(1e-4) - exact(-1e-4)) / 2e-4
    for (step in c(1e-3, 1e-7)) expect_lt(abs(sum(at(step) - at(-step)) / (2 * step) - slope), 0.1)
    tight <- at(0, abseps = 0, releps = if (p == 5) 1e-5 else 3e-4, maxpts = 1e6)
    expect_identical(unique(attr(tight, "msg")), "Normal Completion")
    expect_lte(sum(abs(tight - rows$log) > attr(tight, "error")), 1)
  }
})

test_that("rows are exact wherever that is as quick as the lattice rule", {
  withr::local_seed(1)
  error_of <- function(p, cuts, corr = identity) {
    loadings <- runif(p, 0.4, 0.9)
    rows <- probit_rows(12, loadings, cuts)
    corr <- corr(one_factor(loadings))
    max(abs(pmvnorm(rows$lower, rows$upper, corr = corr, log.p = TRUE) - rows$log))
  }
  for (p in c(6, 9, 14)) expect_lt(error_of(p, 0), 1e-9)
  for (p in c(8, 13)) expect_lt(error_of(p, -1:1), 1e-9)
  for (p in 6:8) expect_lt(error_of(p, 0, unstructured), 5e-6)
  expect_lt(error_of(6, -1:1, unstructured), 5e-6)
})

test_that("differences of a probit likelihood give Miwa()'s standard errors", {
  skip_on_cran()
  skip_if_not_installed("numDeriv")
  withr::local_seed(1)
  x <- matrix(rnorm(1800), 300)
  corr <- function(theta) (1 - theta[4]) * theta[3]^abs(outer(1:6, 1:6, "-")) + theta[4]
  at <- c(-0.3, 0.7, 0.5, 0.3)
  is_one <- at[1] + at[2] * x + rmvnorm(300, sigma = corr(at)) > 0
  loss <- function(theta, ...) {
    limits <- list(ifelse(is_one, 0, -Inf), ifelse(is_one, Inf, 0), theta[1] + theta[2] * x)
    -sum(pmvnorm(limits[[1]], limits[[2]], limits[[3]], corr(theta), log.p = TRUE, ...))
  }
  errors <- function(hessian) sqrt(diag(solve(hessian)))
  expected <- errors(optimHess(at, loss, algorithm = Miwa()))
  expect_close(errors(optimHess(at, loss)), expected, 3e-3, floor = 0)
  expect_close(errors(numDeriv::hessian(loss, at)), expected, 3e-3, floor = 0)
})

test_that("each row has its own message", {
  upper <- rbind(c(0, 0, rep(Inf, 7)), 0, c(0, rep(Inf, 8)))
  result <- pmvnorm(upper = upper, sigma = random_sigma(9), abseps = 1e-9, maxpts = 1000)
  expect_identical(
    attr(result, "msg"), c("Normal Completion", "Completion with error > abseps")[c(1, 2, 1)]
  )
})

test_that("limits named in another order get a warning, and a named statistic does not", {
  sigma <- matrix(c(1, 0.5, 0.5, 9), 2, dimnames = rep(list(c("a", "b")), 2))
  expect_warning(pmvnorm(upper = c(b = -3, a = 1), sigma = sigma), "`upper` is named b, a")
  expect_warning(pmvt(data.frame(b = 1:3, a = 0), sigma = sigma), class = "scalemix_warning_names")
  expect_warning(qscalemix(0.9, mix_t(3), c(b = 1, a = 0), sigma), "`location` is named b, a")
  expect_warning(pmvnorm(upper = c(b = 2), sigma = sigma), "`upper` is one number, named b")
  expect_warning(pscalemix(c(a = 0), mixing = mix_t(4), sigma = sigma), "with -Inf for none")
  expect_warning(pmvt(upper = c(a = 1, b = 2), delta = c(a = 1)), "`delta` is one number")
  expect_silent(pmvnorm(upper = c(statistic = 2), sigma = sigma))
  expect_silent(pmvnorm(upper = rep(c(b = 2), 2), sigma = sigma))
})

test_that("for one variable a vector of any length is a column, and only there", {
  expect_length(pmvnorm(upper = numeric(), sigma = 1), 0)
  expect_identical(dim(rscalemix(0, mix_normal(), numeric(), 1, upper = numeric())), 0:1)
  expect_length(dscalemix(numeric(), mix_normal(), 0, 1, lower = 0), 0)
  expect_close(dmvnorm(1:3, 3:1, 4), dnorm(1:3, 3:1, 2))
  expect_close(c(rmvnorm(3, 1:3, 1e-30)), 1:3)
  expect_refused(pmvnorm(cbind(0:1), matrix(2, 2, 4), corr = diag(4)), "`lower`.*2 x 4 matrix")
})
