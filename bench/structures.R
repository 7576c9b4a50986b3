# Factor and precision structure.
source("tests/testthat/helper-structures.R")

section("Dense factors")
local({
  for (p in c(10, 100, 500)) {
    precision <- problem(1, p)$sigma
    b <- stats::rnorm(p)
    ours <- function() {
      f <- cov_factor(precision = precision)
      rmvnorm(1, cov_times(f, b), f)
    }
    plain <- function() {
      upper <- chol(precision)
      backsolve(upper, backsolve(upper, b, transpose = TRUE) + stats::rnorm(p))
    }
    race(sprintf("Gibbs step, p = %d", p), ours, list("`chol()`, `backsolve()`" = plain), 1)
  }
  for (p in c(300, 1000, 2500)) {
    sigma <- problem(1, p)$sigma
    peer <- list("`chol()`" = function() chol(sigma))
    race(sprintf("`cov_factor()`, p = %d", p), function() cov_factor(sigma), peer, 1)
  }
})

section("A sparse precision on a 300 x 300 grid")
local({
  precision <- grid_precision(300)
  p <- nrow(precision)
  as_spam <- spam::as.spam.dgCMatrix(methods::as(precision, "generalMatrix"))
  factors <- list(
    ours = function() cov_factor(precision = precision),
    # Matrix would keep the factor in the object.
    Matrix = function() Matrix::Cholesky(precision * 1, LDL = FALSE, super = TRUE),
    spam = function() suppressWarnings(spam::chol.spam(as_spam))
  )
  draws <- list(
    ours = function(f, n) rmvnorm(n, sigma = f),
    Matrix = function(f, n) {
      permuted <- Matrix::solve(f, matrix(stats::rnorm(n * p), p), system = "Lt")
      Matrix::solve(f, permuted, system = "Pt")
    },
    spam = function(f, n) spam::backsolve.spam(f, matrix(stats::rnorm(n * p), p))
  )
  both <- Map(function(factor, draw) function() draw(factor(), 1), factors, draws)
  race("factor and one draw", both$ours, both[-1], 0.8)
  further <- Map(function(f, draw) function() draw(f, 100), lapply(factors, do.call, list()), draws)
  race("100 further draws", further$ours, further[-1], 2)
})

section("Factor models")
local({
  set.seed(1)
  n <- 1000
  p <- 5000
  loadings <- matrix(stats::rnorm(5 * p), p)
  sd <- stats::runif(p, 0.5, 1.5)
  mean <- stats::rnorm(p)
  f <- cov_factor(loadings = loadings, sd = sd)
  x <- rmvnorm(n, mean, f)
  draws <- function() loadings %*% matrix(stats::rnorm(5 * n), 5) + sd * stats::rnorm(n * p) + mean
  densities <- function() {
    scaled <- loadings / sd
    z <- (t(x) - mean) / sd
    upper <- chol(diag(5) + crossprod(scaled))
    squares <- colSums(z^2) - colSums(backsolve(upper, crossprod(scaled, z), transpose = TRUE)^2)
    -squares / 2 - sum(log(sd), log(diag(upper))) - p / 2 * log(2 * pi)
  }
  own_densities <- function() dmvnorm(x, mean, f, log = TRUE)
  stopifnot(all.equal(own_densities(), densities()))
  race("draws, 1000 x 5000, 5 factors", function() rmvnorm(n, mean, f), list("plain R" = draws), 3)
  race("densities, the same", own_densities, list("plain R" = densities), 3)

  truth <- cov_factor(loadings = matrix(stats::rnorm(600, 0, 0.6), 200), sd = sd[1:200])
  x <- rmvt(500, truth, 5)
  peer <- list("`factanal()`" = function() stats::factanal(x, 3))
  race("a t with 3 factors, 500 x 200", function() mle_scalemix(x, "t", factors = 3), peer, 5)
})
