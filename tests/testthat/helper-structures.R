# Covariances that keep a structure.

# The precision of a field on a square grid: each point's neighbours, and `ridge` on the diagonal.
grid_precision <- function(side, ridge = 0.1) {
  steps <- Matrix::crossprod(Matrix::diff(Matrix::Diagonal(side)))
  one <- Matrix::Diagonal(side)
  Matrix::forceSymmetric(steps %x% one + one %x% steps + Matrix::Diagonal(side^2, ridge))
}

# A factor of each kind with the matrix that it stands for, in units that are far apart.
structured_pairs <- function(p, seed = p) {
  withr::local_seed(seed)
  labels <- paste0("v", seq_len(p))
  units <- 10^runif(p, -2, 2)
  sd <- units * runif(p, 0.3, 2)
  loadings <- units * matrix(rnorm(3 * p), p, dimnames = list(labels, NULL))
  heywood <- replace(sd, sample(p, min(p, 2)), 0)
  links <- matrix(rnorm(p^2) * (runif(p^2) < 2 / p), p, dimnames = list(labels, labels))
  precision <- (crossprod(links) + diag(p)) / tcrossprod(units)
  inverse <- solve(crossprod(links) + diag(p)) * tcrossprod(units)
  sparse <- Matrix::Matrix(precision, sparse = TRUE, doDiag = FALSE)
  named <- function(sigma) `dimnames<-`(sigma, list(labels, labels))
  low_rank <- function(sd) {
    list(cov_factor(loadings = loadings, sd = sd), named(tcrossprod(loadings) + diag(sd^2, p)))
  }
  list(
    diagonal = list(cov_factor(sd = setNames(sd, labels)), named(diag(sd^2, p))),
    low_rank = low_rank(sd), heywood = low_rank(heywood),
    dense = list(cov_factor(precision = precision), inverse),
    sparse = list(cov_factor(precision = sparse), inverse),
    permuted = list(cov_factor(precision = sparse, method = "permuted"), inverse)
  )
}

# What saved/format-1-sources.rds pins. That file must never be remade, nor these calls changed.
factors_of_format_1 <- function() {
  precision <- random_sigma(6)
  sparse <- Matrix::Matrix(precision * (abs(row(precision) - col(precision)) < 2), sparse = TRUE)
  unlist(recursive = FALSE, lapply(c("auto", "chol", "eigen", "symmetric"), function(method) {
    list(
      cov_factor(method = method, precision = precision),
      cov_factor(method = method, precision = sparse),
      cov_factor(method = method, sd = c(3, 1, 4, 1.5, 9, 2)),
      cov_factor(method = method, sd = c(3, 0, 4, 1.5, 0, 2))
    )
  }))
}

use_factors_of_format_1 <- function(factors) {
  withr::local_seed(1)
  unlist(lapply(factors, function(f) {
    x <- rmvt(3, f, 4)
    c(
      x, rmvnorm(2, 1:6, f), mvrnorm(1, 1:6, f), rscalemix(2, mix_slash(2), 0 * 1:6, f, 0, 0),
      dmvnorm(x, sigma = f, log = TRUE, allow_singular = TRUE), as.matrix(f), cov_root(f), f$rank
    )
  }))
}
