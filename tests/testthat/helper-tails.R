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
