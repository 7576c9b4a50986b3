# The covariance of x, y, x + y and x - y.
sums <- tcrossprod(rbind(diag(2), c(1, 1), c(1, -1)))

# A cell around one draw of a law whose matrix has low rank but for `jitter`, and the share of the
# other draws that fall in it.
thin_case <- function(seed, p, jitter, law, drift) {
  withr::local_seed(seed)
  sigma <- tcrossprod(matrix(rnorm(p * sample(p - 1, 1)), p)) + diag(jitter, p)
  model <- list(
    mixing = law, location = numeric(p), sigma = sigma, ncp = drift * rnorm(p, sd = 2),
    skew = drift * rnorm(p, sd = 0.7) * (seed %% 2)
  )
  x <- t(do.call(rscalemix, c(1e5 + 1, model)))
  reach <- function() ifelse(runif(p) < 0.25, Inf, runif(p, 0, 2))
  cell <- list(lower = x[, 1] - reach(), upper = x[, 1] + reach())
  list(call = c(cell, model), hits = sum(colSums(x >= cell$lower & x <= cell$upper) == p) - 1)
}

test_that("limits of a determined variable that cross a step's own leave nothing", {
  given_x <- function(x) pmax(0, pnorm(pmin(-1, -1 - x, x)) - pnorm(pmax(-2 - x, x - 1)))
  expected <- integrate(function(x) dnorm(x) * given_x(x), -1, 0, rel.tol = 1e-9)$value
  found <- pmvnorm(c(-1, -Inf, -2, 0), c(0, -1, -1, 1), sigma = sums)
  expect_lt(abs(found - expected), attr(found, "error"))
  expect_lt(attr(found, "error"), 1e-5)
})

test_that("a region that only a narrow range of W reaches is integrated to its digits", {
  laws <- list(
    list(mix_t(5), function(w) dchisq(5 / w^2, 5) * 10 / w^3),
    list(mix_custom(function(u) qunif(u, 0.3, 3)), function(w) dunif(w, 0.3, 3)),
    list(mix_custom(qexp), dexp)
  )
  # Both variables are W Z but for their drifts, whose difference 4 W + skew W^2 must be 7 to 8.
  for (law in laws) {
    for (skew in c(0, 0.5, -0.45)) {
      given <- function(w) {
        high <- pmin(-3 / w + 2, 4.5 / w - 2 - skew * w)
        pmax(0, pnorm(high) - pnorm(pmax(-3.5 / w + 2, 4 / w - 2 - skew * w))) * law[[2]](w)
      }
      roots <- Re(unlist(lapply(c(7, 7.5, 8), function(gap) polyroot(c(-gap, 4, skew)))))
      ends <- sort(c(3, roots[roots > 0]))
      part <- function(from, to) integrate(given, from, to, rel.tol = 1e-12)$value
      found <- pscalemix(c(-3.5, 4), c(-3, 4.5), law[[1]], 0, matrix(1, 2, 2), c(-2, 2), c(0, skew))
      expect_close(c(found), sum(mapply(part, head(ends, -1), ends[-1])), 1e-9, floor = 0)
    }
  }
})

test_that("singular and nearly singular laws agree with plain simulation, within their error", {
  skip_on_cran()
  laws <- list(mix_normal(), mix_t(1.5), mix_laplace(), mix_slash(3), mix_custom(qexp))
  grid <- expand.grid(law = 1:5, jitter = c(0, 1e-8, 1e-7, 1e-5), drift = 0:1, p = c(4, 6))
  grid <- rbind(grid, expand.grid(law = 1:5, jitter = 0, drift = 1, p = 2:3))
  for (k in seq_len(nrow(grid))) {
    case <- thin_case(k, grid$p[k], grid$jitter[k], laws[[grid$law[k]]], grid$drift[k])
    found <- do.call(pscalemix, case$call)
    ends <- pmin(pmax(found + c(-1, 1) * attr(found, "error"), 0), 1)
    expect_gt(pbinom(case$hits, 1e5, ends[1]), 1e-5)
    expect_gt(pbinom(case$hits - 1, 1e5, ends[2], lower.tail = FALSE), 1e-5)
  }
})

test_that("a t whose correlations are near 1 is right inside, and near a probability of 1", {
  r <- 0.9999
  for (upper in c(1, 3)) {
    given <- function(limit) {
      step <- function(z) dnorm(z) * pnorm((limit - sqrt(r) * z) / sqrt(1 - r))^10
      pnorm(limit - 0.1) + integrate(step, limit - 0.1, limit + 0.1)$value
    }
    expected <- integrate(function(u) vapply(upper * sqrt(qchisq(u, 5) / 5), given, 0), 0, 1,
                          rel.tol = 1e-9)$value
    found <- pmvt(upper = rep(upper, 10), corr = equicorrelation(10, r), df = 5)
    expect_lt(abs(found - expected), attr(found, "error"))
  }
})

test_that("the chance of leaving a band of many close variables agrees with simulation", {
  skip_on_cran()
  withr::local_seed(1)
  x <- seq(0, 1, length.out = 120)
  basis <- cbind(1, x, x^2)
  bands <- list(
    exp(-outer(x, x, "-")^2 / 0.18) + diag(1e-8, 120),
    cov2cor(basis %*% solve(crossprod(basis), t(basis)))
  )
  for (sigma in bands) {
    found <- pmvt(-2.8, 2.8, sigma = sigma, df = 20, complement = TRUE)
    share <- mean(rowSums(abs(rmvt(1e5, sigma, 20)) > 2.8) > 0)
    expect_lt(abs(found - share), 0.003)
  }
})

test_that("a far cell under a singular matrix has one probability, in any order of the variables", {
  skip_on_cran()
  laws <- list(
    mix_t(4), mix_t(30), mix_lognormal(0.5), mix_gig(-0.5, 1, 1), mix_laplace(), mix_slash(3)
  )
  # The scale that matters is hard to guess in these.
  for (seed in c(80, 815, 1109, 2378)) {
    withr::local_seed(seed)
    p <- sample(c(4:15, 20, 30, 40), 1)
    sample(4, 1) # These seeds make hard cases only after this draw.
    root <- matrix(rnorm(p * max(2, p - sample(3, 1))), p)
    sigma <- cov2cor(tcrossprod(root))
    law <- laws[[sample(6, 1)]]
    point <- drop(root %*% rnorm(ncol(root))) / sqrt(rowSums(root^2)) * sample(c(1, 3, 8), 1)
    lower <- point - rexp(p) / 2
    upper <- point + rexp(p) * sample(c(1, Inf), 1)
    both <- lapply(list(1:p, p:1), function(k) {
      pscalemix(lower[k], upper[k], law, sigma = sigma[k, k], log.p = TRUE)
    })
    errors <- vapply(both, attr, 0, "error")
    expect_lte(max(errors), 0.01)
    expect_lte(abs(both[[1]] - both[[2]]), sum(errors))
  }
})
