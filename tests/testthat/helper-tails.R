# Independent values for the moments in a tail, and the rules that `make trials` sweeps.

one_factor <- function(loadings) tcrossprod(loadings) + diag(1 - loadings^2, length(loadings))

# Nodes and weights for W, by the trapezoid rule in log W.
scale_grid <- function(density, from = -6, to = 14, step = 0.05) {
  w <- exp(seq(from, to, by = step))
  list(w = w, weight = step * w * density(w))
}

t_grid <- function(df, ...) scale_grid(function(w) 2 * df / w^3 * dchisq(df / w^2, df), ...)

# The moments in a rectangle under `one_factor(loadings)`. Given W and the factor, the variables are
# independent truncated normals.
one_factor_moments <- function(grid, loadings, lower, upper, ncp = 0, skew = 0, reach = 12) {
  p <- length(loadings)
  factor <- seq(-reach, reach, by = 0.1)
  w <- rep(grid$w, each = length(factor))
  weight <- rep(grid$weight, each = length(factor)) * dnorm(factor)
  parts <- Map(loadings, lower, upper, ncp, skew, f = function(loading, lower, upper, ncp, skew) {
    centre <- w * (ncp + loading * factor + w * skew)
    sd <- w * sqrt(1 - loading^2)
    low <- pmax(pmin((lower - centre) / sd, 37), -38)
    high <- pmax(pmin((upper - centre) / sd, 38), -37)
    mass <- ifelse(low > 0, pnorm(-low) - pnorm(-high), pnorm(high) - pnorm(low))
    shift <- (dnorm(low) - dnorm(high)) / pmax(mass, 1e-300)
    spread <- 1 + (low * dnorm(low) - high * dnorm(high)) / pmax(mass, 1e-300) - shift^2
    list(mass = mass, mean = centre + sd * shift, variance = sd^2 * spread)
  })
  weight <- Reduce(`*`, lapply(parts, `[[`, "mass"), weight)
  kept <- which(weight > 1e-200 * max(weight))
  weight <- weight[kept] / sum(weight[kept])
  column <- function(name) vapply(parts, function(own) own[[name]][kept], weight)
  mean <- colSums(weight * column("mean"))
  centred <- sweep(column("mean"), 2, mean) * sqrt(weight)
  list(mean = mean, cov = crossprod(centred) + diag(colSums(weight * column("variance")), p))
}

# The largest error of some moments, in the standard deviations of the `exact` ones.
moment_error <- function(found, exact) {
  sd <- sqrt(diag(exact$cov))
  max(abs(found$mean - exact$mean) / sd, abs(found$cov - exact$cov) / outer(sd, sd))
}

# The largest ratio of an entry's error to its stated bound.
error_ratio <- function(found, exact) {
  bounds <- attr(found, "error")
  max(abs(found$mean - exact$mean) / bounds$mean, abs(found$cov - exact$cov) / bounds$cov)
}

# Laws whose fourth moment is finite, so that every rule applies with a skew.
rule_laws <- function() {
  list(
    normal = mix_normal(), t = mix_t(7), laplace = mix_laplace(), nig = mix_gig(-0.5, 1, 1),
    lognormal = mix_lognormal(0.6), slash = mix_slash(6),
    discrete = mix_discrete(c(0.5, 1, 4), c(0.5, 0.48, 0.02)),
    by_quantile = mix_custom(function(u) qweibull(u, 2.5)),
    by_density = mix_custom(log_density = function(w) dgamma(w, 3, 3, log = TRUE)),
    steps = mix_custom(function(u) ifelse(u < 0.9, 0.5 + u, 3)),
    conditional = mv_conditional(mv_dist(mix_slash(6), 0, diag(2), ncp = 1), 1, 3)$mixing
  )
}

# A distribution with the means and covariance of a real data set, and seeded drifts.
rule_dist <- function(seed, laws, most = 5) {
  sets <- list(100 * diff(log(EuStockMarkets)), mtcars, swiss, longley, state.x77, trees, attitude)
  withr::with_seed(seed, {
    x <- as.matrix(sets[[sample(length(sets), 1)]])
    x <- x[, sample(ncol(x), sample(min(most, ncol(x)), 1)), drop = FALSE]
    drift <- function(size) size * rnorm(ncol(x)) * sqrt(diag(cov(x))) * (runif(1) < 0.5)
    mv_dist(laws[[1 + seed %% length(laws)]], colMeans(x), cov(x), drift(0.7), drift(0.3))
  })
}

# The p-value of Kolmogorov and Smirnov's test that `values` follow a distribution of one variable.
p_of_fit <- function(values, dist) {
  levels <- c(past_table(pscalemix(upper = values, mixing = dist)))
  suppressWarnings(ks.test(levels, "punif"))$p.value
}

# Rule: mapped draws follow the map's law, and the map's own draws keep the constraints of a
# singular result. Returns the least p-value, times the number of tests.
linear_rule <- function(dist, seed, n = 2000) {
  withr::local_seed(seed)
  p <- length(dist$ncp)
  map <- matrix(rnorm((p + 1) * p), p + 1) %*% diag(1 / sqrt(diag(as.matrix(dist$sigma))), p)
  shift <- rnorm(p + 1)
  image <- mv_linear(dist, map, shift)
  mapped <- t(map %*% t(rscalemix(n, dist)) + shift)
  # These draws must be images of points, which then follow the first law.
  own <- t(rscalemix(n, image)) - shift
  points <- qr.solve(map, own)
  if (max(abs(map %*% points - own)) > 1e-9 * max(abs(own))) {
    return(0)
  }
  tests <- c(
    vapply(seq_len(p + 1), function(k) p_of_fit(mapped[, k], image[k]), 0),
    vapply(seq_len(p), function(k) p_of_fit(points[k, ], dist[k]), 0)
  )
  min(tests) * length(tests)
}

# Rule: the shortfall is the mean of the quantiles beyond its level, and its shares sum to it.
# Returns the larger error, relative to the shortfall's distance from the location plus the scale.
shortfall_rule <- function(dist, seed) {
  withr::local_seed(seed)
  weights <- rnorm(length(dist$ncp)) / sqrt(diag(as.matrix(dist$sigma)))
  level <- 0.5 * 10^-runif(1, 0, if (dist$mixing$family == "custom") 3 else 9.7)
  tail <- sample(c("lower.tail", "upper.tail"), 1)
  found <- mv_shortfall(level, dist, weights, tail)
  total <- mv_linear(dist, weights, -sum(weights * dist$location))
  at <- function(t) past_table(qscalemix(level * exp(-t), total, tail = tail)) * exp(-t)
  # The density may have a cusp at the location.
  cusp <- log(level / pscalemix(upper = 0, mixing = total, complement = tail == "upper.tail"))
  edges <- sort(c(0, 1, 4, 15, 60, cusp[cusp > 0 & cusp < 60]))
  part <- function(from, to) integrate(at, from, to, rel.tol = 1e-9, stop.on.error = FALSE)$value
  exact <- sum(mapply(part, edges[-length(edges)], edges[-1]))
  errors <- found$shortfall - c(exact + sum(weights * dist$location), sum(found$contribution))
  max(abs(errors)) / (abs(exact) + sqrt(c(as.matrix(total$sigma))))
}

# Rule: the moments in the cells of a partition add up to the whole. Returns the error, over the
# bound that the cells' own errors give it.
partition_rule <- function(dist, seed) {
  withr::local_seed(seed)
  p <- length(dist$ncp)
  cut <- sample(p, sample(min(p, 4), 1))
  edges <- lapply(seq_len(p), function(k) {
    levels <- if (k %in% cut) sort(runif(if (k == cut[[1]]) 2 else 1, 0.02, 0.98))
    c(-Inf, if (k %in% cut) quantile(dist[k], levels, names = FALSE), Inf)
  })
  places <- as.matrix(expand.grid(lapply(edges, function(own) seq_along(own[-1]))))
  whole <- mv_moments(dist)
  sd <- sqrt(diag(whole$cov))
  cells <- apply(places, 1, simplify = FALSE, function(place) {
    lower <- mapply(`[`, edges, place)
    upper <- mapply(`[`, edges, place + 1)
    mass <- pscalemix(lower, upper, dist, algorithm = GenzBretz(1e5, 1e-5))
    found <- past_table(mv_moments(dist, lower = lower, upper = upper))
    bounds <- attr(found, "error")
    away <- found$mean - whole$mean
    second <- found$cov + tcrossprod(away)
    of_away <- tcrossprod(abs(away), bounds$mean)
    list(
      value = c(mass) * c(away, second),
      bound = attr(mass, "error") * abs(c(away, second)) +
        c(mass) * c(bounds$mean, bounds$cov + of_away + t(of_away))
    )
  })
  total <- function(name) Reduce(`+`, lapply(cells, `[[`, name))
  # The whole's own moments are good to this, under a custom law.
  own <- 1e-9 * c(sd, tcrossprod(sd))
  max(abs(total("value") - c(0 * sd, whole$cov)) / (total("bound") + own))
}
