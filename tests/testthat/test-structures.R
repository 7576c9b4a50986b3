skip_if_not_installed("Matrix")

test_that("each structure gives what its dense matrix gives", {
  laws <- list(mix_normal(), mix_t(4), mix_slash(2))
  for (p in c(1, 2, 9, 70)) {
    pairs <- structured_pairs(p)
    for (kind in names(pairs)) {
      f <- pairs[[kind]][[1]]
      sigma <- pairs[[kind]][[2]]
      units <- sqrt(diag(sigma))
      x <- withr::with_seed(1, rmvt(37, sigma, 5, method = "chol"))
      gaps <- replace(x, withr::with_seed(1, sample(length(x), length(x) / 5)), NA)
      map <- withr::with_seed(1, matrix(rnorm(2 * p), 2) / rep(units, each = 2))
      uses <- function(sigma) {
        withr::local_seed(2)
        dist <- mv_dist(laws[[2]], units, sigma, skew = 0.1 * units)
        by_law <- function(law) {
          c(
            dscalemix(x, law, units, sigma, 0.2 * units, -0.1 * units, "integrate", log = TRUE),
            dscalemix(gaps, law, units, sigma, method = "integrate", log = TRUE, na = "marginal"),
            loglik_scalemix(x, law, units, sigma, ncp = 0.2 * units, method = "rrs", nodes = 3)
          )
        }
        c(
          dmvnorm(x, sigma = sigma, log = TRUE), dmvt(x[1, ], sigma = sigma, df = 3),
          mv_mahalanobis(x, units, sigma), sapply(laws, by_law), mv_linear(dist, map)$skew,
          as.matrix(mv_linear(dist, map)$sigma), mv_shortfall(0.05, dist, 1 / units)$shortfall
        )
      }
      expect_close(uses(f), uses(cov_factor(sigma)), 1e-8)
      expect_identical(dimnames(as.matrix(f)), dimnames(sigma))
      expect_close((as.matrix(f) - sigma) / tcrossprod(units), 0 * sigma)
      expect_close((tcrossprod(cov_root(f)) - sigma) / tcrossprod(units), 0 * sigma)
      expect_close(cov_times(f, t(map)) / units, sigma %*% t(map) / units, 1e-11)
      expect_equal(cov_times(f, 1 / units), drop(sigma %*% (1 / units)))
    }
  }
})

test_that("a seed gives the draws of the dense matrix, on any number of threads", {
  for (p in c(1, 5, 70)) {
    for (pair in structured_pairs(p)) {
      units <- sqrt(diag(pair[[2]]))
      draws <- function(f, n) {
        withr::local_seed(3)
        rbind(rmvnorm(n, units, f), rmvt(n, f, 3), rscalemix(n, mix_laplace(), units, f, units))
      }
      for (n in c(1, 300)) {
        own <- draws(pair[[1]], n)
        expect_identical(withr::with_options(list(scalemix.threads = 1), draws(pair[[1]], n)), own)
        if (pair[[1]]$method == "chol") {
          expect_close(t(own) / units, t(draws(cov_factor(pair[[2]]), n)) / units, 1e-9)
        } else {
          normals <- withr::with_seed(3, matrix(rnorm(n * p), p))
          expect_close(t(own)[, 1:n] / units, 1 + cov_root(pair[[1]]) %*% normals / units, 1e-9)
        }
      }
    }
  }
})

test_that("functions that need the dense matrix make it", {
  for (pair in structured_pairs(4)[c("low_rank", "dense", "sparse")]) {
    units <- sqrt(diag(pair[[2]]))
    uses <- function(f) {
      withr::local_seed(1)
      unlist(use.names = FALSE, list(
        pmvnorm(upper = units, sigma = f), mv_conditional(units, f, 1, 0)$sigma,
        rscalemix(2, mix_t(4), units, f, lower = units), rmvnorm(6, units, f, empirical = TRUE),
        score_scalemix(rbind(units), mix_t(4), 0 * units, f), mv_moments(mix_t(4), units, f),
        as.matrix(cov_factor(f, "symmetric"))
      ))
    }
    expect_equal(uses(pair[[1]]), uses(cov_factor(pair[[2]])), tolerance = 1e-7)
  }
})

test_that("a million variables take memory in proportion", {
  skip_on_cran()
  withr::local_seed(1)
  p <- 1e6
  loadings <- matrix(rnorm(2 * p), p)
  f <- cov_factor(loadings = loadings, sd = 2)
  x <- rmvnorm(1, sigma = f)
  # Woodbury's identity, and the determinant lemma.
  inner <- diag(2) + crossprod(loadings) / 4
  along <- crossprod(loadings, x[1, ]) / 4
  square <- sum(x^2) / 4 - sum(along * solve(inner, along))
  expect_close(mv_mahalanobis(x, numeric(p), f), square, 1e-10)
  expect_close(
    dmvnorm(x, sigma = f, log = TRUE), -(p * log(8 * pi) + log(det(inner)) + square) / 2, 1e-10
  )
  expect_lt(abs(square - p) / sqrt(2 * p), 4)
  total <- mv_linear(mv_dist(mix_t(4), numeric(p), f), rep(1, p))
  expect_close(c(as.matrix(total$sigma)), 4 * p + sum(colSums(loadings)^2), 1e-10)
  expect_lt(as.numeric(object.size(f)), 8 * p * 10)
  for (use in c(as.matrix, cov_root, function(f) pmvnorm(upper = numeric(p), sigma = f))) {
    expect_refused(use(f), "dense matrix|variables")
  }
})

test_that("a large sparse precision agrees with Matrix", {
  skip_on_cran()
  withr::local_seed(1)
  precision <- grid_precision(110)
  f <- cov_factor(precision = precision)
  expect_identical(f$method, "permuted")
  expect_length(precision@factors, 0)
  x <- rmvnorm(9, sigma = f)
  squares <- rowSums(as.matrix(x %*% precision) * x)
  expect_lt(abs(mean(squares) - 110^2) / sqrt(2 * 110^2 / 9), 4)
  height <- c(Matrix::determinant(precision)$modulus) - 110^2 * log(2 * pi)
  expect_close(dmvnorm(x, sigma = f, log = TRUE), (height - squares) / 2, 1e-11)
  expect_close(as.matrix(precision %*% cov_times(f, t(x))), t(x), 1e-10)
  expect_identical(dmvt(x, sigma = unserialize(serialize(f, NULL))), dmvt(x, sigma = f))
})

test_that("every class of sparse matrix is the same precision", {
  precision <- grid_precision(4, 1)
  general <- methods::as(precision, "generalMatrix")
  forms <- list(
    general, methods::as(general, "TsparseMatrix"), methods::as(general, "RsparseMatrix"),
    Matrix::forceSymmetric(general, "L"), general + 1e-12 * Matrix::triu(general),
    Matrix::Matrix(as.matrix(precision), sparse = FALSE),
    if (requireNamespace("spam", quietly = TRUE)) spam::as.spam(as.matrix(precision))
  )
  for (form in Filter(Negate(is.null), forms)) {
    expect_close(as.matrix(cov_factor(precision = form)), solve(as.matrix(precision)), 1e-11)
  }
  expect_close(as.matrix(cov_factor(precision = Matrix::Diagonal(3))), diag(3))
  expect_close(as.matrix(cov_factor(precision = Matrix::Diagonal(x = 1:3))), diag(1 / 1:3))
  # Matrix keeps a factor in the object, which no longer fits once the entries are changed.
  Matrix::Cholesky(precision, perm = FALSE, LDL = FALSE)
  precision@x <- 2 * precision@x
  expect_close(as.matrix(cov_factor(precision = precision)), solve(as.matrix(precision)))
})

test_that("bad structures are refused by name", {
  general <- methods::as(grid_precision(3), "generalMatrix")
  with_entry <- function(value) `[<-`(general, 2, 1, value = value)
  for (form in c(identity, as.matrix)) {
    given <- function(precision, ...) cov_factor(precision = form(precision), ...)
    expect_refused(given(with_entry(5)), "`precision`.*symmetric", "covariance")
    expect_refused(given(with_entry(NA)), "`precision`.*finite", "covariance")
    expect_refused(given(-general), "`precision`", "covariance")
    expect_error(given(general[, -1]), "`precision`.*square", class = "scalemix_error")
    # An intrinsic model is singular, whichever way its last pivot rounds.
    for (side in 2:12) {
      expect_refused(given(grid_precision(side, 0) / 3), "`precision`", "covariance")
    }
  }
  expect_refused(cov_factor(diag(2), "permuted"), "sparse `precision`")
  expect_refused(cov_factor(loadings = diag(2)), "`sd`")
  expect_refused(cov_factor(loadings = diag(2), sd = 1:3), "`sd`|`loadings`")
  expect_refused(cov_factor(loadings = diag(2), sd = 1, corr = 0.5), "`corr`")
  expect_error(cov_factor(loadings = c(1, NA), sd = 1), "`loadings`", class = "scalemix_error")
  expect_error(cov_factor(loadings = 1:2, sd = -1), "`sd`", class = "scalemix_error")
  expect_refused(cov_times(diag(2), 1:3), "`b`")
})

test_that("a structure that has been edited is refused, and never read out of bounds", {
  for (pair in structured_pairs(9)) {
    f <- pair[[1]]
    for (name in setdiff(names(Filter(is.numeric, unclass(f))), "seal")) {
      for (edit in list(NULL, f[[name]] + 7L, rep(f[[name]], 2))) {
        edited <- structure(replace(unclass(f), name, list(edit)), class = class(f))
        expect_error(rmvnorm(2, sigma = edited), "`sigma`", class = "scalemix_error")
      }
    }
  }
})

test_that("a singular structure draws on its plane", {
  f <- cov_factor(loadings = cbind(1:4), sd = c(0, 0, 1, 0))
  expect_identical(f$rank, 2L)
  x <- withr::with_seed(1, rmvnorm(5, sigma = f))
  expect_close(x[, 4], 4 * x[, 1])
  density <- function(sigma) dmvnorm(x, sigma = sigma, log = TRUE, allow_singular = TRUE)
  expect_close(density(f), density(as.matrix(f)), 1e-10)
})

test_that("factors that were saved with a dense matrix open, and seeds give what they gave", {
  saved <- readRDS(test_path("saved", "format-1-sources.rds"))
  expect_close(use_factors_of_format_1(saved$factors), saved$uses, 1e-10)
  factors <- factors_of_format_1()
  methods <- sapply(factors, `[[`, "method")
  expect_identical(methods, sapply(saved$factors, `[[`, "method"))
  for (k in seq_along(factors)) {
    both <- list(factors[[k]], saved$factors[[k]])
    # LAPACK's signs of eigenvectors turn on the last bit, which differs between processors.
    uses <- if (methods[[k]] == "eigen") {
      lapply(both, function(f) abs(cov_root(f)))
    } else {
      lapply(both, function(f) use_factors_of_format_1(list(f)))
    }
    expect_close(uses[[1]], uses[[2]], 1e-10)
  }
})

test_that("a precision that is refused leaves Matrix sound", {
  sound <- grid_precision(20)
  for (ridge in c(0, -0.5)) {
    for (method in c("chol", "permuted")) {
      flawed <- grid_precision(70, ridge)
      expect_refused(cov_factor(precision = flawed, method = method), "singular", "covariance")
      expect_identical(as.matrix(sound[400:1, 400:1]), as.matrix(sound)[400:1, 400:1])
      expect_close(cov_times(cov_factor(precision = sound), rep(0.1, 400)), rep(1, 400))
    }
  }
  expect_refused(cov_factor(precision = Matrix::Diagonal(x = 1:0)), "singular", "covariance")
  expect_error(cov_factor(precision = sound[1:3, 1:2]), "3 x 2", class = "scalemix_error")
})

test_that("a structure has the elements of a dense factor, and takes the same inputs", {
  f <- cov_factor(sd = c(a = 1, b = 2))
  expect_identical(list(f$sigma, f$root, f$other), list(as.matrix(f), cov_root(f), NULL))
  expect_identical(cov_times(f, ts(1:2)), c(a = 1, b = 8))
  expect_identical(dim(cov_times(f, data.frame(z = 1:2))), 2:1)
  dist <- mv_dist(mix_t(4), numeric(2e5))
  expect_refused(mv_linear(dist, Matrix::Diagonal(2e5)), "`A`.*dense")
})
