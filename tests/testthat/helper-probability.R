one_factor <- function(loadings) tcrossprod(loadings) + diag(1 - loadings^2, length(loadings))

log_sum <- function(values) {
  top <- max(values)
  if (top == -Inf) top else top + log(sum(exp(values - top)))
}

# The log probability under `one_factor(loadings)`, given which the variables are independent: a
# trapezoid rule over the factor, and for the t over the scale too.
log_one_factor <- function(lower, upper, loadings, df = Inf, ncp = 0, complement = FALSE,
                           factor = seq(-12, 12, by = 0.04)) {
  given_scale <- function(w) {
    standardize <- function(limit) (limit / w - ncp - loadings %o% factor) / sqrt(1 - loadings^2)
    a <- standardize(lower)
    b <- standardize(upper)
    near <- pnorm(pmin(b, -a), log.p = TRUE)
    inside <- colSums(near + log1p(-exp(pnorm(pmin(a, -b), log.p = TRUE) - near)))
    if (complement) inside <- log(-expm1(inside))
    log_sum(inside + dnorm(factor, log = TRUE)) + log(diff(range(factor)) / (length(factor) - 1))
  }
  if (is.infinite(df)) {
    return(given_scale(1))
  }
  t <- seq(-2.5, 4 + 30 / df, by = 0.08)
  weights <- dchisq(df * exp(-2 * t), df, log = TRUE) + log(2 * df * 0.08) - 2 * t
  log_sum(weights + vapply(exp(t), given_scale, 0))
}

# A random rectangle with a one-factor correlation: central, in a tail, or nearly certain.
random_rectangle <- function(p, kind = sample(3, 1)) {
  centre <- rnorm(p, c(0, 2.5, 0)[kind], 0.5)
  half <- runif(p, 0.5, 2) + c(0.5, 0, 3)[kind]
  open <- sample(0:2, p, replace = TRUE)
  list(
    lower = ifelse(open == 1, -Inf, centre - half), upper = ifelse(open == 2, Inf, centre + half),
    loadings = runif(p, -0.95, 0.95)
  )
}

# Each pair of `groups` equal groups: a singular matrix, whose maximum has Tukey's law.
all_pairs <- function(groups) {
  contrasts <- apply(combn(groups, 2), 2, function(pair) replace(numeric(groups), pair, c(1, -1)))
  crossprod(contrasts) / 2
}

# Under equicorrelation(5, -0.25), P(all below h) tends to this times h^4: a simplex's volume times
# the density at its centre.
simplex_constant <- 5^4 * sqrt(5) / 24 / (2 * pi * 1.25)^2
