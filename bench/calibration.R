# Simulation-based calibration (Talts and others, 2018). With parameters drawn from the prior, the
# truth has a uniform rank among a correct sampler's draws. Slow, so run only by name.
options(scalemix.threads = 1)
sets <- 400
bins <- 10

normal <- function(sd) function(value) dnorm(value, 0, sd, log = TRUE)
lognormal <- function(median) function(value) dlnorm(value, log(median), 0.6, log = TRUE)
inverse_wishart <- function(s) -4.5 * log(det(s)) - 1.5 * sum(diag(solve(s)))
draw_sigma <- function() solve(rWishart(1, 6, diag(2) / 3)[, , 1])

# Each model draws parameters and data, and gives the arguments of its fit and the truth.
models <- list(
  "t, 30 rows" = function() {
    at <- list(location = rnorm(2), sigma = draw_sigma(), df = rlnorm(1, log(5), 0.6))
    x <- rscalemix(30, mix_t(at$df), at$location, at$sigma)
    list(
      list(x, prior = list(location = normal(1), sigma = inverse_wishart, df = lognormal(5))), at
    )
  },
  "skew NIG, 40 rows, 2 nodes, `skew` above 0" = function() {
    at <- list(
      location = rnorm(2), sigma = draw_sigma(), omega = rlnorm(1, 0, 0.6), skew = rexp(2, 2)
    )
    law <- mix_gig(-0.5, at$omega, at$omega)
    x <- rscalemix(40, law, at$location, at$sigma, skew = at$skew)
    prior <- list(
      location = normal(1), sigma = inverse_wishart, omega = lognormal(1),
      skew = function(skew) dexp(skew, 2, log = TRUE)
    )
    list(list(x, "nig", skew = TRUE, prior = prior, nodes = 2), at)
  },
  "non-central t regression, 40 rows, 25% missing" = function() {
    at <- list(
      beta = matrix(rnorm(4), 2), sigma = draw_sigma(), df = rlnorm(1, log(5), 0.6), ncp = rnorm(2)
    )
    z <- rnorm(40)
    x <- rscalemix(40, mix_t(at$df), cbind(1, z) %*% at$beta, at$sigma, at$ncp)
    x[runif(80) < 0.25] <- NA
    prior <- list(beta = normal(1), sigma = inverse_wishart, df = lognormal(5), ncp = normal(1))
    list(list(x ~ z, ncp = TRUE, prior = prior), at)
  },
  "t, 30 rows, left-censored at 0, 4 nodes" = function() {
    repeat {
      at <- list(location = rnorm(2), sigma = draw_sigma(), df = rlnorm(1, log(5), 0.6))
      x <- rscalemix(30, mix_t(at$df), at$location, at$sigma)
      # A choice by the data alone leaves the ranks uniform.
      if (all(colSums(x > 0) >= 5)) break
    }
    prior <- list(location = normal(1), sigma = inverse_wishart, df = lognormal(5))
    list(list(mv_censored(ifelse(x > 0, x, -Inf), pmax(x, 0)), prior = prior, nodes = 4), at)
  }
)

ranks <- function(seed, model) {
  set.seed(seed)
  trial <- model()
  truth <- trial[[2]]
  truth$sigma <- truth$sigma[-3]
  settings <- list(iter = 49, thin = 8, warmup = 20, chains = 1)
  fit <- suppressWarnings(do.call(fit_scalemix, c(trial[[1]], settings)))
  colSums(as.matrix(fit) < rep(unlist(truth), each = 49))
}

cat("\n## Calibration\n\n| Model | Parameters | Smallest p-value |\n|---|--:|--:|\n")
for (name in names(models)) {
  found <- do.call(rbind, parallel::mclapply(seq_len(sets), ranks, models[[name]], mc.cores = 2))
  p <- apply(found, 2, function(own) chisq.test(tabulate(own %/% (50 / bins) + 1, bins))$p.value)
  cat(sprintf("| %s | %d | %.3f |\n", name, length(p), min(p)))
  stopifnot(min(p) > 0.005 / length(p))
}
