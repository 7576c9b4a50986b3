# Laws made of atoms and smooth pieces, each with a density and a quantile function from base R.

atom <- function(at) list(ends = c(at, at), quantile = function(u) at + 0 * u)

beta_piece <- function(from, to, a = 1, b = 1) {
  list(
    ends = c(from, to), quantile = function(u) from + (to - from) * qbeta(u, a, b),
    density = function(w) dbeta((w - from) / (to - from), a, b) / (to - from)
  )
}

# A lognormal, cut to an interval.
lognormal_piece <- function(median, sdlog, from = 0, to = Inf) {
  shares <- plnorm(c(from, to), log(median), sdlog)
  list(
    ends = c(from, to), marks = median * exp(sdlog * c(-8, -3, 0, 3, 8)),
    quantile = function(u) qlnorm(shares[1] + u * diff(shares), log(median), sdlog),
    density = function(w) dlnorm(w, log(median), sdlog) * (w >= from & w <= to) / diff(shares)
  )
}

pareto_piece <- function(from, shape) {
  list(
    ends = c(from, Inf), quantile = function(u) from * (1 - u)^(-1 / shape),
    density = function(w) ifelse(w >= from, shape / from * (from / w)^(shape + 1), 0)
  )
}

# A case for the conformance tests. By quantile, the pieces must be in order and not overlap.
pieced_law <- function(weights, pieces, by = c("density", "quantile", "discrete")) {
  is_atom <- vapply(pieces, function(piece) is.null(piece$density), NA)
  atoms <- vapply(pieces[is_atom], function(piece) piece$ends[1], 0)
  density <- function(w) {
    terms <- Map(
      function(weight, piece) weight * piece$density(w), weights[!is_atom], pieces[!is_atom]
    )
    Reduce(`+`, terms, 0 * w)
  }
  edges <- c(0, cumsum(weights)[-length(weights)], 1)
  quantile <- function(u) {
    k <- findInterval(u, edges, all.inside = TRUE)
    for (j in unique(k)) {
      u[k == j] <- pieces[[j]]$quantile(pmin((u[k == j] - edges[j]) / diff(edges)[j], 1))
    }
    u
  }
  law <- switch(match.arg(by),
    density = mix_custom(log_density = function(w) log(density(w))),
    quantile = mix_custom(quantile), discrete = mix_discrete(atoms, weights)
  )
  ends <- unlist(lapply(pieces, `[[`, "ends"))
  list(
    law = law, density = density, atoms = atoms, masses = weights[is_atom], support = range(ends),
    marks = c(ends, unlist(lapply(pieces, `[[`, "marks")))
  )
}

is_discrete <- function(case) sum(case$masses) > 1 - 1e-9

random_pieced_law <- function(by = sample(c("density", "quantile"), 1), count = sample(3, 1)) {
  ends <- exp(runif(1, -2, 0) + cumsum(rexp(2 * count, 2) + 0.02))
  # Some pieces touch, and under a density some overlap.
  touching <- 2 * which(runif(count - 1) < 0.3)
  ends[touching + 1] <- ends[touching]
  piece <- function(k) {
    from <- ends[2 * k - 1]
    to <- ends[2 * k]
    switch(sample(c(1:3, if (k == count) 4, if (by == "density") c(5, 5) else c(6, 6)), 1),
      beta_piece(from, to), beta_piece(from, to, runif(1, 1, 4), runif(1, 1, 4)),
      lognormal_piece(runif(1, from, to), runif(1, 0.1, 1), if (k > 1) from else 0, to),
      pareto_piece(from, runif(1, 1, 5)), lognormal_piece(to, exp(runif(1, -4, 0))), atom(from)
    )
  }
  weights <- exp(runif(count, -sample(c(2, 9), 1), 0))
  pieced_law(weights / sum(weights), lapply(seq_len(count), piece), by)
}

# The log density at `x` under the identity, by Gauss-Legendre panels that crowd toward each mark.
pieced_log_density <- function(case, x, ncp = 0, skew = 0) {
  conditional <- function(w) {
    ncp <- rep_len(ncp, length(x))
    skew <- rep_len(skew, length(x))
    -colSums((x %o% (1 / w) - ncp - skew %o% w)^2) / 2 - length(x) * log(sqrt(2 * pi) * w)
  }
  marks <- log(case$marks[case$marks > 0 & is.finite(case$marks)])
  edges <- c(
    seq(-30, 30, by = 0.5), seq(-6, 8, by = 0.01), outer(marks, c(0, 2^-(3:42), -2^-(3:42)), "+")
  )
  edges <- sort(unique(edges))
  jacobi <- diag(0, 12)
  jacobi[cbind(2:12, 1:11)] <- 1:11 / sqrt(4 * (1:11)^2 - 1)
  rule <- eigen(jacobi, symmetric = TRUE)
  w <- exp(rep(edges[-1], each = 12) - c(((1 + rule$values) / 2) %o% diff(edges)))
  weights <- c(rule$vectors[1, ]^2 %o% diff(edges)) * w * case$density(w)
  if (!is.null(case$support)) weights[w < case$support[1] | w > case$support[2]] <- 0
  log_sum(conditional(c(w, case$atoms)) + log(c(weights, case$masses)))
}

# The log estimates of "shift" at evenly spaced values of its one uniform. Their mean is its
# expectation, free of Monte Carlo error.
shift_grid <- function(law, x, nodes, count = 200, ncp = 0, skew = 0) {
  at <- function(u) loglik_scalemix(x, law, ncp = ncp, skew = skew, nodes = nodes, u = u)
  vapply(qnorm((1:count - 0.5) / count), at, 0)
}
