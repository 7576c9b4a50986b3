normal <- mix_normal()
skewed <- list(
  location = c(0.2, -0.1, 0), sigma = matrix(c(2, 0.9, -0.5, 0.9, 1, 0.1, -0.5, 0.1, 1.5), 3),
  ncp = c(0.5, 0, -0.3), skew = c(0.1, -0.2, 0.1)
)
box <- list(lower = c(1, -Inf, -1), upper = c(Inf, 0.5, 2))
drawn_only <- mix_custom(draw = function(n) sqrt(3 / rchisq(n, 3)))

is_inside <- function(x, lower, upper) colSums(t(x) >= lower & t(x) <= upper) == ncol(x)

# The largest z statistic for a difference in the means of bounded functions of two samples.
largest_difference <- function(x, y) {
  features <- function(x) {
    x <- atan(x)
    cbind(x, x^2, x * x[, c(2:ncol(x), 1)])
  }
  x <- features(x)
  y <- features(y)
  max(abs(colMeans(x) - colMeans(y)) / sqrt(diag(var(x)) / nrow(x) + diag(var(y)) / nrow(y)))
}

test_that("normal draws have the moments that quadrature gives, and are independent", {
  set.seed(1)
  cases <- rbind(
    c(2, 0, Inf, 0.897620, 0.401026), c(10, 0, Inf, 1.233958, 0.494863),
    c(100, 0, Inf, 1.793406, 0.556084), c(2, 5, 6, 5.246666, 0.045415),
    c(10, 5, 6, 5.412115, 0.074102), c(100, 5, 6, 5.489981, 0.077919)
  )
  for (case in asplit(cases, 1)) {
    sigma <- equicorrelation(case[1], 0.5)
    x <- rscalemix(1e4, normal, sigma = sigma, lower = case[2], upper = case[3])
    expect_true(all(is_inside(x, case[2], case[3])))
    expect_lt(abs(z_score(rowMeans(x), case[4])), 4)
    expect_lt(abs(z_score(rowMeans((x - case[4])^2), case[5])), 4)
    expect_lt(abs(cor(rowMeans(x)[-1], rowMeans(x)[-1e4])), 0.04)
  }
})

test_that("every law agrees with plain rejection, however its rows are described", {
  skip_on_cran()
  n <- 4000
  for (case in c(conforming_laws(), list(list(law = normal), list(law = drawn_only)))) {
    set.seed(2)
    draw <- function(n, ...) do.call(rscalemix, c(list(n, case$law), modifyList(skewed, list(...))))
    free <- draw(2e5)
    kept <- free[is_inside(free, box$lower, box$upper), ]
    ways <- list(
      box, list(lower = repeat_row(box$lower, n), upper = box$upper),
      c(box, list(sigma = array(skewed$sigma, c(3, 3, n))))
    )
    for (way in ways) {
      x <- do.call(draw, c(n, way))
      expect_true(all(is_inside(x, box$lower, box$upper)))
      expect_lt(largest_difference(x, kept), 4.5)
    }
  }
})

test_that("far regions agree with pscalemix(), for one envelope or one for each row", {
  skip_on_cran()
  for (case in c(conforming_laws(), list(list(law = normal)))) {
    set.seed(3)
    lower <- c(25, -Inf, 20)
    ln_beyond <- function(first) {
      do.call(pscalemix, c(list(c(first, lower[-1]), Inf, case$law, log.p = TRUE), skewed))
    }
    for (limits in list(lower, repeat_row(lower, 1500))) {
      x <- suppressWarnings(
        do.call(rscalemix, c(list(1500, case$law, lower = limits), skewed)),
        "scalemix_warning_accuracy"
      )
      shares <- exp(vapply(quantile(x[, 1], c(0.2, 0.8)), ln_beyond, 0) - ln_beyond(lower[1]))
      expect_close(unname(shares), c(0.8, 0.2), 4 * sqrt(0.16 / 1500))
    }
  }
})

test_that("one variable follows its distribution function at any distance or width", {
  set.seed(4)
  uniformity <- function(u) suppressWarnings(ks.test(u, "punif")$p.value)
  for (lower in c(-1, 8, 1e3, 1e5)) {
    x <- rscalemix(5000, normal, 0, 1, lower = lower)
    expect_gt(uniformity(exp(pnorm(-x, log.p = TRUE) - pnorm(-lower, log.p = TRUE))), 1e-3)
  }
  for (lower in c(0, 1e3, 1e80)) {
    x <- rscalemix(5000, mix_t(2.5), 0, 1, lower = lower)
    expect_gt(uniformity(pt(-x, 2.5) / pt(-lower, 2.5)), 1e-3)
  }
  # The Laplace law forgets how far out it is.
  x <- rscalemix(5000, mix_laplace(), 0, 1, lower = 1e7)
  expect_gt(uniformity(pexp(x - 1e7, sqrt(2))), 1e-3)
  x <- rscalemix(5000, mix_t(3), sigma = equicorrelation(3, 0.5), lower = 2, upper = 2 + 1e-9)
  expect_gt(uniformity((x - 2) / 1e-9), 1e-3)
  expect_identical(c(rscalemix(2, normal, 0, 1, lower = 1e10)), c(1e10, 1e10))
})

test_that("a probit model's latent step returns the untruncated law", {
  skip_on_cran()
  set.seed(5)
  for (law in list(normal, mix_t(4))) {
    for (p in c(1, 4, 12)) {
      n <- 3000
      sigma <- random_sigma(p)
      mean <- matrix(rnorm(n * p), n)
      errors <- rscalemix(n, law, numeric(p), sigma)
      lower <- ifelse(mean + errors > 0, 0, -Inf)
      upper <- ifelse(mean + errors > 0, Inf, 0)
      x <- rscalemix(n, law, drop(mean), sigma, lower = drop(lower), upper = drop(upper))
      expect_true(all(x >= lower & x <= upper))
      fresh <- rscalemix(3e4, law, numeric(p), sigma)
      expect_lt(largest_difference(cbind(x - mean, 1:2), cbind(fresh, 1:2)), 4.5)
    }
  }
})

test_that("a singular matrix and constant variables keep to their subspace", {
  set.seed(6)
  sigma <- equicorrelation(4, -1 / 3)
  limits <- list(lower = c(0.3, -Inf, -1, -0.8), upper = c(Inf, 0, 0.5, 2))
  for (law in list(normal, mix_t(3))) {
    free <- rscalemix(3e5, law, sigma = sigma)
    kept <- free[is_inside(free, limits$lower, limits$upper), ]
    for (lower in list(limits$lower, repeat_row(limits$lower, 5000))) {
      x <- rscalemix(5000, law, sigma = sigma, lower = lower, upper = limits$upper)
      expect_close(rowSums(x), numeric(5000), 1e-9)
      expect_lt(largest_difference(x, kept), 4.5)
    }
  }
  x <- rscalemix(9, mix_t(3), c(0, 2), diag(1:0), lower = 1)
  expect_true(all(x[, 1] > 1 & x[, 2] == 2))
  # Here the second variable is W itself.
  w <- rscalemix(4000, mix_lognormal(1), sigma = diag(1:0), ncp = 0:1, lower = c(-Inf, 1))[, 2]
  expect_gt(ks.test(2 * plnorm(w) - 1, "punif")$p.value, 1e-3)
})

test_that("draws depend on the seed, and not on the threads or on later rows", {
  skip_on_cran()
  sigma <- equicorrelation(6, 0.4)
  means <- withr::with_seed(1, matrix(rnorm(3600, sd = 1.5), 600))
  draw <- function(n, by_row, threads, seed = 7) {
    withr::local_options(scalemix.threads = threads)
    location <- if (by_row) means[seq_len(n), ] else means[1, ]
    withr::with_seed(seed, rscalemix(n, mix_t(5), location, sigma, skew = 0.2, lower = 0))
  }
  for (by_row in c(FALSE, TRUE)) {
    expect_identical(draw(600, by_row, 1), draw(600, by_row, 3))
    expect_identical(draw(37, by_row, 2), draw(600, by_row, 2)[1:37, ])
    expect_false(any(draw(37, by_row, 2) == draw(37, by_row, 2, seed = 8)))
  }
  seeded <- function(...) withr::with_seed(1, rscalemix(5, mix_t(5), c(a = 1, b = 2), ...))
  expect_identical(seeded(lower = -Inf, upper = c(Inf, Inf)), seeded())
  expect_identical(seeded(lower = data.frame(a = 1:5, b = 0L)), seeded(lower = cbind(1:5, 0)))
  expect_identical(colnames(seeded(lower = 0)), c("a", "b"))
  expect_identical(dim(rscalemix(0, normal, 1:2, lower = 0)), c(0L, 2L))
})

test_that("a region that cannot be drawn from is an error that names its row", {
  skip_on_cran()
  draw <- function(...) rscalemix(3, normal, ...)
  expect_refused(draw(1:2, upper = -Inf), "probability 0", "region")
  expect_refused(draw(0, 1, lower = c(1, Inf, Inf)), "in row 2 has probability 0", "region")
  expect_refused(draw(0:1, diag(1:0), lower = 2), "probability 0", "region")
  expect_refused(draw(sigma = equicorrelation(3, -0.5), lower = 0.1), "singular", "region")
  walk <- 0.95^abs(outer(1:400, 1:400, "-"))
  expect_refused(draw(sigma = walk, lower = -1, upper = 1), "Too few.*about 1 in", "region")
  expect_refused(draw(1:2, lower = cbind(0, c(0, 0, 2)), upper = 1), "variable 2 in row 3")
  expect_refused(draw(1:2, upper = cbind(0, c(0, NA, 2))), "`upper`.*NA.*row 2")
  expect_refused(draw(0, 1, upper = c(0, NA, 2)), "`upper`.*NA.*row 2")
  expect_refused(draw(1:4, lower = 1:2), "`lower` has length 2")
  expect_refused(draw(1:2, lower = diag(2)), "`lower` must be a vector or a 3 x 2 matrix")
  expect_warning(draw(c(a = 0, b = 0), lower = c(b = 1, a = 0)), class = "scalemix_warning_names")
  expect_warning(draw(c(a = 0, b = 0), lower = c(a = 1)), "applies to all")
  expect_silent(draw(c(a = 0, b = 0), lower = quantile(1:3, 0.5)))
})

test_that("a law with only `draw` is truncated exactly, or says what a rare region needs", {
  skip_on_cran()
  set.seed(9)
  x <- rscalemix(2000, drawn_only, 0, lower = 6)
  expect_gt(ks.test(pt(-x, 3) / pt(-6, 3), "punif")$p.value, 0.001)
  # Each row has its own limit, mean and variance.
  mean <- rnorm(2000)
  sd <- runif(2000, 1, 2)
  upper <- rnorm(2000)
  x <- rscalemix(2000, drawn_only, mean, array(sd^2, c(1, 1, 2000)), upper = upper)
  expect_gt(ks.test(pt((x - mean) / sd, 3) / pt((upper - mean) / sd, 3), "punif")$p.value, 0.001)
  # A variable of variance 0 reveals W.
  w <- rscalemix(2000, drawn_only, sigma = diag(1:0), ncp = 0:1, lower = c(0, 2))[, 2]
  expect_gt(ks.test(pchisq(3 / w^2, 3) / pchisq(3 / 4, 3), "punif")$p.value, 0.001)
  expect_identical(dim(rscalemix(0, drawn_only, 1:2, lower = 0)), c(0L, 2L))
  expect_refused(rscalemix(3, drawn_only, 0, lower = 1e4), "Too few.*only `draw`", "region")
  expect_refused(rscalemix(3, drawn_only, 0, 1, lower = c(0, 1e4, 0)), "in row 2", "region")
  expect_refused(dscalemix(1, drawn_only, lower = 0, method = "mc"), "only `draw`", "method")
})

test_that("the truncated density integrates to 1, and is 0 outside", {
  for (case in c(conforming_laws(), list(list(law = normal)))) {
    density <- function(x, ...) {
      dscalemix(matrix(x), case$law, 0.3, 2, ncp = 0.5, skew = -0.2, lower = 1, upper = 4, ...)
    }
    expect_close(integrate(density, 1, 4, rel.tol = 1e-9)$value, 1, 1e-7)
    expect_identical(density(c(0.5, 4.5, NA, Inf), log = TRUE), c(-Inf, -Inf, NA, -Inf))
    expect_true(all(density(c(1, 4)) > 0))
  }
})

test_that("the truncated density is the peer's over its probability, row by row", {
  skip_if_not_installed("mvtnorm")
  set.seed(8)
  for (p in c(2, 6)) {
    sigma <- array(sapply(1:3, random_sigma, p = p), c(p, p, 3))
    mean <- matrix(rnorm(3 * p), 3)
    lower <- mean - matrix(rexp(3 * p), 3)
    x <- rscalemix(3, normal, mean, sigma, lower = lower, upper = 3)
    expected <- vapply(1:3, function(i) {
      mass <- mvtnorm::pmvnorm(
        lower[i, ], 3, mean[i, ], sigma = sigma[, , i], maxpts = 1e6, abseps = 0, releps = 5e-5
      )
      mvtnorm::dmvnorm(x[i, ], mean[i, ], sigma[, , i]) / mass
    }, 0)
    found <- dscalemix(x, normal, mean, sigma, lower = lower, upper = 3)
    expect_close(found, expected, 3e-4, floor = 0)
  }
  far <- dscalemix(matrix(50.01), normal, lower = 50, log = TRUE)
  expect_close(far, dnorm(50.01, log = TRUE) - pnorm(-50, log.p = TRUE), 1e-11)
})

test_that("estimates, their errors and missing entries carry over to the truncated density", {
  x <- rbind(c(1, 2), c(-1, 0), c(0.5, NA))
  density <- function(...) withr::with_seed(1, dscalemix(x, mix_t(4), ncp = 0:1, ...))
  free <- density(method = "shift", nodes = 6, se = TRUE, na = "marginal")
  cut <- density(method = "shift", nodes = 6, se = TRUE, na = "marginal", lower = c(0, -Inf))
  expect_close(c(cut), 2 * c(free) * c(1, 0, 1), 1e-9)
  expect_close(attr(cut, "se"), 2 * attr(free, "se") * c(1, 0, 1), 0.05, floor = 0)
  expect_identical(is.na(density(lower = 0)), c(FALSE, FALSE, TRUE))
  expect_refused(density(lower = 0, na = "marginal"), "`x\\[3, 2\\]` is missing")
  expect_refused(density(lower = 1, upper = cbind(2, c(2, 1, 2))), "row 2", "region")
})

test_that("a variance that dwarfs the region's width costs neither proposals nor digits", {
  skip_on_cran()
  withr::local_seed(1)
  # X1 is flat there, and X1 + X2 is normal, so the sum S has a density in proportion to this.
  height <- function(s) s * dnorm(s, -1, sqrt(0.12))
  below <- Vectorize(function(s) integrate(height, 0, s)$value / integrate(height, 0, 5)$value)
  for (v in 10^(7:12)) {
    sigma <- matrix(c(v + 0.04, -v, -v, v + 0.08), 2)
    x <- rscalemix(2000, mix_normal(), c(-12, 11), sigma, lower = 0)
    expect_gt(ks.test(rowSums(x), below)$p.value, 1e-3)
    expect_gt(ks.test(x[, 1] / rowSums(x), "punif")$p.value, 1e-3)
  }
})

test_that("under a vague common factor, draws are those of a less vague one", {
  skip_on_cran()
  withr::local_seed(1)
  scores <- replicate(100, {
    p <- sample(3:7, 1)
    # Loadings of both signs make the orthant bound the factor, whose prior is then flat.
    common <- tcrossprod(c(1, -1, rnorm(p - 2)))
    own <- diag(runif(p, 0.05, 1))
    location <- rnorm(p, -0.5)
    upper <- ifelse(runif(p) < 0.3, runif(p, 0.01, 2), Inf)
    draw <- function(v) {
      rscalemix(500, mix_normal(), location, v * common + own, lower = 0, upper = upper)[, p]
    }
    t.test(draw(1e4), draw(10^runif(1, 8, 11.5)))$statistic
  })
  expect_gt(ks.test(scores, "pnorm")$p.value, 1e-3)
})
