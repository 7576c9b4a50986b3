# Matrices for `Miwa()`, and their probabilities in plain R. bench/miwa.R uses them too.

sequential <- function(times) sqrt(outer(times, times, pmin) / outer(times, times, pmax))

from_factors <- function(loadings) `diag<-`(tcrossprod(loadings), 1)

neighbours <- function(p, r) stats::toeplitz(c(1, r, numeric(p - 2)))

# Gauss-Legendre nodes on an interval, by the eigenvalues of the Jacobi matrix.
legendre_rule <- function(lower, upper, n) {
  k <- seq_len(n - 1)
  jacobi <- matrix(0, n, n)
  jacobi[cbind(k + 1, k)] <- k / sqrt(4 * k^2 - 1)
  roots <- eigen(jacobi, symmetric = TRUE)
  lower <- max(lower, -8)
  width <- min(upper, 8) - lower
  list(x = lower + width * (roots$values + 1) / 2, w = width * roots$vectors[1, ]^2)
}

# Under `from_factors(loadings)`: a trapezoid rule over the factors.
by_factors <- function(lower, upper, loadings, step = 0.2) {
  loadings <- as.matrix(loadings)
  factors <- as.matrix(expand.grid(rep(list(seq(-8, 8, by = step)), ncol(loadings))))
  factors <- factors[rowSums(factors^2) <= 64, , drop = FALSE]
  means <- tcrossprod(loadings, factors)
  sd <- sqrt(1 - rowSums(loadings^2))
  inside <- colSums(log(pnorm((upper - means) / sd) - pnorm((lower - means) / sd)))
  sum(exp(inside + rowSums(dnorm(factors, log = TRUE)))) * step^ncol(loadings)
}

# For a Markov chain whose neighbours have the correlations `links`: its density, stage by stage.
# Several arms, alike and with correlation `shared`, add a trapezoid rule over their common shocks.
by_stages <- function(lower, upper, links, arms = 1, shared = 0, nodes = 150, step = 0.35) {
  shocks <- if (arms > 1) seq(-7.7, 7.7, by = step) else 0
  chances <- dnorm(shocks) / sum(dnorm(shocks))
  links <- c(0, links)
  before <- 0
  masses <- matrix(1)
  weights <- 1
  for (k in seq_along(links)) {
    rule <- legendre_rule(rep_len(lower, k)[k], rep_len(upper, k)[k], nodes)
    moves <- outer(rule$x, links[k] * before, "-")
    sd <- sqrt(1 - links[k]^2)
    masses <- do.call(cbind, lapply(shocks, function(shock) {
      (rule$w * dnorm(moves, sd * sqrt(shared) * shock, sd * sqrt(1 - shared))) %*% masses
    }))
    weights <- c(outer(weights, chances))
    before <- rule$x
  }
  sum(weights * colSums(masses)^arms)
}

links_of <- function(times) sqrt(times[-length(times)] / times[-1])
