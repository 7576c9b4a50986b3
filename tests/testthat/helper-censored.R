# A row's likelihood given each of `w`, under `one_factor(loadings)`. Given the factor too, its
# entries are independent.
censored_given_scale <- function(w, lower, upper, loadings, ncp = 0, skew = 0, step = 0.1) {
  factor <- seq(-9, 9, by = step)
  ncp <- rep_len(ncp, length(loadings))
  skew <- rep_len(skew, length(loadings))
  total <- matrix(step * dnorm(factor), length(w), length(factor), byrow = TRUE)
  for (k in which(!is.na(lower))) {
    centre <- w * outer(ncp[k] + w * skew[k], loadings[k] * factor, "+")
    sd <- w * sqrt(1 - loadings[k]^2)
    a <- (lower[k] - centre) / sd
    b <- (upper[k] - centre) / sd
    is_exact <- lower[k] == upper[k]
    total <- total * if (is_exact) dnorm(a) / sd else pnorm(pmin(b, -a)) - pnorm(pmin(a, -b))
  }
  rowSums(total)
}

# Each row's log likelihood, with `grid` as from `scale_grid()`.
censored_by_factor <- function(x, grid, loadings, location = 0, ncp = 0, skew = 0) {
  vapply(seq_len(nrow(x)), function(i) {
    given <- censored_given_scale(
      grid$w, x$lower[i, ] - location, x$upper[i, ] - location, loadings, ncp, skew
    )
    log(sum(grid$weight * given))
  }, 0)
}

# Values of which each is exact, left-, right- or interval-censored, or missing, at these odds.
censor_at_random <- function(x, odds = c(4, 2, 2, 2, 1), seed = 1) {
  withr::local_seed(seed)
  kind <- sample(5, length(x), TRUE, odds)
  lower <- x - (kind > 1) * rexp(length(x))
  upper <- x + (kind > 1) * rexp(length(x))
  mv_censored(replace(lower, kind %in% c(2, 5), -Inf), replace(upper, kind %in% c(3, 5), Inf))
}

censored_case <- function(p, n, odds = c(4, 2, 2, 2, 1), seed = p) {
  withr::local_seed(seed)
  loadings <- runif(p, 0.3, 0.85) * sample(c(-1, 1), p, TRUE)
  sigma <- one_factor(loadings)
  list(
    x = censor_at_random(rmvt(n, sigma, 6), odds, seed), location = rnorm(p, 0, 0.2), sigma = sigma,
    ncp = rnorm(p, 0, 0.3), skew = rnorm(p, 0, 0.15), loadings = loadings
  )
}

# Laws with their grids. The step resolves a drift's sharpest feature in these tests.
gridded_laws <- function() {
  laws <- conforming_laws()
  list(
    normal = list(law = mix_normal(), grid = list(w = 1, weight = 1)),
    discrete = list(
      law = laws$discrete$law, grid = list(w = c(0.6, 1, 3), weight = c(0.2, 0.7, 0.1))
    ),
    t = list(law = laws$t$law, grid = scale_grid(laws$t$density, -2.5, 8)),
    gig = list(law = laws$gig$law, grid = scale_grid(laws$gig$density, -3, 2.5)),
    lognormal = list(law = laws$lognormal$law, grid = scale_grid(laws$lognormal$density, -5, 5))
  )
}

left_censored <- function(y, at) mv_censored(ifelse(y <= at, -Inf, y), pmax(y, at))

# Ozone and sunshine with detection limits.
censored_air <- function() {
  air <- na.omit(airquality)
  air$ozone <- left_censored(log(air$Ozone), log(20))
  air$sun <- left_censored(air$Solar.R / 100, 1)
  air
}

# A response of each kind on one covariate, with some entries missing.
mixed_rows <- function(n = 150, seed = 1) {
  withr::local_seed(seed)
  z <- rnorm(n)
  latent <- z %o% c(0.5, -0.4, 0.3) + rmvt(n, equicorrelation(3, 0.4), 5)
  latent[sample(3 * n, n %/% 5)] <- NA
  data.frame(
    z, amount = left_censored(3 + 2 * latent[, 1], 2), owns = factor(latent[, 2] > 0.2),
    grade = cut(latent[, 3], c(-Inf, -0.7, 0, 1, Inf), letters[1:4], ordered_result = TRUE)
  )
}

# A fit's log likelihood at flat parameters, by the density of its rows' limits.
latent_loglik <- function(fit, values = coef(fit, complete = FALSE)) {
  model <- fit$model
  parts <- scalemix:::split_flat(model, values)
  x <- scalemix:::latent_rows(model, parts)
  at <- scalemix:::as_arguments(model, parts)
  rows <- do.call(dscalemix, c(list(x), at, method = "integrate", log = TRUE, na = "marginal"))
  sum((if (is.null(model$weights)) 1 else model$weights) * rows)
}

# Seeded data of one to four responses, each exact, censored, rounded or ordinal, and some
# contaminated. `latent` has the values before that.
partly_known_case <- function(seed) {
  withr::local_seed(seed)
  p <- sample(c(1, 1, 2, 2, 3, 3, 4), 1)
  n <- sample(c(40, 120, 400), 1)
  rows <- data.frame(z = rnorm(n), group = gl(3, 1, n))
  df <- sample(c(2.5, 6, Inf), 1)
  latent <- rows$z %o% rnorm(p, 0, 0.6) + rmvt(n, one_factor(runif(p, -0.85, 0.85)), df)
  if (runif(1) < 0.25) latent[1:2, ] <- latent[1:2, ] + 15
  if (runif(1) < 0.3) latent[sample(n * p, n * p / 10)] <- NA
  latent <- latent * rep(10^runif(p, -3, 3), each = n)
  for (k in seq_len(p)) {
    y <- latent[, k]
    at <- function(probs) quantile(y, probs, names = FALSE, na.rm = TRUE)
    width <- diff(at(c(0.4, 0.6)))
    rows[[paste0("y", k)]] <- switch(sample(if (k == 1) 2:6 else 6, 1),
      y, left_censored(y, at(runif(1, 0.1, 0.7))), factor(y > at(runif(1, 0.3, 0.7))),
      mv_censored(width * floor(y / width), width * (floor(y / width) + 1)),
      cut(y, c(-Inf, at(c(0.2, 0.5, 0.85)), Inf), 1:4, ordered_result = TRUE),
      mv_censored(pmin(y, at(0.6) + rows$z * width), ifelse(y < at(0.6) + rows$z * width, y, Inf))
    )
  }
  left <- sprintf("cbind(%s)", toString(paste0("y", seq_len(p))))
  list(x = reformulate(c("z", "group")[seq_len(sample(2, 1))], left), data = rows, latent = latent)
}
