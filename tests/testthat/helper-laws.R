two_peaks <- function(w) log(0.3 * dlnorm(w, -2, 0.1) + 0.7 * dlnorm(w, 1, 0.2))

gig_density <- function(lambda, chi, psi) {
  constant <- (psi / chi)^(lambda / 2) / besselK(sqrt(chi * psi), lambda)
  function(w) constant * w^(2 * lambda - 1) * exp(-(chi / w^2 + psi * w^2) / 2)
}

# Every law, with the density of W written independently. A new law adds a row here.
conforming_laws <- function() {
  row <- function(law, density, support = c(0, Inf)) {
    list(law = law, density = density, support = support, marks = support)
  }
  weibull <- function(w) dweibull(w, 2.5)
  list(
    t = row(mix_t(3.5), function(w) 7 / w^3 * dchisq(3.5 / w^2, 3.5)),
    laplace = row(mix_laplace(), function(w) 2 * w * dexp(w^2)),
    gig = row(mix_gig(0.7, 0.5, 2), gig_density(0.7, 0.5, 2)),
    gamma = row(mix_gig(2.5, 0, 3), function(w) 2 * w * dgamma(w^2, 2.5, 1.5)),
    inverse_gamma = row(mix_gig(-2, 7, 0), function(w) 2 / w^3 * dgamma(1 / w^2, 2, 3.5)),
    lognormal = row(mix_lognormal(0.6), function(w) dlnorm(w, 0, 0.6)),
    slash = row(mix_slash(2.5), function(w) 2.5 * w^-3.5, c(1, Inf)),
    by_quantile = row(mix_custom(quantile = function(u) qweibull(u, 2.5)), weibull),
    by_density = row(mix_custom(log_density = function(w) log(weibull(w))), weibull),
    bounded = row(
      mix_custom(log_density = function(w) dbeta(w - 1, 0.7, 2, log = TRUE), support = 1:2),
      function(w) dbeta(w - 1, 0.7, 2), 1:2
    ),
    undeclared = row(
      mix_custom(log_density = function(w) dunif(w, 0.5, 3, log = TRUE)),
      function(w) dunif(w, 0.5, 3), c(0.5, 3)
    ),
    two_peaks = row(mix_custom(log_density = two_peaks), function(w) exp(two_peaks(w))),
    discrete = pieced_law(c(0.2, 0.7, 0.1), list(atom(0.6), atom(1), atom(3)), "discrete"),
    steps = pieced_law(c(0.9, 0.1), list(atom(1), atom(3)), "quantile"),
    gap = pieced_law(c(0.7, 0.3), list(beta_piece(0.5, 1), beta_piece(4, 5))),
    censored = pieced_law(c(0.5, 0.5), list(atom(1), lognormal_piece(1, 1, 1)), "quantile"),
    three_kinds = pieced_law(
      c(0.3, 0.6, 0.1), list(beta_piece(0.3, 0.8, 2, 3), atom(1.5), pareto_piece(2.5, 3)),
      "quantile"
    ),
    spike = pieced_law(c(0.8, 0.2), list(lognormal_piece(1, 0.7), lognormal_piece(1.4, 0.02)))
  )
}

# The mean of f(W) up to `upper`, by stats::integrate.
expect_over <- function(case, f, upper = Inf) {
  edges <- pmin(
    pmax(c(0, 0.1, 0.2, 1, 3, 10, case$marks, Inf), case$support[1]), case$support[2], upper
  )
  edges <- sort(unique(edges))
  part <- function(a, b) integrate(function(w) f(w) * case$density(w), a, b, rel.tol = 1e-11)$value
  atoms <- vapply(case$atoms, function(w) f(w) * (w <= upper), 0)
  sum(case$masses * atoms, unlist(Map(part, edges[-length(edges)], edges[-1])))
}

# A law from its name in the reference tables, such as "t 6".
law_from_name <- function(name) {
  words <- strsplit(name, " ")[[1]]
  do.call(paste0("mix_", words[1]), as.list(as.numeric(words[-1])))
}

repeat_row <- function(row, times) matrix(row, times, length(row), byrow = TRUE)

# The root mean square error of "shift" in the log density, for rows from the 1% to the 99.99%
# distance. Only a row's first coordinate and its length matter, so rows are drawn in that form.
shift_errors <- function(law, p, ncp, skew, repeats = 12) {
  w <- rscalemix(1e4, law, 0, 0, ncp = 1)
  first <- w * (ncp + rnorm(1e4)) + w^2 * skew
  rest <- w * sqrt(rchisq(1e4, p - 1))
  ranks <- order(first^2 + rest^2)[c(100, 101, 500, 5000, 9900, 9999)]
  x <- cbind(first[ranks], rest[ranks], matrix(0, 6, p))[, seq_len(p), drop = FALSE]
  axis <- c(1, numeric(p - 1))
  density <- function(x, ...) {
    dscalemix(x, law, ncp = ncp * axis, skew = skew * axis, log = TRUE, ...)
  }
  errors <- density(x[rep(1:6, repeats), , drop = FALSE], method = "shift") - density(x)
  sqrt(rowMeans(matrix(errors^2, 6)))
}

# The mean of f(W), by Gauss-Legendre panels in log W that crowd toward each mark of the law. Unlike
# `expect_over()`, it keeps its relative accuracy however small the mean is.
mean_over <- function(case) {
  marks <- log(case$marks[case$marks > 0 & is.finite(case$marks)])
  near <- outer(marks, c(0, 2^-(3:46), -2^-(3:46)), "+")
  edges <- sort(unique(c(seq(-30, 70, by = 0.25), seq(-4, 5, by = 0.02), near)))
  jacobi <- diag(0, 12)
  jacobi[cbind(2:12, 1:11)] <- 1:11 / sqrt(4 * (1:11)^2 - 1)
  rule <- eigen(jacobi, symmetric = TRUE)
  w <- exp(rep(edges[-1], each = 12) - c(((1 + rule$values) / 2) %o% diff(edges)))
  weights <- suppressWarnings(c(rule$vectors[1, ]^2 %o% diff(edges)) * w * case$density(w))
  is_kept <- w > case$support[1] & w < case$support[2] & is.finite(weights) & weights > 0
  w <- c(w[is_kept], case$atoms)
  weights <- c(weights[is_kept], case$masses)
  function(f) sum(weights * f(w))
}

# For a custom law, whose far tails lie beyond its table.
past_table <- function(code) suppressWarnings(code, "scalemix_warning_accuracy")
