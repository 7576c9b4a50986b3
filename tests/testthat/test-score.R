score_case <- function(n = 12) {
  sigma <- random_sigma(3)
  list(
    x = withr::with_seed(1, rmvt(n, sigma, 6)), location = c(0.2, -0.1, 0.3), sigma = sigma,
    ncp = c(0.3, 0, -0.4), skew = c(-0.2, 0.1, 0.15)
  )
}

by_quadrature <- function(case) {
  sum(do.call(dscalemix, c(case, method = "integrate", log = TRUE)))
}

# Compares each part of the score with a numerical derivative along a random direction.
expect_derivatives <- function(case, parts = c("location", "sigma", "ncp", "skew")) {
  score <- do.call(score_scalemix, case)
  expect_close(score$loglik, by_quadrature(case), 1e-9)
  for (part in parts) {
    direction <- replace(case[[part]], TRUE, withr::with_seed(3, rnorm(length(case[[part]]))))
    if (part == "sigma") direction <- (direction + t(direction)) / 4
    moved <- function(by) by_quadrature(replace(case, part, list(case[[part]] + by * direction)))
    expect_close(sum(score[[part]] * direction), slope_at_zero(moved), 2e-6)
  }
}

test_that("the score is the likelihood's derivative under every law", {
  skip_on_cran()
  for (law in c(list(mix_normal()), lapply(conforming_laws(), `[[`, "law"))) {
    case <- c(score_case(), mixing = list(law))
    expect_derivatives(case)
    expect_derivatives(replace(case, c("ncp", "skew"), list(numeric(3))))
    expect_derivatives(replace(c(case, na = "marginal"), "x", list(with_gaps(case$x))))
  }
})

test_that("a built-in law's parameters have their derivatives", {
  laws <- list(
    list(mix_t, c(df = 0.7)), list(mix_t, c(df = 80)), list(mix_lognormal, c(sdlog = 0.6)),
    list(mix_slash, c(shape = 2.5)), list(mix_gig, c(lambda = -0.8, chi = 0.5, psi = 2))
  )
  for (law in laws) {
    for (drift in 0:1) {
      case <- score_case()
      case[c("ncp", "skew")] <- lapply(case[c("ncp", "skew")], `*`, drift)
      at <- function(values) c(case, mixing = list(do.call(law[[1]], as.list(values))))
      expected <- vapply(names(law[[2]]), function(name) {
        slope_at_zero(function(step) by_quadrature(at(law[[2]] + step * (names(law[[2]]) == name))))
      }, 0)
      expect_equal(do.call(score_scalemix, at(law[[2]]))$mixing, expected, tolerance = 1e-6)
    }
  }
  expect_length(score_scalemix(1, mix_custom(qexp), 0, 1)$mixing, 0)
})

test_that("each row's own location has its own score, with entries missing too", {
  case <- c(score_case(700), mixing = list(mix_t(4)), na = "marginal")
  case$location <- case$x / 3 + 0.1
  expect_derivatives(case, "location")
  case$x <- with_gaps(case$x)
  expect_derivatives(case, "location")
  expect_true(all(do.call(score_scalemix, case)$location[is.na(case$x)]^2 < 1e-24))
})

test_that("the normal's score is the textbook's, at any size and on any number of threads", {
  for (p in c(1, 7, 70)) {
    sigma <- random_sigma(p)
    x <- withr::with_seed(1, rmvnorm(3001, rep(0.1, p), 1.3 * sigma))
    precision <- solve(sigma)
    withr::local_options(scalemix.threads = 2)
    score <- score_scalemix(x, mix_normal(), numeric(p), sigma)
    expect_close(score$location, c(precision %*% colSums(x)), 1e-10)
    expect_close(score$sigma, precision %*% (crossprod(x) - 3001 * sigma) %*% precision / 2, 1e-9)
    options(scalemix.threads = 1)
    expect_identical(score_scalemix(x, mix_normal(), numeric(p), sigma), score)
  }
})

test_that("the score takes ordinary input, keeps names, and refuses what it cannot use", {
  score <- function(x, ...) score_scalemix(x, mix_t(5), colMeans(returns), cov(returns), ...)
  expect_named(score(returns), c("loglik", "location", "sigma", "ncp", "skew", "mixing"))
  expect_identical(dimnames(score(returns)$sigma), dimnames(cov(returns)))
  expect_identical(score(returns_frame), score(returns))
  expect_refused(score(with_gaps(returns)), "`x`")
  expect_refused(score_scalemix(1:2, mix_t(5), 0:1, rbind(2:1, 0:1)), "`sigma`", "covariance")
})

test_that("the likelihood estimate gives incomplete rows their margins", {
  x <- with_gaps(score_case(40)$x)
  sigma <- random_sigma(3)
  margins <- apply(x[-3, ], 1, function(row) {
    seen <- !is.na(row)
    if (any(seen)) mvtnorm::dmvt(row[seen], sigma = sigma[seen, seen, drop = FALSE], df = 4) else 0
  })
  estimate <- function(...) loglik_scalemix(x, mix_t(4), numeric(3), sigma, na = "marginal", ...)
  expect_close(estimate(method = "exact"), sum(margins))
  u <- seq(-2, 2, length.out = 40)
  expect_close(estimate(u = u), sum(margins), 1e-7)
  one_row <- function(k) {
    loglik_scalemix(x[k, ], mix_t(4), numeric(3), sigma, nodes = 2, u = u[k], na = "marginal")
  }
  expect_close(estimate(u = u, nodes = 2), sum(vapply(1:40, one_row, 0)))
  expect_refused(loglik_scalemix(x, mix_t(4), numeric(3), sigma), "`x`")
})

test_that("the score's likelihood is the density's at any distance, row by row and all at once", {
  skip_on_cran()
  x <- outer(exp(seq(-4, 4, 0.1)), c(1, -0.5))
  for (case in conforming_laws()) {
    for (drift in c(0, 0.7)) {
      model <- list(mixing = case$law, location = c(0, 0), sigma = diag(2), ncp = drift)
      quietly <- function(f, x, ...) suppressWarnings(do.call(f, c(list(x), model, ...)))
      expected <- quietly(dscalemix, x, method = "integrate", log = TRUE)
      expect_close(apply(x, 1, function(row) quietly(score_scalemix, row)$loglik), expected, 1e-8)
      expect_close(quietly(score_scalemix, x)$loglik, sum(expected), 1e-9)
    }
  }
})

test_that("weights repeat rows, and each row's share is its own score", {
  x <- with_gaps(returns[1:40, 1:3])
  weights <- rep(0:3, 10)
  for (law in list(mix_t(4), mix_gig(1, 2, 3), mix_custom(function(u) qgamma(u, 4)))) {
    score <- function(x, ...) {
      score_scalemix(x, law, 1:3 / 9, equicorrelation(3, 0.4), 0.1, 0.2, "marginal", ...)
    }
    expect_equal(score(x, weights = weights), score(x[rep(1:40, weights), ]), tolerance = 1e-9)
    rows <- score(x, weights = weights, by_row = TRUE)
    expect_identical(dim(rows$sigma), c(3L, 3L, 40L))
    for (k in 1:8) {
      own <- lapply(rows[-(1:3)], function(part) part[k, ])
      own <- c(rows$loglik[k], rows$location[k, ], rows$sigma[, , k], unlist(own))
      expect_close(unname(own), unname(weights[k] * unlist(score(x[k, , drop = FALSE]))), 1e-8)
    }
  }
  singular <- score_scalemix(returns[1:2, 1:2], mix_t(4), 1:2, matrix(1, 2, 2), by_row = TRUE)
  expect_identical(singular$loglik, c(-Inf, -Inf))
  expect_refused(score_scalemix(returns, mix_t(4), 1:4, diag(4), weights = 1:2), "`weights`")
  expect_refused(score_scalemix(returns, mix_t(4), 1:4, diag(4), by_row = NA), "`by_row`")
})
