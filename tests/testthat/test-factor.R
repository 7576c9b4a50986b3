roots <- c("auto", "chol", "eigen", "symmetric")

# The largest error of S S' on the correlation scale.
root_error <- function(root, sigma) {
  scale <- tcrossprod(sqrt(diag(sigma)))
  max(ifelse(scale > 0, abs(tcrossprod(root) - sigma) / scale, abs(tcrossprod(root)) * 1e300))
}

# The root behind each way of drawing, found by feeding it unit vectors.
peer_roots <- function(sigma) {
  lapply(c("eigen", "svd", "chol"), function(method) {
    t(rmvnorm(nrow(sigma), sigma = sigma, method = method, rnorm = function(n) diag(nrow(sigma))))
  })
}

test_that("each root is the textbook one", {
  for (p in c(1, 2, 6, 12, 45, 100)) {
    sigma <- random_sigma(p)
    spectrum <- eigen(sigma, symmetric = TRUE)
    scaled <- spectrum$vectors %*% diag(sqrt(spectrum$values), p)
    expect_close(cov_root(cov_factor(sigma)), t(chol(sigma)))
    expect_close(cov_root(cov_factor(sigma, "eigen")), scaled)
    expect_close(cov_root(cov_factor(sigma, "symmetric")), tcrossprod(scaled, spectrum$vectors))
    expect_identical(as.matrix(cov_factor(sigma)), sigma)
  }
})

test_that("every root reproduces sigma, at any rank and any scales", {
  skip_on_cran()
  withr::local_seed(1)
  for (trial in 1:150) {
    p <- sample(c(1:12, 40), 1)
    rank <- sample(p, 1)
    sd <- 10^runif(p, -1, 1)^sample(c(1, 1, 3), 1) * 10^(sample(c(0, 8, 100), 1) * runif(p, -1, 1))
    sigma <- tcrossprod(sd * matrix(rnorm(p * rank), p))
    for (method in roots) {
      f <- cov_factor(sigma, method)
      expect_identical(f$rank, rank)
      expect_lt(root_error(cov_root(f), sigma), 5e-12)
    }
    for (root in peer_roots(sigma)) expect_lt(root_error(root, sigma), 5e-12)
  }
})

test_that("variances far apart keep their standard deviations", {
  sd <- c(1, 1e-6, 1e6)
  sigma <- equicorrelation(3, 0.5) * outer(sd, sd)
  for (root in peer_roots(sigma)) expect_close(sqrt(rowSums(root^2)) / sd, rep(1, 3))
  draws <- withr::with_seed(1, mvrnorm(1e4, numeric(3), sigma))
  expect_close(apply(draws, 2, stats::sd) / sd, rep(1, 3), 4 / sqrt(2e4))
  axes <- cov_root(cov_factor(sigma, "eigen"))
  expect_close(cov2cor(crossprod(axes)), diag(3))
})

test_that("asymmetry is judged on the correlation scale", {
  for (scale in c(1, 1e-9)) {
    lopsided <- scale * matrix(c(1, 0.8, -0.3, 1), 2)
    expect_refused(cov_factor(lopsided), "symmetric.*\\[2, 1\\]", "covariance")
    expect_refused(rscalemix(1, mix_t(3), 1:2, lopsided), "symmetric.*\\[2, 1\\]", "covariance")
    expect_refused(dmvlaplace(1:2, sigma = lopsided), "symmetric.*\\[2, 1\\]", "covariance")
  }
  for (sigma in list(matrix(c(1, 0.3333333, 1 / 3, 1), 2), solve(1 / (outer(1:9, 1:9, "+") - 1)))) {
    f <- cov_factor(sigma)
    expect_identical(f$rank, nrow(sigma))
    expect_close(as.matrix(f), (sigma + t(sigma)) / 2, 1e-15)
  }
})

test_that("an indefinite matrix cannot be drawn from, and has density zero", {
  cases <- list(
    "eigenvalue is -0.2 \\(largest 1.6\\)" = equicorrelation(3, -0.6),
    "eigenvalue is -0.2" = equicorrelation(3, -0.6) * tcrossprod(c(1, 1e-6, 1e6)),
    "variance \\[2, 2\\] is -1" = diag(c(1e8, -1)),
    "covariance \\[2, 1\\]" = matrix(c(0, 1, 1, 1), 2)
  )
  for (pattern in names(cases)) {
    sigma <- cases[[pattern]]
    expect_refused(cov_factor(sigma), pattern, "covariance")
    expect_refused(rmvnorm(1, sigma = sigma, method = "chol"), pattern, "covariance")
    expect_refused(rscalemix(1, mix_t(3), sigma = sigma), pattern, "covariance")
    x <- matrix(0:1, 2, nrow(sigma))
    expect_warning(
      d <- dmvnorm(x, sigma = sigma, log = TRUE), class = "scalemix_warning_covariance"
    )
    expect_identical(d, c(-Inf, -Inf))
  }
})

test_that("tolerably negative eigenvalues become zero", {
  sigma <- equicorrelation(3, -0.5 - 1e-8)
  for (method in roots) expect_lt(root_error(cov_root(cov_factor(sigma, method)), sigma), 1e-7)
  expect_identical(cov_factor(sigma)$rank, 2L)
  expect_refused(cov_factor(sigma, tol = 1e-9), "eigenvalue", "covariance")
})

test_that("a computed conditional covariance is accepted with its rounding", {
  grid <- seq(0, 5, by = 0.25)
  kernel <- exp(-outer(grid, grid, "-")^2 / 2)
  seen <- c(1, 5, 9, 13, 21)
  sigma <- kernel - kernel[, seen] %*% solve(kernel[seen, seen], kernel[seen, ])
  expect_close(tcrossprod(cov_root(cov_factor(sigma))), sigma, 1e-9)
})

test_that("singular draws lie on their subspace", {
  withr::local_seed(1)
  kernel <- exp(-outer(1:30, 1:30, "-")^2 / 200)
  for (root in peer_roots(kernel)) expect_lt(root_error(root, kernel), 1e-12)
  draw_all <- function(mean, sigma) {
    by_method <- lapply(c("eigen", "svd", "chol"), rmvnorm, n = 50, mean = mean, sigma = sigma)
    unname(
      do.call(rbind, c(by_method, list(mvrnorm(50, mean, sigma), rmvlaplace(50, mean, sigma))))
    )
  }
  x <- draw_all(numeric(3), tcrossprod(1:3))
  expect_close(x, x[, 1] %o% 1:3)
  expect_gt(sd(x[, 1]), 0.5)
  expect_identical(unique(draw_all(c(1, 0.1), diag(c(1, 0)))[, 2]), 0.1)
  expect_identical(unique(draw_all(c(1, 2), matrix(0, 2, 2))), rbind(c(1, 2)))
  expect_identical(cov_factor(tcrossprod(1:3))$method, "eigen")
})

test_that("a singular density is a spike, whatever the rounding", {
  for (v in c(1, 2, 0.7, 3)) {
    expect_warning(d <- dmvnorm(rbind(1:0, 1, 0), sigma = matrix(v, 2, 2), log = TRUE), "singular")
    expect_identical(d, c(-Inf, -Inf, Inf))
  }
})

test_that("a factor stands in for sigma, and brings its root", {
  sigma <- cov(returns)
  for (method in roots) {
    f <- cov_factor(sigma, method)
    expect_identical(dmvt(returns, sigma = f), dmvt(returns, sigma = sigma))
    z <- withr::with_seed(1, matrix(rnorm(20), 5, byrow = TRUE))
    expect_close(withr::with_seed(1, rmvnorm(5, sigma = f)), tcrossprod(z, cov_root(f)))
  }
})

test_that("a large matrix gives one factor, however it is stored, and is left as it was", {
  sigma <- round(100 * random_sigma(70))
  labels <- paste0("v", 1:70)
  expected <- cov_factor(sigma)
  expect_close(cov_root(expected), t(chol(sigma)))
  forms <- list(
    `storage.mode<-`(sigma, "integer"), structure(sigma, note = 1), `colnames<-`(sigma, labels),
    `dimnames<-`(sigma, list(labels, labels)), `dimnames<-`(sigma, list(a = labels, b = labels))
  )
  for (form in forms) {
    before <- serialize(form, NULL)
    f <- cov_factor(form)
    expect_identical(serialize(form, NULL), before)
    names <- if (!is.null(colnames(form))) list(labels, labels)
    expect_identical(as.matrix(f), `dimnames<-`(sigma, names))
    expect_identical(unname(cov_root(f)), cov_root(expected))
  }
  for (at in list(c(2, 1), c(69, 70), c(70, 3), c(33, 64))) {
    near <- as.matrix(cov_factor(replace(sigma, rbind(at), sigma[rbind(at)] + 1e-6)))
    expect_identical(near, t(near))
    for (precision in list(sigma, replace(sigma, rbind(at), sigma[rbind(at)] + 1e-9))) {
      expect_close(as.matrix(cov_factor(precision = precision)), solve(sigma), 1e-10)
    }
    expect_refused(cov_factor(precision = replace(sigma, rbind(at), 77)), "symmetric", "covariance")
    expect_refused(cov_factor(replace(sigma, rbind(at), 77)), "symmetric", "covariance")
    for (bad in c(NA, Inf, -Inf)) {
      expect_refused(cov_factor(replace(sigma, rbind(at, rev(at)), bad)), "finite", "covariance")
    }
  }
  kept <- sigma + 0
  sigma[1, 1] <- 0
  expect_identical(as.matrix(expected), kept)
})
